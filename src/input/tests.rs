use proptest::prelude::*;

use super::*;
use crate::testing::{cases, emulate};

fn decode(pieces: &[&[u8]]) -> Vec<(Input, Vec<u8>)> {
    let (mut decoder, mut all) = (Decoder::default(), Vec::<(Input, Vec<u8>)>::new());
    let mut collect = |input: Input, raw: &[u8]| match all.last_mut() {
        Some((Input::Pasted, text)) if input == Input::Pasted => text.extend(raw),
        _ if input == Input::Pasted && raw.is_empty() => {}
        _ => all.push((input, raw.to_vec())),
    };
    pieces.iter().for_each(|piece| decoder.feed(piece, &mut collect));
    decoder.flush(&mut collect);
    all
}

fn key(bytes: &str) -> KeyEvent {
    match decode(&[bytes.as_bytes()])[..] {
        [(Input::Key(event), _)] => event,
        ref other => panic!("{bytes:?} is {other:?}"),
    }
}

#[test]
fn the_prefix_is_the_same_key_in_every_encoding() {
    // Legacy, modifyOtherKeys in both forms, and kitty's with Caps Lock, Num Lock and an event type.
    for bytes in ["\x1c", "\x1b[27;5;92~", "\x1b[92;5u", "\x1b[92;69u", "\x1b[92;133u", "\x1b[92::92;197:1u"]
    {
        assert_eq!(key(bytes).key, "C-\\".parse().unwrap(), "{bytes:?}");
    }
    assert_eq!(key("\x1b[1105::92;5u").latin, "C-\\".parse().ok());
    assert_eq!(key("\x1b[92;5:3u").phase, Phase::Release);
    for bytes in ["?", "\x1b[47:63;2u", "\x1b[47;2u", "\x1b[47;2;63u", "\x1b[27;2;63~"] {
        assert_eq!(key(bytes).key.text(), Some('?'), "{bytes:?}");
    }
}

#[test]
fn keys_are_encoded_for_the_modes_of_the_program() {
    for (modes, name, bytes) in [
        ("", "Up", "\x1b[A"),
        ("\x1b[?1h", "Up", "\x1bOA"),
        ("\x1b[?1h", "C-Up", "\x1b[1;5A"),
        ("", "F1", "\x1bOP"),
        ("", "S-F5", "\x1b[15;2~"),
        ("", "C-c", "\x03"),
        ("", "M-x", "\x1bx"),
        ("", "C--", "-"),
        ("", "S-Tab", "\x1b[Z"),
        ("", "S-Enter", "\r"),
        ("\x1b[20h", "Enter", "\r\n"),
        ("\x1b[>4;1m", "C-c", "\x03"),
        ("\x1b[>4;1m", "S-Enter", "\x1b[27;2;13~"),
        ("\x1b[>4;2m", "C-c", "\x1b[27;5;99~"),
        ("\x1b[>1u", "S-Enter", "\x1b[13;2u"),
        ("\x1b[>1u", "Enter", "\r"),
        ("\x1b[>1u", "Escape", "\x1b[27u"),
        ("\x1b[>1u", "C-c", "\x1b[99;5u"),
        ("\x1b[>1u", "F3", "\x1b[13~"),
        ("\x1b[>24u", "A", "\x1b[97;2;65u"),
    ] {
        let encoded = encode(name.parse().unwrap(), &emulate(2, 2, modes).screen().state);
        assert_eq!(String::from_utf8(encoded).unwrap(), bytes, "{name} after {modes:?}");
    }
    assert!("Upp".parse::<Key>().unwrap_err().contains("no key"));
}

#[test]
fn mouse_reports_are_encoded_as_the_program_asked() {
    for (modes, report, bytes) in [
        ("1000;1006", "\x1b[<0;300;5m", &b"\x1b[<0;300;5m"[..]),
        ("1000", "\x1b[<0;3;5M", b"\x1b[M #%"),
        ("1000", "\x1b[<2;3;5m", b"\x1b[M##%"),
        ("1000", "\x1b[<0;300;5M", b""),
        ("1000", "\x1b[<32;3;5M", b""),
        ("1002;1015", "\x1b[<32;3;5M", b"\x1b[64;3;5M"),
        ("1002", "\x1b[<35;3;5M", b""),
        ("1003;1005", "\x1b[<35;200;5M", b"\x1b[MC\xc3\xa8%"),
        ("9", "\x1b[<0;3;5m", b""),
        ("1000;1006", "\x1b[M #%", b"\x1b[<0;3;5M"),
    ] {
        let [(Input::Mouse(mouse), _)] = decode(&[report.as_bytes()])[..] else { panic!("{report:?}") };
        assert_eq!(
            mouse.encode(&emulate(2, 2, format!("\x1b[?{modes}h")).screen().state.modes),
            bytes,
            "{report:?} in {modes}"
        );
    }
}

#[test]
fn a_terminals_answers_are_never_keys() {
    let answers = "\x1b[?62;4c\x1b[0n\x1b[12;40R\x1b[?2026;2$y\x1b[?0u\x1b[>4;0m\x1bP>|XTerm(379)\x1b\\\x1b]11;rgb:1212/3434/5656\x07\x1b[6;16;8t";
    let inputs = decode(&[answers.as_bytes()]);
    assert!(
        inputs.len() == 9 && inputs.iter().all(|(input, _)| matches!(input, Input::Reply(_))),
        "{inputs:?}"
    );
    assert_eq!(key("\x1b[1;2R").key.to_string(), "S-F3");
}

#[test]
fn only_what_could_be_a_whole_key_is_held_briefly() {
    for (bytes, patience) in [
        ("a", None),
        ("\x1b", Some(Patience::Brief)),
        ("\x1b[", Some(Patience::Brief)),
        ("\x1b[1;", Some(Patience::Long)),
    ] {
        let mut decoder = Decoder::default();
        decoder.feed(bytes.as_bytes(), &mut |_, _| {});
        assert_eq!(decoder.patience(), patience, "{bytes:?}");
    }
}

proptest! {
    #![proptest_config(cases(1000))]

    #[test]
    fn every_byte_comes_out_once_however_it_is_split(
        pieces in prop::collection::vec(prop_oneof![
            "\x1b\\[20[01]~".prop_map(String::into_bytes),
            "\x1b?[\\[\\]OP]?[<?>]?[0-9;:]{0,8}[uRM~\x07\x1cé]?".prop_map(String::into_bytes),
            prop::collection::vec(any::<u8>(), 0..4),
        ], 0..20),
        step in 1..7usize,
    ) {
        let bytes = pieces.concat();
        let whole = decode(&[&bytes]);
        prop_assert_eq!(whole.iter().flat_map(|(_, raw)| raw.clone()).collect::<Vec<u8>>(), bytes.clone());
        prop_assert_eq!(decode(&bytes.chunks(step).collect::<Vec<_>>()), whole);
    }
}
