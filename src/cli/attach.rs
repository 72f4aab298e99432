//! `new`, `attach`, and scrmux without a command.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use anyhow::Context;
use scrmux_proto::{ErrorCode, NewSession, Reason, Size, State};

use super::values::{self, Pairs};
use super::{Globals, Status, example, pass_on, print, print_json};
use crate::client::{own_directory, own_environment, require_terminal, terminal_size};
use crate::config::Config;
use crate::screen::printable;
use crate::{Address, AttachOptions, Client, DumpFormat};

/// Start a session, and attach to it
#[derive(clap::Args)]
#[command(after_help = example("scrmux new work\nscrmux new build -d --keep -- make -j8"))]
pub(super) struct New {
    /// The session's name [default: the lowest free number]
    name: Option<String>,
    /// Do not attach
    #[arg(short, long)]
    detached: bool,
    /// The screen's size, until a terminal gives it another [default: the terminal's, or with -d 80x24]
    #[arg(long, value_name = "COLSxROWS", value_parser = values::size)]
    size: Option<Size>,
    /// The program's directory [default: this one]
    #[arg(long, value_name = "DIR")]
    cwd: Option<PathBuf>,
    /// Keep the screen and the exit status after the program ends, until `kill`
    #[arg(long)]
    keep: bool,
    /// Run no program: the screen is drawn with `draw`
    #[arg(long, conflicts_with = "command")]
    blank: bool,
    /// Never save this session's screen to disk
    #[arg(long)]
    no_save: bool,
    /// Start from the screen in a dump (scr_restore)
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// Start from a dump that the terminal still shows, and repaint nothing (scr_set)
    #[arg(long, value_name = "FILE", conflicts_with = "from")]
    set: Option<PathBuf>,
    #[command(flatten)]
    pairs: Pairs,
    #[command(flatten)]
    handover: Handover,
    /// The program and its arguments [default: your shell]
    #[arg(last = true)]
    command: Vec<OsString>,
}

#[derive(Default, clap::Args)]
struct Handover {
    /// On detach, leave the screen standing and dump it, for a later --init or --set (scr_dump)
    #[arg(long, value_name = "FILE")]
    dump: Option<PathBuf>,
    /// The format of --dump
    #[arg(long, value_parser = values::dump_format(), default_value = "native", value_name = "FORMAT", requires = "dump")]
    dump_format: DumpFormat,
}

/// Show a session in this terminal
#[derive(clap::Args)]
#[command(after_help = example("scrmux attach work --create\nscrmux attach alice/pairing --read-only\nscrmux attach --host build-box work"))]
pub(super) struct Attach {
    /// The session; with OWNER/, one that another user has shared [default: the one used last]
    #[arg(value_name = "[OWNER/]NAME")]
    name: Option<String>,
    /// Start the session if there is none of that name
    #[arg(long)]
    create: bool,
    /// Only watch
    #[arg(long, conflicts_with_all = ["set", "create"])]
    read_only: bool,
    /// Attach over `ssh HOST scrmux proxy`, and reconnect when the link drops
    #[arg(long)]
    host: Option<String>,
    /// The terminal still shows this dump: send only what differs (scr_init)
    #[arg(long, value_name = "FILE")]
    init: Option<PathBuf>,
    /// The terminal still shows this dump: make it the session's screen too (scr_set)
    #[arg(long, value_name = "FILE", conflicts_with = "init")]
    set: Option<PathBuf>,
    #[command(flatten)]
    pairs: Pairs,
    #[command(flatten)]
    handover: Handover,
}

/// A request with the person's settings and, on this machine, their environment.
fn session_request(address: &Address, config: Option<&Config>, attaching: bool) -> NewSession {
    let mut request = NewSession::default().hold(attaching);
    if attaching {
        request.cell_pixels = crate::os::tty::cell_pixels(std::io::stdin());
        let Size { cols, rows } = crate::screen::Size::from(terminal_size()).clamped().into();
        request.size = Some(Size {
            cols,
            rows: rows - u16::from(rows > 1 && config.is_some_and(|config| config.status_bar)),
        });
    }
    if address.is_own() {
        request = request.env(own_environment()).cwd(own_directory());
        if let Some(config) = config {
            config.complete(&mut request);
        }
    }
    request
}

async fn show(
    client: Client,
    name: &str,
    options: AttachOptions,
    config: Option<&Config>,
    handover: &Handover,
) -> Status {
    let mut options = options.scr_dump(handover.dump.is_some());
    if let Some(config) = config {
        options = options.settings(config.view_settings());
    }
    let outcome = client.attach(name, options).await?;
    let name = printable(&outcome.ended.name);
    // Nothing may be printed on a terminal that is being handed over.
    if let Some(path) = &handover.dump {
        outcome
            .dump
            .context("the attach ended before there was a screen to dump")?
            .save(path, handover.dump_format)?;
    }
    match (outcome.ended.reason, outcome.signal) {
        (_, Some(signal)) => Ok(128 + signal as u8),
        (Reason::Exited, _) => pass_on(outcome.ended.status),
        (Reason::Revoked, _) => anyhow::bail!("{name} is no longer shared with you"),
        (Reason::Nested, _) => anyhow::bail!("cannot attach to {name} from inside itself; detach first"),
        _ if handover.dump.is_some() => Ok(0),
        (Reason::Killed, _) => print(format_args!("[{name} was killed]")),
        (Reason::Shutdown, _) => print("[the daemon was shut down]"),
        _ => print(format_args!("[detached from {name}]")),
    }
}

impl Handover {
    /// Finds out now, and not at detach, that the dump has nowhere to go.
    fn check(&self) -> anyhow::Result<()> {
        let Some(path) = self.dump.as_ref().map(std::path::absolute).transpose()? else { return Ok(()) };
        let folder = path.parent().filter(|_| !path.exists()).unwrap_or(&path);
        nix::unistd::access(folder, nix::unistd::AccessFlags::W_OK)
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

impl New {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        if !self.detached {
            require_terminal()?;
            self.handover.check()?;
        }
        let from = self.from.as_ref().or(self.set.as_ref()).map(|file| self.pairs.load(file)).transpose()?;
        let mut client = globals.connect().await?;
        let config = globals.config()?;
        let mut request = session_request(&globals.address(), config.as_ref(), !self.detached);
        request = request.name(self.name.clone()).keep(self.keep).blank(self.blank);
        request.command = self.command.into_iter().map(|word| word.into_vec().into()).collect();
        request.size = self.size.or(request.size);
        request.save = if self.no_save { Some(false) } else { request.save };
        if let Some(cwd) = self.cwd {
            request.cwd = Some(std::path::absolute(cwd)?.into_os_string().into_vec().into());
        }
        let session = client.create(request, from.as_ref()).await?;
        match from.filter(|_| self.set.is_some()) {
            _ if self.detached && globals.json => print_json(&session),
            _ if self.detached && self.name.is_none() => print(session.name),
            _ if self.detached => Ok(0),
            Some(shown) => {
                show(
                    client,
                    &session.name,
                    AttachOptions::default().scr_init(shown),
                    config.as_ref(),
                    &self.handover,
                )
                .await
            }
            None => {
                show(client, &session.name, AttachOptions::default(), config.as_ref(), &self.handover).await
            }
        }
    }
}

/// The session used last; a live one before a saved one.
async fn last_used(client: &mut Client) -> crate::Result<Option<String>> {
    let sessions = client.list().await?.into_iter();
    Ok(sessions
        .max_by_key(|session| (!matches!(session.state, State::Saved | State::Exited), session.used_ms))
        .map(|session| session.name))
}

impl Attach {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let (owner, name) = match self.name.as_deref().and_then(|name| name.split_once('/')) {
            Some((owner, name)) => (Some(owner), Some(name)),
            None => (None, self.name.as_deref()),
        };

        let is_other = |owner: &&str| self.host.is_some() || crate::os::users::own_name() != *owner;
        let address = match (&self.host, owner.filter(is_other)) {
            (Some(_), Some(_)) => anyhow::bail!(
                "another user's session cannot be reached with --host; use `ssh -t HOST scrmux attach OWNER/NAME`"
            ),
            (Some(host), None) => Address::remote(host),
            (None, Some(owner)) => Address::guest(owner, name.unwrap_or_default()),
            (None, None) => globals.address(),
        };
        let mut options = AttachOptions::default().read_only(self.read_only);
        if let Some(file) = &self.init {
            options = options.scr_init(self.pairs.load(file)?);
        } else if let Some(file) = &self.set {
            options = options.scr_set(self.pairs.load(file)?);
        }
        if let Err(no_terminal) = require_terminal() {
            // A name that is wrong is the more useful thing to hear of.
            if let (Some(name), true, false) = (name, address.is_own(), self.create)
                && let Err(missing) = Client::connect(&address).await?.env(name).await
                && missing.code() == Some(ErrorCode::NotFound)
            {
                anyhow::bail!("{missing} (and {no_terminal})");
            }
            return Err(no_terminal.into());
        }
        self.handover.check()?;
        let mut client = Client::connect(&address).await?;
        let config = globals.config()?;
        let mut name = match name {
            Some(name) => Some(name.to_owned()),
            None => last_used(&mut client).await?,
        };
        if self.create && (name.is_none() || self.name.is_some()) {
            match client
                .create(session_request(&address, config.as_ref(), true).name(name.clone()), None)
                .await
            {
                Err(error) if error.code() == Some(ErrorCode::Exists) => {}
                created => name = Some(created?.name),
            }
        }
        let name = name.context("there is no session; `scrmux new` starts one")?;
        // A remote daemon's settings are no use while the link is down, so the person's always go.
        let config = config.or_else(|| (!address.is_own()).then(Config::default));
        show(client, &name, options, config.as_ref(), &self.handover).await
    }
}

pub(super) async fn latest(globals: &Globals) -> Status {
    let (pairs, handover) = Default::default();
    Attach { name: None, create: true, read_only: false, host: None, init: None, set: None, pairs, handover }
        .run(globals)
        .await
}
