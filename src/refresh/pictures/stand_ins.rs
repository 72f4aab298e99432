//! The rows that are painted in place of those with pictures: with blocks of colour where the picture itself
//! cannot be shown, and without the text beneath where it can.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Library;
use crate::picture::Thumbnail;
use crate::refresh::Caps;
use crate::screen::{Cell, Color, PictureId, Pos, Revision, Rgb, Row, Strip, Style};

/// The most thumbnails that a frame has unpacked at once.
const MAX_UNPACKED: usize = 32;

/// How a strip is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Picture,
    Blocks,
    /// Its picture is held no more.
    Nothing,
}

struct StandIn {
    original: Revision,
    forms: Vec<Form>,
    row: Rc<Row>,
}

/// Those of the last frame are kept, so that a row that is still is known to be on the terminal.
#[derive(Default)]
pub(super) struct StandIns {
    /// By the id of the original.
    last_frame: FxHashMap<u64, StandIn>,
    this_frame: FxHashMap<u64, StandIn>,
    thumbnails: FxHashMap<PictureId, Thumbnail>,
}

impl StandIns {
    pub(super) fn is_empty(&self) -> bool {
        self.last_frame.is_empty()
    }

    /// `forms` has one for each of the row's strips that begins within `cols`.
    pub(super) fn get(
        &mut self,
        row: &Row,
        cols: usize,
        forms: Vec<Form>,
        library: &Library,
        caps: &Caps,
    ) -> Rc<Row> {
        let original = row.revision();
        let known = self
            .last_frame
            .remove(&original.id)
            .filter(|known| known.original == original && known.forms == forms);
        let stand_in = known.unwrap_or_else(|| StandIn {
            row: Rc::new(self.make(row, cols, &forms, library, caps)),
            original,
            forms,
        });
        let row = Rc::clone(&stand_in.row);
        self.this_frame.insert(original.id, stand_in);
        row
    }

    pub(super) fn end_frame(&mut self) {
        self.last_frame = std::mem::take(&mut self.this_frame);
        self.thumbnails = FxHashMap::default();
    }

    fn make(&mut self, original: &Row, cols: usize, forms: &[Form], library: &Library, caps: &Caps) -> Row {
        let mut row = original.clone();
        row.take_strips();
        // Making the terminal wrap would print on the row's last cell.
        row.end_line();
        for (strip, form) in original.strips_in(0..cols).zip(forms) {
            match (form, library.get(strip.projection.picture)) {
                (Form::Picture, _) => {
                    row.blank_text(strip.cols.clone());
                    row.add_strip(strip);
                }
                (Form::Blocks, Some(picture)) => {
                    if self.thumbnails.len() >= MAX_UNPACKED {
                        self.thumbnails.clear();
                    }
                    let thumbnail =
                        self.thumbnails.entry(picture.info.id).or_insert_with(|| Thumbnail::of(picture));
                    write_blocks(&mut row, &strip, thumbnail, caps);
                }
                _ => {}
            }
        }
        row
    }
}

fn write_blocks(row: &mut Row, strip: &Strip, thumbnail: &Thumbnail, caps: &Caps) {
    for (x, column) in strip.cols.clone().zip(strip.tile.x..) {
        let halves = thumbnail.halves(&strip.projection, Pos { x: column, ..strip.tile });
        if let Some((c, style)) = block(halves, row.style(row.cell(x)).bg, caps) {
            let cell = Cell::new(c, row.intern(&style));
            row.put(x, cell);
        }
    }
}

/// The character for a cell with these halves, over the background `behind`; `None` if both are transparent.
fn block([upper, lower]: [Option<Rgb>; 2], behind: Color, caps: &Caps) -> Option<(char, Style)> {
    const SHADES: [char; 8] = [' ', '.', ':', '-', '+', '*', '#', '@'];
    let color = |Rgb(r, g, b): Rgb| caps.color(Color::Rgb(r, g, b));
    let style = |fg: Color, bg: Color| Style { fg, bg, ..Style::default() };
    let either @ Rgb(r, g, b) = upper.or(lower)?;
    Some(match (upper.map(color), lower.map(color)) {
        _ if color(either) == Color::Default => {
            let brightness = (3 * usize::from(r) + 6 * usize::from(g) + usize::from(b)) / 10;
            (SHADES[brightness * SHADES.len() / 256], Style::default())
        }
        (upper, lower) if upper == lower || !caps.utf8 => (' ', style(Color::Default, color(either))),
        (Some(upper), lower) => ('▀', style(upper, lower.unwrap_or(behind))),
        (None, _) => ('▄', style(color(either), behind)),
    })
}
