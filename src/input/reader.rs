//! Keeps the answers to our own queries apart from what a person sends. It is told the time.
//!
//! An answer can come in pieces, any time apart, and an outer tmux puts its answers in the middle of a
//! paste. So while any are owed they are taken out of the bytes first, and the [`Decoder`] sees the rest.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::decoder::{Patience, escape_sequence};
use super::{Decoder, Input, KeyTable, Reply};

const ESC: u8 = 0x1b;

/// How long a lone Escape waits to see whether a sequence follows.
const ESCAPE_TIME: Duration = Duration::from_millis(4);
/// How long the rest of a sequence may take, and the rest of a paste.
const SEQUENCE_TIME: Duration = Duration::from_millis(500);
const PASTE_TIME: Duration = Duration::from_secs(5);
/// How long an Escape waits while it could begin an answer. The answer itself normally ends the wait.
const ANSWER_TIME: Duration = Duration::from_secs(5);
/// No answer to our queries is longer.
const MAX_ANSWER: usize = 256;
/// A terminal that never answers is still asked now and then, and must not fill memory.
const MAX_OWED: usize = 256;

/// What may come before the answer to the status query that ends a batch of queries.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Expected {
    /// The answer to DA1, first of all. What comes before it was asked for before the attach was cut.
    pub attributes: bool,
    /// The cursor's position, whose report looks like F3.
    pub cursor: bool,
    /// Its position in the far corner, after that.
    pub corner: bool,
    pub size: bool,
    /// Colours, modes, names and the like.
    pub details: bool,
}

struct Batch {
    expected: Expected,
    asked_at: Instant,
}

impl Expected {
    /// What the first queries of an attach ask for.
    pub(crate) const GREETING: Expected =
        Expected { attributes: false, cursor: true, corner: true, size: true, details: true };
}

impl Batch {
    fn awaits_position(&self) -> bool {
        self.expected.cursor || self.expected.corner
    }
}

/// What the bytes from an ESC on are.
enum Finding {
    /// An answer, and its length.
    Answer(Reply, usize),
    /// More bytes will tell.
    Undecided,
    NoAnswer,
}

pub(crate) struct Reader {
    decoder: Decoder,
    /// When the decoder last got bytes.
    decoded_at: Instant,
    /// The batches whose last answer has not come, oldest first.
    owed: VecDeque<Batch>,
    has_answered: bool,
    is_resumed: bool,
    /// Bytes that may be the start of an answer, and when the last of them came.
    undecided: Vec<u8>,
    undecided_at: Instant,
    /// How many of them were followed by a pause, and so are a key of their own if they are no answer.
    before_pause: Option<usize>,
}

impl Reader {
    pub(crate) fn new(keys: KeyTable, now: Instant) -> Reader {
        Reader {
            decoder: Decoder::new(keys),
            decoded_at: now,
            owed: VecDeque::new(),
            has_answered: false,
            is_resumed: false,
            undecided: Vec::new(),
            undecided_at: now,
            before_pause: None,
        }
    }

    pub(crate) fn keys_mut(&mut self) -> &mut KeyTable {
        &mut self.decoder.keys
    }

    /// Notes that a status query was sent, after queries that have the answers `expected`.
    pub(crate) fn expect(&mut self, expected: Expected, now: Instant) {
        self.is_resumed |= expected.attributes;
        if self.owed.len() >= MAX_OWED {
            self.owed.pop_front();
        }
        self.owed.push_back(Batch { expected, asked_at: now });
    }

    /// When the newest queries that are not answered yet were sent.
    pub(crate) fn unanswered_since(&self) -> Option<Instant> {
        self.owed.back().map(|batch| batch.asked_at)
    }

    /// The start of `bytes`, up to where the caller may want to stop: it holds at most one key.
    pub(crate) fn first_piece<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        const MAX_PASTED: usize = 64 << 10;
        let text = &bytes[..bytes.len().min(MAX_PASTED)];
        let is_pasted = self.undecided.is_empty() && self.decoder.is_amid_pasted_text();
        let length = if is_pasted { memchr::memchr(ESC, text).unwrap_or(text.len()) } else { 1 };
        &bytes[..length.max(1)]
    }

    /// Gives `emit` each input and its bytes. Every byte is passed exactly once.
    pub(crate) fn feed(&mut self, bytes: &[u8], now: Instant, emit: &mut impl FnMut(Input, &[u8])) {
        if self.undecided.is_empty() {
            return self.sift(bytes, now, emit);
        }
        if self.could_be_a_key() && now - self.undecided_at >= ESCAPE_TIME {
            self.before_pause.get_or_insert(self.undecided.len());
        }
        let mut joined = std::mem::take(&mut self.undecided);
        joined.extend_from_slice(bytes);
        self.sift(&joined, now, emit);
    }

    fn sift(&mut self, mut bytes: &[u8], now: Instant, emit: &mut impl FnMut(Input, &[u8])) {
        while !bytes.is_empty() {
            let taken = match self.examine(bytes) {
                Finding::Answer(reply, length) => {
                    self.before_pause = None;
                    emit(Input::Reply(self.match_to_query(reply, now)), &bytes[..length]);
                    length
                }
                Finding::Undecided => {
                    self.undecided = bytes.to_vec();
                    self.undecided_at = now;
                    return;
                }
                Finding::NoAnswer => match self.before_pause.take() {
                    Some(length) => {
                        self.pass_key(&bytes[..length], now, emit);
                        length
                    }
                    None => {
                        let length = memchr::memchr(ESC, &bytes[1..]).map_or(bytes.len(), |at| at + 1);
                        self.pass(&bytes[..length], now, emit);
                        length
                    }
                },
            };
            bytes = &bytes[taken..];
        }
    }

    fn examine(&self, bytes: &[u8]) -> Finding {
        let in_paste = self.decoder.in_paste();
        // With nothing owed, no key is held up for the few answers that come unasked.
        if bytes[0] != ESC || self.owed.is_empty() && !in_paste && !bytes.starts_with(b"\x1b[?") {
            return Finding::NoAnswer;
        }
        let cursor = self.owed.iter().any(Batch::awaits_position);
        let details = self.owed.iter().any(|batch| batch.expected.details);
        let is_expected = |reply: &Reply| match reply {
            // A paste may hold anything, so only what was asked for is taken out of it.
            _ if !in_paste => true,
            Reply::Theme(_) => true,
            Reply::Status => !self.owed.is_empty(),
            Reply::Cursor(_) => cursor,
            Reply::Size(_) => self.owed.iter().any(|batch| batch.expected.size),
            Reply::Clipboard | Reply::Other => false,
            _ => details,
        };
        match bytes {
            [_] => Finding::Undecided,
            [_, b']' | b'P' | b'_', ..] if !details => Finding::NoAnswer,
            [_, b'[' | b']' | b'P' | b'_', ..] => {
                match escape_sequence(&bytes[..bytes.len().min(MAX_ANSWER)], cursor) {
                    Some((Input::Reply(reply), length)) if is_expected(&reply) => {
                        Finding::Answer(reply, length)
                    }
                    None if bytes.len() < MAX_ANSWER => Finding::Undecided,
                    _ => Finding::NoAnswer,
                }
            }
            _ => Finding::NoAnswer,
        }
    }

    /// Strikes an answer off those owed. Only its place among them tells what a position means.
    fn match_to_query(&mut self, reply: Reply, now: Instant) -> Reply {
        self.has_answered = true;
        let awaits_attributes = self.owed.front().is_some_and(|batch| batch.expected.attributes);
        match reply {
            Reply::Attributes { .. } if awaits_attributes => self.owed[0].expected.attributes = false,
            // The attach was cut twice, and the answers that were taken for ours were the last daemon's.
            Reply::Attributes { .. } if self.is_resumed && self.owed.len() < MAX_OWED => {
                self.owed.push_front(Batch { expected: Expected::GREETING, asked_at: now });
            }
            _ if awaits_attributes => return Reply::Other,
            Reply::Status => _ = self.owed.pop_front(),
            Reply::Cursor(pos) => {
                let batch = self.owed.iter_mut().find(|batch| batch.awaits_position());
                match batch.map(|batch| &mut batch.expected) {
                    Some(expected) if expected.cursor => expected.cursor = false,
                    Some(expected) => {
                        expected.corner = false;
                        return Reply::Corner(pos);
                    }
                    None => {}
                }
            }
            _ => {}
        }
        reply
    }

    fn pass(&mut self, bytes: &[u8], now: Instant, emit: &mut impl FnMut(Input, &[u8])) {
        self.decoder.feed(bytes, emit);
        self.decoded_at = now;
    }

    /// Passes a key that was held up in vain. An answer that is long overdue must not hold up the next too.
    fn pass_key(&mut self, bytes: &[u8], now: Instant, emit: &mut impl FnMut(Input, &[u8])) {
        self.pass(bytes, now, emit);
        if self.decoder.patience() == Some(Patience::Brief) {
            self.decoder.flush(emit);
        }
        self.owed.retain(|batch| now - batch.asked_at < ANSWER_TIME);
    }

    /// Escape, or Alt and a character.
    fn could_be_a_key(&self) -> bool {
        self.undecided.len() <= 2 && !self.decoder.in_paste()
    }

    fn undecided_deadline(&self) -> Option<Instant> {
        let wait = match self.undecided.len() {
            0 => return None,
            // The terminal may never answer, and Escape has to work on it all the same.
            1 if self.could_be_a_key() && !self.has_answered => SEQUENCE_TIME,
            _ if self.could_be_a_key() || !self.has_answered || self.owed.is_empty() => ANSWER_TIME,
            // The answer that is owed will either finish these bytes or show that they are none.
            _ => return None,
        };
        Some(self.undecided_at + wait)
    }

    fn decoder_deadline(&self) -> Option<Instant> {
        let wait = match self.decoder.patience()? {
            Patience::Brief => ESCAPE_TIME,
            // Its rest may be behind an answer that is on its way.
            Patience::Long if !self.undecided.is_empty() => return None,
            Patience::Long if self.decoder.in_paste() => PASTE_TIME,
            Patience::Long => SEQUENCE_TIME,
        };
        Some(self.decoded_at + wait)
    }

    /// When to call [`Self::expire`] if no more bytes have come.
    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.decoder_deadline().into_iter().chain(self.undecided_deadline()).min()
    }

    /// Takes as they are the bytes that have waited long enough.
    pub(crate) fn expire(&mut self, now: Instant, emit: &mut impl FnMut(Input, &[u8])) {
        if self.decoder_deadline().is_some_and(|deadline| now >= deadline) {
            self.decoder.flush(emit);
        }
        if self.undecided_deadline().is_some_and(|deadline| now >= deadline) {
            let bytes = std::mem::take(&mut self.undecided);
            let (key, rest) = bytes.split_at(self.before_pause.take().unwrap_or(bytes.len()));
            self.pass_key(key, now, emit);
            self.pass(rest, now, emit);
        }
    }

    /// The terminal has not been read until now, so nothing that it sends is late.
    pub(crate) fn restart_timers(&mut self, now: Instant) {
        self.decoded_at = now;
        self.undecided_at = now;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::testing::cases;

    const ALL: Expected = Expected { corner: false, ..Expected::GREETING };

    /// A reader on a simulated clock.
    struct Link {
        reader: Reader,
        now: Instant,
        /// All but the answers.
        inputs: Vec<(Input, Vec<u8>)>,
        answers: Vec<u8>,
    }

    impl Link {
        /// The terminal has answered once.
        fn new() -> Link {
            let mut link = Link::unanswered();
            link.receive(b"\x1b[0n");
            link.answers.clear();
            link
        }

        fn unanswered() -> Link {
            let now = Instant::now();
            let mut reader = Reader::new(KeyTable::default(), now);
            reader.expect(ALL, now);
            Link { reader, now, inputs: Vec::new(), answers: Vec::new() }
        }

        fn take(&mut self, decoded: Vec<(Input, Vec<u8>)>) {
            for (input, raw) in decoded {
                match (&input, self.inputs.last_mut()) {
                    (Input::Reply(_), _) => self.answers.extend(raw),
                    (Input::Pasted, Some((Input::Pasted, text))) => text.extend(raw),
                    _ => self.inputs.push((input, raw)),
                }
            }
        }

        fn receive(&mut self, bytes: &[u8]) {
            let mut decoded = Vec::new();
            self.reader.feed(bytes, self.now, &mut |input, raw| decoded.push((input, raw.to_vec())));
            self.take(decoded);
        }

        fn wait(&mut self, milliseconds: u64) {
            let mut decoded = Vec::new();
            self.now += Duration::from_millis(milliseconds);
            while let Some(due) = self.reader.deadline().filter(|&due| due <= self.now) {
                self.reader.expire(due, &mut |input, raw| decoded.push((input, raw.to_vec())));
            }
            self.take(decoded);
        }

        fn passed(&self) -> Vec<&[u8]> {
            self.inputs.iter().map(|(_, raw)| &raw[..]).collect()
        }
    }

    /// The answers to one batch of queries, with the places where they are torn and for how long.
    type Answers = (&'static str, Vec<(usize, u64)>);

    fn answers() -> impl Strategy<Value = Answers> {
        let batch = select(vec![
            "\x1b[0n",
            "\x1b[1;2R\x1b[8;24;80t\x1b[0n",
            "\x1b[?997;2n\x1b[0n",
            "\x1b[>0;276;0c\x1bP>|XTerm(379)\x1b\\\x1b[?2026;2$y\x1b[?0u\x1b[>4;0m\x1b[0n",
            "\x1b]11;rgb:1212/3434/5656\x07\x1b]4;1;rgb:00/00/00\x1b\\\x1b[6;16;8t\x1b[4;384;640t\x1b[0n",
        ]);
        (batch, prop::collection::vec((1..12usize, select(vec![0, 1, 20, 700, 4000])), 0..8))
    }

    /// What a person sends at once. In a paste, answers come before the bytes at some offsets.
    fn typing() -> impl Strategy<Value = (String, Vec<(usize, Answers)>)> {
        let keys = [
            "a",
            "[",
            "0",
            "n",
            "é",
            "\x1b",
            "\x1b[",
            "\x1b]",
            "\x1bP",
            "\x1bx",
            "\x1b[1;5A",
            "\x1b[<0;1;1M",
        ];
        let paste = "([an0\r画\\[]|\x1b|\x1b\\[3?1m|\x1b\\[20){0,12}"
            .prop_map(|text| format!("\x1b[200~{text}\x1b[201~"));
        prop_oneof![
            3 => (select(keys.to_vec()).prop_map(String::from), Just(Vec::new())),
            1 => (paste, prop::collection::vec((6..40usize, answers()), 0..3)),
        ]
    }

    proptest! {
        #![proptest_config(cases(2000))]

        #[test]
        fn only_keys_and_pastes_pass_however_answers_are_torn_and_delayed(
            steps in prop::collection::vec((typing(), prop::option::of(answers())), 0..8),
        ) {
            let mut plain = Link::new();
            let mut mixed = Link::new();
            let mut answered = String::new();
            let mut answer = |link: &mut Link, (batch, tears): &Answers| {
                let mut rest = batch.as_bytes();
                for &(length, pause) in tears {
                    link.receive(rest.split_off(..length.min(rest.len() - 1)).unwrap());
                    // Nothing tells a paste that has stalled for long from one whose end was lost.
                    link.wait(if link.reader.decoder.in_paste() { pause / 8 } else { pause });
                }
                link.receive(rest);
                answered += batch;
            };
            for ((typed, within), after) in &steps {
                plain.receive(typed.as_bytes());
                plain.wait(30);

                for (batch, _) in within.iter().map(|(_, answers)| answers).chain(after) {
                    mixed.reader.expect(Expected { cursor: batch.contains('R'), ..ALL }, mixed.now);
                }
                let mut from = 0;
                for (offset, answers) in within {
                    let offset = (*offset).clamp(from, typed.len() - 1);
                    mixed.receive(&typed.as_bytes()[from..offset]);
                    answer(&mut mixed, answers);
                    from = offset;
                }
                mixed.receive(&typed.as_bytes()[from..]);
                mixed.wait(30);
                if let Some(answers) = after {
                    answer(&mut mixed, answers);
                }
            }
            prop_assert_eq!(mixed.inputs, plain.inputs);
            prop_assert_eq!(mixed.answers, answered.into_bytes());
        }
    }

    #[test]
    fn an_escape_is_held_briefly_unless_an_answer_is_owed_and_then_until_the_next_byte() {
        let mut link = Link::new();
        link.receive(b"\x1b");
        link.wait(4);
        assert_eq!(link.passed(), [b"\x1b"]);

        link.reader.expect(Expected::default(), link.now);
        link.receive(b"\x1b");
        link.wait(100);
        assert_eq!(link.passed(), [b"\x1b"]);
        link.receive(b"j");
        assert_eq!(link.passed(), [b"\x1b", b"\x1b", b"j"]);
    }

    #[test]
    fn keys_that_begin_as_an_answer_does_pass_while_one_is_owed() {
        for keys in ["\x1b[t", "\x1b[n", "\x1b[R", "\x1b[c", "\x1b]p", "\x1b]2]", "\x1bP1"] {
            let mut link = Link::new();
            link.reader.expect(ALL, link.now);
            for key in keys.as_bytes().chunks(1) {
                link.receive(key);
                link.wait(100);
            }
            link.receive(b"\x1b[0n");
            assert_eq!(link.passed(), keys.as_bytes().chunks(1).collect::<Vec<_>>(), "{keys:?}");
        }
    }

    #[test]
    fn an_answer_that_never_comes_stops_holding_up_escape() {
        let mut lost = Link::new();
        lost.reader.expect(Expected::default(), lost.now);
        for (mut link, first_wait) in [(lost, 5000), (Link::unanswered(), 500)] {
            link.wait(5000);
            for (count, wait) in [(1, first_wait), (2, 4)] {
                link.receive(b"\x1b");
                link.wait(wait);
                assert_eq!(link.passed().len(), count);
            }
        }
    }

    #[test]
    fn answers_that_earlier_daemons_asked_for_are_no_keys() {
        let greeting = "\x1b[?6c\x1b[1;3R\x1b[24;80R\x1b[0n";
        for earlier in ["\x1b[0n", "\x1b[1;5R\x1b[0n", greeting] {
            let mut link = Link::new();
            link.reader.expect(Expected { attributes: true, ..Expected::GREETING }, link.now);
            link.receive(format!("{earlier}{greeting}\x1b[1;2R").as_bytes());
            assert_eq!(link.passed(), [b"\x1b[1;2R"], "{earlier:?}");
        }
    }

    #[test]
    fn a_paste_keeps_what_only_looks_like_an_answer() {
        let mut link = Link::new();
        let text = b"\x1b[5n\x1b]11;rgb:00/00/00\x07\x1b[2;2R";
        link.reader.expect(Expected::default(), link.now);
        link.receive(&[b"\x1b[200~", &text[..], b"\x1b[0n\x1b[0n\x1b[201~"].concat());
        assert_eq!(link.passed()[1], [&text[..], b"\x1b[0n"].concat());
    }
}
