//! Which parts of a journal's file are free. They are used again, so that the file's size follows what
//! it holds and stays under a limit on file size.

use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Debug)]
pub(super) struct Space {
    /// Where each free part starts and ends. No two touch, and none touches `end`.
    free: BTreeMap<u64, u64>,
    /// All from here on is free.
    end: u64,
}

impl Space {
    pub(super) fn free_from(end: u64) -> Space {
        Space { free: BTreeMap::new(), end }
    }

    pub(super) fn end(&self) -> u64 {
        self.end
    }

    /// Takes the first free part that is long enough, and returns its start.
    pub(super) fn take(&mut self, length: u64) -> u64 {
        let Some((&start, &end)) = self.free.iter().find(|&(start, end)| end - start >= length) else {
            self.end += length;
            return self.end - length;
        };
        self.free.remove(&start);
        if start + length < end {
            self.free.insert(start + length, end);
        }
        start
    }

    pub(super) fn give_back(&mut self, mut span: Range<u64>) {
        if let Some((&start, &end)) = self.free.range(..span.start).next_back()
            && end == span.start
        {
            self.free.remove(&start);
            span.start = start;
        }
        if let Some(end) = self.free.remove(&span.end) {
            span.end = end;
        }
        if span.end == self.end {
            self.end = span.start;
        } else {
            self.free.insert(span.start, span.end);
        }
    }
}

#[test]
fn freed_parts_are_joined_and_used_again() {
    let mut space = Space::free_from(100);
    assert_eq!([10, 10, 10, 10].map(|length| space.take(length)), [100, 110, 120, 130]);
    for span in [100..110, 120..130, 110..120] {
        space.give_back(span);
    }
    assert_eq!([25, 6, 5].map(|length| space.take(length)), [100, 140, 125]);
    space.give_back(130..140);
    space.give_back(140..146);
    assert_eq!(space.end(), 130);
}
