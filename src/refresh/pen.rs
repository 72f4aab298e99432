//! Styles and characters, reduced to what a terminal has.

use super::{Cap, Caps, Display};
use crate::screen::{
    Attrs, Color, Rgb, Style, StyleId, Underline, line_drawing, palette_rgb, push_foreground, push_link,
    push_sgr,
};

/// Past this many bytes a frame is painted without links. Two long ones in alternate cells of a large
/// screen would take gigabytes.
const MAX_LINKED_FRAME: usize = 8 << 20;

/// Each attribute, the capability that it needs, and its bit in terminfo's `ncv`.
const ATTRIBUTES: [(Attrs, Cap, u32); 9] = [
    (Attrs::BOLD, Cap::BOLD, 32),
    (Attrs::DIM, Cap::DIM, 16),
    (Attrs::ITALIC, Cap::ITALIC, 1 << 15),
    (Attrs::BLINK, Cap::BLINK, 8),
    (Attrs::REVERSE, Cap::REVERSE, 4),
    (Attrs::INVISIBLE, Cap::INVISIBLE, 64),
    (Attrs::STRIKE, Cap::STRIKE, 0),
    (Attrs::OVERLINE, Cap::MODERN, 0),
    (Attrs::UNDERLINE, Cap::UNDERLINE, 2),
];

impl Caps {
    #[inline]
    pub(super) fn degrade(&self, mut style: Style) -> Style {
        style.fg = self.color(style.fg);
        style.bg = self.color(style.bg);
        if !style.attrs.is_empty() {
            let colored = (style.fg, style.bg) != (Color::Default, Color::Default);
            for (attr, cap, ncv) in ATTRIBUTES {
                if !self.has(cap) || colored && self.no_color_video & ncv != 0 {
                    style.attrs -= attr;
                }
            }
            if style.attrs.underline() != Underline::None && !self.has(Cap::UNDERLINE_STYLES) {
                style.attrs.set_underline(Underline::Single);
            }
        }
        if self.has(Cap::MODERN) {
            style.underline_color = self.color(style.underline_color);
        } else {
            style.underline_color = Color::Default;
            style.link = None;
        }
        if !self.utf8 {
            style.link.take_if(|link| !link.uri.is_ascii() || !link.id.is_ascii());
        }
        style
    }

    /// Whether text in this style must be sent as spaces, since the terminal would show it.
    pub(super) fn conceals(&self, style: &Style) -> bool {
        style.attrs.contains(Attrs::INVISIBLE) && !self.has(Cap::INVISIBLE)
    }

    #[inline]
    pub(super) fn color(&self, color: Color) -> Color {
        match color {
            Color::Indexed(index) if u32::from(index) < self.colors => color,
            Color::Rgb(..) if self.colors >= Self::DIRECT_COLOR => color,
            Color::Default => color,
            _ if self.colors < 8 => Color::Default,
            Color::Indexed(bright @ ..16) => Color::Indexed(bright - 8),
            Color::Indexed(index) => self.color(Color::Indexed(nearest(palette_rgb(index), 0..16))),
            Color::Rgb(r, g, b) if self.colors < 256 => {
                self.color(Color::Indexed(nearest(Rgb(r, g, b), 0..16)))
            }
            Color::Rgb(r, g, b) => {
                let step = |level: u8| if level < 48 { 0 } else { (level.max(75) - 35) / 40 };
                let mean = (u16::from(r) + u16::from(g) + u16::from(b)) / 3;
                let grey = 232 + (mean.saturating_sub(3) / 10).min(23) as u8;
                Color::Indexed(nearest(Rgb(r, g, b), [16 + 36 * step(r) + 6 * step(g) + step(b), grey]))
            }
        }
    }
}

fn nearest(Rgb(r, g, b): Rgb, entries: impl IntoIterator<Item = u8>) -> u8 {
    let distance = |&entry: &u8| {
        let other = palette_rgb(entry);
        [(r, other.0), (g, other.1), (b, other.2)]
            .map(|(a, b)| u32::from(a.abs_diff(b)).pow(2))
            .iter()
            .sum::<u32>()
    };
    entries.into_iter().min_by_key(distance).unwrap_or(0)
}

impl Display {
    /// `style` must be degraded already.
    pub(super) fn set_pen(&mut self, style: &Style) {
        if self.pen != *style {
            push_sgr(&mut self.out, &self.pen, style, self.caps.has(Cap::CLEAR_ATTRIBUTES));
            let link = style.link.clone().filter(|_| self.out.len() < MAX_LINKED_FRAME);
            if self.pen.link != link {
                push_link(&mut self.out, link.as_deref());
            }
            self.pen = Style { link, ..*style };
        }
    }

    /// Takes up an inline style if the pen lacks only its colour of text, as it mostly does.
    #[inline]
    pub(super) fn recolor(&mut self, pen: StyleId, style: StyleId) -> bool {
        let as_it_is = |&index: &u8| u32::from(index) < self.caps.colors && self.caps.no_color_video == 0;
        let Some(index) = pen.recolored_in(style).filter(as_it_is) else { return false };
        self.pen.fg = Color::Indexed(index);
        push_foreground(&mut self.out, Color::Indexed(index));
        true
    }

    /// Any pen will do for spaces and erasing if it shows nothing but this background.
    pub(super) fn set_background(&mut self, bg: Color) {
        if self.pen.bg != bg || self.pen.marks_spaces() {
            self.set_pen(&Style { bg, ..Style::default() });
        }
    }

    /// Ends any open hyperlink, which would take in whatever is written after a client dies.
    pub(super) fn close_link(&mut self) {
        if self.pen.link.take().is_some() {
            push_link(&mut self.out, None);
        }
    }

    /// Stands in for a character on a terminal without UTF-8.
    pub(super) fn push_substitute(&mut self, c: char, width: usize) {
        match (b'`'..=b'~').find(|&byte| line_drawing(byte) == c) {
            Some(byte) if self.caps.has(Cap::LINE_DRAWING) => {
                self.out.extend([0x1b, b'(', b'0', byte, 0x1b, b'(', b'B']);
            }
            Some(b'q') => self.out.push(b'-'),
            Some(b'x') => self.out.push(b'|'),
            Some(b'j'..=b'w') => self.out.push(b'+'),
            _ => self.out.extend(std::iter::repeat_n(if c.is_ascii() { c as u8 } else { b'?' }, width)),
        }
    }
}
