//! Drawing the tiles that a terminal lacks.

use rustc_hash::FxHashSet;

use super::kitty::Content;
use super::pieces::{self, Piece};
use super::{Graphics, Shown, owed_in, uncover};
use crate::refresh::line::{Target, UNKNOWN};
use crate::refresh::motion::Cursor;
use crate::refresh::{Display, SizeReliance};
use crate::screen::{Picture, Pos, Rectangle, Strip};

/// What a piece costs however small it is, which also bounds how many a frame has.
const PIECE_COST: usize = 1024;
/// In xterm a picture is cut into at most so many slices, so that two can be seen whole.
const MAX_SLICES_IN_XTERM: usize = 8;

/// `targets` are the rows that the terminal has from its top down.
fn owed_pieces(display: &Display, targets: &[Target<'_>], from: usize, graphics: &Graphics) -> Vec<Piece> {
    let rows = targets.iter().enumerate().skip(from).filter(|(_, target)| !target.row.strips().is_empty());
    let in_row = |(y, target): (usize, &Target<'_>)| {
        owed_in(&display.lines[y], target.row).into_iter().map(move |strip| (y, strip))
    };
    let owed: Vec<(usize, Strip)> = rows.flat_map(in_row).collect();
    let covers_only_text = |piece: &Piece| {
        let is_own = |y: usize| {
            targets[y].row.strips_in(piece.cols()).all(|strip| strip.is_in_line_with(&piece.strip(y)))
        };
        graphics.paints_cells() && piece.rows().all(is_own)
    };
    pieces::plan(&owed, covers_only_text).into_iter().flat_map(|piece| piece.fitted(graphics)).collect()
}

/// Draws what the top row lacks, with as much of those pictures as is in `targets`, since that row is about to leave.
#[inline]
pub(in crate::refresh) fn draw_leaving(display: &mut Display, targets: &[Target<'_>]) {
    let lacks_any = |display: &Display| {
        targets.first().is_some_and(|top| {
            !top.row.strips().is_empty() && !owed_in(&display.lines[0], top.row).is_empty()
        })
    };
    // Deleting a placement that is out of date in one part takes its other parts away too.
    while let Some(graphics) = display.gallery.graphics.filter(|_| lacks_any(display)) {
        for piece in owed_pieces(display, targets, 0, &graphics).iter().filter(|piece| piece.at.y == 0) {
            draw(display, piece, targets, &graphics);
        }
    }
}

/// Draws what the screen lacks, as far as the budget goes.
pub(in crate::refresh) fn draw_owed(display: &mut Display, targets: &[Target<'_>]) {
    let Some(graphics) = display.gallery.graphics else { return };
    if !display.gallery.stand_ins.is_empty() {
        if !display.gallery.draws_only_what_leaves {
            let from = std::mem::take(&mut display.gallery.next_row);
            if draw_within_budget(display, targets, from, &graphics) {
                draw_within_budget(display, targets, 0, &graphics);
            }
        }
        display.gallery.is_behind =
            targets.iter().zip(&display.lines).any(|(target, line)| !owed_in(line, target.row).is_empty());
    }
    if display.gallery.has_drawn && !graphics.paints_cells() {
        let placements =
            display.lines.iter().flat_map(|line| &line.pictures).filter_map(|shown| shown.placement);
        let shown: FxHashSet<u32> = placements.map(|placement| placement.image).collect();
        let wall = usize::from(display.on_alternate());
        display.gallery.walls[wall].images.free_spares(&shown, &mut display.out);
    }
}

/// Returns whether there was room for all from row `from` down. A piece that no frame has room for goes in slices.
fn draw_within_budget(
    display: &mut Display,
    targets: &[Target<'_>],
    from: usize,
    graphics: &Graphics,
) -> bool {
    for piece in owed_pieces(display, targets, from, graphics) {
        let cost = cost(display, &piece, graphics);
        if cost <= room(display) {
            draw(display, &piece, targets, graphics);
            continue;
        }
        display.gallery.next_row = piece.at.y;
        if display.gallery.spent == 0 {
            let Rectangle { rows, cols } = piece.tiles.clone();
            let least = if graphics.is_xterm {
                piece.projection.tiles().rows.len().div_ceil(MAX_SLICES_IN_XTERM)
            } else {
                1
            };
            let count = (rows.len() * room(display) / cost).max(least).min(rows.len());
            draw(
                display,
                &piece.part(Rectangle { rows: rows.start..rows.start + count, cols }),
                targets,
                graphics,
            );
            display.gallery.next_row += count;
        }
        return false;
    }
    true
}

fn room(display: &Display) -> usize {
    display.gallery.budget.saturating_sub(display.gallery.spent)
}

/// About how many bytes a piece takes.
fn cost(display: &Display, piece: &Piece, graphics: &Graphics) -> usize {
    let gallery = &display.gallery;
    let Piece { projection, tiles, .. } = piece;
    let Some(picture) = gallery.library.get(projection.picture) else { return PIECE_COST };
    let images = &gallery.walls[usize::from(display.on_alternate())].images;
    let cost = match graphics.paints_cells() {
        true if graphics.takes_as_it_is(picture, projection, tiles) => graphics.cost_as_it_is(picture),
        true => graphics.cost_of_cutout(picture, projection, tiles),
        false if images.find(piece, picture, graphics).is_some() => 0,
        false => Content::for_piece(piece, picture, graphics, room(display).saturating_sub(PIECE_COST)).1,
    };
    PIECE_COST + cost
}

/// Afterwards the lines have the piece's tiles, whatever could be sent.
fn draw(display: &mut Display, piece: &Piece, targets: &[Target<'_>], graphics: &Graphics) {
    let cost = cost(display, piece, graphics);
    let picture = display.gallery.library.get(piece.projection.picture).cloned();
    let picture = picture.filter(|_| graphics.visible(&piece.projection, &piece.tiles).is_some());
    display.gallery.has_drawn = true;
    display.reliance = SizeReliance::Positions;
    if graphics.paints_cells() {
        paint_on_cells(display, piece, picture, targets, graphics);
    } else {
        place_rows(display, piece, picture, graphics);
    }
    display.gallery.spent += cost;
}

fn paint_on_cells(
    display: &mut Display,
    piece: &Piece,
    picture: Option<Picture>,
    targets: &[Target<'_>],
    graphics: &Graphics,
) {
    // One frame of a video hides the last. Anything else could show through.
    let is_opaque = picture.as_ref().is_some_and(|picture| picture.info.is_opaque);
    let hides = |old: &Strip, new: &Strip| {
        let (target, cell) = (old.projection.target, old.projection.cell);
        is_opaque
            && (target, cell) == (new.projection.target, new.projection.cell)
            && Strip { projection: new.projection, ..old.clone() }.is_in_line_with(new)
    };
    for y in piece.rows() {
        let old = display.lines[y].pictures.iter().filter_map(|shown| shown.strip.within(&piece.cols()));
        let showing_through: Vec<Strip> = old.filter(|old| !hides(old, &piece.strip(y))).collect();
        paint_again(display, y, &targets[y], showing_through);
    }
    if let Some(rendering) =
        picture.and_then(|picture| graphics.rendering(&picture, &piece.projection, &piece.tiles))
    {
        display.set_region(0..display.size.rows);
        display.move_to(piece.at);
        display.gallery.renderings.push((display.out.len(), rendering));
        display.cursor = Cursor::Unknown;
    }
    for y in piece.rows() {
        uncover(display, y, piece.cols());
        display.lines[y].pictures.push(Shown { strip: piece.strip(y), placement: None });
        let mut over_text = vec![piece.strip(y)];
        for wanted in targets[y].row.strips_in(piece.cols()) {
            over_text = over_text.iter().flat_map(|strip| strip.outside(&wanted.cols)).collect();
        }
        paint_again(display, y, &targets[y], over_text);
    }
}

/// Paints the cells of these strips again, which takes away whatever picture lies on them.
fn paint_again(display: &mut Display, y: usize, target: &Target<'_>, strips: Vec<Strip>) {
    if !strips.is_empty() {
        for strip in strips {
            display.lines[y].fill(strip.cols, UNKNOWN);
        }
        display.paint(y, target, None, false);
    }
}

fn place_rows(display: &mut Display, piece: &Piece, picture: Option<Picture>, graphics: &Graphics) {
    let wall = usize::from(display.on_alternate());
    let room = room(display).saturating_sub(PIECE_COST);
    let image = picture.map(|picture| {
        let gallery = &mut display.gallery;
        gallery.walls[wall].images.find(piece, &picture, graphics).unwrap_or_else(|| {
            let (content, _) = Content::for_piece(piece, &picture, graphics, room);
            let (index, rendering) = gallery.walls[wall].images.add(content, &picture, graphics);
            gallery.renderings.push((display.out.len(), rendering));
            index
        })
    });
    for y in piece.rows() {
        let strip = piece.strip(y);
        let placement =
            image.zip(graphics.visible(&strip.projection, &strip.tiles())).map(|(image, visible)| {
                let first_column = (visible.x / u32::from(graphics.cell.0)) as usize;
                display.move_to(Pos { x: strip.cols.start + first_column - strip.tile.x, y });
                display.gallery.walls[wall].images.place(
                    image,
                    &strip.projection,
                    visible,
                    graphics,
                    &mut display.out,
                )
            });
        // The old goes only now, so that nothing flickers.
        uncover(display, y, piece.cols());
        display.lines[y].pictures.push(Shown { strip, placement });
    }
}
