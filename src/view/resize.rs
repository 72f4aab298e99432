//! Finding how much of a session's text a resized terminal has in its scrollback.

use std::ops::Range;

use super::rewrap::{Habits, Held, HeldRow, SizeChange, Top, WhenHidden};
use super::{Doubt, Family, Follower};
use crate::refresh::{Display, SizeReliance};
use crate::screen::{Pos, Rewrap, Row, Screen, TextPos};

/// The most lines that are read to fill a terminal. They are fewer than a screenful only if each holds a
/// few cells of a very long line.
const MAX_LINES_READ: u64 = 4096;

/// A terminal's primary screen as it was last drawn, and the session that it follows.
pub(super) struct Drawn<'a> {
    pub display: &'a Display,
    pub cursor: Pos,
    /// The alternate screen was shown during the resize.
    pub was_hidden: bool,
    pub follower: &'a Follower,
    pub screen: &'a Screen,
}

impl Drawn<'_> {
    /// Whether the terminal holds what was drawn, even if some of it arrived after the resize.
    pub(super) fn cursor_is_with_its_text(&self, family: Family) -> bool {
        let rewraps = Habits::of(family).iter().all(|habits| habits.rewraps);
        let is_whole = |doubt: Doubt| doubt.reliance == SizeReliance::Wraps && rewraps && !self.was_hidden;
        self.display.is_known() && self.follower.doubt().is_none_or(is_whole)
    }

    /// The top of the terminal's screen now, given where it has reported its cursor, and whether the
    /// rows above it are still just the history's.
    pub(super) fn top_by_cursor(&self, family: Family, change: &SizeChange, reported: Pos) -> (Top, bool) {
        let top_with = |&habits: &Habits| {
            let line = self.follower.line;
            let held = self.held(self.follower.exact_from, line, habits, change);
            match if self.was_hidden { habits.when_hidden } else { WhenHidden::Same } {
                // Which row was the top at the time is not known, and so neither is how its line was cut.
                WhenHidden::Same if !habits.joins_at_top && self.follower.doubt().is_some() => {
                    held.start_of_line(held.top_by_cursor(Habits::REWRAPS, change, reported))
                }
                // Its cursor does not go up with its text when rows below that overflow.
                WhenHidden::Same if habits.when_hidden == WhenHidden::Overflows => {
                    let top = held.top_by_cursor(habits, change, reported);
                    let overflow = held.top_by_overflow(habits, change);
                    if overflow.text > top.text.max(self.old_top().text) { overflow } else { top }
                }
                WhenHidden::Same => held.top_by_cursor(habits, change, reported),
                WhenHidden::Overflows => held.top_by_overflow(habits, change),
                WhenHidden::MayDropRows => held.top_by_cursor(habits, change, reported).safer(self.old_top()),
                WhenHidden::LosesRows => self.earliest_top_with(habits, change, line).safer(self.old_top()),
            }
        };
        let mut top = Habits::of(family).iter().map(top_with).reduce(Top::safer).unwrap_or(self.old_top());
        let agreed = self.end_of_agreement();
        let keeps_step = |habits: &Habits| {
            (habits.rewraps || change.new.cols == change.old.cols)
                && !(self.was_hidden
                    && matches!(habits.when_hidden, WhenHidden::MayDropRows | WhenHidden::LosesRows))
        };
        let is_exact = top.text <= agreed && Habits::of(family).iter().all(keeps_step);
        top.text = top.text.min(agreed);
        (top, is_exact)
    }

    /// The earliest that the top can be, whatever the frames in doubt have done.
    pub(super) fn earliest_top(&self, family: Family, change: &SizeChange) -> Top {
        let line = self.follower.doubt().map_or(self.follower.line, |doubt| doubt.line);
        let known = Top { text: TextPos { line, x: 0 }, foreign_rows: 0 };
        Habits::of(family)
            .iter()
            .map(|&habits| self.earliest_top_with(habits, change, line))
            .fold(known, Top::safer)
    }

    fn earliest_top_with(&self, habits: Habits, change: &SizeChange, line: u64) -> Top {
        let floor = self.follower.floor;
        if habits.rewraps {
            return self.held(floor, line, habits, change).earliest_top(habits, change);
        }
        top_above(self.screen, floor..line, change.tallest() - change.old.rows, change.old.cols)
    }

    fn old_top(&self) -> Top {
        Top { text: self.follower.position(), foreign_rows: 0 }
    }

    /// Rows that leave the screen only count as sent if they are the session's next lines, as those are
    /// now. They are not if the terminal is behind, shows a border, or the program has changed them since.
    fn end_of_agreement(&self) -> TextPos {
        let start = self.follower.position();
        let rows = self.screen.stored_rows_from(start.line).take(self.display.size().rows);
        let agreeing = rows.enumerate().take_while(|(y, row)| self.display.shows(*y, row)).count();
        let is_stored = start.x == 0 && start.line >= self.screen.history.span().start;
        if is_stored { TextPos { line: start.line + agreeing as u64, x: 0 } } else { start }
    }

    /// What the terminal held, if its scrollback ended with the lines from `floor` to `end`.
    fn held(&self, floor: u64, end: u64, habits: Habits, change: &SizeChange) -> Held {
        let mut rows = lines_before(self.screen, floor..end, change.tallest(), change.widest());
        // Such a terminal's scrollback stays in rows of the old width, which not all of the history's are.
        if !habits.rewraps {
            let is_one_row = |row: &HeldRow| {
                row.cells.len() == change.old.cols || !row.wrapped && row.cells.len() < change.old.cols
            };
            rows.drain(..rows.iter().rposition(|row| !is_one_row(row)).map_or(0, |last| last + 1));
        }
        let top = rows.len();
        let mut stored = self.screen.stored_rows_from(end);
        for y in 0..self.display.size().rows {
            // The session's own row also tells which blanks are the spacer before a wide character.
            let (cells, wrapped) = match stored.next().filter(|row| self.display.shows(y, row)) {
                Some(row) => (row.content().to_vec(), self.display.outline(y).1),
                None => self.display.outline(y),
            };
            rows.push(HeldRow { line: end + y as u64, cells, wrapped });
        }
        Held { rows, top, cursor: self.cursor }
    }
}

/// Where the row begins that is `rows` above the end of `lines`, in a terminal `cols` wide.
pub(super) fn top_above(screen: &Screen, lines: Range<u64>, rows: usize, cols: usize) -> Top {
    let mut held = lines_before(screen, lines.clone(), rows, cols);
    let top = held.len();
    // The last row ends here, whatever goes on from it.
    if let Some(last) = held.last_mut() {
        last.wrapped = false;
    }
    held.push(HeldRow { line: lines.end, cells: Vec::new(), wrapped: false });
    Held { rows: held, top, cursor: Pos::default() }.rows_above_top(rows, cols)
}

/// Enough of the newest of `lines` to fill `rows` rows of `cols` columns.
fn lines_before(screen: &Screen, lines: Range<u64>, rows: usize, cols: usize) -> Vec<HeldRow> {
    let floor = lines.start.max(screen.history.span().start).min(lines.end);
    let mut count = rows as u64 + 1;
    loop {
        let first = lines.end.saturating_sub(count).max(floor);
        let stored: Vec<Row> = screen.stored_rows_from(first).take((lines.end - first) as usize).collect();
        // The first may be the rest of a line, and a line is rewrapped from its start.
        let partial = match first > floor {
            true => stored.iter().position(|row| !row.is_wrapped()).map_or(stored.len(), |last| last + 1),
            false => 0,
        };
        let filled = Rewrap::new(stored[partial..].iter().cloned(), cols).count();
        if first == floor || filled >= rows || count >= MAX_LINES_READ {
            let held = |(row, line): (Row, u64)| HeldRow {
                line,
                cells: row.content().to_vec(),
                wrapped: row.is_wrapped(),
            };
            return stored.into_iter().zip(first..).skip(partial).map(held).collect();
        }
        count *= 4;
    }
}
