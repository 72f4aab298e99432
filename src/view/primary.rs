//! What a terminal's primary screen holds, while it is in front and while it is covered.

use crate::refresh::{Cap, Display, SizeReliance};
use crate::screen::Pos;

#[derive(Default)]
pub(super) struct PrimaryScreen {
    /// It shows the session's, not what was there before the attach.
    pub is_ours: bool,
    /// Where its cursor was when it was last drawn.
    pub cursor: Pos,
    /// It has been resized since, and is drawn even if it is then covered.
    pub is_stale: bool,
    /// It has been emptied to lie under panes.
    pub is_blank: bool,
    was_resized_while_hidden: bool,
    reliance: SizeReliance,
}

impl PrimaryScreen {
    /// The display has been updated, on either screen.
    pub(super) fn note_update(&mut self, display: &mut Display, cursor: Option<Pos>) {
        let reliance = display.take_reliance();
        if !display.on_alternate() {
            self.is_ours = true;
            self.cursor = cursor.unwrap_or_default().within(display.size());
            self.is_stale = false;
            // Where there is no alternate screen, the panes themselves are drawn here.
            self.is_blank &= !display.caps.has(Cap::ALTERNATE);
            self.reliance = self.reliance.max(reliance);
        }
    }

    /// How far what was drawn on it since the last call relies on the terminal's size.
    pub(super) fn take_reliance(&mut self) -> SizeReliance {
        std::mem::take(&mut self.reliance)
    }

    /// After a resize, puts it in front if it is ours. Returns whether it is.
    pub(super) fn uncover(&mut self, display: &mut Display) -> bool {
        if self.is_ours && display.on_alternate() {
            display.set_alternate(false);
            self.was_resized_while_hidden = true;
        }
        self.is_ours
    }

    /// Takes note of that resize. Returns whether the screen was hidden during it.
    pub(super) fn note_resize(&mut self) -> bool {
        self.is_stale = true;
        std::mem::take(&mut self.was_resized_while_hidden)
    }
}
