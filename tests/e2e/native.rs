//! Scrollback, keys and the rest of a modern terminal, and the overlays.

use std::os::unix::fs::FileTypeExt;

use alacritty_terminal::term::TermMode;

use crate::support::*;

fn start_lines(home: &Home, name: &str, count: usize) {
    home.start_recorder(name, &numbered(1..=count).replace('\n', "\r\n"));
}

#[test]
fn an_attach_replays_the_last_thousand_lines_below_what_was_there() {
    let home = Home::new();
    start_lines(&home, "s", 3000);
    let mut terminal = home.open_shell("echo before; exec scrmux attach s");
    terminal.expect_lines(1978..=3000);
    assert!(terminal.oracle.all_text().starts_with("before\nline 1978\n"));
}

#[test]
fn lines_printed_just_before_the_alternate_screen_are_not_lost() {
    let home = Home::new();
    home.write("lines", numbered(1..=100) + "\x1b[?1049hfull screen");
    let mut terminal =
        home.open(&["new", "--", "sh", "-c", "cat lines; read go; printf '\\033[?1049l'; exec cat"]);
    terminal.expect("full screen");
    terminal.resize(60, 12);
    terminal.until("the session is resized", |_| home.info("1")["rows"] == 12);
    terminal.press("\r");
    terminal.expect_lines(1..=100);
}

#[test]
fn resizes_overlays_and_switches_leave_no_duplicates() {
    let home = Home::new();
    let long = "0123456789".repeat(7);
    home.start_recorder("a", &(1..=60).map(|n| format!("line {n}\r\n{long}\r\n")).collect::<String>());
    home.start_recorder("b", "the other ");
    let mut terminal = home.attach("a");
    // A resize that meets a frame, such as the one that takes the hint away, may double rows.
    terminal.expect_session(&home, "a");
    for (cols, rows) in [(50, 24), (50, 10), (100, 30), (33, 17), (80, 24)] {
        terminal.received.clear();
        terminal.resize(cols, rows);
        terminal.until("it is repainted", |terminal| terminal.was_sent("ready"));
        terminal.expect_session(&home, "a");
    }
    for (open, sign, close) in [
        ("?", "start a session", "x"),
        ("[", "history", "q"),
        ("s", "session:", "\x1b"),
        ("n", "the other", "\x1cp"),
    ] {
        terminal.press(format!("\x1c{open}"));
        terminal.expect(sign);
        terminal.press(close);
        terminal.expect_session(&home, "a");
    }
    terminal.expect_lines(1..=60);
    assert_eq!(terminal.oracle.all_text().matches(&long).count(), 60);
    assert_eq!(home.run("capture a --history --join").matches(&long).count(), 60);
    assert_eq!(home.read("a"), b"");
}

#[test]
fn the_picker_filters_previews_live_and_switches() {
    let home = Home::new();
    home.start_recorder("alpha", "");
    home.start("beta", "exec sh");
    let mut terminal = home.attach("alpha");
    terminal.press("\x1csbet");
    terminal.expect("> 2 beta");
    home.enter("beta", "echo $((6*7))");
    terminal.expect("42");
    assert!(!terminal.oracle.text().contains("alpha"));
    terminal.press("\r");
    terminal.expect_session(&home, "beta");
    terminal.press("\x1cc");
    terminal.until("a third session is shown", |_| home.info("1")["clients"] == 1);
}

#[test]
fn history_is_browsed_and_copied_while_the_program_runs_on() {
    let home = Home::new();
    start_lines(&home, "s", 500);
    let mut terminal = home.attach("s");
    terminal.press("\x1c[g");
    terminal.expect("line 1\n");
    terminal.press("\x1b[<65;1;1M");
    terminal.expect_gone("line 3\n");
    home.run("send s meanwhile");
    home.expect_file("s", "meanwhile");
    terminal.press("/line 77\rVjy");
    terminal.until("it is copied", |terminal| terminal.oracle.seen().clipboard == "line 77\nline 78");
    terminal.expect_session(&home, "s");
}

#[test]
fn keys_status_bar_and_alternate_screen_are_settings() {
    let home = Home::new();
    home.configure("prefix = 'C-a'\nstatus_bar = true\nnative_scrollback = false\n[bindings]\nq = 'detach'\nd = 'none'\n");
    start_lines(&home, "s", 100);
    let mut terminal = home.open_shell("echo before; exec scrmux attach s");
    terminal.expect("1:[s]");
    terminal.expect("Ctrl-a ? for keys");
    assert!(terminal.oracle.modes().contains(TermMode::ALT_SCREEN) && home.info("s")["rows"] == 23);
    terminal.press("\x1c\x01d\x01\x01");
    home.expect_file("s", "\x1c\x01");
    terminal.press("\x01q");
    terminal.finish();
    assert_eq!(terminal.oracle.all_text().trim_end(), "before\n[detached from s]");
}

#[test]
fn a_paste_of_megabytes_arrives_whole_and_its_prefix_bytes_are_text() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?2004h");
    let mut terminal = home.attach("s");
    let paste = format!("\x1b[200~{}\x1b[201~\x1b", "text \x1cd \x1b[20 é\r".repeat(300_000));
    for piece in paste.as_bytes().chunks(997) {
        terminal.press(piece);
    }
    home.expect_file("s", paste);
}

#[test]
fn a_program_is_told_what_the_terminal_can_do_and_what_colour_it_is() {
    let home = Home::new();
    let ask =
        |file: &str| format!("stty raw -echo; printf '\\033[?u\\033]11;?\\007\\033[5n'; exec cat >{file}");
    home.open(&["new", "--", "sh", "-c", &ask("modern")])
        .until("it has asked", |_| !home.read("modern").is_empty());
    home.expect_file("modern", "\x1b[?0u\x1b]11;rgb:1212/3434/5656\x07\x1b[0n");
    let mut mute = home.open(&["new", "--", "sh", "-c", &ask("plain")]);
    mute.answers = false;
    home.expect_file("plain", "\x1b]11;rgb:0000/0000/0000\x07\x1b[0n");
}

#[test]
fn notifications_marks_colours_and_the_clipboard_reach_the_terminal() {
    let home = Home::new();
    let passed = [
        "\x1b]9;done\x07",
        "\x1b]777;notify;a;b\x07",
        "\x1b]7;file:///tmp\x07",
        "\x1b]133;A\x07",
        "\x1b]4;1;rgb:01/02/03\x07",
    ];
    home.write(
        "out",
        passed.concat() + "\x1b]52;c;aGk=\x07\x07\x1b]52;c;?\x07\x1b]9;7;run\x07\x1b]9;\u{80}7;run\x07ready",
    );
    let player = |file: &str| format!("stty raw -echo; cat out; exec cat >{file}");
    let mut terminal = home.open(&["new", "--", "sh", "-c", &player("off")]);
    terminal.until("all has come", |terminal| passed.iter().all(|sequence| terminal.was_sent(sequence)));
    assert_eq!((terminal.oracle.seen().clipboard.as_str(), terminal.oracle.seen().bells), ("hi", 1));
    terminal.press(format!("x{DETACH}"));
    terminal.finish();
    assert!(terminal.was_sent("\x1b]104;1\x07") && !terminal.was_sent("52;c;?") && !terminal.was_sent("9;7"));
    home.expect_file("off", "x");

    home.configure("clipboard_read = true");
    home.open(&["new", "--", "sh", "-c", &player("on")])
        .until("it is answered", |_| home.read("on") == b"\x1b]52;c;c2VjcmV0\x07");
}

#[test]
#[ignore = "needs OpenSSH's client"]
fn an_old_shell_reaches_the_agent_of_the_latest_login() {
    let home = Home::new();
    succeed(home.command(&words("new s -d -- sh")).env("SSH_AUTH_SOCK", home.path("gone.agent")));
    for login in ["first", "second"] {
        let socket = home.path(&format!("{login}.agent"));
        let _agent = Guarded(
            home.program("ssh-agent")
                .arg("-Da")
                .arg(&socket)
                .stdout(std::process::Stdio::null())
                .spawn()
                .unwrap(),
        );
        eventually("the agent listens", || socket.metadata().is_ok_and(|meta| meta.file_type().is_socket()));
        succeed(home.program("ssh-keygen").args(["-qt", "ed25519", "-N", "", "-C", login, "-f", login]));
        succeed(home.program("ssh-add").arg(login).env("SSH_AUTH_SOCK", &socket));
        let mut attach = home.command(&["attach", "s"]);
        attach.env("SSH_AUTH_SOCK", &socket).env("DISPLAY", format!("{login}'; $(false)"));
        let mut terminal = Terminal::open(attach, 80, 24);
        terminal.expect("$");
        assert!(home.run("run s -- ssh-add -l").contains(login));
        let display = home.ok(&["run", "s", "--", "sh", "-c", "eval \"$(scrmux env)\"; echo \"$DISPLAY\""]);
        assert_eq!(display, format!("{login}'; $(false)\n"));
    }
}
