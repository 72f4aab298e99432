//! A real view draws a session's screen, and Alacritty shows what comes of its frames and the guesses.

use proptest::prelude::*;

use super::*;
use crate::emulator::Emulator;
use crate::screen::{Size, Underline};
use crate::testing::{self, Oracle, cases, compare, our_looks, their_looks};
use crate::view::{Allowance, Follower, Scene, View, ViewOptions};

const SIZE: Size = Size { cols: 30, rows: 4 };
const LEFT: &str = "\x1b[D";
const RIGHT: &str = "\x1b[C";

struct Stage {
    session: Emulator,
    view: View,
    local_echo: LocalEcho,
    mirror: Emulator,
    terminal: Oracle,
    /// It gets the frames alone.
    without_guesses: Oracle,
    echo: Echo,
    is_secret: bool,
    round_trip: Duration,
    now: Instant,
}

impl Stage {
    fn new(setting: EchoSetting, output: &str) -> Stage {
        let description = Caps::describe_fullest().utf8(true);
        let mut caps = Caps::from(&description);
        caps.flags |= Cap::MODERN | Cap::UNDERLINE_STYLES;
        let options =
            ViewOptions { status_bar: false, native_scrollback: true, is_owners: true, mouse: false };
        let mut stage = Stage {
            session: Emulator::new(SIZE, 1000),
            view: View::new(caps, SIZE, options, Follower::new(String::new())),
            local_echo: LocalEcho::new(setting, &description).unwrap(),
            mirror: Emulator::new(SIZE, 0),
            terminal: Oracle::new(SIZE.cols, SIZE.rows),
            without_guesses: Oracle::new(SIZE.cols, SIZE.rows),
            echo: Echo::default(),
            is_secret: false,
            round_trip: Duration::from_millis(150),
            now: Instant::now(),
        };
        stage.answer(0, output);
        stage
    }

    /// At a prompt where one key has been echoed.
    fn trusting() -> Stage {
        let mut stage = Stage::new(EchoSetting::Auto, "$ ");
        stage.press(&["a"]);
        stage.answer(1, "a");
        stage
    }

    fn press(&mut self, keys: &[&str]) {
        let mut out = Vec::new();
        for key in keys {
            self.local_echo.type_in(key.as_bytes(), self.now, &mut out);
        }
        self.terminal.feed(&out);
    }

    /// The program takes so many more keys, and prints.
    fn answer(&mut self, keys: u64, output: &str) {
        self.echo.taken = (self.echo.taken + keys).min(self.local_echo.requests);
        self.now += self.round_trip;
        self.session.feed(output.as_bytes());
        let allowance = Allowance { bytes: 1 << 20, limited: false, last: false };
        self.view.draw(Scene::of(self.session.screen()), allowance, self.now);
        let frame = std::mem::take(&mut self.view.display.out);
        let mut echo = self.echo.clone();
        if let Some((cursor, cols)) =
            self.view.place_of_typing(0, self.session.screen()).filter(|_| !self.is_secret)
        {
            echo = echo.cursor(cursor.to_yx()).columns((cols.start as u16, cols.end as u16));
        }
        let mut out = Vec::new();
        self.local_echo.take_back(&mut out);
        out.extend(&frame);
        self.mirror.feed(&frame);
        self.local_echo.end_frame(self.mirror.screen(), &echo, self.now, &mut out);
        self.terminal.feed(&out);
        self.without_guesses.feed(&frame);
    }

    fn settle(&mut self) {
        self.echo.settled = self.echo.taken;
        self.answer(0, "");
    }

    /// The cursor's row, with a bar at the cursor and each guess in upper case.
    fn row(&self) -> String {
        let (y, x) = self.terminal.cursor();
        let mut text = String::new();
        for (column, (cell, style)) in their_looks(&self.terminal, y as i32).into_iter().enumerate() {
            text.extend((column == x).then_some('|'));
            text += &if style.attrs.underline() == Underline::None { cell } else { cell.to_uppercase() };
        }
        text.trim_end().into()
    }
}

#[test]
fn keys_are_shown_at_once_and_marked_until_each_is_confirmed() {
    let mut stage = Stage::trusting();
    stage.press(&["b", "c", "画", "x", "\x7f", LEFT, LEFT, "d", RIGHT]);
    assert_eq!(stage.row(), "$ aBDC|画");
    stage.answer(2, "bc");
    assert_eq!(stage.row(), "$ abDc|画");
    stage.answer(7, "画\x1b[3Ddc画\x1b[2D");
    assert_eq!(stage.row(), "$ abdc|画");
}

#[test]
fn after_a_control_nothing_is_shown_until_a_key_has_been_echoed() {
    for control in ["\r", "\x1b", "\t", "\x12", "\x1b[A", "\x1b[200~x\x1b[201~", "\x1bb"] {
        let mut stage = Stage::trusting();
        stage.press(&["b", control, "c"]);
        assert_eq!(stage.row(), "$ aB|");
        stage.answer(2, "b");
        stage.settle();
        stage.press(&["d"]);
        assert_eq!(stage.row(), "$ ab|");
        stage.answer(1, "c");
        assert_eq!(stage.row(), "$ abcD|");
    }
}

#[test]
fn a_wrong_guess_is_taken_back_and_ends_the_guessing() {
    for output in ["", "z"] {
        let mut stage = Stage::trusting();
        stage.press(&["b"]);
        stage.answer(1, output);
        stage.settle();
        stage.press(&["c"]);
        assert_eq!(stage.row(), format!("$ a{output}|"));
    }
}

#[test]
fn a_frame_in_the_middle_of_a_redraw_does_not_end_the_guessing() {
    let mut stage = Stage::trusting();
    stage.press(&["b", "c"]);
    stage.answer(1, "\r\x1b[K");
    assert_eq!(stage.row(), "|");
    stage.answer(0, "$ \x1b[32mab");
    assert_eq!(stage.row(), "$ abC|");

    // Nor does it keep the guessing from beginning. vim hides its cursor while it draws.
    let mut stage = Stage::new(EchoSetting::Auto, "");
    stage.press(&["a", "b"]);
    stage.answer(1, "\x1b[?25la");
    stage.answer(0, "\x1b[?25h");
    assert_eq!(stage.row(), "aB|");
}

#[test]
fn a_password_is_not_shown_whether_it_is_hidden_or_starred() {
    let mut stage = Stage::trusting();
    stage.is_secret = true;
    stage.answer(0, "");
    stage.press(&["s"]);
    assert_eq!(stage.row(), "$ a|");

    let mut stage = Stage::new(EchoSetting::Always, "pin: \x1b[8m");
    stage.press(&["a"]);
    stage.answer(1, "a");
    stage.press(&["\x7f", "b"]);
    assert_eq!(stage.row(), "pin: a|");

    // Neither keys that cancel out, nor a star that is typed or erased, show that keys are echoed.
    let mut stage = Stage::new(EchoSetting::Always, "pin: ");
    for (keys, output) in [(&["s", "\x7f"][..], ""), (&["*"], "*"), (&["\x7f"], "\x08 \x08"), (&["e"], "*")] {
        stage.press(keys);
        stage.answer(keys.len() as u64, output);
        stage.settle();
        assert_ne!(stage.local_echo.trust, Trust::Text);
    }
    stage.press(&["t"]);
    assert_eq!(stage.row(), "pin: *|");
}

#[test]
fn a_letter_that_only_moves_over_its_like_is_no_echo() {
    let mut stage = Stage::new(EchoSetting::Always, "all\x1b[2D");
    stage.press(&["l"]);
    stage.answer(1, "\x1b[C");
    stage.press(&[RIGHT, "j"]);
    assert_eq!(stage.row(), "all|");
}

#[test]
fn text_after_the_cursor_moves_but_a_suggestion_and_a_right_prompt_stay() {
    let mut stage = Stage::new(EchoSetting::Auto, "\x1b[20G[right]\r$ he\x1b[90mllo you\x1b[m\x1b[7D");
    stage.press(&["l"]);
    stage.answer(1, "l");
    stage.press(&["p"]);
    assert_eq!(stage.row(), "$ helP|o you        [right]");
    stage.press(&["\x7f", "\x7f"]);
    assert_eq!(stage.row(), "$ he|  o you        [right]");

    let mut stage = Stage::new(EchoSetting::Auto, "\x1b[20G[right]\r$ one two\x1b[7D");
    stage.press(&["a"]);
    stage.answer(1, "aone two\x1b[7D");
    stage.press(&["b", "c", "\x7f"]);
    assert_eq!(stage.row(), "$ aB|one two        [right]");
}

#[test]
fn guesses_stop_at_the_prompt_and_before_the_end_of_the_row() {
    let mut stage = Stage::trusting();
    stage.press(&["\x7f"; 3]);
    assert_eq!(stage.row(), "$ |");

    let mut stage = Stage::trusting();
    stage.press(&["b"; 500]);
    assert_eq!(stage.row(), format!("$ a{}|", "B".repeat(SIZE.cols - 5)));
    assert!(stage.local_echo.keys.len() <= MAX_UNCONFIRMED + 1);
}

#[test]
fn up_to_128_keys_are_guessed_at_once() {
    let mut stage = Stage::trusting();
    stage.press(&["b", "\x7f"].repeat(63));
    stage.press(&["c", "d"]);
    assert_eq!(stage.row(), "$ aCD|");
    stage.press(&["e"]);
    assert_eq!(stage.row(), "$ aCD|");
    stage.answer(129, "cde");
    stage.settle();
    assert_eq!(stage.row(), "$ acde|");
}

#[test]
fn a_quick_link_gets_guesses_only_if_they_are_always_wanted() {
    for (setting, shown) in [(EchoSetting::Auto, "$ a|"), (EchoSetting::Always, "$ aB|")] {
        let mut stage = Stage::new(setting, "$ ");
        stage.round_trip = Duration::from_millis(5);
        stage.press(&["a"]);
        stage.answer(1, "a");
        stage.press(&["b"]);
        assert_eq!(stage.row(), shown);
    }
    assert!(LocalEcho::new(EchoSetting::Never, &Caps::describe_fullest().utf8(true)).is_none());
}

#[derive(Clone, Debug)]
enum Event {
    Press(String),
    /// The program echoes so many keys, much as a line editor would.
    Echo(usize),
    Print(String),
    Settle,
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        12 => "[a-c 画é]".prop_map(Event::Press),
        5 => "\x7f|\x1b\\[[CD]".prop_map(Event::Press),
        1 => "\r|\x1b|\u{301}|🚀".prop_map(Event::Press),
        6 => (1..4usize).prop_map(Event::Echo),
        2 => testing::operation().prop_map(Event::Print),
        1 => Just(Event::Settle),
    ]
}

fn echo_of(key: &str) -> String {
    match key {
        "\x7f" => "\x08\x1b[P".into(),
        "\r" => "\r\n$ ".into(),
        "\x1b" => String::new(),
        LEFT | RIGHT => key.into(),
        _ => format!("\x1b[{}@{key}", crate::screen::text_width(key)),
    }
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn once_the_link_is_quiet_no_trace_of_a_guess_is_left(events in prop::collection::vec(event(), 1..80)) {
        let mut stage = Stage::trusting();
        let mut on_the_way = VecDeque::new();
        for event in events {
            match event {
                Event::Press(key) => {
                    stage.press(&[&key]);
                    on_the_way.push_back(key);
                }
                Event::Echo(count) => {
                    let keys: Vec<String> = on_the_way.drain(..count.min(on_the_way.len())).collect();
                    stage.answer(keys.len() as u64, &String::from_iter(keys.iter().map(|key| echo_of(key))));
                }
                Event::Print(output) => stage.answer(0, &output),
                Event::Settle => stage.settle(),
            }
        }
        stage.answer(u32::MAX.into(), "");
        stage.settle();
        prop_assert_eq!(stage.terminal.cursor(), stage.without_guesses.cursor());
        prop_assert_eq!(stage.terminal.scrollback(), stage.without_guesses.scrollback());
        for y in -(stage.terminal.scrollback() as i32)..SIZE.rows as i32 {
            prop_assert_eq!(compare(their_looks(&stage.terminal, y), their_looks(&stage.without_guesses, y), y), Ok(()));
        }
        for (y, row) in (0..).zip(stage.session.screen().grid().iter()) {
            prop_assert_eq!(compare(our_looks(row, SIZE.cols, |style| style), their_looks(&stage.terminal, y), y), Ok(()));
        }
    }
}
