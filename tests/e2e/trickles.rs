//! A steady trickle of output is read in batches, and nobody who asks sees it late.

use crate::support::*;

/// Prints a numbered line every few milliseconds, until there is a file `stop`.
const TRICKLE: &str = "until rm stop 2>/dev/null; do n=$((n+1)); echo line $n; sleep 0.004; done";

/// Whether the daemon waits for a pty's output. Asking it would end the batches.
fn watches_a_pty(daemon: u64) -> bool {
    let infos = std::fs::read_dir(format!("/proc/{daemon}/fdinfo")).unwrap().flatten();
    let infos: String = infos.filter_map(|info| std::fs::read_to_string(info.path()).ok()).collect();
    let watched = infos.lines().filter_map(|line| line.strip_prefix("tfd:")?.split_whitespace().next());
    watched
        .filter_map(|fd| std::fs::read_link(format!("/proc/{daemon}/fd/{fd}")).ok())
        .any(|file| file.ends_with("ptmx"))
}

#[test]
fn a_request_sees_all_that_was_printed_before_it() {
    let home = Home::new();
    let round = format!("{TRICKLE}; echo end $round; scrmux capture s >screen; grep end screen >end$round");
    home.start("s", &format!("read go; for round in 1 2 3; do {round}; done; exec cat"));
    let daemon = home.daemon();
    eventually("the pty is watched", || watches_a_pty(daemon));
    home.enter("s", "");
    for round in 1..=3 {
        eventually("batches have begun", || !watches_a_pty(daemon));
        home.write("stop", "");
        home.expect_file(&format!("end{round}"), format!("end {round}\n"));
    }
}

#[test]
fn a_terminal_gets_every_line_and_the_program_its_answers_and_keys() {
    let home = Home::new();
    let ask = r"printf '\033[5n'; head -c4 >answer";
    let commands = format!(
        "stty -icanon -echo; {TRICKLE}; {ask}; {TRICKLE}; head -c1 >key; {TRICKLE}; printf $n >count"
    );
    let mut terminal = home.open(&["new", "s", "--", "sh", "-c", &commands]);
    terminal.expect("line");
    let daemon = home.daemon();
    for (keys, file) in [("", "answer"), ("k", "key"), ("", "count")] {
        terminal.until("batches have begun", |_| !watches_a_pty(daemon));
        home.write("stop", "");
        terminal.press(keys);
        terminal.until("the program has gone on", |_| !home.read(file).is_empty());
    }
    assert_eq!(terminal.finish(), 0);
    assert_eq!([home.read("answer"), home.read("key")].concat(), b"\x1b[0nk");
    terminal.expect_lines(1..=String::from_utf8(home.read("count")).unwrap().parse().unwrap());
}
