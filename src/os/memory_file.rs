//! Files that live in memory alone, and that outlive a process in any other which has their descriptor.

use std::fs::File;
use std::io;
use std::ops::Range;

use nix::fcntl::{FallocateFlags, fallocate};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::unistd::{Whence, lseek};

/// The name shows only in `/proc`, and need not be unique.
pub(crate) fn create(name: &str) -> io::Result<File> {
    Ok(memfd_create(name, MFdFlags::MFD_CLOEXEC)?.into())
}

/// Gives the pages of a span back to the system. It then reads as zeros.
pub(crate) fn punch_hole(file: &File, span: &Range<u64>) {
    let punch = FallocateFlags::FALLOC_FL_PUNCH_HOLE | FallocateFlags::FALLOC_FL_KEEP_SIZE;
    _ = fallocate(file, punch, span.start as i64, (span.end - span.start) as i64);
}

/// Where the pages that are in use from `offset` on end.
pub(crate) fn next_hole(file: &File, offset: u64) -> io::Result<u64> {
    Ok(lseek(file, offset as i64, Whence::SeekHole)? as u64)
}
