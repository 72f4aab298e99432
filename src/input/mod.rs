//! A terminal's bytes as keys, pastes, mouse reports and replies; and keys as a program's bytes.
//! It does no I/O.

mod decoder;
mod encode;
mod key;
mod keymap;
mod layout;
mod mouse;
mod reader;
mod sequence;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use decoder::Decoder;
pub(crate) use encode::{encode, needs_encoding};
pub(crate) use key::{Code, Key, KeyEvent, Mods, Phase};
pub(crate) use keymap::{Action, Keymap, PaneAction, Prefix, Routed};
pub(crate) use mouse::{Gesture, Mouse};
pub(crate) use reader::{Expected, Reader};
pub(crate) use table::{KeyTable, terminfo_keys};

use crate::screen::{Pos, Rgb, Size, Theme};

pub(crate) const PASTE_START: &[u8] = b"\x1b[200~";
pub(crate) const PASTE_END: &[u8] = b"\x1b[201~";

/// The meaning of some bytes from a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    Key(KeyEvent),
    Mouse(Mouse),
    /// The terminal has gained the focus, or lost it.
    Focus(bool),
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
    Status,
    /// The answer to DA1.
    Attributes {
        has_sixels: bool,
    },
    Cursor(Pos),
    /// Where the cursor stopped when it was sent as far down and right as it goes.
    Corner(Pos),
    Size(Size),
    /// The answer to DA2.
    Model([u32; 3]),
    Version(String),
    /// The answer to DA3.
    UnitId(u32),
    /// Whether a private mode is on; `None` if the terminal cannot turn it on.
    Mode {
        number: u32,
        on: Option<bool>,
    },
    KeyboardFlags,
    ModifyOtherKeys,
    Color(u16, Rgb),
    /// It comes unasked, whenever the terminal's colours change.
    Theme(Theme),
    /// A width and a height.
    CellPixels(u16, u16),
    WindowPixels(u16, u16),
    /// How many colours a sixel picture may have, and its greatest width and height.
    ColorRegisters(u32),
    SixelSize(u32, u32),
    /// It knows kitty's graphics protocol.
    KittyGraphics,
    Clipboard,
    /// It knows OSC 7501.
    ProgramStatus,
    Other,
}
