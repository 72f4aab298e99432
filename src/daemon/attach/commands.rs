//! What the keys after the prefix do, and those in an overlay.

use std::rc::Rc;

use super::pane::Pane;
use super::roster::Roster;
use super::switcher::Errand;
use crate::daemon::common::{Fallible, invalid};
use crate::daemon::session::{Identity, Session};
use crate::input::{Action, Code, Key, Keymap, Mouse};
use crate::screen::{Pos, Size};
use crate::view::{Browser, Overlay, OverlayAction, Picker, Question, View};

/// Input that is for scrmux itself.
pub(super) enum Command {
    Bound(Action),
    /// A key after the prefix that has no action.
    Unbound(Key),
    /// A key for the program, from a terminal that may not type.
    Ignored,
    /// A click on the session with this id in the status bar.
    Tab(u64),
    WheelUp,
    /// The start of a selection on the session's screen.
    Drag {
        from: Pos,
        to: Mouse,
    },
    OverlayKeys(Vec<Key>),
    OverlayMouse(Mouse),
    /// An overlay is to go on with its search or its copy.
    OverlayWork,
}

/// What is left for the attachment to do after a command.
pub(super) enum Next {
    Nothing,
    Detach,
    Show(Rc<Session>),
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
    pane: &Pane,
    roster: &Roster,
    has_begun: bool,
) -> Fallible<Next> {
    let size = view.display.size();
    let action = match (command, &mut view.overlay) {
        (Command::Bound(action), _) => return act(action, keymap, view, pane, roster, has_begun),
        (Command::Unbound(key), _) => {
            match keymap.keys_for(Action::Help).filter(|_| key.code != Code::ESCAPE) {
                Some(help) => return Err(invalid(format!("{key} is not bound; {help} lists the keys"))),
                None => OverlayAction::Stay,
            }
        }
        (Command::Ignored, _) => return Ok(Next::SayReadOnly),
        (Command::Tab(id), _) => OverlayAction::Switch(id),
        (Command::WheelUp, overlay) => {
            *overlay = Some(Overlay::Browser(Box::new(browse(pane, size).opened_by_wheel())));
            OverlayAction::Stay
        }
        (Command::Drag { from, to }, _) => {
            let screen = pane.session().screen().size();
            let browser = browse(pane, size)
                .opened_by_drag(view.locate(Pos::default(), screen).y, view.locate(from, screen));
            view.overlay.insert(Overlay::Browser(Box::new(browser))).mouse(to, size)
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
        (Command::OverlayMouse(mouse), Some(overlay)) => overlay.mouse(mouse, size),
        (Command::OverlayWork, Some(Overlay::Browser(browser))) => browser.work(),
        _ => OverlayAction::Stay,
    };
    follow(action, view, pane, roster)
}

fn browse(pane: &Pane, size: Size) -> Browser {
    pane.session().live_screen().catch_up();
    Browser::new(pane.session().screen().clone(), size)
}

/// Only the owner may start, rename and kill sessions, and not from a terminal that only watches.
fn check_may_manage(pane: &Pane) -> Fallible<()> {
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
    pane: &Pane,
    roster: &Roster,
    has_begun: bool,
) -> Fallible<Next> {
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
        Action::History => Overlay::Browser(Box::new(browse(pane, view.display.size()))),
        _ if !has_begun => return Err(invalid("still attaching; try again")),
        Action::Pick => {
            Overlay::Picker(Picker::new(roster.choices(), session.id(), check_may_manage(pane).is_ok()))
        }
        Action::Rename => Overlay::Question(Question::rename(session.id(), &session.name())),
        Action::Kill => Overlay::Question(Question::kill(session.id(), &session.name())),
        Action::New => return Ok(Next::Errand(Errand::Start(None))),
        Action::Next | Action::Previous => {
            return roster.neighbour(session, action == Action::Next).map(Next::Show);
        }
        Action::Number(number) => return roster.by_number(number.into()).map(Next::Show),
        Action::Urgent => return roster.most_urgent(session).map(Next::Show),
        Action::Last => {
            let last = roster.last_of(pane.earlier());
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
