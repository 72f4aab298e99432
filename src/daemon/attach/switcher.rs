//! The other sessions, as one terminal can go to them.

use std::collections::HashMap;
use std::rc::Rc;

use scrmux_proto::NewSession;
use tokio::sync::watch;

use super::nesting;
use super::pane::Pane;
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::{Daemon, create};
use crate::daemon::session::{AttachedTerminal, Location, Session};
use crate::view::{Choice, Overlay, View};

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
    /// The session that the picker has selected.
    preview: Option<(Rc<Session>, watch::Receiver<()>)>,
}

impl Switcher {
    pub(super) fn new(
        daemon: Rc<Daemon>,
        terminal: Rc<AttachedTerminal>,
        origin: Origin,
        replay: usize,
    ) -> Switcher {
        Switcher { daemon, terminal, origin, replay, visits: HashMap::new(), preview: None }
    }

    pub(super) fn find(&self, name: &str) -> Fallible<Rc<Session>> {
        self.daemon.session(name)
    }

    /// The live sessions that this terminal is not inside of.
    fn reachable(&self) -> Vec<Rc<Session>> {
        let sessions = self.daemon.sessions.borrow();
        sessions
            .live()
            .filter(|session| !nesting::is_screen_of(session, self.terminal.location()))
            .cloned()
            .collect()
    }

    pub(super) fn choices(&self) -> Vec<Choice> {
        let choice = |session: Rc<Session>| {
            let screen = session.screen();
            let command = session.meta().command.join(" ");
            Choice {
                name: session.name(),
                summary: format!("{}  {command}  {}", screen.size(), screen.state.title),
            }
        };
        self.reachable().into_iter().map(choice).collect()
    }

    /// The session after or before `current`, by name.
    pub(super) fn neighbour(&self, current: &Session, is_next: bool) -> Fallible<Rc<Session>> {
        let mut all = self.reachable();
        if !is_next {
            all.reverse();
        }
        let here = all.iter().position(|session| session.id() == current.id()).unwrap_or(0);
        let neighbour = all.get((here + 1) % all.len().max(1)).filter(|other| other.id() != current.id());
        neighbour.cloned().ok_or_else(|| invalid("there is no other session"))
    }

    /// Starts a session that fits the pane, in the directory of the one that it shows.
    pub(super) async fn start_session(
        &self,
        pane: &Pane,
        cell_pixels: Option<(u16, u16)>,
    ) -> Fallible<Rc<Session>> {
        let origin = self.origin.moved_to(pane.session().cwd()).await?;
        let size = pane.viewer().area().clamped();
        let request = NewSession::default().size(Some(size.into())).cell_pixels(cell_pixels);
        create::create(&self.daemon, request, &origin, None).await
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
        *pane = Pane::open(session, &self.terminal, pane.viewer().area());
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

    /// Returns the session that the picker has selected, if it is open, and watches it from now on.
    pub(super) fn follow_picker(&mut self, view: &View) -> Option<Rc<Session>> {
        let selected = match &view.overlay {
            Some(Overlay::Picker(picker)) => picker.selected().and_then(|name| self.find(name).ok()),
            _ => None,
        };
        self.preview = selected.as_ref().map(|session| (Rc::clone(session), session.changes()));
        selected
    }

    pub(super) async fn until_preview_changes(&mut self) {
        match &mut self.preview {
            Some((_, changes)) => _ = changes.changed().await,
            None => std::future::pending().await,
        }
    }
}
