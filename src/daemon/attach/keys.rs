//! Where each thing that a terminal sends goes: to the program, to an overlay, or nowhere.

use std::time::{Duration, Instant};

use super::{Attachment, Phase};
use crate::daemon::session::Piece;
use crate::input::{
    Action, Code, Input, Key, KeyEvent, KeyTable, Mods, Mouse, Phase as KeyPhase, Reader, Reply, Routed,
    needs_encoding,
};
use crate::refresh::Cap;
use crate::screen::Mode;
use crate::view::{Family, Overlay};

/// Input is taken for this long before others get a turn. One key can start a search or copy a screen.
const TURN: Duration = Duration::from_millis(1);

/// What a terminal has sent, and has not been taken yet.
pub(super) struct Unread {
    bytes: Vec<u8>,
    taken: usize,
    arrived: Instant,
}

impl Unread {
    pub(super) fn new(bytes: Vec<u8>, arrived: Instant) -> Unread {
        Unread { bytes, taken: 0, arrived }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.taken == self.bytes.len()
    }
}

impl Attachment<'_> {
    pub(super) fn may_write(&self) -> bool {
        self.viewer.may_write(&self.session.core().meta)
    }

    /// Whether a key has begun something that the next must wait for.
    fn is_occupied(&self) -> bool {
        self.wants_new_session || self.view.overlay.as_ref().is_some_and(Overlay::is_copying)
    }

    /// Takes a turn's worth of what the terminal has sent.
    pub(super) fn take_input(&mut self) {
        if self.unread.is_empty() {
            return;
        }
        let (now, began) = (self.unread.arrived, Instant::now());
        let modes = self.view.display.settings().modes;
        let keys = self.reader.keys_mut();
        keys.application_cursor = modes.contains(Mode::APPLICATION_CURSOR);
        if let family @ (Family::Rxvt | Family::Putty) = self.probe.family {
            keys.add_rxvt_keys(family == Family::Putty);
        }
        // Routing needs all of `self`, and sends no query.
        let mut reader = std::mem::replace(&mut self.reader, Reader::new(KeyTable::default(), now));
        let bytes = std::mem::take(&mut self.unread.bytes);
        while self.unread.taken < bytes.len() && !self.is_occupied() && began.elapsed() < TURN {
            let piece = reader.first_piece(&bytes[self.unread.taken..]);
            self.unread.taken += piece.len();
            reader.feed(piece, now, &mut |input, raw| self.route(input, raw, now));
        }
        self.unread.bytes = bytes;
        self.reader = reader;
        // What is typed after a resize must find the program at its new size, so it ends the drag
        // and waits for that.
        if self.viewer.typed_at.get() == Some(now) {
            self.resizes.end_pause(now);
        }
        if !self.resizes.is_under_way() {
            self.session.flush_input();
        }
    }

    /// Passes on the start of a sequence whose rest has not come in time.
    pub(super) fn expire_keys(&mut self) {
        let Some(deadline) = self.reader.deadline() else { return };
        let now = Instant::now();
        if now >= deadline {
            let mut inputs = Vec::new();
            self.reader.expire(now, &mut |input, raw| inputs.push((input, raw.to_vec())));
            for (input, raw) in inputs {
                self.route(input, &raw, now);
            }
            self.session.flush_input();
        }
    }

    fn route(&mut self, input: Input, raw: &[u8], now: Instant) {
        match input {
            Input::Reply(reply) => self.take_reply(reply, raw, now),
            _ if matches!(self.phase, Phase::Finishing(_) | Phase::Parting { .. } | Phase::Done(_)) => {}
            Input::Key(event) => match self.prefix.route(&event) {
                Routed::Program => self.key(event, raw, now),
                Routed::Action(action) => self.act(action),
                Routed::Unbound => {
                    let help =
                        self.prefix.keymap.keys_for(Action::Help).filter(|_| event.key.code != Code::ESCAPE);
                    help.into_iter().for_each(|keys| {
                        self.say(format!("{} is not bound; {keys} lists the keys", event.key))
                    });
                }
                Routed::Swallowed => {}
            },
            Input::Focus(focused) => self.session.note_focus(&self.viewer, focused),
            Input::Mouse(mouse) => self.mouse(mouse, now),
            Input::Pasted if self.view.overlay.as_ref().is_some_and(|overlay| overlay.takes_text()) => {
                let text = String::from_utf8_lossy(&raw[..raw.len().min(1024)]).replace(char::is_control, "");
                text.chars().for_each(|c| self.overlay_key(Key::new(Code::Char(c), Mods::empty())));
            }
            _ if self.view.overlay.is_some() => {}
            Input::PasteStart => {
                self.prefix.disarm();
                self.pass(Piece::PasteStart, Some(now));
            }
            Input::Pasted => self.pass(Piece::Pasted(raw), None),
            // Even a writer who has just been made a viewer must give up the floor.
            Input::PasteEnd => self.session.type_in(self.viewer.id, Piece::PasteEnd),
            Input::Other => self.pass(Piece::Keys(raw), Some(now)),
        }
    }

    /// `typed_at` is given for what shows that the person is at work.
    fn pass(&mut self, piece: Piece<'_>, typed_at: Option<Instant>) {
        if self.may_write() {
            typed_at.inspect(|&now| self.session.touch(&self.viewer, now));
            self.session.type_in(self.viewer.id, piece);
        }
    }

    fn key(&mut self, event: KeyEvent, raw: &[u8], now: Instant) {
        const REPORTS_RELEASES: u8 = 2;
        let pressed = event.phase == KeyPhase::Press && !event.key.is_modifier();
        if let Some(overlay) = &self.view.overlay {
            if pressed {
                let command = event.latin().filter(|_| !overlay.takes_text());
                self.overlay_key(command.unwrap_or(event.key));
            }
            return;
        }
        let (caps, core) = (self.view.display.caps, self.session.core());
        let (state, blank) = (&core.screen().state, core.is_blank());
        let translate = blank || needs_encoding(&event, raw, state, caps.has(Cap::KITTY_KEYS));
        let unwanted = event.phase == KeyPhase::Release && state.keyboard_flags() & REPORTS_RELEASES == 0;
        drop(core);
        if translate && pressed && self.may_write() {
            self.session.touch(&self.viewer, now);
            self.session.press(self.viewer.id, event.key);
        } else if !unwanted {
            self.pass(Piece::Keys(raw), pressed.then_some(now));
        }
    }

    fn mouse(&mut self, mouse: Mouse, now: Instant) {
        if let Some(overlay) = &mut self.view.overlay {
            mouse.wheel().into_iter().for_each(|down| overlay.wheel(down));
            self.dirty = true;
            return;
        }
        let core = self.session.core();
        let report = Mouse { pos: self.view.locate(mouse.pos, core.screen().size()), ..mouse }
            .encode(&core.screen().state.modes);
        let sole = !core.has_several_writers();
        drop(core);
        // A click must not resize the screen that it was aimed at.
        self.pass(Piece::Keys(&report), sole.then_some(now));
    }

    fn take_reply(&mut self, reply: Reply, raw: &[u8], now: Instant) {
        match reply {
            Reply::Status => {
                self.link.pacer.answered(now);
                self.confirm_frames(now);
                if !matches!(self.phase, Phase::Greeting { .. }) {
                    self.share_answers();
                }
            }
            Reply::UnitId(id) => self.locate(id),
            Reply::Clipboard if self.clipboard_queries > 0 => {
                self.clipboard_queries -= 1;
                self.pass(Piece::Keys(raw), None);
            }
            reply => {
                let caps = self.view.display.caps;
                self.probe.absorb(reply, &mut self.view.display);
                if caps != self.view.display.caps && !matches!(self.phase, Phase::Greeting { .. }) {
                    self.view.display.forget();
                    self.dirty = true;
                }
            }
        }
    }
}
