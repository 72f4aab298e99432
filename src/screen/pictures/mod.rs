//! Pictures as a part of the screen. Their pixels are the business of [`crate::picture`].

mod album;
mod names;
mod strip;
mod transfer;

use std::collections::BTreeSet;

use super::{Screen, Storage};
pub(crate) use album::{Album, Encoding, Picture, PictureId, PictureInfo};
pub(crate) use names::{Image, Names, OpenPlaceholder};
pub(super) use strip::Strips;
pub(crate) use strip::{Area, CellSize, Handle, Projection, Strip};
pub(crate) use transfer::{Protocol, Transfer, TransferStage};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pictures {
    pub album: Album,
    /// The most bytes that the album may take. The daemon sets it with each new picture.
    pub limit: usize,
    pub names: Names,
    pub transfer: Option<Box<Transfer>>,
}

impl Default for Pictures {
    fn default() -> Self {
        Pictures { album: Album::default(), limit: Self::MAX_LIMIT, names: Names::default(), transfer: None }
    }
}

impl Pictures {
    pub(crate) const USUAL_LIMIT: usize = 64 << 20;
    /// With the longest transfer, this leaves a dump room for its screens.
    pub(crate) const MAX_LIMIT: usize = 256 << 20;

    pub(crate) fn is_empty(&self) -> bool {
        self.album.is_empty() && self.transfer.is_none() && self.names == Names::default()
    }

    #[inline]
    pub(crate) fn awaits_decoding(&self) -> bool {
        self.transfer.as_ref().is_some_and(|transfer| transfer.stage == TransferStage::Complete)
    }

    /// Every picture's bytes and thumbnail, and then the pieces of the transfer.
    pub(crate) fn storage(&self) -> impl Iterator<Item = &Storage> {
        let pieces = self.transfer.iter().flat_map(|transfer| &transfer.pieces);
        self.album.pictures().iter().flat_map(Picture::storage).chain(pieces)
    }

    pub(crate) fn storage_mut(&mut self) -> impl Iterator<Item = &mut Storage> {
        let pieces = self.transfer.iter_mut().flat_map(|transfer| &mut transfer.pieces);
        self.album.pictures_mut().iter_mut().flat_map(Picture::storage_mut).chain(pieces)
    }

    pub(super) fn check(&self) -> Result<(), String> {
        let is_possible =
            |picture: &Picture| PictureInfo::is_possible_size(picture.info.width, picture.info.height);
        if self.names.is_sound() && self.album.pictures().iter().all(is_possible) {
            Ok(())
        } else {
            Err("a picture has an impossible size".into())
        }
    }
}

impl Screen {
    /// Lets go of the pictures that no row shows and no id names, and of the oldest that are over the limit.
    /// Returns how many strips and pictures it looked at.
    pub(crate) fn prune_pictures(&mut self) -> usize {
        let Pictures { album, limit, names, .. } = &mut self.pictures;
        if album.is_empty() {
            return 0;
        }
        let rows = self.primary.iter().chain(self.alternate.iter());
        let shown = rows.flat_map(|row| row.strips()).map(|strip| strip.projection.picture);
        let references: Vec<PictureId> = shown.chain(self.history.pictures()).collect();
        let in_rows: BTreeSet<PictureId> = references.iter().copied().collect();
        let named: BTreeSet<PictureId> = names.images().iter().map(|image| image.picture).collect();
        album.retain(|id| in_rows.contains(&id) || named.contains(&id));
        album.count_as_oldest(|id| !in_rows.contains(&id));
        album.fit_in(*limit);

        let held: BTreeSet<PictureId> = album.pictures().iter().map(|picture| picture.info.id).collect();
        names.retain(|image| held.contains(&image.picture));
        self.history.retain_pictures(|id| held.contains(&id));
        references.len() + held.len()
    }

    /// Takes on those of an album's pictures that its rows show.
    pub(crate) fn adopt_pictures(&mut self, album: &Album) {
        for picture in album.pictures() {
            self.pictures.album.add(picture.clone());
        }
        self.prune_pictures();
    }
}
