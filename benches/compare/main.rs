//! scrmux beside whichever peers are installed, each on a real pty with the same emulated terminal.
//! A throughput or wire figure counts only if the terminal ends on the right screen.
//!
//! `cargo bench --bench compare -- [SUITE]... [MULTIPLEXER]...`

mod far_link;
mod floods;
mod judge;
mod muxes;
mod panes;
mod pictures;
mod scale;
mod stall;
#[path = "../../tests/e2e/support/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
mod support;
mod table;
mod web;
mod wire;
#[path = "../shared/workloads.rs"]
mod workloads;

use std::cmp::Reverse;
use std::time::{Duration, Instant};

use muxes::{Mux, TOO_SLOW, keeps_sessions, race};
use support::{Oracle, PATIENCE};
use table::{Table, median};
use workloads::flood;

enum Suite {
    /// A table with a column for each multiplexer.
    BesidePeers(fn(&Table)),
    /// It prints its own.
    Alone(fn()),
}

const SUITES: [(&str, Suite); 14] = [
    ("throughput", Suite::BesidePeers(floods::report_throughput)),
    ("cpu", Suite::BesidePeers(floods::report_cpu)),
    ("wire", Suite::BesidePeers(report_wire)),
    ("latency", Suite::BesidePeers(report_latency)),
    ("interrupt", Suite::BesidePeers(report_interrupt)),
    ("memory", Suite::BesidePeers(report_memory)),
    ("attach", Suite::BesidePeers(report_attach)),
    ("panes", Suite::BesidePeers(panes::report)),
    ("far_link", Suite::Alone(far_link::report)),
    ("pictures", Suite::Alone(pictures::report)),
    ("web", Suite::Alone(web::report)),
    ("scripting", Suite::Alone(floods::report_scripting)),
    ("scale", Suite::Alone(scale::report)),
    ("stall", Suite::Alone(stall::report)),
];
/// Ends each workload; no workload holds it.
const MARK: u8 = b'&';

fn echo(mux: &Mux, beside_flood: bool) -> Option<f64> {
    if beside_flood {
        let mut noisy = keeps_sessions(mux.name)
            .then(|| mux.start("noisy", "timeout 20 yes a neighbour who talks and talks"))?;
        noisy.press("x");
        noisy.expect("neighbour");
        // The flood goes on detached, so that no terminal of ours takes a core from the multiplexer.
        drop(noisy);
    }
    let mut terminal = mux.start("s", "exec cat");
    terminal.press("x");
    let key = |key: u8| {
        while terminal.pump(25) {}
        race(&mut terminal, key, key).as_secs_f64() * 1e6
    };
    Some(median(b"@#%&".repeat(15).into_iter().map(key).collect()))
}

fn interrupt(mux: &Mux) -> f64 {
    mux.home.write("data", flood("plain", 20_000));
    let mut terminal =
        mux.start("s", "stty isig; trap : INT; sh -c 'while cat data; do :; done'; printf '&'");
    terminal.press("x");
    let began = Instant::now();
    let mut pressed = None;
    let mut bytes = Vec::new();
    while !bytes.contains(&MARK) {
        bytes.clear();
        std::thread::sleep(Duration::from_micros(20) * muxes::read(&mut terminal, 500, &mut bytes) as u32);
        let answers = terminal.oracle.feed(&bytes);
        terminal.press(answers);
        if pressed.is_none() && began.elapsed() > Duration::from_secs(2) {
            terminal.press("\x03");
            pressed = Some(Instant::now());
        }
        assert!(began.elapsed() < PATIENCE, "{TOO_SLOW}");
    }
    pressed.unwrap().elapsed().as_secs_f64() * 1e3
}

/// Detached sessions with so many coloured lines each.
fn fill(mux: &Mux, sessions: usize, lines: usize) -> Option<()> {
    keeps_sessions(mux.name)
        .then(|| mux.home.write("data", [flood("colour", lines), vec![MARK]].concat()))?;
    for n in 0..sessions {
        let mut terminal = mux.start(&format!("s{n}"), "cat data");
        terminal.press("x");
        terminal.expect("&");
    }
    std::thread::sleep(Duration::from_millis(1500));
    Some(())
}

/// Until the terminal has the live screen and so many `lines` of scrollback, or all that a peer sends.
fn attach(mux: &Mux, lines: usize) -> Option<f64> {
    fill(mux, 1, 10_000)?;
    let once = |_: usize| {
        let mut judge = Oracle::new(120, 40);
        let states = muxes::timed_join(mux, "s0", MARK).into_iter().filter_map(|(time, bytes)| {
            judge.feed(&bytes);
            judge.text().contains(char::from(MARK)).then(|| (Reverse(judge.scrollback().min(lines)), time))
        });
        let (Reverse(replayed), time) = states.min().expect("the live screen never came");
        assert!(replayed == lines || mux.name != "scrmux", "only {replayed} lines were replayed");
        time.as_secs_f64() * 1e3
    };
    Some(median((0..9).map(once).collect()))
}

fn report_wire(table: &Table) {
    for (kind, frames) in wire::UPDATES.map(|kind| (kind, wire::frames(kind))) {
        table.row(&format!("{kind}, bytes an update"), 1, |mux| Some(wire::bytes_an_update(mux, &frames)));
    }
}

fn report_latency(table: &Table) {
    table.row("key echo, µs", 3, |mux| echo(mux, false));
    table.row("beside a detached flood, µs", 3, |mux| echo(mux, true));
}

fn report_interrupt(table: &Table) {
    table.row("Ctrl-C at 50 kB/s, ms", 1, |mux| Some(interrupt(mux)));
}

fn report_memory(table: &Table) {
    table.row("1 empty session, MiB", 1, |mux| fill(mux, 1, 0).map(|()| mux.mebibytes()));
    table.row("10 sessions of 10,000 lines, MiB", 1, |mux| fill(mux, 10, 10_000).map(|()| mux.mebibytes()));
}

fn report_attach(table: &Table) {
    table.row("to the live screen, ms", 3, |mux| attach(mux, 0));
    table.row("and up to 1,000 lines of scrollback, ms", 3, |mux| attach(mux, 1000));
}

fn main() {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let suites = SUITES.map(|(name, _)| name);
    let known = [&suites[..], &muxes::ALL].concat();
    if let Some(unknown) = words.iter().find(|word| !known.contains(&word.as_str())) {
        panic!("{unknown:?} is none of {}", known.join(", "));
    }
    let chosen = |all: &[&'static str]| -> Vec<&'static str> {
        let named: Vec<_> =
            all.iter().copied().filter(|name| words.iter().any(|word| word == name)).collect();
        if named.is_empty() { all.to_vec() } else { named }
    };
    std::panic::set_hook(Box::new(|panic| {
        eprintln!("{}", Vec::from_iter(panic.to_string().lines().take(2)).join(" "))
    }));
    for (name, suite) in SUITES.into_iter().filter(|(name, _)| chosen(&suites).contains(name)) {
        match suite {
            Suite::Alone(report) => {
                println!();
                report();
            }
            Suite::BesidePeers(report) => {
                let wanted = chosen(&muxes::ALL).into_iter().chain((name == "wire").then_some("ncurses"));
                let wanted = wanted.filter(|mux| name != "panes" || panes::SPLITTERS.contains(mux));
                report(&Table::begin(name, wanted.filter(|mux| muxes::program(mux).is_some()).collect()));
            }
        }
    }
}
