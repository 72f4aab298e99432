//! What belongs to one session shown on a terminal: its changes, its keys and its effects.

use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::Reason;
use tokio::sync::watch;

use crate::daemon::session::{Arrival, AttachedTerminal, Piece, Session, Viewer, Viewing};
use crate::emulator::Effect;
use crate::input::{KeyEvent, Mouse, Phase, needs_encoding};
use crate::refresh::{Cap, Caps, Display};
use crate::screen::Size;
use crate::view::View;

/// How many of the sessions that a terminal has shown it can go back to.
const MAX_EARLIER: usize = 32;

/// What a program may do with the terminal's clipboard.
#[derive(Clone, Copy)]
pub(super) struct ClipboardAccess {
    pub write: bool,
    pub read: bool,
}

pub(super) struct Pane {
    viewing: Viewing,
    changes: watch::Receiver<()>,
    /// How often the program has asked for the clipboard, and the terminal has not answered.
    clipboard_queries: usize,
    /// The ids of the sessions that the terminal showed before, the latest last.
    earlier: Vec<u64>,
}

#[derive(PartialEq, Eq)]
pub(super) enum Wake {
    Change,
    Posted,
}

/// What a session has told its pane, besides what goes out with a frame.
pub(super) struct News {
    pub notice: Option<String>,
    /// The program has asked for a colour.
    pub color_query: bool,
    /// Effects wait for a frame.
    pub wants_frame: bool,
}

impl Pane {
    pub(super) fn open(
        session: Rc<Session>,
        terminal: &Rc<AttachedTerminal>,
        area: Size,
        mut earlier: Vec<u64>,
    ) -> Pane {
        earlier.drain(..earlier.len().saturating_sub(MAX_EARLIER));
        Pane {
            changes: session.changes(),
            viewing: Viewing::begin(session, terminal, area),
            clipboard_queries: 0,
            earlier,
        }
    }

    pub(super) fn viewing(&self) -> &Viewing {
        &self.viewing
    }

    pub(super) fn viewer(&self) -> &Viewer {
        self.viewing.viewer()
    }

    pub(super) fn session(&self) -> &Rc<Session> {
        self.viewing.session()
    }

    pub(super) fn earlier(&self) -> &[u64] {
        &self.earlier
    }

    /// The same, for the pane that takes this one's place to show `next`.
    pub(super) fn earlier_for(&self, next: &Session) -> Vec<u64> {
        self.earlier.iter().copied().chain([self.session().id()]).filter(|&id| id != next.id()).collect()
    }

    /// Waits for something in the inbox or, with `wants_changes`, for a change since the last frame.
    pub(super) async fn until_woken(&mut self, wants_changes: bool) -> Wake {
        tokio::select! {
            biased;
            _ = self.changes.changed(), if wants_changes => Wake::Change,
            () = self.viewing.viewer().until_posted() => Wake::Posted,
        }
    }

    pub(super) fn note_drawn(&mut self) {
        self.changes.mark_unchanged();
    }

    /// Tells the view what resizes and restores have done to the numbers of the session's lines.
    pub(super) fn follow_line_numbers(&self, view: &mut View) {
        let mut inbox = self.viewer().inbox();
        if let Some((end, clears)) = inbox.replaced.take() {
            view.follower.restart(end, clears);
        }
        for renumbering in inbox.renumberings.drain(..) {
            view.renumber(&renumbering);
        }
    }

    pub(super) fn take_news(&self) -> News {
        let mut inbox = self.viewer().inbox();
        News {
            notice: inbox.notice.take(),
            color_query: std::mem::take(&mut inbox.color_query),
            wants_frame: inbox.bell || !inbox.effects.is_empty(),
        }
    }

    /// The id of the session that a command in this one has asked the terminal to show, if one has.
    pub(super) fn take_switch(&self) -> Option<(u64, Arrival)> {
        self.viewer().inbox().switch.take()
    }

    /// Why the terminal is to leave, if it is.
    pub(super) fn take_dismissal(&self) -> Option<Reason> {
        self.viewer().inbox().end.take()
    }

    /// Adds bells, clipboard writes and notifications to a frame. Returns how many had been left out.
    pub(super) fn pass_effects(&mut self, display: &mut Display, clipboard: ClipboardAccess) -> usize {
        let mut inbox = self.viewing.viewer().inbox();
        display.out.extend(std::mem::take(&mut inbox.bell).then_some(0x07));
        let (effects, dropped) = inbox.effects.take();
        let has_clipboard = display.caps.has_clipboard();
        for effect in effects {
            match &*effect {
                Effect::Clipboard { selections, base64 } if has_clipboard && clipboard.write => {
                    display.emit(format_args!("\x1b]52;{selections};{base64}\x07"));
                }
                Effect::ClipboardQuery { selections } if has_clipboard && clipboard.read => {
                    display.emit(format_args!("\x1b]52;{selections};?\x07"));
                    self.clipboard_queries += 1;
                }
                Effect::Notification(sequence) => display.send_string(sequence),
                _ => {}
            }
        }
        dropped
    }

    /// The program gets the terminal's clipboard only if it has asked for it.
    pub(super) fn answer_clipboard_query(&mut self, raw: &[u8]) {
        if self.clipboard_queries > 0 {
            self.clipboard_queries -= 1;
            self.type_in(Piece::Keys(raw), None);
        }
    }

    /// Does nothing on a terminal that only watches. `typed_at` is given for what shows that the person
    /// is at work.
    pub(super) fn type_in(&self, piece: Piece<'_>, typed_at: Option<Instant>) {
        if !self.viewer().may_write() {
            return;
        }
        if let Some(now) = typed_at {
            self.viewing.note_typing(now);
            self.viewing.keyboard().type_in(piece);
        } else {
            self.viewing.keyboard().relay(piece);
        }
    }

    /// Passes a key on as it came, if that is the form which the program expects, and else in that form.
    pub(super) fn press(&self, event: KeyEvent, raw: &[u8], caps: Caps, now: Instant) {
        const REPORTS_RELEASES: u8 = 2;
        let is_pressed = event.phase == Phase::Press && !event.key.is_modifier();
        let screen = self.session().screen();
        let must_encode = self.session().is_blank()
            || needs_encoding(&event, raw, &screen.state, caps.has(Cap::KITTY_KEYS));
        let is_unwanted =
            event.phase == Phase::Release && screen.state.keyboard_flags() & REPORTS_RELEASES == 0;
        drop(screen);
        if must_encode && is_pressed && self.viewer().may_write() {
            self.viewing.note_typing(now);
            self.viewing.keyboard().press(event.key);
        } else if !is_unwanted {
            self.type_in(Piece::Keys(raw), is_pressed.then_some(now));
        }
    }

    /// Pastes as a terminal does, with a return for each line's end.
    pub(super) fn paste(&self, text: &str, now: Instant) {
        self.type_in(Piece::PasteStart, Some(now));
        self.type_in(Piece::Pasted(text.replace('\n', "\r").as_bytes()), None);
        self.type_in(Piece::PasteEnd, None);
    }

    pub(super) fn click(&self, mouse: Mouse, view: &View, now: Instant) {
        let screen = self.session().screen();
        let report =
            Mouse { pos: view.locate(mouse.pos, screen.size()), ..mouse }.encode(&screen.state.modes);
        drop(screen);
        // A click must not resize the screen that it was aimed at.
        let is_sole_writer = !self.session().viewers().has_several_writers();
        let is_at_work = mouse.gesture().is_some() || mouse.wheel().is_some();
        self.type_in(Piece::Keys(&report), (is_sole_writer && is_at_work).then_some(now));
    }
}
