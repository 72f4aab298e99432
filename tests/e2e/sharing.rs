//! Many terminals on one session.

use crate::support::*;

fn sized(home: &Home, arguments: &str, cols: u16, rows: u16) -> Terminal {
    let mut terminal = Terminal::open(home.command(&words(arguments)), cols, rows);
    terminal.expect("ready");
    terminal
}

fn size(home: &Home) -> (u64, u64) {
    let info = home.info("s");
    (info["cols"].as_u64().unwrap(), info["rows"].as_u64().unwrap())
}

#[test]
fn the_session_takes_the_size_of_whoever_typed_last() {
    let home = Home::new();
    home.start_recorder("s", "");
    let mut large = sized(&home, "attach s", 100, 30);
    let mut small = sized(&home, "attach s", 40, 10);
    let _watcher = sized(&home, "attach s --read-only", 20, 5);
    large.press("a");
    home.expect_file("s", "a");
    assert_eq!(size(&home), (100, 30));
    small.press("b");
    large.expect(&format!("{}┘", "─".repeat(40)));
    assert!(home.run("list").contains("20x5, read-only"));
    home.run("detach s --others");
    assert_eq!((large.finish(), home.info("s")["clients"].as_u64()), (0, Some(1)));
    home.run(&format!("detach --client {}", home.info("s")["attached"][0]["id"]));
    assert_eq!(small.finish(), 0);
}

#[test]
fn smallest_largest_and_fixed_are_settings() {
    for (policy, wanted) in [("smallest", (40, 10)), ("largest", (100, 30)), ("fixed", (80, 24))] {
        let home = Home::new();
        home.configure(&format!("size_policy = '{policy}'"));
        home.start_recorder("s", "");
        let mut terminals = [sized(&home, "attach s", 100, 10), sized(&home, "attach s", 40, 30)];
        terminals[0].press("x");
        home.expect_file("s", "x");
        assert_eq!(size(&home), wanted, "{policy}");
    }
}

#[test]
fn a_small_terminal_follows_the_cursor_and_its_clicks_are_translated() {
    let home = Home::new();
    home.configure("size_policy = 'fixed'");
    home.start_recorder("s", "\x1b[?1000h\x1b[20;50H");
    let mut small = sized(&home, "attach s", 30, 10);
    small.press("\x1b[<0;25;10M");
    home.expect_file("s", [b"\x1b[M ", &[32 + 50, 32 + 20][..]].concat());
}

#[test]
fn terminals_with_different_key_protocols_can_all_type() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[>1u");
    let mut old = home.command(&words("attach s"));
    old.env("TERM", "vt100");
    let mut modern = sized(&home, "attach s", 80, 24);
    let mut old = Terminal::open(old, 80, 24);
    old.answers = false;
    old.expect("ready");
    modern.press("\x1b[13;2u");
    home.expect_file("s", "\x1b[13;2u");
    old.press("a\x03\x1b[27;2;13~");
    home.expect_file("s", "\x1b[13;2ua\x1b[99;5u\x1b[13;2u");
}

#[test]
fn two_pastes_never_interleave() {
    let home = Home::new();
    home.start_recorder("s", "");
    let mut first = sized(&home, "attach s", 80, 24);
    let mut second = sized(&home, "attach s", 80, 24);
    first.press("\x1b[200~one ");
    home.expect_file("s", "one ");
    second.press("\x1b[200~two\x1b[201~\x1c?");
    second.expect("detach");
    first.press("more \x1b[201~");
    home.expect_file("s", "one more two");
}

#[test]
fn a_stalled_terminal_delays_nobody_and_catches_up_with_little() {
    let home = Home::new();
    home.configure("history = 200");
    home.start("s", "echo ready; read go; seq 300000; echo end; exec cat");
    let mut stalled = sized(&home, "attach s", 80, 24);
    let mut lively = sized(&home, "attach s", 80, 24);
    lively.press("\r");
    lively.expect("300000\nend");
    stalled.expect("300000\nend");
    stalled.until("the skipped lines are counted", |terminal| {
        terminal.oracle.all_text().contains("lines skipped")
    });
    assert!(stalled.received.len() < 200_000, "{}", stalled.received.len());
}
