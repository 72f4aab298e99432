//! Which lines of history go to a terminal's own scrollback, and when.
//!
//! Lines go once and in order, as many a frame as the link has room for; every frame still ends on
//! the live screen. If they are lost to the history limit or pile up beyond hope, none go until the
//! flood is over, so that one line stands for all that were skipped.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::refresh::SizeReliance;
use crate::screen::{Attrs, History, Renumbering, Rewrap, Row, Style, TextPos};

/// A flood is over when the output of this long could be sent as it came.
const CALM: Duration = Duration::from_millis(100);
/// While lines come faster than this, in bytes a second, they wait in the history: painting each would
/// take more of the daemon's time than reading it, and so slow the program down.
const MAX_PAINTED_RATE: f64 = 10e6;
/// What a line costs to paint beyond its bytes.
const LINE_COST: usize = 16;
/// A rate is judged over at least this long, so that a few screenfuls at once do not count as too fast.
const RATE_SAMPLE: Duration = Duration::from_millis(4);
/// The most bytes of history in a frame: two milliseconds of painting, after which others get a turn.
const MAX_IN_A_FRAME: usize = 48 << 10;
/// A slow link is given up on with this many frames' worth of lines waiting: a few seconds.
const HOPELESS_FRAMES: usize = 50;
/// After lines were skipped, a slow link gets this many frames' worth of the newest lines.
const TAIL_FRAMES: usize = 12;
/// How far back the start of a line is looked for.
const MAX_LINE_ROWS: u64 = 256;

/// What the link has room for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    /// Bytes of history in this frame.
    pub bytes: usize,
    /// The link has been seen to carry no more than that.
    pub limited: bool,
    /// No more lines will come, so there is no calm to wait for.
    pub last: bool,
}

impl Allowance {
    /// A link that has room for this much in a frame is as good as local.
    pub(super) const AMPLE: usize = 128 << 10;

    /// How many bytes of pictures a frame may have: on a slow link, what that carries in under half a second.
    pub(super) fn for_pictures(self) -> usize {
        const FRAMES_WORTH: usize = 8;
        /// The daemon's thread copies them, in a few milliseconds.
        const MOST: usize = 12 << 20;
        if self.bytes >= Self::AMPLE || self.last && !self.limited { MOST } else { FRAMES_WORTH * self.bytes }
    }
}

/// Frames that may have met a resize.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Doubt {
    /// The first line that was not in the terminal's scrollback before them.
    pub line: u64,
    pub reliance: SizeReliance,
}

impl Doubt {
    fn and(self, other: Doubt) -> Doubt {
        Doubt { line: self.line.min(other.line), reliance: self.reliance.max(other.reliance) }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Follower {
    /// The first line that is not in the terminal's scrollback.
    pub line: u64,
    /// How many cells of that line are there all the same, since a resize has cut it in two.
    cells_sent: usize,
    /// The history's count of clears, as last seen.
    pub clears: u64,
    /// The first of the lines that the terminal has with none skipped up to `line`.
    pub(super) floor: u64,
    /// The first of those from which its rows are just the history's: none twice, and none between.
    pub(super) exact_from: u64,
    /// Frames that relied on the terminal's size, and are not known to have found it so, by where each
    /// ends in the output.
    unconfirmed: VecDeque<(u64, Doubt)>,
    /// Those that found the terminal at another size.
    spoilt: Option<Doubt>,
    /// In a flood: when the history was last looked at, and where it ended.
    flood: Option<(Instant, u64)>,
    /// When the last frame was made, and where the history ended.
    last_frame: Option<(Instant, u64)>,
    /// No frame has been made since a replay began.
    replay_is_new: bool,
    /// The last frame left out lines only to be quick, so the next need not wait its time.
    pub hurrying: bool,
    /// The keys that open the history, for the line that says how many were skipped.
    browse_keys: String,
}

impl Follower {
    pub(crate) fn new(browse_keys: String) -> Follower {
        Follower {
            line: 0,
            cells_sent: 0,
            clears: 0,
            floor: 0,
            exact_from: 0,
            unconfirmed: VecDeque::new(),
            spoilt: None,
            flood: None,
            last_frame: None,
            replay_is_new: false,
            hurrying: false,
            browse_keys,
        }
    }

    /// Starts with the last `lines` of a history.
    pub(crate) fn replay(&mut self, history: &History, lines: usize) {
        self.restart(history.end().saturating_sub(lines as u64).max(history.span().start), history.clears);
        self.replay_is_new = true;
    }

    /// Starts where a terminal says that it had got to, which can be at most a screenful ahead.
    pub(crate) fn resume(&mut self, history: &History, line: u64, clears: u64) {
        self.restart(line.min(history.end() + crate::screen::Size::MAX.rows as u64), clears);
        // It has at least the start of the line that goes on there, which it may rewrap with the rest.
        self.floor = start_of_line(history, self.line);
        self.exact_from = self.floor;
    }

    /// Goes on from a line of this or another history.
    pub(crate) fn restart(&mut self, line: u64, clears: u64) {
        self.line = line;
        self.floor = line;
        self.exact_from = line;
        self.cells_sent = 0;
        self.clears = clears;
        self.flood = None;
        self.last_frame = None;
        // Nothing before the new floor can be sent again.
        for doubt in self.doubts_mut() {
            doubt.line = line;
        }
    }

    /// The first text that is not in the terminal's scrollback.
    pub(crate) fn position(&self) -> TextPos {
        TextPos { line: self.line, x: self.cells_sent }
    }

    /// Goes on from `end`, where a resize has left the terminal's scrollback ending.
    pub(super) fn move_to(&mut self, history: &History, end: TextPos, is_exact: bool) {
        self.line = end.line;
        self.cells_sent = end.x;
        let start = start_of_line(history, end.line).max(self.floor);
        self.exact_from = if is_exact { self.exact_from.min(start) } else { start };
        self.unconfirmed.clear();
        self.spoilt = None;
    }

    /// Records that a frame which relies on the terminal's size ends at byte `end` of the output.
    pub(crate) fn expect_confirmation(&mut self, end: u64, doubt: Doubt) {
        self.unconfirmed.push_back((end, Doubt { line: doubt.line.max(self.floor), ..doubt }));
    }

    pub(crate) fn awaits_confirmation(&self) -> bool {
        !self.unconfirmed.is_empty()
    }

    /// The terminal has taken the output up to byte `end`. Returns whether a frame was spoilt, since the
    /// terminal did not have the size that it was drawn for.
    pub(crate) fn confirm(&mut self, end: u64, size_was_right: bool) -> bool {
        while let Some((_, doubt)) = self.unconfirmed.pop_front_if(|(frame_end, _)| *frame_end <= end) {
            if !size_was_right {
                self.spoilt = Some(self.spoilt.map_or(doubt, |earlier| earlier.and(doubt)));
            }
        }
        self.spoilt.is_some()
    }

    pub(crate) fn doubt(&self) -> Option<Doubt> {
        self.unconfirmed.iter().map(|&(_, doubt)| doubt).chain(self.spoilt).reduce(Doubt::and)
    }

    fn doubts_mut(&mut self) -> impl Iterator<Item = &mut Doubt> {
        self.unconfirmed.iter_mut().map(|(_, doubt)| doubt).chain(&mut self.spoilt)
    }

    pub(crate) fn renumber(&mut self, renumbering: &Renumbering) {
        if !renumbering.leaves(self.line) {
            self.cells_sent = 0;
        }
        for line in [&mut self.line, &mut self.floor, &mut self.exact_from] {
            *line = renumbering.apply(*line);
        }
        for doubt in self.doubts_mut() {
            doubt.line = renumbering.apply(doubt.line);
        }
    }

    /// Whether the history has been cleared since the last call.
    pub(crate) fn notice_clear(&mut self, history: &History) -> bool {
        let cleared = self.clears != history.clears;
        if cleared {
            self.restart(history.cleared_at, history.clears);
        }
        cleared
    }

    /// When another frame is needed even if nothing changes.
    pub(super) fn due(&self, history: &History, now: Instant) -> Option<Instant> {
        (self.line < history.end()).then(|| self.flood.map_or(now, |(looked, _)| looked + CALM))
    }

    /// The rows to scroll off the top of a terminal `cols` wide in this frame. With `has_blocks`, their pictures
    /// may be painted as blocks of colour.
    pub(super) fn take(
        &mut self,
        history: &History,
        cols: usize,
        has_blocks: bool,
        allowance: Allowance,
        now: Instant,
    ) -> Vec<Row> {
        let held = history.span();
        if history.limit() == 0 {
            self.restart(held.end, history.clears);
        }
        let too_fast = self.lines_come_too_fast(history, now) && !allowance.last;
        let replay_is_new = std::mem::take(&mut self.replay_is_new) && !allowance.last;
        if self.line >= held.end || too_fast && self.flood.is_none() && self.line >= held.start {
            return Vec::new();
        }
        let per_frame = (allowance.bytes / history.mean_line_bytes()).max(1) as u64;
        // The live screen comes before a replay that takes several frames.
        if replay_is_new && held.end - self.line > per_frame {
            self.hurrying = true;
            return Vec::new();
        }
        let hopeless = allowance.limited && held.end - self.line > per_frame * HOPELESS_FRAMES as u64;
        let mut rows = Vec::new();
        if self.flood.is_some() || self.line < held.start || hopeless {
            let (looked, end_then) = *self.flood.get_or_insert((now, held.end));
            let waited = now >= looked + CALM;
            let calm =
                waited && held.end.saturating_sub(end_then) <= per_frame.min(history.limit() as u64 / 4);
            if !calm && !allowance.last {
                self.flood = Some(if waited { (now, held.end) } else { (looked, end_then) });
                return rows;
            }
            let tail =
                if allowance.limited { held.end.saturating_sub(per_frame * TAIL_FRAMES as u64) } else { 0 };
            let resume = self.line.max(held.start).max(tail);
            if resume > self.line {
                rows.push(self.marker(resume - self.line, resume > held.start, cols));
            }
            self.restart(resume, self.clears);
        }

        let mut spent = 0;
        let mut mid_line = false;
        let budget = if allowance.last { allowance.bytes } else { allowance.bytes.min(MAX_IN_A_FRAME) };
        let mut unsent = history.rows_from(self.line).peekable();
        if let (sent @ 1.., Some(first)) = (std::mem::take(&mut self.cells_sent), unsent.peek_mut()) {
            *first = first.split_off(sent);
            self.line += u64::from(unsent.next_if(|rest| rest.is_blank()).is_some());
        }
        let affordable = unsent.take_while(|row| {
            // A line is finished if that is at all reasonable, since its end may need rewrapping.
            let take = spent == 0 || spent < budget * if mid_line { 2 } else { 1 };
            let restyles = row.cells().windows(2).filter(|pair| pair[0].style() != pair[1].style()).count();
            let blocks: usize =
                row.strips().iter().filter(|_| has_blocks).map(|strip| strip.cols.len()).sum();
            spent += 2 + row.cells().len() + 8 * (restyles + blocks);
            mid_line = row.is_wrapped();
            self.line += u64::from(take);
            take
        });
        rows.extend(Rewrap::new(affordable, cols).going_on());
        self.hurrying = self.line < held.end;
        if let Some(last) = rows.last_mut() {
            // A terminal wraps only a row that is full, but for the spacer before a wide character. And if
            // lines are left, what follows on it is the live screen, and not the rest of this line.
            let spacers = last.cells().iter().rev().take_while(|cell| cell.is_spacer()).count();
            if spacers > 1 || self.line < held.end {
                last.crop(last.cells().len() - spacers);
            }
        }
        rows
    }

    /// Leaves only as many lines to send as one frame holds. Returns the row that says so, if any are skipped.
    pub(super) fn skip_to_last_frame(
        &mut self,
        history: &History,
        cols: usize,
        allowance: Allowance,
    ) -> Option<Row> {
        // Painted, a line takes more than it does in the history.
        let affordable = allowance.bytes / (2 * history.mean_line_bytes() + LINE_COST);
        let resume = history.end().saturating_sub(affordable as u64);
        let skipped = resume.checked_sub(self.line).filter(|&lines| lines > 0)?;
        self.restart(resume, self.clears);
        Some(self.marker(skipped, true, cols))
    }

    fn lines_come_too_fast(&mut self, history: &History, now: Instant) -> bool {
        self.last_frame.replace((now, history.end())).is_some_and(|(then, end)| {
            let cost =
                history.end().saturating_sub(end) as f64 * (history.mean_line_bytes() + LINE_COST) as f64;
            cost > MAX_PAINTED_RATE * (now - then).max(RATE_SAMPLE).as_secs_f64()
        })
    }

    fn marker(&self, skipped: u64, some_held: bool, cols: usize) -> Row {
        let lines = if skipped == 1 { "line" } else { "lines" };
        let keys = &self.browse_keys;
        let remedy = if some_held { "" } else { "; a larger `history` setting would keep them" };
        let text = format!("[scrmux: {skipped} {lines} skipped; {keys} browses history{remedy}]");
        let mut row = Row::default();
        row.write_str(0, cols, &text, &Style::with_attrs(Attrs::REVERSE));
        row
    }
}

/// The first of the rows that wrap into `line`.
fn start_of_line(history: &History, line: u64) -> u64 {
    let first = line.saturating_sub(MAX_LINE_ROWS).max(history.span().start).min(line);
    let before: Vec<Row> = history.rows_from(first).take((line - first) as usize).collect();
    line - before.iter().rev().take_while(|row| row.is_wrapped()).count() as u64
}
