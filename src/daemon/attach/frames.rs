//! When to draw, and the steps of a resize and of leaving.

use std::time::{Duration, Instant};

use scrmux_proto::{CodecError, Position, Reason, Reply};

use super::begin::GREETING_TIME;
use super::resize::Step;
use super::{Attachment, Phase};
use crate::emulator::Effect;
use crate::input::{Action, Expected};
use crate::refresh::SizeReliance;
use crate::screen::{MouseTracking, Pos, Size};
use crate::view::{Doubt, Overlay, Scene};

const NOTICE_TIME: Duration = Duration::from_secs(3);
/// How long after a query a detach still waits for the answer, which would otherwise be typed at the
/// person's shell: from a terminal that has answered before, and from one that may never.
const LAST_ANSWER_TIME: Duration = Duration::from_secs(3);
const FIRST_ANSWER_TIME: Duration = Duration::from_secs(1);

impl Attachment<'_> {
    pub(super) fn say(&mut self, text: String) {
        (self.notice, self.dirty) = (Some((text, Instant::now() + NOTICE_TIME)), true);
    }

    /// Takes the inbox that cannot wait. The rest goes out with the next frame.
    pub(super) fn read_inbox(&mut self, now: Instant) {
        let mut inbox = self.viewer.inbox.borrow_mut();
        if let Some((end, clears)) = inbox.replaced.take() {
            self.view.follower.restart(end, clears);
        }
        inbox.renumberings.drain(..).for_each(|renumbering| self.view.renumber(&renumbering));
        self.dirty |= inbox.bell || !inbox.effects.is_empty();
        if std::mem::take(&mut inbox.color_query) {
            self.probe.suspect_colors(now);
        }
        let greeting = matches!(self.phase, Phase::Greeting { .. });
        let (notice, end) = (inbox.notice.take(), inbox.end.take_if(|_| !greeting));
        drop(inbox);
        notice.into_iter().for_each(|notice| self.say(notice));
        end.into_iter().for_each(|reason| self.leave(reason));
        self.dirty |= self.notice.take_if(|(_, until)| now >= *until).is_some();
    }

    pub(super) fn leave(&mut self, reason: Reason) {
        match self.phase {
            Phase::Greeting { .. } => self.viewer.post(|inbox| _ = inbox.end.get_or_insert(reason)),
            // A guest who is cut off must be shown nothing more, whatever else ends the attach.
            Phase::Finishing(Reason::Revoked) => {}
            Phase::Showing | Phase::Finishing(_) => {
                self.resizes.end_pause(Instant::now());
                (self.phase, self.view.overlay, self.notice) = (Phase::Finishing(reason), None, None);
            }
            Phase::Parting { .. } | Phase::Done(_) => {}
        }
    }

    fn position(&self) -> Position {
        let follower = &self.view.follower;
        Position::default()
            .session(self.session.id)
            .line(follower.line)
            .clears(follower.clears)
            .size(Some(self.view.display.size().into()))
    }

    /// Sends what the display has to send. With `expected`, a status query follows in any case.
    pub(super) fn send(&mut self, expected: Option<Expected>, now: Instant) -> Result<(), CodecError> {
        let out = &mut self.view.display.out;
        if self.link.pacer.add_query(out, expected.is_some(), now) {
            self.reader.expect(expected.unwrap_or_default(), now);
        }
        let position = self.position();
        self.link.send(&mut self.connection.wire, &mut self.view.display, position, now)
    }

    /// Asks what the terminal's answers so far have led to. Returns whether there was anything.
    fn follow_up(&mut self, now: Instant) -> Result<bool, CodecError> {
        let Some(expected) = self.probe.follow_up(&mut self.view.display) else { return Ok(false) };
        self.send(Some(expected), now)?;
        Ok(true)
    }

    /// Does what is due, and returns when more will be.
    pub(super) fn advance(&mut self, now: Instant) -> Result<Option<Instant>, CodecError> {
        loop {
            let answered = self.link.pacer.answers() && !self.link.pacer.awaits_answer();
            self.phase = match std::mem::replace(&mut self.phase, Phase::Showing) {
                Phase::Greeting { start, .. }
                    if answered && self.probe.is_new() && self.follow_up(now)? =>
                {
                    Phase::Greeting { start, give_up: now + GREETING_TIME }
                }
                Phase::Greeting { start, give_up } if answered || now >= give_up => {
                    self.take_over(start);
                    self.read_inbox(now);
                    continue;
                }
                Phase::Parting { reason, give_up }
                    if self.reader.unanswered_since().is_none() || now >= give_up =>
                {
                    Phase::Done(reason)
                }
                Phase::Finishing(Reason::Revoked) => self.part(Reason::Revoked, now)?,
                phase @ (Phase::Showing | Phase::Finishing(_)) if self.resizes.is_under_way() => {
                    self.phase = phase;
                    match self.follow_resize(answered, now)? {
                        Some(until) => return Ok(Some(until)),
                        None => continue,
                    }
                }
                Phase::Showing => {
                    if answered {
                        self.follow_up(now)?;
                    }
                    return self.show(now);
                }
                Phase::Finishing(reason) => {
                    let behind = self.view.is_behind(self.session.core().screen());
                    if reason == Reason::Exited && behind {
                        (self.phase, self.dirty) = (Phase::Finishing(reason), true);
                        return Ok(self.show(now)?.or(self.link.pacer.next_frame(now)));
                    }
                    self.part(reason, now)?
                }
                waiting => {
                    self.phase = waiting;
                    return Ok(match self.phase {
                        Phase::Greeting { give_up, .. } | Phase::Parting { give_up, .. } => Some(give_up),
                        _ => None,
                    });
                }
            };
        }
    }

    pub(super) fn notice_size(&mut self, size: Size, now: Instant) {
        // A drag that goes on must not put off the end.
        if matches!(self.phase, Phase::Greeting { .. } | Phase::Showing) {
            self.resizes.notice(self.view.display.size(), size, self.link.pacer.round_trip(), now);
        }
    }

    /// The terminal has answered a status query, and so has taken the frames before it.
    pub(super) fn confirm_frames(&mut self, now: Instant) {
        if !self.view.follower.awaits_confirmation() && !self.resizes.is_under_way() {
            return;
        }
        let drawn = self.view.display.size();
        let size_was_right = self.probe.size == Some(drawn);
        let spoilt = self.view.follower.confirm(self.link.pacer.bytes_confirmed(), size_was_right);
        if spoilt && !self.resizes.is_under_way() {
            self.notice_size(drawn, now);
        }
        if let Some(told) = self.probe.size {
            self.resizes.note_told(told);
        }
    }

    /// Takes a resize a step on. Returns when the next is due, unless that is at once.
    fn follow_resize(&mut self, answered: bool, now: Instant) -> Result<Option<Instant>, CodecError> {
        match self.resizes.step(answered, self.probe.size, now) {
            Some(Step::Wait(until)) => return Ok(Some(until)),
            Some(Step::Ask) if self.link.pacer.answers() && self.view.uncover_primary() => {
                let expected = self.probe.ask_for_size(&mut self.view.display, true);
                self.send(Some(expected), now)?;
            }
            Some(Step::Finish { answered: true }) => self.finish_resize(self.probe.cursor, now)?,
            Some(Step::Ask | Step::Finish { answered: false }) => self.finish_resize(None, now)?,
            None => {}
        }
        Ok(None)
    }

    fn finish_resize(&mut self, cursor: Option<Pos>, now: Instant) -> Result<(), CodecError> {
        let Some(change) = self.resizes.finish() else { return Ok(()) };
        if self.view.follower.doubt().is_some() {
            self.resizes.back_off();
        }
        let anchor = self.view.resize(self.session.core().screen(), &change, self.probe.family, cursor);
        self.probe.compare_size(change.new);
        self.probe.doubt_cell_size(self.link.cell_pixels());
        self.share_answers();
        self.viewer.size.set(change.new);
        self.viewer.area.set(self.view.area_of(change.new));
        self.session.fit(Some((&self.viewer, anchor)));
        self.read_inbox(now);
        self.session.flush_input();
        // Until it is drawn, another resize could not be followed.
        if self.can_confirm_frames() && self.view.draw_unsent(self.session.core().screen()) {
            self.resizes.await_repaint(now);
            self.dirty = true;
            return self.send_frame(self.view.follower.line, now);
        }
        self.draw(now)
    }

    fn show(&mut self, now: Instant) -> Result<Option<Instant>, CodecError> {
        if let Some(Overlay::Browser(browser)) =
            self.view.overlay.as_mut().filter(|overlay| overlay.is_busy())
        {
            let outcome = browser.work();
            self.dirty |= !browser.is_busy();
            self.follow_overlay(outcome);
        }
        if let Some(until) = self.resizes.repaint_due(self.view.follower.awaits_confirmation(), now) {
            return Ok(Some(until));
        }
        let working = self.view.overlay.as_ref().is_some_and(Overlay::is_busy).then_some(now);
        let soonest = |other: Option<Instant>| Ok(working.or(other));
        let core = self.session.core();
        let Some(due) = (if self.dirty { Some(now) } else { self.view.due(core.screen(), now) }) else {
            return soonest(None);
        };
        let unfinished = core.unfinished_until().filter(|_| self.view.overlay.is_none());
        self.link.pacer.share_with(core.viewers.len());
        drop(core);
        let ready = self.link.pacer.next_frame(now).filter(|_| !self.connection.wire.is_congested());
        match ready.map(|ready| ready.max(due).max(unfinished.unwrap_or(now))) {
            Some(ready) if ready <= now => {
                self.draw(now)?;
                soonest(self.view.due(self.session.core().screen(), now))
            }
            later => soonest(later),
        }
    }

    fn draw(&mut self, now: Instant) -> Result<(), CodecError> {
        self.dirty = false;
        self.changes.mark_unchanged();
        self.refresh_picker();
        let size = self.session.core().screen().size();
        if self.preferences.follow && size != self.view.display.size() {
            self.view.display.resize(size);
            self.view.uncover_primary();
            self.viewer.size.set(size);
            self.connection.wire.queue(Reply::Resized { size: size.into() })?;
        }
        let status = if self.view.has_status_bar() { self.status_line() } else { String::new() };
        let (core, preview) = (self.session.core(), self.preview.as_ref().map(|(session, _)| session.core()));
        let scene = Scene {
            screen: core.screen(),
            status: &status,
            notice: self.notice.as_ref().map(|(text, _)| text.as_str()),
            preview: preview.as_ref().map(|core| core.screen()),
            shared: core.has_several_writers(),
        };
        let line = self.view.follower.line;
        self.view.draw(scene, self.link.pacer.allowance(core.meta.exit.is_some()), now);
        drop((core, preview));
        self.pass_effects();
        self.send_frame(line, now)?;
        if std::mem::take(&mut self.view.follower.hurrying) {
            self.link.pacer.hurry(now);
        }
        Ok(())
    }

    /// Sends a frame that began with the terminal's scrollback at `line`. If the terminal is being resized
    /// just now, its answer will show that the frame went wrong.
    fn send_frame(&mut self, line: u64, now: Instant) -> Result<(), CodecError> {
        let reliance = self.view.take_reliance();
        if reliance == SizeReliance::None || !self.can_confirm_frames() {
            return self.send(None, now);
        }
        let expected = self.probe.ask_for_size(&mut self.view.display, false);
        self.send(Some(expected), now)?;
        self.view.follower.expect_confirmation(self.link.pacer.bytes_sent(), Doubt { line, reliance });
        Ok(())
    }

    fn can_confirm_frames(&self) -> bool {
        self.link.pacer.answers() && self.probe.can_confirm_size()
    }

    fn status_line(&self) -> String {
        let core = self.session.core();
        let watchers = (core.viewers.len() > 1).then(|| format!("{} attached", core.viewers.len()));
        let parts = [
            Some(format!("[{}]", core.meta.name)),
            Some(core.screen().state.title.clone()).filter(|title| !title.is_empty()),
            (!self.may_write()).then(|| "read-only".into()),
            watchers,
            self.prefix.keymap.keys_for(Action::Help).map(|keys| format!("{keys} for keys")),
        ];
        format!(" {}", parts.into_iter().flatten().collect::<Vec<_>>().join("  "))
    }

    fn pass_effects(&mut self) {
        let mut inbox = self.viewer.inbox.borrow_mut();
        let display = &mut self.view.display;
        display.out.extend(std::mem::take(&mut inbox.bell).then_some(0x07));
        let (effects, dropped) = inbox.effects.take();
        drop(inbox);
        let may_write = self.preferences.clipboard_write && display.caps.has_clipboard();
        let may_read = self.preferences.clipboard_read && display.caps.has_clipboard();
        for effect in effects {
            match &*effect {
                Effect::Clipboard { selections, base64 } if may_write => {
                    display.emit(format_args!("\x1b]52;{selections};{base64}\x07"));
                }
                Effect::ClipboardQuery { selections } if may_read => {
                    display.emit(format_args!("\x1b]52;{selections};?\x07"));
                    self.clipboard_queries += 1;
                }
                Effect::Notification(sequence) => display.send_string(sequence),
                _ => {}
            }
        }
        if dropped > 0 {
            self.say(format!("notifications or clipboard writes came too fast; {dropped} left out"));
        }
    }

    /// Draws the last frame.
    fn part(&mut self, reason: Reason, now: Instant) -> Result<Phase, CodecError> {
        let told = self.view.display.settings();
        // Reports and key releases may be on their way until the terminal has seen the last frame.
        let chatty = told.keyboard_flags != 0
            || told.mouse != MouseTracking::Off
            || told.modes.contains(crate::screen::Mode::FOCUS);
        let allowance = self.link.pacer.allowance(true);
        if matches!(reason, Reason::Revoked | Reason::Nested) {
            self.view.withdraw();
        } else if self.preferences.dump {
            let mut snapshot = self.session.scr_dump();
            self.view.leave_showing(&snapshot.screen, allowance, now);
            snapshot.notes.position = Some(self.position());
            self.left_showing = Some(snapshot);
        } else {
            self.view.leave(self.session.core().screen(), allowance, now);
        }
        self.pass_effects();
        self.send((chatty && self.link.pacer.answers()).then(Expected::default), now)?;
        self.session.remove_viewer(&self.viewer);
        self.link.close();
        let patience = if self.link.pacer.answers() { LAST_ANSWER_TIME } else { FIRST_ANSWER_TIME };
        Ok(Phase::Parting { reason, give_up: self.reader.unanswered_since().unwrap_or(now) + patience })
    }
}
