//! What is typed into a session. It waits here until the program reads it, so that a program that
//! does not holds nobody up.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::input::{PASTE_END, PASTE_START};

/// With this much unread, the program's queries go unanswered, or it could fill memory by asking.
const MAX_FOR_ANSWERS: usize = 1 << 20;
/// A paste that others wait for gives way to them once it has been silent for this long,
const PASTE_SILENCE: Duration = Duration::from_secs(1);
/// or once they have waited for this long, since a pipe can trickle for ever.
const PASTE_PATIENCE: Duration = Duration::from_secs(10);

pub(crate) const CTRL_C: &[u8] = b"\x03";

/// The number of a terminal or a connection.
pub(crate) type Sender = u64;
/// No terminal or connection has this number.
pub(crate) const DAEMON: Sender = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Piece<'a> {
    Keys(&'a [u8]),
    PasteStart,
    Pasted(&'a [u8]),
    PasteEnd,
}

/// What a terminal sends when it gains and loses the focus. Nobody has typed these.
pub(super) const FOCUS_IN: &[u8] = b"\x1b[I";
pub(super) const FOCUS_OUT: &[u8] = b"\x1b[O";

impl Piece<'_> {
    /// Whether it shows that somebody is at work.
    pub(super) fn is_typing(self) -> bool {
        !matches!(self, Piece::PasteEnd | Piece::Keys(b"" | FOCUS_IN | FOCUS_OUT))
    }
}

/// A paste that is under way, and whether the program was told that it began.
#[derive(Clone, Copy)]
struct Paste {
    sender: Sender,
    bracketed: bool,
}

/// What a sender sent while another was pasting.
struct Waiting {
    sender: Sender,
    since: Instant,
    bytes: Vec<u8>,
    paste: Option<Paste>,
}

#[derive(Default)]
pub(super) struct InputQueue {
    ready: VecDeque<u8>,
    /// The paste that has the floor.
    paste: Option<Paste>,
    waiting: VecDeque<Waiting>,
    /// When `ready` was last added to or read from.
    last_progress: Option<Instant>,
}

impl InputQueue {
    pub(super) fn is_empty(&self) -> bool {
        self.ready.is_empty()
    }

    pub(super) fn unread(&self) -> Vec<u8> {
        self.ready.iter().copied().collect()
    }

    /// What would have to be read before more from `sender`. A paste that has the floor must not
    /// be held up by those who wait for it.
    pub(super) fn backlog(&self, sender: Sender) -> usize {
        self.ready.len()
            + self.waiting.iter().filter(|w| w.sender == sender).map(|w| w.bytes.len()).sum::<usize>()
    }

    pub(super) fn push(&mut self, sender: Sender, piece: Piece<'_>, bracketed: bool, now: Instant) {
        if self.paste.is_none_or(|paste| paste.sender == sender) {
            apply(&mut self.ready, &mut self.paste, sender, piece, bracketed);
            self.last_progress = Some(now);
        } else {
            let index =
                self.waiting.iter().position(|waiting| waiting.sender == sender).unwrap_or_else(|| {
                    self.waiting.push_back(Waiting { sender, since: now, bytes: Vec::new(), paste: None });
                    self.waiting.len() - 1
                });
            let Waiting { bytes, paste, .. } = &mut self.waiting[index];
            apply(bytes, paste, sender, piece, bracketed);
        }
        if piece == Piece::Keys(CTRL_C)
            && let Some(index) = self.waiting.iter().position(|waiting| waiting.sender == sender)
        {
            self.waiting.rotate_left(index);
            self.cut_paste(now);
        }
        self.admit_waiting();
    }

    /// Adds an answer to the program's own query, ahead of anyone who waits to paste.
    pub(super) fn push_answer(&mut self, bytes: &[u8]) {
        if self.ready.len() < MAX_FOR_ANSWERS {
            self.ready.extend(bytes);
        }
    }

    pub(super) fn discard_ready(&mut self) {
        self.ready.clear();
    }

    /// Offers what is ready to `write`, which returns how much it took, until all is taken or it takes
    /// nothing. Returns whether it took any.
    pub(super) fn drain(&mut self, now: Instant, mut write: impl FnMut(&[u8]) -> usize) -> bool {
        if self.paste_due().is_some_and(|due| now >= due) {
            self.cut_paste(now);
        }
        let before = self.ready.len();
        while !self.ready.is_empty()
            && let written @ 1.. = write(self.ready.as_slices().0)
        {
            self.ready.drain(..written);
            self.last_progress = Some(now);
        }
        if self.ready.is_empty() {
            // Emptying it again moves its start back, so that the next keys go in one write.
            self.ready.clear();
            self.ready.shrink_to(256);
        }
        self.ready.len() < before
    }

    /// When the paste that has the floor must give way to those who wait for it.
    pub(super) fn paste_due(&self) -> Option<Instant> {
        let patience_ends = self.waiting.front()?.since + PASTE_PATIENCE;
        // A paste that the program has not caught up with is held back, and not silent.
        let silence_ends = self.last_progress.filter(|_| self.ready.is_empty()).map(|at| at + PASTE_SILENCE);
        Some(silence_ends.map_or(patience_ends, |at| at.min(patience_ends)))
    }

    /// Ends the paste for the program. Whatever more comes of it is a new one.
    fn cut_paste(&mut self, now: Instant) {
        apply(&mut self.ready, &mut self.paste, DAEMON, Piece::PasteEnd, false);
        self.last_progress = Some(now);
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
    sender: Sender,
    piece: Piece<'a>,
    bracketed: bool,
) {
    match piece {
        Piece::Keys(text) => bytes.extend(text),
        Piece::Pasted(text) => {
            // The paste may have been cut, and its rest must not be taken for keys.
            apply(bytes, paste, sender, Piece::PasteStart, bracketed);
            bytes.extend(text);
        }
        Piece::PasteStart if paste.is_some() => {}
        Piece::PasteStart => {
            *paste = Some(Paste { sender, bracketed });
            bytes.extend(if bracketed { PASTE_START } else { b"" });
        }
        Piece::PasteEnd => {
            bytes.extend(if paste.take().is_some_and(|paste| paste.bracketed) { PASTE_END } else { b"" })
        }
    }
}

#[test]
fn pastes_never_interleave_and_nothing_is_lost() {
    let mut queue = InputQueue::default();
    for (sender, piece) in [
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
        queue.push(sender, piece, true, Instant::now());
    }
    assert_eq!(queue.unread(), b"\x1b[200~one\x1b[201~\x1b[200~two!\x1b[201~kj");
}

#[test]
fn a_paste_that_falls_silent_gives_way_to_a_key() {
    let mut queue = InputQueue::default();
    let began = Instant::now();
    let mut read = Vec::new();
    let mut drain_at = |queue: &mut InputQueue, now: Instant| {
        queue.drain(now, |bytes| {
            read.extend_from_slice(bytes);
            bytes.len()
        })
    };
    queue.push(1, Piece::Pasted(b"one"), true, began);
    queue.push(2, Piece::Keys(b"k"), true, began);
    assert!(drain_at(&mut queue, began));
    assert!(!drain_at(&mut queue, began + PASTE_SILENCE / 2));
    assert!(drain_at(&mut queue, began + PASTE_SILENCE));
    assert_eq!(read, b"\x1b[200~one\x1b[201~k");
}
