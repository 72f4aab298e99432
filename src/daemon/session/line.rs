//! Whether a line is half typed at a prompt, as far as the keys and the cursor tell.

use crate::screen::{Mode, Screen};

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
pub(crate) struct LineLog {
    line: Line,
    /// A line editor asks for bracketed pastes at each prompt. This is how often that had happened.
    prompts: u64,
    /// Where nothing asks for them, the number of the cursor's line has to do.
    line_number: Option<u64>,
}

fn cursor_line(screen: &Screen) -> u64 {
    screen.history.end() + screen.state.cursor.pos.y as u64
}

impl LineLog {
    /// `prompts` is how many a line editor has shown on this screen.
    pub(super) fn after_keys(self, keys: &[u8], screen: &Screen, prompts: u64) -> LineLog {
        let state = &screen.state;
        let has_editor = state.modes.has(Mode::BRACKETED_PASTE);
        let line = match (keys.last(), self.line_at_prompt(screen, prompts)) {
            (None, _) => return self,
            (Some(0x03), _) => Line::Untouched,
            (Some(b'\r' | b'\n'), _) if has_editor => Line::Entered,
            (Some(b'\r' | b'\n'), _) => Line::Untouched,
            _ if state.on_alternate => Line::Untouched,
            (_, Line::Untouched) => Line::BegunAt(state.cursor.pos.x),
            (_, line) => line,
        };
        LineLog { line, prompts, line_number: (!has_editor).then(|| cursor_line(screen)) }
    }

    /// What has been typed at the prompt that is shown now.
    pub(crate) fn line_at_prompt(self, screen: &Screen, prompts: u64) -> Line {
        let is_same_line = match self.line_number {
            // A long line wraps, and takes the cursor to rows below the one where it began.
            Some(number) => {
                let above = screen.grid().iter().take(screen.state.cursor.pos.y);
                let wrapped = above.fold(0, |count, row| if row.is_wrapped() { count + 1 } else { 0 });
                (number..=number + wrapped).contains(&cursor_line(screen))
            }
            None => screen.state.modes.has(Mode::BRACKETED_PASTE),
        };
        if is_same_line && self.prompts == prompts { self.line } else { Line::Untouched }
    }

    /// Whether the last keys, at whichever prompt or ahead of one, left a line unfinished.
    pub(crate) fn is_mid_line(self) -> bool {
        matches!(self.line, Line::BegunAt(_))
    }
}
