//! The rows that a watcher has. It is no terminal: it can scroll any rows, and replace whole ones.

use std::ops::Range;
use std::rc::Rc;

use super::line::{Line, same, targets};
use super::plan::Scope;
use crate::screen::{Marks, Row};

pub(crate) struct Mirror {
    lines: Vec<Line>,
    /// Where the last update was cut short. The next goes on from there, so that no row waits for ever.
    next_row: usize,
}

impl Mirror {
    pub(crate) fn blank(rows: usize) -> Mirror {
        Mirror { lines: vec![Line::blank(); rows], next_row: 0 }
    }

    /// Returns the scrolls to make first: each a region, and how far up. `replace` is then offered each row
    /// that still differs, until it declines one.
    pub(crate) fn update(
        &mut self,
        rows: &[&Row],
        mut replace: impl FnMut(usize, &Row) -> bool,
    ) -> Vec<(Range<usize>, isize)> {
        let targets = targets(&self.lines, rows);
        let scope = Scope { region: 0..rows.len(), spares_top_row: false, likely: &[], price: &|_| Some(1) };
        let scrolls = scope.plan(self.lines.iter().map(|line| Rc::clone(&line.look)), &targets);
        for scroll in &scrolls {
            scroll.apply(&mut self.lines, Line::blank());
        }
        let first = std::mem::take(&mut self.next_row);
        for y in (first..rows.len()).chain(0..first) {
            let (line, target) = (&mut self.lines[y], &targets[y]);
            let is_shown = same(&line.look, &target.look)
                && line.marks.contains(Marks::WRAPPED) == target.row.is_wrapped();
            if !is_shown && !replace(y, target.row) {
                self.next_row = y;
                break;
            }
            *line = Line::showing(target);
        }
        scrolls.into_iter().map(|scroll| (scroll.region, scroll.up)).collect()
    }
}
