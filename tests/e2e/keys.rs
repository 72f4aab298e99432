//! Programs get xterm's keys, and nothing else, from any terminal.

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
