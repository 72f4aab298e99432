//! `split`, `unsplit`, `focus`, `arrange` and `swap`.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use scrmux_proto::{Arrangement, Direction, Extent};

use super::attach::session_request;
use super::target::Target;
use super::{Globals, Status, example, print, print_json};
use crate::client::tty_of_prompt;
use crate::screen::printable;

#[derive(clap::Args)]
#[group(multiple = false)]
struct Side {
    /// To the left
    #[arg(short = 'L', long)]
    left: bool,
    /// To the right
    #[arg(short = 'R', long)]
    right: bool,
    /// Above
    #[arg(short = 'U', long)]
    up: bool,
    /// Below
    #[arg(short = 'D', long)]
    down: bool,
}

impl Side {
    fn direction(&self) -> Option<Direction> {
        let sides = [
            (self.left, Direction::Left),
            (self.right, Direction::Right),
            (self.up, Direction::Up),
            (self.down, Direction::Down),
        ];
        sides.into_iter().find_map(|(is_given, direction)| is_given.then_some(direction))
    }
}

fn extent(text: &str) -> Result<Extent, String> {
    let extent = match text.strip_suffix('%') {
        Some(percent) => {
            percent.parse().ok().filter(|percent| (1..100).contains(percent)).map(Extent::Percent)
        }
        None => text.parse().ok().map(Extent::Cells),
    };
    extent.ok_or_else(|| "write a number of cells, or a share from 1% to 99%".into())
}

/// Show another session beside this one, and print its name
///
/// The new pane goes to the right, unless you name another side. Typed at a session's prompt, it also
/// moves your focus there.
#[derive(clap::Args)]
#[command(disable_help_flag = true, after_help = example("scrmux split work --down --size 30% -- htop\nscrmux split work --session build"))]
pub(super) struct Split {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    side: Side,
    /// The new pane's columns or rows, or its share [default: half]
    #[arg(short = 'l', long, value_name = "N|N%", value_parser = extent)]
    size: Option<Extent>,
    /// The new session's name [default: the tab's name and a number, such as work-2]
    #[arg(long = "name", value_name = "NEW")]
    new_name: Option<String>,
    /// Bring in this running session, in place of a new one
    #[arg(long, value_name = "EXISTING", conflicts_with_all = ["new_name", "cwd", "keep", "command"])]
    session: Option<String>,
    /// The program's directory [default: that of the pane that is split]
    #[arg(short = 'c', long, value_name = "DIR")]
    cwd: Option<PathBuf>,
    /// Keep the pane after its program ends, until `kill`
    #[arg(long)]
    keep: bool,
    /// To the right, as in tmux
    #[arg(short = 'h', hide = true, conflicts_with_all = ["Side", "vertical"])]
    horizontal: bool,
    /// Below, as in tmux
    #[arg(short = 'v', hide = true, conflicts_with = "Side")]
    vertical: bool,
    /// Leave the focus where it is
    #[arg(short, long)]
    detached: bool,
    /// Print help
    #[arg(long, action = clap::ArgAction::Help)]
    help: Option<bool>,
    /// The program and its arguments [default: your shell]
    #[arg(last = true)]
    command: Vec<OsString>,
}

impl Split {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let (mut client, name) = globals.connect_to(&self.target).await?;
        let mut new = session_request(&globals.address(), globals.config()?.as_ref(), false)
            .name(self.new_name)
            .keep(self.keep);
        new.command = self.command.into_iter().map(|word| word.into_vec().into()).collect();
        let cwd = self.cwd.map(|cwd| globals.path_for_daemon(cwd)).transpose()?;
        new.cwd = cwd.map(|cwd| cwd.into_os_string().into_vec().into());
        let side =
            self.side.direction().unwrap_or(if self.vertical { Direction::Down } else { Direction::Right });
        let split = scrmux_proto::Split::default().name(name).direction(side);
        // A script must not take the keys of a person who is typing.
        let tty = tty_of_prompt().filter(|_| client.is_own() && !self.detached);
        let pane = client.split(split.size(self.size).session(self.session).new(new).tty(tty)).await?;
        if globals.json { print_json(&pane) } else { print(printable(&pane.name)) }
    }
}

/// Take a session out of its layout; it runs on, alone
#[derive(clap::Args)]
#[command(after_help = example("scrmux unsplit logs"))]
pub(super) struct Unsplit {
    #[command(flatten)]
    target: Target,
}

impl Unsplit {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let (mut client, name) = globals.connect_to(&self.target).await?;
        client.unsplit(&name).await?;
        Ok(0)
    }
}

/// Move your focus to a pane, or to its neighbour
///
/// Of your terminals that show that layout, it moves the one that typed last.
#[derive(clap::Args)]
#[command(after_help = example("scrmux focus logs --zoom\nscrmux focus --left"))]
pub(super) struct Focus {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    side: Side,
    /// Have the pane fill the terminal
    #[arg(short = 'Z', long)]
    zoom: bool,
    /// Move the client with this number, as `list` shows it
    #[arg(long, value_name = "ID")]
    client: Option<u64>,
}

impl Focus {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let (mut client, name) = globals.connect_to(&self.target).await?;
        let focus = scrmux_proto::Focus::default().name(name).direction(self.side.direction());
        client.focus(focus.zoom(self.zoom).client(self.client)).await?;
        Ok(0)
    }
}

fn arrangement(text: &str) -> Result<Arrangement, &'static str> {
    match text {
        "columns" => Ok(Arrangement::Columns),
        "rows" => Ok(Arrangement::Rows),
        "tiled" => Ok(Arrangement::Tiled),
        "main" => Ok(Arrangement::Main),
        _ => Err("use columns, rows, tiled or main"),
    }
}

/// Lay out the panes of a session's layout afresh
#[derive(clap::Args)]
#[command(after_help = example("scrmux arrange work tiled"))]
pub(super) struct Arrange {
    #[command(flatten)]
    target: Target,
    /// columns, rows, tiled, or main: this session large on the left, and the others beside it
    arrangement: Option<OsString>,
}

impl Arrange {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        let how = self.target.parse_last_argument(self.arrangement, "the arrangement", arrangement);
        let (mut client, name) = globals.connect_to(&self.target).await?;
        client.arrange(&name, how).await?;
        Ok(0)
    }
}

/// Have two panes of one layout change places
#[derive(clap::Args)]
#[command(after_help = example("scrmux swap work logs"))]
pub(super) struct Swap {
    /// One session
    name: String,
    /// The other
    with: String,
}

impl Swap {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        globals.connect().await?.swap(&self.name, &self.with).await?;
        Ok(0)
    }
}
