//! The rules for where text goes. Printing on the screen and jump scrolling both follow them, and
//! must give the same rows.
//!
//! An `edge` is the column just past the last that can be written in.

use crate::screen::{State, char_width, is_emoji_part};

const PLACEHOLDER: char = '\u{10eeee}';

/// What a printable character does to the cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CharKind {
    /// Begins a cell, of this many columns. Only after a joiner can it be part of an emoji instead.
    Base(usize),
    /// A combining mark. It is added to the cell before it, as far as [`crate::screen::fits_in_cell`] allows.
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
