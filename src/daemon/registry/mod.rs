//! The sessions, by name.

mod departed;
mod starting;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::rc::Rc;
use std::time::Duration;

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

    /// The name of a live or a saved session.
    pub(crate) fn name_of(&self, id: u64) -> Fallible<String> {
        let saved = || self.saved.iter().find(|(_, (other, _))| *other == id).map(|(name, _)| name.clone());
        let name = self.by_id(id).map(|session| session.name()).or_else(saved);
        name.ok_or_else(|| Failure::new(ErrorCode::NotFound, "that session has ended"))
    }

    /// The whole name of the one session whose name is `start`, or else begins so. It is `start` if there
    /// is none, or if a session of just that name has ended lately and is more likely to be meant.
    pub(crate) fn complete(&self, start: &str) -> Fallible<String> {
        let names: Vec<&String> =
            self.live.keys().chain(self.saved.keys()).filter(|name| name.starts_with(start)).collect();
        match names[..] {
            _ if start.is_empty() || self.is_taken(start) || self.just_ended(start).is_some() => {
                Ok(start.into())
            }
            [] => Ok(start.into()),
            [only] => Ok(only.clone()),
            [first, second, ref more @ ..] => {
                let others = if more.is_empty() { "" } else { ", among others" };
                let message =
                    format!("{start:?} could be {first:?} or {second:?}{others}; give more of the name");
                Err(Failure::new(ErrorCode::NotFound, message))
            }
        }
    }

    fn just_ended(&self, name: &str) -> Option<&Departed> {
        /// After this long, a name is more likely to be mistyped than to be that of the session.
        const LATELY: Duration = Duration::from_secs(60);
        let last = self.departed.iter().find(|departed| departed.name == name);
        last.filter(|departed| !departed.is_superseded && departed.ended_at.elapsed() < LATELY)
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
        if let Some(Departed { reason, exit, .. }) = self.just_ended(name) {
            let message = match (reason, exit.status) {
                (Reason::Exited, status) => {
                    let status = status.map_or(String::new(), |status| format!(" with status {status}"));
                    format!(
                        "the session {name:?} has just ended{status}; `scrmux new --keep` keeps a session after its program"
                    )
                }
                _ => format!("no session is named {name:?}; it has just been killed"),
            };
            return Failure::new(ErrorCode::NotFound, message);
        }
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
