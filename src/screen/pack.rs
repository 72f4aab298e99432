//! Rows as bytes, for history and for snapshots. `docs/formats.md` gives the layout.
//!
//! Text holds no control characters, which leaves their codes free to change the style. Widths are
//! stored, so a row means the same under any version of Unicode.

use std::ops::Range;
use std::sync::Arc;

use super::{
    Attrs, Cell, Color, Hyperlink, Marks, ProtectedColumns, Row, Run, ShellEvent, ShellMark, Size, Strip,
    Style, StyleId, fits_in_cell, has_control,
};

const PLAIN: u8 = 0;
const FOREGROUND: u8 = 1;
const INLINE_STYLE: u8 = 2;
const FULL_STYLE: u8 = 3;
const TOGGLE_WIDE: u8 = 4;
const CLUSTER: u8 = 5;
const SPACER: u8 = 6;
/// Comes last in a row, so a reader that stops at a code that it does not know has all the cells.
const PROTECTED: u8 = 7;
/// These likewise come after the cells.
const SHELL_MARK: u8 = 8;
const STRIP: u8 = 9;

/// In place of a link's length, with the index of one that the row has had. Else a long link under
/// many colours would take thousands of times the bytes that made it.
const KNOWN_LINK: u16 = 1 << 15;

/// Marks in one byte, then the length of the body in three.
const HEADER: usize = 4;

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
        let end = self.out.len();
        let header = ((end - self.start - HEADER) as u32) << 8 | u32::from(marks.bits());
        self.out[self.start..self.start + HEADER].copy_from_slice(&header.to_le_bytes());
        self.out.extend_from_slice(&[0; HEADER]);
        self.start = end;
        self.style = Some(StyleId::DEFAULT);
        self.wide = false;
        self.last_cell = None;
        self.links.clear();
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

    /// The text of the row's last cell, and whether that is wide.
    #[inline]
    pub(crate) fn last_cell(&self) -> Option<(&str, bool)> {
        Some((str::from_utf8(&self.out[self.last_text_place()?]).ok()?, self.wide))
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

/// Takes the first packed row off `bytes`.
pub(super) fn split_row<'a>(bytes: &mut &'a [u8]) -> Option<(Marks, &'a [u8])> {
    let (header, rest) = bytes.split_first_chunk::<HEADER>()?;
    let (body, rest) = rest.split_at_checked((u32::from_le_bytes(*header) >> 8) as usize)?;
    *bytes = rest;
    Some((Marks::from_bits_truncate(header[0]), body))
}

/// Any bytes give a sound row with no control characters; it ends where they stop making sense.
pub(super) fn unpack(marks: Marks, body: &[u8]) -> Row {
    let mut row = Row::with_capacity(body.len().min(Size::MAX.cols));
    Reader(body).cells(&mut row);
    // The first release stored no more of a shell's marks than this.
    if marks.contains(Marks::PROMPT) && !row.marks().contains(Marks::PROMPT) {
        row.add_shell_mark(ShellMark { x: 0, event: ShellEvent::Prompt });
    }
    if marks.contains(Marks::WRAPPED) {
        row.wrap(row.cells().len());
    }
    row
}

pub(crate) fn unpack_all(mut bytes: &[u8]) -> impl Iterator<Item = Row> {
    std::iter::from_fn(move || split_row(&mut bytes).map(|(marks, body)| unpack(marks, body)))
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.0.split_off(..N)?.try_into().ok()
    }

    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn text(&mut self, length: usize) -> Option<&'a str> {
        str::from_utf8(self.0.split_off(..length)?).ok().filter(|text| !has_control(text))
    }

    fn color(&mut self) -> Option<Color> {
        match self.byte()? {
            0 => Some(Color::Default),
            1 => self.byte().map(Color::Indexed),
            _ => self.array().map(|[r, g, b]| Color::Rgb(r, g, b)),
        }
    }

    fn style(&mut self, links: &mut Vec<Arc<Hyperlink>>) -> Option<Style> {
        let attrs = Attrs::from_bits_truncate(u16::from_le_bytes(self.array()?));
        let fg = self.color()?;
        let bg = self.color()?;
        let underline_color = self.color()?;
        let link = match u16::from_le_bytes(self.array()?) {
            0 => None,
            known @ KNOWN_LINK.. => Some(Arc::clone(links.get(usize::from(known - KNOWN_LINK))?)),
            length => {
                let uri = self.text(length.into())?;
                let id_length = self.byte()?;
                Hyperlink::new(self.text(id_length.into())?, uri).inspect(|link| links.push(Arc::clone(link)))
            }
        };
        Some(Style { fg, bg, underline_color, attrs, link })
    }

    fn cells(&mut self, row: &mut Row) -> Option<()> {
        let mut style = Style::default();
        let mut wide = false;
        let mut links = Vec::new();
        loop {
            let x = row.cells().len();
            let room = Size::MAX.cols - x;
            let ascii = self.0.iter().take(room).take_while(|byte| matches!(byte, b' '..=b'~')).count();
            if ascii > 0 && !wide {
                row.write_ascii(x, self.0.split_off(..ascii)?, &style);
                continue;
            }
            let cell = match *self.0.first()? {
                first @ b' '.. => row.cell_of(self.text(first.leading_ones().max(1) as usize)?, &style),
                _ => match self.byte()? {
                    SPACER if !wide => Cell::spacer(row.intern(&style)),
                    CLUSTER => {
                        let length = self.byte().map(usize::from).filter(|&n| n > 0 && fits_in_cell(n))?;
                        row.cell_of(self.text(length)?, &style)
                    }
                    TOGGLE_WIDE => {
                        wide = !wide;
                        continue;
                    }
                    SHELL_MARK => {
                        let x = u16::from_le_bytes(self.array()?);
                        let length = self.byte()?;
                        let event = ShellEvent::parse(self.text(length.into())?)?;
                        row.add_shell_mark(ShellMark { x: x.into(), event });
                        continue;
                    }
                    STRIP => {
                        let length = self.byte()?;
                        let strip = rmp_serde::from_slice(self.0.split_off(..length.into())?);
                        row.add_strip(strip.ok().filter(Strip::is_sound)?);
                        continue;
                    }
                    PROTECTED => {
                        for x in ProtectedColumns::unpack(self.0) {
                            row.protect(x..x + 1);
                        }
                        return Some(());
                    }
                    code => {
                        style = match code {
                            PLAIN => Style::default(),
                            FOREGROUND => Style { fg: Color::Indexed(self.byte()?), ..Style::default() },
                            INLINE_STYLE => StyleId(u32::from_le_bytes(self.array()?)).expand(),
                            FULL_STYLE => self.style(&mut links)?,
                            _ => return None,
                        };
                        continue;
                    }
                },
            };
            let cell = if wide { cell.widened() } else { cell };
            if cell.width() > room {
                return None;
            }
            row.put(x, cell);
        }
    }
}
