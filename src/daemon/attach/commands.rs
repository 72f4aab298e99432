//! What the keys after the prefix do, and those in an overlay.

use std::rc::Rc;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::pane::Pane;
use super::switcher::Switcher;
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::session::Session;
use crate::input::{Action, Code, Key, Keymap};
use crate::view::{Browser, Overlay, OverlayAction, Picker, View};

/// Input that is for scrmux itself.
pub(super) enum Command {
    Bound(Action),
    /// A key after the prefix that has no action.
    Unbound(Key),
    OverlayKeys(Vec<Key>),
    /// So many steps down, or up if it is negative.
    OverlayWheel(isize),
    /// An overlay is to go on with its search or its copy.
    OverlayWork,
}

/// What is left for the attachment to do after a command.
pub(super) enum Next {
    Nothing,
    Detach,
    Show(Rc<Session>),
    StartSession,
}

/// A failure is for the person to read. `has_begun` is whether the terminal has had its handshake.
pub(super) fn run(
    command: Command,
    keymap: &Keymap,
    view: &mut View,
    pane: &Pane,
    switcher: &Switcher,
    has_begun: bool,
) -> Fallible<Next> {
    match (command, &mut view.overlay) {
        (Command::Bound(action), _) => return act(action, keymap, view, pane, switcher, has_begun),
        (Command::Unbound(key), _) => {
            if let Some(help) = keymap.keys_for(Action::Help).filter(|_| key.code != Code::ESCAPE) {
                return Err(invalid(format!("{key} is not bound; {help} lists the keys")));
            }
        }
        (Command::OverlayKeys(keys), Some(overlay)) => {
            if let Overlay::Picker(picker) = overlay {
                picker.set_choices(switcher.choices());
            }
            let action =
                keys.into_iter().map(|key| overlay.key(key)).find(|action| *action != OverlayAction::Stay);
            return follow(action.unwrap_or(OverlayAction::Stay), view, switcher);
        }
        (Command::OverlayWheel(down), Some(overlay)) => overlay.wheel(down),
        (Command::OverlayWork, Some(Overlay::Browser(browser))) => {
            return follow(browser.work(), view, switcher);
        }
        _ => {}
    }
    Ok(Next::Nothing)
}

fn act(
    action: Action,
    keymap: &Keymap,
    view: &mut View,
    pane: &Pane,
    switcher: &Switcher,
    has_begun: bool,
) -> Fallible<Next> {
    let session = pane.session();
    let identity = pane.viewer().terminal().identity();
    match action {
        Action::Detach => return Ok(Next::Detach),
        Action::Help => view.overlay = Some(Overlay::help(keymap)),
        Action::Redraw => view.display.forget(),
        Action::History => {
            session.live_screen().catch_up();
            let browser = Browser::new(session.screen().clone(), view.display.size());
            view.overlay = Some(Overlay::Browser(Box::new(browser)));
        }
        Action::None => {}
        _ if !identity.peer.is_owner() => return Err(invalid("a guest stays in the session that is shared")),
        _ if !has_begun => return Err(invalid("still attaching; try again")),
        Action::Pick => view.overlay = Some(Overlay::Picker(Picker::new(switcher.choices(), session.name()))),
        Action::Next | Action::Previous => {
            return switcher.neighbour(session, action == Action::Next).map(Next::Show);
        }
        Action::New if identity.is_read_only => return Err(invalid("this terminal is read-only")),
        Action::New => return Ok(Next::StartSession),
    }
    Ok(Next::Nothing)
}

fn follow(action: OverlayAction, view: &mut View, switcher: &Switcher) -> Fallible<Next> {
    if action != OverlayAction::Stay {
        view.overlay = None;
    }
    match action {
        OverlayAction::Stay | OverlayAction::Close => {}
        OverlayAction::Switch(name) => return switcher.find(&name).map(Next::Show),
        OverlayAction::Copy(_) if !view.display.caps.has_clipboard() => {
            return Err(invalid("this terminal has no clipboard"));
        }
        OverlayAction::Copy(text) => {
            view.display.emit(format_args!("\x1b]52;c;{}\x07", BASE64_STANDARD.encode(text)))
        }
    }
    Ok(Next::Nothing)
}
