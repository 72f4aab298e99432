//! The VT420's editing of rectangles and columns. None of it moves the cursor, but for the indexes.

use super::Terminal;
use super::parser::Csi;
use crate::screen::{Attrs, Margins, Protection, Rectangle, Underline, char_width};

/// The value of DECSACE with which attributes change in a rectangle, and not in a stream of text.
const EXACT_RECTANGLE: u8 = 2;

/// The attributes that DECCARA and DECRARA know, with the codes that set and clear them.
const AREA_ATTRS: [(Attrs, u16, u16); 5] = [
    (Attrs::BOLD, 1, 22),
    (Attrs::SINGLE_UNDERLINE, 4, 24),
    (Attrs::BLINK, 5, 25),
    (Attrs::REVERSE, 7, 27),
    (Attrs::INVISIBLE, 8, 28),
];

/// What a list of codes does to the attributes of a cell: some are cleared, and then some are flipped.
#[derive(Default)]
struct AttrChange {
    cleared: Attrs,
    flipped: Attrs,
}

impl AttrChange {
    /// DECCARA, in which 0 clears all.
    fn setting(codes: &[u16]) -> AttrChange {
        let mut change = AttrChange::default();
        for &code in codes {
            for (attr, on, off) in AREA_ATTRS {
                if [0, on, off].contains(&code) {
                    change.cleared |= attr;
                    change.flipped.set(attr, code == on);
                }
            }
        }
        change
    }

    /// DECRARA, in which 0 flips those that a VT420 has.
    fn reversing(codes: &[u16]) -> AttrChange {
        let mut change = AttrChange::default();
        for &code in codes {
            for (attr, on, _) in AREA_ATTRS {
                if code == on || code == 0 && attr != Attrs::INVISIBLE {
                    change.flipped.toggle(attr);
                }
            }
        }
        change
    }

    fn apply(&self, attrs: &mut Attrs) {
        // An underline of any shape is cleared or flipped as a whole.
        let touches_underline = (self.cleared | self.flipped).contains(Attrs::SINGLE_UNDERLINE);
        if touches_underline && attrs.underline() != Underline::None {
            attrs.set_underline(Underline::Single);
        }
        *attrs = (*attrs - self.cleared) ^ self.flipped;
    }
}

impl Terminal {
    /// The sequences that end in `$` and `last`, and work on a rectangle.
    pub(super) fn edit_rectangle(&mut self, csi: &Csi, last: u8) {
        // DECFRA alone has a parameter before its rectangle.
        let first = usize::from(last == b'x');
        let Some(area) = self.rectangle([0, 1, 2, 3].map(|index| csi.get(first + index))) else { return };
        let codes = csi.parameters().get(4..).filter(|codes| !codes.is_empty()).unwrap_or(&[0]);
        match last {
            b'r' => self.change_attributes(area, &AttrChange::setting(codes)),
            b't' => self.change_attributes(area, &AttrChange::reversing(codes)),
            // DECCRA. There is one page, so the numbers of pages mean nothing.
            b'v' => {
                if let Some(target) = self.rectangle([csi.get(5), csi.get(6), 0, 0]) {
                    self.effort += self.screen.copy_rectangle(&area, &target);
                }
            }
            // DECFRA.
            b'x' => {
                if let Some(c) = char::from_u32(csi.get(0) as u32).filter(|&c| char_width(c) == Some(1)) {
                    self.effort += self.screen.fill_rectangle(&area, c);
                }
            }
            // DECERA.
            b'z' => self.effort += self.screen.erase_rectangle(&area),
            // DECSERA.
            b'{' => {
                let spare_protected = self.screen.state.protection == Protection::Dec;
                self.effort += self.screen.wipe_rectangle(&area, spare_protected);
            }
            _ => {}
        }
    }

    /// As much of the rectangle with these edges as can be addressed. They count as the cursor's address
    /// does, and an edge of 0 is that of the addressable area.
    fn rectangle(&self, [top, left, bottom, right]: [usize; 4]) -> Option<Rectangle> {
        let span = |first: usize, last: usize, start: usize, end: usize| {
            let from = start + first.saturating_sub(1);
            let to = if last == 0 { end } else { (start + last).min(end) };
            (from < to).then_some(from..to)
        };
        let bounds = self.addressable();
        Some(Rectangle {
            rows: span(top, bottom, bounds.top, bounds.bottom)?,
            cols: span(left, right, bounds.left, bounds.right)?,
        })
    }

    /// A stream runs as text does, from the top left corner of `area` to the bottom right.
    fn change_attributes(&mut self, area: Rectangle, change: &AttrChange) {
        let is_stream = self.screen.state.attribute_extent != EXACT_RECTANGLE;
        let bounds = self.addressable();
        for y in area.rows.clone() {
            let left = if is_stream && y > area.rows.start { bounds.left } else { area.cols.start };
            let right = if is_stream && y + 1 < area.rows.end { bounds.right } else { area.cols.end };
            let row = Rectangle { rows: y..y + 1, cols: left..right };
            self.effort += self.screen.restyle_rectangle(&row, |style| change.apply(&mut style.attrs));
        }
    }

    /// DECSACE.
    pub(super) fn select_attribute_extent(&mut self, extent: usize) {
        if let Ok(extent @ ..=EXACT_RECTANGLE) = u8::try_from(extent) {
            self.screen.state.attribute_extent = extent;
        }
    }

    /// Moves the scrolling region's columns from `x` on to the right by `by`, or to the left if it is
    /// negative. Nothing happens while the cursor is outside the region.
    pub(super) fn shift_columns(&mut self, x: usize, by: isize) {
        let Margins { top, bottom, right, .. } = self.screen.state.margins;
        if (top..bottom).contains(&self.pos().y) && self.within_side_margins() {
            self.effort += self.screen.shift_rectangle(&Rectangle { rows: top..bottom, cols: x..right }, by);
        }
    }

    /// SL and SR.
    pub(super) fn scroll_sideways(&mut self, by: isize) {
        self.shift_columns(self.screen.state.margins.left, by);
    }

    /// DECBI.
    pub(super) fn back_index(&mut self) {
        if self.pos().x == self.screen.state.margins.left { self.scroll_sideways(1) } else { self.back(1) }
    }

    /// DECFI.
    pub(super) fn forward_index(&mut self) {
        let at_margin = self.pos().x + 1 == self.screen.state.margins.right;
        if at_margin { self.scroll_sideways(-1) } else { self.forward(1) }
    }
}
