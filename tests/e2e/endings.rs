//! Programs that end at a bad moment: while the daemon is away, or as the machine goes down.

use nix::sys::signal::Signal;

use crate::recovery::{crash, names, saved_files};
use crate::support::*;

/// Prints an error and exits when it gets SIGUSR1.
const FAILING_BUILD: &str =
    "trap 'echo error: the result; exit 3' USR1; echo building; while :; do sleep 0.02; done";

fn pid_of(home: &Home, name: &str) -> u64 {
    home.info(name)["pid"].as_u64().unwrap()
}

/// A home whose sessions, each of which prints `ready`, have been saved.
fn with_saved(sessions: &[(&str, &str)]) -> Home {
    let home = Home::new();
    home.configure("save_interval = '100ms'");
    for (name, commands) in sessions {
        home.start(name, commands);
        home.wait_for(name, "ready");
    }
    eventually("all are saved", || saved_files(&home).len() == sessions.len());
    home
}

pub(crate) fn terminate_program(home: &Home, name: &str) {
    signal(pid_of(home, name), Signal::SIGTERM);
    home.output(&["wait", name, "--exit"], "");
}

pub(crate) fn terminate_daemon(home: &Home) {
    let pid = home.daemon();
    signal(pid, Signal::SIGTERM);
    eventually("the daemon has gone", || !is_running(pid));
}

#[test]
fn the_last_words_of_a_program_that_ends_during_a_crash_reach_the_terminal() {
    let home = Home::new();
    let mut terminal = home.open(&["new", "s", "--", "sh", "-c", FAILING_BUILD]);
    terminal.expect("building");
    let daemon = home.daemon();
    let program = pid_of(&home, "s");
    signal(daemon, Signal::SIGSTOP);
    signal(program, Signal::SIGUSR1);
    eventually("the program has ended", || !is_running(program));
    signal(daemon, Signal::SIGKILL);
    terminal.expect("error: the result");
    terminal.finish();
    assert_eq!(names(&home), "");
}

#[test]
fn last_words_and_status_wait_through_upgrades_for_a_terminal_that_is_slow_to_resume() {
    let home = Home::new();
    let mut terminal = home.open(&["new", "s", "--", "sh", "-c", FAILING_BUILD]);
    terminal.expect("building");
    signal(terminal.pid(), Signal::SIGSTOP);
    home.run("upgrade");
    signal(pid_of(&home, "s"), Signal::SIGUSR1);
    home.output(&words("wait s --exit"), "");
    home.run("upgrade");
    signal(terminal.pid(), Signal::SIGCONT);
    terminal.expect("error: the result");
    assert_eq!(terminal.finish(), 3);
}

#[test]
fn programs_that_are_signalled_before_the_daemon_keep_their_saved_screens() {
    let trapping = "trap 'echo parting; exit 0' TERM; echo ready; sleep 600 & wait";
    let home = with_saved(&[("traps", trapping), ("dies", "echo ready; exec sleep 600")]);
    terminate_program(&home, "traps");
    terminate_program(&home, "dies");
    terminate_daemon(&home);
    assert_eq!(names(&home), "dies\ntraps\n");
    assert_eq!(home.capture("traps").trim_end(), "ready\nparting");
}

#[test]
fn a_session_that_a_person_ended_just_before_the_machine_went_down_stays_ended() {
    let shell = "echo ready; exec sh";
    let home = with_saved(&[("exited", shell), ("killed", shell), ("running", shell)]);
    home.enter("exited", "exit");
    home.run("wait exited --exit");
    home.run("kill killed");
    terminate_daemon(&home);
    assert_eq!(names(&home), "running\n");
}

#[test]
fn a_program_that_ends_by_itself_is_forgotten_despite_a_crash_and_at_a_shutdown() {
    let job = "echo ready; exec sleep 600";
    let home = with_saved(&[("first", job), ("second", job)]);
    terminate_program(&home, "first");
    crash(&home);
    assert_eq!(names(&home), "second\n");
    eventually("its file is removed", || saved_files(&home).len() == 1);
    terminate_program(&home, "second");
    home.run("shutdown");
    assert_eq!(names(&home), "");
}
