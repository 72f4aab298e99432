//! Drawing guesses on the cursor's row, and taking them back.
//!
//! All moves are relative and within the row, so they stay with their text if the terminal is being resized.

use std::cmp::Ordering;

use super::line::InputLine;
use crate::refresh::{Cap, Caps};
use crate::screen::{Style, push_csi, push_link, push_sgr};

fn push_move(out: &mut Vec<u8>, from: usize, to: usize) {
    match to.cmp(&from) {
        Ordering::Less => push_csi(out, from - to, b'D'),
        Ordering::Greater => push_csi(out, to - from, b'C'),
        Ordering::Equal => {}
    }
}

fn change_pen(out: &mut Vec<u8>, pen: &mut Style, style: Style) {
    push_sgr(out, pen, &style, false);
    if pen.link != style.link {
        push_link(out, style.link.as_deref());
    }
    *pen = style;
}

/// Appends what turns the row of one line into that of another. The pen ends as it was.
pub(super) fn draw(from: &InputLine, to: &InputLine, caps: Caps, out: &mut Vec<u8>) {
    let mut x = from.cursor.x;
    let mut differing = to.cols.clone().filter(|&x| !to.looks_like(from, x));
    if let Some(first) = differing.next() {
        let end = differing.next_back().unwrap_or(first) + 1;
        // A space that is printed would be copied with the line.
        let text_end =
            if caps.has(Cap::ERASE_CHARS) { to.row.content().len().clamp(first, end) } else { end };
        let mut pen = from.pen.clone();
        push_move(out, x, first);
        x = first;
        while x < text_end {
            let cell = to.row.cell(x);
            change_pen(out, &mut pen, to.row.style(cell));
            out.extend(to.row.text_of(cell, &mut [0; 4]).as_bytes());
            x += cell.width();
        }
        if x < end {
            change_pen(out, &mut pen, Style::default());
            push_csi(out, end - x, b'X');
        }
        change_pen(out, &mut pen, from.pen.clone());
    }
    push_move(out, x, to.cursor.x);
}
