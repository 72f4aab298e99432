//! The pictures of saved sessions. Each is a file of its own beside its session's, so that it is written once and
//! not at every save. All of this waits for the disk.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::files;
use crate::os::paths;
use crate::screen::{PictureId, Pictures};
use crate::snapshot::Snapshot;

const EXTENSION: &str = "picture";

fn path(folder: &Path, session: u64, picture: PictureId) -> PathBuf {
    folder.join(format!("{session:016x}-{picture}.{EXTENSION}"))
}

/// Writes those that have no file yet, and leaves the snapshot only their thumbnails. Returns all their ids.
pub(super) fn write_out(folder: &Path, session: u64, snapshot: &mut Snapshot) -> io::Result<Vec<PictureId>> {
    let pictures = &mut snapshot.screen.pictures;
    // Its program will not be there to finish it.
    pictures.transfer = None;
    let mut ids = Vec::new();
    for picture in pictures.album.pictures_mut() {
        let Some(bytes) = picture.bytes.take() else { continue };
        let path = path(folder, session, picture.info.id);
        if !fs::metadata(&path).is_ok_and(|file| file.len() == bytes.len() as u64) {
            paths::write_atomically(&path, &bytes.bytes(), true)?;
        }
        ids.push(picture.info.id);
    }
    Ok(ids)
}

/// A picture whose file is missing or damaged is left with its thumbnail.
pub(super) fn read_in(folder: &Path, session: u64, snapshot: &mut Snapshot) {
    for picture in
        snapshot.screen.pictures.album.pictures_mut().iter_mut().filter(|picture| picture.bytes.is_none())
    {
        let path = path(folder, session, picture.info.id);
        if fs::metadata(&path).is_ok_and(|file| file.len() <= Pictures::MAX_LIMIT as u64) {
            picture.bytes =
                fs::read(path).ok().filter(|bytes| PictureId::of(bytes) == picture.info.id).map(Into::into);
        }
    }
}

/// Removes the files of a session's pictures, but for those in `kept`. Any that cannot be is left for the next time.
pub(super) fn remove_others(folder: &Path, session: u64, kept: &[PictureId]) {
    let prefix = format!("{session:016x}-");
    let id_of = |path: &Path| {
        let name = path.file_name()?.to_str()?.strip_prefix(&prefix)?;
        name.strip_suffix(EXTENSION)?.strip_suffix('.')?.parse::<PictureId>().ok()
    };
    for path in files::entries(folder).unwrap_or_default() {
        if id_of(&path).is_some_and(|id| !kept.contains(&id)) {
            _ = fs::remove_file(path);
        }
    }
}
