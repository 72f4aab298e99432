//! `new`, `attach`, and scrmux without a command.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use anyhow::{Context, bail};
use scrmux_proto::{ErrorCode, NewSession, Reason, Size, State, Switch};

use super::values::{self, Pairs};
use super::{Globals, Status, example, misuse, pass_on, print, print_json, target};
use crate::client::{own_directory, own_environment, require_terminal, terminal_size};
use crate::config::Config;
use crate::os::shell::Dialect;
use crate::os::users;
use crate::screen::printable;
use crate::{Address, AttachOptions, Client, DumpFormat};

/// Start a session, and attach to it
///
/// Typed at a session's prompt with no command, it moves your terminal to the new session.
#[derive(clap::Args)]
#[command(after_help = example("scrmux new work\nscrmux new build -d --keep -- make -j8"))]
pub(super) struct New {
    /// The session's name [default: the lowest free number]
    name: Option<String>,
    /// Words that may have been meant as the command
    #[arg(hide = true)]
    stray: Vec<String>,
    /// The session's name, as tmux takes it; the words after the options are then the command
    #[arg(short = 's', long = "session", value_name = "NAME")]
    flagged: Option<String>,
    /// Attach to the session if it exists already
    #[arg(short = 'A', long = "attach")]
    or_attach: bool,
    /// Do not attach
    #[arg(short, long)]
    detached: bool,
    /// The screen's size, until a terminal gives it another [default: the terminal's, or with -d 80x24]
    #[arg(long, value_name = "COLSxROWS", value_parser = values::size)]
    size: Option<Size>,
    /// Its columns, as tmux takes them
    #[arg(short = 'x', hide = true, requires = "rows", conflicts_with = "size")]
    cols: Option<u16>,
    /// Its rows, as tmux takes them
    #[arg(short = 'y', hide = true, requires = "cols")]
    rows: Option<u16>,
    /// The program's directory [default: this one]
    #[arg(short = 'c', long, value_name = "DIR")]
    cwd: Option<PathBuf>,
    /// Keep the screen and the exit status after the program ends, until `kill` or a shutdown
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
    showing: Showing,
    /// The program and its arguments [default: your shell]
    #[arg(last = true)]
    command: Vec<OsString>,
}

#[derive(Default, clap::Args)]
struct Showing {
    /// On detach, leave the screen standing and dump it, for a later --init or --set (scr_dump)
    #[arg(long, value_name = "FILE")]
    dump: Option<PathBuf>,
    /// The format of --dump
    #[arg(long, value_parser = values::dump_format(), default_value = "native", value_name = "FORMAT", requires = "dump")]
    dump_format: DumpFormat,
    /// Inside a session: show the other one in it, and do not move the terminal
    #[arg(long)]
    nest: bool,
}

/// Show a session in this terminal
///
/// Typed at a session's prompt, it moves your terminal to the other session.
#[derive(Default, clap::Args)]
#[command(after_help = example("scrmux attach work --create\nscrmux attach alice/pairing --read-only\nscrmux attach --host build-box work"))]
pub(super) struct Attach {
    /// The session, or the start of its name; with OWNER/, one that another user has shared [default: the one used last]
    #[arg(value_name = "[OWNER/]NAME")]
    name: Option<String>,
    /// The session, as tmux names it
    #[arg(short = 't', long = "target", value_name = "NAME", conflicts_with = "name")]
    flagged: Option<String>,
    /// Start the session if there is none of that name
    #[arg(long)]
    create: bool,
    /// Only watch
    #[arg(short, long, conflicts_with_all = ["set", "create"])]
    read_only: bool,
    /// Detach the session's other terminals
    #[arg(short, long)]
    detach_others: bool,
    /// The terminal still shows this dump: send only what differs (scr_init)
    #[arg(long, value_name = "FILE")]
    init: Option<PathBuf>,
    /// The terminal still shows this dump: make it the session's screen too (scr_set)
    #[arg(long, value_name = "FILE", conflicts_with = "init")]
    set: Option<PathBuf>,
    #[command(flatten)]
    pairs: Pairs,
    #[command(flatten)]
    showing: Showing,
}

/// A request with the person's settings and, on this machine, their environment.
pub(super) fn session_request(address: &Address, config: Option<&Config>, attaching: bool) -> NewSession {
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
    showing: &Showing,
) -> Status {
    let is_handed_over = options.takes_over_a_screen();
    let mut options = options.scr_dump(showing.dump.is_some());
    // A remote daemon's settings are no use while the link is down, so the person's always go.
    let defaults = (!client.is_own()).then(Config::default);
    if let Some(config) = config.or(defaults.as_ref()) {
        options = options.settings(config.view_settings()).local_echo(config.local_echo);
    }
    let outcome = client.attach(name, options).await?;
    let name = printable(&outcome.ended.name);
    // Nothing may be printed on a terminal that is being handed over.
    if let Some(path) = &showing.dump {
        outcome
            .dump
            .context("the attach ended before there was a screen to dump")?
            .save(path, showing.dump_format)?;
    }
    match (outcome.ended.reason, outcome.signal) {
        (_, Some(signal)) => Ok(128 + signal as u8),
        (Reason::Exited, _) => {
            if showing.dump.is_none() && !is_handed_over && config.is_none_or(|config| config.hints) {
                let status = outcome.ended.status.filter(|&status| status != 0);
                print(format_args!(
                    "[{name} has ended{}]",
                    status.map_or(String::new(), |status| format!(" with status {status}"))
                ))?;
            }
            pass_on(outcome.ended.status)
        }
        (Reason::Revoked, _) => bail!("{name} is no longer shared with you"),
        (Reason::Nested, _) => bail!("cannot attach to {name} from inside itself; detach first"),
        _ if showing.dump.is_some() => Ok(0),
        (Reason::Killed, _) => print(format_args!("[{name} was killed]")),
        (Reason::Shutdown, _) => print("[the daemon was shut down]"),
        _ => print(format_args!("[detached from {name}]")),
    }
}

impl Showing {
    /// Whether the command line leaves it open to move the terminal instead.
    fn allows_switch(&self) -> bool {
        !self.nest && self.dump.is_none()
    }

    /// Finds out now, and not at detach, that the dump has nowhere to go.
    fn check(&self) -> anyhow::Result<()> {
        let Some(path) = self.dump.as_ref().filter(|path| path.as_os_str() != "-") else { return Ok(()) };
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        anyhow::ensure!(!path.is_dir(), "cannot write {}: it is a folder", path.display());
        // A file is replaced by a new one beside it, and only a pipe or a device is written to.
        let written = path.parent().filter(|_| path.is_file() || !path.exists()).unwrap_or(&path);
        nix::unistd::access(written, nix::unistd::AccessFlags::W_OK)
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

impl New {
    /// Sorts out the words before any `--`. As in tmux, after `-s` one word is a line for the shell.
    fn read_tmux_form(&mut self) {
        let mut words = std::mem::take(&mut self.stray);
        if let Some(flagged) = self.flagged.take() {
            words.splice(..0, self.name.replace(flagged));
            if words.len() == 1 && self.command.is_empty() {
                words.splice(..0, ["sh".into(), "-c".into()]);
            }
            self.command.splice(..0, words.into_iter().map(OsString::from));
        } else if !words.is_empty() {
            let name = Dialect::Posix.quote_if_needed(self.name.as_deref().unwrap_or_default());
            let words: Vec<String> = words.iter().map(|word| Dialect::Posix.quote_if_needed(word)).collect();
            let flag = if self.detached { " -d" } else { "" };
            misuse(format_args!("put -- before the command: scrmux new{flag} {name} -- {}", words.join(" ")));
        }
    }

    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        self.read_tmux_form();
        let may_switch = self.showing.allows_switch()
            && self.command.is_empty()
            && self.from.is_none()
            && self.set.is_none();
        if !self.detached {
            require_terminal()?;
            self.showing.check()?;
        }
        let from = self.from.as_ref().or(self.set.as_ref()).map(|file| self.pairs.load(file)).transpose()?;
        let mut client = globals.connect().await?;
        let config = globals.config()?;
        let mut request = session_request(&globals.address(), config.as_ref(), !self.detached);
        request = request.name(self.name.clone()).keep(self.keep).blank(self.blank);
        request.command = self.command.into_iter().map(|word| word.into_vec().into()).collect();
        request.size =
            self.size.or(self.cols.zip(self.rows).map(|(cols, rows)| Size { cols, rows })).or(request.size);
        request.save = if self.no_save { Some(false) } else { request.save };
        if let Some(cwd) = self.cwd {
            request.cwd = Some(globals.path_for_daemon(cwd)?.into_os_string().into_vec().into());
        }
        let (name, is_new) = match (client.create(request, from.as_ref()).await, self.name.clone()) {
            (Err(error), Some(name)) if self.or_attach && error.code() == Some(ErrorCode::Exists) => {
                (name, false)
            }
            (Ok(session), _) if self.detached && globals.json => return print_json(&session),
            (created, _) => (created?.name, true),
        };
        if self.detached && globals.json {
            return print_json(&client.list().await?.iter().find(|session| session.name == name));
        }
        if self.detached {
            return if self.name.is_none() { print(name) } else { Ok(0) };
        }
        if may_switch && client.switch(Switch::default().name(&name).is_new(is_new)).await? {
            return Ok(0);
        }
        let mut options = AttachOptions::default();
        if let Some(shown) = from.filter(|_| self.set.is_some()) {
            options = options.scr_init(shown);
        }
        show(client, &name, options, config.as_ref(), &self.showing).await
    }
}

/// The session used last: a live one before a saved one, and any other before the one that this runs in.
async fn last_used(client: &mut Client) -> crate::Result<Option<String>> {
    let sessions = client.list().await?;
    let own = target::probably_enclosing(client, &sessions).map(|session| &session.name);
    let best = sessions.iter().max_by_key(|session| {
        (Some(&session.name) != own, !matches!(session.state, State::Saved | State::Exited), session.used_ms)
    });
    Ok(best.map(|session| session.name.clone()))
}

/// The session of `owner`'s that a guest means by `start`, which may be empty.
async fn shared_session(owner: &str, start: &str) -> anyhow::Result<String> {
    let shared = Client::list_shared(Some(owner)).await?;
    let names = shared.iter().filter_map(|session| Some(session.name.split_once('/')?.1));
    let names: Vec<&str> = names.filter(|name| name.starts_with(start)).collect();
    match names[..] {
        [] if start.is_empty() => bail!("{owner} shares nothing with you; they can with `scrmux share`"),
        [only] => Ok(only.into()),
        [first, ..] if start.is_empty() => Ok(first.into()),
        [first, second, ..] if !names.contains(&start) => {
            bail!("{start:?} could be {first:?} or {second:?}; give more of the name")
        }
        _ => Ok(start.into()),
    }
}

impl Attach {
    /// The daemon, and the name of the session there if one was given.
    async fn find_address(&self, globals: &Globals) -> anyhow::Result<(Address, Option<String>)> {
        let given = self.name.clone().or(self.flagged.clone());
        match given.as_deref().and_then(|given| given.split_once('/')) {
            None => Ok((globals.address(), given)),
            Some(_) if globals.host.is_some() => {
                bail!(
                    "another user's session cannot be reached with --host; use `ssh -t HOST scrmux attach OWNER/NAME`"
                )
            }
            Some((owner, name)) if owner == users::own_name() => Ok((globals.address(), Some(name.into()))),
            Some((owner, start)) => {
                let name = shared_session(owner, start).await?;
                Ok((Address::guest(owner, &name), Some(name)))
            }
        }
    }

    pub(super) async fn run(self, globals: &Globals) -> Status {
        let (address, given) = self.find_address(globals).await?;
        let name = given.as_deref();
        let mut options =
            AttachOptions::default().read_only(self.read_only).detach_others(self.detach_others);
        // What replaces a screen or hands one over takes only a whole name.
        options = options.by_prefix(self.set.is_none() && self.init.is_none() && self.showing.dump.is_none());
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
                bail!("{missing} (and {no_terminal})");
            }
            return Err(no_terminal.into());
        }
        self.showing.check()?;
        let mut client = Client::connect(&address).await?;
        let config = globals.config()?;
        let mut name = match name {
            Some(name) => Some(name.to_owned()),
            None => last_used(&mut client).await?,
        };
        let mut is_new = false;
        if self.create && (name.is_none() || given.is_some()) {
            match client
                .create(session_request(&address, config.as_ref(), true).name(name.clone()), None)
                .await
            {
                Err(error) if error.code() == Some(ErrorCode::Exists) => {}
                created => {
                    name = Some(created?.name);
                    is_new = true;
                }
            }
        }
        let name = name.context("there is no session; `scrmux new` starts one")?;
        let may_switch =
            self.showing.allows_switch() && !self.read_only && self.init.is_none() && self.set.is_none();
        if may_switch
            && client
                .switch(Switch::default().name(&name).is_new(is_new).detach_others(self.detach_others))
                .await?
        {
            return Ok(0);
        }
        show(client, &name, options, config.as_ref(), &self.showing).await
    }
}

pub(super) async fn latest(globals: &Globals) -> Status {
    Attach { create: true, ..Attach::default() }.run(globals).await
}
