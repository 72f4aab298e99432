//! What the unit tests share: random program output, and comparison with an independent terminal.

mod layers;
mod layouts;
#[path = "../../tests/e2e/support/oracle.rs"]
mod oracle;
mod output;
#[path = "../../tests/e2e/support/pictures.rs"]
pub(crate) mod pictures;

use alacritty_terminal::term::cell::Flags;
use alacritty_terminal::vte::ansi::{self, NamedColor};
use proptest::test_runner::{Config, RngSeed};

use crate::emulator::Emulator;
use crate::screen::{Attrs, Color, Hyperlink, Row, Size, Style, Underline};
pub(crate) use layouts::{LayoutChange, layout_change};
pub(crate) use oracle::Oracle;
pub(crate) use output::{hostile, lines, operation, picture_operation, size, vt420_operation};

/// Seeded and quick. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` widen the search.
pub(crate) fn cases(count: u32) -> Config {
    let mut config = Config { failure_persistence: None, ..Config::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = count;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config
}

pub(crate) fn emulate(cols: usize, rows: usize, output: impl AsRef<[u8]>) -> Emulator {
    let mut emulator = Emulator::new(Size { cols, rows }, 10_000);
    emulator.feed(output.as_ref());
    emulator
}

/// The rows shown, with `|` between them.
pub(crate) fn shown(emulator: &Emulator) -> String {
    emulator.screen().grid().iter().map(|row| row.text().trim_end().to_owned()).collect::<Vec<_>>().join("|")
}

/// What a person sees of each cell. Alacritty has no blink and no overline.
pub(crate) type Looks = Vec<(String, Style)>;

fn look(text: String, mut style: Style) -> (String, Style) {
    style.attrs -= Attrs::BLINK | Attrs::OVERLINE;
    style.link = style.link.and_then(|link| Hyperlink::new("", &link.uri));
    match text.as_str() {
        "" => Default::default(),
        " " if !style.marks_spaces() => (text, style.background()),
        _ => (text, style),
    }
}

pub(crate) fn our_looks(row: &Row, cols: usize, degrade: impl Fn(Style) -> Style) -> Looks {
    let cell = |x: usize| {
        let cell = row.cell(x);
        look(
            if cell.is_tail() { String::new() } else { row.text_of(cell, &mut [0; 4]).into() },
            degrade(row.style(cell)),
        )
    };
    (0..cols).map(cell).collect()
}

pub(crate) fn their_looks(oracle: &Oracle, y: i32) -> Looks {
    let color = |color: ansi::Color| match color {
        ansi::Color::Named(NamedColor::Foreground | NamedColor::Background) => Color::Default,
        ansi::Color::Named(named) => Color::Indexed(named as u8),
        ansi::Color::Indexed(index) => Color::Indexed(index),
        ansi::Color::Spec(rgb) => Color::Rgb(rgb.r, rgb.g, rgb.b),
    };
    let cell = |cell: &alacritty_terminal::term::cell::Cell| {
        let plain = [
            (Flags::BOLD, Attrs::BOLD),
            (Flags::DIM, Attrs::DIM),
            (Flags::ITALIC, Attrs::ITALIC),
            (Flags::INVERSE, Attrs::REVERSE),
            (Flags::HIDDEN, Attrs::INVISIBLE),
            (Flags::STRIKEOUT, Attrs::STRIKE),
        ];
        let mut attrs: Attrs =
            plain.iter().filter(|(flag, _)| cell.flags.contains(*flag)).map(|&(_, attr)| attr).collect();
        let lines = [
            Flags::UNDERLINE,
            Flags::DOUBLE_UNDERLINE,
            Flags::UNDERCURL,
            Flags::DOTTED_UNDERLINE,
            Flags::DASHED_UNDERLINE,
        ];
        attrs.set_underline(Underline::numbered(
            lines.iter().position(|&line| cell.flags.contains(line)).map_or(0, |n| n as u16 + 1),
        ));
        let fg = color(cell.fg);
        let bg = color(cell.bg);
        let underline_color = cell.underline_color().map_or(Color::Default, color);
        let link = cell.hyperlink().and_then(|link| Hyperlink::new("", link.uri()));
        let text = if cell.flags.contains(Flags::LEADING_WIDE_CHAR_SPACER) {
            " ".into()
        } else {
            oracle::text_of(cell)
        };
        look(text, Style { fg, bg, underline_color, attrs, link })
    };
    oracle.cells(y).map(cell).collect()
}

/// Names the first cell that differs.
pub(crate) fn compare(ours: Looks, theirs: Looks, y: i32) -> Result<(), String> {
    match ours.iter().zip(&theirs).position(|(ours, theirs)| ours != theirs) {
        Some(x) => Err(format!("row {y}, column {x}: ours is {:?}, theirs {:?}", ours[x], theirs[x])),
        None => Ok(()),
    }
}
