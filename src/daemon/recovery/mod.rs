//! One path for a crash, an upgrade and a restart: another process holds copies of the listener, and
//! of each session's pty and journal, and a new daemon starts from those.

mod keeper;
pub(super) mod saved;
mod store;
mod upgrade;

use std::collections::BTreeSet;
use std::os::fd::OwnedFd;
use std::rc::Rc;

use crate::daemon::manager::Daemon;
use crate::daemon::session::{Remains, Session};
pub(crate) use keeper::keep;
pub(super) use store::{DescriptorStore, watch_keeper};
pub(crate) use upgrade::check_state;
pub(super) use upgrade::{binary_is_replaced, execute, prepare};

/// Released daemons and their keepers know a journal by this name.
const JOURNAL_PREFIX: &str = "ledger-";
const PTY_PREFIX: &str = "pty-";

/// The names under which a session's journal and pty are held.
pub(super) fn names(id: u64) -> [String; 2] {
    [JOURNAL_PREFIX, PTY_PREFIX].map(|prefix| format!("{prefix}{id:016x}"))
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
}

pub(super) fn recover(daemon: &Rc<Daemon>, mut inherited: Inheritance) {
    let ids = inherited
        .0
        .iter()
        .filter_map(|(name, _)| name.strip_prefix(JOURNAL_PREFIX).or(name.strip_prefix(PTY_PREFIX)));
    let ids: BTreeSet<u64> = ids.filter_map(|id| u64::from_str_radix(id, 16).ok()).collect();
    let mut all = Vec::new();
    for id in ids {
        let [journal_name, pty_name] = names(id);
        let pty = inherited.take(&pty_name);
        match inherited.take(&journal_name) {
            Some(journal) => all.push(Remains::new(id, journal.into(), pty)),
            // The journal is stored last and withdrawn first: a pty without one was being made or ended.
            None => daemon.descriptors.release(&pty_name),
        }
    }
    // If memory runs out, it is then a large session that is blamed, and the small ones are safe.
    all.sort_by_key(|remains| remains.memory_needed);
    for remains in all {
        let names = names(remains.id);
        if let Err(error) = Session::recover(daemon, remains) {
            daemon.warnings.set(&names[0], Some(format!("a session could not be recovered: {error:#}")));
            names.iter().for_each(|name| daemon.descriptors.release(name));
        }
    }
    let count = daemon.sessions.borrow().live().count();
    if count > 0 {
        tracing::info!(sessions = count, "took over from the last daemon");
    }
}
