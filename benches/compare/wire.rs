//! Bytes on the wire for each update, with none skipped.

use alacritty_terminal::term::cell::Flags;

use crate::judge::{must_show, palette_entry};
use crate::muxes::Mux;
use crate::support::{Oracle, succeed};
use crate::workloads::{Words, repaints};

pub(crate) const UPDATES: [&str; 5] = ["log", "less", "vim", "repaint-scroll", "repaint-static"];
const COUNT: usize = 41;

/// What a real program prints at its start, and after each of some keys.
fn recorded(command: &str, keys: &[&str]) -> Vec<Vec<u8>> {
    let bare = Mux::new("bare");
    let mut words = Words::new();
    let line = |n: usize| {
        format!(
            "{}if (x == {n}) puts(\"{}\"); // {}\n",
            "    ".repeat(n % 3),
            words.line("plain", 5),
            words.line("plain", 4)
        )
    };
    bare.home.write("sample.c", (0..3000).map(line).collect::<String>());
    let mut terminal = bare.start("record", &format!("stty sane; exec {command} sample.c"));
    terminal.received.clear();
    let frame = |n: usize| {
        terminal.press(if n == 0 { "x" } else { keys[words.below(keys.len())] });
        terminal.until("it has drawn", |terminal| {
            !terminal.received.is_empty() && terminal.oracle.text().contains("puts")
        });
        while terminal.pump(if n == 0 { 250 } else { 30 }) {}
        std::mem::take(&mut terminal.received)
    };
    (0..COUNT).map(frame).collect()
}

pub(crate) fn frames(kind: &str) -> Vec<Vec<u8>> {
    let mut words = Words::new();
    match kind {
        "less" => recorded("less", &["j", "j", "j", "d"]),
        "vim" => recorded(
            "vim -u DEFAULTS -n -i NONE --cmd 'set t_RV= t_u7= t_RB= t_RF= t_RK='",
            &["\x05", "\x05", "\x04", "dd", "yyp"],
        ),
        "log" => (0..COUNT)
            .map(|n| if n == 0 { "log\r\n".repeat(40) } else { words.line("plain", 10) + "\r\n" }.into())
            .collect(),
        _ => repaints(kind == "repaint-static", COUNT),
    }
}

/// The calls that draw each frame's screen, for the tests' ncurses driver. Pair n + 1 is colour n.
fn curses_script(frames: &[Vec<u8>]) -> String {
    let mut script: String = ["idlok\n".into()]
        .into_iter()
        .chain((0..255).map(|n| format!("init_pair {} {n} -1\n", n + 1)))
        .collect();
    let mut screen = Oracle::new(120, 40);
    for frame in frames {
        screen.feed(frame);
        script += "erase\n";
        for (y, (x, cell)) in (0..40).flat_map(|y| screen.cells(y).enumerate().map(move |cell| (y, cell))) {
            let pair = palette_entry(cell.fg).map_or(0, |entry| usize::from(entry) + 1);
            let attrs = u8::from(cell.flags.contains(Flags::BOLD))
                + 2 * u8::from(cell.flags.contains(Flags::INVERSE));
            if cell.c != ' ' || attrs > 1 {
                script += &format!("move {y} {x}\nattrset {attrs} {pair}\naddstr {}\n", cell.c);
            }
        }
        script += &format!("move {} {}\nrefresh\nkey\n", screen.cursor().0, screen.cursor().1);
    }
    script
}

pub(crate) fn bytes_an_update(mux: &Mux, frames: &[Vec<u8>]) -> f64 {
    let player = if mux.name == "ncurses" {
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/curses/driver.c");
        succeed(mux.home.program("cc").args(["-o", "driver", source, "-lncursesw"]));
        mux.home.write("script", curses_script(frames));
        "exec ./driver script"
    } else {
        for (n, frame) in frames.iter().enumerate() {
            mux.home.write(&format!("frames/{n:03}"), frame);
        }
        "for frame in frames/*; do cat $frame; head -c1 >/dev/null; done"
    };
    let mut terminal = mux.start("s", player);
    let mut wanted = Oracle::new(120, 40);
    for (n, frame) in frames.iter().enumerate() {
        terminal.press("x");
        wanted.feed(frame);
        must_show(&mut terminal, &wanted);
        while terminal.pump(if n == 0 { 250 } else { 10 }) {}
        if n == 0 {
            terminal.received.clear();
        }
    }
    terminal.received.len() as f64 / (frames.len() - 1) as f64
}
