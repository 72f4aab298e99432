//! Jump scrolling, the fast path for a flood: lines that only scroll past are packed as they are read,
//! and never become cells. Anything but text, colours, links, tabs and line ends stops it, at the start of that line.

use super::measure::with_run;
use super::parser::{Csi, Parser, Perform, PicturePart};
use super::placement::{CharKind, Fit, Joining, fit, joining, may_join, tab_stop};
use super::sgr::select_graphic_rendition;
use super::{Terminal, osc};
use crate::screen::{Color, Marks, Mode, Packer, State, Style, StyleId, printable_prefix};

/// Rows that were jump-scrolled and are not on the screen yet.
#[derive(Clone, Debug, Default)]
pub(super) struct JumpedRows {
    packed: Vec<u8>,
    /// Where each row ends.
    ends: Vec<usize>,
}

/// Packs lines as if each began on a blank row.
struct LinePacker<'a> {
    state: &'a State,
    packer: Packer<'a>,
    ends: &'a mut Vec<usize>,
    /// No row may end beyond this. Each repeats the link that is open, so a byte of output can take thousands.
    max_end: usize,
    pen: Style,
    /// The pen has changed since the packer last heard of it.
    pen_changed: bool,
    last_char: Option<char>,
    /// The columns filled. After a CR it is `RETURNED`, since text would overwrite them.
    x: usize,
    failed: bool,
    line_ended: bool,
}

/// Beyond any column, so that nothing fits there, and small enough that adding a width cannot overflow.
const RETURNED: usize = 1 << 30;

/// Rows may take so many times the bytes of their output, as tabs do.
const MAX_GROWTH: usize = 8;

impl LinePacker<'_> {
    #[inline]
    fn end_row(&mut self, marks: Marks) {
        // The row that scrolls in would be filled with the background.
        self.failed |= self.pen.bg != Color::Default;
        let end = self.packer.end_row(marks);
        self.failed |= end > self.max_end;
        self.ends.push(end);
        self.x = 0;
        self.pen_changed = true;
    }

    #[inline]
    fn use_pen(&mut self) {
        if std::mem::take(&mut self.pen_changed) {
            self.packer.style(&self.pen);
        }
    }

    /// Wraps if `width` more columns do not fit. Returns whether anything can be written.
    #[inline]
    fn advance_to_fit(&mut self, width: usize) -> bool {
        if let Fit::NextRow { leaves_spacer } = fit(self.x, width, self.state.size.cols) {
            if self.x == RETURNED {
                self.failed = true;
                return false;
            }
            if leaves_spacer {
                self.use_pen();
                self.packer.spacer();
            }
            self.end_row(Marks::WRAPPED);
        }
        self.use_pen();
        true
    }

    /// Takes the lines that `bytes` begin with which are each one row of unstyled ASCII, and returns their length. Most
    /// floods hold nothing else, and the parser would cost several times as much as a short one.
    #[inline]
    fn take_plain_lines(&mut self, bytes: &[u8]) -> usize {
        let mut rest = bytes;
        let mut last = None;
        let cols = self.state.size.cols;
        if self.pen.inline() != Some(StyleId::DEFAULT) {
            return 0;
        }
        while let (text, [b'\r', b'\n', after @ ..]) = rest.split_at(printable_prefix(rest))
            && fit(0, text.len(), cols) == Fit::ThisRow
        {
            self.ends.push(self.packer.plain_row(text));
            last = text.last().or(last);
            rest = after;
        }
        self.last_char = last.copied().map(char::from).or(self.last_char);
        bytes.len() - rest.len()
    }

    /// Fills the columns up to the next tab stop with blanks.
    fn tab(&mut self) {
        let stop = tab_stop(self.state, self.x, 1);
        if self.x < stop {
            self.packer.style(&Style::default());
            for _ in self.x..stop {
                self.packer.ascii(b" ");
            }
            self.x = stop;
            self.pen_changed = true;
        }
        self.failed |= self.x == RETURNED;
    }
}

impl Perform for LinePacker<'_> {
    #[inline]
    fn text(&mut self, mut text: &[u8]) {
        self.last_char = text.last().copied().map(char::from);
        while !text.is_empty() && self.advance_to_fit(1) {
            let now;
            (now, text) = text.split_at(text.len().min(self.state.size.cols - self.x));
            self.packer.ascii(now);
            self.x += now.len();
        }
    }

    #[inline]
    fn char(&mut self, c: char) {
        let kind = CharKind::of(c).filter(|&kind| kind != CharKind::Placeholder && self.x != RETURNED);
        let Some(kind) = kind else { return self.failed = true };
        let by_graphemes = self.state.modes.has(Mode::GRAPHEMES);
        let before = may_join(c, kind).then(|| self.packer.last_cell()).flatten();
        match before.map_or(Joining::Apart, |(text, is_wide)| joining(text, is_wide, c, kind, by_graphemes)) {
            Joining::Apart if kind.width() > 0 && self.advance_to_fit(kind.width()) => {
                self.packer.char(c, kind.width() == 2);
                self.x += kind.width();
                self.last_char = Some(c);
            }
            Joining::Mark | Joining::Emoji { widens: false } => self.packer.combine(c),
            Joining::Emoji { widens: true } if self.x < self.state.size.cols => {
                self.packer.combine(c);
                self.packer.widen();
                self.x += 1;
            }
            _ => self.failed = true,
        }
    }

    #[inline]
    fn run(&mut self, bytes: &[u8]) -> usize {
        if self.packer.ends_in_cluster() {
            return 0;
        }
        let room = self.state.size.cols.saturating_sub(self.x);
        if room > 0 {
            self.use_pen();
        }
        with_run(bytes, room, |run| {
            self.packer.run(run);
            self.x += run.columns;
            self.last_char = Some(run.last.1);
        })
    }

    #[inline]
    fn control(&mut self, byte: u8) {
        match byte {
            b'\r' => self.x = RETURNED,
            b'\n' if self.x == RETURNED => {
                self.end_row(Marks::empty());
                self.line_ended = true;
            }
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
        self.failed | self.line_ended
    }

    fn escape(&mut self, intermediate: u8, last: u8) {
        // terminfo's `sgr0` selects ASCII, which is selected already.
        self.failed |= (intermediate, last) != (b'(', b'B') || self.state.cursor.shift != 0;
    }

    fn osc(&mut self, body: &[u8], _: &'static str) {
        match body.strip_prefix(b"8;").map(str::from_utf8) {
            Some(Ok(arguments)) => {
                self.pen.link = osc::link(arguments);
                self.pen_changed = true;
            }
            _ => self.failed = true,
        }
    }

    fn dcs(&mut self, _: &[u8]) {
        self.failed = true;
    }

    fn picture(&mut self, _: PicturePart<'_>) {
        self.failed = true;
    }
}

impl Terminal {
    /// Whether the cursor is at the start of a blank row at the bottom of the region, in plain modes.
    fn can_jump_scroll(&self) -> bool {
        let state = &self.screen.state;
        let cursor = &self.screen.state.cursor;
        let row = &self.screen.grid()[cursor.pos.y];
        (cursor.pos.x, cursor.pos.y + 1, cursor.pending_wrap) == (0, state.margins.bottom, false)
            && (state.margins.left, state.margins.right) == (0, state.size.cols)
            && state.size.cols > 1
            && state.modes.flags & (Mode::AUTOWRAP | Mode::INSERT | Mode::PRINTER | Mode::TAB_WRAPS)
                == Mode::AUTOWRAP
            && cursor.prints_plainly()
            && row.is_blank()
            && row.protected().is_empty()
            && row.marks().is_empty()
            && row.shell_marks().is_empty()
    }

    /// Takes as many whole lines as it can, from between sequences, and returns their length. The
    /// screen is not right again before [`Self::finish_jump`].
    pub(super) fn jump_scroll(&mut self, bytes: &[u8]) -> usize {
        if !self.can_jump_scroll() {
            return 0;
        }
        let state = &self.screen.state;
        let JumpedRows { packed, ends } = &mut self.jumped;
        packed.reserve(bytes.len());
        let start = packed.len();
        let mut rows = ends.len();
        let mut pen = state.cursor.pen.clone();
        let mut last_char = state.last_char;
        let packer = Packer::new(packed);
        let mut line_packer = LinePacker {
            state,
            packer,
            ends,
            max_end: start + MAX_GROWTH * bytes.len(),
            pen: pen.clone(),
            pen_changed: true,
            last_char,
            x: 0,
            failed: false,
            line_ended: false,
        };
        let mut parser = Parser::default();
        let mut taken = 0;
        let whole = memchr::memrchr(b'\n', bytes).map_or(0, |last| last + 1);
        while taken < whole {
            taken += line_packer.take_plain_lines(&bytes[taken..]);
            rows = line_packer.ends.len();
            last_char = line_packer.last_char;
            let length = parser.advance(&mut line_packer, &bytes[taken..whole]);
            if line_packer.failed
                || !std::mem::take(&mut line_packer.line_ended)
                || !parser.is_between_sequences()
            {
                break;
            }
            taken += length;
            rows = line_packer.ends.len();
            last_char = line_packer.last_char;
            pen.clone_from(&line_packer.pen);
        }
        self.effort += (packed.len() - start).saturating_sub(2 * taken);
        ends.truncate(rows);
        packed.truncate(ends.last().copied().unwrap_or(0));
        self.screen.state.cursor.pen = pen;
        self.screen.state.last_char = last_char;
        taken
    }

    pub(super) fn has_jumped_rows(&self) -> bool {
        !self.jumped.ends.is_empty()
    }

    /// Scrolls in what was jump-scrolled. Returns whether that was more than a screenful, which makes
    /// jump scrolling faster than printing.
    pub(super) fn finish_jump(&mut self) -> bool {
        let JumpedRows { packed, ends } = &mut self.jumped;
        let rows = ends.len();
        if rows > 0 {
            self.screen.scroll_in(packed, ends);
            packed.clear();
            ends.clear();
        }
        rows > self.screen.size().rows
    }
}
