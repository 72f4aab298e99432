//! Where the panes of a tree are on a screen of some size.

use std::ops::Range;

use scrmux_proto::Direction;

use super::tree::Part;
use super::{Axis, MIN_PANE, Tree};
use crate::screen::{Pos, Rectangle, Size};

/// The line between two parts of a split.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Border {
    /// The first pane after it. No two borders have the same.
    pub id: u64,
    pub axis: Axis,
    pub line: Rectangle,
}

impl Border {
    /// How far it would have to move to reach `pos`.
    pub(crate) fn distance_to(&self, pos: Pos) -> isize {
        match self.axis {
            Axis::Columns => pos.x as isize - self.line.cols.start as isize,
            Axis::Rows => pos.y as isize - self.line.rows.start as isize,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    pub size: Size,
    /// The cells of each pane, in reading order. The row above each is its title's.
    pub panes: Vec<(u64, Rectangle)>,
    pub borders: Vec<Border>,
}

impl Geometry {
    /// `None` if the tree does not fit.
    pub(crate) fn of(tree: &Tree, size: Size) -> Option<Geometry> {
        tree.fits(size).then(|| Geometry::at_least(tree, size))
    }

    /// On a screen of `size`, or on one that is just enough larger.
    pub(crate) fn at_least(tree: &Tree, size: Size) -> Geometry {
        let least = tree.least_size();
        let size = Size { cols: size.cols.max(least.cols), rows: size.rows.max(least.rows) };
        let mut geometry = Geometry { size, panes: Vec::new(), borders: Vec::new() };
        geometry.add(tree, plot_of(size));
        geometry
    }

    fn add(&mut self, tree: &Tree, plot: Rectangle) {
        let cols = plot.cols.start..plot.cols.end - 1;
        let (axis, parts) = match tree {
            Tree::Pane(id) => {
                return self.panes.push((*id, Rectangle { rows: plot.rows.start + 1..plot.rows.end, cols }));
            }
            Tree::Split(axis, parts) => (*axis, parts),
        };
        let mut start = span(&plot, axis).start;
        for (index, length) in lengths(axis, parts, axis.length(plot.size())).into_iter().enumerate() {
            let tree = &parts[index].tree;
            if index > 0 {
                let line = match axis {
                    Axis::Columns => Rectangle { rows: plot.rows.clone(), cols: start - 1..start },
                    Axis::Rows => Rectangle { rows: start..start + 1, cols: cols.clone() },
                };
                self.borders.push(Border { id: tree.first_pane(), axis, line });
            }
            let inner = match axis {
                Axis::Columns => Rectangle { cols: start..start + length, ..plot.clone() },
                Axis::Rows => Rectangle { rows: start..start + length, ..plot.clone() },
            };
            self.add(tree, inner);
            start += length;
        }
    }

    pub(crate) fn area_of(&self, pane: u64) -> Option<Rectangle> {
        self.panes.iter().find(|(id, _)| *id == pane).map(|(_, area)| area.clone())
    }

    /// The panes that touch one side of `pane`, in reading order.
    pub(crate) fn neighbours(&self, pane: u64, direction: Direction) -> Vec<u64> {
        let Some(own) = self.area_of(pane) else { return Vec::new() };
        let (axis, sign) = Axis::of(direction);
        let across = if axis == Axis::Columns { Axis::Rows } else { Axis::Columns };
        let touches = |other: &Rectangle| {
            let (first, second) = if sign > 0 { (&own, other) } else { (other, &own) };
            // A title counts here, so that a pane of one row is beside something.
            span(first, axis).end + 1 == span(second, axis).start
                && span(first, across).start <= span(second, across).end
                && span(second, across).start <= span(first, across).end
        };
        self.panes.iter().filter(|(_, area)| touches(area)).map(|&(id, _)| id).collect()
    }
}

fn span(area: &Rectangle, axis: Axis) -> &Range<usize> {
    match axis {
        Axis::Columns => &area.cols,
        Axis::Rows => &area.rows,
    }
}

/// The plot of a whole screen.
pub(super) fn plot_of(size: Size) -> Rectangle {
    Rectangle { rows: 0..size.rows, cols: 0..size.cols + 1 }
}

/// The least length along `axis` of a plot that holds the tree.
pub(super) fn least_plot(tree: &Tree, axis: Axis) -> usize {
    let Tree::Split(own_axis, parts) = tree else { return axis.length(MIN_PANE) + 1 };
    let each = parts.iter().map(|part| least_plot(&part.tree, axis));
    if *own_axis == axis { each.sum() } else { each.max().unwrap_or(0) }
}

/// Divides `total`, which is enough for all, by the parts' shares, and leaves none less than it needs.
/// Edges are rounded and not lengths, so that a change to two parts moves no other.
pub(super) fn lengths(axis: Axis, parts: &[Part], total: usize) -> Vec<usize> {
    let least: Vec<usize> = parts.iter().map(|part| least_plot(&part.tree, axis)).collect();
    let all_shares: f64 = parts.iter().map(|part| part.share).sum();
    let mut needed_after: usize = least.iter().sum();
    let mut shares_so_far = 0.0;
    let mut start = 0;
    let mut lengths = Vec::new();
    for (part, least) in parts.iter().zip(least) {
        shares_so_far += part.share;
        needed_after -= least;
        let edge = (total as f64 * shares_so_far / all_shares).round() as usize;
        let end = edge.clamp(start + least, total - needed_after);
        lengths.push(end - start);
        start = end;
    }
    lengths
}
