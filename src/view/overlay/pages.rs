//! A screen and its history as rows of one width, unpacked a page at a time.

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use crate::screen::{Album, Rewrap, Row, Screen};

/// Lines of history a page. Pages begin with a whole line where one begins in time.
const PAGE_LINES: u64 = 512;
const CACHED_PAGES: usize = 4;

/// A row of a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub page: u64,
    pub row: usize,
}

pub(super) struct Pages {
    screen: Screen,
    cols: usize,
    cache: VecDeque<(u64, Rc<[Row]>)>,
}

impl Pages {
    pub(super) fn new(screen: Screen, cols: usize) -> Pages {
        Pages { screen, cols, cache: VecDeque::new() }
    }

    pub(super) fn cols(&self) -> usize {
        self.cols
    }

    pub(super) fn album(&self) -> &Album {
        &self.screen.pictures.album
    }

    pub(super) fn screen_rows(&self) -> usize {
        self.screen.size().rows
    }

    pub(super) fn set_cols(&mut self, cols: usize) {
        self.cols = cols;
        self.cache = VecDeque::new();
    }

    /// The lines of history, then those of the screen.
    pub(super) fn lines(&self) -> Range<u64> {
        self.screen.history.span().start..self.screen.history.end() + self.screen.size().rows as u64
    }

    /// The numbers of the pages, none of which is empty.
    pub(super) fn numbers(&self) -> RangeInclusive<u64> {
        0..=((self.lines().end - self.lines().start) / PAGE_LINES).max(1) - 1
    }

    /// About which line a place is in.
    pub(super) fn line_of(&self, place: Place) -> u64 {
        (self.start_of(place.page) + place.row as u64).min(self.lines().end - 1)
    }

    fn stored_from(&self, line: u64) -> impl Iterator<Item = Row> + '_ {
        let on_screen = line.saturating_sub(self.screen.history.end()) as usize;
        self.screen.history.rows_from(line).chain(self.screen.grid().iter().skip(on_screen).cloned())
    }

    fn start_of(&self, page: u64) -> u64 {
        let nominal = self.lines().start + page * PAGE_LINES;
        match page {
            0 => nominal,
            _ if page > *self.numbers().end() => self.lines().end,
            _ => {
                nominal
                    + self
                        .stored_from(nominal - 1)
                        .take(PAGE_LINES as usize / 2)
                        .take_while(Row::is_wrapped)
                        .count() as u64
            }
        }
    }

    pub(super) fn page(&mut self, page: u64) -> Rc<[Row]> {
        if let Some((_, rows)) = self.cache.iter().find(|(number, _)| *number == page) {
            return Rc::clone(rows);
        }
        let (start, end) = (self.start_of(page), self.start_of(page + 1));
        let mut rows: Vec<Row> =
            Rewrap::new(self.stored_from(start).take((end - start) as usize), self.cols).collect();
        rows.resize_with(rows.len().max(1), Row::default);
        self.cache.truncate(CACHED_PAGES - 1);
        self.cache.push_front((page, rows.into()));
        Rc::clone(&self.cache[0].1)
    }

    pub(super) fn row(&mut self, place: Place) -> Row {
        self.page(place.page).get(place.row).cloned().unwrap_or_default()
    }

    pub(super) fn first(&self) -> Place {
        Place { page: 0, row: 0 }
    }

    pub(super) fn last(&mut self) -> Place {
        let page = *self.numbers().end();
        Place { page, row: self.page(page).len() - 1 }
    }

    /// The place `down` rows on, or the nearer end.
    pub(super) fn step(&mut self, from: Place, down: isize) -> Place {
        let mut page = from.page;
        let mut row = from.row as isize + down;
        while row < 0 && page > 0 {
            page -= 1;
            row += self.page(page).len() as isize;
        }
        while row >= self.page(page).len() as isize && page < *self.numbers().end() {
            row -= self.page(page).len() as isize;
            page += 1;
        }
        Place { page, row: (row.max(0) as usize).min(self.page(page).len() - 1) }
    }
}
