//! DECRQM: telling a program how a mode stands.
//!
//! A mode that xterm has and we lack is reported as fixed in the way that we behave, so that no program
//! sets it, reads it back, and then relies on it.

use super::Terminal;
use super::modes::ansi_mode;

/// Numbered as in the report.
#[derive(Clone, Copy)]
enum Status {
    Unknown = 0,
    Set = 1,
    Reset = 2,
    AlwaysSet = 3,
    AlwaysReset = 4,
}

impl From<bool> for Status {
    fn from(on: bool) -> Status {
        if on { Status::Set } else { Status::Reset }
    }
}

fn fixed_ansi_status(number: u16) -> Status {
    match number {
        // Keys are not echoed locally.
        12 => Status::AlwaysSet,
        // The keyboard cannot be locked, nor controls shown as text.
        2 | 3 => Status::AlwaysReset,
        // ECMA-48's modes for terminals that send blocks of text.
        1 | 5 | 7 | 10 | 11 | 13..=19 => Status::AlwaysReset,
        _ => Status::Unknown,
    }
}

fn fixed_private_status(number: u16) -> Status {
    match number {
        // This is no VT52, keys repeat, Meta and Alt send ESC, and the alternate screen is allowed.
        2 | 8 | 1036 | 1039 | 1046 => Status::AlwaysSet,
        // The window and the selection, which belong to the person's terminal.
        10 | 13 | 14 | 30 | 35 | 44 | 46 | 1010 | 1011 | 1014 | 1040..=1044 => Status::AlwaysReset,
        // Other keyboards than that of xterm-256color.
        67 | 1034 | 1035 | 1037 | 1050..=1053 | 1060 | 1061 => Status::AlwaysReset,
        // The mouse's highlight and pixel reports, and its editing of readline's line.
        1001 | 1016 | 2001..=2003 | 2005 | 2006 => Status::AlwaysReset,
        // Each sixel picture has colour registers of its own.
        1070 => Status::AlwaysSet,
        // Other graphics than sixels, and national character sets.
        38 | 42 | 43 => Status::AlwaysReset,
        // Those of DEC's terminals that xterm knows only by name, and those that came after the VT420.
        11 | 16 | 34 | 36 | 53 | 57..=61 | 64 | 68 | 73 | 81 | 83 | 85 | 90 => Status::AlwaysReset,
        95..=104 | 106 | 108..=117 => Status::AlwaysReset,
        _ => Status::Unknown,
    }
}

impl Terminal {
    pub(super) fn report_mode(&mut self, number: u16, private: bool) {
        /// It clears the screen, but never changes the width.
        const COLUMNS_132: u16 = 3;
        let status = if !private {
            let modes = &self.screen.state.modes;
            ansi_mode(number).map_or(fixed_ansi_status(number), |mode| modes.has(mode).into())
        } else if number == COLUMNS_132 {
            Status::AlwaysReset
        } else {
            self.private_mode(number).map_or(fixed_private_status(number), Status::from)
        };
        let mark = if private { "?" } else { "" };
        self.reply(format_args!("\x1b[{mark}{number};{}$y", status as u8));
    }
}
