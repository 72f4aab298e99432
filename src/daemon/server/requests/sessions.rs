//! Listing, making and renaming sessions, and following their events.

use std::rc::Rc;
use std::time::Duration;

use scrmux_proto::{Detach, ErrorCode, Event, EventKind, Failure, NewSession, Reason, Reply, SessionInfo};
use tokio::sync::broadcast::error::RecvError;

use crate::daemon::common::{Fallible, disk, failed};
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::{create, ending};
use crate::daemon::registry::Found;
use crate::daemon::server::connection::Connection;
use crate::daemon::session::Session;

/// How long `detach` waits for the terminals to be let go.
const DETACH_TIME: Duration = Duration::from_secs(1);
/// How long `kill` waits for the saved file to be removed.
const REMOVAL_TIME: Duration = Duration::from_secs(5);

impl Connection {
    /// A guest sees the names and sizes of what is shared with them, and no more.
    pub(super) fn list(&self) -> Vec<SessionInfo> {
        let sessions = self.daemon.sessions.borrow();
        if !self.peer.is_owner() {
            let shared = sessions
                .live()
                .filter(|session| session.grant(self.peer.uid).is_some())
                .map(|session| session.info());
            return shared
                .map(|all| {
                    SessionInfo::default().name(all.name).state(all.state).cols(all.cols).rows(all.rows)
                })
                .collect();
        }
        let mut all: Vec<_> = sessions
            .live()
            .map(|s| s.info())
            .chain(sessions.saved.values().map(|(_, info)| info.clone()))
            .collect();
        all.sort_by(|a, b| a.name.cmp(&b.name));
        all
    }

    pub(super) async fn create(&mut self, request: NewSession) -> Fallible<Reply> {
        let from = if request.from_dump { Some(self.uploaded().await?) } else { None };
        let origin = Origin::of(self.peer, request.env.clone(), request.cwd.clone()).await?;
        let hold = request.hold;
        let session = create::create(&self.daemon, request, &origin, from).await?;
        if hold {
            self.release_hold();
            self.holding = Rc::downgrade(&session);
        }
        Ok(Reply::Session(Box::new(session.info())))
    }

    pub(super) async fn kill(&self, name: &str) -> Fallible<()> {
        let daemon = &self.daemon;
        let id = match self.find(name)? {
            Found::Live(session) => return self.kill_live(session).await,
            Found::Saved(id) => id,
        };
        // It leaves the list first, so that no attach revives it meanwhile.
        let entry = daemon.sessions.borrow_mut().saved.remove(name);
        let Err(error) = disk::within(REMOVAL_TIME, daemon.saved.remove(id)).await else { return Ok(()) };
        let mut sessions = daemon.sessions.borrow_mut();
        if let Some(entry) = entry.filter(|_| !sessions.is_taken(name)) {
            sessions.saved.insert(name.into(), entry);
        }
        Err(failed(format!("cannot remove the saved session {name:?}: {error}")))
    }

    async fn kill_live(&self, session: Rc<Session>) -> Fallible<()> {
        let name = session.name();
        let removal = tokio::time::timeout(REMOVAL_TIME, self.daemon.saved.forget(session.id, &name));
        let ((), removed) =
            tokio::join!(biased; ending::end(&self.daemon, &session, Reason::Killed), removal);
        removed.unwrap_or_else(|_| {
            Err(failed(format!(
                "the session {name:?} has ended, but may come back as saved: the disk does not answer"
            )))
        })
    }

    /// Returns only if a session cannot be saved, and the daemon goes on.
    pub(super) async fn shut_down(&mut self) -> Fallible<()> {
        if let Err(failure) = self.daemon.saved.flush().await {
            return Err(failed(format!(
                "not shut down: {}; `kill -INT {}` stops the daemon all the same",
                failure.message,
                std::process::id()
            )));
        }
        _ = self.send(Reply::Ok).await;
        self.daemon.stopping.cancel();
        // The client learns that all is done when the process ends.
        std::future::pending().await
    }

    pub(super) async fn rename(&self, name: &str, to: &str) -> Fallible<()> {
        let found = self.find(name)?;
        if name != to {
            self.daemon.sessions.borrow().check_free(to)?;
            match found {
                Found::Live(session) => self.daemon.sessions.borrow_mut().rename(session, to),
                Found::Saved(id) => self.daemon.saved.rename(id, name, to).await?,
            }
        }
        Ok(())
    }

    pub(super) async fn detach(&self, Detach { name, client, others, .. }: Detach) -> Fallible<()> {
        let session = self.session(&name)?;
        let spared = session.core().leader().filter(|_| others).map(|leader| leader.id);
        let chosen = |id: u64| Some(id) != spared && client.is_none_or(|client| client == id);
        let viewers: Vec<_> =
            session.core().viewers.iter().filter(|viewer| chosen(viewer.id)).cloned().collect();
        if let (Some(client), true) = (client, viewers.is_empty()) {
            let message = format!("no client {client} is attached to {name:?}; `scrmux list` shows them");
            return Err(Failure::new(ErrorCode::NotFound, message));
        }
        viewers.iter().for_each(|viewer| viewer.post(|inbox| inbox.end = Some(Reason::Detached)));
        let gone = |(): &()| {
            !session.core().viewers.iter().any(|viewer| viewers.iter().any(|told| told.id == viewer.id))
        };
        _ = tokio::time::timeout(DETACH_TIME, session.watch().wait_for(gone)).await;
        Ok(())
    }

    /// The stream for one session ends with that session, and any stream with a shutdown.
    pub(super) async fn events(&mut self, name: Option<&str>) -> Fallible<()> {
        let only = name.map(|name| self.session(name)).transpose()?.map(|session| session.id);
        let mut events = self.daemon.services.subscribe();
        self.send(Reply::Ok).await?;
        let stopped = self.daemon.stopped.clone();
        loop {
            let next = async {
                tokio::select! {
                    biased;
                    event = events.recv() => event,
                    () = stopped.cancelled() => Err(RecvError::Closed),
                }
            };
            let event = match self.attending(next).await? {
                Ok(event) if only.is_none_or(|id| id == event.0) => event.1.clone(),
                Ok(_) => continue,
                Err(RecvError::Lagged(count)) => Event::new(name.unwrap_or(""), EventKind::Lost { count }),
                Err(RecvError::Closed) => return Ok(()),
            };
            let last = only.is_some() && event.kind == EventKind::Closed;
            self.send(Reply::Event(event)).await?;
            if last {
                return Ok(());
            }
        }
    }
}
