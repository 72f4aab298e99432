//! Attaching, leaving and coming back.

use alacritty_terminal::term::TermMode;
use nix::sys::signal::Signal;
use nix::sys::termios::tcgetattr;

use crate::support::*;

const APP: &str = "\x1b[?1049h\x1b[?1h\x1b=\x1b[?1002;1006;1004;2004h\x1b[?25l\x1b[>1u\x1b[5 q\x1b]2;app\x07\x1b[2;9r\x1b[1;31m";

#[test]
fn the_screen_is_the_same_after_a_detach_and_after_a_hangup() {
    let home = Home::new();
    let mut terminal = home.open(&[]);
    terminal.expect("$");
    terminal.press("printf '\\033[1;32m%s\\n' 画面 $((6*7))\r");
    terminal.expect("42\n$");
    let shown = terminal.oracle.text();
    terminal.press(DETACH);
    assert_eq!(terminal.finish(), 0);
    assert!(terminal.oracle.text().contains("42\n$\n[detached from 1]\n"));
    for _ in 0..2 {
        home.open(&[]).until("the same screen", |terminal| terminal.oracle.text() == shown);
    }
    eventually("the hangup is noticed", || home.info("1")["clients"] == 0);
}

#[test]
fn modes_come_with_an_attach_and_go_however_it_ends() {
    let home = Home::new();
    type Ending<'a> = (&'a dyn Fn(&mut Terminal), i32);
    let endings: [Ending; 5] = [
        (&|terminal| terminal.press("\x1b[92;5ud"), 0),
        (&|terminal| signal(terminal.pid(), Signal::SIGTERM), 143),
        (&|_| _ = home.run("detach"), 0),
        (&|_| _ = home.run("kill s"), 0),
        (&|_| home.kill_daemon_and_keeper(), 1),
    ];
    for (end, status) in endings {
        if home.info("s").is_null() {
            home.start_recorder("s", APP);
        }
        let mut terminal = home.open_shell("read go; exec scrmux attach s");
        let found = tcgetattr(&terminal.slave).unwrap();
        terminal.press("\r");
        let set = TermMode::ALT_SCREEN
            | TermMode::APP_CURSOR
            | TermMode::APP_KEYPAD
            | TermMode::MOUSE_DRAG
            | TermMode::SGR_MOUSE;
        let set = set | TermMode::FOCUS_IN_OUT | TermMode::BRACKETED_PASTE | TermMode::DISAMBIGUATE_ESC_CODES;
        terminal.until("the modes are set", |terminal| {
            terminal.oracle.modes().contains(set) && terminal.oracle.seen().title == "app"
        });
        end(&mut terminal);
        assert_eq!(terminal.finish(), status);
        let fresh = Oracle::new(80, 24);
        assert_eq!(
            (terminal.oracle.modes(), terminal.oracle.term.cursor_style()),
            (fresh.modes(), fresh.term.cursor_style())
        );
        assert_eq!(
            (terminal.oracle.seen().title.as_str(), &terminal.oracle.term.grid().cursor.template),
            ("", &Default::default())
        );
        assert_eq!(tcgetattr(&terminal.slave).unwrap(), found);
    }
}

#[test]
fn the_last_output_and_the_status_of_a_program_reach_the_terminal() {
    let home = Home::new();
    home.write("lines", numbered(1..=5000));
    let mut terminal = home.open(&["new", "--", "sh", "-c", "cat lines; printf end; exit 7"]);
    assert_eq!(terminal.finish(), 7);
    assert_eq!(
        terminal.oracle.all_text().trim_end(),
        numbered(1..=5000) + "end\n[1 has ended with status 7]"
    );
    assert_eq!(home.open(&["new", "--", "sh", "-c", "kill -9 $$"]).finish(), 137);
    assert_eq!(home.run("list --names"), "");
}

#[test]
fn the_program_follows_the_size_of_the_terminal() {
    let home = Home::new();
    let mut terminal = home.open(&["new", "s"]);
    terminal.expect("$");
    terminal.resize(50, 10);
    terminal.press("stty size\r");
    terminal.expect("10 50");
    terminal.expect_session(&home, "s");
}

#[test]
fn a_session_cannot_be_attached_from_inside_itself_even_through_another() {
    let home = Home::new();
    home.start("a", "exec sh");
    home.start("b", "exec sh");
    home.run("rename a outer");
    home.enter("outer", "scrmux attach outer");
    home.wait_for("outer", "from inside itself");
    home.enter("outer", "scrmux attach b");
    eventually("b is attached", || home.info("b")["clients"] == 1);
    home.enter("b", "scrmux attach outer");
    home.wait_for("b", "from inside itself");
}

#[test]
fn a_terminal_that_answers_late_holds_nothing_up_and_its_answers_are_not_typed() {
    let home = Home::new();
    home.start_recorder("s", "\x1b]8;;https://example.org/\x07link\x1b]8;;\x07");
    let mut terminal = home.open(&["attach", "s"]);
    terminal.answers = false;
    terminal.expect("linkready");
    terminal.answers = true;
    terminal.until("the link is drawn", |terminal| {
        terminal.oracle.cells(0).next().unwrap().hyperlink().is_some()
    });
    terminal.press("x\x1c\x1c");
    home.expect_file("s", "x\x1c");
}

#[test]
fn an_unfinished_synchronized_update_is_shown_in_the_end() {
    let home = Home::new();
    let mut terminal = home.open(&["new", "--", "sh", "-c", "printf '\\033[?2026hhalf'; exec cat"]);
    terminal.expect("half");
}

#[test]
fn attach_creates_a_session_when_asked_and_otherwise_names_near_ones() {
    let home = Home::new();
    for _ in 0..2 {
        home.open(&["attach", "work", "--create"]).expect("$");
    }
    let mut terminal = home.open(&["attach", "wrok"]);
    assert_eq!(terminal.finish(), 1);
    assert_eq!(
        terminal.oracle.text().trim_end(),
        "scrmux: no session is named \"wrok\"; did you mean \"work\"?"
    );
}

#[test]
fn a_terminal_that_is_refused_leaves_no_session_behind() {
    let home = Home::new();
    for command in ["scrmux", "scrmux new s", "scrmux attach s --create"] {
        let mut terminal = home.open_shell(&format!("TERM=dumb {command}"));
        assert_eq!(terminal.finish(), 1);
        assert!(terminal.oracle.all_text().contains("set TERM"), "{}", terminal.oracle.all_text());
        assert_eq!(home.run("list --names"), "");
    }
}
