//! The modes that a program sets.

use serde::{Deserialize, Serialize};

bitflags::bitflags! {
    /// The values are stored in snapshots.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
    #[serde(transparent)]
    pub(crate) struct Mode: u32 {
        const AUTOWRAP = 1;
        const INSERT = 1 << 1;
        const NEWLINE = 1 << 2;
        const CURSOR_VISIBLE = 1 << 3;
        const CURSOR_BLINK = 1 << 4;
        const APPLICATION_CURSOR = 1 << 5;
        const APPLICATION_KEYPAD = 1 << 6;
        const REVERSE_VIDEO = 1 << 7;
        const REVERSE_WRAP = 1 << 8;
        const SIDE_MARGINS = 1 << 9;
        const ALLOW_COLUMNS = 1 << 10;
        const FOCUS = 1 << 11;
        const BRACKETED_PASTE = 1 << 12;
        const SYNCHRONIZED = 1 << 13;
        const GRAPHEMES = 1 << 14;
        // Bit 15 is not free: stored screens may have it set, for a mode that had no effect.
        /// Output goes to a printer, of which there is none.
        const PRINTER = 1 << 16;
        /// Mode 2031: tell the program when the terminal's colours change.
        const THEME_REPORTS = 1 << 17;
        /// Mode 80: a sixel picture is drawn at the top left, and moves nothing.
        const SIXEL_DISPLAY = 1 << 18;
        /// Mode 8452: the cursor ends to the right of a sixel picture.
        const SIXEL_CURSOR_RIGHT = 1 << 19;
        /// Mode 1045, which newer versions of xterm have for what mode 45 does in older ones.
        const EXTENDED_REVERSE_WRAP = 1 << 24;
        /// A tab wraps as a character would, which old versions of more(1) count on.
        const TAB_WRAPS = 1 << 25;
        /// These three are only kept and reported. No program can tell whether they have an effect.
        const SMOOTH_SCROLL = 1 << 26;
        const PRINT_FORM_FEED = 1 << 27;
        const PRINT_WHOLE_SCREEN = 1 << 28;
    }
}

/// Numbered as their DEC private modes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum MouseTracking {
    #[default]
    Off = 0,
    Press = 9,
    Click = 1000,
    Drag = 1002,
    Motion = 1003,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum MouseEncoding {
    #[default]
    Bytes,
    Utf8,
    Sgr,
    Urxvt,
}

/// The flags of the kitty keyboard protocol.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct KeyboardStack {
    pub flags: u8,
    below: Vec<u8>,
}

impl KeyboardStack {
    const ALL_FLAGS: u8 = 0b11111;
    /// The protocol asks for a limit, past which the oldest entry goes.
    const DEPTH: usize = 16;

    pub(crate) fn push(&mut self, flags: u8) {
        if self.below.len() >= Self::DEPTH {
            self.below.remove(0);
        }
        self.below.push(std::mem::replace(&mut self.flags, flags & Self::ALL_FLAGS));
    }

    /// `how` is 1 to replace the flags, 2 to add to them, and 3 to take from them.
    pub(crate) fn set(&mut self, flags: u8, how: usize) {
        match how {
            1 => self.flags = flags & Self::ALL_FLAGS,
            2 => self.flags |= flags & Self::ALL_FLAGS,
            3 => self.flags &= !flags,
            _ => {}
        }
    }

    pub(crate) fn pop(&mut self, count: usize) {
        for _ in 0..count.min(Self::DEPTH + 1) {
            self.flags = self.below.pop().unwrap_or(0);
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Modes {
    pub flags: Mode,
    pub mouse: MouseTracking,
    pub mouse_encoding: MouseEncoding,
    /// As in DECSCUSR; 0 is the terminal's own.
    pub cursor_shape: u8,
    pub modify_other_keys: u8,
    /// Mode 1007: the wheel sends arrows on the alternate screen. `None` leaves it to the terminal.
    pub alternate_scroll: Option<bool>,
    /// The primary screen's and the alternate's.
    pub keyboard: [KeyboardStack; 2],
}

impl Default for Modes {
    fn default() -> Self {
        Modes {
            flags: Mode::AUTOWRAP | Mode::CURSOR_VISIBLE | Mode::GRAPHEMES,
            mouse: MouseTracking::Off,
            mouse_encoding: MouseEncoding::Bytes,
            cursor_shape: 0,
            modify_other_keys: 0,
            alternate_scroll: None,
            keyboard: Default::default(),
        }
    }
}

impl Modes {
    #[inline]
    pub(crate) fn has(&self, mode: Mode) -> bool {
        self.flags.contains(mode)
    }
}
