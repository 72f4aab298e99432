//! Attaching this process's terminal. The daemon does the thinking; this relays bytes, comes back
//! after a cut, and leaves the terminal as it found it.

mod copy_command;
mod job_control;
mod relay;
mod resume;

use std::os::unix::ffi::OsStringExt;

use scrmux_proto::{
    Attach, Bytes, Ended, ErrorCode, Init, Position, Reason, Reply, Request, Switch, ViewSettings,
};
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::terminal::{self, Terminal};
use super::{Client, Error, Result, require_terminal, terminal_size};
use crate::emulator::Emulator;
use crate::local_echo::{EchoSetting, LocalEcho};
use crate::screen::Size;
use crate::snapshot::Snapshot;
use copy_command::CopyCommand;
use relay::Stop;

/// How to attach.
#[derive(Clone, Debug, Default)]
pub struct AttachOptions {
    read_only: bool,
    dump: bool,
    settings: Option<ViewSettings>,
    shown: Option<Snapshot>,
    restore: bool,
    by_prefix: bool,
    detach_others: bool,
    local_echo: EchoSetting,
}

impl AttachOptions {
    /// Only watch.
    #[must_use]
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.read_only = read_only;
        self
    }

    /// The name may be the start of one session's name.
    #[must_use]
    pub(crate) fn by_prefix(mut self, by_prefix: bool) -> Self {
        self.by_prefix = by_prefix;
        self
    }

    /// Detach the session's other terminals.
    #[must_use]
    pub(crate) fn detach_others(mut self, detach_others: bool) -> Self {
        self.detach_others = detach_others;
        self
    }

    /// When to show keys ahead of a daemon on another machine.
    #[must_use]
    pub(crate) fn local_echo(mut self, setting: EchoSetting) -> Self {
        self.local_echo = setting;
        self
    }

    pub(crate) fn takes_over_a_screen(&self) -> bool {
        self.shown.is_some()
    }

    /// Keys and layout; without them, the daemon's configuration holds.
    #[must_use]
    pub fn settings(mut self, settings: ViewSettings) -> Self {
        self.settings = Some(settings);
        self
    }

    /// The terminal shows this already, so only what differs is sent. If it turns out not to, all is
    /// painted.
    #[must_use]
    pub fn scr_init(mut self, shown: Snapshot) -> Self {
        self.shown = Some(shown);
        self.restore = false;
        self
    }

    /// `scr_restore` and `scr_init`: the session takes the screen that the terminal shows.
    #[must_use]
    pub fn scr_set(mut self, shown: Snapshot) -> Self {
        self.shown = Some(shown);
        self.restore = true;
        self
    }

    /// On detach, leave the screen on the terminal and return a dump that is stamped for `scr_init`.
    #[must_use]
    pub fn scr_dump(mut self, dump: bool) -> Self {
        self.dump = dump;
        self
    }
}

/// How an attach ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The session, the reason and any exit status.
    pub ended: Ended,
    /// What [`AttachOptions::scr_dump`] asked for.
    pub dump: Option<Snapshot>,
    /// The signal that made this process detach, if one did.
    pub signal: Option<i32>,
}

/// The signals that an attached process acts on.
struct Signals {
    resized: Signal,
    continued: Signal,
    suspend: Signal,
    fatal: Vec<(i32, Signal)>,
}

enum Caught {
    Resized,
    Continued,
    Suspend,
    Fatal(i32),
}

impl Signals {
    fn new() -> std::io::Result<Signals> {
        let fatal =
            [SignalKind::terminate(), SignalKind::hangup(), SignalKind::interrupt(), SignalKind::quit()];
        Ok(Signals {
            resized: signal(SignalKind::window_change())?,
            continued: signal(SignalKind::from_raw(nix::libc::SIGCONT))?,
            suspend: signal(SignalKind::from_raw(nix::libc::SIGTSTP))?,
            fatal: fatal
                .into_iter()
                .map(|kind| Ok((kind.as_raw_value(), signal(kind)?)))
                .collect::<std::io::Result<_>>()?,
        })
    }

    async fn next(&mut self) -> Caught {
        std::future::poll_fn(|context| {
            let mut came = |signal: &mut Signal| signal.poll_recv(context).is_ready();
            let fatal = self
                .fatal
                .iter_mut()
                .find_map(|(number, signal)| came(signal).then_some(Caught::Fatal(*number)));
            let caught = fatal
                .or_else(|| came(&mut self.continued).then_some(Caught::Continued))
                .or_else(|| came(&mut self.suspend).then_some(Caught::Suspend))
                .or_else(|| came(&mut self.resized).then_some(Caught::Resized));
            caught.map_or(std::task::Poll::Pending, std::task::Poll::Ready)
        })
        .await
    }
}

struct Attached {
    client: Client,
    terminal: Terminal,
    signals: Signals,
    request: Attach,
    position: Option<Position>,
    /// For a daemon on another machine: what the terminal shows, so that a resume is an `scr_init`.
    mirror: Option<Emulator>,
    echo_setting: EchoSetting,
    /// It needs the mirror, and lasts for one connection.
    local_echo: Option<LocalEcho>,
    /// What was read from the terminal while the daemon was away.
    typed_ahead: Vec<Vec<u8>>,
    copy_command: CopyCommand,
    dump: Vec<u8>,
    signal: Option<i32>,
}

impl Client {
    /// Shows a session on this process's terminal until it detaches or the session ends. It comes
    /// back by itself after a crash or an upgrade of the daemon, and after a dropped ssh link.
    ///
    /// From then on this process handles SIGTERM, SIGHUP, SIGINT, SIGQUIT and SIGTSTP through tokio.
    pub async fn attach(mut self, name: &str, options: AttachOptions) -> Result<Outcome> {
        require_terminal()?;
        let description = terminal::describe()?;
        if let Some(shown) = options.shown.as_ref().filter(|_| options.restore) {
            self.scr_restore(name, shown).await?;
        }
        if options.detach_others {
            self.require("attach.detach_others", "`attach -d`")?;
        }
        let copy_command = CopyCommand::new(options.settings.clone().unwrap_or_default().copy_command);
        let signals = Signals::new().map_err(Error::other)?;
        let mut terminal = Terminal::open()
            .map_err(|error| Error::other(format_args!("cannot use the terminal: {error}")))?;
        let mut request = Attach::default().name(name).terminal(description).settings(options.settings);
        request = request.read_only(options.read_only).dump(options.dump).label(terminal.label());
        request = request.by_prefix(options.by_prefix).detach_others(options.detach_others);
        request.token = Some(std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), name));
        if self.address.is_own() {
            request = request.tty(terminal.device()).env(own_environment()).cwd(own_directory());
        } else if self.address.host().is_some() {
            request.label = format!("{}:{}", crate::os::paths::hostname(), request.label);
        }

        let mut shown = options.shown;
        if let Some(stale) = shown.take_if(|dump| !terminal.shows(dump) || self.address.is_guest()) {
            terminal.on_alternate = terminal.is_that_of(&stale) && stale.screen.state.on_alternate;
            terminal.queue_undo(true);
        }
        let mirror = self.address.host().and_then(|_| mirror_of(shown.as_ref()));
        let is_far = self.address.host().is_some();
        let mut attached = Attached {
            client: self,
            terminal,
            signals,
            request,
            position: None,
            mirror,
            echo_setting: if is_far && !options.read_only { options.local_echo } else { EchoSetting::Never },
            local_echo: None,
            typed_ahead: Vec::new(),
            copy_command,
            dump: Vec::new(),
            signal: None,
        };
        attached.begin(shown).await?;
        loop {
            let stop = attached.relay().await;
            // After an interruption the row is no longer ours.
            if !matches!(stop, Ok(Stop::Interrupted)) {
                attached.take_back_guesses();
            }
            attached.local_echo = None;
            let ended = match stop {
                Err(Error::Disconnected) => attached.resume().await?,
                Err(error) => return Err(error),
                Ok(Stop::Ended(ended)) => Some(ended),
                Ok(stop) => {
                    if matches!(stop, Stop::Suspending) {
                        attached.suspend().await;
                    }
                    attached.reclaim().await?;
                    attached.resume().await?
                }
            };
            if let Some(ended) = ended {
                return attached.finish(ended);
            }
        }
    }

    /// For a command that was typed at a session's prompt: has the terminal that typed it show the session
    /// `request.name`. Returns false if this process is no such command, or the daemon is too old.
    pub(crate) async fn switch(&mut self, request: Switch) -> Result<bool> {
        let is_possible = self.address.is_own() && self.serves("switch");
        let Some(tty) = terminal::tty_of_prompt().filter(|_| is_possible) else { return Ok(false) };
        match self.call(Request::Switch(request.tty(tty))).await {
            Err(error) if error.code() == Some(ErrorCode::Denied) => Ok(false),
            result => result.map(|_| true),
        }
    }
}

/// This process's variables, as a request carries them.
pub(crate) fn own_environment() -> Vec<Bytes> {
    std::env::vars_os()
        .map(|(name, value)| [name.into_vec(), b"=".to_vec(), value.into_vec()].concat().into())
        .collect()
}

pub(crate) fn own_directory() -> Option<Bytes> {
    std::env::current_dir().ok().map(|directory| directory.into_os_string().into_vec().into())
}

/// `None` for a terminal larger than any screen.
fn mirror_of(shown: Option<&Snapshot>) -> Option<Emulator> {
    let size = Size::from(terminal_size()).checked().ok()?;
    Some(
        shown
            .map_or_else(|| Emulator::new(size, 0), |shown| shown.visible().fitted(size, 0).into_emulator())
            .ignoring_pictures(),
    )
}

impl Attached {
    /// Sends the request, after the dump of what the terminal shows if that is known.
    async fn begin(&mut self, shown: Option<Snapshot>) -> Result<()> {
        self.request.size = terminal_size();
        self.request.resume.clone_from(&self.position);
        self.local_echo = LocalEcho::new(self.echo_setting, &self.request.terminal);
        self.request.echo = self.local_echo.is_some();
        self.request.init = shown
            .as_ref()
            .map(|dump| Init::default().cursor(dump.notes.tty.as_ref().and_then(|stamp| stamp.cursor)));
        if let Some(shown) = shown {
            self.client.upload(&shown.visible()).await?;
        }
        match self.client.call(Request::Attach(Box::new(self.request.clone()))).await? {
            Reply::Attached(attached) => {
                self.request.name = attached.name;
                // Those who attach later are not to be detached by a resume.
                self.request.detach_others = false;
                Ok(())
            }
            _ => Err(Error::unexpected()),
        }
    }

    /// Ends the attachment without the daemon, and queues what puts the terminal back in order.
    fn cut_short(&mut self) -> Ended {
        self.take_back_guesses();
        self.terminal.queue_undo(true);
        self.terminal.queue(b"\r\n");
        self.dump.clear();
        Ended::default().name(&self.request.name).reason(Reason::Detached)
    }

    fn finish(mut self, ended: Ended) -> Result<Outcome> {
        self.terminal.forget_undo();
        let mut dump = (!self.dump.is_empty()).then(|| super::screens::parse(&self.dump)).transpose()?;
        if let Some(dump) = &mut dump {
            dump.notes.tty = self.terminal.stamp(ended.cursor);
        }
        Ok(Outcome { ended, dump, signal: self.signal })
    }
}
