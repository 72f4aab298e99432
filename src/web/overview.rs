//! The sessions that a link opens, kept up to date for all its browsers.

use std::time::{Duration, Instant};

use scrmux_proto::{Activity, SessionInfo, State};
use serde::Serialize;
use tokio::sync::{Notify, watch};

use super::{Ending, Options};
use crate::client::{Redial, Setback};
use crate::{Client, Error};

/// The list is read at most this often, and for at most a twentieth of the daemon's time.
const MIN_PAUSE: Duration = Duration::from_millis(200);
const PAUSE_FACTOR: u32 = 20;
const RETRY_DELAY: Duration = Duration::from_secs(1);

/// All that a browser is told of a session that it does not watch.
#[derive(Clone, PartialEq, Serialize)]
pub(super) struct Entry {
    pub id: String,
    name: String,
    title: String,
    activity: Activity,
    exited: bool,
}

#[derive(Default)]
pub(super) struct Overview {
    /// The most urgent first; `None` until they have been read.
    entries: watch::Sender<Option<Vec<Entry>>>,
}

fn entries_of(sessions: Vec<SessionInfo>, options: &Options) -> Vec<Entry> {
    let entry = |session: SessionInfo| {
        let id = session.id.filter(|id| options.opens(id))?;
        let activity = session.activity.unwrap_or_default();
        Some(Entry {
            id,
            name: session.name,
            title: session.title,
            activity,
            exited: session.state == State::Exited,
        })
    };
    let mut entries: Vec<Entry> = sessions.into_iter().filter_map(entry).collect();
    entries.sort_by_key(|entry| entry.activity.state);
    entries
}

impl Overview {
    pub(super) fn subscribe(&self) -> watch::Receiver<Option<Vec<Entry>>> {
        self.entries.subscribe()
    }

    /// Returns once there is nothing left to show.
    pub(super) async fn follow(&self, options: &Options) -> Ending {
        let mut redial = Redial::default();
        let ending = loop {
            match self.follow_one_link(options, &mut redial).await {
                Ok(ending) => break ending,
                Err(Error::NoDaemon(_)) => break Ending::DaemonGone,
                // A daemon may be stopped for a while, and a link to another machine may come back.
                Err(_) => tokio::time::sleep(RETRY_DELAY).await,
            }
        };
        // The browsers are still getting the last screens.
        tokio::time::sleep(MIN_PAUSE).await;
        ending
    }

    async fn follow_one_link(&self, options: &Options, redial: &mut Redial) -> crate::Result<Ending> {
        let mut events = match Client::try_connecting(&options.daemon, redial).await {
            Err(Setback::Lasting(_)) => return Ok(Ending::LoginRefused),
            client => client?.events(None).await?,
        };
        *redial = Redial::default();
        let mut client = Client::connect_to_running(&options.daemon).await?;
        let is_stale = Notify::new();
        let hear = async {
            while events.next().await?.is_some() {
                is_stale.notify_one();
            }
            Ok(Ending::DaemonGone)
        };
        let read = async {
            loop {
                let began = Instant::now();
                let entries = Some(entries_of(client.list().await?, options));
                let are_all_gone = options.sessions.is_some() && entries.as_ref().is_some_and(Vec::is_empty);
                self.entries.send_if_modified(|known| std::mem::replace(known, entries.clone()) != entries);
                if are_all_gone {
                    return Ok(Ending::SessionsEnded);
                }
                tokio::time::sleep((began.elapsed() * PAUSE_FACTOR).clamp(MIN_PAUSE, 5 * RETRY_DELAY)).await;
                is_stale.notified().await;
            }
        };
        tokio::select! {
            biased;
            ending = hear => ending,
            ending = read => ending,
        }
    }
}
