//! Laying all the panes out afresh.

use scrmux_proto::Arrangement;

use super::tree::Part;
use super::{Axis, Geometry, Tree};
use crate::screen::Size;

/// The share of the main pane, where the others together have 1.
const MAIN_SHARE: f64 = 1.5;

fn evenly(axis: Axis, trees: impl IntoIterator<Item = Tree>) -> Tree {
    Tree::of_parts(axis, trees.into_iter().map(|tree| Part { share: 1.0, tree }))
}

/// `panes` must not be empty. They keep their order, and the first is the main one.
pub(crate) fn arranged(panes: &[u64], arrangement: Arrangement) -> Tree {
    let line = |axis: Axis, panes: &[u64]| evenly(axis, panes.iter().copied().map(Tree::Pane));
    match (arrangement, panes) {
        (Arrangement::Columns, _) | (_, [_]) => line(Axis::Columns, panes),
        (Arrangement::Rows, _) => line(Axis::Rows, panes),
        (Arrangement::Main, [main, others @ ..]) => Tree::of_parts(
            Axis::Columns,
            [
                Part { share: MAIN_SHARE, tree: Tree::Pane(*main) },
                Part { share: 1.0, tree: line(Axis::Rows, others) },
            ],
        ),
        _ => {
            let across = (panes.len() - 1).isqrt() + 1;
            evenly(Axis::Rows, panes.chunks(across).map(|row| line(Axis::Columns, row)))
        }
    }
}

/// The arrangement after the one that `tree` has, of those that fit and look different.
pub(crate) fn next_arrangement(tree: &Tree, size: Size) -> Option<Tree> {
    let panes = tree.panes();
    let mut choices: Vec<(Geometry, Tree)> = Vec::new();
    for arrangement in [Arrangement::Columns, Arrangement::Rows, Arrangement::Tiled, Arrangement::Main] {
        let choice = arranged(&panes, arrangement);
        if let Some(geometry) = Geometry::of(&choice, size)
            && choices.iter().all(|(other, _)| *other != geometry)
        {
            choices.push((geometry, choice));
        }
    }
    let present = Geometry::of(tree, size);
    let index = choices.iter().position(|(geometry, _)| Some(geometry) == present.as_ref());
    let next = index.map_or(0, |index| (index + 1) % choices.len());
    choices.into_iter().nth(next).map(|(_, tree)| tree)
}
