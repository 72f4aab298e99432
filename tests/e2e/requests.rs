//! What programs ask of their terminal, besides drawing.

use alacritty_terminal::term::TermMode;
use nix::sys::signal::Signal;
use rustix::termios::{Winsize, tcgetwinsize, tcsetwinsize};

use crate::support::*;

/// A session that prints `output` once it is attached, and then saves its input to the file `s`.
fn play(home: &Home, output: &str) -> Terminal {
    home.write("out", format!("{output}ready"));
    let mut terminal =
        home.open(&["new", "s", "--", "sh", "-c", "stty raw -echo; : >s; cat out; exec cat >>s"]);
    terminal.expect("ready");
    terminal
}

#[test]
fn every_clipboard_write_and_notification_of_a_frame_arrives_in_order() {
    let home = Home::new();
    let notifications: String = (0..20).map(|n| format!("\x1b]9;number {n}\x07")).collect();
    let kitty = "\x1b]99;i=1:d=0;title\x1b\\\x1b]99;i=1:p=body;body\x1b\\";
    let passed = format!("\x1b]52;c;b25l\x07\x1b]52;p;dHdv\x07{notifications}{kitty}");
    let mut terminal = play(&home, &format!("\x1b]99;i=0:p=?;\x1b\\{passed}"));
    terminal.until("all has come", |terminal| terminal.was_sent(&passed));
    assert!(!terminal.was_sent("p=?"));
}

#[test]
fn progress_the_pointer_and_alternate_scroll_go_with_a_detach_and_come_back() {
    let home = Home::new();
    let output =
        "\x1b]9;4;1;30\x07\x1b]9;4;2\x07\x1b]22;text\x07\x1b]22;>wait,help\x07\x1b]22;<\x07\x1b[?1007l";
    let mut terminal = play(&home, output);
    for _ in 0..2 {
        terminal.until("all is set", |terminal| {
            terminal.was_sent("\x1b]9;4;2;30\x07")
                && terminal.was_sent("\x1b]22;wait\x1b\\")
                && !terminal.oracle.modes().contains(TermMode::ALTERNATE_SCROLL)
        });
        terminal.press(DETACH);
        terminal.finish();
        assert!(terminal.was_sent("\x1b]9;4;0\x07") && terminal.was_sent("\x1b]22;\x1b\\"));
        assert_eq!(terminal.oracle.modes(), Oracle::new(80, 24).modes());
        terminal = home.open(&["attach", "s"]);
    }
}

#[test]
fn a_change_of_theme_reaches_a_program_after_the_new_colours() {
    let home = Home::new();
    let mut terminal = play(&home, "\x1b[?2031h");
    terminal.until("reports are on", |terminal| terminal.was_sent("\x1b[?2031h"));
    terminal.answers = false;
    terminal.press("\x1b[?997;2n");
    terminal.until("the colours are asked for", |terminal| terminal.unanswered.ends_with(b"\x1b[0n"));
    assert_eq!(home.read("s"), b"");
    let light = String::from_utf8_lossy(&terminal.unanswered).replace("1212/3434/5656", "ffff/ffff/ffff");
    terminal.press(light);
    home.expect_file("s", "\x1b[?997;2n");

    // A terminal that reports no theme has that of its background.
    home.open(&["attach", "s"]).until("it is told", |_| home.read("s").ends_with(b"\x1b[?997;1n"));
}

#[test]
fn a_program_has_the_focus_while_any_terminal_that_can_type_does() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1004h");
    let attach = |line: &str| {
        let mut terminal = home.open(&words(line));
        terminal.expect("ready");
        terminal
    };
    let _watcher = attach("attach s --read-only");
    let mut first = attach("attach s");
    first.press("\x1b[O\x1b[Ia");
    home.expect_file("s", "\x1b[I\x1b[O\x1b[Ia");
    let mut second = attach("attach s");
    first.press(format!("b\x1b[O{DETACH}"));
    first.finish();
    second.press(format!("c{DETACH}"));
    home.expect_file("s", "\x1b[I\x1b[O\x1b[Iabc\x1b[O");
}

#[test]
fn a_programs_tty_has_the_terminals_pixels_from_the_start() {
    let home = Home::new();
    let window = |name: &str| {
        let tty = std::fs::File::open(format!("/proc/{}/fd/0", home.info(name)["pid"])).unwrap();
        let size = tcgetwinsize(tty).unwrap();
        (size.ws_xpixel, size.ws_ypixel)
    };
    home.start("detached", "exec cat");
    assert_eq!(window("detached"), (640, 384));

    let mut terminal = home.open_shell("read go; exec scrmux new s -- cat");
    let set_window = |terminal: &Terminal, ws_xpixel, ws_ypixel| {
        tcsetwinsize(&terminal.master, Winsize { ws_col: 80, ws_row: 24, ws_xpixel, ws_ypixel }).unwrap();
    };
    set_window(&terminal, 800, 480);
    terminal.press("\r");
    eventually("it has started", || !home.info("s").is_null());
    assert_eq!(window("s"), (800, 480));
    terminal.until("it is attached", |_| home.info("s")["clients"] == 1);
    set_window(&terminal, 960, 600);
    terminal.until("the larger font is told", |_| window("s") == (960, 600));
}

#[test]
fn variables_that_name_the_outer_terminal_are_left_out() {
    let home = Home::new();
    let dropped =
        "KITTY_PID VTE_VERSION WEZTERM_PANE ITERM_SESSION_ID LC_TERMINAL ZELLIJ WT_SESSION COLORFGBG";
    let kept = "KITTY_CONFIG_DIRECTORY TMUX_TMPDIR WINDOW WINDOWPATH ZELLIJ_CONFIG_DIR";
    let mut new = home.command(&["new", "s", "-d", "--", "sh", "-c", "env >s; echo ready; exec cat"]);
    succeed(new.envs(words(dropped).into_iter().chain(words(kept)).map(|name| (name, "outer"))));
    home.wait_for("s", "ready");
    let variables = String::from_utf8(home.read("s")).unwrap();
    let mut passed: Vec<&str> = variables.lines().filter_map(|line| line.strip_suffix("=outer")).collect();
    passed.sort_unstable();
    assert_eq!(passed, words(kept));
}

#[test]
fn a_recording_that_is_stopped_leaves_its_player_as_it_was() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1049h\x1b[?1002;1006;2004h\x1b[?25l\x1b]2;app\x07");
    for stop in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        let file = format!("{stop}.cast");
        let mut recorder = Guarded(home.command(&["record", "s", &file]).spawn().unwrap());
        eventually("the screen is recorded", || String::from_utf8_lossy(&home.read(&file)).contains("ready"));
        signal(recorder.0.id().into(), stop);
        assert!(recorder.0.wait().unwrap().success());
        let mut player = Oracle::new(80, 24);
        let mut was_changed = false;
        for line in String::from_utf8(home.read(&file)).unwrap().lines().skip(1) {
            let (_, _, text): (f64, String, String) = serde_json::from_str(line).unwrap();
            player.feed(text.as_bytes());
            was_changed |= player.modes() != Oracle::new(80, 24).modes();
        }
        assert!(was_changed, "the recording sets no mode");
        assert_eq!((player.modes(), player.seen().title.as_str()), (Oracle::new(80, 24).modes(), ""));
    }
}

#[test]
fn no_background_is_made_up_for_a_terminal_that_hides_its_own() {
    let home = Home::new();
    let ask = "stty raw -echo; printf ready; head -c1 >/dev/null; printf '\\033]11;?\\007\\033[?996n\\033[5n'; exec cat >s";
    let mut terminal = home.open(&["new", "s", "--", "sh", "-c", ask]);
    terminal.answers = false;
    terminal.expect("ready");
    terminal.press("\x1b[0nx");
    home.expect_file("s", "\x1b[0n");
}
