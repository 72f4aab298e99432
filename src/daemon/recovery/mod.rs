//! One path for a crash, an upgrade and a restart: another process holds copies of the listener, and
//! of each session's pty and journal, and a new daemon starts from those.

mod keeper;
pub(super) mod saved;
mod store;
mod upgrade;

use std::collections::BTreeSet;
use std::os::fd::OwnedFd;
use std::rc::Rc;

use crate::daemon::session::Session;
pub(crate) use keeper::keep;
pub(super) use store::{DescriptorStore, watch_keeper};
pub(crate) use upgrade::check_state;
pub(super) use upgrade::{binary_is_replaced, execute, prepare};

/// Released daemons and their keepers know a journal by this name.
const JOURNAL_PREFIX: &str = "ledger-";
const PTY_PREFIX: &str = "pty-";

/// The name under which a session's journal is held.
pub(crate) fn journal_name(id: u64) -> String {
    format!("{JOURNAL_PREFIX}{id:016x}")
}

pub(crate) fn pty_name(id: u64) -> String {
    format!("{PTY_PREFIX}{id:016x}")
}

/// Has a session's descriptors held. The journal goes last, so a pty that is found without one was being
/// made or ended.
pub(crate) fn hold(descriptors: &DescriptorStore, session: &Session) {
    if let Some(program) = session.program() {
        descriptors.hold(&pty_name(session.id), program);
    }
    descriptors.hold(&journal_name(session.id), Rc::new(session.journal_file()));
}

pub(crate) fn release(descriptors: &DescriptorStore, id: u64) {
    descriptors.release(&journal_name(id));
    descriptors.release(&pty_name(id));
}

/// The descriptors that a daemon was started with, by name.
pub(super) struct Inheritance(pub Vec<(String, OwnedFd)>);

impl Inheritance {
    pub(super) fn take(&mut self, name: &str) -> Option<OwnedFd> {
        self.take_if(|other| other == name).map(|(_, fd)| fd)
    }

    pub(super) fn take_if(&mut self, wanted: impl Fn(&str) -> bool) -> Option<(String, OwnedFd)> {
        let index = self.0.iter().position(|(name, _)| wanted(name))?;
        Some(self.0.swap_remove(index))
    }

    /// The sessions that have a journal or a pty here.
    pub(crate) fn session_ids(&self) -> BTreeSet<u64> {
        let names = self.0.iter().map(|(name, _)| name);
        let ids =
            names.filter_map(|name| name.strip_prefix(JOURNAL_PREFIX).or(name.strip_prefix(PTY_PREFIX)));
        ids.filter_map(|id| u64::from_str_radix(id, 16).ok()).collect()
    }
}
