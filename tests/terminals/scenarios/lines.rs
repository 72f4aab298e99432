//! Lines in the terminal's own scrollback, and what resizing does to them.

use crate::drivers::Size;
use crate::lacks::Lack;
use crate::stage::{FIRST_SIZE, Route, Stage};
use crate::wait;

/// The length of the number that begins a line, such as `#007`.
const LABEL_LENGTH: usize = 4;

/// A line that begins with its number. It has no spaces, which terminals treat in different ways at a wrap.
fn line(number: usize, length: usize) -> String {
    let letters = ('a'..='z').cycle().skip(number).take(length - LABEL_LENGTH);
    format!("#{number:03}{}", String::from_iter(letters))
}

/// Lines of which every fifth takes two or three rows.
pub(super) fn mixed_lines(numbers: std::ops::Range<usize>) -> Vec<String> {
    let length = |number| match number % 10 {
        4 => 131,
        9 => 203,
        _ => 23,
    };
    numbers.map(|number| line(number, length(number))).collect()
}

/// The numbers of the lines, wherever in a row they stand.
fn labels(lines: &[String]) -> Vec<String> {
    lines.concat().split('#').skip(1).map(|rest| rest.chars().take(LABEL_LENGTH - 1).collect()).collect()
}

fn describe_difference(seen: &[String], wanted: &[String]) -> String {
    let seen_labels = labels(seen);
    let count = |label: &String| seen_labels.iter().filter(|seen| *seen == label).count();
    let lost: Vec<String> = labels(wanted).into_iter().filter(|label| count(label) == 0).collect();
    let doubled: Vec<String> = labels(wanted).into_iter().filter(|label| count(label) > 1).collect();
    let common = seen.iter().zip(wanted).take_while(|(seen, wanted)| seen == wanted).count();
    let excerpt = |lines: &[String]| lines[common..].iter().take(6).cloned().collect::<Vec<_>>().join("\n");
    format!(
        "lost {lost:?}, doubled {doubled:?}; after {common} right lines the terminal has\n{}\nin place of\n{}",
        excerpt(seen),
        excerpt(wanted)
    )
}

/// Waits until `is_right` accepts the terminal's lines. History can come later than the live screen.
#[track_caller]
fn expect_lines_that(stage: &mut Stage, wanted: &[String], is_right: impl Fn(&[String]) -> bool) {
    wait::until(|| {
        let seen = stage.lines();
        if is_right(&seen) { Ok(()) } else { Err(describe_difference(&seen, wanted)) }
    });
}

/// Waits until the terminal holds these lines and nothing else, each whole, once and in order.
#[track_caller]
pub(super) fn expect_lines(stage: &mut Stage, wanted: &[String]) {
    expect_lines_that(stage, wanted, |seen| seen == wanted);
}

pub(crate) fn scrollback(stage: &mut Stage) {
    let lines = mixed_lines(0..500);
    let program = stage.start_program();
    // Less than a screenful, a little more, a single line, and a large burst.
    for part in [0..10, 10..40, 40..41, 41..500] {
        program.print_lines(&lines[part.clone()]);
        stage.catch_up(&program);
        expect_lines(stage, &lines[..part.end]);
    }
}

/// Where rows are cut off, only the number at the start of each line can be counted on.
#[track_caller]
pub(super) fn expect_resized_lines(stage: &mut Stage, wanted: &[String]) {
    if stage.lacks(Lack::Rewrap) {
        expect_lines_that(stage, wanted, |seen| labels(seen) == labels(wanted));
    } else {
        expect_lines(stage, wanted);
    }
}

/// Prints the lines, and looks at them after each resize. Some size must be too narrow for them.
fn resize_with(stage: &mut Stage, lines: &[String], sizes: &[(u16, u16)]) {
    let program = stage.start_program();
    program.print_lines(lines);
    stage.catch_up(&program);
    expect_lines(stage, lines);
    let mut was_cut = false;
    for &(cols, rows) in sizes {
        println!("resizing to {cols}x{rows}");
        stage.resize(&program, Size { cols, rows });
        expect_resized_lines(stage, lines);
        was_cut |= stage.lines() != lines;
    }
    if stage.route == Route::Bare {
        assert_eq!(was_cut, stage.lacks(Lack::Rewrap), "whether the terminal cut rows off");
    }
}

pub(crate) fn resize_width(stage: &mut Stage) {
    let lines: Vec<String> = (0..30).map(|number| line(number, 76)).collect();
    resize_with(stage, &lines, &[(71, 26), (90, 26), (50, 26), (100, 26), (71, 26), (90, 26)]);
}

pub(crate) fn resize_width_and_height(stage: &mut Stage) {
    let sizes = [(90, 18), (90, 30), (70, 20), (100, 34), (60, 30), (110, 15), (90, 26)];
    resize_with(stage, &mixed_lines(0..80), &sizes);
}

/// Some terminals lose rows of the primary screen when it is hidden, so only scrmux is held to keep them.
pub(crate) fn resize_under_the_alternate_screen(stage: &mut Stage) {
    let lines = mixed_lines(0..80);
    let program = stage.start_program();
    program.print_lines(&lines);
    stage.catch_up(&program);
    expect_lines(stage, &lines);
    for (cols, rows) in [(90, 18), (90, 30), (120, 24), (70, 26)] {
        println!("resizing to {cols}x{rows}");
        program.print("\x1b[?1049h");
        stage.catch_up(&program);
        stage.resize(&program, Size { cols, rows });
        program.print("\x1b[?1049l");
        stage.catch_up(&program);
        match (stage.route, stage.lacks(Lack::HiddenRows)) {
            (Route::Bare, false) => {}
            (Route::Bare, true) => assert_ne!(labels(&stage.lines()), labels(&lines)),
            (Route::Scrmux, false) => expect_resized_lines(stage, &lines),
            (Route::Scrmux, true) => expect_no_line_lost(stage, &lines),
        }
    }
}

/// Some terminals make room for a row that wraps below the cursor by scrolling the top row off, and the
/// cursor's position then says nothing of it.
pub(crate) fn resize_below_the_cursor(stage: &mut Stage) {
    let lines = [line(0, 12), line(1, 12), line(2, 39)];
    let program = stage.start_program();
    stage.resize(&program, Size { cols: 40, rows: 10 });
    program.print_lines(&lines);
    // A mark at the cursor would overwrite the first line, so titles show how far the terminal has got.
    program.print("\x1b[H\x1b]2;printed\x07");
    stage.expect_title("printed");

    let narrow = Size { cols: 20, rows: 10 };
    stage.terminal.resize(narrow);
    wait::until_equal("the program's size", narrow, || program.size());
    program.print("\x1b]2;resized\x07");
    stage.expect_title("resized");
    expect_resized_lines(stage, &lines);
}

/// As when a corner of the window is dragged while output comes. A frame can then meet another size than it was
/// made for, which the terminal cannot tell scrmux. So a line may be there twice, but none may be lost.
pub(crate) fn resize_in_a_burst(stage: &mut Stage) {
    let lines: Vec<String> = (0..160).map(|number| line(number, 40 + number * 7 % 50)).collect();
    let (before, during) = lines.split_at(100);
    let program = stage.start_program();
    program.print_lines(before);
    stage.catch_up(&program);
    expect_lines(stage, before);

    let inwards = (1..=10).chain((0..10).rev()).cycle();
    for (step, output) in inwards.zip(during.chunks(2)) {
        let size = Size { cols: FIRST_SIZE.cols - 3 * step, rows: FIRST_SIZE.rows - step };
        stage.terminal.resize(size);
        wait::until_equal("the terminal's size", size, || stage.outer.size());
        program.print_lines(output);
    }
    stage.resize(&program, FIRST_SIZE);
    expect_no_line_lost(stage, &lines);
}

#[track_caller]
fn expect_no_line_lost(stage: &mut Stage, wanted: &[String]) {
    expect_lines_that(stage, wanted, |seen| {
        let mut seen = labels(seen).into_iter();
        labels(wanted).iter().all(|wanted| seen.any(|label| label == *wanted))
    });
}
