//! The web view: its size, its bytes, and what it costs a program. It needs Chromium.

use std::time::{Duration, Instant};

use crate::support::{Browser, Home, Web};
use crate::table::median;
use crate::workloads::{Words, flood};

const FLOOD_RUNS: usize = 9;
const BROWSERS: usize = 100;

fn start(home: &Home, commands: &str) {
    home.ok(&[
        "new",
        "s",
        "-d",
        "--size",
        "120x40",
        "--",
        "sh",
        "-c",
        &format!("stty -echo -icanon; echo ready; {commands}"),
    ]);
    home.wait_for("s", "ready");
}

fn page_size() -> String {
    let home = Home::new();
    start(&home, "cat");
    let web = Web::start(&home, "s");
    let sizes = Browser::open(&home, &web.link)
        .eval("performance.getEntries().map(entry => entry.transferSize ?? 0)");
    let total: u64 = sizes.as_array().unwrap().iter().filter_map(|size| size.as_u64()).sum();
    format!("{:.1} kB", total as f64 / 1e3)
}

fn scroll_cost() -> String {
    /// The header of a WebSocket frame of under 64 KiB.
    const FRAMING: usize = 4;
    let home = Home::new();
    start(&home, "seq 100000; exec cat");
    home.wait_for("s", "100000");
    let web = Web::start(&home, "s");
    let mut socket = web.socket();
    socket.expect("100000");
    let mut words = Words::new();
    let extra = |n: usize| {
        let line = format!("{n} {}", words.line("plain", 10));
        socket.received.clear();
        home.ok(&["send", "s", &format!("{line}\n")]);
        socket.until("the line has scrolled", |socket| socket.text().ends_with(&format!("{line}\n\n")));
        let updates = socket.received.lines().filter(|message| message.starts_with("{\"panes\""));
        updates.map(|message| message.len() + FRAMING).sum::<usize>() - line.len()
    };
    format!("its text and at most {} bytes", (0..40).map(extra).max().unwrap())
}

/// The program times itself, and the runs with and without a browser take turns.
fn flood_speed() -> String {
    let home = Home::new();
    let data = flood("plain", 1_000_000);
    home.write("data", &data);
    start(
        &home,
        "while read -r run; do a=$(date +%s%N); cat data; echo $(($(date +%s%N) - a)) >time$run; echo end of $run.; done",
    );
    let web = Web::start(&home, "s");
    let mut browser = Browser::open(&home, &web.link);
    let mut speeds = [Vec::new(), Vec::new()];
    for run in 0..2 * FLOOD_RUNS {
        let is_watched = run % 2 == 1;
        browser.go(if is_watched { &web.link } else { "about:blank" });
        browser.until_that("it has come or gone", |_| home.info("s")["clients"] == usize::from(is_watched));
        std::thread::sleep(Duration::from_secs(1));
        home.enter("s", &run.to_string());
        let time = loop {
            std::thread::sleep(Duration::from_millis(100));
            if let Ok(nanoseconds) =
                String::from_utf8_lossy(&home.read(&format!("time{run}"))).trim().parse::<f64>()
            {
                break nanoseconds;
            }
        };
        if is_watched {
            browser.expect(&format!("end of {run}."));
            browser.expect_sessions(&home, &["s"]);
        }
        speeds[usize::from(is_watched)].push(data.len() as f64 / time * 1e3);
    }
    let [alone, watched] = speeds.map(median);
    format!("{watched:.0} MB/s, and {alone:.0} unwatched: {:.2}", watched / alone)
}

fn many_browsers() -> String {
    let home = Home::new();
    home.write("data", flood("colour", 100));
    start(&home, "read go; for n in $(seq 500); do cat data; sleep 0.002; done; echo the end; exec cat");
    let web = Web::start(&home, "s");
    let mut sockets: Vec<_> = (0..BROWSERS).map(|_| web.socket()).collect();
    let began = Instant::now();
    let screens: Vec<String> = std::thread::scope(|scope| {
        let follow = |socket: &mut crate::support::Socket| {
            socket.until("the end has come", |socket| socket.text().contains("the end\n\n"));
            socket.text()
        };
        let threads: Vec<_> = sockets.iter_mut().map(|socket| scope.spawn(move || follow(socket))).collect();
        home.enter("s", "");
        threads.into_iter().filter_map(|thread| thread.join().ok()).collect()
    });
    let time = began.elapsed().as_secs_f64();
    let right = home.capture("s");
    format!(
        "{} end on the right screen, after {time:.1} s",
        screens.iter().filter(|screen| **screen == right).count()
    )
}

pub(crate) fn report() {
    println!("| Case | Result |\n|---|---|");
    println!("| the page, with all its files and headers | {} |", page_size());
    println!("| a one-line scroll | {} |", scroll_cost());
    println!("| a plain flood with Chromium watching | {} |", flood_speed());
    println!("| {BROWSERS} WebSockets through 500 bursts of coloured lines | {} |", many_browsers());
}
