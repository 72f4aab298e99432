//! Sessions on disk, which is what outlives a reboot: when they are saved, listed and removed.

mod files;
mod folder;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, Notify};
use tokio::task::spawn_local;
use tokio_util::sync::CancellationToken;

use super::Inheritance;
use crate::daemon::common::{Fallible, disk, failed, memory, until};
use crate::daemon::manager::Daemon;
use crate::snapshot::Snapshot;

/// The name under which the lock on the folder is held.
const LOCK: &str = "sessions-lock";
/// How long the disk may take over a save, beside a second for each `SLOWEST_WRITE` bytes of history.
const WRITE_TIME: Duration = Duration::from_secs(20);
const SLOWEST_WRITE: usize = 4 << 20;
/// How long it may take to read a session, which can be most of a gigabyte.
const READ_TIME: Duration = Duration::from_secs(60);
/// How long clients wait for a new daemon to list the saved sessions, and how long if that also keeps
/// terminals from live ones.
const LISTING_TIME: Duration = Duration::from_secs(10);
const LISTING_TIME_WITH_LIVE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct SavedSessions {
    /// Set by the store's first job on the disk, so every later job has it.
    folder: Arc<OnceLock<PathBuf>>,
    /// Sessions that have changed since they were saved, and those of them to save now.
    changed: RefCell<BTreeSet<u64>>,
    urgent: RefCell<BTreeSet<u64>>,
    /// Sessions that may have a file. Ending any other needs no disk.
    on_disk: RefCell<BTreeSet<u64>>,
    wake: Notify,
    /// One save at a time, so that copies of screens do not pile up before a slow disk.
    writing: Mutex<()>,
    /// Cancelled once the saved sessions are listed, or that has taken too long.
    listed: CancellationToken,
}

impl SavedSessions {
    /// Queues a job that is given the folder.
    fn in_folder<T, F>(&self, job: F) -> impl Future<Output = io::Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce(&Path) -> io::Result<T> + Send + 'static,
    {
        let folder = Arc::clone(&self.folder);
        disk::STATE.run(move || job(folder.get().ok_or_else(|| io::Error::other("no folder was opened"))?))
    }

    /// Waits until clients can be served without a saved session seeming to be missing.
    pub(crate) async fn until_listed(&self) {
        self.listed.cancelled().await;
    }

    /// Has a session saved when the timer next runs out, or with `now` as soon as may be.
    pub(crate) fn request(&self, id: u64, now: bool) {
        let first = self.changed.borrow().is_empty();
        self.changed.borrow_mut().insert(id);
        if now && self.urgent.borrow_mut().insert(id) || first {
            self.wake.notify_one();
        }
    }

    /// Notes that an earlier daemon may have saved this session.
    pub(crate) fn expect_file(&self, id: u64) {
        self.on_disk.borrow_mut().insert(id);
    }

    /// Saves the session no more, and removes its file.
    pub(crate) async fn remove(&self, id: u64) -> io::Result<()> {
        self.changed.borrow_mut().remove(&id);
        self.wake.notify_one();
        if self.on_disk.borrow().contains(&id) {
            self.in_folder(move |folder| files::remove(folder, id)).await?;
            self.on_disk.borrow_mut().remove(&id);
        }
        Ok(())
    }

    /// Saves every session that has changed, and returns the first failure.
    pub(crate) async fn flush(&self, daemon: &Daemon) -> Fallible<()> {
        // A save that is under way must end first, even if nothing else has changed.
        drop(self.writing.lock().await);
        let changed = self.changed.borrow().clone();
        let mut outcome = Ok(());
        for id in changed {
            let Err(error) = self.save(daemon, id).await else { continue };
            outcome = outcome.and(Err(failed(error.to_string())));
            if error.kind() == io::ErrorKind::TimedOut {
                break;
            }
        }
        outcome
    }

    async fn save(&self, daemon: &Daemon, id: u64) -> io::Result<()> {
        let _turn = self.writing.lock().await;
        self.urgent.borrow_mut().remove(&id);
        let wanted = self.changed.borrow_mut().remove(&id);
        let session = daemon.sessions.borrow().live_or_lingering(id);
        let Some(session) = session.filter(|session| wanted && session.is_worth_saving()) else {
            return Ok(());
        };
        let write = async {
            // The screen is copied only once the disk has shown that it answers.
            disk::within(WRITE_TIME, disk::STATE.run(|| Ok(()))).await?;
            match session.take_for_saving()? {
                Some(snapshot) => self.write(id, snapshot).await,
                None => Ok(()),
            }
        };
        let written = write.await.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot save the session {:?}: {error}", session.name()))
        });
        if session.is_worth_saving() {
            daemon.warnings.set(&topic(id), written.as_ref().err().map(io::Error::to_string));
            if written.is_err() {
                self.request(id, false);
            }
        }
        memory::note_freed();
        written
    }

    async fn write(&self, id: u64, snapshot: Snapshot) -> io::Result<()> {
        self.expect_file(id);
        let history: usize = snapshot.screen.history.blocks().map(|block| block.packed_len).sum();
        let patience = WRITE_TIME + Duration::from_secs((history / SLOWEST_WRITE) as u64);
        disk::within(patience, self.in_folder(move |folder| files::write(folder, id, &snapshot))).await
    }
}

/// The topic of warnings about a session's file.
fn topic(id: u64) -> String {
    format!("saved-{id:016x}")
}

/// Removes the file of a session that has ended, or else warns that the session will come back.
pub(crate) async fn forget(daemon: &Daemon, id: u64, name: &str) -> Fallible<()> {
    let trouble = daemon.saved.remove(id).await.err().map(|error| {
        format!("the session {name:?} has ended, but will come back as saved: cannot remove {error}")
    });
    daemon.warnings.set(&topic(id), trouble.clone());
    trouble.map_or(Ok(()), |trouble| Err(failed(trouble)))
}

/// Keeps the last save of a session whose screen was lost from being replaced by the empty one.
pub(crate) fn keep_last_save(daemon: &Rc<Daemon>, id: u64) {
    let kept = daemon.saved.in_folder(move |folder| files::keep_as_earlier(folder, id));
    let daemon = Rc::clone(daemon);
    spawn_local(async move {
        if let Ok(path) = kept.await {
            let notice = files::describe_earlier(&path);
            daemon.warnings.set(&notice, Some(notice.clone()));
        }
    });
}

pub(crate) async fn load(daemon: &Daemon, id: u64) -> Fallible<Snapshot> {
    let loaded = disk::within(READ_TIME, daemon.saved.in_folder(move |folder| files::read(folder, id))).await;
    memory::note_freed();
    loaded.map_err(|error| failed(format!("cannot read the saved session: {error}")))
}

pub(crate) async fn rename(daemon: &Daemon, id: u64, from: &str, to: &str) -> Fallible<()> {
    let mut snapshot = load(daemon, id).await?;
    snapshot.notes.session.get_or_insert_default().name = to.into();
    daemon.sessions.borrow_mut().rename_saved(from, to)?;
    daemon.saved.write(id, snapshot).await.map_err(|error| {
        // A write that is only late will still be made.
        if error.kind() != io::ErrorKind::TimedOut {
            _ = daemon.sessions.borrow_mut().rename_saved(to, from);
        }
        failed(format!("cannot save the session under its new name: {error}"))
    })
}

/// Begins to open the folder. It must come before any other use of the store; the rest happens once
/// the caller has recovered the live sessions and yields.
pub(crate) fn start(daemon: &Rc<Daemon>, inherited: &mut Inheritance) {
    let inherited = inherited.take(LOCK).map(|lock| Arc::new(File::from(lock)));
    if let Some(lock) = &inherited {
        daemon.descriptors.adopt(LOCK, Rc::new(Arc::clone(lock)));
    }
    let socket = daemon.socket.clone();
    let chosen = Arc::clone(&daemon.saved.folder);
    let choice = disk::STATE.run(move || {
        let choice = folder::choose(&socket, inherited.as_ref());
        _ = chosen.set(choice.folder.clone());
        Ok(choice)
    });
    spawn_local(save_as_needed(Rc::clone(daemon)));
    spawn_local(limit_wait_for_listing(Rc::clone(daemon)));
    let daemon = Rc::clone(daemon);
    spawn_local(async move {
        let listed = async { list(&daemon, choice.await?).await }.await;
        daemon
            .warnings
            .set("listing", listed.err().map(|error| format!("cannot list the saved sessions: {error}")));
        daemon.saved.listed.cancel();
        memory::note_freed();
    });
}

async fn limit_wait_for_listing(daemon: Rc<Daemon>) {
    let has_live = !daemon.sessions.borrow().ids().is_empty();
    let patience = if has_live { LISTING_TIME_WITH_LIVE } else { LISTING_TIME };
    if tokio::time::timeout(patience, daemon.saved.until_listed()).await.is_err() {
        daemon
            .warnings
            .set("listing", Some("the saved sessions are not listed yet: the disk is slow or hangs".into()));
        daemon.saved.listed.cancel();
    }
}

async fn list(daemon: &Daemon, choice: folder::Choice) -> io::Result<()> {
    match choice.lock {
        Some(lock) => daemon.descriptors.hold(LOCK, Rc::new(lock)),
        None => daemon.descriptors.release(LOCK),
    }
    daemon.warnings.set("host", choice.notice);
    let known = daemon.sessions.borrow().ids();
    let listing = daemon.saved.in_folder(move |folder| files::list(folder, &known)).await?;
    for trouble in listing.troubles {
        daemon.warnings.set(&trouble, Some(trouble.clone()));
    }
    let mut sessions = daemon.sessions.borrow_mut();
    for (id, info) in listing.sessions {
        let name = sessions.free_name(&info.name);
        sessions.saved.insert(name.clone(), (id, info.name(name)));
        daemon.saved.expect_file(id);
    }
    Ok(())
}

async fn save_as_needed(daemon: Rc<Daemon>) {
    let store = &daemon.saved;
    let mut deadline = None;
    // Each failure is left as a warning, and tried again.
    loop {
        let urgent = store.urgent.borrow().first().copied();
        if let Some(id) = urgent {
            _ = store.save(&daemon, id).await;
            continue;
        }
        let interval = daemon.config.borrow().save_interval;
        deadline = deadline
            .or_else(|| Some(Instant::now() + interval))
            .filter(|_| !store.changed.borrow().is_empty());
        tokio::select! {
            () = store.wake.notified() => {}
            () = until(deadline) => {
                deadline = None;
                _ = store.flush(&daemon).await;
            }
        }
    }
}
