//! Moving, saving and restoring the cursor.

use super::Terminal;
use super::placement::tab_stop;
use crate::screen::{Margins, Mode, Pos};

impl Terminal {
    #[inline]
    pub(super) fn pos(&self) -> Pos {
        self.screen.state.cursor.pos
    }

    #[inline]
    pub(super) fn place(&mut self, pos: Pos) {
        let cursor = &mut self.screen.state.cursor;
        cursor.pos = pos;
        cursor.pending_wrap = false;
    }

    /// The part of the screen that addresses count from and stay within.
    #[inline]
    pub(super) fn addressable(&self) -> Margins {
        let state = &self.screen.state;
        if state.cursor.origin_mode { state.margins } else { Margins::whole(state.size) }
    }

    /// The cursor's position as the program addresses it.
    pub(super) fn address(&self) -> Pos {
        let area = self.addressable();
        let pos = self.pos();
        Pos { x: pos.x.saturating_sub(area.left), y: pos.y.saturating_sub(area.top) }
    }

    #[inline]
    pub(super) fn go_to(&mut self, address: Pos) {
        let area = self.addressable();
        self.place(Pos {
            x: (area.left + address.x).min(area.right - 1),
            y: (area.top + address.y).min(area.bottom - 1),
        });
    }

    pub(super) fn up(&mut self, count: usize) {
        let pos = self.pos();
        let top = self.screen.state.margins.top;
        self.place(Pos { y: pos.y.saturating_sub(count).max(if pos.y >= top { top } else { 0 }), ..pos });
    }

    #[inline]
    pub(super) fn down(&mut self, count: usize) {
        let pos = self.pos();
        let bottom = self.screen.state.margins.bottom;
        let edge = if pos.y < bottom { bottom } else { self.screen.size().rows };
        self.place(Pos { y: (pos.y + count).min(edge - 1), ..pos });
    }

    pub(super) fn forward(&mut self, count: usize) {
        self.place(Pos { x: (self.pos().x + count).min(self.right_edge() - 1), ..self.pos() });
    }

    #[inline]
    fn left_edge(&self) -> usize {
        let left = self.screen.state.margins.left;
        if self.pos().x >= left { left } else { 0 }
    }

    /// With reverse wrap, the cursor goes on at the end of the row above. From the top of the scrolling
    /// region it goes to the bottom, so once it is in the region it stays there.
    pub(super) fn back(&mut self, count: usize) {
        let Pos { x, y } = self.pos();
        let left = self.left_edge();
        let state = &self.screen.state;
        let wraps = state.modes.has(Mode::AUTOWRAP)
            && state.modes.flags.intersects(Mode::REVERSE_WRAP | Mode::EXTENDED_REVERSE_WRAP);
        // A pending wrap counts as a column.
        let steps = count - usize::from(wraps && state.cursor.pending_wrap);
        if !wraps || steps <= x - left {
            return self.place(Pos { x: x.saturating_sub(steps).max(left), y });
        }
        let margins = state.margins;
        let rows = if y >= margins.top { margins.top..margins.bottom } else { 0..state.size.rows };
        let width = margins.right - left;
        let from = (y - rows.start) * width + x - left;
        let area = rows.len() * width;
        let to = from.checked_sub(steps).unwrap_or_else(|| area - 1 - (steps - from - 1) % area);
        self.place(Pos { x: left + to % width, y: rows.start + to / width });
    }

    #[inline]
    pub(super) fn carriage_return(&mut self) {
        self.place(Pos { x: self.left_edge().max(self.addressable().left), ..self.pos() });
    }

    #[inline]
    pub(super) fn within_side_margins(&self) -> bool {
        let margins = self.screen.state.margins;
        (margins.left..margins.right).contains(&self.pos().x)
    }

    #[inline]
    pub(super) fn index(&mut self) {
        if self.pos().y + 1 == self.screen.state.margins.bottom && self.within_side_margins() {
            self.effort += self.screen.scroll_up(1);
        }
        self.down(1);
    }

    pub(super) fn reverse_index(&mut self) {
        let top = self.screen.state.margins.top;
        if self.pos().y == top && self.within_side_margins() {
            self.effort += self.screen.insert_rows(top, 1);
        }
        self.up(1);
    }

    /// Moves forward by `count` tab stops. As in xterm, a pending wrap stays pending.
    pub(super) fn tab(&mut self, count: usize) {
        let state = &mut self.screen.state;
        state.cursor.pos.x = tab_stop(state, state.cursor.pos.x, count);
    }

    /// The control HT, which unlike CHT may wrap first.
    pub(super) fn horizontal_tab(&mut self) {
        if self.screen.state.modes.has(Mode::TAB_WRAPS) {
            self.wrap_if_pending();
        }
        self.tab(1);
    }

    /// Moves back by `count` tab stops. A pending wrap stays pending.
    pub(super) fn back_tab(&mut self, count: usize) {
        let pos = self.pos();
        let stop = self.screen.state.tabs.range(..pos.x).nth_back(count - 1).copied().unwrap_or(0);
        self.screen.state.cursor.pos.x = stop.max(self.addressable().left).min(pos.x);
    }

    pub(super) fn save_cursor(&mut self) {
        let state = &mut self.screen.state;
        state.saved[usize::from(state.on_alternate)] = Some(state.cursor.clone());
    }

    /// DECRC: restores the saved cursor. The pen keeps its hyperlink, which DECSC does not save.
    pub(super) fn restore_cursor(&mut self) {
        let state = &mut self.screen.state;
        let link = state.cursor.pen.link.take();
        state.cursor = state.saved[usize::from(state.on_alternate)].clone().unwrap_or_default();
        state.cursor.pen.link = link;
    }

    /// DECSTBM and DECSLRM: margins that hold fewer than two rows or columns are ignored.
    pub(super) fn set_margins(&mut self, first: usize, last: usize, vertical: bool) {
        let state = &mut self.screen.state;
        let extent = if vertical { state.size.rows } else { state.size.cols };
        let (start, end) = (first - 1, if last == 0 { extent } else { last.min(extent) });
        if start + 1 < end {
            let margins = &mut state.margins;
            if vertical {
                margins.top = start;
                margins.bottom = end;
            } else {
                margins.left = start;
                margins.right = end;
            }
            self.go_to(Pos::default());
        }
    }
}
