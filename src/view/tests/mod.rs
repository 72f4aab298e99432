mod pictures;

use std::time::{Duration, Instant};

use proptest::prelude::*;
use scrmux_proto::Format;

use super::*;
use crate::emulator::Emulator;
use crate::input::{Decoder, Input, Keymap};
use crate::snapshot::Snapshot;
use crate::testing::{self, Oracle, cases, compare, our_looks, their_looks};

const AMPLE: Allowance = Allowance { bytes: 1 << 30, limited: false, last: false };

/// A session with one terminal attached.
struct Stage {
    emulator: Emulator,
    view: View,
    oracle: Oracle,
    now: Instant,
}

fn view(size: Size) -> View {
    let caps = Caps::from(&Caps::describe_fullest());
    let caps = Caps {
        flags: caps.flags | Cap::MODERN | Cap::IDENTIFIED | Cap::KITTY_KEYS | Cap::SYNCHRONIZED,
        ..caps
    };
    View::new(
        caps,
        size,
        ViewOptions { status_bar: false, native_scrollback: true, is_owners: true, mouse: true },
        Follower::new("Ctrl-\\ [".into()),
    )
}

impl Stage {
    fn new(size: Size, history: usize) -> Stage {
        Stage {
            emulator: Emulator::new(size, history),
            view: view(size),
            oracle: Oracle::new(size.cols, size.rows),
            now: Instant::now(),
        }
    }

    fn flush(&mut self) -> usize {
        let sent = std::mem::take(&mut self.view.display.out);
        self.oracle.feed(&sent);
        sent.len()
    }

    fn draw(&mut self, allowance: Allowance) -> usize {
        self.view.draw(Scene::of(self.emulator.screen()), allowance, self.now);
        self.flush()
    }

    fn print(&mut self, output: &str) -> usize {
        self.emulator.feed(output.as_bytes());
        self.draw(AMPLE)
    }

    fn resize(&mut self, size: Size) {
        self.drag(&[size], true);
    }

    /// The terminal goes through these sizes before it is drawn again.
    fn drag(&mut self, sizes: &[Size], answers: bool) {
        let mut change = SizeChange::new(self.view.display.size(), sizes[0]);
        for &size in sizes {
            self.oracle.resize(size.cols, size.rows);
            change.go_on_to(size);
        }
        self.follow(&change, answers);
    }

    fn follow(&mut self, change: &SizeChange, answers: bool) {
        self.view.uncover_primary();
        self.flush();
        let (y, x) = self.oracle.cursor();
        let cursor = answers.then_some(Pos { x, y });
        let anchor = self.view.resize(self.emulator.screen(), change, Family::Alacritty, cursor);
        self.view.follower.renumber(&self.emulator.screen_mut().resize(change.new, anchor));
        if answers && self.view.draw_unsent(self.emulator.screen()) {
            self.flush();
        }
        self.draw(AMPLE);
    }

    /// The terminal's lines, and the session's.
    fn texts(&self) -> (String, String) {
        let ours = Snapshot::of(&self.emulator).render(Format::Text, true, true);
        (self.oracle.all_text().trim_end().into(), ours.trim_end().into())
    }

    /// A new terminal, or with `same` this one again by `scr_init`.
    fn reattach(&mut self, same: bool) {
        let screen = self.emulator.screen();
        let size = self.emulator.screen().size();
        let mut next = view(size);
        if same {
            self.view.leave_showing(screen, AMPLE, self.now);
            next.scr_init(screen, self.view.display.cursor());
            next.follower.resume(&screen.history, self.view.follower.line, self.view.follower.clears);
            self.flush();
        } else {
            next.follower.replay(&screen.history, usize::MAX);
            next.make_room(None);
            self.oracle = Oracle::new(size.cols, size.rows);
        }
        self.view = next;
    }

    fn press(&mut self, keys: &str) -> OverlayAction {
        let overlay = self.view.overlay.as_mut().unwrap();
        let mut outcome = OverlayAction::Stay;
        let mut decoder = Decoder::default();
        decoder.feed(keys.as_bytes(), &mut |input, _| {
            let Input::Key(event) = input else { panic!("{input:?}") };
            outcome = overlay.key(event.key);
            while let Overlay::Browser(browser) = &mut *overlay
                && browser.is_busy()
            {
                outcome = browser.work();
            }
        });
        self.draw(AMPLE);
        outcome
    }

    fn browse(&mut self) {
        let browser = Browser::new(self.emulator.screen().clone(), self.view.display.size());
        self.view.overlay = Some(Overlay::Browser(Box::new(browser)));
        self.draw(AMPLE);
    }

    fn cursor_line(&self) -> String {
        self.oracle.text().lines().nth(self.oracle.cursor().0).unwrap().into()
    }

    /// Compares the screen, and with `history` every row of the scrollback, styles and wraps included.
    fn check(&self, history: bool) -> Result<(), TestCaseError> {
        let screen = self.emulator.screen();
        let rows: Vec<Row> = screen.rows_from(if history { 0 } else { u64::MAX }).collect();
        let top = screen.size().rows as i32 - rows.len() as i32;
        prop_assert!(
            !history || -top as usize == self.oracle.scrollback(),
            "{} rows of scrollback for {}",
            self.oracle.scrollback(),
            -top
        );
        for (row, y) in rows.iter().zip(top..) {
            compare(our_looks(row, screen.size().cols, |style| style), their_looks(&self.oracle, y), y)
                .map_err(TestCaseError::fail)?;
            prop_assert!(y >= 0 || row.is_wrapped() == self.oracle.is_wrapped(y), "the wrap of row {}", y);
        }
        Ok(())
    }
}

#[derive(Clone, Debug)]
enum Step {
    Output(String),
    Frame,
    Reattach { same: bool },
    Help,
    Resize(Size),
}

fn steps(output: impl Strategy<Value = String> + 'static, resizes: u32) -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        40 => output.prop_map(Step::Output),
        10 => Just(Step::Frame),
        2 => any::<bool>().prop_map(|same| Step::Reattach { same }),
        1 => Just(Step::Help),
        resizes => testing::size().prop_map(Step::Resize),
    ];
    prop::collection::vec(step, 0..80)
}

fn some_lines() -> impl Strategy<Value = String> {
    prop::collection::vec(testing::lines(), 0..12).prop_map(|lines| lines.concat())
}

fn play(size: Size, steps: &[Step]) -> Result<Stage, TestCaseError> {
    let mut stage = Stage::new(size, 10_000);
    for step in steps.iter().chain([&Step::Frame]) {
        match step {
            Step::Output(output) => stage.emulator.feed(output.as_bytes()),
            Step::Reattach { same } => stage.reattach(*same),
            Step::Help => {
                stage.view.overlay = Some(Overlay::help(&Keymap::default()));
                stage.draw(AMPLE);
                stage.view.overlay = None;
            }
            Step::Resize(size) => {
                stage.draw(AMPLE);
                stage.resize(*size);
                stage.check(false)?;
            }
            Step::Frame => {
                stage.draw(AMPLE);
                stage.check(false)?;
            }
        }
    }
    Ok(stage)
}

proptest! {
    #![proptest_config(cases(500))]

    #[test]
    fn the_terminal_shows_the_screen_through_resizes_and_skipped_frames(size in testing::size(), steps in steps(testing::operation(), 3)) {
        play(size, &steps)?;
    }

    #[test]
    fn the_terminals_scrollback_is_the_history(size in testing::size(), steps in steps(testing::operation(), 0)) {
        let mut stage = play(size, &steps)?;
        stage.print("\x1b[?1047l");
        stage.check(true)?;
    }

    #[test]
    fn resizes_neither_lose_nor_double_a_line(size in testing::size(), steps in steps(testing::lines(), 5)) {
        let (theirs, ours) = play(size, &steps)?.texts();
        prop_assert_eq!(theirs, ours);
    }

    #[test]
    fn output_during_a_drag_is_neither_lost_nor_doubled(
        size in testing::size(),
        rounds in prop::collection::vec((some_lines(), prop::collection::vec(testing::size(), 1..4)), 1..8),
    ) {
        // At two columns a wide character is printed twice, and Alacritty then takes its spacer for a space.
        let widened = |size: Size| Size { cols: size.cols + 1, ..size };
        let mut stage = Stage::new(widened(size), 10_000);
        stage.print("");
        for (output, sizes) in rounds {
            let sizes: Vec<Size> = sizes.into_iter().map(widened).collect();
            stage.emulator.feed(output.as_bytes());
            stage.drag(&sizes, true);
        }
        let (theirs, ours) = stage.texts();
        prop_assert_eq!(theirs, ours);
    }

    #[test]
    fn no_line_is_lost_when_a_frame_meets_a_resize_or_the_terminal_cannot_tell(
        size in testing::size(),
        rounds in prop::collection::vec((0..12usize, testing::size(), any::<bool>()), 1..8),
    ) {
        let wide_enough = |size: Size| Size { cols: size.cols + 8, ..size };
        let mut stage = Stage::new(wide_enough(size), 10_000);
        let mut printed = 0;
        stage.print("");
        for (count, size, answers) in rounds {
            let output: String = (printed..printed + count).map(|n| format!("<{n}>{}\r\n", "-".repeat(n * 7 % 30))).collect();
            printed += count;
            stage.emulator.feed(output.as_bytes());
            let line = stage.view.follower.line;
            let change = SizeChange::new(stage.view.display.size(), wide_enough(size));
            stage.view.take_reliance();
            stage.oracle.resize(change.new.cols, change.new.rows);
            stage.draw(AMPLE);
            let reliance = stage.view.take_reliance();
            if reliance != SizeReliance::None {
                stage.view.follower.expect_confirmation(0, Doubt { line, reliance });
            }
            stage.follow(&change, answers);
        }
        let (theirs, ours) = stage.texts();
        prop_assert_eq!(ours.matches('<').count(), printed);
        let theirs = theirs.replace('\n', "");
        for line in ours.lines() {
            prop_assert!(theirs.contains(line), "{} is not in {}", line, theirs);
        }
    }

    #[test]
    fn after_any_keys_at_any_size_the_browser_shows_its_status_and_copies_the_sessions_text(
        output in testing::hostile(),
        rounds in prop::collection::vec(("[jkgGHMLhlwe$BvVfbdunN\\[\\]/?a\r]{0,12}", 1..9usize, 1..5usize), 1..5),
    ) {
        // Wide characters do not survive a width of one column, so only the ASCII is compared.
        let ascii = |text: &str| text.chars().filter(char::is_ascii_graphic).collect::<String>();
        let mut stage = Stage::new(Size { cols: 9, rows: 4 }, 100);
        stage.emulator.feed(numbered(0..6).as_bytes());
        stage.emulator.feed(&output);
        let held = ascii(&stage.emulator.screen().rows_from(0).map(|row| row.text()).collect::<String>());
        stage.browse();
        for (keys, cols, rows) in rounds {
            stage.press(&keys);
            stage.oracle = Oracle::new(cols, rows);
            stage.view.display.resize(Size { cols, rows });
            stage.draw(AMPLE);
            stage.press(&keys);
            // Enter ends any query, so that y is a command.
            let OverlayAction::Copy(copied) = stage.press("\ry") else { panic!("nothing is copied") };
            prop_assert!(held.contains(&ascii(&copied)), "{:?} is not in {:?}", copied, held);
            // Escape drops any selection. Without one it asks to close, which the stage ignores.
            let OverlayAction::Copy(all) = stage.press("\x1b[27ugVGy") else { panic!("nothing is copied") };
            prop_assert_eq!(&ascii(&all), &held);
            if rows > 1 {
                let shown = stage.oracle.text();
                prop_assert_eq!(shown.lines().last(), Some("history "[..cols].trim_end()));
            }
        }
    }
}

fn numbered(lines: std::ops::Range<usize>) -> String {
    lines.map(|n| format!("line {n}\r\n")).collect()
}

#[test]
fn a_cursor_on_a_spacer_at_the_start_of_a_row_stays_with_its_text_through_a_resize() {
    let mut emulator = Emulator::new(Size { cols: 3, rows: 3 }, 100);
    emulator.feed("abcdefghijklmn画x\x1b[2H\x1b[2P".as_bytes());
    emulator.screen_mut().resize(Size { cols: 20, rows: 1 }, crate::screen::Anchor::Natural);
    assert_eq!(emulator.screen().state.cursor.pos, Pos { x: 12, y: 0 });
}

#[test]
fn rows_that_narrowing_pushes_past_the_cursor_are_not_doubled() {
    let mut stage = Stage::new(Size { cols: 40, rows: 10 }, 100);
    let text = format!("one\ntwo\n{}", "-".repeat(39));
    stage.print(&format!("{}\x1b[H", text.replace('\n', "\r\n")));
    stage.resize(Size { cols: 20, rows: 10 });
    assert_eq!(stage.texts(), (text.clone(), text));
}

#[test]
fn lines_that_came_during_a_drag_leave_by_line_feeds_after_the_repaint() {
    let mut stage = Stage::new(Size { cols: 20, rows: 5 }, 100);
    stage.print(&numbered(0..10));
    stage.emulator.feed(numbered(10..30).as_bytes());
    let change = SizeChange::new(Size { cols: 20, rows: 5 }, Size { cols: 18, rows: 5 });
    stage.oracle.resize(18, 5);
    let anchor =
        stage.view.resize(stage.emulator.screen(), &change, Family::Alacritty, Some(Pos { x: 0, y: 4 }));
    stage.view.follower.renumber(&stage.emulator.screen_mut().resize(change.new, anchor));
    assert!(stage.view.draw_unsent(stage.emulator.screen()));
    stage.flush();
    assert_eq!((stage.oracle.scrollback(), stage.view.take_reliance()), (6, SizeReliance::Positions));
    stage.draw(AMPLE);
    assert_eq!(stage.view.take_reliance(), SizeReliance::None);
    stage.check(true).unwrap();
}

#[test]
fn rows_from_before_the_attach_go_back_to_the_scrollback() {
    let mut stage = Stage::new(Size { cols: 20, rows: 3 }, 100);
    stage.oracle.feed(b"old 1\r\nold 2\r\n");
    stage.view.make_room(Some(Pos { x: 0, y: 2 }));
    stage.print(&numbered(0..3));
    stage.resize(Size { cols: 20, rows: 8 });
    assert_eq!(stage.texts().0, "old 1\nold 2\nline 0\nline 1\nline 2");
}

#[test]
fn a_wrapped_last_row_is_joined_to_its_rest_after_scr_init() {
    let mut stage = Stage::new(Size { cols: 4, rows: 2 }, 100);
    stage.emulator.feed(b"abcde\x1b[H\x1bM");
    stage.reattach(true);
    stage.print("\x1b[2H\nf\n\n");
    stage.check(true).unwrap();
}

#[test]
fn what_the_terminal_showed_is_scrolled_up_and_not_erased() {
    for cursor in [None, Some(Pos { x: 0, y: 2 })] {
        let mut stage = Stage::new(Size { cols: 20, rows: 5 }, 10);
        stage.oracle.feed(b"old\r\n$ scrmux\r\n");
        stage.view.make_room(cursor);
        stage.print("new");
        assert_eq!(stage.oracle.all_text().trim_end(), "old\n$ scrmux\nnew");
    }
}

#[test]
fn a_burst_as_long_as_the_history_arrives_whole_in_small_frames() {
    let mut stage = Stage::new(Size { cols: 20, rows: 5 }, 1000);
    stage.emulator.feed(numbered(0..1004).as_bytes());
    while stage.view.due(stage.emulator.screen(), stage.now).is_some() {
        assert!(stage.draw(Allowance { bytes: 500, ..AMPLE }) < 800);
        stage.check(false).unwrap();
    }
    stage.check(true).unwrap();
}

#[test]
fn a_flood_leaves_one_line_that_counts_what_was_skipped() {
    let mut stage = Stage::new(Size { cols: 120, rows: 5 }, 100);
    stage.print(&numbered(0..14));
    for round in 0..10 {
        stage.now += Duration::from_millis(60);
        stage.print(&numbered(14 + round * 500..514 + round * 500));
        stage.check(false).unwrap();
    }
    while let Some(due) = stage.view.due(stage.emulator.screen(), stage.now) {
        stage.now = due;
        stage.draw(AMPLE);
    }
    let text = stage.oracle.all_text();
    let (before, after) = text.split_once("[scrmux: 4900 lines skipped; Ctrl-\\ [ browses history").unwrap();
    assert_eq!(before, numbered(0..10).replace('\r', ""));
    assert_eq!(
        after.split_once('\n').unwrap().1.trim_end(),
        numbered(4910..5014).replace('\r', "").trim_end()
    );
}

#[test]
fn lines_that_come_too_fast_wait_until_output_slows_and_then_all_arrive() {
    let mut stage = Stage::new(Size { cols: 20, rows: 5 }, 10_000);
    stage.print(&numbered(0..100));
    let before = stage.oracle.scrollback();
    for round in 0..2 {
        stage.now += Duration::from_millis(8);
        assert!(stage.print(&numbered(100 + round * 4000..4100 + round * 4000)) < 100);
        stage.check(false).unwrap();
    }
    assert_eq!(
        (stage.oracle.scrollback(), stage.view.due(stage.emulator.screen(), stage.now)),
        (before, Some(stage.now))
    );
    while stage.view.due(stage.emulator.screen(), stage.now).is_some() {
        assert!(stage.draw(AMPLE) < 50 << 10);
    }
    stage.check(true).unwrap();
}

#[test]
fn the_live_screen_comes_before_a_long_replay_and_with_a_short_one() {
    for (lines, at_once) in [(50, 46), (5000, 0)] {
        let mut stage = Stage::new(Size { cols: 20, rows: 5 }, 10_000);
        stage.emulator.feed(numbered(0..lines).as_bytes());
        stage.reattach(false);
        stage.draw(Allowance { bytes: 16 << 10, ..AMPLE });
        stage.check(false).unwrap();
        assert_eq!((stage.oracle.scrollback(), stage.view.follower.hurrying), (at_once, at_once == 0));
    }
}

#[test]
fn clearing_the_history_clears_the_scrollback() {
    let mut stage = Stage::new(Size { cols: 20, rows: 5 }, 100);
    stage.print(&numbered(0..50));
    stage.print(&format!("\x1b[H\x1b[2J\x1b[3J{}", numbered(0..7)));
    stage.check(true).unwrap();
}

#[test]
fn clearing_the_screen_moves_its_rows_to_the_scrollback_unless_that_was_just_cleared() {
    let mut stage = Stage::new(Size { cols: 20, rows: 5 }, 100);
    stage.print(&numbered(0..50));
    stage.print("\x1b[H\x1b[2J$ ");
    stage.check(true).unwrap();
    assert_eq!(stage.oracle.scrollback(), 50);
    stage.print("\x1b[3J");
    stage.print("\x1b[H\x1b[2J$ ");
    stage.check(true).unwrap();
    assert_eq!(stage.oracle.scrollback(), 0);
}

#[test]
fn a_smaller_terminal_follows_the_cursor_and_a_larger_one_has_a_border() {
    let sized = |cols: usize, rows: usize| {
        let mut stage = Stage {
            view: view(Size { cols, rows }),
            oracle: Oracle::new(cols, rows),
            ..Stage::new(Size { cols: 6, rows: 3 }, 0)
        };
        stage.print("abcdef\r\ngh画ij\r\nklmno");
        (stage.oracle.text(), stage.view.locate(0, Pos { x: 1, y: 1 }, stage.emulator.screen().size()))
    };
    assert_eq!(sized(3, 2), (" ij\nno\n".into(), Pos { x: 4, y: 2 }));
    assert_eq!(sized(8, 5), ("abcdef│\ngh画ij│\nklmno │\n──────┘\n\n".into(), Pos { x: 1, y: 1 }));
}

#[test]
fn the_browser_searches_jumps_between_prompts_and_copies() {
    let mut stage = Stage::new(Size { cols: 20, rows: 6 }, 10_000);
    let long = "a line that wraps round the edge";
    stage.print(&format!(
        "\x1b]133;A\x07$ first\r\n{}{long}\r\n\x1b]133;A\x07$ second\r\n{}",
        numbered(0..3000),
        numbered(3000..6000)
    ));
    stage.browse();
    for (keys, line) in [
        ("?line 123\r", "line 1239"),
        ("nnnnn", "line 1234"),
        ("kk", "line 1232"),
        ("]", "$ second"),
        ("[", "$ first"),
        ("G?S ROUND\x03", ""),
        ("?s round t\r", "a line that wraps ro"),
    ] {
        stage.press(keys);
        assert_eq!(stage.cursor_line(), line, "after {keys:?}");
    }
    assert_eq!(stage.press("y"), OverlayAction::Copy(long.into()));
    assert_eq!(stage.press("gjwvj$y"), OverlayAction::Copy("0\nline 1".into()));
    let OverlayAction::Copy(all) = stage.press("vgVGy") else { panic!("nothing is copied") };
    assert_eq!(all.lines().count(), 6003);
    stage.view.overlay = None;
    stage.draw(AMPLE);
    stage.check(true).unwrap();
}

#[test]
fn all_of_a_shells_marks_reach_the_terminal_in_place_live_and_from_history() {
    let mark = |arguments: &str| format!("\x1b]133;{arguments}\x07");
    let prompt = format!("{}${}", mark("A"), mark("B"));
    let output = mark("C");
    let first = format!("{prompt}ls\r\n{output}file\r\n{}", mark("D;0"));
    let rest = format!("{prompt}false\r\n{output}{}{prompt}", mark("D;1"));
    for rows in [10, 2] {
        let size = Size { cols: 20, rows };
        let mut emulator = Emulator::new(Size { cols: 4, rows }, 100);
        emulator.feed(format!("{first}\r\x1b[J{rest}").as_bytes());
        emulator.screen_mut().resize(size, Anchor::Natural);
        let mut view = view(size);
        view.draw(Scene::of(emulator.screen()), AMPLE, Instant::now());
        let sent = String::from_utf8(view.display.out).unwrap().replace("\n\r", "\r\n");
        assert!(sent.ends_with(&(first.clone() + &rest)), "{sent:?}");
    }
}
