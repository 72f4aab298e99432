//! The start of an attach.

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use scrmux_proto::{Attach, Attached, CodecError, Ended, ErrorCode, Failure, Output, PIECE, Reason, Reply};

use super::link::Link;
use super::{Attachment, Phase, Preferences, Start, keys};
use crate::daemon::common::{Fallible, Peer, blocking, invalid};
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::{Daemon, create};
use crate::daemon::registry::Found;
use crate::daemon::server::connection::Connection;
use crate::daemon::session::{Location, Session, Viewer};
use crate::input::{Action, KeyTable, Keymap, Prefix, Reader};
use crate::refresh::{Cap, Caps};
use crate::screen::{Size, printable, slot};
use crate::view::{Follower, Layout, Probe, View};

/// How long the first frame waits for the terminal's answers. Later ones still count.
pub(super) const GREETING_TIME: Duration = Duration::from_millis(250);
const MAX_LABEL: usize = 64;

/// A guest's terminal counts as no larger than a screen can be, which bounds what it costs.
pub(super) fn terminal_size(size: scrmux_proto::Size, peer: Peer) -> Size {
    let size = Size { cols: size.cols.max(1).into(), rows: size.rows.max(1).into() };
    if peer.is_owner() { size } else { size.clamped() }
}

/// Fails if a terminal at `place` that showed `session` would show itself: directly, or through the
/// terminals of other sessions.
pub(super) fn check_nesting(daemon: &Daemon, place: Location, session: &Session) -> Fallible<()> {
    let sessions = daemon.sessions.borrow();
    let (mut places, mut seen) = (vec![place], Vec::new());
    while let Some(place) = places.pop() {
        match sessions.live().find(|outer| outer.is_terminal_of(place)) {
            Some(outer) if outer.id == session.id => {
                return Err(invalid(format!(
                    "cannot attach to {:?} from inside itself; detach first",
                    session.name()
                )));
            }
            Some(outer) if !seen.contains(&outer.id) => {
                seen.push(outer.id);
                places.extend(outer.core().viewers.iter().map(|viewer| viewer.location.get()));
            }
            _ => {}
        }
    }
    Ok(())
}

/// To a guest, a session that is not shared is one that does not exist.
async fn find(connection: &mut Connection, request: &Attach, origin: &Origin) -> Fallible<Rc<Session>> {
    let (daemon, peer) = (Rc::clone(&connection.daemon), connection.peer);
    let found = match &request.resume {
        Some(position) => {
            let gone =
                || Failure::new(ErrorCode::NotFound, format!("the session {:?} has ended", request.name));
            daemon.sessions.borrow().live_or_lingering(position.session).map(Found::Live).ok_or_else(gone)
        }
        None => daemon.sessions.borrow().find(&request.name),
    };
    match found {
        Ok(Found::Live(session)) if peer.is_owner() || session.grant(peer.uid).is_some() => Ok(session),
        _ if !peer.is_owner() => {
            Err(Failure::new(ErrorCode::Denied, "no session of that name is shared with you"))
        }
        Ok(Found::Saved(id)) if !request.read_only && !request.follow => {
            let session = create::revive(&daemon, &request.name, id, origin).await?;
            connection.release_hold();
            connection.holding = Rc::downgrade(&session);
            Ok(session)
        }
        Ok(_) => connection.session(&request.name),
        Err(missing) => Err(missing),
    }
}

/// A whole attach for a terminal that was away, as a suspended one is, while its session ended.
fn last_replies(daemon: &Daemon, request: &Attach, start: &Start) -> Option<Vec<Reply>> {
    let position = request.resume.as_ref()?;
    let sessions = daemon.sessions.borrow();
    let departed = sessions.departed_by_id(position.session)?;
    let on_alternate = matches!(start, Start::Init { shown, .. } if shown.screen.state.on_alternate);
    let mut text = String::from(if on_alternate { "\x1b[?1049l" } else { "" });
    text += &departed.last_lines.for_terminal(position.line);
    let output = |piece: &[u8]| Reply::Output(Output::default().bytes(piece.to_vec()).alternate(false));
    let ended = Ended::default().name(&departed.name).reason(departed.reason).status(departed.exit.status);
    let mut replies = vec![Reply::Attached(Attached::default().name(&departed.name))];
    // A recorder has a terminal of its own size, and gets only the end.
    replies.extend(text.as_bytes().chunks(PIECE).filter(|_| !request.follow).map(output));
    replies.push(Reply::Ended(ended));
    Some(replies)
}

async fn send_all(connection: &mut Connection, replies: Vec<Reply>) -> Result<(), CodecError> {
    for reply in replies {
        connection.wire.send(reply).await?;
    }
    // Closing with its acknowledgements unread would reset the connection under the client.
    while connection.wire.receive().await?.is_some() {}
    Ok(())
}

/// The outer result is a refusal, after which the connection goes on.
pub(crate) async fn serve(
    connection: &mut Connection,
    mut request: Attach,
) -> Fallible<Result<(), CodecError>> {
    let (daemon, peer) = (Rc::clone(&connection.daemon), connection.peer);
    if !peer.is_owner() {
        (request.tty, request.init, request.dump, request.env) = (None, None, false, Some(Vec::new()));
    }
    let defaults = daemon.config.borrow().clone();
    let settings = request.settings.take().unwrap_or_else(|| defaults.view_settings());
    let keymap = Keymap::new(settings.prefix.as_deref(), &settings.bindings).map_err(invalid)?;
    let start = match &request.init {
        Some(init) => {
            let mut shown = Box::new(connection.uploaded().await?);
            Start::Init {
                position: shown.notes.position.take(),
                resumed: request.resume.is_some(),
                shown,
                cursor: init.cursor,
            }
        }
        None if request.resume.is_some() => Start::Resume,
        None => Start::Fresh,
    };
    let origin = Origin::of(peer, request.env.take(), request.cwd.take());
    let (origin, user) = tokio::join!(origin, blocking::user_name(peer.uid));
    let origin = origin?;
    daemon.starting.settled(&request.name).await;
    let session = match find(connection, &request, &origin).await {
        Ok(session) => session,
        Err(missing) => {
            let replies = last_replies(&daemon, &request, &start).filter(|_| peer.is_owner());
            return Ok(send_all(connection, replies.ok_or(missing)?).await);
        }
    };
    let place = Location { tty: request.tty.as_ref().map(|tty| (tty.device, tty.inode)), unit_id: None };
    check_nesting(&daemon, place, &session)?;

    let now = Instant::now();
    let size =
        if request.follow { session.core().screen().size() } else { terminal_size(request.size, peer) };
    let caps = Caps::from(&request.terminal);
    let layout = Layout {
        status_bar: settings.status_bar.unwrap_or(defaults.status_bar),
        native_scrollback: settings.native_scrollback.unwrap_or(defaults.native_scrollback),
        is_owners: peer.is_owner(),
    };
    let preferences = Preferences {
        replay: settings.replay.unwrap_or(defaults.replay) as usize,
        clipboard_write: settings.clipboard_write.unwrap_or(defaults.clipboard_write),
        clipboard_read: settings.clipboard_read.unwrap_or(defaults.clipboard_read),
        follow: request.follow,
        dump: request.dump,
    };
    let browse_keys = keymap.keys_for(Action::History).unwrap_or_else(|| "`scrmux capture --history`".into());
    let mut view = View::new(caps, size, layout, Follower::new(browse_keys));
    if let Some(position) = &request.resume {
        view.resume(session.core().screen(), position);
    }
    let viewer = Rc::new(Viewer {
        id: connection.source,
        peer,
        user,
        label: printable(&request.label.chars().take(MAX_LABEL).collect::<String>()),
        watching: request.read_only || request.follow,
        location: Cell::new(place),
        token: request.token,
        followed: peer.is_owner().then(|| origin.followed.clone()),
        size: Cell::new(size),
        area: Cell::new(view.area_of(size)),
        traits: Default::default(),
        typed_at: Cell::new(None),
        focused: Cell::new(true),
        inbox: Default::default(),
        wake: Default::default(),
    });
    let link = Link::new(request.tty.as_ref(), now);
    let attached = Attached::default().name(session.name()).client(viewer.id);
    let give_up = if caps.has(Cap::REPORTS) { now + GREETING_TIME } else { now };
    let mut attachment = Attachment {
        changes: session.watch(),
        phase: Phase::Greeting { start, give_up },
        connection,
        daemon,
        session,
        preview: None,
        visited: Default::default(),
        viewer,
        origin,
        preferences,
        view,
        link,
        probe: Probe::new(request.terminal.cell_pixels),
        reader: Reader::new(KeyTable::of(&request.terminal), now),
        unread: keys::Unread::new(Vec::new(), now),
        prefix: Prefix::new(keymap),
        resizes: Default::default(),
        notice: None,
        clipboard_queries: 0,
        wants_new_session: false,
        dirty: true,
        left_showing: None,
    };
    let begun = attachment.greet(attached, request.resume.is_some(), now);
    Ok(if begun.is_ok() { attachment.run().await } else { begun })
}

impl Attachment<'_> {
    fn greet(&mut self, attached: Attached, resumed: bool, now: Instant) -> Result<(), CodecError> {
        self.connection.wire.queue(Reply::Attached(attached))?;
        if self.preferences.follow {
            self.connection.wire.queue(Reply::Resized { size: self.view.display.size().into() })?;
        }
        self.session.add_viewer(&self.viewer);
        // The terminal has the size that the session is now given, so these lines are as it has them.
        self.read_inbox(now);
        if !resumed {
            self.view.follower.replay(&self.session.core().screen().history, self.preferences.replay);
        }
        if let Some(expected) = self.probe.greet(&mut self.view.display, resumed) {
            self.send(Some(expected), now)?;
        }
        Ok(())
    }

    /// The terminal has answered, or will be waited for no longer.
    pub(super) fn take_over(&mut self, start: Start) {
        let reported = self.probe.cursor.take();
        self.probe.compare_size(self.view.display.size());
        match start {
            Start::Fresh => self.view.make_room(reported),
            Start::Resume => {}
            Start::Init { shown, cursor, position, resumed }
                if cursor.is_none_or(|cursor| reported.map(|pos| pos.to_yx()) == Some(cursor)) =>
            {
                self.view.scr_init(&shown.screen, reported);
                let core = self.session.core();
                let history = &core.screen().history;
                match position.filter(|position| position.session == self.session.id) {
                    _ if resumed => {}
                    Some(position) => self.view.resume(core.screen(), &position),
                    None => self.view.follower.replay(history, 0),
                }
            }
            Start::Init { shown, .. } if shown.screen.state.on_alternate => {
                self.view.display.out.extend(b"\x1b[?1049l");
                self.view.make_room(None);
            }
            Start::Init { .. } => self.view.make_room(reported),
        }
        self.share_answers();
        self.connection.release_hold();
        if self.session.core().meta.exit.is_some() && self.session.core().end.is_none() {
            self.say("the program has ended; `scrmux kill` removes the session".into());
        }
    }

    /// The terminal has said that it is a session of scrmux's, and which.
    pub(super) fn locate(&mut self, unit_id: u32) {
        // A guest's terminal could say anything, and so keep the owner from attaching.
        if self.viewer.peer.is_owner() {
            self.viewer.location.update(|place| Location { unit_id: Some(unit_id), ..place });
        }
        let place = Location { unit_id: Some(unit_id), ..self.viewer.location.get() };
        if check_nesting(&self.daemon, place, &self.session).is_err() {
            self.leave(Reason::Nested);
        }
    }

    /// Lets the program's queries be answered as this terminal would.
    pub(super) fn share_answers(&mut self) {
        let traits = &mut self.probe.traits;
        traits.hides_colors = self.link.pacer.answers() && !traits.colors.contains_key(&slot::BACKGROUND);
        if self.viewer.traits.borrow().as_ref() != Some(&self.probe.traits) {
            self.viewer.traits.replace(Some(self.probe.traits.clone()));
            self.session.review_traits();
        }
    }
}
