//! Putting characters on the screen.

use super::Terminal;
use super::measure::with_run;
use super::pictures::placeholder;
use super::placement::{CharKind, Fit, Joining, fit, is_full, joining, may_join};
use crate::screen::{Cell, Charset, Mode, Pos, char_width, line_drawing};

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
        let follows_cluster = (x.saturating_sub(2)..x).any(|left| row.cell(left).is_cluster());
        if follows_cluster || inserting || cursor.pending_wrap || !cursor.prints_plainly() {
            return 0;
        }
        let mut printed = None;
        let length = with_run(bytes, edge - x, |run| {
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
        if may_join(c, kind) && self.join(c, kind) {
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
        let cursor = &self.screen.state.cursor;
        let Pos { x, y } = cursor.pos;
        let Some(x) = x.checked_sub(usize::from(!cursor.pending_wrap)) else { return kind.width() == 0 };
        let row = &self.screen.grid()[y];
        let at = Pos { x: x - usize::from(row.cell(x).is_tail()), y };
        let cell = row.cell(at.x);
        let by_graphemes = self.screen.state.modes.has(Mode::GRAPHEMES);
        match joining(row.text_of(cell, &mut [0; 4]).as_bytes(), cell.is_wide(), c, kind, by_graphemes) {
            Joining::Apart => return false,
            Joining::Mark if placeholder::add_mark(&mut self.screen, at, c) => {}
            Joining::Mark | Joining::Emoji { widens: false } => self.screen.grid_mut()[y].combine(at.x, c),
            Joining::Emoji { widens: true } => {
                self.screen.grid_mut()[y].combine(at.x, c);
                self.widen(at);
            }
        }
        true
    }

    /// Prints a narrow cell again as a wide one, which may take it to the next row.
    #[cold]
    fn widen(&mut self, at: Pos) {
        let row = &self.screen.grid()[at.y];
        let text = row.text_of(row.cell(at.x), &mut [0; 4]).to_owned();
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
}
