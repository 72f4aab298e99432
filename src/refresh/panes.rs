//! Scrolls inside a pane that is narrower than the terminal.
//!
//! Such a scroll is found as any other is, in rows that are cut to the pane's columns. A terminal with side
//! margins makes it as it is. On another, text moves up or down only with its whole row, so the distance is
//! handed to the plan for the screen, which weighs that against what it would spoil in the panes beside.

use std::ops::Range;
use std::rc::Rc;

use super::line::{Line, Look, Target, at};
use super::motion::Cursor;
use super::plan::{MAX_DISTANCES, Scope, Scroll, likeliest_distance};
use super::{Display, csi_cost};
use crate::screen::{Color, Rectangle};

/// About what it takes to set the side margins, to take them away, and to find the cursor again.
const MARGINS_COST: usize = 16;

fn cut(look: &Look, cols: &Range<usize>) -> Rc<Look> {
    let held = look.cells.get(cols.start..cols.end.min(look.cells.len()));
    Rc::new(Look::new(held.unwrap_or_default().to_vec()))
}

impl Display {
    /// Sends the scrolls in `panes` that side margins can make. Returns the distances of the others.
    pub(super) fn scroll_panes(&mut self, panes: &[Rectangle], targets: &[Target<'_>]) -> Vec<isize> {
        let mut distances = Vec::new();
        for pane in panes {
            if pane.cols.len() == self.size.cols || !self.may_have_scrolled(pane.rows.clone(), targets) {
                continue;
            }
            let within = |target: &Target<'_>| cut(&target.look, &pane.cols);
            let wanted: Vec<Target<'_>> = targets[pane.rows.clone()]
                .iter()
                .map(|target| Target { row: target.row, look: within(target), origin: None })
                .collect();
            let shown = self.lines[pane.rows.clone()].iter().map(|line| cut(&line.look, &pane.cols));
            if !self.can_set_margins(pane) {
                distances.extend(likeliest_distance(shown, &wanted).filter(|up| !distances.contains(up)));
                continue;
            }
            let on_screen =
                |scroll: &Scroll| pane.rows.start + scroll.region.start..pane.rows.start + scroll.region.end;
            let price = |scroll: &Scroll| {
                Some(MARGINS_COST + self.region_cost(&on_screen(scroll)) + csi_cost(scroll.up.unsigned_abs()))
            };
            let scope =
                Scope { region: 0..pane.rows.len(), spares_top_row: false, likely: &[], price: &price };
            for scroll in scope.plan(shown, &wanted) {
                self.scroll_between_margins(&pane.cols, &Scroll { region: on_screen(&scroll), ..scroll });
            }
        }
        distances.truncate(MAX_DISTANCES);
        distances
    }

    /// Terminals differ on a wide character that a margin cuts, as one in a notice may be, and on what margins do
    /// to pictures.
    fn can_set_margins(&self, pane: &Rectangle) -> bool {
        let is_cut =
            |line: &Line| [pane.cols.start, pane.cols.end].iter().any(|&x| at(&line.look.cells, x).is_tail());
        let is_allowed =
            self.settings.side_margins && self.on_alternate() && !self.gallery.is_on(&self.lines);
        is_allowed && !self.lines[pane.rows.clone()].iter().any(is_cut)
    }

    /// The margins are taken away at once, since they would change what most other sequences do.
    fn scroll_between_margins(&mut self, cols: &Range<usize>, scroll: &Scroll) {
        self.set_background(Color::Default);
        self.set_region(scroll.region.clone());
        self.set_limits(cols, self.size.cols, b's');
        self.csi(scroll.up.unsigned_abs(), if scroll.up > 0 { b'S' } else { b'T' });
        self.out.extend(b"\x1b[s");
        self.cursor = Cursor::Unknown;

        let mut parts: Vec<Rc<Look>> =
            self.lines[scroll.region.clone()].iter().map(|line| cut(&line.look, cols)).collect();
        Scroll { region: 0..parts.len(), up: scroll.up }.apply(&mut parts, Rc::default());
        for (line, part) in self.lines[scroll.region.clone()].iter_mut().zip(parts) {
            let cell = |x: usize| {
                if cols.contains(&x) { at(&part.cells, x - cols.start) } else { at(&line.look.cells, x) }
            };
            *line = Line::of_cells((0..line.look.cells.len().max(cols.end)).map(cell).collect(), line.marks);
        }
    }
}
