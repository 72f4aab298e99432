//! A journal's file: the words of its first page, and the extents that hold checkpoints, history and pictures.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::ensure;

use super::space::Space;
use crate::os::memory_file;
use crate::screen::{FileExtent, Storage};

pub(super) const PAGE: u64 = 4096;

/// The words of the first page. Each is changed by one write, which no signal can split.
#[derive(Clone, Copy)]
pub(super) enum Word {
    Version = 0,
    /// Where the checkpoint is; with the lowest bit set, the recorded output is stale.
    Checkpoint = 8,
    /// How much of the output since the checkpoint has had its queries answered.
    Answered = 16,
    /// The fields of [`Attempts`].
    Attempts = 24,
    AttemptsSince = 32,
    Retreats = 40,
    /// Not zero if output has been dropped without reaching a checkpoint.
    Behind = 48,
}

#[derive(Debug)]
pub(crate) struct JournalFile {
    file: Arc<File>,
    /// Space may be freed. Not while the file is only inspected, or is left to the next daemon.
    owned: AtomicBool,
    space: Mutex<Space>,
}

impl JournalFile {
    /// All of the file's `length` counts as in use.
    pub(super) fn new(file: File, length: u64) -> Arc<JournalFile> {
        let space = Space::free_from(length.next_multiple_of(PAGE)).into();
        Arc::new(JournalFile { file: file.into(), owned: AtomicBool::new(false), space })
    }

    pub(super) fn shared(&self) -> &Arc<File> {
        &self.file
    }

    pub(super) fn set_owned(&self, owned: bool) {
        self.owned.store(owned, Ordering::Relaxed);
    }

    fn space(&self) -> MutexGuard<'_, Space> {
        self.space.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where the part that is in use ends.
    pub(super) fn end(&self) -> u64 {
        self.space().end()
    }

    pub(super) fn free(&self, span: Range<u64>) {
        if self.owned.load(Ordering::Relaxed) && !span.is_empty() {
            // The hole comes first, since another thread may take the space as soon as it is back.
            memory_file::punch_hole(&self.file, &span);
            self.space().give_back(span);
        }
    }

    pub(super) fn number_at(&self, offset: u64) -> io::Result<u64> {
        let mut bytes = [0; 8];
        self.file.read_exact_at(&mut bytes, offset).map(|()| u64::from_le_bytes(bytes))
    }

    pub(super) fn get(&self, word: Word) -> io::Result<u64> {
        self.number_at(word as u64)
    }

    pub(super) fn set(&self, word: Word, value: u64) -> io::Result<()> {
        self.file.write_all_at(&value.to_le_bytes(), word as u64)
    }

    /// Zeroes the words from `Answered` on, which tell of the time since the last checkpoint.
    pub(super) fn reset_words(&self) -> io::Result<()> {
        self.file.write_all_at(&[0; 40], Word::Answered as u64)
    }

    /// An extent that an earlier daemon wrote.
    pub(super) fn extent(self: &Arc<Self>, span: Range<u64>) -> anyhow::Result<Arc<dyn FileExtent>> {
        ensure!(span.start <= span.end && span.end <= self.end(), "its recovery data is cut short");
        Ok(Arc::new(Extent { owner: Arc::clone(self), span }))
    }

    pub(super) fn append(self: &Arc<Self>, bytes: &[u8]) -> io::Result<Arc<dyn FileExtent>> {
        let length = bytes.len() as u64;
        let start = self.space().take(length.next_multiple_of(PAGE));
        let extent = Extent { owner: Arc::clone(self), span: start..start + length };
        self.file.write_all_at(bytes, start)?;
        Ok(Arc::new(extent))
    }

    /// Moves bytes from the heap to the file, unless they are there already.
    pub(crate) fn take_in(self: &Arc<Self>, storage: &mut Storage) -> io::Result<Arc<dyn FileExtent>> {
        let extent = match storage {
            Storage::Heap(bytes) => self.append(bytes)?,
            Storage::InFile(extent) => Arc::clone(extent),
        };
        *storage = Storage::InFile(Arc::clone(&extent));
        Ok(extent)
    }
}

/// A part of the file that is freed when the last who needs it lets go.
#[derive(Debug)]
struct Extent {
    owner: Arc<JournalFile>,
    span: Range<u64>,
}

impl FileExtent for Extent {
    fn read(&self) -> Vec<u8> {
        let mut bytes = vec![0; (self.span.end - self.span.start) as usize];
        self.owner.file.read_exact_at(&mut bytes, self.span.start).map_or(Vec::new(), |()| bytes)
    }

    fn place(&self) -> Range<u64> {
        self.span.clone()
    }
}

impl Drop for Extent {
    fn drop(&mut self) {
        self.owner.free(self.span.start..self.span.end.next_multiple_of(PAGE));
    }
}
