//! A session's recovery data: a checkpoint, and the program's output since, in one file in memory.
//! `docs/formats.md` gives the layout.
//!
//! Output is read from the pty straight into the file, which is zero beyond the output's end. So the
//! system call that takes bytes from the kernel also records them, and no moment loses any.
//! History blocks and pictures are written once, and from then on the file is their only copy.

mod attempts;
mod file;
mod space;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, ensure};
use memmap2::MmapMut;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::daemon::common::{memory, now_ms};
use crate::os::memory_file;
use crate::screen::{FileExtent, Screen, Storage};
use crate::snapshot::StoredScreen;
use attempts::{Attempts, Plan};
use file::{JournalFile, PAGE, Word};

/// The room for output between checkpoints. Larger makes checkpoints rarer, and takes more memory in a flood and longer to replay.
const OUTPUT_ROOM: usize = 2 << 20;
/// A pty gives 4 KiB at a time, or a little more if it is refilled meanwhile.
const READ_ROOM: usize = 8 << 10;
/// Beyond this much, history is compressed as it is stored; below, only once the output pauses.
const MAX_UNCOMPRESSED: usize = 4 << 20;

/// After this much effort comes a checkpoint, so that a replay takes under a second whatever the output.
pub(super) const MAX_EFFORT: usize = 64 << 20;

/// A journal has the first version that can hold it, so that an older daemon takes over all that it could.
const TEXT_VERSION: u64 = 1;
const PICTURES_VERSION: u64 = 2;

#[derive(Serialize, Deserialize)]
struct Checkpoint<T> {
    session: T,
    screen: StoredScreen,
    blocks: Vec<Range<u64>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pictures: Vec<Range<u64>>,
    /// Output that the screen has not had. The file's own output follows it.
    #[serde(default)]
    carried: ByteBuf,
}

pub(crate) struct Journal {
    file: Arc<JournalFile>,
    output: MmapMut,
    /// How much of `output` is written, and how much has its pages in place.
    filled: usize,
    resident: usize,
    /// Output that a checkpoint took out of `output` before the screen had it.
    carried: Vec<u8>,
    /// How much the screen has had of that and, after it, of `output`.
    fed: usize,
    /// The checkpoint in force, and the blocks that it needs.
    durable: Vec<Arc<dyn FileExtent>>,
    checkpoint_at: u64,
    /// The emulator's effort since that checkpoint, which a replay would have to make again.
    effort: usize,
    /// Why the last checkpoint failed, if it did.
    failure: Option<String>,
}

/// What a journal held.
pub(crate) struct Loaded<T> {
    pub session: T,
    pub screen: Screen,
    /// How much of [`Journal::unfed`] has had its queries answered.
    pub answered: usize,
    /// Why the screen lacks its latest output, if it does.
    pub loss: Option<&'static str>,
}

impl Drop for Journal {
    fn drop(&mut self) {
        self.file.set_owned(false);
    }
}

impl Journal {
    pub(crate) fn new() -> io::Result<Journal> {
        let file = memory_file::create("scrmux-ledger")?;
        file.set_len(PAGE + OUTPUT_ROOM as u64)?;
        let journal = Journal::open(file)?;
        journal.file.set(Word::Version, TEXT_VERSION)?;
        journal.file.set_owned(true);
        Ok(journal)
    }

    pub(crate) fn open(file: File) -> io::Result<Journal> {
        let length = file.metadata()?.len();
        if length < PAGE + OUTPUT_ROOM as u64 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(Journal {
            output: crate::os::sys::map_shared(&file, PAGE, OUTPUT_ROOM)?,
            file: JournalFile::new(file, length),
            effort: 0,
            filled: 0,
            resident: 0,
            carried: Vec::new(),
            fed: 0,
            durable: Vec::new(),
            checkpoint_at: 0,
            failure: None,
        })
    }

    pub(crate) fn file(&self) -> Arc<File> {
        Arc::clone(self.file.shared())
    }

    /// For another thread to put bytes in the file, so that no checkpoint has to.
    pub(super) fn shelf(&self) -> Arc<JournalFile> {
        Arc::clone(&self.file)
    }

    fn checkpoint_extent(&self) -> anyhow::Result<Arc<dyn FileExtent>> {
        let version = self.file.get(Word::Version)?;
        ensure!(
            matches!(version, TEXT_VERSION | PICTURES_VERSION),
            "its recovery data has format version {version}"
        );
        let at = self.file.get(Word::Checkpoint)? & !1;
        self.file.extent(at..self.file.number_at(at)?.saturating_add(at + 8))
    }

    /// About how much memory recovery takes, if the program's terminal has this many cells. A cell in
    /// use takes at least a byte of the checkpoint, and the output may fill the rest.
    pub(crate) fn memory_needed(&self, cells: usize) -> usize {
        let span = self.checkpoint_extent().map_or(0..0, |extent| extent.place());
        let length = (span.end - span.start) as usize;
        memory::for_cells(cells.max(length)) + 3 * length
    }

    /// Whether a daemon has died while recovering this session.
    pub(crate) fn has_failed_before(&self) -> bool {
        self.file.get(Word::Attempts).is_ok_and(|count| count > 0)
    }

    /// Reads what the checkpoint says of the session, without building its screen.
    pub(crate) fn session_alone<T: DeserializeOwned>(&self) -> anyhow::Result<T> {
        #[derive(Deserialize)]
        struct Head<T> {
            session: T,
        }
        let record = self.checkpoint_extent()?;
        memory::check_room(2 * (record.place().end - record.place().start) as usize)?;
        let head: Head<T> = rmp_serde::from_slice(record.read().get(8..).context("it has no checkpoint")?)?;
        Ok(head.session)
    }

    /// Reads the checkpoint, and changes nothing.
    pub(crate) fn inspect<T: DeserializeOwned>(&mut self) -> anyhow::Result<(T, Screen)> {
        let record = self.checkpoint_extent()?;
        let at = record.place().start;
        let checkpoint: Checkpoint<T> =
            rmp_serde::from_slice(record.read().get(8..).context("it has no checkpoint")?)?;
        let mut durable = Vec::new();
        let mut find = |spans: Vec<Range<u64>>| -> anyhow::Result<Vec<Storage>> {
            let extents =
                spans.into_iter().map(|span| self.file.extent(span)).collect::<anyhow::Result<Vec<_>>>()?;
            durable.extend(extents.iter().cloned());
            Ok(extents.into_iter().map(Storage::InFile).collect())
        };
        let screen = checkpoint.screen.into_screen(find(checkpoint.blocks)?, find(checkpoint.pictures)?);
        let screen = screen.map_err(anyhow::Error::msg)?;
        durable.push(record);
        self.durable = durable;
        self.checkpoint_at = at;
        self.carried = checkpoint.carried.into_vec();
        Ok((checkpoint.session, screen))
    }

    /// Records that a recovery has begun. Only a checkpoint says that it has ended.
    fn begin_attempt(&self) -> io::Result<Plan> {
        let file = &self.file;
        let mut attempts = Attempts {
            count: file.get(Word::Attempts)?,
            since_ms: file.get(Word::AttemptsSince)?,
            retreats: file.get(Word::Retreats)?,
        };
        let plan = attempts.begin(now_ms());
        file.set(Word::AttemptsSince, attempts.since_ms)?;
        file.set(Word::Retreats, attempts.retreats)?;
        file.set(Word::Attempts, attempts.count)?;
        Ok(plan)
    }

    /// Takes the file over. The output is left out if replaying it has killed daemons before; the
    /// caller must write a checkpoint when it has been replayed.
    pub(crate) fn recover<T: DeserializeOwned>(&mut self) -> anyhow::Result<Loaded<T>> {
        let plan = self.begin_attempt()?;
        ensure!(plan != Plan::GiveUp, "loading it kept ending the daemon");
        let (session, screen) = self.inspect()?;
        let file = &self.file;
        file.set_owned(true);
        let mut spans: Vec<Range<u64>> = self.durable.iter().map(|extent| extent.place()).collect();
        spans.sort_by_key(|span| span.start);
        let mut from = PAGE + OUTPUT_ROOM as u64;
        let end = file.end();
        for span in spans.into_iter().chain(std::iter::once(end..end)) {
            file.free(from..span.start);
            from = span.end.next_multiple_of(PAGE);
        }

        // Reading the unused part through the mapping would fill it with pages.
        let hole = (memory_file::next_hole(file.shared(), PAGE)? - PAGE) as usize;
        self.filled = hole.min(OUTPUT_ROOM);
        self.resident = 0;
        let stale = file.get(Word::Checkpoint)? & 1 == 1;
        let answered = if stale { 0 } else { file.get(Word::Answered)? as usize };
        let mut loss = None;
        if stale && file.get(Word::Behind)? != 0 {
            loss = Some("its recovery data could not be written");
        }
        if plan == Plan::CheckpointOnly {
            loss = Some("replaying it kept ending the daemon");
            self.carried.clear();
        }
        if stale || plan == Plan::CheckpointOnly {
            self.output[..self.filled].fill(0);
        }
        self.filled =
            self.output[..self.filled].iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        Ok(Loaded { session, screen, answered, loss })
    }

    /// Lets `read` fill the start of a buffer, and returns what it has put there.
    #[inline]
    pub(crate) fn record(
        &mut self,
        read: impl FnOnce(&mut [u8]) -> nix::Result<usize>,
    ) -> nix::Result<&[u8]> {
        let end = (self.filled + READ_ROOM).min(OUTPUT_ROOM);
        // A fatal signal during a page fault would drop bytes that the kernel has already dequeued.
        while self.resident < end {
            self.output[self.resident] = std::hint::black_box(0);
            self.resident += PAGE as usize;
        }
        let start = self.filled;
        self.filled += read(&mut self.output[start..end])?;
        Ok(&self.output[start..self.filled])
    }

    /// The next output that the screen has not had; it is empty only if there is none.
    #[inline]
    pub(crate) fn unfed(&self) -> &[u8] {
        match self.fed.checked_sub(self.carried.len()) {
            Some(from) => &self.output[from..self.filled],
            None => &self.carried[self.fed..],
        }
    }

    /// The screen has had this much more of [`Self::unfed`].
    #[inline]
    pub(crate) fn consume(&mut self, length: usize) {
        self.fed += length;
    }

    pub(crate) fn note_effort(&mut self, effort: usize) {
        self.effort = self.effort.saturating_add(effort);
    }

    /// The screen will get none of what it has not had.
    pub(crate) fn discard(&mut self) {
        self.fed = self.carried.len() + self.filled;
    }

    /// Whether a replay from the last checkpoint would take too long.
    pub(crate) fn wants_checkpoint(&self) -> bool {
        self.effort > MAX_EFFORT
    }

    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.filled + READ_ROOM > OUTPUT_ROOM
    }

    /// Whether [`Self::shrink`] has much to give back.
    pub(crate) fn is_swollen(&self) -> bool {
        self.resident > 4 * READ_ROOM
    }

    pub(crate) fn note_answered(&self) {
        _ = self.file.set(Word::Answered, self.fed as u64);
    }

    /// Why the last checkpoint failed, if it did. Until one succeeds, a new daemon would lose output.
    pub(crate) fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }

    /// Records a state and the output that it has not had, and empties the room for output. If this fails, a
    /// crash goes back to the last checkpoint, until one succeeds.
    pub(crate) fn checkpoint(&mut self, session: impl Serialize, screen: &mut Screen) -> io::Result<()> {
        let unfed = &self.output[self.fed.saturating_sub(self.carried.len())..self.filled];
        self.carried = [self.carried.get(self.fed..).unwrap_or_default(), unfed].concat();
        self.fed = 0;
        self.effort = 0;
        let written = self.write_checkpoint(session, screen);
        self.failure = written.as_ref().err().map(io::Error::to_string);
        if written.is_err() {
            _ = self.file.set(Word::Behind, 1);
        }
        let at = written.as_ref().map_or(self.checkpoint_at, |(at, _)| *at);
        let committed = self.file.set(Word::Checkpoint, at | 1);
        self.output[..self.filled].fill(0);
        self.filled = 0;
        committed?;
        (self.checkpoint_at, self.durable) = written?;
        self.file.reset_words()?;
        self.file.set(Word::Checkpoint, at)
    }

    fn write_checkpoint(
        &mut self,
        session: impl Serialize,
        screen: &mut Screen,
    ) -> io::Result<(u64, Vec<Arc<dyn FileExtent>>)> {
        screen.prune_pictures();
        let uncompressed: usize =
            screen.history.blocks().filter(|block| !block.compressed).map(|block| block.packed_len).sum();
        let mut durable = Vec::new();
        for block in screen.history.blocks_mut() {
            if uncompressed > MAX_UNCOMPRESSED && matches!(block.storage, Storage::Heap(_)) {
                block.compress();
            }
            durable.push(self.file.take_in(&mut block.storage)?);
        }
        let blocks: Vec<Range<u64>> = durable.iter().map(|extent| extent.place()).collect();
        for part in screen.pictures.storage_mut() {
            durable.push(self.file.take_in(part)?);
        }
        let pictures = durable[blocks.len()..].iter().map(|extent| extent.place()).collect();
        if !screen.pictures.is_empty() {
            self.file.set(Word::Version, PICTURES_VERSION)?;
        }
        let mut record = vec![0; 8];
        rmp_serde::encode::write_named(
            &mut record,
            &Checkpoint {
                session,
                screen: StoredScreen::of(screen),
                blocks,
                pictures,
                carried: self.carried.clone().into(),
            },
        )
        .map_err(io::Error::other)?;
        let length = record.len() as u64 - 8;
        record[..8].copy_from_slice(&length.to_le_bytes());
        let record = self.file.append(&record)?;
        let at = record.place().start;
        durable.push(record);
        Ok((at, durable))
    }

    /// Gives back the pages of the room for output, if it is empty.
    pub(crate) fn shrink(&mut self) {
        if self.filled == 0 {
            memory_file::punch_hole(self.file.shared(), &(PAGE..PAGE + OUTPUT_ROOM as u64));
            self.resident = 0;
        }
    }
}
