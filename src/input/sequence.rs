//! The meaning of one whole sequence from a terminal.

use super::{Code, Input, Key, KeyEvent, Mods, Mouse, Phase, Reply};
use crate::screen::{Pos, Rgb, slot};

/// `body` is what stands between `CSI` and the last byte. `CSI 1;2 R` is both a position report and
/// Shift+F3, so the caller says whether it has asked for one.
pub(super) fn csi(body: &str, last: u8, awaits_cursor: bool) -> Input {
    let private = body.bytes().next().filter(|byte| b"<=>?".contains(byte));
    let fields = &body[usize::from(private.is_some())..].trim_end_matches('$');
    let part =
        |field: usize, sub: usize| fields.split(';').nth(field)?.split(':').nth(sub)?.parse::<u32>().ok();
    let number = |field: usize| part(field, 0).unwrap_or(0);
    let key = |code: Code, shifted: Option<char>, latin: Option<char>| {
        let mods = Mods::from_bits_truncate(number(1).saturating_sub(1) as u8);
        let typed = shifted.filter(|_| mods.contains(Mods::SHIFT)).map_or(code, Code::Char);
        Input::Key(KeyEvent {
            key: Key::new(typed, mods),
            latin: latin.map(|latin| Key::new(Code::Char(latin), mods)),
            unshifted: code,
            phase: if part(1, 1) == Some(3) { Phase::Release } else { Phase::Press },
        })
    };
    let character = |field: usize, sub: usize| part(field, sub).and_then(char::from_u32);
    match (private, last) {
        (Some(b'<'), b'M' | b'm') => Input::Mouse(Mouse::new(number(0), number(1), number(2), last == b'm')),
        (Some(b'?'), b'c') => Input::Reply(Reply::Attributes),
        (Some(b'?'), b'u') => Input::Reply(Reply::KeyboardFlags),
        (Some(b'?'), b'y') => {
            Input::Reply(Reply::Mode { number: number(0), known: matches!(number(1), 1..=3) })
        }
        (Some(b'>'), b'm') => Input::Reply(Reply::ModifyOtherKeys),
        (Some(_), b'c' | b'n' | b'R') => Input::Reply(Reply::Other),
        (Some(_), _) => Input::Other,
        (None, b'n') => Input::Reply(Reply::Status),
        (None, b'R') if awaits_cursor || number(0) > 1 => {
            let (y, x) = (number(0).saturating_sub(1) as usize, number(1).saturating_sub(1) as usize);
            Input::Reply(Reply::Cursor(Pos { x, y }))
        }
        (None, b't') if number(0) == 6 => Input::Reply(Reply::CellPixels(number(2) as u16, number(1) as u16)),
        (None, b'I' | b'O') if body.is_empty() => Input::Focus,
        (None, b'A'..=b'F' | b'H' | b'P'..=b'S') => key(Code::Letter(last), None, None),
        (None, b'Z') => Input::Key(Key::new(Code::TAB, Mods::SHIFT).into()),
        (None, b'u') => character(0, 0).map_or(Input::Other, |c| {
            let shifted = character(0, 1).or(character(2, 0)).or(us_shifted(c));
            key(keypad(c), shifted, character(0, 2))
        }),
        (None, b'~') => match number(0) {
            200 => Input::PasteStart,
            27 => character(2, 0).map_or(Input::Other, |c| key(Code::Char(c), None, None)),
            1 | 7 => key(Code::Letter(b'H'), None, None),
            4 | 8 => key(Code::Letter(b'F'), None, None),
            function @ 11..=14 => key(Code::Letter(b'P' + function as u8 - 11), None, None),
            other @ ..100 => key(Code::Tilde(other as u8), None, None),
            _ => Input::Other,
        },
        _ => Input::Other,
    }
}

/// With all keys reported but not their alternates, the layout has to be guessed.
fn us_shifted(c: char) -> Option<char> {
    "`1234567890-=[]\\;',./"
        .chars()
        .zip("~!@#$%^&*()_+{}|:\"<>?".chars())
        .find(|pair| pair.0 == c)
        .map(|pair| pair.1)
}

/// kitty gives the keypad codes of its own.
fn keypad(c: char) -> Code {
    match c {
        '\u{e046}' => Code::ENTER,
        _ => Code::Char(c),
    }
}

pub(super) fn ss3(last: u8) -> Input {
    match last {
        b'A'..=b'F' | b'H' | b'P'..=b'S' => Input::Key(Key::new(Code::Letter(last), Mods::empty()).into()),
        b'M' => Input::Key(Key::new(Code::ENTER, Mods::empty()).into()),
        _ => Input::Other,
    }
}

pub(super) fn osc(body: &str) -> Reply {
    let color = |slot: Option<u16>, spec: &str| Some(Reply::Color(slot?, Rgb::parse(spec)?));
    let reply = match body.splitn(3, ';').collect::<Vec<_>>()[..] {
        ["4", entry, spec] => color(entry.parse::<u8>().ok().map(u16::from), spec),
        ["10", spec] => color(Some(slot::FOREGROUND), spec),
        ["11", spec] => color(Some(slot::BACKGROUND), spec),
        ["12", spec] => color(Some(slot::CURSOR), spec),
        ["52", ..] => Some(Reply::Clipboard),
        _ => None,
    };
    reply.unwrap_or(Reply::Other)
}

pub(super) fn dcs(body: &str) -> Reply {
    body.strip_prefix(">|").map_or(Reply::Other, |name| Reply::Version(name.into()))
}
