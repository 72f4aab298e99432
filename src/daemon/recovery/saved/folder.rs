//! Which folder holds a daemon's saved sessions. Several hosts may share one home, and one host may
//! run several daemons. All of this waits for the disk.
//!
//! | Folder | Whose |
//! |---|---|
//! | `sessions` | the usual daemon of the host that `sessions.host` names |
//! | `sessions@HOST` | the usual daemon of another host |
//! | `sessions-KEY` | any other daemon; the key stands for its host and socket |

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files;
use crate::os::paths;

pub(super) struct Choice {
    pub folder: PathBuf,
    /// Keeps other daemons out of the folder for as long as it is open.
    pub lock: Option<Arc<File>>,
    /// For a host that is new to this home: whose the sessions are that it does not list.
    pub notice: Option<String>,
}

/// Another daemon uses the folder.
struct InUse;

/// `inherited` is the lock of the daemon that this one follows.
pub(super) fn choose(socket: &Path, inherited: Option<&Arc<File>>) -> Choice {
    let state = paths::state_dir();
    let host = paths::hostname();
    let key = crc32fast::hash(format!("{host}:{}", socket.display()).as_bytes());
    let of_socket = state.join(format!("sessions-{key:08x}"));
    if !paths::is_standard(socket) {
        return Choice { folder: of_socket, lock: None, notice: None };
    }

    let first = state.join("sessions");
    let of_host = state.join(format!("sessions@{host}"));
    let note = state.join("sessions.host");
    if other_owner(&note, &host).is_none()
        && let Ok(first_lock) = lock(&first, inherited)
    {
        _ = File::create_new(&note).and_then(|mut note| writeln!(note, "{host}"));
        // Another host may have claimed it in the same moment.
        if other_owner(&note, &host).is_none() {
            if of_host.exists() && lock(&of_host, inherited).is_ok() {
                gather(&of_host, &first);
            }
            gather(&of_socket, &first);
            return Choice { folder: first, lock: first_lock, notice: None };
        }
    }

    let is_new = !of_host.exists();
    let Ok(lock) = lock(&of_host, inherited) else {
        return Choice { folder: of_socket, lock: None, notice: None };
    };
    gather(&of_socket, &of_host);
    let has_sessions = || files::entries(&first).is_ok_and(|entries| !entries.is_empty());
    let notice = other_owner(&note, &host).filter(|_| is_new && has_sessions()).map(|owner| {
        format!(
            "the saved sessions in {} are those of the host {owner}; if that was this machine's name, \
             move them to {} and run `scrmux upgrade`",
            first.display(),
            of_host.display()
        )
    });
    Choice { folder: of_host, lock, notice }
}

fn other_owner(note: &Path, host: &str) -> Option<String> {
    let text = fs::read_to_string(note).ok()?;
    let owner = text.trim();
    (!owner.is_empty() && owner != host).then(|| owner.to_owned())
}

/// `None` for a folder that cannot be made or opened; each save will then say why.
fn lock(folder: &Path, inherited: Option<&Arc<File>>) -> Result<Option<Arc<File>>, InUse> {
    let Ok(file) = paths::make_private_dirs(folder).and_then(|()| File::open(folder)) else {
        return Ok(None);
    };
    let identity = |file: &File| file.metadata().map(|meta| (meta.dev(), meta.ino())).ok();
    if let Some(inherited) = inherited.filter(|inherited| identity(inherited) == identity(&file)) {
        return Ok(Some(Arc::clone(inherited)));
    }
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(InUse),
        _ => Ok(Some(Arc::new(file))),
    }
}

/// Moves what this daemon saved while its folder was in use to where it is listed.
fn gather(from: &Path, to: &Path) {
    let moved = files::entries(from).and_then(|entries| -> io::Result<()> {
        for path in entries {
            fs::rename(&path, to.join(path.file_name().unwrap_or_default()))?;
        }
        Ok(())
    });
    match moved {
        Ok(()) => _ = fs::remove_dir(from),
        Err(error) => tracing::warn!(%error, from = %from.display(), "cannot move saved sessions"),
    }
}
