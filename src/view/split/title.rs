//! The words on the line above a pane.

use std::ops::Range;

use scrmux_proto::Activity;

use crate::activity;
use crate::screen::{Attrs, Row, Style, text_width};
use crate::view::compose::{badge_style, shorten};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Title {
    pub name: String,
    pub activity: Activity,
    /// Anything else to know, such as who has their focus here.
    pub remark: String,
    pub is_focused: bool,
}

impl Title {
    /// The columns up to the end of the name.
    pub(super) fn width_of_name(&self) -> usize {
        1 + text_width(&self.name) + 2
    }

    /// The name gives way to the state, which is what a person must not miss.
    pub(super) fn draw(&self, row: &mut Row, cols: Range<usize>) {
        /// The line before the title, the spaces around the name, and the least of the name.
        const FOR_THE_NAME: usize = 6;
        let padded = |text: &str, room: usize| match shorten(text, room.saturating_sub(2)) {
            text if text.is_empty() => text,
            text => format!(" {text} "),
        };
        // Reverse video can be read in any colours, and without any.
        let focused = Style::with_attrs(Attrs::REVERSE | Attrs::BOLD);
        let state = padded(&activity::label(&self.activity), cols.len().saturating_sub(FOR_THE_NAME));
        let name = padded(&self.name, cols.len() - 1 - text_width(&state));
        let mut x = row.write_str(
            cols.start + 1,
            cols.end,
            &name,
            &if self.is_focused { focused } else { Style::default() },
        );
        x = row.write_str(x, cols.end, &state, &badge_style(self.activity.state).unwrap_or_default());
        row.write_str(x, cols.end, &padded(&self.remark, cols.end - x), &Style::with_attrs(Attrs::ITALIC));
    }
}
