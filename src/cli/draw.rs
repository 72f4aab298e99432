//! `draw` and `scroll`.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;

use anyhow::{Context, anyhow, bail};
use scrmux_proto::{Call, MAX_FRAME, PIECE, Region};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::target::Target;
use super::{Globals, Status, complain, example, print_json};
use crate::{Client, ColorPairs, DumpFormat, Error, Snapshot};

/// Scroll a session's scrolling region, and show it (scrl, refresh)
///
/// A blank session must have had scrollok.
#[derive(clap::Args)]
#[command(after_help = example("scrmux scroll board 3\nscrmux scroll board -1"))]
pub(super) struct Scroll {
    #[command(flatten)]
    target: Target,
    /// Rows up, or down if negative
    #[arg(allow_negative_numbers = true)]
    n: Option<OsString>,
}

impl Scroll {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        let n = self.target.parse_last_argument(self.n, "the number of rows", str::parse);
        let (mut client, name) = globals.connect_to(&self.target).await?;
        client.draw(&name, [Call::Scrl { n }, Call::Refresh]).await?;
        Ok(0)
    }
}

/// Make curses calls on a session, one JSON object a line from standard input
///
/// The calls are move (y, x), addstr (text), attrset (attrs, fg, bg), bkgd (ch, attrs, fg, bg),
/// erase, clrtoeol, setscrreg (top, bottom), scrollok (on), scroll, scrl (n), putwin (file, region),
/// getwin (file, y, x), refresh, and getch, which prints the next key or resize. A field that its call
/// does not have is ignored, with a warning.
#[derive(clap::Args)]
#[command(after_help = example(
    "printf '%s\\n' '{\"call\":\"move\",\"y\":1,\"x\":2}' '{\"call\":\"addstr\",\"text\":\"hi\"}' '{\"call\":\"refresh\"}' |\n  scrmux draw board"
))]
pub(super) struct Draw {
    #[command(flatten)]
    target: Target,
}

/// The calls that involve this process.
#[derive(Serialize, Deserialize)]
#[serde(tag = "call", rename_all = "snake_case")]
enum Local {
    Putwin {
        file: PathBuf,
        region: Option<Region>,
    },
    Getwin {
        file: PathBuf,
        #[serde(default)]
        y: u16,
        #[serde(default)]
        x: u16,
    },
    Getch,
    #[serde(other)]
    Other,
}

/// Warns of each field of `line` that was ignored in reading it as `call`.
///
/// A call that is written out again has every field of its type, even those left at their defaults, so
/// no list of fields is kept here. `deny_unknown_fields` would refuse the call, and serde does not
/// report what it ignores inside a tagged enum.
fn warn_of_unknown_fields(line: &str, number: usize, call: &impl Serialize) -> serde_json::Result<()> {
    for field in unknown_fields(&serde_json::from_str(line)?, &serde_json::to_value(call)?) {
        complain(format_args!("line {number}: ignoring unknown field `{field}`; see `scrmux draw --help`"));
    }
    Ok(())
}

/// The fields that `given` has and `known` lacks, nested ones as in `region.height`.
fn unknown_fields(given: &Value, known: &Value) -> Vec<String> {
    let mut unknown = Vec::new();
    if let (Value::Object(given), Value::Object(known)) = (given, known) {
        for (name, value) in given {
            match known.get(name) {
                Some(known) => {
                    unknown.extend(unknown_fields(value, known).iter().map(|inner| format!("{name}.{inner}")))
                }
                None => unknown.push(name.clone()),
            }
        }
    }
    unknown
}

/// Calls that go to the daemon together, with their line numbers.
struct Batch {
    client: Client,
    name: String,
    calls: Vec<Call>,
    lines: Vec<usize>,
    bytes: usize,
}

impl Batch {
    /// Sends the calls that have gathered. Returns the dump, if one of them asked for it.
    async fn send(&mut self) -> anyhow::Result<Option<Snapshot>> {
        let calls = std::mem::take(&mut self.calls);
        let lines = std::mem::take(&mut self.lines);
        self.bytes = 0;
        match self.client.draw(&self.name, calls).await {
            Err(Error::Refused(failure)) => match failure.call.and_then(|index| lines.get(index as usize)) {
                Some(line) => bail!("line {line}: {}", failure.message),
                None => bail!(failure.message),
            },
            drawn => Ok(drawn?.1),
        }
    }

    /// Reads one line's call, and adds it to the batch or, if it involves this process, makes it now.
    async fn take(&mut self, line: &str, number: usize) -> anyhow::Result<()> {
        let unreadable = |error: serde_json::Error| {
            let cause = error.to_string();
            anyhow!(
                "line {number}: {}; see `scrmux draw --help`",
                cause.split(" at line ").next().unwrap_or(&cause)
            )
        };
        let local = serde_json::from_str(line).map_err(unreadable)?;
        if !matches!(local, Local::Other) {
            warn_of_unknown_fields(line, number, &local).map_err(unreadable)?;
        }
        let (call, dump_to) = match local {
            Local::Putwin { file, region } => (Call::Putwin { region }, Some(file)),
            Local::Getwin { file, .. } if file.as_os_str() == "-" => {
                bail!("line {number}: standard input has the calls, so `getwin` needs a file")
            }
            Local::Getwin { file, y, x } => {
                let dump =
                    Snapshot::load(file, &ColorPairs::default()).with_context(|| format!("line {number}"))?;
                self.send().await?;
                self.bytes = PIECE;
                (Call::Getwin { dump: dump.visible().to_bytes(DumpFormat::Native).into(), y, x }, None)
            }
            Local::Getch => {
                self.send().await?;
                return print_json(&self.client.getch(&self.name, None).await?).map(drop);
            }
            Local::Other => match serde_json::from_str(line).map_err(unreadable)? {
                Call::Unknown => {
                    bail!("line {number}: there is no such call; `scrmux draw --help` lists them")
                }
                call => {
                    warn_of_unknown_fields(line, number, &call).map_err(unreadable)?;
                    (call, None)
                }
            },
        };
        self.calls.push(call);
        self.lines.push(number);
        self.bytes += line.len();
        if let Some(file) = dump_to {
            self.send().await?.context("the daemon sent no dump")?.save(file, DumpFormat::Native)?;
        }
        Ok(())
    }
}

impl Draw {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let (client, name) = globals.connect_to(&self.target).await?;
        let mut batch = Batch { client, name, calls: Vec::new(), lines: Vec::new(), bytes: 0 };
        let mut input = BufReader::with_capacity(PIECE / 4, io::stdin().lock());
        let mut line = Vec::new();
        for number in 1.. {
            // What has come is sent before waiting for more.
            if !input.buffer().contains(&b'\n') || batch.bytes >= PIECE {
                batch.send().await?;
            }
            line.clear();
            if input.by_ref().take(MAX_FRAME as u64 / 2).read_until(b'\n', &mut line)? == 0 {
                break;
            }
            let taken = match str::from_utf8(&line).map(|line| line.trim_start_matches('\u{feff}').trim()) {
                Ok("") => Ok(()),
                Ok(line) => batch.take(line, number).await,
                Err(_) => Err(anyhow!("line {number} is not UTF-8")),
            };
            if taken.is_err() {
                batch.send().await?;
            }
            taken?;
        }
        Ok(0)
    }
}
