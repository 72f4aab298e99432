//! A program's output, with resizes and frames. The byte 0xff, which is never UTF-8, begins each step.
#![no_main]

use scrmux::internals::Stage;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut stage = Stage::new(12, 5, 40);
    for step in bytes.split(|&byte| byte == 0xff) {
        let Some((&choice, output)) = step.split_first() else { continue };
        let (cols, rows) = (1 + usize::from(choice >> 2 & 7) * 3, 1 + usize::from(choice >> 5));
        match choice & 3 {
            0 => stage.resize(cols, rows),
            1 => stage.resize_terminal(cols, rows),
            2 => stage.jump_scroll(output, cols * 8),
            _ if choice > 240 => stage.browse(output),
            _ => {}
        }
        stage.feed(output);
        stage.draw();
    }
    stage.verify();
});
