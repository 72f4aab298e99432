//! When to draw a frame, and what goes into it besides the session's screen.

use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{Activity, ActivityState, CodecError, Reason, Reply};

use super::notices::Notices;
use super::pane::{ClipboardAccess, Pane};
use super::roster::Roster;
use super::terminal::Terminal;
use crate::activity::Report;
use crate::daemon::session::Session;
use crate::refresh::Cap;
use crate::screen::{Mode, MouseTracking};
use crate::snapshot::Snapshot;
use crate::view::{Overlay, Scene, View};

/// What an attach has asked for that bears on its frames.
pub(super) struct PaintOptions {
    pub clipboard: ClipboardAccess,
    /// It is a recorder, and has whatever size the session has.
    pub follows_size: bool,
    /// On detach, the terminal is left showing the screen, and the client gets its dump.
    pub leaves_dump: bool,
    /// The keys that list the others, for the status bar.
    pub help_keys: Option<String>,
    pub takes_mouse: bool,
}

pub(super) struct Painter {
    options: PaintOptions,
    owes_frame: bool,
    notices: Notices,
    /// When the overview is drawn again, for the times in it.
    overview_due: Option<Instant>,
    /// What the last frame left the terminal showing, if a dump was asked for.
    left_showing: Option<Snapshot>,
}

impl Painter {
    pub(super) fn new(options: PaintOptions, notices: Notices) -> Painter {
        Painter { options, owes_frame: true, notices, overview_due: None, left_showing: None }
    }

    pub(super) fn owes_frame(&self) -> bool {
        self.owes_frame || self.notices.has_changed()
    }

    pub(super) fn request_frame(&mut self) {
        self.owes_frame = true;
    }

    pub(super) fn notices(&mut self) -> &mut Notices {
        &mut self.notices
    }

    /// When to draw the next frame; `None` if there is none to draw, or the link has no room for one.
    pub(super) fn next_frame(
        &self,
        terminal: &mut Terminal<'_>,
        pane: &Pane,
        now: Instant,
    ) -> Option<Instant> {
        let is_unconfirmed = terminal.view().follower.awaits_confirmation();
        if let Some(until) = terminal.resizes().repaint_due(is_unconfirmed, now) {
            return Some(until);
        }
        let session = pane.session();
        let view = terminal.view();
        let wanted = if self.owes_frame() { now } else { self.unprompted_frame(view, session, now)? };
        let finished = session.live_screen().unfinished_until().filter(|_| view.overlay.is_none());
        let link = terminal.link();
        link.pacer_mut().share_with(session.viewers().count());
        let paced = link.pacer_mut().next_frame(now).filter(|_| !link.is_congested())?;
        Some(wanted.max(paced).max(finished.unwrap_or(now)))
    }

    /// When a frame is needed even if nothing changes.
    pub(super) fn unprompted_frame(&self, view: &View, session: &Session, now: Instant) -> Option<Instant> {
        view.due(&session.screen(), now).or(self.overview_due)
    }

    pub(super) fn draw(
        &mut self,
        terminal: &mut Terminal<'_>,
        pane: &mut Pane,
        roster: &mut Roster,
        now: Instant,
    ) -> Result<(), CodecError> {
        self.owes_frame = false;
        pane.note_drawn();
        let session = Rc::clone(pane.session());
        let screen = session.screen();
        if self.options.follows_size && screen.size() != terminal.view().display.size() {
            terminal.view().display.resize(screen.size());
            terminal.view().uncover_primary();
            pane.viewer().terminal().set_size(screen.size());
            terminal.link().queue(Reply::Resized { size: screen.size().into() })?;
        }
        let allowance = terminal.link().pacer().allowance(session.meta().exit.is_some());
        let view = terminal.view();
        let status = if view.has_status_bar() { self.status_line(pane) } else { String::new() };
        let selected = roster.update_overview(view);
        self.overview_due =
            matches!(view.overlay, Some(Overlay::Picker(_))).then(|| now + Duration::from_secs(1));
        let preview = selected.as_deref().map(Session::screen);
        self.notices.hint_if_cropped(&session.meta().name, screen.size(), view.area_of(view.display.size()));
        self.notices.note_drawn();
        let program_status =
            view.display.caps.has(Cap::PROGRAM_STATUS).then(|| program_status(&session)).flatten();
        let scene = Scene {
            screen: &screen,
            status: &status,
            notice: self.notices.text(),
            tabs: if view.has_status_bar() { roster.update_tabs() } else { &[] },
            session: session.id(),
            takes_mouse: self.options.takes_mouse,
            program_status: program_status.as_deref(),
            preview: preview.as_deref(),
            shared: session.viewers().has_several_writers(),
        };
        let first_line = view.follower.line;
        view.draw(scene, allowance, now);
        self.pass_effects(view, pane);
        terminal.send_frame(pane, first_line, now)?;
        if std::mem::take(&mut terminal.view().follower.hurrying) {
            terminal.link().pacer_mut().hurry(now);
        }
        Ok(())
    }

    /// Draws at once, since until the terminal has been drawn on another resize could not be followed.
    pub(super) fn draw_after_resize(
        &mut self,
        terminal: &mut Terminal<'_>,
        pane: &mut Pane,
        roster: &mut Roster,
        now: Instant,
    ) -> Result<(), CodecError> {
        if terminal.can_confirm_frames() && terminal.view().draw_unsent(&pane.session().screen()) {
            terminal.resizes().await_repaint(now);
            self.owes_frame = true;
            let first_line = terminal.view().follower.line;
            return terminal.send_frame(pane, first_line, now);
        }
        self.draw(terminal, pane, roster, now)
    }

    /// Returns until when to wait for the answers that the terminal still owes.
    pub(super) fn draw_last(
        &mut self,
        terminal: &mut Terminal<'_>,
        pane: &mut Pane,
        reason: Reason,
        now: Instant,
    ) -> Result<Instant, CodecError> {
        pane.session().live_screen().catch_up();
        let allowance = terminal.link().pacer().allowance(true);
        let view = terminal.view();
        let told = view.display.settings();
        let was_reporting =
            told.keyboard_flags != 0 || told.mouse != MouseTracking::Off || told.modes.contains(Mode::FOCUS);
        if matches!(reason, Reason::Revoked | Reason::Nested) {
            view.withdraw();
        } else if self.options.leaves_dump {
            let mut snapshot = pane.session().live_screen().dump();
            view.leave_showing(&snapshot.screen, allowance, now);
            snapshot.notes.position = Some(terminal.position(pane));
            self.left_showing = Some(snapshot);
        } else {
            view.leave(&pane.session().screen(), allowance, now);
        }
        self.pass_effects(terminal.view(), pane);
        terminal.send_last_frame(pane, was_reporting, now)
    }

    pub(super) fn take_dump(&mut self) -> Option<Snapshot> {
        self.left_showing.take()
    }

    fn pass_effects(&mut self, view: &mut View, pane: &mut Pane) {
        let dropped = pane.pass_effects(&mut view.display, self.options.clipboard);
        if dropped > 0 {
            self.notices.say(format!("notifications or clipboard writes came too fast; {dropped} left out"));
        }
    }

    fn status_line(&self, pane: &Pane) -> String {
        let session = pane.session();
        let viewers = session.viewers().count();
        let parts = [
            (!pane.viewer().may_write()).then(|| "read-only".into()),
            (viewers > 1).then(|| format!("{viewers} attached")),
            Some(session.screen().state.title.clone()).filter(|title| !title.is_empty()),
            self.options.help_keys.as_ref().map(|keys| format!("{keys} for keys")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
    }
}

/// The body of the OSC 7501 for a terminal that shows this session. That protocol has no alerts, and the
/// terminal has had the bell itself.
fn program_status(session: &Session) -> Option<String> {
    let activity = session.activity().get();
    let is_worth_telling = activity.state != ActivityState::Alert && *activity != Activity::default();
    is_worth_telling.then(|| Report { id: String::new(), activity: Some(activity.clone()) }.body())
}
