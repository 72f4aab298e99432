//! The rows that scrolled off the top, packed into blocks and addressed by absolute line number.
//!
//! Rows keep the width that they had when they left. Readers rewrap them, so a resize costs nothing
//! here, and a line's number never changes.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::pack::pack;
use super::unpack::{split_row, unpack, unpack_text};
use super::{Marks, PictureId, Row, Storage};

pub(crate) const MAX_HISTORY: usize = 1_000_000;

/// A block is sealed at this many bytes, which is as far back as LZ4 looks.
const BLOCK_BYTES: usize = 64 << 10;

/// No block is longer: its last row may be the longest that a row's header can tell of.
const MAX_BLOCK_BYTES: usize = BLOCK_BYTES + (16 << 20);

/// Packed rows that no longer change. Clones share the bytes.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub first: u64,
    pub lines: usize,
    pub packed_len: usize,
    pub compressed: bool,
    pub storage: Storage,
}

impl Block {
    fn of(first: u64, lines: usize, packed: Vec<u8>) -> Block {
        Block { first, lines, packed_len: packed.len(), compressed: false, storage: packed.into() }
    }

    /// The bytes as they are stored.
    pub(crate) fn stored(&self) -> Cow<'_, [u8]> {
        self.storage.bytes()
    }

    fn packed(&self) -> Cow<'_, [u8]> {
        if self.compressed {
            lz4_flex::decompress(&self.stored(), self.packed_len).unwrap_or_default().into()
        } else {
            self.stored()
        }
    }

    pub(crate) fn compress(&mut self) {
        if !self.compressed {
            let mut bytes = lz4_flex::compress(&self.stored());
            bytes.shrink_to_fit();
            self.storage = bytes.into();
            self.compressed = true;
        }
    }

    /// Whether the block holds the rows that it claims to.
    pub(crate) fn is_sound(&self) -> bool {
        let packed = self.packed();
        packed.len() == self.packed_len && count_rows(&packed) == Some(self.lines)
    }
}

fn count_rows(mut packed: &[u8]) -> Option<usize> {
    let count = std::iter::from_fn(|| split_row(&mut packed)).count();
    packed.is_empty().then_some(count)
}

#[derive(Clone, Debug)]
pub(crate) struct History {
    /// They follow each other without a hole; the first may begin before `start`.
    blocks: VecDeque<Block>,
    /// The packed rows from `open_first` to `end`.
    open: Vec<u8>,
    open_first: u64,
    start: u64,
    end: u64,
    limit: usize,
    /// Somebody has yet to read the lines from here on, so their blocks stay when they expire.
    first_unread: Option<u64>,
    /// How often it was cleared, and at which line last, so that terminals can follow.
    pub clears: u64,
    pub cleared_at: u64,
    /// For each picture that has come here, a line after which none shows it.
    pub last_lines: BTreeMap<PictureId, u64>,
}

impl PartialEq for History {
    fn eq(&self, other: &History) -> bool {
        self.span() == other.span() && self.rows_from(0).eq(other.rows_from(0))
    }
}

impl History {
    /// So many rows before an unread one are kept with it, for a text that goes on there.
    pub(crate) const CONTEXT_ROWS: u64 = 64;

    pub(crate) fn new(limit: usize) -> History {
        let blocks = VecDeque::new();
        let open = Vec::new();
        let last_lines = BTreeMap::new();
        History {
            blocks,
            open,
            open_first: 0,
            start: 0,
            end: 0,
            limit,
            first_unread: None,
            clears: 0,
            cleared_at: 0,
            last_lines,
        }
    }

    /// Puts a history together again. `blocks` need no line numbers: they end where `open` begins.
    pub(crate) fn from_parts(
        span: Range<u64>,
        limit: usize,
        blocks: Vec<Block>,
        open: Vec<u8>,
    ) -> Option<History> {
        let open_first = span.end.checked_sub(count_rows(&open)? as u64)?;
        let mut blocks = VecDeque::from(blocks);
        let mut first = open_first;
        for block in blocks.iter_mut().rev() {
            first = first.checked_sub(block.lines as u64).filter(|_| block.lines > 0)?;
            block.first = first;
        }
        let longest = blocks.iter().map(|block| block.packed_len).fold(open.len(), usize::max);
        let sound = first <= span.start
            && span.start <= span.end
            && span.end < u64::MAX / 4
            && longest <= MAX_BLOCK_BYTES;
        let mut history =
            History { blocks, open, open_first, start: span.start, end: span.end, ..History::new(0) };
        sound.then(|| {
            history.set_limit(limit.min(MAX_HISTORY));
            history
        })
    }

    /// The numbers of the lines held. The primary grid's top row is line `end`.
    pub(crate) fn span(&self) -> Range<u64> {
        self.start..self.end
    }

    pub(crate) fn end(&self) -> u64 {
        self.end
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit
    }

    pub(crate) fn set_limit(&mut self, limit: usize) {
        self.limit = limit;
        self.start = self.start.max(self.end.saturating_sub(limit as u64));
        self.drop_expired();
    }

    /// Drops the oldest blocks until the rest take at most `bytes` unpacked.
    pub(crate) fn keep_bytes(&mut self, bytes: u64) {
        let mut held: u64 = self.blocks.iter().map(|block| block.packed_len as u64).sum();
        while let Some(block) = self.blocks.pop_front_if(|_| held > bytes) {
            held -= block.packed_len as u64;
            self.start = self.start.max(block.first + block.lines as u64);
        }
    }

    /// Lets go of every line that has expired, also where later ones share its block, so that no file gets it.
    pub(crate) fn erase_expired(&mut self) {
        self.keep_unread(None);
        let expired = self.start - self.first_kept();
        let without_expired = |mut packed: &[u8]| {
            (0..expired).for_each(|_| _ = split_row(&mut packed));
            packed.to_vec()
        };
        match self.blocks.front_mut() {
            _ if expired == 0 => {}
            Some(block) => {
                let lines = block.lines.saturating_sub(expired as usize);
                *block = Block::of(self.start, lines, without_expired(&block.packed()));
            }
            None => (self.open, self.open_first) = (without_expired(&self.open), self.start),
        }
    }

    /// Those whose lines have all expired are left out.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.blocks.range(self.blocks_before(self.start)..)
    }

    /// The blocks, for changing how they are stored but not what they hold.
    pub(crate) fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        self.blocks.range_mut(self.blocks_before(self.start)..)
    }

    pub(crate) fn open(&self) -> &[u8] {
        &self.open
    }

    /// Seals the open rows if they are enough to be worth compressing.
    pub(crate) fn seal_early(&mut self) {
        if self.open.len() >= BLOCK_BYTES / 4 {
            self.seal();
        }
    }

    pub(crate) fn shrink_to_fit(&mut self) {
        self.open.shrink_to_fit();
    }

    /// Returns how many bytes the row takes, which with a long link is far more than it has cells.
    #[inline]
    pub(crate) fn push(&mut self, row: &Row) -> usize {
        self.note_pictures(row, self.end);
        let before = self.open.len();
        pack(row, &mut self.open);
        let length = self.open.len() - before;
        self.count(1);
        length
    }

    #[inline]
    pub(super) fn note_pictures(&mut self, row: &Row, line: u64) {
        for strip in row.strips() {
            self.last_lines.insert(strip.projection.picture, line);
        }
    }

    /// The pictures that its lines may show.
    pub(crate) fn pictures(&self) -> impl Iterator<Item = PictureId> {
        self.last_lines.iter().filter(|(_, line)| **line >= self.start).map(|(&id, _)| id)
    }

    pub(super) fn retain_pictures(&mut self, keep: impl Fn(PictureId) -> bool) {
        self.last_lines.retain(|&id, _| keep(id));
    }

    /// Adds packed rows, which end at these offsets.
    pub(super) fn push_packed(&mut self, packed: &[u8], mut ends: &[usize]) {
        let mut from = 0;
        while !ends.is_empty() {
            let room = BLOCK_BYTES.saturating_sub(self.open.len());
            let rows = ends.len().min(ends.partition_point(|&end| end - from < room) + 1);
            self.open.extend_from_slice(&packed[from..ends[rows - 1]]);
            from = ends[rows - 1];
            ends = &ends[rows..];
            self.count(rows);
        }
    }

    /// Takes note of rows that were added to the open block.
    #[inline]
    fn count(&mut self, rows: usize) {
        self.end += rows as u64;
        self.start = self.start.max(self.end.saturating_sub(self.limit as u64));
        if self.open.len() >= BLOCK_BYTES {
            self.seal();
        }
    }

    #[cold]
    fn seal(&mut self) {
        let bytes = std::mem::replace(&mut self.open, Vec::with_capacity(BLOCK_BYTES + 1024));
        self.blocks.push_back(Block::of(self.open_first, (self.end - self.open_first) as usize, bytes));
        self.open_first = self.end;
        self.drop_expired();
    }

    fn drop_expired(&mut self) {
        let first_kept = self
            .first_unread
            .map_or(self.start, |line| line.saturating_sub(Self::CONTEXT_ROWS).min(self.start));
        while self.blocks.pop_front_if(|block| block.first + block.lines as u64 <= first_kept).is_some() {}
    }

    /// Keeps the lines from this one on beyond the limit. Returns about how many bytes of them have expired.
    pub(crate) fn keep_unread(&mut self, first_unread: Option<u64>) -> usize {
        self.first_unread = first_unread;
        self.drop_expired();
        let expired = self.blocks.range(..self.blocks_before(self.start));
        let unread = expired.skip(first_unread.map_or(0, |line| self.blocks_before(line)));
        unread.map(|block| block.packed_len + size_of::<Block>()).sum()
    }

    /// How many blocks hold only earlier lines.
    fn blocks_before(&self, line: u64) -> usize {
        self.blocks.partition_point(|block| block.first + block.lines as u64 <= line)
    }

    /// The oldest line that can still be read. It may have expired.
    pub(crate) fn first_kept(&self) -> u64 {
        self.blocks.front().map_or(self.open_first, |block| block.first)
    }

    /// Begins taking the newest rows back out of the history.
    pub(super) fn rewind(&mut self) -> Rewind<'_> {
        Rewind { history: self, starts: Vec::new() }
    }

    pub(crate) fn clear(&mut self) {
        self.start = self.end;
        self.clears = self.clears.wrapping_add(1);
        self.cleared_at = self.end;
        self.last_lines.clear();
        if !self.open.is_empty() {
            self.open.shrink_to_fit();
            self.seal();
        }
        self.drop_expired();
    }

    /// The rows from line `from`, or from the oldest, to the newest.
    pub(crate) fn rows_from(&self, from: u64) -> impl Iterator<Item = Row> + '_ {
        self.kept_rows_from(from.max(self.start))
    }

    /// The blocks that hold the lines from `from` on, and the number of the first line of each.
    fn packed_from(&self, from: u64) -> impl Iterator<Item = (u64, Cow<'_, [u8]>)> {
        let sealed = self.blocks.range(self.blocks_before(from)..).map(|block| (block.first, block.packed()));
        sealed.chain((from < self.end).then_some((self.open_first, Cow::Borrowed(&self.open[..]))))
    }

    /// Appends the UTF-8 of those of `lines` that are kept, with a line feed after each that does not wrap.
    pub(crate) fn push_kept_text(&self, lines: Range<u64>, text: &mut Vec<u8>) {
        for (first, packed) in self.packed_from(lines.start) {
            let mut rest = &packed[..];
            for (line, (marks, body)) in (first..lines.end).zip(std::iter::from_fn(|| split_row(&mut rest))) {
                if line >= lines.start {
                    unpack_text(marks, body, text);
                    text.extend((!marks.contains(Marks::WRAPPED)).then_some(b'\n'));
                }
            }
            if !rest.is_empty() {
                return;
            }
        }
    }

    /// As [`Self::rows_from`], but from any line that is kept.
    pub(crate) fn kept_rows_from(&self, from: u64) -> impl Iterator<Item = Row> + '_ {
        self.packed_from(from).flat_map(move |(mut line, packed)| {
            let mut offset = 0;
            std::iter::from_fn(move || {
                let mut rest = &packed[offset..];
                loop {
                    let (marks, body) = split_row(&mut rest)?;
                    line += 1;
                    if line > from {
                        offset = packed.len() - rest.len();
                        return Some(unpack(marks, body));
                    }
                }
            })
        })
    }

    /// About how many bytes a line takes.
    pub(crate) fn mean_line_bytes(&self) -> usize {
        let (bytes, lines) = self.blocks.back().map_or((0, 0), |block| (block.packed_len, block.lines));
        (bytes + self.open.len()).div_ceil(lines + (self.end - self.open_first) as usize + 1).max(1)
    }
}

/// Takes rows back from a history's end. Packed rows can only be read forwards, so it notes where each
/// of a block's begins.
pub(super) struct Rewind<'a> {
    history: &'a mut History,
    /// Where the open rows begin, once that has been needed.
    starts: Vec<usize>,
}

impl Rewind<'_> {
    pub(super) fn end(&self) -> u64 {
        self.history.end
    }

    /// Takes back the newest row; with `only_wrapped`, only if its line goes on below it.
    pub(super) fn pop(&mut self, only_wrapped: bool) -> Option<Row> {
        let history = &mut *self.history;
        if history.start == history.end {
            return None;
        }
        if history.open.is_empty() {
            let block = history.blocks.pop_back()?;
            history.open = block.packed().into_owned();
            history.open_first = block.first;
        }
        if self.starts.is_empty() {
            let mut rest = &history.open[..];
            self.starts.extend(std::iter::from_fn(|| {
                let start = history.open.len() - rest.len();
                split_row(&mut rest).map(|_| start)
            }));
        }
        let start = *self.starts.last()?;
        let (marks, body) = split_row(&mut &history.open[start..])?;
        if only_wrapped && !marks.contains(Marks::WRAPPED) {
            return None;
        }
        let row = unpack(marks, body);
        self.starts.pop();
        history.open.truncate(start);
        history.end -= 1;
        Some(row)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::screen::Style;

    fn filled(limit: usize, lines: usize) -> History {
        let mut history = History::new(limit);
        for n in 0..lines {
            let mut row = Row::default();
            row.write_str(0, 80, &format!("line {n} 画面"), &Style::default());
            history.push(&row);
        }
        history
    }

    #[test]
    fn lines_keep_their_numbers_through_sealing_compression_and_expiry() {
        let mut history = filled(10_000, 25_000);
        for block in history.blocks_mut().step_by(2) {
            block.compress();
        }
        assert_eq!(history.span(), 15_000..25_000);
        assert!(history.blocks().count() <= 5);
        for from in [0, 15_000, 18_321, 24_999, 25_000] {
            let wanted = (from.max(15_000)..25_000).map(|n| format!("line {n} 画面"));
            assert!(history.rows_from(from).map(|row| row.text()).eq(wanted), "from {from}");
        }
    }

    #[test]
    fn unread_lines_outlast_the_limit_for_their_reader_alone() {
        let mut history = filled(0, 10);
        assert_eq!(history.keep_unread(Some(10)), 0);
        for row in filled(20_000, 20_000).rows_from(0) {
            history.push(&row);
        }
        let mut text = Vec::new();
        history.push_kept_text(11..19_010, &mut text);
        assert!(str::from_utf8(&text).unwrap().lines().eq((1..19_000).map(|n| format!("line {n} 画面"))));
        assert!(history.keep_unread(Some(10)) > 4 * BLOCK_BYTES && history.rows_from(0).next().is_none());
        assert_eq!(history.blocks().count(), 0);

        history.clear();
        assert_eq!(history.kept_rows_from(10).count(), 20_000);
        // What is kept only as context must not hold up the output, since no reading could free it.
        assert_eq!(history.keep_unread(Some(history.end())), 0);
        assert!(history.first_kept() <= history.end() - History::CONTEXT_ROWS);
        assert_eq!((history.keep_unread(None), history.first_kept()), (0, history.end()));
    }

    #[test]
    fn a_bound_in_bytes_keeps_the_newest_lines() {
        let mut history = filled(25_000, 25_000);
        history.keep_bytes(3 * BLOCK_BYTES as u64);
        assert_eq!((history.blocks().count(), history.limit()), (2, 25_000));
        let wanted = history.span().map(|n| format!("line {n} 画面"));
        assert!(history.end() == 25_000 && history.rows_from(0).map(|row| row.text()).eq(wanted));
    }

    #[test]
    fn rows_come_back_across_blocks() {
        let mut history = filled(4000, 5000);
        for block in history.blocks_mut() {
            block.compress();
        }
        let mut rewind = history.rewind();
        let popped = std::iter::from_fn(|| rewind.pop(false)).map(|row| row.text());
        assert!(popped.eq((1000..5000).rev().map(|n| format!("line {n} 画面"))));
    }
}
