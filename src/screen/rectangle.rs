//! Editing a rectangle of the screen. Half a wide character that an edge cuts off becomes a space.
//!
//! Each edit returns about how many cells it wrote, as those in `edit.rs` do.

use std::ops::Range;

use super::{Cell, Pos, Screen, Size, Style};

/// Writing cells one at a time costs about this many times as much as filling them.
pub(super) const CELL_BY_CELL: usize = 8;

/// A part of the screen; never empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Rectangle {
    pub rows: Range<usize>,
    pub cols: Range<usize>,
}

impl Rectangle {
    pub(crate) fn corner(&self) -> Pos {
        Pos { x: self.cols.start, y: self.rows.start }
    }

    pub(crate) fn size(&self) -> Size {
        Size { cols: self.cols.len(), rows: self.rows.len() }
    }

    pub(crate) fn contains(&self, pos: Pos) -> bool {
        self.cols.contains(&pos.x) && self.rows.contains(&pos.y)
    }

    fn cells(&self) -> usize {
        self.rows.len() * self.cols.len()
    }

    /// A row is padded up to the first cell that is written in it, so the cells to the left count too.
    fn cells_from_left_edge(&self) -> usize {
        self.rows.len() * self.cols.end
    }
}

impl From<&Rectangle> for scrmux_proto::Region {
    fn from(area: &Rectangle) -> Self {
        let (y, x) = area.corner().to_yx();
        let scrmux_proto::Size { cols, rows } = area.size().into();
        Self { y, x, rows, cols }
    }
}

impl Screen {
    /// Fills `area` with a narrow character, written as the cursor would write it.
    pub(crate) fn fill_rectangle(&mut self, area: &Rectangle, c: char) -> usize {
        let cursor = self.state.cursor.clone();
        for row in self.grid_mut().rows_mut(area.rows.clone()) {
            row.fill(area.cols.clone(), c, &cursor.pen);
            if cursor.protected {
                row.protect(area.cols.clone());
            }
        }
        area.cells_from_left_edge()
    }

    pub(crate) fn erase_rectangle(&mut self, area: &Rectangle) -> usize {
        for y in area.rows.clone() {
            self.erase(y, area.cols.clone());
        }
        area.cells_from_left_edge()
    }

    /// Turns the characters of `area` into spaces, and leaves their style.
    pub(crate) fn wipe_rectangle(&mut self, area: &Rectangle, spare_protected: bool) -> usize {
        for row in self.grid_mut().rows_mut(area.rows.clone()) {
            let end = row.strips().last().map_or(0, |strip| strip.cols.end).max(row.cells().len());
            for x in area.cols.start..area.cols.end.min(end) {
                if !(spare_protected && row.protected().contains(x)) {
                    row.replace(x, Cell::new(' ', row.cell(x).style()));
                }
            }
        }
        CELL_BY_CELL * area.cells()
    }

    /// Copies as much of `source` as fits in `target`, with its styles and protection. They may overlap.
    pub(crate) fn copy_rectangle(&mut self, source: &Rectangle, target: &Rectangle) -> usize {
        let size = Size {
            cols: source.cols.len().min(target.cols.len()),
            rows: source.rows.len().min(target.rows.len()),
        };
        let cols = self.size().cols;
        let copy = self.grid().cut(source.corner(), size);
        self.grid_mut().paste(cols, target.corner(), &copy, size.cols);
        size.rows * (target.cols.start + 2 * CELL_BY_CELL * size.cols)
    }

    /// Changes the style of each character that begins in `area`.
    pub(crate) fn restyle_rectangle(&mut self, area: &Rectangle, change: impl Fn(&mut Style)) -> usize {
        for row in self.grid_mut().rows_mut(area.rows.clone()) {
            row.restyle(area.cols.clone(), &change);
        }
        area.cells_from_left_edge() + CELL_BY_CELL * area.cells()
    }

    /// Moves the columns of `area` right by `by`, or left if it is negative; blanks take their place.
    pub(crate) fn shift_rectangle(&mut self, area: &Rectangle, by: isize) -> usize {
        let blank = self.state.cursor.pen.background();
        for row in self.grid_mut().rows_mut(area.rows.clone()) {
            row.shift(area.cols.clone(), by, &blank);
        }
        area.cells_from_left_edge()
    }
}
