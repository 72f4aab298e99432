//! How long to wait for a daemon that says nothing.
//!
//! Replies come in order, so a connection cannot tell a long request from a daemon that is stopped
//! or hung. A second connection can: a daemon that works answers its handshake.

use std::time::Duration;

use scrmux_proto::{ErrorCode, Failure, Request};
use tokio::time::sleep;

use super::daemon_process;
use super::ssh::{Redial, Setback};
use super::{Address, Client, Error, Result};
use crate::os::process::Process;

/// How long a request may take before the daemon is tested. Over ssh the test costs a login.
const LOCAL_QUIET: Duration = Duration::from_secs(2);
const REMOTE_QUIET: Duration = Duration::from_secs(10);
/// How many seconds a handshake may take; the daemon may be recovering many sessions.
const ANSWER_SECONDS: u32 = 20;
/// The same for a daemon that is seen to be stopped, which a debugger may do for a moment.
const STOPPED_SECONDS: u32 = 3;
/// After a time-out, how long the daemon's own report of it, which has the screen, may take.
const REPORT_TIME: Duration = Duration::from_millis(200);
/// How much longer that report may take if the daemon is not seen to be stopped.
const BUSY_REPORT_TIME: Duration = Duration::from_millis(1300);

#[derive(Clone, Copy)]
pub(super) enum Patience {
    /// For as long as the daemon answers others.
    WhileAlive,
    /// For the time that the caller gave, whatever the daemon does.
    Timeout(Duration),
    /// The caller asked to wait, and a stopped daemon may be continued.
    Endless,
}

impl Patience {
    pub(super) fn of(request: &Request) -> Patience {
        let timeout_ms = match request {
            Request::Wait(wait) => wait.timeout_ms,
            Request::Getch { timeout_ms, .. } => *timeout_ms,
            Request::Run { .. } => None,
            _ => return Patience::WhileAlive,
        };
        timeout_ms.map(Duration::from_millis).map_or(Patience::Endless, Patience::Timeout)
    }

    /// Runs `work`, which talks to the daemon at `address`, until this patience runs out.
    pub(super) async fn limit<T>(
        self,
        address: &Address,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        tokio::select! {
            biased;
            result = work => result,
            error = self.run_out(address) => Err(error),
        }
    }

    async fn run_out(self, address: &Address) -> Error {
        match self {
            Patience::WhileAlive => {
                let cause = fall_silent(address).await;
                Error::other(format_args!("{cause} (it may yet do what was asked)"))
            }
            Patience::Timeout(time) => {
                sleep(time).await;
                sleep(REPORT_TIME).await;
                if !is_stopped(address) {
                    sleep(BUSY_REPORT_TIME).await;
                }
                let time = humantime::format_duration(time);
                let message = format!("timed out after {time}: {}", silence(address));
                Error::Refused(Box::new(Failure::new(ErrorCode::Timeout, message)))
            }
            Patience::Endless => std::future::pending().await,
        }
    }
}

/// Runs a handshake with a daemon on this machine; `None` if the daemon stays silent.
pub(super) async fn unless_silent<T>(address: &Address, handshake: impl Future<Output = T>) -> Option<T> {
    // Seconds are counted one by one, so that time for which this process was suspended is not
    // held against the daemon.
    let count = async {
        let mut stopped_for = 0;
        for _ in 0..ANSWER_SECONDS {
            sleep(Duration::from_secs(1)).await;
            stopped_for = if is_stopped(address) { stopped_for + 1 } else { 0 };
            if stopped_for == STOPPED_SECONDS {
                break;
            }
        }
    };
    tokio::select! {
        biased;
        result = handshake => Some(result),
        () = count => None,
    }
}

/// Returns, with the reason, once the daemon fails to answer a new connection.
async fn fall_silent(address: &Address) -> Error {
    // The tests are boxed, since they are large and few calls last long enough for one.
    let Some(host) = address.host() else {
        loop {
            sleep(LOCAL_QUIET).await;
            if Box::pin(unless_silent(address, Client::reach(address, false))).await.is_none() {
                return silence(address);
            }
        }
    };
    loop {
        sleep(REMOTE_QUIET).await;
        match Box::pin(Redial::default().attempt(address, host)).await {
            Ok(_) => {}
            Err(Setback::Passing(error)) => return error,
            // A login that needs a person says nothing about the daemon, and must not be repeated.
            Err(Setback::Lasting(_)) => std::future::pending().await,
        }
    }
}

fn is_stopped(address: &Address) -> bool {
    daemon_process::find(address).is_some_and(|process| process.is_stopped())
}

/// The error for a daemon that does not answer.
pub(super) fn silence(address: &Address) -> Error {
    let daemon = address.describe();
    let log = crate::os::paths::state_dir().join("daemon.log");
    let hint =
        if address.is_own() { format!("; see {} or the journal", log.display()) } else { String::new() };
    Error::Other(match daemon_process::find(address) {
        Some(process @ Process(pid)) if process.is_stopped() => {
            format!(
                "{daemon} (pid {pid}) does not answer: it is stopped, and `kill -CONT {pid}` continues it"
            )
        }
        Some(Process(pid)) => format!("{daemon} (pid {pid}) does not answer{hint}"),
        None => format!("{daemon} does not answer{hint}"),
    })
}
