//! One client's connection: its messages, and dumps that go either way in pieces.

use std::collections::VecDeque;
use std::io::{self, Write};

use scrmux_proto::{
    Codec, CodecError, DUMP_PICTURES, ExecInput, Failure, HANDSHAKE_FRAME_LIMIT, Hello, PIECE, Reply, Request,
};
use tokio::net::UnixStream;
use tokio::task::spawn_blocking;
use tokio_util::codec::Encoder;

use super::failure::{Fallible, failed, invalid};
use super::memory;
use super::peer::Peer;
use crate::snapshot::{ColorPairs, DumpError, DumpFormat, MAX_DUMP, Snapshot};
use crate::transport::socket::Socket;

/// Requests read ahead while one is waiting, which is how a client's leaving is noticed.
const READ_AHEAD: usize = 4;

pub(crate) type Wire = crate::transport::wire::Wire<Socket, Request, Reply>;

pub(crate) struct Connection {
    id: u64,
    peer: Peer,
    wire: Wire,
    /// The pieces for the next request; `None` once they are too many.
    upload: Option<Vec<u8>>,
    ahead: VecDeque<Request>,
    /// A client that does not would refuse a whole dump for the pictures in it.
    reads_pictures: bool,
}

/// Tells a client why it is turned away, if that takes no waiting.
pub(crate) fn refuse(stream: &UnixStream, refusal: Failure) {
    let mut frame = Default::default();
    if Codec::<Request>::new(0).encode(Reply::Error(refusal), &mut frame).is_ok() {
        _ = nix::unistd::write(stream, &frame);
    }
}

impl Connection {
    pub(crate) fn new(id: u64, stream: Socket, peer: Peer) -> Connection {
        let wire = Wire::new(stream, HANDSHAKE_FRAME_LIMIT);
        Connection { id, peer, wire, upload: Some(Vec::new()), ahead: VecDeque::new(), reads_pictures: false }
    }

    pub(crate) fn note_hello(&mut self, hello: &Hello) {
        self.reads_pictures = hello.capabilities.iter().any(|capability| capability == DUMP_PICTURES);
    }

    /// It is also the number of the terminal that the connection may come to carry.
    pub(crate) fn id(&self) -> u64 {
        self.id
    }

    pub(crate) fn peer(&self) -> Peer {
        self.peer
    }

    pub(crate) fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    /// `None` once the client has closed its end.
    pub(crate) async fn next_request(&mut self) -> Result<Option<Request>, CodecError> {
        match self.ahead.pop_front() {
            None => self.wire.receive().await,
            ahead => Ok(ahead),
        }
    }

    pub(crate) fn add_to_upload(&mut self, bytes: &[u8]) {
        match &mut self.upload {
            Some(upload) if (upload.len() + bytes.len()) as u64 <= MAX_DUMP => {
                upload.extend_from_slice(bytes)
            }
            _ => self.upload = None,
        }
    }

    pub(crate) fn discard_upload(&mut self) {
        self.upload = Some(Vec::new());
    }

    /// Waits for the client to close its end. Closing ours with its acknowledgements unread would reset
    /// the connection under it.
    pub(crate) async fn until_closed(&mut self) -> Result<(), CodecError> {
        while self.wire.receive().await?.is_some() {}
        Ok(())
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

    pub(crate) async fn send_dump(&mut self, mut snapshot: Snapshot) -> Fallible<()> {
        if !self.reads_pictures {
            snapshot.screen.pictures = Default::default();
        }
        self.stream(move |out| out.write_all(&snapshot.to_bytes(DumpFormat::Native))).await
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
