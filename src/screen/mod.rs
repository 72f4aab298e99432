//! The screen: cells, rows, history, and all else that a terminal remembers. It does no I/O.

mod cell;
mod color_names;
mod edit;
mod grid;
mod history;
mod modes;
mod pack;
mod pictures;
mod progress;
mod protection;
mod rectangle;
mod reflow;
mod resize;
mod rgb;
mod row;
mod sgr;
mod shell_marks;
mod state;
mod storage;
mod style;
mod text;
mod theme;
mod unpack;
mod width;

use serde::{Deserialize, Serialize};

pub(crate) use cell::Cell;
#[cfg(test)]
pub(crate) use color_names::all_color_names;
pub(crate) use grid::Grid;
pub(crate) use history::{Block, History, MAX_HISTORY};
pub(crate) use modes::{Mode, Modes, MouseEncoding, MouseTracking};
pub(crate) use pack::{Packer, pack};
pub(crate) use pictures::{
    Album, Area, CellSize, Encoding, Handle, Image, Names, OpenPlaceholder, Picture, PictureId, PictureInfo,
    Pictures, Projection, Protocol, Strip, Transfer, TransferStage,
};
pub(crate) use progress::Progress;
pub(crate) use protection::{ProtectedColumns, Protection};
pub(crate) use rectangle::Rectangle;
pub(crate) use reflow::Rewrap;
pub(crate) use resize::{Anchor, Renumbering, TextPos};
pub(crate) use rgb::Rgb;
pub(crate) use row::{Marks, Revision, Row};
pub(crate) use sgr::{push_csi, push_foreground, push_link, push_number, push_sgr};
pub(crate) use shell_marks::{ShellEvent, ShellMark};
pub(crate) use state::{Charset, ConformanceLevel, Cursor, Margins, State, slot};
pub(crate) use storage::{FileExtent, Storage};
pub(crate) use style::{Attrs, Color, Hyperlink, Style, StyleId, Underline, palette_rgb};
pub(crate) use text::{
    MAX_GRAPHEME, Run, fits_in_cell, has_control, is_emoji_part, line_drawing, printable, printable_prefix,
    unprintable_mask,
};
pub(crate) use theme::Theme;
pub(crate) use unpack::unpack_all;
pub(crate) use width::{char_width, has_disputed_width, is_spacing_mark, text_width};

/// The size of a screen in cells; never 0 either way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Size {
    pub cols: usize,
    pub rows: usize,
}

impl Size {
    /// The largest screen: 16 MiB of cells when it is full.
    pub(crate) const MAX: Size = Size { cols: 2000, rows: 1000 };

    /// The nearest size that a screen may have.
    pub(crate) fn clamped(self) -> Size {
        Size { cols: self.cols.clamp(1, Self::MAX.cols), rows: self.rows.clamp(1, Self::MAX.rows) }
    }

    /// The width and height of a cell in a window of so many pixels, if that is known.
    pub(crate) fn cell_of(self, (width, height): (u16, u16)) -> Option<(u16, u16)> {
        let share =
            |pixels: u16, cells: usize| usize::from(pixels).checked_div(cells).filter(|&share| share > 0);
        Some((share(width, self.cols)? as u16, share(height, self.rows)? as u16))
    }

    pub(crate) fn checked(self) -> Result<Size, String> {
        if self == self.clamped() {
            Ok(self)
        } else {
            Err(format!("a size of {self} is not between 1x1 and {}", Self::MAX))
        }
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}x{}", self.cols, self.rows)
    }
}

impl From<scrmux_proto::Size> for Size {
    fn from(size: scrmux_proto::Size) -> Self {
        Size { cols: size.cols.into(), rows: size.rows.into() }
    }
}

impl From<Size> for scrmux_proto::Size {
    fn from(size: Size) -> Self {
        Self { cols: size.cols as u16, rows: size.rows as u16 }
    }
}

/// A cell's place, counted from 0 at the top left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Pos {
    pub x: usize,
    pub y: usize,
}

impl Pos {
    pub(crate) fn within(self, size: Size) -> Pos {
        Pos { x: self.x.min(size.cols - 1), y: self.y.min(size.rows - 1) }
    }

    /// Counted from `origin`. What is above it or to its left comes to lie on that edge.
    pub(crate) fn relative_to(self, origin: Pos) -> Pos {
        Pos { x: self.x.saturating_sub(origin.x), y: self.y.saturating_sub(origin.y) }
    }

    /// From the protocol's order, row first.
    pub(crate) fn from_yx((y, x): (u16, u16)) -> Pos {
        Pos { x: x.into(), y: y.into() }
    }

    pub(crate) fn to_yx(self) -> (u16, u16) {
        (self.y as u16, self.x as u16)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Screen {
    pub state: State,
    pub primary: Grid,
    pub alternate: Grid,
    /// Rows that left the top of the primary grid.
    pub history: History,
    pub pictures: Pictures,
}

impl Screen {
    pub(crate) fn new(size: Size, history_limit: usize) -> Self {
        Self {
            state: State::new(size),
            primary: Grid::new(size.rows),
            alternate: Grid::new(size.rows),
            history: History::new(history_limit),
            pictures: Pictures::default(),
        }
    }

    pub(crate) fn size(&self) -> Size {
        self.state.size
    }

    /// The grid that is shown.
    #[inline]
    pub(crate) fn grid(&self) -> &Grid {
        if self.state.on_alternate { &self.alternate } else { &self.primary }
    }

    #[inline]
    pub(crate) fn grid_mut(&mut self) -> &mut Grid {
        if self.state.on_alternate { &mut self.alternate } else { &mut self.primary }
    }

    /// The cursor's row, to write on, and the cursor.
    #[inline]
    pub(crate) fn cursor_row(&mut self) -> (&mut Row, &Cursor) {
        let grid = if self.state.on_alternate { &mut self.alternate } else { &mut self.primary };
        (&mut grid[self.state.cursor.pos.y], &self.state.cursor)
    }

    /// Where the cursor is on the primary grid, or was when the program left it.
    pub(crate) fn primary_cursor(&self) -> Pos {
        if self.state.on_alternate { self.state.parked } else { self.state.cursor.pos }
    }

    /// The history from line `from` on, wrapped at the screen's width, and then the rows shown.
    pub(crate) fn rows_from(&self, from: u64) -> impl Iterator<Item = Row> + '_ {
        let history = Rewrap::new(self.history.rows_from(from), self.size().cols).going_on();
        history.chain(self.grid().iter().cloned())
    }

    /// The lines from `from` on as they are stored, down to the last of the primary grid.
    pub(crate) fn stored_rows_from(&self, from: u64) -> impl Iterator<Item = Row> + '_ {
        let on_screen = from.saturating_sub(self.history.end()) as usize;
        self.history.rows_from(from).chain(self.primary.iter().skip(on_screen).cloned())
    }

    /// Checks every invariant that indexing relies on.
    pub(crate) fn check(&self) -> Result<(), String> {
        self.state.check()?;
        self.pictures.check()?;
        let size = self.size();
        for grid in [&self.primary, &self.alternate] {
            if grid.len() != size.rows {
                return Err(format!("a screen of {size} has {} rows", grid.len()));
            }
            grid.iter().try_for_each(|row| row.check(size.cols))?;
        }
        Ok(())
    }
}
