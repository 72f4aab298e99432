//! A picture that a program has begun to send. Its data is kept in pieces that no longer change, so that a
//! checkpoint in the middle writes only what has come since the last.

use serde::{Deserialize, Serialize};

use crate::screen::Storage;

const PIECE: usize = 256 << 10;

/// A way of sending pictures to a terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Protocol {
    Sixel,
    Kitty,
    Iterm,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TransferStage {
    /// The sequence that is being read carries its data.
    Receiving,
    /// Another sequence will carry more.
    BetweenChunks,
    /// Nothing more is read until it has been decoded.
    Complete,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Transfer {
    pub protocol: Protocol,
    /// What its first sequence said before the data.
    pub header: String,
    pub stage: TransferStage,
    /// The cursor's line and column when it began.
    pub began_at: (u64, usize),
    /// How many more bytes it may have; `None` once it has had too many, and has dropped them all.
    room: Option<usize>,
    #[serde(skip)]
    pub pieces: Vec<Storage>,
    #[serde(with = "serde_bytes")]
    recent: Vec<u8>,
}

impl PartialEq for Transfer {
    fn eq(&self, other: &Transfer) -> bool {
        let bytes = |transfer: &Transfer| transfer.data().map(|pieces| Storage::join(&pieces));
        (self.protocol, &self.header, self.stage, self.began_at)
            == (other.protocol, &other.header, other.stage, other.began_at)
            && bytes(self) == bytes(other)
    }
}

impl Transfer {
    /// It takes at most `room` bytes of data.
    pub(crate) fn new(protocol: Protocol, header: &str, began_at: (u64, usize), room: usize) -> Transfer {
        Transfer {
            protocol,
            header: header.into(),
            stage: TransferStage::Receiving,
            began_at,
            room: Some(room),
            pieces: Vec::new(),
            recent: Vec::new(),
        }
    }

    pub(crate) fn add(&mut self, bytes: &[u8]) {
        self.room = self.room.and_then(|room| room.checked_sub(bytes.len()));
        if self.room.is_none() {
            (self.pieces, self.recent) = Default::default();
            return;
        }
        self.recent.extend_from_slice(bytes);
        if self.recent.len() >= PIECE {
            self.pieces.push(std::mem::replace(&mut self.recent, Vec::with_capacity(2 * PIECE)).into());
        }
    }

    /// `None` if there was too much.
    pub(crate) fn data(&self) -> Option<Vec<Storage>> {
        self.room.map(|_| self.pieces.iter().cloned().chain([self.recent.clone().into()]).collect())
    }
}
