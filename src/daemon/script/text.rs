//! A session's lines as one text to search, in which echoes and what was there before do not count.

use std::ops::Range;

use regex::Regex;

use super::sent::SendLog;
use super::state::Target;
use crate::os::shell::Shell;
use crate::screen::{Revision, Screen};

const PROMPT_ENDS: [&str; 5] = ["$ ", "# ", "% ", "> ", "❯ "];

/// What a search needs to know of a session besides its screen, as a copy that another thread can have.
pub(super) struct SearchContext {
    sent: SendLog,
    /// Those of the screen's rows, which a copy of the screen does not keep.
    revisions: Vec<Revision>,
    is_shell: bool,
    prompts: u64,
}

impl SearchContext {
    pub(super) fn of(target: &Target) -> SearchContext {
        let session = target.session();
        SearchContext {
            sent: target.send_log().clone(),
            revisions: session.screen().grid().iter().map(|row| row.revision()).collect(),
            is_shell: session
                .meta()
                .command
                .first()
                .is_some_and(|program| Shell::of(program.as_bytes()).is_some()),
            prompts: session.live_screen().prompts(),
        }
    }

    /// How often a search goes over the text: once for the pattern, and once for each echo.
    pub(super) fn passes(&self) -> usize {
        1 + self.sent.echoes().len()
    }
}

/// Whether the pattern occurs at all in these lines. That is quick to tell, and in a flood it rarely does.
pub(super) fn may_match(screen: &Screen, lines: Range<u64>, pattern: &Regex) -> bool {
    let end = screen.history.end();
    let mut bytes = Vec::new();
    screen.history.push_kept_text(lines.clone(), &mut bytes);
    let mut text = String::from_utf8(bytes).unwrap_or_default();
    let mut trimmed = None;
    for (y, row) in screen.grid().iter().enumerate().take(lines.end.saturating_sub(end) as usize) {
        text += &row.text();
        trimmed = trimmed.or(trimmed_before_cursor(screen, y).map(|count| (text.len(), count)));
        text.extend((!row.is_wrapped()).then_some('\n'));
    }
    pattern.is_match(&text)
        || trimmed.is_some_and(|(at, count)| pattern.is_match(&with_spaces(&text, at, count)))
}

/// If row `y` has the cursor after spaces that its text lacks, how many: they are the end of a prompt.
fn trimmed_before_cursor(screen: &Screen, y: usize) -> Option<usize> {
    let cursor = screen.state.cursor.pos;
    let row = Some(&screen.grid()[y]).filter(|row| y == cursor.y && !row.is_wrapped())?;
    let used = row.content().iter().rposition(|cell| cell.ascii() != Some(b' ')).map_or(0, |last| last + 1);
    (cursor.x > used).then(|| cursor.x - used)
}

fn with_spaces(text: &str, end: usize, count: usize) -> String {
    text[..end].to_owned() + &" ".repeat(count)
}

/// Some lines of a session as one text, and the parts of it that do not count.
pub(super) struct Text {
    text: String,
    /// Where the cursor is, if spaces before it were trimmed, and how many: the end of a prompt.
    trimmed: Option<(usize, usize)>,
    masks: Vec<Range<usize>>,
}

impl Text {
    pub(super) fn of(screen: &Screen, context: &SearchContext, lines: Range<u64>) -> Text {
        let end = screen.history.end();
        let cursor = screen.state.cursor.pos;
        let on_primary = !screen.state.on_alternate;
        let history: Vec<_> =
            screen.history.kept_rows_from(lines.start).take((lines.end - lines.start) as usize).collect();
        let mut all = Text { text: String::new(), trimmed: None, masks: Vec::new() };
        // For each echo, where in the text it may begin; and where the cursor is.
        let mut starts = vec![None; context.sent.echoes().len()];
        let mut caret = None;
        for (row, line) in history.iter().chain(screen.grid().iter()).zip(lines) {
            let start = all.text.len();
            let text = row.text();
            let offset_of = |x: usize| {
                let mut left = String::new();
                row.push_text(&row.cells()[..x.min(row.cells().len())], &mut left);
                start + left.len().min(text.len())
            };
            if line < end || on_primary {
                for (echo, start) in
                    context.sent.echoes().iter().zip(&mut starts).filter(|(echo, _)| echo.at.y as u64 == line)
                {
                    *start = Some(offset_of(echo.at.x));
                }
                let before = context.sent.before().and_then(|before| {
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
                all.trimmed =
                    trimmed_before_cursor(screen, cursor.y).map(|count| (start + text.len(), count));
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

    fn mask_echoes(&mut self, context: &SearchContext, starts: &[Option<usize>], caret: Option<usize>) {
        if context.sent.echoes().is_empty() {
            return;
        }
        // The text without white space, and where each of its bytes came from.
        let mut dense = String::new();
        let mut origins = Vec::new();
        for (at, c) in self.text.char_indices().filter(|(_, c)| !c.is_whitespace()) {
            dense.push(c);
            origins.extend(at..at + c.len_utf8());
        }
        let dense_at = |offset: usize| origins.partition_point(|&origin| origin < offset);
        let spread = |span: Range<usize>| origins[span.start]..origins[span.end - 1] + 1;
        // Lines sent together are echoed one after another.
        let mut previous = (None, 0);
        for (echo, start) in context.sent.echoes().iter().zip(starts) {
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
        let at_prompt = |(at, count): (usize, usize)| {
            let text = with_spaces(&self.text, at, count);
            pattern.find_iter(&text).any(|found| found.end() > at && counts(&text, found.range()))
        };
        pattern.find_iter(&self.text).any(|found| counts(&self.text, found.range()))
            || self.trimmed.is_some_and(at_prompt)
    }
}
