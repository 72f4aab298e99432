//! From the terminal to the program: pastes, keys and the mouse.

use crate::drivers::{Button, Cell};
use crate::lacks::Lack;
use crate::stage::{Route, Stage};
use crate::tty::Tty;
use crate::wait;

/// A key, and what xterm sends for it with normal and with application cursor keys.
/// The bare play in a real xterm keeps this table true.
const XTERM_KEYS: [(&str, &str, &str); 22] = [
    ("Up", "\x1b[A", "\x1bOA"),
    ("Left", "\x1b[D", "\x1bOD"),
    ("Home", "\x1b[H", "\x1bOH"),
    ("End", "\x1b[F", "\x1bOF"),
    ("Insert", "\x1b[2~", "\x1b[2~"),
    ("Delete", "\x1b[3~", "\x1b[3~"),
    ("Page_Up", "\x1b[5~", "\x1b[5~"),
    ("F1", "\x1bOP", "\x1bOP"),
    ("F3", "\x1bOR", "\x1bOR"),
    ("F5", "\x1b[15~", "\x1b[15~"),
    ("shift+F5", "\x1b[15;2~", "\x1b[15;2~"),
    ("ctrl+Right", "\x1b[1;5C", "\x1b[1;5C"),
    ("shift+Left", "\x1b[1;2D", "\x1b[1;2D"),
    ("alt+Up", "\x1b[1;3A", "\x1b[1;3A"),
    ("ctrl+End", "\x1b[1;5F", "\x1b[1;5F"),
    ("BackSpace", "\x7f", "\x7f"),
    ("Tab", "\t", "\t"),
    ("shift+Tab", "\x1b[Z", "\x1b[Z"),
    ("Return", "\r", "\r"),
    ("Escape", "\x1b", "\x1b"),
    ("alt+x", "\x1bx", "\x1bx"),
    ("ctrl+e", "\x05", "\x05"),
];

pub(crate) fn keys(stage: &mut Stage) {
    let program = stage.start_program();
    // A program in a session is told that it is on an xterm, so there the terminal's own keys will not do.
    let has_vt220_keys = stage.route == Route::Bare && stage.lacks(Lack::XtermHomeAndEnd);
    let mut differences = Vec::new();
    for application_mode in [false, true] {
        if application_mode {
            program.print("\x1b[?1h\x1b=");
            stage.catch_up(&program);
        }
        for (key, normal, application) in XTERM_KEYS {
            let wanted = match key {
                "Home" if has_vt220_keys => "\x1b[1~",
                "End" if has_vt220_keys => "\x1b[4~",
                _ if application_mode => application,
                _ => normal,
            };
            let input = stage.input_from_key(&program, key);
            if input != wanted {
                differences
                    .push(format!("{key} (application mode: {application_mode}): {input:?}, not {wanted:?}"));
            }
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

/// What a program that asked for brackets must read when `text` is pasted.
fn bracketed(stage: &Stage, text: &str) -> String {
    let line_end = if stage.lacks(Lack::ReturnsInPaste) { "\n" } else { "\r" };
    format!("\x1b[200~{}\x1b[201~", text.replace('\n', line_end))
}

pub(crate) fn paste(stage: &mut Stage) {
    let text = "echo one\n\techo twö 画\nthree";
    let program = stage.start_program();
    assert_eq!(stage.input_from_paste(&program, text), text.replace('\n', "\r"));

    program.print("\x1b[?2004h");
    stage.catch_up(&program);
    assert_eq!(stage.input_from_paste(&program, text), bracketed(stage, text));
}

/// Lines of 26 bytes, and a word that shows the end.
fn long_text(lines: usize) -> String {
    let text: String = (0..lines).map(|number| format!("this is pasted line #{number:04}\n")).collect();
    text + "finished"
}

/// Output makes scrmux ask the terminal how far it has got, and the answers must stay out of the paste.
pub(crate) fn large_paste_during_output(stage: &mut Stage) {
    let program = stage.start_program();
    program.print("\x1b[?2004h");
    stage.catch_up(&program);
    if !stage.lacks(Lack::LongPaste) {
        return paste_during_output(stage, &program, &long_text(2000));
    }
    for _ in 0..5 {
        paste_during_output(stage, &program, &long_text(140));
    }
    // Through scrmux it is a matter of luck, since scrmux reads for a program that does not.
    if stage.route == Route::Bare {
        expect_a_long_paste_to_lose_lines(stage, &program);
    }
}

fn paste_during_output(stage: &mut Stage, program: &Tty, text: &str) {
    stage.terminal.paste(text);
    let mut input = String::new();
    while !input.contains("finished") {
        let piece = program.read_until("more of the paste", |piece| !piece.is_empty());
        // As an editor does, the program prints about as much as it reads.
        program.print(&format!("{} bytes have come so far\r\n", input.len()).repeat(piece.len() / 25 + 1));
        input += &piece;
    }
    stage.catch_up(program);
    input += &stage.rest_of_input(program);

    let wanted = bracketed(stage, text);
    let common = input.bytes().zip(wanted.bytes()).take_while(|(got, wanted)| got == wanted).count();
    let excerpt = |text: &str| text[common..].chars().take(60).collect::<String>();
    assert!(
        input == wanted,
        "after {common} bytes came {:?}, and not {:?}",
        excerpt(&input),
        excerpt(&wanted)
    );
}

fn expect_a_long_paste_to_lose_lines(stage: &mut Stage, program: &Tty) {
    let lines = 2000;
    wait::until(|| {
        stage.terminal.paste(&long_text(lines));
        let mut input = program.read_until("the start of the paste", |input| input.contains('#'));
        // Meanwhile the program does not read.
        stage.catch_up(program);
        // The key that marks the end can be dropped too.
        while !input.ends_with('.') {
            stage.terminal.press("period");
            input += &program.read_until("more input", |piece| !piece.is_empty());
        }
        if input.matches('#').count() < lines { Ok(()) } else { Err("every paste came whole".to_owned()) }
    });
}

pub(crate) fn mouse(stage: &mut Stage) {
    let program = stage.start_program();
    program.print("\x1b[?1000h\x1b[?1006h");
    stage.catch_up(&program);
    let per_notch = if stage.lacks(Lack::SingleWheelReport) { 2 } else { 1 };
    let reports = [
        (Button::Left, Cell { col: 5, row: 3 }, "\x1b[<0;5;3M\x1b[<0;5;3m".to_owned()),
        (Button::WheelUp, Cell { col: 88, row: 20 }, "\x1b[<64;88;20M".repeat(per_notch)),
        (Button::WheelDown, Cell { col: 1, row: 1 }, "\x1b[<65;1;1M".repeat(per_notch)),
    ];
    for (button, cell, wanted) in reports {
        stage.terminal.click(button, cell);
        assert_eq!(stage.rest_of_input(&program), wanted, "{button:?}");
    }
}
