//! Sending a scroll by the cheapest method that the terminal has.

use std::ops::Range;

use super::line::{Line, Target};
use super::motion::Cursor;
use super::plan::Scroll;
use super::{Cap, Display, SizeReliance, csi_cost, digits, pictures};
use crate::screen::{Color, Pos, push_number};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Method {
    /// Line feeds at the region's bottom, or reverse indexes at its top.
    Index,
    /// SU or SD.
    Page,
    /// Deleting rows at one end and inserting at the other, with no region of its own.
    Lines,
}

/// About what an absolute move to the start of a row takes.
const MOVE: usize = 5;

impl Display {
    /// The cheapest method and about what it costs.
    pub(super) fn method(&self, scroll: &Scroll) -> Option<(usize, Method)> {
        let region = &scroll.region;
        let count = scroll.up.unsigned_abs();
        let up = scroll.up > 0;
        let whole = 0..self.size.rows;
        // Pictures do not go with rows that are inserted or deleted.
        let has_pictures = self.gallery.is_on(&self.lines);
        let has_lines = self.caps.has(Cap::INSERT_LINES | Cap::DELETE_LINES) && !has_pictures;
        let setup = match () {
            () if *region == self.region => Some(0),
            () if *region == whole => Some(3),
            () if !self.caps.has(Cap::REGION) => None,
            // tmux saves what leaves any region of the primary screen.
            () if !self.on_alternate() && up && has_lines => None,
            () if self.on_alternate() && *region == self.last_scrolled => Some(1),
            () => Some(self.region_cost(region) + 3),
        };
        let reach = |y: usize| if setup == Some(0) { self.move_cost(self.anywhere_in(y)) } else { MOVE };
        let index = match up {
            true => setup.map(|setup| setup + reach(region.end - 1) + count),
            false => setup
                .filter(|_| self.caps.has(Cap::REVERSE_INDEX))
                .map(|s| s + reach(region.start) + 2 * count),
        };
        // The other methods leave the cursor at the new rows, which this one has yet to reach.
        let page = setup.filter(|_| self.caps.has(if up { Cap::SCROLL_UP } else { Cap::SCROLL_DOWN }));
        let page = page
            .map(|setup| setup + csi_cost(count) + reach(if up { region.end - count } else { region.start }));
        let lines = has_lines.then(|| {
            let (reset, bottom) =
                if self.region_holds(region) { (0, self.region.end) } else { (3, whole.end) };
            let ends = if region.end == bottom { 1 } else { 2 };
            reset + ends * (MOVE + csi_cost(count)) + if up && ends == 1 { MOVE } else { 0 }
        });
        let costs = [(index, Method::Index), (page, Method::Page), (lines, Method::Lines)];
        let for_pictures = if has_pictures { pictures::cost_of_scroll(self, scroll) } else { 0 };
        costs.into_iter().filter_map(|(cost, method)| Some((cost? + for_pictures, method))).min()
    }

    fn region_holds(&self, rows: &Range<usize>) -> bool {
        self.region.start <= rows.start && rows.end <= self.region.end
    }

    pub(super) fn scroll(&mut self, scroll: &Scroll) {
        let Some((_, method)) = self.method(scroll) else { return };
        let region = scroll.region.clone();
        let count = scroll.up.unsigned_abs();
        let up = scroll.up > 0;
        self.reliance = SizeReliance::Positions;
        pictures::before_scroll(self, scroll);
        self.set_background(Color::Default);
        if method == Method::Lines {
            if !self.region_holds(&region) {
                self.set_region(0..self.size.rows);
            }
            let at_top = Some(region.start);
            let at_bottom = (region.end < self.region.end).then(|| region.end - count);
            for (y, last) in
                if up { [(at_top, b'M'), (at_bottom, b'L')] } else { [(at_bottom, b'M'), (at_top, b'L')] }
            {
                if let Some(y) = y {
                    // From the first column it does not matter whether the terminal returns to it.
                    self.move_to(Pos { x: 0, y });
                    self.csi(count, last);
                }
            }
        } else {
            self.set_region(region.clone());
            if method == Method::Page {
                self.csi(count, if up { b'S' } else { b'T' });
                if let Cursor::Pending(y) = self.cursor {
                    self.cursor = Cursor::InRow(y);
                }
            } else {
                self.move_to(self.anywhere_in(if up { region.end - 1 } else { region.start }));
                for _ in 0..count {
                    self.out.extend(if up { &b"\n"[..] } else { b"\x1bM" });
                }
            }
        }
        self.shift_lines(region.clone(), scroll.up, self.blank.clone());
        self.last_scrolled = region;
    }

    pub(super) fn shift_lines(&mut self, region: Range<usize>, up: isize, fill: Line) {
        if up > 0 && region.start == 0 && !self.on_alternate() {
            self.gallery.note_in_scrollback(&self.lines[..up as usize]);
        }
        Scroll { region, up }.apply(&mut self.lines, fill);
    }

    /// New rows that have text need a line feed each anyway, so scrolling by them is free.
    pub(super) fn is_worth_rolling(&self, scroll: &Scroll, targets: &[Target<'_>]) -> bool {
        let new_rows = || &targets[scroll.region.end - scroll.up as usize..scroll.region.end];
        scroll.up > 0
            && self.method(scroll).is_some_and(|(_, method)| method != Method::Lines)
            && new_rows().iter().filter(|target| target.look.cells.is_empty()).count() <= 4
    }

    /// Paints `targets` as a program would print them: from row `skip` of the region down, and then
    /// each on a new row at the bottom. So a row is right before it moves, and before it leaves.
    pub(super) fn roll(&mut self, region: Range<usize>, skip: usize, targets: &[Target<'_>]) {
        self.set_region(region.clone());
        let bottom = region.end - 1;
        for (index, target) in targets.iter().enumerate() {
            let y = (region.start + skip + index).min(bottom);
            let next = targets.get(index + 1);
            if y == bottom && next.is_some() {
                if targets.len() > self.size.rows {
                    pictures::draw_leaving(self, &targets[index - bottom..index]);
                }
                pictures::before_scroll(self, &Scroll { region: region.clone(), up: 1 });
            }
            let scrolled = self.paint(y, target, next, true);
            if y == bottom && next.is_some() && !scrolled {
                self.line_feed();
            }
        }
        self.last_scrolled = region;
    }

    /// Scrolls the region up by one row.
    pub(super) fn line_feed(&mut self) {
        if self.pen.bg != Color::Default {
            self.set_background(Color::Default);
        }
        self.move_to(self.anywhere_in(self.region.end - 1));
        self.out.push(b'\n');
        self.shift_lines(self.region.clone(), 1, self.blank.clone());
    }

    /// About what [`Display::set_region`] would send.
    pub(super) fn region_cost(&self, region: &Range<usize>) -> usize {
        if *region == self.region { 0 } else { 4 + digits(region.start + 1) + digits(region.end) }
    }

    pub(super) fn set_region(&mut self, region: Range<usize>) {
        if region != self.region {
            self.set_limits(&region, self.size.rows, b'r');
            self.region = region;
            self.cursor = Cursor::Unknown;
        }
    }

    /// Appends the sequence ending in `last` that confines scrolling to `span`, of `length` rows or columns.
    /// An end at the screen's edge goes without saying.
    pub(super) fn set_limits(&mut self, span: &Range<usize>, length: usize, last: u8) {
        self.out.extend(b"\x1b[");
        if *span != (0..length) {
            push_number(&mut self.out, span.start + 1);
        }
        if span.end != length {
            self.out.push(b';');
            push_number(&mut self.out, span.end);
        }
        self.out.push(last);
    }
}
