//! The sessions, by name.

mod departed;
mod starting;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;

use scrmux_proto::{ErrorCode, Failure, Reason, SessionInfo};

use crate::daemon::common::{Fallible, failed, invalid};
use crate::daemon::session::Session;
pub(super) use departed::Departed;
pub(super) use starting::{Reservation, Starting};

const MAX_NAME: usize = 64;
/// Sessions remembered after they ended, for a `wait` or a terminal that comes late.
const MAX_DEPARTED: usize = 32;

#[derive(Default)]
pub(crate) struct Registry {
    live: BTreeMap<String, Rc<Session>>,
    /// Those on disk alone, with their ids.
    pub saved: BTreeMap<String, (u64, SessionInfo)>,
    /// By id, those whose program has just ended. Terminals can still resume them.
    lingering: BTreeMap<u64, Rc<Session>>,
    departed: VecDeque<Departed>,
}

pub(crate) enum Found {
    Live(Rc<Session>),
    Saved(u64),
}

impl Registry {
    /// In the order of their names.
    pub(crate) fn live(&self) -> impl DoubleEndedIterator<Item = &Rc<Session>> + Clone {
        self.live.values()
    }

    pub(crate) fn by_id(&self, id: u64) -> Option<Rc<Session>> {
        self.live().find(|session| session.id() == id).cloned()
    }

    pub(crate) fn live_or_lingering(&self, id: u64) -> Option<Rc<Session>> {
        self.by_id(id).or_else(|| self.lingering.get(&id).cloned())
    }

    pub(crate) fn lingering(&self) -> impl Iterator<Item = &Rc<Session>> {
        self.lingering.values()
    }

    pub(crate) fn begin_lingering(&mut self, session: Rc<Session>) {
        self.lingering.insert(session.id(), session);
    }

    pub(crate) fn end_lingering(&mut self, id: u64) {
        self.lingering.remove(&id);
    }

    /// Those of the live and the lingering sessions.
    pub(crate) fn ids(&self) -> BTreeSet<u64> {
        self.live().chain(self.lingering()).map(|session| session.id()).collect()
    }

    pub(crate) fn rename_saved(&mut self, from: &str, to: &str) -> Fallible<()> {
        self.check_free(to)?;
        let (id, info) =
            self.saved.remove(from).ok_or_else(|| failed("the session has just come back; try again"))?;
        self.saved.insert(to.into(), (id, info.name(to)));
        Ok(())
    }

    pub(crate) fn find(&self, name: &str) -> Fallible<Found> {
        let live = self.live.get(name).cloned().map(Found::Live);
        live.or(self.saved.get(name).map(|&(id, _)| Found::Saved(id))).ok_or_else(|| self.not_found(name))
    }

    /// A live session.
    pub(crate) fn get(&self, name: &str) -> Fallible<Rc<Session>> {
        match self.find(name)? {
            Found::Live(session) => Ok(session),
            Found::Saved(_) => Err(invalid(format!(
                "the session {name:?} is saved and not running; attach to bring it back"
            ))),
        }
    }

    fn not_found(&self, name: &str) -> Failure {
        let wanted: String = name.chars().take(MAX_NAME + 1).collect();
        let likeness = |other: &String| {
            let (a, b) = (wanted.to_lowercase(), other.to_lowercase());
            let part = if b.contains(&a) || a.contains(&b) { 0.6 } else { 0.0 };
            strsim::normalized_damerau_levenshtein(&a, &b).max(part)
        };
        let mut near: Vec<(f64, &String)> =
            self.live.keys().chain(self.saved.keys()).map(|other| (likeness(other), other)).collect();
        near.retain(|(likeness, _)| *likeness >= 0.5);
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        let near: Vec<String> = near.iter().take(3).map(|(_, name)| format!("{name:?}")).collect();
        let remedy = match near.is_empty() {
            true => "`scrmux list` shows the sessions".to_owned(),
            false => format!("did you mean {}?", near.join(" or ")),
        };
        Failure::new(ErrorCode::NotFound, format!("no session is named {wanted:?}; {remedy}"))
    }

    pub(crate) fn is_taken(&self, name: &str) -> bool {
        self.live.contains_key(name) || self.saved.contains_key(name)
    }

    /// Checks that a session may be given this name.
    pub(crate) fn check_free(&self, name: &str) -> Fallible<()> {
        let fault = if !(1..=MAX_NAME).contains(&name.chars().count()) {
            "must have 1 to 64 characters"
        } else if name.contains(|c: char| c.is_control() || c == '/') {
            "cannot hold a slash or a control character"
        } else if name.starts_with('-') || name == "." || name == ".." {
            "cannot be . or .., or begin with -"
        } else if self.is_taken(name) {
            let message =
                format!("a session named {name:?} already exists; attach to it, or choose another name");
            return Err(Failure::new(ErrorCode::Exists, message));
        } else {
            return Ok(());
        };
        Err(invalid(format!("a session name {fault}; choose another")))
    }

    /// `wanted` if that will do, or else the lowest free number.
    pub(crate) fn free_name(&self, wanted: &str) -> String {
        let numbers = (1..).map(|number: u64| number.to_string());
        std::iter::once(wanted.to_owned())
            .chain(numbers)
            .find(|name| self.check_free(name).is_ok())
            .unwrap_or_default()
    }

    pub(crate) fn insert(&mut self, session: Rc<Session>) {
        let name = session.name();
        for departed in self.departed.iter_mut().filter(|departed| departed.name == name) {
            departed.is_superseded = true;
        }
        self.live.insert(name, session);
    }

    pub(crate) fn remove(&mut self, session: &Session) {
        self.live.remove(&session.name());
    }

    pub(crate) fn rename(&mut self, session: Rc<Session>, to: &str) {
        self.remove(&session);
        session.rename(to);
        self.insert(session);
    }

    pub(crate) fn remember(&mut self, departed: Departed) {
        self.departed.truncate(MAX_DEPARTED - 1);
        self.departed.push_front(departed);
    }

    pub(crate) fn departed_by_id(&self, id: u64) -> Option<&Departed> {
        self.departed.iter().find(|departed| departed.id == id)
    }

    /// The last session of this name, if it ended with its program.
    pub(crate) fn departed(&self, name: &str) -> Option<&Departed> {
        let last = self.departed.iter().find(|departed| departed.name == name);
        last.filter(|departed| departed.reason == Reason::Exited && !departed.is_superseded)
    }
}
