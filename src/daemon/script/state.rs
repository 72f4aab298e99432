//! What scripts remember of each session between requests.

use std::cell::{Cell, RefCell, RefMut};
use std::collections::HashMap;
use std::rc::Rc;

use tokio::sync::Mutex;
use tokio::task::spawn_local;

use super::sent::SendLog;
use crate::daemon::session::Session;

#[derive(Default)]
pub(crate) struct Scripts {
    /// A session that no script has touched has no entry.
    by_session: Rc<RefCell<HashMap<u64, Rc<ScriptState>>>>,
}

impl Scripts {
    pub(super) fn target(&self, session: Rc<Session>) -> Target {
        let id = session.id();
        let mut by_session = self.by_session.borrow_mut();
        let state = by_session.entry(id).or_insert_with(|| {
            let closed = session.watchers().until_closed();
            let by_session = Rc::clone(&self.by_session);
            spawn_local(async move {
                closed.await;
                by_session.borrow_mut().remove(&id);
            });
            Rc::default()
        });
        Target { state: Rc::clone(state), session }
    }
}

#[derive(Default)]
struct ScriptState {
    sent: RefCell<SendLog>,
    /// The screen's count of replacements when `sent` was last used.
    replacements: Cell<u64>,
    sending: Mutex<()>,
    is_running_command: Cell<bool>,
}

/// A session, as a script sees it.
#[derive(Clone)]
pub(super) struct Target {
    session: Rc<Session>,
    state: Rc<ScriptState>,
}

impl Target {
    pub(super) fn session(&self) -> &Rc<Session> {
        &self.session
    }

    /// What has been sent to this screen. Nothing has to one that a dump has put in its place.
    pub(super) fn send_log(&self) -> RefMut<'_, SendLog> {
        let replacements = self.session.live_screen().replacements();
        if self.state.replacements.replace(replacements) != replacements {
            self.state.sent.take();
        }
        self.state.sent.borrow_mut()
    }

    /// A `send` has its turn from its text to its Enter, so that no other's text comes between.
    pub(super) async fn take_turn_to_send(&self) -> tokio::sync::MutexGuard<'_, ()> {
        self.state.sending.lock().await
    }

    /// Whether a `run` is under way.
    pub(super) fn is_running_command(&self) -> bool {
        self.state.is_running_command.get()
    }

    pub(super) fn set_running_command(&self, is_running: bool) {
        self.state.is_running_command.set(is_running);
    }
}
