//! Writing dumps that ncurses 6 loads correctly, around the faults of its reader.

use std::collections::HashMap;
use std::fmt::Write;

use super::{ATTRS_LINE, MAGIC, NAMES, PAIR_LINE, SIZE_LINE};
use crate::screen::{Attrs, Cell, Color, Row, Size, Underline, char_width};
use crate::snapshot::Snapshot;

/// The highest pair that ncurses loads.
const MAX_PAIR: usize = 65_535;
/// The combining marks that one of its cells holds.
const MAX_MARKS: usize = 4;

#[derive(Default)]
struct Writer {
    text: String,
    extras: String,
    pairs: HashMap<(Color, Color), usize>,
    attrs: Attrs,
    pair: usize,
}

pub(in crate::snapshot) fn write(snapshot: &Snapshot) -> Vec<u8> {
    let screen = &snapshot.screen;
    let mut writer = Writer::default();
    let size = screen.size();
    let cursor = screen.state.cursor.pos;
    // ncurses refuses a dump of one row or one column.
    let padded = Size { cols: size.cols.max(2), rows: size.rows.max(2) };
    let (last_row, last_column) = (padded.rows - 1, padded.cols - 1);
    writer.text = format!(
        " 6.4 (scrmux)\n_cury={}\n_curx={}\n_maxy={last_row}\n_maxx={last_column}\n",
        cursor.y, cursor.x
    );
    _ = write!(writer.text, "_flags=14\nflag=_idcok\n_delay=-1\n_regbottom={last_row}\n_bkgrnd=\\s\nrows:\n");
    let blank = Row::default();
    for (y, row) in screen.grid().iter().chain([&blank]).take(padded.rows).enumerate() {
        writer.row(y, row, padded.cols);
    }
    if padded != size {
        _ = writeln!(writer.extras, "{SIZE_LINE}{} {}", size.cols, size.rows);
    }
    [MAGIC, writer.text.as_bytes(), writer.extras.as_bytes()].concat()
}

/// As much of `attrs` as ncurses can be told.
fn nameable(mut attrs: Attrs) -> Attrs {
    if attrs.underline() != Underline::None {
        attrs.set_underline(Underline::Single);
    }
    attrs & NAMES.iter().map(|&(_, attr)| attr).collect()
}

impl Writer {
    fn row(&mut self, y: usize, row: &Row, cols: usize) {
        _ = write!(self.text, "{}:", y + 1);
        for cell in (0..cols).map(|x| row.cell(x)).filter(|cell| !cell.is_tail()) {
            let style = row.style(cell);
            let pair = self.pair_of(style.fg, style.bg);
            self.select(nameable(style.attrs), pair);
            self.cell(row, cell);
        }
        self.text.push('\n');
        let mut x = 0;
        for run in row.cells().chunk_by(|a, b| a.style() == b.style()) {
            let attrs = row.style(run[0]).attrs;
            if attrs != nameable(attrs) {
                _ = writeln!(self.extras, "{ATTRS_LINE}{y} {x} {} {}", run.len(), attrs.bits());
            }
            x += run.len();
        }
    }

    fn pair_of(&mut self, fg: Color, bg: Color) -> usize {
        let next = self.pairs.len() + 1;
        match self.pairs.get(&(fg, bg)) {
            Some(&pair) => pair,
            None if (fg, bg) == Default::default() || next > MAX_PAIR => 0,
            None => {
                _ = writeln!(self.extras, "{PAIR_LINE}{next}={fg},{bg}");
                self.pairs.insert((fg, bg), next);
                next
            }
        }
    }

    /// Writes a group that selects this look, if it is new. Groups add up when ncurses loads them, unless
    /// they begin with NORMAL.
    fn select(&mut self, attrs: Attrs, pair: usize) {
        if (attrs, pair) != (self.attrs, self.pair) {
            self.text.push_str("\\{NORMAL");
            for (name, _) in NAMES.iter().filter(|(_, attr)| attrs.contains(*attr)) {
                _ = write!(self.text, "|{name}");
            }
            if pair != self.pair {
                _ = write!(self.text, "|C{pair}");
            }
            self.text.push('}');
            self.attrs = attrs;
            self.pair = pair;
        }
    }

    /// ncurses measures a cell by its first character, so the cell is made as wide as ours.
    fn cell(&mut self, row: &Row, cell: Cell) {
        let mut buffer = [0; 4];
        let mut chars = row.text_of(cell, &mut buffer).chars();
        let base =
            chars.next().filter(|&c| (1..=cell.width()).contains(&char_width(c).unwrap_or(0))).unwrap_or(' ');
        self.char(base);
        for mark in chars.clone().take_while(|&c| char_width(c) == Some(0)).take(MAX_MARKS) {
            self.text.push_str("\\+");
            self.char(mark);
        }
        if char_width(base) < Some(cell.width()) {
            self.char(chars.find(|&c| char_width(c) == Some(1)).unwrap_or(' '));
        }
    }

    fn char(&mut self, c: char) {
        _ = match c {
            ' ' => self.text.write_str("\\s"),
            '\\' => self.text.write_str("\\\\"),
            // A bare closing brace vanishes when ncurses loads it.
            '!'..='|' | '~' => self.text.write_char(c),
            ..='\u{ff}' => write!(self.text, "\\{:03o}", u32::from(c)),
            '\u{100}'..='\u{ffff}' => write!(self.text, "\\u{:04x}", u32::from(c)),
            _ => write!(self.text, "\\U{:08x}", u32::from(c)),
        };
    }
}
