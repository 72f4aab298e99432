//! Rows as bytes, for history and for snapshots. `docs/formats.md` gives the layout.
//!
//! Text holds no control characters, which leaves their codes free to change the style. Widths are
//! stored, so a row means the same under any version of Unicode.

use std::ops::Range;
use std::sync::Arc;

use super::{Cell, Color, Hyperlink, Marks, Row, Run, Style, StyleId, fits_in_cell};

pub(super) const PLAIN: u8 = 0;
pub(super) const FOREGROUND: u8 = 1;
pub(super) const INLINE_STYLE: u8 = 2;
pub(super) const FULL_STYLE: u8 = 3;
pub(super) const TOGGLE_WIDE: u8 = 4;
pub(super) const CLUSTER: u8 = 5;
pub(super) const SPACER: u8 = 6;
/// Comes last in a row, so a reader that stops at a code that it does not know has all the cells.
pub(super) const PROTECTED: u8 = 7;
/// These likewise come after the cells.
pub(super) const SHELL_MARK: u8 = 8;
pub(super) const STRIP: u8 = 9;

/// In place of a link's length, with the index of one that the row has had. Else a long link under
/// many colours would take thousands of times the bytes that made it.
pub(super) const KNOWN_LINK: u16 = 1 << 15;

/// Marks in one byte, then the length of the body in three.
pub(super) const HEADER: usize = 4;

/// Appends rows to a buffer, a piece at a time.
pub(crate) struct Packer<'a> {
    out: &'a mut Vec<u8>,
    /// Where the row being packed begins.
    start: usize,
    /// The style in force, if it is an inline one.
    style: Option<StyleId>,
    wide: bool,
    /// Where the row's last cell begins. Only changes of style can follow it.
    last_cell: Option<usize>,
    links: Vec<Arc<Hyperlink>>,
}

impl<'a> Packer<'a> {
    /// Begins a row. So does `end_row`, whose last such beginning is of no use.
    #[inline]
    pub(crate) fn new(out: &'a mut Vec<u8>) -> Packer<'a> {
        let start = out.len();
        out.extend_from_slice(&[0; HEADER]);
        Packer { out, start, style: Some(StyleId::DEFAULT), wide: false, last_cell: None, links: Vec::new() }
    }

    /// Returns where the row ends.
    #[inline]
    pub(crate) fn end_row(&mut self, marks: Marks) -> usize {
        self.style = Some(StyleId::DEFAULT);
        self.wide = false;
        self.last_cell = None;
        self.links.clear();
        self.write_header(marks)
    }

    /// Makes a whole row of unstyled ASCII, if nothing has been added since the last. Returns where it ends.
    #[inline]
    pub(crate) fn plain_row(&mut self, text: &[u8]) -> usize {
        self.out.extend_from_slice(text);
        self.write_header(Marks::empty())
    }

    #[inline]
    fn write_header(&mut self, marks: Marks) -> usize {
        let end = self.out.len();
        let header = ((end - self.start - HEADER) as u32) << 8 | u32::from(marks.bits());
        self.out[self.start..self.start + HEADER].copy_from_slice(&header.to_le_bytes());
        self.out.extend_from_slice(&[0; HEADER]);
        self.start = end;
        end
    }

    #[inline]
    pub(crate) fn style(&mut self, style: &Style) {
        match style.inline() {
            Some(id) => self.inline_style(id),
            None => {
                pack_style(style, &mut self.links, self.out);
                self.style = None;
            }
        }
    }

    #[inline]
    fn inline_style(&mut self, id: StyleId) {
        if self.style != Some(id) {
            let [a, b, c, d] = id.0.to_le_bytes();
            match id.0 {
                0 => self.out.push(PLAIN),
                0x100..0x200 => self.out.extend_from_slice(&[FOREGROUND, a]),
                _ => self.out.extend_from_slice(&[INLINE_STYLE, a, b, c, d]),
            }
            self.style = Some(id);
        }
    }

    #[inline]
    fn begin_cell(&mut self, wide: bool) {
        if self.wide != wide {
            self.out.push(TOGGLE_WIDE);
        }
        self.wide = wide;
        self.last_cell = Some(self.out.len());
    }

    /// `text` is not empty.
    #[inline]
    pub(crate) fn ascii(&mut self, text: &[u8]) {
        self.begin_cell(false);
        self.out.extend_from_slice(text);
        self.last_cell = Some(self.out.len() - 1);
    }

    #[inline]
    pub(crate) fn char(&mut self, c: char, wide: bool) {
        self.begin_cell(wide);
        // A copy of a fixed length takes no call.
        let mut bytes = [0; 4];
        let end = self.out.len() + c.encode_utf8(&mut bytes).len();
        self.out.extend_from_slice(&bytes);
        self.out.truncate(end);
    }

    #[inline]
    pub(crate) fn run(&mut self, run: &Run<'_>) {
        let start = self.out.len();
        let mut added = 0;
        let mut toggles = (run.wide ^ (run.wide << 1 | u64::from(self.wide))) & !(u64::MAX << run.length);
        // Copies of a fixed length take no call; each is written over from the next toggle on.
        self.out.extend_from_slice(run.window);
        let out = &mut self.out[start..];
        while toggles != 0 {
            let from = toggles.trailing_zeros() as usize % 64;
            out[from + added] = TOGGLE_WIDE;
            toggles &= toggles - 1;
            added += 1;
            out[from + added..][..64].copy_from_slice(&run.window[from..][..64]);
        }
        self.out.truncate(start + run.length + added);
        self.wide = run.wide >> run.last.0 & 1 == 1;
        self.last_cell = Some(start + run.last.0 + added);
    }

    pub(crate) fn spacer(&mut self) {
        self.begin_cell(false);
        self.out.push(SPACER);
    }

    #[inline]
    fn last_text_place(&self) -> Option<Range<usize>> {
        let at = self.last_cell?;
        Some(match self.out[at] {
            CLUSTER => at + 2..at + 2 + usize::from(self.out[at + 1]),
            first => at..at + first.leading_ones().max(1) as usize,
        })
    }

    /// The UTF-8 of the row's last cell, and whether that is wide.
    #[inline]
    pub(crate) fn last_cell(&self) -> Option<(&[u8], bool)> {
        Some((&self.out[self.last_text_place()?], self.wide))
    }

    #[inline]
    pub(crate) fn ends_in_cluster(&self) -> bool {
        self.last_cell.is_some_and(|at| self.out[at] == CLUSTER)
    }

    /// Adds a mark to the last cell, unless that would grow too long.
    pub(crate) fn combine(&mut self, mark: char) {
        let Some((at, text)) = self.last_cell.zip(self.last_text_place()) else { return };
        let length = text.len() + mark.len_utf8();
        if fits_in_cell(length) {
            self.insert(text.end, mark.encode_utf8(&mut [0; 4]).as_bytes());
            if at == text.start {
                self.insert(at, &[CLUSTER, 0]);
            }
            self.out[at + 1] = length as u8;
        }
    }

    /// Makes the last cell, which is narrow, a wide one.
    pub(crate) fn widen(&mut self) {
        if let Some(at) = self.last_cell {
            self.insert(at, &[TOGGLE_WIDE]);
            self.last_cell = Some(at + 1);
            self.wide = true;
        }
    }

    #[inline]
    fn insert(&mut self, at: usize, bytes: &[u8]) {
        let end = self.out.len();
        self.out.extend_from_slice(bytes);
        if at < end {
            self.out.copy_within(at..end, at + bytes.len());
            self.out[at..at + bytes.len()].copy_from_slice(bytes);
        }
    }

    fn cells(&mut self, row: &Row, mut cells: &[Cell]) {
        let mut style = StyleId::DEFAULT;
        while let Some(&cell) = cells.first() {
            if cell.style() != style {
                style = cell.style();
                if style.is_inline() { self.inline_style(style) } else { self.style(&row.style(cell)) }
            }
            let mut taken = 1;
            match cell.ascii() {
                Some(_) if !self.wide => {
                    taken = cells.iter().take_while(|next| next.bits() >> 7 == cell.bits() >> 7).count();
                    self.out.extend(cells[..taken].iter().map(|cell| cell.bits() as u8));
                }
                _ if cell.is_tail() => {}
                _ if cell.is_spacer() => self.spacer(),
                _ if cell.is_cluster() => {
                    let mut buffer = [0; 4];
                    let text = row.text_of(cell, &mut buffer);
                    self.begin_cell(cell.is_wide());
                    self.out.extend_from_slice(&[CLUSTER, text.len() as u8]);
                    self.out.extend_from_slice(text.as_bytes());
                }
                _ => self.char(cell.char(), cell.is_wide()),
            }
            cells = &cells[taken..];
        }
    }
}

pub(crate) fn pack(row: &Row, out: &mut Vec<u8>) {
    let mut packer = Packer::new(out);
    let cells = row.content();
    // Both passes over a row of plain ASCII are vectorised.
    if cells.iter().fold(0, |all, cell| all | cell.bits()) <= 0x7f {
        packer.out.extend(cells.iter().map(|cell| cell.bits() as u8));
    } else {
        packer.cells(row, cells);
    }
    for mark in row.shell_marks() {
        let arguments = mark.event.arguments();
        packer.out.push(SHELL_MARK);
        packer.out.extend((mark.x as u16).to_le_bytes());
        packer.out.push(arguments.len() as u8);
        packer.out.extend(arguments.as_bytes());
    }
    for strip in row.strips() {
        // A strip always serialises, to fewer than 256 bytes.
        let packed = rmp_serde::to_vec(strip).unwrap_or_default();
        packer.out.extend([STRIP, packed.len() as u8]);
        packer.out.extend(packed);
    }
    if !row.protected().is_empty() {
        packer.out.push(PROTECTED);
        row.protected().pack(packer.out);
    }
    let end = packer.end_row(row.marks());
    out.truncate(end);
}

fn pack_style(style: &Style, links: &mut Vec<Arc<Hyperlink>>, out: &mut Vec<u8>) {
    out.push(FULL_STYLE);
    out.extend(style.attrs.bits().to_le_bytes());
    for color in [style.fg, style.bg, style.underline_color] {
        match color {
            Color::Default => out.push(0),
            Color::Indexed(index) => out.extend([1, index]),
            Color::Rgb(r, g, b) => out.extend([2, r, g, b]),
        }
    }
    let Some(link) = &style.link else { return out.extend([0, 0]) };
    if let Some(index) = links.iter().rposition(|known| Arc::ptr_eq(known, link)) {
        return out.extend((KNOWN_LINK | index as u16).to_le_bytes());
    }
    links.push(Arc::clone(link));
    out.extend((link.uri.len() as u16).to_le_bytes());
    out.extend(link.uri.as_bytes());
    out.push(link.id.len() as u8);
    out.extend(link.id.as_bytes());
}
