//! Several sessions on one terminal.

mod arranging;
mod input;
mod lasting;
mod native;
mod random;

use alacritty_terminal::term::TermMode;

use crate::support::*;

const LEFT: &str = "\x1c\x1b[D";
const RIGHT: &str = "\x1c\x1b[C";
const ZOOM: &str = "\x1cz";

/// Sessions that each say that they are ready, and then run what they are sent without showing it.
fn with_shells(names: &[&str]) -> Home {
    let home = Home::new();
    home.configure("hints = false");
    for name in names {
        start_shell(&home, name);
    }
    home
}

fn start_shell(home: &Home, name: &str) {
    home.start(
        name,
        "stty -echo -icanon; echo $SCRMUX_SESSION ready; while read -r line; do eval \"$line\"; done",
    );
    home.wait_for(name, "ready");
}

/// Puts the session `b` to the right of `a`, and attaches to `a`.
fn side_by_side(home: &Home) -> Terminal {
    home.run("split a --session b");
    let mut terminal = home.attach("a");
    expect_layout(&mut terminal, home, "a");
    terminal
}

fn print_lines(home: &Home, name: &str, lines: std::ops::RangeInclusive<usize>) {
    home.enter(name, &format!("seq -f 'line %.0f' {} {}", lines.start(), lines.end()));
    home.wait_for(name, &format!("line {}", lines.end()));
}

#[track_caller]
pub(crate) fn expect_layout(terminal: &mut Terminal, home: &Home, name: &str) {
    terminal.until("it shows the layout", |terminal| {
        terminal.oracle.text() == home.ok(&["capture", name, "--layout"])
    });
}

/// Each session as `NAME:COLSxROWS`, with `+X+Y` for a pane, and `*` for each terminal whose focus it has.
fn places(home: &Home) -> String {
    let describe = |session: &serde_json::Value| {
        let pane = &session["pane"];
        let place = if pane.is_null() { String::new() } else { format!("+{}+{}", pane["x"], pane["y"]) };
        let focused =
            session["attached"].as_array().unwrap().iter().filter(|client| client["focused"] == true);
        format!(
            "{}:{}x{}{place}{}",
            session["name"].as_str().unwrap(),
            session["cols"],
            session["rows"],
            "*".repeat(focused.count())
        )
    };
    home.json("list").as_array().unwrap().iter().map(describe).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn expect_places(terminal: &mut Terminal, home: &Home, wanted: &str) {
    let began = std::time::Instant::now();
    terminal.until(wanted, |_| places(home) == wanted || began.elapsed() > PATIENCE / 2);
    assert_eq!(places(home), wanted);
}

fn is_native(terminal: &Terminal) -> bool {
    !terminal.oracle.modes().intersects(TermMode::ALT_SCREEN | TermMode::MOUSE_MODE)
}

/// A drag with the left button through these cells, counted from 0.
fn drag(terminal: &mut Terminal, cells: &[(usize, usize)]) {
    let report =
        |button: u8, (x, y): (usize, usize), last: char| format!("\x1b[<{button};{};{}{last}", x + 1, y + 1);
    let moves: String = cells[1..].iter().map(|&cell| report(32, cell, 'M')).collect();
    terminal.press(report(0, cells[0], 'M') + &moves + &report(0, cells[cells.len() - 1], 'm'));
}
