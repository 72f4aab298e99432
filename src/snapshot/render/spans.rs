//! Rows and modes as a watcher is sent them.

use scrmux_proto::{Line, PicturePart, Span};

use super::json::MODES;
use crate::screen::{Album, Area, Cell, Color, Mode, MouseTracking, Projection, Row, State, Strip, StyleId};

/// Past this many bytes of links a row goes without them. Two long ones in alternate cells would take megabytes.
const MAX_LINKS: usize = 16 << 10;

fn color(color: Color) -> Option<scrmux_proto::Color> {
    match color {
        Color::Default => None,
        Color::Indexed(index) => Some(scrmux_proto::Color::Index(index)),
        Color::Rgb(..) => Some(scrmux_proto::Color::Named(color.to_string())),
    }
}

/// What the cells of one span have in common: their style, their marks and whether they are wide.
fn kind(row: &Row, cell: Cell) -> (StyleId, usize, bool) {
    let marks =
        if cell.is_cluster() { row.text_of(cell, &mut [0; 4]).chars().count().saturating_sub(1) } else { 0 };
    (cell.style(), marks, cell.is_wide())
}

/// `None` if the strip has no pixel of its picture, or the album lacks that.
pub(super) fn part_of(strip: &Strip, album: &Album) -> Option<PicturePart> {
    let Projection { picture, source, target, cell } = strip.projection;
    let info = album.get(picture)?.info;
    let tiles = Area::of_tiles(&strip.tiles(), cell);
    let seen = tiles.overlap(target)?;
    let in_cells = |[x, y, width, height]: [f64; 4]| {
        let (across, down) = (f64::from(cell.0), f64::from(cell.1));
        [x / across, y / down, width / across, height / down].map(|length| length as f32)
    };
    let left = strip.cols.start as u32 * u32::from(cell.0) + seen.x - tiles.x;
    let window = [left, seen.y - tiles.y, seen.width, seen.height].map(f64::from);
    let across = f64::from(target.width) / f64::from(source.width);
    let down = f64::from(target.height) / f64::from(source.height);
    let whole = [
        -f64::from(seen.x - target.x) - f64::from(source.x) * across,
        -f64::from(seen.y - target.y) - f64::from(source.y) * down,
        f64::from(info.width) * across,
        f64::from(info.height) * down,
    ];
    Some(PicturePart::default().picture(picture.to_string()).window(in_cells(window)).whole(in_cells(whole)))
}

pub(crate) fn line_of(row: &Row, album: &Album) -> Line {
    let mut cells: Vec<Cell> = row.content().iter().copied().filter(|cell| !cell.is_tail()).collect();
    // A spacer at the end is no text. Any other holds a column, as a space does.
    while cells.pop_if(|cell| cell.is_spacer()).is_some() {}
    let mut line = Line::default().wrapped(row.is_wrapped());
    line.text = String::with_capacity(cells.len());
    let mut room_for_links = MAX_LINKS;
    for run in cells.chunk_by(|&a, &b| kind(row, a) == kind(row, b)) {
        for &cell in run {
            line.text.push_str(row.text_of(cell, &mut [0; 4]));
        }
        let (_, marks, is_wide) = kind(row, run[0]);
        let style = row.style(run[0]);
        let link = style.link.map(|link| link.uri.clone()).filter(|uri| uri.len() <= room_for_links);
        room_for_links -= link.as_ref().map_or(0, String::len);
        let span = Span::default().cells(run.len() as u16).marks(marks as u8).wide(is_wide).link(link);
        let span = span.fg(color(style.fg)).bg(color(style.bg)).underline_color(color(style.underline_color));
        line.spans.push(span.attrs(Vec::from_iter(style.attrs.names().map(String::from))));
    }
    line.spans.pop_if(|last| *last == Span::default().cells(last.cells));
    line.pictures(Vec::from_iter(row.strips().iter().filter_map(|strip| part_of(strip, album))))
}

/// The names of the modes that are on.
pub(crate) fn mode_names(state: &State) -> Vec<String> {
    let others = [
        ("cursor_visible", state.modes.has(Mode::CURSOR_VISIBLE)),
        ("alternate_screen", state.on_alternate),
        ("mouse", state.modes.mouse != MouseTracking::Off),
    ];
    let all = others.into_iter().chain(MODES.map(|(name, mode)| (name, state.modes.has(mode))));
    all.filter(|&(_, is_on)| is_on).map(|(name, _)| name.into()).collect()
}
