//! The sessions of one watch, kept in step with their layout.

use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{
    ErrorCode, Failure, History, PaneUpdate, ReadHistory, Reason, Update, Watch, WatchInput, WatchedLayout,
};

use super::pane::WatchedPane;
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::session::{AttachedTerminal, Claim, Layout, Session};
use crate::layout::{Geometry, Tree};
use crate::screen::{Album, Anchor, Size};
use crate::view::MESSAGE_BUDGET;

pub(super) struct WatchedPanes {
    terminal: Rc<AttachedTerminal>,
    request: Watch,
    /// The first has the focus: it was named or typed in last, and the watch follows its layout.
    panes: Vec<WatchedPane>,
    next_number: u32,
    layout: WatchedLayout,
    /// The watcher has yet to be told `layout`.
    is_layout_new: bool,
    /// The size that the watcher has asked for, and whether that is for the focused pane alone.
    wanted_size: Option<(Size, bool)>,
}

impl WatchedPanes {
    pub(super) fn open(session: Rc<Session>, terminal: Rc<AttachedTerminal>, request: Watch) -> WatchedPanes {
        let mut panes = WatchedPanes {
            panes: vec![WatchedPane::open(session, &terminal, 0, true)],
            terminal,
            request,
            next_number: 1,
            layout: WatchedLayout::default(),
            is_layout_new: false,
            wanted_size: None,
        };
        panes.follow_layout();
        panes
    }

    pub(super) fn focused_session(&self) -> &Rc<Session> {
        self.panes[0].viewing().session()
    }

    pub(super) fn albums(&self) -> Vec<Album> {
        self.panes.iter().map(|pane| pane.viewing().session().screen().pictures.album.clone()).collect()
    }

    pub(super) fn arrival_notice(&self) -> String {
        let role = self.panes[0].viewing().viewer().role();
        format!("[{}] {} joined ({role})", self.focused_session().name(), self.terminal.identity().user)
    }

    fn may_watch(&self, session: &Session) -> bool {
        self.request.layout && self.request.only.as_ref().is_none_or(|ids| ids.contains(&session.public_id()))
    }

    fn follow_layout(&mut self) {
        let focused = self.focused_session().id();
        let layout = Layout::of(self.focused_session());
        let is_watched =
            |id: u64| id == focused || layout.session(id).is_some_and(|session| self.may_watch(session));
        let tree = layout.tree().excerpt(&is_watched).unwrap_or(Tree::Pane(focused));
        self.panes.retain(|pane| tree.contains(pane.id()));
        for session in layout.sessions().iter().filter(|session| tree.contains(session.id())) {
            if self.panes.iter().all(|pane| pane.id() != session.id()) {
                self.panes.push(WatchedPane::open(
                    Rc::clone(session),
                    &self.terminal,
                    self.next_number,
                    false,
                ));
                self.next_number += 1;
            }
        }
        self.claim_size();

        let geometry = Geometry::at_least(&tree, Layout::of(self.focused_session()).size());
        let are_several = self.panes.len() > 1;
        let mut placed = WatchedLayout::default().size(are_several.then(|| geometry.size.into()));
        for (id, area) in &geometry.panes {
            let pane = self.panes.iter().find(|pane| pane.id() == *id);
            placed.panes.extend(pane.map(|pane| pane.describe().region(are_several.then(|| area.into()))));
        }
        self.is_layout_new |= self.layout != placed;
        self.layout = placed;
    }

    /// Only then has it a say in sizes, since one pane's size bears on all the others.
    fn has_all_panes(&self) -> bool {
        self.panes.len() == Layout::of(self.focused_session()).sessions().len()
    }

    fn claim_size(&self) {
        let Some((size, is_zoomed)) = self.wanted_size else { return };
        let has_all_panes = self.has_all_panes();
        self.terminal.set_size(size);
        for viewer in self.panes.iter().map(|pane| pane.viewing().viewer()) {
            let fills_watcher = is_zoomed && viewer.is_focused() && self.panes.len() > 1;
            let claim = if fills_watcher { Claim::Terminal } else { Claim::Pane };
            viewer.set_area(size);
            viewer.set_claim(if has_all_panes { claim } else { Claim::Nothing });
        }
        self.panes[0].viewing().fit(Anchor::Natural);
    }

    fn move_focus(&mut self, index: usize) {
        if index > 0 {
            self.panes[0].viewing().note_pane_focus(false);
            self.panes.swap(0, index);
            self.panes[0].viewing().note_pane_focus(true);
        }
    }

    /// Returns why the watch is over, if it is.
    pub(super) fn read_inboxes(&mut self) -> Option<Reason> {
        let mut has_layout_changed = false;
        for pane in &mut self.panes {
            let inbox = pane.take_inbox();
            has_layout_changed |= inbox.layout_changed;
            // Whether a session has ended is asked below. One that is kept after its program stays.
            if let Some(reason @ (Reason::Detached | Reason::Shutdown)) = inbox.end {
                return Some(reason);
            }
        }
        match self.panes.iter().position(|pane| pane.viewing().session().end().is_none()) {
            Some(index) => self.move_focus(index),
            None => return self.focused_session().end(),
        }
        if has_layout_changed {
            self.follow_layout();
        }
        None
    }

    pub(super) fn update_due(&self, now: Instant) -> Option<Instant> {
        self.panes
            .iter()
            .filter_map(|pane| pane.update_due(now))
            .chain(self.is_layout_new.then_some(now))
            .min()
    }

    /// Whether all that has changed is a flood.
    pub(super) fn is_flooded(&self) -> bool {
        self.panes.iter().any(WatchedPane::is_flooded)
            && self.panes.iter().all(|pane| pane.is_flooded() || !pane.has_changed())
    }

    pub(super) fn is_behind(&self) -> bool {
        self.panes.iter().any(WatchedPane::is_behind)
    }

    /// With the panes that are due `now` or, without a time, with all as they are left.
    pub(super) fn update(&mut self, now: Option<Instant>) -> Update {
        let mut update =
            Update::default().layout(std::mem::take(&mut self.is_layout_new).then(|| self.layout.clone()));
        let is_due = |pane: &WatchedPane| now.is_none_or(|now| pane.update_due(now) == Some(now));
        // Each has its share, so that a large pane cannot keep the others waiting.
        let share = MESSAGE_BUDGET / self.panes.iter().filter(|pane| is_due(pane)).count().max(1);
        for pane in self.panes.iter_mut().filter(|pane| is_due(pane)) {
            if now.is_none() {
                pane.viewing().session().live_screen().catch_up();
            }
            let changes = pane.update(share);
            if changes != PaneUpdate::default() {
                update.panes.push(changes.pane(pane.number()));
            }
        }
        update
    }

    fn index_of(&self, number: u32) -> Fallible<usize> {
        let index = self.panes.iter().position(|pane| pane.number() == number);
        index.ok_or_else(|| Failure::new(ErrorCode::NotFound, "that pane has gone"))
    }

    pub(super) fn history(&self, request: &ReadHistory) -> Fallible<History> {
        Ok(self.panes[self.index_of(request.pane)?].history(request))
    }

    pub(super) fn take_input(&mut self, input: WatchInput) -> Fallible<()> {
        let index = self.index_of(input.pane)?;
        if !self.panes[index].viewing().viewer().may_write() {
            return Err(Failure::new(ErrorCode::Denied, "this watch is read-only"));
        }
        let size = input.size.map(|size| Size::from(size).checked()).transpose().map_err(invalid)?;
        if size.is_some() && !self.has_all_panes() {
            return Err(Failure::new(
                ErrorCode::Denied,
                "the size cannot be set from here: it is shared with panes that are not shown",
            ));
        }
        self.move_focus(index);
        if let Some(size) = size {
            self.wanted_size = Some((size, input.zoom));
            self.panes[0].viewing().note_typing(Instant::now());
        }
        if size.is_some() || index > 0 {
            self.follow_layout();
        }
        self.panes[0].take_input(&input)
    }
}
