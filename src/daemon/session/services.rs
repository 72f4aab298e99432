//! What all sessions share. Through it they reach the rest of the daemon without knowing of it.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{Event, EventKind};
use tokio::sync::broadcast;

use super::save_queue::SaveQueue;

/// How many events a slow reader may fall behind before it is told that it lost some.
const EVENT_BACKLOG: usize = 1024;

/// An event, with the id of its session.
type Announcement = Rc<(u64, Event)>;

pub(crate) struct Services {
    /// The daemon's socket, beside which each session has the link to its agent.
    socket: PathBuf,
    events: broadcast::Sender<Announcement>,
    save_queue: SaveQueue,
    /// The session that a person typed into last, and when.
    last_key: Cell<Option<(u64, Instant)>>,
}

impl Services {
    pub(crate) fn new(socket: PathBuf) -> Services {
        let events = broadcast::Sender::new(EVENT_BACKLOG);
        Services { socket, events, save_queue: SaveQueue::default(), last_key: Cell::new(None) }
    }

    pub(super) fn socket(&self) -> &Path {
        &self.socket
    }

    pub(crate) fn save_queue(&self) -> &SaveQueue {
        &self.save_queue
    }

    /// The events of all sessions, from now on.
    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Announcement> {
        self.events.subscribe()
    }

    pub(super) fn announce(&self, id: u64, name: &str, kind: EventKind) {
        if self.events.receiver_count() > 0 {
            _ = self.events.send(Rc::new((id, Event::new(name, kind))));
        }
    }

    pub(super) fn note_key(&self, id: u64, now: Instant) {
        self.last_key.set(Some((id, now)));
    }

    /// When a person last typed, if that was into another session than this one.
    pub(super) fn last_key_elsewhere(&self, id: u64) -> Option<Instant> {
        self.last_key.get().filter(|&(typed_into, _)| typed_into != id).map(|(_, at)| at)
    }
}
