//! The panes that a terminal has open, and which of them has its focus.

use std::rc::Rc;

use scrmux_proto::{Direction, PanePosition, Position, Reason};

use super::pane::{Bookmark, Pane};
use crate::daemon::session::{Arrival, Session};
use crate::layout::{Geometry, Tree};
use crate::screen::Size;
use crate::view::Follower;

/// How many of the sessions that a terminal has been in it can go back to.
const MAX_EARLIER: usize = 32;

/// All the panes of one layout that the terminal may see are open, even while a zoomed one hides the rest.
pub(super) struct Panes {
    focused: Pane,
    others: Vec<Pane>,
    /// The layout's tree, with just these panes.
    tree: Tree,
    is_zoomed: bool,
    /// The ids of the sessions that had the focus before, the latest last.
    earlier: Vec<u64>,
}

/// What the sessions have told their panes, besides what goes out with a frame.
#[derive(Default)]
pub(super) struct News {
    pub notice: Option<String>,
    /// A program has asked for a colour.
    pub color_query: bool,
    /// Effects wait for a frame.
    pub wants_frame: bool,
}

/// Where a command has asked the terminal to go.
pub(super) struct Summons {
    pub session: u64,
    pub arrival: Arrival,
    pub zoom: Option<bool>,
}

impl Panes {
    pub(super) fn new(focused: Pane, mut earlier: Vec<u64>) -> Panes {
        earlier.drain(..earlier.len().saturating_sub(MAX_EARLIER));
        Panes { tree: Tree::Pane(focused.id()), focused, others: Vec::new(), is_zoomed: false, earlier }
    }

    pub(super) fn focused(&self) -> &Pane {
        &self.focused
    }

    pub(super) fn focused_mut(&mut self) -> &mut Pane {
        &mut self.focused
    }

    /// The focused one comes first.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Pane> {
        std::iter::once(&self.focused).chain(&self.others)
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Pane> {
        std::iter::once(&mut self.focused).chain(&mut self.others)
    }

    pub(super) fn get(&self, id: u64) -> Option<&Pane> {
        self.iter().find(|pane| pane.id() == id)
    }

    pub(super) fn are_several(&self) -> bool {
        !self.others.is_empty()
    }

    pub(super) fn tree(&self) -> &Tree {
        &self.tree
    }

    pub(super) fn earlier(&self) -> &[u64] {
        &self.earlier
    }

    pub(super) fn is_zoomed(&self) -> bool {
        self.is_zoomed
    }

    pub(super) fn set_zoomed(&mut self, is_zoomed: bool) {
        self.is_zoomed = is_zoomed;
    }

    /// Has just the panes of `tree`, which holds the focused one. Returns those that it had besides.
    pub(super) fn conform_to(&mut self, tree: Tree, open: impl FnMut(u64) -> Option<Pane>) -> Vec<Pane> {
        let closed: Vec<Pane> = self.others.extract_if(.., |pane| !tree.contains(pane.id())).collect();
        // If the panes have parted, the others are now the last tab.
        let running: Vec<u64> =
            closed.iter().filter(|pane| pane.session().is_running()).map(Pane::id).collect();
        if let Some(last) = self.latest_id_of(&running) {
            self.add_earlier(last);
        }
        let missing: Vec<u64> = tree.panes().into_iter().filter(|&id| self.get(id).is_none()).collect();
        self.others.extend(missing.into_iter().filter_map(open));
        self.tree = tree;
        self.is_zoomed &= self.are_several();
        closed
    }

    /// Gives the focus to one of the others, which ends a zoom.
    pub(super) fn move_focus(&mut self, id: u64) {
        let Some(index) = self.others.iter().position(|pane| pane.id() == id) else { return };
        self.note_departure_for(id);
        self.focused.viewing().note_pane_focus(false);
        std::mem::swap(&mut self.focused, &mut self.others[index]);
        self.focused.viewing().note_pane_focus(true);
    }

    /// Has this pane of another layout in place of all that it had.
    pub(super) fn replace_all(&mut self, pane: Pane) {
        self.note_departure_for(pane.id());
        self.tree = Tree::Pane(pane.id());
        self.focused = pane;
        self.others.clear();
    }

    fn note_departure_for(&mut self, next: u64) {
        self.is_zoomed = false;
        self.earlier.retain(|&id| id != next);
        self.add_earlier(self.focused.id());
    }

    fn add_earlier(&mut self, latest: u64) {
        self.earlier.retain(|&id| id != latest);
        self.earlier.push(latest);
        self.earlier.drain(..self.earlier.len().saturating_sub(MAX_EARLIER));
    }

    /// Of these panes, the one that had the focus last, or else the first.
    fn latest_id_of(&self, ids: &[u64]) -> Option<u64> {
        self.earlier.iter().rev().find(|id| ids.contains(id)).or(ids.first()).copied()
    }

    fn latest_of(&self, ids: &[u64]) -> Option<Rc<Session>> {
        self.get(self.latest_id_of(ids)?).map(|pane| Rc::clone(pane.session()))
    }

    /// The pane on one side of the focused one, on a terminal of this size.
    pub(super) fn beside(&self, direction: Direction, size: Size) -> Option<Rc<Session>> {
        self.latest_of(&Geometry::at_least(&self.tree, size).neighbours(self.focused.id(), direction))
    }

    /// The other panes in reading order, from the one after the focused one round to the one before it.
    pub(super) fn in_turn(&self) -> Vec<u64> {
        let mut ids = self.tree.panes();
        let here = ids.iter().position(|&id| id == self.focused.id()).unwrap_or(0);
        ids.rotate_left(here);
        ids.remove(0);
        ids
    }

    /// The pane that gets the focus if the focused one goes.
    pub(super) fn heir(&self) -> Option<Rc<Session>> {
        let stays =
            |pane: &Pane| pane.session().end().is_none() && pane.viewer().terminal().may_see(pane.session());
        let mut ids = self.in_turn();
        ids.reverse();
        ids.retain(|&id| self.get(id).is_some_and(stays));
        self.latest_of(&ids)
    }

    pub(super) fn follow_line_numbers(&mut self, follower: &mut Follower) {
        for pane in self.iter_mut() {
            pane.follow_line_numbers(follower);
        }
    }

    pub(super) fn take_news(&self) -> News {
        let mut news = News::default();
        for pane in self.iter() {
            let mut inbox = pane.viewer().inbox();
            news.notice = news.notice.or(inbox.notice.take());
            news.color_query |= std::mem::take(&mut inbox.color_query);
            news.wants_frame |= inbox.bell || !inbox.effects.is_empty();
        }
        news
    }

    /// Whether the layout has changed since the last call.
    pub(super) fn take_layout_change(&self) -> bool {
        self.iter().filter(|pane| std::mem::take(&mut pane.viewer().inbox().layout_changed)).count() > 0
    }

    pub(super) fn take_summons(&self) -> Option<Summons> {
        self.iter().find_map(|pane| {
            let mut inbox = pane.viewer().inbox();
            let (session, arrival) = inbox.switch.take()?;
            Some(Summons { session, arrival, zoom: inbox.zoom.take() })
        })
    }

    /// A session that has told the terminal to leave it, and why.
    pub(super) fn take_dismissal(&self) -> Option<(Rc<Session>, Reason)> {
        self.iter().find_map(|pane| Some((Rc::clone(pane.session()), pane.viewer().inbox().end.take()?)))
    }

    /// Writes what has been typed to the programs.
    pub(super) fn flush_keys(&self) {
        for pane in self.iter() {
            pane.viewing().keyboard().flush();
        }
    }

    /// Leaves every session. The panes can still be drawn.
    pub(super) fn leave(&self) {
        for pane in self.others.iter().chain([&self.focused]) {
            pane.viewing().leave();
        }
    }

    /// How far the terminal has followed each of them.
    pub(super) fn position(&self, follower: &Follower) -> Position {
        let of_other = |pane: &Pane| {
            let Bookmark { line, clears } = pane.bookmark();
            PanePosition::default().session(pane.id()).line(line).clears(clears)
        };
        let position =
            Position::default().session(self.focused.id()).line(follower.line).clears(follower.clears);
        position
            .earlier(self.earlier())
            .zoomed(self.is_zoomed)
            .panes(Vec::from_iter(self.others.iter().map(of_other)))
    }
}
