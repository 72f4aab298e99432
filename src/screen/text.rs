//! What characters do to cells.

use wide::i8x16;

/// The longest text of one cell, in bytes. The longest emoji takes 35.
pub(crate) const MAX_GRAPHEME: usize = 64;

/// Whether one cell may hold a text of `length` bytes. A mark that would make it longer is dropped.
#[inline]
pub(crate) fn fits_in_cell(length: usize) -> bool {
    length <= MAX_GRAPHEME
}

/// Whether a character builds emoji sequences: a joiner, a selector, a skin tone or half a flag.
#[inline]
pub(crate) fn is_emoji_part(c: char) -> bool {
    matches!(c, '\u{200d}' | '\u{fe0e}' | '\u{fe0f}' | '\u{1f3fb}'..='\u{1f3ff}' | '\u{1f1e6}'..='\u{1f1ff}')
}

/// A bit for each byte that is not printable ASCII.
#[inline]
pub(crate) fn unprintable_mask(bytes: [u8; 16]) -> u32 {
    let bytes = i8x16::from_array(bytes.map(u8::cast_signed));
    (bytes.simd_lt(i8x16::splat(0x20)) | bytes.simd_eq(i8x16::splat(0x7f))).to_bitmask()
}

/// How many bytes at the start are printable ASCII.
#[inline]
pub(crate) fn printable_prefix(bytes: &[u8]) -> usize {
    let (pieces, rest) = bytes.as_chunks();
    for (index, piece) in pieces.iter().enumerate() {
        let others = unprintable_mask(*piece);
        if others != 0 {
            return index * 16 + others.trailing_zeros() as usize;
        }
    }
    pieces.len() * 16 + rest.iter().take_while(|byte| matches!(byte, b' '..=b'~')).count()
}

#[inline]
pub(crate) fn has_control(text: &str) -> bool {
    text[printable_prefix(text.as_bytes())..].contains(char::is_control)
}

/// `text` with every control character replaced, so that no terminal takes any of it as a command.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// A character of the DEC line-drawing set.
pub(crate) fn line_drawing(byte: u8) -> char {
    const GLYPHS: [char; 32] = [
        ' ', '◆', '▒', '␉', '␌', '␍', '␊', '°', '±', '␤', '␋', '┘', '┐', '┌', '└', '┼', '⎺', '⎻', '─', '⎼',
        '⎽', '├', '┤', '┴', '┬', '│', '≤', '≥', 'π', '≠', '£', '·',
    ];
    GLYPHS.get(usize::from(byte.wrapping_sub(b'_'))).copied().unwrap_or(char::from(byte))
}

/// Characters that each fill cells of their own: the first `length` bytes of `window`, fewer than 64.
pub(crate) struct Run<'a> {
    pub window: &'a [u8; Run::WINDOW],
    pub length: usize,
    pub columns: usize,
    /// A bit for each byte of a wide character.
    pub wide: u64,
    /// The last character, and where it begins.
    pub last: (usize, char),
}

impl Run<'_> {
    /// Room for a run with a byte between any two characters, and for a copy of 64 from anywhere in that.
    pub(crate) const WINDOW: usize = 160;
}
