use std::collections::BTreeMap;

use proptest::prelude::*;
use scrmux_proto::Terminal;

use super::decoder::Patience;
use super::*;
use crate::refresh::{Cap, Caps};
use crate::screen::Mode;
use crate::testing::{cases, emulate};

fn decode(pieces: &[&[u8]]) -> Vec<(Input, Vec<u8>)> {
    decode_with(Decoder::default(), pieces)
}

fn decode_with(mut decoder: Decoder, pieces: &[&[u8]]) -> Vec<(Input, Vec<u8>)> {
    let mut all = Vec::<(Input, Vec<u8>)>::new();
    let mut collect = |input: Input, raw: &[u8]| match all.last_mut() {
        Some((Input::Pasted, text)) if input == Input::Pasted => text.extend(raw),
        _ if input == Input::Pasted && raw.is_empty() => {}
        _ => all.push((input, raw.to_vec())),
    };
    for piece in pieces {
        decoder.feed(piece, &mut collect);
    }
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
    assert_eq!(key("\x1b[1105::92;5u").latin(), Some("C-\\".parse().unwrap()));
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
        ("", "M-S-1", "\x1b!"),
        ("", "S-é", "É"),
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
        ("\x1b[>1u", "M-!", "\x1b[49;4u"),
        ("\x1b[>1u", "!", "!"),
        ("\x1b[>5u", "C-?", "\x1b[47:63;6u"),
        ("\x1b[>5u", "C-S-a", "\x1b[97:65;6u"),
        ("\x1b[>1u", "M-Ж", "\x1b[1078;4u"),
        ("\x1b[>4;2m", "M-!", "\x1b[27;4;33~"),
        ("\x1b[>4;2m", "C-S-a", "\x1b[27;6;65~"),
    ] {
        let encoded = encode(name.parse().unwrap(), &emulate(2, 2, modes).screen().state);
        assert_eq!(String::from_utf8(encoded).unwrap(), bytes, "{name} after {modes:?}");
    }
    assert!("Upp".parse::<Key>().unwrap_err().contains("no key"));
}

/// What a program gets for some bytes, which come one at a time from a terminal in the program's modes.
fn as_xterm(terminal: &Terminal, modes: &str, bytes: &[u8]) -> String {
    let emulator = emulate(2, 2, modes);
    let state = &emulator.screen().state;
    let mut decoder = Decoder::new(KeyTable::of(terminal));
    decoder.keys.application_cursor =
        state.modes.has(Mode::APPLICATION_CURSOR) && Caps::from(terminal).has(Cap::KEYPAD);
    let passed =
        decode_with(decoder, &bytes.chunks(1).collect::<Vec<_>>()).into_iter().flat_map(|pair| match pair {
            (Input::Key(event), raw) if needs_encoding(&event, &raw, state, false) => {
                encode(event.key, state)
            }
            (_, raw) => raw,
        });
    String::from_utf8(passed.collect()).unwrap()
}

#[test]
#[ignore = "needs ncurses-term"]
fn every_key_of_an_entry_arrives_as_the_same_key_of_xterms_entry() {
    let describe = |name: &str| Caps::describe(name, false, true).unwrap();
    let xterm = describe("xterm-256color").keys;
    let lacking: Vec<String> =
        terminfo_keys().map(|(name, _)| name).filter(|name| !xterm.contains_key(name)).collect();
    assert!(lacking.iter().all(|name| name.ends_with('8') && !name.starts_with("kf")), "{lacking:?}");
    let names = "xterm-256color tmux-256color screen rxvt rxvt-unicode-256color putty-256color linux vt220 \
        konsole st-256color vte-256color alacritty kitty mlterm cons25";
    for name in names.split_whitespace() {
        let terminal = describe(name);
        assert!(terminal.keys.len() > 15, "{name} is not installed");
        for (key, bytes) in
            terminal.keys.iter().filter(|(key, bytes)| xterm.contains_key(*key) && bytes.len() > 1)
        {
            let got = as_xterm(&terminal, "\x1b[?1h", bytes);
            // Some entries give two keys the same bytes.
            let mut meanings = terminal.keys.iter().filter(|(_, other)| *other == bytes);
            let is_meant =
                |(key, _)| xterm.get::<String>(key).is_some_and(|bytes| bytes[..] == *got.as_bytes());
            assert!(meanings.any(is_meant), "{name}: {key} came as {got:?}");
        }
    }
}

#[test]
fn keys_that_entries_leave_out_arrive_as_xterm_sends_them() {
    let entry = |keys: &[(&str, &str)]| {
        let keys = keys.iter().map(|(name, bytes)| (name.to_string(), bytes.as_bytes().to_vec().into()));
        Terminal::default().keys(keys.collect::<BTreeMap<_, _>>())
    };
    let unknown = entry(&[]);
    let putty = entry(&[("kf1", "\x1b[11~"), ("kri", "\x1b[A"), ("kbs", "\x08")]);
    let control_h = entry(&[("kdch1", "\x7f")]).erase(0x08);
    for (terminal, sent, wanted) in [
        (&unknown, "\x1b[1~\x1b[8~\x1bOH", "\x1b[H\x1b[F\x1b[H"),
        (&unknown, "\x1b[[A\x1b[[E\x1b[13;2~", "\x1bOP\x1b[15~\x1b[1;2R"),
        (&unknown, "\x1b[3$x\x1b[11^\x1b[7@\x1b[a\x1bOd", "\x1b[3;2~x\x1b[1;5P\x1b[1;6H\x1b[1;2A\x1b[1;5D"),
        (&unknown, "\x1b\x1b[A\x08\x7f", "\x1b\x1b[A\x08\x7f"),
        (&putty, "\x1b[A\x1b\x1b[A\x1b\x1b[11~\x08\x1b\x1b", "\x1b[A\x1b[1;3A\x1b[1;3P\x08\x1b\x1b"),
        (&control_h, "\x08\x1b\x08\x7f", "\x7f\x1b\x7f\x1b[3~"),
        (&control_h, "\x1b[200~\x08\x1b[1~\x1b[201~", "\x1b[200~\x08\x1b[1~\x1b[201~"),
    ] {
        assert_eq!(as_xterm(terminal, "", sent.as_bytes()), wanted, "{sent:?}");
    }
    assert_eq!(as_xterm(&unknown, "\x1b[>1u", b"\x1bu\x1b[13;2u"), "\x1b[117;3u\x1b[13;2u");
}

#[test]
fn a_putty_that_calls_itself_xterm_has_its_modified_keys() {
    for (application_cursor, plain, with_control) in [(false, "\x1b[D", "\x1bOD"), (true, "\x1bOD", "\x1b[D")]
    {
        let mut keys = KeyTable::default();
        keys.add_rxvt_keys(true);
        keys.application_cursor = application_cursor;
        let sent = format!("{plain}{with_control}\x1b{plain}\x1b[25~\x1b[34~");
        let name = |(input, _)| {
            if let Input::Key(event) = input { event.key.to_string() } else { panic!("{input:?}") }
        };
        let names: Vec<String> =
            decode_with(Decoder::new(keys), &[sent.as_bytes()]).into_iter().map(name).collect();
        assert_eq!(names, ["Left", "C-Left", "M-Left", "S-F3", "S-F10"]);
    }
}

#[test]
fn letters_of_other_scripts_stand_for_the_us_keys_that_they_are_on() {
    for (bytes, latin) in [
        ("в", "d"),
        ("В", "D"),
        ("х", "["),
        ("і", "s"),
        ("δ", "d"),
        ("Σ", "S"),
        ("ג", "d"),
        ("\x1b[1092;5u", "C-a"),
    ] {
        assert_eq!(key(bytes).latin(), Some(latin.parse().unwrap()), "{bytes:?}");
    }
    assert_eq!(key("é").latin(), None);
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
