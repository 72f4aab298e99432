//! A watcher: a connection that is sent the rows of a session, or of its layout, and no terminal's bytes.

mod pane;
mod panes;
mod pictures;

use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{Attached, CodecError, Ended, ErrorCode, Failure, Reason, Reply, Request, Update, Watch};

use crate::daemon::common::{Connection, Fallible, until};
use crate::daemon::manager::Daemon;
use crate::daemon::session::{AttachedTerminal, Identity, Location, Session};
use panes::WatchedPanes;
use pictures::SentPictures;

/// One update may be on its way while the last is being shown.
const MAX_UNACKNOWLEDGED: usize = 2;
/// Under sustained output; about one refresh of a display.
const INTERVAL: Duration = Duration::from_millis(16);
/// Nobody can read a flood, and a browser that draws it takes time from the program that prints it.
const FLOOD_INTERVAL: Duration = Duration::from_millis(200);
/// The watchers of a session together get about one part in so many of the daemon's time.
const SHARE_OF_TIME: u32 = 4;
const LONGEST_INTERVAL: Duration = Duration::from_secs(1);
/// How often to look whether a client that took nothing has caught up.
const CONGESTION_CHECK: Duration = Duration::from_millis(20);
/// A client that has not taken its last messages, or a picture, by now is cut off.
const LAST_WORDS: Duration = Duration::from_secs(30);

/// Serves a watcher until it leaves. The outer result is a refusal, after which the connection goes on.
pub(super) async fn serve(
    daemon: &Daemon,
    connection: &mut Connection,
    request: Watch,
) -> Fallible<Result<(), CodecError>> {
    let session = find(daemon, &request)?;
    let identity = Identity {
        id: connection.id(),
        peer: connection.peer(),
        user: if request.user.is_empty() { "a watcher".into() } else { Identity::label_from(&request.user) },
        label: Identity::label_from(&request.label),
        is_read_only: !request.write,
        is_recorder: false,
        is_watcher: true,
        token: None,
        followed: None,
    };
    let confirmation = Attached::default().name(session.name()).client(identity.id);
    let terminal = Rc::new(AttachedTerminal::new(identity, Location::default(), session.screen().size()));
    let pictures = request.pictures.then(SentPictures::default);
    let panes = WatchedPanes::open(session, Rc::clone(&terminal), request);
    // The owner may be at work in any other session.
    let notice = panes.arrival_notice();
    for session in daemon.sessions.borrow().live() {
        session.viewers().tell_owner(&notice);
    }
    let watcher =
        Watcher { connection, terminal, panes, pictures, unacknowledged: 0, next_update: Instant::now() };
    Ok(watcher.run(confirmation).await)
}

fn find(daemon: &Daemon, request: &Watch) -> Fallible<Rc<Session>> {
    let Some(id) = &request.id else { return daemon.session(&request.name) };
    let found = u64::from_str_radix(id, 16).ok().and_then(|id| daemon.sessions.borrow().by_id(id));
    found.ok_or_else(|| Failure::new(ErrorCode::NotFound, "that session has ended"))
}

struct Watcher<'a> {
    connection: &'a mut Connection,
    terminal: Rc<AttachedTerminal>,
    panes: WatchedPanes,
    /// `None` if it wants none.
    pictures: Option<SentPictures>,
    unacknowledged: usize,
    /// No update goes before then.
    next_update: Instant,
}

impl Watcher<'_> {
    async fn run(mut self, confirmation: Attached) -> Result<(), CodecError> {
        self.connection.wire().queue(Reply::Attached(confirmation))?;
        let reason = loop {
            if let Some(reason) = self.panes.read_inboxes() {
                break reason;
            }
            let now = Instant::now();
            if self.update_due(now).is_some_and(|due| due <= now) {
                self.send_update(now).await?;
            }
            let due = self.update_due(now);
            let wire = self.connection.wire();
            let is_congested = wire.is_congested();
            tokio::select! {
                biased;
                request = wire.exchange(!is_congested) => match request? {
                    None => return Ok(()),
                    Some(Request::Leave) => break Reason::Detached,
                    Some(request) => self.take_request(request).await?,
                },
                () = self.terminal.until_woken() => {}
                () = until(due) => {}
                () = tokio::time::sleep(CONGESTION_CHECK), if is_congested => {}
            }
        };
        tokio::time::timeout(LAST_WORDS, self.finish(reason)).await.unwrap_or(Ok(()))
    }

    /// `None` if there is nothing to send, or the watcher has yet to take what was sent.
    fn update_due(&mut self, now: Instant) -> Option<Instant> {
        let has_room = self.unacknowledged < MAX_UNACKNOWLEDGED && !self.connection.wire().is_congested();
        self.panes.update_due(now).filter(|_| has_room).map(|due| due.max(self.next_update))
    }

    async fn send_update(&mut self, now: Instant) -> Result<(), CodecError> {
        let shortest = if self.panes.is_flooded() { FLOOD_INTERVAL } else { INTERVAL };
        let update = self.panes.update(Some(now));
        let watchers = self.panes.focused_session().viewers().count_watchers() as u32;
        self.next_update = now + (now.elapsed() * watchers * SHARE_OF_TIME).clamp(shortest, LONGEST_INTERVAL);
        if update != Update::default() {
            self.unacknowledged += 1;
            self.queue(Reply::Update(update)).await?;
        }
        Ok(())
    }

    /// Queues a message, after any pictures that its rows are the first to show.
    async fn queue(&mut self, reply: Reply) -> Result<(), CodecError> {
        let albums = || self.panes.albums();
        for delivery in
            self.pictures.as_mut().map(|sent| sent.deliveries_for(&reply, albums)).unwrap_or_default()
        {
            let picture = delivery.encode().await;
            let wire = self.connection.wire();
            wire.queue(picture)?;
            if wire.is_congested() {
                tokio::time::timeout(LAST_WORDS, wire.flush()).await.map_err(std::io::Error::from)??;
            }
        }
        self.connection.wire().queue(reply)
    }

    async fn take_request(&mut self, request: Request) -> Result<(), CodecError> {
        let reply = match request {
            Request::Ack => {
                self.unacknowledged = self.unacknowledged.saturating_sub(1);
                None
            }
            Request::Ping => Some(Reply::Pong),
            Request::ReadHistory(request) => {
                Some(self.panes.history(&request).map_or_else(Reply::Error, Reply::History))
            }
            Request::WatchInput(input) => {
                // The answer to a key does not wait for a flood's turn.
                self.next_update = self.next_update.min(Instant::now() + INTERVAL);
                self.panes.take_input(input).err().map(Reply::Error)
            }
            _ => Some(Reply::Error(Failure::new(
                ErrorCode::Denied,
                "a watching connection only carries its watch",
            ))),
        };
        if let Some(reply) = reply {
            self.queue(reply).await?;
        }
        // A watcher that never stops asking takes turns with the others.
        tokio::task::yield_now().await;
        Ok(())
    }

    /// A watcher that was not sent away gets the last screen, whatever it has acknowledged.
    async fn finish(mut self, reason: Reason) -> Result<(), CodecError> {
        while reason != Reason::Detached
            && let update = self.panes.update(None)
            && update != Update::default()
        {
            self.queue(Reply::Update(update)).await?;
            self.connection.wire().flush().await?;
            if !self.panes.is_behind() {
                break;
            }
            tokio::task::yield_now().await;
        }
        let session = Rc::clone(self.panes.focused_session());
        drop(self.panes);
        let status = session.meta().exit_status();
        let ended = Ended::default().name(session.name()).reason(reason).status(status);
        self.connection.wire().send(Reply::Ended(ended)).await?;
        self.connection.until_closed().await
    }
}
