//! A real kitty, read and resized by its remote control.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::desktop::{Desktop, Server};
use super::{Size, Windowed};
use crate::support::{Home, PATIENCE};

const SETTINGS: &str = "
allow_remote_control socket-only
remember_window_size no
font_size 8
placement_strategy top-left
resize_debounce_time 0
cursor_blink_interval 0
scrollback_lines 10000
wheel_scroll_multiplier 1
shell_integration disabled
clear_all_shortcuts yes
map f10 paste_from_clipboard
";

/// What goes before and after each request and reply.
const OPENING: &str = "\x1bP@kitty-cmd";
const CLOSING: &str = "\x1b\\";

pub(super) struct Kitty {
    desktop: Desktop,
    socket: PathBuf,
}

impl Kitty {
    pub(super) fn open(home: &Home, size: Size, program: &[&str]) -> Kitty {
        let settings =
            format!("{SETTINGS}initial_window_width {}c\ninitial_window_height {}c\n", size.cols, size.rows);
        home.write(".config/kitty/kitty.conf", settings);
        let socket = home.path("kitty.socket");
        let server = Server::start(home);
        let mut kitty = server.command("kitty");
        kitty.arg(format!("--listen-on=unix:{}", socket.display())).args(program);
        Kitty { desktop: Desktop::show(server, &mut kitty, size), socket }
    }

    /// Does what `kitty @` does, without the time that it takes to start.
    fn request(&self, command: &str, payload: Value) -> Value {
        let mut stream = UnixStream::connect(&self.socket).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let request = json!({"cmd": command, "version": [0, 26, 0], "payload": payload});
        stream.write_all(format!("{OPENING}{request}{CLOSING}").as_bytes()).unwrap();
        let mut reader = BufReader::new(stream);
        let mut reply = Vec::new();
        while !reply.ends_with(CLOSING.as_bytes()) {
            assert!(reader.read_until(b'\\', &mut reply).unwrap() > 0, "kitty hung up");
        }
        let mut reply: Value =
            serde_json::from_slice(&reply[OPENING.len()..reply.len() - CLOSING.len()]).unwrap();
        assert!(reply["ok"] == true, "{request}: {reply}");
        reply["data"].take()
    }
}

impl Windowed for Kitty {
    fn desktop(&mut self) -> &mut Desktop {
        &mut self.desktop
    }

    fn text(&mut self) -> String {
        self.request("get-text", json!({"extent": "all"})).as_str().unwrap().to_owned()
    }

    fn resize(&mut self, size: Size) {
        let payload = json!({"action": "resize", "unit": "cells", "width": size.cols, "height": size.rows});
        self.request("resize-os-window", payload);
    }
}
