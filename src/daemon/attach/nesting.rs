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

/// Fails if a terminal that showed `session` would show itself: directly, or through the terminals of
/// other sessions.
pub(super) fn check(sessions: &Registry, terminal: Location, session: &Session) -> Fallible<()> {
    let mut terminals = vec![terminal];
    let mut seen = Vec::new();
    while let Some(terminal) = terminals.pop() {
        match sessions.live().find(|outer| is_screen_of(outer, terminal)) {
            Some(outer) if outer.id() == session.id() => {
                let name = session.name();
                return Err(invalid(format!("cannot attach to {name:?} from inside itself; detach first")));
            }
            Some(outer) if !seen.contains(&outer.id()) => {
                seen.push(outer.id());
                terminals.extend(outer.viewers().all().iter().map(|viewer| viewer.terminal().location()));
            }
            _ => {}
        }
    }
    Ok(())
}
