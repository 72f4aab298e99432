//! Attaching through a real sshd on loopback, over a link that the tests cut.

use std::sync::atomic::Ordering::SeqCst;

use crate::support::sshd::{serve, with_scrmux};
use crate::support::*;

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_link_cut_in_mid_output_resumes_with_every_line_once_and_no_stray_keys() {
    let home = Home::new();
    let link = serve(&home, &with_scrmux());
    home.start("s", "stty -echo; echo ready; n=1; while read count; do seq -f 'line %.0f' $n $((n+count-1)); n=$((n+count)); done");
    let mut terminal = home.open(&words("attach --host box s"));
    terminal.expect("ready");
    terminal.press("6000\r");
    terminal.expect("line");
    link.cut();
    terminal.expect("connection to box lost");
    terminal.press("999\r");
    home.enter("s", "500");
    home.wait_for("s", "line 6500");
    link.down.store(false, SeqCst);
    terminal.expect_lines(1..=6500);
    terminal.expect_session(&home, "s");

    link.cut();
    terminal.expect("connection to box lost");
    terminal.received.clear();
    link.down.store(false, SeqCst);
    terminal.expect_session(&home, "s");
    assert!(!terminal.was_sent("line"), "only what changed is sent");
    terminal.press("1\r");
    terminal.expect_lines(1..=6501);
    assert_eq!(home.info("s")["clients"], 1);
    link.cut();
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_silent_link_is_noticed_and_the_detach_key_works_while_it_is_down() {
    let home = Home::new();
    let link = serve(&home, &with_scrmux());
    let mut terminal = home.open(&words("attach --host box s --create"));
    terminal.until("there is a prompt", |terminal| !terminal.oracle.text().trim().is_empty());
    link.down.store(true, SeqCst);
    link.silence();
    terminal.expect("connection to box lost");
    terminal.press(DETACH);
    assert_eq!(terminal.finish(), 0);
    assert_eq!(terminal.oracle.modes(), Oracle::new(80, 24).modes());
    link.cut();
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_missing_scrmux_is_explained() {
    let home = Home::new();
    serve(&home, "/nowhere");
    let mut terminal = home.open(&words("attach --host box s"));
    assert_eq!(terminal.finish(), 1);
    assert!(terminal.oracle.all_text().contains("scrmux was not found on box"));
}

#[test]
fn a_host_name_is_never_an_ssh_option() {
    let home = Home::new();
    home.script("bin/ssh", "touch ran");
    assert_eq!(home.open(&["attach", "--host=-oProxyCommand=true", "s"]).finish(), 1);
    assert!(!home.path("ran").exists());
}
