//! Moving bytes between a program and its screen.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::EventKind;
use tokio::io::unix::AsyncFdReadyGuard;

use super::{Core, Program, Session};
use crate::daemon::wait::ROWS_A_TURN;
use crate::daemon::{Daemon, until};
use crate::emulator::{Effect, Emulator};
use crate::screen::{Mode, Screen};

/// Output taken before others get a turn. The more at once, the more of it is skimmed; this much takes
/// a third of a millisecond.
const TURN: usize = 64 << 10;
/// For this long after somebody has typed, a turn is one read, so that no flood delays their echo.
const TYPING: Duration = Duration::from_millis(500);
/// A read this short has emptied the pty, and asking again would only delay the echo of a key.
const SHORT_READ: usize = 512;
/// Linux passes a long write to a tty in pieces of this size. Output that stops on such a boundary is
/// most likely half a frame, so its rest gets a moment to come before anything is drawn.
const WRITE_CHUNK: usize = 2048;
const REST_TIME: Duration = Duration::from_millis(4);
/// More than a pty can hold, so that nothing the program wrote before it ended is left unread.
const LAST_OUTPUT: usize = 256 << 10;
/// After this long without output, history is compressed and memory given back.
const QUIET: Duration = Duration::from_millis(250);
/// A program that draws synchronized frames without a pause is stopped between two this often.
const FRAME_PAUSE_EVERY: Duration = Duration::from_millis(2);

pub(super) async fn run(daemon: Rc<Daemon>, session: Rc<Session>, program: Rc<Program>) {
    let mut ended = std::pin::pin!(program.ended());
    let (mut tidy_at, mut paused_at) =
        (Some(Instant::now() + QUIET).filter(|_| session.core().is_untidy()), Instant::now());
    loop {
        let (reading, writing) = {
            let core = session.core();
            (
                core.end.is_some() || !core.held && core.tap.as_ref().is_none_or(|tap| tap.has_room()),
                !core.input.is_empty(),
            )
        };
        tokio::select! {
            biased;
            () = &mut ended, if reading => break,
            Ok(mut ready) = program.master.writable(), if writing => {
                if !session.write_input() {
                    ready.clear_ready();
                }
            }
            Ok(ready) = program.master.readable(), if reading => {
                let busy = take_turn(&daemon, &session, &program, ready, &mut paused_at).await;
                if tidy_at.is_none() && session.core().is_untidy() {
                    tidy_at = Some(Instant::now() + QUIET);
                }
                if busy {
                    tokio::task::yield_now().await;
                }
            }
            () = session.wake.notified() => {}
            () = until(tidy_at) => {
                let quiet_at = session.core().last_output + QUIET;
                tidy_at = if Instant::now() < quiet_at { Some(quiet_at) } else { session.core_mut().tidy().then(Instant::now) };
                if tidy_at.is_none() {
                    daemon.freed.notify_one();
                }
            }
        }
    }
    let status = program.collect();
    let mut taken = 0;
    while taken < LAST_OUTPUT
        && let Some(length) = read(&session, &program)
    {
        taken += length;
        feed(&daemon, &session, &mut paused_at).await;
    }
    session.publish(&daemon);
    session.program_ended(&daemon, status).await;
}

/// Reads once into the journal, and returns how much if there was anything.
#[inline]
fn read(session: &Session, program: &Program) -> Option<usize> {
    let core = &mut *session.core_mut();
    if core.ledger.is_full() {
        core.checkpoint();
    }
    let span = core
        .ledger
        .record(|buffer| nix::unistd::read(program, buffer))
        .ok()
        .filter(|span| !span.is_empty())?;
    if let Some(tap) = &mut core.tap {
        tap.take(&core.ledger.journal()[span.clone()]);
    }
    Some(span.len())
}

/// Returns whether there may be more to read.
async fn take_turn(
    daemon: &Daemon,
    session: &Session,
    program: &Program,
    mut ready: AsyncFdReadyGuard<'_, std::os::fd::OwnedFd>,
    paused_at: &mut Instant,
) -> bool {
    let others_type = daemon.last_key.get().is_some_and(|(id, at)| id != session.id && at.elapsed() < TYPING);
    let (turn, mut taken, mut more) = (if others_type { 1 } else { TURN }, 0, true);
    while more && taken < turn {
        let length = read(session, program).unwrap_or(0);
        if length >= SHORT_READ && !session.is_searched() {
            session.core_mut().feed_ahead();
        }
        (taken, more) = (taken + length, length >= SHORT_READ || length > 0 && taken > 0);
    }
    if !more {
        ready.clear_ready();
    }
    feed(daemon, session, paused_at).await;
    if taken > 0 {
        let cut = !more && taken.is_multiple_of(WRITE_CHUNK);
        // The time is not renewed, or a steady stream of such pieces would never be drawn.
        let due = session.core().rest_due.unwrap_or_else(|| Instant::now() + REST_TIME);
        session.core_mut().rest_due = cut.then_some(due);
        session.publish(daemon);
    }
    more
}

/// Feeds the emulator what has been read, and stops where others need to see the screen.
async fn feed(daemon: &Daemon, session: &Session, paused_at: &mut Instant) {
    loop {
        // A wait for text must see each line before it can leave the history, and a line takes a byte.
        let watched = session.is_searched();
        let most =
            if watched { session.core().screen().history.limit().clamp(64, ROWS_A_TURN) } else { usize::MAX };
        if session.core_mut().feed_frame(most) {
            return;
        }
        if watched || paused_at.elapsed() >= FRAME_PAUSE_EVERY {
            session.publish(daemon);
            tokio::task::yield_now().await;
            *paused_at = Instant::now();
        }
    }
}

/// Runs `feed`. If it panics, its input is dropped and the screen is made sound again.
pub(super) fn guarded<T>(emulator: &mut Emulator, feed: impl FnOnce(&mut Emulator) -> T) -> Option<T> {
    let result = catch_unwind(AssertUnwindSafe(|| feed(emulator))).ok();
    if result.is_none() {
        let (mut screen, host) = (emulator.screen().clone(), emulator.host().clone());
        if screen.check().is_err() {
            screen = Screen { history: screen.history, ..Screen::new(screen.state.size.clamped(), 0) };
        }
        *emulator = Emulator::resume(screen, &[]);
        emulator.set_host(host);
    }
    result
}

impl Core {
    /// `feed` returns how much it took.
    #[inline]
    fn feed_with(&mut self, feed: impl FnOnce(&mut Emulator, &[u8]) -> usize) {
        let unfed = &self.ledger.journal()[self.fed..];
        match guarded(&mut self.emulator, |emulator| feed(emulator, unfed)) {
            Some(length) => self.fed += length,
            None => {
                // A checkpoint keeps the input from being replayed.
                self.fed += unfed.len();
                self.checkpoint();
            }
        }
    }

    /// [`Self::feed_frame`] must follow before anybody else runs.
    fn feed_ahead(&mut self) {
        self.feed_with(Emulator::feed_ahead);
    }

    /// Feeds the emulator up to `most` bytes, or to the end of a synchronized update. Returns whether
    /// it has had all.
    #[inline]
    fn feed_frame(&mut self, most: usize) -> bool {
        self.feed_with(|emulator, unfed| emulator.feed_frame(&unfed[..unfed.len().min(most)]));
        let synchronizing = self.screen().state.modes.has(Mode::SYNCHRONIZED);
        self.synchronizing = synchronizing.then(|| self.synchronizing.unwrap_or_else(Instant::now));
        self.fed == self.ledger.journal().len()
    }

    /// Must come before any change that is not output, so that the order is the journal's.
    pub(super) fn catch_up(&mut self) {
        while !self.feed_frame(usize::MAX) {}
    }

    fn is_untidy(&self) -> bool {
        self.ledger.is_swollen()
            || self.screen().history.blocks().last().is_some_and(|block| !block.compressed)
    }

    /// Compresses some history, or if none is left gives memory back. Returns whether to go on.
    fn tidy(&mut self) -> bool {
        /// About a millisecond's worth.
        const BLOCKS_A_TURN: usize = 4;
        let history = &mut self.emulator.screen_mut().history;
        let compressed = history
            .blocks_mut()
            .filter(|block| !block.compressed)
            .take(BLOCKS_A_TURN)
            .map(|block| block.compress())
            .count();
        if compressed == 0 {
            self.emulator.shrink_to_fit();
            self.checkpoint();
            self.ledger.shrink();
        }
        compressed > 0
    }
}

impl Session {
    fn is_searched(&self) -> bool {
        Rc::strong_count(&self.searchers) > 1
    }

    /// Passes on what the output so far has led to: answers, effects and the new screen.
    fn publish(&self, daemon: &Daemon) {
        let mut core = self.core_mut();
        core.last_output = Instant::now();
        let (replies, effects) = (core.emulator.take_replies(), core.emulator.take_effects());
        drop(core);
        if !replies.is_empty() {
            self.answer(&replies);
            self.core().ledger.note_answered(self.core().fed);
        }
        for effect in effects {
            match effect {
                Effect::Title => self
                    .announce(daemon, EventKind::Title { title: self.core().screen().state.title.clone() }),
                Effect::CommandFinished(status) => {
                    self.announce(daemon, EventKind::CommandFinished { status })
                }
                Effect::Bell => self.announce(daemon, EventKind::Bell),
                _ => {}
            }
            self.core().pass_to_seats(effect);
        }
        self.changed(daemon);
    }
}

#[test]
fn a_panic_while_feeding_costs_only_that_input() {
    let mut emulator = Emulator::new(crate::screen::Size { cols: 10, rows: 2 }, 10);
    emulator.feed(b"old\r\n\r\nkept\x1b[3");
    assert_eq!(guarded(&mut emulator, |_| -> () { panic!("a fault in the emulator") }), None);
    emulator.feed(b"!");
    assert_eq!(emulator.screen().primary[1].text(), "kept!");

    guarded(&mut emulator, |emulator| {
        emulator.screen_mut().state.cursor.pos.y = 99;
        emulator.feed(b"out of bounds");
    });
    emulator.feed(b"alive");
    let rows: Vec<String> = emulator.screen().rows_from(0).map(|row| row.text()).collect();
    assert_eq!(rows, ["old", "alive", ""]);
}
