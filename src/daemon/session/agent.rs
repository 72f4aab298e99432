//! The link by which a session's programs reach the SSH agent of the person's latest login.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::meta::Followed;
use crate::os::{paths, process};

pub(crate) const AGENT: &str = "SSH_AUTH_SOCK";

/// Once a login has ended, any user can make its agent's path again in one of these.
const SHARED_FOLDERS: [&str; 3] = ["/tmp", "/var/tmp", "/dev/shm"];

pub(crate) fn link_path(socket: &Path, session: u64) -> PathBuf {
    paths::private_dir(socket).join(format!("{session:016x}"))
}

/// Keeps an agent's socket open for as long as a link leads to it through this process.
pub(crate) struct Pin {
    _socket: File,
}

/// Points a session's link at the person's agent, with no moment at which it is missing.
pub(crate) fn link(socket: &Path, session: u64, followed: &Followed) -> Option<Pin> {
    let agent = Path::new(OsStr::from_bytes(followed.get(AGENT)?));
    let link = link_path(socket, session);
    if !SHARED_FOLDERS.iter().any(|folder| agent.starts_with(folder)) {
        point(&link, agent);
        return None;
    }
    // The link leads to the socket itself and not to its name, so it dies with the agent.
    match pin_own(agent) {
        Ok((file, pinned)) => {
            point(&link, &pinned);
            Some(Pin { _socket: file })
        }
        Err(_) => {
            _ = std::fs::remove_file(link);
            None
        }
    }
}

fn pin_own(agent: &Path) -> io::Result<(File, PathBuf)> {
    let (file, pinned) = process::pin_file(agent)?;
    let is_own = file.metadata()?.uid() == nix::unistd::Uid::current().as_raw();
    if is_own { Ok((file, pinned)) } else { Err(io::ErrorKind::PermissionDenied.into()) }
}

fn point(link: &Path, target: &Path) {
    let fresh = link.with_extension("new");
    _ = std::fs::remove_file(&fresh);
    if let Err(error) =
        std::os::unix::fs::symlink(target, &fresh).and_then(|()| std::fs::rename(&fresh, link))
    {
        tracing::warn!(%error, "cannot link to the SSH agent");
    }
}
