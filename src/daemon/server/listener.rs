//! The owner's socket: claiming it, accepting on it, and making it again if it is deleted.

use std::fs::File;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixListener;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use futures_util::FutureExt;
use scrmux_proto::{ErrorCode, Failure};
use tokio::net::UnixStream;
use tokio::task::spawn_local;

use super::conversation;
use super::state::Server;
use crate::daemon::common::{Peer, connection, disk};
use crate::daemon::manager::Daemon;
use crate::daemon::recovery::Inheritance;
use crate::os::folder_watch::FolderWatch;
use crate::os::paths;
use crate::transport::launch::{self, LISTENER, LOCK};

/// The name of a listener that replaces a deleted socket. systemd keeps passing the old one too.
const REMADE: &str = "remade-listener";
/// Lets an `rm -r` finish before the folder is made again.
const REMAKE_DELAY: Duration = Duration::from_millis(50);
const RETRY_DELAY: Duration = Duration::from_secs(2);

pub(crate) struct Claim {
    pub socket: PathBuf,
    lock: File,
    listeners: Vec<(&'static str, UnixListener)>,
}

pub(crate) fn claim(mut socket: PathBuf, inherited: &mut Inheritance) -> anyhow::Result<Claim> {
    // A socket unit that gives no name passes its own, or none.
    let unnamed = |name: &str| name == LISTENER || name == "unknown" || name.ends_with(".socket");
    let first = inherited.take_if(unnamed).map(|(_, fd)| (LISTENER, fd));
    let listeners = first.into_iter().chain(inherited.take(REMADE).map(|fd| (REMADE, fd)));
    let mut listeners: Vec<_> = listeners.map(|(name, fd)| (name, UnixListener::from(fd))).collect();
    if let Some(address) = listeners.first().and_then(|(_, listener)| listener.local_addr().ok()) {
        socket = address.as_pathname().map_or(socket, PathBuf::from);
    }
    let taken = || anyhow!("a daemon already serves {}; `scrmux status` describes it", socket.display());
    let lock = match inherited.take(LOCK) {
        Some(lock) => lock.into(),
        None => {
            if listeners.is_empty() && launch::await_return(&socket)? {
                return Err(taken());
            }
            // A client that looks whether the lock is held has it for an instant.
            let mut lock = launch::lock(&socket)?;
            if lock.is_none() {
                std::thread::sleep(REMAKE_DELAY);
                lock = launch::lock(&socket)?;
            }
            lock.ok_or_else(taken)?
        }
    };
    if listeners.is_empty() {
        listeners.push((LISTENER, launch::bind(&socket)?.ok_or_else(taken)?));
    }
    Ok(Claim { socket, lock, listeners })
}

/// Connections are served once the live sessions are back and the saved ones are listed.
pub(crate) fn start(server: &Rc<Server>, claim: Claim) -> anyhow::Result<()> {
    let daemon = server.daemon();
    daemon.descriptors.hold(LOCK, Rc::new(claim.lock));
    for (name, listener) in claim.listeners {
        listen(server, name, listener)?;
    }
    if paths::is_usual(&daemon.socket) {
        // Without it, only clients with the same XDG_RUNTIME_DIR find this daemon.
        let socket = daemon.socket.clone();
        disk::STATE.submit(move || _ = paths::announce(&socket));
    }
    spawn_local(guard(Rc::clone(server)));
    Ok(())
}

fn listen(server: &Rc<Server>, name: &str, listener: UnixListener) -> anyhow::Result<()> {
    let daemon = server.daemon();
    listener.set_nonblocking(true)?;
    let listener = Rc::new(tokio::net::UnixListener::from_std(listener).context("cannot listen")?);
    if name == LISTENER && daemon.descriptors.is_systemd() {
        daemon.descriptors.adopt(name, listener.clone());
    } else {
        daemon.descriptors.hold(name, listener.clone());
    }
    let server = Rc::clone(server);
    spawn_local(async move {
        server.daemon().saved.until_listed().await;
        let mut reserve = Reserve(None);
        loop {
            let stream = reserve.accept(&listener).await;
            match Peer::of(&stream) {
                Some(peer) if peer.is_owner() => {
                    spawn_local(conversation::serve(Rc::clone(&server), stream, peer));
                }
                peer => {
                    tracing::warn!(uid = peer.map(|peer| peer.uid), "refused a connection from another user");
                    connection::refuse(
                        &stream,
                        Failure::new(ErrorCode::Denied, "this daemon belongs to another user"),
                    );
                }
            }
        }
    });
    Ok(())
}

/// A descriptor that is kept back, so that when there are no others the owner is still served.
struct Reserve(Option<File>);

impl Reserve {
    async fn accept(&mut self, listener: &tokio::net::UnixListener) -> UnixStream {
        loop {
            self.0 = self.0.take().or_else(|| File::open("/dev/null").ok());
            let mut accepted = listener.accept().await;
            // Without a free descriptor, accept fails even if nobody waits; so this must not wait.
            if accepted.is_err() && self.0.take().is_some() {
                let Some(again) = listener.accept().now_or_never() else { continue };
                accepted = again;
            }
            match accepted {
                Ok((stream, _)) => return stream,
                Err(_) => tokio::time::sleep(REMAKE_DELAY).await,
            }
        }
    }
}

pub(crate) fn close(daemon: &Daemon) {
    let is_socket = std::fs::symlink_metadata(&daemon.socket).is_ok_and(|meta| meta.file_type().is_socket());
    if is_socket && !daemon.descriptors.is_systemd() {
        _ = std::fs::remove_file(&daemon.socket);
    }
}

async fn guard(server: Rc<Server>) {
    let daemon = server.daemon();
    let (Ok(watch), Some(folder)) = (FolderWatch::new(), daemon.socket.parent()) else {
        return tracing::warn!("cannot watch the socket; if it is deleted it will not be made again");
    };
    loop {
        _ = watch.watch_removals(folder);
        if daemon.socket.exists() {
            if watch.changed().await.is_err() {
                return;
            }
            continue;
        }
        tokio::time::sleep(REMAKE_DELAY).await;
        if daemon.stopping.is_cancelled() {
            return;
        }
        let remade = remake(&server);
        daemon.warnings.set(
            "socket",
            remade.as_ref().err().map(|error| format!("cannot make the deleted socket again: {error:#}")),
        );
        if remade.is_err() {
            await_folder(folder).await;
        }
    }
}

/// Waits until something is made on the way to `folder`, as at a login, or for a while.
async fn await_folder(folder: &std::path::Path) {
    let change = async {
        let watch = FolderWatch::new()?;
        let existing = || folder.ancestors().find(|ancestor| ancestor.exists());
        let nearest = existing();
        watch.watch_additions(nearest.unwrap_or(folder))?;
        if existing() == nearest {
            watch.changed().await?;
        }
        std::io::Result::Ok(())
    };
    if let Ok(Err(_)) = tokio::time::timeout(RETRY_DELAY, change).await {
        tokio::time::sleep(RETRY_DELAY).await;
    }
}

fn remake(server: &Rc<Server>) -> anyhow::Result<()> {
    let daemon = server.daemon();
    // After a logout the runtime directory is not ours to make; the next login brings it back.
    let needed = daemon.socket.ancestors().nth(1 + usize::from(paths::is_standard(&daemon.socket)));
    anyhow::ensure!(needed.is_some_and(|folder| folder.exists()), "its folder is gone");
    // Our own lock is in the way unless its folder was deleted too.
    if let Some(lock) = launch::lock(&daemon.socket)? {
        daemon.descriptors.hold(LOCK, Rc::new(lock));
    }
    if let Some(listener) = launch::bind(&daemon.socket)? {
        listen(server, REMADE, listener)?;
        for session in daemon.sessions.borrow().live() {
            session.relink_agent();
        }
        tracing::info!("made the deleted socket again");
    }
    Ok(())
}
