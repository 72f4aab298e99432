//! What is typed into a session. It waits here until the program reads it, so that a program that
//! does not holds nobody up.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use scrmux_proto::EventKind;

use super::line::LineLog;
use super::{Core, Session};
use crate::input::{Input, Key, PASTE_END, PASTE_START, Phase, encode};
use crate::screen::Mode;

/// With this much unread, the program's queries go unanswered, or it could fill memory by asking.
const MAX_FOR_ANSWERS: usize = 1 << 20;
/// Keys that a blank session keeps for `getch`; the oldest go first.
const MAX_TYPED: usize = 4096;
/// A paste that others wait for gives way to them once it has been silent for this long,
const PASTE_SILENCE: Duration = Duration::from_secs(1);
/// or once they have waited for this long, since a pipe can trickle for ever.
const PASTE_PATIENCE: Duration = Duration::from_secs(10);

pub(crate) const CTRL_C: &[u8] = b"\x03";

/// A terminal or a connection.
pub(crate) type Source = u64;
/// No terminal or connection has this number.
pub(crate) const DAEMON: Source = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Piece<'a> {
    Keys(&'a [u8]),
    PasteStart,
    Pasted(&'a [u8]),
    PasteEnd,
}

/// A paste that is under way, and whether the program was told that it began.
#[derive(Clone, Copy)]
struct Paste {
    source: Source,
    bracketed: bool,
}

/// What a source sent while another was pasting.
struct Waiting {
    source: Source,
    since: Instant,
    bytes: Vec<u8>,
    paste: Option<Paste>,
}

#[derive(Default)]
pub(super) struct Queue {
    ready: VecDeque<u8>,
    /// The paste that has the floor.
    paste: Option<Paste>,
    waiting: VecDeque<Waiting>,
    /// When `ready` was last added to or read from.
    last_progress: Option<Instant>,
    pub(super) typing: LineLog,
}

impl Queue {
    pub(super) fn is_empty(&self) -> bool {
        self.ready.is_empty()
    }

    pub(super) fn unread(&self) -> Vec<u8> {
        self.ready.iter().copied().collect()
    }

    /// What would have to be read before more from `source`. A paste that has the floor must not
    /// be held up by those who wait for it.
    fn backlog(&self, source: Source) -> usize {
        self.ready.len()
            + self.waiting.iter().filter(|w| w.source == source).map(|w| w.bytes.len()).sum::<usize>()
    }

    fn push(&mut self, source: Source, piece: Piece<'_>, bracketed: bool) {
        if self.paste.is_none_or(|paste| paste.source == source) {
            apply(&mut self.ready, &mut self.paste, source, piece, bracketed);
            self.last_progress = Some(Instant::now());
        } else {
            let index =
                self.waiting.iter().position(|waiting| waiting.source == source).unwrap_or_else(|| {
                    self.waiting.push_back(Waiting {
                        source,
                        since: Instant::now(),
                        bytes: Vec::new(),
                        paste: None,
                    });
                    self.waiting.len() - 1
                });
            let Waiting { bytes, paste, .. } = &mut self.waiting[index];
            apply(bytes, paste, source, piece, bracketed);
        }
        if piece == Piece::Keys(CTRL_C)
            && let Some(index) = self.waiting.iter().position(|waiting| waiting.source == source)
        {
            self.waiting.rotate_left(index);
            self.cut_paste();
        }
        self.admit_waiting();
    }

    /// When the paste that has the floor must give way to those who wait for it.
    pub(super) fn paste_due(&self) -> Option<Instant> {
        let patience_ends = self.waiting.front()?.since + PASTE_PATIENCE;
        // A paste that the program has not caught up with is held back, and not silent.
        let silence_ends = self.last_progress.filter(|_| self.ready.is_empty()).map(|at| at + PASTE_SILENCE);
        Some(silence_ends.map_or(patience_ends, |at| at.min(patience_ends)))
    }

    /// Ends the paste for the program. Whatever more comes of it is a new one.
    fn cut_paste(&mut self) {
        apply(&mut self.ready, &mut self.paste, DAEMON, Piece::PasteEnd, false);
        self.last_progress = Some(Instant::now());
        self.admit_waiting();
    }

    fn admit_waiting(&mut self) {
        while self.paste.is_none()
            && let Some(next) = self.waiting.pop_front()
        {
            self.ready.extend(next.bytes);
            self.paste = next.paste;
        }
    }
}

fn apply<'a>(
    bytes: &mut impl Extend<&'a u8>,
    paste: &mut Option<Paste>,
    source: Source,
    piece: Piece<'a>,
    bracketed: bool,
) {
    match piece {
        Piece::Keys(text) => bytes.extend(text),
        Piece::Pasted(text) => {
            // The paste may have been cut, and its rest must not be taken for keys.
            apply(bytes, paste, source, Piece::PasteStart, bracketed);
            bytes.extend(text);
        }
        Piece::PasteStart if paste.is_some() => {}
        Piece::PasteStart => {
            *paste = Some(Paste { source, bracketed });
            bytes.extend(if bracketed { PASTE_START } else { b"" });
        }
        Piece::PasteEnd => {
            bytes.extend(if paste.take().is_some_and(|paste| paste.bracketed) { PASTE_END } else { b"" })
        }
    }
}

impl Core {
    pub(super) fn note_typed(&mut self, event: EventKind) {
        if self.typed.len() >= MAX_TYPED {
            self.typed.pop_front();
        }
        self.typed.push_back(event);
    }

    pub(crate) fn take_typed(&mut self) -> Option<EventKind> {
        self.typed.pop_front()
    }

    /// A tty that turns Ctrl-C into a signal drops unread input with it, but a full one never sees the
    /// Ctrl-C. So the input is dropped here.
    fn clear_way_for_interrupt(&mut self) {
        let Some(program) = self.program.as_deref().filter(|_| self.has_unread_input()) else { return };
        if program.is_interrupted_by(CTRL_C[0]) {
            program.discard_input();
            self.input.ready.clear();
        }
    }

    /// Turns bytes into what `getch` reports.
    fn type_into_window(&mut self, piece: Piece<'_>) {
        match piece {
            Piece::Keys(bytes) => {
                let mut note = |input: Input, _: &[u8]| match input {
                    Input::Key(event) if event.phase == Phase::Press => {
                        self.note_typed(EventKind::Key { key: event.key.to_string() })
                    }
                    _ => {}
                };
                let mut decoder = crate::input::Decoder::default();
                decoder.feed(bytes, &mut note);
                decoder.flush(&mut note);
            }
            Piece::Pasted(bytes) => {
                self.pasted.extend(bytes.iter().take(MAX_FOR_ANSWERS.saturating_sub(self.pasted.len())))
            }
            Piece::PasteEnd if !self.pasted.is_empty() => {
                // Pastes are large, so only the latest few are kept for a reader who may never come.
                let is_paste = |event: &EventKind| matches!(event, EventKind::Paste { .. });
                if self.typed.iter().filter(|event| is_paste(event)).count() >= 8 {
                    self.typed.iter().position(is_paste).map(|oldest| self.typed.remove(oldest));
                }
                let text = String::from_utf8_lossy(&std::mem::take(&mut self.pasted)).into_owned();
                self.note_typed(EventKind::Paste { text });
            }
            Piece::PasteStart | Piece::PasteEnd => {}
        }
    }
}

impl Session {
    /// Queues input. [`Self::flush_input`] sends it on its way.
    pub(crate) fn type_in(&self, source: Source, piece: Piece<'_>) {
        let core = &mut *self.core_mut();
        if core.is_blank() {
            core.type_into_window(piece);
            self.notify();
        } else if core.program.is_some() {
            if let (Some(tap), Piece::Keys(keys)) = (&mut core.tap, piece) {
                tap.interrupted |= keys.contains(&0x03);
            }
            if source != DAEMON && !matches!(piece, Piece::PasteEnd | Piece::Keys(b"\x1b[I" | b"\x1b[O")) {
                core.typed_at = Some(std::time::Instant::now());
            }
            if piece == Piece::Keys(CTRL_C) {
                core.clear_way_for_interrupt();
            }
            if let Piece::Keys(bytes) | Piece::Pasted(bytes) = piece {
                core.note_keys(bytes);
            }
            let bracketed = core.screen().state.modes.has(Mode::BRACKETED_PASTE);
            core.input.push(source, piece, bracketed);
        }
    }

    /// Queues a key, in the form that the program's modes call for.
    pub(crate) fn press(&self, source: Source, key: Key) {
        if self.core().is_blank() {
            self.core_mut().note_typed(EventKind::Key { key: key.to_string() });
            return self.notify();
        }
        let bytes = encode(key, &self.core().screen().state);
        self.type_in(source, Piece::Keys(&bytes));
    }

    pub(crate) fn flush_input(&self) {
        if !self.write_input() || self.core().input.paste_due().is_some() {
            self.wake.notify_one();
        }
    }

    pub(crate) fn input_backlog(&self, source: Source) -> usize {
        self.core().input.backlog(source)
    }

    /// Sends the program bytes of the daemon's own, ahead of anyone who waits to paste.
    pub(crate) fn answer(&self, bytes: &[u8]) {
        let mut core = self.core_mut();
        if core.input.ready.len() < MAX_FOR_ANSWERS {
            core.input.ready.extend(bytes);
        }
        drop(core);
        self.flush_input();
    }

    /// Writes what the pty will take, and returns whether that was all.
    pub(super) fn write_input(&self) -> bool {
        let core = &mut *self.core_mut();
        if core.input.paste_due().is_some_and(|due| Instant::now() >= due) {
            core.input.cut_paste();
        }
        let ready = &mut core.input.ready;
        while let (Some(program), false) = (&core.program, ready.is_empty()) {
            match nix::unistd::write(&**program, ready.as_slices().0) {
                Ok(written @ 1..) => _ = ready.drain(..written),
                _ => return false,
            }
            core.input.last_progress = Some(Instant::now());
            self.drained.notify_waiters();
        }
        ready.clear();
        ready.shrink_to(256);
        true
    }
}

#[test]
fn pastes_never_interleave_and_nothing_is_lost() {
    let mut queue = Queue::default();
    for (source, piece) in [
        (1, Piece::PasteStart),
        (2, Piece::PasteStart),
        (2, Piece::Pasted(b"two")),
        (1, Piece::Pasted(b"one")),
        (3, Piece::Keys(b"k")),
        (1, Piece::PasteEnd),
        (1, Piece::Keys(b"j")),
        (2, Piece::Pasted(b"!")),
        (2, Piece::PasteEnd),
        (2, Piece::PasteEnd),
    ] {
        queue.push(source, piece, true);
    }
    assert_eq!(queue.unread(), b"\x1b[200~one\x1b[201~\x1b[200~two!\x1b[201~kj");
}
