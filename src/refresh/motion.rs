//! The cheapest way to move the cursor.

use super::line::at;
use super::{Cap, Display, SizeReliance, csi_cost, digits};
use crate::screen::{Cell, Marks, Pos, push_number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cursor {
    At(Pos),
    /// Just past the last column of this row: the next character wraps. Terminals differ on every
    /// relative move from here, but not on CR.
    Pending(usize),
    /// Somewhere in this row.
    InRow(usize),
    Unknown,
}

#[derive(Clone, Copy)]
enum Step {
    Stay,
    Repeat(&'static [u8], usize),
    Csi(usize, u8),
    /// Print again what the row shows from this column on.
    Reprint(usize),
}

/// A step and its length in bytes.
type Costed = (usize, Step);

const IMPOSSIBLE: Costed = (usize::MAX / 4, Step::Stay);

fn cheapest<const N: usize>(options: [Costed; N]) -> Costed {
    options.into_iter().min_by_key(|(cost, _)| *cost).unwrap_or(IMPOSSIBLE)
}

fn repeat(bytes: &'static [u8], count: usize) -> Costed {
    (bytes.len() * count, Step::Repeat(bytes, count))
}

enum Route {
    Absolute,
    Relative { carriage_return: bool, vertical: Step, horizontal: Step },
}

impl Display {
    fn step(&self, cap: Cap, count: usize, last: u8) -> Costed {
        if self.caps.has(cap) { (csi_cost(count), Step::Csi(count, last)) } else { IMPOSSIBLE }
    }

    /// Relative moves stop, or scroll, at the edges of the scrolling region.
    fn vertical(&self, from: usize, to: usize) -> Costed {
        let absolute = self.step(Cap::ROW, to + 1, b'd');
        let count = from.abs_diff(to);
        if to == from {
            (0, Step::Stay)
        } else if to > from && !(from < self.region.end && to >= self.region.end) {
            // A line feed into a row takes away its mark as a continuation.
            let wraps = self.marks_continuations()
                && self.lines[from..to].iter().any(|line| line.marks.contains(Marks::WRAPPED));
            let feeds = if wraps { IMPOSSIBLE } else { repeat(b"\n", count) };
            cheapest([feeds, self.step(Cap::DOWN, count, b'B'), absolute])
        } else if to < from && !(from >= self.region.start && to < self.region.start) {
            let index = if self.caps.has(Cap::REVERSE_INDEX) { repeat(b"\x1bM", count) } else { IMPOSSIBLE };
            cheapest([index, self.step(Cap::UP, count, b'A'), absolute])
        } else {
            absolute
        }
    }

    fn horizontal(&self, from: Option<usize>, to: usize, shown: &[Cell]) -> Costed {
        let absolute = self.step(Cap::COLUMN, to + 1, b'G');
        let Some(from) = from else { return absolute };
        let count = from.abs_diff(to);
        if to == from {
            (0, Step::Stay)
        } else if to < from {
            cheapest([repeat(b"\x08", count), self.step(Cap::LEFT, count, b'D'), absolute])
        } else if count < csi_cost(count) && (from..to).all(|x| self.pen_draws(at(shown, x))) {
            (count, Step::Reprint(from))
        } else {
            cheapest([self.step(Cap::RIGHT, count, b'C'), absolute])
        }
    }

    /// Whether one byte, in the pen as it is, gives this cell.
    pub(super) fn pen_draws(&self, cell: Cell) -> bool {
        match cell.ascii() {
            Some(b' ') if !self.pen.marks_spaces() => self.pen.background().inline() == Some(cell.style()),
            Some(b' '..) => self.pen.inline() == Some(cell.style()),
            _ => false,
        }
    }

    fn route(&self, to: Pos, shown: &[Cell]) -> (usize, Route) {
        let absolute = match to {
            Pos { x: 0, y } => csi_cost(y + 1),
            Pos { x, y } => 4 + digits(y + 1) + digits(x + 1),
        };
        let mut best = (absolute, Route::Absolute);
        let (column, row, must_return) = match self.cursor {
            Cursor::At(pos) => (Some(pos.x), pos.y, false),
            Cursor::Pending(y) | Cursor::InRow(y) => (None, y, y != to.y),
            Cursor::Unknown => return best,
        };
        let (down, vertical) = self.vertical(row, to.y);
        for (carriage_return, from) in [(true, Some(0)), (false, column)] {
            let (across, horizontal) = self.horizontal(from, to.x, shown);
            let cost = usize::from(carriage_return) + down + across;
            if cost < best.0 && (carriage_return || !must_return) {
                best = (cost, Route::Relative { carriage_return, vertical, horizontal });
            }
        }
        best
    }

    pub(super) fn move_cost(&self, to: Pos) -> usize {
        self.route(to, &self.lines[to.y].look.cells).0
    }

    pub(crate) fn move_to(&mut self, to: Pos) {
        if self.cursor != Cursor::At(to) {
            let look = std::rc::Rc::clone(&self.lines[to.y].look);
            self.move_over(to, &look.cells);
        }
    }

    /// Moves to a row that shows `shown`, at least left of `to`.
    #[inline]
    pub(super) fn move_over(&mut self, to: Pos, shown: &[Cell]) {
        match self.cursor {
            Cursor::At(at) if at == to => {}
            // Over the space between two words, or back to the margin, no way is shorter than one byte.
            Cursor::At(Pos { x, y }) if (x + 1, y) == (to.x, to.y) && self.pen_draws(at(shown, x)) => {
                self.out.extend(at(shown, x).ascii());
                self.cursor = Cursor::At(to);
            }
            Cursor::At(Pos { y, .. }) if (0, y) == (to.x, to.y) => {
                self.out.push(b'\r');
                self.cursor = Cursor::At(to);
            }
            _ => self.travel(to, shown),
        }
    }

    fn travel(&mut self, to: Pos, shown: &[Cell]) {
        let route = self.route(to, shown).1;
        match route {
            Route::Relative { vertical: Step::Stay | Step::Repeat(b"\n", _), horizontal, .. } => {
                self.sideways_moves += usize::from(matches!(horizontal, Step::Csi(..) | Step::Repeat(..)));
            }
            _ => self.reliance = SizeReliance::Positions,
        }
        match route {
            Route::Absolute if to.x == 0 => self.csi(to.y + 1, b'H'),
            Route::Absolute => {
                self.out.extend(b"\x1b[");
                push_number(&mut self.out, to.y + 1);
                self.out.push(b';');
                push_number(&mut self.out, to.x + 1);
                self.out.push(b'H');
            }
            Route::Relative { carriage_return, vertical, horizontal } => {
                for step in [Step::Repeat(b"\r", carriage_return.into()), vertical, horizontal] {
                    match step {
                        Step::Stay => {}
                        Step::Repeat(bytes, count) => {
                            for _ in 0..count {
                                self.out.extend(bytes);
                            }
                        }
                        Step::Csi(count, last) => self.csi(count, last),
                        Step::Reprint(from) => {
                            self.out.extend((from..to.x).filter_map(|x| at(shown, x).ascii()))
                        }
                    }
                }
            }
        }
        self.cursor = Cursor::At(to);
    }

    /// The cheaper place to reach in row `y`: the cursor's column or the first.
    pub(super) fn anywhere_in(&self, y: usize) -> Pos {
        let start = Pos { x: 0, y };
        match self.cursor {
            Cursor::At(pos) if pos.y == y => pos,
            Cursor::At(Pos { x, .. }) if self.move_cost(Pos { x, y }) < self.move_cost(start) => Pos { x, y },
            _ => start,
        }
    }
}
