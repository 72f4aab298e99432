//! When to stop trying to recover a session whose recovery keeps killing the daemon.

/// Somebody may be killing daemons as fast as they start, which is not the session's fault. So it is
/// blamed only after this many failures, over at least this long.
const MAX_FAILURES: u64 = 8;
const PATIENCE_MS: u64 = 10_000;
/// After this many more, without its last output, the checkpoint itself is taken to be at fault.
const MAX_RETREATS: u64 = 4;

/// The recoveries of a session that began and did not end, as its journal stores them.
#[derive(Clone, Copy, Default)]
pub(super) struct Attempts {
    pub count: u64,
    /// When the first began, in milliseconds since 1970.
    pub since_ms: u64,
    /// How many of them left out the output since the checkpoint.
    pub retreats: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Plan {
    Whole,
    CheckpointOnly,
    GiveUp,
}

impl Attempts {
    /// Counts one more attempt, and says how to make it.
    pub(super) fn begin(&mut self, now_ms: u64) -> Plan {
        if self.count == 0 || self.since_ms == 0 {
            self.since_ms = now_ms;
            self.retreats = 0;
        }
        self.count += 1;
        if self.count <= MAX_FAILURES || now_ms.abs_diff(self.since_ms) < PATIENCE_MS {
            return Plan::Whole;
        }
        self.retreats += 1;
        if self.retreats <= MAX_RETREATS { Plan::CheckpointOnly } else { Plan::GiveUp }
    }
}

#[test]
fn quick_failures_cost_nothing_and_lasting_ones_cost_the_output_and_then_the_screen() {
    let mut attempts = Attempts::default();
    assert!((1..=100).all(|n| attempts.begin(n * 50) == Plan::Whole));
    assert!((0..MAX_RETREATS).all(|n| attempts.begin(20_000 + n) == Plan::CheckpointOnly));
    assert_eq!(attempts.begin(21_000), Plan::GiveUp);
}
