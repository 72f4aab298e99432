//! The terminal is the person's, whatever becomes of the client or the daemon.

use alacritty_terminal::term::TermMode;
use nix::sys::signal::Signal;

use crate::support::*;

/// Types a key into the session `s`. Once it is there, the client has read the terminal's answers to its
/// queries, which after a SIGSTOP would go to the shell.
fn await_answers(home: &Home, terminal: &mut Terminal) {
    terminal.press("k");
    terminal.until("the key has arrived", |_| home.read("s") == b"k");
}

/// The key of `await_answers` would take a hint away, and the frame for that asks the terminal again.
fn turn_hints_off(home: &Home) {
    home.configure("hints = false");
}

#[test]
fn a_stopped_client_leaves_the_terminal_to_the_shell_until_fg() {
    for stop in [Signal::SIGTSTP, Signal::SIGSTOP] {
        let home = Home::new();
        turn_hints_off(&home);
        home.write("modes", "\x1b[?1000h");
        home.start(
            "s",
            "stty raw -echo; : >s; mkfifo more; cat modes; printf ready; cat more & exec cat >>s",
        );
        let mut terminal = home.open_shell("PS1='outer> ' exec sh -i");
        terminal.expect("outer>");
        terminal.press("scrmux attach s\r");
        terminal.expect("ready");
        await_answers(&home, &mut terminal);
        let client = nix::unistd::tcgetpgrp(&terminal.master).unwrap().as_raw() as u64;
        signal(client, stop);
        terminal.expect("Stopped");
        if stop == Signal::SIGTSTP {
            assert_eq!(terminal.oracle.modes(), Oracle::new(80, 24).modes());
        }

        std::fs::write(home.path("more"), " meanwhile").unwrap();
        home.wait_for("s", "meanwhile");
        // After SIGSTOP this shell finds the tty still raw, so lines end with a line feed.
        terminal.press("echo for the $((6*7)) shell\n");
        terminal.expect("for the 42 shell");
        assert!(!terminal.was_sent("meanwhile"));

        terminal.press("fg\n");
        terminal.expect_session(&home, "s");
        terminal.until("the mouse is on", |terminal| {
            terminal.oracle.modes().contains(TermMode::MOUSE_REPORT_CLICK)
        });
        assert!(terminal.oracle.all_text().contains("for the 42 shell"));
        terminal.press("x");
        home.expect_file("s", "kx");
    }
}

#[test]
fn the_detach_key_works_with_the_daemon_stopped_even_behind_a_paste() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1049h\x1b[?1000;2004h");
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect("ready");
    signal(home.daemon(), Signal::SIGSTOP);
    terminal.press(format!("\x1b[200~{}\x1b[201~{DETACH}", "text ".repeat(1 << 20)));
    assert_eq!(terminal.finish(), 0);
    assert_eq!(terminal.oracle.modes(), Oracle::new(80, 24).modes());
}

#[test]
fn the_daemon_resets_the_terminal_of_a_client_that_is_killed() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1049h\x1b[?1000h");
    let mut terminal = home.open_shell("exec 3<&0; scrmux attach s <&3 & echo $! >pid; exec sleep 999");
    terminal.expect("ready");
    signal(String::from_utf8(home.read("pid")).unwrap().trim().parse().unwrap(), Signal::SIGKILL);
    terminal.until("it is reset", |terminal| terminal.oracle.modes() == Oracle::new(80, 24).modes());
}

/// An interactive bash whose job, `command`, has attached to the session `s` and been sent `stop`.
fn stopped_job(home: &Home, command: &str, stop: Signal) -> (Terminal, u64) {
    turn_hints_off(home);
    home.start_recorder("s", "\x1b[?1000h");
    let mut terminal = home.open_shell("PS1='outer> ' exec bash --norc -i");
    terminal.expect("outer>");
    terminal.press(format!("{command}\r"));
    terminal.expect("ready");
    await_answers(home, &mut terminal);
    let job = nix::unistd::tcgetpgrp(&terminal.master).unwrap();
    nix::sys::signal::killpg(job, stop).unwrap();
    terminal.expect("Stopped");
    (terminal, job.as_raw() as u64)
}

#[test]
#[ignore = "needs bash"]
fn an_attach_that_a_script_runs_comes_back_with_one_fg() {
    let home = Home::new();
    let (mut terminal, _) = stopped_job(&home, "sh -c 'scrmux attach s; echo after $?'", Signal::SIGTSTP);
    terminal.until("the mouse is off", |terminal| {
        !terminal.oracle.modes().contains(TermMode::MOUSE_REPORT_CLICK)
    });
    terminal.press("fg\n");
    terminal
        .until("the mouse is on", |terminal| terminal.oracle.modes().contains(TermMode::MOUSE_REPORT_CLICK));
    terminal.press(DETACH);
    terminal.expect("after 0");
}

#[test]
#[ignore = "needs bash"]
fn a_stopped_attach_can_be_killed_from_the_shell() {
    for stop in [Signal::SIGTSTP, Signal::SIGSTOP] {
        let home = Home::new();
        let (mut terminal, client) = stopped_job(&home, "scrmux attach s", stop);
        terminal.press("kill %1\n");
        eventually("the client has ended", || !is_running(client));
        terminal.press("echo still $((6*7))\n");
        terminal.expect("still 42");
        assert!(!terminal.oracle.modes().contains(TermMode::MOUSE_REPORT_CLICK));
    }
}

#[test]
#[ignore = "needs bash"]
fn the_detach_key_works_when_fg_finds_the_daemon_stopped() {
    let home = Home::new();
    let (mut terminal, _) = stopped_job(&home, "scrmux attach s", Signal::SIGTSTP);
    let daemon = home.daemon();
    signal(daemon, Signal::SIGSTOP);
    terminal.press("fg\n");
    terminal.expect_gone("Stopped");
    terminal.press(DETACH);
    terminal.expect("[detached from s]");
    signal(daemon, Signal::SIGCONT);
}

#[test]
#[ignore = "needs bash"]
fn fg_shows_how_a_session_ended_however_long_ago() {
    let home = Home::new();
    home.start("s", "echo ready; read go; seq -f 'line %.0f' 300; exit 3");
    let mut terminal = home.open_shell("PS1='outer> ' exec bash --norc -i");
    terminal.expect("outer>");
    let mut suspend = |name: &str| {
        terminal.press(format!("clear; scrmux attach {name}\r"));
        terminal.expect("ready");
        signal(nix::unistd::tcgetpgrp(&terminal.master).unwrap().as_raw() as u64, Signal::SIGTSTP);
        terminal.expect("Stopped");
        terminal.press("clear\r");
        terminal.expect_gone("ready");
    };
    suspend("s");
    home.start("k", "echo ready; exec cat");
    suspend("k");
    home.enter("s", "");
    home.run("kill k");
    let descriptors = format!("/proc/{}/fd", home.daemon());
    eventually("the daemon has let go of both", || {
        let mut targets =
            std::fs::read_dir(&descriptors).unwrap().filter_map(|fd| fd.ok()?.path().read_link().ok());
        !targets.any(|target| target.to_string_lossy().contains("memfd:scrmux-ledger"))
    });

    home.start("s", "exec cat");
    terminal.press("fg %1; echo status $?\n");
    terminal.expect("status 3");
    let shown = terminal.oracle.all_text();
    assert!(shown.contains("[79 earlier lines ended with the session]"), "{shown}");
    assert_eq!(only_numbered(&shown), numbered(78..=300));
    terminal.press("fg %2\n");
    terminal.expect("[k was killed]");
}
