//! How sessions end.

use std::rc::Rc;
use std::time::Duration;

use nix::sys::signal::Signal;
use scrmux_proto::{EventKind, Exit, Reason};

use super::Session;
use crate::daemon::registry::Departed;
use crate::daemon::{Daemon, agent, guests, recovery, wait};

/// How long a program may take over a hangup before it is killed.
const GRACE: Duration = Duration::from_secs(2);
/// When a machine goes down, every process gets these at once. A program that dies of one waits
/// this long for the daemon's own signal, so that its session is saved and not forgotten.
const SHUTDOWN_SIGNALS: [i32; 2] = [128 + Signal::SIGHUP as i32, 128 + Signal::SIGTERM as i32];
const SHUTDOWN_SKEW: Duration = Duration::from_millis(200);

impl Session {
    pub(super) async fn program_ended(self: &Rc<Self>, daemon: &Rc<Daemon>, status: Option<i32>) {
        if self.core().end.is_none() && status.is_some_and(|status| SHUTDOWN_SIGNALS.contains(&status)) {
            _ = tokio::time::timeout(SHUTDOWN_SKEW, daemon.stopping.cancelled()).await;
        }
        if daemon.stopping.is_cancelled() {
            _ = self.watch().wait_for(|()| self.core().end.is_some()).await;
        }
        tracing::info!(session = self.name(), status, "the program ended");
        self.core_mut().program = None;
        self.change_meta(|meta| meta.exit = Some(Exit::default().status(status)));
        self.drained.notify_waiters();
        self.announce(daemon, EventKind::Exited { status });
        let (kept, end) = (self.core().meta.keep, self.core().end);
        if end.is_some() {
            return;
        }
        daemon.saved.remove(self.id);
        if kept {
            daemon.holder.release(&recovery::names(self.id)[1]);
            self.core().seats.iter().for_each(|seat| seat.post(|mail| mail.end = Some(Reason::Exited)));
        } else {
            self.close(daemon, Reason::Exited);
            let text = wait::last_text(self.core().screen());
            daemon.sessions.borrow_mut().remember(Departed {
                name: self.name(),
                exit: Exit::default().status(status),
                text,
            });
            self.announce(daemon, EventKind::Closed);
        }
    }

    /// Takes the session out of the daemon. Its terminals keep it until they have drawn it last.
    pub(super) fn close(&self, daemon: &Rc<Daemon>, reason: Reason) {
        self.core_mut().end = Some(reason);
        daemon.sessions.borrow_mut().remove(self);
        if reason != Reason::Shutdown {
            daemon.saved.remove(self.id);
        }
        recovery::names(self.id).iter().for_each(|name| daemon.holder.release(name));
        _ = std::fs::remove_file(agent::link_path(&daemon.socket, self.id));
        self.core().seats.iter().for_each(|seat| seat.post(|mail| mail.end = Some(reason)));
        if !self.core().meta.grants.is_empty() {
            _ = guests::update(daemon);
        }
        daemon.freed.notify_one();
        self.resume_reading();
        self.notify();
    }

    /// Ends the session, hangs its program up, and waits until that has gone.
    pub(in crate::daemon) async fn end(&self, daemon: &Rc<Daemon>, reason: Reason) {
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
