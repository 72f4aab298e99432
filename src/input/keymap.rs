//! The prefix key, and what the keys after it do.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::time::{Duration, Instant};

use scrmux_proto::Direction::{self, Down, Left, Right, Up};
use scrmux_proto::ViewSettings;

use super::{Code, Key, KeyEvent, Mods, Phase};

/// For this long after a key has moved a border, the next such key needs no prefix.
const REPEAT_TIME: Duration = Duration::from_millis(700);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Detach,
    New,
    Pick,
    Next,
    Previous,
    /// The layout that this terminal showed before.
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
    Pane(PaneAction),
    /// Takes a default binding away.
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PaneAction {
    Split(Direction),
    Focus(Direction),
    FocusNext,
    MoveBorder(Direction),
    Zoom,
    Unsplit,
    SwapWithPrevious,
    SwapWithNext,
    Rearrange,
}

/// Each action with its name, its default keys, and what it does.
const ACTIONS: [(Action, &str, &str, &str); 39] = [
    (Action::Detach, "detach", "d", "detach"),
    (Action::New, "new", "c", "start a session"),
    (Action::Pick, "pick", "s", "pick a session"),
    (Action::Next, "next", "n", "next tab"),
    (Action::Previous, "previous", "p", "previous tab"),
    (Action::Last, "last", "l", "last tab"),
    (Action::Number(1), "session-1", "1", "tab by number"),
    (Action::Number(2), "session-2", "2", "tab by number"),
    (Action::Number(3), "session-3", "3", "tab by number"),
    (Action::Number(4), "session-4", "4", "tab by number"),
    (Action::Number(5), "session-5", "5", "tab by number"),
    (Action::Number(6), "session-6", "6", "tab by number"),
    (Action::Number(7), "session-7", "7", "tab by number"),
    (Action::Number(8), "session-8", "8", "tab by number"),
    (Action::Number(9), "session-9", "9", "tab by number"),
    (Action::Urgent, "urgent", "a", "the session that most needs you"),
    (Action::Rename, "rename", ",", "rename this session"),
    (Action::Kill, "kill", "x", "kill this session"),
    (Action::History, "history", "[", "browse history"),
    (Action::Paste, "paste", "]", "paste what was copied"),
    (Action::Redraw, "redraw", "r", "redraw the screen"),
    (Action::Help, "help", "?", "list the keys"),
    (Action::Pane(PaneAction::Split(Right)), "split-right", "| %", "split right"),
    (Action::Pane(PaneAction::Split(Down)), "split-down", "- \"", "split down"),
    (Action::Pane(PaneAction::Focus(Left)), "focus-left", "Left", "move the focus"),
    (Action::Pane(PaneAction::Focus(Right)), "focus-right", "Right", "move the focus"),
    (Action::Pane(PaneAction::Focus(Up)), "focus-up", "Up", "move the focus"),
    (Action::Pane(PaneAction::Focus(Down)), "focus-down", "Down", "move the focus"),
    (Action::Pane(PaneAction::FocusNext), "focus-next", "o", "next pane"),
    (Action::Pane(PaneAction::MoveBorder(Left)), "border-left", "C-Left", "move a border"),
    (Action::Pane(PaneAction::MoveBorder(Right)), "border-right", "C-Right", "move a border"),
    (Action::Pane(PaneAction::MoveBorder(Up)), "border-up", "C-Up", "move a border"),
    (Action::Pane(PaneAction::MoveBorder(Down)), "border-down", "C-Down", "move a border"),
    (Action::Pane(PaneAction::Zoom), "zoom", "z", "zoom, and back"),
    (Action::Pane(PaneAction::Unsplit), "unsplit", "!", "take this pane out"),
    (Action::Pane(PaneAction::SwapWithPrevious), "swap-previous", "{", "swap panes"),
    (Action::Pane(PaneAction::SwapWithNext), "swap-next", "}", "swap panes"),
    (Action::Pane(PaneAction::Rearrange), "rearrange", "Space", "rearrange the panes"),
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

type Bindings = Vec<(Key, Action)>;

#[derive(Clone, Debug)]
pub(crate) struct Keymap {
    prefix: Key,
    bindings: Bindings,
    unprefixed: Bindings,
}

impl Default for Keymap {
    fn default() -> Keymap {
        let mut bindings = Vec::new();
        for (action, _, keys, _) in ACTIONS {
            bindings.extend(keys.split(' ').filter_map(|key| Some((key.parse().ok()?, action))));
        }
        Keymap { prefix: Self::DEFAULT_PREFIX, bindings, unprefixed: Vec::new() }
    }
}

/// An action of a later version leaves its key unbound.
fn rebind(bindings: &mut Bindings, changes: &BTreeMap<String, String>) -> Result<(), String> {
    for (key, action) in changes {
        let key: Key = key.parse()?;
        bindings.retain(|(bound, _)| *bound != key);
        bindings
            .extend(action.parse().ok().filter(|&action| action != Action::None).map(|action| (key, action)));
    }
    Ok(())
}

fn bound_to(key: Key, bindings: &Bindings) -> Option<Action> {
    bindings.iter().find(|(bound, _)| *bound == key).map(|&(_, action)| action)
}

impl Keymap {
    pub(crate) const DEFAULT_PREFIX: Key = Key { code: Code::Char('\\'), mods: Mods::CTRL };

    /// The person's bindings go over the default ones.
    pub(crate) fn new(settings: &ViewSettings) -> Result<Keymap, String> {
        let prefix = settings.prefix.as_deref().map_or(Ok(Self::DEFAULT_PREFIX), str::parse)?;
        let mut keymap = Keymap { prefix, ..Keymap::default() };
        rebind(&mut keymap.bindings, &settings.bindings)?;
        rebind(&mut keymap.unprefixed, &settings.unprefixed)?;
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
        let key_in = |bindings: &Bindings| {
            bindings.iter().find(|(_, bound)| *bound == action).map(|(key, _)| Self::spell(*key))
        };
        key_in(&self.bindings)
            .map(|key| format!("{} {key}", self.prefix_name()))
            .or_else(|| key_in(&self.unprefixed))
    }

    /// The keys after the prefix, and what they do.
    pub(crate) fn describe(&self) -> Vec<(String, &'static str)> {
        let mut lines = Self::describe_bindings(&self.bindings);
        lines.push((self.prefix_name(), "send the prefix itself"));
        lines
    }

    pub(crate) fn describe_unprefixed(&self) -> Vec<(String, &'static str)> {
        Self::describe_bindings(&self.unprefixed)
    }

    /// Keys that do the same share a line.
    fn describe_bindings(bindings: &Bindings) -> Vec<(String, &'static str)> {
        let mut lines = Vec::new();
        for alike in ACTIONS.chunk_by(|(.., what), (.., other)| what == other) {
            let keys_of = |&(action, ..): &(Action, &str, &str, &str)| {
                bindings.iter().filter(move |(_, bound)| *bound == action).map(|(key, _)| Self::spell(*key))
            };
            let keys: Vec<String> = alike.iter().flat_map(keys_of).collect();
            if !keys.is_empty() {
                lines.push((abridge(&keys), alike[0].3));
            }
        }
        lines
    }

    /// Caps Lock, or a Ctrl still held from the prefix, does not get in the way.
    fn action(&self, key: Key) -> Option<Action> {
        let plain = match key.code {
            Code::Char(c) => Key::new(Code::Char(c.to_ascii_lowercase()), key.mods - Mods::CTRL),
            _ => key,
        };
        bound_to(key, &self.bindings).or_else(|| bound_to(plain, &self.bindings))
    }
}

fn abridge(keys: &[String]) -> String {
    let all = keys.join(" ");
    match keys[0].strip_suffix("Left") {
        Some(mods) if all == format!("{mods}Left {mods}Right {mods}Up {mods}Down") => format!("{mods}arrows"),
        _ => all.replace("1 2 3 4 5 6 7 8 9", "1-9"),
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
    /// Until when a key that moves a border needs no prefix.
    repeats_until: Option<Instant>,
}

impl Prefix {
    pub(crate) fn new(keymap: Keymap) -> Prefix {
        Prefix { keymap, armed: false, held: Vec::new(), repeats_until: None }
    }

    pub(crate) fn disarm(&mut self) {
        self.armed = false;
    }

    pub(crate) fn route(&mut self, event: &KeyEvent, now: Instant) -> Routed {
        let was_held =
            self.held.iter().position(|&code| code == event.unshifted).map(|index| self.held.remove(index));
        if event.phase == Phase::Release || event.key.is_modifier() {
            return if was_held.is_some() { Routed::Swallowed } else { Routed::Program };
        }
        let mut keys = [Some(event.key), event.latin()].into_iter().flatten();
        let is_prefix = keys.clone().any(|key| key == self.keymap.prefix);
        let armed = self.armed;
        self.armed = is_prefix && !armed;
        let moves_border = |action: &Action| matches!(action, Action::Pane(PaneAction::MoveBorder(_)));
        let may_repeat = self.repeats_until.take().is_some_and(|until| now < until);
        let routed = match (armed, is_prefix) {
            (true, true) => return Routed::Program,
            (false, true) => Routed::Swallowed,
            (true, false) => {
                keys.find_map(|key| self.keymap.action(key)).map_or(Routed::Unbound, Routed::Action)
            }
            (false, false) => {
                let repeated = || bound_to(event.key, &self.keymap.bindings).filter(moves_border);
                let unprefixed = keys.find_map(|key| bound_to(key, &self.keymap.unprefixed));
                match unprefixed.or_else(|| may_repeat.then(repeated).flatten()) {
                    Some(action) => Routed::Action(action),
                    None => return Routed::Program,
                }
            }
        };
        if matches!(&routed, Routed::Action(action) if moves_border(action)) {
            self.repeats_until = Some(now + REPEAT_TIME);
        }
        // Most terminals never report a release, so only the last two keys are remembered.
        self.held.truncate(1);
        self.held.insert(0, event.unshifted);
        routed
    }
}

#[cfg(test)]
mod tests {
    use super::Routed::{Program, Swallowed, Unbound};
    use super::*;
    use crate::input::{Decoder, Input};

    fn routes(prefix: &mut Prefix, keys: &str, now: Instant) -> Vec<Routed> {
        let mut routes = Vec::new();
        Decoder::default().feed(keys.as_bytes(), &mut |input, _| {
            let Input::Key(event) = input else { panic!("{input:?}") };
            routes.push(prefix.route(&event, now));
        });
        routes
    }

    #[test]
    fn the_prefix_is_not_confused_by_releases_or_modifiers() {
        // Ctrl, the prefix, their releases, Shift, ?, its release; then the prefix twice, and an unbound key.
        let keys = "\x1b[57442;5u\x1b[92;5u\x1b[92;5:3u\x1b[57442;1:3u\x1b[57441;2u\x1b[47:63;2u\x1b[47;1:3u\x1c\x1c\x1cy";
        let help = Routed::Action(Action::Help);
        assert_eq!(
            routes(&mut Prefix::new(Keymap::default()), keys, Instant::now()),
            [
                Program, Swallowed, Swallowed, Program, Program, help, Swallowed, Swallowed, Program,
                Swallowed, Unbound
            ]
        );
    }

    #[test]
    fn a_border_moves_on_without_the_prefix_until_a_pause_or_another_key() {
        let mut prefix = Prefix::new(Keymap::default());
        let now = Instant::now();
        let moved = |side| Routed::Action(Action::Pane(PaneAction::MoveBorder(side)));
        assert_eq!(routes(&mut prefix, "\x1c\x1b[1;5D\x1b[1;5A", now), [Swallowed, moved(Left), moved(Up)]);
        assert_eq!(routes(&mut prefix, "\x1b[1;5D", now + REPEAT_TIME), [Program]);
        assert_eq!(
            routes(&mut prefix, "\x1c\x1b[1;5Dz\x1b[1;5D", now),
            [Swallowed, moved(Left), Program, Program]
        );
    }

    #[test]
    fn an_unprefixed_key_acts_at_once_and_is_listed_by_itself() {
        let arrows = ["Left", "Right", "Up", "Down"]
            .map(|side| (format!("M-{side}"), format!("focus-{}", side.to_lowercase())));
        let keymap = Keymap::new(&ViewSettings::default().unprefixed(arrows)).unwrap();
        assert_eq!(keymap.describe_unprefixed(), [("M-arrows".to_owned(), "move the focus")]);
        let focus = Routed::Action(Action::Pane(PaneAction::Focus(Up)));
        assert_eq!(routes(&mut Prefix::new(keymap), "\x1b[1;3A\x1b[A", Instant::now()), [focus, Program]);
    }
}
