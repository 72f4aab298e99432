//! Replacing the daemon with a new binary, by exec, once that has shown that it can take over.

use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::Context;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::JOURNAL_PREFIX;
use super::store::DescriptorStore;
use crate::daemon::common::{Fallible, blocking, disk, failed};
use crate::daemon::registry::{Registry, Starting};
use crate::daemon::session::Journal;
use crate::daemon::session::persistence::{self, Record};
use crate::os::{paths, process};

/// What `check-state` prints. A program that merely exits with 0 has shown nothing.
const APPROVAL: &str = "scrmux can take over";
const CHECK_TIMEOUT: Duration = Duration::from_secs(10);
const STAT_TIMEOUT: Duration = Duration::from_secs(1);
const DISK_TIMEOUT: Duration = Duration::from_secs(10);

/// The new binary's side: reads the state that it was handed, and says whether it could.
pub(crate) fn check_state() -> anyhow::Result<()> {
    for (_, fd) in crate::os::sys::inherit().into_iter().filter(|(name, _)| name.starts_with(JOURNAL_PREFIX))
    {
        Journal::open(fd.into())?.inspect::<Record>().context("it cannot read a session")?;
    }
    println!("{APPROVAL}");
    Ok(())
}

/// Whether the file that the daemon was started from is another by now. Not if its disk hangs.
pub(crate) async fn binary_is_replaced() -> bool {
    let compare = || {
        let identity = |path: &Path| std::fs::metadata(path).map(|meta| (meta.dev(), meta.ino())).ok();
        let installed = paths::own_binary().ok().and_then(|path| identity(&path));
        installed.is_some() && installed != identity(Path::new(process::OWN_PROGRAM))
    };
    matches!(tokio::time::timeout(STAT_TIMEOUT, blocking::run(compare)).await, Ok(Ok(true)))
}

fn check(mut command: Command) -> io::Result<()> {
    let (mut reader, writer) = io::pipe()?;
    let mut child = command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).spawn()?;
    drop(command);
    let patience = PollTimeout::try_from(CHECK_TIMEOUT).unwrap_or(PollTimeout::MAX);
    let mut said = [0; 512];
    let length = loop {
        match poll(&mut [PollFd::new(std::os::fd::AsFd::as_fd(&reader), PollFlags::POLLIN)], patience) {
            Err(nix::errno::Errno::EINTR) => {}
            Ok(1..) => break reader.read(&mut said).ok(),
            _ => break None,
        }
    };
    _ = child.kill();
    let status = child.wait()?;
    match length
        .map(|length| String::from_utf8_lossy(&said[..length]))
        .as_deref()
        .map(|said| said.lines().next())
    {
        Some(Some(APPROVAL)) => Ok(()),
        Some(Some(complaint)) => Err(io::Error::other(format!("it says {complaint:?}"))),
        Some(None) => Err(io::Error::other(format!("it ended without a word ({status})"))),
        None => Err(io::Error::other("it did not answer")),
    }
}

fn refusal(binary: &Path, cause: &io::Error) -> scrmux_proto::Failure {
    failed(format!("not upgraded, and the daemon goes on: {} cannot take over: {cause}", binary.display()))
}

fn checker(descriptors: &DescriptorStore, binary: &Path) -> Command {
    let mut command = descriptors.command(binary, "check-state");
    command.env(crate::os::sys::INHERITED, "");
    command
}

/// Picks the binary, and makes sure that it runs at all, while the sessions go on.
pub(crate) async fn prepare(
    descriptors: &DescriptorStore,
    starting: &Starting,
    named: Option<PathBuf>,
    fallback: Option<PathBuf>,
) -> Fallible<PathBuf> {
    let own = paths::own_binary().unwrap_or_default();
    let is_replaced = binary_is_replaced().await;
    let binary = named.or(fallback.filter(|_| !is_replaced)).unwrap_or(own);
    let command = checker(descriptors, &binary);
    let checked =
        tokio::task::spawn_blocking(|| check(command)).await.unwrap_or_else(|panic| Err(panic.into()));
    checked.map_err(|cause| refusal(&binary, &cause))?;
    tracing::info!(binary = %binary.display(), "upgrading");
    // An exec waits for every thread, so one that a disk holds would freeze the sessions.
    disk::within(DISK_TIMEOUT, disk::settle())
        .await
        .map_err(|error| failed(format!("not upgraded, and the daemon goes on: {error}")))?;
    // The next daemon would know nothing of a program that has no session yet. Nothing may be awaited
    // between this and `execute`.
    tokio::time::timeout(DISK_TIMEOUT, starting.all_settled())
        .await
        .map_err(|_| failed("not upgraded, and the daemon goes on: a session is still being started"))?;
    Ok(binary)
}

/// Returns only if the upgrade is refused. Nothing else runs meanwhile, so the state that the new
/// binary approves is the state that it gets. `committed` is called just before the exec.
pub(crate) fn execute(
    descriptors: &DescriptorStore,
    sessions: &Registry,
    binary: &Path,
    committed: impl FnOnce(),
) -> scrmux_proto::Failure {
    for session in sessions.live() {
        persistence::hand_over(session);
    }
    let at_risk = sessions.live().find_map(|session| persistence::recovery_trouble(session));
    let failure = match at_risk {
        Some(trouble) => failed(format!("not upgraded, and the daemon goes on: {trouble}")),
        None => refusal(binary, &check_and_exec(descriptors, binary, committed)),
    };
    for session in sessions.live() {
        session.checkpoint();
    }
    failure
}

fn check_and_exec(descriptors: &DescriptorStore, binary: &Path, committed: impl FnOnce()) -> io::Error {
    let mut command = checker(descriptors, binary);
    descriptors.pass_descriptors(&mut command, false);
    if let Err(cause) = check(command) {
        return cause;
    }
    committed();
    let mut command = descriptors.command(binary, "daemon");
    descriptors.pass_descriptors(&mut command, true);
    let cause = command.exec();
    // The standard library gave SIGPIPE its default for the new program.
    _ = nix::sys::signal::SigSet::from(nix::sys::signal::Signal::SIGPIPE).thread_block();
    cause
}
