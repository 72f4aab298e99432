//! Splits bytes into text, controls and sequences, by DEC's state machine with UTF-8 added.
//!
//! It is written here because a snapshot needs its state, strings need a bound, and text must come
//! in runs; the vte crate offers none of the three.

use super::measure::{leading_digits, string_prefix};
use crate::screen::{Protocol, printable_prefix, push_number};

/// The longest OSC string, in bytes; a longer one is dropped.
pub(crate) const MAX_STRING: usize = 8 << 20;
/// A DCS or an APC is a short query, or the header of a picture, whose data is passed on as it comes.
const MAX_DCS: usize = 1024;
/// The header of one of iTerm2's pictures may hold the name of its file.
const MAX_ITERM_HEADER: usize = 8 << 10;
/// xterm takes 30.
const MAX_PARAMETERS: usize = 31;
/// The longest run of text, so that the parser can be stopped within a longer one.
const MAX_RUN: usize = 4096;

const BEL: u8 = 0x07;
const CAN: u8 = 0x18;
const SUB: u8 = 0x1a;
const ESC: u8 = 0x1b;
const DEL: u8 = 0x7f;

/// A sequence of a protocol for pictures comes as a beginning, any data, and an end. The header is what stands
/// between the protocol's own prefix and the data.
pub(super) enum PicturePart<'a> {
    Begin(Protocol, &'a str),
    Data(&'a [u8]),
    End(Protocol, &'a str),
    /// Something other than its terminator has ended it.
    Cut,
}

pub(super) trait Perform {
    /// A run of printable ASCII.
    fn text(&mut self, text: &[u8]);
    fn char(&mut self, c: char);
    /// May take whole printable characters from the start of `bytes`, in place of `text` and `char`.
    /// Returns how many bytes it took.
    fn run(&mut self, bytes: &[u8]) -> usize;
    fn control(&mut self, byte: u8);
    /// `intermediate` is 0 if there is none.
    fn escape(&mut self, intermediate: u8, last: u8);
    fn csi(&mut self, csi: &Csi, last: u8);
    fn osc(&mut self, body: &[u8], terminator: &'static str);
    fn dcs(&mut self, body: &[u8]);
    fn picture(&mut self, part: PicturePart<'_>);
    /// Whether the parser should stop before the next byte.
    fn pauses(&self) -> bool;
}

#[derive(Clone, Debug, Default)]
pub(super) struct Csi {
    /// One of `<=>?`, or 0.
    pub private: u8,
    pub intermediate: u8,
    /// The last slot takes the parameters that there is no room for.
    values: [u16; MAX_PARAMETERS + 1],
    /// The index of the parameter being read.
    current: usize,
    /// Bit n: parameter n came after a colon.
    colons: u64,
    has_parameters: bool,
    malformed: bool,
}

impl Csi {
    /// Never empty: an absent parameter is 0.
    #[inline]
    pub(super) fn parameters(&self) -> &[u16] {
        &self.values[..(self.current + 1).min(MAX_PARAMETERS)]
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> usize {
        self.parameters().get(index).copied().unwrap_or(0).into()
    }

    /// A parameter for which 0 means 1.
    #[inline]
    pub(super) fn count(&self, index: usize) -> usize {
        self.get(index).max(1)
    }

    /// How many sub-parameters follow parameter `index`.
    #[inline]
    pub(super) fn subparameters(&self, index: usize) -> usize {
        ((self.colons & ((1 << MAX_PARAMETERS) - 1)) >> (index + 1)).trailing_ones() as usize
    }

    pub(super) fn has_parameters(&self) -> bool {
        self.has_parameters
    }

    pub(super) fn has_colons(&self) -> bool {
        self.colons != 0
    }

    #[inline]
    fn clear(&mut self) {
        self.private = 0;
        self.intermediate = 0;
        self.current = 0;
        self.colons = 0;
        self.values[0] = 0;
        self.has_parameters = false;
        self.malformed = false;
    }

    /// Takes digits and separators from the start of `bytes`, and returns how many.
    #[inline]
    fn read_parameters(&mut self, bytes: &[u8]) -> usize {
        let mut current = self.current.min(MAX_PARAMETERS);
        let mut taken = 0;
        let mut value = u32::from(self.values[current]);
        loop {
            let digits = leading_digits(&bytes[taken..]);
            value = (value * digits.scale + digits.value).min(u16::MAX.into());
            taken += digits.length;
            match bytes.get(taken) {
                Some(&separator @ (b':' | b';')) => {
                    self.values[current] = value as u16;
                    current = (current + 1).min(MAX_PARAMETERS);
                    value = 0;
                    self.colons |= u64::from(separator == b':') << current;
                    taken += 1;
                }
                Some(b'0'..=b'9') => {}
                _ => break,
            }
        }
        self.values[current] = value as u16;
        self.current = current;
        self.has_parameters |= taken > 0;
        self.malformed |= taken > 0 && self.intermediate != 0;
        taken
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StringKind {
    Osc,
    Dcs,
    Apc,
    /// One of those whose header has been read. Only that is in the buffer.
    Picture(Protocol),
    /// SOS and PM, and a DCS or an APC that is too long.
    Ignored,
    /// An OSC that is too long; BEL still ends it.
    IgnoredOsc,
}

impl StringKind {
    /// If `body` begins with the whole header of a picture: its protocol, and where its data begins.
    fn picture_header(self, body: &[u8]) -> Option<(Protocol, usize)> {
        let after = |last: u8, most: usize| Some(memchr::memchr(last, &body[..body.len().min(most)])? + 1);
        match self {
            StringKind::Dcs => {
                let parameters =
                    body.iter().take(MAX_DCS).position(|byte| !matches!(byte, b'0'..=b'9' | b';'))?;
                (body[parameters] == b'q').then_some((Protocol::Sixel, parameters + 1))
            }
            StringKind::Apc if body.starts_with(b"G") => Some((Protocol::Kitty, after(b';', MAX_DCS)?)),
            StringKind::Osc if body.starts_with(b"1337;File=") => {
                Some((Protocol::Iterm, after(b':', MAX_ITERM_HEADER)?))
            }
            StringKind::Osc if body.starts_with(b"1337;FilePart=") => {
                Some((Protocol::Iterm, after(b'=', MAX_DCS)?))
            }
            _ => None,
        }
    }

    fn ends_at_bell(self) -> bool {
        matches!(self, StringKind::Osc | StringKind::IgnoredOsc | StringKind::Picture(Protocol::Iterm))
    }
}

/// The header of a picture, from the start of its string.
fn header_of(protocol: Protocol, body: &[u8]) -> &str {
    let body = str::from_utf8(body).unwrap_or_default();
    match protocol {
        Protocol::Sixel => body,
        Protocol::Kitty => body.get(1..).unwrap_or_default().trim_end_matches(';'),
        Protocol::Iterm => body.trim_start_matches("1337;").trim_end_matches(':'),
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    Ground,
    /// `buffer` holds the start of a character.
    Utf8,
    /// With the intermediate so far; `DEL` stands for several, which nothing here has.
    Escape(u8),
    Csi,
    /// `buffer` holds the body so far.
    String(StringKind),
    StringEscape(StringKind),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Parser {
    state: State,
    csi: Csi,
    buffer: Vec<u8>,
}

impl Parser {
    /// A parser that has read `unfinished`, with whatever that completes thrown away.
    pub(super) fn resume(unfinished: &[u8]) -> Parser {
        let mut parser = Parser::default();
        parser.advance(&mut Discard, unfinished);
        parser
    }

    pub(super) fn is_between_sequences(&self) -> bool {
        self.state == State::Ground
    }

    /// Bytes that bring a new parser to this one's state.
    pub(super) fn unfinished(&self) -> Vec<u8> {
        let string = |kind: StringKind| match kind {
            StringKind::Osc | StringKind::Picture(Protocol::Iterm) => [b"\x1b]", &self.buffer[..]].concat(),
            StringKind::Dcs | StringKind::Picture(Protocol::Sixel) => [b"\x1bP", &self.buffer[..]].concat(),
            StringKind::Apc | StringKind::Picture(Protocol::Kitty) => [b"\x1b_", &self.buffer[..]].concat(),
            StringKind::Ignored => b"\x1bX".to_vec(),
            StringKind::IgnoredOsc => b"\x1b]-".to_vec(),
        };
        match self.state {
            State::Ground => Vec::new(),
            State::Utf8 => self.buffer.clone(),
            State::Escape(0) => vec![ESC],
            State::Escape(DEL) => b"\x1b  ".to_vec(),
            State::Escape(intermediate) => vec![ESC, intermediate],
            State::Csi if self.csi.malformed => b"\x1b[0?".to_vec(),
            State::Csi => {
                let csi = &self.csi;
                let mut bytes = vec![ESC, b'[', csi.private];
                for index in (0..=csi.current).filter(|_| csi.has_parameters) {
                    if index > 0 {
                        bytes.push(if csi.colons >> index & 1 == 1 { b':' } else { b';' });
                    }
                    push_number(&mut bytes, csi.values[index].into());
                }
                bytes.push(csi.intermediate);
                bytes.retain(|&byte| byte != 0);
                bytes
            }
            State::String(kind) => string(kind),
            State::StringEscape(kind) => [string(kind), vec![ESC]].concat(),
        }
    }

    /// Parses `bytes`, and gives `to` what they hold. Returns how many bytes it took: all, unless `to`
    /// asked it to stop.
    pub(super) fn advance(&mut self, to: &mut impl Perform, bytes: &[u8]) -> usize {
        let mut at = 0;
        while let Some(&byte) = bytes.get(at).filter(|_| !to.pauses()) {
            match self.state {
                State::Ground => at += self.ground(to, &bytes[at..]),
                State::Csi => {
                    at += self.csi.read_parameters(&bytes[at..]);
                    let Some(&byte) = bytes.get(at) else { break };
                    at += 1;
                    self.in_csi(to, byte);
                }
                State::Utf8 => at += self.in_character(to, byte),
                State::Escape(intermediate) => at += self.in_escape(to, intermediate, byte),
                State::String(kind) => at += self.in_string(to, kind, &bytes[at..]),
                State::StringEscape(kind) if byte == b'\\' => {
                    self.end_string(to, kind, "\x1b\\");
                    at += 1;
                }
                State::StringEscape(kind) => {
                    self.cut_string(to, kind);
                    self.state = State::Escape(0);
                }
            }
        }
        at
    }

    /// Takes bytes until the state changes.
    #[inline]
    fn ground(&mut self, to: &mut impl Perform, bytes: &[u8]) -> usize {
        let mut at = 0;
        while let Some(&byte) = bytes.get(at).filter(|_| !to.pauses()) {
            match byte {
                b' '..DEL => {
                    let length = printable_prefix(&bytes[at..bytes.len().min(at + MAX_RUN)]);
                    to.text(&bytes[at..at + length]);
                    at += length;
                }
                ESC if bytes.get(at + 1) == Some(&b'[') => {
                    self.csi.clear();
                    at += 2 + self.csi.read_parameters(&bytes[at + 2..]);
                    let Some(&last @ b'@'..DEL) = bytes.get(at) else {
                        self.state = State::Csi;
                        break;
                    };
                    to.csi(&self.csi, last);
                    at += 1;
                }
                ESC => {
                    self.state = State::Escape(0);
                    return at + 1;
                }
                0..=DEL => {
                    to.control(byte);
                    at += 1;
                }
                _ if let taken @ 1.. = to.run(&bytes[at..]) => at += taken,
                _ => match decode(&bytes[at..]) {
                    Some((c, length)) => {
                        to.char(c);
                        at += length;
                    }
                    None => {
                        self.buffer.extend(&bytes[at..]);
                        self.state = State::Utf8;
                        return bytes.len();
                    }
                },
            }
        }
        at
    }

    fn in_character(&mut self, to: &mut impl Perform, byte: u8) -> usize {
        self.buffer.push(byte);
        let Some((c, length)) = decode(&self.buffer) else { return 1 };
        to.char(c);
        let byte_belongs = length == self.buffer.len();
        self.buffer.clear();
        self.state = State::Ground;
        usize::from(byte_belongs)
    }

    /// Controls act in the middle of a sequence.
    fn interrupt(&mut self, to: &mut impl Perform, byte: u8) {
        match byte {
            CAN | SUB => self.state = State::Ground,
            ESC => self.state = State::Escape(0),
            _ => to.control(byte),
        }
    }

    fn in_escape(&mut self, to: &mut impl Perform, intermediate: u8, byte: u8) -> usize {
        self.state = match (intermediate, byte) {
            (_, ..b' ' | DEL) => {
                self.interrupt(to, byte);
                self.state
            }
            (_, 0x80..) => {
                self.state = State::Ground;
                return 0;
            }
            (0, b' '..b'0') => State::Escape(byte),
            (_, b' '..b'0') => State::Escape(DEL),
            (0, b'[') => {
                self.csi.clear();
                State::Csi
            }
            (0, b']') => State::String(StringKind::Osc),
            (0, b'P') => State::String(StringKind::Dcs),
            (0, b'_') => State::String(StringKind::Apc),
            (0, b'X' | b'^') => State::String(StringKind::Ignored),
            _ => {
                to.escape(intermediate, byte);
                State::Ground
            }
        };
        1
    }

    #[inline]
    fn in_csi(&mut self, to: &mut impl Perform, byte: u8) {
        let csi = &mut self.csi;
        match byte {
            b'@'..DEL => {
                self.state = State::Ground;
                if !csi.malformed {
                    to.csi(csi, byte);
                }
            }
            b'<'..=b'?' if csi.private == 0 && csi.intermediate == 0 && !csi.has_parameters => {
                csi.private = byte
            }
            b' '..b'0' if csi.intermediate == 0 => csi.intermediate = byte,
            ..b' ' | DEL => self.interrupt(to, byte),
            _ => csi.malformed = true,
        }
    }

    fn in_string(&mut self, to: &mut impl Perform, kind: StringKind, bytes: &[u8]) -> usize {
        let length = string_prefix(bytes);
        let kind = self.add_to_string(to, kind, &bytes[..length]);
        self.state = State::String(kind);
        match bytes.get(length) {
            None => return length,
            Some(&ESC) => self.state = State::StringEscape(kind),
            Some(&BEL) if kind.ends_at_bell() => self.end_string(to, kind, "\x07"),
            Some(&(CAN | SUB)) => self.cut_string(to, kind),
            Some(_) => {}
        }
        length + 1
    }

    /// Returns what kind of string it has turned out to be.
    fn add_to_string(&mut self, to: &mut impl Perform, kind: StringKind, bytes: &[u8]) -> StringKind {
        let (limit, too_long) = match kind {
            StringKind::Osc => (MAX_STRING, StringKind::IgnoredOsc),
            StringKind::Dcs | StringKind::Apc => (MAX_DCS, StringKind::Ignored),
            StringKind::Picture(_) => {
                to.picture(PicturePart::Data(bytes));
                return kind;
            }
            StringKind::Ignored | StringKind::IgnoredOsc => return kind,
        };
        let held = self.buffer.len();
        self.buffer.extend_from_slice(&bytes[..bytes.len().min(limit - held)]);
        if let Some((protocol, length)) = kind.picture_header(&self.buffer) {
            self.buffer.truncate(length);
            to.picture(PicturePart::Begin(protocol, header_of(protocol, &self.buffer)));
            to.picture(PicturePart::Data(&bytes[length - held..]));
            StringKind::Picture(protocol)
        } else if held + bytes.len() > limit {
            self.buffer = Vec::new();
            too_long
        } else {
            kind
        }
    }

    fn cut_string(&mut self, to: &mut impl Perform, kind: StringKind) {
        if let StringKind::Picture(_) = kind {
            to.picture(PicturePart::Cut);
        }
        self.end_string(to, StringKind::Ignored, "");
    }

    fn end_string(&mut self, to: &mut impl Perform, kind: StringKind, terminator: &'static str) {
        let body = &self.buffer;
        let mut without_data = |protocol: Protocol| {
            to.picture(PicturePart::Begin(protocol, header_of(protocol, body)));
            to.picture(PicturePart::End(protocol, header_of(protocol, body)));
        };
        match kind {
            StringKind::Apc if body.starts_with(b"G") => without_data(Protocol::Kitty),
            StringKind::Osc if body.starts_with(b"1337;") && body.len() <= MAX_ITERM_HEADER => {
                without_data(Protocol::Iterm)
            }
            StringKind::Picture(protocol) => {
                to.picture(PicturePart::End(protocol, header_of(protocol, body)))
            }
            StringKind::Osc => to.osc(body, terminator),
            StringKind::Dcs => to.dcs(body),
            StringKind::Apc | StringKind::Ignored | StringKind::IgnoredOsc => {}
        }
        self.buffer.clear();
        self.buffer.shrink_to(MAX_DCS);
        self.state = State::Ground;
    }
}

/// The first character, which is not ASCII, and its length; `None` if more bytes are needed.
/// Each longest start of a valid sequence gives one U+FFFD, as Unicode recommends.
#[inline]
fn decode(bytes: &[u8]) -> Option<(char, usize)> {
    let (length, mut allowed) = match bytes[0] {
        0xc2..=0xdf => (2, 0x80..=0xbf),
        0xe0 => (3, 0xa0..=0xbf),
        0xed => (3, 0x80..=0x9f),
        0xe1..=0xef => (3, 0x80..=0xbf),
        0xf0 => (4, 0x90..=0xbf),
        0xf1..=0xf3 => (4, 0x80..=0xbf),
        0xf4 => (4, 0x80..=0x8f),
        _ => return Some((char::REPLACEMENT_CHARACTER, 1)),
    };
    let mut code = u32::from(bytes[0]) & 0x7f >> length;
    for index in 1..length {
        let byte = bytes.get(index)?;
        if !allowed.contains(byte) {
            return Some((char::REPLACEMENT_CHARACTER, index));
        }
        code = code << 6 | u32::from(byte & 0x3f);
        allowed = 0x80..=0xbf;
    }
    Some((char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER), length))
}

struct Discard;

impl Perform for Discard {
    fn text(&mut self, _: &[u8]) {}
    fn char(&mut self, _: char) {}
    fn run(&mut self, _: &[u8]) -> usize {
        0
    }
    fn control(&mut self, _: u8) {}
    fn escape(&mut self, _: u8, _: u8) {}
    fn csi(&mut self, _: &Csi, _: u8) {}
    fn osc(&mut self, _: &[u8], _: &'static str) {}
    fn dcs(&mut self, _: &[u8]) {}
    fn picture(&mut self, _: PicturePart<'_>) {}
    fn pauses(&self) -> bool {
        false
    }
}
