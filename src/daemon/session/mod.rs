//! A session: one screen, at most one program, and the terminals that show it.

pub(super) mod agent;
mod drawing;
mod effects;
mod feeding;
mod input;
mod journal;
mod line;
mod persistence;
pub(super) mod pump;
pub(super) mod recovering;
mod save_queue;
mod services;
mod tap;
mod viewers;

use std::cell::{Ref, RefCell, RefMut};
use std::collections::VecDeque;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use scrmux_proto::{Bytes, EventKind, Exit, Grant, Reason, SessionInfo, SizePolicy, State};
use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, watch};

use crate::curses::Window;
use crate::daemon::manager::environment::Followed;
use crate::daemon::script::sent::SendLog;
use crate::emulator::Emulator;
use crate::os::pty::PtyProcess;
use crate::screen::{Anchor, Screen, Size, TextPos};
use crate::snapshot::Snapshot;
pub(super) use input::{CTRL_C, DAEMON, Piece, Source};
pub(super) use journal::Journal;
pub(super) use line::Line;
pub(super) use persistence::Record;
pub(super) use services::Services;
pub(super) use tap::Tap;
pub(super) use viewers::{Location, Viewer};

/// What a session is, besides its screen. Recovery data stores it by its field names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Meta {
    pub name: String,
    /// Empty for a blank session.
    pub command: Vec<String>,
    /// Where the program was last seen to be.
    pub cwd: Bytes,
    /// The program's pid and start time.
    pub process: Option<(u32, u64)>,
    /// Set once the program has ended.
    pub exit: Option<Exit>,
    pub created: u64,
    pub used_ms: u64,
    pub keep: bool,
    pub save: bool,
    pub size_policy: SizePolicy,
    pub grants: Vec<Grant>,
    pub followed: Followed,
    /// The program has ended, perhaps because the machine is going down, so the saved file stays for now.
    pub undecided: bool,
    /// What a recovery could not bring back, as the user is told it.
    pub loss: Option<String>,
}

pub(super) struct Core {
    pub meta: Meta,
    pub emulator: Emulator,
    pub program: Option<Rc<PtyProcess>>,
    pub viewers: Vec<Rc<Viewer>>,
    /// Why the session is over.
    pub end: Option<Reason>,
    pub last_output: Instant,
    /// When the synchronized update under way began.
    synchronizing: Option<Instant>,
    /// Until when to expect the rest of a write that has come only in part.
    rest_due: Option<Instant>,
    pub sent: SendLog,
    pub tap: Option<Tap>,
    agent: Option<agent::Pin>,
    journal: Journal,
    /// The emulator's effort since the last checkpoint, which a replay would have to make again.
    effort: usize,
    input: input::Queue,
    window: Option<Window>,
    /// Keys for `getch`.
    typed: VecDeque<EventKind>,
    /// The paste for `getch` that is under way.
    pasted: Vec<u8>,
    /// The program's output is left unread until its first terminal is ready.
    held: bool,
    /// When a person or a script last typed.
    pub typed_at: Option<Instant>,
    /// What to tell the next of the owner's terminals to attach.
    news: Option<String>,
}

pub(super) struct Session {
    pub id: u64,
    services: Rc<Services>,
    /// Only the pump may use it directly, since it leaves a flood's last lines off the screen.
    core: RefCell<Core>,
    /// Marked whenever anything about the session changes.
    changes: watch::Sender<()>,
    /// The pump has something new to consider.
    wake: Notify,
    /// The program has taken some of its input.
    pub drained: Notify,
    /// Held by a `send` from its text to its Enter, so that no other's text comes between.
    pub sending: tokio::sync::Mutex<()>,
    /// Each wait for text holds a copy, and locks it for reading while it searches. Output waits for that.
    pub searchers: Rc<tokio::sync::RwLock<()>>,
}

/// What a session's screen gives as its serial number. It does not give the id away.
fn unit_id(session: u64) -> u32 {
    crc32fast::hash(&session.to_le_bytes())
}

impl Core {
    pub(super) fn screen(&self) -> &Screen {
        self.emulator.screen()
    }

    /// If the program is in the middle of a frame: until when to wait for its end.
    pub(super) fn unfinished_until(&self) -> Option<Instant> {
        const SYNCHRONIZE_TIME: Duration = Duration::from_millis(500);
        self.synchronizing.map(|began| began + SYNCHRONIZE_TIME).or(self.rest_due)
    }

    pub(super) fn is_blank(&self) -> bool {
        self.meta.command.is_empty()
    }

    pub(super) fn cwd(&self) -> PathBuf {
        let live = self.program.as_ref().and_then(|program| program.leader().cwd());
        live.unwrap_or_else(|| OsStr::from_bytes(&self.meta.cwd).into())
    }
}

impl Session {
    pub(super) fn new(
        services: Rc<Services>,
        id: u64,
        mut meta: Meta,
        mut emulator: Emulator,
        program: Option<PtyProcess>,
        journal: Journal,
    ) -> Rc<Session> {
        emulator.set_unit_id(unit_id(id));
        meta.process = program.as_ref().map(|program| program.identity()).or(meta.process);
        let core = Core {
            meta,
            emulator,
            program: program.map(Rc::new),
            viewers: Vec::new(),
            end: None,
            last_output: Instant::now(),
            synchronizing: None,
            rest_due: None,
            sent: SendLog::default(),
            tap: None,
            agent: None,
            effort: 0,
            journal,
            input: input::Queue::default(),
            window: None,
            typed: VecDeque::new(),
            pasted: Vec::new(),
            held: false,
            typed_at: None,
            news: None,
        };
        Rc::new(Session {
            id,
            services,
            core: core.into(),
            changes: watch::Sender::new(()),
            wake: Notify::new(),
            drained: Notify::new(),
            sending: Default::default(),
            searchers: Rc::default(),
        })
    }

    pub(crate) fn program(&self) -> Option<Rc<PtyProcess>> {
        self.core().program.clone()
    }

    pub(crate) fn journal_file(&self) -> Arc<File> {
        self.core().journal.file()
    }

    /// Why the session is over, if it is.
    pub(crate) fn end(&self) -> Option<Reason> {
        self.core().end
    }

    /// Whether neither it nor its program has ended.
    pub(crate) fn is_running(&self) -> bool {
        self.end().is_none() && self.core().meta.exit.is_none()
    }

    pub(crate) async fn until(&self, holds: impl Fn(&Session) -> bool) {
        _ = self.watch().wait_for(|()| holds(self)).await;
    }

    pub(crate) fn note_exit(&self, status: Option<i32>, was_told_to: bool) {
        self.core_mut().program = None;
        self.change_meta(|meta| {
            meta.exit = Some(Exit::default().status(status));
            meta.undecided = !was_told_to;
        });
        self.drained.notify_waiters();
        self.announce(EventKind::Exited { status });
    }

    pub(crate) fn dismiss_viewers(&self, reason: Reason) {
        self.core().viewers.iter().for_each(|viewer| viewer.post(|inbox| inbox.end = Some(reason)));
    }

    pub(crate) fn close(&self, reason: Reason) {
        self.core_mut().end = Some(reason);
        _ = std::fs::remove_file(agent::link_path(self.services.socket(), self.id));
        self.dismiss_viewers(reason);
        self.resume_reading();
        self.notify();
    }

    pub(super) fn core(&self) -> Ref<'_, Core> {
        // A borrow that is out already has landed them.
        if self.core.borrow().emulator.has_jumped_rows() {
            self.core.borrow_mut().finish_jump();
        }
        self.core.borrow()
    }

    pub(super) fn core_mut(&self) -> RefMut<'_, Core> {
        let mut core = self.core.borrow_mut();
        core.finish_jump();
        core
    }

    /// Whether a terminal is this session's screen, so that the session would see what that terminal shows.
    pub(super) fn is_terminal_of(&self, place: Location) -> bool {
        let program = self.core().program.clone();
        place.unit_id == Some(unit_id(self.id))
            || program.zip(place.tty).is_some_and(|(program, (device, inode))| program.is_on(device, inode))
    }

    pub(super) fn name(&self) -> String {
        self.core().meta.name.clone()
    }

    pub(super) fn grant(&self, uid: u32) -> Option<Grant> {
        self.core().meta.grants.iter().find(|grant| grant.uid == uid).cloned()
    }

    /// Sees every change from now on.
    pub(super) fn watch(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    fn notify(&self) {
        self.changes.send_replace(());
    }

    /// The screen has changed.
    pub(crate) fn changed(&self) {
        if self.core().meta.save && self.is_running() {
            self.services.save_queue().add(self.id);
        }
        self.notify();
    }

    pub(super) fn announce(&self, kind: EventKind) {
        self.services.announce(self.id, &self.core().meta.name, kind);
    }

    pub(super) fn change_meta(&self, change: impl FnOnce(&mut Meta)) {
        let mut core = self.core_mut();
        change(&mut core.meta);
        core.checkpoint();
        self.notify();
    }

    pub(super) fn hold_output(&self, held: bool) {
        self.core_mut().held = held;
        self.resume_reading();
    }

    /// Something that kept the program's output unread may have passed.
    pub(super) fn resume_reading(&self) {
        self.wake.notify_one();
    }

    pub(super) fn relink_agent(&self) {
        let pin = agent::link(self.services.socket(), self.id, &self.core().meta.followed);
        self.core_mut().agent = pin;
    }

    pub(crate) fn rename(&self, to: &str) {
        let from = self.name();
        self.change_meta(|meta| meta.name = to.into());
        self.announce(EventKind::Renamed { from });
        self.changed();
        self.services.save_queue().hurry(self.id);
    }

    pub(super) fn resize(&self, size: Size, anchor: Anchor) {
        let mut core = self.core_mut();
        // A window that is dragged back to its old size may have moved rows all the same.
        let top = Anchor::At(TextPos { line: core.screen().history.end(), x: 0 });
        let same_size = core.screen().size() == size;
        if same_size && (anchor == Anchor::Natural || anchor == top || core.is_blank()) {
            return;
        }
        let resized = EventKind::Resized { cols: size.cols as u16, rows: size.rows as u16 };
        if core.is_blank() {
            core.emulator.screen_mut().crop(size);
            core.window.iter_mut().for_each(|window| window.resize(size));
            core.note_typed(resized.clone());
        } else {
            let renumbering = Rc::new(core.emulator.screen_mut().resize(size, anchor));
            core.viewers
                .iter()
                .for_each(|viewer| viewer.post(|inbox| inbox.renumberings.push(Rc::clone(&renumbering))));
        }
        core.checkpoint();
        match &core.program {
            Some(program) if same_size => program.signal(Signal::SIGWINCH),
            Some(program) => program.set_size(size, core.emulator.traits().cell_size()),
            None => {}
        }
        drop(core);
        self.announce(resized);
        self.changed();
    }

    /// `scr_dump`.
    pub(super) fn scr_dump(&self) -> Snapshot {
        Snapshot::of(&self.core().emulator)
    }

    pub(super) fn info(&self) -> SessionInfo {
        let core = self.core();
        let (meta, size) = (&core.meta, scrmux_proto::Size::from(core.screen().size()));
        let state = match meta.exit {
            Some(_) => State::Exited,
            None if core.is_blank() => State::Blank,
            None => State::Running,
        };
        SessionInfo::default()
            .name(&meta.name)
            .state(state)
            .pid(core.program.as_ref().map(|program| program.leader().0))
            .cols(size.cols)
            .rows(size.rows)
            .clients(core.viewers.len() as u32)
            .attached(core.viewers.iter().map(|viewer| viewer.info(meta)).collect::<Vec<_>>())
            .command(meta.command.clone())
            .cwd(core.cwd().to_string_lossy())
            .title(&core.screen().state.title)
            .created(meta.created)
            .used_ms(meta.used_ms)
            .status(meta.exit.as_ref().and_then(|exit| exit.status))
            .shared(meta.grants.clone())
    }
}
