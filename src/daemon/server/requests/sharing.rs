//! Granting other users a session, and taking it back.

use nix::unistd::Uid;
use scrmux_proto::{ErrorCode, Failure, Grant};

use crate::daemon::common::{Fallible, blocking, invalid};
use crate::daemon::manager::Daemon;
use crate::daemon::session::viewing;
use crate::os::users;

/// A name or a number.
async fn find_user(user: &str) -> Fallible<(u32, String)> {
    let name = user.to_owned();
    let missing = || Failure::new(ErrorCode::NotFound, format!("there is no user {user:?} on this machine"));
    let uid = blocking::run(move || users::uid_of(&name)).await?.ok_or_else(missing)?;
    Ok((uid, blocking::user_name(uid).await))
}

pub(super) async fn share(daemon: &Daemon, name: &str, user: &str, write: bool) -> Fallible<()> {
    let session = daemon.session(name)?;
    let (uid, user) = find_user(user).await?;
    if uid == Uid::current().as_raw() {
        return Err(invalid("the session is yours already; name another user"));
    }
    tracing::info!(session = session.name(), user, write, "shared");
    viewing::change_grants(&session, |grants| {
        grants.retain(|grant| grant.uid != uid);
        grants.push(Grant::default().user(user).uid(uid).write(write));
    });
    daemon.guest_socket.update(&daemon.sessions.borrow())
}

/// Without `user`, from everybody.
pub(super) async fn unshare(daemon: &Daemon, name: &str, user: Option<&str>) -> Fallible<()> {
    let session = daemon.session(name)?;
    let mut uid = None;
    if let Some(user) = user {
        // The grant is asked first, since the account may be gone by now.
        uid = session.meta().grants.iter().find(|grant| grant.user == user).map(|grant| grant.uid);
        if uid.is_none() {
            uid = Some(find_user(user).await?.0);
        }
    }
    tracing::info!(session = session.name(), user, "unshared");
    viewing::change_grants(&session, |grants| grants.retain(|grant| uid.is_some_and(|uid| uid != grant.uid)));
    daemon.guest_socket.update(&daemon.sessions.borrow())
}
