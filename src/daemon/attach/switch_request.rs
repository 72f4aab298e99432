//! A `new` or an `attach` that was typed at a session's prompt, and moves the terminal that typed it.

use std::rc::Rc;
use std::time::Duration;

use scrmux_proto::{ErrorCode, Failure, Switch, Tty};

use super::nesting;
use crate::daemon::common::{Fallible, Peer, invalid};
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::{Daemon, create};
use crate::daemon::registry::Found;
use crate::daemon::session::{Arrival, Location, Session, Viewer};

/// How long the reply waits for the terminal to arrive.
const SWITCH_TIME: Duration = Duration::from_secs(1);

/// The terminal that typed last into the session on this pty, if it is one of the owner's. Whatever a
/// script or a guest has typed must move nobody.
fn find_typist(daemon: &Daemon, tty: &Tty) -> Option<(Rc<Session>, Rc<Viewer>)> {
    let pty = Location { tty: Some((tty.device, tty.inode)), unit_id: None };
    let outer =
        daemon.sessions.borrow().live().find(|session| nesting::is_screen_of(session, pty)).cloned()?;
    let typist = outer.program()?.last_typist()?;
    let viewer = outer
        .viewers()
        .all()
        .iter()
        .find(|viewer| viewer.id() == typist && viewer.terminal().is_owners())
        .cloned()?;
    Some((outer, viewer))
}

/// It is denied if no terminal of the owner's has typed it, and the client then attaches as it would anywhere.
pub(crate) async fn switch_typist(daemon: &Rc<Daemon>, peer: Peer, request: Switch) -> Fallible<()> {
    let denied = || Failure::new(ErrorCode::Denied, "no terminal of yours has typed that");
    let (outer, viewer) = find_typist(daemon, &request.tty).ok_or_else(denied)?;
    let name = daemon.sessions.borrow().complete(&request.name)?;
    let (session, arrival) = match daemon.find(&name)? {
        Found::Live(session) => (session, if request.is_new { Arrival::New } else { Arrival::Plain }),
        Found::Saved(id) => (
            create::revive(daemon, &name, id, &Origin::of(peer, None, None).await?).await?,
            Arrival::Restored,
        ),
    };
    if session.id() == outer.id() {
        return Err(invalid(format!("cannot attach to {name:?} from inside itself; you are there already")));
    }
    nesting::check(&daemon.sessions.borrow(), viewer.terminal().location(), &session)?;
    if request.detach_others {
        session.viewers().dismiss_all_but(viewer.id());
    }
    viewer.send_to(session.id(), arrival);
    // A new session's output is held until this connection closes.
    _ = tokio::time::timeout(SWITCH_TIME, session.until(|session| session.viewers().contains(viewer.id())))
        .await;
    Ok(())
}
