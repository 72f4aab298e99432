//! Giving a session the size and the traits of its terminals.

use std::rc::Rc;

use nix::sys::signal::Signal;
use scrmux_proto::EventKind;

use super::Session;
use super::input_queue::{DAEMON, Piece};
use super::keyboard::Keyboard;
use super::viewer::Viewer;
use crate::screen::{Anchor, Size, TextPos};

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

/// Takes the size that the terminals call for. If that is the size of one that was `resized`, the
/// screen begins where that terminal's does.
pub(super) fn fit_to_viewers(session: &Session, resized: Option<(&Viewer, Anchor)>) {
    take_leaders_traits(session);
    let wanted = session.viewers().wanted_size(session.meta().size_policy);
    if let Some(size) = wanted.filter(|_| session.end().is_none()) {
        let anchor = match resized {
            Some((viewer, anchor)) if viewer.may_write() && viewer.area() == size => anchor,
            _ => Anchor::Natural,
        };
        resize(session, size.clamped(), anchor);
    }
    session.notify();
}

/// Has the program's queries answered as the leading terminal would.
pub(super) fn take_leaders_traits(session: &Session) {
    let Some(traits) = session.viewers().leader().and_then(|leader| leader.terminal().traits()) else {
        return;
    };
    let screen = session.live_screen();
    if let Some(program) = session.program().filter(|_| traits.cell_size() != screen.cell_size()) {
        program.process().set_size(screen.get().size(), traits.cell_size());
    }
    let mut emulator = screen.edit();
    emulator.change_traits(traits);
    let report = emulator.take_replies();
    drop(emulator);
    if !report.is_empty() {
        // Nobody has asked for it, so it waits for the end of a paste as a key would.
        Keyboard::new(session, DAEMON).send(Piece::Keys(&report));
    }
}
