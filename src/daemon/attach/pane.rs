//! What belongs to one session shown on a terminal: its changes, its keys and its effects.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::daemon::session::{Piece, Session, Viewer, Viewing};
use crate::emulator::Effect;
use crate::input::{KeyEvent, Mouse, Phase, needs_encoding};
use crate::refresh::{Cap, Caps, Display};
use crate::view::{Follower, Overlay, View};

/// For this long after a pane has got the focus, keys may still come in the form that the last one wanted.
const MODE_LAG: Duration = Duration::from_secs(1);

/// What a program may do with the terminal's clipboard.
#[derive(Clone, Copy)]
pub(super) struct ClipboardAccess {
    pub write: bool,
    pub read: bool,
}

/// How far a terminal's scrollback has followed a session.
#[derive(Clone, Copy)]
pub(super) struct Bookmark {
    pub line: u64,
    pub clears: u64,
}

/// The view has the follower and the browser of the focused pane. Any other pane keeps its own here.
pub(super) struct Pane {
    viewing: Viewing,
    bookmark: Bookmark,
    browser: Option<Overlay>,
    /// How often the program has asked for the clipboard, and the terminal has not answered.
    clipboard_queries: usize,
    /// The person has typed, and has yet to see what comes of it.
    awaits_echo: Cell<bool>,
    /// Until when all keys are encoded anew, since the terminal had another program's form for them.
    recodes_until: Option<Instant>,
}

impl Pane {
    pub(super) fn new(viewing: Viewing, bookmark: Bookmark) -> Pane {
        Pane {
            viewing,
            bookmark,
            browser: None,
            clipboard_queries: 0,
            awaits_echo: Cell::new(false),
            recodes_until: None,
        }
    }

    pub(super) fn id(&self) -> u64 {
        self.session().id()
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

    pub(super) fn bookmark(&self) -> Bookmark {
        self.bookmark
    }

    /// Takes back what is its own from the view, since it is losing the focus. Any other overlay closes.
    pub(super) fn leave_view(&mut self, view: &mut View) {
        self.bookmark = Bookmark { line: view.follower.line, clears: view.follower.clears };
        self.browser = view.overlay.take().filter(Overlay::is_browser);
    }

    pub(super) fn enter_view(&mut self, view: &mut View) {
        view.follower.restart(self.bookmark.line, self.bookmark.clears);
        view.overlay = self.browser.take();
        let told = view.display.settings();
        let state = &self.viewing.session().screen().state;
        let is_other_form = (told.keyboard_flags, told.modify_other_keys)
            != (state.keyboard_flags(), state.modes.modify_other_keys);
        self.recodes_until = is_other_form.then(|| Instant::now() + MODE_LAG);
    }

    /// Whether it was left browsing its history when it lost the focus, or has been turned to that since.
    pub(super) fn has_browser(&self) -> bool {
        self.browser.is_some()
    }

    /// Where its browser is, if it has one. `in_view` is the view's overlay.
    pub(super) fn overlay<'a>(&'a mut self, in_view: &'a mut Option<Overlay>) -> &'a mut Option<Overlay> {
        if self.viewer().is_focused() { in_view } else { &mut self.browser }
    }

    /// Whether it is ready with its first change since the person typed. That is said once.
    pub(super) fn take_echo(&self, now: Instant) -> bool {
        self.viewing.frame_due(now) == Some(now) && self.awaits_echo.take()
    }

    /// Takes note of what resizes and restores have done to the numbers of the session's lines.
    pub(super) fn follow_line_numbers(&mut self, follower: &mut Follower) {
        let viewer = self.viewing.viewer();
        let mut inbox = viewer.inbox();
        match inbox.replaced.take() {
            Some((line, clears)) if viewer.is_focused() => follower.restart(line, clears),
            Some((line, clears)) => self.bookmark = Bookmark { line, clears },
            None => {}
        }
        for renumbering in inbox.renumberings.drain(..) {
            if viewer.is_focused() {
                follower.renumber(&renumbering);
            } else {
                self.bookmark.line = renumbering.apply(self.bookmark.line);
            }
        }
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

    /// The program gets the terminal's clipboard only if it has asked for it. Returns whether it had.
    pub(super) fn answer_clipboard_query(&mut self, raw: &[u8]) -> bool {
        let has_asked = self.clipboard_queries > 0;
        if has_asked {
            self.clipboard_queries -= 1;
            self.type_in(Piece::Keys(raw), None);
        }
        has_asked
    }

    fn note_typing(&self, now: Instant) {
        self.awaits_echo.set(true);
        self.viewing.note_typing(now);
    }

    /// Does nothing on a terminal that only watches. `typed_at` is given for what shows that the person
    /// is at work.
    pub(super) fn type_in(&self, piece: Piece<'_>, typed_at: Option<Instant>) {
        if !self.viewer().may_write() {
            return;
        }
        if let Some(now) = typed_at {
            self.note_typing(now);
            self.viewing.keyboard().type_in(piece);
        } else {
            self.viewing.keyboard().relay(piece);
        }
    }

    /// Passes a key on as it came, if that is the form which the program expects, and else in that form.
    pub(super) fn press(&self, event: KeyEvent, raw: &[u8], caps: Caps, now: Instant) {
        const REPORTS_RELEASES: u8 = 2;
        let is_pressed = super::keys::is_press(&event);
        let screen = self.session().screen();
        let is_lagging = self.recodes_until.is_some_and(|until| now < until);
        let must_encode = self.session().is_blank()
            || is_lagging
            || needs_encoding(&event, raw, &screen.state, caps.has(Cap::KITTY_KEYS));
        let is_unwanted = event.phase == Phase::Release
            && screen.state.keyboard_flags() & REPORTS_RELEASES == 0
            || is_lagging && event.key.is_modifier();
        drop(screen);
        if must_encode && is_pressed && self.viewer().may_write() {
            self.note_typing(now);
            self.viewing.keyboard().press(event.key);
        } else if !is_unwanted {
            self.type_in(Piece::Keys(raw), is_pressed.then_some(now));
        }
    }

    pub(super) fn paste(&self, text: &str, now: Instant) {
        if self.viewer().may_write() {
            self.note_typing(now);
            self.viewing.keyboard().paste(text);
        }
    }

    pub(super) fn click(&self, mouse: Mouse, view: &View, now: Instant) {
        let screen = self.session().screen();
        let report = Mouse { pos: view.locate(self.id(), mouse.pos, screen.size()), ..mouse }
            .encode(&screen.state.modes);
        drop(screen);
        // A click must not resize the screen that it was aimed at.
        let is_sole_writer = !self.session().viewers().has_several_writers();
        let is_at_work = mouse.gesture().is_some() || mouse.wheel().is_some();
        self.type_in(Piece::Keys(&report), (is_sole_writer && is_at_work).then_some(now));
    }
}
