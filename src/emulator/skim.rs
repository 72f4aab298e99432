//! The short way for a flood: lines that only scroll past are packed as they are read, and never
//! become cells. Anything but text, colours, tabs and line ends stops it, at the start of that line.

use super::Terminal;
use super::parser::{Csi, Parser, Perform};
use super::sgr::select_graphic_rendition;
use crate::screen::{Charset, Color, Marks, Mode, Packer, State, Style, char_width, is_emoji_part};

/// Rows that were skimmed and are not on the screen yet.
#[derive(Clone, Debug, Default)]
pub(super) struct Skimmed {
    packed: Vec<u8>,
    /// Where each row ends.
    ends: Vec<usize>,
    widths: Widths,
}

/// Packs lines as if each began on a blank row.
struct Skimmer<'a> {
    state: &'a State,
    packer: Packer<'a>,
    ends: &'a mut Vec<usize>,
    pen: Style,
    /// The pen has changed since the packer last heard of it.
    pen_changed: bool,
    last_char: Option<char>,
    /// The columns filled. After a CR it is `RETURNED`, since text would overwrite them.
    x: usize,
    failed: bool,
    widths: &'a mut Widths,
}

const RETURNED: usize = usize::MAX;

/// Remembers the widths of characters by their bytes. Text that mixes scripts is then measured with
/// no decoding, and with no branch that depends on the script.
#[derive(Clone, Debug, Default)]
struct Widths(Vec<(u32, u8)>);

impl Widths {
    const BITS: u32 = 11;
    /// A character's length by the top four bits of its first byte.
    const LENGTHS: [u8; 16] = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 3, 4];

    /// The length and the width of the character that `bytes` begin with; the width is 0 for any
    /// that needs more than its own cells.
    #[inline]
    fn measure(&mut self, bytes: [u8; 4]) -> (usize, usize) {
        let length = Self::LENGTHS[usize::from(bytes[0] >> 4)];
        let key = u32::from_le_bytes(bytes) << (32 - 8 * length);
        let entry = &mut self.0[(key.wrapping_mul(0x9e37_79b1) >> (32 - Self::BITS)) as usize];
        if entry.0 != key {
            *entry = (key, Self::look_up(&bytes[..length.into()]));
        }
        (length.into(), entry.1.into())
    }

    #[cold]
    fn look_up(bytes: &[u8]) -> u8 {
        let c = str::from_utf8(bytes).ok().and_then(|text| text.chars().next());
        c.filter(|&c| !is_emoji_part(c)).and_then(char_width).unwrap_or(0) as u8
    }
}

impl Skimmer<'_> {
    #[inline]
    fn end_row(&mut self, marks: Marks) {
        // The row that scrolls in would be filled with the background.
        self.failed |= self.pen.bg != Color::Default;
        self.ends.push(self.packer.end_row(marks));
        (self.x, self.pen_changed) = (0, true);
    }

    #[inline]
    fn use_pen(&mut self) {
        if std::mem::take(&mut self.pen_changed) {
            self.packer.style(&self.pen);
        }
    }

    /// Wraps if `width` more columns do not fit. Returns whether anything can be written.
    #[inline]
    fn make_room(&mut self, width: usize) -> bool {
        if self.x > self.state.size.cols - width {
            if self.x == RETURNED {
                self.failed = true;
                return false;
            }
            if self.x < self.state.size.cols {
                self.use_pen();
                self.packer.gap();
            }
            self.end_row(Marks::WRAPPED);
        }
        self.use_pen();
        true
    }

    fn tab(&mut self) {
        let last = self.state.size.cols - 1;
        if self.x < last {
            let stop = self.state.tabs.range(self.x + 1..).next().map_or(last, |&stop| stop.min(last));
            self.packer.style(&Style::default());
            (self.x..stop).for_each(|_| self.packer.ascii(b" "));
            (self.x, self.pen_changed) = (stop, true);
        }
        self.failed |= self.x == RETURNED;
    }
}

impl Perform for Skimmer<'_> {
    #[inline]
    fn text(&mut self, mut text: &[u8]) {
        self.last_char = text.last().copied().map(char::from);
        while !text.is_empty() && self.make_room(1) {
            let now;
            (now, text) = text.split_at(text.len().min(self.state.size.cols - self.x));
            self.packer.ascii(now);
            self.x += now.len();
        }
    }

    #[inline]
    fn char(&mut self, c: char) {
        match char_width(c).filter(|_| !is_emoji_part(c)) {
            Some(0) if self.x != RETURNED => self.failed |= !self.packer.combine(c),
            Some(width @ 1..) if self.make_room(width) => {
                self.packer.char(c, width == 2);
                (self.x, self.last_char) = (self.x + width, Some(c));
            }
            _ => self.failed = true,
        }
    }

    #[inline]
    fn run(&mut self, bytes: &[u8]) -> usize {
        let Some(room) = self.state.size.cols.checked_sub(self.x).filter(|&room| room > 1) else { return 0 };
        if self.widths.0.is_empty() {
            self.widths.0 = vec![(0, 0); 1 << Widths::BITS];
        }
        self.use_pen();
        let (taken, columns, last) = self.packer.chars(bytes, room, |bytes| self.widths.measure(bytes));
        self.x += columns;
        self.last_char = last.or(self.last_char);
        taken
    }

    #[inline]
    fn control(&mut self, byte: u8) {
        match byte {
            b'\r' => self.x = RETURNED,
            b'\n' if self.x == RETURNED => self.end_row(Marks::empty()),
            b'\t' => self.tab(),
            _ => self.failed = true,
        }
    }

    #[inline]
    fn csi(&mut self, csi: &Csi, last: u8) {
        match (csi.private, csi.intermediate, last) {
            (0, 0, b'm') => {
                select_graphic_rendition(&mut self.pen, csi);
                self.pen_changed = true;
            }
            // Compilers and grep erase the rest of the row after each colour, which here is blank.
            (0, 0, b'K')
                if csi.parameters() == [0]
                    && self.x < self.state.size.cols
                    && self.pen.bg == Color::Default => {}
            _ => self.failed = true,
        }
    }

    #[inline]
    fn pauses(&self) -> bool {
        self.failed
    }

    fn escape(&mut self, intermediate: u8, last: u8) {
        // terminfo's `sgr0` selects ASCII, which is selected already.
        self.failed |= (intermediate, last) != (b'(', b'B') || self.state.cursor.shift != 0;
    }

    fn osc(&mut self, _: &[u8], _: &'static str) {
        self.failed = true;
    }

    fn dcs(&mut self, _: &[u8]) {
        self.failed = true;
    }
}

impl Terminal {
    /// Whether the cursor is at the start of a blank row at the bottom of the region, in plain modes.
    fn can_skim(&self) -> bool {
        let (state, cursor) = (&self.screen.state, &self.screen.state.cursor);
        let row = &self.screen.grid()[cursor.pos.y];
        (cursor.pos.x, cursor.pos.y + 1, cursor.pending_wrap) == (0, state.margins.bottom, false)
            && (state.margins.left, state.margins.right) == (0, state.size.cols)
            && state.size.cols > 1
            && state.modes.flags & (Mode::AUTOWRAP | Mode::INSERT | Mode::PRINTER) == Mode::AUTOWRAP
            && (cursor.charsets[usize::from(cursor.shift & 3)], cursor.single_shift) == (Charset::Ascii, None)
            && row.content().is_empty()
            && row.marks().is_empty()
    }

    /// Takes as many whole lines as it can, from between sequences, and returns their length. The
    /// screen is not right again before [`Self::land`].
    pub(super) fn skim(&mut self, bytes: &[u8]) -> usize {
        if !self.can_skim() {
            return 0;
        }
        let (state, Skimmed { packed, ends, widths }) = (&self.screen.state, &mut self.skimmed);
        packed.reserve(bytes.len());
        let (mut rows, mut pen, mut last_char) = (ends.len(), state.cursor.pen.clone(), state.last_char);
        let packer = Packer::new(packed);
        let mut skimmer = Skimmer {
            state,
            packer,
            ends,
            pen: pen.clone(),
            pen_changed: true,
            last_char,
            x: 0,
            failed: false,
            widths,
        };
        let (mut parser, mut taken) = (Parser::default(), 0);
        for end in memchr::memchr_iter(b'\n', bytes) {
            parser.advance(&mut skimmer, &bytes[taken..=end]);
            if skimmer.failed || !parser.is_between_sequences() {
                break;
            }
            (taken, rows, last_char) = (end + 1, skimmer.ends.len(), skimmer.last_char);
            pen.clone_from(&skimmer.pen);
        }
        ends.truncate(rows);
        packed.truncate(ends.last().copied().unwrap_or(0));
        (self.screen.state.cursor.pen, self.screen.state.last_char) = (pen, last_char);
        taken
    }

    pub(super) fn has_skimmed(&self) -> bool {
        !self.skimmed.ends.is_empty()
    }

    /// Scrolls in what was skimmed. Returns whether that was more than a screenful, and so has paid.
    pub(super) fn land(&mut self) -> bool {
        let Skimmed { packed, ends, .. } = &mut self.skimmed;
        let rows = ends.len();
        if rows > 0 {
            self.screen.scroll_in(packed, ends);
            packed.clear();
            ends.clear();
        }
        rows > self.screen.size().rows
    }
}
