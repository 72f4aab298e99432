//! The lines above and between panes, and how they join.

use std::collections::BTreeSet;

use crate::layout::{Axis, Geometry};
use crate::screen::{Attrs, Color, Pos, Rectangle, Row, Size, Style};

pub(super) const FOCUS_COLOR: Color = Color::Indexed(2);

/// Each cell of a line, with its character.
pub(super) struct Lines(Vec<(Pos, char)>);

impl Lines {
    /// Where `area` is larger than the layout, a line also marks its edge.
    pub(super) fn of(geometry: &Geometry, area: Size) -> Lines {
        let Size { cols, rows } = geometry.size;
        let titles = geometry.panes.iter().map(|(_, pane)| Rectangle {
            rows: pane.rows.start - 1..pane.rows.start,
            cols: pane.cols.clone(),
        });
        let between = geometry
            .borders
            .iter()
            .filter(|border| border.axis == Axis::Columns)
            .map(|border| border.line.clone());
        let edges = [
            Rectangle { rows: 0..rows + 1, cols: cols..cols + 1 },
            Rectangle { rows: rows..rows + 1, cols: 0..cols },
        ];
        let mut cells: BTreeSet<(usize, usize)> = BTreeSet::new();
        for line in titles.chain(between).chain(edges) {
            for y in line.rows.filter(|&y| y < area.rows) {
                cells.extend(line.cols.clone().filter(|&x| x < area.cols).map(|x| (y, x)));
            }
        }
        let joined = |&(y, x): &(usize, usize)| {
            let around = [(y.wrapping_sub(1), x), (y + 1, x), (y, x.wrapping_sub(1)), (y, x + 1)];
            (Pos { x, y }, joining(around.map(|cell| cells.contains(&cell))))
        };
        Lines(cells.iter().map(joined).collect())
    }

    /// Those above and beside the `focused` pane stand out.
    pub(super) fn draw(&self, rows: &mut [Row], focused: Option<&Rectangle>) {
        let around = |pane: &Rectangle| Rectangle {
            rows: pane.rows.start - 1..pane.rows.end,
            cols: pane.cols.start.saturating_sub(1)..pane.cols.end + 1,
        };
        let around_focus = focused.map(around);
        let bright = Style { fg: FOCUS_COLOR, ..Style::default() };
        let dim = Style::with_attrs(Attrs::DIM);
        for &(pos, c) in &self.0 {
            let is_bright = around_focus.as_ref().is_some_and(|area| area.contains(pos));
            rows[pos.y].fill(pos.x..pos.x + 1, c, if is_bright { &bright } else { &dim });
        }
    }
}

/// The character that reaches out to the lines above, below, left and right of it.
fn joining(sides: [bool; 4]) -> char {
    match sides {
        [true, true, true, true] => '┼',
        [true, true, true, false] => '┤',
        [true, true, false, true] => '├',
        [true, false, true, true] => '┴',
        [false, true, true, true] => '┬',
        [true, false, true, false] => '┘',
        [false, true, true, false] => '┐',
        [.., false, false] => '│',
        _ => '─',
    }
}
