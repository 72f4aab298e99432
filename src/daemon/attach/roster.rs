//! The sessions that one terminal may go to, as its keys, its status bar and its overview have them.
//!
//! The keys and the status bar go by *tabs*. A tab is a layout, and one of its sessions stands for it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use scrmux_proto::Activity;
use tokio::sync::watch;

use super::panes::Panes;
use super::{nesting, titles};
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::manager::Daemon;
use crate::daemon::session::{AttachedTerminal, Layout, Session};
use crate::os::paths;
use crate::view::{Choice, Details, Overlay, Tab, View};

/// The tabs up to this number have a key.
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

    /// A live session that this terminal may show.
    pub(super) fn get(&self, id: u64) -> Option<Rc<Session>> {
        self.daemon.sessions.borrow().by_id(id).filter(|session| self.terminal.may_see(session))
    }

    /// The id of the session that stands for this one's tab: the eldest, or for a guest the first that is shared.
    pub(super) fn tab_of(&self, session: &Session) -> u64 {
        let Some(layout) = session.layout() else { return session.id() };
        let mut panes = layout.session(layout.eldest()).into_iter().chain(layout.sessions());
        panes.find(|pane| self.terminal.may_see(pane)).map_or(session.id(), |pane| pane.id())
    }

    /// The panes of a tab that the terminal may show.
    fn panes_of(&self, tab: &Rc<Session>) -> Vec<Rc<Session>> {
        match tab.layout().as_deref().map(Layout::sessions) {
            Some(panes) => panes.iter().filter(|pane| self.terminal.may_see(pane)).cloned().collect(),
            None => vec![Rc::clone(tab)],
        }
    }

    /// The tabs that it may show, in the order of their numbers.
    fn numbered(&self) -> Vec<(usize, Rc<Session>)> {
        let sessions = self.daemon.sessions.borrow();
        let is_tab =
            |session: &&Rc<Session>| self.terminal.may_see(session) && self.tab_of(session) == session.id();
        let tabs: Vec<Rc<Session>> = sessions.live().filter(is_tab).cloned().collect();
        let names: Vec<String> = tabs.iter().map(|tab| tab.name()).collect();
        let mut numbered: Vec<(usize, Rc<Session>)> = numbers(&names).into_iter().zip(tabs).collect();
        numbered.sort_by_key(|&(number, _)| number);
        numbered
    }

    /// The pane of a tab in which the terminal last had its focus, or else the one that stands for it.
    fn entrance(&self, tab: Rc<Session>, panes: &Panes) -> Rc<Session> {
        let candidates = self.panes_of(&tab);
        let mut latest_first = panes.earlier().iter().copied().chain([panes.focused().id()]).rev();
        latest_first.find_map(|id| candidates.iter().find(|pane| pane.id() == id).cloned()).unwrap_or(tab)
    }

    pub(super) fn by_tab(&self, id: u64, panes: &Panes) -> Option<Rc<Session>> {
        self.get(id).map(|tab| self.entrance(tab, panes))
    }

    pub(super) fn by_number(&self, wanted: usize, panes: &Panes) -> Fallible<Rc<Session>> {
        let found = self.numbered().into_iter().find(|&(number, _)| number == wanted);
        found
            .map(|(_, tab)| self.entrance(tab, panes))
            .ok_or_else(|| invalid(format!("there is no session number {wanted}")))
    }

    /// Of `all`, those that the terminal is not inside of, from the one after `current` round to the one before it.
    fn in_turn(&self, mut all: Vec<Rc<Session>>, current: u64) -> Vec<Rc<Session>> {
        let here = all.iter().position(|session| session.id() == current).unwrap_or(0);
        all.rotate_left(here);
        all.retain(|session| session.id() != current && self.is_outside_of(session));
        all
    }

    fn is_outside_of(&self, session: &Session) -> bool {
        !nesting::is_screen_of(session, self.terminal.location())
    }

    pub(super) fn neighbour(&self, panes: &Panes, is_next: bool) -> Fallible<Rc<Session>> {
        let tabs = self.numbered().into_iter().map(|(_, tab)| tab).collect();
        let mut others = self.in_turn(tabs, self.tab_of(panes.focused().session())).into_iter();
        let tab = if is_next { others.next() } else { others.next_back() };
        let none = if panes.are_several() { "there is no other tab" } else { "there is no other session" };
        tab.map(|tab| self.entrance(tab, panes)).ok_or_else(|| invalid(none))
    }

    /// Of several that are as urgent, the next in turn, so that the key goes round them all.
    pub(super) fn most_urgent(&self, current: &Session) -> Fallible<Rc<Session>> {
        let all = self.numbered().iter().flat_map(|(_, tab)| self.panes_of(tab)).collect();
        let mut others = self.in_turn(all, current.id());
        others.retain(|session| self.activity_of(session).state.needs_attention());
        let urgent = others.into_iter().min_by_key(|session| session.activity().get().state);
        urgent.ok_or_else(|| invalid("no other session needs you"))
    }

    /// The session of another tab that had the terminal's focus last, and still runs.
    pub(super) fn last_before(&self, panes: &Panes) -> Option<Rc<Session>> {
        let elsewhere = panes.earlier().iter().rev().filter(|&&id| panes.get(id).is_none());
        elsewhere.filter_map(|&id| self.get(id)).find(|session| session.is_running())
    }

    fn activity_of(&self, session: &Session) -> Activity {
        if self.terminal.is_owners() { session.activity().get().clone() } else { Activity::default() }
    }

    pub(super) fn update_tabs(&mut self) -> &[Tab] {
        if self.tabs.is_none() || self.changes.has_changed().unwrap_or(false) {
            self.changes.mark_unchanged();
            let tab = |(number, session): (usize, Rc<Session>)| {
                let panes = self.panes_of(&session);
                let most_urgent =
                    panes.iter().map(|pane| self.activity_of(pane)).min_by_key(|activity| activity.state);
                Tab {
                    id: session.id(),
                    panes: panes.len(),
                    number,
                    name: session.name(),
                    activity: most_urgent.unwrap_or_default(),
                }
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
        let with_panes = |(number, tab): (usize, Rc<Session>)| {
            self.panes_of(&tab).into_iter().map(move |pane| (number, pane))
        };
        let mut choices: Vec<Choice> = self.numbered().into_iter().flat_map(with_panes).map(live).collect();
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
    Choice {
        activity: session.activity().get().clone(),
        condition: titles::condition(session),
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
