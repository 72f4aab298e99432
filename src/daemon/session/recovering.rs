//! Bringing back a session of an earlier daemon, or as much of it as can be had.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::feeding::replay;
use super::journal::{Journal, Loaded};
use super::meta::Meta;
use super::persistence::Record;
use super::services::Services;
use super::{Session, Source};
use crate::curses::Window;
use crate::daemon::common::{memory, now_ms};
use crate::emulator::{Emulator, TerminalTraits};
use crate::os::pty::PtyProcess;
use crate::screen::{Screen, Size};

/// What an earlier daemon left of a session.
pub(crate) struct Remains {
    pub id: u64,
    /// About how much it takes to bring it back.
    pub memory_needed: usize,
    journal: io::Result<Journal>,
    pty: Option<OwnedFd>,
}

impl Remains {
    pub(crate) fn new(id: u64, journal: File, pty: Option<OwnedFd>) -> Remains {
        let journal = Journal::open(journal);
        let size = pty.as_ref().and_then(crate::os::tty::size);
        let cells = size.map_or(0, |size| usize::from(size.cols) * usize::from(size.rows));
        let memory_needed = journal.as_ref().map_or(0, |journal| journal.memory_needed(cells));
        Remains { id, memory_needed, journal, pty }
    }
}

/// Why a screen could not be loaded, and what is still known of its session.
struct Unloadable {
    cause: anyhow::Error,
    meta: Option<Box<Meta>>,
}

fn load(journal: io::Result<Journal>, memory_needed: usize) -> Result<(Loaded<Record>, Journal), Unloadable> {
    let mut journal = journal.map_err(|error| Unloadable { cause: error.into(), meta: None })?;
    // The estimate is generous, so it is heeded only once a daemon has died in the attempt.
    let room = if journal.has_failed_before() { memory::check_room(memory_needed) } else { Ok(()) };
    match room.map_err(anyhow::Error::from).and_then(|()| journal.recover()) {
        Ok(recovered) => Ok((recovered, journal)),
        Err(cause) => {
            let meta = journal.session_alone().ok().map(|record: Record| Box::new(record.meta));
            Err(Unloadable { cause, meta })
        }
    }
}

/// The session with an empty screen. That has the default size, since its own may be what did not fit.
fn salvage(meta: Option<Box<Meta>>, history: usize) -> Loaded<Record> {
    let unknown = || Meta { name: "recovered".into(), command: vec!["?".into()], ..Meta::default() };
    let meta = meta.map_or_else(unknown, |meta| *meta);
    let size = Size::from(scrmux_proto::Size::default());
    let mut screen = Screen::new(size, history);
    screen.state.on_alternate = meta.command.is_empty();
    Loaded { session: Record { meta, ..Record::default() }, screen, answered: 0, loss: None }
}

/// A session that is back.
pub(crate) struct RecoveredSession {
    pub session: Rc<Session>,
    /// Its screen could not be loaded, and it has a new journal.
    pub is_salvaged: bool,
    /// What its program has yet to be sent.
    pub input: Vec<u8>,
}

/// If the journal cannot be loaded, the program goes on with an empty screen and a history of `history`
/// lines. `free_name` gives the name to take in place of the one that the session had.
pub(crate) fn recover(
    services: Rc<Services>,
    remains: Remains,
    history: usize,
    free_name: impl FnOnce(&str) -> String,
) -> anyhow::Result<RecoveredSession> {
    let Remains { id, memory_needed, journal, pty } = remains;
    let loaded = load(journal, memory_needed);
    let is_salvaged = loaded.is_err();
    let loss = match &loaded {
        Ok((recovered, _)) => recovered.loss.map(|cause| format!("lost some output in a recovery: {cause}")),
        Err(Unloadable { cause, .. }) => {
            Some(format!("lost its screen and history in a recovery: {cause:#}"))
        }
    };
    let (recovered, mut journal) = match loaded {
        Ok(loaded) => loaded,
        Err(Unloadable { cause, meta: None }) if pty.is_none() => return Err(cause),
        Err(Unloadable { meta, .. }) => (salvage(meta, history), Journal::new()?),
    };
    let Record { mut meta, unfinished, traits, window, input, mut activity, output_ms } = recovered.session;
    meta.name = free_name(&meta.name);
    if let Some(loss) = &loss {
        tracing::warn!("the session {:?} {loss}", meta.name);
        meta.loss = Some(loss.clone());
    }
    let size = recovered.screen.size();
    let cell_size = traits.cell_size();
    let mut emulator = Emulator::resume(recovered.screen, &unfinished);
    // No terminal is attached yet.
    emulator.set_traits(TerminalTraits { lacks_pictures: false, ..traits });
    // Output since the checkpoint has no time of its own, and counts as new.
    let quiet_for =
        output_ms.filter(|_| journal.unfed().is_empty()).map_or(0, |then| now_ms().saturating_sub(then));
    let replies = replay(&mut emulator, &mut journal, &mut activity, recovered.answered);
    let source = match pty.filter(|_| meta.exit.is_none()) {
        Some(pty) => {
            let process = PtyProcess::adopt(pty, meta.process)?;
            // The last daemon may have died between resizing the screen and the pty.
            process.set_size(size, cell_size);
            Source::program(process)
        }
        None if meta.command.is_empty() => {
            Source::canvas(window.and_then(|stored| Window::from_stored(stored, emulator.screen()).ok()))
        }
        None => Source::Ended,
    };
    let session = Session::new(services, id, meta, emulator, source, journal, activity);
    if let Some(then) = Instant::now().checked_sub(Duration::from_millis(quiet_for)) {
        session.live_screen().note_output(then, None, false);
        session.checkpoint();
    }
    session.viewers().set_greeting(loss.map(|loss| format!("this session {loss}")));
    session.journal_mut().shrink();
    Ok(RecoveredSession { session, is_salvaged, input: [input.into_vec(), replies].concat() })
}

#[cfg(test)]
fn recover_fixture(compressed: &[u8]) -> (Record, Emulator) {
    let mut file = tempfile::tempfile().unwrap();
    std::io::Write::write_all(&mut file, &lz4_flex::decompress_size_prepended(compressed).unwrap()).unwrap();
    let mut journal = Journal::open(file).unwrap();
    let Loaded { session, screen, answered, .. } = journal.recover::<Record>().unwrap();
    let mut emulator = Emulator::resume(screen, &session.unfinished);
    replay(&mut emulator, &mut journal, &mut crate::activity::Tracker::default(), answered);
    (session, emulator)
}

#[test]
fn recovery_data_of_format_version_2_opens_whole() {
    let (_, emulator) = recover_fixture(include_bytes!("../../../tests/fixtures/ledger-v2.lz4"));
    let mut wanted =
        crate::testing::emulate(80, 24, include_bytes!("../../../tests/fixtures/pictures/output"));
    wanted.screen_mut().pictures.limit = 64 << 20;
    assert!(emulator == wanted);
}

#[test]
fn recovery_data_of_format_version_1_opens_whole() {
    let (session, emulator) = recover_fixture(include_bytes!("../../../tests/fixtures/ledger-v1.lz4"));
    let shown = crate::snapshot::Snapshot::of(&emulator).render(scrmux_proto::Format::Text, true, false);
    let wanted: String = (1..=9000).map(|n| format!("line {n}\n")).collect();
    assert_eq!(shown, wanted + "only in the journal\n");
    assert_eq!(
        (session.meta.name.as_str(), session.meta.keep, &session.meta.cwd[..]),
        ("kept", true, &b"/usr"[..])
    );
}
