//! scrmux alone: many sessions, many viewers, long histories, large screens, and output that is always new.

use std::time::{Duration, Instant};

use crate::muxes::{Mux, cpu_time_of};
use crate::support::Terminal;
use crate::workloads::{Words, flood};

/// Long enough for the daemon to compress history and give memory back.
const SETTLE: Duration = Duration::from_millis(1500);

/// How often the daemon's main thread has run, by the third field of its `schedstat`.
fn runs_of(pid: u64) -> u64 {
    let fields = std::fs::read_to_string(format!("/proc/{pid}/schedstat")).unwrap();
    fields.split_whitespace().nth(2).unwrap().parse().unwrap()
}

fn settled(mux: &Mux) -> f64 {
    std::thread::sleep(SETTLE);
    mux.mebibytes()
}

/// The time from the key until the terminal shows the overview of all `count` sessions.
fn open_overview(mux: &Mux, count: usize) -> Duration {
    let mut terminal = mux.join("s0");
    terminal.expect("[s0]");
    terminal.press("\x1cs");
    let last_to_come = format!("{count} of {count}");
    terminal.until("it is open", |terminal| terminal.oracle.text().contains(&last_to_come))
}

fn sessions(count: usize) {
    let mux = Mux::new("scrmux");
    mux.home.run("list");
    let pid = mux.home.daemon();
    let empty = settled(&mux);
    for n in 0..count {
        mux.home.run(&format!("new s{n} -d --no-save -- cat"));
    }
    let each = (settled(&mux) - empty) * 1024.0 / count as f64;
    let began = Instant::now();
    mux.home.run("list");
    let listing = began.elapsed();
    let opening = open_overview(&mux, count);
    std::thread::sleep(SETTLE);
    let runs = runs_of(pid);
    std::thread::sleep(SETTLE * 2);
    let wakeups = runs_of(pid) - runs;
    for n in 0..count {
        mux.home.run(&format!("kill s{n}"));
    }
    let kept = settled(&mux) - empty;
    println!(
        "{count} idle sessions: {each:.0} KiB each, {wakeups} wake-ups in 3 s, list in {listing:.0?}, the overview in {opening:.0?}, {kept:.1} MiB kept after they end"
    );
}

/// The daemon's milliseconds of CPU and KiB of its own memory, for 500 updates in about 5 s.
fn viewers(count: usize) -> (f64, f64) {
    let mux = Mux::new("scrmux");
    let mut terminals = vec![mux.start(
        "s",
        "for n in $(seq 500); do printf 'update %s of a busy session\\r\\n' $n; sleep 0.01; done; printf end",
    )];
    terminals.extend((1..count).map(|_| mux.join("s")));
    for terminal in &mut terminals {
        terminal.expect("ready");
    }
    let pid = mux.home.daemon();
    let before = cpu_time_of(pid);
    terminals[0].press("x");
    while !terminals.iter().all(|terminal| terminal.was_sent("end")) {
        for terminal in &mut terminals {
            terminal.pump(0);
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    let cpu = (cpu_time_of(pid) - before).as_secs_f64() * 1e3;
    for terminal in &mut terminals {
        terminal.expect_session(&mux.home, "s");
    }
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    (
        cpu,
        status
            .lines()
            .find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next()?.parse().ok())
            .unwrap(),
    )
}

fn history(lines: usize) {
    let mux = Mux::new("scrmux");
    mux.home.configure(&format!("history = {lines}\nsave = false"));
    mux.home.write("data", flood("colour", lines));
    mux.home.run("list");
    let empty = settled(&mux);
    let began = Instant::now();
    mux.home.start("s", "stty raw; cat data; printf end; exec cat");
    mux.home.run("send s x");
    mux.home.wait_for("s", "end");
    let filled = began.elapsed();
    println!("{lines} lines of history: filled in {filled:.0?}, {:.1} MiB", settled(&mux) - empty);
}

/// Every cell changes in every frame, and each frame reaches the terminal.
fn area((cols, rows): (u16, u16)) {
    const FRAMES: usize = 20;
    let mux = Mux::new("scrmux");
    let mut words = Words::new();
    for frame in 0..FRAMES {
        let mut row = |y: u16| {
            let text: String = (0..cols).map(|_| char::from(b'a' + words.below(26) as u8)).collect();
            format!("\x1b[{y}H\x1b[3{}m{text}", y % 8)
        };
        let painted: String = (1..rows).map(&mut row).collect();
        mux.home.write(&format!("frames/{frame:02}"), format!("{painted}\x1b[{rows}H<{frame}>"));
    }
    mux.home.run("list");
    let pid = mux.home.daemon();
    let empty = settled(&mux);
    let player =
        "stty raw -echo; printf ready; for frame in frames/*; do head -c1 >/dev/null; cat $frame; done; cat";
    let mut terminal = Terminal::open(mux.home.command(&["new", "--", "sh", "-c", player]), cols, rows);
    terminal.expect("ready");
    let before = cpu_time_of(pid);
    for frame in 0..FRAMES {
        terminal.press("x");
        terminal.expect(&format!("<{frame}>"));
    }
    let cpu = (cpu_time_of(pid) - before).as_secs_f64() * 1e3 / FRAMES as f64;
    println!("a screen of {cols}x{rows}: {cpu:.1} ms of CPU a repaint, {:.1} MiB", settled(&mux) - empty);
}

fn novelty() {
    let mux = Mux::new("scrmux");
    mux.home.start("s", "stty raw -echo; printf ready; while head -c1 >/dev/null; do cat data; done");
    mux.home.wait_for("s", "ready");
    let round = |round: usize| {
        let cell = |n: usize| {
            let mark = char::from_u32(0x300 + (n % 112) as u32).unwrap();
            format!(
                "\x1b[38;2;{};{};{round}m\x1b]8;;http://x/{round}/{n}\x07e{mark}{}",
                n % 256,
                n / 256 % 256,
                if n % 9 == 8 { "\r\n" } else { "" }
            )
        };
        mux.home.write("data", (0..400_000).map(cell).collect::<String>() + &format!("round {round}"));
        mux.home.run("send s x");
        mux.home.wait_for("s", &format!("round {round}"));
        format!("{:.1}", settled(&mux))
    };
    println!(
        "MiB after each 400,000 new colours, links and graphemes: {}",
        (0..5).map(round).collect::<Vec<_>>().join(", ")
    );
}

pub(crate) fn report() {
    for count in [100, 1000] {
        sessions(count);
    }
    for lines in [100_000, 1_000_000] {
        history(lines);
    }
    for size in [(200, 100), (632, 316), (2000, 1000)] {
        area(size);
    }
    let one = viewers(1);
    let many = viewers(100);
    let cpu = (many.0 - one.0) / 99.0;
    let memory = (many.1 - one.1) / 99.0;
    println!(
        "100 viewers of 500 updates all end right; each further one costs the daemon {cpu:.1} ms of CPU and {memory:.0} KiB"
    );
    novelty();
}
