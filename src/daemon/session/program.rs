//! A program and its pty.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus};

use nix::libc;
use nix::sys::signal::{Signal, killpg};
use nix::sys::termios::{InputFlags, LocalFlags, SetArg, tcgetattr, tcsetattr};
use nix::unistd::Pid;
use rustix::io::Errno;
use rustix::process::{PidfdFlags, WaitOptions, pidfd_open, waitpid};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};
use scrmux_proto::Failure;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::daemon::environment::Origin;
use crate::daemon::{Fallible, failed, invalid};
use crate::os::process::Process;
use crate::screen::Size;

const PTY_FLAGS: OpenptFlags = OpenptFlags::RDWR.union(OpenptFlags::NOCTTY).union(OpenptFlags::CLOEXEC);

pub(in crate::daemon) struct Program {
    pub pid: u32,
    pub started: u64,
    pub(super) master: AsyncFd<OwnedFd>,
    /// Kept open so that the master never hangs up while the program lives, whatever it closes.
    slave: OwnedFd,
    /// Readable once the program has ended; `None` if it had before we could watch it.
    pidfd: Option<AsyncFd<OwnedFd>>,
}

/// A program that has just been started, on any thread.
pub(in crate::daemon) struct Spawned {
    child: Child,
    master: OwnedFd,
    slave: OwnedFd,
}

impl Spawned {
    /// Has the daemon's thread watch it. If that fails, it is ended.
    pub(in crate::daemon) fn watch(self) -> Fallible<Program> {
        let Spawned { child, master, slave } = self;
        let pid = child.id();
        match register(master).and_then(|master| Ok((master, watch(pid)?))) {
            Ok((master, pidfd)) => {
                let started = Process(pid).start_time().unwrap_or(0);
                Ok(Program { pid, started, master, slave, pidfd: Some(pidfd) })
            }
            Err(error) => {
                end(child);
                Err(Program::explain("cannot watch the program", &error))
            }
        }
    }

    pub(in crate::daemon) fn end(self) {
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

impl AsFd for Program {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.master.get_ref().as_fd()
    }
}

fn watch(pid: u32) -> io::Result<AsyncFd<OwnedFd>> {
    let pid = rustix::process::Pid::from_raw(pid as i32).ok_or(io::ErrorKind::InvalidInput)?;
    crate::os::sys::watch(pidfd_open(pid, PidfdFlags::empty())?, Interest::READABLE)
}

fn register(master: OwnedFd) -> io::Result<AsyncFd<OwnedFd>> {
    nix::fcntl::fcntl(&master, nix::fcntl::FcntlArg::F_SETFL(nix::fcntl::OFlag::O_NONBLOCK))?;
    crate::os::sys::watch(master, Interest::READABLE)
}

impl Program {
    /// A failure that names what has run out, and what to do about it.
    pub(in crate::daemon) fn explain(what: &str, error: &io::Error) -> Failure {
        let remedy = match error.raw_os_error() {
            Some(libc::EMFILE | libc::ENFILE) => {
                "; the daemon is out of file descriptors: end a session, or raise its limit"
            }
            Some(libc::ENOSPC) => "; the system is out of ptys: end a session, or raise kernel.pty.max",
            Some(libc::EAGAIN | libc::ENOMEM) => "; the system is out of processes or memory",
            Some(libc::ENOENT) => "; check its name and PATH",
            _ => "",
        };
        failed(format!("{what}: {error}{remedy}"))
    }

    pub(in crate::daemon) fn spawn(
        words: &[OsString],
        variables: BTreeMap<OsString, OsString>,
        origin: &Origin,
        size: Size,
        cell_size: (u16, u16),
    ) -> Fallible<Spawned> {
        if let Err(error) = nix::unistd::access(&origin.cwd.join("."), nix::unistd::AccessFlags::X_OK) {
            return Err(invalid(format!(
                "cannot start in {}: {}; choose another directory",
                origin.cwd.display(),
                error.desc()
            )));
        }
        let open = || -> io::Result<_> {
            // rustix reports the kernel's ENOSPC as POSIX's EAGAIN, which elsewhere means no more processes.
            let master = openpt(PTY_FLAGS)
                .map_err(|error| if error == Errno::AGAIN { Errno::NOSPC } else { error })?;
            unlockpt(&master)?;
            let slave = ioctl_tiocgptpeer(&master, PTY_FLAGS)?;
            let mut settings = tcgetattr(&slave)?;
            settings.input_flags |= InputFlags::IUTF8;
            tcsetattr(&slave, SetArg::TCSANOW, &settings)?;
            let streams = [slave.try_clone()?, slave.try_clone()?, slave.try_clone()?];
            Ok((master, slave, streams))
        };
        let (master, slave, [stdin, stdout, stderr]) =
            open().map_err(|error| Self::explain("cannot open a pty", &error))?;
        set_size(&master, size, cell_size);

        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).env_clear().envs(variables).current_dir(&origin.cwd);
        crate::os::sys::run_on_terminal(
            command.stdin(stdin).stdout(stdout).stderr(stderr),
            origin.umask,
            origin.resources.clone(),
        );
        let child =
            command.spawn().map_err(|error| Self::explain(&format!("cannot run {:?}", words[0]), &error))?;
        Ok(Spawned { child, master, slave })
    }

    /// Takes over the program of an earlier daemon; without `process`, whichever leads the pty.
    pub(super) fn adopt(master: OwnedFd, process: Option<(u32, u64)>) -> io::Result<Program> {
        let leader = || {
            let pid = rustix::termios::tcgetsid(&master).ok()?.as_raw_pid() as u32;
            Some((pid, Process(pid).start_time()?))
        };
        let (pid, started) = process.or_else(leader).ok_or(io::ErrorKind::NotFound)?;
        let slave = ioctl_tiocgptpeer(&master, PTY_FLAGS)?;
        // The pid may be another process's by now.
        let pidfd = watch(pid).ok().filter(|_| Process(pid).start_time().unwrap_or(0) == started);
        Ok(Program { pid, started, master: register(master)?, slave, pidfd })
    }

    pub(super) fn set_size(&self, size: Size, cell_size: (u16, u16)) {
        set_size(self, size, cell_size);
    }

    /// Whether the pty is the device with these numbers.
    pub(in crate::daemon) fn is_on(&self, device: u64, inode: u64) -> bool {
        nix::sys::stat::fstat(&self.slave).is_ok_and(|stat| (stat.st_dev, stat.st_ino) == (device, inode))
    }

    pub(in crate::daemon) fn line_settings(&self) -> LocalFlags {
        tcgetattr(&self.slave).map_or(LocalFlags::empty(), |settings| settings.local_flags)
    }

    /// The leader of the job that has the terminal.
    pub(in crate::daemon) fn foreground(&self) -> Option<Process> {
        nix::unistd::tcgetpgrp(self)
            .ok()
            .map(Pid::as_raw)
            .filter(|&pid| pid > 0)
            .map(|pid| Process(pid as u32))
    }

    /// Signals the program's process group and the foreground job.
    pub(super) fn signal(&self, signal: Signal) {
        let own = self.pidfd.as_ref().map(|_| self.pid);
        for group in
            [self.foreground().map(|job| job.0).filter(|&job| Some(job) != own), own].into_iter().flatten()
        {
            _ = killpg(Pid::from_raw(group as i32), signal);
        }
    }

    pub(super) async fn ended(&self) {
        if let Some(pidfd) = &self.pidfd {
            _ = pidfd.readable().await;
        }
    }

    /// Collects a program that has ended. After a crash it is no child of ours, and its status can
    /// be read only until its new parent collects it.
    pub(super) fn collect(&self) -> Option<i32> {
        let pid = rustix::process::Pid::from_raw(self.pid as i32).filter(|_| self.pidfd.is_some())?;
        let waited =
            waitpid(Some(pid), WaitOptions::NOHANG).ok().flatten().map(|(_, status)| status.as_raw());
        let status = ExitStatus::from_raw(waited.or_else(|| Process(self.pid).zombie_status())?);
        status.code().or(status.signal().map(|signal| 128 + signal))
    }
}
