//! Requests that move a terminal: a `new` or an `attach` that was typed at a session's prompt, and `focus`.

use std::rc::Rc;
use std::time::Duration;

use scrmux_proto::{ErrorCode, Failure, Focus, Switch, Tty};

use super::nesting;
use crate::daemon::common::{Fallible, Peer, invalid};
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::{Daemon, create};
use crate::daemon::registry::Found;
use crate::daemon::session::{Arrival, Layout, Location, Session, Viewer};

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
    // A new session's output is held until this connection closes.
    summon(&viewer, &session, arrival, None).await;
    Ok(())
}

/// Sends a terminal to a session, and waits until it is there.
async fn summon(viewer: &Viewer, session: &Session, arrival: Arrival, zoom: Option<bool>) {
    viewer.send_to(session.id(), arrival, zoom);
    _ = tokio::time::timeout(SWITCH_TIME, session.until(|_| viewer.inbox().switch.is_none())).await;
}

/// Moves the focus to a pane, on the terminal that typed last on this pty, if that shows the pane's layout.
pub(crate) async fn focus_typist(daemon: &Daemon, tty: &Tty, pane: &Session) {
    if let Some((outer, viewer)) = find_typist(daemon, tty)
        && outer.layout_number() == pane.layout_number()
    {
        summon(&viewer, pane, Arrival::Plain, None).await;
    }
}

pub(crate) async fn focus(
    daemon: &Daemon,
    Focus { name, direction, zoom, client, .. }: Focus,
) -> Fallible<()> {
    let named = daemon.session(&name)?;
    let layout = Layout::of(&named);
    let neighbours = direction.map(|side| layout.geometry().neighbours(named.id(), side)).unwrap_or_default();
    let session = neighbours.first().and_then(|&id| layout.session(id)).unwrap_or(&named);
    let is_meant = |viewer: &Rc<Viewer>| {
        let identity = viewer.terminal().identity();
        identity.is_owners() && !identity.is_recorder && client.is_none_or(|id| id == identity.id)
    };
    let viewers = layout.sessions().iter().flat_map(|pane| pane.viewers().all().to_vec()).filter(is_meant);
    match (viewers.max_by_key(|viewer| (viewer.may_write(), viewer.terminal_typed_at(), viewer.id())), client)
    {
        (Some(viewer), _) => summon(&viewer, session, Arrival::Plain, Some(zoom)).await,
        (None, Some(id)) => {
            let message =
                format!("no client {id} of yours is attached to {name:?}; `scrmux list` shows them");
            return Err(Failure::new(ErrorCode::NotFound, message));
        }
        // An attach that names no session will then come here.
        (None, None) => session.note_used(),
    }
    Ok(())
}
