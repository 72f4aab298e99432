use proptest::prelude::*;
use scrmux_proto::Direction::{Down, Left, Right, Up};
use scrmux_proto::{Arrangement, Extent};

use super::*;
use crate::screen::Pos;
use crate::testing::{cases, layout_change};

const SCREEN: Size = Size { cols: 120, rows: 40 };

/// Each pane as `id:COLSxROWS+X+Y`.
fn places(tree: &Tree, size: Size) -> String {
    let panes = Geometry::of(tree, size).unwrap().panes.into_iter();
    let places: Vec<_> = panes
        .map(|(id, area)| format!("{id}:{}+{}+{}", area.size(), area.cols.start, area.rows.start))
        .collect();
    places.join(" ")
}

fn split(tree: &Tree, pane: u64, new: u64, direction: Direction) -> Tree {
    tree.splitting(pane, new, direction, None, SCREEN).unwrap()
}

/// 1 on the left, and 2 above 3 on the right.
fn three() -> Tree {
    split(&split(&Tree::Pane(1), 1, 2, Right), 2, 3, Down)
}

#[test]
fn a_split_halves_a_pane_or_gives_the_new_one_what_is_asked() {
    assert_eq!(places(&three(), SCREEN), "1:60x39+0+1 2:59x19+61+1 3:59x19+61+21");
    for (direction, extent, wanted) in [
        (Right, Extent::Cells(20), "1:99x39+0+1 2:20x39+100+1"),
        (Left, Extent::Percent(25), "2:30x39+0+1 1:89x39+31+1"),
        (Down, Extent::Cells(1), "1:120x37+0+1 2:120x1+0+39"),
        (Up, Extent::Percent(99), "2:120x37+0+1 1:120x1+0+39"),
    ] {
        assert_eq!(
            places(&Tree::Pane(1).splitting(1, 2, direction, Some(extent), SCREEN).unwrap(), SCREEN),
            wanted
        );
    }
}

#[test]
fn a_split_with_no_room_or_past_the_limit_says_why() {
    let refusal = |direction, extent, cols, rows| {
        Tree::Pane(1).splitting(1, 2, direction, extent, Size { cols, rows }).unwrap_err()
    };
    assert!(refusal(Right, None, 8, 5).ends_with("two panes need 9 columns, and it has 8"));
    assert!(refusal(Down, None, 80, 3).ends_with("two panes need 3 rows, and it has 2"));
    assert!(refusal(Right, None, 80, 1).ends_with("on a screen of 80x1"));
    assert!(refusal(Right, Some(Extent::Cells(76)), 80, 5).ends_with("can have 4 to 75 columns"));
    assert!(refusal(Right, Some(Extent::Percent(100)), 80, 5).contains("1% to 99%"));
    let full = arranged(&Vec::from_iter(0..64), Arrangement::Tiled);
    assert!(full.splitting(0, 64, Right, None, Size::MAX).unwrap_err().contains("64 panes"));
    assert!(full.keeping(&|id| id > 0).unwrap().splitting(1, 64, Right, None, Size::MAX).is_ok());
}

#[test]
fn the_room_of_a_pane_that_goes_is_its_neighbours() {
    let without = |gone: u64| places(&three().keeping(&|id| id != gone).unwrap(), SCREEN);
    assert_eq!(without(1), "2:120x19+0+1 3:120x19+0+21");
    assert_eq!(without(2), "1:60x39+0+1 3:59x39+61+1");
    assert_eq!(split(&three(), 1, 4, Right).keeping(&|id| id != 4), Some(three()));
    assert_eq!(three().keeping(&|_| false), None);
    let excerpt = arranged(&[1, 2, 3], Arrangement::Columns).excerpt(&|id| id != 2);
    assert_eq!(excerpt, Some(arranged(&[1, 3], Arrangement::Columns)));
}

#[test]
fn a_border_moves_as_far_as_the_panes_beside_it_allow() {
    let mut tree = three();
    assert_eq!([Axis::Columns, Axis::Rows].map(|axis| tree.border_of(1, axis)), [Some(2), None]);
    assert_eq!([Axis::Columns, Axis::Rows].map(|axis| tree.border_of(3, axis)), [Some(2), Some(3)]);
    tree.move_border(2, -10, SCREEN);
    tree.move_border(3, 1000, SCREEN);
    assert_eq!(places(&tree, SCREEN), "1:50x39+0+1 2:69x37+51+1 3:69x1+51+39");
    assert_eq!(places(&tree, Size { cols: 9, rows: 4 }), "1:4x3+0+1 2:4x1+5+1 3:4x1+5+3");
    assert_eq!(Geometry::of(&tree, Size { cols: 8, rows: 4 }), None);
}

#[test]
fn a_pane_is_resized_by_its_borders_and_else_with_the_screen() {
    let resized = |pane, cols, rows| {
        three().resizing(pane, Size { cols, rows }, SCREEN).map(|(tree, size)| places(&tree, size))
    };
    assert_eq!(resized(3, 20, 5).unwrap(), "1:99x39+0+1 2:20x33+100+1 3:20x5+100+35");
    assert_eq!(resized(1, 60, 9).unwrap(), "1:60x9+0+1 2:59x4+61+1 3:59x4+61+6");
    assert_eq!([resized(3, 116, 5), resized(1, 60, 2), resized(1, 60, 1000)], [None, None, None]);
}

#[test]
fn neighbours_are_those_that_touch_a_side() {
    let geometry = Geometry::of(&three(), SCREEN).unwrap();
    let around = |pane| [Left, Right, Up, Down].map(|direction| geometry.neighbours(pane, direction));
    assert_eq!(around(1), [vec![], vec![2, 3], vec![], vec![]]);
    assert_eq!(around(3), [vec![1], vec![], vec![2], vec![]]);
    let grid = Geometry::of(&arranged(&[1, 2, 3, 4], Arrangement::Tiled), SCREEN).unwrap();
    assert_eq!([grid.neighbours(1, Right), grid.neighbours(1, Down)], [[2], [3]]);
}

#[test]
fn arrangements_follow_each_other_and_leave_out_what_does_not_fit() {
    let cycle = |size: Size| -> Vec<String> {
        let all = std::iter::successors(Some(three()), |tree| next_arrangement(tree, size));
        all.skip(1).take(5).map(|tree| places(&tree, size)).collect()
    };
    let columns = "1:39x39+0+1 2:40x39+40+1 3:39x39+81+1";
    let rows = "1:120x12+0+1 2:120x13+0+14 3:120x12+0+28";
    let tiled = "1:60x19+0+1 2:59x19+61+1 3:120x19+0+21";
    let main = "1:72x39+0+1 2:47x19+73+1 3:47x19+73+21";
    assert_eq!(cycle(SCREEN), [columns, rows, tiled, main, columns]);
    let low = cycle(Size { cols: 120, rows: 5 });
    assert!(low[0] == low[3] && low[0] != low[1] && low[0] != low[2], "{low:?}");
}

#[test]
fn a_stored_layout_keeps_its_names_and_a_wrong_one_is_no_tree() {
    let text = r#"{"number":7,"revision":2,"size":{"cols":80,"rows":24},"size_policy":"smallest","eldest":1,"nodes":[{"share":1.0,"split":["columns",2],"pane":0},{"share":3.0,"split":null,"pane":1},{"share":1.5,"split":null,"pane":2}]}"#;
    let read = |text: &str| serde_json::from_str::<StoredLayout>(text).unwrap();
    assert_eq!(places(&read(text).tree().unwrap(), Size { cols: 80, rows: 24 }), "1:53x23+0+1 2:26x23+54+1");
    assert_eq!(serde_json::to_string(&read(text)).unwrap(), text);
    for (right, wrong) in [
        ("3.0", "0.0"),
        ("3.0", "-1e300"),
        ("\",2]", "\",3]"),
        ("\",2]", "\",0]"),
        ("\"pane\":2", "\"pane\":1"),
        ("80", "8"),
        ("24", "0"),
    ] {
        assert_eq!(read(&text.replace(right, wrong)).tree(), None, "{wrong}");
    }
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn panes_titles_and_borders_cover_any_screen_once(
        changes in prop::collection::vec(layout_change(), 1..30),
        cols in 1..60usize,
        rows in 1..30usize,
    ) {
        let mut tree = Tree::Pane(0);
        for (change, new) in changes.iter().zip(1..) {
            tree = change.apply(&tree, new, SCREEN);
            prop_assert!(tree.fits(SCREEN));
        }
        let mut stored = StoredLayout::default();
        stored.size = SCREEN.into();
        stored.set_tree(&tree);
        prop_assert_eq!(stored.tree(), Some(tree.clone()));

        let geometry = Geometry::at_least(&tree, Size { cols, rows });
        for (_, area) in &geometry.panes {
            prop_assert!(area.cols.len() >= MIN_PANE.cols && area.rows.len() >= MIN_PANE.rows);
        }
        for pos in (0..geometry.size.rows).flat_map(|y| (0..geometry.size.cols).map(move |x| Pos { x, y })) {
            let below = Pos { y: pos.y + 1, ..pos };
            let panes = geometry.panes.iter().filter(|(_, area)| area.contains(pos) || area.contains(below));
            let borders = geometry.borders.iter().filter(|border| border.axis == Axis::Columns && border.line.contains(pos));
            prop_assert_eq!(panes.count() + borders.count(), 1, "at {:?}", pos);
        }
    }
}
