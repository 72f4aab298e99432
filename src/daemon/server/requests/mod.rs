//! What each request does.

mod keys;
mod screens;
mod sessions;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::rc::Rc;

use futures_util::FutureExt;
use scrmux_proto::{Bytes, ErrorCode, Exec, Failure, Reply, Request, Restore, Status};

use super::connection::Connection;
use super::guests;
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::manager::environment;
use crate::daemon::recovery;
use crate::daemon::registry::Found;
use crate::daemon::script::{run, wait};
use crate::daemon::session::Session;
use crate::screen::{Anchor, Pos, Size};

impl Connection {
    pub(crate) fn session(&self, name: &str) -> Fallible<Rc<Session>> {
        self.daemon.sessions.borrow().get(name)
    }

    fn find(&self, name: &str) -> Fallible<Found> {
        self.daemon.sessions.borrow().find(name)
    }

    pub(crate) async fn handle(&mut self, request: Request) -> Fallible<Reply> {
        let daemon = &Rc::clone(&self.daemon);
        match request {
            Request::Ping => return Ok(Reply::Pong),
            Request::Status => return Ok(Reply::Status(self.status().await)),
            Request::List => return Ok(Reply::Sessions { sessions: self.list() }),
            Request::New(request) => return self.create(*request).await,
            Request::Draw { name, calls } => return self.draw(&name, &calls).await,
            Request::Getch { name, timeout_ms } => return self.getch(&name, timeout_ms).await,
            Request::Wait(request) => return wait::serve(self, request).await,
            Request::Run { name, command } => {
                return run::serve(self, Exec::default().name(name).command(command)).await;
            }
            Request::Exec(request) => return run::serve(self, request).await,
            Request::Env { name } => {
                let session = self.session(&name)?;
                let variables =
                    environment::report(&daemon.socket, session.id, &session.core().meta.followed);
                return Ok(Reply::Env { variables });
            }
            Request::Kill { name } => self.kill(&name).await?,
            Request::Rename { name, to } => self.rename(&name, &to).await?,
            Request::Resize { name, size } => {
                self.session(&name)?.resize(Size::from(size).checked().map_err(invalid)?, Anchor::Natural);
            }
            Request::Detach(request) => self.detach(request).await?,
            Request::Capture(request) => self.capture(request).await?,
            Request::Dump(request) => self.dump(request).await?,
            Request::Restore(Restore { name, at, .. }) => {
                let snapshot = self.uploaded().await?;
                self.session(&name)?.scr_restore(snapshot, at.map(Pos::from_yx))?;
            }
            Request::Send(request) => self.type_in(request).await?,
            Request::Events { name } => self.events(name.as_deref()).await?,
            Request::Share { name, user, write } => {
                guests::share(daemon, &*self.session(&name)?, &user, write).await?
            }
            Request::Unshare { name, user } => {
                guests::unshare(daemon, &*self.session(&name)?, user.as_deref()).await?
            }
            Request::Upgrade { binary, fallback } => return Err(self.upgrade(binary, fallback).await),
            Request::Shutdown => self.shut_down().await?,
            Request::Hello(_)
            | Request::Input { .. }
            | Request::Resized { .. }
            | Request::Ack
            | Request::Leave => {
                return Err(invalid("that message has no meaning at this point"));
            }
            _ => {
                let message = format!(
                    "this daemon ({}) does not know that request, or a value in it; run `scrmux upgrade`",
                    crate::VERSION
                );
                return Err(Failure::new(ErrorCode::Unsupported, message));
            }
        }
        Ok(Reply::Ok)
    }

    async fn status(&self) -> Status {
        let is_replaced = recovery::binary_is_replaced().await;
        let daemon = &self.daemon;
        Status::default()
            .pid(std::process::id())
            .version(crate::VERSION)
            .socket(daemon.socket.to_string_lossy())
            .binary(crate::os::paths::own_binary().unwrap_or_default().to_string_lossy())
            .binary_replaced(is_replaced)
            .started_ms(daemon.started_ms)
            .sessions(daemon.sessions.borrow().live().count() as u32)
            .recovery(if daemon.descriptors.is_systemd() { "systemd" } else { "keeper" })
            .keeper(daemon.descriptors.keeper_pid())
            .warnings(daemon.all_warnings())
    }

    /// Returns only if the upgrade is refused.
    async fn upgrade(&mut self, binary: Option<Bytes>, fallback: Option<Bytes>) -> Failure {
        let path = |bytes: Bytes| PathBuf::from(OsStr::from_bytes(&bytes));
        match recovery::prepare(&self.daemon, binary.map(path), fallback.map(path)).await {
            Ok(binary) => {
                recovery::execute(&self.daemon, &binary, || _ = self.wire.send(Reply::Ok).now_or_never())
            }
            Err(refusal) => refusal,
        }
    }
}
