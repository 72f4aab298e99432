//! A key as the bytes that a program in some modes expects.

use super::{Code, Key, KeyEvent, Mods, layout};
use crate::screen::{Mode, State};

/// Flags of the kitty keyboard protocol.
const DISAMBIGUATE: u8 = 1;
const ALTERNATE_KEYS: u8 = 4;
const ALL_KEYS: u8 = 8;
const WITH_TEXT: u8 = 16;

/// Whether a key that a terminal sent as `raw` must be encoded anew for a program in `state`. Characters
/// pass as they are where they can, since their bytes may tell more than a [`Key`] holds.
pub(crate) fn needs_encoding(event: &KeyEvent, raw: &[u8], state: &State, has_kitty_keys: bool) -> bool {
    match event.key.code {
        _ if state.keyboard_flags() != 0 => !has_kitty_keys && !matches!(raw, [0x1b, b'[', .., b'u']),
        _ if event.is_foreign => true,
        Code::Letter(_) | Code::Tilde(_) => true,
        Code::ENTER => state.modes.has(Mode::NEWLINE),
        Code::Char(_) => false,
    }
}

pub(crate) fn encode(key: Key, state: &State) -> Vec<u8> {
    let flags = state.keyboard_flags();
    let kitty = flags & (DISAMBIGUATE | ALL_KEYS) != 0;
    let plain = key.mods.is_empty();
    let mods = key.mods.bits() + 1;
    match key.code {
        // kitty's F3 avoids the look of a cursor position report.
        Code::Letter(b'R') if kitty => encode(Key { code: Code::Tilde(13), ..key }, state),
        Code::Letter(letter) if plain => {
            let ss3 = !kitty && (letter >= b'P' || state.modes.has(Mode::APPLICATION_CURSOR));
            vec![0x1b, if ss3 { b'O' } else { b'[' }, letter]
        }
        Code::Letter(letter) => format!("\x1b[1;{mods}{}", char::from(letter)).into(),
        Code::Tilde(number) if plain => format!("\x1b[{number}~").into(),
        Code::Tilde(number) => format!("\x1b[{number};{mods}~").into(),
        Code::Char(c) if flags & ALL_KEYS != 0 || kitty && (!plain || key.code == Code::ESCAPE) => {
            kitty_char(c, key, flags)
        }
        Code::Char(c) => {
            let modify = match state.modes.modify_other_keys {
                0 => false,
                // Level 1 leaves alone the keys that have a well-known form.
                1 => !plain && !has_legacy_form(c, key.mods),
                _ => !plain && key != Key::new(Code::TAB, Mods::SHIFT),
            };
            if modify {
                let Stroke { typed, mods, .. } = Stroke::of(c, key.mods);
                format!("\x1b[27;{};{}~", mods.bits() + 1, u32::from(typed)).into()
            } else {
                legacy_char(c, key.mods, state)
            }
        }
    }
}

/// A character as the keyboard protocols tell it, with the Shift that a [`Key`] folds into it.
struct Stroke {
    /// What its key gives without Shift.
    base: char,
    typed: char,
    mods: Mods,
}

impl Stroke {
    fn of(c: char, mods: Mods) -> Stroke {
        match layout::unshifted(c) {
            Some(base) => Stroke { base, typed: c, mods: mods | Mods::SHIFT },
            None if mods.contains(Mods::SHIFT) => Stroke { base: c, typed: c.to_ascii_uppercase(), mods },
            None => Stroke { base: c, typed: c, mods },
        }
    }
}

fn kitty_char(c: char, key: Key, flags: u8) -> Vec<u8> {
    let Stroke { base, typed, mods } = Stroke::of(c, key.mods);
    let mut code = u32::from(base).to_string();
    if flags & ALTERNATE_KEYS != 0 && typed != base {
        code += &format!(":{}", u32::from(typed));
    }
    let mods = mods.bits() + 1;
    match key.text().filter(|_| flags & WITH_TEXT != 0) {
        Some(text) => format!("\x1b[{code};{mods};{}u", u32::from(text)),
        None if mods == 1 => format!("\x1b[{code}u"),
        None => format!("\x1b[{code};{mods}u"),
    }
    .into()
}

fn control_byte(c: char) -> Option<u8> {
    match c {
        '@'..='_' | 'a'..='z' => Some(c as u8 & 0x1f),
        ' ' | '2' => Some(0),
        '3'..='7' => Some(c as u8 - b'3' + 0x1b),
        '/' => Some(0x1f),
        '?' | '8' => Some(0x7f),
        '\x7f' => Some(0x08),
        _ => None,
    }
}

fn has_legacy_form(c: char, mods: Mods) -> bool {
    let mods = mods - Mods::ALT;
    mods.is_empty() || mods == Mods::CTRL && control_byte(c).is_some() || mods == Mods::SHIFT && c == '\t'
}

fn legacy_char(c: char, mods: Mods, state: &State) -> Vec<u8> {
    let mut bytes = if mods.contains(Mods::ALT) { vec![0x1b] } else { Vec::new() };
    match (c, control_byte(c).filter(|_| mods.contains(Mods::CTRL))) {
        (_, Some(byte)) => bytes.push(byte),
        ('\t', _) if mods.contains(Mods::SHIFT) => bytes.extend(b"\x1b[Z"),
        ('\r', _) if state.modes.has(Mode::NEWLINE) => bytes.extend(b"\r\n"),
        _ => bytes.extend(c.encode_utf8(&mut [0; 4]).as_bytes()),
    }
    bytes
}
