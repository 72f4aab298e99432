//! Taking a terminal from one session to another, and keeping its panes in step with their layout.

use std::collections::HashMap;
use std::rc::Rc;

use scrmux_proto::Position;

use super::nesting;
use super::pane::{Bookmark, Pane};
use super::panes::Panes;
use crate::daemon::common::Fallible;
use crate::daemon::manager::Daemon;
use crate::daemon::session::{AttachedTerminal, Claim, Layout, Location, Session, Viewing};
use crate::layout::{Geometry, MAX_PANES, Tree};
use crate::screen::{Anchor, Size};
use crate::view::{Composite, View};

/// How a terminal left a session.
#[derive(Clone, Copy)]
struct Visit {
    bookmark: Bookmark,
    was_zoomed: bool,
}

pub(super) struct Switcher {
    daemon: Rc<Daemon>,
    terminal: Rc<AttachedTerminal>,
    /// The most lines of history that a session gets to send when it is shown again.
    replay: usize,
    /// False for a recorder of one session.
    shows_layouts: bool,
    visits: HashMap<u64, Visit>,
    /// The session whose lines the terminal's scrollback ends with.
    scrollback_of: Option<u64>,
}

impl Switcher {
    pub(super) fn new(
        daemon: Rc<Daemon>,
        terminal: Rc<AttachedTerminal>,
        replay: usize,
        shows_layouts: bool,
    ) -> Switcher {
        Switcher { daemon, terminal, replay, shows_layouts, visits: HashMap::new(), scrollback_of: None }
    }

    /// Opens the first session and its fellow panes, as they were at `resumed` if that is given.
    pub(super) fn begin(
        &mut self,
        session: Rc<Session>,
        view: &mut View,
        resumed: Option<&Position>,
    ) -> Panes {
        let resumed = resumed.cloned().unwrap_or_default();
        // A terminal that comes back to a split may have had any of the panes alone before.
        self.scrollback_of = (resumed.panes.is_empty() || resumed.zoomed).then(|| session.id());
        let mut panes = Panes::new(self.open(session, view.area(), true), resumed.earlier);
        panes.set_zoomed(resumed.zoomed);
        let layout = self.layout_of(&panes);
        // They are opened here, since lines that passed while the link was down are owed however many they are.
        if let Some(layout) = layout.filter(|_| (1..MAX_PANES).contains(&resumed.panes.len())) {
            panes.conform_to(self.visible_tree(&layout, panes.focused().id()), |id| {
                let session = Rc::clone(layout.session(id)?);
                let Some(position) = resumed.panes.iter().find(|position| position.session == id) else {
                    return Some(self.open(session, view.area(), false));
                };
                let line = position.line.min(session.screen().history.end() + Size::MAX.rows as u64);
                let viewing = Viewing::begin(session, &self.terminal, view.area(), false);
                Some(Pane::new(viewing, Bookmark { line, clears: position.clears }))
            });
        }
        self.follow_layout(&mut panes, view, Anchor::Natural);
        panes
    }

    /// A lone session replays none of its history but what came since this terminal last showed it, so nothing
    /// is in the scrollback twice. A pane replays as an attach does, once it comes to fill the terminal.
    fn open(&self, session: Rc<Session>, area: Size, is_focused: bool) -> Pane {
        let screen = session.screen();
        let history = &screen.history;
        let oldest = history.end().saturating_sub(self.replay as u64).max(history.span().start);
        let line = match self.visits.get(&session.id()) {
            Some(Visit { bookmark, .. }) if bookmark.clears == history.clears => {
                bookmark.line.max(history.end().saturating_sub(self.replay as u64))
            }
            _ if session.layout().is_some() => oldest,
            _ => history.end(),
        };
        let bookmark = Bookmark { line, clears: history.clears };
        drop(screen);
        Pane::new(Viewing::begin(session, &self.terminal, area, is_focused), bookmark)
    }

    /// Gives the focus to `session`, which may be in this layout or in another.
    pub(super) fn switch(
        &mut self,
        panes: &mut Panes,
        view: &mut View,
        session: Rc<Session>,
    ) -> Fallible<()> {
        let id = session.id();
        if panes.get(id).is_none() {
            nesting::check(&self.daemon.sessions.borrow(), self.terminal.location(), &session)?;
        }
        if id == panes.focused().id() {
            view.overlay = None;
            return Ok(());
        }
        // What has been typed so far is for the pane that it was typed in.
        panes.flush_keys();
        if panes.is_zoomed() {
            // It shrinks while it is still watched, so that its bookmark follows the rewrapping.
            panes.focused().viewer().set_claim(Claim::Nothing);
            panes.focused().viewing().fit(Anchor::Natural);
            panes.follow_line_numbers(&mut view.follower);
        }
        panes.focused_mut().leave_view(view);
        if panes.get(id).is_some() {
            panes.move_focus(id);
        } else {
            self.visits.retain(|&id, _| self.daemon.sessions.borrow().by_id(id).is_some());
            for pane in panes.iter() {
                self.note_visit(pane, panes.is_zoomed() && pane.viewer().is_focused());
            }
            panes.leave();
            panes.replace_all(self.open(session, view.area(), true));
            panes.set_zoomed(self.visits.get(&id).is_some_and(|visit| visit.was_zoomed));
            view.composite = None;
        }
        panes.focused_mut().enter_view(view);
        self.follow_layout(panes, view, Anchor::Natural);
        Ok(())
    }

    fn note_visit(&mut self, pane: &Pane, was_zoomed: bool) {
        self.visits.insert(pane.id(), Visit { bookmark: pane.bookmark(), was_zoomed });
    }

    fn layout_of(&self, panes: &Panes) -> Option<Rc<Layout>> {
        panes.focused().session().layout().filter(|_| self.shows_layouts)
    }

    /// The layout less the panes that are not shared with a guest, and any that the terminal is inside of.
    fn visible_tree(&self, layout: &Layout, focused: u64) -> Tree {
        let enclosing = nesting::enclosing(&self.daemon.sessions.borrow(), self.terminal.location());
        let is_visible = |id: u64| {
            !enclosing.contains(&id)
                && layout.session(id).is_some_and(|session| self.terminal.may_see(session))
        };
        layout.tree().excerpt(&|id| id == focused || is_visible(id)).unwrap_or(Tree::Pane(focused))
    }

    /// Opens and closes panes to match the focused session's layout, claims their sizes, and lays the view
    /// out. `anchor` is the text that the terminal's screen begins with, if it has just been resized.
    pub(super) fn follow_layout(&mut self, panes: &mut Panes, view: &mut View, anchor: Anchor) {
        let focused = panes.focused().id();
        let layout = self.layout_of(panes);
        let tree = layout.as_ref().map_or(Tree::Pane(focused), |layout| self.visible_tree(layout, focused));
        let is_whole = layout.as_ref().is_none_or(|layout| tree == *layout.tree());
        // A recorder has whatever size the layout has.
        let area = layout
            .as_ref()
            .filter(|_| self.terminal.identity().is_recorder)
            .map_or(view.area(), |layout| layout.size());
        let open = |id: u64| Some(self.open(Rc::clone(layout.as_ref()?.session(id)?), area, false));
        for closed in panes.conform_to(tree, open) {
            self.note_visit(&closed, false);
        }

        let is_split = panes.are_several() && !panes.is_zoomed() && panes.tree().fits(area);
        for pane in panes.iter() {
            let fills_terminal = panes.are_several() && !is_split && pane.id() == focused;
            let claim = if fills_terminal { Claim::Terminal } else { Claim::Pane };
            pane.viewer().set_area(area);
            pane.viewer().set_claim(if is_whole { claim } else { Claim::Nothing });
        }
        panes.focused().viewing().fit(anchor);

        if is_split {
            // The panes have the sizes of the layout's geometry. A smaller terminal shows a part of each.
            let Size { cols, rows } =
                self.layout_of(panes).filter(|_| is_whole).map_or(area.clamped(), |layout| layout.size());
            let geometry = Geometry::at_least(
                panes.tree(),
                Size { cols: cols.min(area.cols), rows: rows.min(area.rows) },
            );
            if view.composite.as_ref().is_none_or(|old| *old.geometry() != geometry || old.area() != area) {
                view.composite = Some(Composite::new(geometry, area));
            }
        } else {
            let was_split = view.composite.is_some();
            self.show_alone(panes, view);
            if was_split || layout.is_some() {
                begin_where_scrollback_ends(panes, view);
            }
        }
    }

    /// Has the view show the focused pane alone, with the terminal's own scrollback.
    pub(super) fn show_alone(&mut self, panes: &Panes, view: &mut View) {
        view.composite = None;
        let session = panes.focused().session();
        if self.scrollback_of.replace(session.id()) != Some(session.id()) {
            view.separate_from(&session.name());
            // If the session has cleared its history meanwhile, that was not meant for another's lines.
            view.follower.notice_clear(&session.screen().history);
        }
    }

    /// The terminal has said that it is a session of scrmux's, and which. Fails if it then shows itself.
    pub(super) fn locate(&self, unit_id: u32, shown: &Session) -> Fallible<()> {
        let location = Location { unit_id: Some(unit_id), ..self.terminal.location() };
        // A guest's terminal could say anything, and so keep the owner from attaching.
        if self.terminal.is_owners() {
            self.terminal.set_location(location);
        }
        nesting::check(&self.daemon.sessions.borrow(), location, shown)
    }
}

/// A pane that grows takes lines back from its history, which the terminal's scrollback may have already.
/// Those go back, so that they are not there and on the screen too.
fn begin_where_scrollback_ends(panes: &mut Panes, view: &mut View) {
    panes.follow_line_numbers(&mut view.follower);
    let end = view.follower.position();
    if end.line > panes.focused().session().screen().history.end() {
        panes.focused().viewing().fit(Anchor::At(end));
    }
}
