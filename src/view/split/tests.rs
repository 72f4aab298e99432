use std::collections::BTreeMap;
use std::time::Instant;

use proptest::prelude::*;
use proptest::sample::Index;
use scrmux_proto::{ActivityState, Arrangement, Direction};

use super::*;
use crate::emulator::Emulator;
use crate::layout::{Tree, arranged};
use crate::refresh::{Cap, Caps};
use crate::screen::{Anchor, Color};
use crate::testing::{self, LayoutChange, Oracle, cases, compare, layout_change, our_looks, their_looks};
use crate::view::{Allowance, Follower, Scene, View, ViewOptions};

/// A layout of emulators on one terminal. The first pane has the focus.
struct Stage {
    tree: Tree,
    panes: BTreeMap<u64, Emulator>,
    view: View,
    oracle: Oracle,
    /// Alacritty has no side margins, so with those our own emulator takes its place. A real xterm judges
    /// them in `tests/terminals`.
    with_margins: Option<Emulator>,
}

impl Stage {
    fn new(tree: Tree, size: Size, has_margins: bool) -> Stage {
        let mut caps = Caps::from(&Caps::describe_fullest());
        caps.flags |= Cap::MODERN | Cap::IDENTIFIED;
        caps.flags.set(Cap::SIDE_MARGINS, has_margins);
        let options =
            ViewOptions { status_bar: false, native_scrollback: true, is_owners: true, mouse: true };
        let mut stage = Stage {
            tree,
            panes: BTreeMap::new(),
            view: View::new(caps, size, options, Follower::new(String::new())),
            oracle: Oracle::new(size.cols, size.rows),
            with_margins: has_margins.then(|| Emulator::new(size, 0)),
        };
        stage.lay_out();
        stage
    }

    fn lay_out(&mut self) {
        let size = self.view.area();
        let geometry = Geometry::of(&self.tree, size).unwrap();
        self.panes.retain(|&id, _| self.tree.contains(id));
        for (id, area) in &geometry.panes {
            let pane = self.panes.entry(*id).or_insert_with(|| Emulator::new(area.size(), 100));
            pane.screen_mut().resize(area.size(), Anchor::Natural);
        }
        self.view.composite = Some(Composite::new(geometry, size));
    }

    fn resize(&mut self, size: Size) {
        self.oracle.resize(size.cols, size.rows);
        if let Some(terminal) = &mut self.with_margins {
            terminal.screen_mut().resize(size, Anchor::Natural);
        }
        self.view.display.resize(size);
        self.lay_out();
    }

    fn composite(&mut self) -> &mut Composite {
        self.view.composite.as_mut().unwrap()
    }

    fn draw(&mut self) -> String {
        let focused = self.tree.first_pane();
        let composite = self.view.composite.as_mut().unwrap();
        for (&id, pane) in &self.panes {
            composite.draw_screen(id, pane.screen());
        }
        let scene = Scene { session: focused, ..Scene::of(self.panes[&focused].screen()) };
        self.view.draw(scene, Allowance { bytes: 1 << 20, limited: false, last: false }, Instant::now());
        let sent = std::mem::take(&mut self.view.display.out);
        match &mut self.with_margins {
            Some(terminal) => terminal.feed(&sent),
            None => _ = self.oracle.feed(&sent),
        }
        String::from_utf8(sent).unwrap()
    }

    fn print(&mut self, pane: u64, output: &str) -> String {
        self.panes.get_mut(&pane).unwrap().feed(output.as_bytes());
        let sent = self.draw();
        self.check().unwrap();
        sent
    }

    /// Holds the terminal against each pane's own screen, and all between the panes must be lines.
    fn check(&self) -> Result<(), String> {
        let size = self.view.area();
        let geometry = Geometry::of(&self.tree, size).unwrap();
        for y in 0..size.rows {
            let shown = match &self.with_margins {
                Some(terminal) => our_looks(&terminal.screen().grid()[y], size.cols, |style| style),
                None => their_looks(&self.oracle, y as i32),
            };
            let mut is_line = vec![true; size.cols];
            for (id, area) in geometry.panes.iter().filter(|(_, area)| area.rows.contains(&y)) {
                let row = &self.panes[id].screen().grid()[y - area.rows.start];
                compare(
                    our_looks(row, area.cols.len(), |style| style),
                    shown[area.cols.clone()].to_vec(),
                    y as i32,
                )?;
                is_line[area.cols.clone()].fill(false);
            }
            if let Some(x) = (0..size.cols)
                .find(|&x| is_line[x] && !["─", "│", "┬", "┴", "├", "┤", "┼"].contains(&&*shown[x].0))
            {
                return Err(format!("row {y}, column {x}: {:?} is no line", shown[x].0));
            }
        }
        let (focused, area) = &geometry.panes[0];
        let state = &self.panes[focused].screen().state;
        let cursor = match &self.with_margins {
            Some(terminal) => (terminal.screen().state.cursor.pos.y, terminal.screen().state.cursor.pos.x),
            None => self.oracle.cursor(),
        };
        let wanted = (area.rows.start + state.cursor.pos.y, area.cols.start + state.cursor.pos.x);
        if cursor == wanted || !state.modes.has(Mode::CURSOR_VISIBLE) {
            Ok(())
        } else {
            Err(format!("the cursor is at {cursor:?}"))
        }
    }
}

#[derive(Clone, Debug)]
enum Step {
    Output(Index, String),
    /// So many lines that differ from each other, which makes scrolls worth sending.
    Lines(Index, usize),
    Change(LayoutChange),
    Resize(Size),
    Frame,
}

fn size() -> impl Strategy<Value = Size> {
    (9..70usize, 4..24usize).prop_map(|(cols, rows)| Size { cols, rows })
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        20 => (any::<Index>(), testing::operation()).prop_map(|(pane, output)| Step::Output(pane, output)),
        10 => (any::<Index>(), prop_oneof![1..3usize, 1..30usize]).prop_map(|(pane, count)| Step::Lines(pane, count)),
        3 => layout_change().prop_map(Step::Change),
        1 => size().prop_map(Step::Resize),
        15 => Just(Step::Frame),
    ]
}

/// `width` letters that have little in common with those of another `seed`.
fn scrambled(seed: usize, width: usize) -> String {
    let letter =
        |x: usize| char::from(b'a' + (crc32fast::hash(&(seed * 1000 + x).pow(2).to_le_bytes()) % 26) as u8);
    (0..width).map(letter).collect()
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn a_terminal_shows_exactly_the_panes(size in size(), has_margins: bool, steps in prop::collection::vec(step(), 0..120)) {
        let mut stage = Stage::new(arranged(&[0, 1], Arrangement::Columns), size, has_margins);
        for (step, number) in steps.iter().chain([&Step::Frame]).zip(2..) {
            let ids = stage.tree.panes();
            match step {
                Step::Output(pane, output) => stage.panes.get_mut(pane.get(&ids)).unwrap().feed(output.as_bytes()),
                Step::Lines(pane, count) => {
                    let lines: String = (0..*count).map(|n| scrambled(number * 30 + n, 12) + "\r\n").collect();
                    stage.panes.get_mut(pane.get(&ids)).unwrap().feed(lines.as_bytes());
                }
                Step::Change(change) => {
                    stage.tree = change.apply(&stage.tree, number as u64, stage.view.area());
                    stage.lay_out();
                }
                Step::Resize(size) => stage.resize(Geometry::at_least(&stage.tree, *size).size),
                Step::Frame => {
                    let sent = stage.draw();
                    stage.check().map_err(|fault| TestCaseError::fail(format!("{fault} after {sent:?}")))?;
                }
            }
        }
    }
}

/// Two panes at 120x40, filled with lines of these widths.
fn two_full(arrangement: Arrangement, widths: [usize; 2], has_margins: bool) -> Stage {
    let mut stage = Stage::new(arranged(&[0, 1], arrangement), Size { cols: 120, rows: 40 }, has_margins);
    for (pane, width) in widths.into_iter().enumerate() {
        let lines: String = (0..50).map(|n| scrambled(100 * pane + n, width) + "\r\n").collect();
        stage.print(pane as u64, &lines);
    }
    stage
}

#[test]
fn a_new_line_costs_its_text_and_little_more_between_margins_or_in_a_pane_of_full_width() {
    for (arrangement, has_margins, most) in [(Arrangement::Columns, true, 32), (Arrangement::Rows, false, 20)]
    {
        for pane in [0, 1] {
            let mut stage = two_full(arrangement, [50, 50], has_margins);
            for n in 0..3 {
                let sent = stage.print(pane, &(scrambled(500 + n, 50) + "\r\n"));
                assert!(sent.len() <= 50 + most, "{sent:?}");
            }
        }
    }
}

#[test]
fn without_margins_a_scroll_costs_the_lesser_of_the_two_panes_text() {
    for (widths, pane) in [([50, 5], 0), ([5, 50], 1), ([5, 50], 0), ([50, 5], 1)] {
        let sent = two_full(Arrangement::Columns, widths, false)
            .print(pane, &(scrambled(500, widths[pane as usize]) + "\r\n"));
        assert!(sent.len() < 39 * (5 + 8) + 50, "{widths:?}, {pane}: {}", sent.len());
    }
}

#[test]
fn a_repaint_that_is_really_a_scroll_is_found_in_a_pane() {
    let page = |first: usize| -> String {
        (2..39).map(|y| format!("\x1b[{y}H\x1b[2K{}", scrambled(first + y, 50))).collect()
    };
    let mut stage = two_full(Arrangement::Columns, [50, 50], true);
    stage.print(1, &page(700));
    let sent = stage.print(1, &page(698));
    assert!(sent.starts_with("\x1b[3;39r\x1b[62s\x1b[2T\x1b[s") && sent.len() < 150, "{sent:?}");
}

#[test]
fn a_row_that_no_pane_has_touched_keeps_its_revision() {
    let mut stage = two_full(Arrangement::Rows, [50, 50], false);
    let revisions =
        |stage: &mut Stage| -> Vec<_> { stage.composite().rows().iter().map(Row::revision).collect() };
    let before = revisions(&mut stage);
    stage.print(1, "x");
    let changed: Vec<usize> = revisions(&mut stage)
        .iter()
        .zip(before)
        .enumerate()
        .filter(|(_, (new, old))| *new != old)
        .map(|(y, _)| y)
        .collect();
    assert_eq!(changed, [39]);
}

/// 0 on the left, and 1 above 2 and 3 on the right.
fn four(size: Size) -> Stage {
    let splits = [(0, Direction::Right), (1, Direction::Down), (2, Direction::Right)];
    let tree = splits.iter().zip(1..).fold(Tree::Pane(0), |tree, (&(pane, side), new)| {
        tree.splitting(pane, new, side, None, size).unwrap()
    });
    Stage::new(tree, size, false)
}

#[test]
fn lines_join_and_titles_fit_their_panes() {
    let mut stage = four(Size { cols: 40, rows: 5 });
    let mut blocked = Title { name: "agent number two".into(), ..Title::default() };
    blocked.activity.state = ActivityState::Blocked;
    stage.composite().set_title(
        0,
        Title { name: "vi".into(), remark: "ann is here".into(), is_focused: true, ..Title::default() },
    );
    stage.composite().set_title(1, blocked);
    stage.composite().set_title(2, Title { name: "画画画画".into(), ..Title::default() });
    stage.draw();
    let wanted = [
        "─ vi  ann is here ──┬─ agent …  blocked",
        "                    │",
        "                    │",
        "                    ├─ 画画… ─┬─────────",
        "                    │         │",
    ];
    assert_eq!(Vec::from_iter(stage.oracle.text().lines()), wanted);
    let colors = [(1, 20), (0, 30), (4, 30)].map(|(y, x)| their_looks(&stage.oracle, y)[x].1.fg);
    assert_eq!(colors, [lines::FOCUS_COLOR, Color::Default, Color::Default]);

    let spots =
        [(0, 1), (20, 1), (25, 0), (35, 3), (30, 4)].map(|(x, y)| stage.composite().spot_at(Pos { x, y }));
    let line = |border, title_of| Spot::Line { border, title_of };
    assert_eq!(
        spots,
        [
            Spot::Pane(0),
            line(Some(1), None),
            line(None, Some(1)),
            line(Some(2), Some(3)),
            line(Some(3), None)
        ]
    );
}

#[test]
fn a_terminal_without_line_drawing_or_with_room_to_spare_still_gets_lines() {
    let mut stage = Stage::new(arranged(&[0, 1, 2, 3], Arrangement::Tiled), Size { cols: 9, rows: 4 }, false);
    let geometry = stage.composite().geometry().clone();
    let larger = Size { cols: 12, rows: 6 };
    stage.resize(larger);
    stage.panes.values_mut().for_each(|pane| pane.screen_mut().crop(Size { cols: 4, rows: 1 }));
    stage.view.composite = Some(Composite::new(geometry, larger));
    stage.draw();
    let drawn = "────┬────┐\n    │    │\n────┼────┤\n    │    │\n────┴────┘\n\n";
    assert_eq!(stage.oracle.text(), drawn);
    stage.view.display.caps.utf8 = false;
    stage.view.display.forget();
    assert!(stage.draw().is_ascii() && stage.oracle.text() == drawn);
    stage.view.display.caps.flags -= Cap::LINE_DRAWING;
    stage.view.display.forget();
    stage.draw();
    assert_eq!(stage.oracle.text(), "----+----+\n    |    |\n----+----+\n    |    |\n----+----+\n\n");
}

#[test]
fn the_colours_that_a_program_sets_stay_in_its_pane() {
    let mut stage = Stage::new(arranged(&[0, 1], Arrangement::Columns), Size { cols: 9, rows: 2 }, false);
    for pane in [0, 1] {
        stage.print(pane, "\x1b[31mx");
    }
    stage.panes.get_mut(&0).unwrap().feed(b"\x1b]11;#102030\x07\x1b]4;1;#ff8000\x07");
    assert!(!stage.draw().contains("\x1b]"));
    let looks = their_looks(&stage.oracle, 1);
    let colors = [0, 3, 5].map(|x| (looks[x].1.fg, looks[x].1.bg));
    let background = Color::Rgb(16, 32, 48);
    assert_eq!(
        colors,
        [
            (Color::Rgb(255, 128, 0), background),
            (Color::Default, background),
            (Color::Indexed(1), Color::Default)
        ]
    );
}
