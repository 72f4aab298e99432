//! The log: to the journal under systemd, else to a file of bounded size, and to a terminal if
//! the daemon was started in one.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::RwLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::prelude::*;

use super::disk;
use crate::os::{paths, systemd};

/// At this size the file becomes `daemon.log.1`, so the two never take more than twice this.
const MAX_LOG: u64 = 512 << 10;
/// Lines that may wait for the disk. Any more are counted and dropped.
const MAX_BACKLOG: usize = 1024;
/// How long a daemon that ends waits for its last lines to be written.
const LAST_LINES: Duration = Duration::from_secs(1);

static DROPPED: AtomicUsize = AtomicUsize::new(0);
static LEVEL: RwLock<LevelFilter> = RwLock::new(LevelFilter::INFO);

pub(crate) fn set_level(level: LevelFilter) {
    if let Ok(mut current) = LEVEL.write() {
        *current = level;
    }
}

/// The file is opened for each line, since lines are rare: so a removed file needs no handling.
fn append(line: &[u8]) -> io::Result<()> {
    if io::stderr().is_terminal() {
        _ = io::stderr().write_all(line);
    }
    let folder = paths::state_dir();
    let path = folder.join("daemon.log");
    match fs::metadata(&path) {
        Ok(meta) if meta.len() >= MAX_LOG => _ = fs::rename(&path, path.with_added_extension("1")),
        Ok(_) => {}
        Err(_) => paths::make_private_dirs(&folder)?,
    }
    let mut file = File::options().append(true).create(true).mode(0o600).open(&path)?;
    file.write_all(line)?;
    match DROPPED.swap(0, Ordering::Relaxed) {
        0 => Ok(()),
        dropped => writeln!(file, "{dropped} lines were dropped while the disk did not answer"),
    }
}

/// Waits a moment for the log when it is dropped, so that even a panic's message is written.
pub(crate) struct Flush;

impl Drop for Flush {
    fn drop(&mut self) {
        disk::LOG.drain(LAST_LINES);
    }
}

struct LogFile;

impl Write for LogFile {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if disk::LOG.backlog() < MAX_BACKLOG {
            let line = line.to_vec();
            disk::LOG.submit(move || _ = append(&line));
        } else {
            DROPPED.fetch_add(1, Ordering::Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn start() {
    let journald = systemd::log_layer();
    let file = journald
        .is_none()
        .then(|| tracing_subscriber::fmt::layer().with_target(false).with_writer(|| LogFile));
    let level = tracing_subscriber::filter::dynamic_filter_fn(|meta, _| {
        LEVEL.read().is_ok_and(|level| *meta.level() <= *level)
    });
    _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(level).with(journald).with(file),
    );
    std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
}
