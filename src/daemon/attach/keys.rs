//! Where each thing that a person does at a terminal goes: to the program, to an overlay, or nowhere.

use std::time::Instant;

use super::commands::Command;
use super::pane::Pane;
use crate::daemon::session::Piece;
use crate::input::{Code, Gesture, Input, Key, KeyEvent, Keymap, Mods, Mouse, Phase, Prefix, Routed, encode};
use crate::screen::{MouseTracking, Pos};
use crate::view::{Overlay, View};

/// A paste into an overlay's line of input is cut to this many bytes.
const MAX_PASTED: usize = 1024;

/// As terminals do, a turn of the wheel is this many arrow keys to a program on the alternate screen.
const ARROWS_A_STEP: usize = 3;

pub(super) struct Router {
    prefix: Prefix,
    /// Clicks and the wheel that the program does not want are for the history.
    takes_mouse: bool,
    /// Where the mouse's button went down, if that was on a screen whose program does not want it.
    pressed_at: Option<Pos>,
    /// The button went down on the status bar, so the program must not hear of it until it is up.
    is_pressed_on_bar: bool,
}

impl Router {
    pub(super) fn new(keymap: Keymap, takes_mouse: bool) -> Router {
        Router { prefix: Prefix::new(keymap), takes_mouse, pressed_at: None, is_pressed_on_bar: false }
    }

    pub(super) fn keymap(&self) -> &Keymap {
        &self.prefix.keymap
    }

    /// Passes to the pane what is meant for its program. Returns what is meant for scrmux itself.
    pub(super) fn route(
        &mut self,
        input: Input,
        raw: &[u8],
        view: &View,
        pane: &Pane,
        now: Instant,
    ) -> Option<Command> {
        let may_write = pane.viewer().may_write();
        match (input, &view.overlay) {
            (Input::Key(event), overlay) => match (self.prefix.route(&event), overlay) {
                (Routed::Action(action), _) => return Some(Command::Bound(action)),
                (Routed::Unbound, _) => return Some(Command::Unbound(event.key)),
                (Routed::Swallowed, _) => {}
                (Routed::Program, Some(overlay)) => return key_for_overlay(overlay, event),
                (Routed::Program, None) if !may_write => return is_press(&event).then_some(Command::Ignored),
                (Routed::Program, None) => pane.press(event, raw, view.display.caps, now),
            },
            (Input::Focus(has_focus), _) => pane.viewing().note_focus(has_focus),
            (Input::Mouse(mouse), Some(_)) => return Some(Command::OverlayMouse(mouse)),
            (Input::Mouse(mouse), None) => return self.route_mouse(mouse, view, pane, now),
            (Input::Pasted, Some(overlay)) if overlay.takes_text() => {
                let text =
                    String::from_utf8_lossy(&raw[..raw.len().min(MAX_PASTED)]).replace(char::is_control, "");
                let keys = text.chars().map(|c| Key::new(Code::Char(c), Mods::empty()));
                return Some(Command::OverlayKeys(keys.collect()));
            }
            (Input::Reply(_), _) | (_, Some(_)) => {}
            (Input::PasteStart, None) => {
                self.prefix.disarm();
                pane.type_in(Piece::PasteStart, Some(now));
                return (!may_write).then_some(Command::Ignored);
            }
            (Input::Pasted, None) => pane.type_in(Piece::Pasted(raw), None),
            // Even a writer who has just been made a watcher must end the paste, which others wait for.
            (Input::PasteEnd, None) => pane.viewing().keyboard().type_in(Piece::PasteEnd),
            (Input::Other, None) => pane.type_in(Piece::Keys(raw), Some(now)),
        }
        None
    }

    fn route_mouse(&mut self, mouse: Mouse, view: &View, pane: &Pane, now: Instant) -> Option<Command> {
        let gesture = mouse.gesture();
        if gesture == Some(Gesture::Press) {
            self.is_pressed_on_bar = view.is_on_status_bar(mouse.pos);
            self.pressed_at = None;
        }
        if self.is_pressed_on_bar && gesture.is_some() {
            return view.tab_at(mouse.pos.x).filter(|_| gesture == Some(Gesture::Press)).map(Command::Tab);
        }
        let modes = pane.session().screen().state.modes.clone();
        if modes.mouse != MouseTracking::Off {
            pane.click(mouse, view, now);
            return None;
        }
        // Reports may still come from the moment when the program wanted them.
        if !self.takes_mouse {
            return None;
        }
        match (mouse.wheel(), gesture) {
            (Some(down), _) if pane.session().screen().state.on_alternate => {
                let arrow = Key::new(Code::Letter(if down > 0 { b'B' } else { b'A' }), Mods::empty());
                let arrows = encode(arrow, &pane.session().screen().state).repeat(ARROWS_A_STEP);
                if modes.alternate_scroll != Some(false) {
                    pane.type_in(Piece::Keys(&arrows), Some(now));
                }
            }
            (Some(..0), _) => return Some(Command::WheelUp),
            (_, Some(Gesture::Press)) => self.pressed_at = Some(mouse.pos),
            (_, Some(Gesture::Drag)) => {
                return self.pressed_at.take().map(|from| Command::Drag { from, to: mouse });
            }
            _ => {}
        }
        None
    }
}

pub(super) fn is_press(event: &KeyEvent) -> bool {
    event.phase == Phase::Press && !event.key.is_modifier()
}

/// Where a key is a command and not text, it counts by its place on a Latin layout.
fn key_for_overlay(overlay: &Overlay, event: KeyEvent) -> Option<Command> {
    let key = event.latin().filter(|_| !overlay.takes_text()).unwrap_or(event.key);
    is_press(&event).then(|| Command::OverlayKeys(vec![key]))
}
