//! A session as the overview lists it: what it is matched by, and its columns.

use scrmux_proto::Activity;

use crate::activity;
use crate::screen::{Attrs, Row, Style, text_width};
use crate::view::compose::{badge_style, shorten};

/// What takes a look at `/proc`, and is therefore found only for the sessions that need it.
#[derive(Clone, Default)]
pub(crate) struct Details {
    pub command: String,
    pub directory: String,
}

#[derive(Default)]
pub(crate) struct Choice {
    pub id: u64,
    /// Its key after the prefix, if it has one.
    pub number: Option<usize>,
    pub name: String,
    pub activity: Activity,
    /// What stands for the activity of a session that does not run, such as `saved`.
    pub condition: Option<String>,
    pub title: String,
    /// The users who are attached.
    pub attached: String,
    pub seconds_since_output: Option<u64>,
    pub details: Option<Details>,
}

const HEADINGS: [&str; 8] = ["", "SESSION", "STATE", "MESSAGE", "COMMAND", "DIRECTORY", "ATTACHED", "OUTPUT"];
const NAME: usize = 1;
const STATE: usize = 2;
const DIRECTORY: usize = 5;
const MARGIN: usize = 2;

/// How well `text` matches a lowercase filter, the less the better: whole, at its start, in one piece,
/// or with other characters between.
fn rank(text: &str, filter: &str) -> Option<u8> {
    let text = text.to_lowercase();
    let mut rest = text.chars();
    match text.find(filter) {
        Some(0) => Some(u8::from(text != filter)),
        Some(_) => Some(2),
        None => filter.chars().all(|wanted| rest.any(|c| c == wanted)).then_some(3),
    }
}

impl Choice {
    pub(super) fn rank_by_name(&self, filter: &str) -> Option<u8> {
        rank(&self.name, filter)
    }

    pub(super) fn rank_by_facts(&self, filter: &str) -> Option<u8> {
        self.cells()[STATE..=DIRECTORY]
            .iter()
            .chain([&self.title])
            .filter_map(|text| rank(text, filter))
            .min()
    }

    fn cells(&self) -> [String; 8] {
        let Details { command, directory } = self.details.clone().unwrap_or_default();
        [
            self.number.map_or(String::new(), |number| number.to_string()),
            self.name.clone(),
            self.condition.clone().unwrap_or_else(|| activity::label(&self.activity)),
            self.activity.message.clone().unwrap_or_default(),
            command,
            directory,
            self.attached.clone(),
            self.seconds_since_output.map_or(String::new(), activity::brief_time),
        ]
    }
}

/// A column that is empty in every row has no width. The widest give way until all fit.
fn widths(cells: &[[String; 8]], cols: usize) -> [usize; 8] {
    let mut widths: [usize; 8] = std::array::from_fn(|column| {
        match cells.iter().map(|row| text_width(&row[column])).max().unwrap_or(0) {
            0 => 0,
            widest => widest.max(HEADINGS[column].len()).min(cols),
        }
    });
    let total = |widths: &[usize; 8]| {
        MARGIN + widths.iter().filter(|&&width| width > 0).map(|width| width + 1).sum::<usize>()
    };
    while total(&widths) > cols + 1
        && let Some(widest) = widths.iter_mut().max().filter(|width| **width > 1)
    {
        *widest -= 1;
    }
    widths
}

/// A path is told by its end.
fn shorten_from_start(text: &str, width: usize) -> String {
    shorten(&text.chars().rev().collect::<String>(), width).chars().rev().collect()
}

/// The headings, and a row for each choice.
pub(super) fn table(choices: &[&Choice], selected: Option<u64>, cols: usize) -> Vec<Row> {
    let cells: Vec<[String; 8]> = choices.iter().map(|choice| choice.cells()).collect();
    let widths = widths(&cells, cols);
    let draw = |cells: &[String; 8], base: Style, style_of: &dyn Fn(usize) -> Option<Style>| {
        let mut row = Row::default();
        if base.attrs.contains(Attrs::REVERSE) {
            row.fill(0..cols, ' ', &base);
            row.write_str(0, cols, ">", &base);
        }
        let mut x = MARGIN;
        for (column, (text, width)) in
            cells.iter().zip(widths).enumerate().filter(|(_, (_, width))| *width > 0)
        {
            let is_path = column == DIRECTORY && text != HEADINGS[DIRECTORY];
            let text = if is_path { shorten_from_start(text, width) } else { shorten(text, width) };
            row.write_str(x.min(cols), cols, &text, &style_of(column).unwrap_or(base.clone()));
            x += width + 1;
        }
        row
    };
    let mut rows = vec![draw(&HEADINGS.map(String::from), Style::with_attrs(Attrs::DIM), &|_| None)];
    for (choice, cells) in choices.iter().zip(&cells) {
        let base = if selected == Some(choice.id) { Attrs::REVERSE } else { Attrs::empty() };
        rows.push(draw(cells, Style::with_attrs(base), &|column| match column {
            NAME => Some(Style::with_attrs(base | Attrs::BOLD)),
            STATE => badge_style(choice.activity.state),
            _ => None,
        }));
    }
    rows
}
