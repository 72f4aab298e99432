//! `send`, `wait`, `run`, `events` and `env`.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Read, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::time::Duration;

use anyhow::{Context, ensure};
use futures_util::FutureExt;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use scrmux_proto::{ActivityState, ErrorCode, Exec, PIECE, SendInput, Until};

use super::target::{self, Target};
use super::{Globals, Status, complain, example, interrupt, pass_on, print_json, values};
use crate::Error;
use crate::client::milliseconds;
use crate::input::Key;
use crate::os::shell::Dialect;

/// Type into a session: the text, then the keys, then Enter
#[derive(clap::Args)]
#[command(after_help = example("scrmux send work 'make test' --enter\nscrmux send work --key C-c --key Up\nscrmux send work --paste < notes.txt"))]
pub(super) struct Send {
    #[command(flatten)]
    target: Target,
    /// Literal text; standard input if it is -, or if there is no text, --key or --enter
    text: Option<OsString>,
    /// Send the text as a paste, bracketed if the program asked for that
    #[arg(long)]
    paste: bool,
    /// A named key, such as C-c, Up, F5, M-x or S-Enter
    #[arg(long = "key", value_name = "KEY", allow_hyphen_values = true)]
    keys: Vec<String>,
    /// Press Enter, once the program has read the rest
    #[arg(long)]
    enter: bool,
    /// Wait this much longer before Enter, for a program that takes a quick one for part of a paste
    #[arg(long, value_name = "TIME", value_parser = values::time, requires = "enter")]
    delay: Option<Duration>,
}

impl Send {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        self.keys.iter().try_for_each(|key| key.parse::<Key>().map(drop)).map_err(anyhow::Error::msg)?;
        if let Some(text) = self.target.take_next_argument() {
            ensure!(self.text.replace(text).is_none(), "give the text as one argument, and keys with --key");
        }
        let (mut client, name) = globals.connect_to(&self.target).await?;
        let input = SendInput::default().name(&name).paste(self.paste).delay_ms(self.delay.map(milliseconds));
        let from_stdin = match &self.text {
            Some(text) => text == "-",
            None => self.keys.is_empty() && !self.enter || self.paste && !io::stdin().is_terminal(),
        };
        let mut text = self.text.filter(|_| !from_stdin).unwrap_or_default().into_vec();
        let mut buffer = vec![0; if from_stdin { PIECE / 2 } else { 0 }];
        while from_stdin
            && let length @ 1.. = io::stdin().read(&mut buffer).context("cannot read standard input")?
        {
            text.extend(&buffer[..length]);
            let rest = text.split_off(crate::client::safe_cut(&text));
            client.send(input.clone().more(true).text(std::mem::replace(&mut text, rest))).await?;
        }
        client.send(input.text(text).keys(self.keys).enter(self.enter)).await?;
        Ok(0)
    }
}

/// Wait for text, for quiet, for an activity, or for the program's exit
///
/// The echo of what `send` typed does not count, and neither does what was on the screen before the
/// last command was sent. A time-out exits with 124 and prints the screen to standard error.
#[derive(clap::Args)]
#[command(after_help = example("scrmux wait work --text 'test result: ok' --timeout 5m\nscrmux wait agent --state blocked,done\nscrmux wait build --exit"))]
#[command(group = clap::ArgGroup::new("what"))]
pub(super) struct Wait {
    #[command(flatten)]
    target: Target,
    /// This text, also across wrapped rows
    #[arg(long, group = "what", allow_hyphen_values = true)]
    text: Option<String>,
    /// A match of this regular expression; ^ and $ match at each line
    #[arg(long, group = "what", value_name = "RE", allow_hyphen_values = true)]
    regex: Option<String>,
    /// No output for this long, such as 500ms
    #[arg(long, group = "what", value_name = "TIME", value_parser = values::time)]
    idle: Option<Duration>,
    /// An activity in one of these states: blocked, error, done, alert, working or idle
    #[arg(long, group = "what", value_name = "STATE,...", value_delimiter = ',', value_parser = values::state)]
    state: Vec<ActivityState>,
    /// The program's exit, whose status is returned (the default)
    #[arg(long, group = "what")]
    exit: bool,
    /// Give up after this long, such as 10s
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    timeout: Option<Duration>,
}

impl Wait {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let idle = self.idle.map(|time| Until::IdleMs(milliseconds(time)));
        let until =
            self.text.map(Until::Text).or(self.regex.map(Until::Regex)).or(idle).unwrap_or(Until::Exit);
        let timeout = self.timeout;
        let (mut client, left) = crate::Client::connect_within(&globals.address(), timeout).await?;
        let name = self.target.resolve(&mut client).await?;
        let mut report = serde_json::json!({"session": name});
        let mut status = Some(0);
        let waiting = async {
            if !self.state.is_empty() {
                report["activity"] =
                    serde_json::json!(client.wait_for_activity(&name, &self.state, left).await?);
            } else if until == Until::Exit {
                status = client.wait(&name, until, left).await?;
                report["status"] = status.into();
            } else {
                client.wait(&name, until, left).await?;
            }
            Ok(())
        };
        let waited = waiting.await;
        if globals.json {
            print_report(report, &waited)?;
        }
        waited?;
        pass_on(status)
    }
}

/// Prints how a wait or a command has ended. A failure other than a time-out has no report.
fn print_report<T>(mut report: serde_json::Value, result: &crate::Result<T>) -> Status {
    report["timed_out"] = result.is_err().into();
    match result {
        Ok(_) => {}
        Err(Error::Refused(failure)) if failure.code == ErrorCode::Timeout => {
            if let Some(screen) = &failure.screen {
                report["screen"] = screen.as_str().into();
            }
        }
        Err(_) => return Ok(0),
    }
    print_json(&report)
}

/// Run a command in a session's shell, print its output, and exit with its status
///
/// Nothing is typed unless the shell is at an empty prompt. Ctrl-C interrupts the command, and a second
/// one leaves it to itself.
#[derive(clap::Args)]
#[command(after_help = example("scrmux run work -- git status --short\nscrmux run work --stdin --timeout 1m -- patch -p1 < fix.diff"))]
pub(super) struct Run {
    #[command(flatten)]
    target: Target,
    /// Pass standard input on to the command, which otherwise reads the session's terminal
    #[arg(long)]
    stdin: bool,
    /// Interrupt the command after this long, such as 10s, and exit with 124
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    timeout: Option<Duration>,
    /// The command and its arguments, which no shell expands
    #[arg(required_unless_present = "flagged", trailing_var_arg = true)]
    command: Vec<OsString>,
}

impl Run {
    pub(super) async fn run(mut self, globals: &Globals) -> Status {
        const INTERRUPTED: i32 = 130;
        self.command.splice(..0, self.target.take_next_argument());
        let name = self.target.given()?.context("name the session whose shell is to run that")?;
        let timeout = self.timeout;
        // ssh inherits the blocked signal, and so outlives Ctrl-C to carry the interrupt.
        let early_ctrl_c = globals.host.is_some().then(|| interrupt::first().shared());
        let address = globals.address();
        let connecting = crate::Client::connect_within(&address, timeout);
        let (mut client, left) = match early_ctrl_c.clone() {
            Some(ctrl_c) => interrupt::die_unless_done(ctrl_c, connecting).await?,
            None => connecting.await?,
        };
        if !client.serves("exec") && !self.stdin && timeout.is_none() {
            complain(
                "this daemon types even at a password prompt; `scrmux upgrade` on its machine mends that",
            );
        }
        let request = Exec::default()
            .name(&name)
            .command(self.command.into_iter().map(|word| word.into_vec().into()).collect::<Vec<_>>())
            .stdin(self.stdin)
            .timeout_ms(left.map(milliseconds));
        let ctrl_c = early_ctrl_c.unwrap_or_else(|| interrupt::first().shared());
        let mut gathered = Vec::new();
        let mut out: &mut dyn Write = if globals.json { &mut gathered } else { &mut io::stdout() };
        let ran = client.exec(request, tokio::io::stdin(), &mut out, ctrl_c.clone()).await;
        if globals.json {
            let output = String::from_utf8_lossy(&gathered);
            print_report(
                serde_json::json!({"session": name, "status": ran.as_ref().ok(), "output": output}),
                &ran,
            )?;
        }
        let status = ran?;
        if ctrl_c.peek().is_some() && status == Some(INTERRUPTED) {
            interrupt::die();
        }
        pass_on(status)
    }
}

/// Returns when the reader of standard output has gone, even if nothing is written.
pub(super) async fn output_closed() {
    let watch = || {
        poll(
            &mut [PollFd::new(std::os::fd::AsFd::as_fd(&io::stdout()), PollFlags::empty())],
            PollTimeout::NONE,
        )
    };
    while !matches!(tokio::task::spawn_blocking(watch).await, Ok(Ok(1..))) {}
}

/// Print events as JSON lines, as they happen
#[derive(clap::Args)]
#[command(after_help = example("scrmux events build | grep -m1 exited"))]
pub(super) struct Events {
    /// Only this session's, until it is gone [default: every session's]
    name: Option<String>,
    /// The session, as tmux names it
    #[arg(short = 't', long = "target", value_name = "NAME", conflicts_with = "name")]
    flagged: Option<String>,
}

impl Events {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let mut events = globals.connect().await?.events(self.name.or(self.flagged).as_deref()).await?;
        let printing = async {
            while let Some(event) = events.next().await? {
                print_json(&event)?;
            }
            Ok(0)
        };
        tokio::select! {
            status = printing => status,
            () = output_closed() => Ok(0),
        }
    }
}

/// Print the latest terminal's DISPLAY and the like, as commands for a shell
///
/// Outside a session, the name defaults to that of the one used last.
#[derive(clap::Args)]
#[command(after_help = example("eval \"$(scrmux env)\"\nscrmux env --fish | source"))]
pub(super) struct Env {
    #[command(flatten)]
    target: Target,
    /// Write them for fish
    #[arg(long)]
    fish: bool,
}

impl Env {
    pub(super) async fn run(self, globals: &Globals) -> Status {
        let mut client = globals.connect().await?;
        let all = client.list().await?;
        let latest =
            || all.iter().filter(|session| session.pid.is_some()).max_by_key(|session| session.used_ms);
        let name = self
            .target
            .given()?
            .or_else(|| Some(target::probably_enclosing(&client, &all).or_else(latest)?.name.clone()));
        let variables = client.env(&name.context("there is no session; `scrmux new` starts one")?).await?;
        if globals.json {
            let text = variables
                .iter()
                .map(|(name, value)| (name, value.as_ref().map(|value| value.to_string_lossy())));
            return print_json(&text.collect::<std::collections::BTreeMap<_, _>>());
        }
        let mut script = Vec::new();
        for (name, value) in variables
            .iter()
            .filter(|(name, _)| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'))
        {
            script.extend(match (value, self.fish) {
                (Some(value), false) => {
                    [format!("export {name}=").into_bytes(), Dialect::Posix.quote(value.as_bytes())].concat()
                }
                (Some(value), true) => {
                    [format!("set -gx {name} ").into_bytes(), Dialect::Fish.quote(value.as_bytes())].concat()
                }
                (None, false) => format!("unset {name}").into_bytes(),
                (None, true) => format!("set -e {name}").into_bytes(),
            });
            script.extend(b";\n");
        }
        io::stdout().write_all(&script)?;
        Ok(0)
    }
}
