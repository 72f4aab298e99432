//! A session is its creator's, whoever started the daemon.

use std::os::unix::net::{UnixListener, UnixStream};

use crate::support::*;

/// What some shell commands print in a session that the shell command `new` starts as `new s`.
fn printed(home: &Home, new: &str, commands: &str) -> String {
    succeed(home.program("sh").args(["-c", &format!("{new} s -d --keep -- sh -c \"$0\""), commands]));
    home.run("wait s --exit");
    let text = home.capture("s").trim().to_owned();
    home.run("kill s");
    text
}

#[test]
fn without_an_agent_a_session_has_no_ssh_auth_sock() {
    let home = Home::new();
    assert_eq!(
        printed(&home, "scrmux new", "echo ${SSH_AUTH_SOCK-unset}; scrmux env | grep -c AUTH_SOCK; true"),
        "unset\n0"
    );
}

#[test]
fn the_link_to_an_agent_in_tmp_does_not_lead_to_whoever_takes_its_name() {
    let (home, folder) = (Home::new(), tempfile::tempdir_in("/tmp").unwrap());
    let path = folder.path().join("agent");
    let agent = UnixListener::bind(&path).unwrap();
    let report = "printf %s $SSH_AUTH_SOCK >link; echo ready; exec cat";
    succeed(home.command(&["new", "s", "-d", "--", "sh", "-c", report]).env("SSH_AUTH_SOCK", &path));
    home.wait_for("s", "ready");
    let link = String::from_utf8(home.read("link")).unwrap();
    for _ in 0..2 {
        UnixStream::connect(&link).unwrap();
        home.run("upgrade");
    }
    drop(agent);
    std::fs::remove_file(&path).unwrap();
    let _impostor = UnixListener::bind(&path).unwrap();
    assert!(UnixStream::connect(&link).is_err());
}
