//! Knowing where one is, moving between sessions, and copying.

use crate::support::*;

fn expect_shown(terminal: &mut Terminal, home: &Home, name: &str) {
    terminal.until(&format!("it shows {name}"), |_| home.info(name)["clients"] == 1);
}

#[test]
fn a_new_session_says_how_to_leave_and_that_reaches_no_scrollback() {
    let home = Home::new();
    home.write("lines", numbered(1..=200));
    let mut terminal = home.open(&["new", "work"]);
    terminal.expect("[work]  Ctrl-\\ d detaches  Ctrl-\\ ? for help");
    home.enter("work", "cat lines; exit 3");
    assert_eq!(terminal.finish(), 3);
    let all = terminal.oracle.all_text();
    assert!(!all.contains("detaches") && all.trim_end().ends_with("[work has ended with status 3]"), "{all}");
    assert_eq!(only_numbered(&all), numbered(1..=200));
}

#[test]
fn a_hint_goes_when_the_terminal_is_cut_off() {
    let home = Home::new();
    let mut terminal = home.open(&["new", "work"]);
    terminal.expect("detaches");
    signal(terminal.pid(), nix::sys::signal::Signal::SIGKILL);
    terminal.expect_gone("detaches");
}

#[test]
fn a_setting_turns_the_hints_off() {
    let home = Home::new();
    home.configure("hints = false");
    let mut terminal = home.open(&["new", "work"]);
    terminal.expect("$");
    terminal.press("exit\r");
    terminal.finish();
    assert!(!terminal.was_sent("[work"));
}

#[test]
fn a_cropped_view_an_ignored_key_and_a_restored_session_are_told_of() {
    let home = Home::new();
    home.run("new big -d --size 100x30");
    let mut watcher = home.open(&words("attach -r big"));
    watcher.expect("cropped: 80x24 of its 100x30");
    watcher.press("x");
    watcher.expect("read-only: keys are ignored");
    home.run("shutdown");
    home.open(&words("attach big")).expect("[big] restored from disk");
}

#[test]
fn new_and_attach_at_a_prompt_move_the_terminal_which_comes_back_at_the_end() {
    let home = Home::new();
    let mut terminal = home.open(&["new", "first"]);
    terminal.expect("$");
    terminal.press("scrmux new second\r");
    expect_shown(&mut terminal, &home, "second");
    terminal.until("it has left", |_| home.info("first")["clients"] == 0);
    terminal.press("scrmux attach fir\r");
    expect_shown(&mut terminal, &home, "first");
    terminal.press("exit 4\r");
    terminal.expect("[first] has ended with status 4; back in [second]");
    terminal.press("exit\r");
    assert_eq!(terminal.finish(), 0);
}

#[test]
fn a_script_a_command_and_the_flag_nest() {
    for line in ["sh script", "scrmux new inner -- sh", "scrmux new inner --nest"] {
        let home = Home::new();
        home.write("script", "scrmux new inner");
        let mut terminal = home.open(&["new", "outer"]);
        terminal.expect("$");
        terminal.press(format!("{line}\r"));
        expect_shown(&mut terminal, &home, "inner");
        assert_eq!(home.info("outer")["clients"], 1, "{line}");
    }
}

#[test]
fn keys_go_by_number_and_back_and_rename_and_kill() {
    let home = Home::new();
    home.start_recorder("a", "in a ");
    home.start_recorder("b", "in b ");
    let mut terminal = home.attach("a");
    terminal.press("\x1c2");
    terminal.expect("in b");
    terminal.press("\x1c,c\r");
    expect_shown(&mut terminal, &home, "c");
    terminal.press("\x1cl");
    terminal.expect("in a");
    terminal.press("\x1cxn\x1cx");
    terminal.expect("kill a and its program?");
    terminal.until("pastes are marked", |terminal| {
        terminal.oracle.modes().contains(alacritty_terminal::term::TermMode::BRACKETED_PASTE)
    });
    terminal.press("\x1b[200~no\x1b[201~y");
    terminal.expect("[a] was killed; back in [c]");
    assert_eq!((home.read("a"), home.read("b")), (Vec::new(), Vec::new()));
}

#[test]
fn the_status_bar_lists_activity_and_a_click_switches() {
    let home = Home::new();
    home.configure("status_bar = true");
    home.start_recorder("a", "\x1b[?1000h");
    home.start_recorder("b", "in b ");
    let mut terminal = home.attach("a");
    home.run("report -t b working --progress 40");
    terminal.expect("1:[a]  2:b working 40%");
    let tab = terminal.find("2:b");
    terminal.click(tab);
    terminal.expect("in b");
    assert_eq!(home.read("a"), b"");
}

#[test]
fn the_overview_puts_the_urgent_first_and_starts_renames_and_kills() {
    let home = Home::new();
    home.start_recorder("alpha", "");
    home.start_recorder("omega", "in omega ");
    home.run("report -t omega blocked deploy?");
    let mut terminal = home.attach("alpha");
    terminal.press("\x1cs");
    terminal.expect("in omega");
    assert!(terminal.oracle.text().lines().nth(2).unwrap().starts_with("> 2 omega   blocked deploy? cat"));
    terminal.press("oea\x12zeta\r");
    terminal.until("it is renamed", |_| home.info("zeta").is_object());
    terminal.press("\x15zt\x18y");
    terminal.until("it is killed", |_| home.info("zeta").is_null());
    terminal.press("\x14fresh\r");
    expect_shown(&mut terminal, &home, "fresh");
    terminal.expect_gone("alpha");
    terminal.press("\x1cs");
    terminal.expect("2 of 2");
    let row = terminal.find("alpha");
    terminal.click(row);
    terminal.click(row);
    expect_shown(&mut terminal, &home, "alpha");
}

#[test]
fn a_drag_copies_to_the_buffer_the_clipboard_and_the_command() {
    let home = Home::new();
    home.configure("native_scrollback = false\ncopy_command = 'cat >copied'");
    home.start_recorder("s", "one two three\r\n");
    let mut terminal = home.attach("s");
    terminal.press("\x1b[<0;5;1M\x1b[<32;7;1M\x1b[<0;7;1m");
    terminal.expect("copied 3 characters to paste buffer (Ctrl-\\ ]), clipboard, copy_command");
    assert_eq!(terminal.oracle.seen().clipboard, "two");
    home.expect_file("copied", "two");
    terminal.press("\x1c]");
    home.expect_file("s", "two");
}

#[test]
fn the_wheel_opens_the_history_where_a_selection_stays_in_view_and_a_failed_copy_is_told_of() {
    let home = Home::new();
    home.configure("native_scrollback = false\ncopy_command = 'exit 3'");
    home.start_recorder("s", &numbered(1..=100).replace('\n', "\r\n"));
    let mut terminal = home.attach("s");
    terminal.press("\x1b[<64;1;1M");
    terminal.expect("history 98/");
    terminal.press("\x1c[Vkk");
    terminal.expect("history 96/");
    assert!(terminal.oracle.text().contains("line 98"));
    terminal.press("y");
    terminal.expect("copy_command has failed");
    assert_eq!(terminal.oracle.seen().clipboard, "line 96\nline 97\nline 98");
}

#[test]
fn a_paste_closes_the_history_that_the_wheel_opened_and_reaches_the_program() {
    let home = Home::new();
    home.configure("native_scrollback = false");
    home.start_recorder("s", &numbered(1..=100).replace('\n', "\r\n"));
    let mut terminal = home.attach("s");
    terminal.press("\x1b[<64;1;1M");
    terminal.expect("history 98/");
    terminal.press("\x1b[200~pasted\x1b[201~");
    home.expect_file("s", "pasted");
    terminal.expect_gone("history 98/");
}
