//! What a program sets outside its screen: the title and the clipboard.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::lacks::Lack;
use crate::stage::Stage;
use crate::wait;

pub(crate) fn title(stage: &mut Stage) {
    let program = stage.start_program();
    for (sequence, title) in [("\x1b]2;first title\x07", "first title"), ("\x1b]0;second\x1b\\", "second")] {
        program.print(sequence);
        stage.expect_title(title);
    }
}

pub(crate) fn clipboard(stage: &mut Stage) {
    let program = stage.start_program();
    let copy =
        |selection: char, text: &str| format!("\x1b]52;{selection};{}\x07", BASE64_STANDARD.encode(text));
    // Editors set the clipboard and the primary selection in one go.
    let copies = [
        (copy('c', "copied\nlines"), "copied\nlines"),
        (copy('c', "yanked") + &copy('p', "yanked"), "yanked"),
    ];
    for (sequences, text) in copies {
        program.print(&sequences);
        stage.catch_up(&program);
        let wanted = if stage.lacks(Lack::Clipboard) { "" } else { text };
        wait::until_equal("the clipboard", wanted.to_owned(), || stage.terminal.clipboard());
    }
    assert_eq!(stage.lines(), [""; 0], "a part of a sequence is shown");
}
