//! Where each thing that a person does at a terminal goes: to the program, to an overlay, or nowhere.

use std::time::Instant;

use super::commands::Command;
use super::pane::Pane;
use crate::daemon::session::Piece;
use crate::input::{Code, Input, Key, KeyEvent, Mods, Phase, Prefix, Routed};
use crate::view::{Overlay, View};

/// A paste into an overlay's line of input is cut to this many bytes.
const MAX_PASTED: usize = 1024;

/// Passes to the pane what is meant for its program. Returns what is meant for scrmux itself.
pub(super) fn route(
    input: Input,
    raw: &[u8],
    prefix: &mut Prefix,
    view: &View,
    pane: &Pane,
    now: Instant,
) -> Option<Command> {
    match (input, &view.overlay) {
        (Input::Key(event), overlay) => match (prefix.route(&event), overlay) {
            (Routed::Action(action), _) => return Some(Command::Bound(action)),
            (Routed::Unbound, _) => return Some(Command::Unbound(event.key)),
            (Routed::Swallowed, _) => {}
            (Routed::Program, Some(overlay)) => return key_for_overlay(overlay, event),
            (Routed::Program, None) => pane.press(event, raw, view.display.caps, now),
        },
        (Input::Focus(has_focus), _) => pane.viewing().note_focus(has_focus),
        (Input::Mouse(mouse), Some(_)) => return mouse.wheel().map(Command::OverlayWheel),
        (Input::Mouse(mouse), None) => pane.click(mouse, view, now),
        (Input::Pasted, Some(overlay)) if overlay.takes_text() => {
            let text =
                String::from_utf8_lossy(&raw[..raw.len().min(MAX_PASTED)]).replace(char::is_control, "");
            let keys = text.chars().map(|c| Key::new(Code::Char(c), Mods::empty()));
            return Some(Command::OverlayKeys(keys.collect()));
        }
        (Input::Reply(_), _) | (_, Some(_)) => {}
        (Input::PasteStart, None) => {
            prefix.disarm();
            pane.type_in(Piece::PasteStart, Some(now));
        }
        (Input::Pasted, None) => pane.type_in(Piece::Pasted(raw), None),
        // Even a writer who has just been made a watcher must end the paste, which others wait for.
        (Input::PasteEnd, None) => pane.viewing().keyboard().type_in(Piece::PasteEnd),
        (Input::Other, None) => pane.type_in(Piece::Keys(raw), Some(now)),
    }
    None
}

/// Where a key is a command and not text, it counts by its place on a Latin layout.
fn key_for_overlay(overlay: &Overlay, event: KeyEvent) -> Option<Command> {
    let is_pressed = event.phase == Phase::Press && !event.key.is_modifier();
    let key = event.latin().filter(|_| !overlay.takes_text()).unwrap_or(event.key);
    is_pressed.then(|| Command::OverlayKeys(vec![key]))
}
