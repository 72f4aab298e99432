//! `record`: a session as an asciicast, version 2.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{Instant, SystemTime};

use anyhow::Context;
use serde_json::json;

use super::target::Target;
use super::{Globals, Status, example, interrupt};
use crate::Frame;

/// Record a session for asciinema, from what it shows now until it ends or you press Ctrl-C
#[derive(clap::Args)]
#[command(after_help = example("scrmux record demo demo.cast\nasciinema play demo.cast"))]
pub(super) struct Record {
    #[command(flatten)]
    target: Target,
    /// The file, or - for standard output
    file: Option<OsString>,
    /// All the panes of its layout, as a terminal shows them
    #[arg(long)]
    layout: bool,
}

impl Record {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        let file = PathBuf::from(self.target.last_argument(self.file, "the file"));
        let (client, name) = globals.connect_to(&self.target).await?;
        let mut recording =
            if self.layout { client.record_layout(&name).await? } else { client.record(&name).await? };
        let mut cast = Cast::create(file, name)?;
        // Not before, since opening a FIFO waits for its reader.
        let mut stop = std::pin::pin!(interrupt::until_told_to_stop()?);
        let ending = loop {
            let has_header = cast.began.is_some();
            let frame = tokio::select! {
                biased;
                () = &mut stop, if has_header => Ok(None),
                frame = recording.next() => frame,
            };
            match frame {
                Ok(Some(frame)) => cast.write(frame)?,
                ending => break ending,
            }
        };
        // However the recording ends, playing it must leave a terminal as it was.
        let reset = recording.take_reset();
        if !reset.is_empty() {
            cast.write(Frame::Output(reset))?;
        }
        Ok(ending.map(|_| 0)?)
    }
}

struct Cast {
    file: PathBuf,
    title: String,
    out: Box<dyn Write>,
    /// When the header was written.
    began: Option<Instant>,
}

impl Cast {
    fn create(file: PathBuf, title: String) -> anyhow::Result<Cast> {
        let out: Box<dyn Write> = if file == Path::new("-") {
            Box::new(io::stdout())
        } else {
            let opened = File::options().write(true).create(true).truncate(true).mode(0o600).open(&file);
            Box::new(opened.with_context(|| format!("cannot write {}", file.display()))?)
        };
        Ok(Cast { file, title, out, began: None })
    }

    fn write(&mut self, frame: Frame) -> anyhow::Result<()> {
        let time = self.began.map_or(0.0, |began| began.elapsed().as_micros() as f64 / 1e6);
        let line = match frame {
            Frame::Size(size) if self.began.is_none() => {
                self.began = Some(Instant::now());
                json!({
                    "version": 2,
                    "width": size.cols,
                    "height": size.rows,
                    "timestamp": SystemTime::UNIX_EPOCH.elapsed()?.as_secs(),
                    "title": self.title,
                    "env": {"TERM": "xterm-256color"},
                })
            }
            Frame::Size(size) => json!([time, "r", format!("{}x{}", size.cols, size.rows)]),
            Frame::Output(text) => json!([time, "o", text]),
        };
        // One write a line, so that the file is whole wherever the recording stops.
        self.out
            .write_all(format!("{line}\n").as_bytes())
            .with_context(|| format!("cannot write {}", self.file.display()))
    }
}
