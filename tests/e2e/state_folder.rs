//! A state folder that hangs, refuses, or is shared with another host.

use std::fs;
use std::path::PathBuf;

use nix::sys::signal::Signal;
use nix::sys::stat::Mode;

use crate::recovery::{crash, names, saved_files};
use crate::support::*;

const STATE: &str = ".local/state/scrmux";

/// A pipe in a file's place: opening it hangs, as on a dead NFS mount, until this is dropped.
struct HungFile(PathBuf);

impl HungFile {
    fn new(path: PathBuf) -> HungFile {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        let fresh = path.with_added_extension("pipe");
        nix::unistd::mkfifo(&fresh, Mode::S_IRWXU).unwrap();
        fs::rename(fresh, &path).unwrap();
        HungFile(path)
    }
}

impl Drop for HungFile {
    fn drop(&mut self) {
        let _both_ends = fs::File::options().read(true).write(true).open(&self.0);
        _ = fs::remove_file(&self.0);
    }
}

/// Sessions begin, end and are copied, which takes the log, the removal of files and the blocking pool.
fn expect_sessions_to_work(home: &Home) {
    for n in 0..6 {
        home.start(&format!("brief{n}"), "read go");
        home.enter(&format!("brief{n}"), "");
        home.run(&format!("wait brief{n} --exit --timeout 30s"));
    }
    home.run("dump s copy");
    home.run("new copy -d --blank");
    home.run("restore copy copy");
    home.run("kill copy");
    assert_eq!(home.run("run s -- echo alive"), "alive\n");
}

#[test]
fn a_daemon_whose_log_configuration_and_saved_sessions_hang_serves_its_sessions() {
    let home = Home::new();
    home.start("s", "exec sh");
    let config = HungFile::new(home.path(".config/scrmux/config.toml"));
    let hung = ["daemon.log", "sessions/0000000000000001.scrmux"]
        .map(|name| HungFile::new(home.path(&format!("{STATE}/{name}"))));
    crash(&home);
    let status = home.run("status");
    assert!(status.contains("not listed yet") && status.contains("config.toml"), "{status}");
    // Clients read the configuration too.
    drop(config);
    expect_sessions_to_work(&home);
    assert!(home.fails(&["upgrade"]).contains("the disk has not answered"));
    drop(hung);
    eventually("the listing has ended", || !home.run("status").contains("not listed yet"));
    home.run("upgrade");
}

/// A small file system of its own for the state folder, in the daemon's mount namespace.
struct OwnDisk {
    home: Home,
    daemon: u64,
}

impl OwnDisk {
    fn with_a_saved_session() -> OwnDisk {
        let home = Home::new();
        home.configure("save_interval = '100ms'");
        let start = "truncate -s 16M disk; mkfs.ext4 -q disk; mkdir -p .local/state; \
                     mount -o loop disk .local/state; scrmux new s -d";
        succeed(home.program("unshare").args(["--mount", "sh", "-ec", start]));
        let disk = OwnDisk { daemon: home.daemon(), home };
        eventually("it is saved", || disk.shell("ls scrmux/sessions/*.scrmux"));
        disk
    }

    /// Runs commands at the top of the disk, and returns whether they succeeded.
    fn shell(&self, commands: &str) -> bool {
        let commands = format!("cd \"$HOME/.local/state\"; mountpoint -q .; {commands}");
        let mut command = self.home.program("nsenter");
        command.args(["--mount", "--target", &self.daemon.to_string(), "sh", "-ec", &commands]);
        command.output().unwrap().status.success()
    }
}

impl Drop for OwnDisk {
    fn drop(&mut self) {
        self.shell("fsfreeze --unfreeze .");
    }
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn as_root_a_frozen_state_folder_holds_no_session_up() {
    let disk = OwnDisk::with_a_saved_session();
    let home = &disk.home;
    home.start("doomed", "exec cat");
    eventually("both are saved", || disk.shell("[ $(ls scrmux/sessions/*.scrmux | wc -l) = 2 ]"));
    assert!(disk.shell("fsfreeze --freeze ."));
    assert!(home.fails(&words("kill doomed")).contains("the disk does not answer"));
    expect_sessions_to_work(home);
    assert!(disk.shell("fsfreeze --unfreeze ."));
    eventually("only one is left", || disk.shell("[ $(ls scrmux/sessions/*.scrmux | wc -l) = 1 ]"));
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn as_root_a_full_disk_stops_a_shutdown_and_a_read_only_one_fails_a_kill() {
    let disk = OwnDisk::with_a_saved_session();
    let home = &disk.home;
    assert!(!disk.shell("cat /dev/zero >filler"));
    home.ok(&["run", "s", "--", "sh", "-c", "head -c 900000 /dev/urandom | base64"]);
    assert!(home.fails(&["shutdown"]).contains("No space left"));
    assert_eq!(home.info("s")["state"], "running");
    assert!(disk.shell("rm filler"));
    eventually("the disk is read-only", || disk.shell("mount -o remount,ro ."));
    assert!(home.fails(&words("kill s")).contains("Read-only file system"));
}

/// Puts a folder in a file's place. Not even root can replace or remove that as a file.
fn obstruct(file: &std::path::Path) {
    fs::remove_file(file).unwrap();
    fs::create_dir(file).unwrap();
}

#[test]
fn a_shutdown_that_cannot_save_and_a_kill_that_cannot_remove_say_so() {
    let home = Home::new();
    home.start("s", "exec sh");
    home.run("shutdown");
    let file = saved_files(&home).remove(0);
    let good = fs::read(&file).unwrap();
    home.run("list");
    obstruct(&file);
    assert!(home.fails(&words("kill s")).contains("cannot remove"));
    assert_eq!(home.info("s")["state"], "saved");

    fs::remove_dir(&file).unwrap();
    fs::write(&file, good).unwrap();
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect("$");
    obstruct(&file);
    assert!(home.fails(&["shutdown"]).contains("not shut down: cannot save the session \"s\""));
    assert_eq!(home.info("s")["state"], "running");
    assert!(home.fails(&words("kill s")).contains("will come back"));
    home.run("shutdown");
}

#[test]
fn the_warning_about_a_damaged_file_lasts_as_long_as_the_file() {
    let home = Home::new();
    let file = home.write(&format!("{STATE}/sessions/00000000000000ff.scrmux"), "damaged");
    home.run("list");
    home.run("upgrade");
    assert!(home.run("status").contains("ff.scrmux.damaged"));
    fs::remove_file(file.with_added_extension("damaged")).unwrap();
    home.run("upgrade");
    assert!(!home.run("status").contains("warning"));
}

#[test]
fn sessions_saved_while_the_usual_folder_was_in_use_are_listed_afterwards() {
    let home = Home::new();
    let usual = home.path(&format!("{STATE}/sessions"));
    fs::create_dir_all(&usual).unwrap();
    let lock = fs::File::open(usual).unwrap();
    lock.lock().unwrap();
    home.start("new", "exec cat");
    home.run("shutdown");
    assert_eq!(saved_files(&home), [] as [PathBuf; 0]);
    lock.unlock().unwrap();
    // This is where version 0.1.0 saved in that case.
    let host = nix::unistd::gethostname().unwrap();
    let key = crc32fast::hash(format!("{}:{}", host.display(), home.socket().display()).as_bytes());
    home.write(
        &format!("{STATE}/sessions-{key:08x}/0000000000000001.scrmux"),
        include_bytes!("../fixtures/saved-v1.scrmux"),
    );
    assert_eq!(names(&home), "kept\nnew\n");
}

#[test]
#[ignore = "needs root, to name a host"]
fn as_root_two_hosts_with_one_home_each_keep_their_own_sessions() {
    let home = Home::new();
    let on = |host: &str, line: &str| {
        let runtime = home.path(&format!("run-{host}"));
        fs::create_dir_all(&runtime).unwrap();
        let commands = format!("hostname {host}; scrmux {line}");
        succeed(
            home.program("unshare").args(["--uts", "sh", "-ec", &commands]).env("XDG_RUNTIME_DIR", runtime),
        )
    };
    on("one", "new of-one -d; scrmux shutdown");
    assert_eq!(on("two", "list --json").trim(), "[]");
    assert!(on("two", "status").contains("those of the host one"));
    on("two", "new of-two -d; scrmux shutdown");
    for host in ["two", "one"] {
        assert_eq!(on(host, "list >/dev/null; scrmux list --names"), format!("of-{host}\n"));
    }
}

#[test]
fn an_interrupt_stops_a_daemon_that_cannot_save() {
    let home = Home::new();
    home.write(&format!("{STATE}/sessions"), "not a folder");
    home.start("s", "exec cat");
    let pid = home.daemon();
    assert!(home.fails(&["shutdown"]).contains(&format!("kill -INT {pid}")));
    signal(pid, Signal::SIGINT);
    eventually("nothing is left", || home.processes().is_empty());
    home.start("next", "exec cat");
    assert!(
        home.run("status")
            .contains("the last daemon stopped with work unsaved: cannot save the session \"s\"")
    );
}
