//! Where the mouse's clicks, drags and turns of the wheel go.

use std::time::Instant;

use super::commands::Command;
use super::pane::Pane;
use super::panes::Panes;
use crate::daemon::session::Piece;
use crate::input::{Code, Gesture, Key, Mods, Mouse, encode};
use crate::screen::{MouseTracking, Pos};
use crate::view::{Overlay, Spot, View};

/// As terminals do, a turn of the wheel is this many arrow keys to a program on the alternate screen.
const ARROWS_A_STEP: usize = 3;

#[derive(Clone, Copy)]
enum Target {
    StatusBar,
    Spot(Spot),
}

#[derive(Default)]
pub(super) struct Pointer {
    /// What the last button went down on. It gets all that follows, until the button is up.
    grabbed: Option<Target>,
    /// Where the left button went down, until it moves.
    pressed_at: Option<Pos>,
}

fn is_covered(view: &View) -> bool {
    view.overlay.as_ref().is_some_and(|overlay| !overlay.is_browser() || view.composite.is_none())
}

fn target_of(mouse: Mouse, view: &View, panes: &Panes) -> Target {
    match &view.composite {
        _ if view.is_on_status_bar(mouse.pos) && mouse.is_press() => Target::StatusBar,
        Some(composite) => Target::Spot(composite.spot_at(mouse.pos)),
        None => Target::Spot(Spot::Pane(panes.focused().id())),
    }
}

/// The pane that must have the focus before this is routed.
pub(super) fn pane_clicked<'a>(mouse: Mouse, view: &View, panes: &'a Panes) -> Option<&'a Pane> {
    match target_of(mouse, view, panes) {
        Target::Spot(Spot::Pane(id)) if mouse.is_press() && !is_covered(view) => panes.get(id),
        _ => None,
    }
}

impl Pointer {
    /// Passes to a pane what is meant for its program. Returns what is meant for scrmux itself.
    pub(super) fn route(
        &mut self,
        mouse: Mouse,
        view: &View,
        panes: &Panes,
        now: Instant,
    ) -> Option<Command> {
        if is_covered(view) {
            return Some(Command::OverlayMouse(mouse));
        }
        let under = target_of(mouse, view, panes);
        if mouse.is_press() {
            self.grabbed = Some(under);
            self.pressed_at = Some(mouse.pos).filter(|_| mouse.gesture().is_some());
        }
        let target = self.grabbed.filter(|_| mouse.follows_press()).unwrap_or(under);
        let gesture = mouse.gesture();
        let dragged_from = self.pressed_at.take_if(|_| gesture == Some(Gesture::Drag));
        match (target, gesture) {
            (Target::Spot(Spot::Pane(id)), _) => {
                route_in_pane(mouse, dragged_from, view, panes.get(id)?, now)
            }
            (Target::StatusBar, Some(Gesture::Press)) => view.tab_at(mouse.pos.x).map(Command::Tab),
            (Target::Spot(Spot::Line { border: Some(border), .. }), Some(Gesture::Drag)) => {
                Some(Command::DragBorder { border, to: mouse.pos })
            }
            (Target::Spot(Spot::Line { title_of, .. }), Some(Gesture::Release)) => {
                self.pressed_at.take().and(title_of).map(Command::Title)
            }
            _ => None,
        }
    }
}

/// `dragged_from` is given if this is the first move of a drag.
fn route_in_pane(
    mouse: Mouse,
    dragged_from: Option<Pos>,
    view: &View,
    pane: &Pane,
    now: Instant,
) -> Option<Command> {
    let is_focused = pane.viewer().is_focused();
    let is_browsed =
        if is_focused { view.overlay.as_ref().is_some_and(Overlay::is_browser) } else { pane.has_browser() };
    let wheel = Command::Wheel { pane: pane.id(), mouse };
    if is_browsed {
        return if mouse.wheel().is_some() {
            Some(wheel)
        } else {
            is_focused.then_some(Command::OverlayMouse(mouse))
        };
    }
    let modes = pane.session().screen().state.modes.clone();
    if modes.mouse != MouseTracking::Off {
        pane.click(mouse, view, now);
        return None;
    }
    // Reports may still come from the moment when the program wanted them.
    if !view.takes_mouse() {
        return None;
    }
    match mouse.wheel() {
        Some(down) if pane.session().screen().state.on_alternate => {
            let arrow = Key::new(Code::Letter(if down > 0 { b'B' } else { b'A' }), Mods::empty());
            let arrows = encode(arrow, &pane.session().screen().state).repeat(ARROWS_A_STEP);
            if modes.alternate_scroll != Some(false) {
                pane.type_in(Piece::Keys(&arrows), Some(now));
            }
            None
        }
        Some(down) => (down < 0).then_some(wheel),
        None => dragged_from.filter(|_| is_focused).map(|from| Command::Drag { from, to: mouse }),
    }
}
