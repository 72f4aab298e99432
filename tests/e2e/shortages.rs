//! Recovery when the daemon is short of memory, of file size, or of time between kills.

use nix::sys::signal::Signal;

use crate::recovery::{crash, saved_files};
use crate::support::*;

/// Sets a soft limit of a running process, in the form that prlimit(1) takes.
fn limit(home: &Home, pid: u64, setting: &str) {
    succeed(home.program("prlimit").args(["--pid", &pid.to_string(), &format!("--{setting}:")]));
}

/// A session that prints `batch` more numbered lines for each line that it reads.
fn start_printer(home: &Home, batch: usize) {
    let print = format!("seq -f 'line %.0f' $n $((n+{batch}-1)); n=$((n+{batch}))");
    home.start("s", &format!("stty -echo; echo ready; n=1; while read go; do {print}; done"));
    home.wait_for("s", "ready");
}

#[test]
fn recovery_data_stays_under_a_limit_on_file_size_however_much_is_printed() {
    let home = Home::new();
    home.start("s", "read go; head -c 30000000 /dev/urandom | base64; touch done; exec cat");
    limit(&home, home.daemon(), "fsize=8000000");
    home.enter("s", "");
    eventually("all is printed", || home.path("done").exists());
    home.enter("s", "the end");
    home.wait_for("s", "the end\nthe end");
    let history = home.run("capture s --history");
    crash(&home);
    assert!(home.run("capture s --history") == history);
}

#[test]
fn failing_checkpoints_are_reported_and_stop_an_upgrade_and_a_crash_says_what_it_lost() {
    let home = Home::new();
    home.configure("history = 1000000");
    start_printer(&home, 50_000);
    let pid = home.daemon();
    limit(&home, pid, "fsize=2200000");
    home.enter("s", "");
    home.wait_for("s", "line 50000\n");
    assert!(home.fails(&["upgrade"]).contains("File too large"));
    assert!(home.run("status").contains("cannot write the recovery data of \"s\""));

    limit(&home, pid, "fsize=unlimited");
    home.run("upgrade");
    assert!(only_numbered(&home.run("capture s --history")) == numbered(1..=50_000));
    assert!(!home.run("status").contains("warning"));

    limit(&home, pid, "fsize=2200000");
    home.enter("s", "");
    home.wait_for("s", "line 100000\n");
    home.fails(&["upgrade"]);
    crash(&home);
    home.run("upgrade");
    assert!(home.run("status").contains("\"s\" lost some output"));
}

/// The keeper's child, once that has a journal mapped and so is recovering or done with it.
fn recovering_daemon(keeper: u64) -> Option<u64> {
    let children = std::fs::read_to_string(format!("/proc/{keeper}/task/{keeper}/children")).ok()?;
    let pid = children.split_whitespace().next()?.parse().ok()?;
    std::fs::read_to_string(format!("/proc/{pid}/maps")).ok()?.contains("scrmux-ledger").then_some(pid)
}

#[test]
fn thirty_kills_during_replay_lose_no_line() {
    let home = Home::new();
    home.configure("history = 1000000");
    // The dots keep the daemon from ever finding the quiet in which it would empty the journal.
    home.start("s", "seq -f 'line %.0f' 100000; while :; do printf .; sleep 0.02; done");
    home.wait_for("s", "line 100000\n");
    let status = home.json("status");
    let keeper = status["keeper"].as_u64().unwrap();
    let mut victim = status["pid"].as_u64().unwrap();
    for _ in 0..30 {
        signal(victim, Signal::SIGKILL);
        eventually("the next daemon is recovering", || {
            let next = recovering_daemon(keeper).filter(|&next| next != victim);
            victim = next.unwrap_or(victim);
            next.is_some()
        });
    }
    assert!(only_numbered(&home.run("capture s --history")) == numbered(1..=100_000));
}

#[test]
fn sessions_that_do_not_fit_in_memory_lose_their_screens_and_the_rest_are_served() {
    let home = Home::new();
    succeed(home.program("sh").args(["-c", "ulimit -v 100000; scrmux new small -d"]));
    home.run("run small -- echo precious");
    home.write("full", "x".repeat(1_999_000));
    let names = ["a", "b", "c", "d", "e", "f"];
    let fill = "until [ -e go ]; do sleep 0.05; done; cat full; echo; echo end; touch $SCRMUX_SESSION.done; exec cat";
    for name in names {
        home.ok(&["new", name, "-d", "--size", "2000x1000", "--", "sh", "-c", fill]);
    }
    home.write("go", "");
    eventually("all output is taken", || {
        names.iter().all(|name| home.path(&format!("{name}.done")).exists())
    });
    // Each session that is too many ends one more daemon, and with it any command that is under way.
    let prints = |line: &str, text: &str| {
        String::from_utf8_lossy(&home.output(&words(line), "").stdout).contains(text)
    };
    eventually("the loss is reported", || prints("status", "lost its screen and history"));
    eventually("one daemon lasts until every session is quiet", || {
        let before = home.output(&words("status --json"), "").stdout;
        let is_quiet = |name: &&str| home.output(&["wait", name, "--idle", "400ms"], "").status.success();
        names.iter().all(is_quiet)
            && !before.is_empty()
            && prints("status --json", str::from_utf8(&before).unwrap())
    });
    assert_eq!(home.run("list --names"), "a\nb\nc\nd\ne\nf\nsmall\n");
    assert!(home.run("capture small --history").contains("precious"));
    assert_eq!(home.run("run small -- echo alive"), "alive\n");
}

#[test]
fn a_screen_that_cannot_be_recovered_does_not_replace_its_last_save() {
    use std::os::unix::fs::FileExt;
    let home = Home::new();
    home.start("s", "echo precious; exec cat");
    home.wait_for("s", "precious");
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect("precious");
    terminal.press(DETACH);
    terminal.finish();
    eventually("it is saved", || saved_files(&home).len() == 1);
    let earlier = saved_files(&home)[0].with_added_extension("earlier");

    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", home.daemon())).unwrap();
    let is_journal = |path: &std::path::PathBuf| {
        path.read_link().is_ok_and(|target| target.to_string_lossy().contains("scrmux-ledger"))
    };
    let journal = descriptors.map(|entry| entry.unwrap().path()).find(is_journal).unwrap();
    // The first word is the format's version.
    std::fs::File::options().write(true).open(journal).unwrap().write_all_at(&[99], 0).unwrap();
    crash(&home);
    home.open(&["attach", "recovered"]).expect("lost its screen");
    let status = home.run("status");
    assert!(status.contains("lost its screen") && status.contains(earlier.to_str().unwrap()), "{status}");
    assert!(home.ok(&["show", earlier.to_str().unwrap()]).contains("precious"));
}
