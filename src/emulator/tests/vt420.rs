//! Protection, rectangles and columns.

use scrmux_proto::Format;

use crate::Snapshot;
use crate::screen::{Anchor, Attrs, Color, Size, Underline, pack};
use crate::testing::{emulate, shown};

/// Fills a screen of 6x4, and leaves the cursor at home.
const LETTERS: &str = "abcdef\r\nghijkl\r\nmnopqr\r\nstuvwx\x1b[H";

/// Output that follows `LETTERS`, the rows that it gives, and the cursor's row and column.
const EDITS: &[(&str, &str, (usize, usize))] = &[
    // Protection by DECSCA.
    ("\x1b[2;2H\x1b[1\"qAB\x1b[0\"q\x1b[?2J", "| AB||", (1, 3)),
    ("\x1b[2;2H\x1b[1\"qAB\x1b[2\"qC\x1b[1;4H\x1b[?J", "abc| AB||", (0, 3)),
    ("\x1b[2;2H\x1b[1\"qAB\x1b[?1J", "| AB kl|mnopqr|stuvwx", (1, 3)),
    ("\x1b[1\"qA\x1b[mB\x1b[?2K", "AB|ghijkl|mnopqr|stuvwx", (0, 2)),
    ("\x1b[1\"qAB\x1b[2K", "|ghijkl|mnopqr|stuvwx", (0, 2)),
    ("\x1b[1\"qAB\x1b[0\"q\rC\x1b[?2J", " B|||", (0, 1)),
    ("\x1b[1\"q\x1b7\x1b[0\"q\x1b8A\x1b[2b\x1b[?2J", "AAA|||", (0, 3)),
    ("\x1b[1\"qA\x1b[!pB\x1b[?2J", "|||", (0, 2)),
    ("\x1b[1\"qAB\r\x1b[2@\x1b[P\x1b[L\x1b[?2J", "| AB||", (0, 0)),
    ("\x1b[1\"q画\x1b[2G\x1b[?K", "画|ghijkl|mnopqr|stuvwx", (0, 1)),
    // Protection by SPA and EPA.
    ("\x1b[C\x1bVA\x1bWB\x1b[2J", " A|||", (0, 3)),
    ("\x1b[C\x1bVA\x1bW\r\x1b[3X", " A def|ghijkl|mnopqr|stuvwx", (0, 0)),
    ("\x1b[C\x1bVA\x1bW\x1b[?2K", " A|ghijkl|mnopqr|stuvwx", (0, 2)),
    ("\x1b[C\x1bVA\x1bW\x1b[1;1;1;3${", "   def|ghijkl|mnopqr|stuvwx", (0, 2)),
    ("\x1b[?47h\x1b[H\x1bVA\x1bW\x1b[?47l\x1b[?1049h", "|||", (0, 1)),
    // Rectangles.
    ("\x1b[42;2;2;3;4$x", "abcdef|g***kl|m***qr|stuvwx", (0, 0)),
    ("\x1b[233;4;5;99;99$x", "abcdef|ghijkl|mnopqr|stuvéé", (0, 0)),
    ("\x1b[10$x\x1b[155$x\x1b[42;3;3;2;2$x", "abcdef|ghijkl|mnopqr|stuvwx", (0, 0)),
    ("\x1b[42;5;1;9;9$x\x1b[1;1;2;2;1;2;7;1$v", "abcdef|ghijkl|mnopqr|stuvwx", (0, 0)),
    ("\x1b[1\"q\x1b[42;2;2;2;3$x\x1b[?2J", "| **||", (0, 0)),
    ("\x1b[2;3r\x1b[?69h\x1b[2;4s\x1b[?6h\x1b[42;1;2;9;9$x\x1b[?6l", "abcdef|gh**kl|mn**qr|stuvwx", (0, 0)),
    ("\x1b[2;3r\x1b[;5$z", "abcd|ghij|mnop|stuv", (0, 0)),
    ("\x1b[1\"qA\x1b[1;1;1;2$z", "  cdef|ghijkl|mnopqr|stuvwx", (0, 1)),
    ("\x1b[1\"qA\x1b[1;1;2;2${", "A cdef|  ijkl|mnopqr|stuvwx", (0, 1)),
    ("\x1b[1;1;2;3;1;2;2;1$v", "abcdef|gabckl|mghiqr|stuvwx", (0, 0)),
    ("\x1b[2;2;3;4;1;1;1;1$v", "hijdef|nopjkl|mnopqr|stuvwx", (0, 0)),
    ("\x1b[1;1;3;3;1;4;5;1$v", "abcdef|ghijkl|mnopqr|stuvab", (0, 0)),
    ("\x1b[1\"qA\x1b[1;1;1;2;1;3;3;1$v\x1b[?2J", "A||  A|", (0, 1)),
    ("\x1b[62;1\"p\x1b[$z\x1b['}\x1b[64;1\"p", "abcdef|ghijkl|mnopqr|stuvwx", (0, 0)),
    // Columns.
    ("\x1b[2;3r\x1b[2;2H\x1b[2'}", "abcdef|g  hij|m  nop|stuvwx", (1, 1)),
    ("\x1b[?69h\x1b[2;4s\x1b[1;3H\x1b['~", "abd ef|ghj kl|mnp qr|stv wx", (0, 2)),
    ("\x1b[2;3r\x1b['}\x1b['~", "abcdef|ghijkl|mnopqr|stuvwx", (0, 0)),
    ("\x1b[C\x1b6\x1b6", " abcde| ghijk| mnopq| stuvw", (0, 0)),
    ("\x1b[5G\x1b9\x1b9", "bcdef|hijkl|nopqr|tuvwx", (0, 5)),
    ("\x1b[?69h\x1b[2;4s\x1b6\x1b[5G\x1b9\x1b9", "abcdef|ghijkl|mnopqr|stuvwx", (0, 5)),
    ("\x1b[2 @\x1b[ A", " cdef| ijkl| opqr| uvwx", (0, 0)),
    // Beyond the right margin.
    ("\x1b[?69h\x1b[2;4s\x1b[6G\t", "abcdef|ghijkl|mnopqr|stuvwx", (0, 3)),
    ("\x1b[?69h\x1b[2;4s\x1b[4;6HAB", "abcdef|ghijkl|mnopqr|sBuvwA", (3, 2)),
    // Reverse wrap, and the tab that wraps.
    ("\x1b[?45h\x1b[2;3r\x1b[2H\x08", "abcdef|ghijkl|mnopqr|stuvwx", (2, 5)),
    ("\x1b[?45h\x08", "abcdef|ghijkl|mnopqr|stuvwx", (3, 5)),
    ("\x1b[?45h\x1b[?69h\x1b[2;4s\x1b[3H\x08", "abcdef|ghijkl|mnopqr|stuvwx", (1, 3)),
    ("\x1b[?41hABCDEF\tX\x1b[?41l", "ABCDEF|ghijkX|mnopqr|stuvwx", (1, 5)),
];

/// Output that follows `LETTERS`, and the rows with each cell that is in reverse as a capital.
const REVERSALS: &[(&str, &str)] = &[
    ("\x1b[1;3;3;4;7$r", "abCDEF|GHIJKL|MNOPqr|stuvwx"),
    ("\x1b[2*x\x1b[1;3;3;4;7$r", "abCDef|ghIJkl|mnOPqr|stuvwx"),
    ("\x1b[2*x\x1b[;;;;7$r\x1b[2;2;2;3;27$r\x1b[4;1;4;2;1;0$r", "ABCDEF|GhiJKL|MNOPQR|stUVWX"),
    ("\x1b[2*x\x1b[1;1;1;3;7$r\x1b[1;2;2;4;7$t", "AbcDef|gHIJkl|mnopqr|stuvwx"),
    ("\x1b[1;1;1;2;7$r\x1b[1;1;1;3;1;2;1;1$v", "ABcdef|ABcjkl|mnopqr|stuvwx"),
    ("\x1b[7m\x1b[122;2;2;2;3$x", "abcdef|gZZjkl|mnopqr|stuvwx"),
];

/// The outputs of `EDITS`, for `xterm.rs` to hold against a real xterm.
pub(super) fn listed_outputs() -> Vec<String> {
    EDITS.iter().map(|(output, ..)| format!("{LETTERS}{output}")).collect()
}

/// Likewise those of `REVERSALS`, and each kind of edit with a pen that is not the text's.
pub(super) fn styling_outputs() -> Vec<String> {
    let reversals = REVERSALS.iter().map(|(output, _)| format!("{LETTERS}{output}"));
    let edits =
        ["2;2;3;4${", "2;2;3;4;0;5$r", "2;2;3;4;1;7$t", "'}", "2'~", "?K", "42;2;2;3;4$x", "2;2;3;4$z"];
    reversals.chain(edits.map(|edit| format!("\x1b[1;31;42m{LETTERS}\x1b[0;33;44m\x1b[{edit}"))).collect()
}

#[test]
fn editing_does_what_it_does_in_xterm() {
    for &(output, rows, cursor) in EDITS {
        let emulator = emulate(6, 4, format!("{LETTERS}{output}"));
        let pos = emulator.screen().state.cursor.pos;
        assert_eq!((shown(&emulator).as_str(), (pos.y, pos.x)), (rows, cursor), "{output:?}");
    }
}

#[test]
fn attributes_change_in_a_stream_or_in_a_rectangle() {
    for &(output, wanted) in REVERSALS {
        let emulator = emulate(6, 4, format!("{LETTERS}{output}"));
        let mut rows = Vec::new();
        for row in emulator.screen().grid().iter() {
            let letters = row.cells().iter().map(|&cell| {
                let is_reversed = row.style(cell).attrs.contains(Attrs::REVERSE);
                if is_reversed { cell.char().to_ascii_uppercase() } else { cell.char() }
            });
            rows.push(letters.collect::<String>());
        }
        assert_eq!(rows.join("|"), wanted, "{output:?}");
    }
}

#[test]
fn changing_attributes_leaves_colours_and_takes_any_underline_as_one() {
    let style_after = |sequence: &str| {
        let emulator = emulate(2, 1, format!("\x1b[3;4:3;31mx{sequence}"));
        let row = &emulator.screen().primary[0];
        row.style(row.cell(0))
    };
    for sequence in ["\x1b[$r", "\x1b[;;;;24$r", "\x1b[;;;;4$t"] {
        let style = style_after(sequence);
        assert_eq!((style.fg, style.attrs), (Color::Indexed(1), Attrs::ITALIC), "{sequence:?}");
    }
    assert_eq!(style_after("\x1b[;;;;1$r").attrs.underline(), Underline::Curly);
    assert_eq!(style_after("\x1b[$t").attrs, Attrs::ITALIC | Attrs::BOLD | Attrs::BLINK | Attrs::REVERSE);
}

#[test]
fn half_a_wide_character_that_an_edge_cuts_off_becomes_a_space() {
    for (sequence, rows) in [
        ("\x1b[42;1;2;1;3$x", " ** 字|"),
        ("\x1b[1;2;1;3$z", "    字|"),
        ("\x1b[1;2;1;3${", "    字|"),
        ("\x1b[1;2;1;5;1;2;1;1$v", "画面字| 面"),
        ("\x1b[1;1;1;2;1;1;4;1$v", "画 画|"),
        ("\x1b[1;1;1;6;1;2;4;1$v", "画面字|   画"),
        ("\x1b[2G\x1b['}", "   面|"),
        ("\x1b[2G\x1b['~", " 面字|"),
        ("\x1b[1;2;1;3;7$r\x1b[30011$x", "画面字|"),
    ] {
        let emulator = emulate(6, 2, format!("画面字{sequence}"));
        assert_eq!((shown(&emulator).as_str(), emulator.screen().check()), (rows, Ok(())), "{sequence:?}");
    }
}

#[test]
fn reverse_wrap_stays_in_the_scrolling_region_for_any_count() {
    for mode in [45, 1045] {
        for (count, wanted) in [(7, (1, 0)), (8, (2, 5)), (12, (2, 1)), (65535, (1, 4))] {
            let emulator = emulate(6, 4, format!("\x1b[?{mode}h\x1b[2;3r\x1b[3;2H\x1b[{count}D"));
            let pos = emulator.screen().state.cursor.pos;
            assert_eq!((pos.y, pos.x), wanted, "mode {mode}, count {count}");
        }
    }
}

#[test]
fn protection_holds_through_marks_new_attributes_and_a_resize() {
    let mut emulator = emulate(12, 3, "abc\x1b[1\"qe\u{301}❤\u{fe0f} f\x1b[0\"qgh\x1b[;;;;1$r\x1b[$r");
    emulator.screen_mut().resize(Size { cols: 6, rows: 3 }, Anchor::Natural);
    emulator.feed(b"\x1b[?2J");
    assert_eq!(shown(&emulator), "   e\u{301}❤\u{fe0f}| f|");
}

const FORM: &str = "\x1b[31ma\x1b[1\"q画 \x1b[0\"qb\x1b[m\x1b[1\"q  ";

#[test]
fn protection_does_not_show_in_captures() {
    let [protected, plain] = [FORM.to_owned(), FORM.replace("1\"q", "0\"q")].map(|form| emulate(9, 2, form));
    // The painter looks at nothing but cells and marks.
    assert_eq!(protected.screen().primary[0].cells(), plain.screen().primary[0].cells());
    for format in [Format::Text, Format::Ansi, Format::Html, Format::Json] {
        assert_eq!(
            Snapshot::of(&protected).render(format, true, false),
            Snapshot::of(&plain).render(format, true, false)
        );
    }
}

#[test]
fn protection_is_packed_after_all_that_an_older_reader_knows() {
    let [protected, plain] = [FORM.to_owned(), FORM.replace("1\"q", "0\"q")].map(|form| {
        let mut bytes = Vec::new();
        pack(&emulate(9, 2, form).screen().primary[0], &mut bytes);
        bytes.split_off(4)
    });
    assert_eq!(protected, [&plain[..], &[7, 0b0110_1110]].concat());
}

#[test]
fn protection_goes_with_the_cells_that_are_split_off_a_row() {
    let mut row = emulate(9, 2, "a\x1b[1\"qbc\x1b[0\"qd").screen().primary[0].clone();
    let rest = row.split_off(2);
    let protected = [&row, &rest].map(|row| [0, 1, 2].map(|x| row.protected().contains(x)));
    assert_eq!(protected, [[false, true, false], [true, false, false]]);
}
