//! One cell in one word.

use super::StyleId;

/// The low half holds a character, or the index of a cluster in the cell's row, and the flags
/// below. The high half is the style.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Cell(u64);

impl Cell {
    const CONTENT: u64 = (1 << 21) - 1;
    /// The content is an index.
    const CLUSTER: u64 = 1 << 28;
    /// A space left in the last column by a wide character that did not fit. It is not text.
    const SPACER: u64 = 1 << 29;
    /// The left half of a wide character. A `TAIL` of the same style always follows.
    const WIDE: u64 = 1 << 30;
    const TAIL: u64 = 1 << 31;

    pub(crate) const BLANK: Cell = Cell::new(' ', StyleId::DEFAULT);

    #[inline]
    pub(crate) const fn new(c: char, style: StyleId) -> Cell {
        Cell(c as u64 | (style.0 as u64) << 32)
    }

    pub(super) fn cluster(index: usize, style: StyleId) -> Cell {
        Cell(index as u64 | Self::CLUSTER).styled(style)
    }

    pub(crate) fn spacer(style: StyleId) -> Cell {
        Cell(Cell::new(' ', style).0 | Self::SPACER)
    }

    /// A cell that stands for any whose text and style have this hash. It is only for comparing.
    pub(crate) fn digest(self, hash: u64) -> Cell {
        let shape = Self::SPACER | Self::WIDE | Self::TAIL;
        Cell(hash & !shape | self.0 & shape | Self::CLUSTER)
    }

    #[inline]
    pub(crate) fn widened(self) -> Cell {
        Cell(self.0 | Self::WIDE)
    }

    /// The right half that goes with this cell.
    #[inline]
    pub(crate) fn tail(self) -> Cell {
        Cell(Cell::new(' ', self.style()).0 | Self::TAIL)
    }

    #[inline]
    pub(crate) fn styled(self, style: StyleId) -> Cell {
        Cell(self.0 & 0xffff_ffff | u64::from(style.0) << 32)
    }

    pub(super) fn with_cluster(self, index: usize) -> Cell {
        Cell(self.0 & !(Self::CONTENT | Self::SPACER) | index as u64 | Self::CLUSTER)
    }

    #[inline]
    pub(crate) fn style(self) -> StyleId {
        StyleId((self.0 >> 32) as u32)
    }

    /// The character of a cell that is no cluster.
    #[inline]
    pub(crate) fn char(self) -> char {
        char::from_u32((self.0 & Self::CONTENT) as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
    }

    #[inline]
    pub(super) fn cluster_index(self) -> Option<usize> {
        self.is_cluster().then_some((self.0 & Self::CONTENT) as usize)
    }

    /// The byte of a cell that holds one ASCII character and has no flags.
    #[inline]
    pub(crate) fn ascii(self) -> Option<u8> {
        (self.0 as u32 <= 0x7f).then_some(self.0 as u8)
    }

    #[inline]
    pub(crate) fn is_cluster(self) -> bool {
        self.0 & Self::CLUSTER != 0
    }

    #[inline]
    pub(crate) fn is_spacer(self) -> bool {
        self.0 & Self::SPACER != 0
    }

    #[inline]
    pub(crate) fn is_wide(self) -> bool {
        self.0 & Self::WIDE != 0
    }

    #[inline]
    pub(crate) fn is_tail(self) -> bool {
        self.0 & Self::TAIL != 0
    }

    #[inline]
    pub(crate) fn width(self) -> usize {
        1 + usize::from(self.is_wide())
    }

    /// Whether the cell means the same in any row.
    #[inline]
    pub(crate) fn stands_alone(self) -> bool {
        !self.is_cluster() && self.style().is_inline()
    }

    /// Whether the cell is one narrow character that can be copied to any row as it is.
    #[inline]
    pub(super) fn is_simple(self) -> bool {
        self.0 & (Self::SPACER | Self::WIDE | Self::TAIL) == 0 && self.stands_alone()
    }

    #[inline]
    pub(crate) fn bits(self) -> u64 {
        self.0
    }
}

#[test]
fn a_cell_is_eight_bytes() {
    assert_eq!(size_of::<Cell>(), 8);
}
