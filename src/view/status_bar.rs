//! The status bar: the tabs with their activity, and then some facts about the one shown.

use std::ops::Range;

use scrmux_proto::Activity;

use super::compose::{badge_style, bar, shorten};
use crate::activity;
use crate::screen::{Attrs, Row, Style, text_width};

const MAX_NAME: usize = 20;
/// The room that is left for a count of the tabs that do not fit, such as ` +999`.
const COUNT_WIDTH: usize = 5;

/// A layout in the status bar. It has the id and the name of its eldest session, and the activity of its
/// most urgent.
pub(crate) struct Tab {
    pub id: u64,
    pub panes: usize,
    pub number: usize,
    pub name: String,
    pub activity: Activity,
}

impl Tab {
    /// Its title and its state. The number is left out if that is its name, or if no key has it.
    fn texts(&self, is_shown: bool) -> (String, String) {
        let has_number = self.number <= 9 && self.name != self.number.to_string();
        let number = if has_number { format!("{}:", self.number) } else { String::new() };
        let others = if self.panes > 1 { format!("+{}", self.panes - 1) } else { String::new() };
        let name = shorten(&self.name, MAX_NAME) + &others;
        let title = if is_shown { format!(" {number}[{name}] ") } else { format!(" {number}{name} ") };
        (title, activity::label(&self.activity))
    }

    fn width(&self, is_shown: bool) -> usize {
        let (title, state) = self.texts(is_shown);
        text_width(&title) + if state.is_empty() { 0 } else { state.len() + 1 }
    }
}

/// The indices of the tabs to draw. If not all fit, the one shown goes first, and then the most urgent.
fn choose(tabs: &[Tab], shown: u64, cols: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..tabs.len()).collect();
    order.sort_by_key(|&index| (tabs[index].id != shown, tabs[index].activity.state));
    let fitting = |room: usize| {
        let mut used = 0;
        let fits = |&&index: &&usize| {
            used += tabs[index].width(tabs[index].id == shown);
            used <= room
        };
        order.iter().take_while(fits).count()
    };
    let count = if fitting(cols) == tabs.len() {
        tabs.len()
    } else {
        fitting(cols.saturating_sub(COUNT_WIDTH)).max(1)
    };
    order.truncate(count);
    order.sort_unstable();
    order
}

/// Returns the row, and the columns of each tab in it.
pub(super) fn draw(tabs: &[Tab], shown: u64, facts: &str, cols: usize) -> (Row, Vec<(Range<usize>, u64)>) {
    let plain = Style::with_attrs(Attrs::REVERSE);
    let bold = Style::with_attrs(Attrs::REVERSE | Attrs::BOLD);
    let mut row = bar("", cols);
    let mut places = Vec::new();
    let mut x = 0;
    let chosen = choose(tabs, shown, cols);
    for tab in chosen.iter().map(|&index| &tabs[index]) {
        let (title, state) = tab.texts(tab.id == shown);
        let start = x;
        x = row.write_str(x, cols, &title, if tab.id == shown { &bold } else { &plain });
        if !state.is_empty() {
            x = row.write_str(x, cols, &state, &badge_style(tab.activity.state).unwrap_or(plain.clone()));
            x = row.write_str(x, cols, " ", &plain);
        }
        places.push((start..x, tab.id));
    }
    if chosen.len() < tabs.len() {
        x = row.write_str(x, cols, &format!(" +{}", tabs.len() - chosen.len()), &plain);
    }
    let facts = shorten(facts, cols.saturating_sub(x + 3));
    row.write_str(cols.saturating_sub(text_width(&facts) + 1).max(x), cols, &facts, &plain);
    (row, places)
}

#[test]
fn a_narrow_bar_keeps_the_session_shown_and_the_most_urgent() {
    let tab = |(number, name): (usize, &str)| Tab {
        id: number as u64,
        panes: 1,
        number,
        name: name.into(),
        activity: Activity::default(),
    };
    let mut tabs = [(1, "edit"), (2, "2"), (3, "logs"), (4, "agent")].map(tab);
    tabs[3].activity.state = scrmux_proto::ActivityState::Blocked;
    let (row, places) = draw(&tabs, 3, "facts", 50);
    assert_eq!(row.text(), " 1:edit  2  3:[logs]  4:agent blocked       facts");
    assert_eq!(places, [(0..8, 1), (8..11, 2), (11..21, 3), (21..38, 4)]);
    assert_eq!(draw(&tabs, 3, "facts", 33).0.text(), " 3:[logs]  4:agent blocked  +2");
    for cols in 1..33 {
        assert!(draw(&tabs, 3, "facts", cols).0.cells().len() <= cols);
    }
}
