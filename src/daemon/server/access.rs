//! What the owner and a guest may each ask.

use scrmux_proto::{ErrorCode, Failure, Request};

use crate::daemon::common::Peer;

/// What the daemon serves to its owner, for the handshake: requests, and what was added to them later.
const OWNER_REQUESTS: &[&str] = &[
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
    "report",
    "switch",
    "attach.detach_others",
    "split",
    "unsplit",
    "focus",
    "arrange",
    "swap",
    "watch",
];
const GUEST_REQUESTS: [&str; 3] = ["ping", "list", "attach"];

pub(super) fn capabilities(peer: Peer) -> Vec<String> {
    let names: &[&str] = if peer.is_owner() { OWNER_REQUESTS } else { &GUEST_REQUESTS };
    names.iter().map(|&name| name.into()).collect()
}

/// Anything not named here is refused to a guest, so a new request is closed to them by default.
/// `List` and `Attach` look at the grants themselves.
pub(super) fn authorize(peer: Peer, request: &Request) -> Result<(), Failure> {
    if peer.is_owner() || matches!(request, Request::Ping | Request::List | Request::Attach(_)) {
        Ok(())
    } else {
        Err(Failure::new(
            ErrorCode::Denied,
            "a guest may only attach to the sessions that are shared with them",
        ))
    }
}
