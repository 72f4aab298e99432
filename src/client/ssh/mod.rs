//! One connection to a daemon on another machine, through `ssh HOST scrmux proxy`.

mod messages;
mod redial;

use std::process::Stdio;
use std::time::Duration;

use tokio::process::{Child, Command};
use tokio::time::timeout;
use tokio_util::either::Either;

use super::{Address, Client, Error};
use crate::os::shell::Dialect;
use messages::Messages;
use messages::Transcript;
pub(crate) use redial::Redial;

/// These undo settings in ssh_config(5) that would replace the command or write into its output.
const PLAIN_PIPE: [&str; 3] = ["-T", "-oRemoteCommand=none", "-oPermitLocalCommand=no"];
/// These undo settings that would run no command or give it no input. OpenSSH before 8.7 has no
/// such settings, and rejects their names.
const PLAIN_PIPE_SINCE_8_7: [&str; 3] =
    ["-oSessionType=default", "-oStdinNull=no", "-oForkAfterAuthentication=no"];
const TOO_OLD: &str = "Bad configuration option: sessiontype";
/// For a reconnection. It asks nothing; it is no master, since it may be killed at any moment; and
/// it says why it failed even where the configuration makes ssh quiet.
const UNATTENDED: [&str; 3] = ["-oBatchMode=yes", "-oControlMaster=no", "-oLogLevel=INFO"];

/// What ssh says of failures that only a person can mend. Its exit status is 255 for any failure.
const REFUSALS: [&str; 6] = [
    "Permission denied (",
    "Too many authentication failures",
    "Host key verification failed",
    "Unable to negotiate",
    "bad configuration options",
    "Bad owner or permissions",
];
/// A refusal may be followed by lines about the closed connection. Earlier lines may be a banner.
const REFUSAL_LINES: usize = 3;
/// A shell's status for a command that it cannot find.
const NOT_FOUND: i32 = 127;
/// How long ssh may take to end once it has closed its output.
const EXIT_TIME: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq)]
enum Login {
    /// A person is there, to read what ssh says and to answer it.
    Attended,
    /// Unattended, through the configured ControlMaster.
    ThroughMaster,
    /// Unattended, on a network connection of its own.
    Direct,
}

/// Why a connection could not be made.
pub(crate) enum Setback {
    /// Another attempt may succeed.
    Passing(Error),
    /// Another attempt would fail in the same way, and a server may lock out whoever keeps trying.
    Lasting(Error),
}

impl From<Setback> for Error {
    fn from(setback: Setback) -> Error {
        let (Setback::Passing(error) | Setback::Lasting(error)) = setback;
        error
    }
}

/// Connects for the first time. ssh may ask for a password, and what it says goes to standard error.
pub(super) async fn connect(address: &Address, host: &str) -> Result<Client, Setback> {
    if host.is_empty()
        || host.starts_with('-')
        || host.contains(|c: char| c.is_whitespace() || c.is_control())
    {
        let message = format!("{host:?} is not a host name; put ssh options in ~/.ssh/config");
        return Err(Setback::Lasting(Error::Other(message)));
    }
    log_in(address, host, Login::Attended, &Transcript::default()).await
}

async fn log_in(address: &Address, host: &str, login: Login, said: &Transcript) -> Result<Client, Setback> {
    let result = run(address, host, login, &PLAIN_PIPE_SINCE_8_7, said).await;
    if result.is_err() && said.text().contains(TOO_OLD) {
        return run(address, host, login, &[], said).await;
    }
    result
}

fn command(login: Login) -> Command {
    let mut command = Command::new("ssh");
    command.kill_on_drop(true);
    if login != Login::Attended {
        command.args(UNATTENDED);
        // Options do not reach the ssh that ProxyJump starts, but these do. The second variable is
        // for OpenSSH before 8.4, which does not know the first.
        command.env("SSH_ASKPASS_REQUIRE", "never").env("SSH_ASKPASS", "false");
        crate::os::sys::without_terminal(command.as_std_mut());
    }
    if login == Login::Direct {
        command.arg("-oControlPath=none");
    }
    command
}

/// The remote program as one word for the remote shell, in which only a leading `~/` is expanded.
fn remote_word(address: &Address) -> String {
    let path = address.remote_binary.as_deref().unwrap_or("scrmux");
    match path.strip_prefix("~/") {
        Some(rest) => format!("~/{}", Dialect::Posix.quote_if_needed(rest)),
        None => Dialect::Posix.quote_if_needed(path),
    }
}

async fn run(
    address: &Address,
    host: &str,
    login: Login,
    options: &[&str],
    said: &Transcript,
) -> Result<Client, Setback> {
    let mut command = command(login);
    command.args(PLAIN_PIPE).args(options).args(["--", host, &remote_word(address), "proxy"]);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut ssh = command.spawn().map_err(cannot_run)?;
    let (Some(input), Some(output), Some(errors)) = (ssh.stdin.take(), ssh.stdout.take(), ssh.stderr.take())
    else {
        unreachable!("all three are piped");
    };
    let mut messages = Messages::new(errors, said, login == Login::Attended);
    let handshake = Client::shake_hands(address, Either::Right(tokio::io::join(output, input)));
    match messages.read_during(handshake).await {
        Ok(mut client) => {
            messages.discard_the_rest();
            client.ssh = Some(ssh);
            Ok(client)
        }
        Err(Error::Disconnected) => Err(explain(host, ssh, messages, said).await),
        Err(Error::Other(_)) => Err(Setback::Lasting(Error::other(format_args!(
            "{host} sent something else before scrmux's answer; make its shell's start-up files print nothing"
        )))),
        Err(error) => Err(Setback::Passing(error)),
    }
}

fn failure(host: &str, cause: &str) -> Error {
    Error::other(format_args!("cannot reach scrmux on {host}: {cause}"))
}

fn cannot_run(cause: std::io::Error) -> Setback {
    if cause.kind() == std::io::ErrorKind::NotFound {
        Setback::Lasting(Error::other(format_args!("cannot run ssh: {cause}; install OpenSSH")))
    } else {
        Setback::Passing(Error::other(format_args!("cannot run ssh: {cause}")))
    }
}

/// Why ssh ended before the handshake.
async fn explain(host: &str, mut ssh: Child, mut messages: Messages<'_>, said: &Transcript) -> Setback {
    let status = messages.read_during(timeout(EXIT_TIME, ssh.wait())).await;
    messages.read_last_words().await;
    if matches!(status, Ok(Ok(status)) if status.code() == Some(NOT_FOUND)) {
        return Setback::Lasting(Error::other(format_args!(
            "scrmux was not found on {host}; install it there, on the PATH that `ssh {host} 'echo $PATH'` shows, or set `remote_binary`"
        )));
    }
    let text = said.text();
    let mut latest_first = text.lines().rev().map(str::trim).filter(|line| !line.is_empty());
    let is_refusal = |line: &&str| REFUSALS.iter().any(|refusal| line.contains(refusal));
    match latest_first.clone().take(REFUSAL_LINES).find(is_refusal) {
        Some(refusal) => Setback::Lasting(failure(host, refusal)),
        None => Setback::Passing(failure(host, latest_first.next().unwrap_or("ssh ended without a word"))),
    }
}
