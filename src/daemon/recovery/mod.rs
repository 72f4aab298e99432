//! One path for a crash, an upgrade and a restart: another process holds copies of the listener, and
//! of each session's pty and journal, and a new daemon starts from those.

mod inheritance;
mod keeper;
pub(super) mod saved;
mod store;
pub(super) mod upgrade;

use std::rc::Rc;

use crate::daemon::session::Session;
pub(super) use inheritance::Inheritance;
pub(crate) use keeper::run_keeper;
pub(super) use store::DescriptorStore;
pub(crate) use upgrade::check_state;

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
pub(crate) fn hold_session(descriptors: &DescriptorStore, session: &Session) {
    if let Some(program) = session.program() {
        descriptors.hold(&pty_name(session.id()), program);
    }
    descriptors.hold(&journal_name(session.id()), Rc::new(session.journal_mut().file()));
}

pub(crate) fn release_session(descriptors: &DescriptorStore, id: u64) {
    descriptors.release(&journal_name(id));
    descriptors.release(&pty_name(id));
}
