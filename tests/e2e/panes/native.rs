//! The terminal's own scrollback, before, between and after splits; and what a frame waits for.

use super::*;

#[test]
fn lines_that_passed_while_a_pane_was_split_reach_the_scrollback_once() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = home.attach("a");
    print_lines(&home, "a", 1..=100);
    terminal.expect_lines(1..=100);
    home.run("split a --down --session b");
    print_lines(&home, "a", 101..=2000);
    expect_layout(&mut terminal, &home, "a");
    for (cols, rows) in [(60, 10), (100, 40), (80, 24)] {
        terminal.resize(cols, rows);
        terminal.until("the panes have the size", |_| home.info("b")["cols"] == cols);
        expect_layout(&mut terminal, &home, "a");
    }
    terminal.press(ZOOM);
    terminal.expect_session(&home, "a");
    terminal.expect_lines(1..=2000);
    assert!(is_native(&terminal));

    terminal.press([ZOOM, "\x1co"].concat());
    terminal.expect("b ready");
    print_lines(&home, "a", 2001..=2003);
    home.run("kill b");
    terminal.expect_session(&home, "a");
    terminal.expect_lines(1..=2003);
    assert!(!terminal.oracle.all_text().contains('─'), "nothing of the split is left");
}

#[test]
fn a_pane_that_grows_does_not_take_back_lines_that_the_scrollback_has() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = home.attach("a");
    print_lines(&home, "a", 1..=50);
    home.enter("a", "printf '\\033[H\\033[2J'");
    print_lines(&home, "a", 51..=65);
    terminal.expect_lines(1..=65);
    home.run("split a --down --session b");
    expect_layout(&mut terminal, &home, "a");
    home.run("unsplit b");
    terminal.expect_session(&home, "a");
    terminal.expect_lines(1..=65);
}

#[test]
fn each_pane_that_is_zoomed_has_its_own_lines_under_its_name() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = side_by_side(&home);
    let long: String = (1..=60).map(|n| format!("{n:->70}\n")).collect();
    home.write("long", &long);
    home.enter("b", "cat long");
    terminal.expect("-60");
    terminal.press([RIGHT, ZOOM].concat());
    terminal.until("its lines are there, whole", |terminal| terminal.oracle.all_text().contains(&long));
    let text = terminal.oracle.all_text();
    assert!(text.starts_with("── b ──") && text.matches("-1\n").count() == 1, "{text}");
}

#[test]
fn a_detach_leaves_the_end_of_the_focused_pane_and_says_what_it_skips() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = side_by_side(&home);
    print_lines(&home, "a", 1..=9000);
    terminal.press(DETACH);
    assert_eq!(terminal.finish(), 0);
    let text = terminal.oracle.all_text();
    let skipped: usize = text.strip_prefix("[scrmux: ").unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(only_numbered(&text) == numbered(skipped..=9000) && is_native(&terminal));
}

#[test]
fn a_synchronized_frame_holds_up_only_its_own_pane() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = side_by_side(&home);
    // A frame is waited for only so long, so a try counts only if it is over by then.
    let counts = (0..50).any(|round| {
        let began = std::time::Instant::now();
        home.enter("a", &format!("printf '\\033[?2026l\\033[?2026hhalf {round}.'"));
        home.wait_for("a", &format!("half {round}."));
        home.enter("b", &format!("echo other {round}."));
        terminal.expect(&format!("other {round}."));
        let is_in_time = began.elapsed().as_millis() < 500;
        assert!(!is_in_time || !terminal.oracle.text().contains(&format!("half {round}.")));
        home.enter("a", "printf '\\033[?2026l\\n'");
        terminal.expect(&format!("half {round}."));
        is_in_time
    });
    assert!(counts, "the other pane always waited");
}

#[test]
fn a_zoomed_pane_that_ends_leaves_all_its_lines() {
    let home = with_shells(&["a", "b"]);
    let mut terminal = side_by_side(&home);
    terminal.press([ZOOM, "seq -f 'line %.0f' 5000; exit\r"].concat());
    terminal.expect_lines(1..=5000);
    terminal.expect_session(&home, "b");
}
