//! Random changes to a layout.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use scrmux_proto::{Arrangement, Direction, Extent};

use crate::layout::{Axis, Tree, arranged};
use crate::screen::Size;

#[derive(Clone, Debug)]
pub(crate) enum LayoutChange {
    Split(Index, Direction, Option<Extent>),
    Remove(Index),
    Swap(Index, Index),
    MoveBorder(Index, Direction, isize),
    Arrange(Arrangement),
}

pub(crate) fn layout_change() -> impl Strategy<Value = LayoutChange> {
    let direction = || select(&[Direction::Left, Direction::Right, Direction::Up, Direction::Down][..]);
    let extent = prop_oneof![(0..30u16).prop_map(Extent::Cells), (0..101u16).prop_map(Extent::Percent)];
    let arrangements = [Arrangement::Columns, Arrangement::Rows, Arrangement::Tiled, Arrangement::Main];
    prop_oneof![
        6 => (any::<Index>(), direction(), prop::option::of(extent)).prop_map(|(pane, side, extent)| LayoutChange::Split(pane, side, extent)),
        1 => any::<Index>().prop_map(LayoutChange::Remove),
        1 => any::<(Index, Index)>().prop_map(|(a, b)| LayoutChange::Swap(a, b)),
        2 => (any::<Index>(), direction(), 1..20isize).prop_map(|(pane, side, by)| LayoutChange::MoveBorder(pane, side, by)),
        1 => select(arrangements.to_vec()).prop_map(LayoutChange::Arrange),
    ]
}

impl LayoutChange {
    /// A change that is refused leaves the tree as it is. A split makes the pane `new`.
    pub(crate) fn apply(&self, tree: &Tree, new: u64, size: Size) -> Tree {
        let panes = tree.panes();
        let changed = match self {
            LayoutChange::Split(pane, side, extent) => {
                tree.splitting(*pane.get(&panes), new, *side, *extent, size).ok()
            }
            LayoutChange::Remove(pane) => tree.keeping(&|id| id != *pane.get(&panes)),
            LayoutChange::Swap(a, b) => Some(tree.swapping(*a.get(&panes), *b.get(&panes))),
            LayoutChange::MoveBorder(pane, side, by) => {
                let (axis, sign) = Axis::of(*side);
                tree.border_of(*pane.get(&panes), axis).map(|border| {
                    let mut moved = tree.clone();
                    moved.move_border(border, sign * by, size);
                    moved
                })
            }
            LayoutChange::Arrange(arrangement) => {
                Some(arranged(&panes, *arrangement)).filter(|tree| tree.fits(size))
            }
        };
        changed.unwrap_or_else(|| tree.clone())
    }
}
