//! Commands about the daemon and its configuration.

use std::path::{Path, PathBuf};

use anyhow::Context;

use super::{Globals, Status, complain, example, print, print_json};
use crate::screen::printable;
use crate::{Error, VERSION};

/// Describe the daemon; fails if none is running
#[derive(clap::Args)]
#[command(after_help = example("scrmux status --json"))]
pub(super) struct ShowStatus {}

/// The numbers of a version, for comparing.
fn rank(version: &str) -> Vec<u64> {
    version.split(['.', '-', '+']).map_while(|part| part.parse().ok()).collect()
}

impl ShowStatus {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let status = globals.connect_to_running().await?.status().await?;
        let older = rank(&status.version) < rank(VERSION);
        if globals.json {
            let mut report = serde_json::to_value(&status)?;
            report["upgrade_available"] = (older || status.binary_replaced).into();
            return print_json(&report);
        }
        let keeper = status.keeper.map_or(String::new(), |pid| format!(" (pid {pid})"));
        let mut lines = vec![
            format!("daemon    scrmux {} (pid {})", status.version, status.pid),
            format!("socket    {}", status.socket),
            format!("sessions  {}", status.sessions),
            format!("recovery  {}{keeper}", status.recovery),
        ];
        if older {
            lines.push(format!("upgrade   this is scrmux {VERSION}; `scrmux upgrade` switches the daemon to it, and keeps the sessions"));
        } else if status.binary_replaced {
            lines.push(format!(
                "upgrade   {} has been replaced; `scrmux upgrade` switches to it, and keeps the sessions",
                status.binary
            ));
        }
        lines.extend(status.warnings.iter().map(|warning| format!("warning   {warning}")));
        lines.iter().try_fold(0, |_, line| print(printable(line)))
    }
}

/// Replace the running daemon with the installed binary; every session goes on
#[derive(clap::Args)]
#[command(after_help = example("scrmux upgrade"))]
pub(super) struct Upgrade {
    /// The new program [default: the daemon's own file if that was replaced, or else this program]
    #[arg(long, value_name = "PATH")]
    binary: Option<PathBuf>,
}

impl Upgrade {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let binary = self.binary.map(|path| globals.path_for_daemon(path)).transpose()?;
        let status = globals.connect_to_running().await?.upgrade(binary.as_deref()).await?;
        for warning in &status.warnings {
            complain(warning);
        }
        if globals.json {
            print_json(&status)
        } else {
            print(format_args!("the daemon is now scrmux {}", status.version))
        }
    }
}

/// Save and end every session, and stop the daemon
#[derive(clap::Args)]
#[command(after_help = example("scrmux shutdown"))]
pub(super) struct Shutdown {}

impl Shutdown {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        match globals.connect_to_running().await {
            Err(Error::NoDaemon(_)) => {}
            client => client?.shutdown().await?,
        }
        Ok(0)
    }
}

/// Run the daemon in the foreground; other commands start one when they need it
#[derive(clap::Args)]
#[command(after_help = example("scrmux daemon --socket /run/user/1000/other.sock"))]
pub(super) struct Daemon {}

/// Connect standard input and output to the daemon, for --host
#[derive(clap::Args)]
#[command(after_help = example("ssh build-box scrmux proxy"))]
pub(super) struct Proxy {}

impl Proxy {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        // Only this end can tell a silent daemon from a slow login. A refusal is for the client to read.
        match globals.connect().await {
            Ok(_) | Err(Error::Refused(_)) => {}
            Err(error) => return Err(error.into()),
        }
        let (mut from_daemon, mut to_daemon) = globals.address().open(true).await?.into_split();
        // When the input ends the daemon is told so, and what it still has to say is passed on.
        tokio::spawn(async move { tokio::io::copy(&mut tokio::io::stdin(), &mut to_daemon).await });
        tokio::io::copy(&mut from_daemon, &mut tokio::io::stdout()).await?;
        Ok(0)
    }
}

/// Work with the configuration file
#[derive(clap::Args)]
#[command(after_help = example("scrmux config check"))]
pub(super) struct Configuration {
    #[command(subcommand)]
    action: ConfigAction,
}

#[derive(clap::Subcommand)]
enum ConfigAction {
    /// Name the first mistake in the file, if there is one
    #[command(after_help = example("scrmux config check --config draft.toml"))]
    Check,
}

/// Checks the `shell` setting. A shell that is missing here is only a warning, since the file may be
/// meant for another machine.
fn check_shell(setting: &str) -> anyhow::Result<()> {
    let words = crate::os::shell::setting_words(setting).map_err(anyhow::Error::msg)?;
    let Some(program) = words.first() else { return Ok(()) };
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let is_found = match program.contains('/') {
        true => Path::new(program).is_file(),
        false => std::env::split_paths(&folders).any(|folder| folder.join(program).is_file()),
    };
    if !is_found {
        complain(format_args!("the shell {program:?} is not on this machine; `~` and `$` are not expanded"));
    }
    Ok(())
}

impl Configuration {
    pub(super) fn run(self, globals: &Globals) -> Status {
        let ConfigAction::Check = self.action;
        let file = globals.config_file();
        let loaded = file.load()?;
        let path = printable(&file.path.to_string_lossy());
        if let Some((config, _)) = &loaded {
            check_shell(&config.shell).with_context(|| path.clone())?;
        }
        match loaded {
            _ if globals.json => {
                let exists = loaded.is_some();
                let settings = loaded.unwrap_or_default().0.report();
                print_json(&serde_json::json!({"path": path, "exists": exists, "settings": settings}))
            }
            Some(_) => print(format_args!("{path} is valid")),
            None => print(format_args!("{path} does not exist, so the defaults hold")),
        }
    }
}
