//! Picking one command's output out of a session's, by a mark before and after it. The marks are OSC
//! strings, which leave no trace on the screen.

use std::cell::RefCell;

use crate::daemon::session::{CTRL_C, Listener};

/// With this much not yet taken by the client, the session's output waits, as it would in a pipe.
const MAX_BUFFERED: usize = 1 << 20;
/// How a shell with integration begins to say that a command has ended.
const COMMAND_END: &[u8] = b"\x1b]133;D";

#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    /// The first mark has come.
    pub begun: bool,
    /// The second has, with this.
    pub status: Option<i32>,
    /// Somebody typed Ctrl-C, after which the shell does not print the second mark.
    pub interrupted: bool,
    /// After that, the shell has marked the command's end. What follows is its prompt.
    pub abandoned: bool,
}

pub(super) struct CommandOutput {
    mark: Vec<u8>,
    /// Raw output that may hold the start of a mark or of a CR LF.
    raw: Vec<u8>,
    output: Vec<u8>,
    progress: Progress,
}

impl Listener for RefCell<CommandOutput> {
    fn hear_output(&self, bytes: &[u8]) {
        self.borrow_mut().add(bytes);
    }

    fn hear_keys(&self, bytes: &[u8]) {
        self.borrow_mut().progress.interrupted |= bytes.contains(&CTRL_C[0]);
    }

    fn has_room(&self) -> bool {
        self.borrow().output.len() < MAX_BUFFERED
    }
}

impl CommandOutput {
    /// What a mark begins with, after its `ESC ]`. The second mark goes on with the command's status.
    pub(super) fn label(token: u64) -> String {
        format!("6973;{token:016x};")
    }

    pub(super) fn new(token: u64) -> CommandOutput {
        let mark = format!("\x1b]{}", CommandOutput::label(token)).into_bytes();
        CommandOutput { mark, raw: Vec::new(), output: Vec::new(), progress: Progress::default() }
    }

    pub(super) fn progress(&self) -> Progress {
        self.progress
    }

    /// The command's output since the last call.
    pub(super) fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.output)
    }

    fn add(&mut self, bytes: &[u8]) {
        if self.progress.status.is_some() || self.progress.abandoned {
            return;
        }
        let end = if self.progress.interrupted { memchr::memmem::find(bytes, COMMAND_END) } else { None };
        self.progress.abandoned = end.is_some();
        self.raw.extend_from_slice(&bytes[..end.unwrap_or(bytes.len())]);
        while self.progress.status.is_none() {
            let found = memchr::memmem::find(&self.raw, &self.mark);
            let partial = (1..self.mark.len()).find(|&length| self.raw.ends_with(&self.mark[..length]));
            let unsure = partial.unwrap_or(usize::from(self.raw.ends_with(b"\r")));
            self.pass(found.unwrap_or(self.raw.len() - unsure));
            let Some(end) = found.and_then(|_| self.raw.iter().position(|&byte| byte == 0x07)) else {
                return;
            };
            if std::mem::replace(&mut self.progress.begun, true) {
                self.progress.status =
                    Some(String::from_utf8_lossy(&self.raw[self.mark.len()..end]).parse().unwrap_or(1));
            }
            self.raw.drain(..=end);
        }
    }

    /// Moves raw bytes on, taking out the CR that the pty put before each LF.
    fn pass(&mut self, length: usize) {
        let raw = &self.raw[..length];
        if self.progress.begun {
            self.output.extend((0..length).filter(|&at| !raw[at..].starts_with(b"\r\n")).map(|at| raw[at]));
        }
        self.raw.drain(..length);
    }
}

#[test]
fn the_output_between_the_marks_is_exact_however_it_is_split() {
    let mark = "\x1b]6973;00000000000000ff;";
    let raw = format!("$ . script\r\n{mark}\x07one\r\n\x1b]6973;two\r\r\nbare\r{mark}42\x07$ ");
    for size in 1..raw.len() {
        let mut command = CommandOutput::new(0xff);
        for piece in raw.as_bytes().chunks(size) {
            command.add(piece);
        }
        assert_eq!(
            (&command.output[..], command.progress.status),
            (&b"one\n\x1b]6973;two\r\nbare\r"[..], Some(42)),
            "pieces of {size}"
        );
    }
}
