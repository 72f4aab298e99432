//! The socket that other users come in by, which exists only while something is shared.
//!
//! It is in the abstract namespace, so no folder has to be opened to them. Its name ends in a random
//! part that nobody can take first; guests find it by listing the names.

use std::io;
use std::rc::Rc;

use nix::unistd::Uid;
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::watch;

use crate::daemon::common::{Fallible, failed, random_id};
use crate::daemon::registry::Registry;
use crate::os::{abstract_socket, paths};

#[derive(Default)]
pub(crate) struct GuestSocket {
    listener: watch::Sender<Option<Rc<UnixListener>>>,
}

impl GuestSocket {
    /// Opens or closes the socket to match the grants.
    pub(crate) fn update(&self, sessions: &Registry) -> Fallible<()> {
        let is_wanted = sessions.live().any(|session| !session.meta().grants.is_empty());
        if is_wanted == self.listener.borrow().is_some() {
            return Ok(());
        }
        let listen = || {
            let prefix = paths::guest_socket_prefix(Uid::current().as_raw());
            abstract_socket::listen(&format!("{prefix}{:016x}", random_id()))
                .map_err(|error| failed(format!("cannot listen for guests: {error}")))
        };
        self.listener.send_replace(is_wanted.then(listen).transpose()?.map(Rc::new));
        Ok(())
    }

    /// Waits for a connection, for however long the socket is closed meanwhile.
    pub(crate) async fn accept(&self) -> io::Result<UnixStream> {
        let mut listeners = self.listener.subscribe();
        loop {
            let listener = listeners.borrow_and_update().clone();
            let Some(listener) = listener else {
                _ = listeners.changed().await;
                continue;
            };
            tokio::select! {
                biased;
                _ = listeners.changed() => {}
                accepted = listener.accept() => return accepted.map(|(stream, _)| stream),
            }
        }
    }
}
