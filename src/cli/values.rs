//! Values that several commands take.

use std::path::Path;
use std::time::Duration;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use scrmux_proto::{ActivityState, Region, Size};

use crate::{ColorPairs, DumpFormat, Snapshot};

fn numbers<const N: usize>(text: &str, separators: &[char], form: &str) -> Result<[u16; N], String> {
    // A number too large for the protocol is still past the limit that the daemon names.
    let number =
        |part: &str| part.trim().parse::<u64>().ok().map(|number| number.try_into().unwrap_or(u16::MAX));
    let parts: Option<Vec<u16>> = text.split(separators).map(number).collect();
    parts.and_then(|parts| parts.try_into().ok()).ok_or_else(|| format!("write it as {form}"))
}

pub(super) fn size(text: &str) -> Result<Size, String> {
    numbers(text, &['x', 'X'], "COLSxROWS, such as 120x40").map(|[cols, rows]| Size { cols, rows })
}

/// A number alone is seconds.
pub(super) fn time(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds
        .or_else(|| humantime::parse_duration(text).ok())
        .ok_or_else(|| "write it in seconds, or with a unit, such as 500ms or 5m".into())
}

pub(super) fn state(text: &str) -> Result<ActivityState, String> {
    use ActivityState::{Alert, Blocked, Done, Error, Idle, Working};
    let all = [Blocked, Error, Done, Alert, Working, Idle];
    let found = all.into_iter().find(|state| state.name() == text);
    found.ok_or_else(|| format!("use {}", all.map(ActivityState::name).join(", ")))
}

pub(super) fn place(text: &str) -> Result<(u16, u16), String> {
    numbers(text, &[','], "Y,X, counted from 0").map(|[y, x]| (y, x))
}

pub(super) fn region(text: &str) -> Result<Region, String> {
    numbers(text, &[','], "Y,X,ROWS,COLS, counted from 0").map(|[y, x, rows, cols]| Region {
        y,
        x,
        rows,
        cols,
    })
}

pub(super) fn dump_format() -> impl TypedValueParser<Value = DumpFormat> {
    let names = [
        PossibleValue::new("native").help("Everything, compressed and checksummed"),
        PossibleValue::new("ncurses")
            .help("The visible cells and the cursor, for scr_restore and getwin of ncurses 6"),
    ];
    PossibleValuesParser::new(names)
        .map(|name| if name == "ncurses" { DumpFormat::Ncurses } else { DumpFormat::Native })
}

fn pair(text: &str) -> Result<String, String> {
    ColorPairs::default().define(text).map(|()| text.into())
}

#[derive(Default, clap::Args)]
pub(super) struct Pairs {
    /// Colours for a pair in a dump by ncurses, such as 1=red,default or 2=231,#000080
    #[arg(long = "pair", value_name = "N=FG,BG", value_parser = pair)]
    definitions: Vec<String>,
}

impl Pairs {
    pub(super) fn load(&self, file: &Path) -> anyhow::Result<Snapshot> {
        let mut pairs = ColorPairs::default();
        self.definitions
            .iter()
            .try_for_each(|definition| pairs.define(definition))
            .map_err(anyhow::Error::msg)?;
        Ok(Snapshot::load(file, &pairs)?)
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// One line a row, trailing spaces trimmed
    Text,
    /// With colours, attributes and links
    Ansi,
    /// Cells, styles, cursor and modes
    Json,
    /// A page that needs no other file
    Html,
}

#[derive(clap::Args)]
pub(super) struct Rendering {
    /// Put the history first
    #[arg(long)]
    pub history: bool,
    /// Join rows that were wrapped
    #[arg(long)]
    pub join: bool,
    /// How to print it [default: text]
    #[arg(long, value_enum)]
    format: Option<Format>,
}

impl Rendering {
    pub(super) fn format(&self, json: bool) -> scrmux_proto::Format {
        match self.format.unwrap_or(if json { Format::Json } else { Format::Text }) {
            Format::Text => scrmux_proto::Format::Text,
            Format::Ansi => scrmux_proto::Format::Ansi,
            Format::Json => scrmux_proto::Format::Json,
            Format::Html => scrmux_proto::Format::Html,
        }
    }
}
