//! A Unix socket that is watched for room only while it is full.
//!
//! Linux wakes whoever watches a socket for room each time that its peer reads. tokio's own always does, which doubles
//! the wake-ups for a key or a frame.

use std::io::{self, Read};
use std::net::Shutdown;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::unix::AsyncFd;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};

use crate::os::{sys, tty};

/// The room for a read must be zeroed first, and a buffer may have megabytes.
const MAX_READ: usize = 64 << 10;

pub(crate) struct Socket {
    stream: AsyncFd<UnixStream>,
    until_room: Option<Pin<Box<dyn Future<Output = ()> + Send + Sync>>>,
}

impl Socket {
    pub(crate) fn new(stream: tokio::net::UnixStream) -> io::Result<Socket> {
        Ok(Socket { stream: sys::watch(stream.into_std()?, Interest::READABLE)?, until_room: None })
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        loop {
            let mut readable = ready!(self.stream.poll_read_ready(context))?;
            let room = buffer.remaining().min(MAX_READ);
            if let Ok(read) =
                readable.try_io(|stream| stream.get_ref().read(buffer.initialize_unfilled_to(room)))
            {
                let length = read?;
                // A short read has emptied it, so the next need not find that out.
                if (1..room).contains(&length) {
                    readable.clear_ready();
                }
                buffer.advance(length);
                return Poll::Ready(Ok(()));
            }
        }
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        loop {
            if let Some(until_room) = &mut self.until_room {
                ready!(until_room.as_mut().poll(context));
                self.until_room = None;
            }
            match io::Write::write(&mut self.stream.get_ref(), bytes) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    self.until_room =
                        Some(Box::pin(tty::copy_writable(self.stream.as_fd().try_clone_to_owned())));
                }
                written => return Poll::Ready(written),
            }
        }
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(self.stream.get_ref().shutdown(Shutdown::Write))
    }
}
