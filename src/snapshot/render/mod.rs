//! A screen as text, for people and for programs.

mod html;
mod json;
pub(super) mod spans;

use std::io::{self, Write};

use scrmux_proto::Format;

use crate::screen::{Row, Screen, Style, push_link, push_sgr};

/// Writes a screen in `format`. With `history`, that comes first; with `join`, no line ends after a
/// wrapped row.
pub(crate) fn render(
    screen: &Screen,
    format: Format,
    history: bool,
    join: bool,
    out: &mut impl Write,
) -> io::Result<()> {
    let mut rows = screen.rows_from(if history { 0 } else { u64::MAX }).peekable();
    let lines = std::iter::from_fn(|| {
        let mut row = rows.next()?;
        let goes_on = join && row.is_wrapped() && rows.peek().is_some();
        if !goes_on && format != Format::Json {
            row.end_line();
        }
        Some((row, goes_on))
    });
    match format {
        Format::Json => json::write(screen, lines, out),
        Format::Html => html::write(screen, history, lines, out),
        _ => {
            for (row, goes_on) in lines {
                out.write_all(&if format == Format::Ansi { ansi(&row) } else { row.text().into() })?;
                out.write_all(if goes_on { b"" } else { b"\n" })?;
            }
            Ok(())
        }
    }
}

/// The row's text, in runs of one style.
fn runs(row: &Row) -> impl Iterator<Item = (Style, String)> {
    row.content().chunk_by(|a, b| a.style() == b.style()).map(|run| {
        let mut text = String::new();
        row.push_text(run, &mut text);
        (row.style(run[0]), text)
    })
}

/// Each row begins and ends in the default style, so that any of them can be cut out.
fn ansi(row: &Row) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut pen = Style::default();
    for (style, text) in runs(row).chain([Default::default()]) {
        push_sgr(&mut bytes, &pen, &style, true);
        if pen.link != style.link {
            push_link(&mut bytes, style.link.as_deref());
        }
        bytes.extend(text.as_bytes());
        pen = style;
    }
    bytes
}
