//! The daemon. One thread serves every session and client, so a key takes no hop between threads;
//! work that grows with the history goes to short-lived threads, on cheap copies.

mod access;
mod agent;
mod attachment;
mod blocking;
mod connection;
mod create;
mod departed;
mod disk;
mod environment;
mod guests;
mod integration;
mod lifecycle;
mod listener;
mod log;
mod memory;
mod recovery;
mod registry;
mod requests;
mod saved;
mod session;
mod spawn;
mod wait;

use std::cell::{Cell, RefCell};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::{Duration, Instant, SystemTime};

use scrmux_proto::{ErrorCode, Event, EventKind, Failure};
use tokio::sync::{Notify, broadcast};
use tokio_util::sync::CancellationToken;

use crate::config::{Config, ConfigFile};
use crate::os::{process, systemd};
pub(crate) use recovery::{check_state, keep};

/// How many events a slow reader may fall behind before it is told that it lost some.
const EVENT_BACKLOG: usize = 1024;

type Fallible<T> = Result<T, Failure>;

fn invalid(message: impl Into<String>) -> Failure {
    Failure::new(ErrorCode::Invalid, message)
}

fn failed(message: impl Into<String>) -> Failure {
    Failure::new(ErrorCode::Failed, message)
}

fn now_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}

/// Unique among all sessions there have been, and not to be guessed: the standard library keys its
/// hashers from the system's random source.
fn random_id() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), now_ms())
}

/// When a wait of so many milliseconds is over; one too long to count never is.
fn deadline(milliseconds: Option<u64>) -> Option<Instant> {
    milliseconds.filter(|&ms| ms < 1 << 40).map(|ms| Instant::now() + Duration::from_millis(ms))
}

/// Sleeps until `deadline`, or without one for ever, with no timer.
async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

/// What all tasks share. No borrow is held across an `await`.
struct Daemon {
    socket: PathBuf,
    config_file: ConfigFile,
    config: RefCell<Config>,
    sessions: RefCell<registry::Registry>,
    starting: create::Starting,
    descriptors: recovery::DescriptorStore,
    saved: saved::SavedSessions,
    guests: RefCell<guests::Guests>,
    /// Each event with its session's id.
    events: broadcast::Sender<Rc<(u64, Event)>>,
    /// For `status`, by topic.
    warnings: RefCell<std::collections::BTreeMap<String, String>>,
    /// Memory was freed that may be worth giving back.
    freed: Notify,
    /// The session that a person typed into last, and when.
    last_key: Cell<Option<(u64, Instant)>>,
    next_source: Cell<u64>,
    started_ms: u64,
    /// Cancelled when a shutdown begins.
    stopping: CancellationToken,
    /// Cancelled when a shutdown has ended every session.
    stopped: CancellationToken,
}

impl Daemon {
    fn announce(&self, id: u64, name: &str, kind: EventKind) {
        if self.events.receiver_count() > 0 {
            _ = self.events.send(Rc::new((id, Event::new(name, kind))));
        }
    }

    /// A number for a terminal or a connection.
    fn next_source(&self) -> u64 {
        self.next_source.replace(self.next_source.get() + 1)
    }

    /// Logs trouble and keeps it for `status`, until `None` says that it is over.
    fn warn(&self, topic: &str, trouble: Option<String>) {
        let mut warnings = self.warnings.borrow_mut();
        match trouble {
            Some(trouble) if warnings.get(topic) != Some(&trouble) => {
                tracing::warn!("{trouble}");
                warnings.insert(topic.into(), trouble);
            }
            Some(_) => {}
            None => _ = warnings.remove(topic),
        }
    }

    /// All that `status` and `list` should tell the user.
    fn all_warnings(&self) -> Vec<String> {
        let mut all: Vec<String> = self.warnings.borrow().values().cloned().collect();
        all.extend(self.sessions.borrow().live().flat_map(|session| session.warnings()));
        all
    }
}

/// Runs the daemon until it is shut down.
pub(crate) fn run(socket: PathBuf, config_file: ConfigFile) -> anyhow::Result<()> {
    let inherited = crate::os::sys::inherit();
    crate::os::sys::use_one_heap();
    process::prepare_self("scrmux");
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        // Enough that some searches which take seconds leave threads for the rest.
        .max_blocking_threads(32)
        // A thread that lingered would wake an idle daemon when it finally left.
        .thread_keep_alive(Duration::from_millis(20))
        .build_local(Default::default())?;
    let flush_log = log::Flush;
    let result = runtime.block_on(lifecycle::serve(socket, config_file, inherited));
    // Whatever is left belongs to the next daemon, and must not be cleaned up.
    std::mem::forget(runtime);
    drop(flush_log);
    match result? {
        lifecycle::Ending::Done => Ok(()),
        lifecycle::Ending::WantsRestart => std::process::exit(systemd::RESTART_STATUS),
    }
}
