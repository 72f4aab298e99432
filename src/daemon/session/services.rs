//! What all sessions share. Through it they reach the rest of the daemon without knowing of it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{Activity, Event, EventKind};
use tokio::sync::{Notify, broadcast, watch};

use super::meta::Followed;
use super::save_queue::SaveQueue;
use crate::screen::Pictures;

/// How many events a slow reader may fall behind before it is told that it lost some.
const EVENT_BACKLOG: usize = 1024;

/// An event, with the id of its session.
type Announcement = Rc<(u64, Event)>;

/// A session has come to need a person. It may have ended by the time that this is read.
#[derive(Clone)]
pub(crate) struct AttentionCall {
    pub name: String,
    pub activity: Activity,
    pub followed: Followed,
}

pub(crate) struct Services {
    /// The daemon's socket, beside which each session has the link to its agent.
    socket: PathBuf,
    events: broadcast::Sender<Announcement>,
    save_queue: SaveQueue,
    /// The session that a person typed into last, and when.
    last_key: Cell<Option<(u64, Instant)>>,
    /// Marked when a session comes, goes, or changes its name, its layout or its activity.
    roster: watch::Sender<()>,
    /// The latest call of each session, until it is taken.
    attention_calls: RefCell<BTreeMap<u64, AttentionCall>>,
    called: Notify,
    output_wanted: Notify,
    /// The most bytes that each session's pictures may take.
    picture_limit: Cell<usize>,
}

impl Services {
    pub(crate) fn new(socket: PathBuf) -> Services {
        let events = broadcast::Sender::new(EVENT_BACKLOG);
        Services {
            socket,
            events,
            save_queue: SaveQueue::default(),
            last_key: Cell::new(None),
            roster: watch::Sender::new(()),
            attention_calls: RefCell::default(),
            called: Notify::new(),
            output_wanted: Notify::new(),
            picture_limit: Cell::new(Pictures::USUAL_LIMIT),
        }
    }

    pub(super) fn socket(&self) -> &Path {
        &self.socket
    }

    pub(super) fn picture_limit(&self) -> usize {
        self.picture_limit.get()
    }

    pub(crate) fn set_picture_limit(&self, bytes: usize) {
        self.picture_limit.set(bytes);
    }

    pub(crate) fn save_queue(&self) -> &SaveQueue {
        &self.save_queue
    }

    /// The events of all sessions, from now on.
    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Announcement> {
        self.events.subscribe()
    }

    pub(crate) async fn until_nobody_subscribes(&self) {
        self.events.closed().await;
    }

    pub(super) fn announce(&self, id: u64, name: &str, kind: EventKind) {
        if matches!(
            kind,
            EventKind::Created
                | EventKind::Renamed { .. }
                | EventKind::Activity(_)
                | EventKind::Layout(_)
                | EventKind::Exited { .. }
                | EventKind::Closed
        ) {
            self.note_roster_changed();
        }
        if self.events.receiver_count() > 0 {
            _ = self.events.send(Rc::new((id, Event::new(name, kind))));
        }
    }

    pub(crate) fn roster_changes(&self) -> watch::Receiver<()> {
        self.roster.subscribe()
    }

    pub(crate) fn note_roster_changed(&self) {
        self.roster.send_replace(());
    }

    pub(super) fn call_for_attention(&self, id: u64, call: AttentionCall) {
        self.attention_calls.borrow_mut().insert(id, call);
        self.called.notify_one();
    }

    /// Waits for calls, and returns them by the ids of their sessions.
    pub(crate) async fn take_attention_calls(&self) -> BTreeMap<u64, AttentionCall> {
        self.called.notified().await;
        self.attention_calls.take()
    }

    pub(super) fn want_output(&self) {
        self.output_wanted.notify_waiters();
    }

    /// Has the pumps read the output that they have left for their next batch.
    pub(crate) async fn read_batches_now(&self) {
        self.want_output();
        tokio::task::yield_now().await;
    }

    pub(super) async fn until_output_is_wanted(&self) {
        self.output_wanted.notified().await;
    }

    pub(super) fn note_key(&self, id: u64, now: Instant) {
        self.last_key.set(Some((id, now)));
    }

    /// When a person last typed, if that was into another session than this one.
    pub(super) fn last_key_elsewhere(&self, id: u64) -> Option<Instant> {
        self.last_key.get().filter(|&(typed_into, _)| typed_into != id).map(|(_, at)| at)
    }
}
