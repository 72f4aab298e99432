//! Pictures on a terminal.
//!
//! Text is painted first, with a blank for each tile. Then the tiles that the terminal lacks are drawn, as far as
//! the link has room. Each [`Line`](super::line::Line) knows which it has, so a picture scrolls with its rows and is
//! not sent again. The bytes of a picture are not made here: the frame gets a [`Rendering`] in their place.

mod drawing;
mod erasing;
mod graphics;
mod kitty;
mod library;
mod pieces;
mod stand_ins;

use std::rc::Rc;

use super::Caps;
use super::line::Line;
use crate::picture::Rendering;
use crate::screen::{Album, Row, Strip};
pub(super) use drawing::{draw_leaving, draw_owed};
pub(super) use erasing::{
    before_scroll, cost_of_scroll, delete_placements, erase_row, leave_alternate, uncover, wipe_if_suspect,
};
pub(crate) use graphics::Graphics;
use library::Library;
use stand_ins::{Form, StandIns};

/// About how many bytes it takes to send a tile again, for weighing a scroll.
pub(super) const TILE_COST: usize = 32;

/// Tiles that a terminal's row has.
#[derive(Clone, Debug)]
pub(super) struct Shown {
    strip: Strip,
    placement: Option<kitty::Placement>,
}

/// The parts of a row's strips that the line does not have.
fn owed_in(line: &Line, row: &Row) -> Vec<Strip> {
    let mut owed = row.strips().to_vec();
    for shown in &line.pictures {
        let is_shown =
            |strip: &Strip| strip.is_in_line_with(&shown.strip) && strip.within(&shown.strip.cols).is_some();
        let parts: Vec<Strip> = owed
            .extract_if(.., |strip| is_shown(strip))
            .flat_map(|strip| strip.outside(&shown.strip.cols))
            .collect();
        owed.extend(parts);
    }
    owed
}

/// What is known of the pictures on one of a terminal's two screens.
#[derive(Default)]
struct Wall {
    images: kitty::Images,
    /// It may have pictures that no line knows of.
    is_suspect: bool,
}

/// A terminal's pictures, but for those that its lines know of.
#[derive(Default)]
pub(crate) struct Gallery {
    /// `None` for a terminal that gets blocks of colour.
    graphics: Option<Graphics>,
    library: Library,
    stand_ins: StandIns,
    /// The primary screen's and the alternate's.
    walls: [Wall; 2],
    has_drawn: bool,
    /// How many bytes of pictures this frame may have, and has.
    budget: usize,
    spent: usize,
    draws_only_what_leaves: bool,
    /// Another frame is needed, though nothing changes.
    is_behind: bool,
    /// Where the last frame ran out of room. The next goes on from there, so that all of a video gets its turn.
    next_row: usize,
    /// What goes into the output, and at which offsets.
    renderings: Vec<(usize, Rendering)>,
}

impl Gallery {
    pub(crate) fn shows_pictures(&self) -> bool {
        self.graphics.is_some()
    }

    pub(super) fn paints_cells(&self) -> bool {
        self.graphics.is_some_and(|graphics| graphics.paints_cells())
    }

    pub(crate) fn is_behind(&self) -> bool {
        self.is_behind
    }

    /// To be called before each frame, with the albums of all the rows that it may have.
    pub(crate) fn begin_frame<'a>(&mut self, albums: impl Iterator<Item = &'a Album>, budget: usize) {
        self.library.stock(albums);
        self.budget = budget;
        self.spent = 0;
        self.draws_only_what_leaves = false;
        self.is_behind = false;
    }

    /// What stays on the screen is left for a later frame.
    pub(crate) fn draw_only_what_leaves(&mut self) {
        self.draws_only_what_leaves = true;
    }

    /// The terminal may show pictures that somebody else has drawn, which the next frame is to take away.
    pub(crate) fn suspect_pictures(&mut self) {
        for wall in &mut self.walls {
            wall.is_suspect = true;
        }
    }

    /// The work that the output lacks the results of.
    pub(crate) fn take_renderings(&mut self) -> Vec<(usize, Rendering)> {
        std::mem::take(&mut self.renderings)
    }

    /// `length` bytes have been put into the output at `offset`.
    pub(super) fn note_insertion(&mut self, offset: usize, length: usize) {
        for (own, _) in self.renderings.iter_mut().filter(|(own, _)| *own >= offset) {
            *own += length;
        }
    }

    /// Returns whether the pictures that have been drawn are of no more use.
    pub(super) fn set_graphics(
        &mut self,
        graphics: Option<Graphics>,
        out: &mut Vec<u8>,
        on_alternate: bool,
    ) -> bool {
        let scale = |graphics: Option<Graphics>| graphics.map(|graphics| (graphics.protocol, graphics.cell));
        let has_changed = scale(std::mem::replace(&mut self.graphics, graphics)) != scale(graphics);
        if has_changed {
            self.is_behind |= !self.stand_ins.is_empty() || self.walls.iter().any(|wall| wall.is_suspect);
            self.forget();
            self.free_images(on_alternate, out);
            self.free_images(!on_alternate, &mut Vec::new());
        }
        has_changed && self.has_drawn
    }

    pub(super) fn free_images(&mut self, on_alternate: bool, out: &mut Vec<u8>) {
        self.walls[usize::from(on_alternate)].images.free(|_| true, out);
    }

    /// Nothing is known any more of where the pictures are.
    pub(super) fn forget(&mut self) {
        if self.has_drawn {
            self.suspect_pictures();
            self.walls[0].images.note_in_scrollback(None);
        }
    }

    /// Whether the lines have any picture.
    #[inline]
    pub(super) fn is_on(&self, lines: &[Line]) -> bool {
        self.has_drawn && lines.iter().any(|line| !line.pictures.is_empty())
    }

    /// These lines of the primary screen are leaving it at the top.
    pub(super) fn note_in_scrollback(&mut self, lines: &[Line]) {
        for placement in lines.iter().flat_map(|line| &line.pictures).filter_map(|shown| shown.placement) {
            self.walls[0].images.note_in_scrollback(Some(placement.image));
        }
    }

    /// The bytes that take away what would outlast the alternate screen in some terminals.
    pub(crate) fn undo_on_alternate(&self) -> &'static [u8] {
        if self.graphics.is_some_and(|graphics| !graphics.paints_cells()) {
            b"\x1b_Ga=d,d=A,q=2\x1b\\"
        } else {
            b""
        }
    }

    /// For each of `rows` that has pictures, the row to paint in its place. Those before the last `lines.len()`
    /// pass into the scrollback.
    pub(super) fn stand_ins(
        &mut self,
        rows: &[&Row],
        lines: &[Line],
        cols: usize,
        caps: &Caps,
    ) -> Vec<(usize, Rc<Row>)> {
        let mut stand_ins = Vec::new();
        let mut room = self.budget;
        // What leaves cannot wait for a later frame, so the newest gets what room there is.
        for (index, row) in rows.iter().enumerate().rev().filter(|(_, row)| !row.strips().is_empty()) {
            let is_due_now = index + lines.len() < rows.len()
                && lines.get(index).is_none_or(|line| !owed_in(line, row).is_empty());
            let form = |strip: Strip| {
                let Some(picture) = self.library.get(strip.projection.picture) else { return Form::Nothing };
                let Some(graphics) = self.graphics.filter(|_| picture.bytes.is_some()) else {
                    return Form::Blocks;
                };
                let cost = if is_due_now {
                    graphics.cost_of_cutout(picture, &strip.projection, &strip.tiles())
                } else {
                    0
                };
                // Drawing in the last row would scroll.
                if graphics.paints_cells() && index + 1 == rows.len() || cost > room {
                    return Form::Blocks;
                }
                room -= cost;
                Form::Picture
            };
            let forms = row.strips_in(0..cols).map(form).collect();
            stand_ins.push((index, self.stand_ins.get(row, cols, forms, &self.library, caps)));
        }
        if !stand_ins.is_empty() || !self.stand_ins.is_empty() {
            self.stand_ins.end_frame();
        }
        stand_ins
    }
}
