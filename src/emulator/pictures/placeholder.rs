//! kitty's Unicode placeholders: characters that stand for tiles of an image, so that a program can move a picture
//! as it moves text. The pen's colours name the image and its placement, and up to three marks give the tile's
//! row, its column and the top byte of the image's id.
//!
//! Each that a program prints becomes a blank cell with a tile, so no terminal and no capture gets the character itself.

use crate::screen::{Color, Handle, Names, OpenPlaceholder, Pos, Projection, Screen, Strip};

/// The marks in the order of the numbers that they stand for, as runs: a code point, and how many follow on from it.
#[rustfmt::skip]
const MARKS: [(u32, u16); 86] = [
    (0x305, 1), (0x30d, 2), (0x310, 1), (0x312, 1), (0x33d, 3), (0x346, 1), (0x34a, 3), (0x350, 3),
    (0x357, 1), (0x35b, 1), (0x363, 13), (0x483, 5), (0x592, 4), (0x597, 3), (0x59c, 6), (0x5a8, 2),
    (0x5ab, 2), (0x5af, 1), (0x5c4, 1), (0x610, 8), (0x657, 5), (0x65d, 2), (0x6d6, 7), (0x6df, 4),
    (0x6e4, 1), (0x6e7, 2), (0x6eb, 2), (0x730, 1), (0x732, 2), (0x735, 2), (0x73a, 1), (0x73d, 1),
    (0x73f, 3), (0x743, 1), (0x745, 1), (0x747, 1), (0x749, 2), (0x7eb, 7), (0x7f3, 1), (0x816, 4),
    (0x81b, 9), (0x825, 3), (0x829, 5), (0x951, 1), (0x953, 2), (0xf82, 2), (0xf86, 2), (0x135d, 3),
    (0x17dd, 1), (0x193a, 1), (0x1a17, 1), (0x1a75, 8), (0x1b6b, 1), (0x1b6d, 7), (0x1cd0, 3), (0x1cda, 2),
    (0x1ce0, 1), (0x1dc0, 2), (0x1dc3, 7), (0x1dcb, 2), (0x1dd1, 22), (0x1dfe, 1), (0x20d0, 2), (0x20d4, 4),
    (0x20db, 2), (0x20e1, 1), (0x20e7, 1), (0x20e9, 1), (0x20f0, 1), (0x2cef, 3), (0x2de0, 32), (0xa66f, 1),
    (0xa67c, 2), (0xa6f0, 2), (0xa8e0, 18), (0xaab0, 1), (0xaab2, 2), (0xaab7, 2), (0xaabe, 2), (0xaac1, 1),
    (0xfe20, 7), (0x10a0f, 1), (0x10a38, 1), (0x1d185, 5), (0x1d1aa, 4), (0x1d242, 3),
];

fn number_of(mark: char) -> Option<u16> {
    let run = MARKS.partition_point(|&(first, _)| first <= mark.into()).checked_sub(1)?;
    let (first, count) = MARKS[run];
    let offset = u16::try_from(u32::from(mark) - first).ok().filter(|&offset| offset < count)?;
    Some(MARKS[..run].iter().map(|(_, count)| count).sum::<u16>() + offset)
}

fn id_in(color: Color) -> u32 {
    match color {
        Color::Default => 0,
        Color::Indexed(index) => index.into(),
        Color::Rgb(r, g, b) => u32::from_be_bytes([0, r, g, b]),
    }
}

fn projection_of(names: &Names, image: u32, id: u32) -> Projection {
    names.by_id(image).and_then(|image| image.virtual_placement(id)).unwrap_or(Projection::EMPTY)
}

/// Makes a placeholder of the blank cell that was just printed at `pos`.
pub(in crate::emulator) fn begin(screen: &mut Screen, pos: Pos) {
    screen.pictures.names.placeholder = Some(OpenPlaceholder { pos, marks: Vec::new() });
    lay(screen);
}

/// Adds a mark to the cell at `pos`, if that is a placeholder. Returns whether it is.
pub(in crate::emulator) fn add_mark(screen: &mut Screen, pos: Pos, mark: char) -> bool {
    let mut strips = screen.grid()[pos.y].strips_in(pos.x..pos.x + 1);
    if !strips.any(|strip| matches!(strip.handle, Handle::Placeholder { .. })) {
        return false;
    }
    drop(strips);
    let open =
        screen.pictures.names.placeholder.as_mut().filter(|open| open.pos == pos && open.marks.len() < 3);
    if let (Some(open), Some(number)) = (open, number_of(mark)) {
        open.marks.push(number);
        lay(screen);
    }
    true
}

/// What the marks leave out goes on from the cell to the left, if that agrees with all that they do say.
fn lay(screen: &mut Screen) {
    const LOW_BYTES: u32 = 0xff_ffff;
    let Some(OpenPlaceholder { pos, marks }) = &screen.pictures.names.placeholder else { return };
    let Pos { x, y } = *pos;
    let pen = &screen.state.cursor.pen;
    let (low_bytes, id) = (id_in(pen.fg), id_in(pen.underline_color));
    let left = screen.grid()[y].strips_in(x.saturating_sub(1)..x).next();
    let inherited = left.and_then(|left| match left.handle {
        Handle::Placeholder { image, id: left_id } if (image & LOW_BYTES, left_id) == (low_bytes, id) => {
            Some([left.tile.y as u16, left.tile.x as u16 + 1, (image >> 24) as u16])
        }
        _ => None,
    });
    let mut numbers = inherited.filter(|numbers| numbers.starts_with(marks)).unwrap_or_default();
    numbers.iter_mut().zip(marks).for_each(|(number, mark)| *number = *mark);
    let [row, column, top_byte] = numbers;
    let image = u32::from(top_byte as u8) << 24 | low_bytes;
    let strip = Strip {
        cols: x..x + 1,
        tile: Pos { x: usize::from(column).min(Projection::MAX_TILES), y: row.into() },
        projection: projection_of(&screen.pictures.names, image, id),
        handle: Handle::Placeholder { image, id },
    };
    screen.grid_mut()[y].add_strip(strip);
}

/// Has the placeholders on the screen show what their ids now stand for. Returns the effort.
pub(super) fn resolve_all(screen: &mut Screen) -> usize {
    let Screen { primary, alternate, pictures, state, .. } = screen;
    let grid = if state.on_alternate { alternate } else { primary };
    let mut effort = state.size.rows;
    // Neighbours are mostly of one image, and looking one up takes a search.
    let mut last = None;
    for row in grid.rows_mut(0..state.size.rows) {
        effort += row.strips().len() * (1 + pictures.names.images().len() / 16);
        row.retain_strips(|strip| {
            if let Handle::Placeholder { image, id } = strip.handle {
                let known = last.filter(|(handle, _)| *handle == strip.handle);
                strip.projection = last
                    .insert(
                        known.unwrap_or_else(|| (strip.handle, projection_of(&pictures.names, image, id))),
                    )
                    .1;
            }
            true
        });
    }
    effort
}

#[test]
fn the_marks_count_from_the_overline_to_296() {
    let marks = ['\u{305}', '\u{30d}', '\u{30e}', '\u{36f}', '\u{483}', '\u{1d244}', '\u{306}', 'a'];
    assert_eq!(marks.map(number_of), [Some(0), Some(1), Some(2), Some(29), Some(30), Some(296), None, None]);
    let all: Vec<char> = ('\0'..'\u{20000}').filter(|&c| number_of(c).is_some()).collect();
    assert!(all.len() == 297 && all.into_iter().all(|c| crate::screen::char_width(c) == Some(0)));
}
