//! Typing into a session for a script.

use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use nix::sys::termios::LocalFlags;
use scrmux_proto::SendInput;

use super::state::Scripts;
use crate::daemon::common::{Connection, Fallible, failed, invalid};
use crate::daemon::manager::Daemon;
use crate::daemon::session::{Keyboard, Piece, Sender, Session};
use crate::input::{Code, Key, Mods};

/// `send` waits while the program has this much unread, as a pipe would make it.
const MAX_UNREAD: usize = 8 << 20;
/// Enter follows text that the program has left unread for this long, since it may be busy for hours.
const READ_TIME: Duration = Duration::from_secs(1);
/// The kernel has no event for a tty's input having been read.
const LOOK_EVERY: Duration = Duration::from_millis(1);
/// Other senders wait out a delay, so it has a limit.
const MAX_DELAY: Duration = Duration::from_secs(60);

/// A paste that later requests go on with. Dropping it ends the paste.
pub(crate) struct OpenPaste {
    session: Weak<Session>,
    sender: Sender,
}

impl Drop for OpenPaste {
    fn drop(&mut self) {
        if let Some(session) = self.session.upgrade() {
            Keyboard::new(&session, self.sender).send(Piece::PasteEnd);
        }
    }
}

pub(crate) async fn serve(
    daemon: &Daemon,
    scripts: &Scripts,
    connection: &mut Connection,
    request: SendInput,
    open_paste: &mut Option<OpenPaste>,
) -> Fallible<()> {
    let SendInput { name, text, paste, more, keys, enter, delay_ms, .. } = request;
    let is_interrupt = text.is_empty() && !enter && keys == ["C-c"];
    let keys = keys.iter().map(|key| key.parse()).collect::<Result<Vec<Key>, _>>().map_err(invalid)?;
    let delay = Duration::from_millis(delay_ms.unwrap_or(0));
    if delay > MAX_DELAY {
        return Err(invalid(format!("a delay can be {} seconds at most", MAX_DELAY.as_secs())));
    }
    let target = scripts.target(daemon.session(&name)?);
    let session = target.session();
    let sender = connection.id();
    let keyboard = Keyboard::new(session, sender);
    while !is_interrupt && keyboard.backlog() > MAX_UNREAD {
        connection.attending(keyboard.until_taken()).await?;
    }
    let _turn = if is_interrupt { None } else { Some(target.take_turn_to_send().await) };
    if session.meta().exit.is_some() {
        return Err(failed(format!("the program of {name:?} has ended")));
    }
    let has_enter = enter || keys.iter().any(|key| key.code == Code::ENTER);
    target.send_log().note_sent(session, &text, has_enter);
    drop(open_paste.take_if(|open| !paste || !open.session.ptr_eq(&Rc::downgrade(session))));
    if paste {
        open_paste.get_or_insert_with(|| OpenPaste { session: Rc::downgrade(session), sender });
        keyboard.type_in(Piece::PasteStart);
        keyboard.type_in(Piece::Pasted(&defuse(&text)));
        if !more {
            *open_paste = None;
        }
    } else {
        keyboard.type_in(Piece::Keys(&text));
    }
    for key in keys {
        keyboard.press(key);
    }
    keyboard.flush();
    if enter {
        // This goes on if the client leaves, which would otherwise leave half a line behind.
        until_read(session, keyboard).await;
        if !delay.is_zero() {
            tokio::time::sleep(delay).await;
        }
        keyboard.press(Key::new(Code::ENTER, Mods::empty()));
        keyboard.flush();
    }
    Ok(())
}

/// Returns once the program has read its input, or has stopped reading. Many programs take an Enter
/// that comes in one read with text for a part of a paste.
async fn until_read(session: &Session, keyboard: Keyboard<'_>) {
    let is_behind = || {
        session.program().is_some_and(|program| {
            // In line mode nothing is read before Enter.
            !program.process().line_settings().contains(LocalFlags::ICANON) && program.has_unread_input()
        })
    };
    let mut give_up = Instant::now() + READ_TIME;
    let last_chance = Instant::now() + MAX_DELAY;
    while is_behind() && Instant::now() < give_up.min(last_chance) {
        if tokio::time::timeout(LOOK_EVERY, keyboard.until_taken()).await.is_ok() {
            give_up = Instant::now() + READ_TIME;
        }
    }
}

/// Makes any end-of-paste marker in pasted text harmless, by spelling its Escape as a symbol.
fn defuse(text: &[u8]) -> Vec<u8> {
    let mut safe = Vec::with_capacity(text.len());
    let mut from = 0;
    for at in memchr::memmem::find_iter(text, crate::input::PASTE_END) {
        safe.extend_from_slice(&text[from..at]);
        safe.extend("␛".as_bytes());
        from = at + 1;
    }
    safe.extend_from_slice(&text[from..]);
    safe
}
