use std::path::Path;

use proptest::prelude::*;
use scrmux_proto::{Format, Region};

use super::*;
use crate::screen::{Attrs, History};
use crate::testing::{self, cases, emulate, shown};

/// What `tests/fixtures/native-v1.dump` is the dump of: something of everything that a screen holds.
fn everything() -> Emulator {
    let history: String = (0..4000).map(|n| format!("\x1b[3{}mline {n} 画面\r\n", n % 8)).collect();
    let primary = "\x1b]133;A\x07\x1b[0;1;4:3;38;2;1;2;3;58;5;9m\x1b]8;id=a;https://example.org/\x07link e\u{301} 👍🏽\x1b]8;;\x07 wraps round画\x1b7";
    let alternate = "\x1b[?1049h\x1b[2;4r\x1b[?6;1;1002;1006;2004h\x1b[3g\x1b[5G\x1bH\x1b)0\x0elqk\x1b[>1u\x1b[>4;2m\x1b[5 q\x1b[44m\x1b[K";
    emulate(
        22,
        5,
        format!(
            "{history}{primary}{alternate}\x1b]2;old\x07\x1b[22t\x1b]2;title\x07\x1b]4;1;#123456\x07\x1b]7;file:///tmp\x07\x1b[38;5;1"
        ),
    )
}

fn read(bytes: &[u8]) -> Result<Snapshot, DumpError> {
    Snapshot::from_bytes(bytes, &ColorPairs::default())
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)).unwrap()
}

#[test]
fn a_dump_of_format_version_1_opens_whole() {
    assert!(read(&fixture("native-v1.dump")).unwrap().into_emulator() == everything());
}

/// Makes a changed dump pass its checksum, so that what lies behind that is tried.
fn reseal(mut bytes: Vec<u8>) -> Vec<u8> {
    let body = bytes.len() - 4;
    let checksum = crc32fast::hash(&bytes[..body]);
    bytes[body..].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

proptest! {
    #![proptest_config(cases(400))]

    #[test]
    fn a_dump_at_any_byte_goes_on_as_if_nothing_had_happened(size in testing::size(), output in testing::hostile(), at in any::<prop::sample::Index>()) {
        let (before, after) = output.split_at(at.index(output.len() + 1));
        let mut interrupted = emulate(size.cols, size.rows, before);
        interrupted = read(&Snapshot::of(&interrupted).to_bytes(DumpFormat::Native)).unwrap().into_emulator();
        interrupted.feed(after);
        prop_assert!(interrupted == emulate(size.cols, size.rows, &output));
    }

    #[test]
    fn our_ncurses_dumps_keep_text_colours_and_attributes(cols in 1..12usize, rows in 1..5usize, operations in prop::collection::vec(testing::operation(), 0..40)) {
        let screen = emulate(cols, rows, operations.concat()).screen().clone();
        let back = read(&Snapshot::from(screen.clone()).to_bytes(DumpFormat::Ncurses)).unwrap().screen;
        prop_assert_eq!((back.size(), back.state.cursor.pos), (screen.size(), screen.state.cursor.pos));
        let looks = |row| testing::our_looks(row, cols, |style| crate::screen::Style { link: None, underline_color: Color::Default, ..style });
        prop_assert!(back.primary.iter().map(looks).eq(screen.grid().iter().map(looks)));
    }

    #[test]
    fn a_damaged_dump_is_refused_or_harmless(output in testing::hostile(), native in any::<bool>(), damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4)) {
        let mut bytes = Snapshot::of(&emulate(8, 3, output)).to_bytes(if native { DumpFormat::Native } else { DumpFormat::Ncurses });
        for (at, byte) in damage {
            *at.get_mut(&mut bytes) = byte;
        }
        if let Ok(snapshot) = read(&if native { reseal(bytes) } else { bytes }) {
            prop_assert_eq!(snapshot.screen.check(), Ok(()));
            prop_assert!(!snapshot.render(Format::Text, true, false).contains(|c: char| c.is_control() && c != '\n'));
            snapshot.into_emulator().feed(b"\x1b8x\x1b[5b\n\t\x1b[L\x08\x1b[?1049l");
        }
    }
}

#[test]
fn each_kind_of_bad_dump_is_named() {
    let good = Snapshot::of(&everything()).to_bytes(DumpFormat::Native);
    let changed = |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    assert_eq!(read(b""), Err(DumpError::Empty));
    assert_eq!(read(b"hello"), Err(DumpError::NotADump));
    assert_eq!(read(&changed(8, &[3])), Err(DumpError::Newer(3)));
    assert_eq!(read(&changed(20, &(MAX_DUMP + 1).to_le_bytes())), Err(DumpError::TooLarge));
    assert!(matches!(read(&reseal(changed(20, &MAX_DUMP.to_le_bytes()))), Err(DumpError::Corrupt(_))));
    assert!(matches!(read(&changed(good.len() / 2, b"junk")), Err(DumpError::Corrupt(_))));
    let ncurses = fixture("ncurses/plain.dump");
    for cut in
        (1..good.len()).step_by(97).map(|n| &good[..n]).chain((1..ncurses.len()).map(|n| &ncurses[..n]))
    {
        assert_eq!(read(cut), Err(DumpError::Truncated), "{} bytes", cut.len());
    }
    for (start, name) in [
        (&b"\x01\x1cxx"[..], "SVr3"),
        (b"\x1d\x01xx", "SVr4"),
        (b"MAX=24,80\nBEG=", "xcurses"),
        (b"PDC\x01", "PDCurses"),
    ] {
        assert!(read(start).unwrap_err().to_string().contains(name));
    }
    let vast = b"\x88\x88\x88\x88ncurses 6\n_maxy=16000\n_maxx=16000\nrows:\n";
    assert!(read(vast).unwrap_err().to_string().contains("2000x1000"));
}

#[test]
fn a_dump_holds_a_gibibyte_and_a_saved_session_is_cut_to_fit() {
    let mut screen = emulate(2000, 1, "x".repeat(100_000)).screen().clone();
    for block in screen.history.blocks_mut() {
        block.compress();
    }
    let block = screen.history.blocks().next().unwrap().clone();
    let holding = |blocks: usize| {
        let span = 0..(blocks * block.lines) as u64;
        let history = History::from_parts(span, 1_000_000, vec![block.clone(); blocks], Vec::new()).unwrap();
        Snapshot::from(Screen { history, ..screen.clone() })
    };
    let lines = |snapshot: &Snapshot| {
        read(&snapshot.to_bytes(DumpFormat::Native)).map(|back| back.screen.history.span())
    };
    let most = MAX_DUMP as usize / block.packed_len;
    let under = holding(most - 4);
    let mut over = holding(most + 1);
    assert_eq!((lines(&under), lines(&over)), (Ok(under.screen.history.span()), Err(DumpError::TooLarge)));
    over.fit_in_a_dump();
    let kept = lines(&over).unwrap();
    assert!(kept.end == ((most + 1) * block.lines) as u64 && kept.start < kept.end / 2);
}

#[test]
fn a_small_dump_cannot_ask_for_much_memory_or_a_vast_title() {
    let refusal = |change: &dyn Fn(&mut Snapshot)| {
        let mut snapshot = Snapshot::of(&emulate(2, 2, ""));
        change(&mut snapshot);
        read(&snapshot.to_bytes(DumpFormat::Native)).unwrap_err().to_string()
    };
    assert!(
        refusal(&|dump| dump.screen.state.title_stack = vec![String::new(); 1 << 20]).contains("too many")
    );
    assert!(refusal(&|dump| dump.screen.state.title = "x".repeat(2049)).contains("too long"));
    let block = |dump: &mut Snapshot| {
        dump.screen = emulate(2000, 1, "x".repeat(100_000)).screen().clone();
        for block in dump.screen.history.blocks_mut() {
            block.packed_len = 900 << 20;
        }
    };
    assert!(refusal(&block).contains("does not add up"));
}

#[test]
fn dumps_by_real_ncurses_show_what_was_drawn_also_with_crlf() {
    let names = [
        "acs_box",
        "attrs",
        "bkgd_color",
        "cjk",
        "colors",
        "combining",
        "escapes",
        "plain",
        "scroll_region",
        "size_1x1",
        "size_80x24",
        "subwin",
    ];
    for name in names {
        let dump = fixture(&format!("ncurses/{name}.dump"));
        let drawn = fixture(&format!("ncurses/{name}.txt"));
        let crlf = dump.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]);
        for bytes in [dump, crlf] {
            assert_eq!(
                read(&bytes).unwrap().render(Format::Text, false, false),
                String::from_utf8_lossy(&drawn),
                "{name}"
            );
        }
    }
}

#[test]
fn a_foreign_dump_takes_the_colours_that_the_user_supplies() {
    let mut pairs = ColorPairs::default();
    pairs.define("2=red,#000080").unwrap();
    let screen = Snapshot::from_bytes(&fixture("ncurses/bkgd_color.dump"), &pairs).unwrap().screen;
    let style = screen.primary[2].style(screen.primary[2].cell(2));
    assert_eq!((style.fg, style.bg, style.attrs), (Color::Indexed(1), Color::Rgb(0, 0, 128), Attrs::REVERSE));
    assert!(pairs.define("2=red").is_err() && pairs.define("2=red,mauve").is_err());
}

#[test]
fn control_characters_in_a_dump_become_text() {
    let dump = b"\x88\x88\x88\x88ncurses 6\n_maxx=9\nrows:\n1:\\033[2J\x1b\\u009b\\+\\007x\n";
    assert_eq!(read(dump).unwrap().render(Format::Ansi, false, false), "\u{fffd}[2J\u{fffd}\u{fffd}x\n");
}

#[test]
fn cropping_and_regions_never_leave_half_a_wide_character() {
    let snapshot = Snapshot::of(&emulate(6, 2, "画面画\r\nabcdef"));
    assert_eq!(shown(&snapshot.clone().fitted(Size { cols: 3, rows: 3 }, 0).into_emulator()), "画|abc|");
    let part = Snapshot::of_region(&snapshot.screen, Region { y: 0, x: 1, rows: 2, cols: 4 }).unwrap();
    assert_eq!(part.render(Format::Text, false, false), " 面\nbcde\n");
    let mut under = emulate(6, 2, "a画面");
    part.lay_over(under.screen_mut(), Pos { x: 4, y: 0 }).unwrap();
    assert_eq!(shown(&under), "a画|    bc");
    assert!(
        Snapshot::of_region(&snapshot.screen, Region { y: 1, x: 0, rows: 2, cols: 1 })
            .unwrap_err()
            .contains("outside")
    );
}

#[test]
fn in_a_page_text_stays_text_and_only_safe_links_are_links() {
    let output = "\x1b]2;</title><script>\x07<b>&\x1b]8;;https://a/\"><script>\x07ok\x1b]8;;JavaScript:alert(1)\x07\x1b[1;31mno";
    let page = Snapshot::of(&emulate(20, 1, output)).render(Format::Html, false, false);
    assert!(page.contains("&lt;b&gt;&amp;<a href=\"https://a/&quot;&gt;&lt;script&gt;\""), "{page}");
    assert!(page.contains("<span style=\"color:#cd0000;font-weight:bold;\">no</span>"));
    assert!(!page.contains("<script") && !page.contains("alert"));
}

#[test]
fn json_has_cells_styles_cursor_and_modes() {
    let json =
        Snapshot::of(&emulate(3, 2, "\x1b[?2004ha\x1b[1;38;2;1;2;3m画bc")).render(Format::Json, false, true);
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_eq!(json["lines"][0]["text"], "a画bc");
    assert_eq!(
        json["lines"][0]["cells"][1],
        serde_json::json!({"text": "画", "width": 2, "fg": "#010203", "attrs": ["bold"]})
    );
    assert_eq!(
        (&json["cursor"]["y"], &json["cursor"]["x"], &json["modes"]["bracketed_paste"]),
        (&1.into(), &2.into(), &true.into())
    );
}

#[test]
fn a_dump_of_format_version_2_opens_whole() {
    let output = fixture("pictures/output");
    let mut emulator = read(&fixture("native-v2.dump")).unwrap().into_emulator();
    let mut wanted = emulate(80, 24, output);
    wanted.screen_mut().pictures.limit = 64 << 20;
    assert!(emulator == wanted);
    for emulator in [&mut emulator, &mut wanted] {
        emulator.feed(b"AAAA\x1b\\\x1b_Ga=p,i=7\x1b\\");
    }
    assert!(emulator == wanted && emulator.screen().pictures.album.pictures().len() == 4);
}

#[test]
fn a_dump_holds_no_line_that_has_left_the_history() {
    for (limit, lines) in [(0, 50), (10, 50), (10_000, 20_000)] {
        let mut emulator = Emulator::new(Size { cols: 20, rows: 1 }, limit);
        emulator.feed((0..lines).map(|n| format!("line {n}\r\n")).collect::<String>().as_bytes());
        let history = read(&Snapshot::of(&emulator).to_bytes(DumpFormat::Native)).unwrap().screen.history;
        assert!(history == emulator.screen().history);
        assert_eq!(history.kept_rows_from(0).count(), limit);
    }
}

#[test]
fn json_has_each_cell_of_a_vast_line() {
    let mut emulator = Emulator::new(Size { cols: 100, rows: 2 }, 10_000);
    emulator.feed(format!("a\r\n{}\r\nb", "x".repeat(150_001)).as_bytes());
    let json: serde_json::Value =
        serde_json::from_str(&Snapshot::of(&emulator).render(Format::Json, true, true)).unwrap();
    let lengths = |line: &serde_json::Value| {
        (line["text"].as_str().unwrap().len(), line["cells"].as_array().unwrap().len())
    };
    assert!(json["lines"].as_array().unwrap().iter().map(lengths).eq([(1, 1), (150_001, 150_001), (1, 1)]));
}

#[test]
fn a_page_holds_no_picture_that_no_row_shows() {
    use crate::testing::pictures::{RED, kitty, png};
    for (action, is_in_page) in [("t", false), ("T", true)] {
        let picture = kitty(&format!("a={action},f=100,i=1"), &png(8, 8, |_, _| RED));
        let emulator = crate::testing::emulate(8, 2, format!("{picture}\n\n\n"));
        assert_eq!(Snapshot::of(&emulator).render(Format::Html, true, false).contains("base64"), is_in_page);
    }
}
