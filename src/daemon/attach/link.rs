//! The way to a terminal, which is through its client.
//!
//! The daemon never reads or draws on the terminal itself. Only the client takes part in job control, so
//! only it can know that the terminal is not, for now, the person's shell's.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{IsTerminal, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::time::Instant;

use nix::libc::{O_NOCTTY, O_NONBLOCK};
use scrmux_proto::{CodecError, Echo, Output, PIECE, Position, Reply, Tty};

use crate::daemon::common::Connection;
use crate::refresh::{Display, Settings};
use crate::view::Pacer;

pub(super) struct Link<'a> {
    connection: &'a mut Connection,
    pacer: Pacer,
    /// The owner's terminal on this machine, to measure it, and to reset it if its client is killed.
    tty: Option<File>,
    /// What the client was last told.
    told: Option<ToUndo>,
    position: Option<Position>,
    /// For local echo: that of the last frame, and whether it is not what the client was last told.
    echo: Option<Echo>,
    has_new_echo: bool,
}

/// What the bytes that put a terminal back in order depend on.
struct ToUndo {
    settings: Settings,
    is_on_alternate: bool,
    for_pictures: &'static [u8],
}

impl ToUndo {
    fn of(display: &Display) -> ToUndo {
        ToUndo {
            settings: display.settings().clone(),
            is_on_alternate: display.on_alternate(),
            for_pictures: display.gallery.undo_on_alternate(),
        }
    }

    fn holds_for(&self, display: &Display) -> bool {
        self.settings == *display.settings()
            && self.is_on_alternate == display.on_alternate()
            && self.for_pictures == display.gallery.undo_on_alternate()
    }
}

fn open(tty: &Tty) -> Option<File> {
    let path = OsStr::from_bytes(&tty.path);
    std::fs::metadata(path).ok().filter(|meta| (meta.dev(), meta.ino()) == (tty.device, tty.inode))?;
    File::options().write(true).custom_flags(O_NOCTTY | O_NONBLOCK).open(path).ok().filter(File::is_terminal)
}

impl<'a> Link<'a> {
    pub(super) fn new(connection: &'a mut Connection, tty: Option<&Tty>, now: Instant) -> Self {
        let tty = tty.filter(|tty| tty.direct || tty.may_reset).and_then(open);
        Link {
            connection,
            pacer: Pacer::new(now),
            tty,
            told: None,
            position: None,
            echo: None,
            has_new_echo: false,
        }
    }

    pub(super) fn connection(&mut self) -> &mut Connection {
        self.connection
    }

    pub(super) fn queue(&mut self, reply: Reply) -> Result<(), CodecError> {
        self.connection.wire().queue(reply)
    }

    pub(super) fn is_congested(&mut self) -> bool {
        self.connection.wire().is_congested()
    }

    pub(super) fn pacer(&self) -> &Pacer {
        &self.pacer
    }

    pub(super) fn pacer_mut(&mut self) -> &mut Pacer {
        &mut self.pacer
    }

    pub(super) fn cell_pixels(&self) -> Option<(u16, u16)> {
        crate::os::tty::cell_pixels(self.tty.as_ref()?)
    }

    /// The terminal has been reset, or will be by its client.
    pub(super) fn close(&mut self) {
        self.tty = None;
    }

    /// It goes with all that is sent from now on.
    pub(super) fn add_echo(&mut self, echo: Echo) {
        self.has_new_echo |= self.echo.as_ref() != Some(&echo);
        self.echo = Some(echo);
    }

    /// Sends what the display has to send, with what the client needs to undo it and to resume after it.
    pub(super) fn send(
        &mut self,
        display: &mut Display,
        position: Position,
        now: Instant,
    ) -> Result<(), CodecError> {
        let bytes = std::mem::take(&mut display.out);
        let moved = self.position.as_ref() != Some(&position);
        if !std::mem::take(&mut self.has_new_echo) && bytes.is_empty() && !moved {
            return Ok(());
        }
        let mut last = Output::default().echo(self.echo.clone());
        if !self.told.as_ref().is_some_and(|told| told.holds_for(display)) {
            last = last.undo(Some(display.undo().into())).alternate(display.on_alternate());
            self.told = Some(ToUndo::of(display));
        }
        if moved {
            last.position = Some(position.clone());
            self.position = Some(position);
        }
        // Only a clipboard or a vast screen is too much for one message.
        let mut pieces: Vec<&[u8]> = bytes.chunks(PIECE * 16).collect();
        let tail = pieces.pop().unwrap_or_default();
        for piece in pieces {
            self.queue(Reply::Output(Output::default().bytes(piece.to_vec())))?;
            self.pacer.sent(0, now);
        }
        self.pacer.sent(bytes.len(), now);
        self.queue(Reply::Output(last.bytes(tail.to_vec())))
    }

    /// The client has gone without a word; if it was killed, nobody else will reset the terminal.
    pub(super) fn abandon(&mut self, display: &Display) {
        if let Some(mut tty) = self.tty.take() {
            let leave: &[u8] = if display.on_alternate() { b"\x1b[?1049l" } else { b"" };
            _ = tty.write(&[&display.undo(), leave].concat());
        }
    }
}
