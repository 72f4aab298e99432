//! Several panes on one terminal, in the multiplexers that can be told to split by a command.

use std::time::Instant;

use crate::MARK;
use crate::muxes::{Mux, race};
use crate::support::{Terminal, succeed};
use crate::table::{Table, median};
use crate::workloads::{Words, flood};

pub(crate) const SPLITTERS: [&str; 2] = ["tmux", "scrmux"];
const LINE_WIDTH: usize = 50;
/// Enough to fill a pane.
const FILLING: usize = 45;
const NEW_LINES: usize = 40;

/// What a pane's lines are like.
#[derive(Clone, Copy)]
enum Text {
    /// A time, a count and a message that is mostly the same.
    Log,
    /// Words in any order, so that no line is like the next.
    Words,
    /// Names of files, as `ls` prints them.
    Short,
}

impl Text {
    fn lines(self, count: usize, words: &mut Words) -> Vec<String> {
        let line = |n: usize| match self {
            Text::Log => format!(
                "12:{:02}:{:02} INFO request {:05} served from cache in {}ms",
                n / 20,
                n * 3 % 60,
                7000 + n,
                1 + words.below(9)
            ),
            Text::Words => [(); 6].map(|()| words.line("plain", 8)).join(" "),
            Text::Short => words.line("plain", 3).chars().take(12).collect(),
        };
        (0..count)
            .map(line)
            .map(|line| line.chars().take(LINE_WIDTH).collect::<String>().trim_end().into())
            .collect()
    }
}

/// Starts `commands` in a new pane, which takes the focus, beside or below the focused one.
fn split(mux: &Mux, terminal: &mut Terminal, from: &str, name: &str, is_below: bool, commands: &str) {
    let script =
        mux.home.script(name, &format!("stty raw -echo; printf '{name} is up'; {commands}\nexec sleep 600"));
    let script = script.to_str().unwrap();
    if mux.name == "tmux" {
        succeed(mux.command().args(["split-window", if is_below { "-v" } else { "-h" }, script]));
    } else {
        mux.home.ok(&[
            "split",
            from,
            if is_below { "--down" } else { "--right" },
            "--name",
            name,
            "--",
            script,
        ]);
        mux.home.ok(&["focus", name]);
    }
    terminal.expect(&format!("{name} is up"));
    while terminal.pump(100) {}
}

/// The bytes for each new line in the right one of two full panes. Alacritty has no side margins, so with
/// those the terminal only says that it has them, and `tests/terminals` has xterm judge such output.
fn bytes_a_line(mux: &Mux, still: Text, scrolling: Text, has_margins: bool) -> f64 {
    let mut words = Words::new();
    mux.home.write("still", still.lines(FILLING, &mut words).join("\r\n") + "\r\n");
    let lines = scrolling.lines(FILLING + NEW_LINES, &mut words);
    mux.home.write("filling", format!("\r\n{}\r\n", lines[..FILLING].join("\r\n")));
    mux.home.write("new", lines[FILLING..].join("\n") + "\n");
    if has_margins {
        mux.home.write(".tmux.conf", "set -g status off\nset -as terminal-features ',*:margins'\n");
    }
    let mut terminal = mux.start_claiming("s", "cat still", has_margins);
    terminal.press("x");
    let player = "head -c1 >/dev/null; cat filling; while read -r line <&3; do head -c1 >/dev/null; printf '%s\\r\\n' \"$line\"; done 3<new";
    split(mux, &mut terminal, "s", "right", false, player);
    terminal.press("x");
    terminal.expect(&lines[FILLING - 1]);
    while terminal.pump(250) {}
    let mut total = 0;
    for (n, line) in lines.iter().enumerate().skip(FILLING) {
        terminal.received.clear();
        terminal.press("x");
        terminal.until("the line has come", |terminal| !terminal.received.is_empty());
        while terminal.pump(20) {}
        let shown = terminal.oracle.text();
        assert!(
            has_margins || shown.contains(line) && shown.contains(&lines[n - 30]),
            "never true: {}",
            crate::judge::RIGHT_SCREEN
        );
        total += terminal.received.len();
    }
    total as f64 / NEW_LINES as f64
}

/// Four panes, of which the third runs `third` and the fourth, which has the focus, runs `fourth`.
fn four_panes(mux: &Mux, third: &str, fourth: &str) -> Terminal {
    mux.home.write("still", flood("plain", FILLING));
    let mut terminal = mux.start("s", "cat still");
    terminal.press("x");
    split(mux, &mut terminal, "s", "second", false, "");
    split(mux, &mut terminal, "second", "third", true, third);
    split(mux, &mut terminal, "third", "fourth", false, fourth);
    if mux.name == "tmux" {
        succeed(mux.command().args(["select-layout", "tiled"]));
    } else {
        mux.home.run("arrange s tiled");
    }
    while terminal.pump(200) {}
    terminal
}

fn flood_speed(mux: &Mux, data: &[u8]) -> f64 {
    mux.home.write("data", data);
    let mut terminal = four_panes(mux, "", "head -c1 >/dev/null; cat data");
    let time = race(&mut terminal, b'x', MARK);
    terminal.expect("the end&");
    terminal.expect("third is up");
    data.len() as f64 / time.as_secs_f64() / 1e6
}

fn echo_beside_flood(mux: &Mux) -> f64 {
    mux.home.write("data", flood("plain", 20_000));
    let mut terminal = four_panes(
        mux,
        "until [ -e go ]; do sleep 0.1; done; timeout 20 sh -c 'while cat data; do :; done'",
        "exec cat",
    );
    mux.home.write("go", "");
    terminal.expect_gone("third is up");
    // Each is typed over the last, so that a redraw of the pane holds no key that could pass for the echo.
    let key = |key: u8| {
        let began = Instant::now();
        while terminal.pump(1) || began.elapsed().as_millis() < 25 {
            if began.elapsed().as_millis() > 100 {
                break;
            }
        }
        let time = race(&mut terminal, key, key);
        terminal.press("\r");
        time.as_secs_f64() * 1e6
    };
    // None of these is in a control sequence that the other pane's frames hold.
    median(b"#%&".repeat(20).into_iter().map(key).collect())
}

pub(crate) fn report(table: &Table) {
    for (title, still, scrolling, has_margins) in [
        ("with side margins", Text::Words, Text::Words, true),
        ("without: a log beside a log", Text::Log, Text::Log, false),
        ("without: words beside short lines", Text::Short, Text::Words, false),
        ("without: words beside words", Text::Words, Text::Words, false),
    ] {
        table.row(&format!("bytes a line, {title}"), 1, |mux| {
            Some(bytes_a_line(mux, still, scrolling, has_margins))
        });
    }
    let data = [flood("plain", 200_000), b"the end".to_vec(), vec![MARK]].concat();
    table.row("a flood in one of four, MB/s", 3, |mux| Some(flood_speed(mux, &data)));
    table.row("key echo beside it, µs", 3, |mux| Some(echo_beside_flood(mux)));
}
