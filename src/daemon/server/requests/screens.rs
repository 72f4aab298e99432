//! Rendering, dumping and drawing screens, and reading the keys of a blank one.

use scrmux_proto::{Call, Capture, Dump, ErrorCode, Event, Failure, Format, Reply, Restore};

use crate::daemon::attach;
use crate::daemon::common::{Connection, Fallible, deadline, failed, invalid, until};
use crate::daemon::manager::Daemon;
use crate::daemon::registry::Found;
use crate::daemon::session::drawing;
use crate::screen::Pos;
use crate::snapshot::{Snapshot, render};

/// A screen of up to this many cells is rendered at once, and not on a thread.
const SMALL_SCREEN: usize = 32 << 10;

/// With `is_composed`, of the session's whole layout.
async fn snapshot(daemon: &Daemon, name: &str, is_composed: bool) -> Fallible<Snapshot> {
    if is_composed {
        let session = daemon.session(name)?;
        if let Some(layout) = session.layout() {
            return Ok(attach::compose(&layout, session.id()).into());
        }
    }
    match daemon.find(name)? {
        Found::Live(session) => Ok(session.live_screen().dump()),
        Found::Saved(id) => Ok(Snapshot { notes: Default::default(), ..daemon.saved.load(id).await? }),
    }
}

pub(super) async fn capture(
    daemon: &Daemon,
    connection: &mut Connection,
    Capture { name, format, history, join, layout, .. }: Capture,
) -> Fallible<()> {
    let snapshot = snapshot(daemon, &name, layout).await?;
    let size = snapshot.screen.size();
    let is_large =
        history || size.cols * size.rows > SMALL_SCREEN || !snapshot.screen.pictures.album.is_empty();
    // JSON repeats a link for each of its cells.
    if is_large || format == Format::Json {
        connection.stream(move |mut out| render(&snapshot.screen, format, history, join, &mut out)).await
    } else {
        connection.send_pieces(snapshot.render(format, history, join).as_bytes()).await
    }
}

pub(super) async fn dump(
    daemon: &Daemon,
    connection: &mut Connection,
    Dump { name, region, layout, .. }: Dump,
) -> Fallible<()> {
    let mut snapshot = snapshot(daemon, &name, layout).await?;
    if let Some(region) = region {
        snapshot = Snapshot::of_region(&snapshot.screen, region).map_err(invalid)?;
    }
    connection.send_dump(snapshot).await
}

pub(super) async fn draw(
    daemon: &Daemon,
    connection: &mut Connection,
    name: &str,
    calls: &[Call],
) -> Fallible<Reply> {
    if calls.iter().filter(|call| matches!(call, Call::Putwin { .. })).count() > 1 {
        return Err(invalid("a request may hold one putwin"));
    }
    let mut dump = None;
    let cursor = drawing::draw(&*daemon.session(name)?, calls, |snapshot| dump = Some(snapshot)).await?;
    if let Some(snapshot) = dump {
        connection.send_dump(snapshot).await?;
    }
    let (y, x) = cursor.to_yx();
    Ok(Reply::Drawn { y, x })
}

pub(super) async fn restore(
    daemon: &Daemon,
    connection: &mut Connection,
    Restore { name, at, .. }: Restore,
) -> Fallible<()> {
    let snapshot = connection.uploaded().await?;
    let session = daemon.session(&name)?;
    match at {
        Some(at) => drawing::lay_over(&session, &snapshot, Pos::from_yx(at))?,
        None => drawing::restore(&session, snapshot),
    }
    Ok(())
}

pub(super) async fn getch(
    daemon: &Daemon,
    connection: &mut Connection,
    name: &str,
    timeout_ms: Option<u64>,
) -> Fallible<Reply> {
    let session = daemon.session(name)?;
    let Some(canvas) = session.canvas() else {
        return Err(invalid(format!(
            "the keys of {name:?} go to its program; only a blank session has getch"
        )));
    };
    let mut changes = session.changes();
    let deadline = deadline(timeout_ms);
    let next = async {
        loop {
            if let Some(kind) = canvas.take_event() {
                return Ok(Reply::Event(Event::new(name, kind)));
            } else if session.end().is_some() {
                return Err(failed(format!("the session {name:?} has ended")));
            }
            tokio::select! {
                _ = changes.changed() => {}
                () = until(deadline) => return Err(Failure::new(ErrorCode::Timeout, "no key came in time")),
            }
        }
    };
    connection.attending(next).await?
}
