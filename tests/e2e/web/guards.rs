//! Nobody gets in without the link, and the link opens no more than was named.

use std::io::{Read, Write};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::support::*;

fn with_sessions() -> Home {
    let home = Home::new();
    home.start_recorder("work", "");
    home.start_recorder("private", "a secret ");
    home
}

fn log(home: &Home) -> String {
    eventually("it has said all", || String::from_utf8_lossy(&home.read("web.log")).contains("Ctrl-C"));
    String::from_utf8(home.read("web.log")).unwrap()
}

#[test]
fn the_token_is_needed_and_is_in_no_log_and_no_process_list() {
    let home = with_sessions();
    let web = Web::start(&home, "work");
    assert!(web.link.starts_with("http://127.0.0.1:") && web.token.len() * 6 >= 128);
    assert_ne!(Web::start(&with_sessions(), "work").token, web.token);
    let origin = format!("http://{}", web.address);
    for wrong in ["", &web.token[1..], &web.token[..23], &format!("{}x", web.token), &"A".repeat(24)] {
        let mut socket = web.socket_with(wrong, Some(&origin)).unwrap();
        assert_eq!(
            (socket.closing().as_str(), socket.received.as_str()),
            ("This link is not valid. Copy it again, or ask for a new one.", "")
        );
    }
    web.socket().expect("ready");
    let mut written = vec![
        log(&home).into_bytes(),
        home.read(".local/state/scrmux/daemon.log"),
        home.run("list --json").into(),
    ];
    for pid in home.processes() {
        written.extend(
            ["cmdline", "environ"]
                .map(|file| std::fs::read(format!("/proc/{pid}/{file}")).unwrap_or_default()),
        );
    }
    assert!(!String::from_utf8_lossy(&written.concat()).contains(&web.token));
}

#[test]
fn the_host_and_the_origin_are_checked_and_every_response_has_the_policy() {
    let home = with_sessions();
    let web = Web::start(&home, "work --public-url https://example.org/see");
    assert!(web.link.starts_with("https://example.org/see/#"));
    let own = format!("Host: {}\r\n", web.address);
    for (path, headers, status) in [
        ("/", own.as_str(), "200"),
        ("/main.js", "Host: example.org\r\n", "200"),
        ("/../Cargo.toml", &own, "404"),
        ("/", "Host: example.org.test\r\n", "403"),
        ("/", &format!("{own}Host: other\r\n"), "403"),
        ("/", "", "403"),
    ] {
        let response = web.get(path, headers);
        assert_eq!(&response[9..12], status, "{path} {headers}");
        for part in [
            "default-src 'none'",
            "frame-ancestors 'none'",
            "x-frame-options: DENY",
            "referrer-policy: no-referrer",
        ] {
            assert!(response.contains(part) && !response.contains("unsafe-"), "{part}: {response}");
        }
    }
    for origin in [
        None,
        Some("null"),
        Some("http://example.org"),
        Some("https://example.org:8443"),
        Some("http://127.0.0.1:1"),
    ] {
        assert_eq!(web.socket_with(&web.token, origin).err(), Some(403), "{origin:?}");
    }
    web.socket_with(&web.token, Some("https://example.org")).unwrap().expect("ready");
}

#[test]
fn a_link_opens_only_its_sessions_whatever_they_are_called_and_is_read_only() {
    let home = with_sessions();
    home.run("split work --session private");
    let web = Web::start(&home, "work");
    assert!(log(&home).contains("can watch work\n") && !log(&home).contains("shell"));
    let mut socket = web.socket();
    socket.expect("ready");
    socket.send(json!({"input": {"text": "typed", "size": {"cols": 9, "rows": 9}}}));
    socket.expect("read-only");
    home.run("rename work old");
    socket.expect(r#""name":"old""#);
    home.run("rename private work");
    socket.send(json!({"watch": home.info("work")["id"]}));
    socket.expect(r#"{"ended""#);
    assert!(
        !socket.received.contains("secret") && !socket.received.contains("private"),
        "{}",
        socket.received
    );
    home.run("send old end");
    home.expect_file("work", "end");
    assert_eq!([&home.info("old")["cols"], &home.info("work")["clients"]], [40, 0]);
    home.run("kill old");
    assert_eq!(socket.closing(), "The session has ended.");
}

#[test]
fn without_a_name_it_says_that_it_opens_all_and_with_write_that_it_is_a_shell() {
    let home = with_sessions();
    let web = Web::start(&home, "--write");
    assert!(log(&home).contains("ALL your sessions") && log(&home).contains("this link is a shell as you"));
    let mut socket = web.socket();
    socket.expect(r#""name":"work""#);
    home.start("later", "cat");
    socket.expect(r#""name":"later""#);
    home.run("shutdown");
    assert_eq!(socket.closing(), "scrmux has been shut down.");
}

#[test]
fn the_owner_is_told_who_joins_and_can_cut_one_off_or_all() {
    let home = with_sessions();
    let mut terminal = home.attach("private");
    let mut web = Web::start(&home, "work");
    let mut first = web.socket();
    first.expect("ready");
    terminal.expect("[work] a browser at 127.0.0.1 joined (watching)");
    assert!(home.run("list").contains(": a browser at 127.0.0.1 on web, 80x24, read-only"));
    let mut second = web.socket();
    second.expect("ready");
    home.run(&format!("detach work --client {}", home.info("work")["attached"][0]["id"]));
    assert_eq!(first.closing(), "The owner has cut you off.");
    signal(web.process.0.id().into(), Signal::SIGINT);
    assert_eq!(second.closing(), "The owner has closed this link.");
    assert!(web.process.0.wait().unwrap().success());
    eventually("nobody is listed", || home.info("work")["clients"] == 0);
}

#[test]
fn a_browser_whose_session_has_ended_stays_listed_and_types_into_no_other() {
    let home = with_sessions();
    let web = Web::start(&home, "--write");
    let mut socket = web.socket();
    socket.send(json!({"watch": home.info("private")["id"]}));
    socket.expect("secret");
    socket.received.clear();
    home.run("kill private");
    socket.expect(r#"{"ended""#);
    socket.expect(r#"{"sessions""#);
    eventually("it is listed", || home.info("work")["clients"] == 1);
    socket.send(json!({"input": {"text": "typed"}}));
    socket.received.clear();
    socket.send(json!({"watch": "0"}));
    socket.expect(r#"{"ended""#);
    socket.received.clear();
    socket.expect(r#"{"sessions""#);
    home.run("send work end");
    home.expect_file("work", "end");
    eventually("it is listed once", || home.info("work")["clients"] == 1);
    home.run(&format!("detach work --client {}", home.info("work")["attached"][0]["id"]));
    assert_eq!(socket.closing(), "The owner has cut you off.");
    assert!(!socket.received.contains("ready"), "{}", socket.received);
}

#[test]
fn a_link_expires_even_while_the_daemon_is_stopped() {
    let home = with_sessions();
    let daemon = home.daemon();
    let mut web = Web::start(&home, "work --expires 3s");
    let mut socket = web.socket();
    signal(daemon, Signal::SIGSTOP);
    assert_eq!(socket.closing(), "This link has expired.");
    assert!(web.process.0.wait().unwrap().success());
}

#[test]
fn strangers_are_few_small_and_short_lived_and_keep_nobody_out() {
    let home = with_sessions();
    let web = Web::start(&home, "work");
    let mut early = web.socket();
    let mut strangers: Vec<_> = (0..300).map(|_| web.connect()).collect();
    web.socket().until("it shows the session", |socket| socket.text().starts_with("ready\n"));
    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", web.process.0.id())).unwrap().count();
    assert!(descriptors < 128 + 30, "{descriptors}");
    let large = web.get("/", &format!("Host: {}\r\nCookie: {}\r\n", web.address, "x".repeat(40_000)));
    assert!(large.is_empty() || large.starts_with("HTTP/1.1 431"), "{large:.100}");
    for stranger in &mut strangers {
        _ = stranger.write_all(b"GET / HT");
    }
    for stranger in &mut strangers {
        let end = stranger.read(&mut [0]).map_err(|error| error.kind());
        assert!(matches!(end, Ok(0) | Err(std::io::ErrorKind::ConnectionReset)), "{end:?}");
    }
    early.expect("ready");
    early.send(json!({"history": {"count": -1}}));
    early.expect(r#"{"history""#);
}

#[test]
fn the_browser_past_the_limit_is_refused_and_so_is_a_message() {
    let home = with_sessions();
    let web = Web::start(&home, "work --write");
    let mut sockets: Vec<Socket> = (0..256).map(|_| web.socket()).collect();
    assert_eq!(web.socket().closing(), "Too many browsers are watching.");
    let paste = "x".repeat((1 << 20) - 100);
    for (socket, extra) in sockets.iter_mut().zip([101, 0]) {
        socket.expect("ready");
        socket.send(json!({"input": {"paste": paste.clone() + &"y".repeat(extra)}}));
    }
    sockets[0].closing();
    home.expect_file("work", paste);
    sockets[2].send(json!({"no": "such message"}));
    sockets[2].closing();
    web.socket().expect("ready");
}

#[test]
fn what_cannot_be_served_safely_is_refused_with_the_reason() {
    let home = with_sessions();
    home.write("empty.pem", "");
    let web = Web::start(&home, "work");
    for (line, reason) in [
        ("web work --listen 0.0.0.0:0", "needs --tls-cert"),
        ("web work --listen [::]:0 --public-url https://example.org", "needs --tls-cert"),
        ("web work --tls-cert none.pem --tls-key none.pem", "cannot read the certificate none.pem"),
        ("web work --tls-cert empty.pem --tls-key empty.pem", "holds no certificate"),
        (&format!("web work --listen {}", web.address), "cannot listen on"),
        ("web work --expires 0", "at once"),
        ("web work wrok", "did you mean \"work\""),
    ] {
        let message = home.fails(&words(line));
        assert!(message.contains(reason), "{line}: {message}");
    }
    assert_eq!(home.output(&words("web work --public-url http://example.org"), "").status.code(), Some(2));
}

#[test]
#[ignore = "needs zbarimg"]
fn the_first_line_is_the_link_and_the_code_below_it_holds_the_same() {
    let home = with_sessions();
    let printed = home.run("web work --expires 1ms");
    let (link, code) = printed.split_once('\n').unwrap();
    let mut picture = Vec::new();
    for (line, light) in code.lines().flat_map(|line| [(line, "█▀"), (line, "█▄")]) {
        let row: String =
            line.chars().map(|c| if light.contains(c) { "0 0 0 0 " } else { "1 1 1 1 " }).collect();
        picture.extend(std::iter::repeat_n(row, 4));
    }
    home.write(
        "code.pbm",
        format!("P1\n{} {}\n{}\n", picture[0].len() / 2, picture.len(), picture.join("\n")),
    );
    assert_eq!(
        succeed(home.program("zbarimg").args(words("--quiet --raw --nodbus code.pbm"))).trim_end(),
        link
    );
}
