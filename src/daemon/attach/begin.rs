//! The start of an attach: finding the session, and putting the parts together.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Instant;

use scrmux_proto::{Attach, Attached, CodecError, Ended, ErrorCode, Failure, Output, PIECE, Position, Reply};

use super::attachment::{Attachment, Controls};
use super::copying::Copier;
use super::errands::Errands;
use super::handshake::{Handshake, Start};
use super::incoming::Incoming;
use super::keys::Router;
use super::link::Link;
use super::nesting;
use super::notices::Notices;
use super::painter::{PaintOptions, Painter};
use super::pane::ClipboardAccess;
use super::roster::Roster;
use super::switcher::Switcher;
use super::terminal::{Terminal, terminal_size};
use crate::config::Config;
use crate::daemon::common::{Connection, Fallible, Peer, blocking, invalid};
use crate::daemon::manager::environment::Origin;
use crate::daemon::manager::{Daemon, create};
use crate::daemon::registry::Found;
use crate::daemon::session::{Arrival, AttachedTerminal, Hold, Identity, Location, Session};
use crate::input::{Action, KeyTable, Keymap};
use crate::layout::MAX_PANES;
use crate::refresh::Caps;
use crate::screen::Size;
use crate::view::{Follower, Probe, View, ViewOptions};

/// Carries a terminal until it leaves. The outer result is a refusal, after which the connection goes on.
/// `hold` is the connection's on a session that it has just made.
pub(crate) async fn serve(
    daemon: &Rc<Daemon>,
    connection: &mut Connection,
    mut request: Attach,
    hold: &mut Option<Hold>,
) -> Fallible<Result<(), CodecError>> {
    let peer = connection.peer();
    if !peer.is_owner() {
        request.tty = None;
        request.init = None;
        request.dump = false;
        request.env = Some(Vec::new());
    }
    let settings = Settings::of(&request, &daemon.config.borrow())?;
    let start = find_start(connection, &request).await?;
    let origin = Origin::of(peer, request.env.take(), request.cwd.take());
    let (origin, user) = tokio::join!(origin, blocking::user_name(peer.uid));
    let origin = origin?;
    daemon.starting.settled(&request.name).await;
    let was_made_for_it = hold.is_some();
    let (session, arrival) = match find_session(daemon, peer, &request, &origin, hold).await {
        Ok((session, Arrival::Plain)) if was_made_for_it => (session, Arrival::New),
        Ok(found) => found,
        Err(missing) => {
            let replies = last_replies(daemon, &request, &start).filter(|_| peer.is_owner());
            return Ok(send_all(connection, replies.ok_or(missing)?).await);
        }
    };
    let location = Location { tty: request.tty.as_ref().map(|tty| (tty.device, tty.inode)), unit_id: None };
    nesting::check(&daemon.sessions.borrow(), location, &session)?;

    let identity = Identity {
        id: connection.id(),
        peer,
        user,
        label: Identity::label_from(&request.label),
        is_read_only: request.read_only || request.follow,
        is_recorder: request.follow,
        is_watcher: false,
        token: request.token,
        followed: peer.is_owner().then(|| origin.followed.clone()),
    };
    // A guest's recorder would learn the layout's size.
    let shows_layouts = !request.follow || request.layout && peer.is_owner();
    let size = match session.layout().filter(|_| shows_layouts) {
        _ if !request.follow => terminal_size(request.size, peer),
        Some(layout) => layout.size(),
        None => session.screen().size(),
    };
    let attached = Rc::new(AttachedTerminal::new(identity, location, size));
    let now = Instant::now();
    let mut terminal = settings.terminal(connection, &request, size, now);
    if let Some(position) = &mut request.resume {
        go_on_in(&session, position);
        terminal.view().resume(&session.screen(), position);
    }
    let attaching = async {
        let confirmation = Attached::default().name(session.name()).client(attached.identity().id);
        terminal.link().queue(Reply::Attached(confirmation))?;
        if request.follow {
            terminal.link().queue(Reply::Resized { size: size.into() })?;
        }
        if request.detach_others && peer.is_owner() {
            session.viewers().dismiss_all_but(attached.identity().id);
        }
        let mut switcher =
            Switcher::new(Rc::clone(daemon), Rc::clone(&attached), settings.replay, shows_layouts);
        let mut panes = switcher.begin(session, terminal.view(), request.resume.as_ref());
        let handshake =
            Handshake::begin(&mut terminal, &mut panes, start, hold.take(), settings.replay, now)?;
        let home = origin.variables.get(OsStr::new("HOME")).map(PathBuf::from);
        let paste_buffer = if peer.is_owner() { Rc::clone(&daemon.paste_buffer) } else { Rc::default() };
        let painter = settings.painter(&request);
        let controls = Controls {
            roster: Roster::new(Rc::clone(daemon), attached, home),
            switcher,
            errands: Errands::new(Rc::clone(daemon), origin),
            copier: Copier::new(paste_buffer, settings.has_copy_command),
            router: Router::new(settings.keymap),
        };
        let arrival = Some(arrival).filter(|_| request.resume.is_none());
        Attachment::new(handshake, arrival, terminal, panes, controls, painter).run().await
    };
    Ok(attaching.await)
}

/// The request's settings, with the daemon's own where it gives none.
struct Settings {
    keymap: Keymap,
    status_bar: bool,
    native_scrollback: bool,
    replay: usize,
    clipboard: ClipboardAccess,
    wants_hints: bool,
    mouse: bool,
    has_copy_command: bool,
}

impl Settings {
    fn of(request: &Attach, config: &Config) -> Fallible<Settings> {
        let given = request.settings.clone().unwrap_or_else(|| config.view_settings());
        let status_bar = given.status_bar.unwrap_or(config.status_bar);
        let native_scrollback = given.native_scrollback.unwrap_or(config.native_scrollback);
        // A hand-over must leave no trace, and a recorder is no person.
        let is_handover = request.dump || request.init.is_some() && request.resume.is_none();
        Ok(Settings {
            wants_hints: given.hints.unwrap_or(config.hints) && !is_handover && !request.follow,
            mouse: given.mouse.unwrap_or(config.mouse) && !request.follow,
            // Only a client that has sent its own command can run one.
            has_copy_command: request.settings.is_some() && !given.copy_command.is_empty(),
            keymap: Keymap::new(&given).map_err(invalid)?,
            status_bar,
            native_scrollback,
            replay: given.replay.unwrap_or(config.replay) as usize,
            clipboard: ClipboardAccess {
                write: given.clipboard_write.unwrap_or(config.clipboard_write),
                read: given.clipboard_read.unwrap_or(config.clipboard_read),
            },
        })
    }

    fn terminal<'a>(
        &self,
        connection: &'a mut Connection,
        request: &Attach,
        size: Size,
        now: Instant,
    ) -> Terminal<'a> {
        let options = ViewOptions {
            status_bar: self.status_bar,
            native_scrollback: self.native_scrollback,
            mouse: self.mouse,
            is_owners: connection.peer().is_owner(),
        };
        let browse_keys =
            self.keymap.keys_for(Action::History).unwrap_or_else(|| "`scrmux capture --history`".into());
        Terminal::new(
            Link::new(connection, request.tty.as_ref(), now),
            Incoming::new(KeyTable::of(&request.terminal), now),
            Probe::new(request.terminal.cell_pixels),
            View::new(Caps::from(&request.terminal), size, options, Follower::new(browse_keys)),
        )
    }

    fn painter(&self, request: &Attach) -> Painter {
        Painter::new(
            PaintOptions {
                clipboard: self.clipboard,
                follows_size: request.follow,
                leaves_dump: request.dump,
                help_keys: self.keymap.keys_for(Action::Help),
                has_local_echo: request.echo,
            },
            Notices::new(self.wants_hints, &self.keymap),
        )
    }
}

async fn find_start(connection: &mut Connection, request: &Attach) -> Fallible<Start> {
    let resumed = request.resume.is_some();
    let Some(init) = &request.init else { return Ok(if resumed { Start::Resume } else { Start::Fresh }) };
    let mut shown = Box::new(connection.uploaded().await?);
    Ok(Start::Init { position: shown.notes.position.take(), shown, cursor: init.cursor, resumed })
}

/// Brings a saved session back. To a guest, a session that is not shared is one that does not exist.
async fn find_session(
    daemon: &Rc<Daemon>,
    peer: Peer,
    request: &Attach,
    origin: &Origin,
    hold: &mut Option<Hold>,
) -> Fallible<(Rc<Session>, Arrival)> {
    let found = match &request.resume {
        Some(position) => {
            let gone =
                || Failure::new(ErrorCode::NotFound, format!("the session {:?} has ended", request.name));
            let sessions = daemon.sessions.borrow();
            // If the focused pane has ended meanwhile, another takes its place.
            let panes = position.panes.iter().take(MAX_PANES).map(|pane| pane.session);
            let mut live = [position.session].into_iter().chain(panes).filter_map(|id| sessions.by_id(id));
            let shown = live.find(|session| session.meta().is_open_to(peer));
            shown.or_else(|| sessions.live_or_lingering(position.session)).map(Found::Live).ok_or_else(gone)
        }
        None if request.by_prefix && peer.is_owner() => {
            let name = daemon.sessions.borrow().complete(&request.name)?;
            daemon.find(&name)
        }
        None => daemon.find(&request.name),
    };
    match found {
        Ok(Found::Live(session)) if session.meta().is_open_to(peer) => Ok((session, Arrival::Plain)),
        _ if !peer.is_owner() => {
            Err(Failure::new(ErrorCode::Denied, "no session of that name is shared with you"))
        }
        Ok(Found::Saved(id)) if !request.read_only && !request.follow => {
            let name = daemon.sessions.borrow().name_of(id)?;
            let session = create::revive(daemon, &name, id, origin).await?;
            *hold = Some(session.watchers().hold());
            Ok((session, Arrival::Restored))
        }
        Ok(Found::Saved(id)) => {
            let name = daemon.sessions.borrow().name_of(id)?;
            daemon.session(&name).map(|session| (session, Arrival::Plain))
        }
        Ok(Found::Live(_)) => daemon.session(&request.name).map(|session| (session, Arrival::Plain)),
        Err(missing) => Err(missing),
    }
}

/// Makes `session` the focused one of a position, if it is one of the other panes there.
fn go_on_in(session: &Session, position: &mut Position) {
    if let Some(pane) = position.panes.iter().find(|pane| pane.session == session.id()) {
        position.line = pane.line;
        position.clears = pane.clears;
        position.zoomed = false;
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
        connection.wire().send(reply).await?;
    }
    connection.until_closed().await
}
