//! Random keys, output and resizes, through the whole program.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;

const KEYS: [&str; 14] =
    ["|", "-", "|", "-", "o", "z", "{", "}", " ", "!", "\x1b[D", "\x1b[B", "\x1b[1;5C", "\x1b[1;5A"];

#[derive(Clone, Debug)]
enum Step {
    Key(&'static str),
    Print(Index, usize),
    Kill(Index),
    Resize(u16, u16),
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        8 => select(&KEYS[..]).prop_map(Step::Key),
        4 => (any::<Index>(), 1..30usize).prop_map(|(session, lines)| Step::Print(session, lines)),
        1 => any::<Index>().prop_map(Step::Kill),
        2 => (8..100u16, 3..30u16).prop_map(|(cols, rows)| Step::Resize(cols, rows)),
    ]
}

/// Whether the terminal has each of its sessions' own screens in the place that `list` gives.
fn shows_its_panes(terminal: &Terminal, home: &Home, size: (u16, u16)) -> bool {
    let sessions = home.json("list");
    let mut shown: Vec<_> =
        sessions.as_array().unwrap().iter().filter(|session| session["clients"] == 1).collect();
    let is_zoomed = |session: &&serde_json::Value| session["attached"][0]["zoomed"] == true;
    if shown.iter().any(is_zoomed) {
        shown.retain(is_zoomed);
    }
    let number = |value: &serde_json::Value| value.as_u64().unwrap_or(0) as usize;
    let mut corner = (0, 0);
    for session in &shown {
        let [x, y] = ["x", "y"].map(|axis| if shown.len() == 1 { 0 } else { number(&session["pane"][axis]) });
        let (cols, rows) = (number(&session["cols"]), number(&session["rows"]));
        corner = corner.max((x + cols, y + rows));
        let row = |y: usize| {
            terminal.oracle.cells(y as i32).skip(x).take(cols).map(|cell| cell.c).collect::<String>()
        };
        let text = || (y..y + rows).map(|y| row(y).trim_end().to_owned() + "\n").collect::<String>();
        if y + rows > usize::from(size.1) || text() != home.capture(session["name"].as_str().unwrap()) {
            return false;
        }
    }
    corner == (size.0.into(), size.1.into())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4, max_shrink_iters: 0, failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn the_terminal_shows_each_panes_own_screen(steps in prop::collection::vec(step(), 40)) {
        let home = with_shells(&["a"]);
        let mut terminal = home.attach("a");
        let mut size = (80, 24);
        for (number, step) in steps.iter().enumerate() {
            let names = home.run("list --names");
            let names: Vec<&str> = names.lines().collect();
            match *step {
                Step::Key(key) => terminal.press(format!("\x1c{key}")),
                Step::Print(session, lines) => {
                    let name = *session.get(&names);
                    home.enter(name, &format!("seq -f '%.0f of step {number}, which may wrap' {lines}"));
                }
                Step::Kill(session) if home.info(session.get::<&str>(&names))["pane"].is_object() => {
                    home.ok(&["kill", session.get::<&str>(&names)]);
                }
                Step::Kill(_) => {}
                Step::Resize(cols, rows) => {
                    size = (cols, rows);
                    terminal.resize(cols, rows);
                }
            }
            terminal.until(&format!("it shows the panes after {step:?}"), |terminal| shows_its_panes(terminal, &home, size));
        }
    }
}
