//! Claiming a socket, and starting a daemon on it.
//!
//! Whoever takes the lock binds the socket, and hands both to the daemon. So of many clients that
//! race, one starts a daemon, and all can connect before it is even running.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};

use crate::config::ConfigFile;
use crate::os::paths;
use crate::os::sys::{self, Detachment};

/// The names under which a daemon inherits these. systemd's socket unit uses the first too.
pub(crate) const LISTENER: &str = "listener";
pub(crate) const LOCK: &str = "lock";

/// How long a daemon may take to make its deleted socket again; it tries at least every two seconds.
const RETURN_TIME: Duration = Duration::from_secs(3);
const RETURN_CHECK: Duration = Duration::from_millis(10);

/// Checks the folder of a socket, if it is one of ours, and makes it if need be.
pub(crate) fn prepare_folder(socket: &Path) -> anyhow::Result<()> {
    socket.parent().filter(|_| paths::is_usual(socket)).map_or(Ok(()), paths::secure_dir)
}

/// The lock that a daemon holds for life; `None` if another has it.
pub(crate) fn lock(socket: &Path) -> anyhow::Result<Option<File>> {
    prepare_folder(socket)?;
    let folder = paths::private_dir(socket);
    paths::secure_dir(&folder)?;
    // A lock on the folder itself also keeps systemd-tmpfiles from ageing what is in it.
    let file = File::open(&folder).with_context(|| format!("cannot open {}", folder.display()))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => {
            Err(error).with_context(|| format!("cannot lock {}", folder.display()))
        }
    }
}

/// Whether a daemon, or a client that is starting one, has the socket.
pub(crate) fn is_locked(socket: &Path) -> bool {
    File::open(paths::private_dir(socket))
        .is_ok_and(|folder| matches!(folder.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// Binds a socket whose lock is held, in place of a stale one; `None` if something answers there.
pub(crate) fn bind(socket: &Path) -> anyhow::Result<Option<UnixListener>> {
    let shown = socket.display();
    if let Ok(meta) = fs::symlink_metadata(socket) {
        match UnixStream::connect(socket) {
            Ok(_) => return Ok(None),
            Err(_) if paths::is_usual(socket) => {}
            Err(_) if !meta.file_type().is_socket() => {
                bail!("{shown} exists and is not a socket; choose another path")
            }
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => {}
            Err(error) => bail!("{shown} may be another program's socket: {error}; choose another path"),
        }
        fs::remove_file(socket).with_context(|| format!("cannot remove the stale socket {shown}"))?;
    }
    let listener = UnixListener::bind(socket).with_context(|| format!("cannot listen on {shown}"))?;
    fs::set_permissions(socket, fs::Permissions::from_mode(0o600))?;
    Ok(Some(listener))
}

/// The command for a hidden or daemon `role` of `binary`, on this socket and configuration.
pub(crate) fn command(binary: &Path, role: &str, socket: &Path, config: &ConfigFile) -> Command {
    let mut command = Command::new(binary);
    command.arg0("scrmux").arg(role).arg("--socket").arg(socket).current_dir("/");
    if config.named {
        command.arg("--config").arg(&config.path);
    }
    command
}

/// Cuts a command off from this process's terminal and from whatever service it is a part of.
pub(crate) fn isolate(command: &mut Command) -> &mut Command {
    for name in ["NOTIFY_SOCKET", "WATCHDOG_USEC", "LISTEN_FDS", "JOURNAL_STREAM"] {
        command.env_remove(name);
    }
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null())
}

/// Waits for a running daemon whose socket was deleted, as at a logout, to make it again: a second
/// daemon would hide its sessions. Returns whether there is such a daemon.
pub(crate) fn await_return(socket: &Path) -> anyhow::Result<bool> {
    let began = Instant::now();
    let mut awaited = false;
    while !socket.exists() {
        let running = paths::announced_daemon();
        let Some((pid, _)) = running.filter(|(pid, other)| other == socket && *pid != std::process::id())
        else {
            return Ok(false);
        };
        if began.elapsed() > RETURN_TIME {
            bail!(
                "the daemon (pid {pid}) has not made its deleted socket {} again; it may be stopped, or waiting for you to log in",
                socket.display()
            );
        }
        awaited = true;
        std::thread::sleep(RETURN_CHECK);
    }
    Ok(awaited)
}

/// Starts a daemon, unless one is there or on its way. Returns whether it did.
pub(crate) fn start_daemon(binary: &Path, socket: &Path, config: &ConfigFile) -> anyhow::Result<bool> {
    if await_return(socket)? {
        return Ok(false);
    }
    let Some(lock) = lock(socket)? else { return Ok(false) };
    config.load()?;
    let Some(listener) = bind(socket)? else { return Ok(false) };
    let mut command = command(binary, "daemon", socket, config);
    let descriptors = [(LISTENER.to_owned(), listener.as_fd()), (LOCK.to_owned(), lock.as_fd())];
    sys::pass_descriptors(isolate(&mut command), descriptors.into_iter(), Detachment::Daemon);
    let mut parent = command.spawn().with_context(|| format!("cannot start {}", binary.display()))?;
    // The wait only reaps. It fails in a program that ignores SIGCHLD, where the kernel has done that.
    let _ = parent.wait();
    Ok(true)
}
