//! Typing into a session, and reading what was typed into a blank one.

use std::rc::Rc;

use scrmux_proto::{ErrorCode, Event, Failure, Reply, SendInput};

use crate::daemon::connection::Connection;
use crate::daemon::session::Piece;
use crate::daemon::{Outcome, deadline, failed, invalid, until, wait};
use crate::input::{Code, Key, Mods};

/// `send` waits while the program has this much unread, as a pipe would make it.
const MAX_UNREAD: usize = 8 << 20;

impl Connection {
    pub(super) async fn getch(&mut self, name: &str, timeout_ms: Option<u64>) -> Outcome<Reply> {
        let session = self.session(name)?;
        if !session.core().is_blank() {
            return Err(invalid(format!(
                "the keys of {name:?} go to its program; only a blank session has getch"
            )));
        }
        let (mut changes, deadline) = (session.watch(), deadline(timeout_ms));
        let next = async {
            loop {
                if let Some(kind) = session.core_mut().take_typed() {
                    return Ok(Reply::Event(Event::new(name, kind)));
                } else if session.core().end.is_some() {
                    return Err(failed(format!("the session {name:?} has ended")));
                }
                tokio::select! {
                    _ = changes.changed() => {}
                    () = until(deadline) => return Err(Failure::new(ErrorCode::Timeout, "no key came in time")),
                }
            }
        };
        self.attending(next).await?
    }

    pub(super) async fn type_in(&mut self, request: SendInput) -> Outcome<()> {
        let SendInput { name, text, paste, more, keys, enter, .. } = request;
        let mut keys =
            keys.iter().map(|key| key.parse()).collect::<Result<Vec<Key>, _>>().map_err(invalid)?;
        keys.extend(enter.then(|| Key::new(Code::ENTER, Mods::empty())));
        let (session, source) = (self.session(&name)?, self.source);
        while session.input_backlog(source) > MAX_UNREAD && session.core().program.is_some() {
            self.attending(session.drained.notified()).await?;
        }
        if session.core().meta.exit.is_some() {
            return Err(failed(format!("the program of {name:?} has ended")));
        }
        wait::note_sent(&mut session.core_mut(), &text, keys.iter().any(|key| key.code == Code::ENTER));
        if !paste || !self.pasting.ptr_eq(&Rc::downgrade(&session)) {
            self.end_paste();
        }
        if paste {
            self.pasting = Rc::downgrade(&session);
            session.type_in(source, Piece::PasteStart);
            session.type_in(source, Piece::Pasted(&defuse(&text)));
            if !more {
                self.end_paste();
            }
        } else {
            session.type_in(source, Piece::Keys(&text));
        }
        for key in keys {
            session.press(source, key);
        }
        session.flush_input();
        Ok(())
    }
}

/// Makes any end-of-paste marker in pasted text harmless, by spelling its Escape as a symbol.
fn defuse(text: &[u8]) -> Vec<u8> {
    let (mut safe, mut from) = (Vec::with_capacity(text.len()), 0);
    for at in memchr::memmem::find_iter(text, crate::input::PASTE_END) {
        safe.extend_from_slice(&text[from..at]);
        safe.extend("␛".as_bytes());
        from = at + 1;
    }
    safe.extend_from_slice(&text[from..]);
    safe
}
