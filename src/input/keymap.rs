//! The prefix key, and what the keys after it do.

use std::collections::BTreeMap;
use std::str::FromStr;

use super::{Code, Key, KeyEvent, Mods, Phase};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Detach,
    New,
    Pick,
    Next,
    Previous,
    /// The session that this terminal showed before.
    Last,
    Number(u8),
    /// The session that most needs a person.
    Urgent,
    Rename,
    Kill,
    History,
    Paste,
    Redraw,
    Help,
    /// Takes a default binding away.
    None,
}

/// Each action with its name, its default key, and what it does.
const ACTIONS: [(Action, &str, &str, &str); 23] = [
    (Action::Detach, "detach", "d", "detach"),
    (Action::New, "new", "c", "start a session"),
    (Action::Pick, "pick", "s", "pick a session"),
    (Action::Next, "next", "n", "next session"),
    (Action::Previous, "previous", "p", "previous session"),
    (Action::Last, "last", "l", "last session"),
    (Action::Number(1), "session-1", "1", "session by number"),
    (Action::Number(2), "session-2", "2", "session by number"),
    (Action::Number(3), "session-3", "3", "session by number"),
    (Action::Number(4), "session-4", "4", "session by number"),
    (Action::Number(5), "session-5", "5", "session by number"),
    (Action::Number(6), "session-6", "6", "session by number"),
    (Action::Number(7), "session-7", "7", "session by number"),
    (Action::Number(8), "session-8", "8", "session by number"),
    (Action::Number(9), "session-9", "9", "session by number"),
    (Action::Urgent, "urgent", "a", "the session that most needs you"),
    (Action::Rename, "rename", ",", "rename this session"),
    (Action::Kill, "kill", "x", "kill this session"),
    (Action::History, "history", "[", "browse history"),
    (Action::Paste, "paste", "]", "paste what was copied"),
    (Action::Redraw, "redraw", "r", "redraw the screen"),
    (Action::Help, "help", "?", "list the keys"),
    (Action::None, "none", "", ""),
];

impl Action {
    pub(crate) fn name(self) -> &'static str {
        ACTIONS.iter().find(|(action, ..)| *action == self).map_or("none", |(_, name, ..)| name)
    }
}

impl FromStr for Action {
    type Err = String;

    fn from_str(name: &str) -> Result<Action, String> {
        let found = ACTIONS.iter().find(|(_, known, ..)| *known == name).map(|&(action, ..)| action);
        found.ok_or_else(|| {
            format!("{name:?} is no action: use {}", ACTIONS.map(|(_, name, ..)| name).join(", "))
        })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Keymap {
    prefix: Key,
    bindings: Vec<(Key, Action)>,
}

impl Default for Keymap {
    fn default() -> Keymap {
        let bindings = ACTIONS.iter().filter_map(|&(action, _, key, _)| Some((key.parse().ok()?, action)));
        Keymap { prefix: Self::DEFAULT_PREFIX, bindings: bindings.collect() }
    }
}

impl Keymap {
    pub(crate) const DEFAULT_PREFIX: Key = Key { code: Code::Char('\\'), mods: Mods::CTRL };

    /// `bindings` go over the default ones. An action of a later version is left unbound.
    pub(crate) fn new(prefix: Option<&str>, bindings: &BTreeMap<String, String>) -> Result<Keymap, String> {
        let mut keymap =
            Keymap { prefix: prefix.map_or(Ok(Self::DEFAULT_PREFIX), str::parse)?, ..Keymap::default() };
        for (key, action) in bindings {
            let key: Key = key.parse()?;
            keymap.bindings.retain(|(bound, _)| *bound != key);
            keymap.bindings.extend(
                action.parse().ok().filter(|&action| action != Action::None).map(|action| (key, action)),
            );
        }
        Ok(keymap)
    }

    fn spell(key: Key) -> String {
        key.to_string().replacen("C-", "Ctrl-", usize::from(key.mods.contains(Mods::CTRL)))
    }

    pub(crate) fn prefix_name(&self) -> String {
        Self::spell(self.prefix)
    }

    /// What to type for an action, as a person reads it.
    pub(crate) fn keys_for(&self, action: Action) -> Option<String> {
        let (key, _) = self.bindings.iter().find(|(_, bound)| *bound == action)?;
        Some(format!("{} {}", self.prefix_name(), Self::spell(*key)))
    }

    /// The keys after the prefix, and what they do. Those that do the same share a line.
    pub(crate) fn describe(&self) -> Vec<(String, &'static str)> {
        let mut lines = Vec::new();
        for alike in ACTIONS.chunk_by(|(.., what), (.., other)| what == other) {
            let keys_of = |&(action, ..): &(Action, &str, &str, &str)| {
                self.bindings
                    .iter()
                    .filter(move |(_, bound)| *bound == action)
                    .map(|(key, _)| Self::spell(*key))
            };
            let keys: Vec<String> = alike.iter().flat_map(keys_of).collect();
            if !keys.is_empty() {
                lines.push((keys.join(" ").replace("1 2 3 4 5 6 7 8 9", "1-9"), alike[0].3));
            }
        }
        lines.push((self.prefix_name(), "send the prefix itself"));
        lines
    }

    /// Caps Lock, or a Ctrl still held from the prefix, does not get in the way.
    fn action(&self, key: Key) -> Option<Action> {
        let plain = match key.code {
            Code::Char(c) => Key::new(Code::Char(c.to_ascii_lowercase()), key.mods - Mods::CTRL),
            _ => key,
        };
        [key, plain]
            .iter()
            .find_map(|key| self.bindings.iter().find(|(bound, _)| bound == key))
            .map(|&(_, action)| action)
    }
}

/// Where a key goes.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Routed {
    Program,
    Action(Action),
    /// It followed the prefix and is not bound.
    Unbound,
    Swallowed,
}

/// Follows the keys for the prefix.
pub(crate) struct Prefix {
    pub keymap: Keymap,
    armed: bool,
    /// Keys whose press was swallowed, so that their release is too.
    held: Vec<Code>,
}

impl Prefix {
    pub(crate) fn new(keymap: Keymap) -> Prefix {
        Prefix { keymap, armed: false, held: Vec::new() }
    }

    pub(crate) fn disarm(&mut self) {
        self.armed = false;
    }

    pub(crate) fn route(&mut self, event: &KeyEvent) -> Routed {
        let was_held =
            self.held.iter().position(|&code| code == event.unshifted).map(|index| self.held.remove(index));
        if event.phase == Phase::Release || event.key.is_modifier() {
            return if was_held.is_some() { Routed::Swallowed } else { Routed::Program };
        }
        let mut keys = [Some(event.key), event.latin()].into_iter().flatten();
        let is_prefix = keys.clone().any(|key| key == self.keymap.prefix);
        let armed = self.armed;
        self.armed = is_prefix && !armed;
        let routed = match (armed, is_prefix) {
            (false, false) => return Routed::Program,
            (false, true) => Routed::Swallowed,
            (true, _) => match keys.find_map(|key| self.keymap.action(key)) {
                _ if is_prefix => return Routed::Program,
                Some(action) => Routed::Action(action),
                None => Routed::Unbound,
            },
        };
        // Most terminals never report a release, so only the last two keys are remembered.
        self.held.truncate(1);
        self.held.insert(0, event.unshifted);
        routed
    }
}
