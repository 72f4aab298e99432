//! kitty's graphics protocol: sending, placing and deleting images.

use super::kitty_command::{Command, Failure};
use super::{Context, Laying, Text, fitted, placeholder, size_for};
use crate::picture::{Content, Refusal};
use crate::screen::{
    Area, CellSize, Handle, Image, Names, Picture, PictureInfo, Pos, Projection, Protocol, Strip,
    TransferStage,
};

pub(super) fn begin(context: &mut Context<'_>, header: &str) {
    let Some(command) = Command::parse(header).filter(Command::carries_data) else { return };
    let place = context.place_in_text();
    let transfer = context.transfer_at(TransferStage::BetweenChunks);
    if let Some(transfer) = transfer.filter(|transfer| transfer.protocol == Protocol::Kitty) {
        // Some programs repeat their keys in each chunk. But one that was killed must not spoil the next picture.
        let first = Command::parse(&transfer.header).unwrap_or_default();
        let repeats = command.repeats(first) && transfer.began_at == place;
        if repeats || !command.describes_data() {
            transfer.stage = TransferStage::Receiving;
            return;
        }
    }
    let room = command.content().ok().and_then(|content| content.max_data().ok());
    context.begin_transfer(Protocol::Kitty, header, room.unwrap_or(0));
}

pub(super) fn end(context: &mut Context<'_>, header: &str) {
    let Some(mut command) = Command::parse(header) else { return };
    let result = match command.action {
        _ if command.carries_data() => {
            let stage = if command.has_more { TransferStage::BetweenChunks } else { TransferStage::Complete };
            return context.advance_transfer(stage);
        }
        b'd' => return delete(context, &command),
        b'p' => place_again(context, &mut command),
        _ => Err(Failure::new("ENOTSUP", "animation is not supported")),
    };
    context.replies.extend(command.answer(&result).unwrap_or_default().as_bytes());
}

/// A command that is at fault is refused in [`finish`], which has the words for it.
pub(super) fn content(header: &str) -> Result<Content, Refusal> {
    Command::parse(header).and_then(|command| command.content().ok()).ok_or(Refusal::Failed)
}

pub(super) fn finish(context: &mut Context<'_>, header: &str, picture: Result<Picture, Refusal>) {
    let Some(mut command) = Command::parse(header) else { return };
    let result = command.content().and_then(|_| Ok(picture?)).and_then(|picture| match command.action {
        b'q' if context.traits.lacks_pictures => {
            Err(Failure::new("ENOTSUP", "no attached terminal shows pictures"))
        }
        b'q' => Ok(()),
        _ => take_image(context, &mut command, picture),
    });
    match (command.answer(&result), result) {
        (Some(answer), _) => context.replies.extend(answer.as_bytes()),
        (None, Err(Failure(_, cause))) if command.action == b'T' => context.tell_of(cause),
        (None, _) => {}
    }
}

/// Gives the command the image's id, if that is for us to choose.
fn take_image(context: &mut Context<'_>, command: &mut Command, picture: Picture) -> Result<(), Failure> {
    let info = picture.info;
    context.screen.pictures.album.add(picture);
    if command.number != 0 {
        command.image = context.screen.pictures.names.free_id();
    }
    if command.image != 0 {
        remove_placements(context, |image, _, _| image == command.image);
        context.screen.pictures.names.add(command.image, command.number, info.id);
    }
    if command.action == b'T' { place(context, command, &info) } else { Ok(()) }
}

fn named<'a>(names: &'a Names, command: &Command) -> Option<&'a Image> {
    if command.image != 0 { names.by_id(command.image) } else { names.by_number(command.number) }
}

fn place_again(context: &mut Context<'_>, command: &mut Command) -> Result<(), Failure> {
    let pictures = &context.screen.pictures;
    *context.effort += pictures.album.pictures().len();
    let found = named(&pictures.names, command)
        .and_then(|image| Some((image.id, pictures.album.get(image.picture)?)));
    // A program that is told of a picture which has lost its room sends it again.
    let (id, picture) = found
        .filter(|(_, picture)| picture.bytes.is_some())
        .ok_or_else(|| Failure::new("ENOENT", "there is no such image"))?;
    let info = picture.info;
    command.image = id;
    place(context, command, &info)
}

fn project(command: &Command, info: &PictureInfo, cell: CellSize) -> Result<Projection, Failure> {
    let or_all = |length: u32| if length == 0 { u32::MAX } else { length };
    let wanted =
        Area { width: or_all(command.source.width), height: or_all(command.source.height), ..command.source };
    let source =
        wanted.overlap(info.area()).ok_or_else(|| Failure::new("EINVAL", "its crop is outside the image"))?;
    let (cell_width, cell_height) = (u32::from(cell.0), u32::from(cell.1));
    let (x, y) = (command.offset.0.min(cell_width - 1), command.offset.1.min(cell_height - 1));
    let width = (command.cols > 0).then(|| command.cols.saturating_mul(cell_width) - x);
    let height = (command.rows > 0).then(|| command.rows.saturating_mul(cell_height) - y);
    let (width, height) = size_for(source, width, height);
    let mut target = Area { x, y, width, height };
    if command.is_virtual {
        // It keeps its proportions, in the middle of its cells.
        let (inner_width, inner_height) = fitted(source, (width, height));
        target = Area {
            x: (width - inner_width) / 2,
            y: (height - inner_height) / 2,
            width: inner_width,
            height: inner_height,
        };
    }
    let projection = Projection { picture: info.id, source, target, cell };
    if projection.is_sound() { Ok(projection) } else { Err(Refusal::TooManyCells.into()) }
}

fn place(context: &mut Context<'_>, command: &Command, info: &PictureInfo) -> Result<(), Failure> {
    if command.parent != 0 {
        return Err(Failure::new("ENOTSUP", "relative placements are not supported"));
    }
    let projection = project(command, info, context.traits.cell_size())?;
    let image = command.image;
    let id = if image == 0 { 0 } else { command.placement };
    if command.is_virtual {
        let mut images = context.screen.pictures.names.images_mut().iter_mut();
        let named = images
            .find(|named| named.id == image)
            .ok_or_else(|| Failure::new("EINVAL", "a virtual placement needs an id"))?;
        named.add_virtual_placement(id, projection);
        *context.effort += placeholder::resolve_all(context.screen);
        return Ok(());
    }
    if id != 0 {
        remove_placements(context, |other_image, other_id, _| (other_image, other_id) == (image, id));
    }
    let handle =
        Handle::Placement { image, id, serial: context.screen.pictures.names.next_serial(), z: command.z };
    let text = if command.z < 0 { Text::OnTop } else { Text::Covered };
    let corner = context.screen.state.cursor.pos;
    let y = context.lay(corner, Laying { projection, handle, text, scrolls: !command.keeps_cursor });
    if !command.keeps_cursor {
        context.go_beside(corner.x + projection.tiles().cols.end, y);
    }
    Ok(())
}

/// `is_meant` is given a placement's image, its id and its serial number. Returns the images of those removed.
fn remove_placements(context: &mut Context<'_>, is_meant: impl Fn(u32, u32, u32) -> bool) -> Vec<u32> {
    let mut images = Vec::new();
    let rows = context.screen.size().rows;
    for row in context.screen.grid_mut().rows_mut(0..rows) {
        *context.effort += 1 + row.strips().len();
        row.retain_strips(|strip| match strip.handle {
            Handle::Placement { image, id, serial, .. } if is_meant(image, id, serial) => {
                images.push(image);
                false
            }
            _ => true,
        });
    }
    images
}

/// The serial numbers of the placements that a deletion by place or depth means, in order.
fn placements_at(context: &Context<'_>, command: &Command) -> Vec<u32> {
    let Pos { x: cursor_x, y: cursor_y } = context.screen.state.cursor.pos;
    let [x, y] = [command.source.x, command.source.y].map(|number| (number as usize).wrapping_sub(1));
    let is_meant = |row: usize, strip: &Strip, z: i32| match command.deletion.to_ascii_lowercase() {
        b'a' => true,
        b'c' => row == cursor_y && strip.cols.contains(&cursor_x),
        b'p' => row == y && strip.cols.contains(&x),
        b'q' => row == y && strip.cols.contains(&x) && z == command.z,
        b'x' => strip.cols.contains(&x),
        b'y' => row == y,
        b'z' => z == command.z,
        _ => false,
    };
    let mut serials = Vec::new();
    for (row, strips) in context.screen.grid().iter().map(|row| row.strips()).enumerate() {
        serials.extend(strips.iter().filter_map(|strip| match strip.handle {
            Handle::Placement { serial, z, .. } if is_meant(row, strip, z) => Some(serial),
            _ => None,
        }));
    }
    serials.sort_unstable();
    serials
}

/// What has gone into the history stays there, as text does. A capital letter also frees the id of an image
/// that is left without a placement.
fn delete(context: &mut Context<'_>, command: &Command) {
    let names = &context.screen.pictures.names;
    let by_image = match command.deletion.to_ascii_lowercase() {
        b'i' => Some((command.image..=command.image, command.placement)),
        b'n' => Some((
            names.by_number(command.number).map_or(0..=0, |image| image.id..=image.id),
            command.placement,
        )),
        b'r' => Some((command.source.x..=command.source.y, 0)),
        _ => None,
    };
    let mut affected = Vec::new();
    if let Some((ids, placement)) = by_image {
        remove_placements(context, |image, id, _| {
            image != 0 && ids.contains(&image) && (placement == 0 || id == placement)
        });
        for image in
            context.screen.pictures.names.images_mut().iter_mut().filter(|image| ids.contains(&image.id))
        {
            image.remove_virtual_placements(placement);
            affected.push(image.id);
        }
        *context.effort += placeholder::resolve_all(context.screen);
    } else {
        let serials = placements_at(context, command);
        affected = remove_placements(context, |_, _, serial| serials.binary_search(&serial).is_ok());
    }
    if command.deletion.is_ascii_uppercase() {
        free_unplaced(context, affected);
    }
}

fn free_unplaced(context: &mut Context<'_>, ids: Vec<u32>) {
    let mut unplaced = std::collections::BTreeSet::from_iter(ids);
    for strip in context.screen.grid().iter().flat_map(|row| row.strips()) {
        if let Handle::Placement { image, .. } = strip.handle {
            unplaced.remove(&image);
        }
    }
    context
        .screen
        .pictures
        .names
        .retain(|image| !unplaced.contains(&image.id) || image.virtual_placement(0).is_some());
    *context.effort += context.screen.prune_pictures();
}
