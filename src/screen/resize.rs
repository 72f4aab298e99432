//! Changing a screen's size.

use std::collections::VecDeque;

use super::reflow::Wrapper;
use super::{Grid, Pos, Row, Screen, Size};

/// The most cells that one line brings back from history, so that a line of a million rows is cheap.
const MAX_PULLED_CELLS: usize = 32 << 10;

/// Which text the primary grid begins with after a resize. A terminal moves rows between its
/// screen and its scrollback by itself when it is resized; doing as it did keeps the two in step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Anchor {
    /// A full screen stays full, and any other keeps its top.
    Natural,
    /// Put the cursor on row `y`, or as near as it gets without a line from before `floor`.
    CursorRow { y: usize, floor: u64 },
    /// Begin with the text of this line.
    Line(u64),
}

/// What a resize did to the numbers of the lines that it rewrapped.
pub(crate) struct Renumbering {
    first: u64,
    /// For each old line from `first`, the new line that it begins in.
    lines: VecDeque<u64>,
}

impl Renumbering {
    pub(crate) fn apply(&self, line: u64) -> u64 {
        let Some(index) = line.checked_sub(self.first) else { return line };
        self.lines.get(index as usize).or(self.lines.back()).copied().unwrap_or(line)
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

    fn reflow(&mut self, size: Size, anchor: Anchor) -> Renumbering {
        let (old, on_primary) = (self.size(), !self.state.on_alternate);
        let mut cursor = self.primary_cursor();
        cursor.x += usize::from(on_primary && self.state.cursor.pending_wrap);
        let saved = self.state.saved[0]
            .as_ref()
            .map(|saved| Pos { x: saved.pos.x + usize::from(saved.pending_wrap), y: saved.pos.y });
        let used = self.primary.used_rows().max(cursor.y + 1);
        let saved_below = saved.filter(|saved| saved.y >= used).map(|saved| saved.y - used);
        let rows = std::mem::replace(&mut self.primary, Grid::new(0)).into_iter().take(used);

        let old_top = self.history.end();
        let head = self.pull_line(true);
        let mut places = [Some(cursor), saved].map(|place| place.map(|p| Pos { y: p.y + head.len(), ..p }));
        let (mut rows, mut starts) = rewrap(head.into_iter().chain(rows), size.cols, &mut places);
        let (mut cursor, mut saved) = (places[0].unwrap_or_default(), places[1]);
        if let (Some(saved), Some(below)) = (&mut saved, saved_below) {
            saved.y = rows.len() + below;
        }

        // The index in `rows` of the new top row; below 0, it is still in history.
        let wanted_top = |first: u64, starts: &VecDeque<usize>, rows: usize, cursor: Pos| {
            let of_line = |line: u64| match line.checked_sub(first) {
                Some(index) => starts.get(index as usize).map_or(rows, |&start| start) as isize,
                None => -1,
            };
            let filling = rows as isize - size.rows as isize;
            let top = match anchor {
                Anchor::Natural if used == old.rows => filling,
                Anchor::Natural => of_line(old_top),
                Anchor::CursorRow { y, floor } => (cursor.y as isize - y as isize).max(of_line(floor)),
                Anchor::Line(line) => of_line(line),
            };
            top.max(filling).min(cursor.y as isize)
        };
        while wanted_top(self.history.end(), &starts, rows.len(), cursor) < 0 {
            let line = self.pull_line(false);
            if line.is_empty() {
                break;
            }
            let (above, above_starts) = rewrap(line.into_iter(), size.cols, &mut []);
            let moved =
                starts.iter_mut().chain([&mut cursor.y]).chain(saved.as_mut().map(|saved| &mut saved.y));
            moved.for_each(|y| *y += above.len());
            above_starts.into_iter().rev().for_each(|start| starts.push_front(start));
            above.into_iter().rev().for_each(|row| rows.push_front(row));
        }

        let first = self.history.end();
        let top = wanted_top(first, &starts, rows.len(), cursor).max(0) as usize;
        let lines = starts.iter().chain([&rows.len()]).map(|&start| first + start as u64).collect();
        rows.drain(..top).for_each(|row| self.history.push(&row));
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
        Renumbering { first, lines }
    }

    /// Takes the newest line out of history; with `only_unfinished`, only if it goes on below.
    fn pull_line(&mut self, only_unfinished: bool) -> VecDeque<Row> {
        let (mut line, mut cells) = (VecDeque::new(), 0);
        while cells < MAX_PULLED_CELLS
            && let Some(row) = self.history.pop(only_unfinished || !line.is_empty())
        {
            // Narrow rows count for more, since each is a search of its block.
            cells += row.cells().len().max(32);
            line.push_front(row);
        }
        line
    }
}

/// The rows at a new width, and for each old row the new one that it begins in.
fn rewrap(
    rows: impl Iterator<Item = Row>,
    cols: usize,
    places: &mut [Option<Pos>],
) -> (VecDeque<Row>, VecDeque<usize>) {
    let (mut wrapper, mut starts) = (Wrapper::new(cols), VecDeque::new());
    let old_rows: Vec<Option<usize>> = places.iter().map(|place| place.map(|place| place.y)).collect();
    for (y, row) in rows.enumerate() {
        let mut start = Pos::default();
        let here = places.iter_mut().zip(&old_rows).filter(|(_, old)| **old == Some(y));
        let mut here: Vec<&mut Pos> =
            here.filter_map(|(place, _)| place.as_mut()).chain([&mut start]).collect();
        wrapper.add(row, &mut here);
        starts.push_back(start.y);
    }
    wrapper.finish();
    (wrapper.done, starts)
}
