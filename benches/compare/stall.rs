//! scrmux alone: the longest delay of one session's echo, beside each heavy thing that a client or a
//! program can do to another.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Stdio;
use std::time::Duration;

use crate::muxes::{Mux, race};
use crate::pictures::photograph;
use crate::support::pictures::kitty;
use crate::support::{DETACH, Home, Terminal, eventually, succeed, words};
use crate::workloads::{Words, flood};

const HISTORY_LINES: usize = 200_000;
/// The largest screen.
const HUGE: &str = "2000x1000";
/// It is part of no control sequence that scrmux sends, so its byte can only be its echo.
const KEY: u8 = b'&';
/// Between keys. A stall is seen unless it is shorter than this, and is understated by at most this.
const KEY_PAUSE_MS: u8 = 1;
/// Keys go to this many sessions in turn. One terminal gets a frame only every 8 ms, and that wait
/// would count as delay.
const TYPISTS: usize = 10;
/// How long keys go on after a load, for the work that it leaves behind: compressing, saving, freeing.
const AFTERMATH: Duration = Duration::from_millis(1500);

struct Load {
    title: &'static str,
    /// Not measured.
    prepare: fn(&Home),
    /// Returns when the daemon has done the work, and panics if it has not.
    run: fn(&Home),
}

const LOADS: &[Load] = &[
    Load { title: "nothing", prepare: |_| {}, run: |_| {} },
    Load { title: "a flood of coloured lines", prepare: write_lines, run: |home| play(home, "80x24") },
    Load { title: "that flood, on a terminal", prepare: write_lines, run: watch_flood },
    Load {
        title: "sequences that each fill a huge screen",
        prepare: write_fills,
        run: |home| play(home, HUGE),
    },
    Load { title: "a search of a long history, and 60,000 `n`", prepare: long_history, run: search },
    Load { title: "a `wait` over a long history", prepare: long_history, run: wait_over_history },
    Load { title: "a `wait` over one line of 450 kB", prepare: huge_line, run: wait_over_line },
    Load { title: "`capture` of a long history", prepare: long_history, run: capture },
    Load { title: "`capture` of a huge screen", prepare: huge_screen, run: capture },
    Load { title: "`dump` of a long history", prepare: long_history, run: dump },
    Load { title: "`dump` of a huge screen", prepare: huge_screen, run: dump },
    Load { title: "`restore` of a long history", prepare: |home| dumped(home, long_history), run: restore },
    Load { title: "`restore` of a huge screen", prepare: |home| dumped(home, huge_screen), run: restore },
    Load { title: "`getwin` of a huge screen", prepare: |home| dumped(home, huge_screen), run: getwin },
    Load { title: "10,000 curses calls", prepare: write_calls, run: draw },
    Load { title: "a paste of 32 MiB", prepare: write_paste, run: paste },
    Load { title: "resizing a long history to a huge screen and back", prepare: long_history, run: resize },
    Load { title: "resizing a huge screen", prepare: huge_screen, run: resize },
    Load { title: "attaching to a long history", prepare: long_history, run: |home| attach(home, 80, 24) },
    Load { title: "attaching a huge terminal", prepare: huge_screen, run: |home| attach(home, 2000, 1000) },
    Load { title: "decoding large pictures", prepare: write_pictures, run: |home| play(home, "240x80") },
    Load { title: "those pictures, as half blocks", prepare: write_pictures, run: watch_flood },
    Load { title: "creating and killing 100 sessions", prepare: |_| {}, run: create_and_kill },
    Load {
        title: "killing a session with a long history",
        prepare: long_history,
        run: |home| _ = home.run("kill heavy"),
    },
];

fn write_lines(home: &Home) {
    home.write("data", flood("colour", HISTORY_LINES));
}

fn write_fills(home: &Home) {
    home.write("data", "\x1b#8\x1b[2J".repeat(100));
}

fn write_pictures(home: &Home) {
    home.write("data", (0..5).map(|seed| kitty("a=T,f=100,q=2", &photograph(seed))).collect::<String>());
}

const PLAYER: &str = "stty raw -echo; cat data; printf '\\r\\nplayed.'; : >played; exec cat >/dev/null";

/// Has the session `heavy` print the file `data`.
fn play(home: &Home, size: &str) {
    home.ok(&["new", "heavy", "-d", "--size", size, "--", "sh", "-c", PLAYER]);
    // A `wait` for text would be a load of its own, and would keep the daemon off its quickest path.
    eventually("it has played", || home.path("played").exists());
    home.run("wait heavy --idle 200ms --timeout 5m");
}

fn watch_flood(home: &Home) {
    home.open(&["new", "heavy", "--", "sh", "-c", PLAYER]).expect("played.");
}

fn long_history(home: &Home) {
    write_lines(home);
    play(home, "80x24");
}

fn huge_screen(home: &Home) {
    let mut words = Words::new();
    let mut cell = |_| char::from(b'a' + words.below(26) as u8);
    let rows = (0..1000).map(|y| format!("\x1b[3{}m{}", y % 8, (0..2000).map(&mut cell).collect::<String>()));
    home.write("data", rows.collect::<String>());
    play(home, HUGE);
}

fn search(home: &Home) {
    let mut terminal = home.open(&words("attach heavy --read-only"));
    terminal.expect("played.");
    terminal.press(format!("\x1c[/no such text\r{}", "n".repeat(60_000)));
    terminal.expect("not found");
    terminal.press(format!("q{DETACH}"));
    terminal.finish();
}

fn wait_over_history(home: &Home) {
    home.run("wait heavy --regex played[.] --timeout 5m");
}

fn huge_line(home: &Home) {
    home.write("data", r#"{"key":"y","values":[1,2,3]},"#.repeat(15_500));
    home.start("heavy", "echo ready; read answer; cat data; echo; echo played.; exec cat");
    home.wait_for("heavy", "ready");
}

fn wait_over_line(home: &Home) {
    home.enter("heavy", "y");
    home.run("wait heavy --idle 200ms --timeout 5m");
    home.run("wait heavy --text played. --timeout 5m");
}

fn capture(home: &Home) {
    for format in ["text", "ansi", "html"] {
        succeed(home.command(&["capture", "heavy", "--history", "--format", format]).stdout(Stdio::null()));
    }
    succeed(home.command(&words("capture heavy --format json")).stdout(Stdio::null()));
}

fn dump(home: &Home) {
    home.run("dump heavy heavy.dump");
}

fn dumped(home: &Home, fill: fn(&Home)) {
    fill(home);
    dump(home);
}

fn restore(home: &Home) {
    home.run("restore heavy heavy.dump");
    home.run("new copy -d --blank --from heavy.dump");
}

fn getwin(home: &Home) {
    home.run("restore heavy heavy.dump --at 0,0");
    home.write("input", r#"{"call":"getwin","file":"heavy.dump"}"#);
    draw(home);
}

fn write_calls(home: &Home) {
    home.run("new heavy -d --blank --size 200x100");
    let round = [
        r#"{"call":"erase"}"#,
        r#"{"call":"addstr","text":"text"}"#,
        r#"{"call":"bkgd","ch":"."}"#,
        r#"{"call":"refresh"}"#,
        "",
    ];
    home.write("input", round.join("\n").repeat(2_500));
}

fn run_with_input(home: &Home, line: &str) {
    succeed(home.command(&words(line)).stdin(std::fs::File::open(home.path("input")).unwrap()));
}

fn draw(home: &Home) {
    run_with_input(home, "draw heavy");
}

fn write_paste(home: &Home) {
    home.write("data", "\x1b[?2004h");
    play(home, "80x24");
    home.write("input", "a pasted line, 32 bytes in all.\n".repeat(1 << 20));
}

fn paste(home: &Home) {
    run_with_input(home, "send heavy --paste");
}

fn resize(home: &Home) {
    for size in ["1999x1000", "80x24", HUGE] {
        home.ok(&["resize", "heavy", size]);
    }
}

fn attach(home: &Home, cols: u16, rows: u16) {
    let mut terminal = Terminal::open(home.command(&words("attach heavy")), cols, rows);
    terminal.expect("played.");
    terminal.press(DETACH);
    terminal.finish();
}

fn create_and_kill(home: &Home) {
    for n in 0..100 {
        home.run(&format!("new s{n} -d -- cat"));
    }
    for n in 0..100 {
        home.run(&format!("kill s{n}"));
    }
}

/// The delays of all the keys that were typed beside a load, shortest first.
fn delays(load: &Load) -> Vec<Duration> {
    let mux = Mux::new("scrmux");
    mux.home.configure(&format!("history = {HISTORY_LINES}"));
    (load.prepare)(&mux.home);
    std::thread::sleep(AFTERMATH);
    let mut terminals: Vec<_> = (0..TYPISTS).map(|n| mux.start(&format!("typist{n}"), "exec cat")).collect();
    for terminal in &mut terminals {
        terminal.press("x");
        terminal.expect_gone("ready");
    }
    let mut delays = Vec::new();
    std::thread::scope(|scope| {
        let loader = scope.spawn(|| {
            (load.run)(&mux.home);
            std::thread::sleep(AFTERMATH);
        });
        while !loader.is_finished() {
            let terminal = &mut terminals[delays.len() % TYPISTS];
            delays.push(race(terminal, KEY, KEY));
            while terminal.pump(KEY_PAUSE_MS) {}
        }
    });
    delays.sort();
    delays
}

/// With `--only=TEXT` among the arguments, only the loads whose title holds that text are run.
pub(crate) fn report() {
    let arguments: Vec<String> = std::env::args().collect();
    let only = arguments.iter().find_map(|argument| argument.strip_prefix("--only=")).unwrap_or("");
    println!("| stall | longest echo, ms | median, ms | keys |\n|---|---|---|---|");
    for load in LOADS.iter().filter(|load| load.title.contains(only)) {
        let Ok(delays) = catch_unwind(AssertUnwindSafe(|| delays(load))) else {
            println!("| {} | failed | | |", load.title);
            continue;
        };
        let [longest, median] = [delays.len() - 1, delays.len() / 2].map(|at| delays[at].as_secs_f64() * 1e3);
        println!("| {} | {longest:.1} | {median:.1} | {} |", load.title, delays.len());
    }
}
