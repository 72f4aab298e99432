//! A question on one row: a name for a session, or whether to kill it.

use super::{OverlayAction, edit};
use crate::input::Key;
use crate::screen::{Row, text_width};
use crate::view::compose::bar;

#[derive(Clone, Copy)]
enum Purpose {
    Start,
    Rename(u64),
    Kill(u64),
}

pub(crate) struct Question {
    purpose: Purpose,
    prompt: String,
    answer: String,
    /// The answer is only a suggestion so far, which the first character typed replaces.
    is_suggested: bool,
}

impl Question {
    pub(super) fn start(suggestion: &str) -> Question {
        Question::new(Purpose::Start, "name of the new session: ".into(), suggestion)
    }

    pub(crate) fn rename(id: u64, name: &str) -> Question {
        Question::new(Purpose::Rename(id), "rename to: ".into(), name)
    }

    pub(crate) fn kill(id: u64, name: &str) -> Question {
        Question::new(Purpose::Kill(id), format!("kill {name} and its program? (y/n) "), "")
    }

    fn new(purpose: Purpose, prompt: String, suggestion: &str) -> Question {
        Question { purpose, prompt, answer: suggestion.into(), is_suggested: true }
    }

    /// A paste must not be able to answer yes.
    pub(super) fn takes_text(&self) -> bool {
        !matches!(self.purpose, Purpose::Kill(_))
    }

    pub(super) fn key(&mut self, key: Key) -> OverlayAction {
        match (self.purpose, key.to_string().as_str()) {
            (Purpose::Kill(id), "y" | "Y") => OverlayAction::Kill(id),
            (Purpose::Kill(_), _) | (_, "Escape" | "C-c" | "C-g") => OverlayAction::Close,
            (Purpose::Start, "Enter" | "C-j") => OverlayAction::Start(self.answer.clone()),
            (Purpose::Rename(id), "Enter" | "C-j") => OverlayAction::Rename(id, self.answer.clone()),
            _ => {
                if std::mem::take(&mut self.is_suggested) && key.text().is_some() {
                    self.answer.clear();
                }
                edit(&mut self.answer, key);
                OverlayAction::Stay
            }
        }
    }

    /// The row, and the cursor's column in it.
    pub(super) fn draw(&self, cols: usize) -> (Row, usize) {
        let text = format!("{}{}", self.prompt, self.answer);
        (bar(&text, cols), text_width(&text))
    }
}
