//! Where each thing that a person does at a terminal goes: to the program, to an overlay, or nowhere.

use std::time::Instant;

use super::commands::Command;
use super::pane::Pane;
use super::panes::Panes;
use super::pointer::Pointer;
use crate::daemon::session::Piece;
use crate::input::{Code, Input, Key, KeyEvent, Keymap, Mods, Phase, Prefix, Routed};
use crate::view::{Overlay, View};

/// A paste into an overlay's line of input is cut to this many bytes.
const MAX_PASTED: usize = 1024;

pub(super) struct Router {
    prefix: Prefix,
    pointer: Pointer,
    /// The pane in which the paste under way began. It gets the rest, wherever in the layout the focus goes.
    pasting_into: Option<u64>,
}

impl Router {
    pub(super) fn new(keymap: Keymap) -> Router {
        Router { prefix: Prefix::new(keymap), pointer: Pointer::default(), pasting_into: None }
    }

    pub(super) fn keymap(&self) -> &Keymap {
        &self.prefix.keymap
    }

    /// Passes to a pane what is meant for its program. Returns what is meant for scrmux itself.
    pub(super) fn route(
        &mut self,
        input: Input,
        raw: &[u8],
        view: &View,
        panes: &Panes,
        now: Instant,
    ) -> Option<Command> {
        let pane = panes.focused();
        let may_write = pane.viewer().may_write();
        let pasting_into = self.pasting_into.and_then(|id| panes.get(id));
        match (input, &view.overlay) {
            (Input::Key(event), overlay) => match (self.prefix.route(&event, now), overlay) {
                (Routed::Action(action), _) => return Some(Command::Bound(action)),
                (Routed::Unbound, _) => return Some(Command::Unbound(event.key)),
                (Routed::Swallowed, _) => {}
                (Routed::Program, Some(Overlay::Browser(browser)))
                    if may_write && is_press(&event) && browser.yields_to(event.key) =>
                {
                    pane.press(event, raw, view.display.caps, now);
                    return Some(Command::CloseOverlay);
                }
                (Routed::Program, Some(overlay)) => return key_for_overlay(overlay, event),
                (Routed::Program, None) if !may_write => return is_press(&event).then_some(Command::Ignored),
                (Routed::Program, None) => pane.press(event, raw, view.display.caps, now),
            },
            (Input::Focus(has_focus), _) => pane.viewing().note_focus(has_focus),
            (Input::Mouse(mouse), _) => return self.pointer.route(mouse, view, panes, now),
            (Input::Pasted, _) if self.pasting_into.is_some() => {
                pasting_into?.type_in(Piece::Pasted(raw), None)
            }
            (Input::Pasted, Some(overlay)) if overlay.takes_text() => {
                let text =
                    String::from_utf8_lossy(&raw[..raw.len().min(MAX_PASTED)]).replace(char::is_control, "");
                let keys = text.chars().map(|c| Key::new(Code::Char(c), Mods::empty()));
                return Some(Command::OverlayKeys(keys.collect()));
            }
            (Input::PasteEnd, _) => {
                self.pasting_into = None;
                // Even a writer who has just been made a watcher must end the paste, which others wait for.
                pasting_into?.viewing().keyboard().type_in(Piece::PasteEnd);
            }
            (Input::PasteStart, None) => {
                self.begin_paste(pane, now);
                return (!may_write).then_some(Command::Ignored);
            }
            (Input::PasteStart, Some(Overlay::Browser(browser))) if may_write && browser.is_a_glance() => {
                self.begin_paste(pane, now);
                return Some(Command::CloseOverlay);
            }
            (Input::Reply(_) | Input::Pasted, _) | (_, Some(_)) => {}
            (Input::Other, None) => pane.type_in(Piece::Keys(raw), Some(now)),
        }
        None
    }

    fn begin_paste(&mut self, pane: &Pane, now: Instant) {
        self.prefix.disarm();
        self.pasting_into = Some(pane.id());
        pane.type_in(Piece::PasteStart, Some(now));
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
