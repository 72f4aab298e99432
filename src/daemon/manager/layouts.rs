//! Putting sessions into layouts and taking them out, and finding their layouts again after a daemon's end.

use std::collections::BTreeMap;
use std::rc::Rc;

use scrmux_proto::{Direction, Extent, NewSession};

use super::environment::Origin;
use super::{Daemon, create};
use crate::daemon::common::{Fallible, failed, invalid, random_id};
use crate::daemon::registry::Registry;
use crate::daemon::session::{Layout, Session, layout, sizing};
use crate::layout::{Geometry, StoredLayout, Tree};
use crate::screen::{Anchor, Size};

/// Where a new pane is to go.
pub(crate) struct Place {
    pub beside: Rc<Session>,
    pub direction: Direction,
    pub extent: Option<Extent>,
}

impl Place {
    /// The tree with the pane `id` here, and nowhere else.
    fn tree_with(&self, id: u64) -> Fallible<Tree> {
        let name = self.beside.name();
        let layout = Layout::of(&self.beside);
        if self.beside.end().is_some() {
            return Err(failed(format!("the session {name:?} has ended")));
        }
        let others = layout.tree().keeping(&|other| other != id).filter(|_| id != self.beside.id());
        let others = others
            .ok_or_else(|| invalid(format!("{name:?} cannot be beside itself; name another session")))?;
        let split = others.splitting(self.beside.id(), id, self.direction, self.extent, layout.size());
        split.map_err(|cause| invalid(format!("cannot split {name:?}: {cause}")))
    }

    /// Moves a session here from wherever it is.
    pub(crate) fn take(&self, session: &Rc<Session>) -> Fallible<()> {
        let tree = self.tree_with(session.id())?;
        let target = Layout::of(&self.beside);
        if target.session(session.id()).is_none() {
            layout::take_out(session);
        }
        target.changed(tree, target.size(), Some(session)).install();
        Ok(())
    }

    /// Starts a session here. It has its size from the first, and is not started if there is no room.
    pub(crate) async fn start(
        &self,
        daemon: &Rc<Daemon>,
        mut request: NewSession,
        origin: &Origin,
    ) -> Fallible<Rc<Session>> {
        let target = Layout::of(&self.beside);
        let placeholder = random_id();
        let area = Geometry::at_least(&self.tree_with(placeholder)?, target.size()).area_of(placeholder);
        request.size = area.map(|area| area.size().into());
        request.name = request.name.or_else(|| name_for_pane(daemon, &target));
        request.size_policy = Some(target.size_policy());
        let session = create::create(daemon, request, origin, None).await?;
        // The layout may have changed while the program was started.
        match self.take(&session) {
            Ok(()) => Ok(session),
            Err(failure) => Err(failed(format!(
                "{}; the new session {:?} runs by itself",
                failure.message,
                session.name()
            ))),
        }
    }
}

/// `work-2` for the second pane of `work`. A tab's place goes by its name, so it stays if `work` ends.
fn name_for_pane(daemon: &Daemon, layout: &Layout) -> Option<String> {
    /// This leaves room for the number.
    const MAX_STEM: usize = 56;
    let eldest = layout.session(layout.eldest())?.name();
    let stem = eldest
        .rsplit_once('-')
        .filter(|(_, number)| number.parse::<u8>().is_ok())
        .map_or(&*eldest, |(stem, _)| stem);
    let stem: String = stem.chars().take(MAX_STEM).collect();
    let is_free = |name: &String| !daemon.sessions.borrow().is_taken(name) && !daemon.starting.contains(name);
    (2..).map(|number: u32| format!("{stem}-{number}")).find(is_free)
}

/// The layout of a session that must be one of several panes.
pub(crate) fn shared_by(session: &Session) -> Fallible<Rc<Layout>> {
    session.layout().ok_or_else(|| invalid(format!("{:?} is the only pane of its layout", session.name())))
}

/// `tree` must have the same panes.
pub(crate) fn rearrange(layout: &Layout, tree: Tree) -> Fallible<()> {
    if !tree.fits(layout.size()) {
        let least = tree.least_size();
        return Err(invalid(format!(
            "there is no room for that: it needs {least}, and the layout has {}",
            layout.size()
        )));
    }
    if tree != *layout.tree() {
        layout.changed(tree, layout.size(), None).install();
    }
    Ok(())
}

pub(crate) fn unsplit(session: &Rc<Session>) -> Fallible<()> {
    let size = shared_by(session)?.size();
    layout::take_out(session);
    stand_alone(session, size);
    Ok(())
}

fn stand_alone(session: &Rc<Session>, size: Size) {
    let mut stored = StoredLayout::default();
    stored.number = StoredLayout::number_of(None, random_id());
    stored.size = size.into();
    Layout::new(stored, Tree::Pane(session.id()), std::slice::from_ref(session)).install();
}

/// A pane gets the size at the cost of its neighbours.
pub(crate) fn resize(session: &Session, size: Size) -> Fallible<()> {
    let Some(layout) = session.layout() else {
        sizing::resize(session, size, Anchor::Natural);
        return Ok(());
    };
    let no_room = || {
        invalid(format!(
            "there is no room for a pane of {size} among the others, in a layout of {}",
            layout.size()
        ))
    };
    let (tree, whole) = layout.tree().resizing(session.id(), size, layout.size()).ok_or_else(no_room)?;
    layout.changed(tree, whole, None).install();
    Ok(())
}

/// Gives sessions that are back, from a crash or from disk, the layouts that they had.
pub(super) fn reassemble(sessions: impl IntoIterator<Item = Rc<Session>>) {
    let mut by_number: BTreeMap<u64, Vec<Rc<Session>>> = BTreeMap::new();
    for session in sessions {
        by_number.entry(session.layout_number()).or_default().push(session);
    }
    for sessions in by_number.values() {
        reassemble_one(sessions);
    }
}

/// The newest copy of the layout holds, less the panes that are not back. A session that it lacks is alone.
fn reassemble_one(sessions: &[Rc<Session>]) {
    let copies = sessions.iter().filter_map(|session| session.meta().layout.clone());
    let Some(stored) = copies.max_by_key(|stored| stored.revision) else { return };
    let tree = stored.tree();
    if sessions.len() == 1 && matches!(tree, Some(Tree::Pane(_))) {
        return;
    }
    let tree = tree.and_then(|tree| tree.keeping(&|id| sessions.iter().any(|session| session.id() == id)));
    for outsider in
        sessions.iter().filter(|session| !tree.as_ref().is_some_and(|tree| tree.contains(session.id())))
    {
        let size = outsider.screen().size();
        stand_alone(outsider, size);
    }
    if let Some(tree) = tree {
        Layout::new(stored, tree, sessions).install();
    }
}

/// The machine is going down, and has ended the programs of `kept` first. Their layouts are saved as they
/// were before the first of those went.
pub(crate) fn store_as_before(sessions: &Registry, kept: &[Rc<Session>]) {
    let mut copies: Vec<StoredLayout> =
        kept.iter().filter_map(|session| session.meta().layout.clone()).collect();
    copies.sort_by_key(|stored| std::cmp::Reverse(stored.revision));
    for stored in &copies {
        let members = stored
            .tree()
            .into_iter()
            .flat_map(|tree| tree.panes())
            .filter_map(|id| sessions.live_or_lingering(id));
        for member in members.filter(|member| member.layout_number() == stored.number) {
            layout::store_as(&member, stored);
        }
    }
}
