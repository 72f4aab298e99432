//! What is said above each pane, and a layout as a screen of its own.

use std::collections::BTreeSet;

use crate::daemon::session::{Layout, Session, Viewing, layout};
use crate::screen::{Anchor, Screen, Size};
use crate::view::{Composite, Title};

/// What has become of a session's program, if it has ended.
pub(super) fn condition(session: &Session) -> Option<String> {
    let status = session.meta().exit.as_ref()?.status;
    Some(status.map_or("exited".into(), |status| format!("exited {status}")))
}

fn plain_title(session: &Session, is_focused: bool) -> Title {
    Title {
        name: session.name(),
        activity: session.activity().get().clone(),
        remark: condition(session).unwrap_or_default(),
        is_focused,
    }
}

/// As a terminal shows it that has this much `room` for the pane, with whoever else has their focus there.
/// A guest is not told the activity.
pub(super) fn title(viewing: &Viewing, room: Size) -> Title {
    let session = viewing.session();
    let terminal = viewing.viewer().terminal();
    let mut title = plain_title(session, viewing.viewer().is_focused());
    let own = terminal.identity();
    if !terminal.is_owners() {
        title.activity = Default::default();
    }
    let viewers = session.viewers().all();
    let focused =
        viewers.iter().filter(|viewer| viewer.is_focused()).map(|viewer| viewer.terminal().identity());
    let others = focused.filter(|other| other.id != own.id && !other.is_recorder && !own.is_recorder);
    let names: BTreeSet<&str> = others
        .map(|other| {
            if other.peer.uid == own.peer.uid && !other.is_watcher { "another terminal" } else { &other.user }
        })
        .collect();
    let verb = if names.len() == 1 { "is" } else { "are" };
    let company = (!names.is_empty()).then(|| format!("{} {verb} here", Vec::from_iter(names).join(", ")));
    let size = session.screen().size();
    let cropped = (size.cols > room.cols || size.rows > room.rows).then(|| "cropped".to_owned());
    title.remark = Vec::from_iter([condition(session), company, cropped].into_iter().flatten()).join(", ");
    title
}

/// What a terminal of the layout's size shows with its focus in the pane `focused`.
pub(crate) fn compose(layout: &Layout, focused: u64) -> Screen {
    let mut composite = Composite::new(layout.geometry().clone(), layout.size());
    for session in layout.sessions() {
        session.live_screen().catch_up();
        composite.set_title(session.id(), plain_title(session, session.id() == focused));
        match layout::pane_area(session)
            .map(|area| area.size())
            .filter(|&size| size != session.screen().size())
        {
            // Some terminal has it zoomed.
            Some(size) => {
                let mut screen = session.screen().clone();
                screen.resize(size, Anchor::Natural);
                composite.draw_screen(session.id(), &screen);
            }
            None => composite.draw_screen(session.id(), &session.screen()),
        }
    }
    composite.into_screen(focused)
}
