//! Browsing history with the keys of less and vi. It works on a copy, so the program runs on.

use std::ops::Range;

use regex::{Regex, RegexBuilder};

use super::pages::{Pages, Place};
use super::{OverlayAction, edit};
use crate::input::{Code, Gesture, Key};
use crate::screen::{Album, Attrs, Color, Marks, Pos, Row, Screen, Size, text_width};
use crate::view::compose::bar;

/// Rows copied in one turn: about a millisecond, so that other sessions are not held up.
const ROWS_A_TURN: usize = 2048;
/// What an OSC 52 may hold, in bytes before base64.
const MAX_COPY: usize = 6 << 20;

/// A cell: its row and its column.
type Point = (Place, usize);

#[derive(Clone, Copy, PartialEq, Eq)]
enum SearchKind {
    Text,
    Prompt,
}

/// A search that is under way.
struct Search {
    kind: SearchKind,
    forward: bool,
    from: Point,
    /// How many pages have been looked at. The first is looked at again last.
    done: u64,
}

/// A selection that is being copied.
struct Copying {
    mark: (Point, bool),
    next: Place,
    text: String,
}

pub(crate) struct Browser {
    pages: Pages,
    height: usize,
    top: Place,
    cursor: Point,
    /// The other end of the selection, and whether it takes whole rows.
    mark: Option<(Point, bool)>,
    query: String,
    pattern: Option<Regex>,
    forward: bool,
    /// While the query is typed: the top row and the cursor to go back to.
    typing: Option<(Place, Point)>,
    search: Option<Search>,
    /// Keys that came during it, and are meant for where it ends.
    typed_ahead: Vec<Key>,
    copying: Option<Copying>,
    message: &'static str,
    /// Where the mouse's button went down, while it is down.
    pressed_at: Option<Point>,
    /// The wheel has opened it. As with a terminal's own scrollback, typing or the end of the history closes it.
    is_a_glance: bool,
}

impl Browser {
    pub(crate) fn new(screen: Screen, size: Size) -> Browser {
        let below = (screen.size().rows - 1 - screen.state.cursor.pos.y) as isize;
        let mut pages = Pages::new(screen, size.cols);
        let last = pages.last();
        let mut browser = Browser {
            height: size.rows.max(2) - 1,
            top: last,
            cursor: (pages.step(last, -below), 0),
            pages,
            mark: None,
            query: String::new(),
            pattern: None,
            forward: false,
            typing: None,
            search: None,
            typed_ahead: Vec::new(),
            copying: None,
            message: "",
            pressed_at: None,
            is_a_glance: false,
        };
        browser.move_view(0);
        browser.show_cursor();
        browser
    }

    fn move_view(&mut self, down: isize) {
        let last = self.pages.last();
        self.top = self.pages.step(self.top, down).min(self.pages.step(last, 1 - self.height as isize));
    }

    fn show_cursor(&mut self) {
        self.top = self.top.clamp(self.pages.step(self.cursor.0, 1 - self.height as isize), self.cursor.0);
    }

    /// The text moves under the cursor, as in less; at either end the cursor moves on alone.
    fn scroll(&mut self, down: isize) {
        self.cursor.0 = self.pages.step(self.cursor.0, down);
        self.move_view(down);
        self.show_cursor();
    }

    /// The text moves only when the cursor is at an edge, so that a selection stays in view.
    fn move_cursor(&mut self, down: isize) {
        self.cursor.0 = self.pages.step(self.cursor.0, down);
        self.show_cursor();
    }

    pub(crate) fn opened_by_wheel(mut self) -> Browser {
        self.is_a_glance = true;
        self.wheel(-1);
        self
    }

    /// From now on all keys are its own.
    pub(crate) fn take_keys(&mut self) {
        self.is_a_glance = false;
    }

    pub(crate) fn is_a_glance(&self) -> bool {
        self.is_a_glance
    }

    /// Whether this key closes it and goes to the program.
    pub(crate) fn yields_to(&self, key: Key) -> bool {
        self.is_a_glance
            && matches!(key.code, Code::Char(_))
            && key.code != Code::ESCAPE
            && key.text() != Some('q')
    }

    /// The button went down at `from` on the session's screen, whose row `top` was the terminal's first.
    pub(crate) fn opened_by_drag(mut self, top: usize, from: Pos) -> Browser {
        let last = self.pages.last();
        self.top = self.pages.step(last, (top + 1) as isize - self.pages.screen_rows() as isize);
        self.cursor = (
            self.pages.step(self.top, from.y.saturating_sub(top) as isize),
            from.x.min(self.pages.cols() - 1),
        );
        self.pressed_at = Some(self.cursor);
        self.mark = Some((self.cursor, false));
        self.show_cursor();
        self
    }

    pub(super) fn wheel(&mut self, down: isize) -> OverlayAction {
        const ROWS_A_STEP: isize = 3;
        let before = self.top;
        self.scroll(ROWS_A_STEP * down);
        let is_past_end = down > 0 && self.top <= before && self.mark.is_none();
        if self.is_a_glance && is_past_end { OverlayAction::Close } else { OverlayAction::Stay }
    }

    /// A drag selects, and scrolls at the edges. Letting go copies.
    pub(super) fn select(&mut self, gesture: Gesture, pos: Pos) -> OverlayAction {
        if gesture == Gesture::Release {
            let has_dragged = self.pressed_at.take().is_some() && self.mark.is_some();
            return if has_dragged { self.begin_copy() } else { OverlayAction::Stay };
        }
        // A drag that has come up from below goes on upwards; one along the first row selects in it.
        let pushes_up = gesture == Gesture::Drag
            && self.cursor.0 == self.top
            && self.pressed_at.is_some_and(|start| start.0 > self.top);
        let down = if pos.y == 0 && pushes_up { -1 } else { pos.y.min(self.height) as isize };
        self.cursor = (self.pages.step(self.top, down), pos.x.min(self.pages.cols() - 1));
        self.show_cursor();
        if gesture == Gesture::Press {
            self.pressed_at = Some(self.cursor);
            self.mark = None;
        } else if let Some(start) = self.pressed_at {
            self.mark = Some((start, false));
        }
        OverlayAction::Stay
    }

    fn jump(&mut self, to: Point) {
        self.cursor = to;
        if to.0 < self.top || to.0 > self.pages.step(self.top, self.height as isize - 1) {
            self.top = to.0;
            self.move_view(-(self.height as isize) / 2);
        }
    }

    pub(super) fn key(&mut self, key: Key) -> OverlayAction {
        const MAX_TYPED_AHEAD: usize = 256;
        if !self.is_searching() && self.typed_ahead.is_empty() {
            return self.act_on(key);
        }
        let name = key.to_string();
        if matches!(name.as_str(), "q" | "Escape" | "C-c") && !self.is_typing() {
            self.typed_ahead.clear();
            self.typing = None;
            return self.act_on(key);
        }
        // The same search again would only begin from the same place.
        let repeats = |search: &Search| {
            search.kind == SearchKind::Text && search.forward == (self.forward == (name == "n"))
        };
        let is_repeat = matches!(name.as_str(), "n" | "N")
            && self.typed_ahead.is_empty()
            && self.search.as_ref().is_some_and(repeats);
        if !is_repeat && self.typed_ahead.len() < MAX_TYPED_AHEAD {
            self.typed_ahead.push(key);
        }
        OverlayAction::Stay
    }

    /// Whether a query will be open once the keys typed ahead have been acted on, and whether one of them will copy.
    fn foresee(&self) -> (bool, bool) {
        let (mut is_typing, mut copies) = (self.typing.is_some(), false);
        for key in &self.typed_ahead {
            match key.to_string().as_str() {
                "/" | "?" if !is_typing => is_typing = true,
                "y" if !is_typing => copies = true,
                "Enter" | "C-j" | "Escape" | "C-c" | "C-g" => is_typing = false,
                _ => {}
            }
        }
        (is_typing, copies)
    }

    fn act_on(&mut self, key: Key) -> OverlayAction {
        let name = key.to_string();
        let page = self.height as isize;
        if let Some(origin) = self.typing {
            self.type_query(key, &name, origin);
            return OverlayAction::Stay;
        }
        self.search = None;
        self.message = "";
        let row = self.pages.row(self.cursor.0);
        let x = self.cursor.1;
        let is_space = |x: &usize| row.cell(*x).ascii() == Some(b' ');
        let starts_word = |x: &usize| !is_space(x) && (*x == 0 || is_space(&(x - 1)));
        let end = row.content().len().max(1) - 1;
        match name.as_str() {
            "Escape" if self.mark.is_some() => self.mark = None,
            "q" | "Escape" | "C-c" => return OverlayAction::Close,
            "y" => return self.begin_copy(),
            "Enter" if self.mark.is_some() => return self.begin_copy(),
            "j" | "Down" | "C-n" if self.mark.is_some() => self.move_cursor(1),
            "k" | "Up" | "C-p" if self.mark.is_some() => self.move_cursor(-1),
            "j" | "Down" | "Enter" | "C-e" | "C-n" => self.scroll(1),
            "k" | "Up" | "C-y" | "C-p" => self.scroll(-1),
            "Space" | "f" | "C-f" | "PageDown" => self.scroll(page),
            "b" | "C-b" | "PageUp" => self.scroll(-page),
            "d" | "C-d" => self.scroll((page + 1) / 2),
            "u" | "C-u" => self.scroll(-(page + 1) / 2),
            "g" | "<" | "Home" => self.jump((self.pages.first(), 0)),
            "G" | ">" | "End" => {
                let last = self.pages.last();
                self.jump((last, 0));
            }
            "H" => self.cursor.0 = self.top,
            "M" => self.cursor.0 = self.pages.step(self.top, page / 2),
            "L" => self.cursor.0 = self.pages.step(self.top, page - 1),
            "h" | "Left" => {
                self.cursor.1 = x.saturating_sub(1 + usize::from(row.cell(x.saturating_sub(1)).is_tail()))
            }
            "l" | "Right" => self.cursor.1 = (x + row.cell(x).width()).min(self.pages.cols() - 1),
            "0" | "^" => self.cursor.1 = 0,
            "$" => self.cursor.1 = end,
            "w" | "W" => self.cursor.1 = (x + 1..=end).find(starts_word).unwrap_or(end),
            "e" | "E" => {
                self.cursor.1 = (x + 1..end).find(|x| !is_space(x) && is_space(&(x + 1))).unwrap_or(end)
            }
            "B" => self.cursor.1 = (0..x).rfind(starts_word).unwrap_or(0),
            "v" | "V" => self.mark = self.mark.is_none().then_some((self.cursor, name == "V")),
            "/" | "?" => {
                self.typing = Some((self.top, self.cursor));
                self.forward = name == "/";
                self.set_query(String::new());
            }
            "n" | "N" => self.start(SearchKind::Text, self.forward == (name == "n")),
            "[" | "{" | "]" | "}" => self.start(SearchKind::Prompt, matches!(name.as_str(), "]" | "}")),
            _ => {}
        }
        OverlayAction::Stay
    }

    fn type_query(&mut self, key: Key, name: &str, origin: (Place, Point)) {
        let mut query = self.query.clone();
        match name {
            "Enter" | "C-j" => return self.typing = None,
            "Escape" | "C-c" | "C-g" => {
                self.typing = None;
                query.clear();
            }
            _ if edit(&mut query, key) => {}
            _ => return,
        }
        (self.top, self.cursor) = origin;
        self.set_query(query);
        self.start(SearchKind::Text, self.forward);
    }

    /// Case counts only if the query has a capital.
    fn set_query(&mut self, query: String) {
        let pattern = RegexBuilder::new(&regex::escape(&query))
            .case_insensitive(!query.contains(char::is_uppercase))
            .build();
        self.pattern = pattern.ok().filter(|_| !query.is_empty());
        self.query = query;
        self.message = "";
    }

    fn start(&mut self, kind: SearchKind, forward: bool) {
        let possible = kind == SearchKind::Prompt || self.pattern.is_some();
        self.search = possible.then_some(Search { kind, forward, from: self.cursor, done: 0 });
        self.search_on();
    }

    pub(super) fn album(&self) -> &Album {
        self.pages.album()
    }

    pub(super) fn is_typing(&self) -> bool {
        self.foresee().0
    }

    /// Whether a search goes on whose query is complete.
    fn is_searching(&self) -> bool {
        self.search.is_some() && self.typing.is_none()
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.search.is_some() || !self.typed_ahead.is_empty() || self.is_copying()
    }

    pub(super) fn is_copying(&self) -> bool {
        self.copying.is_some() || self.foresee().1
    }

    /// Goes on with a search or a copy for one turn.
    pub(crate) fn work(&mut self) -> OverlayAction {
        self.search_on();
        if !self.is_searching() && self.copying.is_none() && !self.typed_ahead.is_empty() {
            let key = self.typed_ahead.remove(0);
            return self.act_on(key);
        }
        self.copy_on()
    }

    /// Searches one more page. A search for text wraps round; one for a prompt does not.
    fn search_on(&mut self) {
        let Some(search) = self.search.take() else { return };
        let Search { kind, forward, from, done } = search;
        let count = self.pages.numbers().end() + 1;
        let page = if forward { from.0.page + done } else { from.0.page + count - done } % count;
        let wrapped = done == count || if forward { page < from.0.page } else { page > from.0.page };
        let rows = self.pages.page(page);
        let found: Vec<(usize, usize)> = match kind {
            SearchKind::Text => self.matches(&rows).into_iter().map(|span| span.start).collect(),
            SearchKind::Prompt => {
                (0..rows.len()).filter(|&y| rows[y].marks().contains(Marks::PROMPT)).map(|y| (y, 0)).collect()
            }
        };
        let points = found.into_iter().map(|(row, x)| (Place { page, row }, x));
        let mut beyond = points.filter(|&point| wrapped || if forward { point > from } else { point < from });
        match if forward { beyond.next() } else { beyond.next_back() } {
            _ if wrapped && kind == SearchKind::Prompt => {
                self.message = "no more prompts (they need OSC 133 marks)"
            }
            Some(point) => self.jump(point),
            None if done == count => self.message = "not found",
            None => self.search = Some(Search { done: done + 1, ..search }),
        }
    }

    /// The row and column at which each match begins and ends. Matches cross soft wraps.
    fn matches(&self, rows: &[Row]) -> Vec<Range<(usize, usize)>> {
        let mut spans = Vec::new();
        let mut first = 0;
        let Some(pattern) = &self.pattern else { return spans };
        for line in rows.chunk_by(|row, _| row.is_wrapped()) {
            if pattern.is_match(&line.iter().map(Row::text).collect::<String>()) {
                let mut text = String::new();
                let mut cells = Vec::new();
                for (y, row) in line.iter().enumerate() {
                    for (x, &cell) in row.content().iter().enumerate() {
                        row.push_text(&[cell], &mut text);
                        cells.resize(text.len(), (first + y, x));
                    }
                }
                spans.extend(
                    pattern.find_iter(&text).map(|found| cells[found.start()]..cells[found.end() - 1]),
                );
            }
            first += line.len();
        }
        spans
    }

    /// The columns of a row that are selected.
    fn selection_in(&self, place: Place, (mark, whole_rows): (Point, bool)) -> Range<usize> {
        let (start, end) = (mark.min(self.cursor), mark.max(self.cursor));
        let from = if place == start.0 && !whole_rows { start.1 } else { 0 };
        let to = if place == end.0 && !whole_rows { end.1 + 1 } else { self.pages.cols() };
        if (start.0..=end.0).contains(&place) { from..to } else { 0..0 }
    }

    /// Begins copying the selection or, without one, the cursor's line.
    fn begin_copy(&mut self) -> OverlayAction {
        let mark = self.mark.unwrap_or_else(|| {
            let Place { page, row } = self.cursor.0;
            let rows = self.pages.page(self.cursor.0.page);
            let start = rows[..row].iter().rposition(|row| !row.is_wrapped()).map_or(0, |before| before + 1);
            self.cursor.0.row = (row..rows.len()).find(|&y| !rows[y].is_wrapped()).unwrap_or(rows.len() - 1);
            ((Place { page, row: start }, 0), true)
        });
        self.copying = Some(Copying { mark, next: mark.0.0.min(self.cursor.0), text: String::new() });
        self.copy_on()
    }

    fn copy_on(&mut self) -> OverlayAction {
        let Some(Copying { mark, next: mut place, mut text }) = self.copying.take() else {
            return OverlayAction::Stay;
        };
        let last = mark.0.0.max(self.cursor.0);
        for _ in 0..ROWS_A_TURN {
            let row = self.pages.row(place);
            let span = self.selection_in(place, mark);
            let cells = row.content();
            row.push_text(&cells[span.start.min(cells.len())..span.end.min(cells.len())], &mut text);
            let next = self.pages.step(place, 1);
            if place >= last || next == place || text.len() > MAX_COPY {
                text.truncate(text.floor_char_boundary(MAX_COPY));
                return OverlayAction::Copy(text);
            }
            text.extend((!row.is_wrapped()).then_some('\n'));
            place = next;
        }
        self.copying = Some(Copying { mark, next: place, text });
        OverlayAction::Stay
    }

    pub(in crate::view) fn draw(&mut self, size: Size) -> (Vec<Row>, Pos) {
        // A copy that is under way counts on the rows as they are, whatever the terminal's size.
        if self.is_copying() {
            return (vec![bar("copying", size.cols)], Pos::default());
        }
        if (size.cols, size.rows.max(2) - 1) != (self.pages.cols(), self.height) {
            self.pages.set_cols(size.cols);
            self.height = size.rows.max(2) - 1;
            self.mark = None;
            self.typing = None;
            self.search = None;
            self.typed_ahead.clear();
            self.top = self.pages.step(self.top, 0);
            self.cursor = (self.pages.step(self.cursor.0, 0), 0);
            self.move_view(0);
            self.show_cursor();
        }
        let mut places: Vec<Place> =
            (0..self.height as isize).map(|down| self.pages.step(self.top, down)).collect();
        places.dedup();
        let mut rows: Vec<Row> = places.iter().map(|&place| self.pages.row(place)).collect();
        for Range { start, end } in self.matches(&rows) {
            for (y, row) in rows.iter_mut().enumerate().take(end.0 + 1).skip(start.0) {
                let span =
                    if y == start.0 { start.1 } else { 0 }..if y == end.0 { end.1 + 1 } else { size.cols };
                row.restyle(span, |style| {
                    style.fg = Color::Indexed(0);
                    style.bg = Color::Indexed(3);
                });
            }
        }
        for (row, &place) in rows.iter_mut().zip(&places) {
            let span = self.mark.map_or(0..0, |mark| self.selection_in(place, mark));
            row.restyle(span, |style| style.attrs.toggle(Attrs::REVERSE));
        }
        rows.resize_with(self.height, Row::default);
        if let Some(last) = rows.last_mut() {
            last.end_line();
        }

        let prompt = format!("{}{}", if self.forward { '/' } else { '?' }, self.query);
        let message = if self.is_busy() { "searching" } else { self.message };
        let lines = self.pages.lines();
        let line = self.pages.line_of(self.cursor.0);
        let status = match self.typing {
            Some(_) => format!("{prompt}  {message}"),
            None => {
                let hint = match message {
                    "" if self.is_a_glance => "q quits  typing goes to the program",
                    "" => "q quits  / ? search  [ ] prompts  v V select  y copies",
                    message => message,
                };
                format!("history {}/{}  {hint}", line - lines.start + 1, lines.end - lines.start)
            }
        };
        rows.push(bar(&status, size.cols));
        let cursor = match self.typing {
            Some(_) => Pos { x: text_width(&prompt), y: self.height },
            None => Pos {
                x: self.cursor.1,
                y: places.iter().position(|&place| place == self.cursor.0).unwrap_or(0),
            },
        };
        (rows, cursor)
    }
}

#[test]
fn keys_that_come_during_a_search_act_where_it_ends() {
    let mut emulator = crate::emulator::Emulator::new(Size { cols: 20, rows: 4 }, 5000);
    emulator.feed(format!("an error\r\n{}", "fine\r\n".repeat(3000)).as_bytes());
    let mut browser = Browser::new(emulator.screen().clone(), emulator.screen().size());
    for name in "? e r r o r Enter V y".split(' ') {
        assert!(browser.key(name.parse().unwrap()) == OverlayAction::Stay, "{name}");
    }
    assert!(browser.is_copying(), "later keys must wait for the copy");
    let outcome = (0..100).map(|_| browser.work()).find(|action| *action != OverlayAction::Stay);
    assert!(matches!(outcome, Some(OverlayAction::Copy(text)) if text.trim_end() == "an error"));
}
