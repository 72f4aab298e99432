//! Crashes, upgrades and reboots.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::sys::signal::Signal;
use proptest::prelude::Rng;
use proptest::test_runner::TestRunner;

use crate::support::*;

pub(crate) fn crash(home: &Home) {
    let pid = home.daemon();
    signal(pid, Signal::SIGKILL);
    eventually("the daemon has died", || !is_running(pid));
}

/// The sessions, one a line. `list --names` alone would not start a daemon.
pub(crate) fn names(home: &Home) -> String {
    home.run("list");
    home.run("list --names")
}

pub(crate) fn saved_files(home: &Home) -> Vec<PathBuf> {
    let entries = fs::read_dir(home.path(".local/state/scrmux/sessions")).into_iter().flatten();
    entries.map(|entry| entry.unwrap().path()).filter(|path| path.extension().unwrap() == "scrmux").collect()
}

#[test]
fn a_hundred_kills_and_upgrades_lose_and_double_no_line() {
    let home = Home::new();
    home.configure("history = 1000000\nreplay = 1000000");
    // Each prints a batch of lines for every line that it reads, so output is under way at each blow.
    let printer = |batch: usize, style: &str| {
        format!(
            "stty -echo; n=1; while read go; do seq -f '{style}line %.0f\x1b[m' $n $((n+{batch}-1)); n=$((n+{batch})); done"
        )
    };
    let sessions = [
        ("fast", 4000, ""),
        ("styled", 700, "\x1b[38;2;1;2;3m\x1b]8;;http://x/\x07\x1b]8;;\x07"),
        ("shown", 40, ""),
    ];
    for (name, batch, style) in sessions {
        home.start(name, &printer(batch, style));
    }
    let pids = || sessions.map(|(name, ..)| home.info(name)["pid"].as_u64().unwrap());
    let before = pids();
    let mut terminal = home.open(&["attach", "shown"]);
    terminal.until("it is attached", |_| home.info("shown")["clients"] == 1);
    let mut random = TestRunner::deterministic().new_rng();
    for _ in 0..100 {
        let mut raw = Raw::connect(&home).greeted();
        let pid = home.daemon();
        for (name, ..) in sessions {
            raw.call(serde_json::json!({"type": "send", "name": name, "enter": true})).unwrap();
        }
        std::thread::sleep(std::time::Duration::from_micros(random.next_u64() % 8000));
        if random.next_u32().is_multiple_of(3) {
            home.run("upgrade");
        } else {
            signal(pid, Signal::SIGKILL);
            assert!(raw.receive().is_none());
        }
        while terminal.pump(0) {}
    }
    for (name, batch, _) in sessions {
        home.wait_for(name, &format!("line {}\n", 100 * batch));
        assert!(
            home.run(&format!("capture {name} --history")).trim_end() == numbered(1..=100 * batch).trim_end(),
            "{name}"
        );
    }
    assert_eq!(pids(), before);
    terminal.expect_lines(1..=4000);
}

#[test]
fn all_that_a_session_is_outlives_a_crash() {
    let home = Home::new();
    home.start("app", "stty raw -echo; printf 'under\\033[?1049h\\033[?2004hready\\033[3'; head -c1 >/dev/null; printf '1mred'; exec cat");
    home.wait_for("app", "ready");
    home.run("new done -d --keep -- sh -c exit\t5");
    home.output(&words("wait done --exit"), "");
    home.run("new board -d --blank");
    home.output(&words("draw board"), r#"{"call":"addstr","text":"unseen"}"#);
    home.run("rename app editor");
    home.run("resize editor 40x5");
    let mut terminal = Terminal::open(home.command(&words("attach editor")), 40, 5);
    terminal.expect("ready");
    crash(&home);
    terminal.press("x");
    terminal.expect("readyred");
    assert!(home.run("capture editor --format ansi").contains("ready\x1b[31mred"));
    assert!(terminal.oracle.modes().contains(alacritty_terminal::term::TermMode::BRACKETED_PASTE));
    assert_eq!(home.output(&words("wait done --exit"), "").status.code(), Some(5));
    home.output(&words("draw board"), r#"{"call":"refresh"}"#);
    assert_eq!(home.capture("board").trim_end(), "unseen");
}

#[test]
fn a_dead_keeper_is_replaced_in_time_for_the_next_crash() {
    let home = Home::new();
    home.start("s", "exec sh");
    for _ in 0..2 {
        let keeper = home.json("status")["keeper"].as_u64().unwrap();
        signal(keeper, Signal::SIGKILL);
        eventually("there is another", || {
            home.json("status")["keeper"].as_u64().is_some_and(|other| other != keeper)
        });
        crash(&home);
    }
    assert_eq!(home.run("run s -- echo alive"), "alive\n");
}

#[test]
fn an_exit_status_survives_an_upgrade_and_is_never_made_up_after_a_crash() {
    let home = Home::new();
    home.start("upgraded", "read go; exit 3");
    home.run("upgrade");
    home.enter("upgraded", "");
    assert_eq!(home.output(&words("wait upgraded --exit"), "").status.code(), Some(3));

    home.run("new orphan -d --keep -- sh -c read\tgo;exit\t3");
    crash(&home);
    home.enter("orphan", "");
    let waited = home.output(&words("wait orphan --exit"), "");
    let said = String::from_utf8_lossy(&waited.stderr);
    assert!(
        waited.status.code() == Some(3)
            || waited.status.code() == Some(1) && said.contains("status is unknown"),
        "{said}"
    );
}

#[test]
fn an_upgrade_takes_the_installed_binary_only_if_that_can_take_over() {
    let mut home = Home::new();
    home.binary = home.install(Path::new(SCRMUX), "installed/scrmux");
    home.start("s", "exec sh");
    let pid = home.daemon();
    let installed = std::mem::replace(&mut home.binary, SCRMUX.into());
    let picky = format!("[ -z \"$SCRMUX_DESCRIPTORS\" ] && exec {SCRMUX} \"$@\"; echo unreadable state");
    for (body, cause) in
        [("exit 0", "without a word"), ("echo broken; exit 1", "broken"), (&picky, "unreadable state")]
    {
        home.script("installed/scrmux", body);
        assert!(home.fails(&["upgrade"]).contains(cause));
    }
    home.install(Path::new(SCRMUX), "installed/scrmux");
    assert!(home.run("status").contains("`scrmux upgrade`"));
    home.run("upgrade");
    assert!(!home.run("status").contains("upgrade") && home.daemon() == pid);
    crash(&home);
    assert_eq!(
        fs::metadata(format!("/proc/{}/exe", home.daemon())).unwrap().ino(),
        installed.metadata().unwrap().ino()
    );
    assert_eq!(home.run("run s -- echo alive"), "alive\n");
}

#[test]
fn after_a_reboot_a_session_comes_back_with_a_fresh_shell_in_its_last_directory() {
    let home = Home::new();
    home.write("deep/lines", numbered(1..=200));
    let mut terminal =
        home.open(&["new", "s", "--", "sh", "-c", "echo >>runs; cd deep; cat lines; exec cat"]);
    terminal.expect("line 200");
    home.run("new secret -d --no-save");
    terminal.press(DETACH);
    eventually("it is saved", || saved_files(&home).len() == 1);
    assert_eq!(saved_files(&home)[0].metadata().unwrap().mode() & 0o777, 0o600);
    home.kill_everything();
    home.write(".local/state/scrmux/sessions/00000000000000ff.scrmux", "damaged");

    let listed = home.output(&["list"], "");
    assert!(String::from_utf8_lossy(&listed.stderr).contains("set aside"));
    assert_eq!((home.run("list --names").as_str(), home.info("s")["state"].as_str()), ("s\n", Some("saved")));
    home.run("rename s back");
    let mut terminal = home.open(&["attach", "back"]);
    terminal.expect_lines(1..=200);
    assert_eq!(home.run("run back -- pwd"), format!("{}\n", home.path("deep").display()));
    assert_eq!(home.read("runs"), b"\n");
    terminal.press("exit\r");
    terminal.finish();
    eventually("its file is removed", || saved_files(&home).is_empty());
}

#[test]
fn a_timer_and_a_shutdown_save_and_kill_forgets() {
    let home = Home::new();
    home.configure("save_interval = '100ms'");
    home.start("s", "echo early; exec cat");
    let saved = |text: &str| {
        saved_files(&home).iter().any(|file| home.ok(&["show", file.to_str().unwrap()]).contains(text))
    };
    eventually("the timer has saved it", || saved("early"));
    home.configure("save_interval = '1h'");
    home.run("upgrade");
    home.enter("s", "late");
    home.wait_for("s", "late");
    home.run("shutdown");
    assert!(saved("late") && home.capture("s").contains("late"));
    home.run("kill s");
    assert!(saved_files(&home).is_empty());
}

#[test]
fn a_saved_session_of_format_version_1_comes_back() {
    let home = Home::new();
    home.write(
        ".local/state/scrmux/sessions/0000000000000001.scrmux",
        include_bytes!("../fixtures/saved-v1.scrmux"),
    );
    assert_eq!(
        (home.info("kept")["state"].as_str(), home.info("kept")["cwd"].as_str()),
        (Some("saved"), Some("/usr"))
    );
    home.open(&["attach", "kept"]).expect_lines(1..=100);
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn as_root_a_full_disk_never_spoils_a_good_save() {
    let home = Home::new();
    home.configure("save_interval = '100ms'");
    let start = "mkdir -p .local/state; mount -t tmpfs -o size=256k tmpfs .local/state; scrmux new s -d";
    succeed(home.program("unshare").args(["--mount", "sh", "-c", start]));
    let saved = || {
        home.output(
            &["run", "s", "--", "sh", "-c", "scrmux show .local/state/scrmux/sessions/*.scrmux --history"],
            "",
        )
    };
    home.enter("s", "echo good$((6*7))");
    eventually("it is saved", || String::from_utf8_lossy(&saved().stdout).contains("good42"));
    home.enter("s", "head -c 900000 /dev/urandom | base64; echo end$((6*7))");
    home.wait_for("s", "end42");
    eventually("the failure is reported", || home.run("status").contains("No space left"));
    assert!(saved().status.success());
}
