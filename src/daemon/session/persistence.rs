//! A session as recovery data, and as a file for after a reboot.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::rc::Rc;

use scrmux_proto::{Bytes, Reason};
use serde::{Deserialize, Serialize};

use super::feeding::replay;
use super::input::DAEMON;
use super::{Core, Meta, Piece, Program, Session};
use crate::daemon::Daemon;
use crate::daemon::recovery::{Ledger, Recovered};
use crate::emulator::{Emulator, Host};
use crate::screen::{Screen, Size};
use crate::snapshot::{SavedSession, Snapshot};
use crate::window::{Window, WindowImage};

/// What a checkpoint holds besides the screen.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::daemon) struct Record {
    meta: Meta,
    unfinished: Bytes,
    host: Host,
    window: Option<WindowImage>,
    /// What the program has not read. Only a daemon that hands over knows that it will stay so.
    input: Bytes,
}

impl Core {
    pub(in crate::daemon) fn checkpoint(&mut self) {
        self.checkpoint_with(Vec::new());
    }

    fn checkpoint_with(&mut self, input: Vec<u8>) {
        self.land();
        let record = Record {
            meta: self.meta.clone(),
            unfinished: self.emulator.unfinished().into(),
            host: self.emulator.host().clone(),
            window: self.window.as_ref().map(Window::image),
            input: input.into(),
        };
        if let Err(error) = self.ledger.checkpoint(record, self.emulator.screen_mut()) {
            tracing::warn!(session = self.meta.name, %error, "cannot write a checkpoint");
        }
        self.effort = 0;
    }
}

/// What can be known of a session from its pty alone.
fn salvage(daemon: &Daemon, pty: &OwnedFd) -> Recovered<Record> {
    let size = Size::from(crate::tty::size(pty).unwrap_or_default()).clamped();
    let meta = Meta { name: "recovered".into(), command: vec!["?".into()], ..Meta::default() };
    let screen = Screen::new(size, daemon.config.borrow().history as usize);
    Recovered { session: Record { meta, ..Record::default() }, screen, answered: 0 }
}

impl Session {
    /// Readies the session for another daemon. Nothing may touch it afterwards but a checkpoint.
    pub(in crate::daemon) fn hand_over(&self) {
        let mut core = self.core_mut();
        let input = core.input.unread();
        core.checkpoint_with(input);
    }

    /// Brings back a session of an earlier daemon. If its ledger cannot be read, the program goes on
    /// with an empty screen.
    pub(in crate::daemon) fn recover(
        daemon: &Rc<Daemon>,
        id: u64,
        file: File,
        pty: Option<OwnedFd>,
    ) -> anyhow::Result<()> {
        let opened = Ledger::open(file)
            .map_err(anyhow::Error::from)
            .and_then(|mut ledger| Ok((ledger.recover()?, ledger)));
        let intact = opened.is_ok();
        let (Recovered { session: record, screen, answered }, mut ledger) = match (opened, &pty) {
            (Ok(opened), _) => opened,
            (Err(error), None) => return Err(error),
            (Err(error), Some(pty)) => {
                daemon
                    .warn("recovery", Some(format!("a session has lost its screen and its name: {error:#}")));
                daemon.holder.release(&crate::daemon::recovery::names(id)[0]);
                (salvage(daemon, pty), Ledger::new()?)
            }
        };
        let Record { mut meta, unfinished, host, window, input } = record;
        meta.name = daemon.sessions.borrow().free_name(&meta.name);
        let (size, cell_size) = (screen.size(), host.cell_size());
        let mut emulator = Emulator::resume(screen, &unfinished);
        emulator.set_host(host);
        let replies = replay(&mut emulator, &mut ledger, answered);
        let program =
            pty.filter(|_| meta.exit.is_none()).map(|pty| Program::adopt(pty, meta.process)).transpose()?;
        // The last daemon may have died between resizing the screen and the pty.
        program.iter().for_each(|program| program.set_size(size, cell_size));
        let over = program.is_none() && !meta.command.is_empty() && !(meta.keep && meta.exit.is_some());

        let session = Session::new(id, meta, emulator, program, ledger);
        session.core_mut().window = window.and_then(|image| Window::from_image(image).ok());
        session.start(daemon, intact);
        session.core_mut().ledger.shrink();
        session.type_in(DAEMON, Piece::Keys(&[input.into_vec(), replies].concat()));
        session.flush_input();
        if over {
            session.close(daemon, Reason::Exited);
        } else if session.core().program.is_none() {
            daemon.holder.release(&crate::daemon::recovery::names(id)[1]);
        }
        Ok(())
    }

    pub(in crate::daemon) fn is_worth_saving(&self) -> bool {
        let core = self.core();
        core.meta.save
            && (core.end == Some(Reason::Shutdown) || core.end.is_none() && core.meta.exit.is_none())
    }

    pub(super) fn save_now(&self, daemon: &Daemon) {
        if self.is_worth_saving() {
            daemon.saved.request(self.id, true);
        }
    }

    /// The snapshot to save; changes from here on count as new.
    pub(in crate::daemon) fn take_for_saving(&self) -> Option<Snapshot> {
        let mut snapshot = self.is_worth_saving().then(|| self.scr_dump())?;
        snapshot.fit_in_a_dump();
        let core = &mut *self.core_mut();
        (core.meta.cwd, core.unsaved) = (core.cwd().into_os_string().into_vec().into(), false);
        let Meta { name, cwd, command, created, used_ms, .. } = core.meta.clone();
        snapshot.notes.session =
            Some(SavedSession { name, cwd, blank: command.is_empty(), command, created, used_ms });
        Some(snapshot)
    }
}

#[test]
fn recovery_data_of_format_version_1_opens_whole() {
    let stored = lz4_flex::decompress_size_prepended(include_bytes!("../../../tests/fixtures/ledger-v1.lz4"));
    let mut file = tempfile::tempfile().unwrap();
    std::io::Write::write_all(&mut file, &stored.unwrap()).unwrap();
    let mut ledger = Ledger::open(file).unwrap();
    let Recovered { session, screen, answered } = ledger.recover::<Record>().unwrap();
    let mut emulator = Emulator::resume(screen, &session.unfinished);
    replay(&mut emulator, &mut ledger, answered);
    let shown = Snapshot::of(&emulator).render(scrmux_proto::Format::Text, true, false);
    let wanted: String = (1..=9000).map(|n| format!("line {n}\n")).collect();
    assert_eq!(shown, wanted + "only in the journal\n");
    assert_eq!(
        (session.meta.name.as_str(), session.meta.keep, &session.meta.cwd[..]),
        ("kept", true, &b"/usr"[..])
    );
}
