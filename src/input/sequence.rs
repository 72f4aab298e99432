//! The meaning of one whole sequence from a terminal.

use super::{Code, Input, Key, KeyEvent, Mods, Mouse, Phase, Reply, layout};
use crate::screen::{Pos, Rgb, Size, Theme, slot};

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
            base_layout: latin.map(|latin| Key::new(Code::Char(latin), mods)),
            unshifted: code,
            phase: if part(1, 1) == Some(3) { Phase::Release } else { Phase::Press },
            is_foreign: false,
        })
    };
    let character = |field: usize, sub: usize| part(field, sub).and_then(char::from_u32);
    match (private, last) {
        (Some(b'<'), b'M' | b'm') => Input::Mouse(Mouse::new(number(0), number(1), number(2), last == b'm')),
        (Some(b'?'), b'c') => Input::Reply(Reply::Attributes {
            has_sixels: fields.split(';').skip(1).any(|feature| feature == "4"),
        }),
        (Some(b'?'), b'S') => Input::Reply(match (number(0), number(1)) {
            (1, 0) => Reply::ColorRegisters(number(2)),
            (2, 0) => Reply::SixelSize(number(2), number(3)),
            _ => Reply::Other,
        }),
        (Some(b'>'), b'c') => Input::Reply(Reply::Model([0, 1, 2].map(number))),
        (Some(b'?'), b'u') => Input::Reply(Reply::KeyboardFlags),
        (Some(b'?'), b'y') => {
            let on = matches!(number(1), 1..=3).then(|| number(1) != 2);
            Input::Reply(Reply::Mode { number: number(0), on })
        }
        (Some(b'?'), b'n') if number(0) == 997 => {
            Input::Reply(Reply::Theme(if number(1) == 2 { Theme::Light } else { Theme::Dark }))
        }
        (Some(b'>'), b'm') => Input::Reply(Reply::ModifyOtherKeys),
        (Some(_), b'c' | b'n' | b'R') => Input::Reply(Reply::Other),
        (Some(_), _) => Input::Other,
        (None, b'n') if matches!(body, "0" | "3") => Input::Reply(Reply::Status),
        (None, b'R') if awaits_cursor && !body.is_empty() || number(0) > 1 || number(1) == 1 => {
            let (y, x) = (number(0).saturating_sub(1) as usize, number(1).saturating_sub(1) as usize);
            Input::Reply(Reply::Cursor(Pos { x, y }))
        }
        (None, b't') if number(0) == 6 => Input::Reply(Reply::CellPixels(number(2) as u16, number(1) as u16)),
        (None, b't') if number(0) == 4 => {
            Input::Reply(Reply::WindowPixels(number(2) as u16, number(1) as u16))
        }
        (None, b't') if number(0) == 8 => {
            Input::Reply(Reply::Size(Size { cols: number(2) as usize, rows: number(1) as usize }))
        }
        (None, b'n' | b't') if !body.is_empty() => Input::Reply(Reply::Other),
        (None, b'I' | b'O') if body.is_empty() => Input::Focus(last == b'I'),
        (None, b'A'..=b'F' | b'H' | b'P'..=b'S') => key(Code::Letter(last), None, None),
        (None, b'Z') => pressed(Code::TAB, Mods::SHIFT),
        (None, b'u') => character(0, 0).map_or(Input::Other, |c| {
            // With all keys reported but not their alternates, the layout has to be guessed.
            let shifted = character(0, 1).or(character(2, 0)).or(layout::shifted(c));
            key(keypad(c), shifted, character(0, 2))
        }),
        (None, b'~') => match number(0) {
            200 => Input::PasteStart,
            27 => character(2, 0).map_or(Input::Other, |c| key(Code::Char(c), None, None)),
            other => numbered_key(other).map_or(Input::Other, |code| key(code, None, None)),
        },
        // rxvt tells the modifiers by the last byte.
        (None, b'$' | b'^' | b'@') => {
            let mods = match last {
                b'$' => Mods::SHIFT,
                b'^' => Mods::CTRL,
                _ => Mods::CTRL | Mods::SHIFT,
            };
            body.parse().ok().and_then(numbered_key).map_or(Input::Other, |code| pressed(code, mods))
        }
        (None, b'a'..=b'd') if body.is_empty() => {
            pressed(Code::Letter(last.to_ascii_uppercase()), Mods::SHIFT)
        }
        // The middle of the keypad, on the Linux console and in PuTTY.
        (None, b'G') if body.is_empty() => pressed(Code::Letter(b'E'), Mods::empty()),
        _ => Input::Other,
    }
}

pub(super) fn pressed(code: Code, mods: Mods) -> Input {
    Input::Key(Key::new(code, mods).into())
}

/// The key of `CSI number ~`. Terminals that follow the VT220 or rxvt send Home, End and F1 to F4 so.
fn numbered_key(number: u32) -> Option<Code> {
    match number {
        1 | 7 => Some(Code::Letter(b'H')),
        4 | 8 => Some(Code::Letter(b'F')),
        11..=14 => Some(Code::Letter(b'P' + number as u8 - 11)),
        2..100 => Some(Code::Tilde(number as u8)),
        _ => None,
    }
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
        b'A'..=b'F' | b'H' | b'P'..=b'S' => pressed(Code::Letter(last), Mods::empty()),
        // rxvt's arrows with Ctrl.
        b'a'..=b'd' => pressed(Code::Letter(last.to_ascii_uppercase()), Mods::CTRL),
        b'M' => pressed(Code::ENTER, Mods::empty()),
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
        ["7501", answer, ..] if answer.starts_with('?') => Some(Reply::ProgramStatus),
        ["52", ..] => Some(Reply::Clipboard),
        _ => None,
    };
    reply.unwrap_or(Reply::Other)
}

pub(super) fn dcs(body: &str) -> Reply {
    match body.split_once('|') {
        Some((">", name)) => Reply::Version(name.into()),
        Some(("!", digits)) => u32::from_str_radix(digits, 16).map_or(Reply::Other, Reply::UnitId),
        _ => Reply::Other,
    }
}

pub(super) fn apc(body: &str) -> Reply {
    if body.starts_with('G') && body.ends_with(";OK") { Reply::KittyGraphics } else { Reply::Other }
}
