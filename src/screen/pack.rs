//! Rows as bytes, for history and for snapshots. `docs/formats.md` gives the layout.
//!
//! Text holds no control characters, which leaves their codes free to change the style. Widths are
//! stored, so a row means the same under any version of Unicode.

use super::{Attrs, Cell, Color, Link, MAX_GRAPHEME, Marks, Row, Size, Style, StyleId};

const PLAIN: u8 = 0;
const FOREGROUND: u8 = 1;
const INLINE_STYLE: u8 = 2;
const FULL_STYLE: u8 = 3;
const TOGGLE_WIDE: u8 = 4;
const CLUSTER: u8 = 5;
const GAP: u8 = 6;

/// Marks in one byte, then the length of the body in three.
const HEADER: usize = 4;

pub(crate) fn pack(row: &Row, out: &mut Vec<u8>) {
    let start = out.len();
    out.extend([0; HEADER]);
    let cells = row.content();
    // Both passes over a row of plain ASCII are vectorised.
    if cells.iter().fold(0, |all, cell| all | cell.bits()) <= 0x7f {
        out.extend(cells.iter().map(|cell| cell.bits() as u8));
    } else {
        pack_styled(row, cells, out);
    }
    let header = ((out.len() - start - HEADER) as u32) << 8 | u32::from(row.marks().bits());
    out[start..start + HEADER].copy_from_slice(&header.to_le_bytes());
}

fn pack_styled(row: &Row, cells: &[Cell], out: &mut Vec<u8>) {
    let (mut style, mut wide) = (StyleId::DEFAULT, false);
    for &cell in cells {
        if cell.style() != style {
            style = cell.style();
            match style.0 {
                0 => out.push(PLAIN),
                0x100..0x200 => out.extend([FOREGROUND, style.0 as u8]),
                _ if style.is_inline() => {
                    out.push(INLINE_STYLE);
                    out.extend(style.0.to_le_bytes());
                }
                _ => pack_style(&row.style(cell), out),
            }
        }
        if let (Some(byte), false) = (cell.ascii(), wide) {
            out.push(byte);
            continue;
        }
        if cell.is_tail() {
            continue;
        }
        if cell.is_wide() != wide {
            wide = !wide;
            out.push(TOGGLE_WIDE);
        }
        let mut buffer = [0; 4];
        match row.text_of(cell, &mut buffer).as_bytes() {
            _ if cell.is_gap() => out.push(GAP),
            text if cell.is_cluster() => {
                out.extend([CLUSTER, text.len() as u8]);
                out.extend_from_slice(text);
            }
            &[a] => out.push(a),
            &[a, b] => out.extend([a, b]),
            &[a, b, c] => out.extend([a, b, c]),
            text => out.extend_from_slice(text),
        }
    }
}

fn pack_style(style: &Style, out: &mut Vec<u8>) {
    out.push(FULL_STYLE);
    out.extend(style.attrs.bits().to_le_bytes());
    for color in [style.fg, style.bg, style.underline_color] {
        match color {
            Color::Default => out.push(0),
            Color::Indexed(index) => out.extend([1, index]),
            Color::Rgb(r, g, b) => out.extend([2, r, g, b]),
        }
    }
    match &style.link {
        None => out.extend([0, 0]),
        Some(link) => {
            out.extend((link.uri.len() as u16).to_le_bytes());
            out.extend(link.uri.as_bytes());
            out.push(link.id.len() as u8);
            out.extend(link.id.as_bytes());
        }
    }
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
    let mut row = Row::default();
    Reader(body).cells(&mut row);
    row.set_prompt(marks.contains(Marks::PROMPT));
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
        str::from_utf8(self.0.split_off(..length)?).ok().filter(|text| !text.contains(char::is_control))
    }

    fn color(&mut self) -> Option<Color> {
        match self.byte()? {
            0 => Some(Color::Default),
            1 => self.byte().map(Color::Indexed),
            _ => self.array().map(|[r, g, b]| Color::Rgb(r, g, b)),
        }
    }

    fn style(&mut self) -> Option<Style> {
        let attrs = Attrs::from_bits_truncate(u16::from_le_bytes(self.array()?));
        let (fg, bg, underline_color) = (self.color()?, self.color()?, self.color()?);
        let link = match u16::from_le_bytes(self.array()?) {
            0 => None,
            length => {
                let uri = self.text(length.into())?;
                let id_length = self.byte()?;
                Link::new(self.text(id_length.into())?, uri)
            }
        };
        Some(Style { fg, bg, underline_color, attrs, link })
    }

    fn cells(&mut self, row: &mut Row) -> Option<()> {
        let (mut style, mut wide) = (Style::default(), false);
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
                    GAP if !wide => Cell::gap(row.intern(&style)),
                    CLUSTER => {
                        let length =
                            self.byte().map(usize::from).filter(|n| (1..=MAX_GRAPHEME).contains(n))?;
                        row.cell_of(self.text(length)?, &style)
                    }
                    TOGGLE_WIDE => {
                        wide = !wide;
                        continue;
                    }
                    code => {
                        style = match code {
                            PLAIN => Style::default(),
                            FOREGROUND => Style { fg: Color::Indexed(self.byte()?), ..Style::default() },
                            INLINE_STYLE => StyleId(u32::from_le_bytes(self.array()?)).expand(),
                            FULL_STYLE => self.style()?,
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
