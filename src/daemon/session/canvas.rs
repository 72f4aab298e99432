//! What a blank session has in place of a program: a window to draw in, and the keys for `getch`.

use std::cell::{RefCell, RefMut};
use std::collections::VecDeque;

use scrmux_proto::EventKind;

use super::input_queue::Piece;
use crate::curses::Window;
use crate::input::{Input, Key};

/// Events that are kept for `getch`; the oldest go first.
const MAX_EVENTS: usize = 4096;
/// Pastes are large, so only the latest few are kept for a reader who may never come.
const MAX_PASTES: usize = 8;
const MAX_PASTE_BYTES: usize = 1 << 20;

pub(crate) struct Canvas {
    /// `None` until something is drawn.
    window: RefCell<Option<Window>>,
    events: RefCell<VecDeque<EventKind>>,
    /// The paste that is under way.
    pasted: RefCell<Vec<u8>>,
}

impl Canvas {
    pub(super) fn new(window: Option<Window>) -> Canvas {
        Canvas { window: window.into(), events: RefCell::default(), pasted: RefCell::default() }
    }

    pub(super) fn window(&self) -> RefMut<'_, Option<Window>> {
        self.window.borrow_mut()
    }

    /// The oldest key, paste or resize that has not been read.
    pub(crate) fn take_event(&self) -> Option<EventKind> {
        self.events.borrow_mut().pop_front()
    }

    pub(super) fn add_event(&self, event: EventKind) {
        let mut events = self.events.borrow_mut();
        if events.len() >= MAX_EVENTS {
            events.pop_front();
        }
        events.push_back(event);
    }

    pub(super) fn press(&self, key: Key) {
        self.add_event(EventKind::Key { key: key.to_string() });
    }

    pub(super) fn type_in(&self, piece: Piece<'_>) {
        match piece {
            Piece::Keys(bytes) => {
                let mut note = |input: Input, _: &[u8]| match input {
                    Input::Key(event) if event.phase == crate::input::Phase::Press => self.press(event.key),
                    _ => {}
                };
                let mut decoder = crate::input::Decoder::default();
                decoder.feed(bytes, &mut note);
                decoder.flush(&mut note);
            }
            Piece::PasteStart => {}
            Piece::Pasted(bytes) => {
                let mut pasted = self.pasted.borrow_mut();
                let room = MAX_PASTE_BYTES.saturating_sub(pasted.len());
                pasted.extend(bytes.iter().take(room));
            }
            Piece::PasteEnd => self.end_paste(),
        }
    }

    fn end_paste(&self) {
        let pasted = self.pasted.take();
        if pasted.is_empty() {
            return;
        }
        let is_paste = |event: &EventKind| matches!(event, EventKind::Paste { .. });
        let mut events = self.events.borrow_mut();
        if events.iter().filter(|event| is_paste(event)).count() >= MAX_PASTES
            && let Some(oldest) = events.iter().position(is_paste)
        {
            events.remove(oldest);
        }
        drop(events);
        self.add_event(EventKind::Paste { text: String::from_utf8_lossy(&pasted).into_owned() });
    }
}
