//! The daemon as a process: its sockets, who may come in, and what each request does.

mod access;
mod conversation;
mod guests;
mod lifecycle;
mod listener;
mod requests;
mod state;

use std::path::PathBuf;
use std::time::Duration;

use crate::config::ConfigFile;
use crate::daemon::common::log;
use crate::daemon::recovery::Inheritance;
use crate::os::{process, systemd};

/// Runs the daemon until it is shut down.
pub(crate) fn run(socket: PathBuf, config_file: ConfigFile) -> anyhow::Result<()> {
    let inherited = Inheritance::claim();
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
