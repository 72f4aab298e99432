//! The protocol with no library between, for saying what a well-behaved client would not.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};

use scrmux::proto::Reply;
use serde_json::{Value, json};

use super::{Guarded, Home, PATIENCE};

pub(crate) struct Raw {
    pub stream: UnixStream,
    _relay: Option<Guarded>,
}

impl Raw {
    pub(crate) fn connect(home: &Home) -> Raw {
        let stream = UnixStream::connect(home.socket()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Raw { stream, _relay: None }
    }

    /// Through a program that connects its standard input and output to a daemon.
    pub(crate) fn through(relay: &mut Command) -> Raw {
        let (stream, theirs) = UnixStream::pair().unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let [stdin, stdout] =
            [(); 2].map(|()| Stdio::from(std::os::fd::OwnedFd::from(theirs.try_clone().unwrap())));
        let child = relay.stdin(stdin).stdout(stdout).spawn().unwrap();
        relay.stdin(Stdio::null()).stdout(Stdio::null());
        Raw { stream, _relay: Some(Guarded(child)) }
    }

    pub(crate) fn greeted(mut self) -> Raw {
        assert!(matches!(self.call(json!({"type": "hello", "version": 1})), Some(Reply::Hello(_))));
        self
    }

    pub(crate) fn send(&mut self, message: Value) {
        let body = rmp_serde::to_vec_named(&message).unwrap();
        _ = self.stream.write_all(&[&(body.len() as u32).to_be_bytes()[..], &body].concat());
    }

    /// `None` once the daemon has closed the connection.
    pub(crate) fn receive(&mut self) -> Option<Reply> {
        let mut length = [0; 4];
        let read = self.stream.read_exact(&mut length);
        assert!(
            !read.as_ref().is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock),
            "the daemon is silent"
        );
        let mut body = vec![0; u32::from_be_bytes(length) as usize];
        read.and_then(|()| self.stream.read_exact(&mut body)).ok()?;
        Some(rmp_serde::from_slice(&body).unwrap())
    }

    /// The next reply that is not for a terminal.
    pub(crate) fn call(&mut self, message: Value) -> Option<Reply> {
        self.send(message);
        std::iter::from_fn(|| self.receive()).find(|reply| !matches!(reply, Reply::Output(_)))
    }
}
