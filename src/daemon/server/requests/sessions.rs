//! Listing, making and renaming sessions, and following their events.

use std::rc::Rc;
use std::time::Duration;

use scrmux_proto::{
    Activity, Detach, ErrorCode, Event, EventKind, Failure, NewSession, Reason, Reply, SessionInfo, State,
};
use tokio::sync::broadcast::error::RecvError;

use crate::activity::Report;
use crate::daemon::common::{Connection, Fallible, Peer, invalid};
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::{Daemon, create};
use crate::daemon::server::state::Server;
use crate::daemon::session::{Hold, Session, activity, layout, sizing};

/// How long `detach` waits for the terminals to be let go.
const DETACH_TIME: Duration = Duration::from_secs(1);

pub(super) fn describe(session: &Session) -> SessionInfo {
    activity::look_at_tty(session);
    let meta = session.meta();
    let size = scrmux_proto::Size::from(session.screen().size());
    let state = match meta.exit {
        Some(_) => State::Exited,
        None if session.is_blank() => State::Blank,
        None => State::Running,
    };
    SessionInfo::default()
        .name(&meta.name)
        .state(state)
        .pid(session.program().map(|program| program.process().leader().0))
        .cols(size.cols)
        .rows(size.rows)
        .clients(session.viewers().count() as u32)
        .attached(session.viewers().all().iter().map(|viewer| viewer.info()).collect::<Vec<_>>())
        .command(meta.command.clone())
        .cwd(session.cwd().to_string_lossy())
        .title(&session.screen().state.title)
        .created(meta.created)
        .used_ms(meta.used_ms)
        .status(meta.exit_status())
        .shared(meta.grants.clone())
        .id(session.public_id())
        .layout(session.layout_number())
        .pane(layout::pane_area(session).as_ref().map(Into::into))
        .activity(session.activity().get().clone())
        .foreground(session.foreground_command())
        .output_ms(session.program().map(|_| session.live_screen().last_output_ms()))
}

/// A guest sees the names and sizes of what is shared with them, and no more.
pub(super) async fn list(daemon: &Daemon, peer: Peer) -> Vec<SessionInfo> {
    /// Each takes a few reads of `/proc`; this many take about two milliseconds.
    const SESSIONS_A_TURN: usize = 100;
    let live: Vec<Rc<Session>> = daemon.sessions.borrow().live().cloned().collect();
    if !peer.is_owner() {
        let shared = live.iter().filter(|session| session.meta().is_shared_with(peer.uid));
        let abridge = |all: SessionInfo| {
            SessionInfo::default().name(all.name).state(all.state).cols(all.cols).rows(all.rows)
        };
        return shared.map(|session| abridge(describe(session))).collect();
    }
    let mut all: Vec<SessionInfo> = daemon
        .sessions
        .borrow()
        .saved
        .values()
        .map(|(_, info)| info.clone().activity(Activity::default()))
        .collect();
    for (turn, sessions) in live.chunks(SESSIONS_A_TURN).enumerate() {
        if turn > 0 {
            tokio::task::yield_now().await;
        }
        all.extend(sessions.iter().map(|session| describe(session)));
    }
    all.sort_by(|a, b| a.name.cmp(&b.name));
    all
}

pub(super) async fn create(
    daemon: &Rc<Daemon>,
    connection: &mut Connection,
    request: NewSession,
    hold: &mut Option<Hold>,
) -> Fallible<Reply> {
    let from = if request.from_dump { Some(connection.uploaded().await?) } else { None };
    let origin = Origin::of(connection.peer(), request.env.clone(), request.cwd.clone()).await?;
    let wants_hold = request.hold;
    let session = create::create(daemon, request, &origin, from).await?;
    if wants_hold {
        *hold = Some(session.watchers().hold());
    }
    Ok(Reply::Session(Box::new(describe(&session))))
}

pub(super) async fn detach(daemon: &Daemon, Detach { name, client, others, .. }: Detach) -> Fallible<()> {
    let session = daemon.session(&name)?;
    let spared = sizing::leading_terminal(&session).filter(|_| others);
    let is_chosen = |id: u64| Some(id) != spared && client.is_none_or(|client| client == id);
    let viewers: Vec<_> =
        session.viewers().all().iter().filter(|viewer| is_chosen(viewer.id())).cloned().collect();
    if let (Some(client), true) = (client, viewers.is_empty()) {
        let message = format!("no client {client} is attached to {name:?}; `scrmux list` shows them");
        return Err(Failure::new(ErrorCode::NotFound, message));
    }
    for viewer in &viewers {
        viewer.dismiss(Reason::Detached);
    }
    let have_gone = |session: &Session| !viewers.iter().any(|viewer| session.viewers().contains(viewer.id()));
    _ = tokio::time::timeout(DETACH_TIME, session.until(have_gone)).await;
    Ok(())
}

/// The stream for one session ends with that session, and any stream with a shutdown.
pub(super) async fn events(server: &Server, connection: &mut Connection, name: Option<&str>) -> Fallible<()> {
    let daemon = server.daemon();
    let only = name.map(|name| daemon.session(name)).transpose()?.map(|session| session.id());
    let mut events = daemon.services.subscribe();
    connection.send(Reply::Ok).await?;
    loop {
        let next = async {
            tokio::select! {
                biased;
                event = events.recv() => event,
                () = server.stopped().cancelled() => Err(RecvError::Closed),
            }
        };
        let event = match connection.attending(next).await? {
            Ok(event) if only.is_none_or(|id| id == event.0) => event.1.clone(),
            Ok(_) => continue,
            Err(RecvError::Lagged(count)) => Event::new(name.unwrap_or(""), EventKind::Lost { count }),
            Err(RecvError::Closed) => return Ok(()),
        };
        let last = only.is_some() && event.kind == EventKind::Closed;
        connection.send(Reply::Event(event)).await?;
        if last {
            return Ok(());
        }
    }
}

pub(super) fn report(
    daemon: &Daemon,
    scrmux_proto::Report { name, body, .. }: scrmux_proto::Report,
) -> Fallible<()> {
    let report = Report::parse(&body).map_err(|cause| invalid(format!("cannot use that report: {cause}")))?;
    activity::note_report(&*daemon.session(&name)?, report);
    Ok(())
}
