//! The program's end of a terminal. A test plays the program itself, by opening the program's tty.

use std::fs::File;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::time::Instant;

use nix::libc::{O_NOCTTY, O_NONBLOCK};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::termios::{SetArg, Termios, cfmakeraw, tcgetattr, tcsetattr};

use crate::drivers::Size;
use crate::support::PATIENCE;

pub(crate) struct Tty {
    file: File,
}

impl Tty {
    pub(crate) fn open(path: &str) -> Tty {
        let file = File::options().read(true).write(true).custom_flags(O_NOCTTY | O_NONBLOCK).open(path);
        Tty { file: file.unwrap() }
    }

    pub(crate) fn duplicate(&self) -> Tty {
        Tty { file: self.file.try_clone().unwrap() }
    }

    pub(crate) fn settings(&self) -> Termios {
        tcgetattr(&self.file).unwrap()
    }

    /// Input that has not been read is kept, so that a stray answer is still found.
    pub(crate) fn set(&self, settings: &Termios) {
        tcsetattr(&self.file, SetArg::TCSANOW, settings).unwrap();
    }

    pub(crate) fn make_raw(&self) {
        let mut settings = self.settings();
        cfmakeraw(&mut settings);
        self.set(&settings);
    }

    pub(crate) fn size(&self) -> Size {
        let size = rustix::termios::tcgetwinsize(&self.file).unwrap();
        Size { cols: size.ws_col, rows: size.ws_row }
    }

    pub(crate) fn print(&self, text: &str) {
        let mut rest = text.as_bytes();
        while !rest.is_empty() {
            assert!(self.becomes_ready(PollFlags::POLLOUT), "nothing reads the program's output");
            match (&self.file).write(rest) {
                Ok(written) => rest = &rest[written..],
                Err(error) => assert_eq!(error.kind(), ErrorKind::WouldBlock),
            }
        }
    }

    pub(crate) fn print_lines(&self, lines: &[String]) {
        self.print(&(lines.join("\r\n") + "\r\n"));
    }

    /// Reads until `is_whole` accepts all that was read.
    #[track_caller]
    pub(crate) fn read_until(&self, what: &str, is_whole: impl Fn(&str) -> bool) -> String {
        let began = Instant::now();
        let mut input = String::new();
        let mut buffer = [0; 4096];
        while !is_whole(&input) {
            assert!(
                began.elapsed() < PATIENCE && self.becomes_ready(PollFlags::POLLIN),
                "the program never got {what}; it got {} bytes, which end with {:?}",
                input.len(),
                &input[input.floor_char_boundary(input.len().saturating_sub(200))..]
            );
            match (&self.file).read(&mut buffer) {
                Ok(length) => input += &String::from_utf8_lossy(&buffer[..length]),
                Err(error) => assert_eq!(error.kind(), ErrorKind::WouldBlock),
            }
        }
        input
    }

    fn becomes_ready(&self, event: PollFlags) -> bool {
        let timeout = PollTimeout::try_from(PATIENCE).unwrap();
        poll(&mut [PollFd::new(self.file.as_fd(), event)], timeout) != Ok(0)
    }
}
