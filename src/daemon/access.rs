//! Who is at the other end of a connection, and what they may ask.

use nix::unistd::Uid;
use scrmux_proto::{ErrorCode, Failure, Request};
use tokio::net::UnixStream;

/// What the daemon serves to its owner, for the handshake: requests, and what was added to them later.
const OWNER_REQUESTS: [&str; 27] = [
    "ping",
    "data",
    "status",
    "list",
    "new",
    "kill",
    "rename",
    "resize",
    "detach",
    "capture",
    "dump",
    "restore",
    "draw",
    "getch",
    "send",
    "wait",
    "run",
    "events",
    "env",
    "share",
    "unshare",
    "upgrade",
    "shutdown",
    "attach",
    "exec",
    "send.delay_ms",
    "events.end",
];
const GUEST_REQUESTS: [&str; 3] = ["ping", "list", "attach"];

/// As the kernel tells it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Peer {
    pub uid: u32,
    pub pid: Option<u32>,
    owner: bool,
}

impl Peer {
    pub(super) fn of(stream: &UnixStream) -> Option<Peer> {
        let credentials = stream.peer_cred().ok()?;
        let (uid, pid) = (credentials.uid(), credentials.pid().and_then(|pid| pid.try_into().ok()));
        Some(Peer { uid, pid, owner: uid == Uid::current().as_raw() })
    }

    pub(super) fn is_owner(self) -> bool {
        self.owner
    }

    pub(super) fn capabilities(self) -> Vec<String> {
        let names: &[&str] = if self.is_owner() { &OWNER_REQUESTS } else { &GUEST_REQUESTS };
        names.iter().map(|&name| name.into()).collect()
    }

    /// Anything not named here is refused to a guest, so a new request is closed to them by default.
    /// `List` and `Attach` look at the grants themselves.
    pub(super) fn authorize(self, request: &Request) -> Result<(), Failure> {
        if self.is_owner() || matches!(request, Request::Ping | Request::List | Request::Attach(_)) {
            Ok(())
        } else {
            Err(Failure::new(
                ErrorCode::Denied,
                "a guest may only attach to the sessions that are shared with them",
            ))
        }
    }
}
