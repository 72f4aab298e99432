//! Curses calls.

use serde::{Deserialize, Serialize};

use crate::{Bytes, Region};

/// One curses call on a session's window. Rows (`y`) and columns (`x`) count from 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "call", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's line explains its fields")]
pub enum Call {
    /// Moves the cursor.
    Move { y: u16, x: u16 },
    /// Writes text at the cursor.
    Addstr { text: String },
    /// Sets the attributes of text to come.
    Attrset(Attributes),
    /// Sets the background character and its attributes, and applies them to every cell.
    Bkgd {
        #[serde(default = "space")]
        ch: char,
        #[serde(flatten)]
        attributes: Attributes,
    },
    /// Fills the window with the background, and homes the cursor.
    Erase,
    /// Fills the row with the background from the cursor on.
    Clrtoeol,
    /// Sets the scrolling region, both rows included.
    Setscrreg { top: u16, bottom: u16 },
    /// Allows or forbids scrolling.
    Scrollok { on: bool },
    /// Scrolls the region up by one row.
    Scroll,
    /// Scrolls the region up by `n` rows, or down if `n` is negative.
    Scrl { n: i32 },
    /// Sends back a dump of the window, or of a part.
    Putwin { region: Option<Region> },
    /// Lays a native dump's cells over the window.
    Getwin {
        dump: Bytes,
        #[serde(default)]
        y: u16,
        #[serde(default)]
        x: u16,
    },
    /// Shows the window.
    Refresh,
    /// A call of a later version.
    #[serde(other)]
    Unknown,
}

fn space() -> char {
    ' '
}

record! {
    /// The look of text.
    Attributes {
        /// Any of `bold`, `dim`, `italic`, `underline`, `blink`, `reverse`, `standout`, `invis`, `strike`,
        /// and for a daemon that is newer than the first release, any other name that a JSON capture has.
        attrs: Vec<String>,
        /// The foreground; without one, the default.
        fg: Option<Color>,
        /// The background; without one, the default.
        bg: Option<Color>,
    }
}

/// A colour.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Color {
    /// An entry of the 256-colour palette.
    Index(u8),
    /// `#rrggbb`, `default`, or one of the eight curses names such as `red`.
    Named(String),
}
