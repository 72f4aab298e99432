//! Where keys, pastes and the mouse go.

use super::*;

const MOUSE: &str = "\x1b[?1002h\x1b[?1006h";

/// Two sessions side by side that set these modes, and save their input to the files `a` and `b`.
fn recorders(left: &str, right: &str) -> (Home, Terminal) {
    let home = with_shells(&[]);
    home.start_recorder("a", left);
    home.start_recorder("b", right);
    let terminal = side_by_side(&home);
    (home, terminal)
}

#[test]
fn the_title_the_cursor_and_the_form_of_keys_follow_the_focus() {
    let (home, mut terminal) = recorders("\x1b]2;left\x07", "\x1b]2;right\x07\x1b[?1h\x1b[>1u");
    // All come in the left pane's form, before the terminal could be told of another.
    terminal.press(["\x1b[A\x03", RIGHT, "\x1b[A\x03"].concat());
    home.expect_file("a", "\x1b[A\x03");
    home.expect_file("b", "\x1b[A\x1b[99;5u");
    terminal.until("it follows the right pane", |terminal| terminal.oracle.seen().title == "right");
    assert!(terminal.oracle.modes().contains(TermMode::APP_CURSOR | TermMode::DISAMBIGUATE_ESC_CODES));
    assert_eq!(terminal.oracle.cursor(), (1, 46));
    terminal.press("\x1b[92;5uo\x1b[99;5u");
    home.expect_file("a", "\x1b[A\x03\x03");
    terminal.until("it follows the left pane", |terminal| terminal.oracle.seen().title == "left");
    assert!(!terminal.oracle.modes().intersects(TermMode::APP_CURSOR | TermMode::DISAMBIGUATE_ESC_CODES));
}

#[test]
fn a_program_has_the_focus_only_if_its_pane_and_its_terminal_do() {
    let (home, mut terminal) = recorders("\x1b[?1004h", "\x1b[?1004h");
    terminal.press([RIGHT, "\x1b[O"].concat());
    home.expect_file("b", "\x1b[I\x1b[O");
    home.run("focus a");
    terminal.press("\x1b[Ix");
    home.expect_file("a", "\x1b[I\x1b[O\x1b[Ix");
    assert_eq!(home.read("b"), b"\x1b[I\x1b[O");
}

#[test]
fn a_paste_stays_with_the_pane_where_it_began() {
    let (home, mut terminal) = recorders("", "\x1b[?2004h");
    terminal.press("\x1b[200~first");
    home.expect_file("a", "first");
    home.run("focus b");
    terminal.press(" half\x1b[201~\x1b[200~next\x1b[201~\x1b[200~cut");
    home.expect_file("a", "first half");
    home.expect_file("b", "\x1b[200~next\x1b[201~\x1b[200~cut");
    home.run("kill b");
    terminal.press(" off\x1b[201~.");
    home.expect_file("a", "first half.");
}

#[test]
fn a_click_focuses_and_a_drag_stays_in_its_pane_and_lines_reach_no_program() {
    let (home, mut terminal) = recorders(MOUSE, MOUSE);
    terminal.click((40, 5));
    terminal.click((10, 0));
    drag(&mut terminal, &[(43, 2), (5, 0)]);
    terminal.press("x\x1b[<64;3;4M");
    home.expect_file("b", "\x1b[<0;3;2M\x1b[<32;1;1M\x1b[<0;1;1mx");
    terminal.click((10, 0));
    terminal.press("y");
    home.expect_file("a", "\x1b[<64;3;3My");
}

#[test]
fn the_wheel_scrolls_one_panes_history_while_the_other_runs_on() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = side_by_side(&home);
    print_lines(&home, "b", 1..=100);
    terminal.press("\x1b[<64;50;5M".repeat(10));
    terminal.expect("─ b history");
    terminal.expect("│line 49");
    terminal.press("echo typed\r");
    terminal.expect("typed");
    print_lines(&home, "b", 101..=200);
    terminal.press([RIGHT, "\x1c[?line 17\r", LEFT, "echo again\r"].concat());
    terminal.expect("again");
    terminal.expect("│line 17\n");
    terminal.press([RIGHT, "q\x1b[<64;50;5M"].concat());
    terminal.expect("q quits  typ");
    terminal.press("echo by the way\r");
    terminal.expect("│by the way");
    terminal.press("\x1b[<64;50;5M\x1b[<65;50;5M\x1b[<65;50;5M");
    expect_layout(&mut terminal, &home, "a");
}

#[test]
fn a_drag_copies_from_one_pane_with_wrapped_lines_joined() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = side_by_side(&home);
    let long = "0123456789".repeat(6);
    print_lines(&home, "a", 1..=9);
    home.enter("b", &format!("echo {long}; echo the end"));
    terminal.expect("the end");
    let (x, y) = terminal.find("the end");
    drag(&mut terminal, &[(x + 2, 1), (3, 2), (x + 2, y)]);
    terminal.until("it is copied", |terminal| !terminal.oracle.seen().clipboard.is_empty());
    assert_eq!(terminal.oracle.seen().clipboard, format!("ready\n{long}\nthe"));
}
