//! What `send` has typed, so that `wait` can tell a command's output from its echo, and from what
//! was on the screen before it. Full-screen programs are exempt: all that they show is output.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::sys::termios::LocalFlags;
use regex::Regex;

use crate::daemon::session::Core;
use crate::os::shell::Shell;
use crate::screen::{Pos, Revision, Screen};

/// Lines whose echo is looked for, and the most bytes of each.
const MAX_ECHOES: usize = 64;
const MAX_ECHO: usize = 16 << 10;
const PROMPT_ENDS: [&str; 5] = ["$ ", "# ", "% ", "> ", "❯ "];

/// A line that was sent.
#[derive(Clone)]
struct Echo {
    /// Without white space, which line editors add and drop where they wrap.
    text: Arc<str>,
    /// Where the cursor was; `y` is an absolute line number.
    at: Pos,
    /// It was typed ahead, and the kernel echoed it. A line editor that starts later shows it again.
    /// Holds the count of prompts then.
    typed_ahead: Option<u64>,
    /// No wait has ended since, so the echo may be only half there.
    recent: bool,
}

/// The screen when a command was entered.
#[derive(Clone)]
struct Before {
    first_line: u64,
    rows: Arc<[(Revision, String)]>,
    cursor_row: usize,
}

#[derive(Clone, Default)]
pub(crate) struct SendLog {
    echoes: VecDeque<Echo>,
    before: Option<Before>,
    /// The top of the screen at the first of the latest run of sends.
    first_line: u64,
    /// When something was last sent, if that was since the last wait ended.
    pending: Option<Instant>,
}

impl SendLog {
    /// The oldest line that a wait looks at.
    pub(super) fn first_line(&self) -> u64 {
        self.first_line
    }

    pub(crate) fn age(&self) -> Option<Duration> {
        self.pending.map(|sent| sent.elapsed())
    }

    fn expect_echo(&mut self, line: &str, at: Pos, typed_ahead: Option<u64>) {
        let text: String = line.chars().filter(|c| !c.is_whitespace() && !c.is_control()).collect();
        if !text.is_empty() {
            self.echoes.drain(..(self.echoes.len() + 1).saturating_sub(MAX_ECHOES));
            self.echoes.push_back(Echo { text: text.into(), at, typed_ahead, recent: true });
        }
    }

    /// A wait has ended: from now on all that is shown counts again, but for echoes.
    pub(super) fn settle(&mut self) {
        (self.before, self.pending) = (None, None);
        self.echoes.iter_mut().for_each(|echo| echo.recent = false);
    }
}

pub(crate) fn note_sent(core: &mut Core, text: &[u8], enter: bool) {
    let (screen, log) = (core.emulator.screen(), &mut core.sent);
    let (first_line, cursor) = (screen.history.end(), screen.state.cursor.pos);
    if log.pending.replace(Instant::now()).is_none() {
        log.first_line = first_line;
    }
    let Some(program) = core.program.as_ref().filter(|_| !screen.state.on_alternate) else { return };
    if log.before.is_none() && (enter || text.iter().any(|byte| b"\r\n".contains(byte))) {
        let rows = screen.primary.iter().map(|row| (row.revision(), row.text())).collect();
        log.before = Some(Before { first_line, rows, cursor_row: cursor.y });
    }
    let settings = program.line_settings();
    // A password is not echoed; a line editor turns both off, and echoes by itself.
    if settings.contains(LocalFlags::ICANON) && !settings.contains(LocalFlags::ECHO) {
        return;
    }
    let typed_ahead = settings.contains(LocalFlags::ECHO).then(|| core.emulator.prompts());
    let at = Pos { x: cursor.x, y: first_line as usize + cursor.y };
    for line in text.split(|byte| b"\r\n".contains(byte)).take(MAX_ECHOES) {
        let line = String::from_utf8_lossy(&line[..line.len().min(MAX_ECHO)]);
        log.expect_echo(&line, at, typed_ahead);
    }
}

/// `run` is about to show this command, which is no more output than an echo is.
pub(crate) fn note_shown(core: &mut Core, command: &str) {
    let cursor = core.screen().state.cursor.pos;
    let below = Pos { x: 0, y: core.screen().history.end() as usize + cursor.y + 1 };
    core.sent.expect_echo(command, below, None);
    if let Some(echo) = core.sent.echoes.back_mut() {
        echo.recent = false;
    }
}

/// What a search needs to know of a session besides its screen, as a copy that another thread can have.
pub(super) struct Context {
    sent: SendLog,
    /// Those of the screen's rows, which a copy of the screen does not keep.
    revisions: Vec<Revision>,
    is_shell: bool,
    prompts: u64,
}

impl Context {
    pub(super) fn of(core: &Core) -> Context {
        let is_shell =
            core.meta.command.first().is_some_and(|program| Shell::of(program.as_bytes()).is_some());
        let revisions = core.screen().grid().iter().map(|row| row.revision()).collect();
        Context { sent: core.sent.clone(), revisions, is_shell, prompts: core.emulator.prompts() }
    }

    /// How often a search goes over the text: once for the pattern, and once for each echo.
    pub(super) fn passes(&self) -> usize {
        1 + self.sent.echoes.len()
    }
}

/// Some lines of a session as one text, and the parts of it that do not count.
pub(super) struct Text {
    text: String,
    /// Where the cursor is, if spaces before it were trimmed, and how many: the end of a prompt.
    trimmed: Option<(usize, usize)>,
    masks: Vec<Range<usize>>,
}

impl Text {
    pub(super) fn of(screen: &Screen, context: &Context, lines: Range<u64>) -> Text {
        let (end, cursor, on_primary) =
            (screen.history.end(), screen.state.cursor.pos, !screen.state.on_alternate);
        let history: Vec<_> =
            screen.history.rows_from(lines.start).take((lines.end - lines.start) as usize).collect();
        let mut all = Text { text: String::new(), trimmed: None, masks: Vec::new() };
        // For each echo, where in the text it may begin; and where the cursor is.
        let (mut starts, mut caret) = (vec![None; context.sent.echoes.len()], None);
        for (row, line) in history.iter().chain(screen.grid().iter()).zip(lines) {
            let (start, text) = (all.text.len(), row.text());
            let offset_of = |x: usize| {
                let mut left = String::new();
                row.push_text(&row.cells()[..x.min(row.cells().len())], &mut left);
                start + left.len().min(text.len())
            };
            if line < end || on_primary {
                for (echo, start) in
                    context.sent.echoes.iter().zip(&mut starts).filter(|(echo, _)| echo.at.y as u64 == line)
                {
                    *start = Some(offset_of(echo.at.x));
                }
                let before = context.sent.before.as_ref().and_then(|before| {
                    let y = line.checked_sub(before.first_line)? as usize;
                    Some((before.rows.get(y)?, y == before.cursor_row))
                });
                if let Some(((revision, old), was_cursor_row)) = before {
                    let unchanged =
                        text == *old && (line < end || context.revisions[(line - end) as usize] == *revision);
                    if unchanged || was_cursor_row && text.len() > old.len() && text.starts_with(old) {
                        all.mask(start..start + old.len() + 1);
                    }
                }
            }
            if line == end + cursor.y as u64 {
                caret = Some(offset_of(cursor.x + usize::from(screen.state.cursor.pending_wrap)));
                let used = row
                    .content()
                    .iter()
                    .rposition(|cell| cell.ascii() != Some(b' '))
                    .map_or(0, |last| last + 1);
                all.trimmed =
                    (cursor.x > used && !row.is_wrapped()).then(|| (start + text.len(), cursor.x - used));
            }
            all.text += &text;
            all.text.extend((!row.is_wrapped()).then_some('\n'));
        }
        all.mask_echoes(context, &starts, caret.filter(|_| on_primary));
        all
    }

    fn mask(&mut self, span: Range<usize>) {
        match self.masks.last_mut() {
            Some(last) if (last.start..=last.end).contains(&span.start) => last.end = last.end.max(span.end),
            _ => self.masks.push(span),
        }
    }

    fn mask_echoes(&mut self, context: &Context, starts: &[Option<usize>], caret: Option<usize>) {
        if context.sent.echoes.is_empty() {
            return;
        }
        // The text without white space, and where each of its bytes came from.
        let (mut dense, mut origins) = (String::new(), Vec::new());
        for (at, c) in self.text.char_indices().filter(|(_, c)| !c.is_whitespace()) {
            dense.push(c);
            origins.extend(at..at + c.len_utf8());
        }
        let dense_at = |offset: usize| origins.partition_point(|&origin| origin < offset);
        let spread = |span: Range<usize>| origins[span.start]..origins[span.end - 1] + 1;
        // Lines sent together are echoed one after another.
        let mut previous = (None, 0);
        for (echo, start) in context.sent.echoes.iter().zip(starts) {
            let from = start
                .map(|start| dense_at(start).max(if previous.0 == Some(start) { previous.1 } else { 0 }));
            // Ctrl-L or a completion may have drawn the line again, somewhere above.
            let redrawn = echo.recent && echo.typed_ahead.is_none();
            let found = dense.match_indices(&*echo.text).map(|(at, _)| at..at + echo.text.len());
            let typed_so_far = caret.filter(|_| echo.recent).map(dense_at).and_then(|end| {
                let lengths = (1..echo.text.len().min(end + 1))
                    .rev()
                    .filter(|&length| echo.text.is_char_boundary(length));
                lengths
                    .map(|length| end - length..end)
                    .find(|span| dense.as_bytes()[span.clone()] == echo.text.as_bytes()[..span.len()])
            });
            let mut first = true;
            for span in found.chain(typed_so_far) {
                let place = spread(span.clone());
                let before = &self.text[..place.start];
                let begins_line = before.is_empty() || before.ends_with('\n');
                let after_prompt = context.is_shell && PROMPT_ENDS.iter().any(|end| before.ends_with(end));
                let by_editor =
                    echo.typed_ahead.is_some_and(|prompts| context.prompts > prompts && !begins_line);
                let own = from.is_some_and(|from| span.start >= from) && std::mem::take(&mut first);
                if own {
                    previous = (*start, span.end);
                }
                if own || by_editor || after_prompt && (redrawn || echo.typed_ahead.is_some()) {
                    self.masks.push(place);
                }
            }
        }
    }

    /// Whether a match has any text that counts.
    pub(super) fn matches(&self, pattern: &Regex) -> bool {
        let mut masked = vec![false; self.text.len()];
        for mask in &self.masks {
            masked[mask.start..mask.end.min(self.text.len())].fill(true);
        }
        let counts = |text: &str, span: Range<usize>| {
            let mut visible = text[span.clone()]
                .char_indices()
                .filter(|(_, c)| !c.is_whitespace())
                .map(|(at, _)| span.start + at)
                .peekable();
            visible.peek().is_none() || visible.any(|at| !masked[at])
        };
        let with_spaces = |(at, count): (usize, usize)| {
            let text = format!("{}{}", &self.text[..at], " ".repeat(count));
            pattern.find_iter(&text).any(|found| found.end() > at && counts(&text, found.range()))
        };
        pattern.find_iter(&self.text).any(|found| counts(&self.text, found.range()))
            || self.trimmed.is_some_and(with_spaces)
    }
}
