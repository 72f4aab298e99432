//! A session: one screen, its source, its journal, and the terminals that show it.
//!
//! [`Session`] holds those parts, each of which keeps its own state. What takes several of them has a
//! module of its own: `pump` for output, `keyboard` for input, `viewing`, `sizing`, `layout`,
//! `drawing` and `persistence`. No borrow of a part is held across an `await`.

pub(super) mod activity;
pub(super) mod agent;
mod canvas;
mod decoding;
pub(super) mod drawing;
mod effects;
mod feeding;
mod input_queue;
mod journal;
mod keyboard;
pub(super) mod layout;
mod line;
mod meta;
pub(super) mod persistence;
mod program;
pub(super) mod pump;
pub(super) mod recovering;
mod save_queue;
mod screen;
mod services;
pub(super) mod sizing;
mod viewer;
mod viewers;
pub(super) mod viewing;
mod watchers;

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::rc::Rc;

use scrmux_proto::{EventKind, Exit, Reason};
use tokio::sync::watch;

use crate::activity::Tracker;
use crate::curses::Window;
use crate::daemon::common::now_ms;
use crate::emulator::Emulator;
use crate::layout::StoredLayout;
use crate::os::pty::PtyProcess;
use crate::screen::Screen;
use activity::ActivityLog;
use canvas::Canvas;
pub(super) use input_queue::{CTRL_C, DAEMON, Piece, Sender};
pub(super) use journal::Journal;
pub(super) use keyboard::Keyboard;
pub(super) use layout::Layout;
pub(super) use line::Line;
pub(super) use meta::{Followed, Meta};
use program::Program;
use screen::LiveScreen;
pub(super) use services::{AttentionCall, Services};
pub(super) use viewer::{Arrival, AttachedTerminal, Claim, Identity, Inbox, Location, Viewer};
use viewers::Viewers;
pub(super) use viewing::Viewing;
use watchers::Watchers;
pub(super) use watchers::{Hold, LineReader, Listener, Listening};

/// What draws on a session's screen, and gets its keys.
#[derive(Clone)]
pub(crate) enum Source {
    Program(Rc<Program>),
    /// Clients draw with curses calls.
    Canvas(Rc<Canvas>),
    /// There was a program.
    Ended,
}

impl Source {
    pub(crate) fn program(process: PtyProcess) -> Source {
        Source::Program(Rc::new(Program::new(process)))
    }

    pub(crate) fn canvas(window: Option<Window>) -> Source {
        Source::Canvas(Rc::new(Canvas::new(window)))
    }
}

pub(crate) struct Session {
    id: u64,
    meta: RefCell<Meta>,
    screen: LiveScreen,
    source: RefCell<Source>,
    journal: RefCell<Journal>,
    viewers: Viewers,
    /// `None` while it is alone.
    layout: RefCell<Option<Rc<Layout>>>,
    activity: ActivityLog,
    watchers: Rc<Watchers>,
    services: Rc<Services>,
    agent: Cell<Option<agent::Pin>>,
    end: Cell<Option<Reason>>,
    changes: watch::Sender<()>,
}

impl Session {
    /// The session is safe from a crash once its journal and pty are held.
    pub(crate) fn new(
        services: Rc<Services>,
        id: u64,
        mut meta: Meta,
        emulator: Emulator,
        source: Source,
        journal: Journal,
        tracker: Tracker,
    ) -> Rc<Session> {
        if let Source::Program(program) = &source {
            meta.process = Some(program.process().identity());
        }
        let session = Rc::new(Session {
            id,
            meta: meta.into(),
            screen: LiveScreen::new(emulator, id),
            source: source.into(),
            journal: journal.into(),
            viewers: Viewers::default(),
            layout: RefCell::default(),
            activity: ActivityLog::new(tracker),
            watchers: Rc::default(),
            services,
            agent: Cell::new(None),
            end: Cell::new(None),
            changes: watch::Sender::new(()),
        });
        session.checkpoint();
        session
    }

    pub(crate) fn id(&self) -> u64 {
        self.id
    }

    /// The id as clients are told it. A reader of JSON could not take the number exactly.
    pub(crate) fn public_id(&self) -> String {
        format!("{:016x}", self.id)
    }

    pub(crate) fn meta(&self) -> Ref<'_, Meta> {
        self.meta.borrow()
    }

    pub(crate) fn name(&self) -> String {
        self.meta().name.clone()
    }

    pub(crate) fn screen(&self) -> Ref<'_, Screen> {
        self.screen.get()
    }

    pub(crate) fn live_screen(&self) -> &LiveScreen {
        &self.screen
    }

    fn source(&self) -> Source {
        self.source.borrow().clone()
    }

    pub(crate) fn program(&self) -> Option<Rc<Program>> {
        if let Source::Program(program) = self.source() { Some(program) } else { None }
    }

    pub(crate) fn canvas(&self) -> Option<Rc<Canvas>> {
        if let Source::Canvas(canvas) = self.source() { Some(canvas) } else { None }
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.canvas().is_some()
    }

    pub(crate) fn journal_mut(&self) -> RefMut<'_, Journal> {
        self.journal.borrow_mut()
    }

    pub(crate) fn viewers(&self) -> &Viewers {
        &self.viewers
    }

    /// The layout that it shares with other sessions, if it does.
    pub(crate) fn layout(&self) -> Option<Rc<Layout>> {
        self.layout.borrow().clone()
    }

    pub(crate) fn layout_number(&self) -> u64 {
        StoredLayout::number_of(self.meta().layout.as_ref(), self.id)
    }

    pub(crate) fn activity(&self) -> &ActivityLog {
        &self.activity
    }

    pub(crate) fn watchers(&self) -> &Rc<Watchers> {
        &self.watchers
    }

    fn services(&self) -> &Services {
        &self.services
    }

    /// Why the session is over, if it is.
    pub(crate) fn end(&self) -> Option<Reason> {
        self.end.get()
    }

    /// Whether neither it nor its program has ended.
    pub(crate) fn is_running(&self) -> bool {
        self.end().is_none() && self.meta().exit.is_none()
    }

    /// Where the program is, or was last seen to be.
    pub(crate) fn cwd(&self) -> PathBuf {
        let live = self.program().and_then(|program| program.process().directory());
        live.unwrap_or_else(|| OsStr::from_bytes(&self.meta().cwd).into())
    }

    /// The command that has the program's terminal, without what shell integration has added to it.
    pub(crate) fn foreground_command(&self) -> Option<String> {
        let mut line = self.program()?.process().foreground_command()?;
        let given = self.meta().command.join(" ");
        if line.replacen(" --posix", "", 1) == given
            || line.starts_with(&format!("{given} --init-command=source "))
        {
            line = given;
        }
        Some(line)
    }

    /// Is told of every change to the session from now on. Meanwhile no output waits for a batch.
    pub(crate) fn changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    /// Whether a script or a recorder follows the output, and so cares when each piece comes.
    fn is_awaited(&self) -> bool {
        let is_recorded = self.viewers.all().iter().any(|viewer| viewer.terminal().identity().is_recorder);
        is_recorded || self.changes.receiver_count() > 0 || self.watchers.has_listeners()
    }

    pub(crate) async fn until(&self, holds: impl Fn(&Session) -> bool) {
        _ = self.changes().wait_for(|()| holds(self)).await;
    }

    fn notify(&self) {
        self.changes.send_replace(());
        self.viewers.note_change();
    }

    /// Has the output that any session has left for a batch read as soon as other tasks get a turn.
    pub(crate) fn want_output(&self) {
        self.services.want_output();
    }

    pub(crate) fn note_screen_changed(&self) {
        if self.meta().save && self.is_running() {
            self.services.save_queue().add(self.id);
        }
        self.notify();
    }

    /// This is not worth a checkpoint of its own.
    pub(crate) fn note_used(&self) {
        self.meta.borrow_mut().used_ms = now_ms();
    }

    pub(crate) fn announce(&self, kind: EventKind) {
        self.services.announce(self.id, &self.meta().name, kind);
    }

    /// Records a change that no replay of the program's output would make again.
    pub(crate) fn checkpoint(&self) {
        persistence::write_checkpoint(self, Vec::new());
    }

    pub(crate) fn change_meta(&self, change: impl FnOnce(&mut Meta)) {
        change(&mut self.meta.borrow_mut());
        self.checkpoint();
        self.notify();
    }

    pub(crate) fn relink_agent(&self) {
        self.agent.set(agent::link(self.services.socket(), self.id, &self.meta().followed));
    }

    pub(crate) fn rename(&self, to: &str) {
        let from = self.name();
        self.change_meta(|meta| meta.name = to.into());
        self.announce(EventKind::Renamed { from });
        self.note_screen_changed();
        self.services.save_queue().hurry(self.id);
    }

    /// The program has ended. Unless a person told it to, the machine may be going down.
    pub(crate) fn note_exit(&self, status: Option<i32>, was_told_to: bool) {
        if let Source::Program(program) = self.source.replace(Source::Ended) {
            program.note_ended();
        }
        activity::note_program_ended(self, status, was_told_to);
        self.change_meta(|meta| {
            meta.exit = Some(Exit::default().status(status));
            meta.undecided = !was_told_to;
        });
        self.announce(EventKind::Exited { status });
    }

    /// Sends the terminals away. A program that still runs is the caller's to end.
    pub(crate) fn close(&self, reason: Reason) {
        self.end.set(Some(reason));
        _ = std::fs::remove_file(agent::link_path(self.services.socket(), self.id));
        self.viewers.dismiss_all(reason);
        self.watchers.close();
        self.notify();
    }
}
