//! The client library.

mod attach;
mod connect;
mod daemon_process;
mod exec;
mod files;
mod layouts;
mod patience;
mod screens;
mod scripts;
mod ssh;
mod terminal;
mod watch;

use std::io;
use std::path::PathBuf;

use scrmux_proto::{
    CodecError, Detach, ErrorCode, Failure, Hello, NewSession, PIECE, Reply, Request, SessionInfo, Size,
    Status,
};

use crate::snapshot::{DumpError, DumpFormat, Snapshot};
pub use attach::{AttachOptions, Outcome};
pub(crate) use attach::{own_directory, own_environment};
pub use connect::Address;
pub(crate) use connect::Transport;
pub(crate) use layouts::are_in_one_layout;
use patience::Patience;
pub(crate) use screens::milliseconds;
pub(crate) use scripts::safe_cut;
pub use scripts::{Events, Frame, Recording};
pub(crate) use ssh::{Redial, Setback};
pub(crate) use terminal::{is_typed_at_prompt, require_terminal, terminal_size, tty_of_prompt};
pub use watch::{Watched, Watching};

/// How many daemons in a row may die under a request that changes nothing, before it fails.
const QUERY_ATTEMPTS: usize = 5;

/// Why a call failed. Each displays as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The daemon refused.
    #[error("{}", .0.message)]
    Refused(Box<Failure>),
    /// No daemon listens on this socket.
    #[error("no daemon is running at {}; `scrmux new` starts one", .0.display())]
    NoDaemon(PathBuf),
    /// The connection ended before the reply came, so the request may or may not have been served.
    #[error("the connection to the daemon was lost; `scrmux status` tells whether it runs")]
    Disconnected,
    /// A file is no dump that can be used.
    #[error("cannot load {}: {cause}", .path.display())]
    Dump {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: DumpError,
    },
    /// A writer that the caller gave failed.
    #[error("cannot write the output: {0}")]
    Output(io::Error),
    /// Anything else.
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// The kind of refusal, if the daemon refused.
    pub fn code(&self) -> Option<ErrorCode> {
        if let Error::Refused(failure) = self { Some(failure.code) } else { None }
    }

    fn other(cause: impl std::fmt::Display) -> Error {
        Error::Other(format!("{cause:#}"))
    }

    fn unexpected() -> Error {
        Error::other("the daemon's reply makes no sense here; `scrmux upgrade` may help")
    }
}

impl From<CodecError> for Error {
    fn from(error: CodecError) -> Error {
        if let CodecError::Io(_) = error { Error::Disconnected } else { Error::other(error) }
    }
}

/// The result of a call.
pub type Result<T> = std::result::Result<T, Error>;

/// A connection to a daemon.
///
/// After a call that was cancelled, or whose writer failed, the next call connects again. A time-out
/// ends on time even if the daemon is stopped, and calls that wait for nothing give up on such a daemon.
pub struct Client {
    address: Address,
    wire: crate::transport::wire::Wire<Transport, Reply, Request>,
    hello: Hello,
    /// Ended when it is dropped.
    ssh: Option<tokio::process::Child>,
    /// False from the start of a request until its last reply. If it is still false at the next
    /// request, the connection holds the remains of another, and is replaced.
    in_step: bool,
}

impl Client {
    /// The daemon's side of the handshake: its version, and the requests that it serves.
    pub fn daemon(&self) -> &Hello {
        &self.hello
    }

    /// Whether the daemon is this user's, on this machine.
    pub(crate) fn is_own(&self) -> bool {
        self.address.is_own()
    }

    async fn receive(&mut self) -> Result<Reply> {
        loop {
            match self.wire.receive().await?.ok_or(Error::Disconnected)? {
                Reply::Error(failure) => return Err(self.refusal(failure)),
                Reply::Unknown => {}
                reply => return Ok(reply),
            }
        }
    }

    /// The daemon's refusal, with the remedy if the cause is that the daemon is older than this client.
    fn refusal(&self, mut failure: Failure) -> Error {
        if is_unknown_value(&failure) {
            failure.code = ErrorCode::Unsupported;
        }
        // The first release calls an unknown curses call invalid.
        if failure.code == ErrorCode::Unsupported || failure.message.ends_with("does not know that call") {
            // The daemon's own advice is right only for its owner, on its machine.
            let cause = failure.message.trim_end_matches("; run `scrmux upgrade`");
            failure.message = format!("{cause}; {}", self.address.upgrade_advice());
        }
        Error::Refused(Box::new(failure))
    }

    async fn regain_step(&mut self) -> Result<()> {
        if !self.in_step {
            // Boxed, since it is large and most calls never get here.
            *self = Box::pin(Client::reach(&self.address, false)).await?;
        }
        Ok(())
    }

    /// Sends a request, gives `data` each piece of its result, and returns the reply that ends it.
    async fn stream(&mut self, request: Request, data: impl FnMut(&[u8]) -> io::Result<()>) -> Result<Reply> {
        let address = self.address.clone();
        let patience = Patience::of(&request);
        let work = async {
            self.regain_step().await?;
            self.exchange(request, data).await
        };
        patience.limit(&address, work).await
    }

    /// As `stream`, on the connection as it is and for as long as it takes.
    async fn exchange(
        &mut self,
        request: Request,
        mut data: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> Result<Reply> {
        self.in_step = false;
        self.wire.queue(request)?;
        loop {
            match self.receive().await {
                Ok(Reply::Data { bytes }) => data(&bytes).map_err(Error::Output)?,
                Ok(reply) => {
                    self.in_step = true;
                    return Ok(reply);
                }
                Err(error) => {
                    self.in_step = matches!(&error, Error::Refused(failure) if !is_unknown_value(failure));
                    return Err(error);
                }
            }
        }
    }

    async fn call(&mut self, request: Request) -> Result<Reply> {
        self.stream(request, |_| Ok(())).await
    }

    /// For a request that changes nothing: if the daemon is replaced meanwhile, the next is asked.
    async fn query(&mut self, request: Request) -> Result<(Reply, Vec<u8>)> {
        for _ in 0..QUERY_ATTEMPTS {
            let mut data = Vec::new();
            match self.stream(request.clone(), |piece| io::Write::write_all(&mut data, piece)).await {
                Err(Error::Disconnected) => {}
                result => return result.map(|reply| (reply, data)),
            }
        }
        Err(Error::Disconnected)
    }

    async fn upload(&mut self, snapshot: &Snapshot) -> Result<()> {
        // ncurses' format says that the dump has nothing but cells; its pairs go along with it.
        let format = if snapshot.notes.from_ncurses { DumpFormat::Ncurses } else { DumpFormat::Native };
        let address = self.address.clone();
        let work = async {
            self.regain_step().await?;
            // The daemon would join half of this dump to the next.
            self.in_step = false;
            for piece in snapshot.to_bytes(format).chunks(PIECE) {
                self.wire.send(Request::Data { bytes: piece.to_vec().into() }).await?;
            }
            self.in_step = true;
            Ok(())
        };
        Patience::WhileAlive.limit(&address, work).await
    }

    /// Describes the daemon.
    pub async fn status(&mut self) -> Result<Status> {
        let (Reply::Status(status), _) = self.query(Request::Status).await? else {
            return Err(Error::unexpected());
        };
        Ok(status)
    }

    /// Describes every session, saved ones too, in the order of their names.
    pub async fn list(&mut self) -> Result<Vec<SessionInfo>> {
        let (Reply::Sessions { sessions }, _) = self.query(Request::List).await? else {
            return Err(Error::unexpected());
        };
        Ok(sessions)
    }

    /// Makes a session; with `from`, one that starts out as that screen (`scr_restore`).
    pub async fn create(&mut self, session: NewSession, from: Option<&Snapshot>) -> Result<SessionInfo> {
        if let Some(snapshot) = from {
            self.upload(snapshot).await?;
        }
        let request = Request::New(Box::new(session.from_dump(from.is_some())));
        let Reply::Session(info) = self.call(request).await? else { return Err(Error::unexpected()) };
        Ok(*info)
    }

    /// Ends a session, and returns once its program has gone.
    pub async fn kill(&mut self, name: &str) -> Result<()> {
        self.call(Request::Kill { name: name.into() }).await.map(drop)
    }

    /// Renames a session.
    pub async fn rename(&mut self, name: &str, to: &str) -> Result<()> {
        self.call(Request::Rename { name: name.into(), to: to.into() }).await.map(drop)
    }

    /// Changes a session's size.
    pub async fn resize(&mut self, name: &str, size: Size) -> Result<()> {
        self.call(Request::Resize { name: name.into(), size }).await.map(drop)
    }

    /// Drops attached terminals.
    pub async fn detach(&mut self, which: Detach) -> Result<()> {
        self.call(Request::Detach(which)).await.map(drop)
    }

    /// Lets another user watch a session, or with `write` type in it too.
    pub async fn share(&mut self, name: &str, user: &str, write: bool) -> Result<()> {
        self.call(Request::Share { name: name.into(), user: user.into(), write }).await.map(drop)
    }

    /// Withdraws one user's grant, or every grant, and cuts their terminals off.
    pub async fn unshare(&mut self, name: &str, user: Option<&str>) -> Result<()> {
        self.call(Request::Unshare { name: name.into(), user: user.map(String::from) }).await.map(drop)
    }

    /// Replaces the daemon with `binary`, or with the installed one, and describes the new daemon.
    pub async fn upgrade(&mut self, binary: Option<&std::path::Path>) -> Result<Status> {
        let bytes = |path: &std::path::Path| path.as_os_str().as_encoded_bytes().to_vec().into();
        self.call(Request::Upgrade {
            binary: binary.map(bytes),
            fallback: self.address.own_binary().map(bytes),
        })
        .await?;
        self.reconnect().await?;
        self.status().await
    }

    /// Saves and ends every session, and returns once the daemon has gone.
    pub async fn shutdown(mut self) -> Result<()> {
        self.call(Request::Shutdown).await?;
        let address = self.address.clone();
        let gone = async {
            while self.receive().await.is_ok() {}
            Ok(())
        };
        Patience::WhileAlive.limit(&address, gone).await
    }
}

/// Whether this is how a daemon of the first release refuses a value that it does not know, such as a
/// later `format`. It then closes the connection.
fn is_unknown_value(failure: &Failure) -> bool {
    failure.message.starts_with("malformed frame: ") && failure.message.contains("unknown variant")
}
