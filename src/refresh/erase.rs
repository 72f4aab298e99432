//! Erasing rows so that every terminal is left with the same soft wraps.
//!
//! Most terminals mark the row that wraps, and erasing it takes the mark away. Some mark the row that is
//! wrapped into, and GNU screen keeps a mark until its row is replaced.

use super::motion::Cursor;
use super::{Cap, Display, SizeReliance, pictures};
use crate::screen::{Color, Marks, Pos};

impl Display {
    /// Erases the top row by itself, since some terminals save a screen that is cleared whole.
    pub(super) fn clear(&mut self) {
        self.set_background(Color::Default);
        if self.caps.has(Cap::ERASE_KEEPS_WRAPS | Cap::INSERT_LINES) {
            return self.replace_rows_from(0);
        }
        let by_rows = if self.caps.has(Cap::ERASE_BELOW) { 1 } else { self.size.rows };
        for y in (1..self.size.rows.min(by_rows + 1)).rev() {
            self.move_to(Pos { x: 0, y });
            self.csi(1, if y < by_rows { b'K' } else { b'J' });
        }
        self.erase_keeping_join(0);
        self.lines.fill(self.blank.clone());
    }

    /// Blanks a wrapped row so that its line ends there. Rows below it may be blanked too.
    pub(super) fn end_line_at(&mut self, mut y: usize) {
        self.reliance = SizeReliance::Positions;
        let rest_of_line =
            self.lines[y..].iter().take_while(|line| line.marks.contains(Marks::WRAPPED)).count();
        if self.marks_continuations() && y + rest_of_line < self.size.rows {
            pictures::erase_row(self, y + rest_of_line);
        }
        self.set_background(Color::Default);
        let is_whole = self.region == (0..self.size.rows);
        if is_whole && self.caps.has(Cap::ERASE_KEEPS_WRAPS | Cap::INSERT_LINES) {
            return self.replace_rows_from(y);
        }
        self.erase_keeping_join(y);
        let mut goes_on = is_whole && self.marks_continuations();
        while goes_on && y + 1 < self.size.rows {
            y += 1;
            // In kitty only a line feed into a row takes its mark away.
            self.out.extend(b"\r\n\x1b[K");
            self.cursor = Cursor::At(Pos { x: 0, y });
            goes_on =
                std::mem::replace(&mut self.lines[y], self.blank.clone()).marks.contains(Marks::WRAPPED);
        }
    }

    /// The wraps of the alternate screen never reach a scrollback, and are not worth any bytes.
    pub(super) fn marks_continuations(&self) -> bool {
        self.caps.has(Cap::MARKS_CONTINUATIONS) && !self.on_alternate()
    }

    /// Where a continuation is marked, erasing from the first column would part a row from the one above.
    fn erase_keeping_join(&mut self, y: usize) {
        self.move_to(Pos { x: 0, y });
        let may_go_on = y == 0 || self.lines[y - 1].marks.contains(Marks::WRAPPED);
        if may_go_on && self.marks_continuations() && self.size.cols > 1 {
            self.out.push(b' ');
            self.cursor = Cursor::At(Pos { x: 1, y });
        }
        self.csi(1, b'K');
        self.lines[y] = self.blank.clone();
    }

    /// Pushes the rows from `y` down off the bottom.
    fn replace_rows_from(&mut self, y: usize) {
        self.set_region(0..self.size.rows);
        self.move_to(Pos { x: 0, y });
        self.csi(self.size.rows - y, b'L');
        self.lines[y..].fill(self.blank.clone());
    }
}
