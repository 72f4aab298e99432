use proptest::prelude::*;
use regex::bytes::Regex;

use super::{Cap, Caps, Display};
use crate::emulator::Emulator;
use crate::screen::{Attrs, Color, Row, Size, Style};
use crate::testing::{self, Oracle, cases, compare, our_looks, their_looks};

/// Each sequence that the optimizer may send, with what it takes.
const VOCABULARY: [(&str, Cap); 24] = [
    (r"\x1b\[[0-9;]*H|\x1b\[K|[\r\n\x08]|[^\x00-\x1f]", Cap::empty()),
    (r"\x1b\[[0-9;:]*m", Cap::empty()),
    (r"\x1b\[\d*A", Cap::UP),
    (r"\x1b\[\d*B", Cap::DOWN),
    (r"\x1b\[\d*C", Cap::RIGHT),
    (r"\x1b\[\d*D", Cap::LEFT),
    (r"\x1b\[\d*G", Cap::COLUMN),
    (r"\x1b\[\d*d", Cap::ROW),
    (r"\x1b\[1K", Cap::ERASE_LEFT),
    (r"\x1b\[\d*X", Cap::ERASE_CHARS),
    (r"\x1b\[J", Cap::ERASE_BELOW),
    (r"\x1b\[\d*@", Cap::INSERT_CHARS),
    (r"\x1b\[\d*P", Cap::DELETE_CHARS),
    (r"\x1b\[\d*L", Cap::INSERT_LINES),
    (r"\x1b\[\d*M", Cap::DELETE_LINES),
    (r"\x1b\[[0-9;]*r", Cap::REGION),
    (r"\x1bM", Cap::REVERSE_INDEX),
    (r"\x1b\[\d*S", Cap::SCROLL_UP),
    (r"\x1b\[\d*T", Cap::SCROLL_DOWN),
    (r"\x1b\[\d*b", Cap::REPEAT),
    (r"\x1b\[\?1049[hl]", Cap::ALTERNATE),
    (r"\x1b\[\?7[hl]", Cap::WRAP_SWITCH),
    (r"\x1b\([0B]", Cap::LINE_DRAWING),
    (r"\x1b\]8;[^\x1b]*\x1b\\", Cap::MODERN),
];

fn modern() -> Caps {
    let caps = Caps::from(&Caps::describe_fullest());
    Caps { flags: caps.flags | Cap::MODERN | Cap::IDENTIFIED, ..caps }
}

/// A program, our picture of a terminal, and the independent terminal.
struct Bench {
    emulator: Emulator,
    display: Display,
    oracle: Oracle,
    allowed: Option<Regex>,
}

impl Bench {
    fn new(caps: Caps, size: Size) -> Bench {
        let mut oracle = Oracle::new(size.cols, size.rows);
        oracle.feed(b"\x1b#8");
        Bench { emulator: Emulator::new(size, 0), display: Display::new(caps, size), oracle, allowed: None }
    }

    /// Fails on any sequence that the terminal does not offer.
    fn strict(mut self) -> Bench {
        let offered =
            VOCABULARY.iter().filter(|(_, cap)| self.display.caps.has(*cap)).map(|(pattern, _)| *pattern);
        let pattern = format!("(?-u)^(?:{})*", offered.collect::<Vec<_>>().join("|"));
        self.allowed = Some(Regex::new(&pattern).unwrap());
        self
    }

    /// Sends a frame after `output`, checks the result, and returns the frame.
    fn frame(&mut self, output: &str) -> Result<String, String> {
        self.emulator.feed(output.as_bytes());
        let screen = self.emulator.screen();
        let caps = self.display.caps;
        self.display.set_alternate(screen.state.on_alternate);
        self.display.update(&screen.grid().iter().collect::<Vec<&Row>>(), &[], Some(screen.state.cursor.pos));
        let sent = std::mem::take(&mut self.display.out);
        self.oracle.feed(&sent);
        let fault = |fault: String| format!("{fault} after {:?}", String::from_utf8_lossy(&sent));
        if self
            .allowed
            .as_ref()
            .is_some_and(|allowed| allowed.find(&sent).map(|found| found.len()) != Some(sent.len()))
        {
            return Err(fault("a sequence that is not offered".into()));
        }
        for (row, y) in screen.grid().iter().zip(0..) {
            let mut row = row.clone();
            for x in (0..screen.size().cols).filter(|_| !caps.has(Cap::INVISIBLE)) {
                let cell = row.cell(x);
                let style = row.style(row.cell(x));
                if style.attrs.contains(Attrs::INVISIBLE) {
                    row.fill(x..x + cell.width(), ' ', &style);
                }
            }
            compare(
                our_looks(&row, screen.size().cols, |style| caps.degrade(style)),
                their_looks(&self.oracle, y),
                y,
            )
            .map_err(fault)?;
            if y as usize + 1 < screen.size().rows
                && self.oracle.is_wrapped(y) != screen.grid()[y as usize].is_wrapped()
            {
                return Err(fault(format!("the wrap of row {y}")));
            }
        }
        let pos = screen.state.cursor.pos;
        match (self.oracle.cursor() == (pos.y, pos.x), self.oracle.scrollback()) {
            (false, _) => Err(fault("the cursor".into())),
            (_, 1..) => Err(fault("a row in the scrollback".into())),
            _ => Ok(String::from_utf8_lossy(&sent).into()),
        }
    }
}

/// Output that repaints every row with some of a few lines, as a program that knows no scrolling does.
fn repaint() -> impl Strategy<Value = String> {
    (0..12usize, 0..3usize, 0..3usize, 0..9usize).prop_map(|(first, header, footer, hole)| {
        let row = |y: usize| match y {
            _ if y < header || y + footer >= 8 => format!("fixed {y}"),
            _ => format!(
                "\x1b[3{}m{}",
                (first + y) % 3,
                ((first + y + usize::from(y > hole)) * 7919).to_string().repeat(3)
            ),
        };
        (0..8).map(|y| format!("\x1b[{}H\x1b[m\x1b[2K{}", y + 1, row(y))).collect()
    })
}

fn frames() -> impl Strategy<Value = Vec<String>> {
    let edits = prop::collection::vec(testing::operation(), 1..10).prop_map(|operations| operations.concat());
    prop::collection::vec(prop_oneof![3 => edits, 1 => repaint()], 1..14)
}

proptest! {
    #![proptest_config(cases(1000))]

    #[test]
    fn a_terminal_shows_exactly_the_screen_whatever_it_lacks(
        size in testing::size(),
        frames in frames(),
        lacking in prop_oneof![Just(0), any::<(u64, u64)>().prop_map(|(a, b)| a & b), any::<u64>()],
        colors in prop::sample::select(&[0, 8, 16, 256, Caps::DIRECT_COLOR][..]),
        no_color_video in prop_oneof![Just(0), any::<u32>()],
    ) {
        let flags = (modern().flags - Cap::from_bits_truncate(lacking)) | Cap::AUTOWRAP | Cap::DEFERRED_WRAP;
        let mut bench = Bench::new(Caps { flags, colors, no_color_video, ..modern() }, size);
        for output in &frames {
            bench.frame(output).map_err(TestCaseError::fail)?;
        }
    }
}

#[test]
fn the_strict_bench_catches_a_sequence_that_is_not_offered() {
    let caps = Caps { flags: modern().flags - Cap::REPEAT, ..modern() };
    let mut bench = Bench::new(caps, Size { cols: 40, rows: 2 }).strict();
    bench.frame(&"=".repeat(20)).unwrap();
    bench.display.caps = modern();
    let fault = bench.frame(&"-".repeat(19)).unwrap_err();
    assert!(fault.starts_with("a sequence that is not offered") && fault.contains("[18b"), "{fault}");
}

#[test]
fn hidden_wide_text_wraps_on_a_terminal_that_cannot_hide_it() {
    let caps = Caps { flags: modern().flags - Cap::INVISIBLE, ..modern() };
    let sent = Bench::new(caps, Size { cols: 5, rows: 4 }).frame("\x1b[8m\x1b[5G画").unwrap();
    assert!(!sent.contains('画'));
}

#[test]
#[ignore = "needs the terminfo database"]
fn each_terminal_gets_only_what_its_entry_offers() {
    let xterm = Cap::COLOR_ERASE | Cap::ERASE_CHARS | Cap::REPEAT;
    let tmux = Cap::ITALIC | Cap::UNDERLINE_STYLES;
    for (name, has, lacks, colors) in [
        ("xterm-256color", xterm | Cap::SCROLL_UP | Cap::XTERM, Cap::UNDERLINE_STYLES, 256),
        ("tmux-256color", tmux | Cap::ALTERNATE, xterm, 256),
        ("screen", Cap::INSERT_LINES | Cap::ALTERNATE, xterm | tmux | Cap::XTERM, 8),
        ("linux", Cap::COLOR_ERASE | Cap::ERASE_CHARS, Cap::ALTERNATE | Cap::SCROLL_UP | tmux, 8),
        ("vt100", Cap::REGION | Cap::REVERSE_INDEX, Cap::INSERT_LINES | Cap::COLUMN | Cap::DIM | xterm, 0),
    ] {
        assert!(Caps::lookup(name).is_some(), "{name} is not installed");
        let caps = Caps::from(&Caps::describe(name, false, true).unwrap());
        assert!(caps.has(has) && !caps.flags.intersects(lacks) && caps.colors == colors, "{name}: {caps:?}");
        let check = |frames: Vec<String>| {
            let mut bench = Bench::new(caps, Size { cols: 20, rows: 8 }).strict();
            frames.iter().try_for_each(|output| bench.frame(output).map(drop)).map_err(TestCaseError::fail)
        };
        proptest::test_runner::TestRunner::new(cases(60)).run(&frames(), check).unwrap();
    }
    assert!(Caps::describe("dumb", false, true).unwrap_err().contains("TERM"));
}

#[test]
fn a_terminal_without_an_entry_gets_the_common_subset() {
    let caps = Caps::from(&Caps::describe("no-such-terminal", false, true).unwrap());
    assert!(caps.has(Cap::REGION | Cap::INSERT_LINES | Cap::ALTERNATE) && !caps.has(Cap::REPEAT));
}

/// The last frame for a 40x12 alternate screen full of different rows.
fn cost_of(caps: Caps, outputs: &[&str]) -> String {
    let mut bench = Bench::new(caps, Size { cols: 40, rows: 12 }).strict();
    bench.frame(&format!("\x1b[?1049h{}\x1b[H", page(0..12))).unwrap();
    outputs.iter().map(|output| bench.frame(output).unwrap()).last().unwrap()
}

fn page(lines: impl IntoIterator<Item = usize>) -> String {
    lines
        .into_iter()
        .zip(1..)
        .map(|(line, y)| format!("\x1b[{y}H\x1b[2K{0} row {0}", (line + 10) * 7919))
        .collect()
}

#[test]
fn changes_are_sent_by_the_cheapest_means() {
    let vt100 =
        Caps { flags: Cap::AUTOWRAP | Cap::DEFERRED_WRAP | Cap::REGION | Cap::REVERSE_INDEX, ..modern() };
    let repainted = page([0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 20, 11]);
    for (caps, outputs, sent) in [
        (modern(), &[""][..], ""),
        (modern(), &[&(page(0..12) + "\x1b[H")], ""),
        (modern(), &["\x1b[12H", "\nnew"], "\nnew"),
        (modern(), &["\x1bMnew"], "\x1bMnew"),
        (modern(), &["\x1b[7S"], "\x1b[7S"),
        (modern(), &["\x1b[4H\x1b[2M"], "\n\n\n\x1b[2M"),
        (modern(), &["\x1b[4H\x1b[L"], "\n\n\n\x1b[L"),
        (vt100, &["\x1b[4H\x1b[L"], "\x1b[4r\x1b[4H\x1bM\x1b[r\x1b[4H"),
        (modern(), &[&repainted], "\x1b[2;11r\x1b[11H\n237570 row 237570\x1b[12d"),
        (modern(), &["\x1b[2@"], "\x1b[2@"),
        (modern(), &["\x1b[3P"], "\x1b[3P"),
        (modern(), &["\x1b[11X"], "\x1b[11X"),
        (modern(), &["\x1b[2J"], "\x1b[J"),
        (modern(), &["===================="], "=\x1b[19b"),
        (modern(), &["\x1b[1;31ma\x1b[0;1;32mb\x1b[0;32m c"], "\x1b[1;31ma\x1b[32mb \x1b[22mc"),
        (modern(), &["\x1b[3G"], "79"),
    ] {
        assert_eq!(cost_of(caps, outputs), sent, "{outputs:?}");
    }
}

#[test]
fn colours_degrade_to_the_nearest() {
    let fg =
        |colors: u32, fg: Color| Caps { colors, ..modern() }.degrade(Style { fg, ..Style::default() }).fg;
    assert_eq!(fg(256, Color::Rgb(255, 135, 0)), Color::Indexed(208));
    assert_eq!(fg(256, Color::Rgb(50, 50, 50)), Color::Indexed(236));
    assert_eq!(fg(16, Color::Indexed(196)), Color::Indexed(9));
    assert_eq!(fg(8, Color::Rgb(0, 250, 0)), Color::Indexed(2));
    assert_eq!(fg(0, Color::Indexed(1)), Color::Default);
}

#[test]
fn text_after_an_emoji_is_in_its_column_whatever_width_the_terminal_gives_it() {
    for emoji in ["❤\u{fe0f}", "👩\u{200d}👩\u{200d}👧", "🇩🇪", "👍🏽"] {
        let emulator = testing::emulate(12, 2, format!("{emoji}|  |\r\n0123456789{emoji}"));
        let mut display = Display::new(modern(), emulator.screen().size());
        let mut oracle = Oracle::new(12, 2);
        display.update(&emulator.screen().grid().iter().collect::<Vec<_>>(), &[], None);
        oracle.feed(&display.out);
        let texts = |y: i32| their_looks(&oracle, y).into_iter().map(|(text, _)| text).collect::<Vec<_>>();
        assert_eq!(
            (texts(0)[2..].concat().as_str(), texts(1)[..10].concat().as_str()),
            ("|  |      ", "0123456789"),
            "{emoji}"
        );
        assert_eq!(oracle.scrollback(), 0);
    }
}

#[test]
fn a_terminal_without_utf8_gets_line_drawing_and_stand_ins() {
    let sent = |caps: Caps| {
        let mut display = Display::new(Caps { utf8: false, ..caps }, Size { cols: 9, rows: 1 });
        display.update(&[&testing::emulate(9, 1, "─é画").screen().primary[0]], &[], None);
        String::from_utf8(display.out).unwrap()
    };
    assert!(sent(modern()).ends_with("\x1b(0q\x1b(B???"));
    assert!(sent(Caps { flags: Cap::empty(), ..modern() }).ends_with("-???"));
}

/// Alacritty gives the Bengali vowel sign and the Hangul filler no column, and the trigram two.
#[test]
fn text_after_a_character_of_disputed_width_is_in_its_columns() {
    for text in ["ক\u{9be}", "\u{3164}", "☰ "] {
        let mut bench = Bench::new(modern(), Size { cols: 8, rows: 1 });
        bench.emulator.feed(format!("a{text}xy").as_bytes());
        bench.display.update(&[&bench.emulator.screen().primary[0]], &[], None);
        bench.oracle.feed(&bench.display.out);
        assert_eq!(bench.oracle.cells(0).skip(3).map(|cell| cell.c).collect::<String>(), "xy   ", "{text}");
    }
}

#[test]
fn a_vowel_sign_that_is_erased_leaves_a_terminal_that_gave_it_no_column() {
    let size = Size { cols: 10, rows: 1 };
    let mut emulator = Emulator::new(size, 0);
    let mut display = Display::new(modern(), size);
    let mut oracle = Oracle::new(size.cols, size.rows);
    for (output, shown) in [("\u{995}\u{9be}x", "\u{995}\u{9be} x\n"), ("\x1b[2G ", "\u{995} x\n")] {
        emulator.feed(output.as_bytes());
        display.update(&[&emulator.screen().primary[0]], &[], None);
        oracle.feed(&std::mem::take(&mut display.out));
        assert_eq!(oracle.text(), shown);
    }
}

#[test]
fn a_terminal_gets_no_text_that_it_cannot_read_or_cannot_conceal() {
    let sent = |caps: Caps, output: &str| {
        let mut display = Display::new(caps, Size { cols: 9, rows: 1 });
        let emulator = testing::emulate(9, 1, output);
        display.update(&[&emulator.screen().primary[0]], &[], None);
        display.apply(&super::Settings::from(&emulator.screen().state));
        String::from_utf8(display.out).unwrap()
    };
    let in_latin = sent(Caps { utf8: false, ..modern() }, "\x1b]2;“ě2J\x07\x1b]8;;file:///ě\x07link");
    assert!(in_latin.is_ascii() && in_latin.contains("\x1b]2;??2J\x07") && in_latin.contains("link"));
    let cannot_conceal = Caps { flags: modern().flags - Cap::INVISIBLE, ..modern() };
    assert!(sent(cannot_conceal, "\x1b[8m✔\u{fe0f}☰").is_ascii());
}
