//! Starting and joining a session in each multiplexer, with 10,000 lines of history and no status bar.

use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};

use crate::support::{Home, PATIENCE, SCRMUX, Terminal};

/// `bare` has nothing between program and terminal, and `dtach` keeps no screen: they are the limits.
pub(crate) const ALL: [&str; 8] = ["bare", "dtach", "tmux", "screen", "zellij", "shpool", "retach", "scrmux"];
/// What a measurement panics with when it runs out of patience.
pub(crate) const TOO_SLOW: &str = "too slow";

pub(crate) fn keeps_sessions(name: &str) -> bool {
    !["bare", "dtach", "ncurses"].contains(&name)
}

pub(crate) fn program(name: &str) -> Option<PathBuf> {
    let on_path = |name: &str| {
        std::env::split_paths(&std::env::var_os("PATH")?)
            .find_map(|folder| folder.join(name).canonicalize().ok())
    };
    match name {
        "scrmux" => Some(SCRMUX.into()),
        "bare" => on_path("sh"),
        "ncurses" => on_path("cc"),
        _ => on_path(name),
    }
}

pub(crate) fn cpu_time_of(pid: u64) -> Duration {
    let clock = nix::time::clock_getcpuclockid(nix::unistd::Pid::from_raw(pid as i32));
    clock.and_then(|clock| clock.now()).map_or(Duration::ZERO, Duration::from)
}

pub(crate) struct Mux {
    pub name: &'static str,
    pub home: Home,
}

impl Mux {
    pub(crate) fn new(name: &'static str) -> Mux {
        let home = Home::new();
        home.write(
            ".tmux.conf",
            "set -g status off\nset -g history-limit 10000\nset -as terminal-features ',*:RGB'\n",
        );
        home.write(".screenrc", "startup_message off\ndefscrollback 10000\naltscreen on\ndefbce on\n");
        home.write(
            ".config/zellij/config.kdl",
            "pane_frames false\nshow_startup_tips false\nshow_release_notes false\ndefault_mode \"locked\"\n",
        );
        home.write(
            ".config/shpool/config.toml",
            format!(
                "prompt_prefix = ''\noutput_spool_lines = 10000\nsession_restore_mode = {{ lines = 10000 }}\n\
                 [env]\nHOME = {:?}\nLANG = 'C.UTF-8'\n",
                home.path("").components().as_path()
            ),
        );
        Mux { name, home }
    }

    fn with_environment(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = self.home.program(program);
        command
            .env("TMUX_TMPDIR", &self.home.runtime)
            .env("TMPDIR", &self.home.runtime)
            .env("SCREENDIR", self.home.path("screens"));
        command
    }

    /// The multiplexer's own program.
    pub(crate) fn command(&self) -> Command {
        self.with_environment(program(if self.name == "ncurses" { "bare" } else { self.name }).unwrap())
    }

    fn open(&self, arguments: &str) -> Terminal {
        run(self.command(), arguments)
    }

    /// An attached session whose shell `commands` begin at the next key.
    pub(crate) fn start(&self, session: &str, commands: &str) -> Terminal {
        self.start_claiming(session, commands, false)
    }

    /// The same, on a terminal that may say that it has side margins.
    pub(crate) fn start_claiming(&self, session: &str, commands: &str, has_margins: bool) -> Terminal {
        let prologue = format!(
            "cd {}; stty raw -echo; printf ready; head -c1 >/dev/null; printf '\\033[H\\033[2J'",
            self.home.path("").display()
        );
        let script = self
            .home
            .script(session, &format!("{prologue}\n{commands}\nexec sleep 600"))
            .display()
            .to_string();
        let mut terminal = self.open(&match self.name {
            "scrmux" => format!("new {session} -- {script}"),
            "tmux" => format!("-u new -s {session} {script}"),
            "screen" => format!("-U -S {session} {script}"),
            "dtach" => format!("-c {session}.socket -z {script}"),
            "zellij" => {
                self.home
                    .write("layout.kdl", format!("layout {{\npane borderless=true command={script:?}\n}}\n"));
                format!("--session {session} --new-session-with-layout ./layout.kdl")
            }
            "shpool" => format!("attach --cmd {script} {session}"),
            "retach" => {
                // It runs only the account's shell.
                for file in [".bashrc", ".profile"] {
                    self.home.write(file, format!("exec {script}\n"));
                }
                format!("new {session}")
            }
            _ => script,
        });
        terminal.claims_side_margins = has_margins;
        terminal.expect("ready");
        while terminal.pump(200) {}
        terminal
    }

    fn join_arguments(&self, session: &str) -> String {
        match self.name {
            "tmux" => format!("-u attach -t {session}"),
            "screen" => format!("-U -x {session}"),
            "shpool" => format!("attach --force {session}"),
            _ => format!("attach {session}"),
        }
    }

    pub(crate) fn join(&self, session: &str) -> Terminal {
        self.open(&self.join_arguments(session))
    }

    /// A terminal that attaches at the next Ctrl-D. So timings leave out the forking of this process,
    /// which can take longer than an attach.
    fn about_to_join(&self, session: &str) -> Terminal {
        let mut gate = self.with_environment("sh");
        gate.args(["-c", "read key; exec \"$@\"", "gate"]).arg(program(self.name).unwrap());
        let mut terminal = run(gate, &self.join_arguments(session));
        while terminal.pump(50) {}
        terminal
    }

    /// Its servers and clients, without the sessions' programs.
    fn own_processes(&self) -> Vec<u64> {
        let is_own = |pid: &u64| std::fs::read_link(format!("/proc/{pid}/exe")).ok() == program(self.name);
        self.home.processes().into_iter().filter(is_own).collect()
    }

    /// What they have used so far, with their threads that have ended.
    pub(crate) fn cpu_time(&self) -> Duration {
        self.own_processes().into_iter().map(cpu_time_of).sum()
    }

    /// The proportional set size of its own processes, and the whole of the files that they keep in memory.
    pub(crate) fn mebibytes(&self) -> f64 {
        let mut kibibytes = 0;
        let mut files = std::collections::HashMap::new();
        for pid in self.own_processes() {
            let rollup = std::fs::read_to_string(format!("/proc/{pid}/smaps_rollup")).unwrap();
            let field = |name: &str| {
                rollup
                    .lines()
                    .find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse::<u64>().ok())
            };
            kibibytes += field("Pss:").unwrap() - field("Pss_Shmem:").unwrap();
            for path in
                std::fs::read_dir(format!("/proc/{pid}/fd")).unwrap().map(|entry| entry.unwrap().path())
            {
                if path.read_link().is_ok_and(|target| target.to_string_lossy().starts_with("/memfd:")) {
                    files.extend(
                        nix::sys::stat::stat(&path).map(|stat| (stat.st_ino, stat.st_blocks as u64 / 2)),
                    );
                }
            }
        }
        (kibibytes + files.values().sum::<u64>()) as f64 / 1024.0
    }
}

fn run(mut command: Command, arguments: &str) -> Terminal {
    command.args(arguments.split(' '));
    Terminal::open(command, 120, 40)
}

/// Up to `most` bytes, without emulating them, so that timings leave the emulator out.
pub(crate) fn read(terminal: &mut Terminal, most: usize, into: &mut Vec<u8>) -> usize {
    _ = poll(&mut [PollFd::new(terminal.master.as_fd(), PollFlags::POLLIN)], 10u8);
    let mut buffer = [0; 4096];
    let length = terminal.master.read(&mut buffer[..most]).unwrap_or(0);
    into.extend_from_slice(&buffer[..length]);
    length
}

/// Answers the status queries that end at or after `start`, as a terminal that is never behind would.
fn answer_status_queries(terminal: &mut Terminal, bytes: &[u8], start: usize) {
    for _ in memchr::memmem::find_iter(&bytes[start.saturating_sub(3)..], b"\x1b[5n") {
        _ = terminal.master.write(b"\x1b[0n");
    }
}

/// The time from a key until a byte comes.
pub(crate) fn race(terminal: &mut Terminal, key: u8, wanted: u8) -> Duration {
    let mut bytes = Vec::new();
    let began = Instant::now();
    terminal.press([key]);
    loop {
        let start = bytes.len();
        read(terminal, 4096, &mut bytes);
        answer_status_queries(terminal, &bytes, start);
        if memchr::memchr(wanted, &bytes[start..]).is_some() {
            break;
        }
        assert!(began.elapsed() < PATIENCE, "{TOO_SLOW}");
    }
    let time = began.elapsed();
    terminal.oracle.feed(&bytes);
    time
}

/// All that an attach sends, up to a pause after the byte `wanted`, each read with its time from the start.
pub(crate) fn timed_join(mux: &Mux, session: &str, wanted: u8) -> Vec<(Duration, Vec<u8>)> {
    /// Only so much is emulated at once: it holds the questions that a client starts with.
    const GREETING: usize = 1024;
    const PAUSE: Duration = Duration::from_millis(200);
    let mut terminal = mux.about_to_join(session);
    let began = Instant::now();
    terminal.press("\x04");
    let mut bytes = Vec::new();
    let mut reads = Vec::<(Duration, Vec<u8>)>::new();
    while reads.last().is_none_or(|(time, _)| began.elapsed() < *time + PAUSE) || !bytes.contains(&wanted) {
        assert!(began.elapsed() < PATIENCE, "{TOO_SLOW}");
        let start = bytes.len();
        if read(&mut terminal, 4096, &mut bytes) > 0 {
            reads.push((began.elapsed(), bytes[start..].to_vec()));
            let greeted = bytes.len().min(GREETING).max(start);
            let answers = terminal.oracle.feed(&bytes[start..greeted]);
            terminal.press(answers);
            if greeted < bytes.len() {
                answer_status_queries(&mut terminal, &bytes, greeted);
            }
        }
    }
    reads
}
