//! What a terminal is to show next, before it is turned into bytes.

use std::borrow::Cow;

use super::Overlay;
use crate::refresh::Settings;
use crate::screen::{Mode, MouseTracking, Pos, Row, Screen, Size};

pub(super) struct Frame<'a> {
    pub rows: Vec<Cow<'a, Row>>,
    pub cursor: Pos,
    pub settings: Settings,
}

impl Frame<'_> {
    /// `size` is the terminal's.
    pub(super) fn cover(&mut self, overlay: &mut Overlay, size: Size, preview: Option<&Screen>) {
        let cursor = overlay.draw(&mut self.rows, size, preview);
        self.give_to_overlay(cursor);
    }

    /// Has the terminal send its keys and clicks as an overlay wants them, and not as the program does.
    pub(super) fn give_to_overlay(&mut self, cursor: Option<Pos>) {
        let Settings { title, colors, progress, program_status, .. } = std::mem::take(&mut self.settings);
        self.settings = Settings { title, colors, progress, program_status, ..Settings::default() };
        self.settings.modes.set(Mode::CURSOR_VISIBLE, cursor.is_some());
        // A paste must not be taken for commands, or for the answer to a question.
        self.settings.modes |= Mode::BRACKETED_PASTE;
        self.settings.mouse = MouseTracking::Drag;
        self.cursor = cursor.unwrap_or_default();
    }
}
