//! Splits a terminal's bytes into inputs, however they arrive.

use super::table::Match;
use super::{Code, Input, Key, KeyEvent, KeyTable, Mods, Mouse, PASTE_END, sequence};
use crate::emulator::MAX_STRING;

const ESC: u8 = 0x1b;
/// No key or reply is longer, strings aside.
const MAX_SEQUENCE: usize = 128;

/// How long held bytes deserve to wait for their rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Patience {
    /// They are a whole key too, such as Escape.
    Brief,
    /// They can only be the start of something.
    Long,
}

#[derive(Debug, Default)]
pub(crate) struct Decoder {
    pub(super) keys: KeyTable,
    held: Vec<u8>,
    in_paste: bool,
}

impl Decoder {
    pub(crate) fn new(keys: KeyTable) -> Decoder {
        Decoder { keys, ..Decoder::default() }
    }

    /// Calls `emit` with each input and its bytes. Every byte is passed exactly once, in order.
    pub(crate) fn feed(&mut self, bytes: &[u8], emit: &mut impl FnMut(Input, &[u8])) {
        let mut held = std::mem::take(&mut self.held);
        // A long string is not searched again for each piece that cannot end it.
        let in_string = held.len() > MAX_SEQUENCE && held.len() < MAX_STRING && held.last() != Some(&ESC);
        held.extend_from_slice(bytes);
        if !in_string || bytes.iter().any(|&byte| byte < b' ') {
            let used = self.decode(&held, emit);
            held.drain(..used);
            held.shrink_to(MAX_SEQUENCE);
        }
        self.held = held;
    }

    /// As [`Self::feed`], but an Escape at the end is taken for the key at once.
    pub(crate) fn feed_impatiently(&mut self, bytes: &[u8], emit: &mut impl FnMut(Input, &[u8])) {
        self.feed(bytes, emit);
        if self.patience() == Some(Patience::Brief) {
            self.flush(emit);
        }
    }

    pub(crate) fn patience(&self) -> Option<Patience> {
        match self.held[..] {
            [] if !self.in_paste => None,
            [ESC] | [ESC, _] if !self.in_paste => Some(Patience::Brief),
            _ => Some(Patience::Long),
        }
    }

    pub(crate) fn in_paste(&self) -> bool {
        self.in_paste
    }

    /// In a paste, and not within what could be its end.
    pub(super) fn is_amid_pasted_text(&self) -> bool {
        self.in_paste && self.held.is_empty()
    }

    /// Gives up waiting: held bytes are taken as they are, and a paste that never ended ends.
    pub(crate) fn flush(&mut self, emit: &mut impl FnMut(Input, &[u8])) {
        let held = std::mem::take(&mut self.held);
        match held[..] {
            _ if std::mem::take(&mut self.in_paste) => {
                emit(Input::Pasted, &held);
                emit(Input::PasteEnd, &[]);
            }
            [] => {}
            [ESC] | [ESC, ESC] => {
                for escape in held.chunks(1) {
                    emit(sequence::pressed(Code::ESCAPE, Mods::empty()), escape);
                }
            }
            [ESC, byte @ ..0x80] => emit(with_alt(char::from(byte)), &held),
            _ => emit(Input::Other, &held),
        }
    }

    fn decode(&mut self, bytes: &[u8], emit: &mut impl FnMut(Input, &[u8])) -> usize {
        let mut used = 0;
        while let Some((input, length)) = self.next(&bytes[used..]) {
            match input {
                Input::PasteStart => self.in_paste = true,
                Input::PasteEnd => self.in_paste = false,
                _ => {}
            }
            emit(input, &bytes[used..used + length]);
            used += length;
        }
        used
    }

    /// The first input and its length; `None` if more bytes are needed.
    fn next(&self, bytes: &[u8]) -> Option<(Input, usize)> {
        if self.in_paste {
            return pasted(bytes);
        }
        match *bytes {
            [ESC, ESC] if self.keys.alt_is_a_prefix => None,
            [ESC, ESC, b'[' | b'O', ..] if self.keys.alt_is_a_prefix => self.escape_and_sequence(bytes),
            _ => self.single(bytes),
        }
    }

    /// A special key with Alt, or else Escape alone.
    fn escape_and_sequence(&self, bytes: &[u8]) -> Option<(Input, usize)> {
        Some(match self.single(&bytes[1..])? {
            (Input::Key(KeyEvent { key, .. }), length @ 3..) => {
                (foreign(Key { mods: key.mods | Mods::ALT, ..key }), length + 1)
            }
            _ => (sequence::pressed(Code::ESCAPE, Mods::empty()), 1),
        })
    }

    fn single(&self, bytes: &[u8]) -> Option<(Input, usize)> {
        match self.keys.look_up(bytes) {
            Match::Key(key, length) => return Some((foreign(key), length)),
            Match::Unfinished => return None,
            Match::None => {}
        }
        match *bytes {
            [] | [ESC] | [ESC, b'O'] | [ESC, b'[', b'['] => None,
            [ESC, b'[', b'M', ref rest @ ..] => {
                let [button, x, y] = rest.first_chunk()?.map(|byte| u32::from(byte.saturating_sub(32)));
                Some((Input::Mouse(Mouse::new(button, x, y, false)), 6))
            }
            // F1 to F5 of the Linux console.
            [ESC, b'[', b'[', letter @ b'A'..=b'E', ..] => {
                let code = if letter == b'E' { Code::Tilde(15) } else { Code::Letter(letter - b'A' + b'P') };
                Some((sequence::pressed(code, Mods::empty()), 4))
            }
            [ESC, b'[' | b']' | b'P', ..] => escape_sequence(bytes, false),
            [ESC, b'O', last @ b'@'..=b'~', ..] => Some((sequence::ss3(last), 3)),
            [ESC, ESC, ..] => Some((Input::Key(Key::of_char('\x1b').into()), 1)),
            [ESC, ref rest @ ..] => {
                character(rest).map(|(c, length)| (c.map_or(Input::Other, with_alt), length + 1))
            }
            _ => character(bytes)
                .map(|(c, length)| (c.map_or(Input::Other, |c| Input::Key(Key::of_char(c).into())), length)),
        }
    }
}

fn foreign(key: Key) -> Input {
    Input::Key(KeyEvent { is_foreign: true, ..key.into() })
}

/// What begins as a CSI, an OSC, a DCS or an APC does, and its length; `None` if more bytes are needed.
pub(super) fn escape_sequence(bytes: &[u8], awaits_cursor: bool) -> Option<(Input, usize)> {
    match bytes[1..] {
        [b'[', ..] => control_sequence(bytes, awaits_cursor),
        [b']', b'0'..=b'9', ..] | [b'P', b'>' | b'!' | b'0' | b'1', ..] | [b'_', b'G', ..] => string(bytes),
        [introducer, _, ..] => Some((with_alt(char::from(introducer)), 2)),
        _ => None,
    }
}

fn control_sequence(bytes: &[u8], awaits_cursor: bool) -> Option<(Input, usize)> {
    let rest = &bytes[2..];
    let digits = rest.iter().take(MAX_SEQUENCE).take_while(|byte| byte.is_ascii_digit()).count();
    // rxvt ends a key with `$`, which anywhere else is followed by a last byte.
    let length = match rest.get(digits) {
        Some(b'$') if digits > 0 => digits,
        _ => rest.iter().take(MAX_SEQUENCE).take_while(|byte| matches!(byte, b' '..b'@')).count(),
    };
    Some(match (*rest.get(length)?, str::from_utf8(&rest[..length])) {
        (last @ (b'$' | b'@'..=b'~'), Ok(body)) => (sequence::csi(body, last, awaits_cursor), length + 3),
        _ => (Input::Other, length + 2),
    })
}

fn with_alt(c: char) -> Input {
    let key = Key::of_char(c);
    Input::Key(KeyEvent::from(Key { mods: key.mods | Mods::ALT, ..key }))
}

/// The first character, or `None` for bytes that are not UTF-8, and its length.
fn character(bytes: &[u8]) -> Option<(Option<char>, usize)> {
    let start = &bytes[..bytes.len().min(4)];
    match start.utf8_chunks().next()?.valid().chars().next() {
        Some(c) => Some((Some(c), c.len_utf8())),
        None => Some((None, str::from_utf8(start).err()?.error_len()?)),
    }
}

fn pasted(bytes: &[u8]) -> Option<(Input, usize)> {
    let length = memchr::memmem::find(bytes, PASTE_END).unwrap_or_else(|| {
        let partial = (1..PASTE_END.len()).find(|&length| bytes.ends_with(&PASTE_END[..length]));
        bytes.len() - partial.unwrap_or(0)
    });
    match length {
        0 => bytes.starts_with(PASTE_END).then_some((Input::PasteEnd, PASTE_END.len())),
        _ => Some((Input::Pasted, length)),
    }
}

/// An OSC, a DCS or an APC. Any other control shows that it was typed: Alt+] and then a digit.
fn string(bytes: &[u8]) -> Option<(Input, usize)> {
    let Some(end) = bytes[2..].iter().position(|&byte| byte < b' ').map(|end| end + 2) else {
        return (bytes.len() >= MAX_STRING).then_some((Input::Reply(super::Reply::Other), bytes.len()));
    };
    let length = match bytes[end..] {
        [ESC] => return None,
        [0x07, ..] => end + 1,
        [ESC, b'\\', ..] => end + 2,
        _ => return Some((with_alt(char::from(bytes[1])), 2)),
    };
    let body = String::from_utf8_lossy(&bytes[2..end]);
    let reply = match bytes[1] {
        b']' => sequence::osc(&body),
        b'_' => sequence::apc(&body),
        _ => sequence::dcs(&body),
    };
    Some((Input::Reply(reply), length))
}
