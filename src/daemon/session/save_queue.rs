//! The sessions that have changed since they were saved to disk.

use std::cell::RefCell;
use std::collections::BTreeSet;

use tokio::sync::Notify;

#[derive(Default)]
pub(crate) struct SaveQueue {
    changed: RefCell<BTreeSet<u64>>,
    /// Those of them that are not to wait for the timer.
    urgent: RefCell<BTreeSet<u64>>,
    wake: Notify,
}

impl SaveQueue {
    /// Has a session saved when the timer next runs out.
    pub(crate) fn add(&self, id: u64) {
        let mut changed = self.changed.borrow_mut();
        if changed.insert(id) && changed.len() == 1 {
            self.wake.notify_one();
        }
    }

    /// Has a session saved as soon as may be, if it has changed.
    pub(crate) fn hurry(&self, id: u64) {
        if self.changed.borrow().contains(&id) && self.urgent.borrow_mut().insert(id) {
            self.wake.notify_one();
        }
    }

    /// Returns whether the session was in the queue.
    pub(crate) fn remove(&self, id: u64) -> bool {
        self.urgent.borrow_mut().remove(&id);
        let was_queued = self.changed.borrow_mut().remove(&id);
        if was_queued && self.is_empty() {
            // The timer is stopped, so that an idle daemon does not wake.
            self.wake.notify_one();
        }
        was_queued
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.changed.borrow().is_empty()
    }

    pub(crate) fn all(&self) -> BTreeSet<u64> {
        self.changed.borrow().clone()
    }

    pub(crate) fn first_urgent(&self) -> Option<u64> {
        self.urgent.borrow().first().copied()
    }

    /// Waits until the queue may have become empty or not, or has something urgent.
    pub(crate) async fn needs_a_look(&self) {
        self.wake.notified().await;
    }
}
