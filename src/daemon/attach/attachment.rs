//! The task of one attached terminal, from its handshake to its last frame.

use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::OptionFuture;
use scrmux_proto::{CodecError, Ended, ErrorCode, Failure, Reason, Reply, Request};

use super::commands::{self, Command, Next};
use super::copying::Copier;
use super::errands::{Errand, Errands};
use super::handshake::Handshake;
use super::keys::{self, Router};
use super::painter::Painter;
use super::panes::{Panes, Summons};
use super::pointer;
use super::roster::Roster;
use super::switcher::Switcher;
use super::terminal::{Ready, ResizeProgress, Terminal, terminal_size};
use crate::daemon::common::until;
use crate::daemon::session::{Arrival, Keyboard, Session};
use crate::input::{Input, Reply as Answer};
use crate::screen::{Anchor, Size, printable};
use crate::view::Overlay;

/// A terminal's input is left unread while the program has this much of it unread. For the owner
/// that is far more than any paste, so the detach key gets past a program that has stopped reading.
const OWNER_BACKLOG: usize = 64 << 20;
const GUEST_BACKLOG: usize = 1 << 20;
/// Input is taken for this long before others get a turn. One key can start a search or copy a screen.
const INPUT_TURN: Duration = Duration::from_millis(1);
/// How often to look whether a client that took nothing has caught up.
const CONGESTION_CHECK: Duration = Duration::from_millis(20);
/// A client that has not taken its last messages by now is cut off.
const LAST_WORDS: Duration = Duration::from_secs(30);
/// The most characters that are kept of a client's own notice.
const MAX_NOTICE: usize = 500;

enum Phase {
    /// `leaving` is a reason to leave that has come meanwhile.
    Handshake {
        handshake: Handshake,
        arrival: Option<Arrival>,
        leaving: Option<Reason>,
    },
    Showing,
    /// Sending the last lines of a session that has ended, before going back to an earlier one.
    Returning(Reason),
    /// Sending the last lines of a program that has ended.
    Finishing(Reason),
    /// The last frame is drawn, and is sent once it is whole.
    Drawn {
        reason: Reason,
        was_reporting: bool,
    },
    /// Waiting for answers that would otherwise reach the person's shell.
    Parting {
        reason: Reason,
        give_up: Instant,
    },
    Done(Reason),
}

/// What the person's keys and clicks work with.
pub(super) struct Controls {
    pub router: Router,
    pub roster: Roster,
    pub switcher: Switcher,
    pub errands: Errands,
    pub copier: Copier,
}

pub(super) struct Attachment<'a> {
    phase: Phase,
    terminal: Terminal<'a>,
    panes: Panes,
    controls: Controls,
    painter: Painter,
    errand: Option<Errand>,
}

impl<'a> Attachment<'a> {
    /// A terminal that only resumes has no `arrival`.
    pub(super) fn new(
        handshake: Handshake,
        arrival: Option<Arrival>,
        terminal: Terminal<'a>,
        panes: Panes,
        controls: Controls,
        painter: Painter,
    ) -> Self {
        let phase = Phase::Handshake { handshake, arrival, leaving: None };
        Attachment { phase, terminal, panes, controls, painter, errand: None }
    }

    pub(super) async fn run(mut self) -> Result<(), CodecError> {
        loop {
            self.take_input();
            if let Some(errand) = self.errand.take() {
                let cell_pixels = self.terminal.update_traits().cell_pixels;
                match Box::pin(self.controls.errands.run(errand, self.panes.focused(), cell_pixels)).await {
                    Ok(Some((session, arrival))) => self.switch_to(session, arrival),
                    Ok(None) => self.painter.request_frame(),
                    Err(failure) => self.painter.notices().say(failure.message),
                }
            }
            let now = Instant::now();
            if let Some(Summons { session, arrival, zoom }) = self.panes.take_summons()
                && let Some(session) = self.controls.roster.get(session)
            {
                self.switch_to(session, arrival);
                if let Some(is_zoomed) = zoom {
                    self.zoom(is_zoomed);
                }
            }
            self.read_inbox(now);
            let due = self.advance(now)?;
            if let Phase::Done(reason) = self.phase {
                return self.finish(reason).await;
            }
            match self.wait(due, now).await {
                Ok(true) => {}
                gone => {
                    self.terminal.abandon();
                    return gone.map(drop);
                }
            }
        }
    }

    /// Waits until there is something to do, or it is `due`. Returns whether the client is still there.
    async fn wait(&mut self, due: Option<Instant>, now: Instant) -> Result<bool, CodecError> {
        let attached = self.panes.focused().viewer().terminal();
        let most = if attached.is_owners() { OWNER_BACKLOG } else { GUEST_BACKLOG };
        let clogged = self
            .panes
            .iter()
            .map(|pane| pane.viewing().keyboard())
            .find(|keyboard| keyboard.backlog() >= most);
        let incoming = self.terminal.incoming();
        let is_listening = incoming.is_empty() && clogged.is_none();
        let input_due = if incoming.is_empty() {
            incoming.reader().deadline().filter(|_| is_listening)
        } else {
            Some(now)
        };
        let due = [due, input_due, self.painter.notices().due()].into_iter().flatten().min();
        let is_due = due.is_some_and(|due| due <= now);
        let is_congested = self.terminal.link().is_congested();
        let owes_frame = self.painter.owes_frame();
        let view = self.terminal.view();
        let shows_roster = view.has_status_bar() || matches!(view.overlay, Some(Overlay::Picker(_)));
        tokio::select! {
            biased;
            ready = self.terminal.until_ready(is_listening && !is_congested) => match ready? {
                Ready::Request(Some(request)) => self.take_request(request)?,
                Ready::Request(None) => return Ok(false),
                Ready::Encoded => self.painter.send_drawn(&mut self.terminal, &self.panes, Instant::now())?,
            },
            () = attached.until_woken() => {}
            () = self.controls.roster.until_changed(), if shows_roster && !owes_frame => self.painter.request_frame(),
            Some(()) = OptionFuture::from(clogged.map(Keyboard::until_taken)) => {}
            // The client that a frame has just woken is often waiting for this very core.
            () = tokio::task::yield_now(), if is_due => std::thread::yield_now(),
            () = until(due), if !is_due => {}
            () = tokio::time::sleep(CONGESTION_CHECK), if is_congested => {}
        }
        if self.terminal.incoming().is_empty() {
            self.expire_keys(is_listening);
        }
        Ok(true)
    }

    fn take_request(&mut self, request: Request) -> Result<(), CodecError> {
        let now = Instant::now();
        match request {
            Request::Input { bytes } => {
                self.terminal.incoming().receive(bytes.into_vec(), now);
                if let Some(receipts) = self.painter.receipts() {
                    receipts.note_request();
                }
            }
            Request::Ack => self.terminal.link().pacer_mut().acknowledged(now),
            // A drag that goes on must not put off the end.
            Request::Resized { .. } if self.is_leaving() => {}
            Request::Resized { size } => {
                // What was printed for the old size is to be emulated at it.
                self.panes.focused().session().want_output();
                let peer = self.panes.focused().viewer().terminal().identity().peer;
                self.terminal.notice_size(terminal_size(size, peer), now);
            }
            Request::Notice(notice) => self
                .painter
                .notices()
                .say(printable(&notice.text.chars().take(MAX_NOTICE).collect::<String>())),
            Request::Leave => self.leave(Reason::Detached),
            Request::Ping => self.terminal.link().queue(Reply::Pong)?,
            _ => {
                let refusal =
                    Failure::new(ErrorCode::Denied, "an attached connection only carries its terminal");
                self.terminal.link().queue(Reply::Error(refusal))?;
            }
        }
        Ok(())
    }

    /// Takes a turn's worth of what the terminal has sent.
    fn take_input(&mut self) {
        if self.terminal.incoming().is_empty() {
            return;
        }
        let began = Instant::now();
        let arrived = self.terminal.incoming().arrived();
        self.terminal.update_key_table();
        while !self.terminal.incoming().is_empty() && !self.is_occupied() && began.elapsed() < INPUT_TURN {
            for (input, raw) in self.terminal.incoming().decode_some() {
                self.route(input, &raw, arrived);
            }
        }
        // What is typed after a resize must find the program at its new size, so it ends the drag
        // and waits for that.
        if self.panes.iter().any(|pane| pane.viewer().typed_at() == Some(arrived)) {
            self.terminal.resizes().end_pause(arrived);
        }
        if !self.terminal.resizes().is_under_way() {
            self.panes.flush_keys();
        }
    }

    /// Whether a key has begun something that the next must wait for.
    fn is_occupied(&mut self) -> bool {
        self.errand.is_some() || self.terminal.view().overlay.as_ref().is_some_and(Overlay::is_copying)
    }

    /// Passes on the start of a sequence whose rest has not come in time. Time in which the terminal
    /// was not listened to does not count.
    fn expire_keys(&mut self, was_listening: bool) {
        let now = Instant::now();
        if !was_listening {
            return self.terminal.incoming().reader().restart_timers(now);
        }
        for (input, raw) in self.terminal.incoming().expire(now) {
            self.route(input, &raw, now);
            self.panes.flush_keys();
        }
    }

    fn route(&mut self, input: Input, raw: &[u8], now: Instant) {
        match &input {
            Input::Reply(answer) => return self.take_answer(answer.clone(), raw, now),
            _ if self.is_leaving() => return,
            Input::Key(event) if keys::is_press(event) => self.painter.notices().note_key(),
            Input::PasteStart => self.painter.notices().note_key(),
            Input::Mouse(mouse) => {
                let clicked = pointer::pane_clicked(*mouse, self.terminal.view(), &self.panes);
                if let Some(pane) = clicked.filter(|pane| !pane.viewer().is_focused()) {
                    self.switch_to(Rc::clone(pane.session()), Arrival::Plain);
                }
            }
            _ => {}
        }
        if let Some(receipts) = self.painter.receipts() {
            receipts.note_key(now);
        }
        if let Some(command) = self.controls.router.route(input, raw, self.terminal.view(), &self.panes, now)
        {
            self.painter.request_frame();
            self.run_command(command);
            // The next key must find the layout as this one has left it.
            self.read_inbox(now);
        }
    }

    fn take_answer(&mut self, answer: Answer, raw: &[u8], now: Instant) {
        match answer {
            Answer::Status => {
                self.terminal.confirm_frames(!self.is_leaving(), now);
                if self.has_begun() {
                    self.panes.focused().viewing().note_traits(self.terminal.update_traits());
                }
            }
            Answer::UnitId(id) => {
                if self.controls.switcher.locate(id, self.panes.focused().session()).is_err() {
                    self.leave(Reason::Nested);
                } else {
                    // It may be inside one of the other panes.
                    self.panes.focused().viewer().inbox().layout_changed |= self.panes.are_several();
                }
            }
            Answer::Clipboard => _ = self.panes.iter_mut().any(|pane| pane.answer_clipboard_query(raw)),
            answer => {
                if self.terminal.take_answer(answer) && self.has_begun() {
                    self.terminal.view().display.forget();
                    self.painter.request_frame();
                }
            }
        }
    }

    fn run_command(&mut self, command: Command) {
        let has_begun = self.has_begun();
        let Controls { router, roster, copier, .. } = &self.controls;
        let next =
            commands::run(command, router.keymap(), self.terminal.view(), &mut self.panes, roster, has_begun);
        let notices = self.painter.notices();
        match next {
            Ok(Next::Nothing) => {}
            Ok(Next::Detach) => self.leave(Reason::Detached),
            Ok(Next::Show(session)) => self.switch_to(session, Arrival::Plain),
            Ok(Next::Zoom(is_zoomed)) => self.zoom(is_zoomed),
            Ok(Next::Errand(errand)) => self.errand = Some(errand),
            Ok(Next::Copy(text)) => notices.say(copier.copy(text, &mut self.terminal, router.keymap())),
            Ok(Next::Paste) => {
                copier.paste(self.panes.focused()).unwrap_or_else(|failure| notices.say(failure.message))
            }
            Ok(Next::SayReadOnly) => notices.hint_read_only(),
            Err(failure) => notices.say(failure.message),
        }
    }

    fn switch_to(&mut self, session: Rc<Session>, arrival: Arrival) {
        // The old panes' inboxes go with them.
        self.read_inbox(Instant::now());
        self.focus_on(session, arrival);
    }

    fn focus_on(&mut self, session: Rc<Session>, arrival: Arrival) {
        let had_ended =
            matches!(self.phase, Phase::Returning(_) | Phase::Finishing(Reason::Exited | Reason::Killed));
        if self.is_leaving() && !had_ended {
            return;
        }
        self.painter.request_frame();
        let name = session.name();
        let is_another = session.id() != self.panes.focused().id();
        let is_in_layout = self.panes.get(session.id()).is_some();
        if let Err(failure) = self.controls.switcher.switch(&mut self.panes, self.terminal.view(), session) {
            return self.painter.notices().say(failure.message);
        }
        if is_another && had_ended {
            self.phase = Phase::Showing;
        }
        self.painter.notices().clear();
        // Among panes, the titles tell where the focus has gone.
        if !is_in_layout || self.terminal.view().composite.is_none() {
            self.painter.notices().hint_arrival(&name, arrival);
        }
    }

    fn zoom(&mut self, is_zoomed: bool) {
        self.read_inbox(Instant::now());
        self.panes.set_zoomed(is_zoomed);
        self.follow_layout(Anchor::Natural);
        self.painter.notices().clear();
        if self.panes.is_zoomed() {
            self.painter.notices().hint_zoomed(&self.panes.focused().session().name());
        }
    }

    /// A terminal that is on its way out stays with the one pane that it will leave showing.
    fn follow_layout(&mut self, anchor: Anchor) {
        if self.has_begun() && !matches!(self.phase, Phase::Showing) {
            let pane = self.panes.focused();
            pane.viewer().set_area(self.terminal.view().area());
            return pane.viewing().fit(anchor);
        }
        self.controls.switcher.follow_layout(&mut self.panes, self.terminal.view(), anchor);
        self.painter.request_frame();
    }

    /// Where to go when the focused session has ended.
    fn way_back(&self) -> Option<Rc<Session>> {
        self.panes.heir().or_else(|| self.controls.roster.last_before(&self.panes))
    }

    /// The session has ended, and all its lines have been sent.
    fn go_back(&mut self, reason: Reason) {
        let ended = Rc::clone(self.panes.focused().session());
        if let Some(earlier) = self.way_back() {
            self.terminal.view().keep_last_screen(&ended.screen());
            self.switch_to(Rc::clone(&earlier), Arrival::Plain);
            self.painter.notices().hint_return(&ended, &earlier.name());
        }
        if matches!(self.phase, Phase::Returning(_)) {
            self.phase = Phase::Finishing(reason);
        }
    }

    fn read_inbox(&mut self, now: Instant) {
        self.panes.follow_line_numbers(&mut self.terminal.view().follower);
        let news = self.panes.take_news();
        if news.wants_frame {
            self.painter.request_frame();
        }
        if news.color_query {
            self.terminal.suspect_colors(now);
        }
        if let Some(notice) = news.notice {
            self.painter.notices().say(notice);
        }
        if self.has_begun() {
            while let Some((session, reason)) = self.panes.take_dismissal() {
                self.take_dismissal(&session, reason);
            }
            if self.panes.take_layout_change() {
                self.follow_layout(Anchor::Natural);
            }
            self.panes.follow_line_numbers(&mut self.terminal.view().follower);
        }
        self.painter.notices().expire(now);
    }

    /// The end of one pane, or of a guest's access to it, leaves the terminal with the others.
    fn take_dismissal(&mut self, session: &Session, reason: Reason) {
        let is_for_one_pane = matches!(reason, Reason::Exited | Reason::Killed | Reason::Revoked);
        let is_focused = session.id() == self.panes.focused().id();
        let heir = self.panes.heir().filter(|_| matches!(self.phase, Phase::Showing));
        // A session that is kept after its program stays in its pane.
        let is_gone = session.end().is_some() || reason == Reason::Revoked;
        let owes_last_lines =
            is_gone && reason != Reason::Revoked && self.terminal.view().composite.is_none();
        if !is_for_one_pane || is_focused && (heir.is_none() || owes_last_lines) {
            return self.leave(reason);
        }
        if let Some(heir) = heir.filter(|_| is_focused && is_gone) {
            self.focus_on(heir, Arrival::Plain);
        }
        if !self.is_leaving() {
            self.painter.notices().hint_pane_ended(session);
        }
    }

    fn has_begun(&self) -> bool {
        !matches!(self.phase, Phase::Handshake { .. })
    }

    fn is_leaving(&self) -> bool {
        !matches!(self.phase, Phase::Handshake { .. } | Phase::Showing | Phase::Returning(_))
    }

    fn leave(&mut self, reason: Reason) {
        match &mut self.phase {
            Phase::Handshake { leaving, .. } => _ = leaving.get_or_insert(reason),
            // A guest who is cut off must be shown nothing more, whatever else ends the attach.
            Phase::Finishing(Reason::Revoked) => {}
            Phase::Showing | Phase::Returning(_) | Phase::Finishing(_) => {
                let has_ended = matches!(reason, Reason::Exited | Reason::Killed) && !self.is_leaving();
                let goes_back = has_ended && self.way_back().is_some();
                self.phase = if goes_back { Phase::Returning(reason) } else { Phase::Finishing(reason) };
                self.terminal.resizes().end_pause(Instant::now());
                self.terminal.view().overlay = None;
                self.painter.notices().clear();
                if self.terminal.view().composite.is_some()
                    && !matches!(reason, Reason::Revoked | Reason::Nested)
                {
                    self.leave_split();
                }
            }
            Phase::Drawn { .. } | Phase::Parting { .. } | Phase::Done(_) => {}
        }
    }

    /// Readies a split terminal to be left as any other is, showing the end of the focused session.
    fn leave_split(&mut self) {
        let allowance = self.terminal.link().pacer().allowance(true);
        let view = self.terminal.view();
        self.controls.switcher.show_alone(&self.panes, view);
        view.skip_backlog(&self.panes.focused().session().screen(), allowance);
    }

    /// Does what is due, and returns when more will be.
    fn advance(&mut self, now: Instant) -> Result<Option<Instant>, CodecError> {
        loop {
            match self.phase {
                _ if self.terminal.is_encoding() => return Ok(None),
                Phase::Handshake { ref mut handshake, .. } => {
                    match handshake.advance(&mut self.terminal, &self.panes, now)? {
                        Some(until) => return Ok(Some(until)),
                        None => self.end_handshake(now),
                    }
                }
                Phase::Finishing(reason @ (Reason::Revoked | Reason::Nested)) => self.part(reason, now),
                Phase::Showing | Phase::Returning(_) | Phase::Finishing(_)
                    if self.terminal.resizes().is_under_way() =>
                {
                    match self.terminal.follow_resize(&self.panes, now)? {
                        ResizeProgress::Waiting(until) => return Ok(Some(until)),
                        ResizeProgress::Stepped => {}
                        ResizeProgress::Finished(size, anchor) => self.end_resize(size, anchor, now)?,
                    }
                }
                Phase::Showing => {
                    if self.terminal.has_answered() {
                        self.terminal.ask_more(&self.panes, now)?;
                    }
                    return self.show(now);
                }
                Phase::Returning(_) | Phase::Finishing(Reason::Exited)
                    if self.terminal.view().is_behind(&self.panes.focused().session().screen()) =>
                {
                    self.painter.request_frame();
                    return Ok(self.show(now)?.or(self.terminal.link().pacer_mut().next_frame(now)));
                }
                Phase::Returning(reason) => self.go_back(reason),
                Phase::Finishing(reason) => self.part(reason, now),
                Phase::Drawn { reason, was_reporting } => {
                    let give_up = self.terminal.send_last_frame(&self.panes, was_reporting, now)?;
                    self.panes.leave();
                    self.phase = Phase::Parting { reason, give_up };
                }
                Phase::Parting { reason, give_up } => {
                    if self.terminal.incoming().reader().unanswered_since().is_some() && now < give_up {
                        return Ok(Some(give_up));
                    }
                    self.phase = Phase::Done(reason);
                }
                Phase::Done(_) => return Ok(None),
            }
        }
    }

    fn end_handshake(&mut self, now: Instant) {
        let Phase::Handshake { handshake, arrival, leaving } =
            std::mem::replace(&mut self.phase, Phase::Showing)
        else {
            return;
        };
        handshake.take_over(&mut self.terminal, &self.panes);
        let session = self.panes.focused().session();
        if let Some(arrival) = arrival {
            self.painter.notices().hint_arrival(&session.name(), arrival);
        }
        if session.meta().exit.is_some() && session.end().is_none() {
            self.painter.notices().say("the program has ended; `scrmux kill` removes the session".into());
        }
        if let Some(reason) = leaving {
            self.leave(reason);
        }
        self.read_inbox(now);
    }

    fn end_resize(&mut self, size: Size, anchor: Anchor, now: Instant) -> Result<(), CodecError> {
        let viewing = self.panes.focused().viewing();
        viewing.note_traits(self.terminal.update_traits());
        viewing.viewer().terminal().set_size(size);
        self.follow_layout(anchor);
        self.panes.flush_keys();
        self.read_inbox(now);
        self.painter.draw_after_resize(&mut self.terminal, &mut self.panes, &mut self.controls.roster, now)
    }

    /// Lets an overlay work, and draws a frame if one is due. Returns when to do so again.
    fn show(&mut self, now: Instant) -> Result<Option<Instant>, CodecError> {
        let is_busy =
            |terminal: &mut Terminal<'_>| terminal.view().overlay.as_ref().is_some_and(Overlay::is_busy);
        if is_busy(&mut self.terminal) {
            self.run_command(Command::OverlayWork);
            if !is_busy(&mut self.terminal) {
                self.painter.request_frame();
            }
        }
        let mut due = self.painter.next_frame(&mut self.terminal, &self.panes, now);
        if due.is_some_and(|due| due <= now) {
            if !self.terminal.try_link(&self.panes, now)? {
                self.painter.draw(&mut self.terminal, &mut self.panes, &mut self.controls.roster, now)?;
            }
            due = self.painter.next_frame(&mut self.terminal, &self.panes, now);
        }
        Ok(if is_busy(&mut self.terminal) { Some(now) } else { due })
    }

    fn part(&mut self, reason: Reason, now: Instant) {
        let was_reporting = self.painter.draw_last(&mut self.terminal, &mut self.panes, reason, now);
        self.phase = Phase::Drawn { reason, was_reporting };
    }

    async fn finish(mut self, reason: Reason) -> Result<(), CodecError> {
        let session = self.panes.focused().session();
        let status = session.meta().exit_status();
        let dump = self.painter.take_dump();
        let cursor = self.terminal.view().display.cursor().filter(|_| dump.is_some()).map(|pos| pos.to_yx());
        let ended = Ended::default().name(session.name()).reason(reason).status(status).cursor(cursor);
        let connection = self.terminal.link().connection();
        let farewell = async {
            if let Some(dump) = dump {
                _ = connection.send_dump(dump).await;
            }
            connection.wire().send(Reply::Ended(ended)).await?;
            connection.until_closed().await
        };
        tokio::time::timeout(LAST_WORDS, farewell).await.unwrap_or(Ok(()))
    }
}
