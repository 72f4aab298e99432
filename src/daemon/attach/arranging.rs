//! What the keys for panes do, and dragging a border.

use std::time::Instant;

use super::commands::{Next, check_may_manage};
use super::errands::Errand;
use super::panes::Panes;
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::manager::layouts;
use crate::daemon::session::Layout;
use crate::input::PaneAction;
use crate::layout::{Axis, next_arrangement};
use crate::screen::Pos;
use crate::view::View;

/// The focus and the zoom are the terminal's own, so anybody may change those. All else is the owner's.
pub(super) fn act(action: PaneAction, view: &View, panes: &Panes) -> Fallible<Next> {
    let pane = panes.focused();
    if !matches!(action, PaneAction::Focus(_) | PaneAction::FocusNext | PaneAction::Zoom) {
        check_may_manage(pane)?;
    }
    // What follows is to have the size of this terminal, and not of one that typed earlier.
    if pane.viewer().may_write() && matches!(action, PaneAction::Split(_) | PaneAction::Zoom) {
        pane.viewing().note_typing(Instant::now());
    }
    let layout = Layout::of(pane.session());
    let others = panes.in_turn();
    let show = |id: u64| layout.session(id).cloned().map_or(Next::Nothing, Next::Show);
    match (action, others.first().zip(others.last())) {
        (PaneAction::Split(direction), _) => return Ok(Next::Errand(Errand::Split(direction))),
        // A key that needs no prefix is pressed from habit, so it is no fault.
        (PaneAction::Focus(direction), _) => {
            return Ok(panes.beside(direction, view.area()).map_or(Next::Nothing, Next::Show));
        }
        (_, None) => return Err(invalid("there is no other pane")),
        (PaneAction::FocusNext, Some((&next, _))) => return Ok(show(next)),
        (PaneAction::Zoom, _) => return Ok(Next::Zoom(!panes.is_zoomed())),
        (PaneAction::Unsplit, _) => layouts::unsplit(pane.session())?,
        (PaneAction::MoveBorder(direction), _) => {
            let (axis, by) = Axis::of(direction);
            if let Some(border) = layout.tree().border_of(pane.id(), axis) {
                move_border(&layout, border, by, view)?;
            }
        }
        (PaneAction::SwapWithNext, Some((&other, _))) | (PaneAction::SwapWithPrevious, Some((_, &other))) => {
            layouts::rearrange(&layout, layout.tree().swapping(pane.id(), other))?;
        }
        (PaneAction::Rearrange, _) => {
            let tree = next_arrangement(layout.tree(), layout.size());
            layouts::rearrange(
                &layout,
                tree.ok_or_else(|| invalid("there is no room for another arrangement"))?,
            )?;
        }
    }
    // The change is to be seen.
    Ok(Next::Zoom(false))
}

pub(super) fn drag_border(border: u64, to: Pos, view: &View, panes: &Panes) -> Fallible<()> {
    check_may_manage(panes.focused())?;
    let layout = Layout::of(panes.focused().session());
    match view.composite.as_ref().and_then(|composite| composite.border(border)) {
        Some(line) => move_border(&layout, border, line.distance_to(to), view),
        None => Ok(()),
    }
}

/// `by` is in this terminal's cells. It may show the layout smaller than that is.
fn move_border(layout: &Layout, border: u64, by: isize, view: &View) -> Fallible<()> {
    let mut tree = layout.tree().clone();
    tree.move_border(
        border,
        by,
        view.composite.as_ref().map_or(layout.size(), |composite| composite.geometry().size),
    );
    layouts::rearrange(layout, tree)
}
