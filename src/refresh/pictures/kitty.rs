//! The images that one screen of a terminal holds by kitty's protocol.
//!
//! Each row of a picture is a placement of its own, so that it can scroll out of a region or be deleted without the
//! others. Images are sent at the terminal's own scale, so those rows meet exactly.

use std::hash::{BuildHasher, RandomState};
use std::io::Write;

use rustc_hash::FxHashSet;

use super::Graphics;
use super::pieces::Piece;
use crate::picture::{Cutout, Output, Rendering};
use crate::screen::{Area, Picture, PictureId, Projection, Rectangle};

/// So many images that are not shown stay in the terminal, for a picture that comes back.
const SPARE_IMAGES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::refresh) struct Placement {
    pub image: u32,
    id: u32,
}

impl Placement {
    /// Writing to a vector cannot fail.
    pub(super) fn delete(self, out: &mut Vec<u8>) {
        _ = write!(out, "\x1b_Ga=d,d=i,i={},p={},q=2\x1b\\", self.image, self.id);
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Content {
    /// A picture as it is held, which serves any projection that does not scale it.
    Whole(PictureId),
    Cutout(Projection, Rectangle),
}

impl Content {
    /// What to send for a piece, and about how many bytes that takes. Where `room` allows, it is enough for
    /// the rest of the picture too, which may well scroll into view.
    pub(super) fn for_piece(
        piece: &Piece,
        picture: &Picture,
        graphics: &Graphics,
        room: usize,
    ) -> (Content, usize) {
        let Piece { projection, tiles, .. } = piece;
        if graphics.takes_as_it_is(picture, projection, tiles) && graphics.cost_as_it_is(picture) <= room {
            return (Content::Whole(picture.info.id), graphics.cost_as_it_is(picture));
        }
        let cutout = |tiles: Rectangle| {
            let cost = graphics.cost_of_cutout(picture, projection, &tiles);
            (Content::Cutout(*projection, tiles), cost)
        };
        let all = projection.tiles();
        let fits = graphics.window(projection, &all).is_some_and(|window| graphics.takes_size(window));
        Some(cutout(all)).filter(|(_, cost)| fits && *cost <= room).unwrap_or_else(|| cutout(tiles.clone()))
    }

    fn holds(&self, piece: &Piece, picture: &Picture, graphics: &Graphics) -> bool {
        let contains = |outer: &std::ops::Range<usize>, inner: &std::ops::Range<usize>| {
            outer.start <= inner.start && inner.end <= outer.end
        };
        match self {
            Content::Whole(id) => {
                *id == picture.info.id && graphics.takes_as_it_is(picture, &piece.projection, &piece.tiles)
            }
            Content::Cutout(projection, tiles) => {
                *projection == piece.projection
                    && contains(&tiles.cols, &piece.tiles.cols)
                    && contains(&tiles.rows, &piece.tiles.rows)
            }
        }
    }
}

pub(super) struct Image {
    id: u32,
    content: Content,
    /// Rows of it may be in the terminal's scrollback, from where deleting it would take them.
    is_in_scrollback: bool,
}

#[derive(Default)]
pub(super) struct Images {
    held: Vec<Image>,
    /// The last id of an image or a placement; 0 before any.
    last_id: u32,
}

impl Images {
    /// They begin anywhere, since an image with the id of one from an earlier attach would take its place.
    fn next_id(&mut self) -> u32 {
        const BELOW: u32 = 1 << 31;
        if self.last_id == 0 {
            self.last_id = RandomState::new().hash_one(()) as u32;
        }
        self.last_id = self.last_id % (BELOW - 1) + 1;
        self.last_id
    }

    pub(super) fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    /// The index of one that has this piece.
    pub(super) fn find(&self, piece: &Piece, picture: &Picture, graphics: &Graphics) -> Option<usize> {
        self.held.iter().rposition(|image| image.content.holds(piece, picture, graphics))
    }

    /// Returns the new image's index, and what the terminal must be sent.
    pub(super) fn add(
        &mut self,
        content: Content,
        picture: &Picture,
        graphics: &Graphics,
    ) -> (usize, Rendering) {
        let id = self.next_id();
        let cutout = match &content {
            Content::Whole(_) => None,
            Content::Cutout(projection, tiles) => Some(Cutout {
                projection: projection.for_cell(graphics.cell),
                window: graphics.visible(projection, tiles).unwrap_or_default(),
            }),
        };
        self.held.push(Image { id, content, is_in_scrollback: false });
        (self.held.len() - 1, Rendering { picture: picture.clone(), cutout, output: Output::Kitty { id } })
    }

    /// Shows the `visible` pixels of a projection, from the cell that the cursor is in.
    pub(super) fn place(
        &mut self,
        index: usize,
        projection: &Projection,
        visible: Area,
        graphics: &Graphics,
        out: &mut Vec<u8>,
    ) -> Placement {
        let placement = Placement { image: self.held[index].id, id: self.next_id() };
        let (x, y) = match &self.held[index].content {
            Content::Whole(_) => {
                let Projection { source, target, .. } = projection.for_cell(graphics.cell);
                (source.x + visible.x - target.x, source.y + visible.y - target.y)
            }
            Content::Cutout(_, tiles) => {
                let origin = graphics.visible(projection, tiles).unwrap_or_default();
                (visible.x - origin.x, visible.y - origin.y)
            }
        };
        _ = write!(out, "\x1b_Ga=p,i={},p={},C=1,q=2", placement.image, placement.id);
        let offset = (visible.x % u32::from(graphics.cell.0), visible.y % u32::from(graphics.cell.1));
        for (key, value) in [
            ('x', x),
            ('y', y),
            ('w', visible.width),
            ('h', visible.height),
            ('X', offset.0),
            ('Y', offset.1),
        ] {
            if value != 0 {
                _ = write!(out, ",{key}={value}");
            }
        }
        out.extend(b"\x1b\\");
        placement
    }

    /// `None` stands for all.
    pub(super) fn note_in_scrollback(&mut self, id: Option<u32>) {
        for image in self.held.iter_mut().filter(|image| id.is_none_or(|id| image.id == id)) {
            image.is_in_scrollback = true;
        }
    }

    /// Frees the images that are not `shown`, if they are more than a few. They all go together, since older
    /// versions of kitty free every image without a placement when they are told to free one.
    pub(super) fn free_spares(&mut self, shown: &FxHashSet<u32>, out: &mut Vec<u8>) {
        if self.held.len() > shown.len() + SPARE_IMAGES {
            self.free(|id| !shown.contains(&id), out);
        }
    }

    pub(super) fn free(&mut self, is_meant: impl Fn(u32) -> bool, out: &mut Vec<u8>) {
        for image in
            self.held.extract_if(.., |image| is_meant(image.id)).filter(|image| !image.is_in_scrollback)
        {
            _ = write!(out, "\x1b_Ga=d,d=I,i={},q=2\x1b\\", image.id);
        }
    }
}
