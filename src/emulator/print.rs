//! Putting characters on the screen.

use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use super::Terminal;
use super::pictures::placeholder;
use super::placement::{CharKind, Fit, fit, is_full};
use crate::screen::{Cell, Charset, Mode, Pos, char_width, fits_in_cell, is_spacing_mark, line_drawing};

/// The arrows begin here. No character before them that has a width joins an emoji.
const FIRST_SYMBOL: char = '\u{2190}';

impl Terminal {
    /// The column just past the last that the cursor can write in.
    #[inline]
    pub(super) fn right_edge(&self) -> usize {
        let state = &self.screen.state;
        if state.cursor.pos.x < state.margins.right { state.margins.right } else { state.size.cols }
    }

    #[inline]
    pub(super) fn print_ascii(&mut self, text: &[u8]) {
        let state = &mut self.screen.state;
        if !state.cursor.prints_plainly() {
            return self.print_translated(text);
        }
        state.last_char = text.last().copied().map(char::from);
        let mut rest = text;
        while !rest.is_empty() {
            self.wrap_if_pending();
            let edge = self.right_edge();
            let (now, later) = rest.split_at(rest.len().min(edge - self.screen.state.cursor.pos.x));
            self.make_room(now.len(), edge);
            let (row, cursor) = self.screen.cursor_row();
            row.write_ascii(cursor.pos.x, now, &cursor.pen);
            self.step(now.len(), edge);
            rest = later;
        }
    }

    /// Prints the characters at the start of `bytes` that neither wrap nor join, and returns their length.
    pub(super) fn print_run(&mut self, bytes: &[u8]) -> usize {
        let edge = self.right_edge();
        let inserting = self.screen.state.modes.has(Mode::INSERT);
        let (row, cursor) = self.screen.cursor_row();
        let x = cursor.pos.x;
        let may_join = (x.saturating_sub(2)..x).any(|left| row.cell(left).is_cluster());
        if may_join || inserting || cursor.pending_wrap || !cursor.prints_plainly() {
            return 0;
        }
        let mut printed = None;
        let length = self.ruler.with_run(bytes, edge - x, |run| {
            row.write_run(x, run, &cursor.pen);
            printed = Some((run.columns, run.last.1));
        });
        if let Some((columns, last)) = printed {
            self.screen.state.last_char = Some(last);
            self.step(columns, edge);
        }
        length
    }

    #[cold]
    fn print_translated(&mut self, text: &[u8]) {
        for &byte in text {
            let cursor = &mut self.screen.state.cursor;
            let set = cursor.single_shift.take().unwrap_or(cursor.shift);
            let c = match (cursor.charsets[usize::from(set & 3)], byte) {
                (Charset::LineDrawing, _) => line_drawing(byte),
                (Charset::British, b'#') => '£',
                _ => char::from(byte),
            };
            self.print(c);
        }
    }

    #[inline]
    pub(super) fn print(&mut self, c: char) {
        let Some(kind) = CharKind::of(c) else { return };
        if kind == CharKind::Placeholder {
            return self.print_placeholder();
        }
        let width = kind.width();
        if (width == 0 || c >= FIRST_SYMBOL) && self.join(c, kind) {
            return;
        }
        self.screen.state.last_char = Some(c);
        if let Some(edge) = self.advance_to_fit(width) {
            self.make_room(width, edge);
            let (row, cursor) = self.screen.cursor_row();
            let cell = Cell::new(c, row.intern(&cursor.pen));
            row.put(cursor.pos.x, if width == 2 { cell.widened() } else { cell });
            if cursor.protected {
                row.protect(cursor.pos.x..cursor.pos.x + width);
            }
            self.step(width, edge);
        }
    }

    #[cold]
    fn print_placeholder(&mut self) {
        self.screen.state.last_char = Some(' ');
        if let Some(edge) = self.advance_to_fit(1) {
            self.make_room(1, edge);
            let (row, cursor) = self.screen.cursor_row();
            let pos = cursor.pos;
            row.write_ascii(pos.x, b" ", &cursor.pen.background());
            placeholder::begin(&mut self.screen, pos);
            self.step(1, edge);
        }
    }

    /// REP, a row at a time. A count beyond a screenful gives the same screen as a smaller one, and
    /// costs no more. Each copy gets cells of its own, even of a character that could join the last.
    pub(super) fn repeat(&mut self, count: usize) {
        let Some(c) = self.screen.state.last_char else { return };
        let size = self.screen.size();
        let margins = self.screen.state.margins;
        let width = char_width(c).unwrap_or(1).max(1);
        let per_row = ((margins.right - margins.left) / width).max(1);
        let enough = size.cols + per_row * (size.rows + 1);
        let mut left = if count > enough { enough + (count - enough) % per_row } else { count };
        while left > 0
            && let Some(edge) = self.advance_to_fit(width)
        {
            let x = self.screen.state.cursor.pos.x;
            let now = left.min((edge - x) / width);
            self.make_room(now * width, edge);
            let (row, cursor) = self.screen.cursor_row();
            if width == 1 {
                row.fill(x..x + now, c, &cursor.pen);
            } else {
                let cell = Cell::new(c, row.intern(&cursor.pen)).widened();
                for n in 0..now {
                    row.put(x + 2 * n, cell);
                }
            }
            if cursor.protected {
                row.protect(x..x + now * width);
            }
            self.step(now * width, edge);
            self.effort += now * width;
            left = if self.screen.state.modes.has(Mode::AUTOWRAP) { left - now } else { 0 };
            if left > 0 && edge == margins.right && margins.right - margins.left >= width {
                left -= per_row * self.scroll_ahead(left.div_ceil(per_row));
            }
        }
    }

    /// Between side margins each scroll moves every cell, so those for `rows` more rows are made as one.
    /// Returns how many of the rows would only scroll away again.
    fn scroll_ahead(&mut self, rows: usize) -> usize {
        let margins = self.screen.state.margins;
        if self.screen.state.cursor.pos.y + 1 != margins.bottom || !self.screen.has_side_margins() {
            return 0;
        }
        let height = margins.bottom - margins.top;
        self.effort += self.screen.scroll_up(rows.min(height));
        let cursor = &mut self.screen.state.cursor;
        if rows < height {
            cursor.pos.y -= rows;
        } else {
            cursor.pos = Pos { x: margins.left, y: margins.top };
            cursor.pending_wrap = false;
        }
        rows.saturating_sub(height)
    }

    /// Wraps as needed for a character to fit at the cursor, and returns the right edge there.
    #[inline]
    fn advance_to_fit(&mut self, width: usize) -> Option<usize> {
        self.wrap_if_pending();
        let mut edge = self.right_edge();
        if let Fit::NextRow { leaves_spacer } = fit(self.pos().x, width, edge) {
            let state = &self.screen.state;
            if !state.modes.has(Mode::AUTOWRAP) || state.margins.right - state.margins.left < width {
                return None;
            }
            if leaves_spacer {
                // Between side margins no line goes on in the next row, so the cell left over is text.
                let is_text = self.screen.has_side_margins();
                let (row, cursor) = self.screen.cursor_row();
                let style = row.intern(&cursor.pen);
                row.put(cursor.pos.x, if is_text { Cell::new(' ', style) } else { Cell::spacer(style) });
            }
            self.wrap();
            edge = self.right_edge();
        }
        Some(edge)
    }

    /// In insert mode, moves the rest of the row right by `width` columns.
    #[inline]
    fn make_room(&mut self, width: usize, edge: usize) {
        if self.screen.state.modes.has(Mode::INSERT) {
            let (row, cursor) = self.screen.cursor_row();
            row.shift(cursor.pos.x..edge, width as isize, &cursor.pen.background());
            self.effort += edge;
        }
    }

    /// Moves the cursor past `width` columns that were just written.
    #[inline]
    fn step(&mut self, width: usize, edge: usize) {
        let cursor = &mut self.screen.state.cursor;
        cursor.pending_wrap = is_full(cursor.pos.x + width, edge);
        cursor.pos.x = (cursor.pos.x + width).min(edge - 1);
    }

    #[inline]
    pub(super) fn wrap_if_pending(&mut self) {
        if self.screen.state.cursor.pending_wrap && self.screen.state.modes.has(Mode::AUTOWRAP) {
            self.wrap();
        }
    }

    fn wrap(&mut self) {
        let state = &self.screen.state;
        let cols = state.size.cols;
        let margins = state.margins;
        let y = state.cursor.pos.y;
        let has_next_row = y + 1 < state.size.rows || y + 1 == margins.bottom;
        if margins.left == 0 && margins.right == cols && has_next_row {
            self.screen.grid_mut()[y].wrap(cols);
        }
        // In this order, text that wraps from beyond the right margin scrolls nothing, as in xterm.
        self.index();
        self.screen.state.cursor.pos.x = margins.left;
    }

    /// Adds `c` to the cell before the cursor if it belongs there, and returns whether that is all
    /// there is to do with it. Only the screen is consulted, so the result cannot depend on how the
    /// input was split.
    #[inline]
    fn join(&mut self, c: char, kind: CharKind) -> bool {
        let width = kind.width();
        let cursor = &self.screen.state.cursor;
        let Pos { x, y } = cursor.pos;
        let Some(x) = x.checked_sub(usize::from(!cursor.pending_wrap)) else { return width == 0 };
        let row = &self.screen.grid()[y];
        let x = x - usize::from(row.cell(x).is_tail());
        let may_be_emoji = match kind {
            CharKind::EmojiPart(_) => true,
            CharKind::Mark | CharKind::Placeholder => false,
            CharKind::Base(_) => {
                row.cell(x).is_cluster() && row.text_of(row.cell(x), &mut [0; 4]).ends_with('\u{200d}')
            }
        };
        if may_be_emoji && self.screen.state.modes.has(Mode::GRAPHEMES) {
            return self.join_emoji(Pos { x, y }, c, width);
        }
        if width == 0 && !placeholder::add_mark(&mut self.screen, Pos { x, y }, c) {
            self.screen.grid_mut()[y].combine(x, c);
        }
        width == 0
    }

    #[cold]
    fn join_emoji(&mut self, at: Pos, c: char, width: usize) -> bool {
        let row = &mut self.screen.grid_mut()[at.y];
        let cell = row.cell(at.x);
        let text = [row.text_of(cell, &mut [0; 4]), c.encode_utf8(&mut [0; 4])].concat();
        // A skin tone extends any character by Unicode's rules, but only shows on an emoji. Letters and
        // their vowel signs can be one grapheme too, but programs count a column for each.
        let is_script =
            |c: char| c < FIRST_SYMBOL || is_spacing_mark(c) || c.is_alphabetic() && c < '\u{1f000}';
        let joins = width == 0
            || !text.starts_with(is_script) && !is_script(c) && text.graphemes(true).nth(1).is_none();
        if !joins || !fits_in_cell(text.len()) {
            return width == 0;
        }
        row.combine(at.x, c);
        let width_before = text[..text.len() - c.len_utf8()].width();
        if !cell.is_wide() && text.width() > width_before.max(1) {
            let style = row.style(row.cell(at.x));
            let is_protected = row.protected().contains(at.x);
            let before = self.screen.state.cursor.clone();
            let cursor = &mut self.screen.state.cursor;
            cursor.pos = at;
            cursor.pending_wrap = false;
            match self.advance_to_fit(2) {
                Some(edge) => {
                    let (row, cursor) = self.screen.cursor_row();
                    let cell = row.cell_of(&text, &style);
                    row.put(cursor.pos.x, cell.widened());
                    if is_protected {
                        row.protect(cursor.pos.x..cursor.pos.x + 2);
                    }
                    self.step(2, edge);
                }
                None => self.screen.state.cursor = before,
            }
        }
        true
    }
}
