//! The daemon's side of whoever holds its descriptors: systemd's store, or else a keeper.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::io::Interest;

use super::inheritance::Inheritance;
use super::keeper::{self, BINARY, CHANNEL_PREFIX, Order};
use crate::config::ConfigFile;
use crate::daemon::common::Warnings;
use crate::os::sys::{self, Detachment};
use crate::os::systemd::Unit;
use crate::os::{process, systemd};
use crate::transport::launch;

const RETRY_DELAY: Duration = Duration::from_secs(1);

struct Keeper {
    pid: u32,
    channel: OwnedFd,
}

pub(crate) struct DescriptorStore {
    systemd: bool,
    /// How this daemon was started, as a keeper and the next daemon must be.
    socket: PathBuf,
    config_file: ConfigFile,
    keeper: RefCell<Option<Keeper>>,
    /// Everything that the next daemon needs.
    held: RefCell<BTreeMap<String, Rc<dyn AsFd>>>,
}

impl DescriptorStore {
    pub(crate) fn new(
        inherited: &mut Inheritance,
        unit: Option<&Unit>,
        is_successor: bool,
        socket: PathBuf,
        config_file: ConfigFile,
    ) -> DescriptorStore {
        let channel = inherited.take_if(|name| name.starts_with(CHANNEL_PREFIX));
        let keeper = channel.and_then(|(name, channel)| {
            Some(Keeper { pid: name[CHANNEL_PREFIX.len()..].parse().ok()?, channel })
        });
        // If systemd cannot be asked, having been handed a daemon's state by no keeper shows a store.
        let has_store = unit.map_or(systemd::store_is_announced() || is_successor, |unit| unit.has_store);
        let systemd = keeper.is_none() && has_store && std::env::var_os("NOTIFY_SOCKET").is_some();
        let descriptors =
            DescriptorStore { systemd, socket, config_file, keeper: keeper.into(), held: RefCell::default() };
        // After a crash the keeper starts this very program, whatever has become of its file.
        if let Some(binary) = File::open(process::OWN_PROGRAM).ok().filter(|_| !systemd) {
            descriptors.hold(BINARY, Rc::new(binary));
        }
        descriptors
    }

    pub(crate) fn is_systemd(&self) -> bool {
        self.systemd
    }

    pub(crate) fn keeper_pid(&self) -> Option<u32> {
        self.keeper.borrow().as_ref().map(|keeper| keeper.pid)
    }

    /// Notes a descriptor that is held already.
    pub(crate) fn adopt(&self, name: &str, fd: Rc<dyn AsFd>) {
        self.held.borrow_mut().insert(name.into(), fd);
    }

    /// Has a descriptor held, in place of any of that name.
    pub(crate) fn hold(&self, name: &str, fd: Rc<dyn AsFd>) {
        if self.systemd {
            if self.held.borrow().contains_key(name) {
                self.release(name);
            }
            if let Err(error) = systemd::store_descriptor(name, fd.as_fd()) {
                tracing::warn!(%error, "systemd did not take a descriptor");
            }
        }
        self.order(Order::Hold(name, fd.as_fd()));
        self.adopt(name, fd);
    }

    pub(crate) fn release(&self, name: &str) {
        if self.systemd {
            systemd::remove_descriptor(name);
        }
        self.order(Order::Release(name));
        self.held.borrow_mut().remove(name);
    }

    /// At a shutdown: nothing is to be held, and no daemon is to follow.
    pub(crate) fn dismiss(&self) {
        let names: Vec<String> = self.held.borrow().keys().cloned().collect();
        // The locks go here, before anyone can see that the daemon has.
        for name in &names {
            self.release(name);
        }
        if let Some(keeper) = self.keeper.take() {
            _ = keeper::send(keeper.channel.as_fd(), Order::Quit)
                .map(|()| keeper::await_end(keeper.channel.as_fd()));
        }
    }

    /// A keeper that does not take an order is ended, and so replaced by one that has everything.
    fn order(&self, order: Order<'_>) {
        if let Some(keeper) = &*self.keeper.borrow()
            && keeper::send(keeper.channel.as_fd(), order) == Err(nix::errno::Errno::EAGAIN)
        {
            _ = kill(Pid::from_raw(keeper.pid as i32), Signal::SIGKILL);
        }
    }

    /// Hands what is held to `command`, and `channel` with it.
    fn pass_with(
        &self,
        command: &mut Command,
        channel: Option<(u32, BorrowedFd<'_>)>,
        detachment: Detachment,
    ) {
        let held = self.held.borrow();
        let channel = channel.map(|(pid, fd)| (format!("{CHANNEL_PREFIX}{pid}"), fd));
        sys::pass_descriptors(
            command,
            held.iter().map(|(name, fd)| (name.clone(), fd.as_fd())).chain(channel),
            detachment,
        );
    }

    /// Hands what is held to `command`; to a `successor`, the keeper too.
    pub(super) fn pass_descriptors(&self, command: &mut Command, successor: bool) {
        let keeper = self.keeper.borrow();
        let channel =
            keeper.as_ref().filter(|_| successor).map(|keeper| (keeper.pid, keeper.channel.as_fd()));
        self.pass_with(command, channel, Detachment::None);
    }

    /// The command for `binary` in a `role`, on this daemon's socket and configuration.
    pub(super) fn command(&self, binary: &Path, role: &str) -> Command {
        launch::command(binary, role, &self.socket, &self.config_file)
    }

    fn start_keeper(&self) -> io::Result<()> {
        let (ours, theirs) = keeper::channel()?;
        let mut command = self.command(Path::new(process::OWN_PROGRAM), "keeper");
        self.pass_with(launch::isolate(&mut command), Some((0, theirs.as_fd())), Detachment::NewSession);
        self.keeper.replace(Some(Keeper { pid: command.spawn()?.id(), channel: ours }));
        Ok(())
    }

    /// Makes sure that there is somebody to hold the descriptors.
    pub(crate) fn ensure_keeper(&self, warnings: &Warnings) {
        if !self.systemd && self.keeper.borrow().is_none() {
            let failure = self.start_keeper().err();
            warnings.set(
                "keeper",
                failure.map(|error| {
                    format!("cannot start a keeper, so a crash would end the sessions: {error}")
                }),
            );
        }
    }

    /// Starts another keeper whenever there is none.
    pub(crate) async fn watch_keeper(self: Rc<Self>, warnings: Rc<Warnings>) {
        if self.systemd {
            return;
        }
        loop {
            self.ensure_keeper(&warnings);
            let channel = self.keeper.borrow().as_ref().map(|keeper| keeper.channel.try_clone());
            let Some(Ok(channel)) = channel.map(|channel| sys::watch(channel?, Interest::READABLE)) else {
                tokio::time::sleep(RETRY_DELAY).await;
                continue;
            };
            // A keeper never writes, so the channel is readable only when it has gone.
            let began = std::time::Instant::now();
            _ = channel.readable().await;
            let Some(keeper) = self.keeper.take() else { return };
            _ = nix::sys::wait::waitpid(Pid::from_raw(keeper.pid as i32), None);
            tracing::warn!("the keeper has gone; starting another");
            if began.elapsed() < RETRY_DELAY / 100 {
                tokio::time::sleep(RETRY_DELAY / 10).await;
            }
        }
    }
}
