//! Taking a terminal over, and giving it back.

use super::lines::{expect_lines, mixed_lines};
use crate::drivers::{Button, Cell};
use crate::lacks::Lack;
use crate::stage::{Route, Stage};
use crate::wait;

/// The alternate screen, application keys, mouse reports, bracketed paste, and the two ways
/// to ask for more keys: kitty's and xterm's.
const EDITOR_MODES: &str = "\x1b[?1049h\x1b[?1h\x1b=\x1b[?1000h\x1b[?1006h\x1b[?2004h\x1b[>1u\x1b[>4;2m";
const EDITOR_MODES_OFF: &str = "\x1b[>4m\x1b[<u\x1b[?2004l\x1b[?1006l\x1b[?1000l\x1b>\x1b[?1l\x1b[?1049l";
const SAVE_TITLE: &str = "\x1b[22;2t";
const RESTORE_TITLE: &str = "\x1b[23;2t";

/// An attach must leave the terminal as if the program had run there all along.
pub(crate) fn attach(stage: &mut Stage) {
    let lines = mixed_lines(0..140);
    let (of_the_shell, of_the_program) = lines.split_at(40);
    stage.outer.print(&(of_the_shell.join("\n") + "\n"));
    expect_lines(stage, of_the_shell);

    let program = stage.start_unattached_program();
    program.print_lines(of_the_program);
    if stage.route == Route::Scrmux {
        stage.home.wait_for("main", "#139");
    }
    stage.attach(&program);
    expect_lines(stage, &lines);
    assert_eq!(stage.rest_of_input(&program), "", "the program got input that nobody typed");
}

/// A detach must leave the terminal as an editor does that tidies up and exits.
pub(crate) fn detach(stage: &mut Stage) {
    let shell = stage.outer.duplicate();
    let shell_settings = shell.settings();
    shell.print("\x1b]2;shell\x07earlier text\n");
    stage.expect_title("shell");

    let program = stage.start_program();
    program.print(&format!("{SAVE_TITLE}\x1b]2;editor\x07{EDITOR_MODES}\r\nedited text\r\n"));
    stage.catch_up(&program);
    stage.expect_title("editor");
    assert_eq!(stage.input_from_paste(&program, "pasted"), "\x1b[200~pasted\x1b[201~");
    match stage.route {
        Route::Bare => program.print(&format!("{EDITOR_MODES_OFF}{RESTORE_TITLE}")),
        Route::Scrmux => {
            stage.detach();
            assert_eq!(shell.settings(), shell_settings);
        }
    }

    shell.make_raw();
    stage.catch_up(&shell);
    assert_eq!(stage.rest_of_input(&shell), "", "the shell got input that nobody typed");
    assert_eq!(stage.input_from_key(&shell, "Up"), "\x1b[A");
    assert_eq!(stage.input_from_key(&shell, "ctrl+e"), "\x05");
    assert_eq!(stage.input_from_paste(&shell, "pasted"), "pasted");
    stage.terminal.click(Button::Left, Cell { col: 5, row: 3 });
    assert_eq!(stage.rest_of_input(&shell), "", "the mouse is still reported");
    expect_title_after_editor(stage);

    let lines = stage.lines();
    assert!(lines[0] == "earlier text" && !lines.concat().contains("edited text"), "{lines:#?}");
    shell.print("\r\n");
    shell.set(&shell_settings);
    expect_a_working_shell(stage);
}

fn expect_title_after_editor(stage: &mut Stage) {
    match (stage.lacks(Lack::TitleStack), stage.route) {
        (false, _) => stage.expect_title("shell"),
        (true, Route::Bare) => assert_eq!(stage.terminal.title(), "editor"),
        // The shell's title is gone for good, but scrmux can still take its own away.
        (true, Route::Scrmux) => wait::until(|| match stage.terminal.title().as_str() {
            "editor" => Err("the title is still the editor's".to_owned()),
            _ => Ok(()),
        }),
    }
}

fn expect_a_working_shell(stage: &mut Stage) {
    stage.run("PS1='prompt: ' sh -i");
    stage.expect_text("prompt:");
    for key in ["p", "w", "d", "Return"] {
        stage.terminal.press(key);
    }
    let folder = stage.home.path(".").canonicalize().unwrap();
    stage.expect_text("prompt: pwd");
    stage.expect_text(folder.to_str().unwrap());
}
