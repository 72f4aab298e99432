//! What a terminal's coming, typing and going does to a session.

use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{EventKind, FocusChange, Grant, Reason};
use tokio::task::spawn_local;

use super::agent::AGENT;
use super::input_queue::{FOCUS_IN, FOCUS_OUT, Piece};
use super::keyboard::Keyboard;
use super::viewer::{AttachedTerminal, Identity, Viewer};
use super::{Layout, Session, activity, layout, sizing};
use crate::daemon::common::memory;
use crate::emulator::TerminalTraits;
use crate::screen::{Anchor, Mode, Size};

/// One terminal showing one session. Dropping it leaves the session.
pub(crate) struct Viewing {
    session: Rc<Session>,
    viewer: Rc<Viewer>,
}

impl Drop for Viewing {
    fn drop(&mut self) {
        if std::thread::panicking() {
            // The session may be what is broken, and a second panic would end the daemon.
            let session = Rc::clone(&self.session);
            let viewer = Rc::clone(&self.viewer);
            spawn_local(async move { remove(&session, &viewer) });
        } else {
            self.leave();
        }
    }
}

impl Viewing {
    /// `area` is the part of the terminal that the session, or its layout, may fill.
    pub(crate) fn begin(
        session: Rc<Session>,
        terminal: &Rc<AttachedTerminal>,
        area: Size,
        is_focused: bool,
    ) -> Viewing {
        let viewer = Rc::new(Viewer::new(Rc::clone(terminal), area, is_focused, &session.meta().grants));
        let viewing = Viewing { session, viewer };
        viewing.replace_stale_attach();
        let Viewing { session, viewer } = &viewing;
        let had_focus = session.viewers().has_focus();
        session.viewers().add(viewer);
        match session.end() {
            // It has come back only for the last lines.
            Some(reason) => viewer.dismiss(reason),
            None => {
                report_change_of_focus(session, viewer, had_focus);
                follow_environment(session, viewer);
                activity::note_looking(session);
                let event =
                    EventKind::Attached { client: viewer.id(), user: terminal.identity().user.clone() };
                make_known(session, viewer, "joined", event);
            }
        }
        viewing
    }

    /// The attach that this one resumes may not have noticed that its link is gone.
    fn replace_stale_attach(&self) {
        let own = self.viewer.terminal().identity();
        let is_stale = |other: &&Rc<Viewer>| {
            let other = other.terminal().identity();
            own.token.is_some() && other.token == own.token && other.peer.uid == own.peer.uid
        };
        let stale: Vec<Rc<Viewer>> = self.session.viewers().all().iter().filter(is_stale).cloned().collect();
        for other in stale {
            self.viewer.set_typed_at(other.typed_at());
            other.dismiss(Reason::Detached);
            remove(&self.session, &other);
        }
    }

    pub(crate) fn session(&self) -> &Rc<Session> {
        &self.session
    }

    pub(crate) fn viewer(&self) -> &Viewer {
        &self.viewer
    }

    pub(crate) fn keyboard(&self) -> Keyboard<'_> {
        Keyboard::new(&self.session, self.viewer.id())
    }

    /// When to draw the session, if it has changed: now, unless its program is in the middle of a frame or a flood.
    pub(crate) fn frame_due(&self, now: Instant) -> Option<Instant> {
        /// Painting a screenful of new colours takes as long as reading a hundred kilobytes.
        const FRAME_INTERVAL_IN_FLOOD: Duration = Duration::from_millis(33);
        if !self.viewer().has_changed() {
            return None;
        }
        let screen = self.session().live_screen();
        let rested =
            self.viewer().drawn_at().filter(|_| screen.is_flooding()).map(|at| at + FRAME_INTERVAL_IN_FLOOD);
        let later = screen.unfinished_until().max(rested).filter(|&until| until > now);
        if later.is_some() {
            self.viewer().await_change();
        }
        Some(later.unwrap_or(now))
    }

    /// Doing so again does nothing.
    pub(crate) fn leave(&self) {
        remove(&self.session, &self.viewer);
    }

    pub(crate) fn note_focus(&self, has_focus: bool) {
        self.viewer.terminal().set_focus(has_focus);
        activity::note_looking(&self.session);
        // One that says again what is known is passed on too: many answer so when reports are turned on.
        if self.viewer.may_write() && self.session.viewers().has_focus() == has_focus {
            report_focus(&self.session, &self.viewer);
        }
    }

    /// The terminal's focus has come to this pane from another, or has gone to another.
    pub(crate) fn note_pane_focus(&self, is_focused: bool) {
        let Viewing { session, viewer } = self;
        let had_focus = session.viewers().has_focus();
        viewer.set_focused(is_focused);
        report_change_of_focus(session, viewer, had_focus);
        if is_focused {
            activity::note_looking(session);
            session.announce(EventKind::Focused(FocusChange::default().client(viewer.id())));
        }
        session.notify();
    }

    /// A person is typing here, which may make the session this terminal's size.
    pub(crate) fn note_typing(&self, now: Instant) {
        let Viewing { session, viewer } = self;
        let was_leader = sizing::leads(session, viewer);
        viewer.set_typed_at(Some(now));
        // Its report of that is missed while the program wants none.
        viewer.terminal().set_focus(true);
        activity::note_looking(session);
        session.services().note_key(session.id(), now);
        if !was_leader && viewer.has_size() {
            follow_environment(session, viewer);
            sizing::fit_to_viewers(session, None);
        }
    }

    /// Acts on the terminal's claims. `anchor` is the text that its screen now begins with.
    pub(crate) fn fit(&self, anchor: Anchor) {
        sizing::fit_to_viewers(&self.session, Some((&self.viewer, anchor)));
    }

    /// Lets the program's queries be answered as this terminal would.
    pub(crate) fn note_traits(&self, traits: &TerminalTraits) {
        if self.viewer.terminal().set_traits(traits) {
            for session in Layout::of(&self.session).sessions() {
                sizing::take_leaders_traits(session);
            }
        }
    }
}

/// Changes who the session is shared with. It holds at once, also for those who are attached.
pub(crate) fn change_grants(session: &Session, change: impl FnOnce(&mut Vec<Grant>)) {
    session.change_meta(|meta| change(&mut meta.grants));
    for viewer in session.viewers().all().iter() {
        viewer.apply_grants(&session.meta().grants);
    }
    sizing::fit_to_viewers(session, None);
    layout::tell_all_terminals(session);
    session.services().note_roster_changed();
}

fn remove(session: &Session, viewer: &Viewer) {
    let had_focus = session.viewers().has_focus();
    if !session.viewers().remove(viewer) {
        return;
    }
    // Its task may run on for a while, and no change of grants would reach it.
    viewer.forbid_writing();
    Keyboard::new(session, viewer.id()).send(Piece::PasteEnd);
    report_change_of_focus(session, viewer, had_focus);
    if let Some(next) = session.viewers().owners_leader() {
        follow_environment(session, &next);
    }
    let user = viewer.terminal().identity().user.clone();
    make_known(session, viewer, "left", EventKind::Detached { client: viewer.id(), user });
    // A guest must not be able to keep the disk busy.
    if viewer.terminal().is_owners() {
        session.services().save_queue().hurry(session.id());
    }
    memory::note_freed();
}

fn report_change_of_focus(session: &Session, viewer: &Viewer, had_focus: bool) {
    if session.viewers().has_focus() != had_focus {
        report_focus(session, viewer);
        Keyboard::new(session, viewer.id()).flush();
    }
}

fn report_focus(session: &Session, viewer: &Viewer) {
    if session.screen().state.modes.has(Mode::FOCUS) {
        let report = if session.viewers().has_focus() { FOCUS_IN } else { FOCUS_OUT };
        Keyboard::new(session, viewer.id()).type_in(Piece::Keys(report));
    }
}

/// Tells the log, the owner and the readers of events that a terminal has come or gone.
fn make_known(session: &Session, viewer: &Viewer, verb: &str, event: EventKind) {
    let Identity { id, peer, user, .. } = viewer.terminal().identity();
    if viewer.terminal().is_owners() {
        if viewer.is_focused() {
            session.note_used();
        }
        tracing::debug!(session = session.name(), terminal = id, "a terminal {verb}");
    } else {
        tracing::info!(session = session.name(), user, uid = peer.uid, "a guest {verb}");
        session.viewers().tell_owner(&format!("{user} {verb} ({})", viewer.role()));
    }
    session.announce(event);
    if viewer.has_size() {
        sizing::fit_to_viewers(session, None);
    } else {
        sizing::take_leaders_traits(session);
        session.notify();
    }
}

/// Takes the environment of the owner's terminal. One without an agent leaves the session's as it is.
fn follow_environment(session: &Session, viewer: &Viewer) {
    let identity = viewer.terminal().identity();
    let Some(mut followed) = identity.followed.clone().filter(|_| !identity.is_read_only) else { return };
    if let Some(agent) = session.meta().followed.get(AGENT) {
        followed.entry(AGENT.into()).or_insert_with(|| agent.clone());
    }
    if session.meta().followed != followed {
        session.change_meta(|meta| meta.followed = followed);
    }
    // Another agent may have taken the same name.
    session.relink_agent();
}
