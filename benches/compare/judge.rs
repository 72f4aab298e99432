//! Whether a terminal shows what it would with no multiplexer in between.

use alacritty_terminal::grid::Dimensions;
use alacritty_terminal::term::TermMode;
use alacritty_terminal::term::cell::{Cell, Flags};
use alacritty_terminal::vte::ansi::Color;

use crate::support::{Oracle, Terminal};

/// A panic that holds this means a wrong screen.
pub(crate) const RIGHT_SCREEN: &str = "the screen is right";

/// The palette's entry, however it was named.
pub(crate) fn palette_entry(color: Color) -> Option<u8> {
    match color {
        Color::Named(named) if (named as usize) < 16 => Some(named as u8),
        Color::Indexed(index) => Some(index),
        _ => None,
    }
}

/// What a person sees of a cell besides its text. A plain space shows only its background.
fn look(cell: &Cell) -> (Color, Option<(Color, Flags)>) {
    let color = |color: Color| palette_entry(color).map_or(color, Color::Indexed);
    let marks = Flags::INVERSE | Flags::ALL_UNDERLINES | Flags::STRIKEOUT;
    let inked = !cell.c.is_ascii_whitespace() || cell.flags.intersects(marks);
    (color(cell.bg), inked.then(|| (color(cell.fg), cell.flags & (marks | Flags::DIM_BOLD | Flags::ITALIC))))
}

fn looks_alike(shown: &Oracle, wanted: &Oracle) -> bool {
    let same_row = |y: i32| shown.cells(y).map(look).eq(wanted.cells(y).map(look));
    shown.text() == wanted.text()
        && (0..wanted.term.screen_lines() as i32).all(same_row)
        && (shown.cursor() == wanted.cursor() || !wanted.modes().contains(TermMode::SHOW_CURSOR))
}

/// Waits for the right text, styles and cursor, and panics if they do not come.
pub(crate) fn must_show(terminal: &mut Terminal, wanted: &Oracle) {
    terminal.until(RIGHT_SCREEN, |terminal| looks_alike(&terminal.oracle, wanted));
}
