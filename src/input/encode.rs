//! A key as the bytes that a program in some modes expects.

use super::{Code, Key, Mods};
use crate::screen::{Mode, State};

/// Flags of the kitty keyboard protocol.
const DISAMBIGUATE: u8 = 1;
const ALL_KEYS: u8 = 8;
const WITH_TEXT: u8 = 16;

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
            let shifted = if key.mods.contains(Mods::SHIFT) { c.to_ascii_uppercase() } else { c };
            if modify {
                format!("\x1b[27;{mods};{}~", u32::from(shifted)).into()
            } else {
                legacy_char(c, key.mods, state)
            }
        }
    }
}

fn kitty_char(c: char, key: Key, flags: u8) -> Vec<u8> {
    let mods = if c.is_ascii_uppercase() { key.mods | Mods::SHIFT } else { key.mods }.bits() + 1;
    let code = u32::from(c.to_ascii_lowercase());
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
