//! What the keys after the prefix do, and those in an overlay.

use std::rc::Rc;

use super::arranging;
use super::errands::Errand;
use super::pane::Pane;
use super::panes::Panes;
use super::roster::Roster;
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::session::{Identity, Session};
use crate::input::{Action, Code, Key, Keymap, Mouse};
use crate::screen::Pos;
use crate::view::{Browser, Overlay, OverlayAction, Picker, Question, View};

/// Input that is for scrmux itself.
pub(super) enum Command {
    Bound(Action),
    /// A key after the prefix that has no action.
    Unbound(Key),
    /// A key for the program, from a terminal that may not type.
    Ignored,
    /// A click on the tab with this id in the status bar.
    Tab(u64),
    /// A click on the title of the pane with this id.
    Title(u64),
    DragBorder {
        border: u64,
        to: Pos,
    },
    /// A turn of the wheel that is for a pane's history.
    Wheel {
        pane: u64,
        mouse: Mouse,
    },
    /// The start of a selection in the focused pane.
    Drag {
        from: Pos,
        to: Mouse,
    },
    OverlayKeys(Vec<Key>),
    OverlayMouse(Mouse),
    CloseOverlay,
    /// An overlay is to go on with its search or its copy.
    OverlayWork,
}

/// What is left for the attachment to do after a command.
pub(super) enum Next {
    Nothing,
    Detach,
    Show(Rc<Session>),
    Zoom(bool),
    Errand(Errand),
    Copy(String),
    Paste,
    SayReadOnly,
}

/// A failure is for the person to read. `has_begun` is whether the terminal has had its handshake.
pub(super) fn run(
    command: Command,
    keymap: &Keymap,
    view: &mut View,
    panes: &mut Panes,
    roster: &Roster,
    has_begun: bool,
) -> Fallible<Next> {
    let size = view.display.size();
    let pane = panes.focused();
    let (corner, _) = view.browser_frame(pane.id());
    let in_browser = |mouse: Mouse| Mouse { pos: mouse.pos.relative_to(corner), ..mouse };
    let action = match (command, &mut view.overlay) {
        (Command::Bound(action), _) => return act(action, keymap, view, panes, roster, has_begun),
        (Command::Unbound(key), _) => {
            match keymap.keys_for(Action::Help).filter(|_| key.code != Code::ESCAPE) {
                Some(help) => return Err(invalid(format!("{key} is not bound; {help} lists the keys"))),
                None => OverlayAction::Stay,
            }
        }
        (Command::Ignored, _) => return Ok(Next::SayReadOnly),
        (Command::Tab(id), _) => return Ok(roster.by_tab(id, panes).map_or(Next::Nothing, Next::Show)),
        (Command::Title(id), _) if id != pane.id() => OverlayAction::Switch(id),
        (Command::DragBorder { border, to }, _) => {
            return arranging::drag_border(border, to, view, panes).map(|()| Next::Nothing);
        }
        (Command::Wheel { pane, mouse }, _) => {
            if let Some(pane) = panes.iter_mut().find(|other| other.id() == pane) {
                turn_wheel(mouse, view, pane);
            }
            return Ok(Next::Nothing);
        }
        (Command::Drag { from, to }, _) => {
            let screen = pane.session().screen().size();
            let top = view.locate(pane.id(), Pos::default(), screen).y;
            let browser = browse(pane, view).opened_by_drag(top, view.locate(pane.id(), from, screen));
            view.overlay.insert(Overlay::Browser(Box::new(browser))).mouse(in_browser(to), size)
        }
        (Command::OverlayKeys(keys), Some(overlay)) => {
            if let Overlay::Picker(picker) = overlay {
                // The keys before may have come too fast for a frame.
                picker.set_choices(roster.choices());
                picker.complete_details(|id| roster.details(id));
            }
            let mut actions = keys.into_iter().map(|key| overlay.key(key));
            actions.find(|action| *action != OverlayAction::Stay).unwrap_or(OverlayAction::Stay)
        }
        (Command::OverlayMouse(mouse), Some(browser @ Overlay::Browser(_))) => {
            browser.mouse(in_browser(mouse), size)
        }
        (Command::OverlayMouse(mouse), Some(overlay)) => overlay.mouse(mouse, size),
        (Command::CloseOverlay, _) => OverlayAction::Close,
        (Command::OverlayWork, Some(Overlay::Browser(browser))) => browser.work(),
        _ => OverlayAction::Stay,
    };
    follow(action, view, pane, roster)
}

fn browse(pane: &Pane, view: &View) -> Browser {
    pane.session().live_screen().catch_up();
    Browser::new(pane.session().screen().clone(), view.browser_frame(pane.id()).1)
}

/// Opens the pane's history if need be. The focus stays where it is.
fn turn_wheel(mouse: Mouse, view: &mut View, pane: &mut Pane) {
    let size = view.display.size();
    match pane.overlay(&mut view.overlay) {
        Some(browser) => {
            if browser.mouse(mouse, size) == OverlayAction::Close {
                *pane.overlay(&mut view.overlay) = None;
            }
        }
        None => {
            let browser = Box::new(browse(pane, view).opened_by_wheel());
            *pane.overlay(&mut view.overlay) = Some(Overlay::Browser(browser));
        }
    }
}

/// Only the owner may start, rename, kill and lay out sessions, and not from a terminal that only watches.
pub(super) fn check_may_manage(pane: &Pane) -> Fallible<()> {
    match pane.viewer().terminal().identity() {
        Identity { peer, .. } if !peer.is_owner() => {
            Err(invalid("a guest stays in the sessions that are shared"))
        }
        Identity { is_read_only: true, .. } => Err(invalid("this terminal is read-only")),
        _ => Ok(()),
    }
}

fn act(
    action: Action,
    keymap: &Keymap,
    view: &mut View,
    panes: &Panes,
    roster: &Roster,
    has_begun: bool,
) -> Fallible<Next> {
    let pane = panes.focused();
    let session = pane.session();
    if matches!(action, Action::New | Action::Rename | Action::Kill) {
        check_may_manage(pane)?;
    }
    let overlay = match action {
        Action::None => return Ok(Next::Nothing),
        Action::Detach => return Ok(Next::Detach),
        Action::Redraw => {
            view.display.forget();
            return Ok(Next::Nothing);
        }
        Action::Paste if view.overlay.is_some() => return Ok(Next::Nothing),
        Action::Paste if !pane.viewer().may_write() => return Ok(Next::SayReadOnly),
        Action::Paste => return Ok(Next::Paste),
        Action::Help => Overlay::help(keymap),
        Action::History => match view.overlay.take() {
            Some(Overlay::Browser(mut browser)) => {
                browser.take_keys();
                Overlay::Browser(browser)
            }
            _ => Overlay::Browser(Box::new(browse(pane, view))),
        },
        _ if !has_begun => return Err(invalid("still attaching; try again")),
        Action::Pick => {
            Overlay::Picker(Picker::new(roster.choices(), session.id(), check_may_manage(pane).is_ok()))
        }
        Action::Rename => Overlay::Question(Question::rename(session.id(), &session.name())),
        Action::Kill => Overlay::Question(Question::kill(session.id(), &session.name())),
        Action::New => return Ok(Next::Errand(Errand::Start(None))),
        Action::Pane(action) => return arranging::act(action, view, panes),
        Action::Next | Action::Previous => {
            return roster.neighbour(panes, action == Action::Next).map(Next::Show);
        }
        Action::Number(number) => return roster.by_number(number.into(), panes).map(Next::Show),
        Action::Urgent => return roster.most_urgent(session).map(Next::Show),
        Action::Last => {
            let last = roster.last_before(panes);
            return last
                .map(Next::Show)
                .ok_or_else(|| invalid("this terminal has shown no other session that runs"));
        }
    };
    view.overlay = Some(overlay);
    Ok(Next::Nothing)
}

fn follow(action: OverlayAction, view: &mut View, pane: &Pane, roster: &Roster) -> Fallible<Next> {
    let stays_open = match action {
        OverlayAction::Stay => true,
        OverlayAction::Rename(..) | OverlayAction::Kill(_) => {
            matches!(view.overlay, Some(Overlay::Picker(_)))
        }
        _ => false,
    };
    if !stays_open {
        view.overlay = None;
    }
    let errand = match action {
        OverlayAction::Stay | OverlayAction::Close => return Ok(Next::Nothing),
        OverlayAction::Copy(text) => return Ok(Next::Copy(text)),
        OverlayAction::Switch(id) => match roster.get(id) {
            Some(session) => return Ok(Next::Show(session)),
            None => Errand::Revive(id),
        },
        OverlayAction::Start(name) => Errand::Start(Some(name).filter(|name| !name.is_empty())),
        OverlayAction::Rename(id, name) => Errand::Rename(id, name),
        OverlayAction::Kill(id) => Errand::Kill(id),
    };
    check_may_manage(pane)?;
    Ok(Next::Errand(errand))
}
