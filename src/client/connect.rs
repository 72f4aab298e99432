//! Reaching a daemon: one's own, another user's, or one on another machine.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant};

use nix::unistd::Uid;
use scrmux_proto::{ErrorCode, Hello, MAX_FRAME, Reply, Request, VERSION};
use tokio::io::{AsyncReadExt, Join};
use tokio::net::UnixStream;
use tokio::process::{Child, ChildStdin, ChildStdout, Command};
use tokio_util::either::Either;

use super::{Client, Error, Result};
use crate::config::ConfigFile;
use crate::{launch, paths};

/// How long a daemon may take to appear when another client is starting it, or it is making its
/// socket again.
const START_TIME: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(5);
/// How long a daemon on this machine may take to answer; it may be recovering many sessions.
const ANSWER_TIME: Duration = Duration::from_secs(20);

pub(crate) type Transport = Either<UnixStream, Join<ChildStdout, ChildStdin>>;

#[derive(Clone, Debug)]
enum Place {
    Socket(PathBuf),
    /// Another user, and the session that is wanted of them.
    Guest {
        owner: String,
        session: String,
    },
    Remote(String),
}

/// Where a daemon is.
#[derive(Clone, Debug)]
pub struct Address {
    place: Place,
    /// The program to start a daemon with, and its configuration.
    starter: Option<(PathBuf, ConfigFile)>,
}

impl Default for Address {
    /// This user's daemon: `$SCRMUX_SOCKET`, or else the usual socket.
    fn default() -> Address {
        Address::socket(paths::default_socket())
    }
}

impl Address {
    /// The daemon on this socket.
    pub fn socket(path: impl AsRef<Path>) -> Address {
        let path = std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().into());
        Address { place: Place::Socket(path), starter: None }
    }

    /// The daemon of another user, by name or uid, who has shared `session` with this one.
    pub fn guest(owner: &str, session: &str) -> Address {
        Address { place: Place::Guest { owner: owner.into(), session: session.into() }, starter: None }
    }

    /// The daemon that `ssh HOST scrmux proxy` reaches.
    pub fn remote(host: &str) -> Address {
        Address { place: Place::Remote(host.into()), starter: None }
    }

    /// If no daemon is on the socket, connecting starts one from this `scrmux` program, with this
    /// configuration file or the usual one.
    #[must_use]
    pub fn starting(mut self, program: impl Into<PathBuf>, config: Option<&Path>) -> Address {
        self.starter = Some((program.into(), ConfigFile::new(config)));
        self
    }

    pub(super) fn own_binary(&self) -> Option<&Path> {
        self.starter.as_ref().map(|(program, _)| program.as_path()).filter(|path| path.is_absolute())
    }

    pub(crate) fn host(&self) -> Option<&str> {
        if let Place::Remote(host) = &self.place { Some(host) } else { None }
    }

    /// Whether the daemon is this user's, on this machine.
    pub(crate) fn is_own(&self) -> bool {
        matches!(self.place, Place::Socket(_))
    }

    pub(super) fn is_guest(&self) -> bool {
        matches!(self.place, Place::Guest { .. })
    }

    /// A stream to this user's daemon, before any handshake.
    pub(crate) async fn open(&self, start: bool) -> Result<UnixStream> {
        let Place::Socket(socket) = &self.place else {
            return Err(Error::other("that daemon is not on a socket"));
        };
        if socket.parent().is_some_and(|folder| folder.symlink_metadata().is_ok()) {
            launch::prepare_folder(socket).map_err(Error::other)?;
        }
        let began = Instant::now();
        loop {
            match UnixStream::connect(socket).await {
                Ok(stream) => {
                    return check_peer(stream, Uid::current().as_raw(), &socket.display().to_string());
                }
                Err(error) if is_absent(&error) && began.elapsed() < START_TIME => {}
                Err(error) if is_absent(&error) => return Err(Error::NoDaemon(socket.clone())),
                Err(error) => {
                    return Err(Error::other(format_args!(
                        "cannot connect to {}: {error}",
                        socket.display()
                    )));
                }
            }
            // A daemon whose socket was deleted is about to make it again.
            let returning =
                began.elapsed() < START_TIME / 5 && paths::announced().is_some_and(|other| other == *socket);
            match self.starter.as_ref().filter(|_| start) {
                _ if returning => {}
                Some((program, config)) => {
                    if launch::start_daemon(program, socket, config).map_err(Error::other)? {
                        continue;
                    }
                }
                None if launch::is_locked(socket) => {}
                None => return Err(Error::NoDaemon(socket.clone())),
            }
            tokio::time::sleep(RETRY).await;
        }
    }
}

fn is_absent(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused | io::ErrorKind::WouldBlock
    )
}

fn check_peer(stream: UnixStream, uid: u32, place: &str) -> Result<UnixStream> {
    match stream.peer_cred().map_err(Error::other)?.uid() {
        peer if peer == uid => Ok(stream),
        peer => Err(Error::other(format_args!(
            "{place} belongs to another user (uid {peer}); use your own daemon"
        ))),
    }
}

impl Client {
    /// Connects and shakes hands. It needs a tokio runtime with I/O and time.
    pub async fn connect(address: &Address) -> Result<Client> {
        Client::reach(address, true).await
    }

    /// As `connect`, but it never starts a daemon.
    pub(crate) async fn connect_to_running(address: &Address) -> Result<Client> {
        Client::reach(address, false).await
    }

    /// Connects again, as after an upgrade or a crash. It starts no daemon, and ssh asks for nothing.
    pub async fn reconnect(&mut self) -> Result<()> {
        *self = Client::reach(&self.address, false).await?;
        Ok(())
    }

    pub(super) async fn reach(address: &Address, first: bool) -> Result<Client> {
        match &address.place {
            Place::Remote(host) => Client::through_ssh(address, host, first).await,
            Place::Guest { owner, session } => Client::as_guest(address, owner, session, first).await,
            Place::Socket(socket) => {
                // A daemon that is being replaced drops the connections that it had accepted.
                for _ in 0..5 {
                    let stream = Either::Left(address.open(first).await?);
                    match tokio::time::timeout(ANSWER_TIME, Client::shake_hands(address, stream)).await {
                        Ok(Err(Error::Disconnected)) => tokio::time::sleep(RETRY).await,
                        Ok(result) => return result,
                        Err(_) => break,
                    }
                }
                let (socket, log) = (socket.display(), paths::state_dir().join("daemon.log"));
                Err(Error::other(format_args!(
                    "the daemon at {socket} does not answer; see {} or the journal",
                    log.display()
                )))
            }
        }
    }

    async fn shake_hands(address: &Address, transport: Transport) -> Result<Client> {
        let mut client = Client {
            address: address.clone(),
            wire: crate::wire::Wire::new(transport, MAX_FRAME),
            hello: Hello::default(),
            ssh: None,
        };
        let hello = Hello::default().version(VERSION).agent(format!("scrmux {}", crate::VERSION));
        let Reply::Hello(hello) = client.call(Request::Hello(hello)).await? else {
            return Err(Error::unexpected());
        };
        client.hello = hello;
        Ok(client)
    }

    /// Anyone can make a socket with such a name, so only the kernel's word on its owner counts.
    async fn as_guest(address: &Address, owner: &str, session: &str, first: bool) -> Result<Client> {
        let uid = crate::users::uid_of(owner);
        let uid =
            uid.ok_or_else(|| Error::other(format_args!("there is no user {owner:?} on this machine")))?;
        let (table, prefix) =
            (std::fs::read("/proc/net/unix").map_err(Error::other)?, paths::guest_socket_prefix(uid));
        let table = String::from_utf8_lossy(&table);
        let names = table.lines().filter_map(|line| line.rsplit_once(" @")).map(|(_, name)| name);
        let (mut refusal, mut other) = (None, None);
        for name in names.filter(|name| name.starts_with(&prefix)).collect::<std::collections::BTreeSet<_>>()
        {
            let Ok(socket) = SocketAddr::from_abstract_name(name) else { continue };
            let stream = UnixStream::connect_addr(&socket.into()).await.map_err(Error::other);
            let Ok(stream) = stream.and_then(|stream| check_peer(stream, uid, name)) else { continue };
            match Client::shake_hands(address, Either::Left(stream)).await {
                Ok(mut client) => {
                    let listed = client.call(Request::List).await;
                    if matches!(listed, Ok(Reply::Sessions { sessions }) if sessions.iter().any(|s| s.name == session))
                    {
                        return Ok(client);
                    }
                    // A session that is resumed may have been renamed; its daemon knows it by id.
                    other = Some(client).filter(|_| !first);
                }
                Err(error) if error.code() == Some(ErrorCode::Busy) => refusal = Some(error),
                Err(_) => {}
            }
        }
        let remedy =
            format!("{owner} shares no session named {session:?} with you; they can with `scrmux share`");
        other.ok_or(refusal.unwrap_or(Error::Other(remedy)))
    }

    async fn through_ssh(address: &Address, host: &str, may_ask: bool) -> Result<Client> {
        if host.is_empty()
            || host.starts_with('-')
            || host.contains(|c: char| c.is_whitespace() || c.is_control())
        {
            return Err(Error::other(format_args!(
                "{host:?} is not a host name; put ssh options in ~/.ssh/config"
            )));
        }
        let mut command = Command::new("ssh");
        command
            .args(["-T", "--", host, "scrmux", "proxy"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        if !may_ask {
            crate::sys::without_terminal(command.as_std_mut());
        }
        let spawned = command.kill_on_drop(true).spawn();
        let mut ssh = spawned
            .map_err(|error| Error::other(format_args!("cannot run ssh: {error}; install OpenSSH")))?;
        let (input, output) = ssh.stdin.take().zip(ssh.stdout.take()).ok_or(Error::Disconnected)?;
        match Client::shake_hands(address, Either::Right(tokio::io::join(output, input))).await {
            Ok(client) => Ok(client.over(ssh)),
            Err(Error::Disconnected) => Err(Error::Other(explain(host, ssh).await)),
            Err(Error::Other(_)) => Err(Error::other(format_args!(
                "{host} sent something else before scrmux's answer; make its shell's start-up files print nothing"
            ))),
            Err(error) => Err(error),
        }
    }

    /// Keeps ssh for as long as the client, and its messages off the screen.
    fn over(mut self, mut ssh: Child) -> Client {
        if let Some(mut messages) = ssh.stderr.take() {
            tokio::spawn(async move { tokio::io::copy(&mut messages, &mut tokio::io::sink()).await });
        }
        self.ssh = Some(ssh);
        self
    }
}

/// Why ssh ended before the handshake.
async fn explain(host: &str, mut ssh: Child) -> String {
    const NOT_FOUND: i32 = 127;
    let status =
        tokio::time::timeout(START_TIME, ssh.wait()).await.ok().and_then(|status| status.ok()?.code());
    let mut said = Vec::new();
    if let Some(messages) = ssh.stderr.take() {
        _ = tokio::time::timeout(RETRY * 20, messages.take(1 << 16).read_to_end(&mut said)).await;
    }
    match String::from_utf8_lossy(&said).lines().rfind(|line| !line.trim().is_empty()).map(str::trim) {
        _ if status == Some(NOT_FOUND) => {
            format!(
                "scrmux was not found on {host}; install it there, on the PATH that `ssh {host} 'echo $PATH'` shows"
            )
        }
        Some(last) => format!("cannot reach scrmux on {host}: {last}"),
        None => format!("cannot reach scrmux on {host}: ssh ended without a word"),
    }
}
