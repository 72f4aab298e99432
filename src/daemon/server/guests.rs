//! Other users: their grants, and the socket that they come in by.
//!
//! The socket is in the abstract namespace, so no folder has to be opened to them, and it exists
//! only while something is shared. Its name ends in a random part that nobody can take first;
//! guests find it in `/proc/net/unix`.

use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use nix::unistd::Uid;
use scrmux_proto::{ErrorCode, Failure, Grant, Reason};
use tokio::net::UnixListener;
use tokio::task::{AbortHandle, spawn_local};

use super::connection;
use crate::daemon::common::{Fallible, Peer, blocking, failed, invalid, random_id};
use crate::daemon::manager::Daemon;
use crate::daemon::session::Session;
use crate::os::{abstract_socket, paths, process, users};

/// Connections that one guest may have at a time.
const MAX_EACH: usize = 16;
/// And all of them together, or a quarter of the daemon's descriptors if that is less.
const MAX_ALL: u64 = 256;
/// Strangers who knock without end get only so much of the daemon's time.
const REFUSAL_PAUSE: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(crate) struct Guests {
    door: Option<AbortHandle>,
    /// The tasks that serve each uid.
    connections: HashMap<u32, Vec<AbortHandle>>,
}

fn is_invited(daemon: &Daemon, uid: u32) -> bool {
    daemon.sessions.borrow().live().any(|session| session.grant(uid).is_some())
}

/// Opens or closes the socket to match the grants.
pub(crate) fn update(daemon: &Rc<Daemon>) -> Fallible<()> {
    let wanted = daemon.sessions.borrow().live().any(|session| !session.core().meta.grants.is_empty());
    let mut guests = daemon.guests.borrow_mut();
    if !wanted {
        guests.door.take().inspect(|door| door.abort());
    } else if guests.door.is_none() {
        let name = format!("{}{:016x}", paths::guest_socket_prefix(Uid::current().as_raw()), random_id());
        let listener = abstract_socket::listen(&name)
            .map_err(|error| failed(format!("cannot listen for guests: {error}")))?;
        guests.door = Some(spawn_local(admit(Rc::clone(daemon), listener)).abort_handle());
    }
    Ok(())
}

/// Closes the socket when the last session that is shared ends.
pub(super) async fn follow_endings(daemon: Rc<Daemon>) {
    loop {
        daemon.grants_ended.notified().await;
        _ = update(&daemon);
    }
}

async fn admit(daemon: Rc<Daemon>, listener: UnixListener) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(REFUSAL_PAUSE * 100).await;
            continue;
        };
        let refusal = match Peer::of(&stream).filter(|peer| is_invited(&daemon, peer.uid)) {
            None => Failure::new(ErrorCode::Denied, "nothing is shared with you"),
            Some(peer) => {
                let connections = &mut daemon.guests.borrow_mut().connections;
                connections.values_mut().for_each(|tasks| tasks.retain(|task| !task.is_finished()));
                let all: usize = connections.values().map(Vec::len).sum();
                let own = connections.entry(peer.uid).or_default();
                if own.len() < MAX_EACH && (all as u64) < MAX_ALL.min(process::open_file_limit() / 4) {
                    own.push(spawn_local(connection::serve(Rc::clone(&daemon), stream, peer)).abort_handle());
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

/// A name or a number.
async fn find_user(user: &str) -> Fallible<(u32, String)> {
    let name = user.to_owned();
    let uid = blocking::run(move || users::uid_of(&name)).await?.ok_or_else(|| {
        Failure::new(ErrorCode::NotFound, format!("there is no user {user:?} on this machine"))
    })?;
    Ok((uid, blocking::user_name(uid).await))
}

pub(crate) async fn share(daemon: &Rc<Daemon>, session: &Session, user: &str, write: bool) -> Fallible<()> {
    let (uid, user) = find_user(user).await?;
    if uid == Uid::current().as_raw() {
        return Err(invalid("the session is yours already; name another user"));
    }
    tracing::info!(session = session.name(), user, write, "shared");
    session.change_meta(|meta| {
        meta.grants.retain(|grant| grant.uid != uid);
        meta.grants.push(Grant::default().user(user).uid(uid).write(write));
    });
    session.review_viewers();
    update(daemon)
}

pub(crate) async fn unshare(daemon: &Rc<Daemon>, session: &Session, user: Option<&str>) -> Fallible<()> {
    let granted = |name: &str| {
        session.core().meta.grants.iter().find(|grant| grant.user == name).map(|grant| grant.uid)
    };
    // The account may be gone by now.
    let uid = match user.map(|name| (name, granted(name))) {
        Some((name, None)) => Some(find_user(name).await?.0),
        known => known.and_then(|(_, uid)| uid),
    };
    let concerns = |other: u32| uid.is_none_or(|uid| uid == other);
    tracing::info!(session = session.name(), user, "unshared");
    session.change_meta(|meta| meta.grants.retain(|grant| !concerns(grant.uid)));
    for viewer in
        session.core().viewers.iter().filter(|viewer| !viewer.peer.is_owner() && concerns(viewer.peer.uid))
    {
        viewer.post(|inbox| inbox.end = Some(Reason::Revoked));
    }
    session.review_viewers();
    update(daemon)
}
