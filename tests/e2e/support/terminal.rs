//! A terminal window without the window: a pty with the independent emulator on its master side.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::process::Command;
use std::time::{Duration, Instant};

use nix::poll::{PollFd, PollFlags, poll};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};

use super::{Guarded, Home, Oracle, PATIENCE};

pub(crate) struct Terminal {
    pub master: File,
    pub slave: OwnedFd,
    child: Guarded,
    pub oracle: Oracle,
    /// Every byte that it was sent.
    pub received: Vec<u8>,
    /// With false, its answers are kept in `unanswered`.
    pub answers: bool,
    pub unanswered: Vec<u8>,
    /// It says that it has them, though it has not, so only the count of its bytes means anything.
    pub claims_side_margins: bool,
    pub claims_pictures: Option<Claim>,
}

/// A protocol for pictures that a terminal says it has. It passes over them all the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Claim {
    Sixel,
    Kitty,
    Iterm,
}

impl Terminal {
    pub(crate) fn open(command: Command, cols: u16, rows: u16) -> Terminal {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = openpt(flags).unwrap();
        unlockpt(&master).unwrap();
        let slave = ioctl_tiocgptpeer(&master, flags).unwrap();
        tcsetwinsize(&master, Winsize { ws_col: cols, ws_row: rows, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        nix::fcntl::fcntl(&master, nix::fcntl::FcntlArg::F_SETFL(nix::fcntl::OFlag::O_NONBLOCK)).unwrap();
        let mut job = Command::new("setsid");
        job.arg("--ctty")
            .arg(command.get_program())
            .args(command.get_args())
            .current_dir(command.get_current_dir().unwrap());
        job.env_clear().envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
        let [stdin, stdout, stderr] = [(); 3].map(|()| slave.try_clone().unwrap());
        let child = Guarded(job.stdin(stdin).stdout(stdout).stderr(stderr).spawn().unwrap());
        let oracle = Oracle::new(cols.into(), rows.into());
        Terminal {
            master: master.into(),
            slave,
            child,
            oracle,
            received: Vec::new(),
            answers: true,
            unanswered: Vec::new(),
            claims_side_margins: false,
            claims_pictures: None,
        }
    }

    pub(crate) fn pid(&self) -> u64 {
        self.child.0.id().into()
    }

    /// Shows what has come, or comes within a moment. Returns whether anything did.
    pub(crate) fn pump(&mut self, milliseconds: u8) -> bool {
        _ = poll(&mut [PollFd::new(self.master.as_fd(), PollFlags::POLLIN)], milliseconds);
        let mut buffer = [0; 16 << 10];
        let length = self.master.read(&mut buffer).unwrap_or(0);
        self.received.extend(&buffer[..length]);
        let mut answers = self.oracle.feed(&buffer[..length]);
        if self.claims_side_margins {
            answers = String::from_utf8_lossy(&answers).replace("[?69;0$y", "[?69;2$y").into_bytes();
        }
        let was_asked = |query: &str| memchr::memmem::find(&buffer[..length], query.as_bytes()).is_some();
        match self.claims_pictures {
            Some(Claim::Sixel) => {
                answers = String::from_utf8_lossy(&answers).replace("[?6c", "[?62;4c").into_bytes()
            }
            Some(Claim::Kitty) if was_asked("_Ga=q") => self.unanswered.extend(b"\x1b_Gi=1;OK\x1b\\"),
            Some(Claim::Iterm) if was_asked("[>q") => self.unanswered.extend(b"\x1bP>|iTerm2 3.5.0\x1b\\"),
            _ => {}
        }
        self.unanswered.extend(answers);
        if self.answers {
            let written = self.master.write(&self.unanswered).unwrap_or(0);
            self.unanswered.drain(..written);
        }
        length > 0
    }

    pub(crate) fn press(&mut self, keys: impl AsRef<[u8]>) {
        let mut rest = keys.as_ref();
        let began = Instant::now();
        while !rest.is_empty() {
            assert!(began.elapsed() < PATIENCE, "nothing reads the terminal");
            match self.master.write(rest) {
                Ok(written) => rest = &rest[written..],
                Err(_) => _ = poll(&mut [PollFd::new(self.master.as_fd(), PollFlags::POLLOUT)], 20u8),
            }
        }
    }

    /// Presses and releases the left button at a cell, counted from 0.
    pub(crate) fn click(&mut self, (x, y): (usize, usize)) {
        self.press(format!("\x1b[<0;{0};{1}M\x1b[<0;{0};{1}m", x + 1, y + 1));
    }

    /// The column and the row at which it first shows `text`.
    #[track_caller]
    pub(crate) fn find(&self, text: &str) -> (usize, usize) {
        let shown = self.oracle.text();
        let place = |(y, line): (usize, &str)| Some((line[..line.find(text)?].chars().count(), y));
        shown.lines().enumerate().find_map(place).unwrap_or_else(|| panic!("{text} is not in\n{shown}"))
    }

    pub(crate) fn resize(&mut self, cols: u16, rows: u16) {
        self.oracle.resize(cols.into(), rows.into());
        tcsetwinsize(&self.master, Winsize { ws_col: cols, ws_row: rows, ws_xpixel: 0, ws_ypixel: 0 })
            .unwrap();
    }

    #[track_caller]
    pub(crate) fn until(&mut self, what: &str, mut holds: impl FnMut(&mut Terminal) -> bool) -> Duration {
        let began = Instant::now();
        while !holds(self) {
            assert!(
                began.elapsed() < PATIENCE,
                "never true: {what}; the terminal shows\n{}",
                self.oracle.text().trim_end()
            );
            if self.pump(20) {
                for _ in 0..64 {
                    if !self.pump(0) {
                        break;
                    }
                }
            }
        }
        began.elapsed()
    }

    #[track_caller]
    pub(crate) fn expect(&mut self, text: &str) {
        self.until(text, |terminal| terminal.oracle.text().contains(text));
    }

    #[track_caller]
    pub(crate) fn expect_gone(&mut self, text: &str) {
        self.until(&format!("{text} has gone"), |terminal| !terminal.oracle.text().contains(text));
    }

    /// Waits until it shows just what the session does.
    #[track_caller]
    pub(crate) fn expect_session(&mut self, home: &Home, name: &str) {
        self.until("it shows the session", |terminal| terminal.oracle.text() == home.capture(name));
    }

    /// Waits until its scrollback and screen hold these numbered lines, each once.
    #[track_caller]
    pub(crate) fn expect_lines(&mut self, lines: std::ops::RangeInclusive<usize>) {
        let wanted = super::numbered(lines);
        self.until("the lines are there", |terminal| {
            super::only_numbered(&terminal.oracle.all_text()).len() >= wanted.len()
        });
        assert!(super::only_numbered(&self.oracle.all_text()) == wanted, "{}", self.oracle.all_text());
    }

    /// Waits for the job's exit status.
    #[track_caller]
    pub(crate) fn finish(&mut self) -> i32 {
        self.until("the job has ended", |terminal| terminal.child.0.try_wait().unwrap().is_some());
        while self.pump(0) {}
        self.child.0.wait().unwrap().code().unwrap_or(-1)
    }

    pub(crate) fn was_sent(&self, bytes: &str) -> bool {
        memchr::memmem::find(&self.received, bytes.as_bytes()).is_some()
    }
}
