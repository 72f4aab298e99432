//! The daemon's side of the protocol, with clients that are newer, broken or slow.

use std::io::Write;

use scrmux::proto::{ErrorCode, MAX_FRAME, Reply};
use serde_json::json;

use crate::support::*;

#[test]
fn a_newer_client_gets_an_error_for_what_is_unknown_and_goes_on() {
    let home = Home::new();
    home.run("list");
    let mut raw = Raw::connect(&home);
    let Some(Reply::Hello(hello)) = raw.call(json!({"type": "hello", "version": 99, "novel": [1]})) else {
        panic!()
    };
    assert!(hello.version == 1 && hello.capabilities.contains(&"draw".into()));
    assert!(
        matches!(raw.call(json!({"type": "teleport"})), Some(Reply::Error(failure)) if failure.code == ErrorCode::Unsupported)
    );
    assert_eq!(raw.call(json!({"type": "ping", "novel": true})), Some(Reply::Pong));
}

#[test]
fn a_value_of_a_later_version_is_unsupported_and_the_connection_lives_on() {
    let home = Home::new();
    home.run("new s -d --blank");
    let mut raw = Raw::connect(&home).greeted();
    for request in [
        json!({"type": "capture", "name": "s", "format": "svg"}),
        json!({"type": "wait", "name": "s", "until": "dawn"}),
        json!({"type": "wait", "name": "s", "until": {"phase": ["full"]}}),
        json!({"type": "new", "size_policy": "median"}),
        json!({"type": "draw", "name": "s", "calls": [{"call": "flash"}]}),
    ] {
        let reply = raw.call(request);
        assert!(
            matches!(&reply, Some(Reply::Error(failure)) if failure.code == ErrorCode::Unsupported),
            "{reply:?}"
        );
    }
    raw.send(json!({"type": "exec_input", "interrupt": true}));
    assert_eq!(raw.call(json!({"type": "ping"})), Some(Reply::Pong));
}

#[test]
fn a_malformed_frame_ends_that_connection_only() {
    let home = Home::new();
    home.start("s", "exec sh");
    let pid = home.daemon();
    let mut good = Raw::connect(&home).greeted();
    let too_long = (MAX_FRAME as u32 + 1).to_be_bytes();
    for (greet, bytes) in [
        (false, &4097u32.to_be_bytes()[..]),
        (false, b"GET / HTTP/1.1\r\n"),
        (true, &too_long),
        (true, b"\0\0\0\x01\xc1"),
        (true, b"\0\0\0\0"),
    ] {
        let mut raw = if greet { Raw::connect(&home).greeted() } else { Raw::connect(&home) };
        raw.stream.write_all(bytes).unwrap();
        assert!(matches!(raw.receive(), Some(Reply::Error(_))) && raw.receive().is_none(), "{bytes:?}");
    }
    assert_eq!(good.call(json!({"type": "ping"})), Some(Reply::Pong));
    assert_eq!((home.run("run s -- echo alive").as_str(), home.daemon()), ("alive\n", pid));
}

#[test]
fn a_client_that_never_says_hello_is_dropped() {
    let home = Home::new();
    home.run("list");
    assert_eq!(Raw::connect(&home).receive(), None);
}

#[test]
fn a_read_only_attach_can_do_nothing_but_watch() {
    let home = Home::new();
    home.start_recorder("s", "");
    let mut raw = Raw::connect(&home).greeted();
    let attach =
        json!({"type": "attach", "name": "s", "read_only": true, "size": {"cols": 65535, "rows": 3}});
    assert!(matches!(raw.call(attach), Some(Reply::Attached(_))));
    raw.send(json!({"type": "input", "bytes": "typed\x1b[200~pasted\x1b[201~\x1b[3;3R\x1cc"}));
    raw.send(json!({"type": "resized", "size": {"cols": 0, "rows": 65535}}));
    for request in [
        json!({"type": "draw", "name": "s", "calls": []}),
        json!({"type": "restore", "name": "s"}),
        json!({"type": "kill", "name": "s"}),
    ] {
        assert!(
            matches!(raw.call(request), Some(Reply::Error(failure)) if failure.code == ErrorCode::Denied)
        );
    }
    home.run("send s owner");
    home.expect_file("s", "owner");
    assert_eq!((home.run("list --names").as_str(), home.info("s")["cols"].as_u64()), ("s\n", Some(80)));
}
