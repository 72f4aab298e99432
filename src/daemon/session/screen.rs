//! A session's screen, with the emulator that draws on it.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::time::Instant;

use super::feeding::guarded;
use super::journal::Journal;
use crate::daemon::common::now_ms;
use crate::emulator::{Emulator, TerminalTraits};
use crate::screen::{CellSize, Screen};
use crate::snapshot::Snapshot;

pub(crate) struct LiveScreen {
    emulator: RefCell<Emulator>,
    /// What it gives as its serial number, by which a terminal that is really this screen is known.
    unit_id: u32,
    last_output: Cell<Instant>,
    last_output_ms: Cell<u64>,
    unfinished_until: Cell<Option<Instant>>,
    is_flooding: Cell<bool>,
    replacements: Cell<u64>,
}

impl LiveScreen {
    pub(super) fn new(mut emulator: Emulator, session_id: u64) -> LiveScreen {
        // Any program may ask for it, so it must not give the session's id away.
        let unit_id = crc32fast::hash(&session_id.to_le_bytes());
        emulator.set_unit_id(unit_id);
        LiveScreen {
            emulator: emulator.into(),
            unit_id,
            last_output: Cell::new(Instant::now()),
            last_output_ms: Cell::new(now_ms()),
            unfinished_until: Cell::new(None),
            is_flooding: Cell::new(false),
            replacements: Cell::new(0),
        }
    }

    /// In a flood it may lack the lines of the last millisecond, which the pump is about to show. In a trickle it
    /// may lack a batch, except at the start of a request.
    pub(crate) fn get(&self) -> Ref<'_, Screen> {
        Ref::map(self.emulator.borrow(), Emulator::screen)
    }

    pub(super) fn emulator(&self) -> Ref<'_, Emulator> {
        self.emulator.borrow()
    }

    /// Scrolls in the lines that [`Self::get`] lacks. It is for a reader who will not look again.
    pub(crate) fn catch_up(&self) {
        let mut emulator = self.emulator.borrow_mut();
        if emulator.has_jumped_rows() {
            guarded(&mut emulator, Emulator::finish_jump);
        }
    }

    /// Catches up, and lends the emulator for a change or a copy.
    pub(super) fn edit(&self) -> RefMut<'_, Emulator> {
        self.catch_up();
        self.emulator.borrow_mut()
    }

    pub(crate) fn is_behind(&self) -> bool {
        self.emulator.borrow().has_jumped_rows()
    }

    /// `scr_dump`.
    pub(crate) fn dump(&self) -> Snapshot {
        let mut emulator = self.edit();
        emulator.screen_mut().prune_pictures();
        Snapshot::of(&emulator)
    }

    pub(crate) fn unit_id(&self) -> u32 {
        self.unit_id
    }

    pub(super) fn traits(&self) -> Ref<'_, TerminalTraits> {
        Ref::map(self.emulator.borrow(), Emulator::traits)
    }

    pub(super) fn cell_size(&self) -> CellSize {
        self.traits().cell_size()
    }

    /// Grows whenever a line editor shows a prompt.
    pub(crate) fn prompts(&self) -> u64 {
        self.emulator.borrow().prompts()
    }

    pub(crate) fn last_output(&self) -> Instant {
        self.last_output.get()
    }

    /// The same, in milliseconds since 1970.
    pub(crate) fn last_output_ms(&self) -> u64 {
        self.last_output_ms.get()
    }

    /// If the program is in the middle of a frame: until when to wait for its end.
    pub(crate) fn unfinished_until(&self) -> Option<Instant> {
        self.unfinished_until.get()
    }

    /// Output is coming as fast as it can be read, and has for a while.
    pub(super) fn is_flooding(&self) -> bool {
        self.is_flooding.get()
    }

    pub(super) fn note_output(&self, at: Instant, unfinished_until: Option<Instant>, is_flooding: bool) {
        self.is_flooding.set(is_flooding);
        self.last_output.set(at);
        self.last_output_ms.set(now_ms().saturating_sub(at.elapsed().as_millis() as u64));
        self.unfinished_until.set(unfinished_until);
    }

    /// How often a dump has taken the place of the screen and its history, and so of their line numbers.
    pub(crate) fn replacements(&self) -> u64 {
        self.replacements.get()
    }

    pub(super) fn replace(&self, emulator: Emulator) {
        self.emulator.borrow_mut().replace_with(emulator);
        self.unfinished_until.set(None);
        self.replacements.update(|count| count + 1);
    }

    /// In a flood, takes whole lines without showing them. Returns whether only a part of one is left.
    pub(super) fn feed_ahead(&self, journal: &mut Journal) -> bool {
        self.feed_with(journal, Emulator::feed_ahead);
        self.is_behind() && memchr::memchr(b'\n', journal.unfed()).is_none()
    }

    /// Returns how many bytes of history that keeps beyond the limit.
    pub(super) fn keep_unread_lines(&self, first: Option<u64>) -> usize {
        self.emulator.borrow_mut().screen_mut().history.keep_unread(first)
    }

    /// Takes bytes to the end of a synchronized update, or for a turn.
    #[inline]
    pub(super) fn feed_frame(&self, journal: &mut Journal) {
        self.feed_with(journal, Emulator::feed_frame);
        journal.note_effort(self.emulator.borrow().effort());
    }

    /// `feed` returns how much it took.
    #[inline]
    fn feed_with(&self, journal: &mut Journal, feed: impl FnOnce(&mut Emulator, &[u8]) -> usize) {
        match guarded(&mut self.emulator.borrow_mut(), |emulator| feed(emulator, journal.unfed())) {
            Some(length) => journal.consume(length),
            None => {
                // It would panic again in a replay, so a checkpoint must come at once.
                journal.discard();
                journal.note_effort(usize::MAX);
            }
        }
    }

    pub(super) fn has_uncompressed_history(&self) -> bool {
        self.get().history.blocks().last().is_some_and(|block| !block.compressed)
    }

    /// Compresses about a millisecond's worth of history. Returns whether there was any.
    pub(super) fn compress_some_history(&self) -> bool {
        const BLOCKS_A_TURN: usize = 4;
        let mut emulator = self.edit();
        let history = &mut emulator.screen_mut().history;
        history.seal_early();
        let mut has_compressed = false;
        for block in history.blocks_mut().filter(|block| !block.compressed).take(BLOCKS_A_TURN) {
            block.compress();
            has_compressed = true;
        }
        has_compressed
    }
}
