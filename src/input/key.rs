//! Keys and their names.

use std::fmt;
use std::str::FromStr;

use super::layout;

bitflags::bitflags! {
    /// Numbered as in xterm's and kitty's sequences, less one. Lock keys are left out.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub(crate) struct Mods: u8 {
        const SHIFT = 1;
        const ALT = 2;
        const CTRL = 4;
        const SUPER = 8;
        const HYPER = 16;
        const META = 32;
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Code {
    /// A character; Enter, Tab, Escape and Backspace are their ASCII controls.
    Char(char),
    /// A key sent as `CSI letter` or `SS3 letter`.
    Letter(u8),
    /// A key sent as `CSI number ~`.
    Tilde(u8),
}

impl Code {
    pub(crate) const ENTER: Code = Code::Char('\r');
    pub(crate) const TAB: Code = Code::Char('\t');
    pub(crate) const ESCAPE: Code = Code::Char('\x1b');
    pub(crate) const BACKSPACE: Code = Code::Char('\x7f');
}

/// The first name of a key is the one that is reported.
const NAMES: [(&str, Code); 36] = [
    ("Enter", Code::ENTER),
    ("Return", Code::ENTER),
    ("Tab", Code::TAB),
    ("Escape", Code::ESCAPE),
    ("Esc", Code::ESCAPE),
    ("Backspace", Code::BACKSPACE),
    ("BSpace", Code::BACKSPACE),
    ("Space", Code::Char(' ')),
    ("Up", Code::Letter(b'A')),
    ("Down", Code::Letter(b'B')),
    ("Right", Code::Letter(b'C')),
    ("Left", Code::Letter(b'D')),
    ("Begin", Code::Letter(b'E')),
    ("End", Code::Letter(b'F')),
    ("Home", Code::Letter(b'H')),
    ("Insert", Code::Tilde(2)),
    ("Delete", Code::Tilde(3)),
    ("Del", Code::Tilde(3)),
    ("PageUp", Code::Tilde(5)),
    ("PgUp", Code::Tilde(5)),
    ("PPage", Code::Tilde(5)),
    ("PageDown", Code::Tilde(6)),
    ("PgDn", Code::Tilde(6)),
    ("NPage", Code::Tilde(6)),
    ("F1", Code::Letter(b'P')),
    ("F2", Code::Letter(b'Q')),
    ("F3", Code::Letter(b'R')),
    ("F4", Code::Letter(b'S')),
    ("F5", Code::Tilde(15)),
    ("F6", Code::Tilde(17)),
    ("F7", Code::Tilde(18)),
    ("F8", Code::Tilde(19)),
    ("F9", Code::Tilde(20)),
    ("F10", Code::Tilde(21)),
    ("F11", Code::Tilde(23)),
    ("F12", Code::Tilde(24)),
];

const MODIFIERS: [(&str, Mods); 8] = [
    ("C", Mods::CTRL),
    ("M", Mods::ALT),
    ("S", Mods::SHIFT),
    ("Super", Mods::SUPER),
    ("Ctrl", Mods::CTRL),
    ("A", Mods::ALT),
    ("Alt", Mods::ALT),
    ("Shift", Mods::SHIFT),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub code: Code,
    pub mods: Mods,
}

impl Key {
    /// One form for a key, however it was sent: Shift is folded into the character that it makes,
    /// except that a letter with Ctrl is lower case.
    pub(crate) fn new(code: Code, mods: Mods) -> Key {
        match code {
            Code::Char(c) if mods.contains(Mods::CTRL) && c.is_ascii_alphabetic() => {
                Key { code: Code::Char(c.to_ascii_lowercase()), mods }
            }
            Code::Char(c) if mods.contains(Mods::SHIFT) && c != ' ' && !c.is_control() => {
                Key { code: Code::Char(c.to_ascii_uppercase()), mods: mods - Mods::SHIFT }
            }
            _ => Key { code, mods },
        }
    }

    /// The key that a terminal without a keyboard protocol sends as this character.
    pub(super) fn of_char(c: char) -> Key {
        match c {
            '\r' | '\t' | '\x1b' => Key::new(Code::Char(c), Mods::empty()),
            '\0' => Key::new(Code::Char(' '), Mods::CTRL),
            '\x01'..'\x20' => Key::new(Code::Char(char::from(c as u8 + b'@')), Mods::CTRL),
            _ => Key::new(Code::Char(c), Mods::empty()),
        }
    }

    /// The character that typing this key writes.
    pub(crate) fn text(self) -> Option<char> {
        match self.code {
            Code::Char(c) if self.mods.is_empty() && !c.is_control() => Some(c),
            _ => None,
        }
    }

    /// Whether this is Shift, Ctrl, a lock key or the like on its own, which kitty can report.
    pub(crate) fn is_modifier(self) -> bool {
        matches!(self.code, Code::Char('\u{e00e}'..='\u{e010}' | '\u{e061}'..='\u{e06e}'))
    }
}

impl FromStr for Key {
    type Err = String;

    fn from_str(name: &str) -> Result<Key, String> {
        let mut rest = name;
        let mut mods = Mods::empty();
        if let Some(key) = name.strip_prefix('^').filter(|key| key.len() == 1) {
            rest = key;
            mods = Mods::CTRL;
        }
        while let Some((first, after)) = rest.split_once(['-', '+']).filter(|(_, after)| !after.is_empty())
            && let Some(&(_, modifier)) =
                MODIFIERS.iter().find(|(known, _)| known.eq_ignore_ascii_case(first))
        {
            rest = after;
            mods |= modifier;
        }
        let named = NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(rest)).map(|&(_, code)| code);
        // A name has no terminal to say what Shift makes of a key, so it means that of a US keyboard.
        let is_shifted = mods & (Mods::SHIFT | Mods::CTRL) == Mods::SHIFT;
        let with_shift =
            |c: char| super::layout::shifted(c).or_else(|| c.to_uppercase().to_string().parse().ok());
        let character = rest.parse().ok().map(|c: char| with_shift(c).filter(|_| is_shifted).unwrap_or(c));
        match named.or(character.map(Code::Char)) {
            Some(code) => Ok(Key::new(code, mods)),
            None if rest.eq_ignore_ascii_case("BTab") => Ok(Key::new(Code::TAB, mods | Mods::SHIFT)),
            None => Err(format!(
                "{name:?} is no key: use a character or a name such as Enter, Up or F5, after any of C-, M- and S-"
            )),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, _) in MODIFIERS[..4].iter().filter(|(_, modifier)| self.mods.contains(*modifier)) {
            write!(f, "{name}-")?;
        }
        match (NAMES.iter().find(|(_, code)| *code == self.code), self.code) {
            (Some((name, _)), _) => f.write_str(name),
            (None, Code::Char(c)) if !c.is_control() => write!(f, "{c}"),
            (None, _) => f.write_str("Unknown"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// A press or a repeat.
    Press,
    Release,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct KeyEvent {
    pub key: Key,
    /// The key at the same place on a US layout, if the terminal told of another.
    pub base_layout: Option<Key>,
    /// The key's own code, which is the same on press and release whatever the modifiers do.
    pub unshifted: Code,
    pub phase: Phase,
    /// It came in a form of the terminal's own, which programs do not know.
    pub is_foreign: bool,
}

impl KeyEvent {
    /// The key at the same place on a US layout, if it is another. Commands are bound to those.
    pub(crate) fn latin(&self) -> Option<Key> {
        let Code::Char(c) = self.key.code else { return None };
        let guessed = || Some(Key::new(Code::Char(layout::latin(c)?), self.key.mods));
        self.base_layout.or_else(guessed)
    }
}

impl From<Key> for KeyEvent {
    fn from(key: Key) -> KeyEvent {
        KeyEvent { key, base_layout: None, unshifted: key.code, phase: Phase::Press, is_foreign: false }
    }
}
