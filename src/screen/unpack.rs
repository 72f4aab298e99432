//! Reading the rows that [`super::pack`] has written, or that a file claims to hold.

use std::sync::Arc;

use super::pack::{
    CLUSTER, FOREGROUND, FULL_STYLE, HEADER, INLINE_STYLE, KNOWN_LINK, PLAIN, PROTECTED, SHELL_MARK, SPACER,
    STRIP, TOGGLE_WIDE,
};
use super::{
    Attrs, Cell, Color, Hyperlink, Marks, ProtectedColumns, Row, ShellEvent, ShellMark, Size, Strip, Style,
    StyleId, fits_in_cell, has_control, printable_prefix,
};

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
    let mut reader = Reader::new(body);
    while let Some(piece) = reader.piece() {
        let x = row.cells().len();
        match piece {
            Piece::Ascii(text) => row.write_ascii(x, text, &reader.style),
            Piece::Cell(text) => {
                let cell = row.cell_of(text, &reader.style);
                row.put(x, if reader.wide { cell.widened() } else { cell });
            }
            Piece::Spacer => {
                let style = row.intern(&reader.style);
                row.put(x, Cell::spacer(style));
            }
            Piece::ShellMark(mark) => row.add_shell_mark(mark),
            Piece::Strip(strip) => row.add_strip(*strip),
            Piece::Protected(packed) => ProtectedColumns::unpack(packed).for_each(|x| row.protect(x..x + 1)),
        }
    }
    // The first release stored no more of a shell's marks than this.
    if marks.contains(Marks::PROMPT) && !row.marks().contains(Marks::PROMPT) {
        row.add_shell_mark(ShellMark { x: 0, event: ShellEvent::Prompt });
    }
    if marks.contains(Marks::WRAPPED) {
        row.wrap(row.cells().len());
    }
    row
}

/// Appends the UTF-8 of what [`Row::text`] gives for the row, without making its cells.
#[inline]
pub(super) fn unpack_text(marks: Marks, body: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    let mut reader = Reader::new(body);
    while let Some(piece) = reader.piece() {
        match piece {
            Piece::Ascii(text) => out.extend_from_slice(text),
            Piece::Cell(text) => out.extend_from_slice(text.as_bytes()),
            _ => {}
        }
    }
    while !marks.contains(Marks::WRAPPED) && out[start..].ends_with(b" ") {
        out.pop();
    }
}

pub(crate) fn unpack_all(mut bytes: &[u8]) -> impl Iterator<Item = Row> {
    std::iter::from_fn(move || split_row(&mut bytes).map(|(marks, body)| unpack(marks, body)))
}

enum Piece<'a> {
    /// Narrow cells.
    Ascii(&'a [u8]),
    Cell(&'a str),
    Spacer,
    ShellMark(ShellMark),
    Strip(Box<Strip>),
    Protected(&'a [u8]),
}

struct Reader<'a> {
    rest: &'a [u8],
    /// These two hold for the last piece.
    style: Style,
    wide: bool,
    links: Vec<Arc<Hyperlink>>,
    /// How many more columns a row can have.
    room: usize,
}

impl<'a> Reader<'a> {
    #[inline]
    fn new(body: &'a [u8]) -> Reader<'a> {
        Reader { rest: body, style: Style::default(), wide: false, links: Vec::new(), room: Size::MAX.cols }
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.rest.split_off(..N)?.try_into().ok()
    }

    fn byte(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn text(&mut self, length: usize) -> Option<&'a str> {
        str::from_utf8(self.rest.split_off(..length)?).ok().filter(|text| !has_control(text))
    }

    fn color(&mut self) -> Option<Color> {
        match self.byte()? {
            0 => Some(Color::Default),
            1 => self.byte().map(Color::Indexed),
            _ => self.array().map(|[r, g, b]| Color::Rgb(r, g, b)),
        }
    }

    fn full_style(&mut self) -> Option<Style> {
        let attrs = Attrs::from_bits_truncate(u16::from_le_bytes(self.array()?));
        let fg = self.color()?;
        let bg = self.color()?;
        let underline_color = self.color()?;
        let link = match u16::from_le_bytes(self.array()?) {
            0 => None,
            known @ KNOWN_LINK.. => Some(Arc::clone(self.links.get(usize::from(known - KNOWN_LINK))?)),
            length => {
                let uri = self.text(length.into())?;
                let id_length = self.byte()?;
                Hyperlink::new(self.text(id_length.into())?, uri)
                    .inspect(|link| self.links.push(Arc::clone(link)))
            }
        };
        Some(Style { fg, bg, underline_color, attrs, link })
    }

    fn take_room(&mut self) -> Option<()> {
        self.room = self.room.checked_sub(1 + usize::from(self.wide))?;
        Some(())
    }

    fn cell(&mut self, length: usize) -> Option<Piece<'a>> {
        self.take_room()?;
        self.text(length).map(Piece::Cell)
    }

    /// `None` at the end, or where the bytes make no sense.
    #[inline]
    fn piece(&mut self) -> Option<Piece<'a>> {
        loop {
            let code = match *self.rest.first()? {
                b' '..=b'~' if !self.wide && self.room > 0 => {
                    let length = printable_prefix(self.rest).min(self.room);
                    self.room -= length;
                    return self.rest.split_off(..length).map(Piece::Ascii);
                }
                first @ b' '.. => return self.cell(first.leading_ones().max(1) as usize),
                _ => self.byte()?,
            };
            match code {
                PLAIN => self.style = Style::default(),
                FOREGROUND => self.style = Style { fg: Color::Indexed(self.byte()?), ..Style::default() },
                INLINE_STYLE => self.style = StyleId(u32::from_le_bytes(self.array()?)).expand(),
                FULL_STYLE => self.style = self.full_style()?,
                TOGGLE_WIDE => self.wide = !self.wide,
                _ => return self.rare_piece(code),
            }
        }
    }

    fn rare_piece(&mut self, code: u8) -> Option<Piece<'a>> {
        match code {
            SPACER if !self.wide => self.take_room().map(|()| Piece::Spacer),
            CLUSTER => {
                let length = self.byte().map(usize::from).filter(|&n| n > 0 && fits_in_cell(n))?;
                self.cell(length)
            }
            SHELL_MARK => {
                let x = u16::from_le_bytes(self.array()?);
                let length = self.byte()?;
                let event = ShellEvent::parse(self.text(length.into())?)?;
                Some(Piece::ShellMark(ShellMark { x: x.into(), event }))
            }
            STRIP => {
                let length = self.byte()?;
                let strip = rmp_serde::from_slice(self.rest.split_off(..length.into())?);
                Some(Piece::Strip(Box::new(strip.ok().filter(Strip::is_sound)?)))
            }
            PROTECTED => Some(Piece::Protected(std::mem::take(&mut self.rest))),
            _ => None,
        }
    }
}
