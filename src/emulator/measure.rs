//! Measuring text and numbers many bytes at a time, with no branch that depends on the script or the digits.

use std::cell::RefCell;

use wide::i8x16;

use super::placement::CharKind;
use crate::screen::{Run, printable_prefix, unprintable_mask};

/// The bytes that are measured at once, one for each bit of a mask.
const WINDOW: usize = 64;

/// Masks of the bytes that are not printable ASCII, that are not ASCII, and that go on a character.
#[inline]
fn classify(bytes: [u8; 16]) -> [u64; 3] {
    let special = unprintable_mask(bytes);
    let bytes = i8x16::from_array(bytes.map(u8::cast_signed));
    let continuing = bytes.simd_lt(i8x16::splat(0xc0_u8.cast_signed()));
    [special.into(), bytes.to_bitmask().into(), continuing.to_bitmask().into()]
}

/// Up to four decimal digits.
pub(super) struct Digits {
    pub length: usize,
    pub value: u32,
    /// Ten to the power of the length.
    pub scale: u32,
}

/// The digits that `bytes` begin with. They are read as one word, since the numbers in colours have lengths that
/// no processor could predict.
#[inline]
pub(super) fn leading_digits(bytes: &[u8]) -> Digits {
    let padded = || std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0));
    let word = u32::from_le_bytes(bytes.first_chunk().copied().unwrap_or_else(padded)) ^ 0x3030_3030;
    // Each digit is now its value. Adding 6 takes any other byte past 15, if it was not there already.
    let others = (word | word.wrapping_add(0x0606_0606)) & 0xf0f0_f0f0;
    let length = others.trailing_zeros() as usize / 8;
    let aligned = (u64::from(word) << (32 - 8 * length)) as u32;
    let pairs = (aligned * 10 + (aligned >> 8)) & 0x00ff_00ff;
    Digits { length, value: (pairs & 0xff) * 100 + (pairs >> 16), scale: [1, 10, 100, 1000, 10_000][length] }
}

/// How many bytes at the start are no C0 controls.
#[inline]
pub(super) fn string_prefix(bytes: &[u8]) -> usize {
    let printable = printable_prefix(bytes);
    printable + bytes[printable..].iter().take_while(|&&byte| byte >= b' ').count()
}

/// The UTF-8 of a character as a number; and the character, with its width in the top byte. The width is 0 for
/// any that needs more than cells of its own. Zeros match nothing, so a new table takes no pages until it is used.
type Known = [u32; 2];

/// So many that the Chinese characters, from U+4E00, and the Korean syllables, from U+AC00, rarely share a place.
const TABLE_BITS: u32 = 15;
type Table = [Known; 1 << TABLE_BITS];

thread_local! {
    /// Shared by all sessions, since a character is the same in each.
    static KNOWN: RefCell<Vec<Known>> = RefCell::new(vec![[0; 2]; 1 << TABLE_BITS]);
}

/// The length of the character that `bytes` begin with, its code and its width.
#[inline]
fn look_up(table: &mut Table, bytes: [u8; 4]) -> (usize, u32, u32) {
    // The length for each value of the top four bits.
    let length = (0x4322_1111_1111_1111_u64 >> (bytes[0] >> 4 << 2) & 7) as usize;
    let key = u32::from_be_bytes(bytes) >> (32 - 8 * length);
    // The low bits of its code, so that the characters of one script share pages and never a place.
    let index = key & 0x3f | key >> 2 & 0xfc0 | key >> 4 & 0x7000;
    let known = &mut table[index as usize];
    if known[0] != key {
        *known = learn(key, &bytes[..length]);
    }
    (length, known[1] & 0xff_ffff, known[1] >> 24)
}

#[cold]
fn learn(key: u32, bytes: &[u8]) -> Known {
    let c = str::from_utf8(bytes).ok().and_then(|text| text.chars().next()).unwrap_or('\0');
    let width = match CharKind::of(c) {
        Some(CharKind::Base(width)) => width as u32,
        _ => 0,
    };
    [key, u32::from(c) | width << 24]
}

/// Gives `take` the characters at the start of `text` that each fill cells of their own, as far as
/// they surely fit in `room` columns. Returns their length.
#[inline]
pub(super) fn with_run(text: &[u8], room: usize, take: impl FnOnce(&Run<'_>)) -> usize {
    let mut padded;
    let window = match text.first_chunk() {
        Some(window) => window,
        None => {
            padded = [0; _];
            padded[..text.len()].copy_from_slice(text);
            &padded
        }
    };
    let Some(run) = KNOWN.with_borrow_mut(|table| measure(table.first_chunk_mut()?, window, room)) else {
        return 0;
    };
    take(&run);
    run.length
}

#[inline(never)]
fn measure<'a>(table: &mut Table, window: &'a [u8; Run::WINDOW], room: usize) -> Option<Run<'a>> {
    let at_most = |length: usize| !(u64::MAX << length);
    let four = |at: usize| window[at % WINDOW..].as_chunks().0[0];
    let (length, code, width) = look_up(table, four(0));
    if width == 0 {
        return None;
    }
    // Where each cell has a colour of its own, each run is one character.
    if window[length] < b' ' && length <= room {
        let wide = at_most(length) * u64::from(width >> 1);
        return Some(Run { window, length, columns: width as usize, wide, last: (0, char::from_u32(code)?) });
    }
    let mut masks = [0; 3];
    for (index, &piece) in window[..WINDOW].as_chunks().0.iter().enumerate() {
        for (mask, part) in masks.iter_mut().zip(classify(piece)) {
            *mask |= part << (16 * index);
        }
    }
    let [special, high, continuing] = masks;
    // No character has more columns than bytes.
    let limit = room.min(WINDOW - 1).min((special & !high).trailing_zeros() as usize);
    let mut left = high & !continuing & at_most(limit);
    let mut measured = 0;
    let mut wide = 0;
    let mut spare = 0;
    while left != 0 {
        let at = left.trailing_zeros() as usize;
        let (length, _, width) = look_up(table, four(at));
        if width == 0 || at + length > limit {
            break;
        }
        let bytes = at_most(length) << at;
        measured |= bytes;
        wide |= bytes * u64::from(width >> 1);
        left &= left - 1;
        spare += length - width as usize;
    }
    let length = limit.min((high & !measured).trailing_zeros() as usize);
    // A stray byte has cut the run short of what was measured, which is rare enough to leave.
    let last = (!continuing & at_most(length)).checked_ilog2().filter(|_| measured >> length == 0)?;
    let last = (last as usize, char::from_u32(look_up(table, four(last as usize)).1)?);
    Some(Run { window, length, columns: length - spare, wide, last })
}

#[test]
fn digits_are_read_up_to_any_other_byte() {
    for (digits, other) in ["", "0", "7", "09", "255", "9999", "12345"]
        .into_iter()
        .flat_map(|digits| (0..=255u8).map(move |other| (digits, other)))
    {
        for bytes in [digits.as_bytes().to_vec(), [digits.as_bytes(), &[other], b"42;"].concat()] {
            let length = bytes.iter().take(4).take_while(|byte| byte.is_ascii_digit()).count();
            let value = str::from_utf8(&bytes[..length]).unwrap().parse().unwrap_or(0);
            let read = leading_digits(&bytes);
            assert_eq!(
                (read.length, read.value, read.scale),
                (length, value, 10u32.pow(length as u32)),
                "{bytes:?}"
            );
        }
    }
}
