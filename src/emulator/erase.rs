//! Erasing in a row or on the screen, and protecting cells from it.

use std::ops::Range;

use super::Terminal;
use crate::screen::Protection;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Erase {
    /// ED, EL and ECH.
    Plain,
    /// DECSED and DECSEL.
    Selective,
}

impl Terminal {
    /// DECSCA.
    pub(super) fn select_protection(&mut self, attribute: usize) {
        let state = &mut self.screen.state;
        state.protection = Protection::Dec;
        match attribute {
            0 | 2 => state.cursor.protected = false,
            1 => state.cursor.protected = true,
            _ => {}
        }
    }

    /// SPA.
    pub(super) fn start_protected_area(&mut self) {
        self.screen.state.protection = Protection::Iso;
        self.screen.state.cursor.protected = true;
    }

    #[inline]
    fn spares_protected(&self, erase: Erase) -> bool {
        match self.screen.state.protection {
            Protection::Off => false,
            Protection::Dec => erase == Erase::Selective,
            Protection::Iso => true,
        }
    }

    /// Erases columns of the cursor's row.
    #[inline]
    pub(super) fn erase_columns(&mut self, span: Range<usize>, erase: Erase) {
        let pos = self.pos();
        self.effort += if self.spares_protected(erase) {
            self.screen.erase_unprotected(pos.y, span)
        } else {
            self.screen.erase(pos.y, span)
        };
        self.place(pos);
    }

    #[inline]
    pub(super) fn erase_in_line(&mut self, part: usize, erase: Erase) {
        let x = self.pos().x;
        let cols = self.screen.size().cols;
        match part {
            0 => self.erase_columns(x..cols, erase),
            1 => self.erase_columns(0..x + 1, erase),
            2 => self.erase_columns(0..cols, erase),
            _ => {}
        }
    }

    pub(super) fn erase_in_display(&mut self, part: usize, erase: Erase) {
        let pos = self.pos();
        let rows = self.screen.size().rows;
        let whole_rows = match part {
            0 if pos.x == 0 => return self.erase_from_cursor_row(erase),
            0 => pos.y + 1..rows,
            1 => 0..pos.y,
            2 => return self.erase_all(erase),
            3 => return self.erase_history(),
            _ => return,
        };
        self.erase_whole_rows(whole_rows, erase);
        self.erase_in_line(part, erase);
    }

    /// zsh and fish do this between their marks and their prompt, so the marks of a blank row stay.
    fn erase_from_cursor_row(&mut self, erase: Erase) {
        let pos = self.pos();
        let row = &self.screen.grid()[pos.y];
        let marks = if row.text().is_empty() { row.shell_marks().to_vec() } else { Vec::new() };
        if pos.y == 0 {
            self.erase_all(erase);
        } else {
            self.erase_whole_rows(pos.y..self.screen.size().rows, erase);
            self.place(pos);
        }
        for mark in marks {
            self.screen.grid_mut()[pos.y].add_shell_mark(mark);
        }
    }

    fn erase_whole_rows(&mut self, rows: Range<usize>, erase: Erase) {
        if !self.spares_protected(erase) {
            self.effort += self.screen.erase_rows(rows);
            return;
        }
        for y in rows {
            self.effort += if self.screen.grid()[y].protected().is_empty() {
                self.screen.erase_rows(y..y + 1)
            } else {
                self.screen.erase_unprotected(y, 0..self.screen.size().cols)
            };
        }
    }

    fn erase_all(&mut self, erase: Erase) {
        if !self.spares_protected(erase) {
            self.clear_screen();
        } else if self.screen.grid().iter().all(|row| row.protected().is_empty()) {
            // Finding nothing to spare, xterm ends protection until it is selected again.
            self.screen.state.protection = Protection::Off;
            self.clear_screen();
        } else {
            self.erase_whole_rows(0..self.screen.size().rows, erase);
            self.place(self.pos());
        }
    }

    /// Erases every cell, protected or not. The primary screen's text moves to history, so that Ctrl-L
    /// loses no line.
    ///
    /// Some versions of clear(1) erase the history first and the screen second, and mean both to go.
    /// So the text is not kept if nothing was printed since the history was erased.
    pub(super) fn clear_screen(&mut self) {
        let state = &self.screen.state;
        let printed_since_history_was_erased = state.last_char.is_some();
        if !state.on_alternate && printed_since_history_was_erased {
            self.effort += self.screen.copy_text_to_history();
        }
        self.effort += self.screen.erase_rows(0..self.screen.size().rows);
        self.place(self.pos());
    }

    fn erase_history(&mut self) {
        self.screen.history.clear();
        // This is how `clear_screen` knows. Being part of the state, it holds across a checkpoint.
        self.screen.state.last_char = None;
    }
}
