//! Reaching a daemon: one's own, another user's, or one on another machine.

use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use nix::unistd::Uid;
use scrmux_proto::{DUMP_PICTURES, ErrorCode, Hello, MAX_FRAME, Reply, Request, SessionInfo, VERSION};
use tokio::io::Join;
use tokio::net::UnixStream;
use tokio::process::{ChildStdin, ChildStdout};
use tokio_util::either::Either;

use super::patience::{Patience, silence, unless_silent};
use super::ssh::{self, Redial};
use super::{Client, Error, Result};
use crate::config::ConfigFile;
use crate::os::{abstract_socket, paths, users};
use crate::transport::launch;
use crate::transport::socket::Socket;

/// How long a daemon may take to appear when another client is starting it, or it is making its
/// socket again.
const START_TIME: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(5);
/// How long another user's daemon may take to list what it shares.
const VISIT_TIME: Duration = Duration::from_secs(3);

pub(crate) type Transport = Either<Socket, Join<ChildStdout, ChildStdin>>;

fn through_socket(stream: UnixStream) -> Result<Transport> {
    Socket::new(stream).map(Either::Left).map_err(Error::other)
}

#[derive(Clone, Debug)]
pub(super) enum Place {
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
    pub(super) place: Place,
    /// The program to start a daemon with, and its configuration.
    starter: Option<(PathBuf, ConfigFile)>,
    /// The path of scrmux on another machine, if it is not on the PATH there.
    pub(super) remote_binary: Option<String>,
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
        Address { place: Place::Socket(path), starter: None, remote_binary: None }
    }

    /// The daemon of another user, by name or uid, who has shared `session` with this one.
    pub fn guest(owner: &str, session: &str) -> Address {
        Address {
            place: Place::Guest { owner: owner.into(), session: session.into() },
            starter: None,
            remote_binary: None,
        }
    }

    /// The daemon that `ssh HOST scrmux proxy` reaches.
    pub fn remote(host: &str) -> Address {
        Address { place: Place::Remote(host.into()), starter: None, remote_binary: None }
    }

    /// If no daemon is on the socket, connecting starts one from this `scrmux` program, with this
    /// configuration file or the usual one.
    #[must_use]
    pub fn starting(mut self, program: impl Into<PathBuf>, config: Option<&Path>) -> Address {
        self.starter = Some((program.into(), ConfigFile::new(config)));
        self
    }

    #[must_use]
    pub(crate) fn remote_binary(mut self, path: &str) -> Address {
        self.remote_binary = Some(path.to_owned()).filter(|path| !path.is_empty());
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

    /// The daemon, as a message names it.
    pub(super) fn describe(&self) -> String {
        match &self.place {
            Place::Socket(socket) => format!("the daemon at {}", socket.display()),
            Place::Guest { owner, .. } => format!("the daemon of {owner}"),
            Place::Remote(host) => format!("the daemon on {host}"),
        }
    }

    /// What to do about a daemon that lacks something.
    pub(super) fn upgrade_advice(&self) -> String {
        match &self.place {
            Place::Socket(_) => "run `scrmux upgrade`".into(),
            Place::Guest { owner, .. } => format!("ask {owner} to run `scrmux upgrade`"),
            Place::Remote(host) => format!("install this version on {host} and run `scrmux upgrade` there"),
        }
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
                // So many clients have been left waiting that the socket takes no more.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return Err(silence(self)),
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

fn uid_of(owner: &str) -> Result<u32> {
    users::uid_of(owner)
        .ok_or_else(|| Error::other(format_args!("there is no user {owner:?} on this machine")))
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

/// A guest's connection, and the sessions that are shared there.
type Visit = (Client, Vec<SessionInfo>);

impl Client {
    /// Connects and shakes hands. It needs a tokio runtime with I/O and time.
    ///
    /// For another machine, what ssh says meanwhile goes to standard error, without control characters.
    pub async fn connect(address: &Address) -> Result<Client> {
        Client::reach_unless_silent(address, true).await
    }

    /// As `connect_to_running`, for a caller who would go on trying.
    pub(crate) async fn try_connecting(
        address: &Address,
        redial: &mut Redial,
    ) -> std::result::Result<Client, super::Setback> {
        match address.host() {
            Some(host) => redial.attempt(address, host).await,
            None => Client::connect_to_running(address).await.map_err(super::Setback::Passing),
        }
    }

    /// As `connect`, but ssh asks for nothing, and no daemon is started on this machine.
    pub(crate) async fn connect_to_running(address: &Address) -> Result<Client> {
        Client::reach_unless_silent(address, false).await
    }

    /// As `connect`, for a command whose time-out covers connecting too. Returns what is left of it.
    pub(crate) async fn connect_within(
        address: &Address,
        timeout: Option<Duration>,
    ) -> Result<(Client, Option<Duration>)> {
        let Some(timeout) = timeout else { return Ok((Client::connect(address).await?, None)) };
        let began = Instant::now();
        let client = Patience::Timeout(timeout).limit(address, Client::reach(address, true)).await?;
        // Only whole seconds are taken off, since the daemon's message repeats the time that it is given.
        let spent = Duration::from_secs(began.elapsed().as_secs());
        Ok((client, Some(timeout.saturating_sub(spent))))
    }

    /// Connects again, as after an upgrade or a crash. It starts no daemon on this machine, and ssh asks for nothing.
    pub async fn reconnect(&mut self) -> Result<()> {
        *self = Client::reach_unless_silent(&self.address, false).await?;
        Ok(())
    }

    pub(super) async fn reach_unless_silent(address: &Address, first: bool) -> Result<Client> {
        let handshake = Client::reach(address, first);
        if address.host().is_some() {
            // ssh may be waiting for a person, and `scrmux proxy` reports a silent daemon itself.
            return handshake.await;
        }
        unless_silent(address, handshake).await.unwrap_or_else(|| Err(silence(address)))
    }

    /// Waits for as long as a daemon on this machine takes to answer.
    pub(super) async fn reach(address: &Address, first: bool) -> Result<Client> {
        match &address.place {
            Place::Remote(host) if first => Ok(ssh::connect(address, host).await?),
            Place::Remote(host) => Ok(Redial::default().attempt(address, host).await?),
            Place::Guest { owner, session } => Client::as_guest(address, owner, session, first).await,
            Place::Socket(_) => {
                // A daemon that is being replaced drops the connections that it had accepted.
                for _ in 0..5 {
                    match Client::shake_hands(address, through_socket(address.open(first).await?)?).await {
                        Err(Error::Disconnected) => tokio::time::sleep(RETRY).await,
                        result => return result,
                    }
                }
                Err(silence(address))
            }
        }
    }

    pub(super) async fn shake_hands(address: &Address, transport: Transport) -> Result<Client> {
        let mut client = Client {
            address: address.clone(),
            wire: crate::transport::wire::Wire::new(transport, MAX_FRAME),
            hello: Hello::default(),
            ssh: None,
            in_step: true,
        };
        let hello = Hello::default()
            .version(VERSION)
            .agent(format!("scrmux {}", crate::VERSION))
            .capabilities([DUMP_PICTURES.to_owned()]);
        let Reply::Hello(hello) = client.exchange(Request::Hello(hello), |_| Ok(())).await? else {
            return Err(Error::unexpected());
        };
        client.hello = hello;
        Ok(client)
    }

    /// A visit to each socket that claims to be for the guests of `uid`. Anyone can make a socket with such
    /// a name, so only the kernel's word on its owner counts. All are asked at once, so that a silent
    /// daemon does not hide the owner's others.
    fn visit_all(
        address: &Address,
        uid: u32,
    ) -> Result<FuturesUnordered<impl Future<Output = Result<Visit>>>> {
        let names =
            abstract_socket::names_beginning(&paths::guest_socket_prefix(uid)).map_err(Error::other)?;
        Ok(names.into_iter().map(|name| async move { Client::visit(address, &name, uid).await }).collect())
    }

    /// The sessions that `owner`, or without one any user, has shared with this one, named `OWNER/NAME`.
    pub(crate) async fn list_shared(owner: Option<&str>) -> Result<Vec<SessionInfo>> {
        let owners = match owner {
            Some(owner) => vec![uid_of(owner)?],
            None => paths::users_with_guests().map_err(Error::other)?,
        };
        let list_of = |uid: u32| async move {
            let owner = users::name_of(uid);
            let address = Address::guest(&owner, "");
            let mut visits = Client::visit_all(&address, uid)?;
            let mut all = Vec::new();
            while let Ok(Some(visit)) = tokio::time::timeout(VISIT_TIME, visits.next()).await {
                all.extend(visit.into_iter().flat_map(|(_, shared)| shared));
            }
            let qualify = |info: SessionInfo| {
                let name = format!("{owner}/{}", info.name);
                info.name(name)
            };
            Result::Ok(all.into_iter().map(qualify).collect::<Vec<_>>())
        };
        let mut all = futures_util::future::try_join_all(owners.into_iter().map(list_of)).await?.concat();
        all.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(all)
    }

    async fn as_guest(address: &Address, owner: &str, session: &str, first: bool) -> Result<Client> {
        let mut visits = Client::visit_all(address, uid_of(owner)?)?;
        let mut refusal = None;
        let mut other = None;
        while let Some(visit) = visits.next().await {
            match visit {
                Ok((client, shared)) if shared.iter().any(|info| info.name == session) => return Ok(client),
                // A session that is resumed may have been renamed; its daemon knows it by id.
                Ok((client, _)) => other = Some(client).filter(|_| !first),
                Err(error) if error.code() == Some(ErrorCode::Busy) => refusal = Some(error),
                Err(_) => {}
            }
        }
        let remedy =
            format!("{owner} shares no session named {session:?} with you; they can with `scrmux share`");
        other.ok_or(refusal.unwrap_or(Error::Other(remedy)))
    }

    /// Connects to one socket for guests, and lists what is shared there.
    async fn visit(address: &Address, name: &str, owner: u32) -> Result<Visit> {
        let stream = abstract_socket::connect(name).await.map_err(Error::other)?;
        let mut client =
            Client::shake_hands(address, through_socket(check_peer(stream, owner, name)?)?).await?;
        match client.exchange(Request::List, |_| Ok(())).await {
            Ok(Reply::Sessions { sessions }) => Ok((client, sessions)),
            _ => Ok((client, Vec::new())),
        }
    }
}
