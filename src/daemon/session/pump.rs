//! Moving bytes between a program and its screen.

use std::os::fd::OwnedFd;
use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::EventKind;
use tokio::io::unix::AsyncFdReadyGuard;

use super::Session;
use crate::daemon::common::{memory, until};
use crate::daemon::script::wait::ROWS_A_TURN;
use crate::emulator::Effect;
use crate::os::pty::PtyProcess;

/// Output taken before others get a turn: a third of a millisecond's worth.
const TURN: usize = 64 << 10;
/// For this long after somebody has typed, a turn is one read, so that no flood delays their echo.
const TYPING: Duration = Duration::from_millis(500);
/// For this long after a key elsewhere a flood is not read, which frees the cores for the echo.
const ECHO_TIME: Duration = Duration::from_millis(1);
/// No stream of keys stops a flood more often than this.
const STAND_BACK_EVERY: Duration = Duration::from_millis(20);
/// A read this short has emptied the pty, and asking again would only delay the echo of a key.
const SHORT_READ: usize = 512;
/// So much output without a pause is a flood, whose next piece is worth spinning for: being put to sleep
/// and woken for each costs more than emulating it.
const FLOOD: usize = 16 << 10;
/// The spinning that each byte read earns, so that a flood which thins to a trickle stops costing time.
const SPIN_A_BYTE: Duration = Duration::from_nanos(75);
/// A flood is shown this often, and not after each turn: showing costs a screenful of cells.
const SHOW_EVERY: Duration = Duration::from_millis(1);
/// Linux passes a long write to a tty in pieces of this size. Output that stops on such a boundary is
/// most likely half a frame, so its rest gets a moment to come before anything is drawn.
const WRITE_CHUNK: usize = 2048;
const REST_TIME: Duration = Duration::from_millis(4);
/// More than a pty can hold, so that nothing the program wrote before it ended is left unread.
const LAST_OUTPUT: usize = 256 << 10;
/// After this long without output, history is compressed and memory given back.
const QUIET: Duration = Duration::from_millis(250);
/// Output that takes long, or that is one synchronized frame after another, is stopped this often.
const PAUSE_EVERY: Duration = Duration::from_millis(2);
/// Keeps a pump that fails at once, again and again, from taking the daemon's time.
const RESTART_DELAY: Duration = Duration::from_millis(200);

/// Moves the program's bytes until it has ended and all are on the screen. Returns its status.
pub(crate) async fn run(session: &Rc<Session>) -> Option<i32> {
    loop {
        let program = session.program()?;
        let pump = Pump {
            session: Rc::clone(&session),
            program: Rc::clone(&program),
            paused_at: Instant::now(),
            stood_back_at: Instant::now(),
            show_at: None,
            streak: 0,
        };
        // After a panic there must be another pump, or the program would stall for good.
        match tokio::task::spawn_local(pump.run()).await {
            Ok(status) => return status,
            Err(_) => tokio::time::sleep(RESTART_DELAY).await,
        }
    }
}

struct Pump {
    session: Rc<Session>,
    program: Rc<PtyProcess>,
    paused_at: Instant,
    stood_back_at: Instant,
    /// When to show what has been taken ahead.
    show_at: Option<Instant>,
    /// How much has been read since the pty was last found empty.
    streak: usize,
}

impl Pump {
    async fn run(mut self) -> Option<i32> {
        let (session, program) = (Rc::clone(&self.session), Rc::clone(&self.program));
        if !session.core().journal.unfed().is_empty() {
            self.show().await;
        }
        let mut ended = std::pin::pin!(program.ended());
        let mut tidy_at = Some(Instant::now() + QUIET).filter(|_| session.core().is_untidy());
        loop {
            let (reading, writing) = {
                let core = session.core.borrow();
                let wanted = !core.held && core.tap.as_ref().is_none_or(|tap| tap.has_room());
                (wanted || core.end.is_some(), !core.input.is_empty())
            };
            let blocked = writing && !session.write_input();
            let paste_due = session.core.borrow().input.paste_due();
            tokio::select! {
                biased;
                () = &mut ended, if reading => break,
                () = crate::os::tty::writable(&*program), if blocked => {}
                Ok(ready) = program.readable(), if reading => {
                    let busy = self.take_turn(ready).await;
                    if tidy_at.is_none() && session.core.borrow().is_untidy() {
                        tidy_at = Some(Instant::now() + QUIET);
                    }
                    if busy {
                        self.give_way().await;
                    }
                }
                () = session.wake.notified() => {}
                () = until(paste_due) => session.flush_input(),
                () = until(self.show_at) => self.show().await,
                () = until(tidy_at), if self.show_at.is_none() => tidy_at = self.tidy(),
            }
        }
        let (status, mut taken) = (program.collect(), 0);
        self.show().await;
        while taken < LAST_OUTPUT
            && let length @ 1.. = self.read()
        {
            taken += length;
            self.show().await;
        }
        status
    }

    fn others_typed_within(&self, time: Duration) -> bool {
        self.session.services.last_key_elsewhere(self.session.id).is_some_and(|at| at.elapsed() < time)
    }

    async fn give_way(&mut self) {
        let holds_up_an_echo = self.streak >= FLOOD && self.others_typed_within(ECHO_TIME);
        if holds_up_an_echo && self.stood_back_at.elapsed() >= STAND_BACK_EVERY {
            self.stood_back_at = Instant::now();
            tokio::time::sleep(ECHO_TIME).await;
        } else {
            tokio::task::yield_now().await;
        }
    }

    /// Returns when to go on.
    fn tidy(&self) -> Option<Instant> {
        let quiet_at = self.session.core().last_output + QUIET;
        if Instant::now() < quiet_at {
            return Some(quiet_at);
        }
        let more = self.session.core_mut().tidy();
        if !more {
            memory::note_freed();
        }
        more.then(Instant::now)
    }

    /// Reads once into the journal, and returns how much.
    #[inline]
    fn read(&self) -> usize {
        let core = &mut *self.session.core.borrow_mut();
        if core.journal.is_full() {
            core.checkpoint();
        }
        let output =
            core.journal.record(|buffer| nix::unistd::read(&*self.program, buffer)).unwrap_or_default();
        if let Some(tap) = &mut core.tap {
            tap.take(output);
        }
        output.len()
    }

    /// Returns whether there may be more to read.
    async fn take_turn(&mut self, mut ready: AsyncFdReadyGuard<'_, OwnedFd>) -> bool {
        let session = &self.session;
        let others_type = self.others_typed_within(TYPING);
        let (turn, mut taken, mut more) = (if others_type { 1 } else { TURN }, 0, true);
        let mut ahead = self.show_at.is_some();
        while more && taken < turn {
            let length = self.read();
            if length >= SHORT_READ || length > 0 && ahead {
                ahead = !session.is_searched() && session.core.borrow_mut().feed_ahead();
            }
            (taken, more) = (taken + length, length >= SHORT_READ || length > 0 && taken > 0);
            self.streak = if more { self.streak.saturating_add(length) } else { 0 };
            if self.streak >= FLOOD && !others_type {
                crate::os::tty::spin_for_input(&*self.program, SPIN_A_BYTE * length as u32);
            }
        }
        if !more {
            ready.clear_ready();
        }
        if ahead && self.show_at.is_none_or(|at| Instant::now() < at) {
            self.show_at.get_or_insert_with(|| Instant::now() + SHOW_EVERY);
        } else if taken > 0 || ahead {
            let cut = !more && !ahead && taken.is_multiple_of(WRITE_CHUNK);
            // The time is not renewed, or a steady stream of such pieces would never be drawn.
            let due = session.core().rest_due.unwrap_or_else(|| Instant::now() + REST_TIME);
            session.core_mut().rest_due = cut.then_some(due);
            self.show().await;
        }
        more
    }

    /// Feeds the emulator all that has been read, and stops where others need to see the screen.
    async fn show(&mut self) {
        let session = &self.session;
        self.show_at = None;
        loop {
            // A wait for text must see each line before it can leave the history, and a line takes a byte.
            let watched = session.is_searched();
            let most = if watched {
                drop(session.searchers.write().await);
                session.core().screen().history.limit().clamp(64, ROWS_A_TURN)
            } else {
                usize::MAX
            };
            if session.core.borrow_mut().feed_frame(most) {
                return session.publish();
            }
            if watched || self.paused_at.elapsed() >= PAUSE_EVERY {
                session.publish();
                tokio::task::yield_now().await;
                self.paused_at = Instant::now();
            }
            if session.core().end.is_some() {
                session.core_mut().journal.discard();
            }
        }
    }
}

impl Session {
    fn is_searched(&self) -> bool {
        Rc::strong_count(&self.searchers) > 1
    }

    /// Passes on what the output so far has led to: answers, effects and the new screen.
    fn publish(&self) {
        let mut core = self.core_mut();
        core.last_output = Instant::now();
        let (replies, effects) = (core.emulator.take_replies(), core.emulator.take_effects());
        drop(core);
        if !replies.is_empty() {
            self.answer(&replies);
            self.core().journal.note_answered();
        }
        for effect in effects {
            match effect {
                Effect::Title => {
                    self.announce(EventKind::Title { title: self.core().screen().state.title.clone() })
                }
                Effect::CommandFinished(status) => self.announce(EventKind::CommandFinished { status }),
                Effect::Bell => self.announce(EventKind::Bell),
                _ => {}
            }
            self.core().pass_to_viewers(effect);
        }
        self.changed();
    }
}
