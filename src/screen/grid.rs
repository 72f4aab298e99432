//! The rows of one screen. Scrolling moves rows, never cells.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut, Range};

use super::{Pos, Row, Size};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid {
    rows: VecDeque<Row>,
}

impl Grid {
    pub(crate) fn new(rows: usize) -> Grid {
        (0..rows).map(|_| Row::default()).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &Row> + ExactSizeIterator + Clone {
        self.rows.iter()
    }

    /// The number of rows down to the last that is not blank.
    pub(crate) fn used_rows(&self) -> usize {
        self.iter().rposition(|row| !row.is_blank()).map_or(0, |last| last + 1)
    }

    #[inline]
    pub(crate) fn rows_mut(&mut self, span: Range<usize>) -> impl Iterator<Item = &mut Row> {
        self.rows.range_mut(span)
    }

    /// Rotates `span` up by `count` rows, and lets `renew` clear those that come round to the bottom.
    #[inline]
    pub(crate) fn scroll_up(&mut self, span: Range<usize>, count: usize, mut renew: impl FnMut(&mut Row)) {
        if count == 1 {
            // A deque moves only the rows on the shorter side, which for most regions is none or one.
            if let Some(mut row) = self.rows.remove(span.start) {
                renew(&mut row);
                self.rows.insert(span.end - 1, row);
            }
        } else if count > 0 {
            let rows = &mut self.rows.make_contiguous()[span];
            let count = count.min(rows.len());
            for row in &mut rows[..count] {
                renew(row);
            }
            rows.rotate_left(count);
        }
    }

    /// Rotates `span` down by `count` rows, and lets `renew` clear those that come round to the top.
    pub(crate) fn scroll_down(&mut self, span: Range<usize>, count: usize, mut renew: impl FnMut(&mut Row)) {
        let rows = &mut self.rows.make_contiguous()[span];
        let count = count.min(rows.len());
        rows.rotate_right(count);
        for row in &mut rows[..count] {
            renew(row);
        }
    }

    /// Crops or pads the grid on the right and at the bottom.
    pub(crate) fn crop(&mut self, from: Size, to: Size) {
        self.rows.resize_with(to.rows, Row::default);
        if from.cols != to.cols {
            for row in &mut self.rows {
                row.crop(to.cols);
            }
        }
    }

    /// A copy of a rectangle.
    pub(crate) fn cut(&self, at: Pos, size: Size) -> Grid {
        let mut part = Grid::new(size.rows);
        for (row, source) in part.rows.iter_mut().zip(self.rows.iter().skip(at.y)) {
            row.copy_from(0, source, at.x..at.x + size.cols);
        }
        part
    }

    /// Lays `part`, which is `part_cols` wide, over this grid of `cols` columns, as far as it fits.
    pub(crate) fn paste(&mut self, cols: usize, at: Pos, part: &Grid, part_cols: usize) {
        for (row, source) in self.rows.iter_mut().skip(at.y).zip(part.iter()) {
            row.copy_from(at.x, source, 0..part_cols.min(cols.saturating_sub(at.x)));
        }
    }
}

impl FromIterator<Row> for Grid {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Grid {
        Grid { rows: rows.into_iter().collect() }
    }
}

impl IntoIterator for Grid {
    type Item = Row;
    type IntoIter = std::collections::vec_deque::IntoIter<Row>;

    fn into_iter(self) -> Self::IntoIter {
        self.rows.into_iter()
    }
}

impl Index<usize> for Grid {
    type Output = Row;

    #[inline]
    fn index(&self, y: usize) -> &Row {
        &self.rows[y]
    }
}

impl IndexMut<usize> for Grid {
    #[inline]
    fn index_mut(&mut self, y: usize) -> &mut Row {
        &mut self.rows[y]
    }
}
