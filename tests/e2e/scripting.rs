//! `send`, `wait`, `run`, `events`, `record` and completions.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;

/// Whether the text counts as there now.
fn is_found(home: &Home, name: &str, text: &str) -> bool {
    // A regular expression is searched for on another thread, in a copy of the screen.
    let [plain, copied] = ["--text", "--regex"]
        .map(|kind| home.output(&["wait", name, kind, text, "--timeout", "0s"], "").status.success());
    assert_eq!(plain, copied);
    plain
}

#[test]
fn send_encodes_keys_and_pastes_for_the_program() {
    let home = Home::new();
    home.start_recorder("plain", "");
    home.start_recorder("app", "\x1b[?1;2004h\x1b[>4;1m");
    for name in ["plain", "app"] {
        home.run(&format!("send {name} Up\\n --key Up --key C-c --key F5 --key S-Enter --enter"));
        home.ok(&["send", name, "--paste", "a\x1b[201~b"]);
    }
    home.expect_file("plain", "Up\\n\x1b[A\x03\x1b[15~\r\ra␛[201~b");
    home.expect_file("app", "Up\\n\x1bOA\x03\x1b[15~\x1b[27;2;13~\r\x1b[200~a␛[201~b\x1b[201~");

    home.start_recorder("large", "\x1b[?2004h");
    let bytes: Vec<u8> = (0..20_000_000u32).map(|n| (n % 251) as u8).collect();
    assert!(home.output(&words("send large --paste"), &bytes).status.success());
    home.expect_file("large", [b"\x1b[200~", &bytes[..], b"\x1b[201~"].concat());
}

#[test]
fn enter_comes_in_a_read_of_its_own_and_after_the_delay() {
    let home = Home::new();
    // The program is slow to read, so an Enter that was not held back would be there with the text.
    let read_once = "dd bs=99 count=1 2>/dev/null";
    home.start("s", &format!("stty raw -echo; echo ready; sleep 0.3; {read_once} >first; exec cat >rest"));
    home.wait_for("s", "ready");
    home.enter("s", "text");
    home.expect_file("first", "text");
    home.expect_file("rest", "\r");
    let began = Instant::now();
    home.run("send s more --enter --delay 300ms");
    assert!(began.elapsed() >= Duration::from_millis(300));
    home.expect_file("rest", "\rmore\r");
    assert!(home.fails(&words("send s --enter --delay 61s")).contains("60 seconds"));
}

#[test]
fn a_paste_from_an_open_pipe_locks_nobody_out() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?2004h");
    let mut paster = Guarded(home.command(&words("send s --paste")).stdin(Stdio::piped()).spawn().unwrap());
    let mut pipe = paster.0.stdin.take().unwrap();
    let mut expected = String::new();
    for (key, bytes) in [("C-c", "\x03"), ("q", "q")] {
        pipe.write_all(b"text").unwrap();
        expected += "\x1b[200~text";
        home.expect_file("s", &expected);
        home.ok(&["send", "s", "--key", key]);
        expected += &format!("\x1b[201~{bytes}");
        home.expect_file("s", &expected);
    }
}

#[test]
fn ctrl_c_overtakes_a_paste_that_the_program_does_not_read() {
    let home = Home::new();
    home.start("s", "stty -icanon -echo; echo ready; exec sleep 600");
    home.wait_for("s", "ready");
    assert!(home.output(&words("send s --paste"), "x".repeat(1 << 20)).status.success());
    home.run("send s --key C-c");
    assert_eq!(home.output(&words("wait s --exit --timeout 30s"), "").status.code(), Some(130));
}

/// Each `y` of a long line was once checked for a prompt from the line's start, on the daemon's thread.
#[test]
fn no_wait_holds_up_the_daemon() {
    let home = Home::new();
    home.write("json", r#"{"key":"yyyy"},"#.repeat(30_000));
    home.start("s", "read answer; cat json; echo; echo printed; exec cat");
    home.enter("s", "y");
    eventually("it is printed", || home.capture("s").contains("printed"));
    let mut bystander = Raw::connect(&home).greeted();
    for until in [json!({"text": "absent"}), json!({"regex": r"(?-u:\w{1,40}[[:punct:]]{1,3}){60}[0-9]"})] {
        let mut waiter = Raw::connect(&home).greeted();
        let wait = json!({"type": "wait", "name": "s", "until": until, "timeout_ms": 500});
        let waiting = std::thread::spawn(move || waiter.call(wait));
        let mut longest = Duration::ZERO;
        while !waiting.is_finished() {
            let began = Instant::now();
            bystander.call(json!({"type": "ping"}));
            longest = longest.max(began.elapsed());
        }
        assert_eq!(json!(waiting.join().unwrap())["code"], "timeout");
        // Far above the aim of 20 ms, since other tests share the cores.
        assert!(longest < Duration::from_millis(250), "{longest:?}");
    }
}

#[test]
fn wait_finds_text_that_wrapped_scrolled_away_or_came_before_it() {
    let home = Home::new();
    home.run("new s -d --size 20x4");
    home.enter("s", "seq 100000 100009 | tr -d '\\n'; seq 9000");
    home.run("wait s --regex ^9000$ --timeout 30s");
    home.wait_for("s", "100002100003100004100005");
    home.wait_for("s", "$ ");
    home.run("wait s --idle 50ms");
    let late = home.output(&words("wait s --text never --timeout 50ms"), "");
    assert!(late.status.code() == Some(124) && String::from_utf8_lossy(&late.stderr).ends_with("9000\n$\n"));

    home.start("brief", "echo said; exit 9");
    eventually("it is gone", || home.info("brief").is_null());
    assert_eq!(home.output(&words("wait brief --exit"), "").status.code(), Some(9));
    assert!(
        is_found(&home, "brief", "said") && home.fails(&words("wait brief --text other")).contains("ended")
    );
}

#[test]
fn a_wait_sees_text_that_a_flood_pushes_out_of_the_history_at_once() {
    for (history, goal) in [(100, "text"), (0, "text"), (0, "regex")] {
        let home = Home::new();
        home.configure(&format!("history = {history}"));
        // It is several times what is kept for a wait. The history is cleared in it, and the program ends with it.
        home.write("flood", format!("{0}needle\n{1}\x1b[3J{0}", "hay\n".repeat(400_000), "\n".repeat(30)));
        home.start("s", "read go; cat flood");
        let mut waiter = Raw::connect(&home).greeted();
        waiter.send(json!({"type": "wait", "name": "s", "until": {goal: "needle"}}));
        home.enter("s", "");
        assert_eq!(waiter.receive(), Some(scrmux::proto::Reply::Ok), "{goal} with a history of {history}");
    }
}

/// The command waits on a FIFO, so its output cannot have come while the test looks at its echo.
fn echo_does_not_count(shell: &str) {
    let home = Home::new();
    home.write(".zshrc", "");
    succeed(home.program("mkfifo").args(["start", "gate"]));
    home.ok(&["new", "s", "-d", "--size", "30x10", "--", "sh", "-c", &format!("cat start; exec {shell}")]);
    for round in 0..3 {
        // The first round is typed ahead, before the shell has started.
        home.enter("s", "echo DONE >/dev/null; cat gate; echo DONE");
        if round == 0 {
            home.write("start", "");
        }
        let gate = std::fs::File::options().write(true).open(home.path("gate")).unwrap();
        assert!(!is_found(&home, "s", "DONE"), "{shell}, round {round}:\n{}", home.capture("s"));
        drop(gate);
        home.wait_for("s", "DONE");
    }
}

#[test]
fn the_echo_of_a_command_and_the_output_of_the_last_do_not_count() {
    echo_does_not_count("sh");
    let home = Home::new();
    home.start("cat", "exec cat");
    home.enter("cat", "said twice");
    home.wait_for("cat", "twice");
}

fn run_is_exact(shell: &str) {
    let home = Home::new();
    home.write(".zshrc", "");
    home.run(&format!("new s -d --size 30x5 -- {shell}"));
    let odd = "it's \"$HOME\" `x` \\ * ! \t\x1b[1m\n画  ";
    assert_eq!(home.ok(&["run", "s", "--", "printf", "%s|", odd, ""]), format!("{odd}||"), "{shell}");
    assert_eq!(home.ok(&["run", "s", "--", "seq", "-f", "line %.0f", "30000"]), numbered(1..=30_000));
    assert_eq!(home.output(&["run", "s", "--", "sh", "-c", "exit 42"], "").status.code(), Some(42));
    home.run("run s -- cd /usr");
    assert_eq!(home.run("run s -- pwd"), "/usr\n");

    let mut running = Guarded(
        home.command(&["run", "s", "--", "sh", "-c", "echo begun; exec cat"])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let mut output = BufReader::new(running.0.stdout.take().unwrap());
    output.read_line(&mut String::new()).unwrap();
    assert!(home.fails(&words("run s -- true")).contains("busy"));
    home.run("send s --key C-c");
    assert_eq!(running.0.wait().unwrap().code(), Some(130), "{shell}");
}

#[test]
fn run_gives_exactly_the_output_and_the_status() {
    run_is_exact("sh");
}

#[test]
#[ignore = "needs bash, zsh, fish and dash"]
fn run_and_wait_work_in_every_shell() {
    for shell in ["bash", "zsh", "fish", "dash"] {
        run_is_exact(shell);
        echo_does_not_count(shell);
    }
}

#[test]
#[ignore = "needs vim"]
fn vim_is_driven_by_send_and_wait_alone_200_times_on_a_busy_machine() {
    let home = Home::new();
    let cores = std::thread::available_parallelism().unwrap().get().min(4);
    let _load: Vec<_> = (0..cores)
        .map(|_| Guarded(home.program("sh").args(["-c", "while :; do :; done"]).spawn().unwrap()))
        .collect();
    for round in 0..200 {
        home.write("note", "first line\n");
        home.run("new vim -d --no-save -- vim -u NONE -N -n -i NONE note");
        home.wait_for("vim", "first line");
        home.ok(&["send", "vim", &format!("oround {round}"), "--key", "Escape"]);
        home.wait_for("vim", &format!("round {round}"));
        home.enter("vim", ":w");
        home.wait_for("vim", "written");
        assert_eq!(home.read("note"), format!("first line\nround {round}\n").as_bytes());
        home.enter("vim", ":q");
        home.run("wait vim --exit --timeout 30s");
    }
}

#[tokio::test]
async fn events_tell_the_life_of_a_session() {
    let home = Home::new();
    home.run("list");
    let client = scrmux::Client::connect(&scrmux::Address::socket(home.socket())).await.unwrap();
    let mut events = client.events(None).await.unwrap();
    home.start("s", "echo ready; read go; printf '\\033]2;busy\\007\\007\\033]133;D;2\\007'; exit 3");
    let mut terminal = Terminal::open(home.command(&words("attach s")), 50, 9);
    terminal.expect("ready");
    terminal.press(DETACH);
    terminal.finish();
    home.enter("s", "");
    let mut seen = Vec::new();
    while let Some(event) =
        events.next().await.unwrap().map(|event| json!(event)).filter(|event| event["event"] != "closed")
    {
        seen.push(format!(
            "{} {}",
            event["event"].as_str().unwrap(),
            event["status"].as_i64().or(event["cols"].as_i64()).unwrap_or(0)
        ));
    }
    seen.retain(|event| event != "activity 0");
    assert_eq!(
        seen,
        [
            "created 0",
            "attached 0",
            "resized 50",
            "detached 0",
            "title 0",
            "bell 0",
            "command_finished 2",
            "exited 3"
        ]
    );
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let home = Home::new();
    home.start("s", "seq 9000; while :; do printf '\\007'; sleep 0.05; done");
    home.wait_for("s", "9000");
    for command in
        ["capture s --history --format json", "events", "dump s -", "list", "record s -", "completions bash"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = home.command(&words(command)).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{command}: {output:?}");
    }
}

#[test]
#[ignore = "needs asciinema"]
fn asciinema_plays_a_recording_that_starts_from_the_screen() {
    let home = Home::new();
    home.start("s", "echo before 画; exec cat");
    home.wait_for("s", "before");
    let mut recorder = Guarded(home.command(&words("record s cast")).spawn().unwrap());
    let holds = |text: &str| String::from_utf8_lossy(&home.read("cast")).contains(text);
    eventually("it records", || holds("before"));
    home.run("resize s 60x20");
    home.run("send s after");
    eventually("it has the rest", || holds("after") && holds("\"r\",\"60x20\""));
    signal(recorder.0.id().into(), Signal::SIGINT);
    assert!(recorder.0.wait().unwrap().success());
    let header: Value = String::from_utf8_lossy(&home.read("cast")).lines().next().unwrap().parse().unwrap();
    assert_eq!((&header["version"], &header["width"]), (&json!(2), &json!(80)));
    let mut player = home.open_shell("asciinema play --speed 100 cast");
    assert_eq!((player.finish(), player.oracle.text().trim_end()), (0, "before 画\nafter"));
}

#[test]
#[ignore = "needs bash, zsh and fish"]
fn completions_offer_live_sessions_as_text() {
    let home = Home::new();
    home.ok(&["new", "live $(touch pwned)", "-d", "--blank"]);
    home.write("bashrc", "source <(scrmux completions bash); PS1='ready> '");
    home.write(".zshrc", "autoload compinit; compinit -u; source <(scrmux completions zsh); PS1='ready> '");
    home.write(
        ".config/fish/config.fish",
        "scrmux completions fish | source; function fish_prompt; echo 'ready> '; end",
    );
    std::fs::create_dir_all(home.path(".local/share/fish/generated_completions")).unwrap();
    for shell in ["bash --rcfile bashrc", "zsh", "fish"] {
        let mut terminal = home.open_shell(shell);
        terminal.expect("ready>");
        terminal.press("scrmux capt\t");
        terminal.expect("capture");
        terminal.press("li\t");
        terminal.expect("pwned");
        terminal.press("--json\r");
        terminal.expect("\"lines\":[");
    }
    assert!(!home.path("pwned").exists());
}
