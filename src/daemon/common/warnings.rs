//! Trouble that lasts, and that `status` and `list` tell of.

use std::cell::RefCell;
use std::collections::BTreeMap;

#[derive(Default)]
pub(crate) struct Warnings {
    by_topic: RefCell<BTreeMap<String, String>>,
}

impl Warnings {
    /// Logs trouble and keeps it, until `None` says that it is over.
    pub(crate) fn set(&self, topic: &str, trouble: Option<String>) {
        let mut by_topic = self.by_topic.borrow_mut();
        match trouble {
            Some(trouble) if by_topic.get(topic) != Some(&trouble) => {
                tracing::warn!("{trouble}");
                by_topic.insert(topic.into(), trouble);
            }
            Some(_) => {}
            None => _ = by_topic.remove(topic),
        }
    }

    pub(crate) fn has(&self, topic: &str) -> bool {
        self.by_topic.borrow().contains_key(topic)
    }

    pub(crate) fn all(&self) -> Vec<String> {
        self.by_topic.borrow().values().cloned().collect()
    }
}
