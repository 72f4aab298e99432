//! The dump format of ncurses 6, and the lines that we add after its rows, where it stops reading.

mod read;
mod write;

pub(super) use read::read;
pub(super) use write::write;

use crate::screen::Attrs;

pub(super) const MAGIC: &[u8] = b"\x88\x88\x88\x88ncurses";

/// `scrmux_pair N=FOREGROUND,BACKGROUND`
const PAIR_LINE: &str = "scrmux_pair ";
/// `scrmux_attrs ROW COLUMN LENGTH BITS`: attributes that ncurses has no name for, or misreads.
const ATTRS_LINE: &str = "scrmux_attrs ";
/// `scrmux_size COLS ROWS`: the true size of a screen that was padded because ncurses refuses it.
const SIZE_LINE: &str = "scrmux_size ";

/// The names that ncurses reads back as it should. It takes ITALIC for NORMAL, so that comes first.
const NAMES: [(&str, Attrs); 6] = [
    ("ITALIC", Attrs::ITALIC),
    ("UNDERLINE", Attrs::SINGLE_UNDERLINE),
    ("REVERSE", Attrs::REVERSE),
    ("BLINK", Attrs::BLINK),
    ("DIM", Attrs::DIM),
    ("BOLD", Attrs::BOLD),
];
