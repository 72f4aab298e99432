//! Programs get xterm's keys, and nothing else, from any terminal.

use alacritty_terminal::term::TermMode;

use crate::support::*;

#[test]
fn a_terminal_whose_erase_is_control_h_erases() {
    let home = Home::new();
    home.start("s", "printf ready; read -r word; printf %s \"$word\" >s; exec cat");
    let mut terminal = home.open_shell("stty erase ^H; exec scrmux attach s");
    terminal.expect("ready");
    terminal.press("abx\x08c\r");
    home.expect_file("s", "abc");
}

#[test]
fn keys_are_read_by_the_terminals_entry() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1h");
    let mut terminal = home.open_shell("TERM=linux exec scrmux attach s");
    terminal.expect("ready");
    terminal.press("\x1b[1~\x1b[[B\x1b[25~");
    home.expect_file("s", "\x1bOH\x1bOQ\x1b[1;2P");
}

#[test]
fn the_keys_after_the_prefix_and_in_the_browser_work_on_a_russian_layout() {
    let home = Home::new();
    home.start_recorder("s", "");
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect("ready");
    terminal.press("\x1cх");
    terminal.expect("history");
    terminal.press("йв\x1cв");
    assert_eq!(terminal.finish(), 0);
    home.expect_file("s", "в");
}

#[test]
fn modes_and_the_title_reach_a_terminal_whatever_its_entry_says() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1000;1004;1006;2004h\x1b]2;named\x07\x1b[38;2;1;2;3m");
    for name in ["vt100", "screen", "linux", "no-such-terminal"] {
        let mut terminal = home.open_shell(&format!("unset COLORTERM; TERM={name} exec scrmux attach s"));
        let wanted = TermMode::MOUSE_REPORT_CLICK | TermMode::FOCUS_IN_OUT | TermMode::BRACKETED_PASTE;
        terminal.until(name, |terminal| {
            terminal.oracle.modes().contains(wanted) && terminal.oracle.seen().title == "named"
        });
        assert!(terminal.was_sent("38;2;1;2;3"), "{name}");
    }
}

#[test]
fn a_terminal_that_tells_nothing_gets_harmless_modes_and_no_osc() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1000;2004h\x1b]2;named\x07");
    let mut terminal = home.open_shell("TERM=vt100 exec scrmux attach s");
    terminal.answers = false;
    let wanted = TermMode::MOUSE_REPORT_CLICK | TermMode::BRACKETED_PASTE;
    terminal.until("the modes are set", |terminal| terminal.oracle.modes().contains(wanted));
    assert!(!terminal.was_sent("\x1b]"));
    terminal.press("\x1b");
    home.expect_file("s", "\x1b");
}

#[test]
fn answers_that_come_late_and_within_a_paste_reach_no_program() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?2004h");
    let mut terminal = home.open(&["attach", "s"]);
    terminal.answers = false;
    terminal.expect("ready");
    let answers = std::mem::take(&mut terminal.unanswered);
    terminal.press([b"\x1b[200~one", &answers[..2]].concat());
    home.expect_file("s", "\x1b[200~one");
    terminal.press([&answers[2..], b" two\x1b[201~"].concat());
    home.expect_file("s", "\x1b[200~one two\x1b[201~");
}
