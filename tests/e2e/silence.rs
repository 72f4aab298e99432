//! A daemon that is stopped, or that is gone while its socket still takes connections.

use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;
use scrmux::proto::{ErrorCode, NewSession, SendInput, Until};
use scrmux::{Address, Client, Error};

use crate::support::*;

const SHORT: Option<Duration> = Some(Duration::from_millis(100));

fn stop(pid: u64) {
    signal(pid, Signal::SIGSTOP);
    eventually("it has stopped", || {
        std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap().contains(") T ")
    });
}

async fn connect(home: &Home) -> Client {
    Client::connect(&Address::socket(home.socket())).await.unwrap()
}

async fn failure<T>(call: impl Future<Output = scrmux::Result<T>>) -> Error {
    let result = tokio::time::timeout(PATIENCE, call).await.expect("the call never ended");
    result.err().expect("the call succeeded")
}

fn spawn(home: &Home, line: &str) -> Guarded {
    Guarded(home.command(&words(line)).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap())
}

/// The exit status and the standard error of a command.
fn finish(mut command: Guarded) -> (Option<i32>, String) {
    eventually("the command has ended", || command.0.try_wait().unwrap().is_some());
    let said = std::io::read_to_string(command.0.stderr.take().unwrap()).unwrap();
    (command.0.wait().unwrap().code(), said)
}

#[test]
fn commands_give_up_on_a_stopped_daemon_and_name_its_pid() {
    let home = Home::new();
    home.start("s", "exec cat");
    // After a crash the daemon is not the process that the socket's credentials name, nor its child.
    let first = home.daemon();
    signal(first, Signal::SIGKILL);
    eventually("the daemon has died", || !is_running(first));
    let daemon = home.daemon();
    stop(daemon);
    let cases = [
        ("wait s --text never --timeout 0s", 124),
        ("wait s --text never --timeout 5s", 124),
        ("run s --timeout 1s -- true", 124),
        ("list", 1),
        ("status", 1),
        ("send s x", 1),
        ("capture s", 1),
        ("kill s", 1),
        ("new -d", 1),
        ("events", 1),
        ("upgrade", 1),
        ("shutdown", 1),
        ("proxy", 1),
    ];
    for (line, wanted, command) in cases.map(|(line, status)| (line, status, spawn(&home, line))) {
        let (status, said) = finish(command);
        assert_eq!(status, Some(wanted), "{line}: {said}");
        assert!(said.contains(&format!("(pid {daemon}) does not answer: it is stopped")), "{line}: {said}");
    }
    signal(daemon, Signal::SIGCONT);
    assert_eq!(home.info("s")["state"], "running");
}

#[tokio::test]
async fn calls_give_up_on_a_daemon_that_stops_after_the_handshake() {
    let home = Home::new();
    home.start("s", "exec cat");
    home.run("new board -d --blank");
    let mut clients = futures_util::future::join_all([(); 6].map(|()| connect(&home))).await;
    let [waiter, reader, lister, sender, maker, killer] = &mut clients[..] else { unreachable!() };
    let dump = maker.scr_dump("s").await.unwrap();
    let daemon = home.daemon();
    stop(daemon);
    let (wait, getch, list, send, create, kill) = tokio::join!(
        failure(waiter.wait("s", Until::Exit, SHORT)),
        failure(reader.getch("board", SHORT)),
        failure(lister.list()),
        failure(sender.send(SendInput::default().name("s").text(vec![b'x'; 1 << 20]))),
        failure(maker.create(NewSession::default().blank(true), Some(&dump))),
        failure(killer.kill("board")),
    );
    assert_eq!([wait.code(), getch.code()], [Some(ErrorCode::Timeout); 2]);
    for error in [wait, getch, list, send, create, kill] {
        assert!(error.to_string().contains(&format!("(pid {daemon})")), "{error}");
    }

    // The replies that come late are not taken for those of the next calls.
    signal(daemon, Signal::SIGCONT);
    for client in &mut clients {
        assert_eq!(u64::from(client.status().await.unwrap().pid), daemon);
    }
}

#[tokio::test]
async fn a_time_out_ends_while_no_daemon_replaces_one_that_died() {
    let home = Home::new();
    home.start("s", "exec cat");
    let mut client = connect(&home).await;
    let status = client.status().await.unwrap();
    stop(status.keeper.unwrap().into());
    signal(status.pid.into(), Signal::SIGKILL);
    assert_eq!(failure(client.wait("s", Until::Exit, SHORT)).await.code(), Some(ErrorCode::Timeout));
}

#[tokio::test]
async fn a_wait_and_a_blocked_send_outlast_the_patience_of_other_calls() {
    let home = Home::new();
    home.start("s", "stty raw -echo; mkfifo gate; echo ready; cat gate; echo open; exec cat >/dev/null");
    home.wait_for("s", "ready");
    let (mut waiter, mut sender, mut witness) = tokio::join!(connect(&home), connect(&home), connect(&home));

    // A `send` that the program holds up is slow, but its daemon is not silent.
    let send = sender.send(SendInput::default().name("s").text(vec![b'x'; 10 << 20]));
    let open_later = async {
        let other = Home::new();
        other.run("list");
        let mut client = connect(&other).await;
        stop(other.daemon());
        failure(client.list()).await;
        home.write("gate", "");
    };
    let (sent, ()) = tokio::join!(send, open_later);
    sent.unwrap();

    let daemon = home.daemon();
    stop(daemon);
    let continue_later = async {
        failure(witness.list()).await;
        signal(daemon, Signal::SIGCONT);
    };
    let (waited, ()) = tokio::join!(waiter.wait("s", Until::IdleMs(1), None), continue_later);
    waited.unwrap();
}

#[tokio::test]
#[ignore = "needs root"]
async fn as_root_a_guest_names_a_stopped_daemon_and_still_reaches_the_owners_others() {
    // A guest looks at every daemon of the owner, so no other test may use this uid.
    const OWNER: &str = "61010";
    let home = Home::new();
    let binary = home.install(std::path::Path::new(SCRMUX), "bin/scrmux");
    succeed(home.program("chown").args(["-R", OWNER, "."]));
    let as_owner = |socket: &str, line: &str| {
        let mut command = home.program("setpriv");
        command.args(["--reuid", OWNER, "--regid", OWNER, "--clear-groups"]).arg(&binary);
        succeed(command.args(["--socket", socket]).args(words(line)))
    };
    let share = |name: &str| {
        as_owner(name, &format!("new {name} -d --blank"));
        as_owner(name, &format!("share {name} root"));
        let status: serde_json::Value = serde_json::from_str(&as_owner(name, "status --json")).unwrap();
        status["pid"].as_u64().unwrap()
    };
    let first = share("first");
    stop(first);
    let error = failure(Client::connect(&Address::guest(OWNER, "first"))).await;
    assert!(error.to_string().contains(&format!("(pid {first})")), "{error}");

    // The sockets have random names, so each daemon takes its turn at being stopped.
    let second = share("second");
    Client::connect(&Address::guest(OWNER, "second")).await.unwrap();
    stop(second);
    signal(first, Signal::SIGCONT);
    Client::connect(&Address::guest(OWNER, "first")).await.unwrap();
}

#[test]
fn events_end_well_at_a_shutdown_and_fail_when_the_daemon_is_gone_or_silent() {
    let follow = |home: &Home| {
        home.start("s", "while :; do printf '\\a'; sleep 0.02; done");
        let mut terminal = home.open(&["events"]);
        terminal.expect("bell");
        terminal
    };
    let home = Home::new();
    let mut terminal = follow(&home);
    home.run("shutdown");
    assert_eq!(terminal.finish(), 0);

    let home = Home::new();
    let mut terminal = follow(&home);
    home.kill_daemon_and_keeper();
    assert_eq!(terminal.finish(), 1);

    let home = Home::new();
    let mut terminal = follow(&home);
    signal(terminal.pid(), Signal::SIGSTOP);
    crate::recovery::crash(&home);
    signal(home.daemon(), Signal::SIGSTOP);
    signal(terminal.pid(), Signal::SIGCONT);
    terminal.expect("it is stopped");
    assert_eq!(terminal.finish(), 1);
}
