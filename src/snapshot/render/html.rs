//! A screen as a page that loads nothing and runs nothing.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::runs;
use crate::screen::{Attrs, Color, Rgb, Row, Screen, Style, Underline, palette_rgb, slot};

/// A link of any other scheme could run code or open local files, and stays plain text.
const SAFE_SCHEMES: [&str; 4] = ["http://", "https://", "ftp://", "mailto:"];

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

fn css_color(screen: &Screen, color: Color, default_slot: u16) -> String {
    let of_slot =
        |slot: u16, usual: u8| screen.state.colors.get(&slot).copied().unwrap_or(palette_rgb(usual));
    let Rgb(r, g, b) = match color {
        Color::Default => of_slot(default_slot, if default_slot == slot::BACKGROUND { 0 } else { 7 }),
        Color::Indexed(index) => of_slot(index.into(), index),
        Color::Rgb(r, g, b) => Rgb(r, g, b),
    };
    Color::Rgb(r, g, b).to_string()
}

fn css(screen: &Screen, style: &Style) -> String {
    let has = |attr: Attrs| style.attrs.contains(attr);
    let mut colors = [(style.fg, slot::FOREGROUND), (style.bg, slot::BACKGROUND)];
    if has(Attrs::REVERSE) {
        colors.reverse();
    }
    let mut css = String::new();
    for (property, (color, slot)) in ["color", "background"].into_iter().zip(colors) {
        if color != Color::Default || has(Attrs::REVERSE) {
            _ = write!(css, "{property}:{};", css_color(screen, color, slot));
        }
    }
    let rules = [
        (Attrs::BOLD, "font-weight:bold;"),
        (Attrs::DIM, "opacity:.6;"),
        (Attrs::ITALIC, "font-style:italic;"),
        (Attrs::INVISIBLE, "color:transparent;"),
    ];
    css.extend(rules.into_iter().filter(|(attr, _)| has(*attr)).map(|(_, rule)| rule));
    let underline = match style.attrs.underline() {
        Underline::None => "",
        Underline::Single => " underline",
        Underline::Double => " underline double",
        Underline::Curly => " underline wavy",
        Underline::Dotted => " underline dotted",
        Underline::Dashed => " underline dashed",
    };
    let lines = [(Attrs::STRIKE, " line-through"), (Attrs::OVERLINE, " overline")];
    let decoration: String =
        lines.into_iter().filter(|(attr, _)| has(*attr)).map(|(_, line)| line).chain([underline]).collect();
    if !decoration.is_empty() {
        _ = write!(css, "text-decoration:{};", decoration.trim_start());
    }
    if style.underline_color != Color::Default {
        _ = write!(
            css,
            "text-decoration-color:{};",
            css_color(screen, style.underline_color, slot::FOREGROUND)
        );
    }
    css
}

pub(super) fn write(
    screen: &Screen,
    rows: impl Iterator<Item = (Row, bool)>,
    out: &mut impl Write,
) -> io::Result<()> {
    let title = escape(if screen.state.title.is_empty() { "scrmux" } else { &screen.state.title });
    let [fg, bg] = [slot::FOREGROUND, slot::BACKGROUND].map(|slot| css_color(screen, Color::Default, slot));
    writeln!(out, "<!DOCTYPE html>\n<html>\n<head>\n<meta charset=\"utf-8\">\n<title>{title}</title>")?;
    writeln!(
        out,
        "<style>body{{color:{fg};background:{bg}}} pre{{line-height:1.2}} a{{color:inherit}}</style>"
    )?;
    writeln!(out, "</head>\n<body>\n<pre>")?;
    for (row, goes_on) in rows {
        for (style, text) in runs(&row) {
            let css = css(screen, &style);
            let mut html = escape(&text);
            if !css.is_empty() {
                html = format!("<span style=\"{css}\">{html}</span>");
            }
            let safe =
                |uri: &&str| SAFE_SCHEMES.iter().any(|scheme| uri.to_ascii_lowercase().starts_with(scheme));
            if let Some(uri) = style.link.as_ref().map(|link| link.uri.as_str()).filter(safe) {
                html = format!("<a href=\"{}\" rel=\"noreferrer\">{html}</a>", escape(uri));
            }
            out.write_all(html.as_bytes())?;
        }
        out.write_all(if goes_on { b"" } else { b"\n" })?;
    }
    writeln!(out, "</pre>\n</body>\n</html>")
}
