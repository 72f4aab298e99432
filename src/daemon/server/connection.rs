//! One client's connection: the handshake, then requests one at a time.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::rc::{Rc, Weak};
use std::time::Duration;

use scrmux_proto::{
    Codec, CodecError, ExecInput, Failure, HANDSHAKE_FRAME_LIMIT, Hello, MAX_FRAME, PIECE, Reply, Request,
    VERSION,
};
use tokio::net::UnixStream;
use tokio::task::spawn_blocking;
use tokio_util::codec::Encoder;

use super::access;
use crate::daemon::attach;
use crate::daemon::common::{Fallible, Peer, failed, invalid, memory};
use crate::daemon::manager::Daemon;
use crate::daemon::session::{Piece, Session, Source};
use crate::snapshot::{ColorPairs, DumpError, MAX_DUMP, Snapshot};

const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
/// A guest only sends keys and small requests.
const GUEST_FRAME_LIMIT: usize = 64 << 10;
/// Requests read ahead while one is waiting, which is how a client's leaving is noticed.
const READ_AHEAD: usize = 4;

pub(crate) type Wire = crate::transport::wire::Wire<UnixStream, Request, Reply>;

pub(crate) struct Connection {
    pub daemon: Rc<Daemon>,
    pub peer: Peer,
    pub wire: Wire,
    pub source: Source,
    /// The pieces for the next request; `None` once they are too many.
    upload: Option<Vec<u8>>,
    ahead: VecDeque<Request>,
    /// The session whose output is held for this connection, and the one that it is pasting into.
    pub holding: Weak<Session>,
    pub pasting: Weak<Session>,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.release_hold();
        self.end_paste();
    }
}

/// Tells a client why it is turned away, if that takes no waiting.
pub(crate) fn refuse(stream: &UnixStream, refusal: Failure) {
    let mut frame = Default::default();
    if Codec::<Request>::new(0).encode(Reply::Error(refusal), &mut frame).is_ok() {
        _ = nix::unistd::write(stream, &frame);
    }
}

pub(crate) async fn serve(daemon: Rc<Daemon>, stream: UnixStream, peer: Peer) {
    let mut connection = Connection {
        source: daemon.next_source(),
        daemon,
        peer,
        wire: Wire::new(stream, HANDSHAKE_FRAME_LIMIT),
        upload: Some(Vec::new()),
        ahead: VecDeque::new(),
        holding: Weak::new(),
        pasting: Weak::new(),
    };
    if let Err(error @ (CodecError::TooLong { .. } | CodecError::Malformed(_))) = connection.converse().await
    {
        tracing::debug!(%error, uid = peer.uid, "closing a connection");
        _ = tokio::time::timeout(
            HANDSHAKE_TIME,
            connection.wire.send(Reply::Error(invalid(error.to_string()))),
        )
        .await;
    }
}

impl Connection {
    async fn converse(&mut self) -> Result<(), CodecError> {
        match tokio::time::timeout(HANDSHAKE_TIME, self.wire.receive()).await.unwrap_or(Ok(None))? {
            Some(Request::Hello(_)) => {}
            Some(_) => return Err(CodecError::Malformed("the first message must be hello".into())),
            None => return Ok(()),
        }
        let hello = Hello::default().version(VERSION).agent(format!("scrmux {}", crate::VERSION));
        self.wire.queue(Reply::Hello(hello.capabilities(access::capabilities(self.peer))))?;
        self.wire.set_limit(if self.peer.is_owner() { MAX_FRAME } else { GUEST_FRAME_LIMIT });
        loop {
            let next = match self.ahead.pop_front() {
                None => self.wire.receive().await?,
                ahead => ahead,
            };
            let Some(request) = next else { return self.wire.flush().await };
            let outcome = match (access::authorize(self.peer, &request), request) {
                (Err(refusal), _) => Err(refusal),
                (Ok(()), Request::Data { bytes }) => {
                    self.upload =
                        self.upload.take().filter(|upload| (upload.len() + bytes.len()) as u64 <= MAX_DUMP);
                    self.upload.iter_mut().for_each(|upload| upload.extend_from_slice(&bytes));
                    continue;
                }
                // It crossed the end of its command on the way here.
                (Ok(()), Request::ExecInput(_)) => continue,
                // Boxed, since it is large and most connections never get here.
                (Ok(()), Request::Attach(attach)) => match Box::pin(attach::serve(self, *attach)).await {
                    Ok(ended) => return ended,
                    Err(failure) => Err(failure),
                },
                (Ok(()), request) => Box::pin(self.handle(request)).await,
            };
            self.upload = Some(Vec::new());
            if let Err(error) = self.wire.queue(outcome.unwrap_or_else(Reply::Error)) {
                self.wire.queue(Reply::Error(failed(format!("cannot send the reply: {error}"))))?;
            }
            if self.wire.is_congested() {
                self.wire.flush().await?;
            }
            // A client that never stops asking takes turns with the others.
            tokio::task::yield_now().await;
        }
    }

    pub(crate) fn release_hold(&mut self) {
        std::mem::take(&mut self.holding).upgrade().inspect(|session| session.hold_output(false));
    }

    pub(crate) fn end_paste(&mut self) {
        if let Some(session) = std::mem::take(&mut self.pasting).upgrade() {
            session.type_in(self.source, Piece::PasteEnd);
            session.flush_input();
        }
    }

    /// Runs `work` for as long as the client is there to hear of it.
    pub(crate) async fn attending<T>(&mut self, work: impl Future<Output = T>) -> Fallible<T> {
        let mut work = std::pin::pin!(work);
        loop {
            tokio::select! {
                biased;
                result = &mut work => return Ok(result),
                request = self.wire.exchange(self.ahead.len() < READ_AHEAD) => match request {
                    Ok(Some(request)) => self.ahead.push_back(request),
                    _ => return Err(failed("the connection was closed")),
                },
            }
        }
    }

    /// The client's next word on the command that it runs. Cancelling this loses nothing.
    pub(crate) async fn exec_input(&mut self) -> Fallible<ExecInput> {
        loop {
            if let Some(Request::ExecInput(input)) =
                self.ahead.pop_front_if(|request| matches!(request, Request::ExecInput(_)))
            {
                return Ok(input);
            }
            match self.wire.exchange(self.ahead.len() < READ_AHEAD).await {
                Ok(Some(Request::ExecInput(input))) => return Ok(input),
                Ok(Some(request)) => self.ahead.push_back(request),
                _ => return Err(failed("the connection was closed")),
            }
        }
    }

    pub(crate) async fn send(&mut self, reply: Reply) -> Fallible<()> {
        self.wire.send(reply).await.map_err(|error| failed(error.to_string()))
    }

    pub(crate) async fn send_pieces(&mut self, bytes: &[u8]) -> Fallible<()> {
        for piece in bytes.chunks(PIECE) {
            self.send(Reply::Data { bytes: piece.to_vec().into() }).await?;
        }
        Ok(())
    }

    /// Sends what `write` makes, as it makes it, on another thread.
    pub(crate) async fn stream(
        &mut self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
    ) -> Fallible<()> {
        let (sender, mut pieces) = tokio::sync::mpsc::channel(1);
        // Not the blocking pool, which readers who stall could use up.
        let work = move || {
            let mut out = io::BufWriter::with_capacity(PIECE, Pieces(sender));
            _ = write(&mut out).and_then(|()| out.flush()).and_then(|()| out.get_ref().hand_on(None));
        };
        std::thread::Builder::new()
            .spawn(work)
            .map_err(|error| failed(format!("cannot start a thread: {error}")))?;
        while let Some(piece) =
            pieces.recv().await.ok_or_else(|| failed("the screen could not be written"))?
        {
            self.send_pieces(&piece).await?;
        }
        memory::note_freed();
        Ok(())
    }

    /// The dump whose pieces came before this request.
    pub(crate) async fn uploaded(&mut self) -> Fallible<Snapshot> {
        let upload = self.upload.replace(Vec::new()).ok_or(DumpError::TooLarge);
        let read = spawn_blocking(|| Snapshot::from_bytes(&upload?, &ColorPairs::default())).await;
        memory::note_freed();
        read.map_err(|panic| failed(panic.to_string()))?
            .map_err(|error| invalid(format!("cannot use the dump: {error}")))
    }
}

/// Hands what is written to the connection's task; `None` says that all is written.
struct Pieces(tokio::sync::mpsc::Sender<Option<Vec<u8>>>);

impl Pieces {
    fn hand_on(&self, piece: Option<Vec<u8>>) -> io::Result<()> {
        self.0.blocking_send(piece).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Pieces {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE)];
        self.hand_on(Some(piece.to_vec())).map(|()| piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
