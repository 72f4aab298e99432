//! What each request does.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use scrmux_proto::{
    Bytes, Call, Capture, Detach, Dump, ErrorCode, Event, EventKind, Failure, NewSession, Reason, Reply,
    Request, Restore, SendInput, SessionInfo, Status,
};
use tokio::sync::broadcast::error::RecvError;

use super::connection::Connection;
use super::environment::{self, Origin};
use super::registry::Found;
use super::session::{Piece, Session};
use super::{Outcome, create, failed, guests, invalid, recovery, run, saved, until, wait};
use crate::input::{Code, Key, Mods};
use crate::screen::{Anchor, Pos, Size};
use crate::snapshot::{DumpFormat, Snapshot, render};

/// `send` waits while the program has this much unread, as a pipe would make it.
const MAX_UNREAD: usize = 8 << 20;
/// A screen of up to this many cells is rendered at once, and not on a thread.
const SMALL_SCREEN: usize = 32 << 10;
/// How long `detach` waits for the terminals to be let go.
const DETACH_TIME: Duration = Duration::from_secs(1);

/// When a wait of so many milliseconds is over; one too long to count never is.
pub(super) fn deadline(milliseconds: Option<u64>) -> Option<Instant> {
    milliseconds.filter(|&ms| ms < 1 << 40).map(|ms| Instant::now() + Duration::from_millis(ms))
}

impl Connection {
    pub(super) fn session(&self, name: &str) -> Outcome<Rc<Session>> {
        self.daemon.sessions.borrow().get(name)
    }

    fn find(&self, name: &str) -> Outcome<Found> {
        self.daemon.sessions.borrow().find(name)
    }

    pub(super) async fn handle(&mut self, request: Request) -> Outcome<Reply> {
        let daemon = &Rc::clone(&self.daemon);
        match request {
            Request::Ping => return Ok(Reply::Pong),
            Request::Status => return Ok(Reply::Status(self.status())),
            Request::List => return Ok(Reply::Sessions { sessions: self.list() }),
            Request::New(request) => return self.create(*request).await,
            Request::Draw { name, calls } => return self.draw(&name, &calls).await,
            Request::Getch { name, timeout_ms } => return self.getch(&name, timeout_ms).await,
            Request::Wait(request) => return wait::serve(self, request).await,
            Request::Run { name, command } => return run::serve(self, &name, &command).await,
            Request::Env { name } => {
                let session = self.session(&name)?;
                let variables =
                    environment::report(&daemon.socket, session.id, &session.core().meta.followed);
                return Ok(Reply::Env { variables });
            }
            Request::Kill { name } => match self.find(&name)? {
                Found::Live(session) => session.end(daemon, Reason::Killed).await,
                Found::Saved(id) => {
                    daemon.sessions.borrow_mut().saved.remove(&name);
                    daemon.saved.remove(id);
                }
            },
            Request::Rename { name, to } => self.rename(&name, &to).await?,
            Request::Resize { name, size } => {
                self.session(&name)?.resize(
                    daemon,
                    Size::from(size).checked().map_err(invalid)?,
                    Anchor::Natural,
                );
            }
            Request::Detach(request) => self.detach(request).await?,
            Request::Capture(request) => self.capture(request).await?,
            Request::Dump(request) => self.dump(request).await?,
            Request::Restore(Restore { name, at, .. }) => {
                let snapshot = self.uploaded().await?;
                self.session(&name)?.scr_restore(daemon, snapshot, at.map(Pos::from_yx))?;
            }
            Request::Send(request) => self.type_in(request).await?,
            Request::Events { name } => self.events(name.as_deref()).await?,
            Request::Share { name, user, write } => {
                guests::share(daemon, &*self.session(&name)?, &user, write)?
            }
            Request::Unshare { name, user } => {
                guests::unshare(daemon, &*self.session(&name)?, user.as_deref())?
            }
            Request::Upgrade { binary, fallback } => return Err(self.upgrade(binary, fallback).await),
            Request::Shutdown => {
                _ = self.send(Reply::Ok).await;
                daemon.stopping.cancel();
                // The client learns that all is done when the process ends.
                std::future::pending().await
            }
            Request::Hello(_)
            | Request::Input { .. }
            | Request::Resized { .. }
            | Request::Ack
            | Request::Leave => {
                return Err(invalid("that message has no meaning at this point"));
            }
            _ => {
                let message = format!(
                    "this daemon ({}) does not know that request; run `scrmux upgrade`",
                    crate::VERSION
                );
                return Err(Failure::new(ErrorCode::Unsupported, message));
            }
        }
        Ok(Reply::Ok)
    }

    fn status(&self) -> Status {
        let daemon = &self.daemon;
        Status::default()
            .pid(std::process::id())
            .version(crate::VERSION)
            .socket(daemon.socket.to_string_lossy())
            .binary(crate::paths::own_binary().unwrap_or_default().to_string_lossy())
            .binary_replaced(recovery::binary_is_replaced())
            .started_ms(daemon.started_ms)
            .sessions(daemon.sessions.borrow().live().count() as u32)
            .recovery(if daemon.holder.is_systemd() { "systemd" } else { "keeper" })
            .keeper(daemon.holder.keeper_pid())
            .warnings(daemon.warnings.borrow().values().cloned().collect::<Vec<_>>())
    }

    /// A guest sees the names and sizes of what is shared with them, and no more.
    fn list(&self) -> Vec<SessionInfo> {
        let sessions = self.daemon.sessions.borrow();
        if !self.peer.is_owner() {
            let shared = sessions
                .live()
                .filter(|session| session.grant(self.peer.uid).is_some())
                .map(|session| session.info());
            return shared
                .map(|all| {
                    SessionInfo::default().name(all.name).state(all.state).cols(all.cols).rows(all.rows)
                })
                .collect();
        }
        let mut all: Vec<_> = sessions
            .live()
            .map(|s| s.info())
            .chain(sessions.saved.values().map(|(_, info)| info.clone()))
            .collect();
        all.sort_by(|a, b| a.name.cmp(&b.name));
        all
    }

    async fn create(&mut self, request: NewSession) -> Outcome<Reply> {
        let from = if request.from_dump { Some(self.uploaded().await?) } else { None };
        let (origin, hold) =
            (Origin::of(self.peer, request.env.as_deref(), request.cwd.as_ref()), request.hold);
        let session = create::create(&self.daemon, request, &origin, from)?;
        if hold {
            self.release_hold();
            self.holding = Rc::downgrade(&session);
        }
        Ok(Reply::Session(Box::new(session.info())))
    }

    async fn rename(&self, name: &str, to: &str) -> Outcome<()> {
        let found = self.find(name)?;
        if name != to {
            self.daemon.sessions.borrow().check_free(to)?;
            match found {
                Found::Live(session) => session.rename(&self.daemon, to),
                Found::Saved(id) => saved::rename(&self.daemon, id, name, to).await?,
            }
        }
        Ok(())
    }

    async fn detach(&self, Detach { name, client, others, .. }: Detach) -> Outcome<()> {
        let session = self.session(&name)?;
        let spared = session.core().leader().filter(|_| others).map(|leader| leader.id);
        let chosen = |id: u64| Some(id) != spared && client.is_none_or(|client| client == id);
        let seats: Vec<_> = session.core().seats.iter().filter(|seat| chosen(seat.id)).cloned().collect();
        if let (Some(client), true) = (client, seats.is_empty()) {
            let message = format!("no client {client} is attached to {name:?}; `scrmux list` shows them");
            return Err(Failure::new(ErrorCode::NotFound, message));
        }
        seats.iter().for_each(|seat| seat.post(|mail| mail.end = Some(Reason::Detached)));
        let gone =
            |(): &()| !session.core().seats.iter().any(|seat| seats.iter().any(|told| told.id == seat.id));
        _ = tokio::time::timeout(DETACH_TIME, session.watch().wait_for(gone)).await;
        Ok(())
    }

    async fn snapshot(&self, name: &str) -> Outcome<Snapshot> {
        match self.find(name)? {
            Found::Live(session) => Ok(session.scr_dump()),
            Found::Saved(id) => {
                Ok(Snapshot { notes: Default::default(), ..saved::load(&self.daemon, id).await? })
            }
        }
    }

    async fn capture(&mut self, Capture { name, format, history, join, .. }: Capture) -> Outcome<()> {
        let snapshot = self.snapshot(&name).await?;
        let size = snapshot.screen.size();
        if history || size.cols * size.rows > SMALL_SCREEN {
            self.stream(move |mut out| render(&snapshot.screen, format, history, join, &mut out)).await
        } else {
            self.send_pieces(snapshot.render(format, history, join).as_bytes()).await
        }
    }

    async fn dump(&mut self, Dump { name, region, .. }: Dump) -> Outcome<()> {
        let mut snapshot = self.snapshot(&name).await?;
        if let Some(region) = region {
            snapshot = Snapshot::of_region(&snapshot.screen, region).map_err(invalid)?;
        }
        self.send_dump(snapshot).await
    }

    pub(super) async fn send_dump(&mut self, snapshot: Snapshot) -> Outcome<()> {
        self.stream(move |out| out.write_all(&snapshot.to_bytes(DumpFormat::Native))).await
    }

    async fn draw(&mut self, name: &str, calls: &[Call]) -> Outcome<Reply> {
        if calls.iter().filter(|call| matches!(call, Call::Putwin { .. })).count() > 1 {
            return Err(invalid("a request may hold one putwin"));
        }
        let mut dump = None;
        let cursor = self.session(name)?.draw(&self.daemon, calls, |snapshot| dump = Some(snapshot))?;
        if let Some(snapshot) = dump {
            self.send_dump(snapshot).await?;
        }
        let (y, x) = cursor.to_yx();
        Ok(Reply::Drawn { y, x })
    }

    async fn getch(&mut self, name: &str, timeout_ms: Option<u64>) -> Outcome<Reply> {
        let session = self.session(name)?;
        if !session.core().is_blank() {
            return Err(invalid(format!(
                "the keys of {name:?} go to its program; only a blank session has getch"
            )));
        }
        let (mut changes, deadline) = (session.watch(), deadline(timeout_ms));
        let next = async {
            loop {
                if let Some(kind) = session.core_mut().take_typed() {
                    return Ok(Reply::Event(Event::new(name, kind)));
                } else if session.core().end.is_some() {
                    return Err(failed(format!("the session {name:?} has ended")));
                }
                tokio::select! {
                    _ = changes.changed() => {}
                    () = until(deadline) => return Err(Failure::new(ErrorCode::Timeout, "no key came in time")),
                }
            }
        };
        self.attending(next).await?
    }

    async fn type_in(&mut self, request: SendInput) -> Outcome<()> {
        let SendInput { name, text, paste, more, keys, enter, .. } = request;
        let mut keys =
            keys.iter().map(|key| key.parse()).collect::<Result<Vec<Key>, _>>().map_err(invalid)?;
        keys.extend(enter.then(|| Key::new(Code::ENTER, Mods::empty())));
        let (session, source) = (self.session(&name)?, self.source);
        while session.input_backlog(source) > MAX_UNREAD && session.core().program.is_some() {
            self.attending(session.drained.notified()).await?;
        }
        if session.core().meta.exit.is_some() {
            return Err(failed(format!("the program of {name:?} has ended")));
        }
        wait::note_sent(&mut session.core_mut(), &text, keys.iter().any(|key| key.code == Code::ENTER));
        if !paste || !self.pasting.ptr_eq(&Rc::downgrade(&session)) {
            self.end_paste();
        }
        if paste {
            self.pasting = Rc::downgrade(&session);
            session.type_in(source, Piece::PasteStart);
            session.type_in(source, Piece::Pasted(&defuse(&text)));
            if !more {
                self.end_paste();
            }
        } else {
            session.type_in(source, Piece::Keys(&text));
        }
        for key in keys {
            session.press(source, key);
        }
        session.flush_input();
        Ok(())
    }

    /// The stream for one session ends with that session.
    async fn events(&mut self, name: Option<&str>) -> Outcome<()> {
        let only = name.map(|name| self.session(name)).transpose()?.map(|session| session.id);
        let mut events = self.daemon.events.subscribe();
        self.send(Reply::Ok).await?;
        loop {
            let event = match self.attending(events.recv()).await? {
                Ok(event) if only.is_none_or(|id| id == event.0) => event.1.clone(),
                Ok(_) => continue,
                Err(RecvError::Lagged(count)) => Event::new(name.unwrap_or(""), EventKind::Lost { count }),
                Err(RecvError::Closed) => return Ok(()),
            };
            let last = only.is_some() && event.kind == EventKind::Closed;
            self.send(Reply::Event(event)).await?;
            if last {
                return Ok(());
            }
        }
    }

    /// Returns only if the upgrade is refused.
    async fn upgrade(&mut self, binary: Option<Bytes>, fallback: Option<Bytes>) -> Failure {
        let path = |bytes: Bytes| PathBuf::from(OsStr::from_bytes(&bytes));
        match recovery::prepare(&self.daemon, binary.map(path), fallback.map(path)).await {
            Ok(binary) => {
                recovery::execute(&self.daemon, &binary, || _ = self.wire.send(Reply::Ok).now_or_never())
            }
            Err(refusal) => refusal,
        }
    }
}

/// Makes any end-of-paste marker in pasted text harmless, by spelling its Escape as a symbol.
fn defuse(text: &[u8]) -> Vec<u8> {
    let (mut safe, mut from) = (Vec::with_capacity(text.len()), 0);
    for at in memchr::memmem::find_iter(text, crate::input::PASTE_END) {
        safe.extend_from_slice(&text[from..at]);
        safe.extend("␛".as_bytes());
        from = at + 1;
    }
    safe.extend_from_slice(&text[from..]);
    safe
}
