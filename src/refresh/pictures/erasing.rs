//! Taking pictures off a terminal, and keeping scrolls from misplacing them.

use std::ops::Range;

use super::{Shown, TILE_COST};
use crate::refresh::line::Line;
use crate::refresh::motion::Cursor;
use crate::refresh::plan::Scroll;
use crate::refresh::{Display, SizeReliance};
use crate::screen::{Cell, Color, Pos};

/// These columns of row `y` have been written on. Of a placement that they touch, nothing stays.
pub(in crate::refresh) fn uncover(display: &mut Display, y: usize, cols: Range<usize>) {
    let pictures = &mut display.lines[y].pictures;
    let touched: Vec<Shown> = pictures.extract_if(.., |shown| shown.strip.within(&cols).is_some()).collect();
    for Shown { strip, placement } in touched {
        match placement {
            Some(placement) => placement.delete(&mut display.out),
            None => pictures.extend(strip.outside(&cols).map(|strip| Shown { strip, placement })),
        }
    }
}

/// xterm keeps a picture that is erased in any other way, and shows it again at its next refresh.
fn print_spaces(display: &mut Display, y: usize, cols: Range<usize>) {
    display.set_background(Color::Default);
    display.move_to(Pos { x: cols.start, y });
    display.out.extend(std::iter::repeat_n(b' ', cols.len()));
    display.cursor = Cursor::InRow(y);
    display.reliance = SizeReliance::Positions;
    display.lines[y].fill(cols, Cell::BLANK);
}

pub(in crate::refresh) fn erase_row(display: &mut Display, y: usize) {
    let paints_cells = display.gallery.paints_cells();
    for Shown { strip, placement } in std::mem::take(&mut display.lines[y].pictures) {
        match placement {
            Some(placement) => placement.delete(&mut display.out),
            None if paints_cells => print_spaces(display, y, strip.cols),
            None => {}
        }
    }
}

/// Whether a scroll would leave the pictures of row `y` anywhere but with their text. xterm and foot move every
/// picture on the screen, whatever the region.
fn would_misplace(display: &Display, scroll: &Scroll, y: usize) -> bool {
    let Some(graphics) = display.gallery.graphics.filter(|_| !display.lines[y].pictures.is_empty()) else {
        return false;
    };
    let count = scroll.up.unsigned_abs();
    // Between margins, kitty 0.26 moves no placement out of the last row, and drops one that it moves there.
    let shuns_last_row = !graphics.paints_cells() && scroll.region.len() < display.size.rows;
    let lowest = if scroll.up < 0 { y + count } else { y };
    if !scroll.region.contains(&y) {
        graphics.paints_cells()
    } else if shuns_last_row && lowest + 1 == scroll.region.end {
        true
    } else if scroll.up < 0 {
        graphics.is_xterm || y + count >= scroll.region.end
    } else {
        let is_out_of_sight =
            scroll.region.start == 0 && (graphics.paints_cells() || !display.on_alternate());
        y < scroll.region.start + count && !is_out_of_sight
    }
}

/// About how many bytes the pictures cost that must be erased for a scroll and then sent again.
pub(in crate::refresh) fn cost_of_scroll(display: &Display, scroll: &Scroll) -> usize {
    let count = scroll.up.unsigned_abs();
    let leaving = if scroll.up > 0 {
        scroll.region.start..scroll.region.start + count
    } else {
        scroll.region.end - count..scroll.region.end
    };
    let spoilt =
        (0..display.lines.len()).filter(|y| !leaving.contains(y) && would_misplace(display, scroll, *y));
    spoilt.flat_map(|y| &display.lines[y].pictures).map(|shown| TILE_COST * shown.strip.cols.len()).sum()
}

/// It may move the cursor.
#[inline]
pub(in crate::refresh) fn before_scroll(display: &mut Display, scroll: &Scroll) {
    if display.gallery.has_drawn {
        for y in 0..display.lines.len() {
            if would_misplace(display, scroll, y) {
                erase_row(display, y);
            }
        }
    }
}

/// Leaves the alternate screen. The lines are the primary's again.
pub(in crate::refresh) fn leave_alternate(display: &mut Display) {
    let had_images = !display.gallery.walls[1].images.is_empty();
    display.gallery.free_images(true, &mut display.out);
    display.gallery.walls[1].is_suspect = false;
    display.out.extend(b"\x1b[?1049l");
    // kitty 0.26 goes on drawing pictures where the other screen had them, until a placement changes.
    if let Some(y) = display.lines.iter().position(|line| had_images && !line.pictures.is_empty()) {
        erase_row(display, y);
    }
}

/// Takes away the pictures that no line knows of, if there may be any.
pub(in crate::refresh) fn wipe_if_suspect(display: &mut Display) {
    /// Clearing the screen erases so many rows at the top in a way that leaves xterm's pictures.
    const ERASED_BY_ROWS: usize = 2;
    let wall = usize::from(display.on_alternate());
    let Some(graphics) = display.gallery.graphics.filter(|_| display.gallery.walls[wall].is_suspect) else {
        return;
    };
    display.gallery.walls[wall].is_suspect = false;
    if graphics.paints_cells() {
        for y in 0..ERASED_BY_ROWS.min(display.size.rows - 1) {
            print_spaces(display, y, 0..display.size.cols);
        }
        display.lines.fill(Line::unknown(display.size.cols));
    } else {
        delete_placements(display);
    }
}

/// Those that are on the screen, by kitty's protocol.
pub(in crate::refresh) fn delete_placements(display: &mut Display) {
    display.out.extend(b"\x1b_Ga=d,d=a,q=2\x1b\\");
    display.lines.iter_mut().for_each(|line| line.pictures.clear());
}
