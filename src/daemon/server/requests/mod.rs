//! What each request does.

mod layouts;
mod screens;
mod sessions;
mod sharing;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use futures_util::FutureExt;
use scrmux_proto::{Bytes, ErrorCode, Exec, Failure, Reply, Request, Status};

use super::state::Server;
use crate::daemon::attach;
use crate::daemon::common::{Connection, Fallible, failed, invalid};
use crate::daemon::manager::{self, Daemon, ending, environment};
use crate::daemon::recovery::upgrade;
use crate::daemon::script::{OpenPaste, run, send, wait};
use crate::daemon::session::{Hold, persistence};
use crate::screen::Size;

/// What a connection has begun in one request for a later one to end. It ends with the connection.
#[derive(Default)]
pub(super) struct Unfinished {
    /// A new session's output waits for the attach that is to follow.
    pub hold: Option<Hold>,
    paste: Option<OpenPaste>,
}

pub(super) async fn handle(
    server: &Server,
    connection: &mut Connection,
    request: Request,
    unfinished: &mut Unfinished,
) -> Fallible<Reply> {
    let daemon = server.daemon();
    let scripts = server.scripts();
    match request {
        Request::Ping => return Ok(Reply::Pong),
        Request::Status => return Ok(Reply::Status(status(server).await)),
        Request::List => {
            return Ok(Reply::Sessions { sessions: sessions::list(daemon, connection.peer()).await });
        }
        Request::New(request) => {
            return sessions::create(daemon, connection, *request, &mut unfinished.hold).await;
        }
        Request::Draw { name, calls } => return screens::draw(daemon, connection, &name, &calls).await,
        Request::Getch { name, timeout_ms } => {
            return screens::getch(daemon, connection, &name, timeout_ms).await;
        }
        Request::Wait(request) => return wait::serve(daemon, scripts, connection, request).await,
        Request::Run { name, command } => {
            return run::serve(daemon, scripts, connection, Exec::default().name(name).command(command))
                .await;
        }
        Request::Exec(request) => return run::serve(daemon, scripts, connection, request).await,
        Request::Env { name } => {
            let session = daemon.session(&name)?;
            let variables = environment::report(&daemon.socket, session.id(), &session.meta().followed);
            return Ok(Reply::Env { variables });
        }
        Request::Kill { name } => ending::kill(daemon, &name).await?,
        Request::Rename { name, to } => daemon.rename(&name, &to).await?,
        Request::Resize { name, size } => {
            manager::layouts::resize(&*daemon.session(&name)?, Size::from(size).checked().map_err(invalid)?)?;
        }
        Request::Split(request) => return layouts::split(daemon, connection.peer(), *request).await,
        Request::Unsplit(request) => manager::layouts::unsplit(&daemon.session(&request.name)?)?,
        Request::Focus(request) => attach::focus(daemon, request).await?,
        Request::Arrange(request) => layouts::arrange(daemon, request)?,
        Request::Swap(request) => layouts::swap(daemon, request)?,
        Request::Detach(request) => sessions::detach(daemon, request).await?,
        Request::Capture(request) => screens::capture(daemon, connection, request).await?,
        Request::Dump(request) => screens::dump(daemon, connection, request).await?,
        Request::Restore(request) => screens::restore(daemon, connection, request).await?,
        Request::Send(request) => {
            send::serve(daemon, scripts, connection, request, &mut unfinished.paste).await?
        }
        Request::Events { name } => sessions::events(server, connection, name.as_deref()).await?,
        Request::Share { name, user, write } => sharing::share(daemon, &name, &user, write).await?,
        Request::Unshare { name, user } => sharing::unshare(daemon, &name, user.as_deref()).await?,
        Request::Upgrade { binary, fallback } => {
            return Err(replace_daemon(daemon, connection, binary, fallback).await);
        }
        Request::Report(request) => sessions::report(daemon, request)?,
        Request::Switch(request) => attach::switch_typist(daemon, connection.peer(), request).await?,
        Request::Shutdown => shut_down(daemon, connection).await?,
        Request::Hello(_)
        | Request::Input { .. }
        | Request::Resized { .. }
        | Request::Notice(_)
        | Request::ReadHistory(_)
        | Request::WatchInput(_)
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

async fn status(server: &Server) -> Status {
    let daemon = server.daemon();
    let is_replaced = upgrade::binary_is_replaced().await;
    let mut warnings = daemon.warnings.all();
    warnings.extend(daemon.sessions.borrow().live().flat_map(|session| persistence::warnings(session)));
    Status::default()
        .pid(std::process::id())
        .version(crate::VERSION)
        .socket(daemon.socket.to_string_lossy())
        .binary(crate::os::paths::own_binary().unwrap_or_default().to_string_lossy())
        .binary_replaced(is_replaced)
        .started_ms(server.started_ms())
        .sessions(daemon.sessions.borrow().live().count() as u32)
        .recovery(if daemon.descriptors.is_systemd() { "systemd" } else { "keeper" })
        .keeper(daemon.descriptors.keeper_pid())
        .warnings(warnings)
}

/// Returns only if the upgrade is refused.
async fn replace_daemon(
    daemon: &Daemon,
    connection: &mut Connection,
    binary: Option<Bytes>,
    fallback: Option<Bytes>,
) -> Failure {
    let path = |bytes: Bytes| PathBuf::from(OsStr::from_bytes(&bytes));
    match upgrade::prepare(&daemon.descriptors, &daemon.starting, binary.map(path), fallback.map(path)).await
    {
        Ok(binary) => {
            let confirm = || _ = connection.wire().send(Reply::Ok).now_or_never();
            upgrade::execute(&daemon.descriptors, &daemon.sessions.borrow(), &binary, confirm)
        }
        Err(refusal) => refusal,
    }
}

/// Returns only if a session cannot be saved, and the daemon goes on.
async fn shut_down(daemon: &Daemon, connection: &mut Connection) -> Fallible<()> {
    if let Err(failure) = daemon.saved.flush().await {
        return Err(failed(format!(
            "not shut down: {}; `kill -INT {}` stops the daemon all the same",
            failure.message,
            std::process::id()
        )));
    }
    _ = connection.send(Reply::Ok).await;
    daemon.stopping.cancel();
    // The client learns that all is done when the process ends.
    std::future::pending().await
}
