//! Typing into a session, whatever its source.

use super::input_queue::{DAEMON, Piece, Sender};
use super::{Session, Source, activity};
use crate::input::{Key, encode};

/// One terminal's or connection's way into a session. What it types waits until it is flushed.
#[derive(Clone, Copy)]
pub(crate) struct Keyboard<'a> {
    session: &'a Session,
    sender: Sender,
}

impl<'a> Keyboard<'a> {
    pub(crate) fn new(session: &'a Session, sender: Sender) -> Self {
        Keyboard { session, sender }
    }

    pub(crate) fn type_in(self, piece: Piece<'_>) {
        if self.sender != DAEMON && piece.is_typing() {
            activity::note_typing(self.session);
        }
        self.relay(piece);
    }

    /// Passes on what does not show that anybody has dealt with the session, such as a move of the mouse.
    pub(crate) fn relay(self, piece: Piece<'_>) {
        match self.session.source() {
            Source::Program(program) => {
                if let Piece::Keys(keys) = piece {
                    self.session.watchers().pass_keys(keys);
                }
                program.queue_input(self.sender, piece, self.session.live_screen());
            }
            Source::Canvas(canvas) => {
                canvas.type_in(piece);
                self.session.notify();
            }
            Source::Ended => {}
        }
    }

    /// Types a key in the form that the program's modes call for.
    pub(crate) fn press(self, key: Key) {
        if let Some(canvas) = self.session.canvas() {
            activity::note_typing(self.session);
            canvas.press(key);
            self.session.notify();
        } else {
            let bytes = encode(key, &self.session.screen().state);
            self.type_in(Piece::Keys(&bytes));
        }
    }

    /// Pastes as a terminal does: with a return for each line's end, and without Escape, which could end the paste.
    pub(crate) fn paste(self, text: &str) {
        self.type_in(Piece::PasteStart);
        self.relay(Piece::Pasted(
            text.replace("\r\n", "\r").replace('\n', "\r").replace('\x1b', "").as_bytes(),
        ));
        self.relay(Piece::PasteEnd);
    }

    pub(crate) fn flush(self) {
        if let Some(program) = self.session.program() {
            program.flush_input();
        }
    }

    /// Types and flushes.
    pub(crate) fn send(self, piece: Piece<'_>) {
        self.type_in(piece);
        self.flush();
    }

    /// How many bytes the program would have to read before any more from here.
    pub(crate) fn backlog(self) -> usize {
        self.session.program().map_or(0, |program| program.input().backlog(self.sender))
    }

    /// Waits until the backlog may have shrunk.
    pub(crate) async fn until_taken(self) {
        match self.session.program() {
            Some(program) => program.until_input_taken().await,
            None => std::future::pending().await,
        }
    }
}
