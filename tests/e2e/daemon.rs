//! Starting the daemon, and what it gives a program.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Stdio;

use crate::support::*;

#[test]
fn twenty_racing_clients_get_one_daemon_despite_a_stale_socket() {
    let home = Home::new();
    fs::create_dir(home.socket().parent().unwrap()).unwrap();
    drop(std::os::unix::net::UnixListener::bind(home.socket()).unwrap());
    let racers: Vec<_> =
        (0..20).map(|n| home.command(&["new", &format!("s{n}"), "-d", "--blank"]).spawn().unwrap()).collect();
    assert!(racers.into_iter().all(|mut racer| racer.wait().unwrap().success()));
    assert_eq!(home.json("list").as_array().unwrap().len(), 20);
    assert_eq!(home.processes().len(), 2, "one daemon and its keeper");
    assert_eq!(fs::metadata(home.socket().parent().unwrap()).unwrap().mode() & 0o777, 0o700);
    assert!(home.fails(&["daemon"]).contains("already"));
}

#[test]
fn a_folder_that_is_a_link_is_refused() {
    let home = Home::new();
    std::os::unix::fs::symlink(home.path(""), home.socket().parent().unwrap()).unwrap();
    assert!(home.fails(&["list"]).contains("symbolic link"));
}

#[test]
fn a_client_without_the_runtime_directory_finds_the_same_daemon() {
    let home = Home::new();
    home.start("s", "exec cat");
    let status = succeed(home.command(&["status"]).env_remove("XDG_RUNTIME_DIR"));
    assert!(status.contains(&format!("pid {}", home.daemon())), "{status}");
}

#[test]
fn a_program_gets_its_creators_environment_and_nothing_of_the_daemons() {
    let home = Home::new();
    succeed(home.program("sh").args(["-c", "trap '' INT HUP; exec 7</dev/null; FIRST=1 scrmux list"]));
    let probe = "echo $FIRST:$SECOND:$TERM:$SCRMUX_SESSION:${PWD##*/}:$(umask) >/dev/tty; ls /proc/$$/fd; exec grep -E 'Sig(Ign|Blk)' /proc/self/status";
    home.write("place/probe", "");
    succeed(home.program("sh").args([
        "-c",
        "cd place; umask 027; SECOND=2 scrmux new s -d --keep -- sh -c \"$0\"",
        probe,
    ]));
    home.run("wait s --exit");
    let shown = home.capture("s").split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(
        shown,
        ":2:xterm-256color:s:place:0027 0 1 2 SigBlk: 0000000000000000 SigIgn: 0000000000000000"
    );
}

#[test]
fn mistakes_get_one_line_that_names_the_cause() {
    let home = Home::new();
    home.start("build", "exec cat");
    fs::set_permissions(home.write("plain", ""), fs::Permissions::from_mode(0o644)).unwrap();
    let long = "x".repeat(65);
    for (line, part) in [
        ("new x -d -- no-such-program", "no-such-program"),
        ("new x -d -- ./plain", "Permission denied"),
        ("new x -d --cwd nowhere", "nowhere"),
        ("new build -d", "already exists"),
        ("new a/b -d", "slash"),
        ("new .. -d", "cannot be"),
        (&format!("new {long} -d"), "64"),
        ("new x -d --size 2001x10", "2000x1000"),
        ("resize build 10x0", "1x1"),
        ("kill biuld", "did you mean \"build\""),
        ("capture nothing", "scrmux list"),
        ("attach build", "terminal"),
        ("new x", "terminal"),
        ("send build --key Wibble", "no key"),
        ("wait build --regex (", "not valid"),
        ("share build no-such-user", "no user"),
        ("unshare -t build bob carol", "one user"),
        ("list --config missing.toml --socket other", "missing.toml"),
    ] {
        let message = home.fails(&words(line));
        assert!(message.contains(part), "{line}: {message}");
    }
    assert_eq!(home.run("list --names"), "build\n");
    assert_eq!(
        home.command(&["resize", "build", "wide"]).stderr(Stdio::null()).status().unwrap().code(),
        Some(2)
    );
    home.run(&format!("new {} -d --blank --size 2000x1000", &long[1..]));
    home.run("new tiny -d --size 1x1");
    let from_stdin = home.output(&words("draw tiny"), r#"{"call":"getwin","file":"-"}"#);
    assert!(String::from_utf8_lossy(&from_stdin.stderr).contains("needs a file"));
    home.open(&words("attach tiny --dump /")).expect("it is a folder");
}

#[test]
fn sessions_are_listed_renamed_resized_and_killed() {
    let home = Home::new();
    assert_eq!(home.run("new -d"), "1\n");
    home.run("rename 1 work");
    home.run("resize work 50x7");
    assert_eq!(home.run("run work -- stty size"), "7 50\n");
    let table = home.run("list");
    assert_eq!(
        table
            .lines()
            .nth(1)
            .unwrap()
            .split_whitespace()
            .filter(|word| !word.ends_with('s'))
            .collect::<Vec<_>>(),
        ["work", "running", "-", "50x7", "0", "/bin/sh", "~"]
    );
    let pid = home.info("work")["pid"].as_u64().unwrap();
    home.run("kill work");
    assert!(!std::path::Path::new(&format!("/proc/{pid}")).exists(), "the program is gone and reaped");
    home.run("shutdown");
    assert!(home.fails(&["status"]).contains("no daemon"));
    eventually("nothing is left", || home.processes().is_empty());
}

#[test]
fn a_program_that_ignores_the_hangup_is_killed_all_the_same() {
    let home = Home::new();
    home.start("s", "trap '' HUP; echo ready; exec cat /dev/tty");
    home.wait_for("s", "ready");
    let pid = home.info("s")["pid"].as_u64().unwrap();
    home.run("kill s");
    assert!(!is_running(pid));
}

#[test]
fn a_flood_and_a_program_that_does_not_read_hold_nobody_up() {
    let home = Home::new();
    home.start("flood", "exec yes");
    home.start("deaf", "stty raw -echo; echo ready; exec sleep 600");
    home.wait_for("deaf", "ready");
    let mut deaf = home.open(&["attach", "deaf"]);
    deaf.expect("ready");
    deaf.press(vec![b'x'; 1 << 20]);
    home.start("lively", "exec sh");
    assert_eq!(home.run("run lively -- echo alive"), "alive\n");
    deaf.press(DETACH);
    assert_eq!(deaf.finish(), 0);
}

#[test]
fn an_idle_daemon_sleeps_with_no_timer() {
    let home = Home::new();
    let mut terminal = home.open(&["new", "s", "--no-save", "--", "sh", "-c", "seq 50000; exec cat"]);
    terminal.expect("50000");
    let pid = home.daemon();
    // The fourth argument of epoll_wait is its time-out.
    terminal.until("its one thread waits for ever", |_| {
        let call = fs::read_to_string(format!("/proc/{pid}/syscall")).unwrap();
        call.split(' ').nth(4).is_some_and(|timeout| timeout.ends_with("ffffffff"))
            && fs::read_dir(format!("/proc/{pid}/task")).unwrap().count() == 1
    });
}

#[test]
fn a_deleted_socket_and_its_folder_are_made_again() {
    let home = Home::new();
    home.start("s", "exec cat");
    let pid = home.daemon();
    fs::remove_file(home.socket()).unwrap();
    assert_eq!(home.run("list --names"), "s\n");
    fs::remove_dir_all(home.socket().parent().unwrap()).unwrap();
    assert_eq!((home.info("s")["state"].as_str(), home.daemon()), (Some("running"), pid));
}

#[test]
fn out_of_descriptors_a_request_fails_and_the_sessions_go_on() {
    let home = Home::new();
    succeed(home.program("sh").args(["-c", "ulimit -n 60; scrmux new first -d"]));
    let refusal = (0..30)
        .map(|n| home.output(&["new", &n.to_string(), "-d"], ""))
        .find(|output| !output.status.success());
    assert!(String::from_utf8_lossy(&refusal.unwrap().stderr).contains("out of file descriptors"));
    assert_eq!(home.run("run first -- echo alive"), "alive\n");
    home.run("kill 0");
    home.run("kill 1");
    home.run("new again -d");
}

#[test]
fn a_broken_configuration_is_named_and_the_last_good_one_holds() {
    let home = Home::new();
    home.configure("save = true\nhistory = -1\n");
    for command in ["config check", "new -d"] {
        assert!(home.fails(&words(command)).contains("config.toml:2: "));
    }
    home.configure("\u{feff}history = 5\r\n");
    home.run("list");
    home.configure("histroy = 9");
    home.run("upgrade");
    assert!(home.run("status").contains("config.toml:1: "));
    home.start("s", "seq 100; exec cat");
    home.wait_for("s", "100");
    assert_eq!(home.run("capture s --history").lines().count(), 24 + 5);
}

#[test]
fn after_a_logout_the_next_login_finds_the_same_daemon() {
    let home = Home::new();
    home.start("s", "exec cat");
    let pid = home.daemon();
    fs::remove_dir_all(&home.runtime).unwrap();
    eventually("the daemon has found its folder gone", || {
        String::from_utf8_lossy(&home.read(".local/state/scrmux/daemon.log")).contains("its folder is gone")
    });
    fs::create_dir(&home.runtime).unwrap();
    assert_eq!((home.info("s")["state"].as_str(), home.daemon()), (Some("running"), pid));

    signal(pid, nix::sys::signal::Signal::SIGSTOP);
    fs::remove_dir_all(home.socket().parent().unwrap()).unwrap();
    for command in ["list", "daemon"] {
        assert!(home.fails(&[command]).contains(&format!("pid {pid}")));
    }
}

#[test]
fn a_named_socket_that_looks_like_the_usual_one_leaves_its_folder_and_files_alone() {
    let home = Home::new();
    let file = home.write("project/scrmux/socket", "precious");
    let folder = file.parent().unwrap();
    fs::set_permissions(folder, fs::Permissions::from_mode(0o755)).unwrap();
    let list = words("list --socket project/scrmux/socket");
    assert!(home.fails(&list).contains("is not a socket"));
    assert_eq!(fs::read(&file).unwrap(), b"precious");

    fs::remove_file(&file).unwrap();
    let in_use = std::os::unix::net::UnixDatagram::bind(&file).unwrap();
    assert!(home.fails(&words("daemon --socket project/scrmux/socket")).contains("another program's"));
    drop(in_use);
    home.ok(&list);
    assert_eq!(folder.metadata().unwrap().mode() & 0o777, 0o755);
}
