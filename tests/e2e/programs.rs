//! Real programs, and real terminals around scrmux.

use crate::support::*;

/// Types the same keys into a program on a bare terminal and in scrmux, and compares each screen.
fn compare(command: &str, steps: &[(&str, &str)]) {
    let home = Home::new();
    let line = |n: usize| format!("int f{n}(void) {{ return {n}; }} /* 画面 {} */\n", "word ".repeat(n % 23));
    home.write("sample.c", (1..=400).map(line).collect::<String>());
    let mut terminals = [
        home.open_shell(&format!("exec {command}")),
        home.open_shell(&format!("exec scrmux new s -- {command}")),
    ];
    for (keys, sign) in steps {
        for terminal in &mut terminals {
            terminal.press(keys);
            terminal.expect(sign);
        }
        let [bare, inside] = &mut terminals;
        inside.expect_session(&home, "s");
        let looks = |terminal: &Terminal| -> Vec<_> {
            let cells = (0..24).flat_map(|y| terminal.oracle.cells(y));
            cells
                .map(|cell| (cell.c, cell.bg, (cell.c != ' ').then_some(cell.fg)))
                .map(|look| format!("{look:?}"))
                .collect()
        };
        inside.until(&format!("it is as on a bare terminal after {keys:?}"), |inside| {
            bare.pump(0);
            inside.oracle.text() == bare.oracle.text() && inside.oracle.cursor() == bare.oracle.cursor()
        });
        home.open(&["attach", "s", "--read-only"]).until("a second terminal agrees", |second| {
            inside.pump(0);
            looks(second) == looks(inside)
        });
    }
}

#[test]
#[ignore = "needs vim"]
fn vim_looks_as_it_does_on_a_bare_terminal() {
    let steps = [
        ("", "f1("),
        ("\x04", "f20("),
        ("200G", "f200("),
        ("ddOnew text\x1b", "new text"),
        (":split\r", "sample.c [+]"),
        ("gg\x05\x05", "f3("),
    ];
    // Without its queries, whose answers make it redraw at moments of their own.
    compare("vim -u DEFAULTS -n -i NONE --cmd 'set t_RV= t_u7= t_RB= t_RF= t_RK=' sample.c", &steps);
}

/// Emacs asks for the background only if DA2 gives a recent version of xterm, and else takes it for light.
#[test]
#[ignore = "needs Emacs"]
fn emacs_finds_that_the_background_is_dark() {
    let home = Home::new();
    let report = r#"(insert (format "the background is %s" (frame-parameter nil 'background-mode)))"#;
    let mut terminal = home.open(&["new", "s", "--", "emacs", "-nw", "-Q", "--eval", report]);
    terminal.expect("the background is dark");
}

#[test]
#[ignore = "needs less"]
fn less_looks_as_it_does_on_a_bare_terminal() {
    compare(
        "less sample.c",
        &[("", "f1("), ("jjjjjjjj", "f20("), ("G", "(END)"), ("kkkkkkkkkk", "f381("), ("?f99\r", "f99(")],
    );
}

#[test]
#[ignore = "needs bash"]
fn bash_edits_a_wrapped_line_as_on_a_bare_terminal() {
    let long = format!("echo {}", "abc ".repeat(30));
    compare(
        "bash --norc",
        &[
            ("", "$"),
            (&long, "abc\n"),
            ("\x01\x1bf 画", "echo 画"),
            ("\x05END\r", "END\n$"),
            ("seq 50\r", "50\n$"),
        ],
    );
}

#[test]
#[ignore = "needs htop"]
fn htop_runs_and_follows_a_resize() {
    let home = Home::new();
    let mut terminal = home.open(&["new", "s", "--", "htop", "-d", "100"]);
    terminal.expect("F10Quit");
    terminal.resize(120, 40);
    terminal.until("it is redrawn", |terminal| {
        terminal.oracle.text().lines().last().unwrap().contains("F10Quit")
    });
    terminal.expect_session(&home, "s");
    terminal.press("\x1b[21~");
    assert_eq!(terminal.finish(), 0);
}

#[test]
#[ignore = "needs tmux"]
fn inside_tmux_the_scrollback_holds_each_line_once() {
    let home = Home::new();
    let tmux = |line: &str| succeed(home.program("tmux").args(["-S", "tmux.socket"]).args(words(line)));
    let repaint = |first: usize| {
        (0..24)
            .map(|y| format!("\x1b[{}H\x1b[2K{}", y + 1, format!("row {} ", first + y).repeat(8)))
            .collect::<String>()
    };
    home.write("lines", numbered(1..=300) + &"\n".repeat(24));
    home.write("page1", repaint(0));
    home.write("page2", repaint(3));
    home.start("s", "stty -echo; cat lines page1; read go; cat page2; exec cat");
    tmux("new -d -x 80 -y 24 scrmux attach s");
    eventually("the first page is shown", || tmux("capture-pane -p").contains("row 23"));
    home.enter("s", "");
    eventually("the second page is shown", || {
        tmux("capture-pane -p") == home.capture("s") && home.capture("s").contains("row 26")
    });
    assert_eq!(tmux("capture-pane -p -S -"), home.run("capture s --history"));
    tmux("kill-server");
}
