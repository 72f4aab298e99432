//! A resize loses no row from the terminal's scrollback.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use crate::support::*;

/// Resizes by up to 4 columns and 2 rows, 16 to 100 ms apart, as a hand on a window's corner does. The
/// pauses are the input here, and nothing waits for them.
fn drag(terminal: &mut Terminal, mut after_each: impl FnMut()) {
    let mut seed = 1u32;
    let mut random = |below: u32| {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        ((seed >> 16) % below) as u16
    };
    let (mut cols, mut rows) = (80u16, 24u16);
    for _ in 0..100 {
        cols = (cols + random(9) - 4).clamp(60, 100);
        rows = (rows + random(5) - 2).clamp(15, 35);
        terminal.resize(cols, rows);
        after_each();
        let next = Instant::now() + Duration::from_millis(16 + u64::from(random(85)));
        while Instant::now() < next {
            terminal.pump(1);
        }
    }
}

fn long_lines(numbers: std::ops::Range<usize>) -> String {
    numbers.map(|n| format!("line {n} {}\n", "-".repeat(1 + n * 7 % 90))).collect()
}

#[test]
fn a_long_drag_loses_no_line_while_output_goes_on() {
    let home = Home::new();
    home.write("lines", long_lines(0..300));
    home.start("s", "mkfifo more; cat lines; exec cat more");
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect("line 299");
    eventually("the pipe is there", || home.path("more").exists());
    let mut more = std::fs::File::options().write(true).open(home.path("more")).unwrap();
    let mut count = 300;
    drag(&mut terminal, || {
        std::io::Write::write_all(&mut more, long_lines(count..count + 3).as_bytes()).unwrap();
        count += 3;
    });
    let wanted = long_lines(0..600);
    terminal.until("every line is there", |terminal| {
        let text = terminal.oracle.all_text();
        wanted.split_inclusive('\n').all(|line| text.contains(line))
    });
    assert_eq!(only_numbered(&home.run("capture s --history --join")), wanted);
}

#[test]
fn a_terminal_that_answers_nothing_loses_no_line_when_it_grows() {
    let home = Home::new();
    home.start_recorder("s", &numbered(1..=100).replace('\n', "\r\n"));
    let mut terminal = home.open(&["attach", "s"]);
    terminal.answers = false;
    terminal.expect_lines(1..=100);
    terminal.resize(80, 40);
    terminal.until("the session is resized", |_| home.info("s")["rows"] == 40);
    terminal.expect_session(&home, "s");
    terminal.expect_lines(1..=100);
}

#[test]
fn a_detach_just_after_a_resize_loses_no_line() {
    let home = Home::new();
    home.start_recorder("s", &numbered(1..=100).replace('\n', "\r\n"));
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect_lines(1..=100);
    terminal.resize(80, 40);
    terminal.press(DETACH);
    terminal.finish();
    terminal.expect_lines(1..=100);
}

#[test]
fn a_terminal_that_grows_while_the_daemon_is_away_loses_no_line() {
    let home = Home::new();
    home.start_recorder("s", &numbered(1..=100).replace('\n', "\r\n"));
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect_lines(1..=100);
    let daemon = home.daemon();
    signal(daemon, Signal::SIGSTOP);
    terminal.resize(80, 40);
    terminal.received.clear();
    signal(daemon, Signal::SIGKILL);
    terminal.until("it is painted again", |terminal| terminal.was_sent("ready"));
    terminal.expect_lines(1..=100);
}
