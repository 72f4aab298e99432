//! Where pictures lie in a row. A picture is cut into tiles of one cell each, and a row holds strips of them
//! over its cells, so that they scroll, move and are overwritten as its text is.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::PictureId;
use crate::screen::{Pos, Rectangle, Size};

/// A cell's width and height in pixels.
pub(crate) type CellSize = (u16, u16);

/// A rectangle of pixels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Area {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

impl Area {
    pub(crate) fn sized(width: u32, height: u32) -> Area {
        Area { x: 0, y: 0, width, height }
    }

    pub(crate) fn of_tiles(tiles: &Rectangle, cell: CellSize) -> Area {
        let across = |count: usize| count as u32 * u32::from(cell.0);
        let down = |count: usize| count as u32 * u32::from(cell.1);
        Area {
            x: across(tiles.cols.start),
            y: down(tiles.rows.start),
            width: across(tiles.cols.len()),
            height: down(tiles.rows.len()),
        }
    }

    pub(crate) fn size(self) -> (u32, u32) {
        (self.width, self.height)
    }

    pub(crate) fn pixels(self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    pub(crate) fn right(self) -> u32 {
        self.x.saturating_add(self.width)
    }

    pub(crate) fn bottom(self) -> u32 {
        self.y.saturating_add(self.height)
    }

    /// The pixels that are in both, if there are any.
    pub(crate) fn overlap(self, other: Area) -> Option<Area> {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let width = self.right().min(other.right()).checked_sub(x)?;
        let height = self.bottom().min(other.bottom()).checked_sub(y)?;
        Some(Area { x, y, width, height }).filter(|area| area.pixels() > 0)
    }
}

/// How a picture is laid on tiles. It holds for any terminal, since it tells which cells it was made for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Projection {
    pub picture: PictureId,
    /// The part of the picture that is shown.
    pub source: Area,
    /// What that is scaled to, counted from the corner of the first tile.
    pub target: Area,
    pub cell: CellSize,
}

impl Projection {
    /// It shows nothing.
    pub(crate) const EMPTY: Projection = {
        let pixel = Area { x: 0, y: 0, width: 1, height: 1 };
        Projection { picture: PictureId(0), source: pixel, target: pixel, cell: (1, 1) }
    };

    /// The most tiles either way. Their pixels can be counted in 32 bits, whatever the size of a cell.
    pub(crate) const MAX_TILES: usize = 10_000;

    /// The tiles that it reaches.
    pub(crate) fn tiles(&self) -> Rectangle {
        let count = |pixels: u32, cell: u16| pixels.div_ceil(cell.into()) as usize;
        Rectangle {
            cols: 0..count(self.target.right(), self.cell.0),
            rows: 0..count(self.target.bottom(), self.cell.1),
        }
    }

    /// The same, on the same tiles, for cells of another size.
    pub(crate) fn for_cell(&self, cell: CellSize) -> Projection {
        let scale = |start: u32, end: u32, from: u16, to: u16| {
            let (from, to) = (u64::from(from), u64::from(to));
            let start = u64::from(start) * to / from;
            let end = (u64::from(end) * to).div_ceil(from);
            (start as u32, (end - start) as u32)
        };
        let (x, width) = scale(self.target.x, self.target.right(), self.cell.0, cell.0);
        let (y, height) = scale(self.target.y, self.target.bottom(), self.cell.1, cell.1);
        Projection { target: Area { x, y, width, height }, cell, ..*self }
    }

    pub(crate) fn is_sound(&self) -> bool {
        let has_pixels = self.source.pixels() > 0 && self.target.pixels() > 0;
        has_pixels && self.cell.0.min(self.cell.1) > 0 && {
            let tiles = self.tiles();
            tiles.cols.end.max(tiles.rows.end) <= Self::MAX_TILES
        }
    }
}

/// What a program can call a strip by, in kitty's protocol. An `image` or an `id` of 0 is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Handle {
    /// It came by another protocol, and only text takes it away.
    None,
    /// `serial` tells apart the placements that have no id.
    Placement { image: u32, id: u32, serial: u32, z: i32 },
    /// Cells that were printed to stand for a virtual placement.
    Placeholder { image: u32, id: u32 },
}

/// Tiles that lie side by side.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Strip {
    /// They may lie beyond the screen's edge, to be seen again if it grows.
    pub cols: Range<usize>,
    /// Which of the projection's tiles is the first here.
    pub tile: Pos,
    pub projection: Projection,
    pub handle: Handle,
}

impl Strip {
    /// The part that lies in `span`, if any does.
    pub(crate) fn within(&self, span: &Range<usize>) -> Option<Strip> {
        let cols = self.cols.start.max(span.start)..self.cols.end.min(span.end);
        (!cols.is_empty()).then(|| {
            let tile = Pos { x: self.tile.x + cols.start - self.cols.start, ..self.tile };
            Strip { cols, tile, ..*self }
        })
    }

    /// The parts to the left and the right of `span`.
    pub(crate) fn outside(&self, span: &Range<usize>) -> impl Iterator<Item = Strip> + use<> {
        [self.within(&(0..span.start)), self.within(&(span.end..usize::MAX))].into_iter().flatten()
    }

    /// With what was at column `from` at column `to`.
    pub(crate) fn moved(self, from: usize, to: usize) -> Strip {
        Strip { cols: self.cols.start + to - from..self.cols.end + to - from, ..self }
    }

    pub(crate) fn tiles(&self) -> Rectangle {
        Rectangle { cols: self.tile.x..self.tile.x + self.cols.len(), rows: self.tile.y..self.tile.y + 1 }
    }

    /// Whether the two would show the same in any column that both had.
    pub(crate) fn is_in_line_with(&self, other: &Strip) -> bool {
        self.projection == other.projection
            && self.tile.y == other.tile.y
            && self.tile.x + other.cols.start == other.tile.x + self.cols.start
    }

    pub(in crate::screen) fn is_sound(&self) -> bool {
        self.cols.start < self.cols.end
            && self.cols.end <= Size::MAX.cols
            && self.tile.x.max(self.tile.y) <= Projection::MAX_TILES
            && self.projection.is_sound()
    }
}

/// Past this many in a row, those on the right are lost.
const MAX_STRIPS: usize = 128;

/// A row's strips, from left to right. No two overlap.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(in crate::screen) struct Strips(Vec<Strip>);

impl Strips {
    #[inline]
    pub(in crate::screen) fn all(&self) -> &[Strip] {
        &self.0
    }

    /// The indexes of those that reach into `span`.
    fn touching(&self, span: &Range<usize>) -> Range<usize> {
        let first = self.0.partition_point(|strip| strip.cols.end <= span.start);
        first..first + self.0[first..].partition_point(|strip| strip.cols.start < span.end)
    }

    pub(in crate::screen) fn within(&self, span: Range<usize>) -> impl Iterator<Item = Strip> {
        self.0[self.touching(&span)].iter().filter_map(move |strip| strip.within(&span))
    }

    #[inline]
    pub(in crate::screen) fn remove(&mut self, span: Range<usize>) {
        if !self.0.is_empty() && !span.is_empty() {
            self.cut(span);
        }
    }

    #[cold]
    fn cut(&mut self, span: Range<usize>) {
        let touching = self.touching(&span);
        let rests: Vec<Strip> =
            self.0[touching.clone()].iter().flat_map(|strip| strip.outside(&span)).collect();
        self.0.splice(touching, rests);
        self.0.truncate(MAX_STRIPS);
    }

    /// It takes the place of what was there, and is joined to a neighbour that it continues.
    pub(in crate::screen) fn insert(&mut self, strip: Strip) {
        let Some(strip) = strip.within(&(0..Size::MAX.cols)) else { return };
        self.remove(strip.cols.clone());
        let index = self.touching(&strip.cols).start;
        self.0.insert(index, strip);
        for right in [index + 1, index] {
            if let Some([left, next]) = right.checked_sub(1).and_then(|left| self.0.get_mut(left..=right))
                && left.cols.end == next.cols.start
                && left.handle == next.handle
                && left.is_in_line_with(next)
            {
                left.cols.end = next.cols.end;
                self.0.remove(right);
            }
        }
        self.0.truncate(MAX_STRIPS);
    }

    pub(in crate::screen) fn retain(&mut self, keep: impl FnMut(&mut Strip) -> bool) {
        self.0.retain_mut(keep);
    }

    /// Moves what is in `span` right by `by`, or left if it is negative. What leaves `span` is lost.
    pub(in crate::screen) fn shift(&mut self, span: Range<usize>, by: isize) {
        let count = by.unsigned_abs().min(span.len());
        let (staying, to) = if by > 0 {
            (span.start..span.end - count, span.start + count)
        } else {
            (span.start + count..span.end, span.start)
        };
        let moved: Vec<Strip> =
            self.within(staying.clone()).map(|strip| strip.moved(staying.start, to)).collect();
        self.remove(span);
        for strip in moved {
            self.insert(strip);
        }
    }
}
