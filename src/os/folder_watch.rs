//! Waiting for a folder's entries to change.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;

use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::sys;

pub(crate) struct FolderWatch {
    inotify: Inotify,
    readiness: AsyncFd<OwnedFd>,
}

impl FolderWatch {
    pub(crate) fn new() -> io::Result<FolderWatch> {
        let inotify = Inotify::init(InitFlags::IN_NONBLOCK | InitFlags::IN_CLOEXEC)?;
        let readiness = sys::watch(inotify.as_fd().try_clone_to_owned()?, Interest::READABLE)?;
        Ok(FolderWatch { inotify, readiness })
    }

    /// Watches for an entry, or the folder itself, to be deleted or moved away.
    pub(crate) fn watch_removals(&self, folder: &Path) -> io::Result<()> {
        let entries = AddWatchFlags::IN_DELETE | AddWatchFlags::IN_MOVED_FROM;
        let itself = AddWatchFlags::IN_DELETE_SELF | AddWatchFlags::IN_MOVE_SELF;
        Ok(self.inotify.add_watch(folder, entries | itself).map(drop)?)
    }

    pub(crate) fn watch_additions(&self, folder: &Path) -> io::Result<()> {
        Ok(self.inotify.add_watch(folder, AddWatchFlags::IN_CREATE | AddWatchFlags::IN_MOVED_TO).map(drop)?)
    }

    /// Waits until something that is watched for has happened since the last call.
    pub(crate) async fn changed(&self) -> io::Result<()> {
        let mut ready = self.readiness.readable().await?;
        while self.inotify.read_events().is_ok() {}
        ready.clear_ready();
        Ok(())
    }
}
