//! Pictures, on their way from a program to a terminal. The byte 0xff begins each step, and the next says which
//! sequence the rest is the inside of, since few random bytes would make a whole one.
#![no_main]

use scrmux::internals::Stage;

/// Two pixels by three.
const PNG: &str = "iVBORw0KGgoAAAANSUhEUgAAAAIAAAADCAIAAAA2iEnWAAAAGElEQVQI1wXBAQEAAAABoCw3ncpAqgjDASQPAwCi4Vi/AAAAAElFTkSuQmCC";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut stage = Stage::new(12, 5, 40);
    for step in bytes.split(|&byte| byte == 0xff) {
        let Some((&choice, inside)) = step.split_first() else { continue };
        let (before, after) = match choice & 7 {
            0 => ("\x1bPq", "\x1b\\".into()),
            1 => ("\x1b_G", "\x1b\\".into()),
            2 => ("\x1b_Ga=T,f=100,i=1,", format!(";{PNG}\x1b\\")),
            3 => ("\x1b]1337;File=inline=1;", format!(":{PNG}\x07")),
            4 => ("\x1b[38;5;1m\u{10eeee}", String::new()),
            5 => ("\x1b[", String::new()),
            _ => ("", String::new()),
        };
        match choice & 7 {
            6 => stage.choose_graphics(choice >> 3),
            7 if choice >= 128 => {
                stage.resize(1 + usize::from(choice >> 3 & 3) * 5, 1 + usize::from(choice >> 5 & 3) * 2)
            }
            _ => {}
        }
        stage.feed(&[before.as_bytes(), inside, after.as_bytes()].concat());
        stage.draw();
    }
    stage.verify();
});
