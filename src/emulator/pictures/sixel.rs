//! Sixel pictures, placed as xterm places them.

use super::{Context, Laying, Text};
use crate::picture::{Decoded, MAX_TRANSFER};
use crate::screen::{Handle, Mode, Pos, Protocol, TransferStage};

/// `header` is the parameters and the `q`.
pub(super) fn begin(context: &mut Context<'_>, header: &str) {
    context.begin_transfer(Protocol::Sixel, "", MAX_TRANSFER);
    if let Some(transfer) = context.transfer_at(TransferStage::Receiving) {
        transfer.add(header.as_bytes());
    }
}

pub(super) fn finish(context: &mut Context<'_>, Decoded { picture, rows_before_last_line }: Decoded) {
    let projection = context.project(&picture, picture.info.area().size());
    context.screen.pictures.album.add(picture);
    let modes = context.screen.state.modes.flags;
    let scrolls = !modes.contains(Mode::SIXEL_DISPLAY);
    let corner = if scrolls { context.screen.state.cursor.pos } else { Pos::default() };
    let mut y = context.lay(corner, Laying { projection, handle: Handle::None, text: Text::Erased, scrolls });
    if !scrolls {
        return;
    }
    // A new line of sixels in the region's last row scrolls it, though the picture would fit.
    let tiles = projection.tiles();
    let ends_with_new_line =
        rows_before_last_line.div_ceil(projection.cell.1.into()) as usize == tiles.rows.end;
    if ends_with_new_line
        && y > context.screen.state.margins.top
        && y + 1 == context.screen.state.margins.bottom
    {
        context.row_below(y, true);
        y -= 1;
    }
    let width = if modes.contains(Mode::SIXEL_CURSOR_RIGHT) { tiles.cols.end } else { 0 };
    context.go_beside(corner.x + width, y);
}
