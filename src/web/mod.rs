//! The web view: a server that shows sessions to browsers. To the daemon it is a client like any other.
//!
//! | Part | Job |
//! |---|---|
//! | `site`, `token` | where it listens, which names it answers to, and the secret of the link |
//! | `listener`, `tls` | connections, until they have shown the token |
//! | `routes` | the page's files, the guards on each request, and the way in to a WebSocket |
//! | `visit` | one browser, between its WebSocket and its watch |
//! | `overview` | the sessions that the link opens |
//! | `page/` | what runs in the browser |

mod listener;
mod overview;
mod routes;
mod site;
mod tls;
mod token;
mod visit;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Context;
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use tokio_rustls::TlsAcceptor;

use crate::Address;
use overview::Overview;
pub(crate) use site::PublicUrl;
use site::Site;
use token::Token;

const MAX_BROWSERS: usize = 256;
/// How long the browsers get to hear why the link has ended.
const FAREWELL: Duration = Duration::from_millis(300);

pub(crate) struct Options {
    pub daemon: Address,
    /// The ids of the sessions that the link opens; `None` for all, later ones too.
    pub sessions: Option<Vec<String>>,
    pub may_write: bool,
    pub listen: SocketAddr,
    pub public_url: Option<PublicUrl>,
    /// The files of the certificate and its key.
    pub tls: Option<(PathBuf, PathBuf)>,
    pub expires: Option<SystemTime>,
}

impl Options {
    fn opens(&self, id: &str) -> bool {
        self.sessions.as_ref().is_none_or(|ids| ids.iter().any(|opened| opened == id))
    }
}

/// Why a link has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Stopped,
    Expired,
    SessionsEnded,
    DaemonGone,
    LoginRefused,
}

impl Ending {
    /// For the owner and for the browsers.
    pub(crate) fn describe(self) -> &'static str {
        match self {
            Ending::Stopped => "The owner has closed this link.",
            Ending::Expired => "This link has expired.",
            Ending::SessionsEnded => "The session has ended.",
            Ending::DaemonGone => "scrmux has been shut down.",
            Ending::LoginRefused => "ssh can no longer log in to the sessions' machine, or run scrmux there.",
        }
    }
}

/// What all the connections share.
struct Shared {
    options: Options,
    site: Site,
    token: Token,
    overview: Overview,
    /// Each browser that has shown the token holds one.
    admissions: Arc<Semaphore>,
    ending: watch::Sender<Option<Ending>>,
}

impl Shared {
    fn has_expired(&self) -> bool {
        self.options.expires.is_some_and(|expires| SystemTime::now() >= expires)
    }

    async fn until_expired(&self) {
        /// Timers stand still while the machine sleeps, so the clock is looked at this often.
        const LOOK_EVERY: Duration = Duration::from_secs(1);
        let Some(expires) = self.options.expires else { return std::future::pending().await };
        while let Ok(left) = expires.duration_since(SystemTime::now()) {
            tokio::time::sleep(left.min(LOOK_EVERY)).await;
        }
    }

    async fn until_ended(&self) -> Ending {
        let mut ending = self.ending.subscribe();
        ending.wait_for(Option::is_some).await.ok().and_then(|ending| *ending).unwrap_or(Ending::Stopped)
    }
}

pub(crate) struct Server {
    shared: Arc<Shared>,
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
}

impl Server {
    /// Checks the options, and listens.
    pub(crate) async fn bind(options: Options) -> anyhow::Result<Server> {
        site::check(options.listen, options.tls.is_some())?;
        let tls =
            options.tls.as_ref().map(|(certificate, key)| tls::acceptor(certificate, key)).transpose()?;
        let listener = TcpListener::bind(options.listen)
            .await
            .with_context(|| format!("cannot listen on {}", options.listen))?;
        let site = Site::new(
            listener.local_addr()?,
            tls.is_some(),
            options.public_url.as_ref(),
            &crate::os::paths::hostname(),
        );
        let shared = Shared {
            options,
            site,
            token: Token::new()?,
            overview: Overview::default(),
            admissions: Arc::new(Semaphore::new(MAX_BROWSERS)),
            ending: watch::Sender::new(None),
        };
        Ok(Server { shared: Arc::new(shared), listener, tls })
    }

    /// A browser sends a fragment to no server, so the token is in no log and no Referer.
    pub(crate) fn link(&self) -> String {
        format!("{}#{}", self.shared.site.url(), self.shared.token.reveal())
    }

    pub(crate) fn address(&self) -> std::io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Serves until `stop` is ready or the link ends by itself, and then cuts everybody off.
    pub(crate) async fn run(self, stop: impl Future<Output = ()>) -> Ending {
        let Server { shared, listener, tls } = self;
        let ending = tokio::select! {
            biased;
            () = stop => Ending::Stopped,
            () = shared.until_expired() => Ending::Expired,
            ending = shared.overview.follow(&shared.options) => ending,
            never = listener::accept_all(listener, tls, routes::router(Arc::clone(&shared))) => match never {},
        };
        shared.ending.send_replace(Some(ending));
        _ = tokio::time::timeout(FAREWELL, shared.admissions.acquire_many(MAX_BROWSERS as u32)).await;
        ending
    }
}
