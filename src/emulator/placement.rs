//! The rules for where text goes. Printing on the screen and jump scrolling both follow them, and
//! must give the same rows.
//!
//! An `edge` is the column just past the last that can be written in.

use std::cell::RefCell;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use unicode_segmentation::UnicodeSegmentation;
use unicode_width::UnicodeWidthStr;

use crate::screen::{MAX_GRAPHEME, State, char_width, fits_in_cell, is_emoji_part, is_spacing_mark};

const PLACEHOLDER: char = '\u{10eeee}';
const JOINER: &str = "\u{200d}";
/// The arrows begin here. No character before them that has a width joins an emoji.
const FIRST_SYMBOL: char = '\u{2190}';

/// What a printable character does to the cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CharKind {
    /// Begins a cell, of this many columns. Only after a joiner can it be part of an emoji instead.
    Base(usize),
    /// A combining mark. It is added to the cell before it, as far as [`fits_in_cell`] allows.
    Mark,
    /// May join the cell before it, and widen it. Otherwise it takes this many columns, perhaps none.
    EmojiPart(usize),
    /// Takes one column, for a tile of a picture.
    Placeholder,
}

impl CharKind {
    /// `None` for a control character.
    #[inline]
    pub(super) fn of(c: char) -> Option<CharKind> {
        Some(match char_width(c)? {
            _ if c == PLACEHOLDER => CharKind::Placeholder,
            width if is_emoji_part(c) => CharKind::EmojiPart(width),
            0 => CharKind::Mark,
            width => CharKind::Base(width),
        })
    }

    /// The columns that the character takes if it joins nothing.
    #[inline]
    pub(super) fn width(self) -> usize {
        match self {
            CharKind::Base(width) | CharKind::EmojiPart(width) => width,
            CharKind::Placeholder => 1,
            CharKind::Mark => 0,
        }
    }
}

/// What a character does to the cell before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Joining {
    /// Nothing: it takes cells of its own.
    Apart,
    /// It is added, as far as [`fits_in_cell`] allows.
    Mark,
    /// The same, as a part of an emoji, which may then need two columns.
    Emoji { widens: bool },
}

/// Whether [`joining`] can give anything but `Apart`.
#[inline]
pub(super) fn may_join(c: char, kind: CharKind) -> bool {
    kind.width() == 0 || c >= FIRST_SYMBOL
}

/// `before` is the UTF-8 of that cell. Emoji are only built in the mode for graphemes.
#[inline]
pub(super) fn joining(before: &[u8], is_wide: bool, c: char, kind: CharKind, by_graphemes: bool) -> Joining {
    let may_be_emoji = match kind {
        CharKind::EmojiPart(_) => true,
        CharKind::Mark | CharKind::Placeholder => false,
        CharKind::Base(_) => before.ends_with(JOINER.as_bytes()),
    };
    match kind.width() {
        _ if may_be_emoji && by_graphemes => match remembered_joining(before, c, kind) {
            Joining::Emoji { widens } => Joining::Emoji { widens: widens && !is_wide },
            other => other,
        },
        0 => Joining::Mark,
        _ => Joining::Apart,
    }
}

/// [`joining_emoji`] takes ten times as long as printing, and a program uses the same few emoji again and again.
fn remembered_joining(before: &[u8], c: char, kind: CharKind) -> Joining {
    const PLACES: usize = 256;
    type Known = (Box<[u8]>, char, Joining);
    thread_local! {
        static KNOWN: RefCell<Vec<Option<Known>>> = RefCell::new(vec![None; PLACES]);
    }
    KNOWN.with_borrow_mut(|known| match &mut known[FxBuildHasher.hash_one((before, c)) as usize % PLACES] {
        Some((text, next, joining)) if *next == c && **text == *before => *joining,
        place => {
            let joining = joining_emoji(str::from_utf8(before).unwrap_or_default(), c, kind.width());
            *place = Some((before.into(), c, joining));
            joining
        }
    })
}

/// As if the cell before were narrow.
#[cold]
fn joining_emoji(before: &str, c: char, width: usize) -> Joining {
    let length = before.len() + c.len_utf8();
    if !fits_in_cell(length) {
        return if width == 0 { Joining::Emoji { widens: false } } else { Joining::Apart };
    }
    let mut buffer = [0; MAX_GRAPHEME];
    buffer[..before.len()].copy_from_slice(before.as_bytes());
    c.encode_utf8(&mut buffer[before.len()..]);
    let text = str::from_utf8(&buffer[..length]).unwrap_or_default();
    // A skin tone extends any character by Unicode's rules, but only shows on an emoji. Letters and
    // their vowel signs can be one grapheme too, but programs count a column for each.
    let is_script = |c: char| c < FIRST_SYMBOL || is_spacing_mark(c) || c < '\u{1f000}' && c.is_alphabetic();
    let joins = width == 0
        || !text.starts_with(is_script) && !is_script(c) && text.graphemes(true).next() == Some(text);
    if joins { Joining::Emoji { widens: text.width() > before.width().max(1) } } else { Joining::Apart }
}

/// Which row a character goes in, with autowrap on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fit {
    ThisRow,
    NextRow {
        /// The character is wide, and a spacer takes the one column that is left in this row.
        leaves_spacer: bool,
    },
}

/// Whether a row that is written up to column `x` is full. It wraps only when another character comes.
#[inline]
pub(super) fn is_full(x: usize, edge: usize) -> bool {
    x >= edge
}

/// Where a character of `width` columns goes when the row is written up to column `x`.
#[inline]
pub(super) fn fit(x: usize, width: usize, edge: usize) -> Fit {
    if x + width <= edge { Fit::ThisRow } else { Fit::NextRow { leaves_spacer: !is_full(x, edge) } }
}

/// The column that `count` tabs reach from column `x`. As in xterm, it is never beyond the right
/// margin, even if `x` is.
#[inline]
pub(super) fn tab_stop(state: &State, x: usize, count: usize) -> usize {
    let last = state.margins.right - 1;
    state.tabs.range(x + 1..).nth(count - 1).map_or(last, |&stop| stop.min(last))
}
