//! What ssh's configuration, its server and its messages can do to `attach --host`.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use nix::sys::signal::Signal;

use crate::support::sshd::{Link, serve, with_scrmux};
use crate::support::*;

const MASTER: &str = "ControlMaster auto\nControlPath ${HOME}/master\nControlPersist 60\n";
const BANNER: &str = "\x1b]2;stolen\x07\u{9b}2JTo log in, visit https://login.example/a1\n";

/// A home with the session `s`, which the host `box` leads to with these settings.
fn host(settings: &str) -> (Home, Arc<Link>) {
    let home = Home::new();
    let link = serve(&home, &with_scrmux());
    prepend(&home, "ssh_config", settings);
    home.start("s", "echo ready; exec cat");
    (home, link)
}

/// In the configuration of ssh and sshd, the first value of a setting holds.
fn prepend(home: &Home, file: &str, settings: &str) {
    home.write(file, [settings.as_bytes(), &home.read(file)].concat());
}

fn attach(home: &Home) -> Terminal {
    let mut command = home.command(&words("attach --host box s"));
    command.env("SSH_ASKPASS", home.script("askpass", "echo >>asked; echo wrong"));
    command.env("SSH_ASKPASS_REQUIRE", "force");
    Terminal::open(command, 80, 24)
}

fn attached(home: &Home) -> Terminal {
    let mut terminal = attach(home);
    terminal.expect("ready");
    terminal
}

fn expect_recovery(home: &Home, terminal: &mut Terminal) {
    home.enter("s", "back again");
    terminal.expect("back again");
    terminal.expect_session(home, "s");
}

fn cut_briefly(link: &Link) {
    link.cut();
    link.down.store(false, SeqCst);
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_settings_for_interactive_logins_do_not_break_the_pipe() {
    for settings in [
        "RemoteCommand exec bash -l\nRequestTTY force\n",
        "PermitLocalCommand yes\nLocalCommand echo hello\n",
        "SessionType none\n",
        "StdinNull yes\n",
        "ForkAfterAuthentication yes\n",
    ] {
        let (home, link) = host(settings);
        let mut terminal = attached(&home);
        cut_briefly(&link);
        expect_recovery(&home, &mut terminal);
        link.cut();
    }
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_master_whose_link_is_silent_is_passed_by_and_left_running() {
    let (home, link) = host(MASTER);
    let mut terminal = attached(&home);
    link.silence();
    terminal.expect("connection to box lost");
    expect_recovery(&home, &mut terminal);
    succeed(home.program(home.path("bin/ssh")).args(words("-O check box")));
    link.cut();
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_master_serves_reconnections_that_could_not_log_in() {
    let (home, link) = host(MASTER);
    let mut terminal = attached(&home);
    home.write("user_key.pub", "");
    home.run("upgrade");
    home.enter("s", "upgraded");
    terminal.expect("upgraded");
    assert_eq!(link.logins(), 1);

    link.silence();
    terminal.expect("master is silent");
    link.revive();
    expect_recovery(&home, &mut terminal);
    assert_eq!(link.logins(), 2);
    link.cut();
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_refused_login_is_tried_once_and_asks_for_nothing() {
    let jump = "Host box\nProxyJump gate\nHost gate\nHostName 127.0.0.1\n";
    for (settings, spoiled, cause) in [
        ("LogLevel QUIET\n", "user_key.pub", "Permission denied"),
        (jump, "user_key.pub", "Permission denied"),
        ("", "known", "Host key verification failed"),
    ] {
        let (home, link) = host("");
        let shared = String::from_utf8(home.read("ssh_config")).unwrap().replace("Host box", "Host box gate");
        home.write("ssh_config", format!("{settings}{shared}"));
        prepend(&home, "sshd_config", "KbdInteractiveAuthentication no\n");
        let mut terminal = attached(&home);
        let logins = link.logins();
        home.write(spoiled, "");
        if spoiled == "known" {
            prepend(&home, "ssh_config", "StrictHostKeyChecking ask\n");
        }
        cut_briefly(&link);
        assert_eq!(terminal.finish(), 1);
        assert!(terminal.oracle.all_text().contains(cause), "{}", terminal.oracle.all_text());
        assert_eq!(terminal.oracle.modes(), Oracle::new(80, 24).modes());
        assert_eq!(link.logins(), logins + 1);
        assert!(!home.path("asked").exists());
    }
}

/// Has sshd show a banner, and then hold each login until the file `approved` exists.
fn require_approval(home: &Home) {
    let banner = home.write("banner", BANNER);
    let folder = banner.parent().unwrap().display();
    let config = String::from_utf8(home.read("sshd_config")).unwrap();
    let gate = format!("ForceCommand while [ -d {folder} -a ! -e {folder}/approved ]; do sleep 0.05; done; ");
    home.write(
        "sshd_config",
        format!("Banner {}\n{}", banner.display(), config.replace("ForceCommand ", &gate)),
    );
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_banner_is_shown_while_a_login_waits_for_it() {
    let (home, link) = host("LogLevel INFO\n");
    require_approval(&home);
    let mut terminal = attach(&home);
    terminal.expect("visit https://login.example/a1");
    home.write("approved", "");
    terminal.expect("ready");
    terminal.expect_session(&home, "s");

    std::fs::remove_file(home.path("approved")).unwrap();
    cut_briefly(&link);
    terminal.expect("connection to box lost");
    terminal.expect("visit https://login.example/a1");
    home.write("approved", "");
    expect_recovery(&home, &mut terminal);
    link.cut();
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_stopped_daemon_on_the_host_is_named() {
    let (home, _link) = host("");
    let daemon = home.daemon();
    signal(daemon, Signal::SIGSTOP);
    let mut terminal = attach(&home);
    assert_eq!(terminal.finish(), 1);
    assert!(terminal.oracle.all_text().contains(&format!("(pid {daemon}) does not answer")));
}

#[test]
fn a_request_gives_up_on_a_remote_daemon_that_stops_after_the_handshake() {
    let home = Home::new();
    home.start("s", "exec cat");
    let daemon = home.daemon();
    // This ssh has no master. It stops the daemon between the daemon's hello and the client's next request.
    let first_byte = format!("dd bs=1 count=1 2>/dev/null; kill -STOP {daemon}; exec cat");
    home.script(
        "bin/ssh",
        &format!("case $* in *check*) exit 255; esac; scrmux proxy | {{ {first_byte}; }}"),
    );
    let mut terminal = attach(&home);
    assert_eq!(terminal.finish(), 1);
    let said = terminal.oracle.all_text();
    assert!(said.contains(&format!("(pid {daemon})")) && said.contains("may yet do"), "{said}");
}

/// ssh disarms a banner itself, but passes on what a remote start-up file or a ProxyCommand writes.
#[test]
fn what_ssh_says_is_never_a_terminal_command() {
    let home = Home::new();
    home.write("banner", BANNER);
    home.script("bin/ssh", "cat banner >&2; echo 'the cause' >&2; exit 255");
    let mut terminal = attach(&home);
    assert_eq!(terminal.finish(), 1);
    terminal.expect("visit https://login.example/a1");
    terminal.expect("cannot reach scrmux on box: the cause");
    assert!(!terminal.was_sent("\x1b") && !terminal.was_sent("\x07") && !terminal.was_sent("\u{9b}"));
}

#[test]
fn an_ssh_that_predates_some_options_is_run_without_them() {
    let home = Home::new();
    home.start("s", "echo ready; exec cat");
    let complaint = "command-line: line 0: Bad configuration option: sessiontype";
    let ssh = format!("case $* in *SessionType*) echo '{complaint}' >&2; exit 255; esac; exec scrmux proxy");
    home.script("bin/ssh", &ssh);
    assert!(!attached(&home).was_sent("Bad configuration"));
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_a_web_link_ends_at_the_first_login_that_is_refused() {
    let (home, link) = host("");
    prepend(&home, "sshd_config", "KbdInteractiveAuthentication no\n");
    let mut terminal = home.open(&words("web --host box s"));
    terminal.expect("Ctrl-C");
    // The command's own two, and those for the list of sessions and for its changes.
    eventually("it has logged in", || link.logins() == 4);
    home.write("user_key.pub", "");
    cut_briefly(&link);
    terminal.expect("can no longer log in");
    terminal.finish();
    assert!(link.logins() <= 6, "{}", link.logins());
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_ctrl_c_interrupts_a_remote_command() {
    let (home, _link) = host("");
    home.start("shell", "exec sh");
    let script = home
        .script("job", "trap 'printf stopped >result; exit 7' INT; echo begun; while sleep 1; do :; done");
    let mut terminal = home.open(&["run", "--host", "box", "shell", "--", script.to_str().unwrap()]);
    terminal.expect("begun");
    terminal.press("\x03");
    home.expect_file("result", "stopped");
    assert_eq!(terminal.finish(), 7);
}

#[test]
fn ctrl_c_at_a_prompt_of_ssh_ends_both_and_leaves_the_echo_on() {
    let home = Home::new();
    std::fs::create_dir(home.path("bin")).unwrap();
    home.script("bin/ssh", "stty -echo </dev/tty; printf $$ >pid; echo Password: >/dev/tty; exec sleep 600");
    let mut terminal = home
        .open_shell("trap : INT; PATH=$HOME/bin:$PATH scrmux run --host box s -- true; stty -a; exec cat");
    terminal.expect("Password:");
    terminal.press("\x03");
    terminal.expect(" echo echoe");
    let ssh = String::from_utf8(home.read("pid")).unwrap().parse().unwrap();
    eventually("ssh has ended", || !is_running(ssh));
}
