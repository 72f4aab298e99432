//! Heavy work for one client takes turns with everybody else's.

use serde_json::json;

use crate::support::*;

#[test]
fn others_are_served_in_the_middle_of_one_message_of_costly_keys() {
    let home = Home::new();
    home.start_recorder("s", &numbered(1..=10_000).replace('\n', "\r\n"));
    let mut terminal = Raw::connect(&home).greeted();
    terminal.call(json!({"type": "attach", "name": "s"}));
    // Each key starts a search. There are minutes of them before the last two.
    terminal.send(json!({"type": "input", "bytes": format!("a\x1c[/zzz\r{}qb", "nN".repeat(2_000_000))}));
    home.expect_file("s", "a");
    home.run("send s c");
    home.expect_file("s", "ac");
}

#[test]
#[ignore = "needs script"]
fn a_session_cannot_be_attached_from_inside_itself_through_another_pty() {
    let home = Home::new();
    home.start("a", "exec sh");
    home.start("b", "exec sh");
    home.enter("a", "script -qec 'scrmux attach a' /dev/null; echo status $?");
    home.wait_for("a", "status 1");
    assert!(home.run("capture a --history").contains("from inside itself"));

    home.enter("a", "script -qec 'scrmux attach b' /dev/null");
    eventually("b is attached", || home.info("b")["clients"] == 1);
    home.enter("b", "script -qec 'scrmux attach a' /dev/null; echo again $?");
    home.wait_for("b", "again 1");
}
