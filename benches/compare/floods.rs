//! Heavy output: how fast it passes, and what steady output costs.

use std::io::Write;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::muxes::{Mux, keeps_sessions, race};
use crate::support::{Guarded, Oracle};
use crate::table::{Table, median};
use crate::workloads::{FLOODS, flood};
use crate::{MARK, judge};

const LINES: usize = 200_000;

fn megabytes_a_second(bytes: usize, time: Duration) -> f64 {
    bytes as f64 / time.as_secs_f64() / 1e6
}

/// A raw tty passes writes on untouched. An ordinary one, as at a shell's prompt, turns each line feed into two bytes.
pub(crate) fn report_throughput(table: &Table) {
    let raw = FLOODS.map(|kind| (kind, true));
    for (kind, is_raw) in raw.into_iter().chain([("plain", false), ("colour", false)]) {
        let data = [flood(kind, LINES), vec![MARK]].concat();
        let mut wanted = Oracle::new(120, 40);
        wanted.feed(&data);
        let file: Vec<u8> = data.iter().copied().filter(|&byte| is_raw || byte != b'\r').collect();
        table.row(&format!("{kind}{}, MB/s", if is_raw { "" } else { " on an ordinary tty" }), 5, |mux| {
            mux.home.write("data", &file);
            let mut terminal = mux.start("s", if is_raw { "cat data" } else { "stty opost; cat data" });
            let time = race(&mut terminal, b'x', MARK);
            judge::must_show(&mut terminal, &wanted);
            Some(megabytes_a_second(data.len(), time))
        });
    }
}

/// The share of a core, in percent, for three seconds of `output` in whole lines, up to a hundred times a second.
fn cpu(mux: &Mux, output: &[u8], rate: usize, is_attached: bool) -> f64 {
    const WRITES: u32 = 300;
    const INTERVAL: Duration = Duration::from_millis(10);
    let mut terminal = mux.start("s", "tty >tty; printf begun");
    terminal.press("x");
    terminal.expect("begun");
    let mut terminal = is_attached.then_some(terminal);
    let path = String::from_utf8(mux.home.read("tty")).unwrap();
    let mut tty = std::fs::File::options().write(true).open(path.trim()).unwrap();
    std::thread::sleep(Duration::from_millis(500));
    let (began, before) = (Instant::now(), mux.cpu_time());
    std::thread::scope(|scope| {
        let writer = scope.spawn(move || {
            let mut written = 0;
            let mut lines = output.split_inclusive(|&byte| byte == b'\n').cycle();
            for count in 1..=WRITES {
                let mut piece = Vec::new();
                while written + piece.len() < count as usize * rate / 100 {
                    piece.extend(lines.next().unwrap());
                }
                written += piece.len();
                tty.write_all(&piece).unwrap();
                std::thread::sleep((INTERVAL * count).saturating_sub(began.elapsed()));
            }
        });
        while let Some(terminal) = terminal.as_mut().filter(|_| !writer.is_finished()) {
            terminal.pump(20);
        }
    });
    100.0 * (mux.cpu_time() - before).div_duration_f64(began.elapsed())
}

pub(crate) fn report_cpu(table: &Table) {
    let output = flood("colour", 10_000);
    for (rate, name) in [(10_000, "10 kB/s"), (1_000_000, "1 MB/s"), (5_000_000, "5 MB/s")] {
        for (is_attached, state) in [(true, "attached"), (false, "detached")] {
            table.row(&format!("{name} {state}, % of a core"), 3, |mux| {
                keeps_sessions(mux.name).then(|| cpu(mux, &output, rate, is_attached))
            });
        }
    }
}

fn flood_under_wait(data: &[u8], history: usize, wait: Option<&str>) -> f64 {
    let mux = Mux::new("scrmux");
    mux.home.configure(&format!("history = {history}"));
    mux.home.write("data", data);
    let mut terminal = mux.start("s", "cat data");
    let _waiting = wait
        .map(|option| Guarded(mux.home.command(&["wait", "s", option, "never printed"]).spawn().unwrap()));
    while terminal.pump(200) {}
    megabytes_a_second(data.len(), race(&mut terminal, b'x', MARK))
}

fn json_capture_time() -> Duration {
    const LINES: usize = 1_000_000;
    let mux = Mux::new("scrmux");
    mux.home.configure(&format!("history = {LINES}\nsave = false"));
    mux.home.write("data", [flood("colour", LINES), vec![MARK]].concat());
    race(&mut mux.start("s", "cat data"), b'x', MARK);
    let began = Instant::now();
    let mut capture = mux.home.command(&["capture", "s", "--history", "--format", "json"]);
    assert!(capture.stdout(Stdio::null()).status().unwrap().success());
    began.elapsed()
}

pub(crate) fn report_scripting() {
    println!("| a flood under a `wait`, MB/s | none | waiting | ratio |\n|---|---|---|---|");
    for (kind, history, option) in [
        ("plain", 10_000, "--text"),
        ("plain", 0, "--text"),
        ("colour", 10_000, "--text"),
        ("plain", 10_000, "--regex"),
    ] {
        let data = [flood(kind, 2 * LINES), vec![MARK]].concat();
        let once = |_: usize| {
            (flood_under_wait(&data, history, None), flood_under_wait(&data, history, Some(option)))
        };
        let (free, waiting): (Vec<f64>, Vec<f64>) = (0..5).map(once).unzip();
        let (free, waiting) = (median(free), median(waiting));
        println!(
            "| {kind}, `{option}`, `history = {history}` | {free:.1} | {waiting:.1} | {:.2} |",
            waiting / free
        );
    }
    println!("\na JSON capture of a million coloured lines: {:.1?}", json_capture_time());
}
