//! An attached terminal: a task that turns its bytes into input, and the session's screen into frames.

mod begin;
mod commands;
mod frames;
mod keys;
mod link;
mod resize;

use std::collections::HashMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{CodecError, Ended, ErrorCode, Failure, Position, Reason, Reply, Request};
use tokio::sync::watch;

use crate::daemon::common::until;
use crate::daemon::manager::Daemon;
use crate::daemon::manager::environment::Origin;
use crate::daemon::server::connection::Connection;
use crate::daemon::session::{Session, Viewer};
use crate::input::{Prefix, Reader};
use crate::snapshot::Snapshot;
use crate::view::{Probe, View};
pub(crate) use begin::serve;
use link::Link;
use resize::Resizes;

/// A terminal's input is left unread while the program has this much of it unread. For the owner
/// that is far more than any paste, so the detach key gets past a program that has stopped reading.
const OWNER_BACKLOG: usize = 64 << 20;
const GUEST_BACKLOG: usize = 1 << 20;
/// A client that has not taken its last messages by now is cut off.
const LAST_WORDS: Duration = Duration::from_secs(30);

/// How the terminal is taken over.
enum Start {
    /// It shows something else.
    Fresh,
    /// It showed this session until an attach was cut.
    Resume,
    /// `scr_init`: it shows this dump, provided that its cursor is where it was left.
    Init { shown: Box<Snapshot>, cursor: Option<(u16, u16)>, position: Option<Position>, resumed: bool },
}

enum Phase {
    /// Waiting for the answers to the first queries.
    Greeting {
        start: Start,
        give_up: Instant,
    },
    Showing,
    /// Sending the last lines of a program that has ended.
    Finishing(Reason),
    /// Waiting for answers that would otherwise reach the person's shell.
    Parting {
        reason: Reason,
        give_up: Instant,
    },
    Done(Reason),
}

struct Preferences {
    replay: usize,
    clipboard_write: bool,
    clipboard_read: bool,
    /// It is a recorder, and has whatever size the session has.
    follow: bool,
    /// On detach, leave the screen standing and send its dump.
    dump: bool,
}

struct Attachment<'a> {
    connection: &'a mut Connection,
    daemon: Rc<Daemon>,
    session: Rc<Session>,
    changes: watch::Receiver<()>,
    /// The session that the picker previews.
    preview: Option<(Rc<Session>, watch::Receiver<()>)>,
    /// How far the terminal's scrollback has followed sessions that it showed before.
    visited: HashMap<u64, (u64, u64)>,
    viewer: Rc<Viewer>,
    origin: Origin,
    preferences: Preferences,
    phase: Phase,
    view: View,
    link: Link,
    probe: Probe,
    reader: Reader,
    unread: keys::Unread,
    prefix: Prefix,
    resizes: Resizes,
    notice: Option<(String, Instant)>,
    /// How often the program has asked for the clipboard, and the terminal has not answered.
    clipboard_queries: usize,
    /// The key for a new session was pressed, and the keys after it wait for that session.
    wants_new_session: bool,
    /// A frame is owed.
    dirty: bool,
    /// What the terminal was left showing, for `dump`.
    left_showing: Option<Snapshot>,
}

impl Drop for Attachment<'_> {
    fn drop(&mut self) {
        // While unwinding, the session may be what is broken.
        if std::thread::panicking() {
            let session = Rc::clone(&self.session);
            let viewer = Rc::clone(&self.viewer);
            tokio::task::spawn_local(async move { session.remove_viewer(&viewer) });
        } else {
            self.session.remove_viewer(&self.viewer);
        }
    }
}

impl Attachment<'_> {
    async fn run(mut self) -> Result<(), CodecError> {
        let reason = loop {
            self.take_input();
            if std::mem::take(&mut self.wants_new_session)
                && let Err(failure) = Box::pin(self.start_session()).await
            {
                self.say(failure.message);
            }
            let now = Instant::now();
            self.read_inbox(now);
            let deadline = self.advance(now)?;
            if let Phase::Done(reason) = self.phase {
                break reason;
            }
            let most = if self.viewer.peer.is_owner() { OWNER_BACKLOG } else { GUEST_BACKLOG };
            let listening = self.unread.is_empty() && self.session.input_backlog(self.viewer.id) < most;
            let key_deadline = self.reader.deadline().filter(|_| listening);
            let notice_deadline = self.notice.as_ref().map(|(_, until)| *until);
            let input_deadline = (!self.unread.is_empty()).then_some(now);
            let deadline =
                [deadline, key_deadline, notice_deadline, input_deadline].into_iter().flatten().min();
            let (at_once, congested) =
                (deadline.is_some_and(|deadline| deadline <= now), self.connection.wire.is_congested());
            tokio::select! {
                biased;
                request = self.connection.wire.exchange(listening && !congested) => match request {
                    Ok(Some(request)) => self.take_request(request)?,
                    gone => {
                        self.link.abandon(&self.view.display);
                        return gone.map(drop);
                    }
                },
                _ = self.changes.changed(), if !self.dirty || self.session.core().unfinished_until().is_some() => self.dirty = true,
                () = changed(&mut self.preview), if !self.dirty => self.dirty = true,
                () = self.viewer.wake.notified() => {}
                () = self.session.drained.notified(), if !listening => {}
                // The client that a frame has just woken is often waiting for this very core.
                () = tokio::task::yield_now(), if at_once => std::thread::yield_now(),
                () = until(deadline), if !at_once => {}
                () = tokio::time::sleep(Duration::from_millis(20)), if congested => {}
            }
            if listening && self.unread.is_empty() {
                self.expire_keys();
            } else if self.unread.is_empty() {
                self.reader.restart_timers(Instant::now());
            }
        };
        self.finish(reason).await
    }

    fn take_request(&mut self, request: Request) -> Result<(), CodecError> {
        match request {
            Request::Input { bytes } => self.unread = keys::Unread::new(bytes.into_vec(), Instant::now()),
            Request::Ack => self.link.pacer.acknowledged(Instant::now()),
            Request::Resized { size } => {
                self.notice_size(begin::terminal_size(size, self.viewer.peer), Instant::now())
            }
            Request::Leave => self.leave(Reason::Detached),
            Request::Ping => self.connection.wire.queue(Reply::Pong)?,
            _ => {
                let refusal =
                    Failure::new(ErrorCode::Denied, "an attached connection only carries its terminal");
                self.connection.wire.queue(Reply::Error(refusal))?;
            }
        }
        Ok(())
    }

    async fn finish(mut self, reason: Reason) -> Result<(), CodecError> {
        self.session.remove_viewer(&self.viewer);
        let status = self.session.core().meta.exit.as_ref().and_then(|exit| exit.status);
        let cursor =
            self.view.display.cursor().filter(|_| self.left_showing.is_some()).map(|pos| pos.to_yx());
        let ended = Ended::default().name(self.session.name()).reason(reason).status(status).cursor(cursor);
        let (dump, connection) = (self.left_showing.take(), &mut *self.connection);
        let farewell = async {
            if let Some(dump) = dump {
                _ = connection.send_dump(dump).await;
            }
            connection.wire.send(Reply::Ended(ended)).await?;
            // Closing with its acknowledgements unread would reset the connection under the client.
            while connection.wire.receive().await?.is_some() {}
            Ok(())
        };
        tokio::time::timeout(LAST_WORDS, farewell).await.unwrap_or(Ok(()))
    }
}

async fn changed(preview: &mut Option<(Rc<Session>, watch::Receiver<()>)>) {
    match preview {
        Some((_, changes)) => _ = changes.changed().await,
        None => std::future::pending().await,
    }
}
