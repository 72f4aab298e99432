//! The command line as people who come from tmux type it, and names that are left out.

use serde_json::json;

use crate::support::*;

fn status(home: &Home, line: &str) -> i32 {
    home.output(&words(line), "").status.code().unwrap()
}

#[test]
fn the_commands_of_tmux_are_taken() {
    let home = Home::new();
    home.run("new-session -d -s work -x 100 -y 30");
    home.ok(&["new", "-d", "-s", "top", "echo $((6*7)); cat"]);
    home.run("wait -t top --text 42 --timeout 30");
    assert_eq!(home.run("list-sessions --names"), "top\nwork\n");
    assert_eq!([status(&home, "has-session -t work"), status(&home, "has wor")], [0, 1]);
    assert_eq!(home.run("run -t work -- echo hi"), "hi\n");
    let mut first = home.open(&words("a -t to"));
    first.expect("42");
    home.open(&words("at -d top")).expect("42");
    assert_eq!(first.finish(), 0);
    assert!(home.fails(&words("kill-session -t wor")).contains("no session"));
    home.run("kill-session -t work");
    home.run("kill-server");
    assert!(home.fails(&["status"]).contains("no daemon"));
}

#[test]
fn kill_takes_several_names_or_all() {
    let home = Home::new();
    for name in ["a", "b", "c", "d"] {
        home.start(name, "exec cat");
    }
    assert!(home.fails(&words("kill a missing b")).contains("missing"));
    assert_eq!(home.run("list --names"), "c\nd\n");
    assert_eq!(status(&home, "kill"), 2);
    home.run("kill --all");
    assert_eq!(home.run("list --names"), "");
}

#[test]
fn mistakes_get_a_hint() {
    let home = Home::new();
    let stray = home.output(&words("new -d foo top"), "");
    assert_eq!(stray.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&stray.stderr).contains("scrmux new -d foo -- top"));
    home.start("brief", "exit 0");
    home.run("wait brief");
    assert!(home.fails(&words("rename brief long")).contains("--keep"));
    home.start("web1", "exec cat");
    home.start("web2", "exec cat");
    let mut terminal = home.open(&words("attach web"));
    assert_eq!(terminal.finish(), 1);
    assert!(terminal.was_sent("web1") && terminal.was_sent("web2"));
}

#[test]
fn inside_a_session_its_name_may_be_left_out_even_after_a_rename() {
    let home = Home::new();
    home.run("new old -d");
    home.run("run old -- scrmux rename new");
    home.start("old", "exec cat");
    home.run("run new -- scrmux resize 50x7");
    home.run("run new -- scrmux report done");
    assert_eq!(
        (&home.info("new")["cols"], &home.info("new")["activity"]["state"]),
        (&json!(50), &json!("done"))
    );
    assert_eq!(home.info("old")["cols"], 80);

    home.write("script", "scrmux kill $unset");
    for unclear in ["sh script", "scrmux dump old"] {
        assert_eq!(status(&home, &format!("run new -- {unclear}")), 2, "{unclear}");
    }
    let stale = home.command(&words("resize 9x9")).env("SCRMUX_SESSION", "old").output().unwrap();
    assert_eq!(stale.status.code(), Some(2));
    home.enter("new", "scrmux kill");
    eventually("it has killed its own session", || home.run("list --names") == "old\n");
}

#[test]
fn run_and_wait_report_in_json() {
    let home = Home::new();
    home.run("new s -d");
    let report = |line: &str| {
        let output = home.output(&words(line), "");
        (output.status.code().unwrap(), serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap())
    };
    let ran = json!({"session": "s", "status": 0, "output": "hi\n", "timed_out": false});
    assert_eq!(report("run s --json -- echo hi"), (0, ran));
    let (status, waited) = report("wait s --json --text never --timeout 0.01");
    assert_eq!((status, &waited["timed_out"]), (124, &json!(true)));
    home.enter("s", "exit 5");
    assert_eq!(report("wait s --json"), (5, json!({"session": "s", "status": 5, "timed_out": false})));
}

#[test]
#[ignore = "needs zsh"]
fn the_zsh_completion_loads_without_compinit() {
    let home = Home::new();
    let line = "source <(scrmux completions zsh) && print $_comps[scrmux]";
    assert!(succeed(home.program("zsh").args(["-f", "-c", line])).contains("scrmux"));
}

#[test]
#[ignore = "needs root and sshd"]
fn as_root_commands_reach_another_machine_by_the_remote_binary() {
    let home = Home::new();
    sshd::serve(&home, "/usr/bin:/bin");
    assert!(
        String::from_utf8_lossy(&home.output(&words("list --host box"), "").stderr).contains("remote_binary")
    );
    home.install(std::path::Path::new(SCRMUX), "odd $place/scrmux");
    home.configure("remote_binary = '~/odd $place/scrmux'");
    home.run("--host box new s -d -- sh");
    assert_eq!(home.run("run --host box s -- echo far"), "far\n");
    assert_eq!(home.run("list --host box --names"), "s\n");
    home.run("kill --host box s");
    assert!(home.fails(&words("config check --host box")).contains("this machine alone"));
}
