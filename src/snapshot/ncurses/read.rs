//! Reading what ncurses 6 writes.

use std::collections::HashMap;

use super::{ATTRS_LINE, MAGIC, NAMES, PAIR_LINE, SIZE_LINE};
use crate::screen::{Attrs, Pos, Row, Screen, Size, Style, char_width, line_drawing};
use crate::snapshot::{ColorPairs, DumpError, Snapshot};

/// What the groups so far have selected; it carries from row to row.
#[derive(Default)]
struct Look {
    attrs: Attrs,
    line_drawing: bool,
    pair: u32,
}

pub(in crate::snapshot) fn read(bytes: &[u8], supplied: &ColorPairs) -> Result<Snapshot, DumpError> {
    let text = String::from_utf8_lossy(bytes.get(MAGIC.len()..).ok_or(DumpError::Truncated)?);
    // Every line that ncurses writes is ended, so one that is not was cut.
    let mut lines =
        text[..text.rfind('\n').unwrap_or(0)].split('\n').map(|line| line.trim_end_matches('\r')).zip(1..);
    let mut header = HashMap::new();
    loop {
        let (line, _) = lines.next().ok_or(DumpError::Truncated)?;
        match line.split_once('=') {
            Some((name @ ("_maxy" | "_maxx" | "_cury" | "_curx"), value)) => _ = header.insert(name, value),
            _ if line == "rows:" => break,
            _ => {}
        }
    }
    // ncurses leaves out fields that are 0.
    let field = |name: &str| {
        let value = header.get(name).map_or(Ok(0), |value| value.parse::<i32>());
        value
            .map(|value| value.max(0) as usize)
            .map_err(|_| DumpError::Corrupt(format!("{name} is not a number")))
    };
    let size = Size { cols: field("_maxx")? + 1, rows: field("_maxy")? + 1 }
        .checked()
        .map_err(DumpError::Corrupt)?;
    let rows: Vec<(&str, usize)> = lines.by_ref().take(size.rows).collect();
    if rows.len() < size.rows {
        return Err(DumpError::Truncated);
    }
    let extras = lines.map(|(line, _)| line);

    let mut pairs = ColorPairs::default();
    for definition in extras.clone().filter_map(|line| line.strip_prefix(PAIR_LINE)) {
        pairs.define(definition).map_err(DumpError::Corrupt)?;
    }
    pairs.0.extend(&supplied.0);
    let mut screen = Screen::new(size, 0);
    let mut look = Look::default();
    for (y, (line, number)) in rows.into_iter().enumerate() {
        let cells =
            line.split_once(':').filter(|(label, _)| label.parse() == Ok(y + 1)).map(|(_, cells)| cells);
        cells
            .and_then(|cells| read_row(cells, &mut screen.primary[y], size.cols, &mut look, &pairs))
            .ok_or_else(|| DumpError::Corrupt(format!("line {number} is not row {} of the screen", y + 1)))?;
    }
    screen.state.cursor.pos = Pos { x: field("_curx")?, y: field("_cury")? }.within(size);
    apply_extras(&mut screen, extras);
    let mut snapshot = Snapshot::from(screen);
    snapshot.notes.from_ncurses = true;
    Ok(snapshot)
}

fn apply_extras<'a>(screen: &mut Screen, lines: impl Iterator<Item = &'a str>) {
    // Ours cover each cell at most once; more could only be meant to waste time.
    let mut allowance = screen.size().cols * screen.size().rows;
    for line in lines {
        let numbers = |label: &str| -> Option<Vec<usize>> {
            line.strip_prefix(label)?
                .split(' ')
                .map(|number| number.parse::<u16>().ok().map(usize::from))
                .collect()
        };
        let size = screen.size();
        if let Some(&[cols, rows]) = numbers(SIZE_LINE).as_deref() {
            screen.crop(Size { cols: cols.min(size.cols), rows: rows.min(size.rows) }.clamped());
        } else if let Some(&[y, x, length, bits]) = numbers(ATTRS_LINE).as_deref()
            && y < size.rows
            && let Some(left) = allowance.checked_sub(length)
        {
            allowance = left;
            let attrs = Attrs::from_bits_truncate(bits as u16);
            screen.primary[y].restyle(x..(x + length).min(size.cols), |style| style.attrs = attrs);
        }
    }
}

fn read_row(mut text: &str, row: &mut Row, cols: usize, look: &mut Look, pairs: &ColorPairs) -> Option<()> {
    // Where the next character goes, and where the last one went if it fitted.
    let mut x = 0;
    let mut last = None;
    while !text.is_empty() {
        if let Some(rest) = text.strip_prefix("\\{") {
            let group;
            (group, text) = rest.split_once('}')?;
            look.select(group)?;
            continue;
        }
        let after_plus = text.strip_prefix("\\+");
        let combining = after_plus.is_some();
        text = after_plus.unwrap_or(text);
        let c = read_char(&mut text)?;
        let c = if look.line_drawing && !combining { alternate_glyph(c) } else { c };
        let width = char_width(c);
        if combining || width == Some(0) {
            if width == Some(0)
                && let Some(last) = last
            {
                row.combine(last, c);
            }
            continue;
        }
        let (fg, bg) = pairs.0.get(&look.pair).copied().unwrap_or_default();
        let style = Style { fg, bg, attrs: look.attrs, ..Style::default() };
        let end = row.write_str(x, cols, c.encode_utf8(&mut [0; 4]), &style);
        last = (end > x).then_some(x);
        if last.is_none() && x < cols {
            row.fill(x..cols, ' ', &style);
        }
        x += width.unwrap_or(1);
    }
    Some(())
}

fn read_char(text: &mut &str) -> Option<char> {
    let (skip, digits, radix) = match text.as_bytes() {
        [b'\\', b's' | b'\\', ..] => {
            let c = if text.starts_with("\\s") { ' ' } else { '\\' };
            *text = &text[2..];
            return Some(c);
        }
        [b'\\', b'u', ..] => (2, 4, 16),
        [b'\\', b'U', ..] => (2, 8, 16),
        [b'\\', ..] => (1, 3, 8),
        _ => {
            let c = text.chars().next()?;
            *text = &text[c.len_utf8()..];
            return Some(c);
        }
    };
    let code = u32::from_str_radix(text.get(skip..skip + digits)?, radix).ok()?;
    *text = &text[skip + digits..];
    Some(char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER))
}

/// curses has a few `ACS_` characters beyond the VT100's.
fn alternate_glyph(c: char) -> char {
    match c {
        ',' => '←',
        '+' => '→',
        '.' => '↓',
        '-' => '↑',
        'h' => '▒',
        'i' => '☃',
        '0' => '▮',
        '`'..='~' => line_drawing(c as u8),
        _ => c,
    }
}

impl Look {
    /// Takes on the look that a group names. A group lists all the attributes, but the pair only when it
    /// changes.
    fn select(&mut self, group: &str) -> Option<()> {
        self.attrs = Attrs::empty();
        self.line_drawing = false;
        for name in group.split('|') {
            match name {
                "STANDOUT" => self.attrs |= Attrs::REVERSE,
                "INVIS" => self.attrs |= Attrs::INVISIBLE,
                "ALTCHARSET" => self.line_drawing = true,
                "NORMAL" | "PROTECT" | "HORIZONTAL" | "LEFT" | "LOW" | "RIGHT" | "TOP" | "VERTICAL" => {}
                _ => match NAMES.iter().find(|(known, _)| *known == name) {
                    Some(&(_, attr)) => self.attrs |= attr,
                    None => self.pair = name.strip_prefix('C')?.parse().ok()?,
                },
            }
        }
        Some(())
    }
}
