//! Alacritty's emulator, as the independent terminal that judges our output.
#![allow(dead_code, reason = "the unit tests and the end-to-end tests each use a part")]

use std::cell::RefCell;
use std::rc::Rc;

use alacritty_terminal::event::{Event, EventListener};
use alacritty_terminal::grid::Dimensions;
use alacritty_terminal::index::{Column, Line};
use alacritty_terminal::term::cell::{Cell, Flags};
use alacritty_terminal::term::test::TermSize;
use alacritty_terminal::term::{Config, Osc52, Term, TermMode};
use alacritty_terminal::vte::ansi::{Processor, Rgb};

#[derive(Default)]
pub(crate) struct Seen {
    replies: String,
    pub title: String,
    pub clipboard: String,
    pub bells: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Listener(Rc<RefCell<Seen>>);

impl EventListener for Listener {
    fn send_event(&self, event: Event) {
        let mut seen = self.0.borrow_mut();
        match event {
            Event::PtyWrite(text) => seen.replies += &text,
            Event::ColorRequest(_, reply) => seen.replies += &reply(Rgb { r: 0x12, g: 0x34, b: 0x56 }),
            Event::ClipboardLoad(_, reply) => seen.replies += &reply("secret"),
            Event::Title(title) => seen.title = title,
            Event::ResetTitle => seen.title.clear(),
            Event::ClipboardStore(_, text) => seen.clipboard = text,
            Event::Bell => seen.bells += 1,
            _ => {}
        }
    }
}

pub(crate) struct Oracle {
    pub term: Term<Listener>,
    parser: Processor,
    listener: Listener,
}

pub(crate) fn text_of(cell: &Cell) -> String {
    if cell.flags.intersects(Flags::WIDE_CHAR_SPACER | Flags::LEADING_WIDE_CHAR_SPACER) {
        return String::new();
    }
    let base = if cell.c == '\t' { ' ' } else { cell.c };
    std::iter::once(base).chain(cell.zerowidth().unwrap_or_default().iter().copied()).collect()
}

impl Oracle {
    pub(crate) fn new(cols: usize, rows: usize) -> Oracle {
        let listener = Listener::default();
        let config = Config {
            scrolling_history: 100_000,
            kitty_keyboard: true,
            osc52: Osc52::CopyPaste,
            ..Config::default()
        };
        Oracle {
            term: Term::new(config, &TermSize::new(cols, rows), listener.clone()),
            parser: Processor::new(),
            listener,
        }
    }

    /// Returns the answers to any queries.
    pub(crate) fn feed(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.parser.advance(&mut self.term, bytes);
        std::mem::take(&mut self.listener.0.borrow_mut().replies).into_bytes()
    }

    pub(crate) fn resize(&mut self, cols: usize, rows: usize) {
        self.term.resize(TermSize::new(cols, rows));
    }

    pub(crate) fn seen(&self) -> std::cell::Ref<'_, Seen> {
        self.listener.0.borrow()
    }

    pub(crate) fn modes(&self) -> TermMode {
        *self.term.mode()
    }

    /// Row and column.
    pub(crate) fn cursor(&self) -> (usize, usize) {
        let point = self.term.grid().cursor.point;
        (point.line.0 as usize, point.column.0)
    }

    /// Rows below 0 are the scrollback.
    pub(crate) fn cells(&self, y: i32) -> impl Iterator<Item = &Cell> {
        (0..self.term.columns()).map(move |x| &self.term.grid()[Line(y)][Column(x)])
    }

    pub(crate) fn is_wrapped(&self, y: i32) -> bool {
        self.cells(y).last().is_some_and(|cell| cell.flags.contains(Flags::WRAPLINE))
    }

    pub(crate) fn scrollback(&self) -> usize {
        self.term.history_size()
    }

    fn text_from(&self, top: i32, join: bool) -> String {
        let line = |y: i32| {
            let row: String = self.cells(y).map(text_of).collect();
            if join && self.is_wrapped(y) { row } else { format!("{}\n", row.trim_end_matches(' ')) }
        };
        (top..self.term.screen_lines() as i32).map(line).collect()
    }

    /// One line a row, as `capture` prints it.
    pub(crate) fn text(&self) -> String {
        self.text_from(0, false)
    }

    /// The scrollback and the screen, with wrapped rows joined.
    pub(crate) fn all_text(&self) -> String {
        self.text_from(-(self.scrollback() as i32), true)
    }
}
