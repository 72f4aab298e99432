mod clearing;
mod pictures;
mod properties;
mod reports;
mod vt420;
mod xterm;

use super::{Effect, Emulator, MAX_STRING};
use crate::screen::{Attrs, Color, Mode, Pos, Size, Underline};
use crate::testing::{emulate, shown};

/// Output for a screen of 6x4, the rows that it gives, and the cursor's row and column. `xterm.rs`
/// holds each against a real xterm.
const CASES: [(&str, &str, (usize, usize)); 33] = [
    ("abcdef", "abcdef|||", (0, 5)),
    ("abcdefg", "abcdef|g||", (1, 1)),
    ("abcdef\rX", "Xbcdef|||", (0, 1)),
    ("abcdef\x08X", "abcdXf|||", (0, 5)),
    ("abcdef\nX", "abcdef|     X||", (1, 5)),
    ("abcdef\x1b[KX", "abcdeX|||", (0, 5)),
    ("abcdef\tX", "abcdef|X||", (1, 1)),
    ("abcdef\x1b7\x1b[H\x1b8X", "abcdef|X||", (1, 1)),
    ("\x1b[?7labcdefgh", "abcdeh|||", (0, 5)),
    ("\x1b[?45habcdefg\x08\x08X", "abcdeX|g||", (0, 5)),
    ("\x1b[2;3r\x1b[3H\x1b[9AX\x1b[9BY", "|X| Y|", (2, 2)),
    ("\x1b[2;3r\x1b[?6hA\x1b[9;9HB", "|A|     B|", (2, 5)),
    ("1\r\n2\r\n3\r\n4\x1b[2;3r\x1b[3H\n", "1|3||4", (2, 0)),
    ("1\r\n2\r\n3\r\n4\x1b[2;3r\x1b[2H\x1bM", "1||2|4", (1, 0)),
    ("1\r\n2\r\n3\r\n4\x1b[1;2r\x1b[4H\n\nX", "1|2|3|X", (3, 1)),
    ("1\r\n2\r\n3\r\n4\x1b[2;4H\x1b[L", "1||2|3", (1, 0)),
    ("1\r\n2\r\n3\r\n4\x1b[2;4H\x1b[9M", "1|||", (1, 0)),
    ("abcdef\x1b[3G\x1b[9P", "ab|||", (0, 2)),
    ("abcdef\x1b[3G\x1b[2@", "ab  cd|||", (0, 2)),
    ("abcd\x1b[2G\x1b[4hXYZ", "aXYZbc|||", (0, 4)),
    ("ab\r\ncd\x1b[2;1H\x1b[1J", "| d||", (1, 0)),
    ("x\x1b[7b", "xxxxxx|xx||", (1, 2)),
    ("\x1b[3g\x1b[3G\x1bH\r\tA\t\x1b[ZC\tB", "  C  B|||", (0, 5)),
    ("\x1b(0lqk\x1b(Bq\x1b)0\x0ex\x0fx", "┌─┐q│x|||", (0, 5)),
    ("abcde画", "abcde|画||", (1, 2)),
    ("画面\x1b[2GX", " X面|||", (0, 2)),
    ("a\x1b[?1049hb\x1b[?1049lc", "ac|||", (0, 2)),
    ("\x1b[?47hb\x1b[?47l\x1b[?47h", "b|||", (0, 1)),
    ("abcdef\r\nghijkl\x1b[?69h\x1b[2;4s\x1b[S", "ahijef|g   kl||", (0, 0)),
    ("\x1b[?69h\x1b[2;4s\x1b[1;2Habcde", " abc| de||", (1, 3)),
    ("\x1b[2;3r\x1b[?6h\x1b[4h\x1b[!p\x1b[4Hab\rX", "|||Xb", (3, 1)),
    ("a\x1b[3\nCb\x1b[1\x18c", "a|    bc||", (1, 5)),
    ("a\x1bPp#0;2~~\x1b\\\x1b_Ga=T;AA\x1b\\\x1b]1337;File=:AA\x07\x1b[?9999zb", "ab|||", (0, 2)),
];

#[test]
fn sequences_do_what_they_do_in_xterm() {
    for (output, rows, (y, x)) in CASES {
        let emulator = emulate(6, 4, output);
        assert_eq!(
            (shown(&emulator).as_str(), emulator.screen().state.cursor.pos),
            (rows, Pos { x, y }),
            "{output:?}"
        );
    }
}

#[test]
fn invalid_utf8_is_replaced_as_the_standard_library_does() {
    for bytes in [
        &b"a\xffb"[..],
        b"\xe2\x82x",
        b"\xed\xa0\x80x",
        b"\xc0\xafx",
        b"\xf4\x90\x80\x80x",
        b"\xf0\x9f\xe7\x94\xbb",
    ] {
        assert_eq!(shown(&emulate(20, 1, bytes)), String::from_utf8_lossy(bytes));
    }
}

#[test]
fn emoji_sequences_are_one_cell_unless_mode_2027_is_off() {
    for (text, by_character) in
        [("❤\u{fe0f}", 1), ("🇩🇪", 2), ("👩\u{200d}👩\u{200d}👧", 6), ("👍🏽", 4), ("1\u{fe0f}\u{20e3}", 1)]
    {
        let emulator = emulate(10, 1, text);
        let row = &emulator.screen().primary[0];
        assert_eq!((row.text_of(row.cell(0), &mut [0; 4]), emulator.screen().state.cursor.pos.x), (text, 2));
        assert_eq!(
            emulate(10, 1, format!("\x1b[?2027l{text}")).screen().state.cursor.pos.x,
            by_character,
            "{text}"
        );
    }
    assert_eq!(emulate(10, 1, "🇩🇪🇫🇷").screen().state.cursor.pos.x, 4);
    assert_eq!(shown(&emulate(3, 2, "ab❤\u{fe0f}")), "ab|❤\u{fe0f}");
}

#[test]
fn outside_emoji_sequences_text_takes_the_sum_of_its_widths() {
    for (text, columns) in [
        ("বাংলা", 5),
        ("র\u{200d}\u{9cd}যা", 3),
        ("\u{17a4}\u{200d}", 1),
        ("☰\u{200d}", 1),
        ("\u{11315}\u{200d}\u{1133e}", 2),
        ("\u{a98f}\u{a9c0}\u{200d}\u{a98f}", 3),
    ] {
        assert_eq!(emulate(10, 1, text).screen().state.cursor.pos.x, columns, "{text:?}");
    }
}

#[test]
fn a_grapheme_stops_growing_at_64_bytes() {
    assert_eq!(
        shown(&emulate(4, 1, format!("é{}x", "\u{301}".repeat(500)))),
        format!("é{}x", "\u{301}".repeat(31))
    );
}

#[test]
fn styles_and_background_colour_erase() {
    let emulator =
        emulate(6, 2, "\x1b[1;4:3;38:2::1:2:3;48;5;200;58;2;4;5;6m\x1b]8;id=7;http://x/\x07a\x1b[K\x1b[0mb");
    let row = &emulator.screen().primary[0];
    let [a, b, erased] = [0, 1, 5].map(|x| row.style(row.cell(x)));
    assert_eq!(
        (a.fg, a.bg, a.underline_color),
        (Color::Rgb(1, 2, 3), Color::Indexed(200), Color::Rgb(4, 5, 6))
    );
    assert!(a.attrs.contains(Attrs::BOLD) && a.attrs.underline() == Underline::Curly);
    assert_eq!((b.attrs, b.link.unwrap().uri.as_str()), (Attrs::empty(), "http://x/"));
    assert_eq!(erased, a.background());
}

#[test]
fn queries_are_answered() {
    let version = format!("\x1bP>|scrmux {}\x1b\\", crate::VERSION);
    for (query, answer) in [
        ("\x1b[c", "\x1b[?64;4;6;21;22;28;52c"),
        ("\x1b[>c", "\x1b[>41;379;0c"),
        ("\x1b[5n", "\x1b[0n"),
        ("\x1b[?996n\x1b[?2031$p", "\x1b[?997;1n\x1b[?2031;2$y"),
        ("\x1b[2;3r\x1b[?6h\x1b[2;4H\x1b[6n", "\x1b[2;4R"),
        (
            "\x1b[?2004h\x1b[?2004$p\x1b[?1$p\x1b[?31337$p\x1b[4$p",
            "\x1b[?2004;1$y\x1b[?1;2$y\x1b[?31337;0$y\x1b[4;2$y",
        ),
        ("\x1b[>q", &version),
        ("\x1b[18t\x1b[14t", "\x1b[8;4;6t\x1b[4;64;48t"),
        ("\x1b[>1u\x1b[>3u\x1b[<u\x1b[?u\x1b[?1049h\x1b[?u", "\x1b[?1u\x1b[?0u"),
        (
            "\x1b]11;?\x07\x1b]4;1;#102030\x07\x1b]4;1;?\x1b\\",
            "\x1b]11;rgb:0000/0000/0000\x07\x1b]4;1;rgb:1010/2020/3030\x1b\\",
        ),
        ("\x1b[1;4:3m\x1bP$qm\x1b\\", "\x1bP1$r0;1;4:3m\x1b\\"),
        ("\x1bP+q436f;7878\x1b\\", "\x1bP1+r436F=323536\x1b\\\x1bP0+r\x1b\\"),
        ("\x1b]2;rm -rf\x07\x1b[21t", ""),
    ] {
        assert_eq!(String::from_utf8(emulate(6, 4, query).take_replies()).unwrap(), answer, "{query:?}");
    }
}

#[test]
fn only_rows_that_leave_the_top_of_the_primary_screen_enter_history() {
    let history = |output: &str| {
        emulate(6, 3, output).screen().history.rows_from(0).map(|row| row.text()).collect::<String>()
    };
    assert_eq!(history("a\r\nb\r\nc\r\nd\x1b[S"), "ab");
    assert_eq!(history("\x1b[1;2ra\r\nb\r\nc"), "a");
    for output in ["\x1b[2;3r\x1b[2Ha\n\n\n", "\x1b[?1049ha\n\n\n\n", "a\x1b[M", "a\n\n\n\n\x1b[3J"] {
        assert_eq!(history(output), "", "{output:?}");
    }
}

#[test]
fn a_string_is_kept_up_to_its_limit_and_dropped_past_it() {
    let clipboard = |length: usize| {
        let mut emulator = emulate(6, 1, format!("\x1b]52;c;{}\x07ok", "A".repeat(length - 5)));
        assert_eq!(shown(&emulator), "ok");
        emulator.take_effects().iter().any(|effect| matches!(effect, Effect::Clipboard { .. }))
    };
    assert!(clipboard(MAX_STRING) && !clipboard(MAX_STRING + 1));
    assert!(emulate(6, 1, format!("\x1b]2;{}", "x".repeat(MAX_STRING + 1))).unfinished().len() < 8);
}

#[test]
fn huge_counts_do_a_screenful_of_work() {
    let emulator = emulate(10, 3, "x\x1b[65535b");
    assert_eq!(
        (shown(&emulator).as_str(), emulator.screen().history.end() < 5),
        ("xxxxxxxxxx|xxxxxxxxxx|xxxxxx", true)
    );
    assert_eq!(emulate(10, 3, "\x1b[4294967295S\x1b[65535L\x1b[65535@\x1b[65535I").screen().history.end(), 3);
}

#[test]
fn repeating_between_side_margins_gives_what_printing_does_for_a_few_screenfuls_of_work() {
    for (c, count) in [('x', 3), ('x', 11), ('x', 12), ('x', 40), ('画', 9), ('x', 65535), ('画', 65534)] {
        for start in ["\x1b[5;3H", "\x1b[2;1H", "\x1b[6;6H", "\x1b[4;9H", "\x1b[44m\x1b[?7l\x1b[5;3H"] {
            let setting = format!("\x1b#8\x1b[?69h\x1b[3;7s\x1b[2;5r{start}{c}");
            let printed = emulate(10, 6, format!("{setting}{}", c.to_string().repeat(count)));
            assert!(emulate(10, 6, format!("{setting}\x1b[{count}b")) == printed, "{start:?} {c} {count}");
        }
    }
    let mut emulator = emulate(200, 100, "\x1b[?69h\x1b[2;150s\x1b[100;2Hx");
    emulator.feed_frame(b"\x1b[65535b");
    assert!(emulator.effort() < 5 * 200 * 100, "{}", emulator.effort());
}

#[test]
fn a_huge_repeat_costs_a_screenful_of_cells_and_one_move_of_them_in_any_mode() {
    let screenful = 200 * 100;
    let sides = "\x1b[?69h\x1b[2;200s";
    for (setting, moves) in [("", 0), ("\x1b[?7l", 0), ("\x1b[4h", 1), (sides, 1)] {
        for start in ["\x1b[Hx", "\x1b[100;2Hx", "\x1b[50;9H画", "\x1b[100;9H🇩"] {
            let mut emulator = emulate(200, 100, format!("{setting}{start}"));
            emulator.feed_frame(b"\x1b[65535b");
            // Each of a screenful of scrolls also counts one for each row, and a few rows go over.
            let most = (1 + moves) * screenful + 100 * 100 + 10 * 200;
            assert!(emulator.effort() < most, "{setting:?} {start:?}: {}", emulator.effort());
        }
    }
}

#[test]
fn feeding_stops_after_a_turn_of_output_that_costs_much_more_than_its_bytes() {
    let sides = "\x1b[?69h\x1b[2;399s\x1b[200;2H";
    for (setting, piece) in [
        (sides, "\n"),
        (sides, "\x1b[L"),
        (sides, "\x1b[T"),
        ("\x1b[44m", "\x1b[2J"),
        ("\x1b[44m", "\x1b[999S"),
        ("\x1b[44m", "\x1b[?1049h"),
        ("\x1b[44m", "\x1bM"),
        ("\x1b[44m", "\x1b[K"),
        ("\x1b[4h", "é"),
        ("", "\x1b#8"),
        ("", "\x1bc"),
        ("", "\x1b[@"),
        ("", "\x1b[88$x"),
        ("", "\x1b[88;1;400$x\x1b[2J"),
        ("\x1b[44m", "\x1b[$z"),
        ("\x1b#8", "\x1b[${"),
        ("\x1b#8", "\x1b[$v"),
        ("", "\x1b[$r"),
        ("", "\x1b[$t"),
        ("", "\x1b['}"),
        ("", "\x1b6"),
        ("\x1b[1\"q\x1b[88$x", "\x1b[?2J"),
        ("\x1b[1\"q\x1b[88$x", "\x1b[?K"),
        ("x", "\x1b[65535b"),
    ] {
        let taken = emulate(400, 200, setting).feed_frame(piece.repeat(5000).as_bytes());
        assert!((1..1000).contains(&(taken / piece.len())), "{piece:?}: {taken}");
    }
}

#[test]
fn a_link_under_many_colours_is_kept_once_a_row() {
    let cells: String = (0..80).map(|n| format!("\x1b[3{}mx", n % 8)).collect();
    let mut emulator = emulate(80, 1, format!("\x1b]8;;{}\x07{cells}", "u".repeat(4096)));
    let row = emulator.screen().primary[0].clone();
    emulator.feed(b"\r\n");
    let history = &emulator.screen().history;
    assert!(history.rows_from(0).eq([row]) && (4096..6000).contains(&history.open().len()));
}

#[test]
fn feeding_stops_at_the_end_of_a_synchronized_update() {
    let mut emulator = Emulator::new(Size { cols: 6, rows: 1 }, 0);
    let frame = b"\x1b[?2026ha\x1b[?2026l";
    assert_eq!(emulator.feed_frame(&frame.repeat(2)), frame.len());
    assert!(!emulator.screen().state.modes.has(Mode::SYNCHRONIZED));
}

#[test]
fn the_printer_takes_output_until_it_is_switched_off() {
    assert_eq!(shown(&emulate(6, 1, "a\x1b[5ib\r\x1b[2J\x1b[4ic")), "ac");
}

#[test]
fn a_turn_packs_few_lines_of_a_long_link_and_answers_few_questions() {
    let link = format!("\x1b[4H\x1b]8;;{}\x07", "u".repeat(4096));
    for (cols, piece) in [(80, "y\r\n"), (2, "yyy")] {
        let mut emulator = emulate(cols, 4, &link);
        emulator.feed_frame(format!("{}\r\n", piece.repeat(20_000)).as_bytes());
        assert!(emulator.screen().history.end() < 2100, "{piece:?}: {}", emulator.screen().history.end());
    }
    let bells = format!("{}{}", "\x1b]133;A\x07".repeat(4000), "\x07".repeat(30_000));
    assert!(emulate(80, 4, "").feed_frame(bells.as_bytes()) < 33_000);
    let mut emulator = emulate(80, 4, format!("\x1b]4{}\x07", ";1;?".repeat(100_000)));
    assert_eq!(emulator.take_replies().iter().filter(|&&byte| byte == 7).count(), 1024);
}
