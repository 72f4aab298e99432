//! Typing into a session, and reading what was typed into a blank one.

use std::rc::Rc;
use std::time::{Duration, Instant};

use nix::sys::termios::LocalFlags;
use scrmux_proto::{ErrorCode, Event, Failure, Reply, SendInput};

use crate::daemon::common::{Fallible, deadline, failed, invalid, until};
use crate::daemon::script::sent;
use crate::daemon::server::connection::Connection;
use crate::daemon::session::{Piece, Session};
use crate::input::{Code, Key, Mods};

/// `send` waits while the program has this much unread, as a pipe would make it.
const MAX_UNREAD: usize = 8 << 20;
/// Enter follows text that the program has left unread for this long, since it may be busy for hours.
const READ_TIME: Duration = Duration::from_secs(1);
/// The kernel has no event for a tty's input having been read.
const LOOK_EVERY: Duration = Duration::from_millis(1);
/// Other senders wait out a delay, so it has a limit.
const MAX_DELAY: Duration = Duration::from_secs(60);

impl Connection {
    pub(super) async fn getch(&mut self, name: &str, timeout_ms: Option<u64>) -> Fallible<Reply> {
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

    pub(super) async fn type_in(&mut self, request: SendInput) -> Fallible<()> {
        let SendInput { name, text, paste, more, keys, enter, delay_ms, .. } = request;
        let is_interrupt = text.is_empty() && !enter && keys == ["C-c"];
        let keys = keys.iter().map(|key| key.parse()).collect::<Result<Vec<Key>, _>>().map_err(invalid)?;
        let delay = Duration::from_millis(delay_ms.unwrap_or(0));
        if delay > MAX_DELAY {
            return Err(invalid(format!("a delay can be {} seconds at most", MAX_DELAY.as_secs())));
        }
        let (session, source) = (self.session(&name)?, self.source);
        while !is_interrupt && session.input_backlog(source) > MAX_UNREAD && session.core().program.is_some()
        {
            self.attending(session.drained.notified()).await?;
        }
        let _turn = if is_interrupt { None } else { Some(session.sending.lock().await) };
        if session.core().meta.exit.is_some() {
            return Err(failed(format!("the program of {name:?} has ended")));
        }
        let has_enter = enter || keys.iter().any(|key| key.code == Code::ENTER);
        sent::note_sent(&mut session.core_mut(), &text, has_enter);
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
        if enter {
            // This goes on if the client leaves, which would otherwise leave half a line behind.
            until_read(&session).await;
            if !delay.is_zero() {
                tokio::time::sleep(delay).await;
            }
            session.press(source, Key::new(Code::ENTER, Mods::empty()));
            session.flush_input();
        }
        Ok(())
    }
}

/// Returns once the program has read its input, or has stopped reading. Many programs take an Enter
/// that comes in one read with text for a part of a paste.
async fn until_read(session: &Session) {
    let is_behind = || {
        let core = session.core();
        // In line mode nothing is read before Enter.
        let reads_keys = core
            .program
            .as_ref()
            .is_some_and(|program| !program.line_settings().contains(LocalFlags::ICANON));
        reads_keys && core.has_unread_input()
    };
    let mut give_up = Instant::now() + READ_TIME;
    let last_chance = Instant::now() + MAX_DELAY;
    while is_behind() && Instant::now() < give_up.min(last_chance) {
        if tokio::time::timeout(LOOK_EVERY, session.drained.notified()).await.is_ok() {
            give_up = Instant::now() + READ_TIME;
        }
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
