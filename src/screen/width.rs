//! How many columns a character takes.
//!
//! Programs lay text out with the C library's `wcwidth`, so that decides. The unicode-width crate has
//! the same answer for all but the characters in [`corrected_width`].

use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthChar;

/// The columns that a character takes; `None` for a control character.
#[inline]
pub(crate) fn char_width(c: char) -> Option<usize> {
    corrected_width(c).or_else(|| c.width())
}

pub(crate) fn text_width(text: &str) -> usize {
    text.chars().filter_map(char_width).sum()
}

/// The width in glibc, where the crate has another. Where versions of glibc differ, it is that of
/// 2.36, from before Unicode 16, as in most systems in use.
#[inline]
fn corrected_width(c: char) -> Option<usize> {
    Some(match u32::from(c) {
        // Most of the text that is not ASCII lies in these ranges, and need not be searched for.
        0xae..0x605 | 0x3250..0xa8fa => return None,
        // Vowel signs and viramas that stand beside their letter, though Unicode counts them as part of it.
        0x9be | 0x9d7 | 0xb3e | 0xb57 | 0xbbe | 0xbd7 | 0xcc0 | 0xcc2 | 0xcc7 | 0xcc8 | 0xcca | 0xccb => 1,
        0xcd5 | 0xcd6 | 0xd3e | 0xd57 | 0xdcf | 0xddf | 0x1715 | 0x1734 | 0x1b35 | 0x1b3b | 0x1b3d => 1,
        0x1b43 | 0x1b44 | 0x1baa | 0x1bf2 | 0x1bf3 | 0xa953 | 0xa9c0 | 0x111c0 | 0x11235 | 0x1133e => 1,
        0x1134d | 0x11357 | 0x113b8 | 0x113c2 | 0x113c5 | 0x113c7..=0x113c9 | 0x113cf | 0x114b0 => 1,
        0x114bd | 0x115af | 0x116b6 | 0x11930 | 0x1193d | 0x11f41 => 1,
        // The like in music, and beside Hangul and Han characters.
        0x1d165 | 0x1d166 | 0x1d16d..=0x1d172 | 0x1d250..=0x1d252 | 0x1d25f | 0x1d280 | 0x1d281 => 1,
        0x302e | 0x302f | 0x16ff0 | 0x16ff1 => 2,
        // Signs and letters that are written over or before what follows them.
        0x605 | 0x70f | 0x890 | 0x891 | 0x8e2 | 0xd4e | 0xa8fa | 0x111c2 | 0x111c3 | 0x113d1 => 1,
        0x1193f | 0x11941 | 0x11a84..=0x11a89 | 0x11d46 | 0x11f02 => 1,
        // The soft hyphen and the Hangul fillers, which Unicode lets a display ignore.
        0xad | 0xffa0 => 1,
        0x3164 => 2,
        // Two Khmer signs that are drawn as several.
        0x17a4 | 0x17d8 => 1,
        // Trigrams and related symbols, which Unicode 16 made wide.
        0x2630..=0x2637 | 0x268a..=0x268f | 0x1d300..=0x1d356 | 0x1d360..=0x1d376 => 1,
        // Numbers on black squares, among wide neighbours.
        0x3248..=0x324f => 2,
        // Marks and format characters to which the crate gives a column.
        0x2d7f | 0xfff9..=0xfffb | 0x1171e | 0x13430..=0x1343f => 0,
        _ => return None,
    })
}

/// Whether some terminals give a character another width than [`char_width`] does.
pub(crate) fn has_disputed_width(c: char) -> bool {
    match u32::from(c) {
        // Number signs, which older tables take for invisible, and hexagrams, which they take for narrow.
        0x600..=0x604 | 0x6dd | 0x110bd | 0x110cd | 0x4dc0..=0x4dff => true,
        // The newest wide characters, which older tables lack.
        0x2ffc..=0x2fff | 0x31e4 | 0x31e5 | 0x31ef | 0x1f6d8..=0x1f6dc | 0x1fa70..=0x1faff => true,
        // Terminals that go by graphemes give a spacing mark no column.
        _ => corrected_width(c).is_some() || is_spacing_mark(c),
    }
}

/// Whether a character has a column of its own, and yet is one grapheme with the letter before it.
pub(crate) fn is_spacing_mark(c: char) -> bool {
    // Asking is slow, so only the blocks of the scripts of South and Southeast Asia are asked about.
    let is_brahmic = matches!(u32::from(c), 0x900..0x1d00 | 0xa800..0xac00 | 0x11000..0x12000);
    if !is_brahmic || char_width(c) == Some(0) {
        return false;
    }
    let mut after_a_letter = [b'a'; 5];
    let length = 1 + c.encode_utf8(&mut after_a_letter[1..]).len();
    str::from_utf8(&after_a_letter[..length]).is_ok_and(|text| text.graphemes(true).count() == 1)
}

#[cfg(test)]
mod tests {
    use std::ops::RangeInclusive;

    use super::*;

    /// The characters whose width has changed between versions of glibc, mostly with Unicode's.
    const CHANGED: [RangeInclusive<char>; 10] = [
        '\u{1734}'..='\u{1734}',
        '\u{2630}'..='\u{2637}',
        '\u{268a}'..='\u{268f}',
        '\u{3164}'..='\u{3164}',
        '\u{d7b0}'..='\u{d7fb}',
        '\u{ffa0}'..='\u{ffa0}',
        '\u{fff9}'..='\u{fffb}',
        '\u{1171e}'..='\u{1171e}',
        '\u{13430}'..='\u{1343f}',
        '\u{1d300}'..='\u{1d376}',
    ];

    #[test]
    #[cfg(target_env = "gnu")]
    fn every_character_is_as_wide_as_the_c_library_says() {
        // A newer C library knows characters that the crates do not.
        let unassigned = regex::Regex::new(r"\p{Unassigned}").unwrap();
        let theirs = crate::os::sys::c_library_widths();
        assert!(theirs.len() > 200_000, "the C library knows only {} characters", theirs.len());
        let differences: Vec<_> = theirs
            .into_iter()
            .filter(|&(c, width)| c != '\0' && char_width(c) != Some(width))
            .filter(|(c, _)| !CHANGED.iter().any(|range| range.contains(c)))
            .filter(|(c, _)| !unassigned.is_match(&c.to_string()))
            .collect();
        assert_eq!(differences, []);
    }

    #[test]
    fn where_c_libraries_differ_the_common_width_holds() {
        assert_eq!(['☰', '\u{3164}', '\u{fff9}', '\u{1171e}'].map(char_width), [1, 2, 0, 0].map(Some));
    }

    #[test]
    fn no_character_takes_more_than_two_columns() {
        assert_eq!(('\0'..=char::MAX).filter_map(char_width).max(), Some(2));
    }

    #[test]
    fn spacing_marks_are_disputed_and_ordinary_text_is_not() {
        assert!("\u{9be}\u{93e}\u{e33}\u{3164}\u{ad}☰🫠".chars().all(has_disputed_width));
        assert!(!"aéλж画か한ক\u{301}\u{9c1}─🚀".chars().any(has_disputed_width));
    }
}
