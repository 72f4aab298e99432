//! The layout that a session shares with others, and putting a changed one in its place.

use std::rc::Rc;

use scrmux_proto::{EventKind, LayoutChange, SizePolicy};

use super::Session;
use super::sizing::{self, Resized};
use crate::layout::{Geometry, StoredLayout, Tree};
use crate::screen::{Rectangle, Size};

/// It never changes: a change makes a new one, which all its sessions then hold. They and it keep each other
/// alive, so a session must be taken out of it when it ends.
pub(crate) struct Layout {
    stored: StoredLayout,
    tree: Tree,
    geometry: Geometry,
    /// In reading order.
    sessions: Vec<Rc<Session>>,
}

impl Layout {
    /// For a session that is alone, one with a single pane.
    pub(crate) fn of(session: &Rc<Session>) -> Rc<Layout> {
        session.layout().unwrap_or_else(|| {
            let mut stored = session.meta().layout.clone().unwrap_or_default();
            stored.number = session.layout_number();
            stored.size = session.screen().size().into();
            stored.size_policy = session.meta().size_policy;
            Rc::new(Layout::new(stored, Tree::Pane(session.id()), std::slice::from_ref(session)))
        })
    }

    /// `candidates` must hold the sessions of the tree's panes.
    pub(crate) fn new(mut stored: StoredLayout, tree: Tree, candidates: &[Rc<Session>]) -> Layout {
        let panes = tree.panes();
        if !panes.contains(&stored.eldest) {
            stored.eldest = panes[0];
        }
        stored.set_tree(&tree);
        let session_of = |&id: &u64| candidates.iter().find(|session| session.id() == id).cloned();
        let geometry = Geometry::at_least(&tree, stored.size.into());
        Layout { stored, tree, geometry, sessions: panes.iter().filter_map(session_of).collect() }
    }

    /// The same layout with another tree, which may have a pane for `newcomer`, at a size that it fits.
    pub(crate) fn changed(&self, tree: Tree, size: Size, newcomer: Option<&Rc<Session>>) -> Layout {
        let mut stored = self.stored.clone();
        stored.size = size.into();
        let candidates: Vec<Rc<Session>> = self.sessions.iter().chain(newcomer).cloned().collect();
        Layout::new(stored, tree, &candidates)
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.tree
    }

    pub(crate) fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub(crate) fn size(&self) -> Size {
        self.stored.size.into()
    }

    pub(crate) fn size_policy(&self) -> SizePolicy {
        self.stored.size_policy
    }

    pub(crate) fn sessions(&self) -> &[Rc<Session>] {
        &self.sessions
    }

    pub(crate) fn session(&self, id: u64) -> Option<&Rc<Session>> {
        self.sessions.iter().find(|session| session.id() == id)
    }

    /// The id of the session that has been in it longest, which gives it a name.
    pub(crate) fn eldest(&self) -> u64 {
        self.stored.eldest
    }

    /// Makes it the layout of its sessions, resizes them, and tells their terminals.
    pub(crate) fn install(self) {
        self.install_after(None);
    }

    /// As [`Layout::install`], after a terminal may have been resized.
    pub(super) fn install_after(mut self, resized: Resized<'_>) {
        self.stored.revision = self.stored.revision.saturating_add(1);
        let layout = Rc::new(self);
        for session in &layout.sessions {
            let before = whereabouts(session);
            session.layout.replace(Some(Rc::clone(&layout)).filter(|_| layout.sessions.len() > 1));
            session.meta.borrow_mut().layout = Some(layout.stored.clone());
            let after = whereabouts(session);
            if after != before {
                session.announce(EventKind::Layout(after));
            }
        }
        for session in &layout.sessions {
            let size_before = session.screen().size();
            sizing::fit_to_layout(session, &layout, resized);
            // A resize has made a checkpoint already.
            if session.screen().size() == size_before {
                session.checkpoint();
                session.note_screen_changed();
            }
            tell_terminals(session);
        }
    }
}

/// The session's cells in its layout, unless it is alone.
pub(crate) fn pane_area(session: &Session) -> Option<Rectangle> {
    session.layout()?.geometry.area_of(session.id())
}

fn whereabouts(session: &Session) -> LayoutChange {
    LayoutChange::default().layout(session.layout_number()).pane(pane_area(session).as_ref().map(Into::into))
}

fn tell_terminals(session: &Session) {
    session.viewers().post_to_all(|inbox| inbox.layout_changed = true);
}

/// Has every terminal that shows the session's layout look again at what it may show of it.
pub(super) fn tell_all_terminals(session: &Session) {
    for member in session.layout().iter().flat_map(|layout| layout.sessions()) {
        tell_terminals(member);
    }
}

/// Gives a session's room to its neighbours. Its stored layout stays as it was, until it gets another.
pub(crate) fn take_out(session: &Session) {
    let Some(layout) = session.layout.take() else { return };
    if let Some(rest) = layout.tree.keeping(&|id| id != session.id()) {
        layout.changed(rest, layout.size(), None).install();
    }
    tell_terminals(session);
}

/// Has a session stored with this layout, whichever it is in now. It is for a daemon that is about to end.
pub(crate) fn store_as(session: &Session, stored: &StoredLayout) {
    session.meta.borrow_mut().layout = Some(stored.clone());
    session.services().save_queue().add(session.id());
}
