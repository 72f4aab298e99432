//! When to draw a frame, and what goes into it besides the sessions' screens.

use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{Activity, ActivityState, CodecError, Echo, Reason, Reply};

use super::notices::Notices;
use super::pane::{ClipboardAccess, Pane};
use super::panes::Panes;
use super::receipts::Receipts;
use super::roster::Roster;
use super::terminal::Terminal;
use super::titles;
use crate::activity::Report;
use crate::daemon::session::Session;
use crate::refresh::Cap;
use crate::screen::{Mode, MouseTracking};
use crate::snapshot::Snapshot;
use crate::view::{Composite, Overlay, Scene, View};

/// What an attach has asked for that bears on its frames.
pub(super) struct PaintOptions {
    pub clipboard: ClipboardAccess,
    /// It is a recorder, and has whatever size the session or its layout has.
    pub follows_size: bool,
    /// On detach, the terminal is left showing the screen, and the client gets its dump.
    pub leaves_dump: bool,
    /// The keys that list the others, for the status bar.
    pub help_keys: Option<String>,
    /// The client shows keys ahead of their echo.
    pub has_local_echo: bool,
}

pub(super) struct Painter {
    options: PaintOptions,
    /// Something other than a session's change calls for a frame.
    owes_frame: bool,
    /// The next frame is for the answer to a key, and other panes wait for the one after.
    is_for_echo: bool,
    notices: Notices,
    /// When the overview is drawn again, for the times in it.
    overview_due: Option<Instant>,
    /// What the last frame left the terminal showing, if a dump was asked for.
    left_showing: Option<Snapshot>,
    /// A frame that is drawn and not sent yet, since its pictures are being encoded: the line at which the terminal's
    /// scrollback ended before it.
    unsent: Option<u64>,
    receipts: Option<Receipts>,
}

impl Painter {
    pub(super) fn new(options: PaintOptions, notices: Notices) -> Painter {
        Painter {
            receipts: options.has_local_echo.then(Receipts::default),
            options,
            owes_frame: true,
            is_for_echo: false,
            notices,
            overview_due: None,
            left_showing: None,
            unsent: None,
        }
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

    pub(super) fn receipts(&mut self) -> Option<&mut Receipts> {
        self.receipts.as_mut()
    }

    /// When to draw the next frame; `None` if there is none to draw, or the link has no room for one.
    pub(super) fn next_frame(
        &mut self,
        terminal: &mut Terminal<'_>,
        panes: &Panes,
        now: Instant,
    ) -> Option<Instant> {
        let is_unconfirmed = terminal.view().follower.awaits_confirmation();
        if let Some(until) = terminal.resizes().repaint_due(is_unconfirmed, now) {
            return Some(until);
        }
        let is_split = terminal.view().composite.is_some();
        let wanted = if is_split {
            self.due_among_panes(panes, now)
        } else {
            self.due_alone(terminal.view(), panes, now)
        };
        let for_pictures =
            terminal.view().display.gallery.is_behind().then(|| pictures_wait_until(panes, now));
        let finished = panes.focused().session().live_screen().unfinished_until().unwrap_or(now);
        let for_receipts =
            self.receipts.as_ref().and_then(|receipts| receipts.due(now)).map(|due| due.max(finished));
        let wanted = wanted.into_iter().chain(for_pictures).chain(for_receipts).min()?;
        let link = terminal.link();
        let viewers = panes.focused().session().viewers();
        link.pacer_mut().share_with(viewers.count() - viewers.count_watchers());
        // A flood in another pane uses up every turn, and an echo must not wait for the next.
        if is_split && !self.is_for_echo && panes.focused().take_echo(now) {
            self.is_for_echo = true;
            link.pacer_mut().add_a_turn();
        }
        let paced = link.pacer_mut().next_frame(now).filter(|_| !link.is_congested())?;
        Some(wanted.max(paced))
    }

    fn due_alone(&self, view: &View, panes: &Panes, now: Instant) -> Option<Instant> {
        let session = panes.focused().session();
        let for_change = panes.focused().viewing().frame_due(now);
        let wanted = match for_change {
            _ if self.owes_frame() => now,
            Some(_) if view.overlay.is_some() => now,
            _ => for_change.or_else(|| view.due(&session.screen(), now)).or(self.overview_due)?,
        };
        let finished = session.live_screen().unfinished_until().filter(|_| view.overlay.is_none());
        Some(wanted.max(finished.unwrap_or(now)))
    }

    /// A program that is in the middle of a frame holds up only its own pane.
    fn due_among_panes(&self, panes: &Panes, now: Instant) -> Option<Instant> {
        let own = self.owes_frame().then_some(now).or(self.overview_due);
        panes.iter().filter_map(|pane| pane.viewing().frame_due(now)).chain(own).min()
    }

    /// Draws on the view's composite those panes that have something new to show.
    fn compose(&self, view: &mut View, panes: &mut Panes, now: Instant) {
        let Some(composite) = &mut view.composite else { return };
        for pane in panes.iter_mut() {
            let id = pane.id();
            let is_focused = pane.viewer().is_focused();
            let is_ready = (is_focused || !self.is_for_echo) && pane.viewing().frame_due(now) == Some(now);
            if !is_ready && !self.owes_frame {
                continue;
            }
            let room = composite.geometry().area_of(id).map_or(composite.area(), |area| area.size());
            composite.set_title(id, titles::title(pane.viewing(), room));
            match pane.overlay(&mut view.overlay) {
                Some(Overlay::Browser(browser)) if self.owes_frame => composite.draw_browser(id, browser),
                Some(Overlay::Browser(_)) => {}
                _ if is_ready || !composite.shows_screen(id) => {
                    composite.draw_screen(id, &pane.session().screen())
                }
                _ => continue,
            }
            pane.viewer().note_drawn();
        }
    }

    pub(super) fn draw(
        &mut self,
        terminal: &mut Terminal<'_>,
        panes: &mut Panes,
        roster: &mut Roster,
        now: Instant,
    ) -> Result<(), CodecError> {
        self.compose(terminal.view(), panes, now);
        self.owes_frame = false;
        self.is_for_echo = false;
        let pane = panes.focused();
        let session = Rc::clone(pane.session());
        let screen = session.screen();
        let composed = terminal.view().composite.as_ref().map(Composite::area);
        if composed.is_none() {
            pane.viewer().note_drawn();
        }
        let size = composed.unwrap_or(screen.size());
        if self.options.follows_size && size != terminal.view().display.size() {
            terminal.view().display.resize(size);
            terminal.view().uncover_primary();
            pane.viewer().terminal().set_size(size);
            terminal.link().queue(Reply::Resized { size: size.into() })?;
        }
        let allowance = terminal.link().pacer().allowance(session.meta().exit.is_some());
        let view = terminal.view();
        let status = if view.has_status_bar() { self.status_line(panes) } else { String::new() };
        let selected = roster.update_overview(view);
        self.overview_due =
            matches!(view.overlay, Some(Overlay::Picker(_))).then(|| now + Duration::from_secs(1));
        let preview = selected.as_deref().map(Session::screen);
        self.notices.hint_if_cropped(&session.meta().name, size, view.area());
        self.notices.hint_if_crowded(
            &session.meta().name,
            panes.are_several() && !panes.is_zoomed() && composed.is_none(),
        );
        self.notices.note_drawn();
        let program_status =
            view.display.caps.has(Cap::PROGRAM_STATUS).then(|| program_status(&session)).flatten();
        let scene = Scene {
            screen: &screen,
            status: &status,
            notice: self.notices.text(),
            tab: roster.tab_of(&session),
            tabs: if view.has_status_bar() { roster.update_tabs() } else { &[] },
            session: session.id(),
            program_status: program_status.as_deref(),
            preview: preview.as_deref(),
            defers_pictures: composed.is_some() && pictures_wait_until(panes, now) > now,
            shared: session.viewers().has_several_writers(),
        };
        let first_line = view.follower.line;
        view.draw(scene, allowance, now);
        self.pass_effects(view, panes);
        if let Some(receipts) = &mut self.receipts {
            let echo = with_place_of_typing(receipts.tell(now), view, panes.focused());
            terminal.link().add_echo(echo);
        }
        self.unsent = Some(first_line);
        terminal.begin_encoding();
        self.send_drawn(terminal, panes, now)
    }

    /// Sends the frame that was drawn, if there is one and it is whole.
    pub(super) fn send_drawn(
        &mut self,
        terminal: &mut Terminal<'_>,
        panes: &Panes,
        now: Instant,
    ) -> Result<(), CodecError> {
        let Some(first_line) = self.unsent.take_if(|_| !terminal.is_encoding()) else { return Ok(()) };
        terminal.send_frame(panes, first_line, now)?;
        if std::mem::take(&mut terminal.view().follower.hurrying) {
            terminal.link().pacer_mut().hurry(now);
        }
        Ok(())
    }

    /// Draws at once, since until the terminal has been drawn on another resize could not be followed.
    pub(super) fn draw_after_resize(
        &mut self,
        terminal: &mut Terminal<'_>,
        panes: &mut Panes,
        roster: &mut Roster,
        now: Instant,
    ) -> Result<(), CodecError> {
        if terminal.can_confirm_frames() && terminal.view().draw_unsent(&panes.focused().session().screen()) {
            terminal.resizes().await_repaint(now);
            self.owes_frame = true;
            let first_line = terminal.view().follower.line;
            return terminal.send_frame(panes, first_line, now);
        }
        self.owes_frame = true;
        self.draw(terminal, panes, roster, now)
    }

    /// Returns whether the terminal has been sending reports or key releases.
    pub(super) fn draw_last(
        &mut self,
        terminal: &mut Terminal<'_>,
        panes: &mut Panes,
        reason: Reason,
        now: Instant,
    ) -> bool {
        let pane = panes.focused();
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
            snapshot.notes.position = Some(terminal.position(panes));
            self.left_showing = Some(snapshot);
        } else {
            view.leave(&pane.session().screen(), allowance, now);
        }
        self.pass_effects(terminal.view(), panes);
        terminal.begin_encoding();
        was_reporting
    }

    pub(super) fn take_dump(&mut self) -> Option<Snapshot> {
        self.left_showing.take()
    }

    fn pass_effects(&mut self, view: &mut View, panes: &mut Panes) {
        let dropped: usize =
            panes.iter_mut().map(|pane| pane.pass_effects(&mut view.display, self.options.clipboard)).sum();
        if dropped > 0 {
            self.notices.say(format!("notifications or clipboard writes came too fast; {dropped} left out"));
        }
    }

    fn status_line(&self, panes: &Panes) -> String {
        let pane = panes.focused();
        let session = pane.session();
        let viewers = session.viewers().count();
        let parts = [
            (!pane.viewer().may_write()).then(|| "read-only".into()),
            panes.is_zoomed().then(|| format!("{} zoomed", session.name())),
            (viewers > 1).then(|| format!("{viewers} attached")),
            Some(session.screen().state.title.clone()).filter(|title| !title.is_empty()),
            self.options.help_keys.as_ref().map(|keys| format!("{keys} for keys")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
    }
}

/// Says where the pane's keys would appear, unless they must not be shown.
fn with_place_of_typing(echo: Echo, view: &View, pane: &Pane) -> Echo {
    let session = pane.session();
    let is_secret = session.program().is_none_or(|program| program.process().hides_lines());
    match view.place_of_typing(pane.id(), &session.screen()) {
        Some((cursor, cols)) if pane.viewer().may_write() && !is_secret => {
            echo.cursor(cursor.to_yx()).columns((cols.start as u16, cols.end as u16))
        }
        _ => echo,
    }
}

/// A frame waits for its pictures to be encoded. So while somebody types in a pane that has none, those of the others
/// are put off.
fn pictures_wait_until(panes: &Panes, now: Instant) -> Instant {
    const PAUSE_IN_TYPING: Duration = Duration::from_millis(400);
    let pane = panes.focused();
    let typed_at = pane.viewer().typed_at().filter(|_| pane.session().screen().pictures.album.is_empty());
    typed_at.map_or(now, |typed_at| now.max(typed_at + PAUSE_IN_TYPING))
}

/// The body of the OSC 7501 for a terminal that shows this session. That protocol has no alerts, and the
/// terminal has had the bell itself.
fn program_status(session: &Session) -> Option<String> {
    let activity = session.activity().get();
    let is_worth_telling = activity.state != ActivityState::Alert && *activity != Activity::default();
    is_worth_telling.then(|| Report { id: String::new(), activity: Some(activity.clone()) }.body())
}
