//! The row that is being typed in, and what a line editor most likely makes of a key there.

use std::ops::Range;

use scrmux_proto::Echo;

use crate::screen::{Pos, Row, Screen, Style, Underline, char_width, has_disputed_width, is_emoji_part};

/// Stands in a copy of a terminal's screen for a cell that is not known. No frame holds it.
pub(crate) const UNKNOWN_CELL: char = '\u{fffe}';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edit {
    Insert(char),
    Backspace,
    Left,
    Right,
}

#[derive(Clone, Debug)]
pub(super) struct InputLine {
    /// The terminal's whole row.
    pub row: Row,
    pub cursor: Pos,
    /// The terminal's, which the next frame relies on.
    pub pen: Style,
    /// Those of the pane.
    pub cols: Range<usize>,
    /// What lies before this column is taken for the prompt.
    pub input_start: usize,
    /// The text from the cursor to here moves when something is inserted. What lies beyond may be a suggestion
    /// or a right prompt, and stays.
    input_end: usize,
}

/// The width of a character that all terminals give cells of its own, and as many.
fn sure_width(c: char) -> Option<usize> {
    char_width(c).filter(|&width| width > 0 && !has_disputed_width(c) && !is_emoji_part(c))
}

impl InputLine {
    /// `terminal` is a copy of the terminal's screen, after the frame that `echo` came with.
    pub(super) fn of(terminal: &Screen, echo: &Echo) -> Option<InputLine> {
        let cursor = &terminal.state.cursor;
        let cols = usize::from(echo.columns.0)..usize::from(echo.columns.1).min(terminal.size().cols);
        let row = &terminal.grid()[cursor.pos.y];
        let is_known = echo.cursor == Some(cursor.pos.to_yx())
            && !cursor.pending_wrap
            && cols.contains(&cursor.pos.x)
            && row.cells().iter().all(|cell| cell.is_cluster() || cell.char() != UNKNOWN_CELL);
        is_known.then(|| InputLine {
            row: row.clone(),
            cursor: cursor.pos,
            pen: cursor.pen.clone(),
            cols,
            input_start: cursor.pos.x,
            input_end: cursor.pos.x,
        })
    }

    /// Returns `None`, and changes nothing, if there is no telling what the key does.
    pub(super) fn apply(&mut self, edit: Edit) -> Option<()> {
        let x = self.cursor.x;
        self.cursor.x = match edit {
            Edit::Insert(c) => {
                let width = sure_width(c)?;
                self.check_plain(x..self.input_end + width)?;
                let neighbor = self.row.style(self.row.cell(x.saturating_sub(1).max(self.cols.start)));
                let mut style = Style { link: None, ..neighbor };
                style.attrs.set_underline(Underline::Single);
                self.input_end += width;
                self.row.shift(x..self.input_end, width as isize, &style);
                self.row.write_str(x, x + width, c.encode_utf8(&mut [0; 4]), &style)
            }
            Edit::Backspace => {
                let left = self.column_before()?;
                self.check_plain(left..self.input_end)?;
                let blank = self.row.style(self.row.cell(left)).background();
                self.row.shift(left..self.input_end, -((x - left) as isize), &blank);
                self.input_end -= x - left;
                left
            }
            Edit::Left => {
                let left = self.column_before()?;
                self.check_plain(left..x)?;
                left
            }
            Edit::Right => {
                let right = x + self.row.cell(x).width();
                self.check_plain(x..right)?;
                if right > self.input_end && self.is_blank(x) && self.is_blank(right) {
                    return None;
                }
                self.input_end = self.input_end.max(right);
                right
            }
        };
        Some(())
    }

    fn column_before(&self) -> Option<usize> {
        let left = self.cursor.x.checked_sub(1)?;
        Some(left - usize::from(self.row.cell(left).is_tail())).filter(|left| self.cols.contains(left))
    }

    /// Whether these columns can be written again with the same result on any terminal. So must the next be,
    /// which may hold half of their last character. The last column of the pane is left alone, since a line
    /// wraps there.
    fn check_plain(&self, span: Range<usize>) -> Option<()> {
        let is_plain =
            |x: usize| !self.row.cell(x).is_cluster() && sure_width(self.row.cell(x).char()).is_some();
        (span.end + 1 < self.cols.end && (span.start..=span.end).all(is_plain)).then_some(())
    }

    fn is_blank(&self, x: usize) -> bool {
        self.row.cell(x).ascii() == Some(b' ')
    }

    fn has_text_of(&self, x: usize, other: &InputLine, other_x: usize) -> bool {
        let (ours, theirs) = (self.row.cell(x), other.row.cell(other_x));
        ours.is_tail() == theirs.is_tail()
            && self.row.text_of(ours, &mut [0; 4]) == other.row.text_of(theirs, &mut [0; 4])
    }

    pub(super) fn looks_like(&self, other: &InputLine, x: usize) -> bool {
        self.has_text_of(x, other, x)
            && self.row.style(self.row.cell(x)) == other.row.style(other.row.cell(x))
    }

    fn agrees_before(&self, other: &InputLine, end: usize) -> bool {
        (self.cursor.y, &self.cols) == (other.cursor.y, &other.cols)
            && (self.cols.start..end).all(|x| self.has_text_of(x, other, x))
    }

    /// Colours and what follows the cursor do not count, since editors change those as they like.
    pub(super) fn bears_out(&self, guess: &InputLine) -> bool {
        self.cursor == guess.cursor && self.agrees_before(guess, self.cursor.x)
    }

    /// Takes over what was known of a guess that it has borne out.
    pub(super) fn follow_guess(&mut self, guess: &InputLine) {
        // The cursor has gone into what was taken for the prompt, so there may be none.
        self.input_start =
            if self.cursor.x < guess.input_start { self.cols.start } else { guess.input_start };
        self.input_end = guess.input_end;
    }

    /// After any other change only the prompt may be the same, as when an old command is recalled.
    pub(super) fn keep_prompt_of(&mut self, earlier: &InputLine) {
        let start = earlier.input_start;
        if (self.cols.start + 1..=self.cursor.x).contains(&start) && self.agrees_before(earlier, start) {
            self.input_start = start;
        }
    }

    /// Typing has made this line of `earlier`. The whole words that have moved with the cursor will do so again.
    pub(super) fn find_input_end(&mut self, earlier: &InputLine) {
        let pairs = (self.cursor.x..self.cols.end).zip(earlier.cursor.x..self.cols.end);
        let mut end = self.cursor.x;
        self.input_end = end;
        for (x, earlier_x) in pairs {
            if !self.has_text_of(x, earlier, earlier_x) {
                return;
            }
            if self.is_blank(x) {
                self.input_end = end;
            } else {
                end = x + 1;
            }
        }
        self.input_end = end;
    }
}
