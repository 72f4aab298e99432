//! What all connections share.

use std::cell::Cell;
use std::rc::Rc;

use tokio_util::sync::CancellationToken;

use crate::daemon::common::now_ms;
use crate::daemon::manager::Daemon;
use crate::daemon::script::Scripts;
use crate::daemon::session::DAEMON;

pub(super) struct Server {
    daemon: Rc<Daemon>,
    scripts: Scripts,
    last_connection_id: Cell<u64>,
    started_ms: u64,
    /// Cancelled when a shutdown has ended every session.
    stopped: CancellationToken,
}

impl Server {
    pub(super) fn new(daemon: Rc<Daemon>) -> Server {
        Server {
            daemon,
            scripts: Scripts::default(),
            last_connection_id: Cell::new(DAEMON),
            started_ms: now_ms(),
            stopped: CancellationToken::new(),
        }
    }

    pub(super) fn daemon(&self) -> &Rc<Daemon> {
        &self.daemon
    }

    pub(super) fn scripts(&self) -> &Scripts {
        &self.scripts
    }

    pub(super) fn next_connection_id(&self) -> u64 {
        self.last_connection_id.update(|id| id + 1);
        self.last_connection_id.get()
    }

    pub(super) fn started_ms(&self) -> u64 {
        self.started_ms
    }

    pub(super) fn stopped(&self) -> &CancellationToken {
        &self.stopped
    }
}
