//! The keys that one terminal sends in a way of its own, by its terminfo entry and its tty.

use scrmux_proto::Terminal;

use super::{Code, Key, Mods};

const ESC: u8 = 0x1b;
const CONTROL_H: u8 = 0x08;
const DEL: u8 = 0x7f;
/// The longest in ncurses' database has 10 bytes.
const MAX_LENGTH: usize = 16;

/// terminfo's name for each key, and for the key with Shift. A digit after the second gives other modifiers.
const EDITING_KEYS: [(&str, &str, &str); 10] = [
    ("kcuu1", "kUP", "Up"),
    ("kcud1", "kDN", "Down"),
    ("kcuf1", "kRIT", "Right"),
    ("kcub1", "kLFT", "Left"),
    ("khome", "kHOM", "Home"),
    ("kend", "kEND", "End"),
    ("kich1", "kIC", "Insert"),
    ("kdch1", "kDC", "Delete"),
    ("kpp", "kPRV", "PageUp"),
    ("knp", "kNXT", "PageDown"),
];

/// The names of `kf1` to `kf63` go through F1 to F12 with each of these, as in xterm's entry.
const FUNCTION_KEY_MODIFIERS: [&str; 6] = ["", "S-", "C-", "C-S-", "M-", "M-S-"];

/// The terminfo name of each key that xterm has, and the key. The plain ones come first.
pub(crate) fn terminfo_keys() -> impl Iterator<Item = (String, Key)> {
    let plain = EDITING_KEYS.map(|(name, _, key)| (name.to_owned(), key.to_owned()));
    let function = (0..63).map(|index| {
        (format!("kf{}", index + 1), format!("{}F{}", FUNCTION_KEY_MODIFIERS[index / 12], index % 12 + 1))
    });
    let modified = EDITING_KEYS.into_iter().flat_map(|(_, name, key)| {
        [("", "S-"), ("3", "M-"), ("4", "M-S-"), ("5", "C-"), ("6", "C-S-"), ("7", "C-M-"), ("8", "C-M-S-")]
            .map(|(digit, modifiers)| (format!("{name}{digit}"), format!("{modifiers}{key}")))
    });
    let others = [("kcbt", "S-Tab"), ("kri", "S-Up"), ("kind", "S-Down"), ("kbeg", "Begin")]
        .map(|(name, key)| (name.to_owned(), key.to_owned()));
    let all = plain.into_iter().chain(function).chain(modified).chain(others);
    all.filter_map(|(name, key)| Some((name, key.parse().ok()?)))
}

/// What a table makes of the start of some bytes.
pub(super) enum Match {
    /// A key, and its length.
    Key(Key, usize),
    Unfinished,
    None,
}

#[derive(Debug, Default)]
pub(crate) struct KeyTable {
    keys: Vec<(Vec<u8>, Key)>,
    /// Alt puts an Escape before a key's whole sequence.
    pub(super) alt_is_a_prefix: bool,
    is_recognized: bool,
    /// The terminal has been told to send its arrows with SS3.
    pub(crate) application_cursor: bool,
}

impl KeyTable {
    pub(crate) fn of(terminal: &Terminal) -> KeyTable {
        let mut keys = Vec::new();
        // The tty is believed and `kbs` is not: many entries name ^H for terminals that send DEL.
        let erases_with_control_h = terminal.erase == Some(CONTROL_H);
        if erases_with_control_h {
            keys.push((vec![CONTROL_H], Key::new(Code::BACKSPACE, Mods::empty())));
            keys.push((vec![ESC, CONTROL_H], Key::new(Code::BACKSPACE, Mods::ALT)));
        }
        for (name, key) in terminfo_keys() {
            let Some(bytes) = terminal.keys.get(&name) else { continue };
            // Single bytes are left to their usual meaning, or Ctrl and a letter would be lost.
            let is_usable = match bytes[..] {
                [DEL] => erases_with_control_h,
                [ESC, _, ..] => bytes.len() <= MAX_LENGTH,
                _ => false,
            };
            if is_usable {
                keys.push((bytes.to_vec(), key));
            }
        }
        // This F1 is the sign of rxvt and of PuTTY, which follows it.
        let alt_is_a_prefix = terminal.keys.get("kf1").is_some_and(|bytes| bytes[..] == *b"\x1b[11~");
        KeyTable { keys, alt_is_a_prefix, ..KeyTable::default() }
    }

    /// The terminal has said that it is rxvt, or `putty`. Both are often run with another's entry, and
    /// their own entries number keys that are really modified ones, so these go before any.
    pub(crate) fn add_rxvt_keys(&mut self, putty: bool) {
        if self.is_recognized {
            return;
        }
        self.is_recognized = true;
        self.alt_is_a_prefix = true;
        let shifted = [25, 26, 28, 29, 31, 32, 33, 34].into_iter().zip(3..);
        let mut keys: Vec<(String, String)> =
            shifted.map(|(code, function)| (format!("\x1b[{code}~"), format!("S-F{function}"))).collect();
        if putty {
            for (letter, arrow) in ["A", "B", "C", "D"].into_iter().zip(["Up", "Down", "Right", "Left"]) {
                keys.extend(
                    ["[", "O"].map(|introducer| (format!("\x1b{introducer}{letter}"), format!("C-{arrow}"))),
                );
            }
        }
        let keys =
            keys.into_iter().filter_map(|(bytes, name)| Some((bytes.into_bytes(), name.parse().ok()?)));
        self.keys.splice(0..0, keys);
    }

    #[inline]
    pub(super) fn look_up(&self, bytes: &[u8]) -> Match {
        if !matches!(bytes, [ESC | CONTROL_H | DEL, ..]) || self.is_plain_arrow(bytes) {
            return Match::None;
        }
        match self.keys.iter().find(|(sequence, _)| bytes.starts_with(sequence)) {
            Some((sequence, key)) => Match::Key(*key, sequence.len()),
            None if self.keys.iter().any(|(sequence, _)| sequence.starts_with(bytes)) => Match::Unfinished,
            None => Match::None,
        }
    }

    /// PuTTY and rxvt send a modified arrow as the other cursor mode would send a plain one, and an entry
    /// describes one mode only.
    fn is_plain_arrow(&self, bytes: &[u8]) -> bool {
        let introducer = if self.application_cursor { b'O' } else { b'[' };
        matches!(*bytes, [ESC, second, b'A'..=b'D', ..] if second == introducer)
    }
}
