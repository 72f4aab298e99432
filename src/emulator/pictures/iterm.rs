//! iTerm2's inline images: `OSC 1337 ; File = arguments : data`, or the same in several parts.

use super::{Context, Laying, Text, fitted, size_for};
use crate::picture::{MAX_TRANSFER, Refusal};
use crate::screen::{Handle, Picture, Protocol, TransferStage};

fn argument<'a>(arguments: &'a str, key: &str) -> Option<&'a str> {
    arguments.split(';').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))
}

/// `header` is what follows `1337;`, without the colon.
pub(super) fn begin(context: &mut Context<'_>, header: &str) {
    match header.split_once('=').unwrap_or((header, "")) {
        // A file that is not inline is for the terminal to save, which no program may make the daemon do.
        ("File" | "MultipartFile", arguments) if argument(arguments, "inline") == Some("1") => {
            context.begin_transfer(Protocol::Iterm, arguments, MAX_TRANSFER);
        }
        ("File" | "MultipartFile", _) => context.screen.pictures.transfer = None,
        ("FilePart" | "FileEnd", _) => {
            let transfer = context.transfer_at(TransferStage::BetweenChunks);
            if let Some(transfer) = transfer.filter(|transfer| transfer.protocol == Protocol::Iterm) {
                transfer.stage = TransferStage::Receiving;
            }
        }
        ("ReportCellSize", _) => {
            let (width, height) = context.traits.cell_size();
            context.replies.extend(format!("\x1b]1337;ReportCellSize={height}.0;{width}.0\x1b\\").as_bytes());
        }
        _ => {}
    }
}

pub(super) fn end(context: &mut Context<'_>, header: &str) {
    let is_last = header.starts_with("File=") || header == "FileEnd";
    context.advance_transfer(if is_last { TransferStage::Complete } else { TransferStage::BetweenChunks });
}

/// A length in pixels, from one in cells, pixels or percent; `None` for `auto`.
fn length(given: Option<&str>, cell: u16, cells: usize) -> Option<u32> {
    let given = given?;
    let digits = given.trim_end_matches(|c: char| !c.is_ascii_digit());
    let number = digits.parse::<u32>().ok().filter(|&number| number > 0)?;
    match &given[digits.len()..] {
        "px" => Some(number),
        "%" => Some((number.min(100) * u32::from(cell)).saturating_mul(cells as u32).div_ceil(100)),
        "" => Some(number.saturating_mul(cell.into())),
        _ => None,
    }
}

pub(super) fn finish(context: &mut Context<'_>, arguments: &str, picture: Picture) {
    let cell = context.traits.cell_size();
    let screen = context.screen.size();
    let corner = context.screen.state.cursor.pos;
    let source = picture.info.area();
    let width = length(argument(arguments, "width"), cell.0, screen.cols);
    let height = length(argument(arguments, "height"), cell.1, screen.rows);
    let mut size = size_for(source, width, height);
    let room = (screen.cols - corner.x) as u32 * u32::from(cell.0);
    if argument(arguments, "preserveAspectRatio") != Some("0") || width.is_none() {
        size = fitted(source, (size.0.min(room), size.1));
    }
    let projection = context.project(&picture, size);
    if !projection.is_sound() {
        return context.tell_of(Refusal::TooManyCells);
    }
    context.screen.pictures.album.add(picture);
    let moves_cursor = argument(arguments, "doNotMoveCursor") != Some("1");
    let y = context
        .lay(corner, Laying { projection, handle: Handle::None, text: Text::Erased, scrolls: moves_cursor });
    if moves_cursor {
        context.go_beside(corner.x + projection.tiles().cols.end, y);
    }
}
