//! Making, renaming and killing sessions from a terminal.

use std::rc::Rc;

use scrmux_proto::{Direction, NewSession};
use tokio::task::spawn_local;

use super::pane::Pane;
use crate::daemon::common::Fallible;
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::layouts::Place;
use crate::daemon::manager::{Daemon, create, ending};
use crate::daemon::session::{Arrival, Session};

/// What a key has asked for that takes a while. The keys after it wait.
pub(super) enum Errand {
    /// Without a name, it gets a number.
    Start(Option<String>),
    Split(Direction),
    Revive(u64),
    Rename(u64, String),
    Kill(u64),
}

pub(super) struct Errands {
    daemon: Rc<Daemon>,
    /// What a session that this terminal starts inherits.
    origin: Origin,
}

impl Errands {
    pub(super) fn new(daemon: Rc<Daemon>, origin: Origin) -> Errands {
        Errands { daemon, origin }
    }

    /// Returns the session to show next, if the errand leads to one. A new one starts in the directory
    /// of the focused `pane`.
    pub(super) async fn run(
        &self,
        errand: Errand,
        pane: &Pane,
        cell_pixels: Option<(u16, u16)>,
    ) -> Fallible<Option<(Rc<Session>, Arrival)>> {
        let daemon = &self.daemon;
        let name_of = |id: u64| daemon.sessions.borrow().name_of(id);
        match errand {
            Errand::Start(name) => {
                let origin = self.origin.moved_to(pane.session().cwd()).await?;
                let size = pane.viewer().area().clamped();
                let request =
                    NewSession::default().name(name).size(Some(size.into())).cell_pixels(cell_pixels);
                Ok(Some((create::create(daemon, request, &origin, None).await?, Arrival::New)))
            }
            Errand::Split(direction) => {
                let origin = self.origin.moved_to(pane.session().cwd()).await?;
                let place = Place { beside: Rc::clone(pane.session()), direction, extent: None };
                let request = NewSession::default().cell_pixels(cell_pixels);
                Ok(Some((place.start(daemon, request, &origin).await?, Arrival::Plain)))
            }
            Errand::Revive(id) => {
                Ok(Some((create::revive(daemon, &name_of(id)?, id, &self.origin).await?, Arrival::Restored)))
            }
            Errand::Rename(id, to) => daemon.rename(&name_of(id)?, &to).await.map(|()| None),
            Errand::Kill(id) => {
                let name = name_of(id)?;
                let daemon = Rc::clone(daemon);
                // A program may take seconds over its hangup. A failure shows in `list`.
                spawn_local(async move { ending::kill(&daemon, &name).await });
                Ok(None)
            }
        }
    }
}
