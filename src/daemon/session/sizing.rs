//! Giving a session the size and the traits of its terminals.
//!
//! A layout takes its size from the terminals as a lone session does, and each pane its part of that. A pane
//! that fills some terminal is then sized by the same policy, between that terminal and the others.

use std::rc::Rc;
use std::time::Instant;

use nix::sys::signal::Signal;
use scrmux_proto::{EventKind, SizePolicy};

use super::input_queue::{DAEMON, Piece};
use super::keyboard::Keyboard;
use super::viewer::{Claim, Viewer};
use super::{Layout, Session, layout};
use crate::screen::{Anchor, Size, TextPos};

/// The viewer whose terminal has just been resized, if one has, and the text that its screen now begins with.
pub(super) type Resized<'a> = Option<(&'a Viewer, Anchor)>;

pub(crate) fn resize(session: &Session, size: Size, anchor: Anchor) {
    let mut emulator = session.live_screen().edit();
    let screen = emulator.screen_mut();
    // A window that is dragged back to its old size may have moved rows all the same.
    let top = Anchor::At(TextPos { line: screen.history.end(), x: 0 });
    let is_same_size = screen.size() == size;
    if is_same_size && (anchor == Anchor::Natural || anchor == top || session.is_blank()) {
        return;
    }
    let resized = EventKind::Resized { cols: size.cols as u16, rows: size.rows as u16 };
    if let Some(canvas) = session.canvas() {
        screen.crop(size);
        if let Some(window) = canvas.window().as_mut() {
            window.resize(size);
        }
        canvas.add_event(resized.clone());
    } else {
        let renumbering = Rc::new(screen.resize(size, anchor));
        session.viewers().post_to_all(|inbox| inbox.renumberings.push(Rc::clone(&renumbering)));
    }
    drop(emulator);
    session.checkpoint();
    match session.program() {
        Some(program) if is_same_size => program.process().signal(Signal::SIGWINCH),
        Some(program) => program.process().set_size(size, session.live_screen().cell_size()),
        None => {}
    }
    session.announce(resized);
    session.note_screen_changed();
}

/// Of the sizes that `viewers` want, the one that `policy` picks. The last of them has attached last.
fn choose(
    policy: SizePolicy,
    viewers: &[Rc<Viewer>],
    typed_at: fn(&Viewer) -> Option<Instant>,
    wish: impl Fn(&Viewer) -> Size,
) -> Option<Size> {
    let writers = viewers.iter().filter(|viewer| viewer.may_write() && viewer.has_size());
    let combine = |pick: fn(usize, usize) -> usize| {
        let wishes = writers.clone().map(|viewer| wish(viewer));
        wishes.reduce(|a, b| Size { cols: pick(a.cols, b.cols), rows: pick(a.rows, b.rows) })
    };
    match policy {
        SizePolicy::Smallest => combine(usize::min),
        SizePolicy::Largest => combine(usize::max),
        SizePolicy::Fixed => None,
        _ => writers.max_by_key(|viewer| typed_at(viewer)).map(|viewer| wish(viewer)),
    }
}

/// The viewers of these panes that have a say in sizes, in the order in which their terminals attached.
fn claimants(panes: &[Rc<Session>]) -> Vec<Rc<Viewer>> {
    let mut viewers = Vec::new();
    for pane in panes {
        viewers
            .extend(pane.viewers().all().iter().filter(|viewer| viewer.claim() != Claim::Nothing).cloned());
    }
    viewers.sort_by_key(|viewer| viewer.id());
    viewers
}

/// The size that a session's own terminals call for, while it is alone.
fn wanted_alone(session: &Session) -> Option<Size> {
    choose(session.meta().size_policy, &session.viewers().all(), Viewer::typed_at, Viewer::area)
}

/// The id of the terminal that typed last in a session or, if that is a pane, in its layout.
pub(crate) fn leading_terminal(session: &Session) -> Option<u64> {
    let in_layout = |layout: Rc<Layout>| {
        let writers = claimants(layout.sessions()).into_iter().filter(|viewer| viewer.may_write());
        writers.max_by_key(|viewer| viewer.terminal_typed_at())
    };
    session.layout().and_then(in_layout).or_else(|| session.viewers().leader()).map(|viewer| viewer.id())
}

/// Whether typing on this viewer's terminal could change no size.
pub(super) fn leads(session: &Session, viewer: &Viewer) -> bool {
    session.viewers().leader().is_some_and(|leader| leader.id() == viewer.id())
        && (viewer.claim() == Claim::Nothing || leading_terminal(session) == Some(viewer.id()))
}

/// Has the session, or its layout, take the size that the terminals call for.
pub(super) fn fit_to_viewers(session: &Session, resized: Resized<'_>) {
    take_leaders_traits(session);
    if let Some(layout) = session.layout() {
        fit_layout(&layout, resized);
    } else {
        resize_for(session, wanted_alone(session), resized);
    }
    session.notify();
}

/// A layout keeps its size while the terminals call for one that it does not fit.
fn fit_layout(layout: &Layout, resized: Resized<'_>) {
    let wanted =
        choose(layout.size_policy(), &claimants(layout.sessions()), Viewer::terminal_typed_at, Viewer::area)
            .map(Size::clamped);
    match wanted.filter(|&size| size != layout.size() && layout.tree().fits(size)) {
        Some(size) => layout.changed(layout.tree().clone(), size, None).install_after(resized),
        None => {
            for pane in layout.sessions() {
                fit_to_layout(pane, layout, resized);
            }
        }
    }
}

/// Gives a session its part of its layout. The last that is left in one has all of it.
pub(super) fn fit_to_layout(session: &Rc<Session>, layout: &Layout, resized: Resized<'_>) {
    let size = match layout::pane_area(session).map(|area| area.size()) {
        Some(part) => {
            let wish = |viewer: &Viewer| if viewer.claim() == Claim::Terminal { viewer.area() } else { part };
            let viewers = claimants(std::slice::from_ref(session));
            // Where sizes are fixed, a zoomed pane has the whole of the layout's.
            let is_zoomed =
                viewers.iter().any(|viewer| viewer.may_write() && viewer.claim() == Claim::Terminal);
            choose(layout.size_policy(), &viewers, Viewer::typed_at, wish).unwrap_or(if is_zoomed {
                layout.size()
            } else {
                part
            })
        }
        None => wanted_alone(session).unwrap_or(layout.size()),
    };
    resize_for(session, Some(size), resized);
}

/// If `size` is that of a terminal that was `resized`, the screen begins where that terminal's does.
fn resize_for(session: &Session, size: Option<Size>, resized: Resized<'_>) {
    let Some(size) = size.filter(|_| session.end().is_none()) else { return };
    let is_own = |viewer: &Viewer| session.viewers().all().iter().any(|own| std::ptr::eq(&**own, viewer));
    let anchor = match resized {
        Some((viewer, anchor)) if viewer.may_write() && viewer.area() == size && is_own(viewer) => anchor,
        _ => Anchor::Natural,
    };
    resize(session, size.clamped(), anchor);
}

/// Has the program's queries answered as the leading terminal would, but those for pictures as any would.
pub(super) fn take_leaders_traits(session: &Session) {
    let screen = session.live_screen();
    let leaders = session.viewers().leader_in_traits().and_then(|leader| leader.terminal().traits());
    let mut traits = leaders.unwrap_or_else(|| screen.traits().clone());
    traits.lacks_pictures = session.viewers().lack_pictures();
    if traits == *screen.traits() {
        return;
    }
    let has_other_cells = traits.cell_size() != screen.cell_size();
    let mut emulator = screen.edit();
    emulator.change_traits(traits);
    let report = emulator.take_replies();
    drop(emulator);
    if let Some(program) = session.program().filter(|_| has_other_cells) {
        // A replay must lay pictures on as many cells as they had.
        session.checkpoint();
        program.process().set_size(screen.get().size(), screen.cell_size());
    }
    if !report.is_empty() {
        // Nobody has asked for it, so it waits for the end of a paste as a key would.
        Keyboard::new(session, DAEMON).send(Piece::Keys(&report));
    }
}
