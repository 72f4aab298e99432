//! Who is at the other end of a connection.

use nix::unistd::Uid;
use tokio::net::UnixStream;

/// As the kernel tells it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer {
    pub uid: u32,
    pub pid: Option<u32>,
    owner: bool,
}

impl Peer {
    pub(crate) fn of(stream: &UnixStream) -> Option<Peer> {
        let credentials = stream.peer_cred().ok()?;
        let uid = credentials.uid();
        let pid = credentials.pid().and_then(|pid| pid.try_into().ok());
        Some(Peer { uid, pid, owner: uid == Uid::current().as_raw() })
    }

    pub(crate) fn is_owner(self) -> bool {
        self.owner
    }
}
