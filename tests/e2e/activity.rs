//! Which session needs a person: where that comes from, who is told, and what it outlives.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;

const ASKS: &str = "\x1b]7501;state=blocked:kind=permission:app=agent:msg=ZGVwbG95Pw==\x1b\\";

fn wait_for_state(home: &Home, name: &str, states: &str) -> Value {
    home.json(&format!("wait {name} --state {states} --timeout 30"))["activity"].clone()
}

/// A session that prints what `say` gives it.
fn start_speaker(home: &Home, name: &str) {
    succeed(home.program("mkfifo").arg(name));
    home.start(name, &format!("printf ready; exec cat <>{name}"));
    home.wait_for(name, "ready");
}

fn say(home: &Home, name: &str, output: &str) {
    home.write(name, output);
}

#[test]
fn a_report_is_listed_and_outlives_a_crash_and_an_upgrade() {
    let home = Home::new();
    home.start_recorder("agent", ASKS);
    let asked = json!({"state": "blocked", "kind": "permission", "message": "deploy?", "app": "agent"});
    assert_eq!(wait_for_state(&home, "agent", "blocked,done"), asked);
    assert!(home.run("list").contains("\n  blocked: deploy?\n"));
    home.start("other", "exec cat");
    home.run("report -t other error broken");
    signal(home.daemon(), Signal::SIGKILL);
    for _ in ["after the crash", "after the upgrade"] {
        assert_eq!(home.info("agent")["activity"], asked);
        assert_eq!(home.info("other")["activity"], json!({"state": "error", "message": "broken"}));
        home.run("upgrade");
    }
    home.run("send other x");
    wait_for_state(&home, "other", "idle");
    signal(home.daemon(), Signal::SIGKILL);
    assert_eq!(home.info("other")["activity"]["state"], "idle", "what was dealt with stays so");
}

#[test]
fn the_query_is_answered_and_a_bad_report_is_dropped_whole() {
    let home = Home::new();
    let oversized = format!("state=error:x={}", "y".repeat(4096));
    let bodies = [
        "state=working:progress=40",
        "state=nonsense",
        "state=error:id=a//b",
        "state=error:msg=G1sySg==",
        &oversized,
        "?",
    ];
    home.start_recorder("s", &bodies.map(|body| format!("\x1b]7501;{body}\x1b\\")).concat());
    home.expect_file("s", "\x1b]7501;?\x1b\\");
    assert_eq!(home.info("s")["activity"], json!({"state": "working", "progress": 40}));
    assert!(home.fails(&words("report -t s done --id a:state=error")).contains("id"));
}

#[test]
fn a_bell_that_nobody_saw_is_an_alert_until_somebody_looks() {
    let home = Home::new();
    home.start_recorder("s", "\x1b]9;built\x07\x07");
    assert_eq!(wait_for_state(&home, "s", "alert")["message"], "built");
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect("ready");
    wait_for_state(&home, "s", "idle");
}

#[test]
fn a_password_prompt_blocks_until_it_is_answered() {
    let home = Home::new();
    home.start("s", "stty -echo; printf 'Password: '; read secret; stty echo; exec cat");
    assert_eq!(wait_for_state(&home, "s", "blocked")["kind"], "auth");
    home.enter("s", "secret");
    wait_for_state(&home, "s", "idle");
}

#[test]
fn a_report_ends_with_its_program_in_a_shell_that_marks_no_prompts() {
    let home = Home::new();
    home.write("asks", ASKS);
    home.run("new s -d");
    home.enter("s", "cat asks -");
    wait_for_state(&home, "s", "blocked");
    assert_eq!(home.info("s")["foreground"], "cat asks -");
    home.run("send s --key C-c");
    wait_for_state(&home, "s", "idle");
}

#[test]
#[ignore = "needs bash, and takes ten seconds"]
fn a_long_command_that_ends_unseen_is_told_of() {
    let home = Home::new();
    home.run("new s -d -- bash --norc");
    home.enter("s", "sh -c 'sleep 10; exit 3'");
    home.run("new own -d --keep -- sleep 10");
    for (name, state, start, end) in [
        ("s", "error", "failed with status 3 after 1", "exit 3)"),
        ("own", "done", "finished after 1", "(ran sleep 10)"),
    ] {
        let activity = wait_for_state(&home, name, state);
        let message = activity["message"].as_str().unwrap();
        assert!(message.starts_with(start) && message.ends_with(end), "{message}");
    }
    assert_eq!(home.info("s")["foreground"], "bash --norc");
    home.enter("s", "true | cat -v - /dev/tty");
    eventually("the pipeline is named", || home.info("s")["foreground"] == "cat -v - /dev/tty");
}

#[test]
fn other_terminals_are_told_and_one_key_goes_to_the_most_urgent() {
    let home = Home::new();
    home.start_recorder("here", "");
    start_speaker(&home, "agent");
    start_speaker(&home, "build");
    let mut terminal = home.open(&["attach", "here"]);
    terminal.expect("ready");
    terminal.press("\x1ca");
    terminal.expect("no other session needs you");
    say(&home, "build", "\x1b]7501;state=done\x07");
    terminal.expect("[build] done");
    say(&home, "agent", &format!("{ASKS} waiting"));
    terminal.expect("[agent] blocked: deploy?");
    terminal.press("\x1ca");
    terminal.expect("ready waiting");
}

#[test]
fn a_terminal_that_answers_the_query_is_told_and_no_other() {
    let home = Home::new();
    home.start_recorder("s", ASKS);
    let mut plain = home.open(&["attach", "s"]);
    plain.expect("ready");
    let mut knowing = home.open(&["attach", "s"]);
    knowing.answers = false;
    knowing.until("it is asked", |terminal| terminal.was_sent("\x1b]7501;?"));
    knowing.press("\x1b]7501;?\x1b\\");
    knowing.answers = true;
    knowing.until("it is told", |terminal| terminal.was_sent("7501;state=blocked"));
    knowing.press(DETACH);
    knowing.finish();
    assert!(knowing.was_sent("7501;state=clear") && !plain.was_sent("7501;state"));
    assert_eq!(home.read("s"), b"");
}

#[test]
fn notify_gets_a_message_as_text() {
    let home = Home::new();
    home.script("bin/tell", r#"echo "$SCRMUX_SESSION $SCRMUX_STATE $SCRMUX_MESSAGE" >>"$HOME/told""#);
    home.configure("notify = ['tell']");
    home.start("s", "exec cat");
    home.run("report -t s working");
    home.ok(&["report", "-t", "s", "done", "$(touch x); `y`"]);
    home.expect_file("told", "s done $(touch x); `y`\n");
}

#[test]
fn a_notify_that_fails_is_reported_and_changes_nothing() {
    let home = Home::new();
    home.configure("notify = ['no-such-program']");
    home.start("s", "exec cat");
    home.run("report -t s done");
    eventually("it is reported", || home.json("status")["warnings"].to_string().contains("no-such-program"));
    assert_eq!(home.info("s")["activity"]["state"], "done");
}

#[test]
fn a_result_stays_while_the_mouse_passes_over_and_goes_at_a_key() {
    let home = Home::new();
    home.start_recorder("s", "\x1b[?1003h\x1b[?1006h\x1b]7501;state=done\x07");
    let mut terminal = home.open(&["attach", "s"]);
    terminal.expect("ready");
    terminal.press("\x1b[<35;2;2M");
    home.expect_file("s", "\x1b[<35;2;2M");
    assert_eq!(home.info("s")["activity"]["state"], "done");
    terminal.press("k");
    wait_for_state(&home, "s", "idle");
}

#[test]
fn the_list_follows_a_program_that_moves_and_execs_in_silence() {
    let home = Home::new();
    succeed(home.program("mkfifo").arg("go"));
    home.start("s", "read go <go; cd /; exec cat -v");
    eventually("it is listed", || {
        home.info("s")["foreground"].as_str().is_some_and(|line| line.starts_with("sh -c"))
    });
    home.write("go", "\n");
    eventually("the command has changed", || home.info("s")["foreground"] == "cat -v");
    assert_eq!(home.info("s")["cwd"], "/");
}
