//! Real programs' pictures in real terminals, judged by screenshots.

use crate::drivers::{Kind, Screenshot, Size};
use crate::stage::{FIRST_SIZE, Route, Stage};
use crate::support::pictures::{BLUE, RED, kitty, png};
use crate::wait;

const GREEN: [u8; 3] = [0, 255, 0];
const YELLOW: [u8; 3] = [255, 255, 0];
/// Programs and terminals round colours, and sixels have them in percent.
const TOLERANCE: u8 = 40;

fn is_near(a: [u8; 3], b: [u8; 3]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.abs_diff(b) <= TOLERANCE)
}

/// Four quarters, so that a picture which is moved, turned or scaled is not taken for the right one.
fn quarters() -> Vec<u8> {
    png(180, 120, |x, y| [[RED, GREEN], [BLUE, YELLOW]][y as usize / 60][x as usize / 90])
}

/// A letter for the colour in the middle of each cell, and a dot for any other.
fn sketch(shot: &Screenshot) -> Vec<String> {
    let (width, height) = shot.cell;
    let letter = |pixel: &[u8; 3]| {
        let known = [(RED, 'r'), (GREEN, 'g'), (BLUE, 'b'), (YELLOW, 'y')];
        known.into_iter().find(|(color, _)| is_near(*color, *pixel)).map_or('.', |(_, letter)| letter)
    };
    let line = |row: &[[u8; 3]]| {
        String::from_iter(row.iter().skip(width / 2).step_by(width).map(letter))
            .trim_end_matches('.')
            .to_owned()
    };
    shot.pixels.chunks(shot.width).skip(height / 2).step_by(height).map(line).collect()
}

fn screenshot(stage: &mut Stage) -> Screenshot {
    stage.terminal.screenshot().unwrap()
}

/// Text and the cursor count too, so this also tells whether the program's next line is where it is bare.
#[track_caller]
fn expect_same(stage: &mut Stage, wanted: &Screenshot) {
    wait::until(|| {
        let shot = screenshot(stage);
        let differing = shot.pixels.iter().zip(&wanted.pixels).filter(|(a, b)| !is_near(**a, **b)).count();
        let (seen, wanted) = (sketch(&shot).join("\n"), sketch(wanted).join("\n"));
        if differing == 0 {
            Ok(())
        } else {
            Err(format!("{differing} pixels differ; it shows\n{seen}\nand bare\n{wanted}"))
        }
    });
}

/// Waits for these rows, with only blank ones after them.
#[track_caller]
fn expect_sketch(stage: &mut Stage, wanted: &[&str]) {
    wait::until_equal("the screen", wanted.join("\n"), || {
        sketch(&screenshot(stage)).join("\n").trim_end().to_owned()
    });
}

/// Shows the picture twice, the second time at the bottom of the screen.
fn run_program(kind: Kind, route: Route, command: &str) -> Stage {
    let mut stage = Stage::open(kind, route);
    stage.home.write("picture.png", quarters());
    let show = format!("{command} picture.png; printf 'after\\n'");
    stage.home.script(
        "program",
        &format!("printf '\\033[?25l'; seq 30; {show}; {show}; printf end; exec sleep infinity"),
    );
    stage.run(if route == Route::Bare {
        "./program"
    } else {
        "scrmux new main -- ./program; echo $? >attach-status"
    });
    stage.expect_text("end");
    stage
}

/// Its picture looks the same bare, through scrmux, and after a detach and an attach.
fn compare(kind: Kind, command: &str) {
    let mut bare = run_program(kind, Route::Bare, command);
    let mut last = screenshot(&mut bare);
    let wanted = wait::until(|| {
        let before = std::mem::replace(&mut last, screenshot(&mut bare));
        let pictures = sketch(&before)
            .chunk_by(|a, b| a.contains('y') == b.contains('y'))
            .filter(|rows| rows[0].contains('y'))
            .count();
        if pictures == 2 && before.pixels == last.pixels {
            Ok(before)
        } else {
            Err(format!("bare it shows\n{}", sketch(&before).join("\n")))
        }
    });
    drop(bare);
    let mut stage = run_program(kind, Route::Scrmux, command);
    expect_same(&mut stage, &wanted);
    stage.detach();
    stage.run("clear; printf cleared; read key; scrmux attach main");
    expect_sketch(&mut stage, &[]);
    stage.terminal.press("Return");
    expect_same(&mut stage, &wanted);
}

macro_rules! programs {
    ($($name:ident: $kind:ident, $command:literal;)*) => {$(
        #[test]
        #[ignore = "needs xterm, kitty, Xvfb, xdotool, ImageMagick, img2sixel, chafa and timg"]
        fn $name() {
            compare(Kind::$kind, $command);
        }
    )*};
}

programs! {
    img2sixel_in_xterm: Vt340, "img2sixel";
    chafa_in_xterm: Vt340, "chafa --format sixel --colors 16 --dither none --size 30x9";
    chafa_in_kitty: Kitty, "chafa --format kitty --size 30x9";
    timg_in_kitty: Kitty, "timg -pk -g30x9";
    icat_in_kitty: Kitty, "kitty +kitten icat";
}

#[test]
#[ignore = "needs xterm, kitty, Xvfb, xdotool, ImageMagick, img2sixel, chafa and timg"]
fn a_program_is_seen_in_a_terminal_that_lacks_its_protocol() {
    for (kind, command) in [
        (Kind::Kitty, "img2sixel"),
        (Kind::Kitty, "timg -pi -g30x9"),
        (Kind::Vt340, "kitty +kitten icat --align left"),
        (Kind::Vt340, "timg -pk -g30x9"),
        (Kind::Xterm, "img2sixel"),
    ] {
        let mut stage = run_program(kind, Route::Scrmux, command);
        wait::until(|| {
            let mut rows = sketch(&screenshot(&mut stage));
            // What is left is the order of the colours, across and down. The text cuts into a sixel's last row.
            for row in &mut rows {
                let mut letters: Vec<char> = row.chars().filter(|&letter| letter != '.').collect();
                letters.dedup();
                *row = String::from_iter(letters);
            }
            rows.retain(|row| !row.is_empty());
            rows.dedup();
            if rows == ["rg", "by", "rg", "by"] {
                Ok(())
            } else {
                Err(format!("{command} in {kind:?} gives {rows:?}"))
            }
        });
    }
}

/// Four cells by four, in quarters.
fn square(keys: &str) -> String {
    kitty(&format!("a=T,f=100,q=2,c=4,r=4{keys}"), &quarters())
}

fn changes(kind: Kind) {
    let whole = ["rrgg", "rrgg", "bbyy", "bbyy"];
    let mut stage = Stage::open(kind, Route::Scrmux);
    let program = stage.start_program();
    program.print(&format!("\x1b[?25l\x1b[2K{}", square("")));
    expect_sketch(&mut stage, &whole);
    program.print("\x1b[2;2H  \x1b[4;3H\x1b[K");
    let cut = ["rrgg", "r..g", "bbyy", "bb"];
    expect_sketch(&mut stage, &cut);

    stage.terminal.press("ctrl+backslash");
    stage.terminal.press("s");
    wait::until_equal("the picture under the overview", String::new(), || {
        sketch(&screenshot(&mut stage)).swap_remove(1)
    });
    stage.terminal.press("Escape");
    expect_sketch(&mut stage, &cut);
    stage.terminal.resize(Size { cols: 60, ..FIRST_SIZE });
    wait::until_equal("the program's width", 60, || program.size().cols);
    expect_sketch(&mut stage, &cut);
    program.print("\x1b[99H\n\n");
    expect_sketch(&mut stage, &cut[2..]);

    program.print(&format!(
        "\x1b[2J\x1b[?1049h\x1b[1;9H{}\x1b[2;9r\x1b[3H{}",
        kitty("a=T,f=24,s=1,v=1,c=2,r=1", &RED),
        square("")
    ));
    expect_sketch(&mut stage, &["........rr", "", whole[0], whole[1], whole[2], whole[3]]);
    program.print("\x1b[2S");
    expect_sketch(&mut stage, &["........rr", whole[1], whole[2], whole[3]]);
    program.print("\x1b[T");
    expect_sketch(&mut stage, &["........rr", "", whole[1], whole[2], whole[3]]);

    // The placeholders become ordinary placements, so even a kitty that lacks them shows these.
    program.print(&format!(
        "\x1b[r\x1b[2J{}\x1b[38;5;5m\u{10eeee}\u{30d}\u{30d}\u{10eeee}\x1b[m",
        square(",i=5,U=1,c=4,r=2")
    ));
    expect_sketch(&mut stage, &["by"]);
    stage.detach();
    expect_sketch(&mut stage, &[]);
}

#[test]
#[ignore = "needs xterm, Xvfb, xdotool and ImageMagick"]
fn xterm_follows_a_picture_that_is_cut_covered_resized_and_scrolled() {
    changes(Kind::Vt340);
}

#[test]
#[ignore = "needs kitty, Xvfb, xdotool and ImageMagick"]
fn kitty_follows_a_picture_that_is_cut_covered_resized_and_scrolled() {
    changes(Kind::Kitty);
}
