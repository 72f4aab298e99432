//! A screen as a page that loads nothing and runs nothing.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::io::{self, Write};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::runs;
use super::spans::part_of;
use crate::picture::WebPicture;
use crate::screen::{Attrs, Color, Rgb, Row, Screen, Style, Underline, palette_rgb, slot};

/// A link of any other scheme could run code or open local files, and stays plain text.
const SAFE_SCHEMES: [&str; 4] = ["http://", "https://", "ftp://", "mailto:"];

/// In ems.
const LINE_HEIGHT: f32 = 1.2;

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

/// Each picture is in the page once, as the background of a class.
fn write_pictures(screen: &Screen, history: bool, out: &mut impl Write) -> io::Result<()> {
    const MAX_FILE: usize = 16 << 20;
    let on_screen = screen.grid().iter().flat_map(Row::strips).map(|strip| strip.projection.picture);
    let shown: BTreeSet<_> = on_screen.chain(screen.history.pictures().filter(|_| history)).collect();
    let album = screen.pictures.album.pictures();
    let mut pictures = album.iter().filter(|picture| shown.contains(&picture.info.id)).peekable();
    if pictures.peek().is_none() {
        return Ok(());
    }
    writeln!(
        out,
        "<style>\npre i{{position:absolute;font-style:normal;background-repeat:no-repeat;print-color-adjust:exact}}"
    )?;
    for picture in pictures {
        if let Ok(WebPicture { media_type, bytes }) = WebPicture::of(picture, MAX_FILE) {
            let data = BASE64_STANDARD.encode(bytes);
            writeln!(out, ".p{}{{background-image:url(data:{media_type};base64,{data})}}", picture.info.id)?;
        }
    }
    writeln!(out, "</style>")
}

/// These come first in their row, and take no room in it.
fn write_picture_parts(screen: &Screen, row: &Row, out: &mut impl Write) -> io::Result<()> {
    let lengths = |[x, y, width, height]: [f32; 4]| {
        [
            format!("{x:.3}ch"),
            format!("{:.3}em", y * LINE_HEIGHT),
            format!("{width:.3}ch"),
            format!("{:.3}em", height * LINE_HEIGHT),
        ]
    };
    for part in
        row.strips_in(0..screen.size().cols).filter_map(|strip| part_of(&strip, &screen.pictures.album))
    {
        let [left, top, width, height] = lengths(part.window);
        let [x, y, whole_width, whole_height] = lengths(part.whole);
        write!(
            out,
            "<i class=\"p{}\" style=\"margin:{top} 0 0 {left};width:{width};height:{height};",
            part.picture
        )?;
        write!(out, "background-position:{x} {y};background-size:{whole_width} {whole_height}\"></i>")?;
    }
    Ok(())
}

pub(super) fn write(
    screen: &Screen,
    history: bool,
    rows: impl Iterator<Item = (Row, bool)>,
    out: &mut impl Write,
) -> io::Result<()> {
    let title = escape(if screen.state.title.is_empty() { "scrmux" } else { &screen.state.title });
    let [fg, bg] = [slot::FOREGROUND, slot::BACKGROUND].map(|slot| css_color(screen, Color::Default, slot));
    writeln!(out, "<!DOCTYPE html>\n<html>\n<head>\n<meta charset=\"utf-8\">\n<title>{title}</title>")?;
    writeln!(
        out,
        "<style>body{{color:{fg};background:{bg}}} pre{{line-height:{LINE_HEIGHT}}} a{{color:inherit}}</style>"
    )?;
    write_pictures(screen, history, out)?;
    writeln!(out, "</head>\n<body>\n<pre>")?;
    for (row, goes_on) in rows {
        write_picture_parts(screen, &row, out)?;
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
