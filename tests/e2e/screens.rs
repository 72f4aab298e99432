//! Dumps, hand-overs and drawing.

use std::os::unix::fs::MetadataExt;

use serde_json::{Value, json};

use crate::support::*;

pub(crate) fn draw(home: &Home, name: &str, calls: &[Value]) -> String {
    let output =
        home.output(&["draw", name], calls.iter().map(|call| format!("{call}\n")).collect::<String>());
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

fn put(y: usize, text: &str) -> [Value; 2] {
    [json!({"call": "move", "y": y, "x": 0}), json!({"call": "addstr", "text": text})]
}

#[test]
fn draw_warns_of_an_unknown_field_and_still_makes_the_call() {
    let home = Home::new();
    home.run("new s -d --blank");
    home.run("send s x");
    let region = json!({"y": 0, "x": 0, "rows": 1, "cols": 2, "height": 9});
    let calls = [
        (json!({"call": "attrset", "color": "red"}), &["color"][..]),
        (json!({"call": "attrset", "attrs": ["bold"], "fg": null, "bg": 4}), &[]),
        (json!({"call": "bkgd", "ch": " ", "fg": "red", "char": "."}), &["char"]),
        (json!({"call": "addstr", "text": "hi", "file": "f", "y": 5}), &["file", "y"]),
        (json!({"call": "putwin", "file": "part", "region": region}), &["region.height"]),
        (json!({"call": "putwin", "file": "whole", "region": null}), &[]),
        (json!({"call": "getwin", "file": "part", "y": 1, "x": 0, "dump": ""}), &["dump"]),
        (json!({"call": "refresh", "\x1b[2J": true}), &["\u{fffd}[2J"]),
        (json!({"call": "getch", "timeout": 1}), &["timeout"]),
    ];
    let mut script = String::new();
    let mut warnings = String::new();
    for ((call, unknown), line) in calls.iter().zip(1..) {
        script += &format!("{call}\n");
        for field in *unknown {
            warnings +=
                &format!("scrmux: line {line}: ignoring unknown field `{field}`; see `scrmux draw --help`\n");
        }
    }
    let output = home.output(&words("draw s"), script);
    assert_eq!(String::from_utf8_lossy(&output.stderr), warnings);
    assert_eq!(output.status.code(), Some(0));
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["key"], "x");
    assert_eq!(home.capture("s").trim_end(), "hi\nhi");
}

#[test]
fn a_dump_is_shown_restored_and_started_from() {
    let home = Home::new();
    home.start_recorder("a", &(numbered(1..=100).replace('\n', "\r\n") + "\x1b[1;31m画面 "));
    home.run("dump a f");
    assert_eq!(home.path("f").metadata().unwrap().mode() & 0o777, 0o600);
    let whole = home.run("capture a --history --format json");
    home.run("new b -d --blank --from f");
    home.run("new c -d --blank");
    assert!(home.output(&words("restore c -"), home.output(&words("dump a -"), "").stdout).status.success());
    for name in ["b", "c"] {
        assert_eq!(home.run(&format!("capture {name} --history --format json")), whole);
    }
    home.run("dump a part --region 23,1,1,6");
    home.run("restore c part --at 0,76");
    assert_eq!(home.capture("c").lines().next().unwrap(), format!("{:77}面", "line 78"));
    home.kill_everything();
    assert_eq!(home.run("show f --history --format json"), whole);
    assert!(home.processes().is_empty());
}

#[test]
fn a_bad_dump_is_named_and_changes_nothing() {
    let home = Home::new();
    home.start_recorder("s", "");
    home.run("dump s good");
    let good = home.read("good");
    home.write("empty", "");
    home.write("cut", &good[..good.len() - 9]);
    home.write("corrupt", [&good[..50], b"junk", &good[54..]].concat());
    home.write("newer", [&good[..8], &[9], &good[9..]].concat());
    std::fs::File::create(home.path("huge")).unwrap().set_len((1 << 30) + 1).unwrap();
    let causes = [
        ("missing", "No such file"),
        ("empty", "is empty"),
        ("cut", "cut short"),
        ("corrupt", "checksum"),
        ("newer", "upgrade"),
        ("huge", "too large"),
        ("/dev/zero", "not a screen dump"),
    ];
    for (file, cause) in causes {
        for command in ["restore s", "show", "new x -d --from", "attach s --init"] {
            let message = home.fails(&words(&format!("{command} {file}")));
            assert!(message.contains(file) && message.contains(cause), "{message}");
        }
    }
    assert_eq!((home.capture("s").trim_end(), home.run("list --names").as_str()), ("ready", "s\n"));
}

/// Detaches from a session full of text with `--dump`, runs `between` and `second` on the same
/// terminal, and returns whether that text was painted again.
fn hand_over(screen: &str, between: &str, second: &str, shown: &str) -> bool {
    let home = Home::new();
    home.write(
        "text",
        format!(
            "{screen}{}",
            (1..=30).map(|n| format!("\x1b[3{}munchanged {n}\n", n % 8)).collect::<String>()
        ),
    );
    home.start("a", "stty -echo; cat text; exec cat");
    let mut terminal = home.open_shell(&format!("scrmux attach a --dump f; {between}; exec scrmux {second}"));
    terminal.expect("unchanged 30");
    terminal.expect_session(&home, "a");
    terminal
        .until("the history is replayed", |terminal| !screen.is_empty() || terminal.oracle.scrollback() == 7);
    terminal.received.clear();
    terminal.press(DETACH);
    terminal.until("the dump is written", |_| home.path("f").exists());
    if between.contains("read") {
        terminal.press("typed\r");
    }
    terminal.until("the second attach is there", |_| home.info(shown)["clients"] == 1);
    home.enter(shown, "afterwards");
    terminal.expect("afterwards");
    terminal.expect_session(&home, shown);
    if between.contains("send") && screen.is_empty() {
        assert_eq!(terminal.oracle.all_text().trim_end(), home.run("capture a --history").trim_end());
    }
    terminal.was_sent("unchanged")
}

#[test]
fn a_terminal_is_handed_over_without_a_repaint() {
    for screen in ["", "\x1b[?1049h"] {
        assert!(!hand_over(screen, ":", "attach a --set f", "a"));
        assert!(!hand_over(screen, ":", "new b --set f -- cat", "b"));
        assert!(!hand_over(
            screen,
            "scrmux send a meanwhile --enter; scrmux wait a --text meanwhile",
            "attach a --init f",
            "a"
        ));
    }
}

#[test]
fn a_terminal_that_may_have_changed_is_repainted() {
    for screen in ["", "\x1b[?1049h"] {
        for between in ["printf '\\0337\\033[5Hscribble\\0338'", "read line"] {
            assert!(hand_over(screen, between, "attach a --init f", "a"), "{between}");
        }
    }
    let home = Home::new();
    home.start_recorder("a", "");
    let mut first = home.open(&words("attach a --dump f"));
    first.expect("ready");
    first.press(DETACH);
    first.finish();
    home.open(&words("attach a --init f")).expect("ready");
}

#[test]
fn drawing_shows_at_refresh_and_goes_on_in_another_process() {
    let home = Home::new();
    home.run("new s -d --blank");
    let mut viewer = home.open(&words("attach s"));
    draw(
        &home,
        "s",
        &[
            &put(1, "first \x1b[2J")[..],
            &[json!({"call": "putwin", "file": "w", "region": {"y": 1, "x": 0, "rows": 1, "cols": 5}})],
        ]
        .concat(),
    );
    assert_eq!(home.capture("s").trim(), "");
    draw(
        &home,
        "s",
        &[
            json!({"call": "addstr", "text": " second"}),
            json!({"call": "getwin", "file": "w", "y": 2, "x": 3}),
            json!({"call": "refresh"}),
        ],
    );
    viewer.expect("\nfirst ^[[2J second\n   first\n");

    assert!(home.fails(&words("scroll s 1")).contains("scrollok"));
    draw(&home, "s", &[json!({"call": "scrollok", "on": true})]);
    home.run("scroll s -2");
    viewer.expect("\n\n\nfirst");

    viewer.press("a\x1b[A\x1b[200~pasted\x1b[201~");
    viewer.resize(40, 10);
    viewer.until("the session is resized", |_| home.info("s")["cols"] == 40);
    let events: Vec<Value> = draw(&home, "s", &vec![json!({"call": "getch"}); 4])
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    let key = |key: &str| json!({"event": "key", "key": key});
    assert_eq!(
        events,
        [
            key("a"),
            key("Up"),
            json!({"event": "paste", "text": "pasted"}),
            json!({"event": "resized", "cols": 40, "rows": 10})
        ]
    );

    let failed =
        home.output(&words("draw s"), "{\"call\":\"erase\"}\r\n\n{\"call\":\"move\",\"y\":10,\"x\":0}\n");
    assert!(String::from_utf8_lossy(&failed.stderr).contains("line 3: move: 10,0 is outside"));
}

#[test]
fn a_scroll_costs_a_viewer_the_new_text_and_a_few_bytes() {
    let home = Home::new();
    home.run("new s -d --blank --size 200x60");
    let text = |n: usize| format!("{} is row {n}", n * n * 7919).repeat(8);
    let refresh = [json!({"call": "refresh"})];
    let fill: Vec<Value> =
        (0..60).flat_map(|y| put(y, &text(y))).chain([json!({"call": "scrollok", "on": true})]).collect();
    draw(&home, "s", &[&fill[..], &refresh].concat());
    let mut viewer = Terminal::open(home.command(&words("attach s")), 200, 60);
    let mut cost = |calls: Vec<Value>| {
        viewer.expect_session(&home, "s");
        viewer.received.clear();
        draw(&home, "s", &[&calls[..], &refresh].concat());
        viewer.expect_session(&home, "s");
        String::from_utf8_lossy(&viewer.received).replace("\x1b[5n", "")
    };
    for (n, top, bottom) in [(60, 0, 59), (61, 1, 58), (62, 1, 58)] {
        let scroll =
            [json!({"call": "setscrreg", "top": top, "bottom": bottom}), json!({"call": "scrl", "n": 1})];
        let sent = cost([scroll, put(bottom, &text(n))].concat());
        assert!(sent.len() + 4 <= text(n).len() + 32, "{sent:?}");
    }
    assert_eq!(cost(vec![json!({"call": "scroll"}); 10]), "\x1b[10S");
}

fn example(home: &Home, name: &str) -> std::process::Command {
    home.program(std::path::Path::new(SCRMUX).with_file_name("examples").join(name))
}

#[test]
fn the_log_viewer_example_scrolls_under_its_header() {
    let home = Home::new();
    succeed(
        example(&home, "log_viewer")
            .arg("log")
            .stdin(std::fs::File::open(home.write("lines", numbered(1..=50))).unwrap()),
    );
    assert_eq!(home.capture("log"), format!(" log: 50 lines\n{}", numbered(28..=50)));
}

#[test]
fn the_handover_example_goes_on_where_the_first_process_stopped() {
    let home = Home::new();
    assert_eq!(succeed(&mut example(&home, "handover")), "begun by one process,\nfinished by another\n\n");
}

#[test]
#[ignore = "needs Python with msgpack"]
fn the_python_example_speaks_the_protocol() {
    let home = Home::new();
    home.run("list");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/client.py");
    assert_eq!(succeed(home.program("/usr/bin/python3").args([script, "printf", "a\\tb"])), "a       b\n");
}
