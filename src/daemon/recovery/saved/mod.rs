//! Sessions on disk, which is what outlives a reboot: when they are saved, listed and removed.

mod files;
mod folder;
mod pictures;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use tokio::sync::Mutex;
use tokio::task::spawn_local;
use tokio_util::sync::CancellationToken;

use super::inheritance::Inheritance;
use super::store::DescriptorStore;
use crate::daemon::common::{Fallible, Warnings, disk, failed, memory, until};
use crate::daemon::registry::Registry;
use crate::daemon::session::{Services, Session, persistence};
use crate::snapshot::Snapshot;

/// The name under which the lock on the folder is held.
const LOCK: &str = "sessions-lock";
/// How long the disk may take over a save, beside a second for each `SLOWEST_WRITE` bytes that it has.
const WRITE_TIME: Duration = Duration::from_secs(20);
const SLOWEST_WRITE: usize = 4 << 20;
/// How long it may take to read a session, which can be most of a gigabyte.
const READ_TIME: Duration = Duration::from_secs(60);
/// How long clients wait for a new daemon to list the saved sessions, and how long if that also keeps
/// terminals from live ones.
const LISTING_TIME: Duration = Duration::from_secs(10);
const LISTING_TIME_WITH_LIVE: Duration = Duration::from_secs(2);

pub(crate) struct SavedSessions {
    services: Rc<Services>,
    sessions: Rc<RefCell<Registry>>,
    warnings: Rc<Warnings>,
    /// Set by the first job on the disk, so every later job has it.
    folder: Arc<OnceLock<PathBuf>>,
    /// How long after a change a session is saved.
    interval: Cell<Duration>,
    /// Sessions that may have a file. Ending any other needs no disk.
    on_disk: RefCell<BTreeSet<u64>>,
    /// Sessions that are saved although their program has ended.
    kept: RefCell<BTreeSet<u64>>,
    /// One save at a time, so that copies of screens do not pile up before a slow disk.
    writing: Mutex<()>,
    /// Cancelled once the saved sessions are listed, or that has taken too long.
    listed: CancellationToken,
}

/// The topic of warnings about a session's file.
fn topic(id: u64) -> String {
    format!("saved-{id:016x}")
}

impl SavedSessions {
    pub(crate) fn new(
        services: &Rc<Services>,
        sessions: &Rc<RefCell<Registry>>,
        warnings: &Rc<Warnings>,
    ) -> SavedSessions {
        SavedSessions {
            services: Rc::clone(services),
            sessions: Rc::clone(sessions),
            warnings: Rc::clone(warnings),
            folder: Arc::default(),
            interval: Cell::default(),
            on_disk: RefCell::default(),
            kept: RefCell::default(),
            writing: Mutex::default(),
            listed: CancellationToken::new(),
        }
    }

    pub(crate) fn set_interval(&self, interval: Duration) {
        self.interval.set(interval);
    }

    /// Begins to open the folder. It must come before any other use of the disk here; the rest happens
    /// once the caller has recovered the live sessions and yields.
    pub(crate) fn start(
        self: &Rc<Self>,
        socket: &Path,
        descriptors: &Rc<DescriptorStore>,
        inherited: &mut Inheritance,
    ) {
        let inherited = inherited.take(LOCK).map(|lock| Arc::new(File::from(lock)));
        if let Some(lock) = &inherited {
            descriptors.adopt(LOCK, Rc::new(Arc::clone(lock)));
        }
        let socket = socket.to_owned();
        let chosen = Arc::clone(&self.folder);
        let choice = disk::STATE.run(move || {
            let choice = folder::choose(&socket, inherited.as_ref());
            _ = chosen.set(choice.folder.clone());
            Ok(choice)
        });
        spawn_local(Rc::clone(self).save_as_needed());
        spawn_local(Rc::clone(self).limit_wait_for_listing());
        let saved = Rc::clone(self);
        let descriptors = Rc::clone(descriptors);
        spawn_local(async move {
            let listed = async { saved.list(choice.await?, &descriptors).await }.await;
            let trouble = listed.err().map(|error| format!("cannot list the saved sessions: {error}"));
            saved.warnings.set("listing", trouble);
            saved.listed.cancel();
            memory::note_freed();
        });
    }

    /// Queues a job that is given the folder.
    fn in_folder<T, F>(&self, job: F) -> impl Future<Output = io::Result<T>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce(&Path) -> io::Result<T> + Send + 'static,
    {
        let folder = Arc::clone(&self.folder);
        disk::STATE.run(move || job(folder.get().ok_or_else(|| io::Error::other("no folder was opened"))?))
    }

    async fn list(&self, choice: folder::Choice, descriptors: &DescriptorStore) -> io::Result<()> {
        match choice.lock {
            Some(lock) => descriptors.hold(LOCK, Rc::new(lock)),
            None => descriptors.release(LOCK),
        }
        self.warnings.set("host", choice.notice);
        let known = self.sessions.borrow().ids();
        let listing = self.in_folder(move |folder| files::list(folder, &known)).await?;
        for trouble in listing.troubles {
            self.warnings.set(&trouble, Some(trouble.clone()));
        }
        let mut sessions = self.sessions.borrow_mut();
        for (id, info) in listing.sessions {
            let name = sessions.free_name(&info.name);
            sessions.saved.insert(name.clone(), (id, info.name(name)));
            self.expect_file(id);
        }
        Ok(())
    }

    async fn limit_wait_for_listing(self: Rc<Self>) {
        let has_live = !self.sessions.borrow().ids().is_empty();
        let patience = if has_live { LISTING_TIME_WITH_LIVE } else { LISTING_TIME };
        if tokio::time::timeout(patience, self.until_listed()).await.is_err() {
            let trouble = "the saved sessions are not listed yet: the disk is slow or hangs";
            self.warnings.set("listing", Some(trouble.into()));
            self.listed.cancel();
        }
    }

    /// Waits until clients can be served without a saved session seeming to be missing.
    pub(crate) async fn until_listed(&self) {
        self.listed.cancelled().await;
    }

    /// Notes that an earlier daemon may have saved this session.
    pub(crate) fn expect_file(&self, id: u64) {
        self.on_disk.borrow_mut().insert(id);
    }

    /// Has a session whose program has ended saved like one that runs.
    pub(crate) fn keep(&self, id: u64) {
        self.kept.borrow_mut().insert(id);
        self.services.save_queue().add(id);
    }

    pub(crate) fn is_kept(&self, id: u64) -> bool {
        self.kept.borrow().contains(&id)
    }

    fn is_worth_saving(&self, session: &Session) -> bool {
        session.meta().save && (session.is_running() || self.is_kept(session.id()))
    }

    /// Each failure is left as a warning, and tried again.
    async fn save_as_needed(self: Rc<Self>) {
        let queue = self.services.save_queue();
        let mut deadline = None;
        loop {
            if let Some(id) = queue.first_urgent() {
                _ = self.save(id).await;
                continue;
            }
            deadline =
                deadline.or_else(|| Some(Instant::now() + self.interval.get())).filter(|_| !queue.is_empty());
            tokio::select! {
                () = queue.needs_a_look() => {}
                () = until(deadline) => {
                    deadline = None;
                    _ = self.flush().await;
                }
            }
        }
    }

    /// Saves every session that has changed, and returns the first failure.
    pub(crate) async fn flush(&self) -> Fallible<()> {
        // A save that is under way must end first, even if nothing else has changed.
        drop(self.writing.lock().await);
        let mut result = Ok(());
        for id in self.services.save_queue().all() {
            let Err(error) = self.save(id).await else { continue };
            result = result.and(Err(failed(error.to_string())));
            if error.kind() == io::ErrorKind::TimedOut {
                break;
            }
        }
        result
    }

    async fn save(&self, id: u64) -> io::Result<()> {
        let _turn = self.writing.lock().await;
        let queue = self.services.save_queue();
        let was_queued = queue.remove(id);
        let session = self.sessions.borrow().live_or_lingering(id);
        let Some(session) = session.filter(|session| was_queued && self.is_worth_saving(session)) else {
            return Ok(());
        };
        let write = async {
            // The screen is copied only once the disk has shown that it answers.
            disk::within(WRITE_TIME, disk::STATE.run(|| Ok(()))).await?;
            if !self.is_worth_saving(&session) {
                return Ok(());
            }
            queue.remove(id);
            self.write(id, persistence::snapshot_for_saving(&session)?).await
        };
        let written = write.await.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot save the session {:?}: {error}", session.name()))
        });
        if self.is_worth_saving(&session) {
            self.warnings.set(&topic(id), written.as_ref().err().map(io::Error::to_string));
            if written.is_err() {
                queue.add(id);
            }
        }
        memory::note_freed();
        written
    }

    async fn write(&self, id: u64, snapshot: Snapshot) -> io::Result<()> {
        self.expect_file(id);
        let history: usize = snapshot.screen.history.blocks().map(|block| block.packed_len).sum();
        let pictures: usize = snapshot.screen.pictures.storage().map(|part| part.len()).sum();
        let patience = WRITE_TIME + Duration::from_secs(((history + pictures) / SLOWEST_WRITE) as u64);
        disk::within(patience, self.in_folder(move |folder| files::write(folder, id, snapshot))).await
    }

    pub(crate) async fn load(&self, id: u64) -> Fallible<Snapshot> {
        let loaded = disk::within(READ_TIME, self.in_folder(move |folder| files::read(folder, id))).await;
        memory::note_freed();
        loaded.map_err(|error| failed(format!("cannot read the saved session: {error}")))
    }

    pub(crate) async fn rename(&self, id: u64, from: &str, to: &str) -> Fallible<()> {
        let mut snapshot = self.load(id).await?;
        snapshot.notes.session.get_or_insert_default().name = to.into();
        self.sessions.borrow_mut().rename_saved(from, to)?;
        self.write(id, snapshot).await.map_err(|error| {
            // A write that is only late will still be made.
            if error.kind() != io::ErrorKind::TimedOut {
                _ = self.sessions.borrow_mut().rename_saved(to, from);
            }
            failed(format!("cannot save the session under its new name: {error}"))
        })
    }

    /// Saves the session no more, and removes its file.
    pub(crate) async fn remove(&self, id: u64) -> io::Result<()> {
        self.services.save_queue().remove(id);
        if self.on_disk.borrow().contains(&id) {
            self.in_folder(move |folder| files::remove(folder, id)).await?;
            self.on_disk.borrow_mut().remove(&id);
        }
        Ok(())
    }

    /// Removes the file of a session that has ended, or else warns that the session will come back.
    pub(crate) async fn forget(&self, id: u64, name: &str) -> Fallible<()> {
        let trouble = self.remove(id).await.err().map(|error| {
            format!("the session {name:?} has ended, but will come back as saved: cannot remove {error}")
        });
        self.warnings.set(&topic(id), trouble.clone());
        trouble.map_or(Ok(()), |trouble| Err(failed(trouble)))
    }

    /// Keeps the last save of a session whose screen was lost from being replaced by the empty one.
    pub(crate) fn keep_last_save(&self, id: u64) {
        let kept = self.in_folder(move |folder| files::keep_as_earlier(folder, id));
        let warnings = Rc::clone(&self.warnings);
        spawn_local(async move {
            if let Ok(path) = kept.await {
                let notice = files::describe_earlier(&path);
                warnings.set(&notice, Some(notice.clone()));
            }
        });
    }
}
