use proptest::prelude::*;

use crate::emulator::Emulator;
use crate::screen::{Anchor, Charset, Margins, Mode, Screen, Size, char_width};
use crate::testing::{self, Oracle, cases, compare, our_looks, their_looks};

/// Whether Alacritty is known to depart from xterm on this operation in this state. What xterm does
/// in each case is in `CASES`, and is checked against the real one.
fn alacritty_differs(screen: &Screen, operation: &str) -> bool {
    let state = &screen.state;
    let cursor = &screen.state.cursor;
    let last = operation.strip_prefix("\x1b[").and_then(|rest| rest.chars().last());
    let is = |letters: &str| last.is_some_and(|last| letters.contains(last));
    let is_text = !operation.starts_with(char::is_control);
    let has_wide =
        screen.grid().iter().flat_map(|row| row.cells()).any(|cell| cell.is_wide() || cell.is_spacer());
    let has_region = state.margins != Margins::whole(state.size);
    let line_drawing = cursor.charsets[0] != Charset::Ascii;
    let count = operation.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap_or(0);
    // It keeps a wrap pending through these, or counts from past the last column.
    cursor.pending_wrap && (is("JK@PXLMIZ") || ["\n", "\t", "\x1bM", "\x1bD", "\x1b[?1049h"].contains(&operation))
        // It leaves halves of wide characters behind.
        || has_wide && (is("JK@PX") || (is_text || is("b")) && state.modes.has(Mode::INSERT))
        || (is_text || is("b")) && (!state.modes.has(Mode::AUTOWRAP) || state.modes.has(Mode::INSERT)) && !operation.is_ascii()
        || is("b") && (line_drawing || state.last_char.is_none_or(|c| !c.is_ascii()))
        // Its relative moves pass the margins, and add the origin again.
        || has_region && (is("ABEF") || cursor.origin_mode && is("G") || is_text && cursor.pos.y >= state.margins.bottom)
        || is("LM") && cursor.pos.x > 0
        || is("P") && cursor.pos.x + count.max(1) >= state.size.cols
        || is("Z") || operation == "\x1b[0T" || operation == "\x1b[1J" && cursor.pos.y == 1
        // It takes a region of one row, and stays put when origin mode ends.
        || is("r") && (state.size.rows == 1 || operation.split([';', '[']).nth(1).is_some_and(|top| top.parse().unwrap_or(0) >= state.size.rows) || operation.ends_with(";1r"))
        || operation == "\x1b[?6l" && (cursor.pos != Default::default() || cursor.pending_wrap)
        // It saves the link and not the origin mode, and its screens share no modes as xterm's do.
        || (operation.contains("1049") || ["\x1b7", "\x1b8"].contains(&operation)) && (cursor.origin_mode || cursor.pen.link.is_some() || state.saved.iter().flatten().any(|saved| saved.origin_mode))
        || operation.contains("1049") && operation.ends_with('h') == state.on_alternate
}

/// Mostly what jump scrolling takes, and now and then what stops it.
fn flood_piece() -> impl Strategy<Value = String> {
    let taken = [
        "\t",
        "\u{301}",
        "\u{301}\u{302}",
        "é",
        "🚀",
        "\x1b]8;id=1;http://a\x1b\\link\x1b]8;;\x07",
        "\x1b]8;;http://b\x07",
        "❤\u{fe0f}",
        "\x1b[K",
        "\x1b(B",
        "\x1b[38;2;1;2;3m",
        "\x1b[44mx\x1b[m",
        "\r",
    ];
    prop_oneof![8 => prop::sample::select(taken.to_vec()).prop_map(String::from), 1 => testing::operation()]
}

/// Whether a flood of `text` gives the same at once as a byte at a time, which takes no fast path.
fn floods_as_it_trickles(cols: usize, text: &[u8]) -> bool {
    let output = text.repeat(2 * super::super::JUMP_SCROLL_FROM / text.len() + 1);
    let [mut flooded, mut trickled] = [(); 2].map(|()| Emulator::new(Size { cols, rows: 2 }, 20_000));
    flooded.feed(&output);
    for byte in output.chunks(1) {
        trickled.feed(byte);
    }
    flooded == trickled
}

proptest! {
    #![proptest_config(cases(600))]

    #[test]
    fn we_agree_with_an_independent_emulator(size in testing::size(), operations in prop::collection::vec(testing::operation(), 0..60)) {
        let mut ours = Emulator::new(size, 0);
        let mut theirs = Oracle::new(size.cols, size.rows);
        let mut fed = String::new();
        let mut after_mark = false;
        for operation in &operations {
            // Alacritty repeats a combining mark, and xterm does not.
            let repeats_a_mark = after_mark && operation.starts_with('\x1b') && operation.ends_with('b');
            if repeats_a_mark || alacritty_differs(ours.screen(), operation) {
                continue;
            }
            if !operation.starts_with(char::is_control) {
                after_mark = operation.ends_with(|c| char_width(c) == Some(0));
            }
            fed += operation;
            ours.feed(operation.as_bytes());
            theirs.feed(operation.as_bytes());
            let screen = ours.screen();
            prop_assert_eq!((screen.state.cursor.pos.y, screen.state.cursor.pos.x), theirs.cursor(), "{:?}", fed);
            for (row, y) in screen.grid().iter().zip(0..) {
                prop_assert_eq!(compare(our_looks(row, size.cols, |style| style), their_looks(&theirs, y), y), Ok(()), "{:?}", fed);
            }
        }
    }

    #[test]
    fn how_the_bytes_are_split_does_not_matter(size in testing::size(), output in testing::hostile(), step in 1..9usize) {
        let mut whole = Emulator::new(size, 50);
        let mut pieces = Emulator::new(size, 50);
        whole.feed(&output);
        for piece in output.chunks(step) {
            pieces.feed(piece);
        }
        prop_assert_eq!((whole.take_replies(), whole.take_effects()), (pieces.take_replies(), pieces.take_effects()));
        prop_assert!(whole == pieces);
    }

    #[test]
    fn jump_scrolling_a_flood_gives_what_printing_it_does(
        size in testing::size(),
        before in testing::hostile(),
        lines in prop::collection::vec((testing::lines(), prop::option::weighted(0.2, flood_piece()), any::<prop::sample::Index>()), 1..30),
    ) {
        let line = |(line, piece, at): (String, Option<String>, prop::sample::Index)| {
            let (left, right) = line.split_at(line.floor_char_boundary(at.index(line.len())));
            format!("{left}{}{right}", piece.unwrap_or_default())
        };
        let text: String = lines.into_iter().map(line).collect();
        let output = [&before[..], text.repeat(3 * super::super::JUMP_SCROLL_FROM / text.len() + 1).as_bytes()].concat();
        let mut jumped = Emulator::new(size, 3000);
        let mut printed = Emulator::new(size, 3000);
        jumped.feed(&output);
        for piece in output.chunks(500) {
            printed.feed(piece);
        }
        prop_assert!(jumped == printed);

        // And so does reading on in pieces, as the daemon does.
        let mut fed = 0;
        for end in (0..output.len()).step_by(700) {
            fed += jumped.feed_ahead(&output[fed..end.max(fed)]);
            if end % 3 == 0 {
                jumped.finish_jump();
            }
        }
        fed += jumped.feed_frame(&output[fed..]);
        jumped.feed(&output[fed..]);
        for piece in output.chunks(500) {
            printed.feed(piece);
        }
        prop_assert!(jumped == printed);
    }

    #[test]
    fn jump_scrolling_any_mix_of_scripts_and_stray_bytes_gives_what_printing_it_does(
        cols in 2..130usize,
        pieces in prop::collection::vec(prop_oneof![
            60 => "[a 画面é🚀─λ]{1,9}".prop_map(String::into_bytes),
            8 => Just(b"\r\n".to_vec()),
            2 => "\u{301}|\x1b\\[3[12]m".prop_map(String::into_bytes),
            1 => prop_oneof!["[\u{7f}\u{85}\u{ad}\u{fe0f}]".prop_map(String::into_bytes), prop::collection::vec(0x80..=0xffu8, 1..3)],
        ], 1..60),
    ) {
        prop_assert!(floods_as_it_trickles(cols, &[pieces.concat(), b"\r\n".to_vec()].concat()));
    }

    #[test]
    fn jump_scrolling_builds_emoji_as_printing_does(
        cols in 2..20usize,
        mode in "\x1b\\[\\?2027[hl]",
        pieces in prop::collection::vec(prop_oneof![
            30 => "[a1画❤👩💻🇯🇵🏽\u{200d}\u{fe0e}\u{fe0f}\u{301}]{1,5}",
            6 => Just("\r\n".to_owned()),
            3 => "\t|\x1b\\[3[12]m|\x1b\\[38;2;1;2;3m|\x1b]8;;[ab]?\x07",
            1 => Just("\u{200d}👩".repeat(10)),
        ], 1..30),
    ) {
        let text = mode + &(pieces.concat() + "\r\n").repeat(20);
        prop_assert!(floods_as_it_trickles(cols, text.as_bytes()));
    }

    #[test]
    fn the_text_of_packed_rows_is_that_of_their_cells(size in testing::size(), output in testing::hostile(), lines in testing::lines()) {
        let emulator = testing::emulate(size.cols, size.rows, [&output, lines.repeat(30).as_bytes()].concat());
        let history = &emulator.screen().history;
        let mut text = Vec::new();
        history.push_kept_text(history.span(), &mut text);
        let rows = history.rows_from(0).map(|row| row.text() + if row.is_wrapped() { "" } else { "\n" });
        prop_assert_eq!(String::from_utf8(text).unwrap(), String::from_iter(rows));
    }

    #[test]
    fn highlighted_text_gives_what_a_byte_at_a_time_does(
        cols in 2..60usize,
        pieces in prop::collection::vec(prop_oneof![
            20 => "\x1b\\[([345]8[;:]5[;:][12]?[0-9]{0,2}|[0-9]{0,2}([;:][0-9]{0,2}){0,3})m[a-c ]{0,18}",
            6 => Just("\x1b[m\r\n".to_owned()),
            2 => "\u{301}|画|\x1b\\[2b",
            1 => testing::operation(),
        ], 1..80),
    ) {
        prop_assert!(floods_as_it_trickles(cols, pieces.concat().as_bytes()));
    }

    #[test]
    fn repeating_gives_the_screen_that_printing_does(
        size in testing::size(),
        before in prop::collection::vec(testing::operation(), 0..20),
        sides in prop::option::of((1..9, 1..24)),
        (y, x) in (1..9, 1..24),
        c in "[ x─画]",
        count in prop_oneof![1..60usize, 60..900usize],
    ) {
        let sides = sides.map(|(left, right)| format!("\x1b[?69h\x1b[{left};{right}s")).unwrap_or_default();
        let start = format!("{}{sides}\x1b(B\x1b[{y};{x}H{c}", before.concat());
        let [repeated, printed] =
            [format!("\x1b[{count}b"), c.repeat(count)].map(|rest| testing::emulate(size.cols, size.rows, start.clone() + &rest));
        prop_assert!(repeated.screen().grid() == printed.screen().grid());
        prop_assert_eq!(&repeated.screen().state, &printed.screen().state);
    }

    #[test]
    fn any_output_and_any_resize_leave_a_sound_screen(steps in prop::collection::vec((testing::hostile(), 1..12usize, 1..6usize, 0..8usize), 1..6)) {
        let mut emulator = Emulator::new(Size { cols: 7, rows: 3 }, 20);
        for (output, cols, rows, anchor) in steps {
            emulator.feed(&output);
            prop_assert_eq!(emulator.screen().check(), Ok(()));
            let anchor = if anchor % 3 == 0 { Anchor::Natural } else { Anchor::At(crate::screen::TextPos { line: anchor as u64, x: anchor % 4 }) };
            emulator.screen_mut().resize(Size { cols, rows }, anchor);
            prop_assert_eq!(emulator.screen().check(), Ok(()));
        }
    }

    #[test]
    fn resizing_keeps_every_line_and_the_cursor_on_its_text(
        lines in prop::collection::vec(testing::lines(), 0..20),
        prompt in "[a-d]{0,30}",
        sizes in prop::collection::vec(testing::size(), 2..6),
    ) {
        let text = |emulator: &Emulator| {
            let all = crate::Snapshot::of(emulator).render(scrmux_proto::Format::Text, true, true);
            all.trim_end().to_owned()
        };
        let mut emulator = Emulator::new(sizes[0], 10_000);
        emulator.feed(format!("{}{prompt} \x1b7", lines.concat()).as_bytes());
        let mut untouched = emulator.clone();
        for &size in &sizes[1..] {
            emulator.screen_mut().resize(size, Anchor::Natural);
        }
        let mut restored = emulator.clone();
        restored.feed(b"\x1b[H\x1b8");
        for emulator in [&mut emulator, &mut untouched, &mut restored] {
            emulator.feed(b"typed");
        }
        prop_assert_eq!(text(&emulator), text(&untouched));
        prop_assert_eq!(text(&restored), text(&untouched));
    }
}

#[test]
fn narrow_then_wide_restores_the_screen_with_its_links() {
    let output = "one\r\n\x1b]8;;http://x/\x07\x1b[31m0123456789画面abcdef\x1b[m\x1b]8;;\x07\r\nthree\r\n$ ";
    let mut emulator = testing::emulate(24, 4, output);
    let before = testing::emulate(24, 4, output);
    emulator.screen_mut().resize(Size { cols: 11, rows: 4 }, Anchor::Natural);
    assert_eq!(testing::shown(&emulator), "0123456789|画面abcdef|three|$");
    emulator.screen_mut().resize(Size { cols: 24, rows: 4 }, Anchor::Natural);
    assert!(emulator.screen().primary == before.screen().primary);
    assert_eq!(emulator.screen().state.cursor, before.screen().state.cursor);
}

#[test]
fn a_screen_of_one_column_loses_no_wide_character() {
    let long = "画x".repeat(2000);
    for output in ["a画b", "画", "a画\r\n\x1b[31m👩\u{200d}🚀❤\u{fe0f}\x1b[m\r\n$ ", &long] {
        for rows in [1, 60] {
            let mut emulator = testing::emulate(200, 40, output);
            let before = testing::emulate(200, 40, output);
            emulator.screen_mut().resize(Size { cols: 1, rows }, Anchor::Natural);
            assert_eq!(emulator.screen().check(), Ok(()));
            emulator.screen_mut().resize(Size { cols: 200, rows: 40 }, Anchor::Natural);
            let all = |emulator: &Emulator| -> Vec<_> {
                emulator.screen().rows_from(0).filter(|row| !row.content().is_empty()).collect()
            };
            assert!(all(&emulator) == all(&before), "{output:.20} through {rows} rows");
        }
    }
}
