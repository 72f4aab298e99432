//! Styles as the sequences that select them.

use super::{Attrs, Color, Hyperlink, Style, Underline};

pub(crate) fn push_number(out: &mut Vec<u8>, number: usize) {
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// Appends a sequence that takes one count, which is 1 if it is left out.
#[inline]
pub(crate) fn push_csi(out: &mut Vec<u8>, count: usize, last: u8) {
    out.extend(b"\x1b[");
    if count != 1 {
        push_number(out, count);
    }
    out.push(last);
}

/// Appends the SGR that changes only the colour of text.
pub(crate) fn push_foreground(out: &mut Vec<u8>, color: Color) {
    out.extend(b"\x1b[");
    push_color(out, color, 30);
    out.pop();
    out.push(b'm');
}

/// Appends the shortest SGR that turns `from` into `to`, links aside. Without `can_clear`, the only
/// way to lose an attribute or a colour is a reset.
pub(crate) fn push_sgr(out: &mut Vec<u8>, from: &Style, to: &Style, can_clear: bool) {
    if (from.fg, from.bg, from.underline_color, from.attrs) == (to.fg, to.bg, to.underline_color, to.attrs) {
        return;
    }
    out.extend(b"\x1b[");
    let start = out.len();
    if push_changes(out, from, to) {
        let changes = out.len() - start;
        push_reset_then(out, to);
        if can_clear && changes <= out.len() - start - changes {
            out.truncate(start + changes);
        } else {
            out.drain(start..start + changes);
        }
    }
    if out.last() == Some(&b';') {
        out.pop();
    }
    out.push(b'm');
}

fn push_reset_then(out: &mut Vec<u8>, to: &Style) {
    let start = out.len();
    out.extend(b"0;");
    push_changes(out, &Style::default(), to);
    if out.len() == start + 2 {
        out.truncate(start);
    }
}

/// Appends parameters, each with a `;` after it. Returns whether any of them clears something.
fn push_changes(out: &mut Vec<u8>, from: &Style, to: &Style) -> bool {
    let mut clears = false;
    if from.attrs != to.attrs {
        let mut have = from.attrs;
        for (attr, _, _, off) in Attrs::TABLE {
            if have.contains(attr) && !to.attrs.contains(attr) {
                push_parameter(out, off);
                have -= if off == 22 { Attrs::BOLD | Attrs::DIM } else { attr };
                clears = true;
            }
        }
        for (attr, _, on, _) in Attrs::TABLE {
            if to.attrs.contains(attr) && !have.contains(attr) {
                push_parameter(out, on);
            }
        }
        match to.attrs.underline() {
            same if same == from.attrs.underline() => {}
            Underline::None => {
                push_parameter(out, 24);
                clears = true;
            }
            Underline::Single => push_parameter(out, 4),
            styled => out.extend([b'4', b':', b'0' + styled as u8, b';']),
        }
    }
    for (old, new, base) in
        [(from.fg, to.fg, 30), (from.bg, to.bg, 40), (from.underline_color, to.underline_color, 50)]
    {
        if old != new {
            clears |= new == Color::Default;
            push_color(out, new, base);
        }
    }
    clears
}

#[inline]
fn push_color(out: &mut Vec<u8>, color: Color, base: u8) {
    let parameters: &[u8] = match color {
        Color::Default => &[base + 9],
        Color::Indexed(index @ 0..8) if base < 50 => &[base + index],
        Color::Indexed(index @ 8..16) if base < 50 => &[base + 52 + index],
        Color::Indexed(index) => &[base + 8, 5, index],
        Color::Rgb(r, g, b) => &[base + 8, 2, r, g, b],
    };
    for &parameter in parameters {
        push_parameter(out, parameter);
    }
}

fn push_parameter(out: &mut Vec<u8>, parameter: u8) {
    // A copy of a fixed length takes no call.
    let skipped = usize::from(parameter < 100) + usize::from(parameter < 10);
    let text = [b'0' + parameter / 100, b'0' + parameter / 10 % 10, b'0' + parameter % 10, b';'];
    out.extend_from_slice(&(u32::from_le_bytes(text) >> (8 * skipped)).to_le_bytes());
    out.truncate(out.len() - skipped);
}

/// Appends the OSC 8 that opens a link, or with `None` closes it.
pub(crate) fn push_link(out: &mut Vec<u8>, link: Option<&Hyperlink>) {
    let (id, uri) = link.map_or(("", ""), |link| (&link.id, &link.uri));
    for part in ["\x1b]8;", if id.is_empty() { "" } else { "id=" }, id, ";", uri, "\x1b\\"] {
        out.extend(part.as_bytes());
    }
}
