//! When a terminal may be sent a frame, and how large.
//!
//! The kernel and ssh accept far more than a slow link carries, so what counts is what the terminal
//! has confirmed: by answering a status query sent after it or, if it does not answer, by the
//! client's acknowledgement. The bytes in flight are kept to what the link carries in `TARGET_DELAY`.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::Allowance;

const STATUS_QUERY: &[u8] = b"\x1b[5n";
/// Bytes between queries, which makes their cost 0.2%. It must not exceed `MIN_WINDOW`, or a full
/// window could have no query in it.
const QUERY_EVERY: u64 = 2048;
const MIN_WINDOW: u64 = 2048;
/// A third of a second on a 50 kB/s link, before anything is known.
const FIRST_WINDOW: u64 = 16 << 10;
const MAX_WINDOW: u64 = 256 << 10;
/// How long a frame may wait behind others.
const TARGET_DELAY: Duration = Duration::from_millis(50);
/// After this long without an answer, acknowledgements count until one comes.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(3);
/// Under sustained output; about one refresh of a fast display.
const FRAME_INTERVAL: Duration = Duration::from_millis(8);
/// After a quiet spell this many frames go at once: an echo, then the program's response.
const BURST: u32 = 3;

/// A place in the output whose arrival will be confirmed.
struct Marker {
    sent: u64,
    /// The bytes in flight when it left, itself included.
    behind: u64,
    at: Instant,
}

pub(crate) struct Pacer {
    sent: u64,
    confirmed: u64,
    last_query: u64,
    queries: VecDeque<Marker>,
    /// Frames that the client has not acknowledged.
    relayed: VecDeque<Marker>,
    /// The terminal answers queries.
    answers: bool,
    round_trip: Duration,
    window: u64,
    limited: bool,
    /// How often the link has been sent padding, to learn its speed.
    trials: usize,
    /// When the frames sent so far would be over, if each took one interval.
    busy_until: Instant,
    pub interval: Duration,
}

impl Pacer {
    pub(crate) fn new(now: Instant) -> Pacer {
        Pacer {
            sent: 0,
            confirmed: 0,
            last_query: 0,
            queries: VecDeque::new(),
            relayed: VecDeque::new(),
            answers: false,
            round_trip: Duration::MAX,
            window: FIRST_WINDOW,
            limited: false,
            trials: 0,
            busy_until: now,
            interval: FRAME_INTERVAL,
        }
    }

    /// Many terminals on one session share the time that drawing may take.
    pub(crate) fn share_with(&mut self, terminals: usize) {
        self.interval = FRAME_INTERVAL.max(Duration::from_micros(400) * terminals as u32);
    }

    pub(crate) fn allowance(&self, last: bool) -> Allowance {
        Allowance { bytes: self.window as usize, limited: self.limited, last }
    }

    /// Whether it is still open if the link is fast. No query can come in the middle of a picture, so by the time
    /// that a large one showed a link to be slow, text would be stuck behind it.
    pub(crate) fn is_untried(&self) -> bool {
        /// A terminal that was busy for a moment looks slow, and is tried again.
        const MAX_TRIALS: usize = 3;
        self.answers
            && self.trials < MAX_TRIALS
            && (FIRST_WINDOW..Allowance::AMPLE as u64).contains(&self.window)
    }

    /// Returns how many bytes of padding to send, whose answer will tell.
    pub(crate) fn begin_trial(&mut self) -> usize {
        self.trials += 1;
        self.window as usize * self.trials
    }

    /// The first moment at which to try a frame; `None` while only a confirmation can help.
    pub(crate) fn next_frame(&mut self, now: Instant) -> Option<Instant> {
        let give_up = self.queries.front().filter(|_| self.answers).map(|query| query.at + ANSWER_TIMEOUT);
        if give_up.is_some_and(|give_up| now >= give_up) {
            self.answers = false;
            self.queries.clear();
            self.confirmed = self.relayed.front().map_or(self.sent, |_| self.confirmed);
        }
        // A client that does not acknowledge is stalled, whatever its terminal has answered.
        let unwritten = self.relayed.front().map_or(0, |oldest| self.sent - oldest.sent);
        if self.sent - self.confirmed >= self.window || unwritten > MAX_WINDOW {
            return give_up.filter(|_| self.answers);
        }
        Some(self.busy_until.checked_sub(self.interval * (BURST - 1)).map_or(now, |ready| ready.max(now)))
    }

    /// Adds a query to a frame if one is due, or `anyway`. Returns whether it did.
    pub(crate) fn add_query(&mut self, frame: &mut Vec<u8>, anyway: bool, now: Instant) -> bool {
        let is_due =
            anyway || self.answers && self.sent + frame.len() as u64 - self.last_query >= QUERY_EVERY;
        if is_due {
            frame.extend(STATUS_QUERY);
            self.last_query = self.sent + frame.len() as u64;
            self.queries.push_back(Marker {
                sent: self.last_query,
                behind: self.last_query - self.confirmed,
                at: now,
            });
        }
        is_due
    }

    /// Records a frame, which the client will acknowledge.
    pub(crate) fn sent(&mut self, bytes: usize, now: Instant) {
        self.sent += bytes as u64;
        self.busy_until = self.busy_until.max(now) + self.interval;
        self.relayed.push_back(Marker { sent: self.sent, behind: self.sent - self.confirmed, at: now });
    }

    /// Lets the next frame go as soon as the link has room.
    pub(crate) fn hurry(&mut self, now: Instant) {
        self.busy_until = self.busy_until.min(now);
    }

    /// Lets one frame go out of turn, without putting off those after it.
    pub(crate) fn add_a_turn(&mut self) {
        self.busy_until = self.busy_until.checked_sub(self.interval).unwrap_or(self.busy_until);
    }

    /// The shortest that has been seen, or nothing before any.
    pub(crate) fn round_trip(&self) -> Duration {
        if self.round_trip == Duration::MAX { Duration::ZERO } else { self.round_trip.min(ANSWER_TIMEOUT) }
    }

    /// How many bytes have been sent.
    pub(crate) fn bytes_sent(&self) -> u64 {
        self.sent
    }

    /// How many of them the terminal has taken.
    pub(crate) fn bytes_confirmed(&self) -> u64 {
        self.confirmed
    }

    pub(crate) fn awaits_answer(&self) -> bool {
        self.answers && !self.queries.is_empty()
    }

    pub(crate) fn answers(&self) -> bool {
        self.answers
    }

    pub(crate) fn acknowledged(&mut self, now: Instant) {
        if let Some(frame) = self.relayed.pop_front().filter(|_| !self.answers) {
            self.confirm(&frame, now);
        }
    }

    pub(crate) fn answered(&mut self, now: Instant) {
        if !std::mem::replace(&mut self.answers, true) {
            // Acknowledgements took a shorter way, and bytes without a query would never be confirmed.
            self.round_trip = Duration::MAX;
            self.confirmed = self.sent;
            self.last_query = self.sent;
        }
        if let Some(query) = self.queries.pop_front() {
            self.confirm(&query, now);
        }
    }

    fn confirm(&mut self, marker: &Marker, now: Instant) {
        self.confirmed = self.confirmed.max(marker.sent);
        let took = now - marker.at;
        self.round_trip = self.round_trip.min(took);
        // What the link would carry in a round trip and the target delay, at the rate just seen.
        let fits = marker.behind as f64
            * (self.round_trip + TARGET_DELAY).div_duration_f64(took.max(Duration::from_micros(1)));
        let queued = took - self.round_trip;
        if queued > TARGET_DELAY / 2 && marker.behind >= MIN_WINDOW {
            self.window = fits as u64;
            self.limited = true;
        } else {
            let ceiling = marker.behind * if queued < TARGET_DELAY / 4 { 8 } else { 2 };
            // On a long link with nothing queued, the rate seen is only the window over the round trip.
            let wanted =
                if queued < TARGET_DELAY / 8 { (fits as u64).max(marker.behind * 2) } else { fits as u64 };
            // Any answer may widen the window, but only one to a well-filled window disproves a limit.
            self.limited &= marker.behind < self.window / 2;
            self.window = self.window.max(wanted.min(ceiling));
        }
        self.limited &= self.window < MAX_WINDOW / 4;
        self.window = self.window.clamp(MIN_WINDOW, MAX_WINDOW);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Floods a simulated link, and returns the most that a frame waited in the last second, and the bytes sent.
    fn flood_link(bytes_a_second: f64, round_trip: Duration, answers: bool) -> (Duration, usize) {
        let start = Instant::now();
        let mut pacer = Pacer::new(start);
        let mut free_at = start;
        let mut arrivals = std::collections::VecDeque::new();
        let mut worst = Duration::ZERO;
        let mut total = 0;
        pacer.add_query(&mut Vec::new(), true, start);
        pacer.sent(4, start);
        arrivals.push_back((start + round_trip, true));
        for now in (0..8000).map(|ms| start + Duration::from_millis(ms)) {
            while let Some((_, query)) = arrivals.pop_front_if(|(at, _)| *at <= now) {
                pacer.acknowledged(now);
                if query && answers {
                    pacer.answered(now);
                }
            }
            if now >= start + round_trip && pacer.next_frame(now) == Some(now) {
                let mut frame = vec![b'x'; pacer.allowance(false).bytes];
                pacer.add_query(&mut frame, false, now);
                pacer.sent(frame.len(), now);
                if now > start + Duration::from_secs(7) {
                    worst = worst.max(free_at.saturating_duration_since(now));
                }
                free_at = free_at.max(now) + Duration::from_secs_f64(frame.len() as f64 / bytes_a_second);
                arrivals.push_back((free_at + round_trip, frame.ends_with(b"n")));
                total += frame.len();
            }
        }
        (worst, total)
    }

    #[test]
    fn pacing_fills_a_link_without_building_a_queue() {
        for (rate, round_trip, answers) in
            [(50e3, 5, true), (50e3, 5, false), (1e6, 150, true), (20e6, 1, true)]
        {
            let (waited, total) = flood_link(rate, Duration::from_millis(round_trip), answers);
            assert!(
                waited < Duration::from_millis(150) && total as f64 > 8.0 * rate * 0.2,
                "{rate} B/s: waited {waited:?}, sent {total}"
            );
        }
    }

    #[test]
    fn the_answer_to_the_first_screen_makes_room_for_a_replay_only_on_a_fast_link() {
        for (took_ms, room) in [(1, 40_000), (20, 16 << 10), (100, 2550)] {
            let mut now = Instant::now();
            let mut pacer = Pacer::new(now);
            for (bytes, ms) in [(200, 1), (5000, took_ms)] {
                pacer.add_query(&mut vec![b'x'; bytes - 4], true, now);
                pacer.sent(bytes, now);
                now += Duration::from_millis(ms);
                pacer.answered(now);
            }
            let Allowance { bytes, limited, .. } = pacer.allowance(false);
            assert_eq!((bytes, limited), (room, took_ms == 100));
        }
    }

    #[test]
    fn a_stalled_terminal_is_sent_a_bounded_amount() {
        let (_, total) = flood_link(0.001, Duration::from_millis(1), true);
        assert!(total < 64 << 10, "{total}");
    }
}
