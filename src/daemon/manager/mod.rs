//! The daemon's state, and the lives of its sessions.

pub(super) mod create;
pub(super) mod environment;
pub(super) mod integration;
mod spawn;

use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{Event, EventKind};
use tokio::sync::broadcast;
use tokio_util::sync::CancellationToken;

use crate::config::{Config, ConfigFile};
use crate::daemon::common::Warnings;
use crate::daemon::recovery::DescriptorStore;
use crate::daemon::recovery::saved::SavedSessions;
use crate::daemon::registry::Registry;
use crate::daemon::server::guests::Guests;
use create::Starting;

/// How many events a slow reader may fall behind before it is told that it lost some.
pub(crate) const EVENT_BACKLOG: usize = 1024;

/// What all tasks share. No borrow is held across an `await`.
pub(crate) struct Daemon {
    pub socket: PathBuf,
    pub config_file: ConfigFile,
    pub config: RefCell<Config>,
    pub sessions: RefCell<Registry>,
    pub starting: Starting,
    pub descriptors: DescriptorStore,
    pub saved: SavedSessions,
    pub guests: RefCell<Guests>,
    /// Each event with its session's id.
    pub events: broadcast::Sender<Rc<(u64, Event)>>,
    pub warnings: Rc<Warnings>,
    /// The session that a person typed into last, and when.
    pub last_key: Cell<Option<(u64, Instant)>>,
    pub next_source: Cell<u64>,
    pub started_ms: u64,
    /// Cancelled when a shutdown begins.
    pub stopping: CancellationToken,
    /// Cancelled when a shutdown has ended every session.
    pub stopped: CancellationToken,
}

impl Daemon {
    pub(crate) fn announce(&self, id: u64, name: &str, kind: EventKind) {
        if self.events.receiver_count() > 0 {
            _ = self.events.send(Rc::new((id, Event::new(name, kind))));
        }
    }

    /// A number for a terminal or a connection.
    pub(crate) fn next_source(&self) -> u64 {
        self.next_source.replace(self.next_source.get() + 1)
    }

    /// All that `status` and `list` should tell the user.
    pub(crate) fn all_warnings(&self) -> Vec<String> {
        let mut all = self.warnings.all();
        all.extend(self.sessions.borrow().live().flat_map(|session| session.warnings()));
        all
    }
}
