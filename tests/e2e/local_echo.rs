//! Local echo through a real sshd. A silenced link shows what comes of a key before any answer.

use std::sync::Arc;
use std::time::Duration;

use alacritty_terminal::term::cell::Flags;

use crate::support::sshd::{Link, serve, with_scrmux};
use crate::support::*;

fn guesses(terminal: &Terminal) -> String {
    let cells = terminal.oracle.cells(terminal.oracle.cursor().0 as i32);
    cells.filter(|cell| cell.flags.contains(Flags::UNDERLINE)).map(|cell| cell.c).collect()
}

fn attach(home: &Home, settings: &str, program: &str) -> (Arc<Link>, Terminal) {
    home.configure(&format!("hints = false\n{settings}"));
    let link = serve(home, &with_scrmux());
    home.start("s", program);
    (link, home.open(&words("attach --host box s")))
}

/// Types a key that the program echoes after `before`, and waits for that.
fn type_confirmed(terminal: &mut Terminal, before: &str, key: &str) {
    terminal.press(key);
    terminal.until("the key is confirmed", |terminal| {
        terminal.oracle.text().contains(&format!("{before}{key}")) && guesses(terminal).is_empty()
    });
}

#[test]
#[ignore = "needs root, sshd, bash and vim"]
fn as_root_keys_are_shown_before_a_slow_link_has_answered() {
    for (program, prompt) in [
        ("PS1='ready> ' exec bash --norc", "ready> "),
        ("echo 'ready> |' >file; exec vim -u DEFAULTS -n -c 'normal $' -c startinsert file", "ready> "),
    ] {
        let home = Home::new();
        let (link, mut terminal) = attach(&home, "", program);
        terminal.expect("ready>");
        *link.round_trip.lock().unwrap() = Duration::from_millis(150);
        type_confirmed(&mut terminal, prompt, "a");
        link.silence();
        terminal.press("bcx\x7f\x1b[Dd");
        terminal.expect(&format!("{prompt}abdc"));
        assert_eq!(guesses(&terminal), "bdc");
        link.revive();
        terminal.until("all is confirmed", |terminal| guesses(terminal).is_empty());
        home.wait_for("s", "abdc");
        terminal.expect_session(&home, "s");
        link.cut();
    }
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_password_is_never_shown_and_a_guess_does_not_outlast_the_link() {
    let home = Home::new();
    let program = "printf 'name: '; read name; stty -echo; printf 'pin: '; read pin; stty echo; printf '\\nmore: '; exec cat";
    let (link, mut terminal) = attach(&home, "local_echo = 'always'", program);
    terminal.expect("name:");
    type_confirmed(&mut terminal, "name: ", "a");
    terminal.press("\r");
    terminal.expect("pin:");
    for key in "%&%&\r".chars() {
        terminal.press(key.to_string());
    }
    terminal.expect("more:");
    assert!(!terminal.was_sent("%") && !terminal.was_sent("&"));

    type_confirmed(&mut terminal, "more: ", "a");
    link.silence();
    terminal.press("%");
    terminal.expect("more: a%");
    link.down.store(true, std::sync::atomic::Ordering::SeqCst);
    terminal.expect("connection to box lost");
    assert!(!terminal.oracle.all_text().contains('%'));
    link.cut();
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_guesses_stay_in_their_pane() {
    let home = Home::new();
    let (link, mut terminal) = attach(&home, "local_echo = 'always'", "printf 'left: '; exec cat");
    terminal.expect("left:");
    home.ok(&["split", "s", "--", "sh", "-c", "echo neighbour; exec cat"]);
    terminal.expect("neighbour");
    terminal.click(terminal.find("left:"));
    type_confirmed(&mut terminal, "left: ", "a");
    let border = terminal.find("neighbour").0 - 1;
    link.silence();
    terminal.press("b".repeat(70));
    terminal.expect("abbb");
    terminal.until("the guesses reach the border", |terminal| terminal.oracle.cursor().1 == border - 2);
    terminal.expect("│neighbour");
    link.cut();
}
