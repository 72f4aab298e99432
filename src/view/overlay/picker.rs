//! Picking a session from a list that typing narrows, with a live preview.

use super::{OverlayAction, edit};
use crate::input::Key;
use crate::screen::{Attrs, Pos, Row, Screen, Size, Style, text_width};
use crate::view::compose::bar;

pub(crate) struct Choice {
    pub name: String,
    pub summary: String,
}

pub(crate) struct Picker {
    choices: Vec<Choice>,
    filter: String,
    /// By name, so that it holds while sessions come and go.
    selected: String,
}

impl Picker {
    pub(crate) fn new(choices: Vec<Choice>, current: String) -> Picker {
        Picker { choices, filter: String::new(), selected: current }
    }

    pub(crate) fn set_choices(&mut self, choices: Vec<Choice>) {
        self.choices = choices;
    }

    /// The choices whose name holds the filter or, if there are none, whose summary does; and the
    /// index of the one selected.
    fn matching(&self) -> (Vec<&Choice>, usize) {
        let filter = self.filter.to_lowercase();
        let holding = |part: fn(&Choice) -> &str| -> Vec<&Choice> {
            self.choices.iter().filter(|choice| part(choice).to_lowercase().contains(&filter)).collect()
        };
        let by_name = holding(|choice| &choice.name);
        let matching = if by_name.is_empty() { holding(|choice| &choice.summary) } else { by_name };
        let index = matching.iter().position(|choice| choice.name == self.selected).unwrap_or(0);
        (matching, index)
    }

    pub(crate) fn selected(&self) -> Option<&str> {
        let (matching, index) = self.matching();
        matching.get(index).map(|choice| choice.name.as_str())
    }

    pub(super) fn step(&mut self, down: isize) {
        let (matching, index) = self.matching();
        if !matching.is_empty() {
            self.selected =
                matching[(index as isize + down).rem_euclid(matching.len() as isize) as usize].name.clone();
        }
    }

    pub(super) fn key(&mut self, key: Key) -> OverlayAction {
        match key.to_string().as_str() {
            "Escape" | "C-c" | "C-g" => return OverlayAction::Close,
            "Enter" => {
                return self
                    .selected()
                    .map_or(OverlayAction::Stay, |name| OverlayAction::Switch(name.into()));
            }
            "Down" | "Tab" | "C-n" | "C-j" => self.step(1),
            "Up" | "S-Tab" | "C-p" | "C-k" => self.step(-1),
            _ if edit(&mut self.filter, key) => self.selected.clone_from(&self.filter),
            _ => {}
        }
        OverlayAction::Stay
    }

    pub(super) fn draw(&self, size: Size, preview: Option<&Screen>) -> (Vec<Row>, Pos) {
        let line = |text: &str, attrs: Attrs| {
            let mut row = Row::default();
            row.write_str(0, size.cols, text, &Style::with_attrs(attrs));
            row
        };
        let prompt = format!("session: {}", self.filter);
        let mut rows = vec![line(&prompt, Attrs::BOLD)];
        let (matching, index) = self.matching();
        let height = self.choices.len().min(size.rows / 3).max(1);
        let width = matching.iter().map(|choice| text_width(&choice.name)).max().unwrap_or(0);
        for (n, Choice { name, summary }) in
            matching.iter().copied().enumerate().skip((index + 1).saturating_sub(height)).take(height)
        {
            let text = format!(
                "{} {name}{}  {summary}",
                if n == index { '>' } else { ' ' },
                " ".repeat(width - text_width(name))
            );
            rows.push(if n == index { bar(&text, size.cols) } else { line(&text, Attrs::empty()) });
        }
        rows.resize_with(1 + height, Row::default);
        let hint = "── type to filter ── Up, Down ── Enter switches ── Esc closes ";
        rows.push(line(&format!("{hint}{}", "─".repeat(size.cols)), Attrs::DIM));
        if let Some(screen) = preview {
            let room = size.rows.saturating_sub(rows.len());
            let top = Pos { x: 0, y: (screen.state.cursor.pos.y + 1).saturating_sub(room) };
            rows.extend(screen.grid().cut(top, Size { cols: size.cols, rows: room.min(screen.size().rows) }));
        }
        (rows, Pos { x: text_width(&prompt), y: 0 })
    }
}
