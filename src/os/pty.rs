//! A process on a pty of its own, as the side that plays the terminal sees it.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus};
use std::rc::Rc;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, killpg};
use nix::sys::termios::{
    FlushArg, InputFlags, LocalFlags, SetArg, SpecialCharacterIndices, Termios, tcflush, tcgetattr, tcsetattr,
};
use nix::unistd::Pid;
use rustix::io::Errno;
use rustix::process::{PidfdFlags, WaitOptions, pidfd_open, waitpid};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::process::Process;
use super::resources::Resources;
use super::sys;
use super::while_asleep::WhileAsleep;
use crate::screen::Size;

const PTY_FLAGS: OpenptFlags = OpenptFlags::RDWR.union(OpenptFlags::NOCTTY).union(OpenptFlags::CLOEXEC);

/// A pty that has no process yet.
pub(crate) struct Pty {
    master: OwnedFd,
    slave: OwnedFd,
    /// Copies of the slave, to become standard input, output and error.
    streams: [OwnedFd; 3],
}

impl Pty {
    pub(crate) fn open(size: Size, cell_size: (u16, u16)) -> io::Result<Pty> {
        // rustix reports the kernel's ENOSPC as POSIX's EAGAIN, which elsewhere means no more processes.
        let master =
            openpt(PTY_FLAGS).map_err(|error| if error == Errno::AGAIN { Errno::NOSPC } else { error })?;
        unlockpt(&master)?;
        let slave = ioctl_tiocgptpeer(&master, PTY_FLAGS)?;
        let mut settings = tcgetattr(&slave)?;
        settings.input_flags |= InputFlags::IUTF8;
        tcsetattr(&slave, SetArg::TCSANOW, &settings)?;
        set_size(&master, size, cell_size);
        let streams = [slave.try_clone()?, slave.try_clone()?, slave.try_clone()?];
        Ok(Pty { master, slave, streams })
    }

    /// Runs `command` with this as its controlling terminal. It may wait for a disk.
    pub(crate) fn spawn(self, mut command: Command, umask: u32, resources: Resources) -> io::Result<Spawned> {
        let Pty { master, slave, streams: [stdin, stdout, stderr] } = self;
        sys::run_on_terminal(command.stdin(stdin).stdout(stdout).stderr(stderr), umask, resources);
        Ok(Spawned { child: command.spawn()?, master, slave })
    }
}

/// A process that has just been started, on any thread.
pub(crate) struct Spawned {
    child: Child,
    master: OwnedFd,
    slave: OwnedFd,
}

impl Spawned {
    /// Has this thread's runtime watch it. If that fails, it is ended.
    pub(crate) fn watch(self) -> io::Result<PtyProcess> {
        let Spawned { child, master, slave } = self;
        let pid = child.id();
        let watched = without_blocking(master).and_then(|master| Ok((master, watch(pid)?)));
        let (master, pidfd) = watched.inspect_err(|_| end(child))?;
        let started = Process(pid).start_time().unwrap_or(0);
        Ok(PtyProcess {
            pid,
            started,
            master,
            slave,
            pidfd: Some(pidfd),
            command: WhileAsleep::default(),
            directory: WhileAsleep::default(),
        })
    }

    pub(crate) fn end(self) {
        end(self.child);
    }
}

fn end(mut child: Child) {
    _ = child.kill();
    tokio::task::spawn_blocking(move || child.wait());
}

fn set_size(master: impl AsFd, size: Size, (width, height): (u16, u16)) {
    let (ws_col, ws_row) = (size.cols as u16, size.rows as u16);
    let (ws_xpixel, ws_ypixel) = (ws_col.saturating_mul(width), ws_row.saturating_mul(height));
    _ = tcsetwinsize(master, Winsize { ws_col, ws_row, ws_xpixel, ws_ypixel });
}

fn watch(pid: u32) -> io::Result<AsyncFd<OwnedFd>> {
    let pid = rustix::process::Pid::from_raw(pid as i32).ok_or(io::ErrorKind::InvalidInput)?;
    sys::watch(pidfd_open(pid, PidfdFlags::empty())?, Interest::READABLE)
}

fn without_blocking(master: OwnedFd) -> io::Result<Rc<OwnedFd>> {
    nix::fcntl::fcntl(&master, nix::fcntl::FcntlArg::F_SETFL(nix::fcntl::OFlag::O_NONBLOCK))?;
    Ok(Rc::new(master))
}

fn is_readable(file: impl AsFd) -> bool {
    poll(&mut [PollFd::new(file.as_fd(), PollFlags::POLLIN)], PollTimeout::ZERO).is_ok_and(|ready| ready > 0)
}

/// As a descriptor it is the pty's master, which never blocks.
pub(crate) struct PtyProcess {
    pid: u32,
    started: u64,
    master: Rc<OwnedFd>,
    /// Kept open so that the master never hangs up while the process lives, whatever it closes.
    slave: OwnedFd,
    /// Readable once the process has ended; `None` if it had before we could watch it.
    pidfd: Option<AsyncFd<OwnedFd>>,
    command: WhileAsleep<String>,
    directory: WhileAsleep<PathBuf>,
}

impl AsFd for PtyProcess {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.master.as_fd()
    }
}

impl PtyProcess {
    /// Takes over the program of an earlier daemon; without `process`, whichever leads the pty.
    pub(crate) fn adopt(master: OwnedFd, process: Option<(u32, u64)>) -> io::Result<PtyProcess> {
        let leader = || {
            let pid = rustix::termios::tcgetsid(&master).ok()?.as_raw_pid() as u32;
            Some((pid, Process(pid).start_time()?))
        };
        let (pid, started) = process.or_else(leader).ok_or(io::ErrorKind::NotFound)?;
        let slave = ioctl_tiocgptpeer(&master, PTY_FLAGS)?;
        // The pid may be another process's by now.
        let pidfd = watch(pid).ok().filter(|_| Process(pid).start_time().unwrap_or(0) == started);
        Ok(PtyProcess {
            pid,
            started,
            master: without_blocking(master)?,
            slave,
            pidfd,
            command: WhileAsleep::default(),
            directory: WhileAsleep::default(),
        })
    }

    pub(crate) fn set_size(&self, size: Size, cell_size: (u16, u16)) {
        set_size(self, size, cell_size);
    }

    /// Whether the pty is the device with these numbers.
    pub(crate) fn is_on(&self, device: u64, inode: u64) -> bool {
        nix::sys::stat::fstat(&self.slave).is_ok_and(|stat| (stat.st_dev, stat.st_ino) == (device, inode))
    }

    /// The pid and the start time, which together tell one process from any other.
    pub(crate) fn identity(&self) -> (u32, u64) {
        (self.pid, self.started)
    }

    pub(crate) fn leader(&self) -> Process {
        Process(self.pid)
    }

    pub(crate) fn settings(&self) -> Option<Termios> {
        tcgetattr(self).ok()
    }

    pub(crate) fn line_settings(&self) -> LocalFlags {
        self.settings().map_or(LocalFlags::empty(), |settings| settings.local_flags)
    }

    /// Whether it reads whole lines and does not show them, as for a password. A line editor turns both
    /// off, and echoes by itself.
    pub(crate) fn hides_lines(&self) -> bool {
        self.line_settings() & (LocalFlags::ICANON | LocalFlags::ECHO) == LocalFlags::ICANON
    }

    /// There can be one such watch at a time.
    pub(crate) fn watch_output(&self) -> io::Result<AsyncFd<Rc<OwnedFd>>> {
        sys::watch_shared(Rc::clone(&self.master), Interest::READABLE)
    }

    pub(crate) fn has_unread_output(&self) -> bool {
        is_readable(self)
    }

    /// Whether the process could read something. In line mode, it cannot read half a line.
    pub(crate) fn has_unread_input(&self) -> bool {
        self.open_slave().is_some_and(is_readable)
    }

    /// Whether the tty turns this key into a signal, and drops unread input with it.
    pub(crate) fn is_interrupted_by(&self, key: u8) -> bool {
        self.settings().is_some_and(|settings| {
            settings.local_flags & (LocalFlags::ISIG | LocalFlags::NOFLSH) == LocalFlags::ISIG
                && settings.control_chars[SpecialCharacterIndices::VINTR as usize] == key
        })
    }

    pub(crate) fn discard_input(&self) {
        // The kernel holds input in two places, and each end of the pty can empty one of them.
        _ = tcflush(self, FlushArg::TCOFLUSH);
        if let Some(slave) = self.open_slave() {
            _ = tcflush(slave, FlushArg::TCIFLUSH);
        }
    }

    /// The copy that we keep is dead once the process has hung its terminal up, as `login` does.
    fn open_slave(&self) -> Option<OwnedFd> {
        ioctl_tiocgptpeer(self, PTY_FLAGS).ok()
    }

    /// The leader of the job that has the terminal.
    pub(crate) fn foreground(&self) -> Option<Process> {
        nix::unistd::tcgetpgrp(self)
            .ok()
            .map(Pid::as_raw)
            .filter(|&pid| pid > 0)
            .map(|pid| Process(pid as u32))
    }

    /// The command of the job that has the terminal; of a pipeline, the first part that still runs.
    pub(crate) fn foreground_command(&self) -> Option<String> {
        let job = self.foreground()?;
        self.command
            .get(job, Process::command_line)
            .or_else(|| self.leader().children_in_group(job).into_iter().find_map(Process::command_line))
    }

    pub(crate) fn directory(&self) -> Option<PathBuf> {
        self.directory.get(self.leader(), Process::cwd)
    }

    /// Finds the command and the directory now, so that a list of many sessions need not.
    pub(crate) fn remember_facts(&self) {
        self.foreground_command();
        self.directory();
    }

    /// Signals the program's process group and the foreground job.
    pub(crate) fn signal(&self, signal: Signal) {
        let own = self.pidfd.as_ref().map(|_| self.pid);
        for group in
            [self.foreground().map(|job| job.0).filter(|&job| Some(job) != own), own].into_iter().flatten()
        {
            _ = killpg(Pid::from_raw(group as i32), signal);
        }
    }

    pub(crate) async fn ended(&self) {
        if let Some(pidfd) = &self.pidfd {
            _ = pidfd.readable().await;
        }
    }

    /// Collects a program that has ended. After a crash it is no child of ours, and its status can
    /// be read only until its new parent collects it.
    pub(crate) fn collect(&self) -> Option<i32> {
        let pid = rustix::process::Pid::from_raw(self.pid as i32).filter(|_| self.pidfd.is_some())?;
        let waited =
            waitpid(Some(pid), WaitOptions::NOHANG).ok().flatten().map(|(_, status)| status.as_raw());
        let status = ExitStatus::from_raw(waited.or_else(|| Process(self.pid).zombie_status())?);
        status.code().or(status.signal().map(|signal| 128 + signal))
    }
}
