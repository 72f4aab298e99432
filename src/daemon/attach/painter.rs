//! When to draw a frame, and what goes into it besides the session's screen.

use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{CodecError, Reason, Reply};

use super::pane::{ClipboardAccess, Pane};
use super::terminal::Terminal;
use crate::daemon::session::Session;
use crate::screen::{Mode, MouseTracking};
use crate::snapshot::Snapshot;
use crate::view::{Scene, View};

const NOTICE_TIME: Duration = Duration::from_secs(3);

/// What an attach has asked for that bears on its frames.
pub(super) struct PaintOptions {
    pub clipboard: ClipboardAccess,
    /// It is a recorder, and has whatever size the session has.
    pub follows_size: bool,
    /// On detach, the terminal is left showing the screen, and the client gets its dump.
    pub leaves_dump: bool,
    /// The keys that list the others, for the status bar.
    pub help_keys: Option<String>,
}

pub(super) struct Painter {
    options: PaintOptions,
    owes_frame: bool,
    /// A message for the person, and until when it is shown.
    notice: Option<(String, Instant)>,
    /// What the last frame left the terminal showing, if a dump was asked for.
    left_showing: Option<Snapshot>,
}

impl Painter {
    pub(super) fn new(options: PaintOptions) -> Painter {
        Painter { options, owes_frame: true, notice: None, left_showing: None }
    }

    pub(super) fn owes_frame(&self) -> bool {
        self.owes_frame
    }

    pub(super) fn request_frame(&mut self) {
        self.owes_frame = true;
    }

    pub(super) fn say(&mut self, text: String) {
        self.notice = Some((text, Instant::now() + NOTICE_TIME));
        self.owes_frame = true;
    }

    pub(super) fn notice_due(&self) -> Option<Instant> {
        self.notice.as_ref().map(|&(_, until)| until)
    }

    pub(super) fn expire_notice(&mut self, now: Instant) {
        self.owes_frame |= self.notice.take_if(|(_, until)| now >= *until).is_some();
    }

    pub(super) fn clear_notice(&mut self) {
        self.notice = None;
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
        let wanted = if self.owes_frame { now } else { view.due(&session.screen(), now)? };
        let finished = session.live_screen().unfinished_until().filter(|_| view.overlay.is_none());
        let link = terminal.link();
        link.pacer_mut().share_with(session.viewers().count());
        let paced = link.pacer_mut().next_frame(now).filter(|_| !link.is_congested())?;
        Some(wanted.max(paced).max(finished.unwrap_or(now)))
    }

    /// `preview` is the session that the picker has selected.
    pub(super) fn draw(
        &mut self,
        terminal: &mut Terminal<'_>,
        pane: &mut Pane,
        preview: Option<&Session>,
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
        let preview = preview.map(Session::screen);
        let scene = Scene {
            screen: &screen,
            status: &status,
            notice: self.notice.as_ref().map(|(text, _)| text.as_str()),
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
        preview: Option<&Session>,
        now: Instant,
    ) -> Result<(), CodecError> {
        if terminal.can_confirm_frames() && terminal.view().draw_unsent(&pane.session().screen()) {
            terminal.resizes().await_repaint(now);
            self.owes_frame = true;
            let first_line = terminal.view().follower.line;
            return terminal.send_frame(pane, first_line, now);
        }
        self.draw(terminal, pane, preview, now)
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
            self.say(format!("notifications or clipboard writes came too fast; {dropped} left out"));
        }
    }

    fn status_line(&self, pane: &Pane) -> String {
        let session = pane.session();
        let viewers = session.viewers().count();
        let parts = [
            Some(format!("[{}]", session.name())),
            Some(session.screen().state.title.clone()).filter(|title| !title.is_empty()),
            (!pane.viewer().may_write()).then(|| "read-only".into()),
            (viewers > 1).then(|| format!("{viewers} attached")),
            self.options.help_keys.as_ref().map(|keys| format!("{keys} for keys")),
        ];
        format!(" {}", parts.into_iter().flatten().collect::<Vec<_>>().join("  "))
    }
}
