//! The files of saved sessions. Each is one native dump, named by its id. All of this waits for the disk.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use scrmux_proto::{SessionInfo, State};

use super::pictures;
use crate::daemon::common::memory;
use crate::layout::StoredLayout;
use crate::os::paths;
use crate::snapshot::{ColorPairs, DumpError, DumpFormat, MAX_DUMP, Snapshot};

const EXTENSION: &str = "scrmux";
const DAMAGED: &str = "damaged";
/// Marks the last save of a session whose screen was lost.
const EARLIER: &str = "earlier";
/// A save that a crash cut short.
const PARTIAL: &str = "part";
/// The most cells that one byte of a dump can stand for, by LZ4's best ratio.
const CELLS_A_BYTE: usize = 256;

#[derive(Default)]
pub(super) struct Listing {
    pub sessions: Vec<(u64, SessionInfo)>,
    pub troubles: Vec<String>,
}

fn path(folder: &Path, id: u64) -> PathBuf {
    folder.join(format!("{id:016x}.{EXTENSION}"))
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}

/// Puts the place before an error's cause.
fn at(place: &Path, error: &io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", place.display()))
}

/// What is in a folder; nothing if there is no such folder.
pub(super) fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    match fs::read_dir(folder) {
        Ok(entries) => entries.map(|entry| Ok(entry?.path())).collect(),
        Err(error) if is_absent(&error) => Ok(Vec::new()),
        Err(error) => Err(at(folder, &error)),
    }
}

/// The pictures come first, so that the session's file never names one that is not there.
pub(super) fn write(folder: &Path, id: u64, mut snapshot: Snapshot) -> io::Result<()> {
    let mut write = || {
        paths::make_private_dirs(folder)?;
        let written = pictures::write_out(folder, id, &mut snapshot)?;
        paths::write_atomically(&path(folder, id), &snapshot.to_bytes(DumpFormat::Native), true)?;
        pictures::remove_others(folder, id, &written);
        Ok(())
    };
    write().map_err(|error| at(folder, &error))
}

pub(super) fn remove(folder: &Path, id: u64) -> io::Result<()> {
    pictures::remove_others(folder, id, &[]);
    let path = path(folder, id);
    // A read-only disk refuses to remove even a file that is not there.
    match fs::symlink_metadata(&path).and_then(|_| fs::remove_file(&path)) {
        Err(error) if !is_absent(&error) => Err(at(&path, &error)),
        _ => Ok(()),
    }
}

/// Renames a session's file, so that no later save replaces it.
pub(super) fn keep_as_earlier(folder: &Path, id: u64) -> io::Result<PathBuf> {
    let path = path(folder, id);
    let kept = path.with_added_extension(EARLIER);
    fs::rename(path, &kept).map(|()| kept)
}

pub(super) fn describe_earlier(path: &Path) -> String {
    format!("{} is the last save of a screen that was lost; `scrmux show` prints it", path.display())
}

pub(super) fn read(folder: &Path, id: u64) -> io::Result<Snapshot> {
    let path = path(folder, id);
    let mut snapshot = read_file(&path).map_err(|error| at(&path, &error))?;
    pictures::read_in(folder, id, &mut snapshot);
    Ok(snapshot)
}

/// The error is `InvalidData` if the file itself is at fault.
fn read_file(path: &Path) -> io::Result<Snapshot> {
    let fault = |error: DumpError| match error {
        DumpError::Newer(_) => io::Error::new(ErrorKind::Unsupported, error.to_string()),
        _ => io::Error::new(ErrorKind::InvalidData, error.to_string()),
    };
    let length = fs::metadata(path)?.len();
    if length > MAX_DUMP {
        return Err(fault(DumpError::TooLarge));
    }
    let length = length as usize;
    memory::check_room(2 * length + memory::for_cells(length.saturating_mul(CELLS_A_BYTE)))?;
    let snapshot = Snapshot::from_bytes(&fs::read(path)?, &ColorPairs::default()).map_err(fault)?;
    if snapshot.notes.session.is_none() {
        return Err(io::Error::new(ErrorKind::InvalidData, "it is a dump, but not of a session"));
    }
    Ok(snapshot)
}

/// Reads every saved session but those in `known`, and reports what has been set aside.
pub(super) fn list(folder: &Path, known: &BTreeSet<u64>) -> io::Result<Listing> {
    let mut listing = Listing::default();
    for path in entries(folder)? {
        let id = path.file_stem().and_then(|stem| u64::from_str_radix(stem.to_str()?, 16).ok());
        match (id, path.extension().and_then(|extension| extension.to_str())) {
            (Some(id), Some(EXTENSION)) if !known.contains(&id) => match read_file(&path) {
                Ok(snapshot) => listing.sessions.push((id, describe(id, snapshot))),
                Err(error) => listing.troubles.push(set_aside_if_damaged(&path, &error)),
            },
            (_, Some(DAMAGED)) => listing
                .troubles
                .push(format!("a damaged saved session is set aside as {}; remove it", path.display())),
            (_, Some(EARLIER)) => listing.troubles.push(describe_earlier(&path)),
            (_, Some(PARTIAL)) => _ = fs::remove_file(&path),
            _ => {}
        }
    }
    Ok(listing)
}

fn describe(id: u64, snapshot: Snapshot) -> SessionInfo {
    let size = snapshot.size();
    let saved = snapshot.notes.session.unwrap_or_default();
    SessionInfo::default()
        .layout(StoredLayout::number_of(saved.layout.as_ref(), id))
        .name(saved.name)
        .state(State::Saved)
        .cols(size.cols)
        .rows(size.rows)
        .title(snapshot.screen.state.title)
        .command(saved.command)
        .cwd(String::from_utf8_lossy(&saved.cwd))
        .created(saved.created)
        .used_ms(saved.used_ms)
}

/// Returns what to tell the user.
fn set_aside_if_damaged(path: &Path, error: &io::Error) -> String {
    let damaged = error.kind() == ErrorKind::InvalidData;
    let set_aside = damaged && fs::rename(path, path.with_added_extension(DAMAGED)).is_ok();
    let fate = if set_aside { "; it is set aside with .damaged after its name" } else { "" };
    format!("cannot read the saved session {}: {error}{fate}", path.display())
}
