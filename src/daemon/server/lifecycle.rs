//! Starting, reloading and stopping.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use anyhow::Context;
use scrmux_proto::Reason;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::spawn_local;

use super::state::Server;
use super::{guests, listener};
use crate::config::{Config, ConfigFile};
use crate::daemon::common::{disk, log, memory};
use crate::daemon::manager::{Daemon, attention, ending, takeover};
use crate::daemon::recovery::{DescriptorStore, Inheritance};
use crate::daemon::session::persistence;
use crate::os::systemd::{Job, Unit};
use crate::os::{memory_file, paths, systemd};

/// The name of the descriptor that holds the last good configuration, for the next daemon.
const GOOD_CONFIG: &str = "config";
/// The file in which a daemon that had to stop tells the next what it could not save.
const LOSS_NOTE: &str = "unsaved";
/// How long terminals get to draw their last frame at a shutdown.
const FAREWELL: Duration = Duration::from_secs(2);
/// How long the daemon waits for the disk to read the configuration, or to tidy up at the end.
const DISK_TIME: Duration = Duration::from_secs(2);

pub(crate) enum Ending {
    Done,
    /// The sessions are left with systemd, which has no plan to start another daemon.
    WantsRestart,
}

pub(crate) async fn serve(
    socket: PathBuf,
    config_file: ConfigFile,
    mut inherited: Inheritance,
) -> anyhow::Result<Ending> {
    let [mut terminate, mut interrupt, mut hangup] =
        [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?];
    // With a handler, a limit on file size is an error and not death.
    let _too_large = signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?;
    let last_good = inherited.take(GOOD_CONFIG).map(File::from);
    if inherited.is_empty() {
        config_file.load()?;
    }
    let claim = listener::claim(socket, &mut inherited)?;
    log::start();

    let unit = Unit::own().await;
    let descriptors = DescriptorStore::new(
        &mut inherited,
        unit.as_ref(),
        last_good.is_some(),
        claim.socket.clone(),
        config_file.clone(),
    );
    let daemon = Rc::new(Daemon::new(claim.socket.clone(), descriptors));
    let server = Rc::new(Server::new(Rc::clone(&daemon)));
    if let Some(file) = last_good {
        let mut text = vec![0; file.metadata()?.len() as usize];
        file.read_exact_at(&mut text, 0)?;
        daemon.config.replace(Config::parse(&String::from_utf8_lossy(&text)).unwrap_or_default());
        daemon.descriptors.adopt(GOOD_CONFIG, Rc::new(file));
    }
    reload(&daemon, &config_file).await;
    report_last_daemons_loss(&daemon);
    listener::start(&server, claim)?;
    daemon.saved.start(&daemon.socket, &daemon.descriptors, &mut inherited);
    takeover::recover_all(&daemon, inherited);
    let opened = daemon.guest_socket.update(&daemon.sessions.borrow());
    daemon.warnings.set("guests", opened.err().map(|failure| failure.message));
    daemon.descriptors.ensure_keeper(&daemon.warnings);
    spawn_local(Rc::clone(&daemon.descriptors).watch_keeper(Rc::clone(&daemon.warnings)));
    spawn_local(guests::admit(Rc::clone(&server)));
    spawn_local(attention::pass_on_calls(Rc::clone(&daemon)));
    spawn_local(memory::give_back_what_is_freed());
    spawn_local(systemd::feed_watchdog());
    tracing::info!(version = crate::VERSION, socket = %daemon.socket.display(), "daemon ready");
    report_ready(&daemon, unit.as_ref());

    let terminated = loop {
        tokio::select! {
            _ = hangup.recv() => reload(&daemon, &config_file).await,
            _ = interrupt.recv() => break false,
            () = daemon.stopping.cancelled() => break false,
            _ = terminate.recv() => break true,
        }
    };
    if terminated && daemon.descriptors.is_systemd() {
        // Asking may take longer than a session lingers.
        ending::keep_lingering_saved(&daemon);
        match systemd::pending_job().await {
            Some(Job::Stop) => {}
            Some(Job::Restart) => return Ok(hand_over(&daemon, Ending::Done).await),
            None => return Ok(hand_over(&daemon, Ending::WantsRestart).await),
        }
    }
    if terminated {
        ending::keep_lingering_saved(&daemon);
    }
    shut_down(&server).await;
    Ok(Ending::Done)
}

fn report_last_daemons_loss(daemon: &Daemon) {
    let note = paths::private_dir(&daemon.socket).join(LOSS_NOTE);
    if let Ok(cause) = std::fs::read_to_string(&note) {
        daemon.warnings.set(LOSS_NOTE, Some(format!("the last daemon stopped with work unsaved: {cause}")));
        _ = std::fs::remove_file(note);
    }
}

fn report_ready(daemon: &Daemon, unit: Option<&Unit>) {
    daemon.warnings.set("unit", unit.and_then(Unit::flaw));
    let keeper = daemon.descriptors.keeper_pid().filter(|_| unit.is_some_and(Unit::should_follow_keeper));
    if let Err(error) = systemd::notify_ready(keeper) {
        tracing::warn!(%error, "cannot tell systemd that the daemon is ready");
    }
}

async fn hand_over(daemon: &Daemon, ending: Ending) -> Ending {
    tracing::info!("leaving the sessions with systemd");
    _ = daemon.saved.flush().await;
    for session in daemon.sessions.borrow().live() {
        persistence::hand_over(session);
    }
    ending
}

async fn shut_down(server: &Server) {
    let daemon = server.daemon();
    tracing::info!("shutting down");
    daemon.stopping.cancel();
    systemd::notify_stopping();
    let lingering: Vec<_> = daemon.sessions.borrow().lingering().cloned().collect();
    let decisions =
        futures_util::future::join_all(lingering.iter().map(|session| ending::decide(daemon, session)));
    _ = tokio::time::timeout(DISK_TIME, decisions).await;
    daemon.services.read_batches_now().await;
    if let Err(failure) = daemon.saved.flush().await {
        tracing::error!("shutting down all the same: {}", failure.message);
        // The state folder is what failed, so the note goes beside the socket.
        _ = std::fs::write(paths::private_dir(&daemon.socket).join(LOSS_NOTE), &failure.message);
    }
    let sessions: Vec<_> = daemon.sessions.borrow().live().cloned().collect();
    let endings = sessions.iter().map(|session| async {
        ending::end(daemon, session, Reason::Shutdown).await;
        _ = tokio::time::timeout(FAREWELL, session.until(|session| session.viewers().count() == 0)).await;
    });
    futures_util::future::join_all(endings).await;
    server.stopped().cancel();
    // A stream of events that is cut before its end looks like a crash to its reader.
    _ = tokio::time::timeout(FAREWELL, daemon.services.until_nobody_subscribes()).await;
    listener::close(daemon);
    let socket = daemon.socket.clone();
    disk::STATE.submit(move || paths::withdraw_announcement(&socket));
    _ = disk::within(DISK_TIME, disk::settle()).await;
    daemon.descriptors.dismiss();
}

/// Reads the configuration; a broken one leaves the last good one in force.
async fn reload(daemon: &Daemon, config_file: &ConfigFile) {
    let file = config_file.clone();
    let read = disk::within(DISK_TIME, disk::CONFIG.run(move || Ok(file.load()))).await;
    let read = read.with_context(|| format!("cannot read {}", config_file.path.display()));
    let loaded = read.flatten().map(|loaded| {
        let (config, text) = loaded.unwrap_or_default();
        daemon.config.replace(config);
        let copy = memory_file::create("scrmux-config");
        if let Some(copy) = copy.ok().filter(|mut copy: &File| copy.write_all(text.as_bytes()).is_ok()) {
            daemon.descriptors.hold(GOOD_CONFIG, Rc::new(copy));
        }
    });
    daemon.services.set_picture_limit(daemon.config.borrow().picture_memory << 20);
    daemon.saved.set_interval(daemon.config.borrow().save_interval);
    log::set_level(daemon.config.borrow().log_level);
    daemon.warnings.set(
        "config",
        loaded.err().map(|error| format!("{error:#}; the daemon keeps its last good configuration")),
    );
}
