//! Several sessions as the panes of one layout.

use serde::{Deserialize, Serialize};

use crate::{NewSession, Region, Tty};

/// A side of a pane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Direction {
    Left,
    #[default]
    Right,
    Up,
    Down,
}

/// How much of a pane a split gives away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Extent {
    /// This many columns or rows.
    Cells(u16),
    /// This share, from 1 to 99.
    Percent(u16),
}

/// A way to lay out all the panes afresh.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Arrangement {
    /// Side by side.
    Columns,
    /// One above the other.
    Rows,
    /// In a grid.
    #[default]
    Tiled,
    /// One large pane on the left, and the others above each other beside it.
    Main,
}

record! {
    /// A pane to split.
    Split {
        /// The session whose room is divided.
        name: String,
        /// The side on which the new pane goes.
        direction: Direction,
        /// The new pane's part; without one, half.
        size: Option<Extent>,
        /// A running session to move there, in place of a new one.
        session: Option<String>,
        /// The session to make. The layout gives it its size and, unless it has them, its name and directory.
        new: NewSession,
        /// The pty of the session at whose prompt this was typed. The terminal that typed it moves its
        /// focus to the new pane, if it shows that layout.
        #[serde(skip_serializing_if = "Option::is_none")]
        tty: Option<Tty>,
    }
}

record! {
    /// A pane to take out of its layout. Its session runs on, alone.
    Unsplit {
        /// The session.
        name: String,
    }
}

record! {
    /// Where a terminal is to have its focus.
    Focus {
        /// The session.
        name: String,
        /// Its neighbour on this side instead, if it has one.
        direction: Option<Direction>,
        /// The pane fills the terminal.
        zoom: bool,
        /// The terminal's id; without one, the owner's terminal that typed last in that layout.
        client: Option<u64>,
    }
}

record! {
    /// A layout to lay out afresh.
    Arrange {
        /// One of its sessions; for `Main`, the large one.
        name: String,
        /// How.
        arrangement: Arrangement,
    }
}

record! {
    /// Two panes of one layout that change places.
    Swap {
        /// One session.
        name: String,
        /// The other.
        with: String,
    }
}

record! {
    /// Where a session now is.
    LayoutChange {
        /// The number of its layout.
        layout: u64,
        /// Its cells in that layout, unless it is alone.
        pane: Option<Region>,
    }
}

record! {
    /// A terminal has moved its focus here from another pane.
    FocusChange {
        /// The terminal's id.
        client: u64,
    }
}
