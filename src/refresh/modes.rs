//! The terminal's modes, title and colours: setting them, and setting them back.

use std::collections::BTreeMap;
use std::io::Write;

use super::{Cap, Display};
use crate::screen::{Mode, MouseTracking, Pos, Progress, Rgb, State, slot};

/// The modes that are mirrored, with their DEC numbers and what they need. Those that only
/// change what a terminal sends need nothing: one that lacks them passes over them.
const MIRRORED: [(Mode, u16, Cap); 7] = [
    (Mode::APPLICATION_CURSOR, 1, Cap::KEYPAD),
    (Mode::REVERSE_VIDEO, 5, Cap::REVERSE),
    (Mode::CURSOR_BLINK, 12, Cap::XTERM),
    (Mode::FOCUS, 1004, Cap::empty()),
    (Mode::BRACKETED_PASTE, 2004, Cap::empty()),
    (Mode::THEME_REPORTS, 2031, Cap::REPORTS),
    (Mode::CURSOR_VISIBLE, 25, Cap::HIDE_CURSOR),
];

/// All that a terminal is told besides what to draw. The default is a terminal left alone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub modes: Mode,
    /// Reports are always asked for in the SGR encoding, which has no limit on columns.
    pub mouse: MouseTracking,
    pub cursor_shape: u8,
    pub keyboard_flags: u8,
    pub modify_other_keys: u8,
    pub alternate_scroll: Option<bool>,
    pub pointer_shape: String,
    pub progress: Option<Progress>,
    pub title: String,
    pub directory: String,
    pub colors: BTreeMap<u16, Rgb>,
    /// The body of the OSC 7501 that tells the session's activity.
    pub program_status: Option<String>,
    /// Where a notice begins that runs to the end of its row. It is drawn with the rows; this is for
    /// taking it away when no frame can.
    pub notice_at: Option<Pos>,
    /// Side margins may be set.
    pub side_margins: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Settings::from(&State::new(crate::screen::Size { cols: 1, rows: 1 }))
    }
}

impl From<&State> for Settings {
    fn from(state: &State) -> Settings {
        Settings {
            modes: state.modes.flags,
            mouse: state.modes.mouse,
            cursor_shape: state.modes.cursor_shape,
            keyboard_flags: state.keyboard_flags(),
            modify_other_keys: state.modes.modify_other_keys,
            alternate_scroll: state.modes.alternate_scroll,
            pointer_shape: state.pointer_shapes.last().cloned().unwrap_or_default(),
            progress: state.progress,
            title: state.title.clone(),
            directory: state.directory.clone(),
            colors: state.colors.clone(),
            program_status: None,
            notice_at: None,
            side_margins: false,
        }
    }
}

impl Display {
    /// Writing to a vector cannot fail.
    pub(crate) fn emit(&mut self, text: std::fmt::Arguments<'_>) {
        _ = self.out.write_fmt(text);
    }

    /// Sends a whole OSC, unless it is too long for the terminal.
    pub(crate) fn send_string(&mut self, sequence: &str) {
        /// GNU screen has room for 768 bytes.
        const SHORT_STRING: usize = 750;
        if self.caps.has(Cap::XTERM) && (sequence.len() <= SHORT_STRING || !self.caps.has(Cap::SHORT_STRINGS))
        {
            if self.caps.utf8 {
                self.out.extend(sequence.as_bytes());
            } else {
                // Some bytes of UTF-8 would be controls that end the string.
                self.out.extend(sequence.replace(|c: char| !c.is_ascii(), "?").as_bytes());
            }
        }
    }

    fn private_mode(&mut self, number: u16, on: bool) {
        self.emit(format_args!("\x1b[?{number}{}", if on { 'h' } else { 'l' }));
    }

    /// Sends those of `wanted` that the terminal has and that differ from what it was told.
    pub(crate) fn apply(&mut self, wanted: &Settings) {
        let changed = self.settings.modes ^ wanted.modes;
        for (mode, number, cap) in MIRRORED {
            if changed.contains(mode) && self.caps.has(cap) {
                self.private_mode(number, wanted.modes.contains(mode));
                self.settings.modes.toggle(mode);
            }
        }
        if changed.contains(Mode::APPLICATION_KEYPAD) && self.caps.has(Cap::KEYPAD) {
            self.out.extend(if wanted.modes.contains(Mode::APPLICATION_KEYPAD) {
                b"\x1b="
            } else {
                b"\x1b>"
            });
            self.settings.modes.toggle(Mode::APPLICATION_KEYPAD);
        }
        if self.settings.cursor_shape != wanted.cursor_shape && self.caps.has(Cap::CURSOR_SHAPE) {
            self.emit(format_args!("\x1b[{} q", wanted.cursor_shape));
            self.settings.cursor_shape = wanted.cursor_shape;
        }
        if self.caps.has(Cap::KITTY_KEYS) {
            self.set_keyboard_flags(wanted.keyboard_flags);
        }
        if self.settings.side_margins != wanted.side_margins && self.caps.has(Cap::SIDE_MARGINS) {
            self.private_mode(69, wanted.side_margins);
            self.settings.side_margins = wanted.side_margins;
        }
        self.apply_mouse(wanted);
        self.settings.notice_at = wanted.notice_at;
        if self.caps.has(Cap::PROGRAM_STATUS) && self.settings.program_status != wanted.program_status {
            self.emit(format_args!(
                "\x1b]7501;{}\x1b\\",
                wanted.program_status.as_deref().unwrap_or("state=clear")
            ));
            self.settings.program_status.clone_from(&wanted.program_status);
        }
        if self.caps.has(Cap::XTERM) {
            self.apply_modify_other_keys(wanted);
            self.apply_labels(wanted);
        }
    }

    /// At most one entry of the terminal's stack is ours, so one pop always undoes it.
    pub(super) fn set_keyboard_flags(&mut self, flags: u8) {
        let old = std::mem::replace(&mut self.settings.keyboard_flags, flags);
        if old != flags && old != 0 {
            self.out.extend(b"\x1b[<u");
        }
        if old != flags && flags != 0 {
            self.emit(format_args!("\x1b[>{flags}u"));
        }
    }

    fn apply_mouse(&mut self, wanted: &Settings) {
        // Not every terminal has X10 tracking; the releases are dropped when they arrive.
        let tracking = if wanted.mouse == MouseTracking::Press { MouseTracking::Click } else { wanted.mouse };
        let old = std::mem::replace(&mut self.settings.mouse, tracking);
        if old != tracking {
            for (mode, on) in [(old, false), (tracking, true)] {
                match mode {
                    MouseTracking::Off => self.private_mode(1006, !on),
                    _ => self.private_mode(mode as u16, on),
                }
            }
        }
        if std::mem::replace(&mut self.settings.alternate_scroll, wanted.alternate_scroll)
            != wanted.alternate_scroll
        {
            let its_own = !self.caps.has(Cap::ALTERNATE_SCROLL_IS_OFF);
            self.private_mode(1007, wanted.alternate_scroll.unwrap_or(its_own));
        }
    }

    fn apply_modify_other_keys(&mut self, wanted: &Settings) {
        // On a terminal without kitty keys this is the next best way to tell Shift+Enter from Enter.
        let stands_in = wanted.keyboard_flags != 0 && !self.caps.has(Cap::KITTY_KEYS);
        let level =
            if stands_in && self.caps.has(Cap::MODIFY_OTHER_KEYS) { 2 } else { wanted.modify_other_keys };
        if std::mem::replace(&mut self.settings.modify_other_keys, level) != level {
            match level {
                0 => self.out.extend(b"\x1b[>4m"),
                _ => self.emit(format_args!("\x1b[>4;{level}m")),
            }
        }
    }

    fn apply_labels(&mut self, wanted: &Settings) {
        if self.settings.title != wanted.title {
            if self.settings.title.is_empty() {
                self.out.extend(b"\x1b[22;2t");
            }
            self.send_string(&format!("\x1b]2;{}\x07", wanted.title));
            if wanted.title.is_empty() {
                self.out.extend(b"\x1b[23;2t");
            }
            self.settings.title.clone_from(&wanted.title);
        }
        if self.settings.pointer_shape != wanted.pointer_shape {
            self.send_string(&format!("\x1b]22;{}\x1b\\", wanted.pointer_shape));
            self.settings.pointer_shape.clone_from(&wanted.pointer_shape);
        }
        if std::mem::replace(&mut self.settings.progress, wanted.progress) != wanted.progress {
            self.send_string(&Progress::sequence(wanted.progress));
        }
        if self.settings.directory != wanted.directory && !wanted.directory.is_empty() {
            self.send_string(&format!("\x1b]7;{}\x07", wanted.directory));
            self.settings.directory.clone_from(&wanted.directory);
        }
        if self.settings.colors != wanted.colors {
            let old = std::mem::replace(&mut self.settings.colors, wanted.colors.clone());
            for &slot in old.keys().filter(|slot| !wanted.colors.contains_key(slot)) {
                let reset = if slot < slot::FOREGROUND { "10" } else { "1" };
                self.emit(format_args!("\x1b]{reset}{}\x07", slot::osc(slot)));
            }
            for (&slot, Rgb(r, g, b)) in
                wanted.colors.iter().filter(|(slot, color)| old.get(slot) != Some(color))
            {
                self.emit(format_args!("\x1b]{};rgb:{r:02x}/{g:02x}/{b:02x}\x07", slot::osc(slot)));
            }
        }
    }

    /// For when nothing more will be drawn. The pen must be the default.
    pub(crate) fn erase_notice(&mut self) {
        if let Some(Pos { x, y }) = self.settings.notice_at.take() {
            self.emit(format_args!("\x1b7\x1b[{};{}H\x1b[K\x1b8", y + 1, x + 1));
        }
    }

    /// What the terminal has been told.
    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The bytes that would undo the settings, a notice, the pen and the region, and not change screens.
    pub(crate) fn undo(&self) -> Vec<u8> {
        let mut scratch = Display::new(self.caps, crate::screen::Size { cols: 1, rows: 1 });
        scratch.settings = self.settings.clone();
        scratch.out.extend(b"\x1b[m");
        scratch.erase_notice();
        if self.on_alternate() && self.caps.has(Cap::REGION) {
            scratch.out.extend(b"\x1b7\x1b[r\x1b8");
        }
        if self.on_alternate() {
            scratch.out.extend(self.gallery.undo_on_alternate());
        }
        scratch.apply(&Settings::default());
        scratch.out
    }
}
