//! Keeping a session from being shown inside itself, where each frame would cause the next.

use crate::daemon::common::{Fallible, invalid};
use crate::daemon::registry::Registry;
use crate::daemon::session::{Location, Session};

/// Whether a terminal is this session's screen, so that the session would see what that terminal shows.
pub(super) fn is_screen_of(session: &Session, terminal: Location) -> bool {
    let is_on_its_pty = |(device, inode): (u64, u64)| {
        session.program().is_some_and(|program| program.process().is_on(device, inode))
    };
    terminal.unit_id == Some(session.live_screen().unit_id()) || terminal.tty.is_some_and(is_on_its_pty)
}

/// The ids of the sessions that see what a terminal shows: directly, or through the terminals of others.
pub(super) fn enclosing(sessions: &Registry, terminal: Location) -> Vec<u64> {
    let mut terminals = vec![terminal];
    let mut found = Vec::new();
    while let Some(terminal) = terminals.pop() {
        if let Some(outer) = sessions.live().find(|outer| is_screen_of(outer, terminal))
            && !found.contains(&outer.id())
        {
            found.push(outer.id());
            terminals.extend(outer.viewers().all().iter().map(|viewer| viewer.terminal().location()));
        }
    }
    found
}

/// Fails if a terminal that showed `session` would show itself.
pub(super) fn check(sessions: &Registry, terminal: Location, session: &Session) -> Fallible<()> {
    if enclosing(sessions, terminal).contains(&session.id()) {
        return Err(invalid(format!(
            "cannot attach to {:?} from inside itself; detach first",
            session.name()
        )));
    }
    Ok(())
}
