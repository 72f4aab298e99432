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

pub(crate) const FLOODS: [&str; 5] = ["plain", "colour", "unicode", "region", "fullscreen"];

pub(crate) struct Words(u64);

impl Words {
    pub(crate) fn new() -> Words {
        Words(0x2545_f491_4f6c_dd1d)
    }

    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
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
