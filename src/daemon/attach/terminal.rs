//! One terminal: what it shows, what it has been asked, and what it has answered.

use std::time::{Duration, Instant};

use scrmux_proto::{CodecError, Position, Request};

use super::encoding::Encoder;
use super::incoming::Incoming;
use super::link::Link;
use super::panes::Panes;
use super::resize::{Resizes, Step};
use crate::daemon::common::Peer;
use crate::emulator::TerminalTraits;
use crate::input::Expected;
use crate::refresh::SizeReliance;
use crate::screen::{Anchor, Mode, Pos, Size, slot};
use crate::view::{Doubt, Family, Probe, View};

/// How long after a query a detach still waits for the answer, which would otherwise be typed at the
/// person's shell: from a terminal that has answered before, and from one that may never.
const LAST_ANSWER_TIME: Duration = Duration::from_secs(3);
const FIRST_ANSWER_TIME: Duration = Duration::from_secs(1);

/// A guest's terminal counts as no larger than a screen can be, which bounds what it costs.
pub(super) fn terminal_size(size: scrmux_proto::Size, peer: Peer) -> Size {
    let size = Size { cols: size.cols.max(1).into(), rows: size.rows.max(1).into() };
    if peer.is_owner() { size } else { size.clamped() }
}

pub(super) struct Terminal<'a> {
    link: Link<'a>,
    incoming: Incoming,
    probe: Probe,
    view: View,
    resizes: Resizes,
    encoder: Encoder,
}

pub(super) enum Ready {
    /// `None` once the client has closed its end.
    Request(Option<Request>),
    /// The frame that was drawn last can be sent.
    Encoded,
}

/// How far a resize has come.
pub(super) enum ResizeProgress {
    /// Nothing is to be drawn before then.
    Waiting(Instant),
    /// There is more to do at once.
    Stepped,
    /// The terminal has this size, and its screen begins with this text.
    Finished(Size, Anchor),
}

impl<'a> Terminal<'a> {
    pub(super) fn new(link: Link<'a>, incoming: Incoming, probe: Probe, view: View) -> Self {
        Terminal { link, incoming, probe, view, resizes: Resizes::default(), encoder: Encoder::default() }
    }

    pub(super) fn link(&mut self) -> &mut Link<'a> {
        &mut self.link
    }

    pub(super) fn incoming(&mut self) -> &mut Incoming {
        &mut self.incoming
    }

    pub(super) fn view(&mut self) -> &mut View {
        &mut self.view
    }

    pub(super) fn resizes(&mut self) -> &mut Resizes {
        &mut self.resizes
    }

    /// Whether it has answered every query so far.
    pub(super) fn has_answered(&self) -> bool {
        self.link.pacer().answers() && !self.link.pacer().awaits_answer()
    }

    /// Whether it has yet to be asked what must be known before the first frame. How it takes pictures is
    /// worth another round trip only if `has_pictures`.
    pub(super) fn is_unknown(&self, has_pictures: bool) -> bool {
        self.probe.is_new() || has_pictures && self.probe.has_queries_on_pictures(&self.view.display)
    }

    /// Brings up to date, and returns, what is known of it for answering a program's queries.
    pub(super) fn update_traits(&mut self) -> &TerminalTraits {
        let has_answered = !self.link.pacer().awaits_answer();
        self.probe.settle_pictures(&mut self.view.display, has_answered);
        let traits = &mut self.probe.traits;
        traits.hides_colors = self.link.pacer().answers() && !traits.colors.contains_key(&slot::BACKGROUND);
        traits
    }

    /// How far it has followed its panes.
    pub(super) fn position(&self, panes: &Panes) -> Position {
        panes.position(&self.view.follower).size(Some(self.view.display.size().into()))
    }

    /// Sends what the display has to send. With `expected`, a status query follows in any case.
    fn send(&mut self, panes: &Panes, expected: Option<Expected>, now: Instant) -> Result<(), CodecError> {
        if self.link.pacer_mut().add_query(&mut self.view.display.out, expected.is_some(), now) {
            self.incoming.reader().expect(expected.unwrap_or_default(), now);
        }
        let position = self.position(panes);
        self.link.send(&mut self.view.display, position, now)
    }

    /// Has the pictures of what was just drawn encoded, if it has any. Nothing may be drawn or sent until
    /// [`Self::until_ready`] has returned.
    pub(super) fn begin_encoding(&mut self) {
        self.encoder.begin(&mut self.view.display);
    }

    pub(super) fn is_encoding(&self) -> bool {
        self.encoder.is_at_work()
    }

    /// Waits for the client's next request, if `listens`, or else for the end of an encoding. Cancelling this loses nothing.
    pub(super) async fn until_ready(&mut self, listens: bool) -> Result<Ready, CodecError> {
        tokio::select! {
            biased;
            request = self.link.connection().wire().exchange(listens) => Ok(Ready::Request(request?)),
            () = self.encoder.finish(&mut self.view.display) => Ok(Ready::Encoded),
        }
    }

    /// Sends padding in place of a frame, if the link's speed should be known first. Returns whether it did.
    pub(super) fn try_link(&mut self, panes: &Panes, now: Instant) -> Result<bool, CodecError> {
        /// Less than this is through the slowest link in a moment.
        const SMALL: usize = 32 << 10;
        let has_much = || panes.iter().any(|pane| pane.session().screen().pictures.album.outweighs(SMALL));
        let is_due =
            self.view.display.gallery.shows_pictures() && self.link.pacer().is_untried() && has_much();
        if is_due {
            // Every terminal passes over NULs, which were made for padding.
            let length = self.link.pacer_mut().begin_trial();
            self.view.display.out.extend(std::iter::repeat_n(0, length));
            self.send(panes, Some(Expected::default()), now)?;
        }
        Ok(is_due)
    }

    /// Sends a frame that began with the terminal's scrollback at `line`. If the terminal is being resized
    /// just now, its answer will show that the frame went wrong.
    pub(super) fn send_frame(&mut self, panes: &Panes, line: u64, now: Instant) -> Result<(), CodecError> {
        let reliance = self.view.take_reliance();
        if reliance == SizeReliance::None || !self.can_confirm_frames() {
            return self.send(panes, None, now);
        }
        let expected = self.probe.ask_for_size(&mut self.view.display, false);
        self.send(panes, Some(expected), now)?;
        self.view.follower.expect_confirmation(self.link.pacer().bytes_sent(), Doubt { line, reliance });
        Ok(())
    }

    /// Sends the last frame. Returns until when to wait for the answers that the terminal still owes.
    /// `was_reporting` is whether reports or key releases may be on their way until it has seen the frame.
    pub(super) fn send_last_frame(
        &mut self,
        panes: &Panes,
        was_reporting: bool,
        now: Instant,
    ) -> Result<Instant, CodecError> {
        let answers = self.link.pacer().answers();
        self.send(panes, (was_reporting && answers).then(Expected::default), now)?;
        self.link.close();
        let patience = if answers { LAST_ANSWER_TIME } else { FIRST_ANSWER_TIME };
        Ok(self.incoming.reader().unanswered_since().unwrap_or(now) + patience)
    }

    /// The client has gone without a word.
    pub(super) fn abandon(&mut self) {
        self.link.abandon(&self.view.display);
    }

    pub(super) fn can_confirm_frames(&self) -> bool {
        self.link.pacer().answers() && self.probe.can_confirm_size()
    }

    pub(super) fn ask_first(
        &mut self,
        panes: &Panes,
        is_resumed: bool,
        now: Instant,
    ) -> Result<(), CodecError> {
        match self.probe.greet(&mut self.view.display, is_resumed) {
            Some(expected) => self.send(panes, Some(expected), now),
            None => Ok(()),
        }
    }

    /// Asks what the answers so far have led to. Returns whether there was anything.
    pub(super) fn ask_more(&mut self, panes: &Panes, now: Instant) -> Result<bool, CodecError> {
        let Some(expected) = self.probe.follow_up(&mut self.view.display) else { return Ok(false) };
        self.send(panes, Some(expected), now)?;
        Ok(true)
    }

    pub(super) fn suspect_colors(&mut self, now: Instant) {
        self.probe.suspect_colors(now);
    }

    /// The first queries are answered, or given up on. Returns where the cursor was said to be.
    pub(super) fn take_first_answers(&mut self) -> Option<Pos> {
        self.probe.compare_size(self.view.display.size());
        self.probe.cursor.take()
    }

    /// Returns whether the answer has changed what the terminal is known to do.
    pub(super) fn take_answer(&mut self, answer: crate::input::Reply) -> bool {
        let before = self.view.display.caps;
        self.probe.absorb(answer, &mut self.view.display);
        before != self.view.display.caps
    }

    /// It has answered a status query, and so has taken the frames before it. If one of them found it at
    /// another size and `may_resize`, that begins a resize.
    pub(super) fn confirm_frames(&mut self, may_resize: bool, now: Instant) {
        self.link.pacer_mut().answered(now);
        if !self.view.follower.awaits_confirmation() && !self.resizes.is_under_way() {
            return;
        }
        let drawn = self.view.display.size();
        let size_was_right = self.probe.size == Some(drawn);
        let is_spoilt = self.view.follower.confirm(self.link.pacer().bytes_confirmed(), size_was_right);
        if is_spoilt && may_resize && !self.resizes.is_under_way() {
            self.notice_size(drawn, now);
        }
        if let Some(told) = self.probe.size {
            self.resizes.note_told(told);
        }
    }

    /// Has keys decoded as the terminal sends them in its present modes.
    pub(super) fn update_key_table(&mut self) {
        let keys = self.incoming.reader().keys_mut();
        keys.application_cursor = self.view.display.settings().modes.contains(Mode::APPLICATION_CURSOR);
        if let family @ (Family::Rxvt | Family::Putty) = self.probe.family {
            keys.add_rxvt_keys(family == Family::Putty);
        }
    }

    pub(super) fn notice_size(&mut self, size: Size, now: Instant) {
        self.resizes.notice(self.view.display.size(), size, self.link.pacer().round_trip(), now);
    }

    /// Takes the resize that is under way a step on.
    pub(super) fn follow_resize(
        &mut self,
        panes: &Panes,
        now: Instant,
    ) -> Result<ResizeProgress, CodecError> {
        let cursor = match self.resizes.step(self.has_answered(), self.probe.size, now) {
            Some(Step::Wait(until)) => return Ok(ResizeProgress::Waiting(until)),
            Some(Step::Ask) if self.link.pacer().answers() && self.view.uncover_primary() => {
                let expected = self.probe.ask_for_size(&mut self.view.display, true);
                self.send(panes, Some(expected), now)?;
                return Ok(ResizeProgress::Stepped);
            }
            Some(Step::Finish { answered: true }) => self.probe.cursor,
            Some(Step::Ask | Step::Finish { answered: false }) | None => None,
        };
        let Some(change) = self.resizes.finish() else { return Ok(ResizeProgress::Stepped) };
        if self.view.follower.doubt().is_some() {
            self.resizes.back_off();
        }
        let anchor =
            self.view.resize(&panes.focused().session().screen(), &change, self.probe.family, cursor);
        self.probe.compare_size(change.new);
        self.probe.doubt_cell_size(self.link.cell_pixels());
        Ok(ResizeProgress::Finished(change.new, anchor))
    }
}
