//! Finding the process of a daemon that cannot be asked.
//!
//! A socket's peer credentials will not do. They name whoever made the socket, which is usually a
//! client that has long gone, or systemd.

use super::Address;
use super::connect::Place;
use crate::os::process::Process;
use crate::os::{paths, users};

pub(super) fn find(address: &Address) -> Option<Process> {
    match &address.place {
        Place::Socket(socket) => {
            let lock = paths::private_dir(socket).canonicalize().ok()?;
            daemons().find(|process| process.has_open(&lock))
        }
        // Another user's open files are hidden, so of several daemons none can be picked.
        Place::Guest { owner, .. } => {
            let uid = users::uid_of(owner)?;
            let mut theirs = daemons().filter(|process| process.uid() == Some(uid));
            theirs.next().filter(|_| theirs.next().is_none())
        }
        Place::Remote(_) => None,
    }
}

fn daemons() -> impl Iterator<Item = Process> {
    Process::all().filter(|process| {
        process.name().is_some_and(|name| name.starts_with("scrmux")) && process.has_argument(b"daemon")
    })
}
