//! `run` and shell integration, with the real shells.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::*;

const MARKING_SHELLS: [&str; 3] = ["bash", "zsh", "fish"];

/// A home whose shells all have the prompt `ready$ `.
fn home_for_shells(integration: bool) -> Home {
    let home = Home::new();
    home.configure(&format!("shell_integration = {integration}"));
    home.write(".bashrc", "export -n PS1; PS1='ready$ '");
    home.write(".zshrc", "PS1='ready$ '");
    home.write(".config/fish/config.fish", "set fish_greeting; function fish_prompt; echo 'ready$ '; end");
    std::fs::create_dir_all(home.path(".local/share/fish/generated_completions")).unwrap();
    home
}

fn start_shell(home: &Home, shell: &str) {
    succeed(home.command(&words(&format!("new s -d -- {shell}"))).env("PS1", "ready$ "));
    home.wait_for("s", "ready$");
}

/// Runs `check` on a session `s` of each shell, with integration and without.
fn in_every_shell(check: impl Fn(&Home, &str) + Sync) {
    let marking = MARKING_SHELLS.into_iter().flat_map(|shell| [(shell, true), (shell, false)]);
    std::thread::scope(|scope| {
        for (shell, integration) in marking.chain([("dash", false)]) {
            let check = &check;
            let thread = std::thread::Builder::new().name(format!("{shell}, integration {integration}"));
            let work = move || {
                let home = home_for_shells(integration);
                start_shell(&home, shell);
                check(&home, shell);
            };
            thread.spawn_scoped(scope, work).unwrap();
        }
    });
}

fn await_line(home: &Home, pattern: &str) {
    home.ok(&["wait", "s", "--regex", pattern, "--timeout", "30s"]);
}

#[track_caller]
fn assert_busy(home: &Home) {
    let refusal = home.fails(&words("run s -- touch ran"));
    assert!(refusal.contains("busy") && !home.path("ran").exists(), "{refusal}");
}

#[track_caller]
fn assert_runs(home: &Home) {
    let output = home.output(&words("run s --timeout 20s -- echo it ran"), "");
    assert!(output.stdout == b"it ran\n" && output.status.success(), "{output:?}\n{}", home.capture("s"));
}

/// `run` once gave its own line to whatever the shell was reading.
#[test]
#[ignore = "needs bash, zsh, fish and dash"]
fn run_answers_no_question() {
    in_every_shell(|home, shell| {
        let questions: &[&str] = match shell {
            "bash" => &[
                "read -sp 'Key: ' a",
                "read -p 'Key: ' a",
                "read -sn 99 -p 'Key: ' a",
                "read -esp 'Key: ' a",
            ],
            "zsh" => &["read -s 'a?Key: '", "read 'a?Key: '", "read -sk 4 'a?Key: '"],
            "fish" => &["read -sP 'Key: ' a", "set a (sh -c 'printf \"Key: \" >&2; head -n1' </dev/tty)"],
            _ => &[
                "stty -echo; read -p 'Key: ' a; stty echo",
                "read -p 'Key: ' a",
                "a=$(printf 'Key: ' >&2; head -n1)",
            ],
        };
        for (round, question) in questions.iter().enumerate() {
            home.enter("s", &format!("{question}; echo \"{round}$a.\" >answer"));
            await_line(home, "^Key:");
            assert_busy(home);
            home.ok(&["send", "s", if question.contains("-sk") { "mine" } else { "mine\r" }]);
            eventually("it is answered", || home.read("answer").starts_with(round.to_string().as_bytes()));
            assert_eq!(
                String::from_utf8_lossy(&home.read("answer")),
                format!("{round}mine.\n"),
                "{question}"
            );
            assert_runs(home);
        }
    });
}

#[test]
#[ignore = "needs bash, zsh, fish and dash"]
fn run_spoils_no_half_typed_or_unfinished_command() {
    in_every_shell(|home, _| {
        home.ok(&["send", "s", "echo half"]);
        assert_busy(home);
        home.enter("s", " typed >half");
        home.expect_file("half", "half typed\n");
        assert_runs(home);

        home.enter("s", "echo 'one");
        assert_busy(home);
        home.enter("s", "two' >lines");
        home.expect_file("lines", "one\ntwo\n");
        assert_runs(home);

        for undo in ["C-u", "C-c"] {
            home.run("send s regret");
            eventually("it is shown", || home.capture("s").contains("regret"));
            home.ok(&["send", "s", "--key", undo]);
            assert_runs(home);
        }
    });
}

#[test]
#[ignore = "needs bash, zsh, fish and dash"]
fn run_is_quiet_and_exact_in_vi_mode_and_under_set_x() {
    in_every_shell(|home, shell| {
        let mut events = Raw::connect(home).greeted();
        events.call(serde_json::json!({"type": "events", "name": "s"}));
        assert_eq!(home.output(&["run", "s", "--", "sh", "-c", "exit 7"], "").status.code(), Some(7));
        assert!(home.capture("s").contains("\nsh -c 'exit 7'\n"), "{}", home.capture("s"));
        assert_runs(home);
        for status in [7, 0] {
            // fish sets the title; any other event, such as a bell, is one too many.
            let mut events = std::iter::repeat_with(|| serde_json::json!(events.receive()));
            let event = events.find(|event| event["event"] != "title").unwrap();
            assert_eq!((&event["event"], &event["status"]), (&"command_finished".into(), &status.into()));
        }

        if shell != "dash" {
            home.enter("s", if shell == "fish" { "fish_vi_key_bindings" } else { "set -o vi" });
            assert_runs(home);
            home.run("wait s --idle 200ms");
            home.run("send s --key Escape");
            assert_runs(home);
        }
        home.enter("s", if shell == "fish" { "set fish_trace 1" } else { "set -euvx" });
        assert_runs(home);
        let failure = home.output(&["run", "s", "--", "sh", "-c", "echo said >&2; exit 3"], "");
        assert_eq!((&failure.stdout[..], failure.status.code()), (&b"said\n"[..], Some(3)));
        assert_runs(home);
    });
}

#[test]
#[ignore = "needs bash, zsh, fish and dash"]
fn ctrl_c_and_the_time_limit_interrupt_the_command() {
    in_every_shell(|home, _| {
        let mut command = home.command(&["run", "s", "--stdin", "--", "sh", "-c", "echo $$; exec sleep 600"]);
        // The command reads none of this input, and the interrupt must not wait behind it.
        command.stdin(std::fs::File::open("/dev/zero").unwrap()).stdout(Stdio::piped());
        let mut running = Guarded(command.spawn().unwrap());
        let mut output = BufReader::new(running.0.stdout.take().unwrap());
        let mut pid = String::new();
        output.read_line(&mut pid).unwrap();
        signal(running.0.id().into(), Signal::SIGINT);
        assert_eq!(running.0.wait().unwrap().signal(), Some(Signal::SIGINT as i32));
        assert!(!is_running(pid.trim().parse().unwrap()));
        assert_runs(home);

        assert_eq!(home.output(&words("run s --timeout 1s -- sleep 600"), "").status.code(), Some(124));
        assert_runs(home);
    });
}

#[test]
#[ignore = "needs bash, zsh, fish, dash, git and less"]
fn run_passes_standard_input_on_request_and_starts_no_pager() {
    in_every_shell(|home, _| {
        let bytes: Vec<u8> = (0..1_000_000u32).map(|n| (n % 251) as u8).collect();
        assert!(
            home.output(&["run", "s", "--stdin", "--", "sh", "-c", "cat >copy"], &bytes).status.success()
        );
        assert!(home.read("copy") == bytes);
        assert_eq!(home.output(&words("run s --stdin -- wc -c"), "").stdout, b"0\n");
        assert_eq!(home.output(&words("run s --stdin -- head -c 2"), "ab".repeat(1 << 20)).stdout, b"ab");

        let (mut reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(b"unread").unwrap();
        drop(writer);
        succeed(home.command(&words("run s -- true")).stdin(reader.try_clone().unwrap()));
        assert_eq!(std::io::read_to_string(&mut reader).unwrap(), "unread");

        home.write(".gitconfig", "[core]\npager = less -+F");
        assert!(home.run("run s --timeout 20s -- git -p config --list").contains("core.pager"));
        home.enter("s", "env >variables; echo listed");
        await_line(home, "^listed");
        assert!(!String::from_utf8_lossy(&home.read("variables")).contains("PAGER"));
    });
}

fn marked_prompts(home: &Home) -> usize {
    let screen: Value = home.run("capture s --format json").parse().unwrap();
    screen["lines"].as_array().unwrap().iter().filter(|line| line["prompt"] == true).count()
}

#[test]
#[ignore = "needs bash, zsh and fish"]
fn integration_marks_prompts_unless_it_is_off_and_no_child_inherits_it() {
    for shell in MARKING_SHELLS {
        let [with, without] = [true, false].map(|integration| {
            let home = home_for_shells(integration);
            start_shell(&home, shell);
            let variables = home.run("run s -- env");
            eventually("the prompt is back", || home.capture("s").trim_end().ends_with("ready$"));
            assert_eq!(marked_prompts(&home) > 0, integration, "{shell}");
            assert_eq!(home.info("s")["command"], serde_json::json!([shell]));
            assert!(variables.contains("HOME=") && !variables.contains("133;"), "{variables}");
            let mut names: Vec<_> =
                variables.lines().map(|line| line.split('=').next().unwrap().to_owned()).collect();
            names.sort();
            names
        });
        assert_eq!(with, without, "{shell}");
    }
}

#[test]
#[ignore = "needs bash and zsh"]
fn integration_leaves_start_up_files_and_history_as_they_are() {
    let shells =
        ["bash", "bash -l", "bash --norc", "bash --rcfile other", "bash --noprofile -l", "zsh", "zsh -l"];
    for shell in shells {
        let [with, without] = [true, false].map(|integration| {
            let home = home_for_shells(integration);
            let files = ".bashrc .bash_login .profile other env z/.zshenv z/.zprofile z/.zshrc z/.zlogin";
            for file in words(files) {
                home.write(
                    file,
                    format!("echo {file} >>~/log; set -aeu; PS1='ready$ '; PROMPT_COMMAND='hook=$?'"),
                );
            }
            let mut new = home.command(&words(&format!("new s -d -- {shell}")));
            succeed(new.env("ZDOTDIR", home.path("z")).env("ENV", home.path("env")));
            assert_runs(&home);
            home.enter("s", "false && true");
            let report = "echo ${hook-} ${HISTFILE-} $ENV $ZDOTDIR ${SHELLOPTS-} ${BASHOPTS-} $- >>log";
            home.enter("s", &format!("{report}; env | grep -c -e ]133 -e __scrmux >>log || exit 0"));
            eventually("it has reported", || home.read("log").ends_with(b"\n0\n"));
            String::from_utf8_lossy(&home.read("log")).replace(home.path("").to_str().unwrap(), "~/")
        });
        assert_eq!(with, without, "{shell}");
    }
}

#[test]
#[ignore = "needs bash, zsh and fish"]
fn run_works_in_a_shell_started_by_hand_after_clearing_and_after_an_upgrade() {
    // The last of these keeps the prompt that it inherits, which gets no marks of its own.
    for shell in ["bash", "zsh", "fish", "bash --norc"] {
        let home = home_for_shells(true);
        start_shell(&home, shell);
        home.run("send s --key C-l");
        assert_runs(&home);
        // A shell that draws its prompt again may erase its marks, and leave the last command's standing.
        home.run("wait s --idle 200ms");
        home.run("resize s 60x20");
        home.run("wait s --idle 200ms");
        assert_runs(&home);
        assert_eq!(home.output(&["run", "s", "--", "sh", "-c", "kill -INT $$"], "").status.code(), Some(130));
        home.run("upgrade");
        assert_runs(&home);
        for line in ["bash", "exit", "exec zsh"] {
            home.enter("s", line);
            assert_runs(&home);
        }
    }
}

#[test]
#[ignore = "needs bash"]
fn integration_leaves_an_exported_prompt_command_exported() {
    let home = home_for_shells(true);
    home.write(".bashrc", "export PROMPT_COMMAND='history -a'; PS1='ready$ '");
    start_shell(&home, "bash");
    assert_eq!(home.run("run s -- printenv PROMPT_COMMAND"), "history -a\n");
}

#[test]
#[ignore = "needs bash, zsh, fish and dash"]
fn a_file_that_run_sources_can_set_the_pager() {
    in_every_shell(|home, shell| {
        home.write("settings", if shell == "fish" { "set -gx PAGER most" } else { "export PAGER=most" });
        home.ok(&["run", "s", "--", if shell == "dash" { "." } else { "source" }, "./settings"]);
        home.enter("s", "printenv PAGER >pager");
        home.expect_file("pager", "most\n");
    });
}

#[test]
#[ignore = "needs bash, zsh, fish and dash"]
fn run_tells_a_background_jobs_output_at_the_prompt_from_typing() {
    in_every_shell(|home, _| {
        let job = home.script("job", "until [ -e go ]; do sleep 0.02; done; printf stray; exec sleep 999");
        home.enter("s", &format!("{} &", job.display()));
        assert_runs(home);
        home.write("go", "");
        home.wait_for("s", "stray");
        assert_runs(home);
        home.ok(&["send", "s", "echo half"]);
        assert_busy(home);
    });
}
