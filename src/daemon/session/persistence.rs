//! A session as recovery data, and as a file for after a reboot.

use std::io;
use std::os::unix::ffi::OsStringExt;

use scrmux_proto::Bytes;
use serde::{Deserialize, Serialize};

use super::Session;
use super::meta::Meta;
use crate::activity::Tracker;
use crate::curses::{StoredWindow, Window};
use crate::daemon::common::memory;
use crate::emulator::TerminalTraits;
use crate::screen::Screen;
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
    pub(super) activity: Tracker,
    /// When the program last printed, in milliseconds since 1970.
    pub(super) output_ms: Option<u64>,
}

pub(super) fn write_checkpoint(session: &Session, unread_input: Vec<u8>) {
    let mut emulator = session.live_screen().edit();
    let record = Record {
        meta: session.meta().clone(),
        unfinished: emulator.unfinished().into(),
        traits: emulator.traits().clone(),
        window: session.canvas().and_then(|canvas| canvas.window().as_ref().map(Window::to_stored)),
        input: unread_input.into(),
        activity: session.activity().take_for_checkpoint(),
        output_ms: Some(session.live_screen().last_output_ms()),
    };
    let mut journal = session.journal_mut();
    let was_sound = journal.failure().is_none();
    if let Err(error) = journal.checkpoint(record, emulator.screen_mut())
        && was_sound
    {
        tracing::warn!(session = session.name(), %error, "cannot write a checkpoint");
    }
}

/// Readies the session for another daemon. Nothing may touch it afterwards but a checkpoint.
pub(crate) fn hand_over(session: &Session) {
    let unread_input = session.program().map(|program| program.input().unread());
    write_checkpoint(session, unread_input.unwrap_or_default());
}

/// Why a new daemon would lack some of this session's output, if it would.
pub(crate) fn recovery_trouble(session: &Session) -> Option<String> {
    let journal = session.journal_mut();
    let cause = journal.failure()?;
    let name = session.name();
    Some(format!(
        "cannot write the recovery data of {name:?}, so a new daemon would lack its latest output: {cause}"
    ))
}

/// What this session has lost, and what it stands to lose.
pub(crate) fn warnings(session: &Session) -> impl Iterator<Item = String> + use<> {
    let loss = session.meta().loss.as_ref().map(|loss| format!("the session {:?} {loss}", session.name()));
    loss.into_iter().chain(recovery_trouble(session))
}

fn memory_for_saving(screen: &Screen) -> usize {
    let rows = screen.primary.used_rows() + screen.alternate.used_rows();
    memory::for_cells(rows.max(1) * screen.size().cols)
}

pub(crate) fn snapshot_for_saving(session: &Session) -> io::Result<Snapshot> {
    memory::check_room(memory_for_saving(&session.screen()))?;
    let mut snapshot = session.live_screen().dump();
    snapshot.fit_in_a_dump();
    // It is remembered too, for when the program can no longer be asked.
    let cwd = session.cwd().into_os_string().into_vec();
    session.meta.borrow_mut().cwd = cwd.into();
    let Meta { name, cwd, command, created, used_ms, layout, .. } = session.meta().clone();
    snapshot.notes.session =
        Some(SavedSession { name, cwd, blank: command.is_empty(), command, created, used_ms, layout });
    Ok(snapshot)
}
