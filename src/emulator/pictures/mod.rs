//! The pictures that a program sends, by any of three protocols.
//!
//! Their data is gathered in the screen's [`Transfer`]. Once that is complete the emulator takes no more bytes
//! until somebody has decoded it, since where the next text goes depends on the picture's size.

mod iterm;
mod kitty;
mod kitty_command;
pub(super) mod placeholder;
mod sixel;

use super::parser::PicturePart;
use super::{Effect, TerminalTraits};
use crate::picture::{Content, Decoded, Intake, Refusal};
use crate::screen::{
    Area, Handle, Picture, Pos, Projection, Protocol, Screen, Strip, Transfer, TransferStage,
};

/// The parts of the emulator that pictures bear on.
pub(super) struct Context<'a> {
    pub screen: &'a mut Screen,
    pub traits: &'a TerminalTraits,
    pub replies: &'a mut Vec<u8>,
    pub effects: &'a mut Vec<Effect>,
    pub effort: &'a mut usize,
}

/// What becomes of the text where a picture is laid.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Text {
    Erased,
    /// It is seen again if the picture is deleted.
    Covered,
    /// The picture fills only the cells around it.
    OnTop,
}

/// How a picture goes on the screen.
struct Laying {
    projection: Projection,
    handle: Handle,
    text: Text,
    /// At the bottom of the region it scrolls, and is not cut off.
    scrolls: bool,
}

pub(super) fn take(context: &mut Context<'_>, part: PicturePart<'_>) {
    match part {
        PicturePart::Begin(Protocol::Sixel, header) => sixel::begin(context, header),
        PicturePart::Begin(Protocol::Kitty, header) => kitty::begin(context, header),
        PicturePart::Begin(Protocol::Iterm, header) => iterm::begin(context, header),
        PicturePart::Data(bytes) => {
            if let Some(transfer) = context.transfer_at(TransferStage::Receiving) {
                transfer.add(bytes);
            }
        }
        PicturePart::End(Protocol::Sixel, _) => context.advance_transfer(TransferStage::Complete),
        PicturePart::End(Protocol::Kitty, header) => kitty::end(context, header),
        PicturePart::End(Protocol::Iterm, header) => iterm::end(context, header),
        PicturePart::Cut => {
            if context
                .screen
                .pictures
                .transfer
                .take_if(|transfer| transfer.stage == TransferStage::Receiving)
                .is_some()
            {
                context.tell_of(Refusal::CutShort);
            }
        }
    }
}

/// What must be decoded before the emulator goes on. `Err` if it is refused unseen.
pub(super) fn intake(screen: &Screen) -> Option<Result<Intake, Refusal>> {
    let transfer = screen.pictures.transfer.as_ref().filter(|_| screen.pictures.awaits_decoding())?;
    let content = match transfer.protocol {
        Protocol::Sixel => Ok(Content::Sixel),
        Protocol::Kitty => kitty::content(&transfer.header),
        Protocol::Iterm => Ok(Content::File { is_deflated: false }),
    };
    Some(content.and_then(|content| {
        let excess =
            if matches!(content, Content::Raw { .. }) { Refusal::TooMuchData } else { Refusal::TooLarge };
        content.max_data()?;
        Ok(Intake { content, data: transfer.data().ok_or(excess)? })
    }))
}

pub(super) fn is_query(screen: &Screen) -> bool {
    let transfer = screen.pictures.transfer.as_ref().filter(|transfer| transfer.protocol == Protocol::Kitty);
    transfer
        .and_then(|transfer| kitty_command::Command::parse(&transfer.header))
        .is_some_and(|command| command.action == b'q')
}

/// Ends the transfer with what has come of its [`intake`].
pub(super) fn finish(context: &mut Context<'_>, decoded: Result<Decoded, Refusal>) {
    let Some(transfer) = context.screen.pictures.transfer.take() else { return };
    /// One that has failed may have been of any size.
    const FOR_A_FAILURE: usize = 8 << 20;
    // A replay would have to decode it again.
    *context.effort +=
        decoded.as_ref().map_or(FOR_A_FAILURE, |decoded| decoded.picture.info.area().pixels() as usize);
    match (transfer.protocol, decoded) {
        (Protocol::Kitty, decoded) => {
            kitty::finish(context, &transfer.header, decoded.map(|decoded| decoded.picture))
        }
        (_, Err(refusal)) => context.tell_of(refusal),
        (Protocol::Sixel, Ok(decoded)) => sixel::finish(context, decoded),
        (Protocol::Iterm, Ok(decoded)) => iterm::finish(context, &transfer.header, decoded.picture),
    }
    *context.effort += context.screen.prune_pictures();
}

/// `size` scaled by `to` over `from`, and at least 1.
fn scaled(size: u32, to: u32, from: u32) -> u32 {
    ((u64::from(size) * u64::from(to) + u64::from(from) / 2) / u64::from(from)).clamp(1, u32::MAX.into())
        as u32
}

/// The size for `source` that a program has asked for. A side that it has left out keeps the proportions.
fn size_for(source: Area, width: Option<u32>, height: Option<u32>) -> (u32, u32) {
    match (width, height) {
        (Some(width), Some(height)) => (width, height),
        (Some(width), None) => (width, scaled(source.height, width, source.width)),
        (None, Some(height)) => (scaled(source.width, height, source.height), height),
        (None, None) => source.size(),
    }
}

/// The largest size of `source`'s proportions that fits in these bounds.
fn fitted(source: Area, (width, height): (u32, u32)) -> (u32, u32) {
    match size_for(source, Some(width), None) {
        size if size.1 <= height => size,
        _ => (size_for(source, None, Some(height)).0.min(width), height),
    }
}

impl Context<'_> {
    /// The cursor's line and column.
    fn place_in_text(&self) -> (u64, usize) {
        let Pos { x, y } = self.screen.state.cursor.pos;
        (self.screen.history.end() + y as u64, x)
    }

    fn begin_transfer(&mut self, protocol: Protocol, header: &str, room: usize) {
        self.screen.pictures.transfer =
            Some(Box::new(Transfer::new(protocol, header, self.place_in_text(), room)));
    }

    fn transfer_at(&mut self, stage: TransferStage) -> Option<&mut Transfer> {
        self.screen.pictures.transfer.as_deref_mut().filter(|transfer| transfer.stage == stage)
    }

    /// The sequence that carried data has ended.
    fn advance_transfer(&mut self, stage: TransferStage) {
        if let Some(transfer) = self.transfer_at(TransferStage::Receiving) {
            transfer.stage = stage;
        }
    }

    /// Tells the person why a picture is missing, where the protocol cannot tell the program.
    fn tell_of(&mut self, cause: impl ToString) {
        if !self.effects.iter().any(|effect| matches!(effect, Effect::PictureDropped(_))) {
            self.effects.push(Effect::PictureDropped(cause.to_string()));
        }
    }

    /// A whole picture at this size, from the corner of a cell.
    fn project(&self, picture: &Picture, (width, height): (u32, u32)) -> Projection {
        let info = picture.info;
        Projection {
            picture: info.id,
            source: info.area(),
            target: Area::sized(width, height),
            cell: self.traits.cell_size(),
        }
    }

    fn move_to(&mut self, pos: Pos) {
        let state = &mut self.screen.state;
        state.cursor.pos = pos.within(state.size);
        state.cursor.pending_wrap = false;
    }

    /// The row below `y`, which at the bottom of the region is made by scrolling if that is allowed.
    fn row_below(&mut self, y: usize, may_scroll: bool) -> Option<usize> {
        if y + 1 != self.screen.state.margins.bottom {
            return Some(y + 1).filter(|&below| below < self.screen.size().rows);
        }
        may_scroll.then(|| {
            *self.effort += self.screen.scroll_up(1);
            y
        })
    }

    /// Lays a picture from `corner` on, and returns the row that it ends in.
    fn lay(&mut self, corner: Pos, Laying { projection, handle, text, scrolls }: Laying) -> usize {
        let state = &self.screen.state;
        let tiles = projection.tiles();
        let is_confined = corner.x < state.margins.right && state.margins.right < state.size.cols;
        let end = (corner.x + tiles.cols.end).min(if is_confined { state.margins.right } else { usize::MAX });
        let mut y = corner.y;
        // Rows that a resize joined would have room for only one row of the picture.
        if let Some(above) = y.checked_sub(1) {
            self.screen.grid_mut()[above].end_line();
        }
        let mut rows = tiles.rows;
        while let Some(mut row) = rows.next() {
            let margins = self.screen.state.margins;
            if row > 0 && scrolls && y + 1 == margins.bottom && self.screen.has_side_margins() {
                // Between side margins each scroll moves every cell, so those that are left are made as one.
                let count = (rows.len() + 1).min(margins.bottom - margins.top);
                *self.effort += self.screen.scroll_up(count);
                row = rows.end - count;
                rows.start = row + 1;
                y = margins.bottom - count;
            } else if row > 0 {
                let Some(below) = self.row_below(y, scrolls) else { break };
                y = below;
            }
            let strip = Strip { cols: corner.x..end, tile: Pos { x: 0, y: row }, projection, handle };
            let row = &mut self.screen.grid_mut()[y];
            *self.effort += row.cells().len() + row.strips().len();
            row.end_line();
            if text == Text::Erased {
                row.blank_text(strip.cols.clone());
            }
            let mut x = corner.x;
            if text == Text::OnTop {
                let inked: Vec<usize> =
                    (x..end.min(row.cells().len())).filter(|&x| row.cell(x).ascii() != Some(b' ')).collect();
                for column in inked {
                    strip.within(&(x..column)).into_iter().for_each(|part| row.add_strip(part));
                    x = column + 1;
                }
            }
            strip.within(&(x..end)).into_iter().for_each(|part| row.add_strip(part));
        }
        y
    }

    /// Puts the cursor in column `x` of row `y` or, if that is beyond the edge, at the start of the next row.
    fn go_beside(&mut self, x: usize, y: usize) {
        if x < self.screen.size().cols {
            return self.move_to(Pos { x, y });
        }
        let y = self.row_below(y, true).unwrap_or(y);
        self.move_to(Pos { x: 0, y });
    }
}
