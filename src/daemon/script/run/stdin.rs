//! The FIFO through which a command gets its caller's standard input.

use std::collections::VecDeque;
use std::io;
use std::path::Path;

use nix::sys::stat::Mode;
use tokio::net::unix::pipe;

/// One piece is asked for at a time, so that an interrupt never waits behind input that nobody reads.
pub(super) struct Stdin {
    /// `None` once the input has ended.
    fifo: Option<pipe::Sender>,
    unwritten: VecDeque<u8>,
    awaits_piece: bool,
}

impl Stdin {
    pub(super) fn create(path: &Path) -> io::Result<Stdin> {
        nix::unistd::mkfifo(path, Mode::S_IRUSR | Mode::S_IWUSR)?;
        // Open for reading too, since the shell has not opened its end yet.
        let fifo = pipe::OpenOptions::new().read_write(true).open_sender(path)?;
        Ok(Stdin { fifo: Some(fifo), ..Stdin::absent() })
    }

    pub(super) fn absent() -> Stdin {
        Stdin { fifo: None, unwritten: VecDeque::new(), awaits_piece: false }
    }

    /// Returns whether the client is to be asked for a piece now.
    pub(super) fn ask(&mut self) -> bool {
        let asks = self.fifo.is_some() && self.unwritten.is_empty() && !self.awaits_piece;
        self.awaits_piece |= asks;
        asks
    }

    /// Takes the piece that was asked for, of which an empty one is the end. Returns whether one was.
    pub(super) fn accept(&mut self, piece: Vec<u8>) -> bool {
        if !std::mem::take(&mut self.awaits_piece) {
            return false;
        }
        if piece.is_empty() {
            self.fifo = None;
        }
        self.unwritten = piece.into();
        true
    }

    /// Writes what the command will take. With nothing to write, it never returns.
    pub(super) async fn write_some(&mut self) -> io::Result<()> {
        let Some(fifo) = self.fifo.as_ref().filter(|_| !self.unwritten.is_empty()) else {
            return std::future::pending().await;
        };
        fifo.writable().await?;
        match fifo.try_write(self.unwritten.as_slices().0) {
            Ok(written) => _ = self.unwritten.drain(..written),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}
