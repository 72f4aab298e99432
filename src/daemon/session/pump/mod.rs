//! Moving bytes between a program and its screen. [`Policy`] and [`Trickle`] say when; this does the I/O.

mod policy;
mod trickle;

use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::future::OptionFuture;
use scrmux_proto::EventKind;
use tokio::io::unix::AsyncFd;
use tokio::task::spawn_local;

use super::program::Program;
use super::{Session, activity, decoding};
use crate::activity::Sign;
use crate::daemon::common::{memory, until};
use crate::emulator::Effect;
use crate::os::tty;
use crate::screen::Mode;
use policy::Policy;
use trickle::Trickle;

/// More than a pty can hold, so that nothing the program wrote before it ended is left unread.
const LAST_OUTPUT: usize = 256 << 10;
/// Keeps a pump that fails at once, again and again, from taking the daemon's time.
const RESTART_DELAY: Duration = Duration::from_millis(200);
/// How often a pty is read that the system refuses to watch.
const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// Output waits while line readers keep more than this many bytes of history beyond its limit.
const MAX_UNREAD: usize = 1 << 20;

/// Moves the program's bytes until it has ended and all are on the screen. Returns its status.
pub(crate) async fn run(session: &Rc<Session>) -> Option<i32> {
    loop {
        let pump = Pump {
            session: Rc::clone(session),
            program: session.program()?,
            policy: Policy::new(Instant::now()),
            trickle: Trickle::default(),
        };
        // After a panic there must be another pump, or the program would stall for good.
        match spawn_local(pump.run()).await {
            Ok(status) => return status,
            Err(_) => tokio::time::sleep(RESTART_DELAY).await,
        }
    }
}

struct Pump {
    session: Rc<Session>,
    program: Rc<Program>,
    policy: Policy,
    trickle: Trickle,
}

impl Pump {
    async fn run(mut self) -> Option<i32> {
        let session = Rc::clone(&self.session);
        let program = Rc::clone(&self.program);
        if !session.journal_mut().unfed().is_empty() || session.screen().pictures.awaits_decoding() {
            self.show().await;
        }
        self.look_for_tidying();
        let mut ended = std::pin::pin!(program.process().ended());
        let mut registration = None;
        loop {
            let may_read = self.keep_unread_lines() && session.watchers().allow_reading();
            let has_input = !program.input().is_empty();
            let is_blocked = has_input && !program.write_input();
            let paste_due = program.input().paste_due();
            let batch_due = self.trickle.batch_due();
            // A pty that is registered wakes the daemon at each write, whether or not it is then read.
            registration = match batch_due {
                Some(_) => None,
                None => registration.or_else(|| program.process().watch_output().ok()),
            };
            let readable = OptionFuture::from(registration.as_ref().map(AsyncFd::readable));
            // Between batches, only what was due by the last is done, so that it needs no wake-up of its own.
            let last_batch = batch_due.map(|_| session.live_screen().last_output());
            let [settle_due, tidy_due] = [self.policy.settle_due(), self.policy.tidy_due()]
                .map(|due| due.filter(|&due| last_batch.is_none_or(|last| due <= last)));
            let show_due = self.policy.show_due();
            tokio::select! {
                biased;
                () = &mut ended, if may_read => break,
                () = tty::writable(&*program), if is_blocked => {}
                Some(Ok(mut ready)) = readable, if may_read => {
                    let last_key = session.services().last_key_elsewhere(session.id());
                    self.take_turn(last_key, || ready.clear_ready()).await;
                }
                () = self.until_batch(), if may_read && registration.is_none() => {
                    // A request may be about to look, so the batch is read and shown whole.
                    self.take_turn(None, || ()).await;
                    if self.policy.show_due().is_some() {
                        self.show().await;
                    }
                }
                () = program.until_input_waits() => self.policy.note_unsettled(Instant::now()),
                () = session.watchers().until_eased() => {}
                () = until(paste_due) => program.flush_input(),
                () = until(show_due) => self.show().await,
                () = until(settle_due) => {
                    self.policy.note_settled(Instant::now());
                    activity::settle(&session);
                    if self.policy.settle_due().is_none() {
                        program.process().remember_facts();
                    }
                }
                () = until(tidy_due) => self.tidy(),
            }
        }
        let status = program.process().collect();
        self.show().await;
        let mut taken = 0;
        while taken < LAST_OUTPUT
            && let length @ 1.. = self.read()
        {
            taken += length;
            self.show().await;
        }
        status
    }

    /// Waits until a trickle's next batch is due, or somebody needs the screen as it is. A pty that the system refuses to
    /// watch is read in this way too.
    async fn until_batch(&mut self) {
        let due = self.trickle.batch_due().unwrap_or_else(|| Instant::now() + POLL_INTERVAL);
        tokio::select! {
            () = until(Some(due)) => return,
            () = self.program.until_input_taken() => {}
            () = self.session.services().until_output_is_wanted() => {}
        }
        self.trickle.end();
    }

    /// Whether output such as the last turn's may wait for a batch. It began at this line of the primary screen. On a
    /// terminal only new lines may: anything else could be an animation.
    fn may_batch(&self, first_line: u64) -> bool {
        let session = &self.session;
        let is_log = !session.screen().state.on_alternate && self.cursor_line() > first_line;
        let is_typed_into = self.program.typed_at().is_some_and(|at| at.elapsed() < policy::TYPING);
        (is_log || session.viewers().count() == 0) && !is_typed_into && !session.is_awaited()
    }

    fn cursor_line(&self) -> u64 {
        let screen = self.session.screen();
        screen.history.end() + screen.primary_cursor().y as u64
    }

    async fn take_turn(&mut self, last_key_elsewhere: Option<Instant>, when_emptied: impl FnOnce()) {
        let first_line = self.cursor_line();
        let mut turn = self.policy.begin_turn(last_key_elsewhere, Instant::now());
        let mut is_ahead = self.policy.show_due().is_some();
        self.keep_unread_lines();
        while turn.goes_on() {
            let length = self.read();
            if length > 0 {
                is_ahead = self.feed_ahead();
            }
            if let Some(patience) = self.policy.note_read(&mut turn, length) {
                tty::spin_for_input(&*self.program, patience);
            }
        }
        if turn.has_emptied_pty() {
            when_emptied();
        }
        self.trickle.note_turn(turn.taken(), Instant::now());
        if self.policy.end_turn(&turn, is_ahead, Instant::now()) {
            self.show().await;
        }
        if turn.taken() > 0 && !self.may_batch(first_line) {
            self.trickle.end();
        }
        self.look_for_tidying();
        if !turn.has_emptied_pty() {
            tokio::task::yield_now().await;
        }
    }

    /// Reads once into the journal, and returns how much.
    #[inline]
    fn read(&self) -> usize {
        if self.session.journal_mut().is_full() {
            self.session.checkpoint();
        }
        let mut journal = self.session.journal_mut();
        let output = journal.record(|buffer| nix::unistd::read(&*self.program, buffer)).unwrap_or_default();
        self.session.watchers().pass_output(output);
        output.len()
    }

    /// In a flood, takes whole lines without showing them. Returns whether that was all there is to do.
    fn feed_ahead(&self) -> bool {
        let session = &self.session;
        let is_ahead = session.live_screen().feed_ahead(&mut session.journal_mut());
        self.checkpoint_if_wanted();
        is_ahead
    }

    /// Must come before any feeding, since a line reader may have begun. Returns whether there is room for more lines.
    fn keep_unread_lines(&self) -> bool {
        let watchers = self.session.watchers();
        self.session.live_screen().keep_unread_lines(watchers.first_unread_line()) <= MAX_UNREAD
            || watchers.is_closed()
    }

    fn checkpoint_if_wanted(&self) {
        if self.session.journal_mut().wants_checkpoint() {
            self.session.checkpoint();
        }
    }

    /// Feeds the emulator all that has been read, and stops where others need to see the screen.
    async fn show(&mut self) {
        let session = Rc::clone(&self.session);
        loop {
            while !self.keep_unread_lines() {
                session.note_screen_changed();
                session.watchers().until_eased().await;
            }
            // An update that was under way has ended if a dump has replaced the screen meanwhile.
            self.policy
                .note_synchronizing(session.screen().state.modes.has(Mode::SYNCHRONIZED), Instant::now());
            session.live_screen().feed_frame(&mut session.journal_mut());
            if session.screen().pictures.awaits_decoding() {
                Box::pin(decoding::finish_picture(&session)).await;
            }
            self.checkpoint_if_wanted();
            let now = Instant::now();
            self.policy.note_shown(now);
            self.policy.note_synchronizing(session.screen().state.modes.has(Mode::SYNCHRONIZED), now);
            if session.journal_mut().unfed().is_empty() {
                return self.publish(now);
            }
            if self.policy.should_yield(now) {
                self.publish(now);
                tokio::task::yield_now().await;
                self.policy.note_yielded(Instant::now());
            }
            if session.end().is_some() {
                session.journal_mut().discard();
            }
        }
    }

    /// Passes on what the output so far has led to: answers, effects and the new screen.
    fn publish(&mut self, now: Instant) {
        let session = &self.session;
        session.live_screen().note_output(now, self.policy.unfinished_until(), self.policy.is_flooding());
        let mut emulator = session.live_screen().edit();
        let replies = emulator.take_replies();
        let effects = emulator.take_effects();
        drop(emulator);
        if !replies.is_empty() {
            self.program.answer(&replies);
            session.journal_mut().note_answered();
            self.trickle.end();
        }
        let signs: Vec<Sign> = effects.iter().filter_map(activity::sign_of).collect();
        // A report is put down to the job that has the terminal when it is read.
        if !signs.is_empty() {
            self.trickle.end();
        }
        for effect in effects {
            match effect {
                Effect::Title => {
                    session.announce(EventKind::Title { title: session.screen().state.title.clone() })
                }
                Effect::Sign(Sign::CommandFinished(status)) => {
                    session.announce(EventKind::CommandFinished { status })
                }
                Effect::Bell => session.announce(EventKind::Bell),
                _ => {}
            }
            session.viewers().pass_effect(effect);
        }
        activity::note_output(session, signs);
        session.note_screen_changed();
    }

    fn look_for_tidying(&mut self) {
        if self.session.journal_mut().is_swollen() || self.session.live_screen().has_uncompressed_history() {
            self.policy.note_untidy();
        }
    }

    /// Compresses some history or, if none is left, gives back the memory that a flood has taken.
    fn tidy(&mut self) {
        let session = &self.session;
        if self.policy.try_tidying(Instant::now()) && !session.live_screen().compress_some_history() {
            session.live_screen().edit().shrink_to_fit();
            session.checkpoint();
            session.journal_mut().shrink();
            memory::note_freed();
            self.policy.note_tidy();
        }
    }
}
