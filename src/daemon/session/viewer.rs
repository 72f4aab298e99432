//! An attached terminal, as a session sees it.

use std::cell::{Cell, RefCell, RefMut};
use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{ClientInfo, Grant, Reason};
use tokio::sync::Notify;

use super::Session;
use super::effects::EffectQueue;
use super::meta::Followed;
use crate::daemon::common::Peer;
use crate::emulator::TerminalTraits;
use crate::screen::{Renumbering, Size, printable};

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
    /// The id of another session that the terminal is to show.
    pub switch: Option<(u64, Arrival)>,
    /// Whether that one is to fill the terminal, if the terminal is to be told.
    pub zoom: Option<bool>,
    /// The session's layout has changed, or who may see its panes.
    pub layout_changed: bool,
    pub end: Option<Reason>,
}

/// How a terminal has come to show a session.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arrival {
    /// The session has been made for it.
    New,
    /// The session has been brought back from disk for it.
    Restored,
    Plain,
}

/// The size that a terminal wants a session to have while that is one of several panes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Claim {
    /// That of its pane.
    Pane,
    /// The terminal's own, since it shows nothing else.
    Terminal,
    /// The terminal has only some of the panes, and so no say in any size.
    Nothing,
}

/// What tells whether a terminal is really the screen of a session.
#[derive(Clone, Copy, Default)]
pub(crate) struct Location {
    /// The device that it is on.
    pub tty: Option<(u64, u64)>,
    /// Its answer to DA3, which also comes through `script` or ssh.
    pub unit_id: Option<u32>,
}

/// Who has attached a terminal, and how. It holds for the whole attach.
pub(crate) struct Identity {
    pub id: u64,
    pub peer: Peer,
    pub user: String,
    pub label: String,
    pub is_read_only: bool,
    pub is_recorder: bool,
    /// It is sent rows and not bytes. Its connection is the owner's, but the person may be anybody.
    pub is_watcher: bool,
    /// The same in an attach that resumes this one.
    pub token: Option<u64>,
    /// What the owner's terminal brought.
    pub followed: Option<Followed>,
}

impl Identity {
    /// A name or a label that a client has given, made fit to show.
    pub(crate) fn label_from(given: &str) -> String {
        const MAX_LABEL: usize = 64;
        printable(&given.chars().take(MAX_LABEL).collect::<String>())
    }

    /// Whether it is the owner who sits at it.
    pub(crate) fn is_owners(&self) -> bool {
        self.peer.is_owner() && !self.is_watcher
    }
}

/// What is known of a terminal, whichever session it shows.
pub(crate) struct AttachedTerminal {
    identity: Identity,
    location: Cell<Location>,
    size: Cell<Size>,
    /// `None` until it has answered its first queries.
    traits: RefCell<Option<TerminalTraits>>,
    /// A terminal has the focus until it says otherwise.
    has_focus: Cell<bool>,
    /// In any of its panes.
    typed_at: Cell<Option<Instant>>,
    /// One for all its sessions, so that waiting costs the same however many it shows.
    woken: Notify,
}

impl AttachedTerminal {
    pub(crate) fn new(identity: Identity, location: Location, size: Size) -> AttachedTerminal {
        AttachedTerminal {
            identity,
            location: Cell::new(location),
            size: Cell::new(size),
            traits: RefCell::new(None),
            has_focus: Cell::new(true),
            typed_at: Cell::new(None),
            woken: Notify::new(),
        }
    }

    pub(crate) fn identity(&self) -> &Identity {
        &self.identity
    }

    pub(crate) fn is_owners(&self) -> bool {
        self.identity.is_owners()
    }

    pub(crate) fn may_see(&self, session: &Session) -> bool {
        session.meta().is_open_to(self.identity.peer)
    }

    /// Waits until one of its sessions has posted something, or has changed.
    pub(crate) async fn until_woken(&self) {
        self.woken.notified().await;
    }

    pub(crate) fn location(&self) -> Location {
        self.location.get()
    }

    pub(crate) fn set_location(&self, location: Location) {
        self.location.set(location);
    }

    pub(crate) fn set_size(&self, size: Size) {
        self.size.set(size);
    }

    pub(super) fn traits(&self) -> Option<TerminalTraits> {
        self.traits.borrow().clone()
    }

    /// Returns whether they have changed.
    pub(super) fn set_traits(&self, traits: &TerminalTraits) -> bool {
        let have_changed = self.traits.borrow().as_ref() != Some(traits);
        if have_changed {
            self.traits.replace(Some(traits.clone()));
        }
        have_changed
    }

    pub(super) fn set_focus(&self, has_focus: bool) {
        self.has_focus.set(has_focus);
    }
}

/// One terminal's place among those that show one session.
pub(crate) struct Viewer {
    terminal: Rc<AttachedTerminal>,
    may_write: Cell<bool>,
    /// The part of the terminal that the session, or its layout, may fill.
    area: Cell<Size>,
    claim: Cell<Claim>,
    /// Of the terminal's panes, this is the one that gets its keys.
    is_focused: Cell<bool>,
    /// The session has changed since the terminal drew it.
    has_changed: Cell<bool>,
    /// The terminal is to be woken by the next change. It need not hear of more until it has drawn.
    awaits_change: Cell<bool>,
    drawn_at: Cell<Option<Instant>>,
    typed_at: Cell<Option<Instant>>,
    inbox: RefCell<Inbox>,
}

impl Viewer {
    pub(super) fn new(
        terminal: Rc<AttachedTerminal>,
        area: Size,
        is_focused: bool,
        grants: &[Grant],
    ) -> Viewer {
        let viewer = Viewer {
            terminal,
            may_write: Cell::new(false),
            area: Cell::new(area),
            claim: Cell::new(Claim::Nothing),
            is_focused: Cell::new(is_focused),
            has_changed: Cell::new(true),
            awaits_change: Cell::new(false),
            drawn_at: Cell::new(None),
            typed_at: Cell::new(None),
            inbox: RefCell::default(),
        };
        viewer.apply_grants(grants);
        viewer
    }

    pub(crate) fn terminal(&self) -> &AttachedTerminal {
        &self.terminal
    }

    pub(crate) fn id(&self) -> u64 {
        self.terminal.identity.id
    }

    /// Cuts off a guest who has no grant.
    pub(super) fn apply_grants(&self, grants: &[Grant]) {
        let Identity { peer, is_read_only, .. } = self.terminal.identity;
        let grant = grants.iter().find(|grant| grant.uid == peer.uid);
        self.may_write.set(!is_read_only && (peer.is_owner() || grant.is_some_and(|grant| grant.write)));
        if !peer.is_owner() && grant.is_none() {
            self.dismiss(Reason::Revoked);
        }
    }

    pub(crate) fn may_write(&self) -> bool {
        self.may_write.get()
    }

    /// For a notice to the owner.
    pub(crate) fn role(&self) -> &'static str {
        if self.may_write() { "can type" } else { "watching" }
    }

    pub(super) fn forbid_writing(&self) {
        self.may_write.set(false);
    }

    pub(crate) fn area(&self) -> Size {
        self.area.get()
    }

    /// A watcher has no size until it asks for one.
    pub(super) fn has_size(&self) -> bool {
        !self.terminal.identity.is_watcher || self.claim() != Claim::Nothing
    }

    pub(super) fn claim(&self) -> Claim {
        self.claim.get()
    }

    /// This and the claim take effect at the next [`Viewing::fit`](super::Viewing::fit).
    pub(crate) fn set_area(&self, area: Size) {
        self.area.set(area);
    }

    pub(crate) fn set_claim(&self, claim: Claim) {
        self.claim.set(claim);
    }

    pub(crate) fn is_focused(&self) -> bool {
        self.is_focused.get()
    }

    pub(super) fn set_focused(&self, is_focused: bool) {
        self.is_focused.set(is_focused);
    }

    /// Whether both its pane and its terminal have the focus.
    pub(super) fn has_focus(&self) -> bool {
        self.is_focused() && self.terminal.has_focus.get()
    }

    pub(super) fn note_change(&self) {
        self.has_changed.set(true);
        if self.awaits_change.take() {
            self.terminal.woken.notify_one();
        }
    }

    pub(crate) fn has_changed(&self) -> bool {
        self.has_changed.get()
    }

    pub(super) fn await_change(&self) {
        self.awaits_change.set(true);
    }

    pub(super) fn drawn_at(&self) -> Option<Instant> {
        self.drawn_at.get()
    }

    pub(crate) fn note_drawn(&self) {
        self.drawn_at.set(Some(Instant::now()));
        self.has_changed.set(false);
        self.await_change();
    }

    pub(crate) fn typed_at(&self) -> Option<Instant> {
        self.typed_at.get()
    }

    /// When its terminal was last typed on, in this pane or another.
    pub(crate) fn terminal_typed_at(&self) -> Option<Instant> {
        self.terminal.typed_at.get()
    }

    pub(super) fn set_typed_at(&self, at: Option<Instant>) {
        self.typed_at.set(at);
        self.terminal.typed_at.update(|before| before.max(at));
    }

    pub(super) fn post(&self, write: impl FnOnce(&mut Inbox)) {
        write(&mut self.inbox.borrow_mut());
        self.terminal.woken.notify_one();
    }

    /// Tells the terminal to leave.
    pub(crate) fn dismiss(&self, reason: Reason) {
        // A guest who is cut off must be shown nothing more, whatever else ends the attach.
        self.post(|inbox| inbox.end = inbox.end.filter(|&end| end == Reason::Revoked).or(Some(reason)));
    }

    pub(crate) fn send_to(&self, session: u64, arrival: Arrival, zoom: Option<bool>) {
        self.post(|inbox| {
            inbox.switch = Some((session, arrival));
            inbox.zoom = zoom;
        });
    }

    pub(crate) fn inbox(&self) -> RefMut<'_, Inbox> {
        self.inbox.borrow_mut()
    }

    pub(crate) fn info(&self) -> ClientInfo {
        let Identity { id, user, label, .. } = &self.terminal.identity;
        let size = scrmux_proto::Size::from(self.terminal.size.get());
        let info = ClientInfo::default().id(*id).user(user).tty(label);
        info.cols(size.cols)
            .rows(size.rows)
            .read_only(!self.may_write())
            .focused(self.is_focused())
            .zoomed(self.claim() == Claim::Terminal)
    }
}
