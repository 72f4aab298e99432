//! The terminal that this process runs on.

use std::fs::{File, FileTimes};
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::libc::VERASE;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use nix::sys::termios::{SetArg, Termios, cfmakeraw, tcgetattr, tcsetattr};
use scrmux_proto::{Output, Size, Tty};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::{Error, Result};
use crate::os::process::Process;
use crate::os::shell::Shell;
use crate::refresh::Caps;
use crate::snapshot::{Snapshot, TtyStamp};

/// Linux moves a tty's time only in steps of 8 seconds; set this far back, any write moves it at once.
const BACKDATE: Duration = Duration::from_secs(60);
/// How long the last bytes wait for a terminal that takes none, in milliseconds.
const LAST_WRITE_MS: u16 = 500;

/// Fails unless this process has a terminal that can be attached, so that no session is started in vain.
pub(crate) fn require_terminal() -> Result<()> {
    if io::stdin().is_terminal() && io::stdout().is_terminal() {
        return describe().map(drop);
    }
    Err(Error::other(
        "attaching needs a terminal (a tty) on standard input and output; use `new -d`, or `ssh -t`",
    ))
}

/// This process's tty, if a shell has started the process as a job of its own at its prompt. A script
/// has no job control, so its commands stay in its process group; and a session's program leads it.
pub(crate) fn tty_of_prompt() -> Option<Tty> {
    use nix::unistd::{getpgrp, getpid, getppid, getsid, tcgetpgrp};
    let is_job =
        getpgrp() == getpid() && getsid(None) != Ok(getpid()) && tcgetpgrp(io::stdin()) == Ok(getpid());
    let parent = Process(getppid().as_raw() as u32).arguments().unwrap_or_default();
    let is_from_script = parent.first().is_some_and(|program| Shell::of(program).is_some())
        && Shell::at_prompt(&parent).is_none();
    let stat = nix::sys::stat::fstat(io::stdin()).ok().filter(|_| is_job && !is_from_script)?;
    Some(Tty::default().device(stat.st_dev).inode(stat.st_ino))
}

pub(crate) fn is_typed_at_prompt() -> bool {
    tty_of_prompt().is_some()
}

/// A terminal that does not know its size counts as 80x24.
pub(crate) fn terminal_size() -> Size {
    crate::os::tty::size(io::stdin()).unwrap_or_default()
}

fn nanoseconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// What terminfo, the tty and the environment say of the terminal. Only a locale that names another
/// character set turns UTF-8 off, since many terminals have it with no locale set.
pub(super) fn describe() -> Result<scrmux_proto::Terminal> {
    let direct_color = variable("COLORTERM").is_some_and(|value| value == "truecolor" || value == "24bit");
    let locale =
        ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(variable).unwrap_or_default().to_lowercase();
    let utf8 = locale.split_once('.').is_none_or(|(_, charset)| charset.replace('-', "").starts_with("utf8"));
    let terminal =
        Caps::describe(&variable("TERM").unwrap_or_default(), direct_color, utf8).map_err(Error::Other)?;
    let erase = tcgetattr(io::stdin()).ok().map(|settings| settings.control_chars[VERASE]);
    Ok(terminal.erase(erase).cell_pixels(crate::os::tty::cell_pixels(io::stdin())))
}

/// The terminal in raw mode. Dropping it, also in a panic, leaves the terminal as it was found.
pub(super) struct Terminal {
    file: File,
    /// A copy that is watched for input alone.
    reader: AsyncFd<File>,
    path: Option<PathBuf>,
    found: Termios,
    /// The flags to give back, if the open file is shared with the caller.
    shared_flags: Option<OFlag>,
    /// Bytes that the terminal has not taken yet.
    pending: Vec<u8>,
    undo: Vec<u8>,
    pub on_alternate: bool,
}

impl Terminal {
    pub(super) fn open() -> io::Result<Terminal> {
        let stdin = io::stdin();
        let path = nix::unistd::ttyname(&stdin).ok();
        let mut options = File::options();
        options.read(true).write(true).custom_flags((OFlag::O_NOCTTY | OFlag::O_NONBLOCK).bits());
        // After `su` the device is somebody else's, and only the descriptor that we have will do.
        let (file, shared_flags) = match path.as_ref().and_then(|path| options.open(path).ok()) {
            Some(file) => (file, None),
            None => {
                let flags = OFlag::from_bits_retain(fcntl(&stdin, FcntlArg::F_GETFL)?);
                (File::from(stdin.as_fd().try_clone_to_owned()?), Some(flags))
            }
        };
        let terminal = Terminal {
            found: tcgetattr(&file)?,
            reader: crate::os::sys::watch(file.try_clone()?, Interest::READABLE)?,
            file,
            path,
            shared_flags,
            pending: Vec::new(),
            undo: Vec::new(),
            on_alternate: false,
        };
        terminal.make_raw()?;
        Ok(terminal)
    }

    fn raw_settings(&self) -> Termios {
        let mut raw = self.found.clone();
        cfmakeraw(&mut raw);
        raw
    }

    pub(super) fn make_raw(&self) -> io::Result<()> {
        tcsetattr(&self.file, SetArg::TCSANOW, &self.raw_settings())?;
        if let Some(flags) = self.shared_flags {
            fcntl(&self.file, FcntlArg::F_SETFL(flags | OFlag::O_NONBLOCK))?;
        }
        Ok(())
    }

    /// Leaves the terminal as it was found.
    pub(super) fn release(&mut self) {
        self.queue_undo(true);
        // A shell may have taken the terminal already, and SIGTTOU would then stop us halfway.
        let mask = SigSet::from(Signal::SIGTTOU).thread_swap_mask(SigmaskHow::SIG_BLOCK);
        self.flush();
        let is_still_raw =
            tcgetattr(&self.file).is_ok_and(|now| now.local_flags == self.raw_settings().local_flags);
        if is_still_raw || !self.is_in_background() {
            _ = tcsetattr(&self.file, SetArg::TCSANOW, &self.found);
        }
        _ = mask.and_then(|mask| mask.thread_set_mask());
        if let Some(flags) = self.shared_flags {
            _ = fcntl(&self.file, FcntlArg::F_SETFL(flags));
        }
    }

    /// Whether this process is a job of a shell, which takes the terminal while the job is stopped.
    pub(super) fn is_under_job_control(&self) -> bool {
        nix::unistd::getsid(None).is_ok_and(|leader| leader != nix::unistd::getpgrp())
    }

    pub(super) fn is_in_background(&self) -> bool {
        nix::unistd::tcgetpgrp(&self.file).is_ok_and(|foreground| foreground != nix::unistd::getpgrp())
    }

    pub(super) fn label(&self) -> String {
        self.path.as_ref().map_or_else(String::new, |path| path.display().to_string())
    }

    pub(super) fn device(&self) -> Option<Tty> {
        let meta = self.file.metadata().ok()?;
        let path = self.path.clone().unwrap_or_default();
        Some(
            Tty::default()
                .path(path.into_os_string().into_vec())
                .device(meta.dev())
                .inode(meta.ino())
                .may_reset(self.shared_flags.is_none()),
        )
    }

    /// `None` if the terminal has hung up.
    pub(super) async fn read(&self, buffer: &mut [u8]) -> Option<usize> {
        let read = self.reader.async_io(Interest::READABLE, |mut file| file.read(buffer)).await;
        read.ok().filter(|&length| length > 0)
    }

    pub(super) fn queue(&mut self, bytes: &[u8]) {
        self.pending.extend_from_slice(bytes);
    }

    /// What is queued, for appending to.
    pub(super) fn pending(&mut self) -> &mut Vec<u8> {
        &mut self.pending
    }

    pub(super) fn queue_output(&mut self, output: &mut Output) {
        self.queue(&output.bytes);
        self.undo = output.undo.take().map_or_else(|| std::mem::take(&mut self.undo), |undo| undo.into_vec());
        self.on_alternate = output.alternate.unwrap_or(self.on_alternate);
    }

    /// Resets the modes; with `screen`, also leaves the alternate screen.
    pub(super) fn queue_undo(&mut self, screen: bool) -> Vec<u8> {
        let mut bytes = std::mem::take(&mut self.undo);
        if screen && std::mem::take(&mut self.on_alternate) {
            bytes.extend(b"\x1b[?1049l");
        }
        self.queue(&bytes);
        bytes
    }

    /// The daemon has left the terminal as it should be.
    pub(super) fn forget_undo(&mut self) {
        self.undo = Vec::new();
        self.on_alternate = false;
    }

    pub(super) fn is_written(&self) -> bool {
        self.pending.is_empty()
    }

    pub(super) async fn writable(&self) {
        crate::os::tty::writable(&self.file).await
    }

    /// Writes what the terminal will take now. Fails if it has hung up.
    pub(super) fn write(&mut self) -> io::Result<()> {
        while !self.pending.is_empty() {
            match self.file.write(&self.pending) {
                Ok(written) => _ = self.pending.drain(..written),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    /// Writes for as long as the terminal keeps taking bytes.
    pub(super) fn flush(&mut self) {
        while self.write().is_ok() && !self.is_written() {
            if poll(&mut [PollFd::new(self.file.as_fd(), PollFlags::POLLOUT)], LAST_WRITE_MS) == Ok(0) {
                return;
            }
        }
    }

    /// When the device was last written and last read, in nanoseconds since 1970.
    fn times(&self) -> Option<[u64; 2]> {
        let meta = self.file.metadata().ok()?;
        Some([nanoseconds(meta.modified().ok()?), nanoseconds(meta.accessed().ok()?)])
    }

    /// The kernel's echo of a key moves no time, and after a whole line the cursor can be where it was.
    /// But then the key has been read since, or is still waiting.
    fn is_untouched_since(&self, stamp: &TtyStamp) -> bool {
        self.times() == Some([stamp.modified; 2]) && rustix::io::ioctl_fionread(&self.file) == Ok(0)
    }

    /// Marks the terminal so that any later write shows. `None` if it is not ours to mark.
    pub(super) fn stamp(&mut self, cursor: Option<(u16, u16)>) -> Option<TtyStamp> {
        self.flush();
        let past = SystemTime::now() - BACKDATE;
        self.file
            .set_times(FileTimes::new().set_modified(past).set_accessed(past))
            .ok()
            .filter(|()| self.is_written())?;
        let Tty { device, inode, .. } = self.device()?;
        Some(TtyStamp { device, inode, modified: self.times()?[0], size: terminal_size().into(), cursor })
    }

    /// Whether the dump was stamped on this terminal, whatever has happened since.
    pub(super) fn is_that_of(&self, dump: &Snapshot) -> bool {
        dump.notes
            .tty
            .as_ref()
            .zip(self.device())
            .is_some_and(|(stamp, tty)| (stamp.device, stamp.inode) == (tty.device, tty.inode))
    }

    /// Whether the terminal still shows a dump, as far as can be told without asking it.
    pub(super) fn shows(&self, dump: &Snapshot) -> bool {
        let entry = Caps::lookup(&variable("TERM").unwrap_or_default());
        let has = |name: &str| entry.as_ref().is_none_or(|entry| entry.raw(name).is_some());
        let size = terminal_size();
        match (&dump.notes.tty, dump.notes.file_time) {
            _ if entry.is_some() && has("rmcup") && has("nrrmc") => false,
            (Some(stamp), _) => {
                self.is_that_of(dump) && stamp.size == size.into() && self.is_untouched_since(stamp)
            }
            // With `rmcup`, `endwin` has taken the dumped screen away.
            (None, Some(dumped)) if dump.notes.from_ncurses && !has("rmcup") => {
                dump.size() == size && self.times().is_some_and(|[written, _]| written <= nanoseconds(dumped))
            }
            _ => false,
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.release();
    }
}
