//! Names that are spoken for, while their programs are being started.

use std::cell::RefCell;
use std::collections::BTreeSet;

use tokio::sync::Notify;

#[derive(Default)]
pub(crate) struct Starting {
    names: RefCell<BTreeSet<String>>,
    finished: Notify,
}

/// Keeps a name from other new sessions until it is dropped.
pub(crate) struct Reservation<'a> {
    starting: &'a Starting,
    name: String,
}

impl Reservation<'_> {
    pub(crate) fn name(&self) -> &str {
        &self.name
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.starting.names.borrow_mut().remove(&self.name);
        self.starting.finished.notify_waiters();
    }
}

impl Starting {
    pub(crate) fn contains(&self, name: &str) -> bool {
        self.names.borrow().contains(name)
    }

    pub(crate) fn reserve(&self, name: String) -> Reservation<'_> {
        self.names.borrow_mut().insert(name.clone());
        Reservation { starting: self, name }
    }

    /// Waits until no session of this name is being started.
    pub(crate) async fn settled(&self, name: &str) {
        while self.names.borrow().contains(name) {
            self.finished.notified().await;
        }
    }

    /// Waits until every program that is being started has its session.
    pub(crate) async fn all_settled(&self) {
        while !self.names.borrow().is_empty() {
            self.finished.notified().await;
        }
    }
}
