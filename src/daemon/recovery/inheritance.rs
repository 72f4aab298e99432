//! What a daemon is handed by the one before it, by its keeper or by systemd.

use std::collections::{BTreeMap, BTreeSet};
use std::os::fd::OwnedFd;

use super::{JOURNAL_PREFIX, PTY_PREFIX};
use crate::os::sys;

/// The descriptors that a daemon was started with, by name.
pub(crate) struct Inheritance(Vec<(String, OwnedFd)>);

impl Inheritance {
    /// It must come before the process opens anything.
    pub(crate) fn claim() -> Inheritance {
        Inheritance(sys::inherit())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn into_rest(self) -> BTreeMap<String, OwnedFd> {
        self.0.into_iter().collect()
    }

    pub(crate) fn take(&mut self, name: &str) -> Option<OwnedFd> {
        self.take_if(|other| other == name).map(|(_, fd)| fd)
    }

    pub(crate) fn take_if(&mut self, wanted: impl Fn(&str) -> bool) -> Option<(String, OwnedFd)> {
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
