//! The line to a driver in another language: a socket with one JSON value a line, and a reply to each request.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;

use serde_json::Value;

use crate::support::{Home, PATIENCE};
use crate::wait;

/// A driver finds the socket under this name in its directory.
const SOCKET: &str = "driver.socket";

pub(super) fn source(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/terminals/drivers", name].iter().collect()
}

pub(super) fn listen(home: &Home) -> UnixListener {
    UnixListener::bind(home.path(SOCKET)).unwrap()
}

pub(super) struct Remote {
    stream: BufReader<UnixStream>,
}

impl Remote {
    pub(super) fn accept(listener: &UnixListener) -> Remote {
        listener.set_nonblocking(true).unwrap();
        let (stream, _) =
            wait::until(|| listener.accept().map_err(|_| "the driver did not start".to_owned()));
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Remote { stream: BufReader::new(stream) }
    }

    pub(super) fn call(&mut self, request: Value) -> String {
        self.stream.get_mut().write_all(format!("{request}\n").as_bytes()).unwrap();
        let mut reply = String::new();
        self.stream.read_line(&mut reply).unwrap();
        serde_json::from_str(&reply).unwrap_or_else(|error| panic!("{}: {error}", request["action"]))
    }
}
