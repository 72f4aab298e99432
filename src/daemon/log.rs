//! The log: to the journal under systemd, else to a file of bounded size, and to a terminal if
//! the daemon was started in one.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::sync::RwLock;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::prelude::*;

use crate::paths;

/// At this size the file becomes `daemon.log.1`, so the two never take more than twice this.
const MAX_LOG: u64 = 512 << 10;

static LEVEL: RwLock<LevelFilter> = RwLock::new(LevelFilter::INFO);

pub(super) fn set_level(level: LevelFilter) {
    if let Ok(mut current) = LEVEL.write() {
        *current = level;
    }
}

/// Opened for each line, since lines are rare: so a removed file or a full disk needs no handling.
struct LogFile(PathBuf);

impl Write for LogFile {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if io::stderr().is_terminal() {
            _ = io::stderr().write_all(line);
        }
        if fs::metadata(&self.0).is_ok_and(|meta| meta.len() >= MAX_LOG) {
            _ = fs::rename(&self.0, self.0.with_added_extension("1"));
        }
        _ = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .open(&self.0)
            .and_then(|mut file| file.write_all(line));
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn start() {
    let journal = std::env::var_os("JOURNAL_STREAM").and_then(|_| tracing_journald::layer().ok());
    let file = journal.is_none().then(|| {
        let folder = paths::state_dir();
        _ = paths::make_private_dirs(&folder);
        tracing_subscriber::fmt::layer()
            .with_target(false)
            .with_writer(move || LogFile(folder.join("daemon.log")))
    });
    let level = tracing_subscriber::filter::dynamic_filter_fn(|meta, _| {
        LEVEL.read().is_ok_and(|level| *meta.level() <= *level)
    });
    _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(level).with(journal).with(file),
    );
    std::panic::set_hook(Box::new(|panic| tracing::error!("{panic}")));
}
