//! Picking one command's output out of a session's, by a mark before and after it. The marks are OSC
//! strings, which leave no trace on the screen.

/// With this much not yet taken by the client, the session's output waits, as it would in a pipe.
const MAX_BUFFERED: usize = 1 << 20;
/// How a shell with integration begins to say that a command has ended.
const COMMAND_END: &[u8] = b"\x1b]133;D";

pub(crate) struct Tap {
    mark: Vec<u8>,
    pub begun: bool,
    /// Raw output that may hold the start of a mark or of a CR LF.
    raw: Vec<u8>,
    pub output: Vec<u8>,
    pub status: Option<i32>,
    /// Somebody typed Ctrl-C, after which the shell does not print the second mark.
    pub interrupted: bool,
    /// After that, the shell has marked the command's end. What follows is its prompt.
    pub abandoned: bool,
}

impl Tap {
    /// What a mark begins with, after its `ESC ]`. The second mark goes on with the command's status.
    pub(crate) fn label(token: u64) -> String {
        format!("6973;{token:016x};")
    }

    pub(crate) fn new(token: u64) -> Tap {
        let mark = format!("\x1b]{}", Tap::label(token)).into_bytes();
        Tap {
            mark,
            begun: false,
            raw: Vec::new(),
            output: Vec::new(),
            status: None,
            interrupted: false,
            abandoned: false,
        }
    }

    pub(crate) fn has_room(&self) -> bool {
        self.output.len() < MAX_BUFFERED
    }

    pub(crate) fn take(&mut self, bytes: &[u8]) {
        if self.status.is_some() || self.abandoned {
            return;
        }
        let end = if self.interrupted { memchr::memmem::find(bytes, COMMAND_END) } else { None };
        self.abandoned = end.is_some();
        self.raw.extend_from_slice(&bytes[..end.unwrap_or(bytes.len())]);
        while self.status.is_none() {
            let found = memchr::memmem::find(&self.raw, &self.mark);
            let partial = (1..self.mark.len()).find(|&length| self.raw.ends_with(&self.mark[..length]));
            let unsure = partial.unwrap_or(usize::from(self.raw.ends_with(b"\r")));
            self.pass(found.unwrap_or(self.raw.len() - unsure));
            let Some(end) = found.and_then(|_| self.raw.iter().position(|&byte| byte == 0x07)) else {
                return;
            };
            if std::mem::replace(&mut self.begun, true) {
                self.status =
                    Some(String::from_utf8_lossy(&self.raw[self.mark.len()..end]).parse().unwrap_or(1));
            }
            self.raw.drain(..=end);
        }
    }

    /// Moves raw bytes on, taking out the CR that the pty put before each LF.
    fn pass(&mut self, length: usize) {
        let raw = &self.raw[..length];
        if self.begun {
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
        let mut tap = Tap::new(0xff);
        raw.as_bytes().chunks(size).for_each(|piece| tap.take(piece));
        assert_eq!(
            (&tap.output[..], tap.status),
            (&b"one\n\x1b]6973;two\r\nbare\r"[..], Some(42)),
            "pieces of {size}"
        );
    }
}
