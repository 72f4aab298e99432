//! Screens as values, and their forms as bytes. It does no I/O.

mod native;
mod ncurses;
mod render;
mod stored;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use scrmux_proto::{Format, Position, Region};
use serde::{Deserialize, Serialize};

use crate::emulator::Emulator;
use crate::layout::StoredLayout;
use crate::screen::{Color, Pos, Screen, Size};
pub(crate) use render::render;
pub(crate) use render::spans::{line_of, mode_names};
pub(crate) use stored::StoredScreen;

/// The most bytes that a dump may hold, packed or unpacked.
pub(crate) const MAX_DUMP: u64 = 1 << 30;

/// Why some bytes could not be read as a dump.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DumpError {
    /// There are no bytes.
    #[error("it is empty")]
    Empty,
    /// They are in no format that is known.
    #[error(
        "it is not a screen dump of scrmux or ncurses 6 (dumps of ncurses 5 and NetBSD curses cannot be read)"
    )]
    NotADump,
    /// They are a dump of the curses library named.
    #[error("it is a dump of {0}, which cannot be read; dump the screen with ncurses 6")]
    OtherCurses(&'static str),
    /// They are in this format version, which came after this library.
    #[error("its format version, {0}, is newer than this scrmux reads; upgrade scrmux")]
    Newer(u32),
    /// The end is missing.
    #[error("it is cut short (truncated); make the dump again")]
    Truncated,
    /// It would take more than 1 GiB.
    #[error("it is too large: a dump may hold 1 GiB")]
    TooLarge,
    /// It is damaged in the way described.
    #[error("it is corrupt: {0}")]
    Corrupt(String),
}

/// The format of a dump file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DumpFormat {
    /// Everything, compressed and checksummed.
    #[default]
    Native,
    /// The visible cells and the cursor, for `scr_restore` and `getwin` of ncurses 6.
    Ncurses,
}

/// The colours of ncurses' numbered pairs, which its dumps leave out.
#[derive(Clone, Debug, Default)]
pub struct ColorPairs(BTreeMap<u32, (Color, Color)>);

impl ColorPairs {
    /// Defines a pair from `N=FOREGROUND,BACKGROUND`, such as `1=red,default` or `2=231,#000080`.
    pub fn define(&mut self, definition: &str) -> Result<(), String> {
        let parts = definition
            .split_once('=')
            .and_then(|(pair, colors)| Some((pair.parse().ok()?, colors.split_once(',')?)));
        let (pair, (fg, bg)) = parts.ok_or_else(|| format!("{definition:?} is not like 1=red,default"))?;
        self.0.insert(pair, (fg.parse()?, bg.parse()?));
        Ok(())
    }
}

/// Proof that a terminal still shows a dump: which terminal it was, and how it was left.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TtyStamp {
    pub device: u64,
    pub inode: u64,
    /// The time that the device was set back to, in nanoseconds since 1970. Any use moves it.
    pub modified: u64,
    pub size: Size,
    pub cursor: Option<(u16, u16)>,
}

/// What is needed to bring a saved session back.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SavedSession {
    pub name: String,
    pub cwd: serde_bytes::ByteBuf,
    pub command: Vec<String>,
    pub blank: bool,
    pub created: u64,
    pub used_ms: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub layout: Option<StoredLayout>,
}

/// What a dump may say besides the screen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Notes {
    pub tty: Option<TtyStamp>,
    /// How far the stamped terminal had followed the session.
    pub position: Option<Position>,
    pub session: Option<SavedSession>,
    /// It is in ncurses' format, which has only the visible cells and the cursor.
    #[serde(skip)]
    pub from_ncurses: bool,
    /// When the file that it was read from was written.
    #[serde(skip)]
    pub file_time: Option<std::time::SystemTime>,
}

/// A whole screen as a value: both grids, history, pictures, cursors, modes and any half-read sequence.
///
/// Clones share the history and the pictures, so they are cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Snapshot {
    pub(crate) screen: Screen,
    pub(crate) unfinished: Vec<u8>,
    pub(crate) notes: Notes,
}

impl From<Screen> for Snapshot {
    fn from(screen: Screen) -> Snapshot {
        Snapshot { screen, unfinished: Vec::new(), notes: Notes::default() }
    }
}

impl Snapshot {
    /// Reads a dump in either format, telling which by its content. `pairs` colours one of ncurses'.
    pub fn from_bytes(bytes: &[u8], pairs: &ColorPairs) -> Result<Snapshot, DumpError> {
        let starts =
            |magic: &[u8]| !bytes.is_empty() && (bytes.starts_with(magic) || magic.starts_with(bytes));
        match bytes {
            _ if bytes.len() as u64 > MAX_DUMP => Err(DumpError::TooLarge),
            _ if starts(native::MAGIC) => native::read(bytes),
            _ if starts(ncurses::MAGIC) => ncurses::read(bytes, pairs),
            [] => Err(DumpError::Empty),
            [0x01, 0x1b, ..] | [0x1b, 0x01, ..] => Err(DumpError::OtherCurses("SVr2 curses")),
            [0x01, 0x1c, ..] | [0x1c, 0x01, ..] => Err(DumpError::OtherCurses("SVr3 (Solaris) curses")),
            [0x01, 0x1d, ..] | [0x1d, 0x01, ..] => Err(DumpError::OtherCurses("SVr4 (AIX, HP-UX) curses")),
            [b'M', b'A', b'X', b'=', ..] => Err(DumpError::OtherCurses("Solaris xcurses")),
            [b'P', b'D', b'C', ..] => Err(DumpError::OtherCurses("PDCurses")),
            _ => Err(DumpError::NotADump),
        }
    }

    /// The dump of this screen.
    pub fn to_bytes(&self, format: DumpFormat) -> Vec<u8> {
        match format {
            DumpFormat::Native => native::write(self),
            DumpFormat::Ncurses => ncurses::write(self),
        }
    }

    /// The screen's size.
    pub fn size(&self) -> scrmux_proto::Size {
        self.screen.size().into()
    }

    /// Renders what is shown; with `history`, after the history; with `join`, wrapped rows as one.
    pub fn render(&self, format: Format, history: bool, join: bool) -> String {
        let mut out = Vec::new();
        // Writing to a vector cannot fail.
        _ = render(&self.screen, format, history, join, &mut out);
        String::from_utf8_lossy(&out).into_owned()
    }

    /// `scr_dump`.
    pub(crate) fn of(emulator: &Emulator) -> Snapshot {
        Snapshot { unfinished: emulator.unfinished(), ..emulator.screen().clone().into() }
    }

    /// Without the history, which a terminal does not show.
    pub(crate) fn visible(&self) -> Snapshot {
        let mut visible = self.clone();
        visible.screen.history.set_limit(0);
        visible.screen.prune_pictures();
        visible
    }

    /// About how many bytes the history takes when it is unpacked.
    pub(crate) fn unpacked_len(&self) -> u64 {
        self.screen.history.blocks().map(|block| block.packed_len as u64).sum()
    }

    /// Drops the oldest history, as far as a dump could not hold it.
    pub(crate) fn fit_in_a_dump(&mut self) {
        /// What the two grids take at most, short of a different link in every cell.
        const FOR_THE_REST: u64 = MAX_DUMP / 3;
        let pictures: u64 = self.screen.pictures.storage().map(|part| part.len() as u64).sum();
        self.screen.history.keep_bytes((MAX_DUMP - FOR_THE_REST).saturating_sub(pictures));
    }

    /// Cropped or padded for a session, with room for its history and all of the dump's.
    pub(crate) fn fitted(mut self, size: Size, history_limit: usize) -> Snapshot {
        self.screen.crop(size);
        self.screen.history.set_limit(history_limit.max(self.screen.history.span().count()));
        self
    }

    /// `scr_restore`.
    pub(crate) fn into_emulator(self) -> Emulator {
        Emulator::resume(self.screen, &self.unfinished)
    }

    /// `putwin`: a screen of its own, made of a rectangle of what `screen` shows.
    pub(crate) fn of_region(screen: &Screen, region: Region) -> Result<Snapshot, String> {
        let at = Pos::from_yx((region.y, region.x));
        let size = Size { cols: region.cols.into(), rows: region.rows.into() }.checked()?;
        if at.x + size.cols > screen.size().cols || at.y + size.rows > screen.size().rows {
            return Err(format!(
                "a region of {size} at {},{} is outside the screen of {}",
                at.y,
                at.x,
                screen.size()
            ));
        }
        let mut part = Screen::new(size, 0);
        part.primary = screen.grid().cut(at, size);
        part.adopt_pictures(&screen.pictures.album);
        let cursor = screen.state.cursor.pos;
        part.state.cursor.pos = cursor.relative_to(at).within(size);
        Ok(part.into())
    }

    /// `getwin`: lays the cells shown here over `screen`, as far as they fit.
    pub(crate) fn lay_over(&self, screen: &mut Screen, at: Pos) -> Result<(), String> {
        let size = screen.size();
        if at != at.within(size) {
            return Err(format!("the place {},{} is outside the screen of {size}", at.y, at.x));
        }
        screen.grid_mut().paste(size.cols, at, self.screen.grid(), self.screen.size().cols);
        screen.adopt_pictures(&self.screen.pictures.album);
        Ok(())
    }
}
