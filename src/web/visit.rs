//! One browser that has shown the token. Its messages are JSON, and `page/protocol.d.ts` has their types.
//!
//! What the link allows is enforced here, and again by the daemon, which is told the same for each watch.

use std::net::IpAddr;
use std::time::Duration;

use axum::extract::ws::{CloseFrame, Message, WebSocket};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures_util::future::OptionFuture;
use scrmux_proto::{Ended, ErrorCode, History, Picture, ReadHistory, Reason, Watch, WatchInput};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, interval_at, sleep_until, timeout};

use super::overview::Entry;
use super::{Ending, Shared};
use crate::client::{Redial, Setback};
use crate::{Client, Watched, Watching};

/// By these the page knows a link that has dropped in silence, and we know a browser that has.
const HEARTBEAT: Duration = Duration::from_secs(5);
const MAX_SILENCE: Duration = Duration::from_secs(60);
/// A closing frame goes into an empty buffer at once, or is not worth waiting for.
const CLOSING_TIME: Duration = Duration::from_millis(200);
/// Each watch is logged and announced, so a page may not begin them without pause.
const BETWEEN_WATCHES: Duration = Duration::from_millis(250);

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum FromPage {
    /// The id of the session to show.
    Watch(String),
    Ack,
    History(ReadHistory),
    Input(WatchInput),
}

/// An `Update` goes as it is, beside these.
#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum ToPage<'a> {
    Hello {
        write: bool,
    },
    Sessions(&'a [Entry]),
    /// The updates from here on are for a new watch, of the session with this id.
    Watching(&'a str),
    History(History),
    Picture {
        id: &'a str,
        media_type: &'a str,
        base64: String,
        forget: &'a [String],
    },
    Ended(Ended),
    Notice(&'a str),
    Heartbeat {},
}

/// Why a WebSocket is closed.
#[derive(Clone, Copy)]
pub(super) enum Closing {
    WrongToken,
    Full,
    LinkEnded(Ending),
    Detached,
    /// The browser or the daemon has gone, or has broken the protocol. A page tries again by itself.
    Broken,
}

impl From<crate::Error> for Closing {
    fn from(_: crate::Error) -> Closing {
        Closing::Broken
    }
}

pub(super) async fn close(mut socket: WebSocket, closing: Closing) {
    /// With this code a page stays away, and shows the reason.
    const FINAL: u16 = 4000;
    const TRY_AGAIN_LATER: u16 = 1013;
    let (code, reason) = match closing {
        Closing::WrongToken => (FINAL, "This link is not valid. Copy it again, or ask for a new one."),
        Closing::LinkEnded(ending) => (FINAL, ending.describe()),
        Closing::Detached => (FINAL, "The owner has cut you off."),
        Closing::Full => (TRY_AGAIN_LATER, "Too many browsers are watching."),
        Closing::Broken => (TRY_AGAIN_LATER, ""),
    };
    _ = timeout(CLOSING_TIME, socket.send(Message::Close(Some(CloseFrame { code, reason: reason.into() }))))
        .await;
}

/// `session` is the id of the one that the page showed before it was cut off.
pub(super) async fn serve(socket: WebSocket, shared: &Shared, peer: IpAddr, session: Option<String>) {
    let mut visit = Visit {
        socket,
        shared,
        peer,
        watching: None,
        showing: Showing::Undecided,
        next_watch: Instant::now(),
    };
    let closing = tokio::select! {
        biased;
        ending = shared.until_ended() => Closing::LinkEnded(ending),
        Err(closing) = visit.run(session) => closing,
    };
    visit.watching = None;
    close(visit.socket, closing).await;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Showing {
    /// The page has had no session yet, and takes the most urgent.
    Undecided,
    Session,
    /// Its session has ended. Only the person may choose the next, since their keys would go to it.
    Overview,
}

struct Visit<'a> {
    socket: WebSocket,
    shared: &'a Shared,
    peer: IpAddr,
    /// A watch is what the owner is told of, sees in `list` and can cut off. So there is one for as long as
    /// there is a session, even while the page is shown nothing of it.
    watching: Option<Watching>,
    showing: Showing,
    next_watch: Instant,
}

impl Visit<'_> {
    async fn run(&mut self, session: Option<String>) -> Result<std::convert::Infallible, Closing> {
        self.send(&ToPage::Hello { write: self.shared.options.may_write }).await?;
        if let Some(id) = session {
            self.watch(&id).await?;
        }
        let mut overview = self.shared.overview.subscribe();
        overview.mark_changed();
        let mut heartbeat = interval_at(Instant::now() + HEARTBEAT, HEARTBEAT);
        heartbeat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut heard_at = Instant::now();
        loop {
            let is_congested = self.watching.as_ref().is_some_and(Watching::is_congested);
            let had_watch = self.watching.is_some();
            tokio::select! {
                message = self.socket.recv(), if !is_congested => {
                    heard_at = Instant::now();
                    self.take_message(message.and_then(Result::ok).ok_or(Closing::Broken)?).await?;
                }
                Some(watched) = OptionFuture::from(self.watching.as_mut().map(Watching::next)) => self.pass_on(watched?).await?,
                Ok(()) = overview.changed() => {
                    let entries = overview.borrow_and_update().clone();
                    if let Some(entries) = entries {
                        self.show_overview(&entries).await?;
                    }
                }
                _ = heartbeat.tick() => {
                    if heard_at.elapsed() > MAX_SILENCE {
                        return Err(Closing::Broken);
                    }
                    self.write(Message::Ping(Default::default())).await?;
                    self.send(&ToPage::Heartbeat {}).await?;
                }
                // Nothing else tells when the daemon has taken what was waiting.
                () = tokio::time::sleep(Duration::from_millis(10)), if is_congested => {}
            }
            if had_watch && self.watching.is_none() {
                overview.mark_changed();
            }
        }
    }

    /// Nobody sees the list without the owner's knowing, since a watch always comes first.
    async fn show_overview(&mut self, entries: &[Entry]) -> Result<(), Closing> {
        for entry in entries {
            if self.watching.is_some() {
                break;
            }
            let is_to_be_shown = self.showing == Showing::Undecided;
            self.watching = match self.begin_watch(&entry.id, is_to_be_shown).await {
                // The daemon may be shutting down, which the page is to be told as such.
                Err(_) if !is_to_be_shown => None,
                watching => watching?,
            };
            if is_to_be_shown && self.watching.is_some() {
                self.showing = Showing::Session;
                self.send(&ToPage::Watching(&entry.id)).await?;
            }
        }
        if self.watching.is_some() || entries.is_empty() {
            self.send(&ToPage::Sessions(entries)).await?;
        }
        Ok(())
    }

    async fn take_message(&mut self, message: Message) -> Result<(), Closing> {
        let Message::Text(text) = message else { return Ok(()) };
        let shown = self.watching.as_mut().filter(|_| self.showing == Showing::Session);
        match (serde_json::from_str(&text).map_err(|_| Closing::Broken)?, shown) {
            (FromPage::Watch(id), _) => self.watch(&id).await?,
            (FromPage::Input(_), _) if !self.shared.options.may_write => {
                self.send(&ToPage::Notice("This link is read-only.")).await?
            }
            (FromPage::Input(input), Some(watching)) => watching.input(input)?,
            (FromPage::Ack, Some(watching)) => watching.acknowledge()?,
            (FromPage::History(request), Some(watching)) => watching.read_history(request)?,
            (_, None) => {}
        }
        Ok(())
    }

    /// To the page, a session that the link does not open is one that has ended.
    async fn watch(&mut self, id: &str) -> Result<(), Closing> {
        sleep_until(self.next_watch).await;
        self.next_watch = Instant::now() + BETWEEN_WATCHES;
        self.watching = None;
        self.watching = self.begin_watch(id, true).await?;
        self.showing = if self.watching.is_some() { Showing::Session } else { Showing::Overview };
        self.send(&ToPage::Watching(id)).await?;
        if self.watching.is_none() {
            self.send(&ToPage::Ended(Ended::default().reason(Reason::Exited))).await?;
        }
        Ok(())
    }

    /// `None` if the link opens no such session. A watch that is not to be shown gets no acknowledgement, and
    /// so costs the daemon two updates.
    async fn begin_watch(&mut self, id: &str, is_to_be_shown: bool) -> Result<Option<Watching>, Closing> {
        let options = &self.shared.options;
        if !options.opens(id) {
            return Ok(None);
        }
        let request = Watch::default()
            .id(id.to_owned())
            .layout(is_to_be_shown)
            .pictures(is_to_be_shown)
            .only(options.sessions.clone())
            .write(options.may_write)
            .user(format!("a browser at {}", self.peer))
            .label("web");
        let client = match Client::try_connecting(&options.daemon, &mut Redial::default()).await {
            Err(Setback::Lasting(_)) => return Err(Closing::LinkEnded(Ending::LoginRefused)),
            client => client.map_err(crate::Error::from)?,
        };
        match client.watch(request).await {
            Err(error) if error.code() == Some(ErrorCode::NotFound) => Ok(None),
            watching => Ok(Some(watching?)),
        }
    }

    async fn pass_on(&mut self, watched: Watched) -> Result<(), Closing> {
        if let Watched::Ended(ended) = &watched {
            if ended.reason == Reason::Detached {
                return Err(Closing::Detached);
            }
            self.watching = None;
        }
        match watched {
            _ if self.showing != Showing::Session => Ok(()),
            Watched::Update(update) => self.send(&update).await,
            Watched::History(history) => self.send(&ToPage::History(history)).await,
            Watched::Picture(Picture { id, media_type, bytes, forget, .. }) => {
                let base64 = BASE64_STANDARD.encode(bytes);
                self.send(&ToPage::Picture { id: &id, media_type: &media_type, base64, forget: &forget })
                    .await
            }
            Watched::Refused(failure) => self.send(&ToPage::Notice(&failure.message)).await,
            Watched::Ended(ended) => {
                self.showing = Showing::Overview;
                self.send(&ToPage::Ended(ended)).await
            }
        }
    }

    async fn send(&mut self, message: &(impl Serialize + Sync)) -> Result<(), Closing> {
        self.write(Message::text(serde_json::to_string(message).map_err(|_| Closing::Broken)?)).await
    }

    async fn write(&mut self, message: Message) -> Result<(), Closing> {
        timeout(MAX_SILENCE, self.socket.send(message)).await.ok().and_then(Result::ok).ok_or(Closing::Broken)
    }
}
