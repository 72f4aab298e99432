//! Talking to systemd: notifications, and what the daemon's unit does when the daemon dies.

use std::fmt::Write;
use std::io::{self, IoSlice};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use nix::sys::socket::{ControlMessage, MsgFlags, sendmsg};
use sd_notify::NotifyState;

/// The exit status that asks systemd for another daemon. Any `Restart=` but `no` that covers failures
/// obeys it, so units written before it was named do too.
pub(crate) const RESTART_STATUS: i32 = 75;
const PATIENCE: Duration = Duration::from_secs(3);

/// Does nothing outside a service. The sd-notify crate cannot reach an abstract socket.
fn notify(states: &[NotifyState<'_>], fds: &[BorrowedFd<'_>]) -> io::Result<()> {
    let Some(place) = std::env::var_os("NOTIFY_SOCKET") else { return Ok(()) };
    let address = match place.as_bytes().strip_prefix(b"@") {
        Some(name) => SocketAddr::from_abstract_name(name)?,
        None => SocketAddr::from_pathname(&place)?,
    };
    let socket = UnixDatagram::unbound()?;
    socket.set_write_timeout(Some(PATIENCE))?;
    socket.connect_addr(&address)?;
    let mut message = String::new();
    for state in states {
        _ = writeln!(message, "{state}");
    }
    let fds: Vec<RawFd> = fds.iter().map(AsRawFd::as_raw_fd).collect();
    let rights = (!fds.is_empty()).then_some(ControlMessage::ScmRights(&fds));
    let text = [IoSlice::new(message.as_bytes())];
    loop {
        match sendmsg::<()>(socket.as_raw_fd(), &text, rights.as_slice(), MsgFlags::MSG_NOSIGNAL, None) {
            Err(nix::errno::Errno::EINTR) => {}
            sent => return Ok(sent.map(drop)?),
        }
    }
}

/// With `main_pid`, that process becomes the one whose end systemd takes for the service's.
pub(crate) fn notify_ready(main_pid: Option<u32>) -> io::Result<()> {
    let mut states = vec![NotifyState::Ready];
    states.extend(main_pid.map(NotifyState::MainPid));
    notify(&states, &[])
}

pub(crate) fn notify_stopping() {
    _ = notify(&[NotifyState::Stopping], &[]);
}

/// Returns at once if the unit has no watchdog.
pub(crate) async fn feed_watchdog() {
    while let Some(period) = sd_notify::watchdog_enabled() {
        _ = notify(&[NotifyState::Watchdog], &[]);
        tokio::time::sleep(period / 2).await;
    }
}

pub(crate) fn store_descriptor(name: &str, fd: BorrowedFd<'_>) -> io::Result<()> {
    // Without FDPOLL=0 systemd would drop a pty whose program has ended, last output and all.
    notify(&[NotifyState::FdStore, NotifyState::FdName(name), NotifyState::Custom("FDPOLL=0")], &[fd])
}

pub(crate) fn remove_descriptor(name: &str) {
    _ = notify(&[NotifyState::FdStoreRemove, NotifyState::FdName(name)], &[]);
}

/// The way to systemd's log, if that is where this process's output goes.
pub(crate) fn log_layer() -> Option<tracing_journald::Layer> {
    // Every program in a terminal that systemd has started inherits the variable.
    let stream = std::env::var("JOURNAL_STREAM").ok()?;
    let stat = nix::sys::stat::fstat(std::io::stderr()).ok()?;
    if stream == format!("{}:{}", stat.st_dev, stat.st_ino) { tracing_journald::layer().ok() } else { None }
}

/// What systemctl prints for these arguments and the daemon's own unit.
async fn ask(arguments: &[&str]) -> Option<String> {
    std::env::var_os("INVOCATION_ID")?;
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let unit =
        groups.lines().filter_map(|line| line.rsplit('/').next()).find(|unit| unit.ends_with(".service"))?;
    // Only a user's manager sets this variable.
    let manager = if std::env::var_os("MANAGERPID").is_some() { "--user" } else { "--system" };
    let mut command = tokio::process::Command::new("systemctl");
    command.arg(manager).args(arguments).args(["--", unit]).env_remove("NOTIFY_SOCKET").kill_on_drop(true);
    let output = tokio::time::timeout(PATIENCE, command.output()).await.ok()?.ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into())
}

/// The settings of the unit whose main process the daemon is.
pub(crate) struct Unit {
    pub(crate) has_store: bool,
    restarts: bool,
    kill_mode: String,
}

impl Unit {
    pub(crate) async fn own() -> Option<Unit> {
        std::env::var_os("NOTIFY_SOCKET")?;
        let shown = ask(&["show", "--property=MainPID,FileDescriptorStoreMax,Restart,KillMode"]).await?;
        let value = |key: &str| shown.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
        if value("MainPID")? != std::process::id().to_string() {
            return None;
        }
        Some(Unit {
            has_store: value("FileDescriptorStoreMax")? != "0",
            restarts: !matches!(value("Restart")?, "no" | "on-success" | "on-watchdog"),
            kill_mode: value("KillMode")?.into(),
        })
    }

    /// Whether to name the keeper as the main process, so that the daemon's death does not end the
    /// unit. That works only if a stop still signals the daemon, and no watchdog listens for it.
    pub(crate) fn should_follow_keeper(&self) -> bool {
        !self.has_store && self.kill_mode == "control-group" && sd_notify::watchdog_enabled().is_none()
    }

    /// What the unit lacks for the sessions to outlive a crash, if anything.
    pub(crate) fn flaw(&self) -> Option<String> {
        let spares_programs = matches!(self.kill_mode.as_str(), "process" | "none");
        let is_sound = self.should_follow_keeper() || spares_programs && (self.restarts || !self.has_store);
        (!is_sound).then(|| {
            "under this systemd unit a crash would end the sessions; give it KillMode=process, \
             Restart=on-failure and FileDescriptorStoreMax=16384, or use `scrmux service install`"
                .into()
        })
    }
}

/// Whether the environment promises a descriptor store, as that of systemd 254 and later does.
pub(crate) fn store_is_announced() -> bool {
    std::env::var("FDSTORE").is_ok_and(|most| most.parse::<u64>().is_ok_and(|most| most > 0))
}

pub(crate) enum Job {
    Stop,
    Restart,
}

/// systemd sends the same signal for a stop and for a restart, and so can anybody else. Only the
/// unit's job tells the three apart.
pub(crate) async fn pending_job() -> Option<Job> {
    ask(&["list-jobs", "--no-legend"]).await?.split_whitespace().find_map(|word| match word {
        "stop" => Some(Job::Stop),
        "restart" => Some(Job::Restart),
        _ => None,
    })
}
