//! How several panes divide a screen. It knows a pane only by its id, and does no I/O.
//!
//! Each pane has a *plot*: its cells, the row above them for its title, and the column to their right for a
//! border. Plots tile the screen without gaps, and those at the right edge hang over it by their border.
//! So both ways of splitting are the same sum.

mod arrange;
mod geometry;
mod stored;
#[cfg(test)]
mod tests;
mod tree;

use scrmux_proto::Direction;
use serde::{Deserialize, Serialize};

use crate::screen::Size;
pub(crate) use arrange::{arranged, next_arrangement};
pub(crate) use geometry::{Border, Geometry};
pub(crate) use stored::StoredLayout;
pub(crate) use tree::Tree;

pub(crate) const MAX_PANES: usize = 64;
/// Text that is rewrapped any narrower takes so many rows that it pushes older lines out of the history.
const MIN_PANE: Size = Size { cols: 4, rows: 1 };

/// What a split divides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Axis {
    /// Its parts are side by side.
    Columns,
    /// Its parts are above each other.
    Rows,
}

impl Axis {
    /// The axis of a direction, and 1 if it leads right or down, or else -1.
    pub(crate) fn of(direction: Direction) -> (Axis, isize) {
        match direction {
            Direction::Left => (Axis::Columns, -1),
            Direction::Up => (Axis::Rows, -1),
            Direction::Down => (Axis::Rows, 1),
            _ => (Axis::Columns, 1),
        }
    }

    fn length(self, size: Size) -> usize {
        match self {
            Axis::Columns => size.cols,
            Axis::Rows => size.rows,
        }
    }

    fn unit(self) -> &'static str {
        match self {
            Axis::Columns => "columns",
            Axis::Rows => "rows",
        }
    }
}
