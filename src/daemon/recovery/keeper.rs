//! The keeper: a process that holds copies of the daemon's descriptors, and starts a new daemon with
//! them if the old one dies. It outlives upgrades, so its orders must never change their meaning.

use std::collections::BTreeMap;
use std::io::IoSlice;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::process::Child;
use std::time::{Duration, Instant};

use anyhow::Context;
use nix::errno::Errno;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::socket::{
    AddressFamily, ControlMessage, MsgFlags, SockFlag, SockType, sendmsg, setsockopt, socketpair, sockopt,
};
use nix::sys::time::TimeVal;

use super::inheritance::Inheritance;
use crate::config::ConfigFile;
use crate::os::process;
use crate::os::sys::{self, Detachment};
use crate::transport::launch;

/// The channel between daemon and keeper is named by this and the keeper's pid.
pub(super) const CHANNEL_PREFIX: &str = "keeper-";
/// The name of the open file of the daemon's program.
pub(super) const BINARY: &str = "binary";

/// A daemon that dies this young may be failing to start.
const YOUNG: Duration = Duration::from_millis(250);
/// After this many in a row, the next waits, so that a daemon that cannot start does not spin.
const HASTY_STARTS: u32 = 50;
const PAUSE: Duration = Duration::from_millis(500);

pub(super) enum Order<'a> {
    Hold(&'a str, BorrowedFd<'a>),
    Release(&'a str),
    Quit,
}

/// The daemon's end, on which nothing blocks for long, and the keeper's.
pub(super) fn channel() -> nix::Result<(OwnedFd, OwnedFd)> {
    let (daemon, keeper) =
        socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC)?;
    setsockopt(&daemon, sockopt::SendTimeout, &TimeVal::new(2, 0))?;
    setsockopt(&daemon, sockopt::ReceiveTimeout, &TimeVal::new(2, 0))?;
    Ok((daemon, keeper))
}

pub(super) fn send(channel: BorrowedFd<'_>, order: Order<'_>) -> nix::Result<()> {
    let (text, fds) = match order {
        Order::Hold(name, fd) => (format!("+{name}"), vec![fd.as_raw_fd()]),
        Order::Release(name) => (format!("-{name}"), Vec::new()),
        Order::Quit => ("!".into(), Vec::new()),
    };
    let rights = [ControlMessage::ScmRights(&fds)];
    loop {
        match sendmsg::<()>(
            channel.as_raw_fd(),
            &[IoSlice::new(text.as_bytes())],
            &rights[..fds.len()],
            MsgFlags::MSG_NOSIGNAL,
            None,
        ) {
            Err(Errno::EINTR) => {}
            sent => return sent.map(drop),
        }
    }
}

/// Waits for the keeper to close its end.
pub(super) fn await_end(channel: BorrowedFd<'_>) {
    while nix::unistd::read(channel, &mut [0]) == Err(Errno::EINTR) {}
}

/// Runs the keeper until a daemon tells it to quit.
pub(crate) fn run_keeper(socket: &Path, config: &ConfigFile) -> anyhow::Result<()> {
    let mut inherited = Inheritance::claim();
    process::prepare_self("scrmux-keeper");
    // Whoever sends these to every process means the daemon, which will dismiss us when it is done.
    SigSet::from_iter([Signal::SIGTERM, Signal::SIGHUP, Signal::SIGINT]).thread_block()?;
    let (_, mut channel) = inherited
        .take_if(|name| name.starts_with(CHANNEL_PREFIX))
        .context("only the daemon starts a keeper")?;
    let mut held = inherited.into_rest();
    let mut daemon: Option<Child> = None;
    let mut hasty = 0;
    loop {
        let began = Instant::now();
        if obey(channel.as_fd(), &mut held) {
            drop(held);
            return Ok(());
        }
        if let Some(mut child) = daemon.take() {
            _ = child.wait();
        }
        hasty = if began.elapsed() < YOUNG { hasty + 1 } else { 0 };
        while daemon.is_none() {
            if hasty > HASTY_STARTS {
                std::thread::sleep(PAUSE);
            }
            match restart(socket, config, &held) {
                Ok((child, new_channel)) => {
                    daemon = Some(child);
                    channel = new_channel;
                }
                Err(_) => hasty += 1,
            }
        }
    }
}

/// Follows orders until the daemon has gone. Returns whether it said to quit.
fn obey(channel: BorrowedFd<'_>, held: &mut BTreeMap<String, OwnedFd>) -> bool {
    let mut buffer = [0; 256];
    loop {
        let (length, fd) = match sys::receive_descriptor(channel, &mut buffer) {
            Err(Errno::EINTR) => continue,
            Ok((0, _)) | Err(_) => return false,
            Ok(received) => received,
        };
        let name = String::from_utf8_lossy(&buffer[1..length]).into_owned();
        match (buffer[0], fd) {
            (b'+', Some(fd)) => _ = held.insert(name, fd),
            (b'-', _) => _ = held.remove(&name),
            (b'!', _) => return true,
            _ => {}
        }
    }
}

fn restart(
    socket: &Path,
    config: &ConfigFile,
    held: &BTreeMap<String, OwnedFd>,
) -> anyhow::Result<(Child, OwnedFd)> {
    let (theirs, ours) = channel()?;
    let binary = held.get(BINARY).map_or(process::OWN_PROGRAM.into(), process::own_descriptor_path);
    let mut command = launch::command(&binary, "daemon", socket, config);
    let channel = (format!("{CHANNEL_PREFIX}{}", std::process::id()), theirs.as_fd());
    sys::pass_descriptors(
        &mut command,
        held.iter().map(|(name, fd)| (name.clone(), fd.as_fd())).chain([channel]),
        Detachment::NewSession,
    );
    Ok((command.spawn()?, ours))
}
