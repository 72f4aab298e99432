//! Select Graphic Rendition.

use super::parser::Csi;
use crate::screen::{Attrs, Color, Style, Underline};

#[inline]
pub(super) fn select_graphic_rendition(pen: &mut Style, csi: &Csi) {
    let parameters = csi.parameters();
    let mut index = 0;
    while let Some(&code) = parameters.get(index) {
        let following = &parameters[index + 1..];
        let subparameters = &following[..csi.subparameters(index)];
        index += 1 + subparameters.len();
        match code {
            0 => *pen = Style { link: pen.link.take(), ..Style::default() },
            30..=37 => pen.fg = Color::Indexed(code as u8 - 30),
            38 | 48 | 58 => {
                let color = match (subparameters, following) {
                    ([], &[5, entry, ..]) => {
                        index += 2;
                        indexed(entry)
                    }
                    ([], &[2, r, g, b, ..]) => {
                        index += 4;
                        direct(r, g, b)
                    }
                    ([], _) => return,
                    (&[5, entry], _) => indexed(entry),
                    (&[2, r, g, b] | &[2, _, r, g, b, ..], _) => direct(r, g, b),
                    _ => None,
                };
                match (color, code) {
                    (None, _) => {}
                    (Some(color), 38) => pen.fg = color,
                    (Some(color), 48) => pen.bg = color,
                    (Some(color), _) => pen.underline_color = color,
                }
            }
            39 => pen.fg = Color::Default,
            40..=47 => pen.bg = Color::Indexed(code as u8 - 40),
            49 => pen.bg = Color::Default,
            59 => pen.underline_color = Color::Default,
            90..=97 => pen.fg = Color::Indexed(code as u8 - 82),
            100..=107 => pen.bg = Color::Indexed(code as u8 - 92),
            4 => pen.attrs.set_underline(Underline::numbered(subparameters.first().copied().unwrap_or(1))),
            21 => pen.attrs.set_underline(Underline::Double),
            24 => pen.attrs.set_underline(Underline::None),
            6 => pen.attrs |= Attrs::BLINK,
            _ => {
                for (attr, _, on, off) in Attrs::TABLE {
                    if code == u16::from(on) || code == u16::from(off) {
                        pen.attrs.set(attr, code == u16::from(on));
                    }
                }
            }
        }
    }
}

fn indexed(entry: u16) -> Option<Color> {
    entry.try_into().ok().map(Color::Indexed)
}

fn direct(r: u16, g: u16, b: u16) -> Option<Color> {
    Some(Color::Rgb(r.try_into().ok()?, g.try_into().ok()?, b.try_into().ok()?))
}
