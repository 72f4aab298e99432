//! The terminals that are attached to a session, as the session sees them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{ClientInfo, EventKind, Reason, SizePolicy};
use tokio::sync::Notify;

use super::effects::EffectQueue;
use super::input::{DAEMON, Piece};
use super::{Core, Meta, Session};
use crate::daemon::common::{Peer, memory, now_ms};
use crate::daemon::manager::environment::{AGENT, Followed};
use crate::emulator::{Effect, TerminalTraits};
use crate::screen::{Anchor, Mode, Renumbering, Size};

/// What a terminal has yet to act on. It is bounded, however long the terminal stalls.
#[derive(Default)]
pub(crate) struct Inbox {
    pub bell: bool,
    pub effects: EffectQueue,
    /// The program has asked for a colour.
    pub color_query: bool,
    pub notice: Option<String>,
    pub renumberings: Vec<Rc<Renumbering>>,
    /// The screen and its history were replaced by a dump's, whose history ended at this line and
    /// had been cleared this often.
    pub replaced: Option<(u64, u64)>,
    pub end: Option<Reason>,
}

/// What tells whether a terminal is really the screen of a session.
#[derive(Clone, Copy, Default)]
pub(crate) struct Location {
    /// The device that it is on.
    pub tty: Option<(u64, u64)>,
    /// Its answer to DA3, which also comes through `script` or ssh.
    pub unit_id: Option<u32>,
}

pub(crate) struct Viewer {
    pub id: u64,
    pub peer: Peer,
    pub user: String,
    pub label: String,
    /// It asked only to watch.
    pub watching: bool,
    pub location: Cell<Location>,
    pub token: Option<u64>,
    /// What the owner's terminal brought.
    pub followed: Option<Followed>,
    pub size: Cell<Size>,
    /// The size that it would like the session to have.
    pub area: Cell<Size>,
    pub traits: RefCell<Option<TerminalTraits>>,
    pub typed_at: Cell<Option<Instant>>,
    /// A terminal has the focus until it says otherwise.
    pub focused: Cell<bool>,
    pub inbox: RefCell<Inbox>,
    pub wake: Notify,
}

impl Viewer {
    pub(crate) fn post(&self, write: impl FnOnce(&mut Inbox)) {
        write(&mut self.inbox.borrow_mut());
        self.wake.notify_one();
    }

    /// Looked up at each use, so that a change of grant holds at once.
    pub(crate) fn may_write(&self, meta: &Meta) -> bool {
        !self.watching
            && (self.peer.is_owner()
                || meta.grants.iter().any(|grant| grant.uid == self.peer.uid && grant.write))
    }

    pub(super) fn info(&self, meta: &Meta) -> ClientInfo {
        let size = scrmux_proto::Size::from(self.size.get());
        let info = ClientInfo::default().id(self.id).user(&self.user).tty(&self.label);
        info.cols(size.cols).rows(size.rows).read_only(!self.may_write(meta))
    }
}

impl Core {
    fn writers(&self) -> impl Iterator<Item = &Rc<Viewer>> + Clone {
        self.viewers.iter().filter(|viewer| viewer.may_write(&self.meta))
    }

    /// The terminal that typed last or, if none has, attached last.
    pub(crate) fn leader(&self) -> Option<&Rc<Viewer>> {
        self.writers().max_by_key(|viewer| viewer.typed_at.get())
    }

    /// The same among the owner's own.
    fn owners_leader(&self) -> Option<&Rc<Viewer>> {
        self.writers().filter(|viewer| viewer.peer.is_owner()).max_by_key(|viewer| viewer.typed_at.get())
    }

    pub(crate) fn has_several_writers(&self) -> bool {
        self.writers().nth(1).is_some()
    }

    fn has_focus(&self) -> bool {
        self.writers().any(|viewer| viewer.focused.get())
    }

    fn wanted_size(&self) -> Option<Size> {
        let areas = self.writers().map(|viewer| viewer.area.get());
        let combine = |pick: fn(usize, usize) -> usize| {
            areas.reduce(|a, b| Size { cols: pick(a.cols, b.cols), rows: pick(a.rows, b.rows) })
        };
        match self.meta.size_policy {
            SizePolicy::Smallest => combine(usize::min),
            SizePolicy::Largest => combine(usize::max),
            SizePolicy::Fixed => None,
            _ => self.leader().map(|viewer| viewer.area.get()),
        }
    }

    /// The clipboard is the owner's alone.
    pub(super) fn pass_to_viewers(&self, effect: Effect) {
        let effect = Rc::new(effect);
        for viewer in &self.viewers {
            let is_meant = match *effect {
                Effect::Clipboard { .. } => viewer.peer.is_owner() && !viewer.watching,
                Effect::ClipboardQuery { .. } => {
                    self.owners_leader().is_some_and(|leader| leader.id == viewer.id)
                }
                Effect::Notification(_) => viewer.peer.is_owner(),
                _ => false,
            };
            if is_meant {
                viewer.post(|inbox| inbox.effects.push(Rc::clone(&effect)));
            } else if *effect == Effect::Bell {
                viewer.post(|inbox| inbox.bell = true);
            } else if *effect == Effect::ColorQuery {
                viewer.post(|inbox| inbox.color_query = true);
            }
        }
    }
}

impl Session {
    pub(crate) fn add_viewer(&self, viewer: &Rc<Viewer>) {
        // The attach that this one resumes may not have noticed that its link is gone.
        let stale = |other: &&Rc<Viewer>| {
            viewer.token.is_some() && (other.token, other.peer.uid) == (viewer.token, viewer.peer.uid)
        };
        let stale: Vec<Rc<Viewer>> = self.core().viewers.iter().filter(stale).cloned().collect();
        for other in stale {
            viewer.typed_at.set(other.typed_at.get());
            other.post(|inbox| inbox.end = Some(Reason::Detached));
            self.remove_viewer(&other);
        }
        let had_focus = self.core().has_focus();
        self.core_mut().viewers.push(Rc::clone(viewer));
        if let Some(news) = self.core_mut().news.take_if(|_| viewer.peer.is_owner()) {
            viewer.post(|inbox| inbox.notice = Some(news));
        }
        if let Some(reason) = self.core().end {
            // It has come back only for the last lines.
            return viewer.post(|inbox| inbox.end = Some(reason));
        }
        self.report_change_of_focus(viewer, had_focus);
        self.follow(viewer);
        self.greet(viewer, "joined", EventKind::Attached { client: viewer.id, user: viewer.user.clone() });
    }

    pub(crate) fn remove_viewer(&self, viewer: &Viewer) {
        let mut core = self.core_mut();
        let Some(index) = core.viewers.iter().position(|other| other.id == viewer.id) else { return };
        let had_focus = core.has_focus();
        core.viewers.remove(index);
        let next = core.owners_leader().cloned();
        drop(core);
        self.type_in(viewer.id, Piece::PasteEnd);
        self.report_change_of_focus(viewer, had_focus);
        self.flush_input();
        next.inspect(|next| self.follow(next));
        self.greet(viewer, "left", EventKind::Detached { client: viewer.id, user: viewer.user.clone() });
        // A guest must not be able to keep the disk busy.
        if viewer.peer.is_owner() {
            self.services.save_queue().hurry(self.id);
        }
        memory::note_freed();
    }

    /// A terminal has gained or lost the focus. The program has it while any that can type does.
    pub(crate) fn note_focus(&self, viewer: &Viewer, focused: bool) {
        viewer.focused.set(focused);
        let core = self.core();
        // One that says again what is known is passed on too: many answer so when reports are turned on.
        let decides = viewer.may_write(&core.meta) && core.has_focus() == focused;
        drop(core);
        if decides {
            self.report_focus(viewer);
        }
    }

    fn report_change_of_focus(&self, viewer: &Viewer, had_focus: bool) {
        if self.core().has_focus() != had_focus {
            self.report_focus(viewer);
            self.flush_input();
        }
    }

    fn report_focus(&self, viewer: &Viewer) {
        if self.core().screen().state.modes.has(Mode::FOCUS) {
            let report = if self.core().has_focus() { b"\x1b[I" } else { b"\x1b[O" };
            self.type_in(viewer.id, Piece::Keys(report));
        }
    }

    fn greet(&self, viewer: &Viewer, verb: &str, event: EventKind) {
        if viewer.peer.is_owner() {
            self.core_mut().meta.used_ms = now_ms();
            tracing::debug!(session = self.name(), terminal = viewer.id, "a terminal {verb}");
        } else {
            let (core, user) = (self.core(), &viewer.user);
            let role = if viewer.may_write(&core.meta) { "can type" } else { "watching" };
            tracing::info!(session = core.meta.name, user, uid = viewer.peer.uid, "a guest {verb}");
            for owner in core.viewers.iter().filter(|other| other.peer.is_owner()) {
                owner.post(|inbox| inbox.notice = Some(format!("{user} {verb} ({role})")));
            }
        }
        self.announce(event);
        self.review_viewers();
    }

    /// Takes the environment of the owner's terminal. One without an agent leaves the link as it is.
    fn follow(&self, viewer: &Viewer) {
        let Some(mut followed) = viewer.followed.clone().filter(|_| !viewer.watching) else { return };
        if let Some(agent) = self.core().meta.followed.get(AGENT) {
            followed.entry(AGENT.into()).or_insert_with(|| agent.clone());
        }
        if self.core().meta.followed != followed {
            self.change_meta(|meta| meta.followed = followed);
        }
        // Another agent may have taken the same name.
        self.relink_agent();
    }

    /// Notes that a terminal is typing, which may make the session its size.
    pub(crate) fn touch(&self, viewer: &Viewer, now: Instant) {
        let led = self.core().leader().is_some_and(|leader| leader.id == viewer.id);
        viewer.typed_at.set(Some(now));
        // Its report of that is missed while the program wants none.
        viewer.focused.set(true);
        self.services.note_key(self.id, now);
        if !led {
            self.follow(viewer);
            self.review_viewers();
        }
    }

    pub(crate) fn review_viewers(&self) {
        self.fit(None);
    }

    /// Has the program's queries answered as the leading terminal would.
    pub(crate) fn review_traits(&self) {
        let mut core = self.core_mut();
        let Some(traits) = core.leader().and_then(|leader| leader.traits.borrow().clone()) else { return };
        let cell_size = traits.cell_size();
        if let Some(program) =
            core.program.as_ref().filter(|_| cell_size != core.emulator.traits().cell_size())
        {
            program.set_size(core.screen().size(), cell_size);
        }
        core.emulator.change_traits(traits);
        let report = core.emulator.take_replies();
        drop(core);
        if !report.is_empty() {
            // Nobody has asked for it, so it waits for the end of a paste as a key would.
            self.type_in(DAEMON, Piece::Keys(&report));
            self.flush_input();
        }
    }

    /// Takes the size that the terminals call for. If that is the size of one that was `resized`, the
    /// screen begins where that terminal's does.
    pub(crate) fn fit(&self, resized: Option<(&Viewer, Anchor)>) {
        self.review_traits();
        let core = self.core();
        let size = core.wanted_size().filter(|_| core.end.is_none());
        let leads = |viewer: &Viewer| viewer.may_write(&core.meta) && Some(viewer.area.get()) == size;
        let anchor =
            resized.filter(|(viewer, _)| leads(viewer)).map_or(Anchor::Natural, |(_, anchor)| anchor);
        drop(core);
        if let Some(size) = size {
            self.resize(size.clamped(), anchor);
        }
        self.notify();
    }

    /// Waits until no terminal is attached.
    pub(crate) async fn deserted(&self) {
        _ = self.watch().wait_for(|()| self.core().viewers.is_empty()).await;
    }
}
