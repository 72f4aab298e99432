//! Driving a session from a program.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::time::{Duration, Instant};

use scrmux_proto::{
    Activity, ActivityState, Attach, ErrorCode, Event, EventKind, PIECE, Position, Reply, Report, Request,
    SendInput, Size, Until, ViewSettings, Wait,
};

use super::screens::milliseconds;
use super::{Client, Error, Result};
use crate::input::PASTE_END;
use crate::refresh::Caps;

impl Client {
    /// Types into a session. The text may be of any length.
    pub async fn send(&mut self, mut input: SendInput) -> Result<()> {
        if input.delay_ms.is_some() {
            self.require("send.delay_ms", "`send --delay`")?;
        }
        let text = std::mem::take(&mut input.text);
        let mut rest = &text[..];
        while rest.len() > PIECE {
            let piece;
            (piece, rest) = rest.split_at(safe_cut(&rest[..PIECE]));
            let part =
                SendInput::default().name(&input.name).paste(input.paste).more(true).text(piece.to_vec());
            self.call(Request::Send(part)).await?;
        }
        self.call(Request::Send(input.text(rest.to_vec()))).await.map(drop)
    }

    /// Waits, through any crash or upgrade of the daemon. For [`Until::Exit`] it returns the program's
    /// status if that is known. A time-out is a refusal that carries the last screen.
    pub async fn wait(&mut self, name: &str, until: Until, timeout: Option<Duration>) -> Result<Option<i32>> {
        match self.wait_for_reply(name, until, timeout).await? {
            Reply::Exit(exit) => Ok(exit.status),
            _ => Ok(None),
        }
    }

    /// As [`Client::wait`], for an activity in one of `states`, which it returns.
    pub async fn wait_for_activity(
        &mut self,
        name: &str,
        states: &[ActivityState],
        timeout: Option<Duration>,
    ) -> Result<Activity> {
        self.require("report", "`wait --state`")?;
        match self.wait_for_reply(name, Until::State(states.into()), timeout).await? {
            Reply::Event(Event { kind: EventKind::Activity(change), .. }) => Ok(change.activity),
            _ => Err(Error::unexpected()),
        }
    }

    async fn wait_for_reply(&mut self, name: &str, until: Until, timeout: Option<Duration>) -> Result<Reply> {
        let began = Instant::now();
        let mut left = timeout;
        loop {
            let wait = Wait::default().name(name).until(until.clone()).timeout_ms(left.map(milliseconds));
            match self.call(Request::Wait(wait)).await {
                // The next call connects again, within the time that is left.
                Err(Error::Disconnected) => {}
                reply => return reply,
            }
            left = timeout.map(|timeout| timeout.saturating_sub(began.elapsed()));
        }
    }

    /// Sets a session's activity, as an OSC 7501 with this body would.
    pub(crate) async fn report(&mut self, name: &str, body: &str) -> Result<()> {
        self.call(Request::Report(Report::default().name(name).body(body))).await.map(drop)
    }

    /// Runs a command in the session's shell, writes its output to `out`, and returns its status.
    pub async fn run(
        &mut self,
        name: &str,
        command: &[impl AsRef<OsStr>],
        out: &mut impl Write,
    ) -> Result<Option<i32>> {
        let command = command.iter().map(|word| word.as_ref().as_bytes().to_vec().into()).collect();
        let write = |piece: &[u8]| out.write_all(piece).and_then(|()| out.flush());
        let Reply::Exit(exit) = self.stream(Request::Run { name: name.into(), command }, write).await? else {
            return Err(Error::unexpected());
        };
        Ok(exit.status)
    }

    /// The variables that follow the person, as the owner's latest terminal had them.
    pub async fn env(&mut self, name: &str) -> Result<BTreeMap<String, Option<OsString>>> {
        let (Reply::Env { variables }, _) = self.query(Request::Env { name: name.into() }).await? else {
            return Err(Error::unexpected());
        };
        Ok(variables
            .into_iter()
            .map(|(name, value)| (name, value.map(|value| OsString::from_vec(value.into_vec()))))
            .collect())
    }

    /// Subscribes to the events of one session, or of all. None after this returns is missed.
    pub async fn events(mut self, name: Option<&str>) -> Result<Events> {
        let name = name.map(String::from);
        self.call(Request::Events { name: name.clone() }).await?;
        Ok(Events { client: self, name })
    }

    /// Watches a session as the bytes that would draw it on an xterm, starting with what it shows now.
    pub async fn record(self, name: &str) -> Result<Recording> {
        self.begin_recording(Attach::default().name(name)).await
    }

    /// As [`Client::record`], for the composed screen of the session's layout.
    pub async fn record_layout(self, name: &str) -> Result<Recording> {
        self.require_layouts()?;
        self.begin_recording(Attach::default().name(name).layout(true)).await
    }

    async fn begin_recording(mut self, attach: Attach) -> Result<Recording> {
        let settings = ViewSettings::default().replay(0).status_bar(false).native_scrollback(true);
        let attach = attach.follow(true).label("recorder").terminal(Caps::describe_fullest());
        let attach = attach.settings(settings);
        self.call(Request::Attach(Box::new(attach.clone()))).await?;
        Ok(Recording { client: self, attach, position: None, undo: Vec::new(), on_alternate: false })
    }
}

/// Where to cut text so that the daemon sees whole any sequence that could end a paste.
pub(crate) fn safe_cut(text: &[u8]) -> usize {
    text.len() - (1..PASTE_END.len()).find(|&length| text.ends_with(&PASTE_END[..length])).unwrap_or(0)
}

/// A stream of events. It goes on through a crash or an upgrade of the daemon.
pub struct Events {
    client: Client,
    name: Option<String>,
}

impl Events {
    /// The next event; `None` once the session or the daemon has ended. It fails if the daemon
    /// can no longer be reached, as over a link that has dropped.
    pub async fn next(&mut self) -> Result<Option<Event>> {
        loop {
            match self.client.receive().await {
                Ok(Reply::Event(event)) => {
                    if let Some(name) = &mut self.name {
                        name.clone_from(&event.session);
                    }
                    return Ok(Some(event));
                }
                Ok(_) => return Ok(None),
                Err(Error::Disconnected) => {
                    let would_have_ended = self.client.serves("events.end");
                    self.client.in_step = false;
                    let request = Request::Events { name: self.name.clone() };
                    match self.client.query(request).await {
                        Ok(_) => {}
                        // A daemon that does not end the stream itself may have been shut down.
                        Err(Error::NoDaemon(_)) if !would_have_ended => return Ok(None),
                        Err(error) if error.code() == Some(ErrorCode::NotFound) => return Ok(None),
                        Err(error) => return Err(error),
                    }
                }
                Err(error) => return Err(error),
            }
        }
    }
}

/// A step of a [`Recording`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame {
    /// The terminal has this size from now on. The first frame is one of these.
    Size(Size),
    /// Text for the terminal.
    Output(String),
}

/// A session as it is drawn. A slow reader skips frames, and holds nobody up.
pub struct Recording {
    client: Client,
    attach: Attach,
    position: Option<Position>,
    /// What resets the modes that the frames so far have set.
    undo: Vec<u8>,
    on_alternate: bool,
}

impl Recording {
    /// What returns a terminal that has shown the frames so far to its primary screen and its own modes.
    pub(crate) fn take_reset(&mut self) -> String {
        let undo = String::from_utf8_lossy(&std::mem::take(&mut self.undo)).into_owned();
        if std::mem::take(&mut self.on_alternate) { undo + "\x1b[?1049l" } else { undo }
    }

    /// The next frame; `None` once the session has ended. Cancelling this loses nothing.
    pub async fn next(&mut self) -> Result<Option<Frame>> {
        loop {
            match self.client.receive().await {
                Ok(Reply::Resized { size }) => return Ok(Some(Frame::Size(size))),
                Ok(Reply::Output(output)) => {
                    self.client.wire.queue(Request::Ack)?;
                    self.position = output.position.or(self.position.take());
                    self.on_alternate = output.alternate.unwrap_or(self.on_alternate);
                    if let Some(undo) = output.undo {
                        self.undo = undo.into_vec();
                    }
                    return Ok(Some(Frame::Output(String::from_utf8_lossy(&output.bytes).into())));
                }
                Ok(Reply::Ended(_)) => return Ok(None),
                Ok(_) => {}
                Err(Error::Disconnected) => {
                    self.client.reconnect().await?;
                    let attach = self.attach.clone().resume(self.position.clone());
                    self.client.wire.queue(Request::Attach(Box::new(attach)))?;
                    // The next daemon takes the terminal to be on its primary screen, in its own modes.
                    return Ok(Some(Frame::Output(self.take_reset())));
                }
                Err(error) => return Err(error),
            }
        }
    }
}
