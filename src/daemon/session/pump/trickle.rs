//! Telling when a program's output is a steady trickle, which is read in batches.
//!
//! Being woken for a line costs far more than emulating and drawing it. A log that nobody waits for loses nothing by being
//! read twenty times a second.

use std::time::{Duration, Instant};

const BATCH_INTERVAL: Duration = Duration::from_millis(50);
/// Writes that are further apart would gain nothing from batches.
const MAX_GAP: Duration = Duration::from_millis(25);
/// How long output must have been steady. It bounds the share of its time that a program can lose, whose next burst or
/// query has to wait for a batch.
const MIN_AGE: Duration = Duration::from_millis(300);
/// About what Linux holds ready for one read. With more than that, the program may soon have to wait for room. On
/// average a trickle brings at most half of it.
const MAX_BATCH: usize = 4000;

#[derive(Clone, Copy)]
struct Steady {
    since: Instant,
    read_at: Instant,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct Trickle {
    steady: Option<Steady>,
}

impl Trickle {
    /// A turn has taken this many bytes.
    pub(super) fn note_turn(&mut self, taken: usize, now: Instant) {
        let is_batch = self.batch_due().is_some();
        if taken == 0 && !is_batch {
            return;
        }
        let going_on = self.steady.filter(|steady| is_batch || now - steady.read_at <= MAX_GAP);
        let (since, before) = going_on.map_or((now, 0), |steady| (steady.since, steady.bytes));
        let batches = 1 + (now - since).div_duration_f64(BATCH_INTERVAL) as usize;
        let is_thin = (1..=MAX_BATCH).contains(&taken) && before + taken <= batches * MAX_BATCH / 2;
        self.steady = is_thin.then_some(Steady { since, read_at: now, bytes: before + taken });
    }

    pub(super) fn end(&mut self) {
        self.steady = None;
    }

    /// When to read next; `None` if each write is to be read at once.
    pub(super) fn batch_due(&self) -> Option<Instant> {
        let steady = self.steady.filter(|steady| steady.read_at - steady.since >= MIN_AGE)?;
        Some(steady.read_at + BATCH_INTERVAL)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: Duration = Duration::from_millis(1);

    /// The times, in milliseconds, at which a program's writes of these sizes are read.
    fn reads(writes: impl Iterator<Item = (u32, usize)>) -> Vec<u32> {
        let (start, mut trickle, mut writes) = (Instant::now(), Trickle::default(), writes.peekable());
        let mut unread = 0;
        let reads = (0..2000).filter(|&ms| {
            unread += writes.next_if(|&(at, _)| at == ms).map_or(0, |(_, length)| length);
            let is_read = trickle.batch_due().map_or(unread > 0, |due| due <= start + ms * MS);
            if is_read {
                trickle.note_turn(std::mem::take(&mut unread), start + ms * MS);
            }
            is_read
        });
        reads.collect()
    }

    #[test]
    fn a_steady_trickle_is_read_in_batches_until_one_is_empty() {
        let reads = reads((0..=500).step_by(10).chain([561]).map(|ms| (ms, 100)));
        assert_eq!(reads[29..], [290, 300, 350, 400, 450, 500, 550, 561]);
    }

    #[test]
    fn writes_that_are_rare_large_or_many_are_each_read_at_once() {
        for (gap, length) in [(26, 100), (10, MAX_BATCH + 1), (1, 50)] {
            let times = (0..2000).step_by(gap);
            assert_eq!(reads(times.clone().map(|ms| (ms, length))), times.collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_burst_waits_for_one_batch_at_most() {
        let trickle = (0..=300).step_by(10).map(|ms| (ms, 100));
        let reads = reads(trickle.chain([(310, 8000), (351, 100), (352, 100)]));
        assert_eq!(reads[30..], [300, 350, 351, 352]);
    }
}
