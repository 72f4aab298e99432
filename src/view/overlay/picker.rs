//! The overview: the sessions, most urgent first, in a list that typing narrows, with a live preview.

use std::collections::HashMap;

use super::choice::{self, Choice, Details};
use super::{OverlayAction, Question, edit};
use crate::input::Key;
use crate::screen::{Attrs, Pos, Row, Screen, Size, Style, text_width};
use crate::view::compose::rule;

/// The filter's row and the headings come before the list.
const FIRST_ROW: usize = 2;

pub(crate) struct Picker {
    choices: Vec<Choice>,
    filter: String,
    /// By id, so that it holds while sessions come, go and change places. `None` is the first.
    selected: Option<u64>,
    /// The index of the first match that is shown.
    top: usize,
    question: Option<Question>,
    /// A guest may only pick.
    may_manage: bool,
}

impl Picker {
    /// It opens on the other session that most needs a person or, if none does, on `current`.
    pub(crate) fn new(choices: Vec<Choice>, current: u64, may_manage: bool) -> Picker {
        let mut picker = Picker {
            choices: Vec::new(),
            filter: String::new(),
            selected: None,
            top: 0,
            question: None,
            may_manage,
        };
        picker.set_choices(choices);
        let urgent = picker
            .choices
            .iter()
            .find(|choice| choice.id != current && choice.activity.state.needs_attention());
        picker.selected = Some(urgent.map_or(current, |choice| choice.id));
        picker
    }

    /// Details that are known stay, until they are set again.
    pub(crate) fn set_choices(&mut self, mut choices: Vec<Choice>) {
        let mut known: HashMap<u64, Details> =
            self.choices.drain(..).filter_map(|choice| Some((choice.id, choice.details?))).collect();
        for choice in choices.iter_mut().filter(|choice| choice.details.is_none()) {
            choice.details = known.remove(&choice.id);
        }
        choices.sort_by_key(|choice| choice.activity.state);
        self.choices = choices;
    }

    /// Has `find` give the details of the sessions in view, and of those that the filter may match by them.
    pub(crate) fn update_details(&mut self, size: Size, find: impl Fn(u64) -> Option<Details>) {
        self.complete_details(&find);
        let in_view: Vec<u64> = self.scroll_into_view(size).iter().map(|choice| choice.id).collect();
        for choice in self.choices.iter_mut().filter(|choice| in_view.contains(&choice.id)) {
            choice.details = find(choice.id).or(choice.details.take());
        }
    }

    /// If the filter matches no name, has `find` give the details that are still unknown.
    pub(crate) fn complete_details(&mut self, find: impl Fn(u64) -> Option<Details>) {
        if self.ranked(Choice::rank_by_name).is_empty() {
            for choice in self.choices.iter_mut().filter(|choice| choice.details.is_none()) {
                choice.details = find(choice.id);
            }
        }
    }

    fn ranked(&self, rank: fn(&Choice, &str) -> Option<u8>) -> Vec<&Choice> {
        if self.filter.is_empty() {
            return self.choices.iter().collect();
        }
        let filter = self.filter.to_lowercase();
        let mut ranked: Vec<(u8, &Choice)> =
            self.choices.iter().filter_map(|choice| Some((rank(choice, &filter)?, choice))).collect();
        ranked.sort_by_key(|&(rank, _)| rank);
        ranked.into_iter().map(|(_, choice)| choice).collect()
    }

    /// The choices whose names match or, if there are none, whose other facts do; and the index of the
    /// one selected.
    fn matching(&self) -> (Vec<&Choice>, usize) {
        let by_name = self.ranked(Choice::rank_by_name);
        let matching = if by_name.is_empty() { self.ranked(Choice::rank_by_facts) } else { by_name };
        let index = matching.iter().position(|choice| Some(choice.id) == self.selected).unwrap_or(0);
        (matching, index)
    }

    pub(crate) fn selected(&self) -> Option<&Choice> {
        let (matching, index) = self.matching();
        matching.get(index).copied()
    }

    /// It does not change with the filter, so that the preview stays in place.
    fn list_height(&self, size: Size) -> usize {
        self.choices.len().min(size.rows.saturating_sub(FIRST_ROW) / 2).max(1)
    }

    /// Scrolls as little as shows the selection, and returns the choices in view.
    fn scroll_into_view(&mut self, size: Size) -> Vec<&Choice> {
        let height = self.list_height(size);
        let (count, index) = {
            let (matching, index) = self.matching();
            (matching.len(), index)
        };
        self.top =
            self.top.clamp((index + 1).saturating_sub(height), index).min(count.saturating_sub(height));
        self.matching().0.into_iter().skip(self.top).take(height).collect()
    }

    pub(super) fn step(&mut self, down: isize) {
        let (matching, index) = self.matching();
        if !matching.is_empty() {
            self.selected =
                Some(matching[(index as isize + down).rem_euclid(matching.len() as isize) as usize].id);
        }
    }

    pub(super) fn takes_text(&self) -> bool {
        self.question.as_ref().is_none_or(Question::takes_text)
    }

    pub(super) fn key(&mut self, key: Key) -> OverlayAction {
        if let Some(question) = &mut self.question {
            let action = question.key(key);
            if action != OverlayAction::Stay {
                self.question = None;
            }
            return if action == OverlayAction::Close { OverlayAction::Stay } else { action };
        }
        match key.to_string().as_str() {
            "Escape" | "C-c" | "C-g" => return OverlayAction::Close,
            "Enter" => {
                return self
                    .selected()
                    .map_or(OverlayAction::Stay, |choice| OverlayAction::Switch(choice.id));
            }
            "Down" | "Tab" | "C-n" | "C-j" => self.step(1),
            "Up" | "S-Tab" | "C-p" | "C-k" => self.step(-1),
            "C-t" if self.may_manage => self.question = Some(Question::start(&self.filter)),
            "C-r" if self.may_manage => {
                self.question = self.selected().map(|choice| Question::rename(choice.id, &choice.name))
            }
            "C-x" if self.may_manage => {
                self.question = self.selected().map(|choice| Question::kill(choice.id, &choice.name))
            }
            _ if edit(&mut self.filter, key) => self.selected = None,
            _ => {}
        }
        OverlayAction::Stay
    }

    /// A click selects a session, and one on the session that is selected switches to it.
    pub(super) fn click(&mut self, y: usize, size: Size) -> OverlayAction {
        let selected = self.selected().map(|choice| choice.id);
        let clicked = y.checked_sub(FIRST_ROW).and_then(|row| Some(self.scroll_into_view(size).get(row)?.id));
        match clicked.filter(|_| self.question.is_none()) {
            Some(id) if clicked == selected => return OverlayAction::Switch(id),
            Some(_) => self.selected = clicked,
            None => {}
        }
        OverlayAction::Stay
    }

    pub(super) fn draw(&mut self, size: Size, preview: Option<&Screen>) -> (Vec<Row>, Pos) {
        let (first_row, x) = match &self.question {
            Some(question) => question.draw(size.cols),
            None => self.draw_filter(size.cols),
        };
        let mut rows = vec![first_row];
        let selected = self.selected().map(|choice| choice.id);
        rows.extend(choice::table(&self.scroll_into_view(size), selected, size.cols));
        rows.resize_with(FIRST_ROW + self.list_height(size), Row::default);
        let managing = if self.may_manage { "^T starts  ^R renames  ^X kills  " } else { "" };
        rows.push(rule(&format!("type to filter  Enter switches  {managing}Esc closes"), size.cols));
        if let Some(screen) = preview {
            let room = size.rows.saturating_sub(rows.len());
            let top = Pos { x: 0, y: (screen.state.cursor.pos.y + 1).saturating_sub(room) };
            rows.extend(screen.grid().cut(top, Size { cols: size.cols, rows: room.min(screen.size().rows) }));
        }
        (rows, Pos { x, y: 0 })
    }

    fn draw_filter(&self, cols: usize) -> (Row, usize) {
        let mut row = Row::default();
        let x = row.write_str(0, cols, &format!("session: {}", self.filter), &Style::with_attrs(Attrs::BOLD));
        let count = format!("{} of {}", self.matching().0.len(), self.choices.len());
        if let Some(start) = cols.checked_sub(text_width(&count) + 1).filter(|&start| start > x) {
            row.write_str(start, cols, &count, &Style::with_attrs(Attrs::DIM));
        }
        (row, x)
    }
}
