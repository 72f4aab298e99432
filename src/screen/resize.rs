//! Changing a screen's size.

use std::collections::VecDeque;

use super::history::Rewind;
use super::reflow::Wrapper;
use super::{Grid, Pos, Rewrap, Row, Screen, Size};

/// The most cells that one line brings back from history at a time, so that a line of a million rows is cheap.
const MAX_PULLED_CELLS: usize = 32 << 10;

/// A cell of a line as it is stored: in the history, or from the history's end on in the primary grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TextPos {
    pub line: u64,
    pub x: usize,
}

/// Which text the primary grid begins with after a resize. A terminal moves rows between its
/// screen and its scrollback by itself when it is resized; doing as it did keeps the two in step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Anchor {
    /// A full screen stays full, and any other keeps its top.
    Natural,
    /// Begin with this text, unless more follows than fits. What is before it is not rewrapped.
    At(TextPos),
}

/// What a resize did to the numbers of the lines that it rewrapped.
pub(crate) struct Renumbering {
    /// The first old line that was rewrapped from its start.
    first: u64,
    /// For each old line from `first`, the new line that it begins in.
    lines: VecDeque<u64>,
}

impl Renumbering {
    pub(crate) fn apply(&self, line: u64) -> u64 {
        let Some(index) = line.checked_sub(self.first) else { return line };
        self.lines.get(index as usize).or(self.lines.back()).copied().unwrap_or(line)
    }

    /// Whether the line still has its number and begins with the same cells.
    pub(crate) fn leaves(&self, line: u64) -> bool {
        line < self.first
    }
}

impl Screen {
    /// Rewraps the primary grid, and crops or pads the alternate, whose program will redraw it.
    pub(crate) fn resize(&mut self, size: Size, anchor: Anchor) -> Renumbering {
        let old = self.size();
        let renumbering = self.reflow(size, anchor);
        if self.state.on_alternate {
            let excess = (self.state.cursor.pos.y + 1).saturating_sub(size.rows);
            self.alternate.scroll_up(0..old.rows, excess, |row| row.truncate(0));
        }
        self.alternate.crop(old, size);
        self.state.resize(size);
        renumbering
    }

    /// Crops or pads both grids, as curses does with a dump of another size.
    pub(crate) fn crop(&mut self, size: Size) {
        let old = self.size();
        if old != size {
            self.primary.crop(old, size);
            self.alternate.crop(old, size);
            self.state.resize(size);
        }
    }

    /// Whether the primary grid is in use down to its last row.
    pub(crate) fn is_full(&self) -> bool {
        self.primary.used_rows().max(self.primary_cursor().y + 1) == self.size().rows
    }

    fn reflow(&mut self, size: Size, anchor: Anchor) -> Renumbering {
        let was_full = self.is_full();
        let on_primary = !self.state.on_alternate;
        let mut cursor = self.primary_cursor();
        cursor.x += usize::from(on_primary && self.state.cursor.pending_wrap);
        let saved = self.state.saved[0]
            .as_ref()
            .map(|saved| Pos { x: saved.pos.x + usize::from(saved.pending_wrap), y: saved.pos.y });
        let used = self.primary.used_rows().max(cursor.y + 1);
        let saved_below = saved.filter(|saved| saved.y >= used).map(|saved| saved.y - used);
        let old_top = self.history.end();
        let mut rows: VecDeque<Row> =
            std::mem::replace(&mut self.primary, Grid::new(0)).into_iter().take(used).collect();

        let mut is_split = false;
        match anchor {
            Anchor::Natural => self.pull_lines(&mut rows, size, if was_full { 0 } else { old_top }),
            Anchor::At(start) => {
                self.pull_lines(&mut rows, size, start.line);
                is_split = self.push_text_before(&mut rows, start);
            }
        }
        // The number of the line that `rows` begin in, before the resize.
        let first = self.history.end() - u64::from(is_split);
        let in_rows = |place: Pos| match (old_top + place.y as u64).checked_sub(first) {
            Some(0) if let (true, Anchor::At(start)) = (is_split, anchor) => {
                Pos { x: place.x.saturating_sub(start.x), y: 0 }
            }
            // A cursor whose text has left stays in the first row, as it does in the terminal.
            y => Pos { y: y.unwrap_or(0) as usize, ..place },
        };
        let mut places = [Some(cursor), saved].map(|place| place.map(in_rows));
        let (mut rows, starts) = rewrap(rows.into_iter(), size.cols, &mut places);
        let cursor = places[0].unwrap_or_default();
        let mut saved = places[1];
        if let (Some(saved), Some(below)) = (&mut saved, saved_below) {
            saved.y = rows.len() + below;
        }

        let mut top = rows.len().saturating_sub(size.rows);
        if anchor == Anchor::Natural && !was_full {
            top = top.max(starts[(old_top - first) as usize]);
        }
        top = top.min(cursor.y);
        let end = self.history.end();
        let whole_lines = starts.iter().skip(is_split.into());
        let lines = whole_lines.chain([&rows.len()]).map(|&start| end + start as u64).collect();
        for row in rows.drain(..top) {
            self.history.push(&row);
        }
        rows.resize_with(size.rows, Row::default);
        self.primary = rows.into_iter().collect();

        let settle =
            |place: Pos| (Pos { y: place.y.saturating_sub(top), ..place }.within(size), place.x >= size.cols);
        if on_primary {
            (self.state.cursor.pos, self.state.cursor.pending_wrap) = settle(cursor);
        } else {
            self.state.parked = settle(cursor).0;
        }
        if let (Some(cursor), Some(place)) = (&mut self.state.saved[0], saved) {
            (cursor.pos, cursor.pending_wrap) = settle(place);
        }
        Renumbering { first: end, lines }
    }

    /// Moves lines from history to the front of `rows`: the one that goes on in them, and then others back
    /// to line `first`, for as long as a screen of `size` has room.
    fn pull_lines(&mut self, rows: &mut VecDeque<Row>, size: Size, first: u64) {
        let count = |rows: &VecDeque<Row>, taken: usize| {
            Rewrap::new(rows.range(..taken).cloned(), size.cols).take(size.rows).count()
        };
        let mut history = self.history.rewind();
        pull_line(&mut history, rows, true);
        if history.end() <= first {
            return;
        }
        let mut filled = count(rows, rows.len());
        while filled < size.rows && history.end() > first {
            match pull_line(&mut history, rows, false) {
                0 => break,
                pulled => filled += count(rows, pulled),
            }
        }
    }

    /// Moves the text before `start` from the front of `rows` to history, but leaves a row. Returns whether
    /// that took a row apart.
    fn push_text_before(&mut self, rows: &mut VecDeque<Row>, start: TextPos) -> bool {
        while self.history.end() < start.line
            && let Some(row) = rows.pop_front()
        {
            self.history.push(&row);
        }
        let Some(row) = rows.front_mut() else {
            rows.push_back(Row::default());
            return false;
        };
        let is_within = self.history.end() == start.line && (1..row.content().len()).contains(&start.x);
        if is_within {
            let rest = row.split_off(start.x);
            self.history.push(&std::mem::replace(row, rest));
        }
        is_within
    }
}

/// Moves the newest line of history to the front of `rows`; with `only_unfinished`, only if it goes on
/// in them. Returns how many rows it has.
fn pull_line(history: &mut Rewind<'_>, rows: &mut VecDeque<Row>, only_unfinished: bool) -> usize {
    let mut pulled = 0;
    let mut cells = 0;
    while cells < MAX_PULLED_CELLS
        && let Some(row) = history.pop(only_unfinished || pulled > 0)
    {
        // Narrow rows count for more, since each is an allocation.
        cells += row.cells().len().max(32);
        rows.push_front(row);
        pulled += 1;
    }
    pulled
}

/// The rows at a new width, and for each old row the new one that it begins in.
fn rewrap(
    rows: impl Iterator<Item = Row>,
    cols: usize,
    places: &mut [Option<Pos>],
) -> (VecDeque<Row>, VecDeque<usize>) {
    let mut wrapper = Wrapper::new(cols);
    let mut starts = VecDeque::new();
    let old_rows: Vec<Option<usize>> = places.iter().map(|place| place.map(|place| place.y)).collect();
    for (y, row) in rows.enumerate() {
        let mut start = Pos::default();
        let here = places.iter_mut().zip(&old_rows).filter(|(_, old)| **old == Some(y));
        let mut here: Vec<&mut Pos> =
            here.filter_map(|(place, _)| place.as_mut()).chain([&mut start]).collect();
        wrapper.add(row, &mut here);
        starts.push_back(start.y);
    }
    wrapper.finish(false);
    (wrapper.done, starts)
}
