//! What a terminal has sent, until it has been decoded.

use std::time::Instant;

use crate::input::{Input, KeyTable, Reader};

/// A key, a paste, a click or an answer, with the bytes that it came as.
pub(super) type Decoded = (Input, Vec<u8>);

pub(super) struct Incoming {
    reader: Reader,
    /// The client's last message, of which `taken` bytes have been decoded.
    bytes: Vec<u8>,
    taken: usize,
    arrived: Instant,
}

impl Incoming {
    pub(super) fn new(keys: KeyTable, now: Instant) -> Incoming {
        Incoming { reader: Reader::new(keys, now), bytes: Vec::new(), taken: 0, arrived: now }
    }

    /// No message may be received unless this is so.
    pub(super) fn is_empty(&self) -> bool {
        self.taken == self.bytes.len()
    }

    pub(super) fn receive(&mut self, bytes: Vec<u8>, now: Instant) {
        self.bytes = bytes;
        self.taken = 0;
        self.arrived = now;
    }

    pub(super) fn arrived(&self) -> Instant {
        self.arrived
    }

    /// Decodes no more than one key, since that may change what the next one means.
    pub(super) fn decode_some(&mut self) -> Vec<Decoded> {
        let piece = self.reader.first_piece(&self.bytes[self.taken..]);
        self.taken += piece.len();
        let mut decoded = Vec::new();
        self.reader.feed(piece, self.arrived, &mut |input, raw| decoded.push((input, raw.to_vec())));
        decoded
    }

    /// The start of a sequence whose rest has not come in time, taken for what it is by itself.
    pub(super) fn expire(&mut self, now: Instant) -> Vec<Decoded> {
        let mut decoded = Vec::new();
        if self.reader.deadline().is_some_and(|deadline| now >= deadline) {
            self.reader.expire(now, &mut |input, raw| decoded.push((input, raw.to_vec())));
        }
        decoded
    }

    pub(super) fn reader(&mut self) -> &mut Reader {
        &mut self.reader
    }
}
