//! Fitting a screen to a terminal of another size, and the rows that are laid over it.

use std::borrow::Cow;

use scrmux_proto::ActivityState;

use crate::screen::{Attrs, Color, Grid, Pos, Row, Size, Style, char_width, text_width};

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
        pos.relative_to(self.origin)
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

/// Puts a message in the bottom right corner, or just above it if the person is typing there. Never at
/// the top, from where a resize could push it into the scrollback. Returns where it begins.
pub(super) fn lay_notice(rows: &mut [Cow<'_, Row>], cursor: Pos, text: &str, cols: usize) -> Pos {
    let text = format!(" {} ", shorten(text, cols.saturating_sub(2)));
    let x = cols.saturating_sub(text_width(&text));
    let last = rows.len() - 1;
    let y = if cursor.y == last && cursor.x >= x { last.saturating_sub(1) } else { last };
    rows[y].to_mut().write_str(x, cols, &text, &Style::with_attrs(Attrs::REVERSE));
    Pos { x, y }
}

/// A line across the terminal, with a title near its start.
pub(super) fn rule(title: &str, cols: usize) -> Row {
    let mut row = Row::default();
    let dim = Style::with_attrs(Attrs::DIM);
    row.fill(0..cols, '─', &dim);
    row.write_str(cols.min(2), cols, &format!(" {title} "), &dim);
    row
}

/// The start of `text`, with an ellipsis if it is wider than `width`.
pub(crate) fn shorten(text: &str, width: usize) -> String {
    if text_width(text) <= width {
        return text.into();
    }
    let mut used = 1;
    let fits = |c: &char| {
        used += char_width(*c).unwrap_or(1);
        used <= width
    };
    text.chars().take_while(fits).chain(Some('…').filter(|_| width > 0)).collect()
}

/// Both of its colours are set, so it can be read on a light terminal and on a dark one. `None` for a
/// state that needs nobody.
pub(super) fn badge_style(state: ActivityState) -> Option<Style> {
    const BLACK: u8 = 0;
    const BRIGHT_WHITE: u8 = 15;
    let (fg, bg) = match state {
        ActivityState::Blocked => (BLACK, 3),
        ActivityState::Error => (BRIGHT_WHITE, 1),
        ActivityState::Done => (BLACK, 2),
        ActivityState::Alert => (BLACK, 6),
        _ => return None,
    };
    Some(Style { fg: Color::Indexed(fg), bg: Color::Indexed(bg), ..Style::default() })
}
