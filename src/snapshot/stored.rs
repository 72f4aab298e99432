//! A screen in the form that serde stores, without the bytes of its history blocks and pictures. Dumps and
//! recovery checkpoints each keep those in their own way.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::screen::{
    Block, Grid, History, Names, Picture, PictureId, PictureInfo, Pictures, Screen, Size, State, Storage,
    Transfer, pack, unpack_all,
};

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredScreen {
    state: State,
    primary: ByteBuf,
    alternate: ByteBuf,
    history: StoredHistory,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pictures: Option<StoredPictures>,
}

#[derive(Serialize, Deserialize)]
struct StoredPictures {
    /// Each picture, and whether it has more than its thumbnail.
    album: Vec<(PictureInfo, bool)>,
    limit: usize,
    last_lines: Vec<(PictureId, u64)>,
    names: Names,
    transfer: Option<Box<Transfer>>,
}

impl StoredPictures {
    fn of(screen: &Screen) -> StoredPictures {
        let Pictures { album, limit, names, transfer } = screen.pictures.clone();
        StoredPictures {
            album: album.pictures().iter().map(|picture| (picture.info, picture.bytes.is_some())).collect(),
            limit,
            last_lines: screen.history.last_lines.clone().into_iter().collect(),
            names,
            transfer,
        }
    }

    /// `storage` is in the order of [`Pictures::storage`].
    fn restore(self, screen: &mut Screen, storage: Vec<Storage>) -> Option<()> {
        let StoredPictures { album, limit, last_lines, names, mut transfer } = self;
        let mut storage = storage.into_iter();
        let picture = |(info, is_whole): (PictureInfo, bool)| {
            let bytes = if is_whole { Some(storage.next()?) } else { None };
            Some(Picture { info, bytes, thumbnail: storage.next()? })
        };
        let album = album.into_iter().map(picture).collect::<Option<_>>()?;
        if let Some(transfer) = &mut transfer {
            transfer.pieces = storage.collect();
        }
        screen.pictures = Pictures { album, limit: limit.min(Pictures::MAX_LIMIT), names, transfer };
        screen.history.last_lines = last_lines.into_iter().collect();
        Some(())
    }
}

#[derive(Serialize, Deserialize)]
struct StoredHistory {
    start: u64,
    end: u64,
    limit: usize,
    clears: u64,
    cleared_at: u64,
    /// For each block: its lines, the length of its packed rows, and whether it is compressed.
    blocks: Vec<(usize, usize, bool)>,
    /// The packed rows after the last block.
    recent: ByteBuf,
}

fn packed(grid: &Grid) -> ByteBuf {
    let mut bytes = Vec::new();
    for row in grid.iter() {
        pack(row, &mut bytes);
    }
    bytes.into()
}

impl StoredScreen {
    pub(crate) fn of(screen: &Screen) -> StoredScreen {
        let history = &screen.history;
        StoredScreen {
            state: screen.state.clone(),
            primary: packed(&screen.primary),
            alternate: packed(&screen.alternate),
            history: StoredHistory {
                start: history.span().start,
                end: history.end(),
                limit: history.limit(),
                clears: history.clears,
                cleared_at: history.cleared_at,
                blocks: history
                    .blocks()
                    .map(|block| (block.lines, block.packed_len, block.compressed))
                    .collect(),
                recent: history.open().to_vec().into(),
            },
            pictures: (!screen.pictures.is_empty()).then(|| StoredPictures::of(screen)),
        }
    }

    pub(crate) fn without_pictures(self) -> StoredScreen {
        StoredScreen { pictures: None, ..self }
    }

    /// How many bytes the blocks take when they are not compressed.
    pub(super) fn unpacked_blocks(&self) -> u64 {
        self.history.blocks.iter().fold(0, |sum, &(_, length, _)| sum.saturating_add(length as u64))
    }

    /// The screen again, given the bytes of each block and those of its pictures.
    pub(crate) fn into_screen(self, storage: Vec<Storage>, pictures: Vec<Storage>) -> Result<Screen, String> {
        let StoredHistory { start, end, limit, clears, cleared_at, blocks, recent } = self.history;
        let complete = blocks.len() == storage.len();
        let block = |((lines, packed_len, compressed), storage)| Block {
            first: 0,
            lines,
            packed_len,
            compressed,
            storage,
        };
        let blocks = blocks.into_iter().zip(storage).map(block).collect();
        let history = History::from_parts(start..end, limit, blocks, recent.into_vec());
        let mut history = history.filter(|_| complete).ok_or("its history does not add up")?;
        history.clears = clears;
        history.cleared_at = cleared_at.min(end);
        let grid = |bytes: &[u8]| unpack_all(bytes).take(Size::MAX.rows + 1).collect();
        let mut screen = Screen {
            state: self.state,
            primary: grid(&self.primary),
            alternate: grid(&self.alternate),
            history,
            pictures: Pictures::default(),
        };
        if let Some(stored) = self.pictures {
            stored.restore(&mut screen, pictures).ok_or("its pictures do not add up")?;
        }
        screen.check()?;
        Ok(screen)
    }
}
