//! What has become of the input: whether the program has read it, and whether a line is half typed.

use super::Core;
use crate::os::pty::PtyProcess;
use crate::screen::Mode;

/// How far the typing at a prompt has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Line {
    #[default]
    Untouched,
    /// The first key was pressed with the cursor in this column.
    BegunAt(usize),
    /// Enter was pressed, and the line editor has not finished with the command.
    Entered,
}

/// The last line that was typed on, and what tells its prompt from later ones.
#[derive(Clone, Copy, Default)]
pub(super) struct LineLog {
    line: Line,
    /// A line editor asks for bracketed pastes at each prompt. This is how often that had happened.
    prompts: u64,
    /// Where nothing asks for them, the number of the cursor's line has to do.
    line_number: Option<u64>,
}

impl Core {
    fn cursor_line(&self) -> u64 {
        self.screen().history.end() + self.screen().state.cursor.pos.y as u64
    }

    pub(super) fn note_keys(&mut self, keys: &[u8]) {
        let state = &self.screen().state;
        let has_editor = state.modes.has(Mode::BRACKETED_PASTE);
        let line = match (keys.last(), self.line_at_prompt()) {
            (None, _) => return,
            (Some(0x03), _) => Line::Untouched,
            (Some(b'\r' | b'\n'), _) if has_editor => Line::Entered,
            (Some(b'\r' | b'\n'), _) => Line::Untouched,
            _ if state.on_alternate => Line::Untouched,
            (_, Line::Untouched) => Line::BegunAt(state.cursor.pos.x),
            (_, line) => line,
        };
        let line_number = (!has_editor).then(|| self.cursor_line());
        self.input.typing = LineLog { line, prompts: self.emulator.prompts(), line_number };
    }

    pub(crate) fn line_at_prompt(&self) -> Line {
        let log = self.input.typing;
        let is_same_line = match log.line_number {
            // A long line wraps, and takes the cursor to rows below the one where it began.
            Some(number) => {
                let above = self.screen().grid().iter().take(self.screen().state.cursor.pos.y);
                let wrapped = above.fold(0, |count, row| if row.is_wrapped() { count + 1 } else { 0 });
                (number..=number + wrapped).contains(&self.cursor_line())
            }
            None => self.screen().state.modes.has(Mode::BRACKETED_PASTE),
        };
        if is_same_line && log.prompts == self.emulator.prompts() { log.line } else { Line::Untouched }
    }

    /// Whether the last that was typed is known to have ended its line.
    pub(crate) fn has_ended_its_line(&self) -> bool {
        self.typed_at.is_some() && !matches!(self.input.typing.line, Line::BegunAt(_))
    }

    /// Whether the program could read something. In line mode, it cannot read half a line.
    pub(crate) fn has_unread_input(&self) -> bool {
        !self.input.is_empty() || self.program.as_deref().is_some_and(PtyProcess::has_unread_input)
    }

    /// Whether the screen lags behind what the program has written.
    pub(crate) fn has_unshown_output(&self) -> bool {
        !self.journal.unfed().is_empty() || self.program.as_deref().is_some_and(PtyProcess::has_unread_output)
    }
}
