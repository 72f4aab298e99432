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
    let home = Home::new();
    let folder = tempfile::tempdir_in("/tmp").unwrap();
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

#[test]
#[ignore = "needs util-linux"]
fn limits_and_priorities_are_those_of_the_creator_and_not_of_the_first_client() {
    let report = "ulimit -Sn; ulimit -Ss; ulimit -Sv; nproc; ionice; chrt -p $$ | grep -o 'SCHED.*'";
    let confined = "ulimit -Sn 256; ulimit -Ss 1024; ulimit -Sv 4000000; taskset -c 0 ionice -c 3 chrt -b 0";
    let home = Home::new();
    let expected = |prefix: &str, report: &str| {
        succeed(home.program("sh").args(["-c", &format!("{prefix} sh -c \"$0\""), report])).trim().to_owned()
    };
    assert_ne!(expected(confined, report), expected("", report));
    for prefix in [confined, ""] {
        assert_eq!(printed(&home, &format!("{prefix} scrmux new"), report), expected(prefix, report));
    }
    let humble = "ulimit -n 99; nice -n 5 choom -n 700 --";
    let report = "nice; cat /proc/self/oom_score_adj; ulimit -Hn";
    assert_eq!(printed(&home, &format!("{humble} scrmux new"), report), expected(humble, report));
}

#[test]
#[ignore = "needs GNU env"]
fn a_client_that_ignores_its_children_can_start_the_daemon() {
    assert_eq!(printed(&Home::new(), "env --ignore-signal=CHLD scrmux new", "echo started"), "started");
}

#[test]
#[ignore = "needs root"]
fn as_root_running_out_of_ptys_is_named() {
    let home = Home::new();
    let one_pty = "mount -t devpts -o newinstance,max=1,ptmxmode=666 devpts /dev/pts; mount --bind /dev/pts/ptmx /dev/ptmx";
    let commands = format!("set -e; {one_pty}; scrmux new a -d; ! scrmux new b -d 2>&1");
    let said = succeed(home.program("unshare").args(["--mount", "sh", "-c", &commands]));
    assert!(said.contains("out of ptys"), "{said}");
}

#[test]
fn the_shell_setting_may_have_arguments_or_a_path_with_spaces() {
    let home = Home::new();
    let spaced = home.script("my shell", "echo \"got $*.\"; exec cat");
    let spaced = spaced.display();
    for (name, shell, shown) in
        [("a", format!("{spaced}"), "got ."), ("b", format!("'{spaced}' -l 'x y'"), "got -l x y.")]
    {
        home.configure(&format!("shell = \"{shell}\""));
        home.run(&format!("new {name} -d"));
        home.wait_for(name, shown);
    }
}

#[test]
fn a_shell_that_is_asked_for_through_ssh_is_a_login_shell() {
    let home = Home::new();
    home.write(".profile", "echo from the profile");
    let mut proxy = Raw::through(home.command(&["proxy"]).env("SSH_CONNECTION", "::1 2 ::1 22")).greeted();
    proxy.call(serde_json::json!({"type": "new", "name": "s"}));
    home.wait_for("s", "from the profile");
}

#[test]
fn an_upgrade_leaves_no_starting_program_without_its_session() {
    let home = Home::new();
    home.start("first", "exec cat");
    // Without a session a program outlives the hangup, and `cat` ends when it finds its terminal gone.
    let program = "trap '' HUP; echo $0 >>ran; exec cat";
    for round in 0..6 {
        let names: Vec<String> = (0..6).map(|n| format!("s{round}-{n}")).collect();
        let start =
            |name| home.command(&["new", name, "-d", "--", "sh", "-c", program, name]).output().unwrap();
        std::thread::scope(|scope| {
            for name in &names {
                scope.spawn(|| start(name));
            }
            home.run("upgrade");
        });
    }
    home.start("last", "echo last >>ran; exec cat");
    eventually("the last has run", || {
        std::fs::read_to_string(home.path("ran")).is_ok_and(|ran| ran.contains("last"))
    });
    for name in String::from_utf8(home.read("ran")).unwrap().lines() {
        assert_eq!(home.info(name)["state"], "running");
    }
}

#[test]
fn config_check_names_a_shell_that_cannot_run() {
    let home = Home::new();
    home.configure("shell = \"sh '-l\"");
    assert!(home.fails(&words("config check")).contains("check its quotes"));
    for (shell, is_missing) in [("sh -l", false), ("/bin/sh", false), ("nosuch -l", true), ("~/sh", true)] {
        home.configure(&format!("shell = {shell:?}"));
        let checked = home.output(&words("config check"), "");
        assert!(checked.status.success());
        assert_eq!(String::from_utf8_lossy(&checked.stderr).contains("not on this machine"), is_missing);
    }
}
