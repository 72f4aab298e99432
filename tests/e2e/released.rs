//! The two promises to users of the release: their programs keep working, and what it stored opens whole.

use std::fs::File;
use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use scrmux::proto::{Call, Capture, ErrorCode, Format};
use scrmux::{Address, Client};
use serde_json::Value;

use crate::support::*;

const RELEASE: &str = "a348488";
/// The sessions of `fill` that are not saved ones.
const LIVE: [&str; 5] = ["shell", "history", "editor", "done", "board"];

/// The released program. It is built from the git history once, and kept under `target`.
fn released_binary() -> PathBuf {
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("released-{RELEASE}"));
    let binary = cache.join("scrmux");
    std::fs::create_dir_all(&cache).unwrap();
    let lock = File::create(cache.join("lock")).unwrap();
    lock.lock().unwrap();
    if !binary.exists() {
        let source = tempfile::tempdir_in(&cache).unwrap();
        let source = source.path();
        let mut git = Command::new("git");
        git.current_dir(env!("CARGO_MANIFEST_DIR"));
        succeed(git.args(["archive", RELEASE, "--output"]).arg(source.join("source.tar")));
        succeed(Command::new("tar").current_dir(source).args(["-xf", "source.tar"]));
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(source).env("CARGO_PROFILE_DEV_OPT_LEVEL", "0").env("CARGO_PROFILE_DEV_DEBUG", "0");
        succeed(cargo.args(words("build --locked --bin scrmux --target-dir target")));
        std::fs::rename(source.join("target/debug/scrmux"), &binary).unwrap();
    }
    binary
}

/// A home whose commands, and so its first daemon, are the release's.
fn released_home() -> Home {
    let mut home = Home::new();
    home.binary = released_binary();
    home
}

fn draw(home: &Home, name: &str, calls: &str) {
    let drawn = home.output(&["draw", name], calls);
    assert!(drawn.status.success(), "{}", String::from_utf8_lossy(&drawn.stderr));
}

/// Makes a session of each kind. Returns what the saved one held.
fn fill(home: &Home) -> String {
    home.configure("history = 50000\nreplay = 100\nstatus_bar = false\n");
    let styled = "\x1b[1;38;2;1;2;3mbold\x1b[m \x1b]8;;http://x/\x07link\x1b]8;;\x07 漢字 e\u{301}\n";
    home.write("text", format!("\x1b]2;a title\x07{styled}{}{styled}the end\n", numbered(1..=20_000)));
    home.start("saved", "cat text; exec cat");
    home.wait_for("saved", "the end");
    let saved = contents(home, "saved");
    home.run("shutdown");

    home.start("shell", "exec sh");
    home.wait_for("shell", "$");
    home.start("history", "cat text; exec cat");
    home.wait_for("history", "the end");
    home.run("share history 61002 --write");
    // It stops in the middle of a sequence, on the alternate screen.
    let editor = "printf 'under\\033[?1049hready\\033[3'; head -c1 >/dev/null; printf '1mred'; exec cat";
    home.ok(&["new", "app", "-d", "--no-save", "--", "sh", "-c", &format!("stty raw -echo; {editor}")]);
    home.wait_for("app", "ready");
    home.run("rename app editor");
    home.run("resize editor 40x5");
    home.ok(&["new", "done", "-d", "--keep", "--", "sh", "-c", "echo last words; exit 5"]);
    assert_eq!(home.output(&words("wait done --exit"), "").status.code(), Some(5));
    home.run("new board -d --blank");
    let calls = [
        r#"{"call":"addstr","text":"seen"}"#,
        r#"{"call":"refresh"}"#,
        r#"{"call":"addstr","text":" later"}"#,
    ];
    draw(home, "board", &calls.join("\n"));
    saved
}

fn contents(home: &Home, name: &str) -> String {
    home.run(&format!("capture {name} --history --format ansi"))
}

/// Every key of `old` is in `new` with the same value; `new` may have more.
#[track_caller]
fn assert_kept(old: &Value, new: &Value) {
    match (old, new) {
        (Value::Object(old), _) => {
            for (key, value) in old {
                assert_kept(value, &new[key]);
            }
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            for (old, new) in old.iter().zip(new) {
                assert_kept(old, new);
            }
        }
        _ => assert_eq!(old, new),
    }
}

/// Each kind of request, from this home's program to whichever daemon runs.
fn converse(home: &Home) {
    home.start("talk", "exec sh");
    home.wait_for("talk", "$");
    assert_eq!(home.run("run talk -- echo ran"), "ran\n");
    assert_eq!(home.output(&words("run talk -- false"), "").status.code(), Some(1));
    home.enter("talk", "echo $((6 * 7))nd");
    home.run("wait talk --regex ^42nd --timeout 30s");
    assert_eq!(home.output(&words("wait talk --text never --timeout 1ms"), "").status.code(), Some(124));
    home.run("env talk");

    let mut terminal = home.open(&words("attach talk"));
    terminal.expect("42nd");
    terminal.press("echo $((6 * 8))th\r");
    terminal.expect("48th");
    terminal.press(DETACH);
    assert_eq!(terminal.finish(), 0);

    home.run("dump history talk.dump");
    home.run("new copy -d --blank --from talk.dump");
    assert!(contents(home, "copy") == contents(home, "history"));
    home.run("dump talk corner.dump --region 0,0,2,10 --format ncurses");
    home.run("restore copy corner.dump --at 1,1");
    draw(home, "copy", r#"{"call":"erase"}"#);
    home.run("kill copy");
    home.run("kill talk");
}

#[test]
#[ignore = "needs git, the whole history, and time to build the release"]
fn the_released_daemon_upgrades_whole_and_old_and_new_talk_both_ways() {
    let mut home = released_home();
    let released = home.binary.clone();
    let saved = fill(&home);
    home.run("dump history released.dump");
    let mut old_terminal = home.open(&words("attach shell"));
    old_terminal.expect("$");
    let daemon = home.daemon();
    let listed = home.json("list");
    assert!(listed.as_array().unwrap().len() >= LIVE.len(), "{listed}");
    let held = LIVE.map(|name| contents(&home, name));
    let screens = LIVE.map(|name| home.json(&format!("capture {name}")));

    home.binary = SCRMUX.into();
    home.run("config check");
    converse(&home);
    let mut new_terminal = home.open(&words("attach history --read-only"));
    new_terminal.expect("the end");

    home.run("upgrade");
    let running = std::fs::metadata(format!("/proc/{daemon}/exe")).unwrap();
    assert_eq!(running.ino(), std::fs::metadata(SCRMUX).unwrap().ino());
    for program in [Path::new(SCRMUX), &released] {
        home.binary = program.into();
        for session in listed.as_array().unwrap() {
            let now = home.info(session["name"].as_str().unwrap());
            for key in words("name state pid cols rows command cwd title created status shared") {
                assert_kept(&session[key], &now[key]);
            }
        }
        for ((name, held), screen) in LIVE.iter().zip(&held).zip(&screens) {
            assert!(contents(&home, name) == *held, "{name} has changed");
            assert_kept(screen, &home.json(&format!("capture {name}")));
        }
        assert_eq!(home.output(&words("wait done --exit"), "").status.code(), Some(5));
        converse(&home);
    }

    home.binary = SCRMUX.into();
    old_terminal.press("echo $((6 * 9))th\r");
    old_terminal.expect("54th");
    assert!(home.run("show released.dump --history --format ansi") == contents(&home, "history"));
    home.enter("history", "still watched");
    new_terminal.expect("still watched");
    home.run("send editor x");
    home.wait_for("editor", "readyred");
    assert!(contents(&home, "editor").contains("ready\x1b[31mred"));
    draw(&home, "board", r#"{"call":"refresh"}"#);
    assert_eq!(home.capture("board").trim_end(), "seen later");
    home.open(&words("attach saved")).expect("$");
    assert!(contents(&home, "saved").starts_with(saved.trim_end()), "the saved session has changed");
}

/// A socket that leads to this home's daemon, and replaces one word on the way. A client on it seems
/// to be of a later version, which has a word that the daemon lacks.
fn relay_replacing(home: &Home, known: &'static str, unknown: &'static str) -> Address {
    let path = home.path(unknown);
    let listener = UnixListener::bind(&path).unwrap();
    let socket = home.socket();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut daemon = UnixStream::connect(&socket).unwrap();
            let mut replies = daemon.try_clone().unwrap();
            let mut to_client = client.try_clone().unwrap();
            std::thread::spawn(move || {
                _ = std::io::copy(&mut replies, &mut to_client);
                to_client.shutdown(Shutdown::Both)
            });
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = client.read(&mut buffer) {
                if let Some(at) = memchr::memmem::find(&buffer[..length], known.as_bytes()) {
                    buffer[at..at + known.len()].copy_from_slice(unknown.as_bytes());
                }
                _ = daemon.write_all(&buffer[..length]);
            }
        }
    });
    Address::socket(path)
}

async fn assert_that_what_is_lacking_leads_to_upgrade(home: &Home) {
    home.run("new s -d --blank");
    let mut client = Client::connect(&relay_replacing(home, "rename", "remake")).await.unwrap();
    let request = client.rename("s", "t").await.unwrap_err();
    let mut client = Client::connect(&relay_replacing(home, "html", "sgml")).await.unwrap();
    let capture = Capture::default().name("s").format(Format::Html);
    let value = client.capture(capture, &mut Vec::new()).await.unwrap_err();
    for error in [request, value] {
        assert_eq!(error.code(), Some(ErrorCode::Unsupported), "{error}");
        assert_eq!(error.to_string().matches("`scrmux upgrade`").count(), 1, "{error}");
    }
    let call = client.draw("s", [Call::Unknown]).await.unwrap_err();
    assert!(call.to_string().contains("`scrmux upgrade`"), "{call}");
}

#[tokio::test]
#[ignore = "needs git, the whole history, and time to build the release"]
async fn a_client_says_to_upgrade_when_the_released_daemon_lacks_something() {
    assert_that_what_is_lacking_leads_to_upgrade(&released_home()).await;
}

#[tokio::test]
async fn a_client_says_to_upgrade_when_this_daemon_lacks_something() {
    assert_that_what_is_lacking_leads_to_upgrade(&Home::new()).await;
}

#[test]
#[ignore = "needs git, the whole history, and time to build the release"]
fn the_released_client_attaches_to_a_layout_and_the_released_daemon_refuses_one() {
    let mut home = released_home();
    let released = home.binary.clone();
    home.start_recorder("a", "");
    home.start_recorder("b", "");
    home.binary = SCRMUX.into();
    for line in ["split a --session b", "capture a --layout", "dump a - --layout", "record a - --layout"] {
        assert!(home.fails(&words(line)).contains("scrmux upgrade"), "{line}");
    }
    home.run("upgrade");
    home.run("split a --session b");
    let mut attach = home.program(released);
    attach.args(["attach", "a"]);
    let mut terminal = Terminal::open(attach, 80, 24);
    terminal.expect("┬");
    terminal.press("one\x1cotwo");
    home.expect_file("b", "two");
    home.run("upgrade");
    terminal.until("it is back", |_| home.info("a")["clients"] == 1);
    terminal.press("!");
    home.expect_file("b", "two!");
    crate::panes::expect_layout(&mut terminal, &home, "a");
}

#[test]
#[ignore = "needs git, to build the release"]
fn the_released_client_gets_the_text_of_a_screen_with_pictures() {
    let mut home = Home::new();
    home.start_recorder("s", &format!("{}\r\n", pictures::sixel(48, 48, pictures::RED)));
    home.binary = released_binary();
    home.run("dump s file");
    assert!(home.run("show file").starts_with("\n\n\nready"));
}

#[test]
#[ignore = "needs root, sshd, and git to build the release"]
fn as_root_nothing_is_guessed_ahead_of_the_released_daemon() {
    let mut home = released_home();
    let link = sshd::serve(&home, &format!("{}:/usr/bin:/bin", home.binary.parent().unwrap().display()));
    home.start("s", "printf 'ready: '; exec cat");
    home.configure("local_echo = 'always'");
    home.binary = SCRMUX.into();
    let mut terminal = home.open(&words("attach --host box s"));
    terminal.expect("ready:");
    terminal.received.clear();
    for (key, shown) in [("a", "ready: a"), ("b", "ready: ab"), ("c", "ready: abc")] {
        terminal.press(key);
        terminal.expect(shown);
    }
    assert!(!terminal.was_sent("\x1b[4m"), "a guess is underlined");
    link.cut();
}
