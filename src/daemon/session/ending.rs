//! How sessions end.

use std::rc::Rc;
use std::time::Duration;

use nix::sys::signal::Signal;
use scrmux_proto::{EventKind, Exit, Reason};

use super::{Session, agent};
use crate::daemon::common::memory;
use crate::daemon::manager::Daemon;
use crate::daemon::recovery::{self, saved};
use crate::daemon::registry::departed::{Departed, LastLines};
use crate::daemon::server::guests;

/// How long a program may take over a hangup before it is killed.
const GRACE: Duration = Duration::from_secs(2);
/// How long a session is kept after its program has ended. In that time a terminal that a crash cut off
/// comes back for the last lines, and a machine that is going down gets round to signalling the daemon.
const LINGER: Duration = Duration::from_secs(5);
/// A program that ends this soon after a key was most likely told to, as by `exit` or `q`.
const REACTION_TIME: Duration = Duration::from_millis(500);
/// The statuses of a program that died of a signal which a machine sends as it goes down.
const SIGNALLED: [i32; 3] =
    [128 + Signal::SIGHUP as i32, 128 + Signal::SIGTERM as i32, 128 + Signal::SIGKILL as i32];

impl Session {
    pub(super) async fn program_ended(self: &Rc<Self>, daemon: &Rc<Daemon>, status: Option<i32>) {
        if daemon.stopping.is_cancelled() {
            _ = self.watch().wait_for(|()| self.core().end.is_some()).await;
        }
        tracing::info!(session = self.name(), status, "the program ended");
        let signalled = status.is_some_and(|status| SIGNALLED.contains(&status));
        let told_to = !signalled && self.core().typed_at.is_some_and(|at| at.elapsed() < REACTION_TIME);
        self.core_mut().program = None;
        self.change_meta(|meta| {
            meta.exit = Some(Exit::default().status(status));
            meta.undecided = !told_to;
        });
        self.drained.notify_waiters();
        self.announce(daemon, EventKind::Exited { status });
        if self.core().end.is_none() {
            self.wind_up(daemon);
        }
    }

    /// Deals with a session whose program has gone, under this daemon or an earlier one.
    pub(super) fn wind_up(self: &Rc<Self>, daemon: &Rc<Daemon>) {
        let [_, pty_name] = recovery::names(self.id);
        daemon.descriptors.release(&pty_name);
        let exit = self.core().meta.exit.clone();
        if self.core().meta.keep && exit.is_some() {
            self.core()
                .viewers
                .iter()
                .for_each(|viewer| viewer.post(|inbox| inbox.end = Some(Reason::Exited)));
        } else {
            self.close(daemon, Reason::Exited);
            self.announce(daemon, EventKind::Closed);
        }
        daemon.sessions.borrow_mut().begin_lingering(Rc::clone(self));
        tokio::task::spawn_local(Rc::clone(self).linger(Rc::clone(daemon)));
    }

    /// The journal stays held throughout, so a daemon that takes over does all this again.
    async fn linger(self: Rc<Self>, daemon: Rc<Daemon>) {
        if !self.core().meta.undecided {
            self.decide(&daemon).await;
        }
        if tokio::time::timeout(LINGER, daemon.stopping.cancelled()).await.is_ok() {
            return;
        }
        if self.core().meta.undecided {
            self.decide(&daemon).await;
        }
        if self.core().end == Some(Reason::Exited) {
            self.deserted().await;
            let [journal_name, _] = recovery::names(self.id);
            daemon.descriptors.release(&journal_name);
        }
        daemon.sessions.borrow_mut().end_lingering(self.id);
        memory::note_freed();
    }

    /// The daemon was told to terminate. If the same may have ended this session's program just before,
    /// the session is saved as those still running are.
    pub(crate) fn keep_saved(&self, daemon: &Daemon) {
        let is_replaced = self.core().end.is_some() && daemon.sessions.borrow().is_taken(&self.name());
        let mut core = self.core_mut();
        if core.meta.undecided && core.end != Some(Reason::Killed) && !is_replaced {
            core.outlives_daemon = true;
            daemon.saved.request(self.id, false);
        }
    }

    /// Removes the saved file of a session whose program has ended, unless it is to be kept.
    pub(crate) async fn decide(&self, daemon: &Daemon) {
        if self.core().outlives_daemon {
            return;
        }
        if self.core().meta.undecided {
            self.change_meta(|meta| meta.undecided = false);
        }
        // A failure is left as a warning.
        _ = saved::forget(daemon, self.id, &self.name()).await;
    }

    /// Takes the session out of the daemon. Its terminals keep it until they have drawn it last.
    fn close(&self, daemon: &Rc<Daemon>, reason: Reason) {
        let mut core = self.core_mut();
        core.end = Some(reason);
        core.outlives_daemon |= reason == Reason::Shutdown && core.meta.exit.is_none();
        let departed = Departed {
            id: self.id,
            name: core.meta.name.clone(),
            is_superseded: false,
            reason,
            exit: core.meta.exit.clone().unwrap_or_default(),
            last_lines: LastLines::of(core.screen()),
        };
        drop(core);
        daemon.sessions.borrow_mut().remove(self);
        daemon.sessions.borrow_mut().remember(departed);
        if reason != Reason::Exited {
            recovery::names(self.id).iter().for_each(|name| daemon.descriptors.release(name));
        }
        _ = std::fs::remove_file(agent::link_path(&daemon.socket, self.id));
        self.core().viewers.iter().for_each(|viewer| viewer.post(|inbox| inbox.end = Some(reason)));
        if !self.core().meta.grants.is_empty() {
            _ = guests::update(daemon);
        }
        memory::note_freed();
        self.resume_reading();
        self.notify();
    }

    /// Ends the session, hangs its program up, and waits until that has gone.
    pub(crate) async fn end(&self, daemon: &Rc<Daemon>, reason: Reason) {
        if self.core().end.is_some() {
            return;
        }
        tracing::info!(session = self.name(), ?reason, "ending");
        self.close(daemon, reason);
        let mut changes = self.watch();
        // A stopped program must run to see the hangup.
        for signals in [&[Signal::SIGHUP, Signal::SIGCONT][..], &[Signal::SIGKILL]] {
            let Some(program) = self.core().program.clone() else { break };
            signals.iter().for_each(|&signal| program.signal(signal));
            drop(program);
            _ = tokio::time::timeout(GRACE, changes.wait_for(|()| self.core().program.is_none())).await;
        }
        self.announce(daemon, EventKind::Closed);
    }
}
