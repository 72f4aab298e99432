//! When a pump reads, shows, yields and tidies. It does no I/O, and is told the time.
//!
//! `docs/performance.md` says what each rule buys.

use std::time::{Duration, Instant};

/// Output taken before others get a turn: a third of a millisecond's worth.
const TURN: usize = 64 << 10;
/// For this long after somebody has typed elsewhere, a turn is one read and nothing spins, so that no
/// flood delays their echo.
pub(super) const TYPING: Duration = Duration::from_millis(500);
/// So much output without a pause is a flood, whose next piece is worth spinning for: being put to sleep
/// and woken for each costs more than emulating it.
const FLOOD: usize = 16 << 10;
/// Past this much nobody can read along, and terminals get fewer frames.
const LONG_FLOOD: usize = 256 << 10;
/// The spinning that each byte read earns, so that a flood which thins to a trickle stops costing time.
const SPIN_A_BYTE: Duration = Duration::from_nanos(75);
/// A flood is shown this often, and not after each turn: showing costs a screenful of cells.
const SHOW_EVERY: Duration = Duration::from_millis(1);
/// Linux passes a long write to a tty in pieces of this size. Output that stops on such a boundary is
/// most likely half a frame, so its rest gets a moment to come before anything is drawn.
const WRITE_CHUNK: usize = 2048;
const REST_TIME: Duration = Duration::from_millis(4);
/// How long terminals wait for the end of a synchronized update.
const SYNCHRONIZE_TIME: Duration = Duration::from_millis(500);
/// Output that takes long, or that is one synchronized frame after another, is stopped this often.
const YIELD_EVERY: Duration = Duration::from_millis(2);
/// After this long without output, history is compressed and memory given back.
const QUIET: Duration = Duration::from_millis(250);
/// This often during output, and this long after it, the session's activity is looked at and recorded.
/// A program may turn echo off only after it has asked for a password.
const SETTLE_TIME: Duration = Duration::from_millis(100);

/// The reads that a pump makes before it lets others run.
pub(super) struct Turn {
    others_type: bool,
    taken: usize,
    has_emptied_pty: bool,
}

impl Turn {
    pub(super) fn goes_on(&self) -> bool {
        !self.has_emptied_pty && self.taken < if self.others_type { 1 } else { TURN }
    }

    pub(super) fn taken(&self) -> usize {
        self.taken
    }

    pub(super) fn has_emptied_pty(&self) -> bool {
        self.has_emptied_pty
    }
}

pub(super) struct Policy {
    /// How much has been read since the pty was last found empty.
    streak: usize,
    /// A long flood was under way when the output was last shown, so its end must be made known.
    was_flooding: bool,
    show_due: Option<Instant>,
    shown_at: Instant,
    yielded_at: Instant,
    /// When the synchronized update under way began.
    synchronizing_since: Option<Instant>,
    /// Until when to expect the rest of a write that has come only in part.
    rest_due: Option<Instant>,
    /// When to look whether it is quiet enough to tidy, if there is anything to tidy.
    tidy_due: Option<Instant>,
    settle_due: Option<Instant>,
}

impl Policy {
    pub(super) fn new(now: Instant) -> Policy {
        Policy {
            streak: 0,
            was_flooding: false,
            show_due: None,
            shown_at: now,
            yielded_at: now,
            synchronizing_since: None,
            rest_due: None,
            tidy_due: None,
            settle_due: Some(now + SETTLE_TIME),
        }
    }

    pub(super) fn begin_turn(&self, last_key_elsewhere: Option<Instant>, now: Instant) -> Turn {
        let others_type = last_key_elsewhere.is_some_and(|at| now - at < TYPING);
        Turn { others_type, taken: 0, has_emptied_pty: false }
    }

    /// Returns how long to spin for more, if at all.
    pub(super) fn note_read(&mut self, turn: &mut Turn, length: usize) -> Option<Duration> {
        turn.taken += length;
        turn.has_emptied_pty = length == 0;
        self.streak = if length == 0 { 0 } else { self.streak.saturating_add(length) };
        (self.streak >= FLOOD && !turn.others_type).then(|| SPIN_A_BYTE * length as u32)
    }

    /// `is_ahead` is whether all that has been read is lines of a flood, which the emulator has taken
    /// without showing them. Returns whether to show the output now.
    pub(super) fn end_turn(&mut self, turn: &Turn, is_ahead: bool, now: Instant) -> bool {
        if is_ahead && now < *self.show_due.get_or_insert(now + SHOW_EVERY) {
            return false;
        }
        if turn.taken == 0 && !is_ahead && !self.was_flooding {
            return false;
        }
        let is_cut =
            turn.has_emptied_pty && !is_ahead && turn.taken > 0 && turn.taken.is_multiple_of(WRITE_CHUNK);
        // The time is not renewed, or a steady stream of such pieces would never be drawn.
        self.rest_due = is_cut.then(|| self.rest_due.unwrap_or(now + REST_TIME));
        true
    }

    /// When to show the lines that were taken ahead, if there are any.
    pub(super) fn show_due(&self) -> Option<Instant> {
        self.show_due
    }

    pub(super) fn note_shown(&mut self, now: Instant) {
        self.show_due = None;
        self.shown_at = now;
        self.was_flooding = self.is_flooding();
        self.note_unsettled(now);
    }

    pub(super) fn is_flooding(&self) -> bool {
        self.streak >= LONG_FLOOD
    }

    pub(super) fn note_synchronizing(&mut self, is_synchronizing: bool, now: Instant) {
        self.synchronizing_since = is_synchronizing.then(|| self.synchronizing_since.unwrap_or(now));
    }

    /// If the program is in the middle of a frame: until when terminals should wait for its end.
    pub(super) fn unfinished_until(&self) -> Option<Instant> {
        self.synchronizing_since.map(|since| since + SYNCHRONIZE_TIME).or(self.rest_due)
    }

    /// Whether to let others run before the rest of the output is shown.
    pub(super) fn should_yield(&self, now: Instant) -> bool {
        now - self.yielded_at >= YIELD_EVERY
    }

    pub(super) fn note_yielded(&mut self, now: Instant) {
        self.yielded_at = now;
    }

    pub(super) fn note_unsettled(&mut self, now: Instant) {
        self.settle_due.get_or_insert(now + SETTLE_TIME);
    }

    pub(super) fn settle_due(&self) -> Option<Instant> {
        self.settle_due
    }

    pub(super) fn note_settled(&mut self, now: Instant) {
        self.settle_due = Some(now + SETTLE_TIME).filter(|_| now < self.shown_at + SETTLE_TIME);
    }

    pub(super) fn note_untidy(&mut self) {
        self.tidy_due.get_or_insert(self.shown_at + QUIET);
    }

    pub(super) fn tidy_due(&self) -> Option<Instant> {
        self.tidy_due.filter(|_| self.show_due.is_none())
    }

    /// Whether to tidy now. If not, the next look is put off until it may be.
    pub(super) fn try_tidying(&mut self, now: Instant) -> bool {
        let quiet_at = self.shown_at + QUIET;
        self.tidy_due = Some(quiet_at.max(now));
        now >= quiet_at
    }

    pub(super) fn note_tidy(&mut self) {
        self.tidy_due = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    /// A pump on a simulated clock.
    struct Simulation {
        policy: Policy,
        now: Instant,
        last_key_elsewhere: Option<Instant>,
    }

    #[derive(Debug, PartialEq)]
    struct Done {
        reads: usize,
        spin: Duration,
        has_shown: bool,
    }

    impl Simulation {
        fn new() -> Simulation {
            let now = Instant::now();
            Simulation { policy: Policy::new(now), now, last_key_elsewhere: None }
        }

        /// One turn on a pty that has these pieces, and is then empty.
        fn turn(&mut self, pieces: &[usize], is_ahead: bool) -> Done {
            let mut turn = self.policy.begin_turn(self.last_key_elsewhere, self.now);
            let mut done = Done { reads: 0, spin: Duration::ZERO, has_shown: false };
            while turn.goes_on() {
                let length = pieces.get(done.reads).copied().unwrap_or(0);
                done.spin += self.policy.note_read(&mut turn, length).unwrap_or_default();
                done.reads += 1;
            }
            done.has_shown = self.policy.end_turn(&turn, is_ahead, self.now);
            if done.has_shown {
                self.policy.note_shown(self.now);
            }
            done
        }
    }

    #[test]
    fn an_echo_is_shown_at_once_and_nothing_waits_for_more() {
        let mut pump = Simulation::new();
        assert_eq!(pump.turn(&[1], false), Done { reads: 2, spin: Duration::ZERO, has_shown: true });
        assert!(!pump.turn(&[], false).has_shown);
        let policy = pump.policy;
        assert_eq!([policy.show_due(), policy.tidy_due(), policy.unfinished_until()], [None; 3]);
    }

    #[test]
    fn a_flood_is_read_in_bounded_turns_and_spun_for_until_it_pauses() {
        let mut pump = Simulation::new();
        let done = pump.turn(&[4096; 100], true);
        assert_eq!((done.reads, done.spin), (16, SPIN_A_BYTE * 4096 * 13));
        assert_eq!(pump.turn(&[10], true).spin, SPIN_A_BYTE * 10);
        assert_eq!(pump.turn(&[4096; 3], true).spin, Duration::ZERO);
    }

    #[test]
    fn while_somebody_types_elsewhere_a_turn_is_one_read_without_spinning() {
        let mut pump = Simulation::new();
        pump.turn(&[4096; 100], true);
        pump.last_key_elsewhere = Some(pump.now);
        pump.now += TYPING - MS;
        let done = pump.turn(&[4096; 100], true);
        assert_eq!((done.reads, done.spin), (1, Duration::ZERO));
        pump.now += MS;
        assert_eq!(pump.turn(&[4096; 100], true).reads, 16);
    }

    #[test]
    fn a_flood_is_shown_once_a_millisecond_and_anything_else_in_it_at_once() {
        let mut pump = Simulation::new();
        let shown = [(); 8].map(|()| {
            pump.now += MS / 2;
            pump.turn(&[4096; 100], true).has_shown
        });
        assert_eq!(shown, [false, false, true, false, false, true, false, false]);
        assert_eq!(pump.policy.show_due(), Some(pump.now + MS / 2));
        assert!(pump.turn(&[10], false).has_shown);
        assert_eq!(pump.policy.show_due(), None);
    }

    #[test]
    fn the_end_of_a_long_flood_is_shown_even_if_it_brings_no_output() {
        let mut pump = Simulation::new();
        for is_long in [false, false, false, true] {
            pump.turn(&[4096; 100], false);
            assert_eq!(pump.policy.is_flooding(), is_long);
        }
        assert!(pump.turn(&[], false).has_shown && !pump.policy.is_flooding());
        assert!(!pump.turn(&[], false).has_shown);
    }

    #[test]
    fn half_a_write_is_waited_for_but_a_stream_of_halves_is_drawn() {
        let mut pump = Simulation::new();
        let due = pump.now + REST_TIME;
        for _ in 0..10 {
            assert!(pump.turn(&[2048, 2048], false).has_shown);
            assert_eq!(pump.policy.unfinished_until(), Some(due));
            pump.now += MS;
        }
        pump.turn(&[100], false);
        assert_eq!(pump.policy.unfinished_until(), None);
    }

    #[test]
    fn a_synchronized_update_is_waited_for_from_its_start() {
        let Simulation { mut policy, now, .. } = Simulation::new();
        policy.note_synchronizing(true, now);
        policy.note_synchronizing(true, now + 100 * MS);
        assert_eq!(policy.unfinished_until(), Some(now + SYNCHRONIZE_TIME));
        policy.note_synchronizing(false, now + 200 * MS);
        assert_eq!(policy.unfinished_until(), None);
    }

    #[test]
    fn the_activity_is_settled_until_output_has_paused_and_then_no_more() {
        let Simulation { mut policy, now, .. } = Simulation::new();
        policy.note_shown(now + 90 * MS);
        let looks = std::iter::from_fn(|| policy.settle_due().inspect(|&due| policy.note_settled(due)));
        assert_eq!(looks.take(5).collect::<Vec<_>>(), [now + 100 * MS, now + 200 * MS]);
    }

    #[test]
    fn slow_output_yields_at_intervals() {
        let Simulation { mut policy, now, .. } = Simulation::new();
        assert!(!policy.should_yield(now + MS) && policy.should_yield(now + 2 * MS));
        policy.note_yielded(now + 2 * MS);
        assert!(!policy.should_yield(now + 3 * MS));
    }

    #[test]
    fn tidying_waits_for_quiet_and_then_stops_waking() {
        let mut pump = Simulation::new();
        let began = pump.now;
        pump.policy.note_untidy();
        pump.now += 200 * MS;
        pump.turn(&[4096], true);
        assert_eq!(pump.policy.tidy_due(), None);
        pump.turn(&[10], false);
        assert_eq!(pump.policy.tidy_due(), Some(began + QUIET));
        assert!(!pump.policy.try_tidying(began + QUIET));
        assert_eq!(pump.policy.tidy_due(), Some(pump.now + QUIET));
        assert!(pump.policy.try_tidying(pump.now + QUIET));
        pump.policy.note_tidy();
        assert_eq!(pump.policy.tidy_due(), None);
    }
}
