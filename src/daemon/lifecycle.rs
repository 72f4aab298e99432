//! Starting, reloading and stopping.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use nix::sys::memfd::{MFdFlags, memfd_create};
use scrmux_proto::Reason;
use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::spawn_local;

use super::recovery::{self, Holder, Inheritance};
use super::{Daemon, EVENT_BACKLOG, guests, listener, log, now_ms, saved};
use crate::config::{Config, ConfigFile};
use crate::paths;

/// The name of the descriptor that holds the last good configuration, for the next daemon.
const GOOD_CONFIG: &str = "config";
/// How long terminals get to draw their last frame at a shutdown.
const FAREWELL: Duration = Duration::from_secs(2);
/// Memory is given back this long after it was freed, so that a run of frees is one trim.
const TRIM_DELAY: Duration = Duration::from_millis(100);

pub(super) async fn serve(
    socket: PathBuf,
    config_file: ConfigFile,
    inherited: Vec<(String, OwnedFd)>,
) -> anyhow::Result<()> {
    let mut inherited = Inheritance(inherited);
    let [mut terminate, mut interrupt, mut hangup] =
        [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?];
    // With a handler, a limit on file size is an error and not death.
    let _too_large = signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?;
    let last_good = inherited.take(GOOD_CONFIG).map(File::from);
    if inherited.0.is_empty() {
        config_file.load()?;
    }
    let claim = listener::claim(socket, &mut inherited)?;
    log::start();

    let holder = Holder::new(&mut inherited);
    let daemon = Rc::new(Daemon {
        saved: saved::Store::open(&claim.socket, &holder, &mut inherited),
        socket: claim.socket.clone(),
        config_file,
        config: RefCell::default(),
        sessions: RefCell::default(),
        starting: Default::default(),
        holder,
        guests: RefCell::default(),
        events: tokio::sync::broadcast::Sender::new(EVENT_BACKLOG),
        warnings: RefCell::default(),
        freed: Default::default(),
        last_key: Cell::new(None),
        next_source: Cell::new(1),
        started_ms: now_ms(),
        stopping: Default::default(),
    });
    if let Some(file) = last_good {
        let mut text = vec![0; file.metadata()?.len() as usize];
        file.read_exact_at(&mut text, 0)?;
        daemon.config.replace(Config::parse(&String::from_utf8_lossy(&text)).unwrap_or_default());
        daemon.holder.adopt(GOOD_CONFIG, Rc::new(file));
    }
    daemon.reload();
    listener::start(&daemon, claim)?;
    recovery::recover(&daemon, inherited);
    saved::start(&daemon);
    guests::update(&daemon).unwrap_or_else(|failure| daemon.warn("guests", Some(failure.message)));
    daemon.holder.ensure_keeper(&daemon);
    spawn_local(recovery::watch_keeper(Rc::clone(&daemon)));
    spawn_local(trim(Rc::clone(&daemon)));
    spawn_local(feed_watchdog());
    tracing::info!(version = crate::VERSION, socket = %daemon.socket.display(), "daemon ready");
    _ = sd_notify::notify(&[NotifyState::Ready]);

    loop {
        tokio::select! {
            _ = hangup.recv() => daemon.reload(),
            _ = interrupt.recv() => break,
            () = daemon.stopping.cancelled() => break,
            _ = terminate.recv() => {
                if daemon.holder.is_systemd() && !recovery::unit_is_stopping().await {
                    tracing::info!("leaving the sessions with systemd");
                    daemon.saved.flush(&daemon).await;
                    daemon.sessions.borrow().live().for_each(|session| session.hand_over());
                    return Ok(());
                }
                break;
            }
        }
    }
    shut_down(&daemon).await;
    Ok(())
}

async fn shut_down(daemon: &Rc<Daemon>) {
    tracing::info!("shutting down");
    daemon.stopping.cancel();
    _ = sd_notify::notify(&[NotifyState::Stopping]);
    daemon.saved.flush(daemon).await;
    let sessions: Vec<_> = daemon.sessions.borrow().live().cloned().collect();
    let endings = sessions.iter().map(|session| async {
        session.end(daemon, Reason::Shutdown).await;
        _ = tokio::time::timeout(FAREWELL, session.deserted()).await;
    });
    futures_util::future::join_all(endings).await;
    listener::close(daemon);
    paths::withdraw_announcement(&daemon.socket);
    daemon.holder.dismiss();
}

impl Daemon {
    /// Reads the configuration; a broken one leaves the last good one in force.
    fn reload(&self) {
        let loaded = self.config_file.load().map(|loaded| {
            let (config, text) = loaded.unwrap_or_default();
            self.config.replace(config);
            let copy = memfd_create("scrmux-config", MFdFlags::MFD_CLOEXEC).map(File::from);
            if let Some(copy) = copy.ok().filter(|mut copy: &File| copy.write_all(text.as_bytes()).is_ok()) {
                self.holder.hold(GOOD_CONFIG, Rc::new(copy));
            }
        });
        log::set_level(self.config.borrow().log_level);
        self.warn(
            "config",
            loaded.err().map(|error| format!("{error:#}; the daemon keeps its last good configuration")),
        );
    }
}

async fn trim(daemon: Rc<Daemon>) {
    loop {
        daemon.freed.notified().await;
        tokio::time::sleep(TRIM_DELAY).await;
        crate::sys::trim_heap();
    }
}

async fn feed_watchdog() {
    while let Some(period) = sd_notify::watchdog_enabled() {
        _ = sd_notify::notify(&[NotifyState::Watchdog]);
        tokio::time::sleep(period / 2).await;
    }
}
