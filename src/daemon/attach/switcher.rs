//! Taking a terminal from one session to another, and making, renaming and killing sessions from it.

use std::collections::HashMap;
use std::rc::Rc;

use scrmux_proto::NewSession;
use tokio::task::spawn_local;

use super::nesting;
use super::pane::Pane;
use crate::daemon::common::Fallible;
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::{Daemon, create, ending};
use crate::daemon::session::{Arrival, AttachedTerminal, Location, Session};
use crate::view::View;

/// What a key has asked for that takes a while. The keys after it wait.
pub(super) enum Errand {
    /// Without a name, it gets a number.
    Start(Option<String>),
    Revive(u64),
    Rename(u64, String),
    Kill(u64),
}

/// How far a terminal's scrollback had followed a session when it left.
#[derive(Clone, Copy)]
struct Visit {
    line: u64,
    clears: u64,
}

pub(super) struct Switcher {
    daemon: Rc<Daemon>,
    terminal: Rc<AttachedTerminal>,
    /// What a session that this terminal starts inherits.
    origin: Origin,
    /// The most lines of history that a session gets to send when it is shown again.
    replay: usize,
    visits: HashMap<u64, Visit>,
}

impl Switcher {
    pub(super) fn new(
        daemon: Rc<Daemon>,
        terminal: Rc<AttachedTerminal>,
        origin: Origin,
        replay: usize,
    ) -> Switcher {
        Switcher { daemon, terminal, origin, replay, visits: HashMap::new() }
    }

    /// Returns the session to show next, if the errand leads to one. A new one fits the pane, and starts
    /// in the directory of the one that it shows.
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

    /// Shows another session by the difference. None of its history is replayed, but for lines that
    /// came since this terminal last showed it, so nothing is in the scrollback twice.
    pub(super) fn switch(&mut self, pane: &mut Pane, view: &mut View, session: Rc<Session>) -> Fallible<()> {
        nesting::check(&self.daemon.sessions.borrow(), self.terminal.location(), &session)?;
        view.overlay = None;
        if session.id() == pane.session().id() {
            return Ok(());
        }
        self.visits.retain(|&id, _| self.daemon.sessions.borrow().by_id(id).is_some());
        self.visits
            .insert(pane.session().id(), Visit { line: view.follower.line, clears: view.follower.clears });
        pane.viewing().leave();

        let screen = session.screen();
        let history = &screen.history;
        match self.visits.get(&session.id()) {
            Some(&Visit { line, clears }) if clears == history.clears => {
                view.follower.restart(line.max(history.end().saturating_sub(self.replay as u64)), clears);
            }
            _ => view.follower.replay(history, 0),
        }
        drop(screen);
        view.separate_from(&session.name());
        let earlier = pane.earlier_for(&session);
        *pane = Pane::open(session, &self.terminal, pane.viewer().area(), earlier);
        Ok(())
    }

    /// The terminal has said that it is a session of scrmux's, and which. Fails if it then shows itself.
    pub(super) fn locate(&self, unit_id: u32, shown: &Session) -> Fallible<()> {
        let location = Location { unit_id: Some(unit_id), ..self.terminal.location() };
        // A guest's terminal could say anything, and so keep the owner from attaching.
        if self.terminal.is_owners() {
            self.terminal.set_location(location);
        }
        nesting::check(&self.daemon.sessions.borrow(), location, shown)
    }
}
