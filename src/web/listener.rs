//! Accepting connections, and bounding those that have not shown the token.
//!
//! Every connection begins as a *stranger*, and serves one request. A WebSocket that has shown the token is
//! handed to a task of its own, so nothing here can touch it.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::net::IpAddr;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::AbortHandle;
use tokio_rustls::TlsAcceptor;

const MAX_STRANGERS: usize = 128;
/// Time for a TLS handshake and one small file, on a poor mobile link.
const STRANGER_TIME: Duration = Duration::from_secs(5);
/// The most that the head of a request may hold. Other servers on the same host may have set cookies.
const MAX_REQUEST: usize = 16 << 10;
/// After a failure to accept, as when descriptors have run out.
const RETRY_DELAY: Duration = Duration::from_millis(100);

/// The address that a request has come from.
#[derive(Clone, Copy)]
pub(super) struct Peer(pub IpAddr);

/// The oldest first.
#[derive(Default)]
struct Strangers(VecDeque<(IpAddr, AbortHandle)>);

impl Strangers {
    /// If there are too many, the address that has most loses its oldest. So connections that say nothing
    /// cannot keep out a browser that has the link.
    fn admit(&mut self, address: IpAddr, task: AbortHandle) {
        self.0.retain(|(_, task)| !task.is_finished());
        if self.0.len() >= MAX_STRANGERS {
            let count = |address: IpAddr| self.0.iter().filter(|(other, _)| *other == address).count();
            let worst = (0..self.0.len()).min_by_key(|&index| std::cmp::Reverse(count(self.0[index].0)));
            if let Some((_, task)) = worst.and_then(|index| self.0.remove(index)) {
                task.abort();
            }
        }
        self.0.push_back((address, task));
    }
}

pub(super) async fn accept_all(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    router: Router,
) -> Infallible {
    let mut strangers = Strangers::default();
    loop {
        match listener.accept().await {
            Ok((stream, peer)) => {
                let address = peer.ip().to_canonical();
                let served =
                    secure_and_serve(stream, tls.clone(), router.clone().layer(Extension(Peer(address))));
                strangers
                    .admit(address, tokio::spawn(tokio::time::timeout(STRANGER_TIME, served)).abort_handle());
                // In a rush, those that have sent their request are served before they could be pushed out.
                tokio::task::yield_now().await;
            }
            Err(_) => tokio::time::sleep(RETRY_DELAY).await,
        }
    }
}

async fn secure_and_serve(stream: TcpStream, tls: Option<TlsAcceptor>, router: Router) {
    // An echo must not wait for the acknowledgement of the last update.
    _ = stream.set_nodelay(true);
    match tls {
        None => serve(stream, router).await,
        Some(tls) => {
            if let Ok(stream) = tls.accept(stream).await {
                serve(stream, router).await;
            }
        }
    }
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, router: Router) {
    let mut http = http1::Builder::new();
    http.max_buf_size(MAX_REQUEST);
    _ = http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router)).with_upgrades().await;
}
