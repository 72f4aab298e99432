//! A session as recovery data, and as a file for after a reboot.

use std::io;
use std::os::unix::ffi::OsStringExt;

use scrmux_proto::Bytes;
use serde::{Deserialize, Serialize};

use super::{Core, Meta, Session};
use crate::curses::{StoredWindow, Window};
use crate::daemon::common::memory;
use crate::emulator::TerminalTraits;
use crate::snapshot::{SavedSession, Snapshot};

/// What a checkpoint holds besides the screen.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Record {
    pub(super) meta: Meta,
    pub(super) unfinished: Bytes,
    #[serde(rename = "host")]
    pub(super) traits: TerminalTraits,
    pub(super) window: Option<StoredWindow>,
    /// What the program has not read. Only a daemon that hands over knows that it will stay so.
    pub(super) input: Bytes,
}

impl Core {
    pub(crate) fn checkpoint(&mut self) {
        self.checkpoint_with(Vec::new());
    }

    fn memory_for_saving(&self) -> usize {
        let screen = self.screen();
        let rows = screen.primary.used_rows() + screen.alternate.used_rows();
        memory::for_cells(rows.max(1) * screen.size().cols)
    }

    fn checkpoint_with(&mut self, input: Vec<u8>) {
        self.finish_jump();
        let record = Record {
            meta: self.meta.clone(),
            unfinished: self.emulator.unfinished().into(),
            traits: self.emulator.traits().clone(),
            window: self.window.as_ref().map(Window::to_stored),
            input: input.into(),
        };
        let was_sound = self.journal.failure().is_none();
        if let Err(error) = self.journal.checkpoint(record, self.emulator.screen_mut())
            && was_sound
        {
            tracing::warn!(session = self.meta.name, %error, "cannot write a checkpoint");
        }
        self.effort = 0;
    }
}

impl Session {
    /// Readies the session for another daemon. Nothing may touch it afterwards but a checkpoint.
    pub(crate) fn hand_over(&self) {
        let mut core = self.core_mut();
        let input = core.input.unread();
        core.checkpoint_with(input);
    }

    /// Why a new daemon would lack some of this session's output, if it would.
    pub(crate) fn recovery_trouble(&self) -> Option<String> {
        let core = self.core();
        let cause = core.journal.failure()?;
        Some(format!(
            "cannot write the recovery data of {:?}, so a new daemon would lack its latest output: {cause}",
            core.meta.name
        ))
    }

    /// What this session has lost, and what it stands to lose.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> + use<> {
        let loss = self.core().meta.loss.as_ref().map(|loss| format!("the session {:?} {loss}", self.name()));
        loss.into_iter().chain(self.recovery_trouble())
    }

    /// The snapshot to save.
    pub(crate) fn take_for_saving(&self) -> io::Result<Snapshot> {
        memory::check_room(self.core().memory_for_saving())?;
        let mut snapshot = self.scr_dump();
        snapshot.fit_in_a_dump();
        let core = &mut *self.core_mut();
        core.meta.cwd = core.cwd().into_os_string().into_vec().into();
        let Meta { name, cwd, command, created, used_ms, .. } = core.meta.clone();
        snapshot.notes.session =
            Some(SavedSession { name, cwd, blank: command.is_empty(), command, created, used_ms });
        Ok(snapshot)
    }
}
