//! Bytes that no longer change, which may have been moved out of the heap.

use std::borrow::Cow;
use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

/// A place outside the heap that holds some bytes, so that they need not be kept twice.
pub(crate) trait FileExtent: Debug + Send + Sync {
    fn read(&self) -> Vec<u8>;
    /// Where the bytes are, in the terms of whoever stored them.
    fn place(&self) -> Range<u64>;
}

/// Clones share the bytes.
#[derive(Clone, Debug)]
pub(crate) enum Storage {
    Heap(Arc<Vec<u8>>),
    InFile(Arc<dyn FileExtent>),
}

impl From<Vec<u8>> for Storage {
    fn from(bytes: Vec<u8>) -> Storage {
        Storage::Heap(Arc::new(bytes))
    }
}

impl Storage {
    pub(crate) fn bytes(&self) -> Cow<'_, [u8]> {
        match self {
            Storage::Heap(bytes) => Cow::Borrowed(bytes),
            Storage::InFile(extent) => Cow::Owned(extent.read()),
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Storage::Heap(bytes) => bytes.len(),
            Storage::InFile(extent) => (extent.place().end - extent.place().start) as usize,
        }
    }

    pub(crate) fn join(pieces: &[Storage]) -> Vec<u8> {
        let mut joined = Vec::with_capacity(pieces.iter().map(Storage::len).sum());
        for piece in pieces {
            joined.extend_from_slice(&piece.bytes());
        }
        joined
    }
}
