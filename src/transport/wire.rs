//! A connection that carries the protocol, at either end.

use std::future::poll_fn;
use std::task::Poll;

use futures_util::{SinkExt, StreamExt};
use scrmux_proto::{Codec, CodecError};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::codec::Framed;

/// With this much waiting to be written, the peer is not listening.
const CONGESTED: usize = 1 << 20;
/// An empty buffer that has grown past this is let go.
const KEPT_CAPACITY: usize = 32 << 10;

pub(crate) struct Wire<T, In, Out> {
    framed: Framed<T, Codec<In>>,
    writes: std::marker::PhantomData<fn(Out)>,
}

impl<T: AsyncRead + AsyncWrite + Unpin, In: DeserializeOwned, Out: Serialize> Wire<T, In, Out> {
    pub(crate) fn new(transport: T, limit: usize) -> Self {
        Wire {
            framed: Framed::with_capacity(transport, Codec::new(limit), 1024),
            writes: std::marker::PhantomData,
        }
    }

    pub(crate) fn set_limit(&mut self, limit: usize) {
        *self.framed.codec_mut() = Codec::new(limit);
    }

    /// Adds a message to those that the next `flush` or `receive` writes.
    pub(crate) fn queue(&mut self, message: Out) -> Result<(), CodecError> {
        self.framed.start_send_unpin(message)
    }

    pub(crate) fn is_congested(&self) -> bool {
        self.framed.write_buffer().len() >= CONGESTED
    }

    pub(crate) async fn flush(&mut self) -> Result<(), CodecError> {
        SinkExt::<Out>::flush(&mut self.framed).await
    }

    pub(crate) async fn send(&mut self, message: Out) -> Result<(), CodecError> {
        self.queue(message)?;
        self.flush().await
    }

    /// The next message, or `None` at the end; meanwhile what is queued is written. Cancelling
    /// this loses nothing.
    pub(crate) async fn receive(&mut self) -> Result<Option<In>, CodecError> {
        self.exchange(true).await
    }

    /// As `receive`, but without `listening` it only writes.
    pub(crate) async fn exchange(&mut self, listening: bool) -> Result<Option<In>, CodecError> {
        poll_fn(|context| {
            if let Poll::Ready(flushed) = SinkExt::<Out>::poll_flush_unpin(&mut self.framed, context) {
                // What the peer wrote before it went is still worth reading.
                if flushed.is_err() || self.framed.write_buffer().capacity() > KEPT_CAPACITY {
                    *self.framed.write_buffer_mut() = Default::default();
                }
            }
            if !listening {
                return Poll::Pending;
            }
            self.framed.poll_next_unpin(context).map(Option::transpose)
        })
        .await
    }
}
