//! Scrolling and erasing, within the margins and with the pen's background.
//!
//! Each returns about how many cells it wrote, with a row that is only moved or emptied as one.

use std::ops::Range;

use super::rectangle::CELL_BY_CELL;
use super::{Color, Margins, Row, Screen, pack, unpack_all};

impl Screen {
    #[inline]
    pub(crate) fn has_side_margins(&self) -> bool {
        self.state.margins.left > 0 || self.state.margins.right < self.size().cols
    }

    /// Only rows that leave the top of the primary screen enter history.
    #[inline]
    fn feeds_history(&self) -> bool {
        self.state.margins.top == 0 && !self.state.on_alternate && !self.has_side_margins()
    }

    /// Does what printing these packed rows on the region's blank bottom row would. They end at `ends`.
    pub(crate) fn scroll_in(&mut self, packed: &[u8], ends: &[usize]) {
        let Margins { top, bottom, .. } = self.state.margins;
        let (passing, staying) = ends.split_at(ends.len().saturating_sub(bottom - top - 1));
        self.scroll_up(staying.len());
        if self.feeds_history() {
            self.history.push_packed(packed, passing);
        }
        let rows = self.grid_mut().rows_mut(bottom - 1 - staying.len()..bottom - 1);
        for (row, new) in rows.zip(unpack_all(&packed[passing.last().copied().unwrap_or(0)..])) {
            *row = new;
        }
    }

    /// The cost of making `count` rows new, out of `rows` that are moved.
    #[inline]
    fn renewing(&self, rows: usize, count: usize) -> usize {
        let filled = if self.state.cursor.pen.bg == Color::Default { 0 } else { self.size().cols };
        rows + count.min(rows) * filled
    }

    /// Scrolls the region up.
    #[inline]
    pub(crate) fn scroll_up(&mut self, count: usize) -> usize {
        let Margins { top, bottom, .. } = self.state.margins;
        if !self.feeds_history() {
            return self.delete_rows(top, count);
        }
        let cols = self.state.size.cols;
        let pen = &self.state.cursor.pen;
        let history = &mut self.history;
        let mut excess = 0;
        self.primary.scroll_up(top..bottom, count, |row| {
            excess += history.push(row).saturating_sub(size_of_val(row.cells()));
            row.reset(cols, pen);
        });
        excess + self.renewing(bottom - top, count)
    }

    /// Removes rows at `y`, and pulls up the rest of the region.
    #[inline]
    pub(crate) fn delete_rows(&mut self, y: usize, count: usize) -> usize {
        let cols = self.size().cols;
        let span = y..self.state.margins.bottom;
        if self.has_side_margins() {
            return self.move_cells(span.clone(), span.skip(count));
        }
        let pen = self.state.cursor.pen.background();
        self.grid_mut().scroll_up(span.clone(), count, |row| row.reset(cols, &pen));
        self.renewing(span.len(), count)
    }

    /// Opens rows at `y`, and pushes down the rest of the region.
    pub(crate) fn insert_rows(&mut self, y: usize, count: usize) -> usize {
        let cols = self.size().cols;
        let span = y..self.state.margins.bottom;
        if self.has_side_margins() {
            return self.move_cells(span.clone().rev(), span.rev().skip(count));
        }
        let pen = self.state.cursor.pen.background();
        self.grid_mut().scroll_down(span.clone(), count, |row| row.reset(cols, &pen));
        self.renewing(span.len(), count)
    }

    /// Gives each of `targets` what the next of `sources` has between the side margins, or blanks.
    /// Either way, a new last column ends the row's line.
    #[cold]
    fn move_cells(
        &mut self,
        targets: impl ExactSizeIterator<Item = usize>,
        mut sources: impl Iterator<Item = usize>,
    ) -> usize {
        let Margins { left, right, .. } = self.state.margins;
        let rows = targets.len();
        for target in targets {
            let Some(source) = sources.next() else {
                self.erase(target, left..right);
                continue;
            };
            if source != target {
                let cols = self.size().cols;
                let grid = self.grid_mut();
                if right == cols {
                    grid[target].end_line();
                }
                let row = std::mem::take(&mut grid[source]);
                grid[target].copy_from(left, &row, left..right);
                grid[source] = row;
            }
        }
        rows * right
    }

    /// Erasing the last column ends the row's line.
    #[inline]
    pub(crate) fn erase(&mut self, y: usize, span: Range<usize>) -> usize {
        let cols = self.size().cols;
        let pen = self.state.cursor.pen.background();
        let row = &mut self.grid_mut()[y];
        if span.end >= cols {
            // Any part of a picture that lies beyond the edge goes too.
            row.truncate(cols);
        }
        row.fill(span.start..span.end.min(cols), ' ', &pen);
        row.cells().len().saturating_sub(span.start)
    }

    pub(crate) fn erase_unprotected(&mut self, y: usize, span: Range<usize>) -> usize {
        let span = span.start..span.end.min(self.size().cols);
        let spans = self.grid()[y].protected().unprotected_in(span.clone());
        let effort = span.end + CELL_BY_CELL * spans.len();
        for unprotected in spans {
            self.erase(y, unprotected);
        }
        effort
    }

    /// Adds the primary grid's rows to history, down to the last that has text. They are about to be erased.
    pub(crate) fn copy_text_to_history(&mut self) -> usize {
        let has_text = |row: &Row| row.cells().iter().any(|cell| cell.ascii() != Some(b' '));
        // Pictures alone are not kept, since a video may clear the screen for each frame.
        let is_kept = |row: &Row| has_text(row) || !row.strips().is_empty();
        let last = self.primary.iter().rposition(is_kept).filter(|_| self.primary.iter().any(has_text));
        let used = last.map_or(0, |last| last + 1);
        let mut packed = Vec::new();
        let mut ends = Vec::new();
        for (y, row) in self.primary.rows_mut(0..used).enumerate() {
            if y + 1 == used {
                // What is printed next does not go on from this row.
                row.end_line();
            }
            self.history.note_pictures(row, self.history.end() + y as u64);
            pack(row, &mut packed);
            ends.push(packed.len());
        }
        self.history.push_packed(&packed, &ends);
        // A long link can make a row's bytes many more than its cells.
        packed.len() + self.primary.iter().map(|row| row.cells().len()).sum::<usize>()
    }

    pub(crate) fn erase_rows(&mut self, span: Range<usize>) -> usize {
        let cols = self.size().cols;
        let pen = self.state.cursor.pen.background();
        for row in self.grid_mut().rows_mut(span.clone()) {
            row.reset(cols, &pen);
        }
        self.renewing(span.len(), span.len())
    }
}
