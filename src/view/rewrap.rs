//! What a terminal has done to its own rows in a resize.
//!
//! It moves rows between its screen and its scrollback, and most rewrap them. The screen is then
//! painted anew, so all that matters is where in the text the scrollback now ends. The cursor stays
//! with its text, so that place is as many rows above the cursor's text as the cursor is below the top.
//! Where terminals may differ, the earliest place is taken: a row twice is better than a row lost.

use super::Family;
use crate::screen::{Cell, Pos, Size, TextPos};

/// How one terminal resizes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Habits {
    pub rewraps: bool,
    /// A line that begins in the scrollback is rewrapped as one with its rest on the screen.
    pub joins_at_top: bool,
    /// The cursor's line is left for the program to redraw.
    keeps_cursor_line: bool,
    /// The cursor stays as far from the last row as it was, though rows between them are rewrapped.
    cursor_follows_bottom: bool,
    /// New rows always push the top off the screen, even past the cursor and with blank rows to spare.
    keeps_bottom: bool,
    /// Spaces with a background count as text.
    wraps_colored_blanks: bool,
    /// A cursor that is far below the text comes up to the row after it.
    lifts_cursor_to_text: bool,
    pub when_hidden: WhenHidden,
}

/// What becomes of the primary screen in a resize while the alternate is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum WhenHidden {
    /// The same as when it is shown.
    Same,
    /// Text that no longer fits goes to the scrollback, and the cursor does not follow its text.
    Overflows,
    /// Rows that leave it may not reach the scrollback.
    MayDropRows,
    /// The scrollback trades rows with the alternate screen instead.
    LosesRows,
}

impl Habits {
    pub(super) const REWRAPS: Habits = Habits {
        rewraps: true,
        joins_at_top: true,
        keeps_cursor_line: false,
        cursor_follows_bottom: false,
        keeps_bottom: false,
        wraps_colored_blanks: false,
        lifts_cursor_to_text: false,
        when_hidden: WhenHidden::Same,
    };
    const REWRAPS_APART: Habits =
        Habits { joins_at_top: false, when_hidden: WhenHidden::MayDropRows, ..Habits::REWRAPS };
    const KEEPS_ROWS: Habits =
        Habits { rewraps: false, when_hidden: WhenHidden::LosesRows, ..Habits::REWRAPS };

    /// All that a terminal of this family may have.
    pub(super) fn of(family: Family) -> &'static [Habits] {
        match family {
            Family::Xterm | Family::Putty => &[Habits::KEEPS_ROWS],
            Family::Vte | Family::GnuScreen => &[Habits::REWRAPS],
            Family::XtermJs => {
                &[Habits { keeps_cursor_line: true, cursor_follows_bottom: true, ..Habits::REWRAPS }]
            }
            Family::Tmux => &[Habits { keeps_bottom: true, ..Habits::REWRAPS }],
            Family::Alacritty => {
                &[Habits { keeps_bottom: true, wraps_colored_blanks: true, ..Habits::REWRAPS }]
            }
            Family::Kitty => &[Habits {
                when_hidden: WhenHidden::Overflows,
                lifts_cursor_to_text: true,
                ..Habits::REWRAPS_APART
            }],
            Family::Recent => &[Habits::REWRAPS, Habits::REWRAPS_APART],
            Family::Unknown | Family::Rxvt => &[Habits::REWRAPS, Habits::REWRAPS_APART, Habits::KEEPS_ROWS],
        }
    }
}

/// The sizes that a terminal has gone through since it was last drawn.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SizeChange {
    pub old: Size,
    pub new: Size,
    /// The least and the most of each dimension, before `new`.
    least: Size,
    most: Size,
}

impl SizeChange {
    pub(crate) fn new(old: Size, new: Size) -> SizeChange {
        SizeChange { old, new, least: old, most: old }
    }

    pub(crate) fn go_on_to(&mut self, size: Size) {
        let passed = std::mem::replace(&mut self.new, size);
        if passed != size {
            self.pass_through(passed);
        }
    }

    /// The terminal has had this size at some time.
    pub(crate) fn pass_through(&mut self, size: Size) {
        self.least = Size { cols: self.least.cols.min(size.cols), rows: self.least.rows.min(size.rows) };
        self.most = Size { cols: self.most.cols.max(size.cols), rows: self.most.rows.max(size.rows) };
    }

    pub(super) fn widest(&self) -> usize {
        self.most.cols.max(self.new.cols)
    }

    pub(super) fn tallest(&self) -> usize {
        self.most.rows.max(self.new.rows)
    }

    fn shortest(&self) -> usize {
        self.least.rows.min(self.new.rows)
    }
}

/// A row that the terminal held before the resize, as far as wrapping goes.
#[derive(Clone, Debug)]
pub(super) struct HeldRow {
    pub line: u64,
    /// Without the blanks that end a line.
    pub cells: Vec<Cell>,
    pub wrapped: bool,
}

/// The newest rows of a terminal's scrollback, and then those of its screen.
pub(super) struct Held {
    pub rows: Vec<HeldRow>,
    /// The index of the screen's first row.
    pub top: usize,
    /// On the screen.
    pub cursor: Pos,
}

/// Where a terminal's screen begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Top {
    pub text: TextPos,
    /// The rows above that text which came out of the scrollback, and that we do not have.
    pub foreign_rows: usize,
}

impl Top {
    /// The one that loses nothing, whichever is true.
    pub(super) fn safer(self, other: Top) -> Top {
        Top { text: self.text.min(other.text), foreign_rows: self.foreign_rows.max(other.foreign_rows) }
    }
}

impl Held {
    /// The top of a terminal that reports its cursor at `reported`.
    pub(super) fn top_by_cursor(&self, habits: Habits, change: &SizeChange, reported: Pos) -> Top {
        if habits.lifts_cursor_to_text && self.cursor.y > self.used_rows(habits) {
            return self.top_by_overflow(habits, change);
        }
        let cols = change.new.cols;
        let cursor = TextPos { line: self.rows[self.top + self.cursor.y].line, x: self.cursor.x };
        // Some terminals wrap the blanks before the cursor and some do not; its column tells which.
        let mut starts = self.row_starts(habits, cols, true);
        if self.column_of(cursor, &starts) != reported.x {
            starts = self.row_starts(habits, cols, false);
        }
        // A terminal that becomes shorter first drops the rows below its cursor.
        let kept = change.shortest().max(self.cursor.y + 1);
        let bottom = self.count_through(kept, &starts) as isize;
        let cursor_row = match habits.cursor_follows_bottom {
            true => bottom - (kept - self.cursor.y) as isize,
            false => starts.partition_point(|&start| start <= cursor) as isize - 1,
        };
        let mut top = cursor_row - reported.y as isize;
        // A cursor in the first row may have been left behind by its text.
        if reported.y == 0 && habits.keeps_bottom {
            top = top.max(bottom - change.new.rows as isize);
        }
        if !habits.rewraps {
            top = self.first_cut_off(top, change).unwrap_or(top);
        }
        top_at(top, &starts)
    }

    pub(super) fn start_of_line(&self, top: Top) -> Top {
        let before = self.rows.iter().rev().skip_while(|row| row.line >= top.text.line);
        let line = top.text.line - before.take_while(|row| row.wrapped).count() as u64;
        Top { text: TextPos { line, x: 0 }, ..top }
    }

    /// The top of a terminal that has moved up only the text that no longer fits.
    pub(super) fn top_by_overflow(&self, habits: Habits, change: &SizeChange) -> Top {
        let starts = self.row_starts(habits, change.new.cols, false);
        let filling = self.count_through(self.used_rows(habits), &starts).saturating_sub(change.new.rows);
        top_at(filling.max(self.count_through(0, &starts)) as isize, &starts)
    }

    /// How many rows of the old screen there were down to the last with text.
    fn used_rows(&self, habits: Habits) -> usize {
        self.rows[self.top..].iter().rposition(|row| row.text_length(habits) > 0).map_or(0, |y| y + 1)
    }

    /// The earliest that the top can be, for a terminal that cannot tell.
    pub(super) fn earliest_top(&self, habits: Habits, change: &SizeChange) -> Top {
        let starts = self.row_starts(habits, change.widest(), false);
        let top = self.count_through(change.old.rows, &starts) as isize - change.tallest() as isize;
        top_at(top, &starts)
    }

    /// Where the row begins that is `count` above the old top, in a terminal that rewraps to `cols`.
    pub(super) fn rows_above_top(&self, count: usize, cols: usize) -> Top {
        let starts = self.row_starts(Habits::REWRAPS, cols, false);
        top_at(self.count_through(0, &starts) as isize - count as isize, &starts)
    }

    /// A terminal that keeps its rows cuts off those on its screen while it is narrow. Of the rows before
    /// `top`, returns the first that this may have happened to.
    fn first_cut_off(&self, top: isize, change: &SizeChange) -> Option<isize> {
        let highest = (self.top as isize).min(top - (change.tallest() - change.new.rows) as isize);
        (highest.max(0)..top).find(|&index| self.rows[index as usize].cells.len() > change.least.cols)
    }

    /// How many of `starts` lie above the end of the first `screen_rows` of the old screen.
    fn count_through(&self, screen_rows: usize, starts: &[TextPos]) -> usize {
        let end = self.rows[self.top].line + screen_rows as u64;
        starts.partition_point(|start| start.line < end)
    }

    fn column_of(&self, place: TextPos, starts: &[TextPos]) -> usize {
        let start = starts[starts.partition_point(|&start| start <= place).saturating_sub(1)];
        let passed = self.rows.iter().filter(|row| (start.line..place.line).contains(&row.line));
        let columns: usize =
            passed.map(|row| row.cells.iter().filter(|cell| !cell.is_spacer()).count()).sum();
        (columns + place.x).saturating_sub(start.x)
    }

    /// Where each of the terminal's rows begins at a width of `cols`.
    fn row_starts(&self, habits: Habits, cols: usize, with_blanks_to_cursor: bool) -> Vec<TextPos> {
        let cursor_row = self.top + self.cursor.y;
        let is_in_cursor_line = |index: usize| {
            self.rows[index.min(cursor_row)..index.max(cursor_row)].iter().all(|row| row.wrapped)
        };
        let mut starts = Vec::new();
        let mut column = 0;
        for (index, row) in self.rows.iter().enumerate() {
            let stays = !habits.rewraps || habits.keeps_cursor_line && is_in_cursor_line(index);
            let goes_on =
                index > 0 && self.rows[index - 1].wrapped && (index != self.top || habits.joins_at_top);
            if stays || !goes_on {
                starts.push(TextPos { line: row.line, x: 0 });
                column = 0;
            }
            if stays {
                continue;
            }
            let mut length = row.text_length(habits);
            if index == cursor_row && with_blanks_to_cursor {
                length = length.max(self.cursor.x + 1);
            }
            for x in 0..length {
                let cell = row.cells.get(x).copied().unwrap_or(Cell::BLANK);
                if cell.is_tail() || cell.is_spacer() && row.wrapped {
                    continue;
                }
                if column > 0 && column + cell.width() > cols {
                    starts.push(TextPos { line: row.line, x });
                    column = 0;
                }
                column += cell.width();
            }
        }
        starts
    }
}

impl HeldRow {
    fn text_length(&self, habits: Habits) -> usize {
        if self.wrapped || habits.wraps_colored_blanks {
            return self.cells.len();
        }
        let is_erased = |cell: &Cell| cell.ascii() == Some(b' ') && !cell.style().expand().marks_spaces();
        self.cells.iter().rposition(|cell| !is_erased(cell)).map_or(0, |last| last + 1)
    }
}

/// `index` is negative if the screen begins before the first of `starts`.
fn top_at(index: isize, starts: &[TextPos]) -> Top {
    let text = starts[(index.max(0) as usize).min(starts.len() - 1)];
    Top { text, foreign_rows: (-index).max(0) as usize }
}
