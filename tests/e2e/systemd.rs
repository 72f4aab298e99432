//! The user service, under a real `systemd --user`.

use std::path::Path;
use std::process::{Child, Stdio};

use nix::sys::signal::Signal;

use crate::support::*;

struct Manager {
    child: Child,
    home: Home,
}

impl Manager {
    fn start(home: Home) -> Manager {
        let log = std::fs::File::create(home.path("systemd.log")).unwrap();
        let mut command = home.program(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/user-systemd"));
        let child =
            command.stdin(Stdio::piped()).stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        let manager = Manager { child, home };
        eventually("systemd is up", || manager.is_active("default.target"));
        manager
    }

    fn is_active(&self, unit: &str) -> bool {
        self.home.program("systemctl").args(["--user", "is-active", unit]).output().unwrap().status.success()
    }

    fn systemctl(&self, line: &str) -> String {
        succeed(self.home.program("systemctl").arg("--user").args(words(line)))
    }
}

impl Drop for Manager {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("{}", String::from_utf8_lossy(&self.home.read("systemd.log")));
        }
    }
}

#[test]
#[ignore = "needs root and systemd"]
fn as_root_sessions_outlive_a_reload_a_restart_and_a_kill_and_are_saved_at_a_stop() {
    let manager = Manager::start(Home::new());
    let home = &manager.home;
    assert!(home.run("service install").contains("enable-linger"));
    manager.systemctl("stop scrmux.service");
    home.write("lines", numbered(1..=200));
    home.start("s", "cat lines; exec sh");
    assert!(
        manager.is_active("scrmux.service") && home.json("status")["recovery"] == "systemd",
        "the socket activates it"
    );
    let pid = home.info("s")["pid"].as_u64().unwrap();
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect("line 200");

    home.configure("histroy = 1");
    let blows: [&dyn Fn(); 5] = [
        &|| _ = manager.systemctl("reload scrmux.service"),
        &|| _ = manager.systemctl("restart scrmux.service"),
        &|| signal(home.daemon(), Signal::SIGKILL),
        &|| {
            let pid = home.daemon();
            signal(pid, Signal::SIGTERM);
            // A client would have the socket unit start a daemon, so none may run meanwhile.
            eventually("systemd has started another", || {
                let main: u64 = manager.systemctl("show scrmux.service -P MainPID").trim().parse().unwrap();
                main != 0 && main != pid
            });
        },
        &|| _ = manager.systemctl("reload scrmux.service"),
    ];
    for (blow, n) in blows.iter().zip(201..) {
        let started = home.json("status")["started_ms"].clone();
        blow();
        eventually("another daemon has taken over", || home.json("status")["started_ms"] != started);
        terminal.press(format!("echo line $(({n}))\r"));
        terminal.expect_lines(1..=n);
        assert_eq!(home.info("s")["pid"], pid);
    }
    assert!(home.run("status").contains("histroy"));
    assert!(home.run("run s -- grep NoNewPrivs /proc/self/status").ends_with("0\n"));
    assert_eq!(manager.systemctl("show scrmux.service -P OOMPolicy"), "continue\n");

    home.configure("");
    manager.systemctl("stop scrmux.service");
    assert_eq!((terminal.finish(), is_running(pid)), (0, false));
    assert_eq!(home.info("s")["state"], "saved");
    home.run("service uninstall");
    assert!(
        !manager.is_active("scrmux.socket") && !home.path(".config/systemd/user/scrmux.service").exists()
    );
}

#[test]
#[ignore = "needs root and systemd"]
fn as_root_install_quotes_any_path_and_deals_with_a_running_daemon() {
    for folder in ["a b%h$HOMEé", "it's \"odd\" $x\\"] {
        let mut home = Home::new();
        let binary = home.install(Path::new(SCRMUX), &format!("{folder}/scrmux"));
        home.binary = binary.clone();
        let manager = Manager::start(home);
        let home = &manager.home;
        home.start("s", "exec cat");
        assert!(home.run("service install").contains("already running with 1 session"));
        home.run("kill s");
        assert!(home.run("service install").contains("is running"));
        let status = home.json("status");
        assert_eq!(
            (status["recovery"].as_str(), status["binary"].as_str()),
            (Some("systemd"), binary.to_str())
        );
        let units =
            ["service", "socket"].map(|kind| home.path(&format!(".config/systemd/user/scrmux.{kind}")));
        let verified =
            home.program("systemd-analyze").args(["--user", "verify"]).args(units).output().unwrap();
        assert!(
            verified.status.success() && verified.stderr.is_empty() && verified.stdout.is_empty(),
            "{verified:?}"
        );
    }
}

#[test]
#[ignore = "needs root and systemd"]
fn as_root_sessions_outlive_a_kill_under_a_unit_without_a_descriptor_store() {
    let home = Home::new();
    home.write(
        ".config/systemd/user/mine.service",
        format!("[Service]\nType=notify\nExecStart={SCRMUX} daemon\n"),
    );
    let manager = Manager::start(home);
    let home = &manager.home;
    manager.systemctl("start mine.service");
    home.start("s", "exec sh");
    let program = home.info("s")["pid"].as_u64().unwrap();
    for _ in 0..2 {
        crate::recovery::crash(home);
        assert_eq!(home.run("run s -- echo alive"), "alive\n");
        assert!(manager.is_active("mine.service"));
        home.run("upgrade");
    }
    assert!(!home.run("status").contains("warning"));
    manager.systemctl("stop mine.service");
    assert!(!is_running(program));
    assert_eq!(manager.systemctl("show mine.service -P Result"), "success\n");
    assert_eq!(home.info("s")["state"], "saved");
}

#[test]
#[ignore = "needs root and systemd"]
fn as_root_a_unit_under_which_a_crash_would_end_the_sessions_is_reported() {
    let manager = Manager::start(Home::new());
    let home = &manager.home;
    for settings in ["KillMode=mixed", "FileDescriptorStoreMax=99\nKillMode=process"] {
        let unit = format!("[Service]\nType=notify\nExecStart={SCRMUX} daemon\n{settings}\n");
        home.write(".config/systemd/user/mine.service", unit);
        manager.systemctl("daemon-reload");
        manager.systemctl("start mine.service");
        assert!(home.run("status").contains("a crash would end the sessions"));
        manager.systemctl("stop mine.service");
    }
}

#[test]
fn an_abstract_notify_socket_is_told_of_readiness_and_is_not_taken_for_a_store() {
    use std::os::linux::net::SocketAddrExt;
    use std::os::unix::net::{SocketAddr, UnixDatagram};
    let home = Home::new();
    let name = home.path("notify").display().to_string();
    let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    let _daemon =
        Guarded(home.command(&["daemon"]).env("NOTIFY_SOCKET", format!("@{name}")).spawn().unwrap());
    let mut message = [0; 64];
    let length = socket.recv(&mut message).unwrap();
    assert_eq!(&message[..length], b"READY=1\n");
    home.start("s", "exec sh");
    crate::recovery::crash(&home);
    assert_eq!(home.run("run s -- echo alive"), "alive\n");
}
