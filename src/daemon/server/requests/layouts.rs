//! Splitting panes, and rearranging them.

use std::rc::Rc;

use scrmux_proto::{Arrange, Arrangement, Reply, Split, Swap};

use super::sessions::describe;
use crate::daemon::attach;
use crate::daemon::common::{Fallible, Peer, invalid};
use crate::daemon::manager::Daemon;
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::layouts::{self, Place};
use crate::layout::arranged;

pub(super) async fn split(daemon: &Rc<Daemon>, peer: Peer, request: Split) -> Fallible<Reply> {
    let place =
        Place { beside: daemon.session(&request.name)?, direction: request.direction, extent: request.size };
    let session = if let Some(name) = &request.session {
        let session = daemon.session(name)?;
        place.take(&session)?;
        session
    } else {
        let mut origin = Origin::of(peer, request.new.env.clone(), request.new.cwd.clone()).await?;
        if request.new.cwd.is_none() {
            origin = origin.moved_to(place.beside.cwd()).await?;
        }
        place.start(daemon, request.new, &origin).await?
    };
    if let Some(tty) = &request.tty {
        attach::focus_typist(daemon, tty, &session).await;
    }
    Ok(Reply::Session(Box::new(describe(&session))))
}

pub(super) fn arrange(daemon: &Daemon, Arrange { name, arrangement, .. }: Arrange) -> Fallible<()> {
    let session = daemon.session(&name)?;
    // A lone session is in every arrangement already.
    let Some(layout) = session.layout() else { return Ok(()) };
    let mut panes = layout.tree().panes();
    if arrangement == Arrangement::Main {
        panes.sort_by_key(|&id| id != session.id());
    }
    layouts::rearrange(&layout, arranged(&panes, arrangement))
}

pub(super) fn swap(daemon: &Daemon, Swap { name, with, .. }: Swap) -> Fallible<()> {
    let one = daemon.session(&name)?;
    let other = daemon.session(&with)?;
    let layout = layouts::shared_by(&one)?;
    if layout.session(other.id()).is_none() {
        return Err(invalid(format!(
            "{name:?} and {with:?} are not in one layout; `scrmux split --session` brings one in"
        )));
    }
    layouts::rearrange(&layout, layout.tree().swapping(one.id(), other.id()))
}
