//! Each limit from both sides, and the costliest input within them, under a cap on memory and time.

use std::io::Write;

use nix::sys::signal::Signal;
use scrmux::proto::{MAX_FRAME, Reply};
use serde_json::json;

use crate::support::*;

/// A daemon that dies past 400 MiB of heap or a minute of CPU. It must be the same one at the end.
struct Capped {
    home: Home,
    pid: u64,
}

impl Capped {
    fn new() -> Capped {
        let home = Home::new();
        succeed(home.program("sh").args(["-c", "ulimit -d 409600; ulimit -t 60; scrmux new witness -d"]));
        Capped { pid: home.daemon(), home }
    }

    #[track_caller]
    fn expect_alive(&self) {
        assert_eq!((self.run("run witness -- echo alive").as_str(), self.daemon()), ("alive\n", self.pid));
    }

    /// A session that prints `output` and stays.
    fn print(&self, name: &str, size: &str, output: impl AsRef<[u8]>) {
        self.write(name, output);
        let commands = format!("stty raw; cat {name}; exec sleep 600");
        self.ok(&["new", name, "-d", "--size", size, "--", "sh", "-c", &commands]);
    }
}

impl std::ops::Deref for Capped {
    type Target = Home;

    fn deref(&self) -> &Home {
        &self.home
    }
}

#[test]
fn a_screen_is_1x1_to_2000x1000_and_a_larger_terminal_is_padded() {
    let home = Capped::new();
    for size in ["0x1", "1x0", "2001x1", "1x1001", "99999x99999"] {
        assert!(home.fails(&["new", "s", "-d", "--size", size]).contains("2000x1000"));
        assert!(home.fails(&["resize", "witness", size]).contains("2000x1000"));
    }
    home.print("tiny", "1x1", "画\x1b[9b\x1b[9@\t\x1b[9Le\u{301}!");
    home.wait_for("tiny", "!");
    home.print("vast", "2000x1000", format!("\x1b[31m{}end", "x".repeat(1_999_997)));
    home.wait_for("vast", "end");
    let mut terminal = Terminal::open(home.command(&words("attach vast")), 2002, 1002);
    terminal.until("the corner is drawn", |terminal| terminal.was_sent("─┘"));
    assert_eq!(
        (home.info("vast")["cols"].as_u64(), home.info("vast")["rows"].as_u64()),
        (Some(2000), Some(1000))
    );
    assert!(terminal.oracle.text().lines().nth(999).unwrap().ends_with("xend│"));

    let mut raw = Raw::connect(&home).greeted();
    raw.call(json!({"type": "attach", "name": "vast", "size": {"cols": 65535, "rows": 65535}})).unwrap();
    assert!(matches!(raw.receive(), Some(Reply::Output(_))));
    drop((raw, terminal));
    home.run("resize vast 1x1");
    home.run("resize vast 2000x1000");
    home.expect_alive();
}

#[test]
fn a_history_is_up_to_a_million_lines() {
    let home = Capped::new();
    let refused = Raw::connect(&home).greeted().call(json!({"type": "new", "history": 1_000_001}));
    assert!(matches!(refused, Some(Reply::Error(failure)) if failure.message.contains("1000000")));
    home.configure("history = 1000001");
    assert!(home.fails(&words("config check")).contains("history"));
    home.configure("history = 1000000");
    home.run("new s -d --keep --size 20x1 -- seq -f line\u{a0}%.0f 1000100");
    home.run("wait s --exit");
    home.run("dump s dump");
    let all = home.run("show dump --history").replace('\u{a0}', " ");
    assert!(all == numbered(101..=1_000_100) + "\n");
    home.expect_alive();
}

#[test]
fn a_frame_is_up_to_4_kib_before_the_handshake_and_16_mib_after_it() {
    let home = Capped::new();
    let hello =
        |length: usize| Raw::connect(&home).call(json!({"type": "hello", "x": "x".repeat(length - 17)}));
    assert!(matches!((hello(4096), hello(4097)), (Some(Reply::Hello(_)), Some(Reply::Error(_)))));
    let ping = |length: usize| {
        Raw::connect(&home).greeted().call(json!({"type": "ping", "x": "x".repeat(length - 18)}))
    };
    assert!(matches!((ping(MAX_FRAME), ping(MAX_FRAME + 1)), (Some(Reply::Pong), Some(Reply::Error(_)))));

    let mut raw = Raw::connect(&home).greeted();
    let nils = MAX_FRAME as u32 - 18;
    let start =
        [&(MAX_FRAME as u32).to_be_bytes()[..], b"\x82\xa4type\xa4ping\xa1x\xdd", &nils.to_be_bytes()];
    raw.stream.write_all(&[start.concat(), vec![0xc0; nils as usize]].concat()).unwrap();
    assert!(
        matches!(raw.receive(), Some(Reply::Error(failure)) if failure.message.contains("too many values"))
    );
    home.expect_alive();
}

#[test]
fn a_string_is_up_to_8_mib_and_a_grapheme_64_bytes() {
    let home = Capped::new();
    let string =
        |start: &str, length: usize| format!("\x1b{start}{}\x1b\\", "y".repeat(length + 1 - start.len()));
    let strings = [("]2;kept", 8 << 20), ("]2;dropped", (8 << 20) + 1), ("P", 9 << 20), ("_", 9 << 20)];
    let marks = |count: usize| format!("é{}", "\u{301}".repeat(count));
    let strings = strings.map(|(start, length)| string(start, length)).concat();
    home.print("s", "20x1", format!("{strings}{}{}end", marks(31), marks(100_000)));
    home.wait_for("s", "end");
    assert_eq!(home.capture("s"), format!("{0}{0}end\n", marks(31)));
    assert!(home.info("s")["title"].as_str().unwrap().starts_with("keptyyy"));
    home.expect_alive();
}

#[test]
fn a_dump_past_a_gibibyte_is_refused_before_it_is_read() {
    let home = Capped::new();
    home.run("dump witness dump");
    std::fs::File::options().write(true).open(home.path("dump")).unwrap().set_len((1 << 30) + 1).unwrap();
    let output =
        home.program("sh").args(["-c", "ulimit -d 102400; scrmux restore witness dump"]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("1 GiB"), "{output:?}");
    home.expect_alive();
}

#[test]
fn a_name_is_1_to_64_characters_and_a_command_of_any_length_is_listed() {
    let home = Capped::new();
    let longest = "画".repeat(64);
    let too_long = "x".repeat(65);
    for name in ["", &too_long, "a/b", "a\tb", "\u{9b}", ".", "..", "-a"] {
        assert!(home.fails(&["rename", "--", "witness", name]).contains("session name"), "{name:?}");
    }
    let word = "w".repeat(100_000);
    for name in ["x", "...", "a-", &longest] {
        home.ok(&["new", name, "-d", "--", "sh", "-c", "exec cat", &word, &word]);
        assert!(home.info(name)["command"][3].as_str().unwrap().ends_with("ww…"));
    }
    home.expect_alive();
}

/// Each of these line feeds moves two million cells.
#[test]
fn hours_of_work_in_a_little_output_hold_up_no_other_session_no_recovery_and_no_kill() {
    let mut home = Capped::new();
    let output = format!(
        "\x1b#8\x1b[?69h\x1b[2;1999s\x1b[1000;2H\x1b]2;begun\x07{}",
        "\x1b#8\x1b[1000;2H\n".repeat(1 << 20)
    );
    home.print("s", "2000x1000", output);
    eventually("it has begun", || home.info("s")["title"] == "begun");
    home.run("rename s t");
    home.expect_alive();
    signal(home.pid, Signal::SIGKILL);
    eventually("the daemon has died", || !is_running(home.pid));
    home.pid = home.daemon();
    home.expect_alive();
    home.run("kill t");
    home.expect_alive();
}

#[test]
fn hours_of_work_in_one_draw_request_hold_up_no_other_session_and_no_kill() {
    let home = Capped::new();
    home.run("new board -d --blank --size 2000x1000");
    let mut calls = vec![json!({"call": "bkgd", "ch": "."}), json!({"call": "refresh"})];
    calls.resize(500_000, json!({"call": "erase"}));
    let mut raw = Raw::connect(&home).greeted();
    raw.send(json!({"type": "draw", "name": "board", "calls": calls}));
    eventually("it has begun", || home.capture("board").starts_with("..."));
    home.expect_alive();
    home.run("kill board");
    assert!(matches!(raw.receive(), Some(Reply::Error(failure)) if failure.message.contains("ended")));
}

#[test]
fn two_long_links_in_alternate_cells_are_drawn_and_kept_in_bounded_memory() {
    let home = Capped::new();
    let layer = |letter: &str, first: usize| {
        let row = |y: usize| format!("\x1b[{y};{first}H{}", format!("{letter}\x1b[C").repeat(249));
        format!("\x1b]8;;{}\x07{}", letter.repeat(4096), (1..=300).map(row).collect::<String>())
    };
    home.print("s", "500x300", format!("{}{}\x1b]8;;\x07\x1b[300Hend", layer("a", 1), layer("b", 2)));
    home.wait_for("s", "end");
    let mut terminal = Terminal::open(home.command(&words("attach s")), 500, 300);
    terminal.expect("endbaba");
    home.run("scroll s 300");
    home.run("dump s dump");
    home.expect_alive();
}

#[test]
fn a_picture_has_10000_pixels_a_side_and_128_mib() {
    use pictures::{RED, sixel};
    let home = Capped::new();
    let sizes = [
        (10_000, 6, true),
        (10_001, 6, false),
        (1, 9996, true),
        (1, 10_002, false),
        (8192, 4092, true),
        (8192, 4098, false),
    ];
    for (width, height, is_shown) in sizes {
        let name = format!("{width}x{height}");
        home.print(&name, "80x24", format!("{}\r\nend", sixel(width, height, RED)));
        home.wait_for(&name, "end");
        assert_eq!(home.capture(&name).starts_with("\nend"), !is_shown || height == 6, "{name}");
        home.run(&format!("dump {name} {name}.dump"));
        assert_eq!(
            home.read(&format!("{name}.dump"))[8],
            1 + u8::from(is_shown),
            "the version of the dump of {name}"
        );
    }
    home.expect_alive();
}

#[test]
fn output_gets_a_mebibyte_ahead_of_a_slow_search_and_no_further() {
    const LINE_BYTES: usize = 100;
    let home = Capped::new();
    home.configure("history = 0");
    // No automaton of a sane size can follow the pattern through these.
    let bits: String =
        (0..20_000u32).map(|n| format!("{:016b}", n.wrapping_mul(2_654_435_761) >> 16)).collect();
    home.write("slow", bits.replace('0', "a").replace('1', "b"));
    let commands = format!("read go; cat slow; echo needle; exec seq -f %0{LINE_BYTES}.0f 999999999");
    home.ok(&["new", "s", "-d", "--size", "120x40", "--", "sh", "-c", &commands]);
    let mut waiter = Raw::connect(&home).greeted();
    let regex = "a[ab]{600}[c-z]{9}|needle";
    waiter.send(json!({"type": "wait", "name": "s", "until": {"regex": regex}}));
    waiter.send(json!({"type": "capture", "name": "s"}));
    home.enter("s", "");
    assert_eq!(waiter.receive(), Some(Reply::Ok));
    let Some(Reply::Data { bytes }) = waiter.receive() else { panic!("there is no capture") };
    let ahead =
        str::from_utf8(&bytes).unwrap().lines().next().unwrap().parse::<usize>().unwrap() * LINE_BYTES;
    // The slow text counts too, and lines are kept in whole blocks.
    assert!((512 << 10..2 << 20).contains(&ahead), "{ahead}");
    home.run("kill s");
    home.expect_alive();
}
