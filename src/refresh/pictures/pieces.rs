//! Joining the tiles that a terminal lacks into rectangles, each of which is drawn at once.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Graphics;
use crate::screen::{Pos, Projection, Rectangle, Strip};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Piece {
    pub projection: Projection,
    pub tiles: Rectangle,
    /// Where on the terminal the first of them goes.
    pub at: Pos,
}

impl Piece {
    fn of(y: usize, strip: &Strip) -> Piece {
        Piece { projection: strip.projection, tiles: strip.tiles(), at: Pos { x: strip.cols.start, y } }
    }

    pub(super) fn cols(&self) -> Range<usize> {
        self.at.x..self.at.x + self.tiles.cols.len()
    }

    pub(super) fn rows(&self) -> Range<usize> {
        self.at.y..self.at.y + self.tiles.rows.len()
    }

    /// Its part in the terminal's row `y`.
    pub(super) fn strip(&self, y: usize) -> Strip {
        let tile = Pos { x: self.tiles.cols.start, y: self.tiles.rows.start + y - self.at.y };
        Strip { cols: self.cols(), tile, projection: self.projection, handle: crate::screen::Handle::None }
    }

    /// The part that has these tiles.
    pub(super) fn part(&self, tiles: Rectangle) -> Piece {
        let at = Pos {
            x: self.at.x + tiles.cols.start - self.tiles.cols.start,
            y: self.at.y + tiles.rows.start - self.tiles.rows.start,
        };
        Piece { projection: self.projection, tiles, at }
    }

    /// In parts that are no larger than the terminal takes.
    pub(super) fn fitted(self, graphics: &Graphics) -> Vec<Piece> {
        if graphics.window(&self.projection, &self.tiles).is_none_or(|window| graphics.takes_size(window)) {
            return vec![self];
        }
        let spans = |all: &Range<usize>, pixels: u32, cell: u16| {
            let (end, most) = (all.end, (pixels as usize / usize::from(cell)).max(1));
            all.clone().step_by(most).map(move |start| start..end.min(start + most))
        };
        let mut parts = Vec::new();
        for rows in spans(&self.tiles.rows, graphics.max_size.1, graphics.cell.1) {
            for cols in spans(&self.tiles.cols, graphics.max_size.0, graphics.cell.0) {
                parts.push(self.part(Rectangle { rows: rows.clone(), cols }));
            }
        }
        parts
    }
}

/// `owed` is in the order of the screen. A few cells that are not owed may be drawn over, if `may_cover` agrees:
/// so a picture with a prompt in its corner still goes as it came.
pub(super) fn plan(owed: &[(usize, Strip)], may_cover: impl Fn(&Piece) -> bool) -> Vec<Piece> {
    let mut pieces = Vec::new();
    for group in groups(owed) {
        let bounds = bounds(&group);
        let wanted: usize = group.iter().map(|piece| piece.tiles.cols.len()).sum();
        if 4 * wanted >= 3 * bounds.tiles.cols.len() * bounds.tiles.rows.len() && may_cover(&bounds) {
            pieces.push(bounds);
            continue;
        }
        // The piece that ends with these columns in this row.
        let mut ending: FxHashMap<(Range<usize>, usize), usize> = FxHashMap::default();
        for row in group {
            let key = (row.cols(), row.at.y + 1);
            match ending.remove(&(row.cols(), row.at.y)) {
                Some(index) => {
                    pieces[index].tiles.rows.end += 1;
                    ending.insert(key, index);
                }
                None => {
                    ending.insert(key, pieces.len());
                    pieces.push(row);
                }
            }
        }
    }
    pieces.sort_by_key(|piece| piece.at.y);
    pieces
}

/// The strips of each picture that lie as they do in it, with no row between, as pieces of one row.
fn groups(owed: &[(usize, Strip)]) -> Vec<Vec<Piece>> {
    let mut groups: Vec<Vec<Piece>> = Vec::new();
    let mut latest: FxHashMap<(Projection, usize, usize), usize> = FxHashMap::default();
    for (y, strip) in owed {
        let key =
            (strip.projection, strip.cols.start.wrapping_sub(strip.tile.x), y.wrapping_sub(strip.tile.y));
        let goes_on = |index: &usize| groups[*index].last().is_some_and(|last| last.at.y + 1 >= *y);
        match latest.get(&key).copied().filter(goes_on) {
            Some(index) => groups[index].push(Piece::of(*y, strip)),
            None => {
                latest.insert(key, groups.len());
                groups.push(vec![Piece::of(*y, strip)]);
            }
        }
    }
    groups
}

/// `group` is not empty.
fn bounds(group: &[Piece]) -> Piece {
    let mut bounds = group[0].clone();
    for Piece { tiles, at, .. } in group {
        bounds.at.x = bounds.at.x.min(at.x);
        bounds.tiles.cols =
            bounds.tiles.cols.start.min(tiles.cols.start)..bounds.tiles.cols.end.max(tiles.cols.end);
        bounds.tiles.rows.end = tiles.rows.end;
    }
    bounds
}
