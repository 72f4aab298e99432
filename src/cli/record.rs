//! `record`: a session as an asciicast, version 2.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use anyhow::Context;
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};

use super::{Globals, Status, example};
use crate::Frame;

/// Record a session for asciinema, from what it shows now until it ends or you press Ctrl-C
#[derive(clap::Args)]
#[command(after_help = example("scrmux record demo demo.cast\nasciinema play demo.cast"))]
pub(super) struct Record {
    /// The session
    name: String,
    /// The file, or - for standard output
    file: PathBuf,
}

impl Record {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let (mut interrupted, mut terminated) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        let mut recording = globals.connect().await?.record(&self.name).await?;
        let mut out: Box<dyn Write> = if self.file == Path::new("-") {
            Box::new(io::stdout())
        } else {
            let file = File::options().write(true).create(true).truncate(true).mode(0o600).open(&self.file);
            Box::new(file.with_context(|| format!("cannot write {}", self.file.display()))?)
        };
        let mut began = None;
        loop {
            let frame = tokio::select! {
                biased;
                _ = interrupted.recv(), if began.is_some() => return Ok(0),
                _ = terminated.recv(), if began.is_some() => return Ok(0),
                frame = recording.next() => frame?,
            };
            let time = began.map_or(0.0, |began: Instant| began.elapsed().as_micros() as f64 / 1e6);
            let line = match frame {
                None => return Ok(0),
                Some(Frame::Size(size)) if began.is_none() => {
                    began = Some(Instant::now());
                    let (timestamp, env) =
                        (SystemTime::UNIX_EPOCH.elapsed()?.as_secs(), json!({"TERM": "xterm-256color"}));
                    json!({"version": 2, "width": size.cols, "height": size.rows, "timestamp": timestamp, "title": self.name, "env": env})
                }
                Some(Frame::Size(size)) => json!([time, "r", format!("{}x{}", size.cols, size.rows)]),
                Some(Frame::Output(text)) => json!([time, "o", text]),
            };
            // One write a line, so that the file is whole wherever the recording stops.
            out.write_all(format!("{line}\n").as_bytes())
                .with_context(|| format!("cannot write {}", self.file.display()))?;
        }
    }
}
