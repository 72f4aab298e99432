//! The daemon's state, and the lives of its sessions.

pub(super) mod create;
pub(super) mod ending;
pub(super) mod environment;
pub(super) mod integration;
mod spawn;
pub(super) mod takeover;

use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use std::rc::Rc;

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::config::{Config, ConfigFile};
use crate::daemon::common::Warnings;
use crate::daemon::recovery::DescriptorStore;
use crate::daemon::recovery::saved::SavedSessions;
use crate::daemon::registry::Registry;
use crate::daemon::server::guests::Guests;
use crate::daemon::session::Services;
use create::Starting;

/// What all tasks share. No borrow is held across an `await`.
pub(crate) struct Daemon {
    pub socket: PathBuf,
    pub config_file: ConfigFile,
    pub config: RefCell<Config>,
    pub sessions: Rc<RefCell<Registry>>,
    pub starting: Starting,
    pub descriptors: Rc<DescriptorStore>,
    pub saved: Rc<SavedSessions>,
    pub guests: RefCell<Guests>,
    /// A session that was shared has ended.
    pub grants_ended: Notify,
    pub services: Rc<Services>,
    pub warnings: Rc<Warnings>,
    pub next_source: Cell<u64>,
    pub started_ms: u64,
    /// Cancelled when a shutdown begins.
    pub stopping: CancellationToken,
    /// Cancelled when a shutdown has ended every session.
    pub stopped: CancellationToken,
}

impl Daemon {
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
