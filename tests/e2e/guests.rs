//! Other Unix users. Their uids need no account.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use scrmux::proto::{ErrorCode, Reason, Reply};
use serde_json::{Value, json};

use crate::support::*;

const STRANGER: u32 = 61_001;
const VIEWER: u32 = 61_002;
const WRITER: u32 = 61_003;

/// A home whose session `work` is shared, and whose `private` is not.
fn shared_home() -> Home {
    let mut home = Home::new();
    std::fs::set_permissions(home.path(""), std::fs::Permissions::from_mode(0o755)).unwrap();
    home.binary = home.install(std::path::Path::new(SCRMUX), "bin/scrmux");
    home.start_recorder("work", "");
    home.start_recorder("private", "");
    assert_eq!(door(&home), None, "nothing listens until something is shared");
    home.run(&format!("share work {VIEWER}"));
    home.run(&format!("share work {WRITER} --write"));
    home
}

/// The abstract socket that this home's daemon listens on.
fn door(home: &Home) -> Option<String> {
    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", home.daemon())).unwrap();
    let held: Vec<_> = descriptors.filter_map(|entry| std::fs::read_link(entry.ok()?.path()).ok()).collect();
    let table = std::fs::read_to_string("/proc/net/unix").unwrap();
    table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>()).find_map(|fields| {
        let listening = fields[3] == "00010000" && held.contains(&format!("socket:[{}]", fields[6]).into());
        fields.get(7).and_then(|path| path.strip_prefix('@')).filter(|_| listening).map(String::from)
    })
}

fn as_user(home: &Home, uid: u32) -> Command {
    let mut command = home.program("setpriv");
    command.args([format!("--reuid={uid}"), format!("--regid={uid}"), "--clear-groups".into()]);
    command
}

fn connect(home: &Home, uid: u32, address: &str) -> Raw {
    Raw::through(
        as_user(home, uid).args(["socat", "-s", "-t0", "-", address]).stderr(std::process::Stdio::null()),
    )
}

/// A guest looks at every daemon of the owner, so the name must be this test's alone.
fn attach(home: &Home, uid: u32, name: &str) -> Terminal {
    let mut command = as_user(home, uid);
    command.args(["scrmux", "attach", &format!("root/{name}")]).env("SSH_AUTH_SOCK", "/guests/agent");
    Terminal::open(command, 60, 20)
}

fn is_denied(reply: &Option<Reply>) -> bool {
    matches!(reply, Some(Reply::Error(failure)) if failure.code == ErrorCode::Denied)
}

/// The protocol's own tests fail if a request is missing from the golden file.
#[test]
#[ignore = "needs root and socat"]
fn as_root_no_request_gives_a_guest_more_than_the_grant() {
    let home = shared_home();
    let address = format!("ABSTRACT-CONNECT:{}", door(&home).unwrap());
    let state = || {
        (
            home.run("list --json"),
            home.run("capture work --format json"),
            home.run("env work"),
            home.json("status")["started_ms"].clone(),
        )
    };
    let before = state();
    let golden = include_str!("../../proto/golden.jsonl").lines().map(|line| line.parse::<Value>().unwrap());
    let requests: Vec<Value> =
        golden.filter(|entry| entry["from"] == "client").map(|entry| entry["message"].clone()).collect();
    assert!(requests.len() > 30, "only {} golden requests", requests.len());
    for request in &requests {
        let mut stranger = connect(&home, STRANGER, &address);
        assert!(is_denied(&stranger.receive()) && stranger.call(request.clone()).is_none());
        for (uid, name) in [(VIEWER, "work"), (WRITER, "work"), (WRITER, "private"), (WRITER, "privat")] {
            let mut request = request.clone();
            request["name"] = name.into();
            let reply = connect(&home, uid, &address).greeted().call(request.clone());
            assert!(!format!("{reply:?}").contains("private"), "{request}: {reply:?}");
            match request["type"].as_str().unwrap() {
                "ping" => assert_eq!(reply, Some(Reply::Pong)),
                "list" => assert!(
                    matches!(reply, Some(Reply::Sessions { sessions }) if sessions.len() == 1 && sessions[0].cwd.is_empty())
                ),
                // The golden attach resumes a session that is not this one.
                _ => assert!(is_denied(&reply), "{request}: {reply:?}"),
            }
        }
    }
    for uid in [VIEWER, WRITER] {
        let mut guest = connect(&home, uid, &address).greeted();
        assert!(is_denied(&guest.call(json!({"type": "attach", "name": "private"}))));
        assert!(matches!(
            guest.call(json!({"type": "attach", "name": "work", "env": ["SSH_AUTH_SOCK=/x", "DISPLAY=:9"]})),
            Some(Reply::Attached(_))
        ));
        for request in requests.iter().filter(|request| {
            !["ping", "input", "resized", "ack", "leave", "notice"]
                .contains(&request["type"].as_str().unwrap())
        }) {
            assert!(is_denied(&guest.call(request.clone())), "{request}");
        }
        guest.send(json!({"type": "input", "bytes": format!("{uid}\x1cc\x1cn\x1cs\x1cp")}));
        assert!(
            matches!(guest.call(json!({"type": "leave"})), Some(Reply::Ended(ended)) if ended.name == "work")
        );
    }
    home.expect_file("work", WRITER.to_string());
    assert_eq!((state(), home.read("private")), (before, Vec::new()));
}

#[test]
#[ignore = "needs root"]
fn as_root_guests_watch_and_type_until_they_are_cut_off() {
    let home = shared_home();
    let name = format!("pair{}", home.daemon());
    home.start(&name, "exec sh");
    home.run(&format!("share {name} {VIEWER}"));
    home.run(&format!("share {name} {WRITER} --write"));
    let mut owner = home.open(&["attach", &name]);
    owner.expect("$");
    let mut viewer = attach(&home, VIEWER, &name);
    owner.expect(&format!("{VIEWER} joined (watching)"));
    let mut writer = attach(&home, WRITER, &name);
    writer.expect("$");
    assert_eq!(attach(&home, STRANGER, &name).finish(), 1);

    signal(home.daemon(), nix::sys::signal::Signal::SIGKILL);
    owner.until("all are back", |_| {
        viewer.pump(0);
        writer.pump(0);
        home.info(&name)["clients"] == 3
    });
    viewer.press("echo viewer\r");
    writer.press("printf '\\033]52;c;aGk=\\007'; echo $((6*7))\r");
    viewer.expect("42");
    writer.expect("42");
    owner.until("the owner has the clipboard", |owner| owner.oracle.seen().clipboard == "hi");
    assert!(
        !writer.was_sent("\x1b]52") && !viewer.was_sent("\x1b]52") && !home.capture(&name).contains("viewer")
    );

    home.run(&format!("unshare {name} {WRITER}"));
    assert_eq!(writer.finish(), 1);
    owner.expect(&format!("{WRITER} left"));
    home.run(&format!("unshare {name}"));
    home.run("kill work");
    assert_eq!((viewer.finish(), door(&home)), (1, None));
    eventually("it is in the log", || {
        String::from_utf8_lossy(&home.read(".local/state/scrmux/daemon.log")).contains("a guest joined")
    });
}

#[test]
#[ignore = "needs root and socat"]
fn as_root_guests_cannot_use_up_connections_or_enter_by_the_owners_socket() {
    let home = shared_home();
    let address = format!("ABSTRACT-CONNECT:{}", door(&home).unwrap());
    // A uid of this test's alone, since the guests of other tests look in at every daemon.
    let greedy = 61_004;
    home.run(&format!("share work {greedy}"));
    let _held: Vec<Raw> = (0..16).map(|_| connect(&home, greedy, &address).greeted()).collect();
    assert!(
        matches!(connect(&home, greedy, &address).receive(), Some(Reply::Error(failure)) if failure.code == ErrorCode::Busy)
    );
    let mut other = connect(&home, WRITER, &address).greeted();
    other.send(json!({"type": "ping", "padding": "x".repeat(70_000)}));
    assert_ne!(other.receive(), Some(Reply::Pong));

    let link = home.path("open.socket");
    std::fs::hard_link(home.socket(), &link).unwrap();
    std::fs::set_permissions(&link, std::fs::Permissions::from_mode(0o777)).unwrap();
    assert!(is_denied(&connect(&home, WRITER, &format!("UNIX-CONNECT:{}", link.display())).receive()));
    let refused = as_user(&home, WRITER).args(["scrmux", "list", "--socket"]).arg(&link).output().unwrap();
    assert!(String::from_utf8_lossy(&refused.stderr).contains("belongs to another user"));

    std::os::unix::fs::chown(home.socket().parent().unwrap(), Some(WRITER), None).unwrap();
    assert!(home.fails(&["list"]).contains("owned by another user"));
}

#[test]
#[ignore = "needs root and socat"]
fn as_root_a_guest_who_keeps_resizing_or_answering_is_cut_off_at_once() {
    let home = shared_home();
    let address = format!("ABSTRACT-CONNECT:{}", door(&home).unwrap());
    for resizes in [true, false] {
        home.run(&format!("share work {VIEWER}"));
        let mut guest = connect(&home, VIEWER, &address).greeted();
        guest.call(json!({"type": "attach", "name": "work", "terminal": {"capabilities": ["u7", "XT"]}}));
        let mut unshare = Guarded(home.command(&["unshare", "work", &VIEWER.to_string()]).spawn().unwrap());
        let mut cols = 40;
        eventually("the guest is cut off", || {
            cols = 81 - cols;
            guest.send(match resizes {
                true => json!({"type": "resized", "size": {"cols": cols, "rows": 9}}),
                false => json!({"type": "input", "bytes": "\x1b[?997;1n\x1b[0n"}),
            });
            let reply = guest.call(json!({"type": "ping"}));
            matches!(reply, Some(Reply::Ended(ended)) if ended.reason == Reason::Revoked)
        });
        assert!(unshare.0.wait().unwrap().success());
    }
}

#[test]
#[ignore = "needs root"]
fn as_root_a_guest_lists_what_is_shared_and_picks_among_it() {
    let home = shared_home();
    let guest = 62_000 + home.daemon() as u32 % 2000;
    home.start_recorder("second", "in second ");
    home.run(&format!("share work {guest}"));
    home.run(&format!("share second {guest}"));
    home.run("report -t second blocked confidential");
    for asked in ["--shared", "root/"] {
        let names = succeed(as_user(&home, guest).args(["scrmux", "list", "--names", asked]));
        assert_eq!(names, "root/second\nroot/work\n");
    }
    let mut terminal = attach(&home, guest, "wo");
    terminal.expect("ready");
    terminal.press("\x1cs");
    terminal.expect("2 of 2");
    terminal.press("sec\x18y\x15sec\r");
    terminal.until("it has switched", |_| home.info("second")["clients"] == 1);
    assert!(!terminal.was_sent("private") && !terminal.was_sent("confidential"));
}

#[test]
#[ignore = "needs root"]
fn as_root_a_guest_sees_only_the_panes_that_are_shared_and_cannot_move_them() {
    let home = shared_home();
    home.start_recorder("guest-pane", "");
    home.run("split work --session guest-pane");
    home.run(&format!("share work {WRITER} --write --layout"));
    home.run("split work --down --session private");
    let sizes = || {
        ["work", "guest-pane"].map(|name| format!("{}x{}", home.info(name)["cols"], home.info(name)["rows"]))
    };
    let mut guest = attach(&home, WRITER, "guest-pane");
    guest.expect("─ work ");
    guest.press("one\x1cotwo\x1co\x1c\x1b[B\x1cothree\x1c|");
    guest.expect("a guest stays in");
    home.expect_file("guest-pane", "one");
    home.expect_file("work", "twothree");
    assert_eq!(sizes(), ["40x11", "39x23"]);
    assert!(
        !guest.was_sent("private")
            && !guest.was_sent("├")
            && !guest.was_sent("┤")
            && home.read("private").is_empty()
    );

    let mut owner = home.attach("private");
    owner.expect(&format!("─ work  {WRITER} is here ─"));
    home.run(&format!("unshare work {WRITER}"));
    guest.expect_gone("─ work");
    guest.press("four");
    home.expect_file("guest-pane", "onefour");
    home.run(&format!("share private {WRITER}"));
    guest.expect("root is here");
    home.run("unshare work --layout");
    assert_ne!(guest.finish(), 0);
    assert_eq!(home.info("guest-pane")["clients"], 1);
}
