//! The pictures of all the screens that a frame is made from.

use rustc_hash::FxHashMap;

use crate::screen::{Album, Picture, PictureId};

#[derive(Default)]
pub(super) struct Library {
    albums: Vec<Album>,
    /// For each picture, its album and its place in that.
    index: FxHashMap<PictureId, (usize, usize)>,
}

impl Library {
    pub(super) fn stock<'a>(&mut self, albums: impl Iterator<Item = &'a Album>) {
        let albums: Vec<Album> = albums.filter(|album| !album.is_empty()).cloned().collect();
        if albums.len() == self.albums.len()
            && albums.iter().zip(&self.albums).all(|(new, old)| new.is_same(old))
        {
            return;
        }
        self.index.clear();
        for (number, album) in albums.iter().enumerate() {
            for (place, picture) in album.pictures().iter().enumerate() {
                if picture.bytes.is_some() || !self.index.contains_key(&picture.info.id) {
                    self.index.insert(picture.info.id, (number, place));
                }
            }
        }
        self.albums = albums;
    }

    pub(super) fn get(&self, id: PictureId) -> Option<&Picture> {
        self.index.get(&id).map(|&(album, place)| &self.albums[album].pictures()[place])
    }
}
