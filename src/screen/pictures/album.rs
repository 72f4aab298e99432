//! The pictures that a screen holds: each once, by its content, and in a compact form.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Area;
use crate::screen::Storage;

/// The most pictures that are held. Each is listed in every checkpoint.
const MAX_PICTURES: usize = 2048;
/// Thumbnails get this part of the limit, but no less than `LEAST_FOR_THUMBNAILS`.
const THUMBNAILS_SHARE: usize = 4;
const LEAST_FOR_THUMBNAILS: usize = 1 << 20;
/// Whatever is stored takes whole pages.
const PAGE: usize = 4096;

/// The hash of a picture's stored bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct PictureId(pub u64);

impl PictureId {
    pub(crate) fn of(bytes: &[u8]) -> PictureId {
        PictureId(twox_hash::XxHash3_64::oneshot(bytes))
    }
}

impl std::str::FromStr for PictureId {
    type Err = std::num::ParseIntError;

    fn from_str(digits: &str) -> Result<PictureId, Self::Err> {
        u64::from_str_radix(digits, 16).map(PictureId)
    }
}

impl std::fmt::Display for PictureId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Encoding {
    Png,
    Jpeg,
    /// The body of a DCS, which uses so many colour registers.
    Sixel {
        registers: u32,
    },
}

/// All of a picture but its pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PictureInfo {
    pub id: PictureId,
    pub encoding: Encoding,
    pub width: u32,
    pub height: u32,
    pub is_opaque: bool,
}

impl PictureInfo {
    pub(crate) const MAX_SIDE: u32 = 10_000;
    /// At four bytes a pixel.
    pub(crate) const MAX_DECODED: usize = 128 << 20;

    pub(crate) fn is_possible_size(width: u32, height: u32) -> bool {
        width.max(height) <= Self::MAX_SIDE
            && (1..=Self::MAX_DECODED as u64 / 4).contains(&Area::sized(width, height).pixels())
    }

    pub(crate) fn area(&self) -> Area {
        Area::sized(self.width, self.height)
    }
}

/// Clones share the bytes.
#[derive(Clone, Debug)]
pub(crate) struct Picture {
    pub info: PictureInfo,
    /// `None` once newer pictures have taken its room.
    pub bytes: Option<Storage>,
    /// A small copy, from which blocks of colour are made.
    pub thumbnail: Storage,
}

impl PartialEq for Picture {
    fn eq(&self, other: &Picture) -> bool {
        self.info == other.info && self.bytes.is_some() == other.bytes.is_some()
    }
}

impl Picture {
    pub(crate) fn storage(&self) -> impl Iterator<Item = &Storage> {
        self.bytes.iter().chain([&self.thumbnail])
    }

    pub(crate) fn storage_mut(&mut self) -> impl Iterator<Item = &mut Storage> {
        self.bytes.iter_mut().chain([&mut self.thumbnail])
    }
}

fn room_for(storage: &Storage) -> usize {
    storage.len().next_multiple_of(PAGE)
}

/// Oldest first. A clone is cheap, and does not see later changes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Album(Option<Arc<Vec<Picture>>>);

impl PartialEq for Album {
    fn eq(&self, other: &Album) -> bool {
        self.pictures() == other.pictures()
    }
}

impl Album {
    pub(crate) fn pictures(&self) -> &[Picture] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }

    /// Whether it is a clone of the other, and neither has changed since.
    pub(crate) fn is_same(&self, other: &Album) -> bool {
        std::ptr::eq(self.pictures(), other.pictures())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.pictures().is_empty()
    }

    pub(crate) fn get(&self, id: PictureId) -> Option<&Picture> {
        self.pictures().iter().rfind(|picture| picture.info.id == id)
    }

    /// Whether its pictures could take more than so many bytes on their way to a terminal.
    pub(crate) fn outweighs(&self, bytes: usize) -> bool {
        let weight = |picture: &Picture| {
            picture.bytes.as_ref().map_or(0, |held| held.len().max(picture.info.area().pixels() as usize / 4))
        };
        self.pictures().iter().map(weight).sum::<usize>() > bytes
    }

    fn edit(&mut self) -> &mut Vec<Picture> {
        Arc::make_mut(self.0.get_or_insert_default())
    }

    /// The pictures, for changing how they are stored but not what they show.
    pub(crate) fn pictures_mut(&mut self) -> &mut [Picture] {
        if self.is_empty() { &mut [] } else { self.edit() }
    }

    /// It becomes the newest. If it is held already, that copy stays.
    pub(crate) fn add(&mut self, picture: Picture) {
        let pictures = self.edit();
        let index = pictures.iter().position(|held| held.info.id == picture.info.id);
        let held = index.map(|index| pictures.remove(index)).filter(|held| held.bytes.is_some());
        pictures.push(held.unwrap_or(picture));
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(PictureId) -> bool) {
        if !self.pictures().iter().all(|picture| keep(picture.info.id)) {
            self.edit().retain(|picture| keep(picture.info.id));
        }
    }

    /// Has these lose their room before the others. The newest few are spared, since a program may be about to show them.
    pub(super) fn count_as_oldest(&mut self, is_meant: impl Fn(PictureId) -> bool) {
        const SPARED: usize = 8;
        let older = self.pictures().len().saturating_sub(SPARED);
        self.pictures_mut()[..older].sort_by_key(|picture| !is_meant(picture.info.id));
    }

    /// Leaves the oldest pictures only their thumbnails, and the very oldest nothing, until all take at most
    /// `limit` bytes. One that is too large by itself displaces no other.
    pub(crate) fn fit_in(&mut self, limit: usize) {
        if self.is_empty() {
            return;
        }
        let pictures = self.edit();
        let for_thumbnails = (limit / THUMBNAILS_SHARE).max(LEAST_FOR_THUMBNAILS);
        let mut taken = 0;
        let fits = |picture: &&Picture| {
            taken += room_for(&picture.thumbnail);
            taken <= for_thumbnails
        };
        let kept = pictures.iter().rev().take(MAX_PICTURES).take_while(fits).count();
        pictures.drain(..pictures.len() - kept);

        let room = limit.saturating_sub(pictures.iter().map(|picture| room_for(&picture.thumbnail)).sum());
        let mut taken = 0;
        for picture in pictures.iter_mut().rev() {
            picture.bytes.take_if(|bytes| room_for(bytes) > room);
            taken += picture.bytes.as_ref().map_or(0, room_for);
            picture.bytes.take_if(|_| taken > room);
        }
    }
}

impl FromIterator<Picture> for Album {
    fn from_iter<I: IntoIterator<Item = Picture>>(pictures: I) -> Album {
        let pictures = Vec::from_iter(pictures);
        Album((!pictures.is_empty()).then(|| Arc::new(pictures)))
    }
}
