//! A home of its own for each test, with its own daemon.

mod browser;
mod oracle;
pub(crate) mod pictures;
mod raw;
pub(crate) mod sshd;
mod terminal;
mod web;

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

pub(crate) use browser::Browser;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
pub(crate) use oracle::Oracle;
pub(crate) use raw::Raw;
use serde_json::Value;
pub(crate) use terminal::{Claim, Terminal};
pub(crate) use web::{Socket, Web};

pub(crate) const SCRMUX: &str = env!("CARGO_BIN_EXE_scrmux");
/// Only a failing test waits this long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);
pub(crate) const DETACH: &str = "\x1cd";

/// For state that raises no event which a test could wait on, such as a file or `/proc`.
#[track_caller]
pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "never true: {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub(crate) fn signal(pid: u64, signal: Signal) {
    kill(Pid::from_raw(pid as i32), signal).unwrap();
}

pub(crate) fn is_running(pid: u64) -> bool {
    std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

pub(crate) fn numbered(lines: std::ops::RangeInclusive<usize>) -> String {
    lines.map(|n| format!("line {n}\n")).collect()
}

/// The lines of `text` that `numbered` could have made.
pub(crate) fn only_numbered(text: &str) -> String {
    text.lines().filter(|line| line.starts_with("line ")).map(|line| format!("{line}\n")).collect()
}

pub(crate) fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

#[track_caller]
pub(crate) fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(
        output.status.success(),
        "{:?}: {}: {}",
        command.get_args(),
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).into()
}

/// A child that does not outlive its test.
pub(crate) struct Guarded(pub Child);

impl Drop for Guarded {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub(crate) struct Home {
    folder: tempfile::TempDir,
    pub binary: PathBuf,
    pub runtime: PathBuf,
}

impl Home {
    pub(crate) fn new() -> Home {
        let folder = tempfile::Builder::new().prefix("scrmux").tempdir().unwrap();
        std::fs::create_dir(folder.path().join("run")).unwrap();
        Home { runtime: folder.path().join("run"), folder, binary: SCRMUX.into() }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.runtime.join("scrmux/socket")
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        path
    }

    /// By another process, since a file that this one has open for writing cannot be run by a fork of it.
    pub(crate) fn install(&self, from: &Path, name: &str) -> PathBuf {
        succeed(Command::new("install").arg("-D").arg(from).arg(self.path(name)));
        self.path(name)
    }

    pub(crate) fn script(&self, name: &str, body: &str) -> PathBuf {
        self.install(&self.write("script.source", format!("#!/bin/sh\n{body}\n")), name)
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_default()
    }

    pub(crate) fn configure(&self, text: &str) {
        self.write(".config/scrmux/config.toml", text);
    }

    /// Any program, with this home's environment and scrmux on its PATH.
    pub(crate) fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let path = format!(
            "{}:{}:{}",
            self.path("bin").display(),
            self.binary.parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new(program);
        command.env_clear().current_dir(&self.folder).stdin(Stdio::null());
        command.env("PATH", path).env("HOME", self.folder.path()).env("XDG_RUNTIME_DIR", &self.runtime);
        command.envs([
            ("TERM", "xterm-256color"),
            ("COLORTERM", "truecolor"),
            ("LANG", "C.UTF-8"),
            ("SHELL", "/bin/sh"),
            ("PS1", "$ "),
        ]);
        command
    }

    pub(crate) fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(&self.binary);
        command.args(arguments);
        command
    }

    pub(crate) fn output(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
        let input = std::fs::File::open(self.write("stdin", input)).unwrap();
        self.command(arguments).stdin(input).output().unwrap()
    }

    #[track_caller]
    pub(crate) fn ok(&self, arguments: &[&str]) -> String {
        succeed(&mut self.command(arguments))
    }

    /// Runs a command line whose words hold no spaces.
    #[track_caller]
    pub(crate) fn run(&self, line: &str) -> String {
        self.ok(&words(line))
    }

    /// The one line that a command fails with.
    #[track_caller]
    pub(crate) fn fails(&self, arguments: &[&str]) -> String {
        let output = self.command(arguments).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(
            output.status.code() == Some(1) && message.lines().count() == 1,
            "{arguments:?}: {}: {message}",
            output.status
        );
        message
    }

    #[track_caller]
    pub(crate) fn json(&self, command: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{command} --json"))).unwrap()
    }

    pub(crate) fn info(&self, name: &str) -> Value {
        self.json("list")
            .as_array()
            .unwrap()
            .iter()
            .find(|session| session["name"] == name)
            .cloned()
            .unwrap_or_default()
    }

    pub(crate) fn daemon(&self) -> u64 {
        self.json("status")["pid"].as_u64().unwrap()
    }

    /// A detached session of 80x24 that runs shell commands.
    #[track_caller]
    pub(crate) fn start(&self, name: &str, commands: &str) {
        self.ok(&["new", name, "-d", "--", "sh", "-c", commands]);
    }

    /// A session that prints `output` raw, and then saves its input to the file of its name.
    pub(crate) fn start_recorder(&self, name: &str, output: &str) {
        self.write(&format!("{name}.out"), output);
        self.start(
            name,
            &format!("stty raw -echo; : >{name}; cat {name}.out; printf ready; exec cat >>{name}"),
        );
        self.wait_for(name, "ready");
    }

    #[track_caller]
    pub(crate) fn expect_file(&self, name: &str, content: impl AsRef<[u8]>) {
        eventually("the file has grown", || self.read(name).len() >= content.as_ref().len());
        assert!(
            self.read(name) == content.as_ref(),
            "{name} holds {:.200}",
            self.read(name).escape_ascii().to_string()
        );
    }

    #[track_caller]
    pub(crate) fn wait_for(&self, name: &str, text: &str) {
        self.ok(&["wait", name, "--text", text, "--timeout", "30s"]);
    }

    #[track_caller]
    pub(crate) fn enter(&self, name: &str, line: &str) {
        self.ok(&["send", name, line, "--enter"]);
    }

    pub(crate) fn capture(&self, name: &str) -> String {
        self.ok(&["capture", name])
    }

    /// scrmux in a terminal of 80x24.
    pub(crate) fn open(&self, arguments: &[&str]) -> Terminal {
        Terminal::open(self.command(arguments), 80, 24)
    }

    /// A terminal of 80x24 on a session that shows `ready`.
    #[track_caller]
    pub(crate) fn attach(&self, name: &str) -> Terminal {
        let mut terminal = self.open(&["attach", name]);
        terminal.expect("ready");
        terminal
    }

    /// Shell commands in a terminal of 80x24.
    pub(crate) fn open_shell(&self, commands: &str) -> Terminal {
        let mut shell = self.program("sh");
        shell.args(["-c", commands]);
        Terminal::open(shell, 80, 24)
    }

    /// The processes that were started in this home.
    pub(crate) fn processes(&self) -> Vec<u64> {
        let mark = format!("HOME={}", self.folder.path().display());
        let is_ours = |pid: &u64| {
            let environment = std::fs::read(format!("/proc/{pid}/environ")).unwrap_or_default();
            environment.split(|&byte| byte == 0).any(|entry| entry == mark.as_bytes())
        };
        std::fs::read_dir("/proc")
            .unwrap()
            .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
            .filter(is_ours)
            .collect()
    }

    pub(crate) fn kill_daemon_and_keeper(&self) {
        let status = self.json("status");
        for kind in [Signal::SIGSTOP, Signal::SIGKILL] {
            for field in ["keeper", "pid"] {
                signal(status[field].as_u64().unwrap(), kind);
            }
        }
    }

    /// As a power cut would. All are stopped first, so that none restarts another.
    pub(crate) fn kill_everything(&self) {
        loop {
            let pids = self.processes();
            for signal in [Signal::SIGSTOP, Signal::SIGKILL] {
                for &pid in &pids {
                    _ = kill(Pid::from_raw(pid as i32), signal);
                }
            }
            if pids.is_empty() {
                return;
            }
            eventually("they have gone", || !pids.iter().copied().any(is_running));
        }
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        self.kill_everything();
        let log = String::from_utf8_lossy(&self.read(".local/state/scrmux/daemon.log")).into_owned();
        if std::thread::panicking() {
            eprintln!("{}", &log[log.floor_char_boundary(log.len().saturating_sub(500))..]);
        } else {
            assert!(!log.contains("panicked"), "{log}");
        }
    }
}
