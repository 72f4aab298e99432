//! The command line. Each command is a thin layer over the client library.

mod activity;
mod attach;
mod completions;
mod daemon;
mod draw;
mod interrupt;
mod layouts;
mod list;
mod record;
mod screens;
mod scripts;
mod service;
mod sessions;
mod target;
mod values;
mod web;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use scrmux_proto::ErrorCode;

use crate::config::{Config, ConfigFile};
use crate::os::paths;
use crate::screen::printable;
use crate::{Address, Client, Error};

const TIMED_OUT: u8 = 124;

/// An exit status, or why the command failed.
type Status = anyhow::Result<u8>;

/// Keeps terminal programs running, and their screens intact, while you attach, share and leave.
///
/// Without a command it attaches to the session used last, or starts one. Inside a session,
/// Ctrl-\ then d detaches, and Ctrl-\ then ? lists the keys.
#[derive(Parser)]
#[command(name = "scrmux", version, after_help = example("scrmux new work\nscrmux attach work"))]
struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
struct Globals {
    /// The daemon's socket [default: $SCRMUX_SOCKET, or $XDG_RUNTIME_DIR/scrmux/socket]
    #[arg(long, global = true, value_name = "PATH")]
    socket: Option<PathBuf>,
    /// The configuration file [default: $XDG_CONFIG_HOME/scrmux/config.toml]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Use the daemon on another machine, through `ssh HOST scrmux proxy`
    #[arg(long, global = true)]
    host: Option<String>,
    /// Report as JSON
    #[arg(long, global = true)]
    json: bool,
}

fn example(lines: &str) -> String {
    format!("Example:\n  {}", lines.replace('\n', "\n  "))
}

#[derive(Subcommand)]
enum Command {
    #[command(alias = "new-session")]
    New(attach::New),
    #[command(visible_alias = "a", aliases = ["at", "attach-session"])]
    Attach(attach::Attach),
    #[command(alias = "detach-client")]
    Detach(sessions::Detach),
    #[command(visible_alias = "ls", alias = "list-sessions")]
    List(list::List),
    #[command(alias = "has-session")]
    Has(sessions::Has),
    #[command(alias = "kill-session")]
    Kill(sessions::Kill),
    #[command(alias = "rename-session")]
    Rename(sessions::Rename),
    Resize(sessions::Resize),
    Split(layouts::Split),
    Unsplit(layouts::Unsplit),
    Focus(layouts::Focus),
    Arrange(layouts::Arrange),
    Swap(layouts::Swap),
    Capture(screens::Capture),
    Dump(screens::Dump),
    Restore(screens::Restore),
    Show(screens::Show),
    Scroll(draw::Scroll),
    Draw(draw::Draw),
    Send(scripts::Send),
    Wait(scripts::Wait),
    Run(scripts::Run),
    Report(activity::Report),
    Events(scripts::Events),
    Record(record::Record),
    Env(scripts::Env),
    Share(sessions::Share),
    Unshare(sessions::Unshare),
    Web(web::Web),
    Status(daemon::ShowStatus),
    Upgrade(daemon::Upgrade),
    #[command(alias = "kill-server")]
    Shutdown(daemon::Shutdown),
    Daemon(daemon::Daemon),
    Proxy(daemon::Proxy),
    Service(service::Service),
    Config(daemon::Configuration),
    Completions(completions::Completions),
    /// Write the man pages to a folder
    #[command(hide = true, after_help = example("scrmux man /usr/local/share/man/man1"))]
    Man {
        folder: PathBuf,
    },
    /// Hold a daemon's descriptors, and restart it if it dies
    #[command(hide = true)]
    Keeper,
    /// Tell a daemon whether this program can take over from it
    #[command(hide = true)]
    CheckState,
}

/// Ends the process as clap does for wrong usage.
fn misuse(message: impl std::fmt::Display) -> ! {
    clap::Error::raw(clap::error::ErrorKind::InvalidValue, format!("{message}\n")).exit()
}

impl Command {
    fn is_for_a_daemon(&self) -> bool {
        !matches!(
            self,
            Command::Show(_)
                | Command::Daemon(_)
                | Command::Proxy(_)
                | Command::Service(_)
                | Command::Config(_)
                | Command::Completions(_)
                | Command::Man { .. }
                | Command::Keeper
                | Command::CheckState
        )
    }
}

impl Cli {
    /// Reads what [`crate::transport::launch::command`] writes, without clap. These processes live long, and building
    /// the whole command line would leave a megabyte of code and heap in each.
    fn launched() -> Option<Cli> {
        let words: Vec<OsString> = std::env::args_os().skip(1).collect();
        let (role, options) = words.split_first()?;
        let command = match role.to_str()? {
            "daemon" => Command::Daemon(daemon::Daemon {}),
            "keeper" => Command::Keeper,
            _ => return None,
        };
        let mut globals = Globals { socket: None, config: None, host: None, json: false };
        for option in options.chunks(2) {
            let value = option.get(1).map(PathBuf::from).filter(|path| path.is_absolute())?;
            match option[0].to_str()? {
                "--socket" => globals.socket = Some(value),
                "--config" => globals.config = Some(value),
                _ => return None,
            }
        }
        Some(Cli { globals, command: Some(command) })
    }
}

impl Globals {
    fn socket(&self) -> PathBuf {
        self.socket
            .as_ref()
            .map_or_else(paths::default_socket, |path| std::path::absolute(path).unwrap_or(path.clone()))
    }

    fn config_file(&self) -> ConfigFile {
        ConfigFile::new(self.config.as_deref())
    }

    fn address(&self) -> Address {
        if let Some(host) = &self.host {
            // A mistake in the file is told of where its other settings are read.
            let config = self.config_file().load().ok().flatten().unwrap_or_default().0;
            return Address::remote(host).remote_binary(&config.remote_binary);
        }
        let program = paths::own_binary().unwrap_or_else(|_| "scrmux".into());
        Address::socket(self.socket()).starting(program, self.config.as_deref())
    }

    /// Starts the daemon if need be.
    async fn connect(&self) -> crate::Result<Client> {
        Client::connect(&self.address()).await
    }

    /// For commands about a daemon that is running.
    async fn connect_to_running(&self) -> crate::Result<Client> {
        // The first login to another machine may need a password.
        if self.host.is_some() {
            self.connect().await
        } else {
            Client::connect_to_running(&self.address()).await
        }
    }

    /// Connects, and finds the session that `target` means.
    async fn connect_to(&self, target: &target::Target) -> anyhow::Result<(Client, String)> {
        let mut client = self.connect().await?;
        let name = target.resolve(&mut client).await?;
        Ok((client, name))
    }

    /// A path as the daemon is to take it. One on another machine is left as it is.
    fn path_for_daemon(&self, path: PathBuf) -> io::Result<PathBuf> {
        if self.host.is_some() { Ok(path) } else { std::path::absolute(path) }
    }

    /// The configuration, if there is a file. A mistake in the usual one must not keep anybody from
    /// a running daemon's sessions, so it is only a warning, and the daemon's last good configuration holds.
    fn config(&self) -> anyhow::Result<Option<Config>> {
        match self.config_file().load() {
            Err(error) if self.config.is_none() => {
                complain(format_args!("{error:#}; using the daemon's last good configuration"));
                Ok(None)
            }
            loaded => Ok(loaded?.map(|(config, _)| config)),
        }
    }
}

/// One line on standard error, whatever the text holds.
fn complain(text: impl std::fmt::Display) {
    _ = writeln!(io::stderr(), "scrmux: {}", printable(&text.to_string()));
}

fn print(text: impl std::fmt::Display) -> Status {
    writeln!(io::stdout(), "{text}")?;
    Ok(0)
}

fn print_json(value: &impl serde::Serialize) -> Status {
    print(serde_json::to_string(value)?)
}

/// The status of a program as this process's own.
fn pass_on(status: Option<i32>) -> Status {
    let unknown = || {
        anyhow::anyhow!(
            "the program has ended, but its exit status is unknown: it was killed meanwhile, or the daemon was restarted while it ran"
        )
    };
    status.map(|status| status as u8).ok_or_else(unknown)
}

async fn dispatch(command: Option<Command>, globals: &Globals) -> Status {
    let Some(command) = command else { return attach::latest(globals).await };
    match command {
        Command::New(command) => command.run(globals).await,
        Command::Attach(command) => command.run(globals).await,
        Command::Detach(command) => command.run(globals).await,
        Command::List(command) => command.run(globals).await,
        Command::Has(command) => command.run(globals).await,
        Command::Kill(command) => command.run(globals).await,
        Command::Report(command) => command.run(globals).await,
        Command::Rename(command) => command.run(globals).await,
        Command::Resize(command) => command.run(globals).await,
        Command::Split(command) => command.run(globals).await,
        Command::Unsplit(command) => command.run(globals).await,
        Command::Focus(command) => command.run(globals).await,
        Command::Arrange(command) => command.run(globals).await,
        Command::Swap(command) => command.run(globals).await,
        Command::Capture(command) => command.run(globals).await,
        Command::Dump(command) => command.run(globals).await,
        Command::Restore(command) => command.run(globals).await,
        Command::Show(command) => command.run(globals),
        Command::Scroll(command) => command.run(globals).await,
        Command::Draw(command) => command.run(globals).await,
        Command::Send(command) => command.run(globals).await,
        Command::Wait(command) => command.run(globals).await,
        Command::Run(command) => command.run(globals).await,
        Command::Events(command) => command.run(globals).await,
        Command::Record(command) => command.run(globals).await,
        Command::Env(command) => command.run(globals).await,
        Command::Share(command) => command.run(globals).await,
        Command::Unshare(command) => command.run(globals).await,
        Command::Web(command) => Box::pin(command.run(globals)).await,
        Command::Status(command) => command.run(globals).await,
        Command::Upgrade(command) => command.run(globals).await,
        Command::Shutdown(command) => command.run(globals).await,
        Command::Proxy(command) => command.run(globals).await,
        Command::Service(command) => command.run(globals).await,
        Command::Config(command) => command.run(globals),
        Command::Completions(command) => command.run(),
        Command::Man { folder } => completions::write_man_pages(&folder),
        Command::Daemon(_) | Command::Keeper | Command::CheckState => {
            unreachable!("these run without a client's runtime")
        }
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(Error::Output(cause)) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

/// Runs the command line.
pub fn main() -> ExitCode {
    crate::os::sys::hear_of_children();
    let Cli { globals, command } = Cli::launched().unwrap_or_else(Cli::parse);
    let result = match command {
        // A released `attach` takes both, and ignores the socket.
        Some(command)
            if globals.host.is_some()
                && globals.socket.is_some()
                && !matches!(command, Command::Attach(_)) =>
        {
            Err(anyhow::anyhow!("--socket names a daemon on this machine, so it cannot go with --host"))
        }
        Some(command) if globals.host.is_some() && !command.is_for_a_daemon() => {
            Err(anyhow::anyhow!("that command works on this machine alone, and takes no --host"))
        }
        Some(Command::Daemon(_)) => crate::daemon::run(globals.socket(), globals.config_file()).map(|()| 0),
        Some(Command::Keeper) => {
            crate::daemon::run_keeper(&globals.socket(), &globals.config_file()).map(|()| 0)
        }
        Some(Command::CheckState) => crate::daemon::check_state().map(|()| 0),
        command => {
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Into::into).and_then(
                |runtime| {
                    let result = runtime.block_on(dispatch(command, &globals));
                    // A thread may be blocked on standard input.
                    runtime.shutdown_background();
                    result
                },
            )
        }
    };
    ExitCode::from(result.unwrap_or_else(|error| {
        if is_closed_pipe(&error) {
            return 0;
        }
        complain(format_args!("{error:#}"));
        match error.downcast_ref() {
            Some(Error::Refused(failure)) if failure.code == ErrorCode::Timeout => {
                _ = writeln!(io::stderr(), "{}", failure.screen.as_deref().unwrap_or("").trim_end());
                TIMED_OUT
            }
            _ => 1,
        }
    }))
}
