//! The native dump format. `docs/formats.md` gives the layout.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{DumpError, MAX_DUMP, Notes, Snapshot, StoredScreen};
use crate::screen::{Block, Storage};

/// The high byte and the line end show a transfer that treated the file as text.
pub(super) const MAGIC: &[u8] = b"\x89SCRMUX\n";
/// A dump has the first version that can hold it, so that older programs read all that they could.
const TEXT_VERSION: u32 = 1;
const PICTURES_VERSION: u32 = 2;
/// The magic, the version, the file's length, and the head's length unpacked and stored.
const HEADER: usize = 8 + 4 + 8 + 8 + 8;
/// LZ4 cannot shrink anything further than this.
const BEST_RATIO: u64 = 256;
/// Values in a head: three times what the blocks of the largest dump need.
const MAX_VALUES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Head {
    screen: StoredScreen,
    unfinished: ByteBuf,
    /// The stored length of each history block.
    blocks: Vec<usize>,
    /// Likewise for the parts of the pictures.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pictures: Vec<usize>,
    notes: Notes,
}

pub(super) fn write(snapshot: &Snapshot) -> Vec<u8> {
    let mut screen = snapshot.screen.clone();
    screen.history.erase_expired();
    for block in screen.history.blocks_mut() {
        block.compress();
    }
    let blocks: Vec<_> = screen.history.blocks().map(Block::stored).collect();
    let head = Head {
        screen: StoredScreen::of(&screen),
        unfinished: snapshot.unfinished.clone().into(),
        blocks: blocks.iter().map(|block| block.len()).collect(),
        pictures: screen.pictures.storage().map(Storage::len).collect(),
        notes: snapshot.notes.clone(),
    };
    let length = HEADER + head.blocks.iter().chain(&head.pictures).sum::<usize>() + 4;
    // These types always serialise; an empty head would be refused when it is read.
    let head = rmp_serde::to_vec_named(&head).unwrap_or_default();
    let stored = lz4_flex::compress(&head);
    let mut bytes = Vec::with_capacity(length + stored.len());
    bytes.extend(MAGIC);
    let version = if screen.pictures.is_empty() { TEXT_VERSION } else { PICTURES_VERSION };
    bytes.extend(version.to_le_bytes());
    for number in [length + stored.len(), head.len(), stored.len()] {
        bytes.extend((number as u64).to_le_bytes());
    }
    bytes.extend(stored);
    for block in &blocks {
        bytes.extend_from_slice(block);
    }
    for part in screen.pictures.storage() {
        bytes.extend_from_slice(&part.bytes());
    }
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

fn corrupt(cause: impl ToString) -> DumpError {
    DumpError::Corrupt(cause.to_string())
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], DumpError> {
    bytes.split_off(..N).and_then(|taken| taken.try_into().ok()).ok_or(DumpError::Truncated)
}

pub(super) fn read(bytes: &[u8]) -> Result<Snapshot, DumpError> {
    let mut rest = bytes;
    take::<8>(&mut rest)?;
    match u32::from_le_bytes(take(&mut rest)?) {
        TEXT_VERSION | PICTURES_VERSION => {}
        0 => return Err(corrupt("there is no format version 0")),
        newer => return Err(DumpError::Newer(newer)),
    }
    let mut number = || take(&mut rest).map(u64::from_le_bytes);
    let length = number()?;
    let head_length = number()?;
    let stored_length = number()?;
    if length.max(head_length) > MAX_DUMP {
        return Err(DumpError::TooLarge);
    }
    let (mut body, checksum) =
        rest.split_last_chunk().filter(|_| bytes.len() as u64 >= length).ok_or(DumpError::Truncated)?;
    if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
        return Err(corrupt("its checksum does not match"));
    }

    let stored =
        body.split_off(..stored_length as usize).filter(|_| head_length <= stored_length * BEST_RATIO);
    let head = lz4_flex::decompress(
        stored.ok_or_else(|| corrupt("its lengths do not add up"))?,
        head_length as usize,
    );
    let head = head.map_err(corrupt)?;
    let head: Head = scrmux_proto::read_bounded(&head, MAX_VALUES).map_err(corrupt)?;
    if head.screen.unpacked_blocks().saturating_add(head_length) > MAX_DUMP {
        return Err(DumpError::TooLarge);
    }
    let mut take_parts = |lengths: &[usize]| -> Vec<Storage> {
        lengths.iter().map_while(|&length| Some(body.split_off(..length)?.to_vec().into())).collect()
    };
    let screen =
        head.screen.into_screen(take_parts(&head.blocks), take_parts(&head.pictures)).map_err(corrupt)?;
    if !screen.history.blocks().all(Block::is_sound) {
        return Err(corrupt("a block of its history is damaged"));
    }
    Ok(Snapshot { screen, unfinished: head.unfinished.into_vec(), notes: head.notes })
}
