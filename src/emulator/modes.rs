//! Setting modes, switching screens, and resets.

use super::{Effect, Terminal};
use crate::activity::{Report, Sign};
use crate::screen::{
    ConformanceLevel, Cursor, Margins, Mode, MouseEncoding, MouseTracking, Pictures, Pos, Protection, State,
};

/// What the number of a DEC private mode stands for.
enum Private {
    Flag(Mode),
    Origin,
    Columns,
    Tracking(MouseTracking),
    Encoding(MouseEncoding),
    Alternate,
    SavedCursor,
    AlternateScroll,
}

fn private(number: u16) -> Option<Private> {
    Some(match number {
        1 => Private::Flag(Mode::APPLICATION_CURSOR),
        3 => Private::Columns,
        4 => Private::Flag(Mode::SMOOTH_SCROLL),
        5 => Private::Flag(Mode::REVERSE_VIDEO),
        6 => Private::Origin,
        7 => Private::Flag(Mode::AUTOWRAP),
        9 => Private::Tracking(MouseTracking::Press),
        12 => Private::Flag(Mode::CURSOR_BLINK),
        18 => Private::Flag(Mode::PRINT_FORM_FEED),
        19 => Private::Flag(Mode::PRINT_WHOLE_SCREEN),
        25 => Private::Flag(Mode::CURSOR_VISIBLE),
        40 => Private::Flag(Mode::ALLOW_COLUMNS),
        41 => Private::Flag(Mode::TAB_WRAPS),
        45 => Private::Flag(Mode::REVERSE_WRAP),
        47 | 1047 | 1049 => Private::Alternate,
        66 => Private::Flag(Mode::APPLICATION_KEYPAD),
        69 => Private::Flag(Mode::SIDE_MARGINS),
        80 => Private::Flag(Mode::SIXEL_DISPLAY),
        1000 => Private::Tracking(MouseTracking::Click),
        1002 => Private::Tracking(MouseTracking::Drag),
        1003 => Private::Tracking(MouseTracking::Motion),
        1004 => Private::Flag(Mode::FOCUS),
        1005 => Private::Encoding(MouseEncoding::Utf8),
        1006 => Private::Encoding(MouseEncoding::Sgr),
        1007 => Private::AlternateScroll,
        1015 => Private::Encoding(MouseEncoding::Urxvt),
        1045 => Private::Flag(Mode::EXTENDED_REVERSE_WRAP),
        1048 => Private::SavedCursor,
        2004 => Private::Flag(Mode::BRACKETED_PASTE),
        2026 => Private::Flag(Mode::SYNCHRONIZED),
        2027 => Private::Flag(Mode::GRAPHEMES),
        2031 => Private::Flag(Mode::THEME_REPORTS),
        8452 => Private::Flag(Mode::SIXEL_CURSOR_RIGHT),
        _ => return None,
    })
}

pub(super) fn ansi_mode(number: u16) -> Option<Mode> {
    match number {
        4 => Some(Mode::INSERT),
        20 => Some(Mode::NEWLINE),
        _ => None,
    }
}

impl Terminal {
    pub(super) fn set_ansi_mode(&mut self, number: u16, on: bool) {
        if let Some(mode) = ansi_mode(number) {
            self.screen.state.modes.flags.set(mode, on);
        }
    }

    pub(super) fn private_mode(&self, number: u16) -> Option<bool> {
        let state = &self.screen.state;
        Some(match private(number)? {
            Private::Flag(mode) => state.modes.has(mode),
            Private::Origin => state.cursor.origin_mode,
            Private::Columns => false,
            Private::Tracking(tracking) => state.modes.mouse == tracking,
            Private::Encoding(encoding) => state.modes.mouse_encoding == encoding,
            Private::Alternate => state.on_alternate,
            Private::AlternateScroll => state.modes.alternate_scroll == Some(true),
            Private::SavedCursor => state.saved[usize::from(state.on_alternate)].is_some(),
        })
    }

    pub(super) fn set_private_mode(&mut self, number: u16, on: bool) {
        let Some(private) = private(number) else { return };
        let state = &mut self.screen.state;
        match private {
            Private::Flag(Mode::SIDE_MARGINS) if state.conformance < ConformanceLevel::Vt400 => {}
            Private::Flag(mode) => {
                self.frame_ended |= mode == Mode::SYNCHRONIZED && !on && state.modes.has(mode);
                self.prompts += u64::from(mode == Mode::BRACKETED_PASTE && on);
                state.modes.flags.set(mode, on);
                if mode == Mode::SIDE_MARGINS && !on {
                    state.margins.left = 0;
                    state.margins.right = state.size.cols;
                }
            }
            Private::Origin => {
                state.cursor.origin_mode = on;
                self.go_to(Pos::default());
            }
            // The width is the terminal's to choose, but programs count on the clearing.
            Private::Columns if state.modes.has(Mode::ALLOW_COLUMNS) => {
                state.margins = Margins::whole(state.size);
                self.clear_screen();
                self.place(Pos::default());
            }
            Private::Columns => {}
            Private::Tracking(tracking) => state.modes.mouse = if on { tracking } else { MouseTracking::Off },
            Private::Encoding(encoding) if on => state.modes.mouse_encoding = encoding,
            Private::Encoding(encoding) if state.modes.mouse_encoding == encoding => {
                state.modes.mouse_encoding = MouseEncoding::Bytes;
            }
            Private::Encoding(_) => {}
            Private::Alternate => self.switch_screen(number, on),
            Private::AlternateScroll => state.modes.alternate_scroll = Some(on),
            Private::SavedCursor if on => self.save_cursor(),
            Private::SavedCursor => self.restore_cursor(),
        }
    }

    fn switch_screen(&mut self, number: u16, to_alternate: bool) {
        match (number, to_alternate) {
            (1049, true) => self.save_cursor(),
            (1047, false) if self.screen.state.on_alternate => self.clear_screen(),
            _ => {}
        }
        let state = &mut self.screen.state;
        if !state.on_alternate {
            state.parked = state.cursor.pos;
        }
        state.on_alternate = to_alternate;
        match (number, to_alternate) {
            (1049, true) => self.clear_screen(),
            (1049, false) => self.restore_cursor(),
            _ => {}
        }
    }

    pub(super) fn save_private_mode(&mut self, number: u16) {
        if let Some(on) = self.private_mode(number) {
            self.screen.state.saved_modes.insert(number, on);
        }
    }

    pub(super) fn restore_private_mode(&mut self, number: u16) {
        if let Some(&on) = self.screen.state.saved_modes.get(&number)
            && self.private_mode(number) != Some(on)
        {
            self.set_private_mode(number, on);
        }
    }

    pub(super) fn soft_reset(&mut self) {
        let state = &mut self.screen.state;
        let modes = &mut state.modes;
        modes.flags |= Mode::CURSOR_VISIBLE | Mode::AUTOWRAP;
        modes.flags -= Mode::INSERT | Mode::APPLICATION_CURSOR | Mode::APPLICATION_KEYPAD;
        modes.flags -= Mode::REVERSE_WRAP | Mode::EXTENDED_REVERSE_WRAP | Mode::SIDE_MARGINS;
        modes.cursor_shape = 0;
        modes.modify_other_keys = 0;
        state.margins = Margins::whole(state.size);
        state.cursor =
            Cursor { pos: state.cursor.pos, pending_wrap: state.cursor.pending_wrap, ..Cursor::default() };
        state.saved[usize::from(state.on_alternate)] = None;
        state.protection = Protection::Off;
    }

    /// DECSCL. Replies keep their 7-bit controls whatever is asked, since the 8-bit ones are not UTF-8.
    pub(super) fn set_conformance_level(&mut self, level: usize) {
        self.screen.state.conformance = match level {
            61 => ConformanceLevel::Vt100,
            62 => ConformanceLevel::Vt200,
            63 => ConformanceLevel::Vt300,
            64 | 65 => ConformanceLevel::Vt400,
            _ => return,
        };
        self.soft_reset();
    }

    /// RIS: resets the terminal. As in xterm, the history goes too, and the title stays.
    pub(super) fn full_reset(&mut self) {
        let screen = &mut self.screen;
        let size = screen.size();
        let State { title, directory, .. } = std::mem::replace(&mut screen.state, State::new(size));
        screen.state.title = title;
        screen.state.directory = directory;
        for grid in [&mut screen.primary, &mut screen.alternate] {
            for row in grid.rows_mut(0..size.rows) {
                row.reset(size.cols, &screen.state.cursor.pen);
            }
        }
        screen.history.clear();
        screen.pictures = Pictures::default();
        self.effort += 2 * size.rows + size.cols;
        self.raise(Effect::Sign(Sign::Report(Report { id: String::new(), activity: None })));
    }
}
