//! What is said on one connection: the handshake, and then requests, one at a time.

use std::rc::Rc;
use std::time::Duration;

use scrmux_proto::{CodecError, Hello, MAX_FRAME, Reply, Request, VERSION};
use tokio::net::UnixStream;

use super::access;
use super::requests::{self, Unfinished};
use super::state::Server;
use crate::daemon::common::{Connection, Peer, failed, invalid};
use crate::daemon::{attach, watch};
use crate::transport::socket::Socket;

const HANDSHAKE_TIME: Duration = Duration::from_secs(5);
/// A guest only sends keys and small requests.
const GUEST_FRAME_LIMIT: usize = 64 << 10;

pub(super) async fn serve(server: Rc<Server>, stream: UnixStream, peer: Peer) {
    let socket = match Socket::new(stream) {
        Ok(socket) => socket,
        Err(error) => return tracing::debug!(%error, uid = peer.uid, "cannot watch a connection"),
    };
    let mut connection = Connection::new(server.next_connection_id(), socket, peer);
    let ended = converse(&server, &mut connection).await;
    if let Err(error @ (CodecError::TooLong { .. } | CodecError::Malformed(_))) = ended {
        tracing::debug!(%error, uid = peer.uid, "closing a connection");
        let refusal = Reply::Error(invalid(error.to_string()));
        _ = tokio::time::timeout(HANDSHAKE_TIME, connection.wire().send(refusal)).await;
    }
}

async fn converse(server: &Server, connection: &mut Connection) -> Result<(), CodecError> {
    let peer = connection.peer();
    match tokio::time::timeout(HANDSHAKE_TIME, connection.next_request()).await.unwrap_or(Ok(None))? {
        Some(Request::Hello(hello)) => connection.note_hello(&hello),
        Some(_) => return Err(CodecError::Malformed("the first message must be hello".into())),
        None => return Ok(()),
    }
    let hello = Hello::default().version(VERSION).agent(format!("scrmux {}", crate::VERSION));
    connection.wire().queue(Reply::Hello(hello.capabilities(access::capabilities(peer))))?;
    connection.wire().set_limit(if peer.is_owner() { MAX_FRAME } else { GUEST_FRAME_LIMIT });

    let mut unfinished = Unfinished::default();
    while let Some(request) = connection.next_request().await? {
        // This also has a client that never stops asking take turns with the others.
        server.daemon().services.read_batches_now().await;
        let result = match (access::authorize(peer, &request), request) {
            (Err(refusal), _) => Err(refusal),
            (Ok(()), Request::Data { bytes }) => {
                connection.add_to_upload(&bytes);
                continue;
            }
            // It crossed the end of its command on the way here.
            (Ok(()), Request::ExecInput(_)) => continue,
            // Boxed, since it is large and most connections never get here.
            (Ok(()), Request::Attach(request)) => {
                match Box::pin(attach::serve(server.daemon(), connection, *request, &mut unfinished.hold))
                    .await
                {
                    Ok(ended) => return ended,
                    Err(failure) => Err(failure),
                }
            }
            (Ok(()), Request::Watch(request)) => {
                match Box::pin(watch::serve(server.daemon(), connection, request)).await {
                    Ok(ended) => return ended,
                    Err(failure) => Err(failure),
                }
            }
            (Ok(()), request) => {
                Box::pin(requests::handle(server, connection, request, &mut unfinished)).await
            }
        };
        connection.discard_upload();
        let wire = connection.wire();
        if let Err(error) = wire.queue(result.unwrap_or_else(Reply::Error)) {
            wire.queue(Reply::Error(failed(format!("cannot send the reply: {error}"))))?;
        }
        if wire.is_congested() {
            wire.flush().await?;
        }
    }
    connection.wire().flush().await
}
