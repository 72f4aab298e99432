//! The short way for highlighted text, where a change of style comes every few characters.
//!
//! What a short SGR sequence does is remembered by its bytes, so a span of text takes no branch that
//! depends on its colour or its length.

use std::cell::Cell;

use super::measure::{parameters_in, printable_in};
use super::parser::Csi;
use super::sgr::select_graphic_rendition;
use crate::screen::{Restyle, Span, StyleId};

/// As long as `38;5;255`. Direct colours are longer, and too many to remember.
const MAX_PARAMETER_BYTES: usize = 8;
const WINDOW: usize = b"\x1b[m".len() + MAX_PARAMETER_BYTES + Span::WINDOW;
const TABLE_BITS: u32 = 10;

#[derive(Clone, Copy)]
struct Known {
    /// Padded with zeros. All bits are flipped, so that an empty place matches nothing.
    parameters: u64,
    restyle: Option<Restyle>,
}

thread_local! {
    /// Shared by all sessions, since a sequence means the same in each. With one place for a hash
    /// and not two, a tenth of the palette would keep being forgotten.
    static KNOWN: [[Cell<Known>; 2]; 1 << TABLE_BITS] =
        const { [const { [const { Cell::new(Known { parameters: 0, restyle: None }) }; _] }; _] };
}

#[inline]
fn look_up(bytes: &[u8; MAX_PARAMETER_BYTES], length: usize) -> Option<Restyle> {
    let parameters = !u64::from_le_bytes(*bytes) | u64::MAX.unbounded_shl(8 * length as u32);
    let index = parameters.rotate_left(32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - TABLE_BITS);
    KNOWN.with(|table| {
        let pair = &table[index as usize];
        let known = pair[usize::from(pair[1].get().parameters == parameters)].get();
        if known.parameters == parameters {
            return known.restyle;
        }
        pair[1].set(pair[0].replace(Known { parameters, restyle: learn(&bytes[..length]) }));
        pair[0].get().restyle
    })
}

#[cold]
fn learn(parameters: &[u8]) -> Option<Restyle> {
    let csi = Csi::with_parameters(parameters);
    Restyle::of(|style| select_graphic_rendition(style, &csi))
}

/// Reads short SGR sequences, each with the ASCII after it, for as long as that fits in a row.
pub(super) struct Spans<'a> {
    bytes: &'a [u8],
    room: usize,
    /// The rest is what the spans so far have come to.
    pub taken: usize,
    pub style: StyleId,
    pub last_char: Option<char>,
}

impl<'a> Spans<'a> {
    #[inline]
    pub(super) fn new(bytes: &'a [u8], room: usize, style: StyleId, last_char: Option<char>) -> Spans<'a> {
        Spans { bytes, room, taken: 0, style, last_char }
    }
}

impl<'a> Iterator for Spans<'a> {
    type Item = Span<'a>;

    #[inline]
    fn next(&mut self) -> Option<Span<'a>> {
        loop {
            let rest = self.bytes[self.taken..].first_chunk::<WINDOW>()?.strip_prefix(b"\x1b[")?;
            let end = parameters_in(*rest.first_chunk()?);
            if end > MAX_PARAMETER_BYTES || rest[end] != b'm' {
                return None;
            }
            self.style = look_up(rest.first_chunk()?, end)?.apply(self.style);
            let window = rest[end + 1..].first_chunk()?;
            let length = printable_in(*window).min(self.room);
            self.taken += b"\x1b[m".len() + end + length;
            self.room -= length;
            if length > 0 {
                self.last_char = Some(window[length - 1].into());
                return Some(Span { style: self.style, window, length });
            }
        }
    }
}
