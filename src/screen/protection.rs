//! Protected cells, which some erases spare.
//!
//! Protection cannot be seen, so it is kept beside a row's cells and not in them. Whatever compares,
//! paints or captures cells therefore knows nothing of it.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Size;

/// Which of the two standards for protection the program used last. As in xterm, that decides for
/// all protected cells, however each was written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Protection {
    /// No cell is spared.
    #[default]
    Off,
    /// DECSCA: the selective erases spare them.
    Dec,
    /// SPA and EPA: all erases but those of rectangles spare them.
    Iso,
}

/// The protected columns of one row. The last entry is always true, so equal sets compare equal and
/// a row without protection has no entries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ProtectedColumns(Vec<bool>);

impl ProtectedColumns {
    pub(super) const NONE: &ProtectedColumns = &ProtectedColumns(Vec::new());

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(crate) fn contains(&self, x: usize) -> bool {
        self.0.get(x) == Some(&true)
    }

    /// The longest stretches of `span` that hold no protected column.
    pub(super) fn unprotected_in(&self, span: Range<usize>) -> Vec<Range<usize>> {
        let mut spans = Vec::new();
        let mut start = span.start;
        for protected in (span.start..span.end.min(self.0.len())).filter(|&x| self.0[x]) {
            if start < protected {
                spans.push(start..protected);
            }
            start = protected + 1;
        }
        if start < span.end {
            spans.push(start..span.end);
        }
        spans
    }

    /// `span` is not empty.
    pub(super) fn insert(&mut self, span: Range<usize>) {
        self.0.resize(self.0.len().max(span.end), false);
        self.0[span].fill(true);
    }

    #[inline]
    pub(super) fn remove(&mut self, span: Range<usize>) {
        if span.start < self.0.len() {
            let end = span.end.min(self.0.len());
            self.0[span.start..end].fill(false);
            self.trim();
        }
    }

    /// Moves the columns of `span` right by `by`, or left if it is negative. Those that leave it are lost.
    pub(super) fn shift(&mut self, span: Range<usize>, by: isize) {
        if span.start >= self.0.len() {
            return;
        }
        self.0.resize(self.0.len().max(span.end), false);
        let columns = &mut self.0[span];
        let count = by.unsigned_abs().min(columns.len());
        if by > 0 {
            columns.rotate_right(count);
            columns[..count].fill(false);
        } else {
            columns[..count].fill(false);
            columns.rotate_left(count);
        }
        self.trim();
    }

    fn trim(&mut self) {
        while self.0.pop_if(|protected| !*protected).is_some() {}
    }

    /// Appends a bit for each column, lowest first.
    pub(super) fn pack(&self, out: &mut Vec<u8>) {
        let byte = |columns: &[bool]| columns.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
        out.extend(self.0.chunks(8).map(byte));
    }

    /// The columns that [`Self::pack`] wrote, as far as a screen can have them.
    pub(super) fn unpack(bits: &[u8]) -> impl Iterator<Item = usize> {
        (0..Size::MAX.cols.min(8 * bits.len())).filter(|x| bits[x / 8] >> (x % 8) & 1 == 1)
    }
}
