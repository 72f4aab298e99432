//! The sessions that one terminal may go to, as its keys, its status bar and its overview have them.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use scrmux_proto::{Activity, Exit};
use tokio::sync::watch;

use super::nesting;
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::manager::Daemon;
use crate::daemon::session::{AttachedTerminal, Session};
use crate::os::paths;
use crate::view::{Choice, Details, Overlay, Tab, View};

/// The sessions up to this number have a key.
const NUMBERED: usize = 9;

pub(super) struct Roster {
    daemon: Rc<Daemon>,
    terminal: Rc<AttachedTerminal>,
    /// The person's home, which the overview writes as `~`.
    home: Option<PathBuf>,
    changes: watch::Receiver<()>,
    /// As of the last change that was seen; `None` if they must be found again.
    tabs: Option<Vec<Tab>>,
    /// The session that the overview has selected.
    preview: Option<(Rc<Session>, watch::Receiver<()>)>,
}

/// A number for each name. One that is a digit has that number, and the others take those left, in order.
fn numbers(names: &[String]) -> Vec<usize> {
    let digit = |name: &String| name.parse().ok().filter(|number| name.len() == 1 && *number > 0);
    let taken: Vec<usize> = names.iter().filter_map(digit).collect();
    let mut free = (1..).filter(|number| !taken.contains(number));
    names.iter().filter_map(|name| digit(name).or_else(|| free.next())).collect()
}

impl Roster {
    pub(super) fn new(daemon: Rc<Daemon>, terminal: Rc<AttachedTerminal>, home: Option<PathBuf>) -> Roster {
        Roster {
            changes: daemon.services.roster_changes(),
            daemon,
            terminal,
            home,
            tabs: None,
            preview: None,
        }
    }

    /// A guest may see only what is shared with them.
    fn may_see(&self, session: &Session) -> bool {
        self.terminal.is_owners() || session.meta().is_shared_with(self.terminal.identity().peer.uid)
    }

    /// A live session that this terminal may show.
    pub(super) fn get(&self, id: u64) -> Option<Rc<Session>> {
        self.daemon.sessions.borrow().by_id(id).filter(|session| self.may_see(session))
    }

    /// The live sessions that it may show, in the order of their numbers.
    fn numbered(&self) -> Vec<(usize, Rc<Session>)> {
        let sessions = self.daemon.sessions.borrow();
        let visible: Vec<&Rc<Session>> = sessions.live().filter(|session| self.may_see(session)).collect();
        let names: Vec<String> = visible.iter().map(|session| session.name()).collect();
        let mut numbered: Vec<(usize, Rc<Session>)> =
            numbers(&names).into_iter().zip(visible.into_iter().cloned()).collect();
        numbered.sort_by_key(|&(number, _)| number);
        numbered
    }

    pub(super) fn by_number(&self, wanted: usize) -> Fallible<Rc<Session>> {
        let found = self.numbered().into_iter().find(|&(number, _)| number == wanted);
        found
            .map(|(_, session)| session)
            .ok_or_else(|| invalid(format!("there is no session number {wanted}")))
    }

    /// The other sessions, from the one after `current` round to the one before it.
    fn others(&self, current: &Session) -> Vec<Rc<Session>> {
        let mut all: Vec<Rc<Session>> = self.numbered().into_iter().map(|(_, session)| session).collect();
        let here = all.iter().position(|session| session.id() == current.id()).unwrap_or(0);
        all.rotate_left(here);
        all.retain(|session| session.id() != current.id());
        all
    }

    fn is_outside_of(&self, session: &Session) -> bool {
        !nesting::is_screen_of(session, self.terminal.location())
    }

    pub(super) fn neighbour(&self, current: &Session, is_next: bool) -> Fallible<Rc<Session>> {
        let mut others = self.others(current).into_iter().filter(|session| self.is_outside_of(session));
        if is_next { others.next() } else { others.next_back() }
            .ok_or_else(|| invalid("there is no other session"))
    }

    /// Of several that are as urgent, the next in turn, so that the key goes round them all.
    pub(super) fn most_urgent(&self, current: &Session) -> Fallible<Rc<Session>> {
        let mut others = self.others(current);
        others.retain(|session| {
            self.activity_of(session).state.needs_attention() && self.is_outside_of(session)
        });
        let urgent = others.into_iter().min_by_key(|session| session.activity().get().state);
        urgent.ok_or_else(|| invalid("no other session needs you"))
    }

    /// The latest of `earlier` that still runs.
    pub(super) fn last_of(&self, earlier: &[u64]) -> Option<Rc<Session>> {
        earlier.iter().rev().filter_map(|&id| self.get(id)).find(|session| session.is_running())
    }

    fn activity_of(&self, session: &Session) -> Activity {
        if self.terminal.is_owners() { session.activity().get().clone() } else { Activity::default() }
    }

    pub(super) fn update_tabs(&mut self) -> &[Tab] {
        if self.tabs.is_none() || self.changes.has_changed().unwrap_or(false) {
            self.changes.mark_unchanged();
            let tab = |(number, session): (usize, Rc<Session>)| Tab {
                id: session.id(),
                number,
                name: session.name(),
                activity: self.activity_of(&session),
            };
            self.tabs = Some(self.numbered().into_iter().map(tab).collect());
        }
        self.tabs.as_deref().unwrap_or_default()
    }

    /// A guest is told only names.
    pub(super) fn choices(&self) -> Vec<Choice> {
        let live = |(number, session): (usize, Rc<Session>)| {
            let number = Some(number).filter(|&number| number <= NUMBERED);
            let choice = Choice { id: session.id(), number, name: session.name(), ..Choice::default() };
            if self.terminal.is_owners() { with_facts(choice, &session) } else { choice }
        };
        let mut choices: Vec<Choice> = self.numbered().into_iter().map(live).collect();
        let sessions = self.daemon.sessions.borrow();
        choices.extend(sessions.saved.iter().filter(|_| self.terminal.is_owners()).map(
            |(name, (id, info))| Choice {
                id: *id,
                name: name.clone(),
                condition: Some("saved".into()),
                details: Some(Details {
                    command: String::new(),
                    directory: self.abbreviate(Path::new(&info.cwd)),
                }),
                ..Choice::default()
            },
        ));
        choices
    }

    pub(super) fn details(&self, id: u64) -> Option<Details> {
        let session = self.get(id).filter(|_| self.terminal.is_owners())?;
        let command = session.foreground_command().unwrap_or_else(|| session.meta().command.join(" "));
        Some(Details { command, directory: self.abbreviate(&session.cwd()) })
    }

    fn abbreviate(&self, directory: &Path) -> String {
        paths::abbreviate(directory, self.home.as_deref())
    }

    /// Brings the overview up to date, if it is open. Returns the session that it has selected, which is
    /// watched from now on.
    pub(super) fn update_overview(&mut self, view: &mut View) -> Option<Rc<Session>> {
        self.preview = None;
        let Some(Overlay::Picker(picker)) = &mut view.overlay else { return None };
        picker.set_choices(self.choices());
        picker.update_details(view.display.size(), |id| self.details(id));
        let selected = self.get(picker.selected()?.id).filter(|session| self.is_outside_of(session))?;
        self.preview = Some((Rc::clone(&selected), selected.changes()));
        Some(selected)
    }

    /// Waits for a change to the list of sessions, or to the one that is previewed.
    pub(super) async fn until_changed(&mut self) {
        let preview_changes = async {
            match &mut self.preview {
                Some((_, changes)) => _ = changes.changed().await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            _ = self.changes.changed() => self.tabs = None,
            () = preview_changes => {}
        }
    }
}

fn with_facts(choice: Choice, session: &Session) -> Choice {
    let viewers = session.viewers().all();
    let users: BTreeSet<&str> =
        viewers.iter().map(|viewer| viewer.terminal().identity().user.as_str()).collect();
    let exited = |exit: &Exit| exit.status.map_or("exited".into(), |status| format!("exited {status}"));
    Choice {
        activity: session.activity().get().clone(),
        condition: session.meta().exit.as_ref().map(exited),
        title: session.screen().state.title.clone(),
        attached: Vec::from_iter(users).join(","),
        seconds_since_output: session
            .program()
            .map(|_| session.live_screen().last_output().elapsed().as_secs()),
        ..choice
    }
}

#[test]
fn a_session_that_is_named_by_a_digit_has_that_number() {
    assert_eq!(numbers(&["0", "10", "2", "3", "build", "work"].map(String::from)), [1, 4, 2, 3, 5, 6]);
}
