//! Layouts through a crash, an upgrade, a reboot and a cut link.

use std::sync::atomic::Ordering::SeqCst;

use nix::sys::signal::Signal;

use super::*;
use crate::endings;
use crate::recovery::crash;

const THREE: &str = "a:59x23+0+1 b:20x17+60+1 c:20x5+60+19";

fn three_panes() -> Home {
    let home = with_shells(&["a", "b", "c"]);
    home.run("split a --size 20 --session b");
    home.run("split b --down --size 5 --session c");
    assert_eq!(places(&home), THREE);
    home
}

#[test]
fn a_layout_its_focus_and_its_zoom_outlive_a_crash_and_an_upgrade() {
    let home = three_panes();
    let number = home.info("a")["layout"].clone();
    let mut terminal = home.attach("b");
    print_lines(&home, "a", 1..=1500);
    crash(&home);
    expect_places(&mut terminal, &home, "a:59x23+0+1 b:20x17+60+1* c:20x5+60+19");
    expect_layout(&mut terminal, &home, "b");
    terminal.press([LEFT, ZOOM].concat());
    terminal.expect_lines(1..=1500);
    home.run("upgrade");
    expect_places(&mut terminal, &home, "a:80x24+0+1* b:20x17+60+1 c:20x5+60+19");
    print_lines(&home, "a", 1501..=1600);
    terminal.expect_lines(1..=1600);
    assert_eq!(home.info("c")["layout"], number);

    home.run("unsplit b");
    crash(&home);
    expect_places(&mut terminal, &home, "a:80x24+0+1* b:80x24 c:20x23+60+1");
}

#[test]
fn a_terminal_whose_pane_ends_during_a_crash_goes_on_in_another() {
    let home = three_panes();
    let mut terminal = home.attach("c");
    let (daemon, program) = (home.daemon(), home.info("c")["pid"].as_u64().unwrap());
    signal(daemon, Signal::SIGSTOP);
    signal(program, Signal::SIGKILL);
    eventually("the program has ended", || !is_running(program));
    signal(daemon, Signal::SIGKILL);
    terminal.until("two panes are left", |_| places(&home).replace('*', "") == "a:59x23+0+1 b:20x23+60+1");
    expect_layout(&mut terminal, &home, "a");
}

#[test]
fn attaching_to_one_saved_pane_brings_its_layout_back() {
    let home = three_panes();
    start_shell(&home, "other");
    home.run("shutdown");
    assert_eq!(home.info("a")["layout"], home.info("c")["layout"]);
    let mut terminals = ["b", "c"].map(|name| home.open(&["attach", name]));
    expect_places(&mut terminals[0], &home, "a:59x23+0+1 b:20x17+60+1* c:20x5+60+19* other:80x24");
    terminals[1].expect("a ready");
    assert_eq!(home.info("other")["state"], "saved");

    home.run("shutdown");
    home.run("kill b");
    let mut terminal = home.attach("a");
    expect_places(&mut terminal, &home, "a:59x23+0+1* c:20x23+60+1 other:80x24");
}

#[test]
fn a_layout_is_saved_whole_when_the_machine_ends_its_programs_first() {
    let home = three_panes();
    endings::terminate_program(&home, "b");
    endings::terminate_program(&home, "a");
    assert_eq!(places(&home), "c:80x24");
    endings::terminate_daemon(&home);
    let mut terminal = home.attach("c");
    expect_places(&mut terminal, &home, &format!("{THREE}*"));
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_layout_resumes_over_ssh_by_the_difference() {
    let home = three_panes();
    let link = sshd::serve(&home, &sshd::with_scrmux());
    let mut terminal = home.open(&words("attach --host box b"));
    expect_layout(&mut terminal, &home, "b");
    link.cut();
    terminal.expect("connection to box lost");
    print_lines(&home, "a", 1..=1500);
    terminal.received.clear();
    link.down.store(false, SeqCst);
    expect_layout(&mut terminal, &home, "b");
    assert!(!terminal.was_sent("b ready"), "only what changed is sent");
    terminal.press([LEFT, ZOOM].concat());
    terminal.expect_lines(1..=1500);
    link.cut();
}
