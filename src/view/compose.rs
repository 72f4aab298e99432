//! Fitting a screen to a terminal of another size, and the rows that are laid over it.

use std::borrow::Cow;

use crate::screen::{Attrs, Grid, Pos, Row, Size, Style, text_width};

/// The part of a screen that a smaller terminal shows.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Viewport {
    origin: Pos,
}

impl Viewport {
    /// Moves as little as will keep the cursor in view, but back to the left edge when it can.
    pub(super) fn follow(&mut self, cursor: Pos, screen: Size, area: Size) {
        let follow = |origin: usize, cursor: usize, screen: usize, area: usize| {
            origin.clamp((cursor + 1).saturating_sub(area), cursor).min(screen.saturating_sub(area))
        };
        let x =
            if cursor.x < area.cols { 0 } else { follow(self.origin.x, cursor.x, screen.cols, area.cols) };
        self.origin = Pos { x, y: follow(self.origin.y, cursor.y, screen.rows, area.rows) };
    }

    /// From the screen to the terminal.
    pub(super) fn place(&self, pos: Pos) -> Pos {
        Pos { x: pos.x.saturating_sub(self.origin.x), y: pos.y.saturating_sub(self.origin.y) }
    }

    /// From the terminal to the screen.
    pub(super) fn locate(&self, pos: Pos) -> Pos {
        Pos { x: pos.x + self.origin.x, y: pos.y + self.origin.y }
    }

    /// The rows of `area`. With `border`, a line marks where a smaller screen ends.
    pub(super) fn fit<'a>(
        &self,
        grid: &'a Grid,
        screen: Size,
        area: Size,
        border: bool,
    ) -> Vec<Cow<'a, Row>> {
        let dim = Style::with_attrs(Attrs::DIM);
        let fit = |source: &'a Row| {
            if screen.cols == area.cols {
                return Cow::Borrowed(source);
            }
            let mut row = Row::default();
            row.copy_from(0, source, self.origin.x..self.origin.x + screen.cols.min(area.cols));
            if border {
                row.write_str(screen.cols, area.cols, "│", &dim);
            }
            Cow::Owned(row)
        };
        let mut rows: Vec<Cow<'a, Row>> = grid.iter().skip(self.origin.y).take(area.rows).map(fit).collect();
        if border && rows.len() < area.rows {
            let mut edge = Row::default();
            edge.fill(0..screen.cols.min(area.cols), '─', &dim);
            edge.write_str(screen.cols, area.cols, "┘", &dim);
            rows.push(Cow::Owned(edge));
        }
        rows.resize_with(area.rows, Default::default);
        rows
    }
}

/// A row of reverse video with some text.
pub(super) fn bar(text: &str, cols: usize) -> Row {
    let mut row = Row::default();
    let style = Style::with_attrs(Attrs::REVERSE);
    row.fill(0..cols, ' ', &style);
    row.write_str(0, cols, text, &style);
    row
}

/// Puts a message in the bottom right corner, or the top right if the person is typing there.
pub(super) fn lay_notice(rows: &mut [Cow<'_, Row>], cursor: Pos, text: &str, cols: usize) {
    let text = format!(" {text} ");
    let x = cols.saturating_sub(text_width(&text));
    let last = rows.len() - 1;
    let y = if cursor.y == last && cursor.x >= x { 0 } else { last };
    rows[y].to_mut().write_str(x, cols, &text, &Style::with_attrs(Attrs::REVERSE));
}
