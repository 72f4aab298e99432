//! The two ways to a terminal: through its client, and for the owner's own also directly.
//!
//! Keys are read directly, and small frames written so, which saves a process hop each way. Any
//! frame that changes the terminal's modes or scrollback goes through the client, whole or not at
//! all: so the client always knows what to undo and where to resume, even if the daemon dies.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{IsTerminal, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::time::Instant;

use nix::libc::{O_NOCTTY, O_NONBLOCK};
use scrmux_proto::{CodecError, Output, PIECE, Position, Reply, Tty};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::daemon::connection::Wire;
use crate::refresh::{Display, Settings};
use crate::screen::Size;
use crate::view::Pacer;

pub(super) const READ_SIZE: usize = 4096;
/// A pty with any room at all takes this much whole.
const MAX_DIRECT: usize = 1024;

pub(super) struct Link {
    pub pacer: Pacer,
    tty: Option<AsyncFd<File>>,
    /// What the client was last told.
    told: Option<(Settings, bool)>,
    position: Option<Position>,
}

fn open(tty: &Tty) -> Option<AsyncFd<File>> {
    let path = OsStr::from_bytes(&tty.path);
    std::fs::metadata(path).ok().filter(|meta| (meta.dev(), meta.ino()) == (tty.device, tty.inode))?;
    let file = File::options().read(true).write(true).custom_flags(O_NOCTTY | O_NONBLOCK).open(path).ok();
    crate::sys::watch(file.filter(File::is_terminal)?, Interest::READABLE).ok()
}

impl Link {
    pub(super) fn new(tty: Option<&Tty>, now: Instant) -> Link {
        Link {
            pacer: Pacer::new(now),
            tty: tty.filter(|tty| tty.direct).and_then(open),
            told: None,
            position: None,
        }
    }

    pub(super) fn is_direct(&self) -> bool {
        self.tty.is_some()
    }

    /// The size of a terminal that is read directly.
    pub(super) fn size(&self) -> Option<Size> {
        crate::tty::size(self.tty.as_ref()?.get_ref()).map(Size::from)
    }

    pub(super) fn cell_pixels(&self) -> Option<(u16, u16)> {
        crate::tty::cell_pixels(self.tty.as_ref()?.get_ref())
    }

    pub(super) fn close(&mut self) {
        self.tty = None;
    }

    /// Waits for bytes from a terminal that is read directly; `None` if it has hung up.
    pub(super) async fn read(&self, buffer: &mut [u8]) -> Option<usize> {
        let Some(tty) = &self.tty else { return std::future::pending().await };
        loop {
            let mut ready = tty.readable().await.ok()?;
            match tty.get_ref().read(buffer) {
                Ok(0) => return None,
                Ok(length) => {
                    // A short read has emptied it; asking again would only delay the key.
                    if length < buffer.len() / 2 {
                        ready.clear_ready();
                    }
                    return Some(length);
                }
                Err(error)
                    if error.kind() == std::io::ErrorKind::WouldBlock && !ready.ready().is_read_closed() =>
                {
                    ready.clear_ready()
                }
                Err(_) => return None,
            }
        }
    }

    /// Sends what the display has to send.
    pub(super) fn send(
        &mut self,
        wire: &mut Wire,
        display: &mut Display,
        position: Position,
        now: Instant,
    ) -> Result<(), CodecError> {
        let mut bytes = std::mem::take(&mut display.out);
        let moved = self.position.as_ref() != Some(&position);
        if bytes.is_empty() && !moved {
            return Ok(());
        }
        let alternate = display.on_alternate();
        let same_modes =
            self.told.as_ref().is_some_and(|told| told.0 == *display.settings() && told.1 == alternate);
        let length = bytes.len();
        if let Some(tty) = self
            .tty
            .as_ref()
            .filter(|_| same_modes && !moved && length <= MAX_DIRECT && self.pacer.is_written())
        {
            bytes.drain(..tty.get_ref().write(&bytes).unwrap_or(0));
            if bytes.is_empty() {
                self.pacer.sent(length, false, now);
                display.out = bytes;
                return Ok(());
            }
        }
        let mut last = Output::default();
        if !same_modes {
            last = last.undo(Some(display.undo().into())).alternate(alternate);
            self.told = Some((display.settings().clone(), alternate));
        }
        if moved {
            last.position = Some(position.clone());
            self.position = Some(position);
        }
        // Only a clipboard or a vast screen is too much for one message.
        let mut pieces: Vec<&[u8]> = bytes.chunks(PIECE * 16).collect();
        let tail = pieces.pop().unwrap_or_default();
        for piece in pieces {
            wire.queue(Reply::Output(Output::default().bytes(piece.to_vec())))?;
            self.pacer.sent(0, true, now);
        }
        self.pacer.sent(length, true, now);
        wire.queue(Reply::Output(last.bytes(tail.to_vec())))
    }

    /// The client has gone without a word; if it was killed, nobody else will reset the terminal.
    pub(super) fn abandon(&mut self, display: &Display) {
        if let Some(tty) = self.tty.take() {
            let leave: &[u8] = if display.on_alternate() { b"\x1b[?1049l" } else { b"" };
            _ = tty.get_ref().write(&[&display.undo(), leave].concat());
        }
    }
}
