//! Wrapping rows again at another width.

use std::collections::VecDeque;

use super::{Cell, Pos, Row, ShellMark, StyleId};

/// Takes rows of any width and gives rows of one, following some places through the change.
pub(super) struct Wrapper {
    cols: usize,
    pub done: VecDeque<Row>,
    /// The row being filled, if the last one taken was wrapped.
    open: Option<Row>,
}

impl Wrapper {
    pub(super) fn new(cols: usize) -> Wrapper {
        Wrapper { cols, done: VecDeque::new(), open: None }
    }

    /// Adds a row. Each of `places` holds a column of it, and gets the cell's new place, with `y`
    /// an index in `done`. A column past the end of the text may come back as `cols`.
    ///
    /// Wrapping would tear a picture apart, so it keeps its columns in the row in which its own begins.
    pub(super) fn add(&mut self, mut row: Row, places: &mut [&mut Pos]) {
        let strips = row.take_strips();
        let is_open_row_full = self.open.as_ref().is_some_and(|open| open.cells().len() >= self.cols);
        let first = self.done.len() + usize::from(is_open_row_full);
        self.add_text(row, places);
        if strips.is_empty() {
            return;
        }
        let row = match &mut self.open {
            Some(open) if first >= self.done.len() => open,
            _ => {
                let first = first.min(self.done.len() - 1);
                &mut self.done[first]
            }
        };
        for strip in strips {
            row.add_strip(strip);
        }
    }

    fn add_text(&mut self, mut row: Row, places: &mut [&mut Pos]) {
        if self.cols > 1 && row.cells().len() == 1 && row.begins_squeezed() {
            row.replace(0, row.cell(0).widened());
            for place in places.iter_mut().filter(|place| place.x > 0) {
                place.x += 1;
            }
        }
        let length = row.content().len();
        let fits = if row.is_wrapped() { length == self.cols } else { length <= self.cols };
        if fits && self.open.is_none() && places.iter().all(|place| place.x < self.cols) {
            for place in places.iter_mut() {
                place.y = self.done.len();
            }
            if row.cells().len() > self.cols {
                row.crop(self.cols);
            }
            self.done.push_back(row);
            return;
        }
        let wanted: Vec<usize> = places.iter().map(|place| place.x).collect();
        // Blanks before a cursor are text: they are the space after a prompt.
        let length = wanted.iter().copied().filter(|_| !row.is_wrapped()).fold(length, usize::max);
        let mut open = self.open.take().unwrap_or_default();
        let mut from = 0;
        let mut x = open.cells().len();
        // A place on a spacer goes with the text before it, and the row may have none.
        for place in places.iter_mut() {
            **place = Pos { x, y: self.done.len() };
        }
        while from < length {
            let cell = row.cell(from);
            if cell.is_spacer() && row.is_wrapped() {
                from += 1;
                continue;
            }
            let width = cell.width().min(self.cols);
            if x + width > self.cols {
                if x < self.cols {
                    let style = open.intern(&row.style(cell));
                    open.put(x, Cell::spacer(style));
                }
                open.wrap(self.cols);
                self.done.push_back(std::mem::take(&mut open));
                x = 0;
            }
            // Simple cells go together, as many as fit; any other goes alone.
            let more = row.simple_cells(from..length.min(from + self.cols - x)).len().saturating_sub(1);
            let taken = from..from + cell.width() + more;
            if width < cell.width() {
                let squeezed = open.cell_of(row.text_of(cell, &mut [0; 4]), &row.style(cell));
                open.put(x, squeezed);
            } else {
                open.copy_from(x, &row, taken.clone());
            }
            if open.cells().len() < x + width {
                open.put(x, Cell::BLANK);
            }
            let new_column = |old: usize| x + (old - from).min(more);
            for (place, &wanted) in places.iter_mut().zip(&wanted).filter(|(_, wanted)| **wanted >= from) {
                **place = Pos { x: new_column(wanted), y: self.done.len() };
            }
            for mark in row.shell_marks().iter().filter(|mark| taken.contains(&mark.x)) {
                open.add_shell_mark(ShellMark { x: new_column(mark.x), ..*mark });
            }
            x += width + more;
            from = taken.end;
        }
        for (place, _) in places.iter_mut().zip(&wanted).filter(|(_, wanted)| **wanted >= length) {
            **place = Pos { x, y: self.done.len() };
        }
        for mark in row.shell_marks().iter().filter(|mark| mark.x >= length) {
            open.add_shell_mark(ShellMark { x: (x + mark.x - length).min(self.cols), ..*mark });
        }
        if row.is_wrapped() { self.open = Some(open) } else { self.done.push_back(open) }
    }

    /// Ends the last row. It stays wrapped if it is full, or with `goes_on` by spacers that fill it.
    pub(super) fn finish(&mut self, goes_on: bool) {
        if let Some(mut row) = self.open.take() {
            for x in (row.cells().len()..self.cols).filter(|_| goes_on) {
                row.put(x, Cell::spacer(StyleId::DEFAULT));
            }
            if row.cells().len() == self.cols {
                row.wrap(self.cols);
            }
            self.done.push_back(row);
        }
    }
}

/// Rows of any width as rows of one.
pub(crate) struct Rewrap<I> {
    rows: std::iter::Fuse<I>,
    wrapper: Wrapper,
    goes_on: bool,
}

impl<I: Iterator<Item = Row>> Rewrap<I> {
    pub(crate) fn new(rows: I, cols: usize) -> Self {
        Rewrap { rows: rows.fuse(), wrapper: Wrapper::new(cols), goes_on: false }
    }

    /// Other rows follow these, so the last stays wrapped if it was, however short it has become.
    pub(crate) fn going_on(self) -> Self {
        Rewrap { goes_on: true, ..self }
    }
}

impl<I: Iterator<Item = Row>> Iterator for Rewrap<I> {
    type Item = Row;

    fn next(&mut self) -> Option<Row> {
        while self.wrapper.done.is_empty() {
            let Some(row) = self.rows.next() else {
                self.wrapper.finish(self.goes_on);
                break;
            };
            self.wrapper.add(row, &mut []);
        }
        self.wrapper.done.pop_front()
    }
}
