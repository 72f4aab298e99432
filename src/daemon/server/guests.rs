//! Letting other users in, and keeping them from using the daemon up.

use std::rc::Rc;
use std::time::Duration;

use scrmux_proto::{ErrorCode, Failure};
use tokio::task::{AbortHandle, spawn_local};

use super::conversation;
use super::state::Server;
use crate::daemon::common::{Peer, connection};
use crate::daemon::manager::Daemon;
use crate::os::process;

/// Connections that one guest may have at a time.
const MAX_EACH: usize = 16;
/// And all of them together, or a quarter of the daemon's descriptors if that is less.
const MAX_ALL: u64 = 256;
/// Strangers who knock without end get only so much of the daemon's time.
const REFUSAL_PAUSE: Duration = Duration::from_millis(1);
/// After a failure to accept, as when descriptors have run out.
const RETRY_DELAY: Duration = Duration::from_millis(100);

fn is_invited(daemon: &Daemon, uid: u32) -> bool {
    daemon.sessions.borrow().live().any(|session| session.meta().is_shared_with(uid))
}

pub(super) async fn admit(server: Rc<Server>) {
    // The uid of each connection, and the task that serves it.
    let mut connections: Vec<(u32, AbortHandle)> = Vec::new();
    loop {
        let Ok(stream) = server.daemon().guest_socket.accept().await else {
            tokio::time::sleep(RETRY_DELAY).await;
            continue;
        };
        let refusal = match Peer::of(&stream).filter(|peer| is_invited(server.daemon(), peer.uid)) {
            None => Failure::new(ErrorCode::Denied, "nothing is shared with you"),
            Some(peer) => {
                connections.retain(|(_, task)| !task.is_finished());
                let own = connections.iter().filter(|(uid, _)| *uid == peer.uid).count();
                if own < MAX_EACH && (connections.len() as u64) < MAX_ALL.min(process::open_file_limit() / 4)
                {
                    let task = spawn_local(conversation::serve(Rc::clone(&server), stream, peer));
                    connections.push((peer.uid, task.abort_handle()));
                    continue;
                }
                Failure::new(ErrorCode::Busy, "you have too many connections to this daemon; close some")
            }
        };
        connection::refuse(&stream, refusal);
        drop(stream);
        tokio::time::sleep(REFUSAL_PAUSE).await;
    }
}
