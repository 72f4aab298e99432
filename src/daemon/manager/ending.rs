//! How sessions end.

use std::rc::Rc;
use std::time::Duration;

use nix::sys::signal::Signal;
use scrmux_proto::{EventKind, Reason};
use tokio::task::spawn_local;

use super::{Daemon, layouts};
use crate::daemon::common::{Fallible, disk, failed, memory};
use crate::daemon::recovery;
use crate::daemon::registry::{Departed, Found};
use crate::daemon::session::{Session, layout, pump};

/// How long a program may take over a hangup before it is killed.
const GRACE: Duration = Duration::from_secs(2);
/// How long a session is kept after its program has ended. In that time a terminal that a crash cut off
/// comes back for the last lines, and a machine that is going down gets round to signalling the daemon.
const LINGER: Duration = Duration::from_secs(5);
/// A program that ends this soon after a key was most likely told to, as by `exit` or `q`.
const REACTION_TIME: Duration = Duration::from_millis(500);
/// How long `kill` waits for the saved file to be removed.
const REMOVAL_TIME: Duration = Duration::from_secs(5);
/// The statuses of a program that died of a signal which a machine sends as it goes down.
const SIGNALLED: [i32; 3] =
    [128 + Signal::SIGHUP as i32, 128 + Signal::SIGTERM as i32, 128 + Signal::SIGKILL as i32];

/// Moves a program's bytes for as long as it runs, and then deals with its end.
pub(super) async fn supervise(daemon: Rc<Daemon>, session: Rc<Session>) {
    let status = pump::run(&session).await;
    if daemon.stopping.is_cancelled() {
        // The shutdown must first have saved the session as one that runs.
        session.until(|session| session.end().is_some()).await;
    }
    tracing::info!(session = session.name(), status, "the program ended");
    let signalled = status.is_some_and(|status| SIGNALLED.contains(&status));
    let typed_at = session.program().and_then(|program| program.typed_at());
    let was_told_to = !signalled && typed_at.is_some_and(|at| at.elapsed() < REACTION_TIME);
    session.note_exit(status, was_told_to);
    if session.end().is_none() {
        wind_up(&daemon, &session);
    }
}

/// Deals with a session whose program has gone, under this daemon or an earlier one.
pub(super) fn wind_up(daemon: &Rc<Daemon>, session: &Rc<Session>) {
    daemon.descriptors.release(&recovery::pty_name(session.id()));
    if session.meta().keep && session.meta().exit.is_some() {
        session.viewers().dismiss_all(Reason::Exited);
    } else {
        close(daemon, session, Reason::Exited);
        session.announce(EventKind::Closed);
    }
    daemon.sessions.borrow_mut().begin_lingering(Rc::clone(session));
    spawn_local(linger(Rc::clone(daemon), Rc::clone(session)));
}

/// The journal stays held throughout, so a daemon that takes over does all this again.
async fn linger(daemon: Rc<Daemon>, session: Rc<Session>) {
    if !session.meta().undecided {
        decide(&daemon, &session).await;
    }
    if tokio::time::timeout(LINGER, daemon.stopping.cancelled()).await.is_ok() {
        return;
    }
    if session.meta().undecided {
        decide(&daemon, &session).await;
    }
    if session.end() == Some(Reason::Exited) {
        session.until(|session| session.viewers().count() == 0).await;
        daemon.descriptors.release(&recovery::journal_name(session.id()));
    }
    daemon.sessions.borrow_mut().end_lingering(session.id());
    memory::note_freed();
}

/// The daemon was told to terminate. If the same may have ended a session's program just before, the
/// session is saved as those still running are.
pub(crate) fn keep_lingering_saved(daemon: &Daemon) {
    let sessions = daemon.sessions.borrow();
    let is_worth_keeping = |session: &&Rc<Session>| {
        let is_replaced = session.end().is_some() && sessions.is_taken(&session.name());
        session.meta().undecided && session.end() != Some(Reason::Killed) && !is_replaced
    };
    let kept: Vec<Rc<Session>> = sessions.lingering().filter(is_worth_keeping).cloned().collect();
    for session in &kept {
        daemon.saved.keep(session.id());
    }
    layouts::store_as_before(&sessions, &kept);
}

/// Removes the saved file of a session whose program has ended, unless it is to be kept.
pub(crate) async fn decide(daemon: &Daemon, session: &Session) {
    if daemon.saved.is_kept(session.id()) {
        return;
    }
    if session.meta().undecided {
        session.change_meta(|meta| meta.undecided = false);
    }
    // A failure is left as a warning.
    _ = daemon.saved.forget(session.id(), &session.name()).await;
}

/// Takes the session out of the daemon. Its terminals keep it until they have drawn it last.
fn close(daemon: &Daemon, session: &Session, reason: Reason) {
    daemon.sessions.borrow_mut().remove(session);
    daemon.sessions.borrow_mut().remember(Departed::of(session, reason));
    if reason != Reason::Exited {
        recovery::release_session(&daemon.descriptors, session.id());
    }
    session.close(reason);
    // At a shutdown all the panes end, and are saved as they are.
    if reason != Reason::Shutdown {
        layout::take_out(session);
    }
    daemon.services.note_roster_changed();
    if !session.meta().grants.is_empty() {
        _ = daemon.guest_socket.update(&daemon.sessions.borrow());
    }
    memory::note_freed();
}

/// Ends the session, hangs its program up, and waits until that has gone.
pub(crate) async fn end(daemon: &Daemon, session: &Session, reason: Reason) {
    if session.end().is_some() {
        return;
    }
    tracing::info!(session = session.name(), ?reason, "ending");
    close(daemon, session, reason);
    // A stopped program must run to see the hangup.
    for signals in [&[Signal::SIGHUP, Signal::SIGCONT][..], &[Signal::SIGKILL]] {
        let Some(program) = session.program() else { break };
        for &signal in signals {
            program.process().signal(signal);
        }
        drop(program);
        _ = tokio::time::timeout(GRACE, session.until(|session| session.program().is_none())).await;
    }
    session.announce(EventKind::Closed);
}

/// Ends a live session, or forgets a saved one.
pub(crate) async fn kill(daemon: &Daemon, name: &str) -> Fallible<()> {
    let id = match daemon.find(name)? {
        Found::Live(session) => return kill_live(daemon, session).await,
        Found::Saved(id) => id,
    };
    // It leaves the list first, so that no attach revives it meanwhile.
    let entry = daemon.sessions.borrow_mut().saved.remove(name);
    daemon.services.note_roster_changed();
    let Err(error) = disk::within(REMOVAL_TIME, daemon.saved.remove(id)).await else { return Ok(()) };
    let mut sessions = daemon.sessions.borrow_mut();
    if let Some(entry) = entry.filter(|_| !sessions.is_taken(name)) {
        sessions.saved.insert(name.into(), entry);
    }
    Err(failed(format!("cannot remove the saved session {name:?}: {error}")))
}

async fn kill_live(daemon: &Daemon, session: Rc<Session>) -> Fallible<()> {
    let name = session.name();
    let removal = tokio::time::timeout(REMOVAL_TIME, daemon.saved.forget(session.id(), &name));
    let ((), removed) = tokio::join!(biased; end(daemon, &session, Reason::Killed), removal);
    removed.unwrap_or_else(|_| {
        Err(failed(format!(
            "the session {name:?} has ended, but may come back as saved: the disk does not answer"
        )))
    })
}
