//! Several panes, which no terminal shows without scrmux.

use super::lines::{expect_resized_lines, mixed_lines};
use crate::drivers::{Button, Cell, Size};
use crate::stage::{FIRST_SIZE, Stage};
use crate::wait;

/// Waits until the terminal's last rows are the composed screen.
#[track_caller]
fn expect_layout(stage: &mut Stage) {
    let rows = |text: &str| -> Vec<String> {
        text.trim_end().lines().map(|row| row.trim_end().to_owned()).collect()
    };
    wait::until(|| {
        let wanted = rows(&stage.home.run("capture main --layout"));
        // VTE gives a cell that was never written as a NUL, and xterm marks a wide character's second half.
        let shown = rows(&stage.terminal.text().replace('\0', " ").replace('\u{ffff}', ""));
        if shown.ends_with(&wanted) {
            Ok(())
        } else {
            Err(format!("it shows\n{}\nin place of\n{}", shown.join("\n"), wanted.join("\n")))
        }
    });
}

/// Panes beside and above each other are drawn, clicked and zoomed, and their lines reach the scrollback.
pub(crate) fn panes(stage: &mut Stage) {
    let lines = mixed_lines(0..90);
    let program = stage.start_program();
    program.print_lines(&lines[..40]);
    stage.catch_up(&program);
    let right = stage.split("main", "--right", "right");
    stage.split("right", "--down", "corner");
    expect_layout(stage);
    for line in &lines[40..] {
        program.print_lines(std::slice::from_ref(line));
        right.print(&format!("{}\r\n", &line[..20]));
    }
    stage.catch_up(&program);
    expect_layout(stage);

    right.print("\x1b[?1000h\x1b[?1006h");
    stage.catch_up(&right);
    stage.terminal.click(Button::Left, Cell { col: 50, row: 4 });
    assert_eq!(stage.rest_of_input(&right), "\x1b[<0;4;3M\x1b[<0;4;3m");

    for key in ["ctrl+backslash", "Left", "ctrl+backslash", "z"] {
        stage.terminal.press(key);
    }
    wait::until_equal("the zoomed pane's size", FIRST_SIZE, || program.size());
    stage.catch_up(&program);
    expect_resized_lines(stage, &lines);
}

/// Seeded scrolls of every kind in three panes, for a terminal that has side margins.
pub(crate) fn side_margins(stage: &mut Stage) {
    let first = stage.start_unattached_program();
    stage.run("script -qfc 'scrmux attach main' sent");
    wait::until_equal("the session's size", FIRST_SIZE, || first.size());
    let second = stage.split("main", "--right", "second");
    let third = stage.split("second", "--right", "third");
    let panes = [first, second, third];
    let mut seed = 1u64;
    let mut below = |limit: u64| {
        seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (seed >> 33) % limit
    };
    for round in 0..90 {
        if round % 30 == 29 {
            stage.home.run(["arrange main tiled", "arrange third main", "arrange main columns"][round / 30]);
            let size = Size { cols: 70 + below(30) as u16, rows: 18 + below(10) as u16 };
            stage.terminal.resize(size);
            wait::until_equal("the layout's rows", size.rows.into(), || {
                stage.home.run("capture main --layout").lines().count()
            });
        }
        let mut line = || {
            format!(
                "\x1b[3{}m{:x}{} {:x}\x1b[m",
                below(8),
                below(1 << 30),
                ["", "画面", "q\u{301}"][below(3) as usize],
                below(1 << 20)
            )
        };
        let text = [line(), line(), line()];
        let output = match below(6) {
            _ if round < 3 => (0..30).map(|n| format!("\r\n{:x}", below(1 << 31) * (n + 1))).collect(),
            0 => format!("\x1b[H\x1bM{}", text[0]),
            1 => format!("\x1b[{}H\x1b[2L{}", 2 + below(5), text[0]),
            2 => format!("\x1b[{}H\x1b[M\x1b[99H{}", 2 + below(5), text[0]),
            3 => format!("\x1b[99H\n{}", text.join("\r\n")),
            _ => format!("\x1b[99H\n{}", text[0]),
        };
        let pane = &panes[round % 3];
        pane.print(&format!("{output}\r<{round}>"));
        stage.expect_text(&format!("<{round}>"));
        expect_layout(stage);
    }
    let sent = String::from_utf8_lossy(&stage.home.read("sent")).into_owned();
    let scrolls = ["S\x1b[s", "T\x1b[s"].map(|end| sent.matches(end).count());
    assert!(scrolls[0] > 20 && scrolls[1] > 10, "{scrolls:?} scrolls went between margins");
}
