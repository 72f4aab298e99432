//! Finding the process of a daemon that cannot be asked.
//!
//! A socket's peer credentials will not do. They name whoever made the socket, which is usually a
//! client that has long gone, or systemd.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::Address;
use super::connect::Place;
use crate::os::paths;

#[derive(Clone, Copy)]
pub(super) struct DaemonProcess {
    pub pid: u32,
}

impl DaemonProcess {
    pub(super) fn find(address: &Address) -> Option<DaemonProcess> {
        match &address.place {
            Place::Socket(socket) => {
                let lock = paths::private_dir(socket).canonicalize().ok()?;
                DaemonProcess::all().find(|process| process.has_open(&lock))
            }
            // Another user's open files are hidden, so of several daemons none can be picked.
            Place::Guest { owner, .. } => {
                let uid = crate::os::users::uid_of(owner)?;
                let mut theirs = DaemonProcess::all().filter(|process| process.uid() == Some(uid));
                theirs.next().filter(|_| theirs.next().is_none())
            }
            Place::Remote(_) => None,
        }
    }

    fn all() -> impl Iterator<Item = DaemonProcess> {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        pids.map(|pid| DaemonProcess { pid }).filter(|process| process.is_daemon())
    }

    fn read(self, file: &str) -> String {
        String::from_utf8_lossy(&fs::read(format!("/proc/{}/{file}", self.pid)).unwrap_or_default()).into()
    }

    fn is_daemon(self) -> bool {
        self.read("comm").starts_with("scrmux")
            && self.read("cmdline").split('\0').any(|word| word == "daemon")
    }

    fn uid(self) -> Option<u32> {
        fs::metadata(format!("/proc/{}", self.pid)).ok().map(|meta| meta.uid())
    }

    fn has_open(self, path: &Path) -> bool {
        let mut descriptors = fs::read_dir(format!("/proc/{}/fd", self.pid)).into_iter().flatten().flatten();
        descriptors.any(|descriptor| descriptor.path().read_link().is_ok_and(|target| target == path))
    }

    /// Whether a signal has stopped it.
    pub(super) fn is_stopped(self) -> bool {
        self.read("status").lines().any(|line| line.starts_with("State:\tT"))
    }
}
