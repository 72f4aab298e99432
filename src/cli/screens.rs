//! `capture`, `dump`, `restore` and `show`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use scrmux_proto::Region;

use super::target::Target;
use super::values::{self, Pairs, Rendering};
use super::{Globals, Status, example};
use crate::DumpFormat;

/// Print a session's screen
#[derive(clap::Args)]
#[command(after_help = example("scrmux capture build --history --join | grep error\nscrmux capture work --format html > screen.html"))]
pub(super) struct Capture {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    rendering: Rendering,
    /// All the panes of its layout, as a terminal shows them
    #[arg(long, conflicts_with = "history")]
    layout: bool,
}

impl Capture {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let Rendering { history, join, .. } = self.rendering;
        let (mut client, name) = globals.connect_to(&self.target).await?;
        let what =
            scrmux_proto::Capture::default().name(name).history(history).join(join).layout(self.layout);
        client.capture(what.format(self.rendering.format(globals.json)), &mut io::stdout()).await?;
        io::stdout().flush()?;
        Ok(0)
    }
}

/// Save a session's screen to a file (scr_dump, putwin)
#[derive(clap::Args)]
#[command(after_help = example("scrmux dump work work.dump\nscrmux dump work corner.dump --region 0,0,10,40 --format ncurses"))]
pub(super) struct Dump {
    #[command(flatten)]
    target: Target,
    /// The file, or - for standard output
    file: Option<OsString>,
    /// The file's format
    #[arg(long, value_parser = values::dump_format(), default_value = "native")]
    format: DumpFormat,
    /// Only this rectangle, counted from 0
    #[arg(long, value_name = "Y,X,ROWS,COLS", value_parser = values::region)]
    region: Option<Region>,
    /// All the panes of its layout, as a terminal shows them
    #[arg(long)]
    layout: bool,
}

impl Dump {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        let file = PathBuf::from(self.target.last_argument(self.file, "the file"));
        let (mut client, name) = globals.connect_to(&self.target).await?;
        let snapshot = client
            .dump(scrmux_proto::Dump::default().name(name).region(self.region).layout(self.layout))
            .await?;
        snapshot.save(file, self.format)?;
        Ok(0)
    }
}

/// Make a dump a session's screen (scr_restore, getwin)
#[derive(clap::Args)]
#[command(after_help = example("scrmux restore work work.dump\nscrmux restore work corner.dump --at 5,20"))]
pub(super) struct Restore {
    #[command(flatten)]
    target: Target,
    /// A dump by scrmux or ncurses 6, or - for standard input
    file: Option<OsString>,
    /// Lay its cells over the screen from this row and column, and leave the rest alone
    #[arg(long, value_name = "Y,X", value_parser = values::place)]
    at: Option<(u16, u16)>,
    #[command(flatten)]
    pairs: Pairs,
}

impl Restore {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        let file = PathBuf::from(self.target.last_argument(self.file, "the file"));
        let snapshot = self.pairs.load(&file)?;
        let (mut client, name) = globals.connect_to(&self.target).await?;
        match self.at {
            Some((y, x)) => client.getwin(&name, &snapshot, y, x).await?,
            None => client.scr_restore(&name, &snapshot).await?,
        }
        Ok(0)
    }
}

/// Print a dump; this needs no daemon
#[derive(clap::Args)]
#[command(after_help = example("scrmux show work.dump --format ansi"))]
pub(super) struct Show {
    /// A dump by scrmux or ncurses 6, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    rendering: Rendering,
    #[command(flatten)]
    pairs: Pairs,
}

impl Show {
    pub(super) fn run(self, globals: &Globals) -> Status {
        let snapshot = self.pairs.load(&self.file)?;
        let how = &self.rendering;
        let mut out = io::BufWriter::new(io::stdout().lock());
        crate::snapshot::render(&snapshot.screen, how.format(globals.json), how.history, how.join, &mut out)?;
        out.flush()?;
        Ok(0)
    }
}
