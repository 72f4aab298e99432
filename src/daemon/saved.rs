//! Sessions on disk, which is what outlives a reboot. Each is one native dump, named by its id.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{SessionInfo, State};
use tokio::sync::{Mutex, Notify};
use tokio::task::{spawn_blocking, spawn_local};

use super::recovery::{Holder, Inheritance};
use super::{Daemon, Outcome, failed, until};
use crate::paths;
use crate::snapshot::{ColorPairs, DumpError, DumpFormat, MAX_DUMP, Snapshot};

const EXTENSION: &str = "scrmux";
/// The name under which the lock on the usual folder is held.
const LOCK: &str = "sessions-lock";

pub(super) struct Store {
    folder: PathBuf,
    /// Sessions that have changed since they were saved, and those of them to save now.
    changed: RefCell<BTreeSet<u64>>,
    urgent: RefCell<BTreeSet<u64>>,
    wake: Notify,
    /// One write at a time, so that an older screen never lands on a newer.
    writing: Mutex<()>,
}

impl Store {
    /// A daemon on a socket of its own, or a second one with this home, has a folder of its own.
    pub(super) fn open(socket: &Path, holder: &Holder, inherited: &mut Inheritance) -> Store {
        let mut folder = paths::state_dir().join("sessions");
        let open = || paths::make_private_dirs(&folder).and_then(|()| File::open(&folder)).ok();
        let lock = inherited.take(LOCK).map(File::from).or_else(|| paths::is_standard(socket).then(open)?);
        let taken =
            lock.as_ref().is_some_and(|lock| matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock)));
        if taken || !paths::is_standard(socket) {
            let key = crc32fast::hash(format!("{}:{}", paths::hostname(), socket.display()).as_bytes());
            folder.set_file_name(format!("sessions-{key:08x}"));
        } else if let Some(lock) = lock {
            holder.hold(LOCK, Rc::new(lock));
        }
        let (changed, urgent, wake, writing) = Default::default();
        Store { folder, changed, urgent, wake, writing }
    }

    fn path(&self, id: u64) -> PathBuf {
        self.folder.join(format!("{id:016x}.{EXTENSION}"))
    }

    /// Has a session saved when the timer next runs out, or with `now` as soon as may be.
    pub(super) fn request(&self, id: u64, now: bool) {
        let first = self.changed.borrow().is_empty();
        self.changed.borrow_mut().insert(id);
        if now && self.urgent.borrow_mut().insert(id) || first {
            self.wake.notify_one();
        }
    }

    pub(super) fn remove(&self, id: u64) {
        self.changed.borrow_mut().remove(&id);
        _ = fs::remove_file(self.path(id));
        self.wake.notify_one();
    }

    /// Saves every session that has changed.
    pub(super) async fn flush(&self, daemon: &Daemon) {
        // A save that is under way must end first, even if nothing else has changed.
        drop(self.writing.lock().await);
        let changed = self.changed.borrow().clone();
        for id in changed {
            self.save(daemon, id).await;
        }
    }

    async fn save(&self, daemon: &Daemon, id: u64) {
        let _turn = self.writing.lock().await;
        self.urgent.borrow_mut().remove(&id);
        let wanted = self.changed.borrow_mut().remove(&id);
        let Some(session) = daemon.sessions.borrow().by_id(id).filter(|_| wanted) else { return };
        let Some(snapshot) = session.take_for_saving() else { return };
        let written = self.write(id, snapshot).await;
        if !session.is_worth_saving() {
            self.remove(id);
        } else if written.is_err() {
            self.request(id, false);
        }
        daemon.warn("save", written.err().map(|failure| failure.message));
        daemon.freed.notify_one();
    }

    async fn write(&self, id: u64, snapshot: Snapshot) -> Outcome<()> {
        let (folder, path) = (self.folder.clone(), self.path(id));
        let write = move || {
            paths::make_private_dirs(&folder)?;
            paths::write_atomically(&path, &snapshot.to_bytes(DumpFormat::Native), true)
        };
        let written = spawn_blocking(write).await.unwrap_or_else(|panic| Err(panic.into()));
        written
            .map_err(|error| failed(format!("cannot save a session in {}: {error}", self.folder.display())))
    }
}

/// Why a file could not be read, and whether that is the file's own fault.
fn read(path: &Path) -> Result<Snapshot, (String, bool)> {
    let fault = |error: DumpError| (error.to_string(), !matches!(error, DumpError::Newer(_)));
    if fs::metadata(path).is_ok_and(|meta| meta.len() > MAX_DUMP) {
        return Err(fault(DumpError::TooLarge));
    }
    let bytes = fs::read(path).map_err(|error| (error.to_string(), false))?;
    let snapshot = Snapshot::from_bytes(&bytes, &ColorPairs::default()).map_err(fault)?;
    if snapshot.notes.session.is_some() {
        Ok(snapshot)
    } else {
        Err(("it is a dump, but not of a session".into(), true))
    }
}

pub(super) async fn load(daemon: &Daemon, id: u64) -> Outcome<Snapshot> {
    let path = daemon.saved.path(id);
    let shown = path.display().to_string();
    let loaded =
        spawn_blocking(move || read(&path)).await.unwrap_or_else(|panic| Err((panic.to_string(), false)));
    daemon.freed.notify_one();
    loaded.map_err(|(cause, _)| failed(format!("cannot read the saved session {shown}: {cause}")))
}

pub(super) async fn rename(daemon: &Daemon, id: u64, from: &str, to: &str) -> Outcome<()> {
    let mut snapshot = load(daemon, id).await?;
    snapshot.notes.session.get_or_insert_default().name = to.into();
    {
        let mut sessions = daemon.sessions.borrow_mut();
        sessions.check_free(to)?;
        let (id, info) =
            sessions.saved.remove(from).ok_or_else(|| failed("the session has just come back; try again"))?;
        sessions.saved.insert(to.into(), (id, info.name(to)));
    }
    let _turn = daemon.saved.writing.lock().await;
    daemon.saved.write(id, snapshot).await
}

/// Lists the saved sessions that are not live, and starts saving those that are.
pub(super) fn start(daemon: &Rc<Daemon>) {
    for path in fs::read_dir(&daemon.saved.folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let id = path.file_stem().and_then(|stem| u64::from_str_radix(stem.to_str()?, 16).ok());
        match (id, path.extension().and_then(|extension| extension.to_str())) {
            (Some(id), Some(EXTENSION)) if daemon.sessions.borrow().by_id(id).is_none() => {
                list(daemon, id, &path)
            }
            // A save that a crash cut short.
            (_, Some("part")) => _ = fs::remove_file(&path),
            _ => {}
        }
    }
    daemon.freed.notify_one();
    spawn_local(save_as_needed(Rc::clone(daemon)));
}

fn list(daemon: &Daemon, id: u64, path: &Path) {
    let shown = path.display().to_string();
    match read(path) {
        Ok(snapshot) => {
            let (size, title) = (snapshot.size(), snapshot.screen.state.title);
            let (saved, mut sessions) =
                (snapshot.notes.session.unwrap_or_default(), daemon.sessions.borrow_mut());
            let name = sessions.free_name(&saved.name);
            let info = SessionInfo::default()
                .name(&name)
                .state(State::Saved)
                .cols(size.cols)
                .rows(size.rows)
                .title(title);
            let info = info.command(saved.command).cwd(String::from_utf8_lossy(&saved.cwd));
            sessions.saved.insert(name, (id, info.created(saved.created).used_ms(saved.used_ms)));
        }
        Err((cause, damaged)) => {
            let set_aside = damaged && fs::rename(path, path.with_added_extension("damaged")).is_ok();
            let fate = if set_aside { "; it is set aside with .damaged after its name" } else { "" };
            daemon.warn(&shown, Some(format!("cannot read the saved session {shown}: {cause}{fate}")));
        }
    }
}

async fn save_as_needed(daemon: Rc<Daemon>) {
    let (store, mut deadline) = (&daemon.saved, None);
    loop {
        let urgent = store.urgent.borrow().first().copied();
        if let Some(id) = urgent {
            store.save(&daemon, id).await;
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
                store.flush(&daemon).await;
            }
        }
    }
}
