//! Seeded output of programs, for a terminal of 120x40.

const WORDS: [&str; 16] = [
    "compiling",
    "linking",
    "warning:",
    "unused",
    "import",
    "src/lib.rs",
    "at",
    "line",
    "1234",
    "request",
    "served",
    "in",
    "0.8ms",
    "cache",
    "miss",
    "ok",
];
const FOREIGN: [&str; 12] = [
    "画面",
    "端末",
    "スクロール",
    "화면",
    "straße",
    "cafe\u{301}",
    "окно",
    "λέξη",
    "🚀",
    "───",
    "at",
    "line",
];

const EMOJI: [&str; 5] = ["✔\u{fe0f}", "👋🏾", "🇧🇷", "🧑\u{200d}🚀", "❌"];
/// Where some scripts begin, and how many of their letters are used.
const SCRIPTS: [(u32, usize); 5] = [(0x4e00, 3000), (0xac00, 2000), (0x3041, 80), (0x430, 32), (0x5d0, 27)];

pub(crate) const FLOODS: [&str; 12] = [
    "plain",
    "colour",
    "unicode",
    "region",
    "fullscreen",
    "short",
    "long",
    "links",
    "emoji",
    "progress",
    "direct",
    "scripts",
];

pub(crate) struct Words(u64);

impl Words {
    pub(crate) fn new() -> Words {
        Words(0x2545_f491_4f6c_dd1d)
    }

    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    fn half_block(&mut self) -> String {
        let mut color = || format!("2;{};{};{}", self.below(256), self.below(256), self.below(256));
        format!("\x1b[38;{}m\x1b[48;{}m▄", color(), color())
    }

    fn in_any_script(&mut self) -> String {
        let (first, count) = SCRIPTS[self.below(SCRIPTS.len())];
        let letters = (0..2 + self.below(6)).filter_map(|_| char::from_u32(first + self.below(count) as u32));
        letters.chain([' ']).collect()
    }

    pub(crate) fn line(&mut self, kind: &str, most: usize) -> String {
        let words: &[&str] = if kind == "unicode" { &FOREIGN } else { &WORDS };
        let count = 3 + self.below(most - 2);
        let mut word = |_: usize| match (words[self.below(words.len())], kind) {
            (word, "colour") => format!("\x1b[38;5;{}m{word}", 16 + self.below(216)),
            (word, _) => word.into(),
        };
        (0..count).map(&mut word).collect::<Vec<_>>().join(" ") + if kind == "colour" { "\x1b[m" } else { "" }
    }
}

pub(crate) fn flood(kind: &str, lines: usize) -> Vec<u8> {
    let mut words = Words::new();
    let start = match kind {
        "region" => "\x1b[2;39r\x1b[39H",
        "fullscreen" => "\x1b[?1049h",
        _ => "",
    };
    let line = |n: usize| match kind {
        "fullscreen" => format!("\x1b[{}H{}\x1b[K", n % 40 + 1, words.line("colour", 11)),
        "short" => (0..12).map(|index| format!("{}\r\n", (12 * n + index) % 997)).collect(),
        "long" => words.line(kind, 16) + if n % 25 == 24 { "\r\n" } else { " " },
        "links" => format!(
            "\x1b]8;;file:///src/{n}.c\x07\x1b[34msrc/{n}.c\x1b[m\x1b]8;;\x07 {}\r\n",
            words.line(kind, 7)
        ),
        // Terminals differ on the widths of these, so the last screenful has none.
        "emoji" if n + 40 < lines => {
            format!("{} {}\r\n", EMOJI[words.below(EMOJI.len())], words.line(kind, 10))
        }
        "progress" if !n.is_multiple_of(8) => {
            format!("\r\x1b[36m[{:<50}]\x1b[m {n}\x1b[K", "#".repeat(n % 50))
        }
        "progress" => format!("\r{}\x1b[K\r\n", words.line(kind, 12)),
        "direct" => {
            let start =
                if n.is_multiple_of(50) { format!("\x1b[{}H", n / 50 % 40 + 1) } else { String::new() };
            start + &words.half_block() + &words.half_block()
        }
        "scripts" => String::from_iter((0..5).map(|_| words.in_any_script())) + "\r\n",
        _ => format!("{n:07} {}\r\n", words.line(kind, 12)),
    };
    [start.to_owned()].into_iter().chain((0..lines).map(line)).collect::<String>().into()
}

/// Frames that repaint every row: to move by one, or with `still` to change three numbers.
pub(crate) fn repaints(still: bool, count: usize) -> Vec<Vec<u8>> {
    let mut words = Words::new();
    let mut rows: Vec<String> = (0..40 + count)
        .map(|n| format!("{n:05} \x1b[3{}mstate\x1b[m {}", n % 6 + 1, words.line("plain", 7)))
        .collect();
    let frame = |n: usize| {
        for _ in (0..3).filter(|_| still) {
            rows[words.below(40)].replace_range(..5, &format!("{:05}", words.below(100_000)));
        }
        let moved =
            || [vec!["\x1b[7mfeed\x1b[m".into()], rows[n..n + 38].to_vec(), vec![format!("> {n}")]].concat();
        let shown = if still { rows[..40].to_vec() } else { moved() };
        let painted: String =
            shown.iter().zip(1..).map(|(row, y)| format!("\x1b[{y}H\x1b[2K{row}")).collect();
        format!("{}{painted}", if n == 0 { "\x1b[?1049h" } else { "" }).into()
    };
    (0..count).map(frame).collect()
}
