//! scrmux beside whichever peers are installed, each on a real pty with the same emulated terminal.
//! A figure counts only if the terminal ends on the right screen.
//!
//! `cargo bench --bench compare -- [SUITE]... [MULTIPLEXER]...`

mod muxes;
mod scale;
#[path = "../../tests/e2e/support/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
mod support;
mod wire;
#[path = "../shared/workloads.rs"]
mod workloads;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use muxes::{Mux, race};
use support::Oracle;
use workloads::{FLOODS, flood};

const SUITES: [&str; 7] = ["throughput", "wire", "latency", "interrupt", "memory", "attach", "scale"];
/// Ends each workload; no workload holds it.
const MARK: u8 = b'&';

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Prints the median of interleaved runs. `measure` gives `None` where it does not apply.
fn row(title: &str, names: &[&'static str], runs: usize, measure: impl Fn(&Mux) -> Option<f64>) {
    let mut columns: Vec<Result<Vec<f64>, &str>> = vec![Ok(Vec::new()); names.len()];
    for _ in 0..runs {
        for (name, column) in names.iter().zip(&mut columns) {
            let Ok(samples) = column else { continue };
            match catch_unwind(AssertUnwindSafe(|| measure(&Mux::new(name)))) {
                Ok(Some(sample)) => samples.push(sample),
                Ok(None) => *column = Err(""),
                Err(_) => *column = Err("wrong"),
            }
        }
    }
    let cells: Vec<String> = columns
        .into_iter()
        .map(|column| column.map_or_else(String::from, |all| format!("{:.1}", median(all))))
        .collect();
    println!("| {title} | {} |", cells.join(" | "));
}

fn throughput(mux: &Mux, data: &[u8], wanted: &str) -> f64 {
    mux.home.write("data", data);
    let mut terminal = mux.start("s", "cat data");
    let time = race(&mut terminal, b'x', MARK);
    terminal.until("the screen is right", |terminal| terminal.oracle.text() == wanted);
    data.len() as f64 / time.as_secs_f64() / 1e6
}

fn echo(mux: &Mux, beside_flood: bool) -> Option<f64> {
    if beside_flood {
        let mut noisy = mux
            .keeps_sessions()
            .then(|| mux.start("noisy", "timeout 20 yes a neighbour who talks and talks"))?;
        noisy.press("x");
        noisy.expect("neighbour");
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
    let (began, mut pressed, mut bytes) = (Instant::now(), None, Vec::new());
    while !bytes.contains(&MARK) {
        bytes.clear();
        std::thread::sleep(Duration::from_micros(20) * muxes::read(&mut terminal, 500, &mut bytes) as u32);
        let answers = terminal.oracle.feed(&bytes);
        terminal.press(answers);
        if pressed.is_none() && began.elapsed() > Duration::from_secs(2) {
            terminal.press("\x03");
            pressed = Some(Instant::now());
        }
        assert!(began.elapsed() < Duration::from_secs(15), "it never stopped");
    }
    pressed.unwrap().elapsed().as_secs_f64() * 1e3
}

/// Detached sessions with so many coloured lines each.
fn fill(mux: &Mux, sessions: usize, lines: usize) -> Option<()> {
    mux.keeps_sessions().then(|| mux.home.write("data", [flood("colour", lines), vec![MARK]].concat()))?;
    for n in 0..sessions {
        let mut terminal = mux.start(&format!("s{n}"), "cat data");
        terminal.press("x");
        terminal.expect("&");
    }
    std::thread::sleep(Duration::from_millis(1500));
    Some(())
}

/// scrmux's time includes its replay of 1,000 lines, though the live screen is there before that ends.
fn attach(mux: &Mux) -> Option<f64> {
    fill(mux, 1, 10_000)?;
    let once = |_: usize| {
        let (began, mut terminal) = (Instant::now(), mux.join("s0"));
        while !terminal.received.contains(&MARK)
            || mux.name == "scrmux" && terminal.oracle.scrollback() < 1000
        {
            terminal.pump(10);
            assert!(began.elapsed() < support::PATIENCE, "it never came");
        }
        let time = began.elapsed();
        while terminal.pump(100) {}
        time.as_secs_f64() * 1e3
    };
    Some(median((0..5).map(once).collect()))
}

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let chosen = |all: &[&'static str]| -> Vec<&'static str> {
        let named: Vec<_> =
            all.iter().copied().filter(|name| arguments.iter().any(|argument| argument == name)).collect();
        if named.is_empty() { all.to_vec() } else { named }
    };
    std::panic::set_hook(Box::new(|panic| {
        eprintln!("{}", panic.payload_as_str().unwrap_or("").lines().next().unwrap_or(""))
    }));
    for suite in chosen(&SUITES) {
        if suite == "scale" {
            println!();
            scale::report();
            continue;
        }
        let wanted = chosen(&muxes::ALL).into_iter().chain((suite == "wire").then_some("ncurses"));
        let names: &Vec<&str> = &wanted.filter(|name| muxes::program(name).is_some()).collect();
        println!("\n| {suite} | {} |\n|{}", names.join(" | "), "---|".repeat(names.len() + 1));
        match suite {
            "throughput" => {
                for kind in FLOODS {
                    let (data, mut wanted) =
                        ([flood(kind, 200_000), vec![MARK]].concat(), Oracle::new(120, 40));
                    wanted.feed(&data);
                    row(&format!("{kind}, MB/s"), names, 3, |mux| {
                        Some(throughput(mux, &data, &wanted.text()))
                    });
                }
            }
            "wire" => {
                for (kind, frames) in wire::UPDATES.map(|kind| (kind, wire::frames(kind))) {
                    row(&format!("{kind}, bytes an update"), names, 1, |mux| {
                        Some(wire::bytes_an_update(mux, &frames))
                    });
                }
            }
            "latency" => {
                row("key echo, µs", names, 3, |mux| echo(mux, false));
                row("beside a flood, µs", names, 3, |mux| echo(mux, true));
            }
            "interrupt" => row("Ctrl-C at 50 kB/s, ms", names, 1, |mux| Some(interrupt(mux))),
            "memory" => {
                row("1 empty session, MiB", names, 1, |mux| fill(mux, 1, 0).map(|()| mux.mebibytes()));
                row("10 sessions of 10,000 lines, MiB", names, 1, |mux| {
                    fill(mux, 10, 10_000).map(|()| mux.mebibytes())
                });
            }
            _ => row("to a full screen, ms", names, 1, attach),
        }
    }
}
