//! A steady trickle of output is read in batches, and nobody who asks sees it late.

use crate::support::*;

/// Prints a line every few milliseconds, for longer than it takes the batches to begin.
const TRICKLE: &str = "for n in $(seq 100); do echo line $n; sleep 0.004; done";

#[test]
fn a_request_sees_all_that_was_printed_before_it() {
    let home = Home::new();
    let round = format!("{TRICKLE}; echo end $round; scrmux capture s >screen");
    home.start("s", &format!("for round in 1 2 3; do {round}; grep end screen >>ends; done; exec cat"));
    home.expect_file("ends", "end 1\nend 2\nend 3\n");
}

#[test]
fn a_terminal_gets_every_line_of_a_trickle_its_answers_and_its_end() {
    let home = Home::new();
    let ask = r"stty -icanon -echo; printf '\033[5n'; head -c4 >answer";
    let commands =
        format!("{TRICKLE}; {ask}; seq -f 'line %.0f' 101 9000; {}", TRICKLE.replace("100", "9001 9100"));
    let mut terminal = home.open(&["new", "s", "--", "sh", "-c", &commands]);
    assert_eq!(terminal.finish(), 0);
    terminal.expect_lines(1..=9100);
    assert_eq!(home.read("answer"), b"\x1b[0n");
}
