//! Telling a client how far its input has come, so that it can judge its local echo.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use scrmux_proto::Echo;

/// A key that has changed nothing after this long is taken not to be echoed.
const ECHO_TIME: Duration = Duration::from_millis(100);

/// It counts the client's `Input` requests.
#[derive(Default)]
pub(super) struct Receipts {
    taken: u64,
    settled: u64,
    told_settled: u64,
    /// The requests that held keys, and when each will be settled. A terminal's answers need no receipt.
    unsettled: VecDeque<(u64, Instant)>,
}

impl Receipts {
    pub(super) fn note_request(&mut self) {
        self.taken += 1;
    }

    /// The last request has held something that the person did.
    pub(super) fn note_key(&mut self, now: Instant) {
        self.settle(now);
        if self.unsettled.back().is_none_or(|&(request, _)| request < self.taken) {
            self.unsettled.push_back((self.taken, now + ECHO_TIME));
        }
    }

    fn settle(&mut self, now: Instant) {
        while let Some((request, _)) = self.unsettled.pop_front_if(|(_, at)| *at <= now) {
            self.settled = request;
        }
    }

    /// When a frame is needed, even if nothing has changed.
    pub(super) fn due(&self, now: Instant) -> Option<Instant> {
        if self.told_settled < self.settled { Some(now) } else { self.unsettled.front().map(|&(_, at)| at) }
    }

    /// For the frame that has just been drawn.
    pub(super) fn tell(&mut self, now: Instant) -> Echo {
        self.settle(now);
        self.told_settled = self.settled;
        let settled = if self.unsettled.is_empty() { self.taken } else { self.settled };
        Echo::default().taken(self.taken).settled(settled)
    }
}
