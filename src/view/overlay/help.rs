//! The list of keys, in a box.

use std::borrow::Cow;

use crate::input::Keymap;
use crate::screen::{Attrs, Row, Size, Style, text_width};

/// The columns between the two halves of a list that is too tall for the terminal.
const GUTTER: usize = 2;

/// Some keys, and what they do. A heading has no keys.
type Entry = (String, String);

pub(crate) struct Help {
    heading: String,
    entries: Vec<Entry>,
}

/// A piece of text in the box: its column, the text, and whether it names keys.
type Piece = (usize, String, bool);

impl Help {
    pub(super) fn of(keymap: &Keymap) -> Help {
        let entry = |(keys, what): (String, &str)| (keys, what.to_owned());
        let mut entries: Vec<Entry> = keymap.describe().into_iter().map(entry).collect();
        let unprefixed = keymap.describe_unprefixed();
        if !unprefixed.is_empty() {
            entries.push((String::new(), "Without the prefix:".into()));
            entries.extend(unprefixed.into_iter().map(entry));
        }
        Help { heading: format!("Press {}, then:", keymap.prefix_name()), entries }
    }

    /// The lines inside the box, with the entries in this many columns.
    fn lines(&self, columns: usize) -> Vec<Vec<Piece>> {
        let height = self.entries.len().div_ceil(columns);
        let mut list = vec![Vec::new(); height];
        let mut left = 0;
        for column in self.entries.chunks(height) {
            let keys_width = column.iter().map(|(keys, _)| text_width(keys)).max().unwrap_or(0);
            let mut right = left;
            for (line, (keys, what)) in list.iter_mut().zip(column) {
                let x = if keys.is_empty() { left } else { left + keys_width + 2 };
                line.extend([(left, keys.clone(), true), (x, what.clone(), false)]);
                right = right.max(x + text_width(what));
            }
            left = right + GUTTER;
        }
        let text = |text: &str| vec![(0, text.to_owned(), false)];
        [vec![text(&self.heading), Vec::new()], list, vec![Vec::new(), text("Any key closes this list.")]]
            .concat()
    }

    pub(super) fn draw(&self, rows: &mut [Cow<'_, Row>], size: Size) {
        let width_of = |lines: &[Vec<Piece>]| {
            lines.iter().flatten().map(|(x, text, _)| x + text_width(text)).max().unwrap_or(0)
        };
        let [tall, wide] = [1, 2].map(|columns| self.lines(columns));
        let lines = if tall.len() + 2 > size.rows && width_of(&wide) + 2 <= size.cols { wide } else { tall };
        let width = width_of(&lines);
        let left = size.cols.saturating_sub(width + 4) / 2;
        let top = size.rows.saturating_sub(lines.len() + 2) / 2;
        let dim = Style::with_attrs(Attrs::DIM);
        for (y, row) in rows[top..].iter_mut().take(lines.len() + 2).enumerate() {
            let (start, filler, end) = match y {
                0 => ('┌', "─", '┐'),
                _ if y > lines.len() => ('└', "─", '┘'),
                _ => ('│', " ", '│'),
            };
            let row = row.to_mut();
            row.write_str(left, size.cols, &format!("{start}{}{end}", filler.repeat(width + 2)), &dim);
            for (x, text, is_keys) in
                y.checked_sub(1).and_then(|index| lines.get(index)).into_iter().flatten()
            {
                let style = Style::with_attrs(if *is_keys { Attrs::BOLD } else { Attrs::empty() });
                row.write_str((left + 2 + x).min(size.cols), size.cols, text, &style);
            }
        }
    }
}
