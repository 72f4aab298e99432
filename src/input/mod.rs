//! A terminal's bytes as keys, pastes, mouse reports and replies; and keys as a program's bytes.
//! It does no I/O.

mod decoder;
mod encode;
mod key;
mod layout;
mod mouse;
mod sequence;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use decoder::{Decoder, Patience};
pub(crate) use encode::{encode, needs_encoding};
pub(crate) use key::{Code, Key, KeyEvent, Mods, Phase};
pub(crate) use mouse::Mouse;
pub(crate) use table::{KeyTable, terminfo_keys};

use crate::screen::{Pos, Rgb};

pub(crate) const PASTE_START: &[u8] = b"\x1b[200~";
pub(crate) const PASTE_END: &[u8] = b"\x1b[201~";

/// The meaning of some bytes from a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    Key(KeyEvent),
    Mouse(Mouse),
    Focus,
    PasteStart,
    /// A piece of the pasted text.
    Pasted,
    PasteEnd,
    Reply(Reply),
    /// Bytes that mean nothing here, and may to the program.
    Other,
}

/// A terminal's answer to a query. Programs are answered by the daemon, so these are never theirs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    Attributes,
    Status,
    Cursor(Pos),
    Mode { number: u32, known: bool },
    KeyboardFlags,
    ModifyOtherKeys,
    Version(String),
    Color(u16, Rgb),
    CellPixels(u16, u16),
    Clipboard,
    Other,
}
