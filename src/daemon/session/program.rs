//! A session's program, and the input that is on its way to it.

use std::cell::{Cell, Ref, RefCell};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Instant;

use tokio::sync::Notify;

use super::input_queue::{CTRL_C, DAEMON, InputQueue, Piece, Sender};
use super::line::LineLog;
use super::screen::LiveScreen;
use crate::os::pty::PtyProcess;
use crate::screen::Mode;

pub(crate) struct Program {
    process: PtyProcess,
    input: RefCell<InputQueue>,
    line: Cell<LineLog>,
    /// Which terminal or script typed last, and when.
    last_typed: Cell<Option<(Sender, Instant)>>,
    /// Input is left that the pump must write later, or may have changed the state of the tty.
    input_waits: Notify,
    input_taken: Notify,
}

impl AsFd for Program {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.process.as_fd()
    }
}

impl Program {
    pub(super) fn new(process: PtyProcess) -> Program {
        Program {
            process,
            input: RefCell::default(),
            line: Cell::default(),
            last_typed: Cell::new(None),
            input_waits: Notify::new(),
            input_taken: Notify::new(),
        }
    }

    pub(crate) fn process(&self) -> &PtyProcess {
        &self.process
    }

    pub(crate) fn typed_at(&self) -> Option<Instant> {
        self.last_typed.get().map(|(_, at)| at)
    }

    pub(crate) fn last_typist(&self) -> Option<Sender> {
        self.last_typed.get().map(|(sender, _)| sender)
    }

    pub(crate) fn line_log(&self) -> LineLog {
        self.line.get()
    }

    pub(super) fn input(&self) -> Ref<'_, InputQueue> {
        self.input.borrow()
    }

    /// Whether the program could read something. In line mode, it cannot read half a line.
    pub(crate) fn has_unread_input(&self) -> bool {
        !self.input().is_empty() || self.process.has_unread_input()
    }

    /// Queues input. [`Self::flush_input`] sends it on its way.
    pub(super) fn queue_input(&self, sender: Sender, piece: Piece<'_>, screen: &LiveScreen) {
        let now = Instant::now();
        if sender != DAEMON && piece.is_typing() {
            self.last_typed.set(Some((sender, now)));
        }
        if piece == Piece::Keys(CTRL_C) {
            self.clear_way_for_interrupt();
        }
        if let Piece::Keys(bytes) | Piece::Pasted(bytes) = piece {
            self.line.update(|log| log.after_keys(bytes, &screen.get(), screen.prompts()));
        }
        let bracketed = screen.get().state.modes.has(Mode::BRACKETED_PASTE);
        self.input.borrow_mut().push(sender, piece, bracketed, now);
    }

    /// A tty that turns Ctrl-C into a signal drops unread input with it, but a full one never sees the
    /// Ctrl-C. So the input is dropped here.
    fn clear_way_for_interrupt(&self) {
        if self.has_unread_input() && self.process.is_interrupted_by(CTRL_C[0]) {
            self.process.discard_input();
            self.input.borrow_mut().discard_ready();
        }
    }

    /// Sends the answers to the program's own queries.
    pub(super) fn answer(&self, bytes: &[u8]) {
        self.input.borrow_mut().push_answer(bytes);
        self.flush_input();
    }

    /// Writes what the pty will take now, and leaves the rest to the pump.
    pub(super) fn flush_input(&self) {
        if !self.write_input() || self.input().paste_due().is_some() {
            self.wake_pump();
        }
    }

    /// Writes what the pty will take, and returns whether that was all.
    pub(super) fn write_input(&self) -> bool {
        let mut input = self.input.borrow_mut();
        if input.drain(Instant::now(), |bytes| nix::unistd::write(self, bytes).unwrap_or(0)) {
            self.input_taken.notify_waiters();
        }
        input.is_empty()
    }

    pub(super) fn wake_pump(&self) {
        self.input_waits.notify_one();
    }

    pub(super) async fn until_input_waits(&self) {
        self.input_waits.notified().await;
    }

    /// Waits until the program takes some of its input, or has ended.
    pub(crate) async fn until_input_taken(&self) {
        self.input_taken.notified().await;
    }

    pub(super) fn note_ended(&self) {
        self.input_taken.notify_waiters();
    }
}
