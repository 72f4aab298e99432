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
/// A browser opens six at once for the page's files, and one for its WebSocket.
const CONNECTIONS_OF_A_BROWSER: usize = 7;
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
    fn admit(&mut self, address: IpAddr, task: AbortHandle) {
        self.0.retain(|(_, task)| !task.is_finished());
        if self.0.len() >= MAX_STRANGERS {
            let addresses = Vec::from_iter(self.0.iter().map(|(address, _)| *address));
            if let Some((_, task)) = first_to_go(&addresses).and_then(|index| self.0.remove(index)) {
                task.abort();
            }
        }
        self.0.push_back((address, task));
    }
}

/// The oldest connection of the address that has most, if that is more than a browser needs, and else the
/// oldest of all. So those that say nothing, from one address or many, go before a browser that has the link.
fn first_to_go(oldest_first: &[IpAddr]) -> Option<usize> {
    let count = |address: IpAddr| oldest_first.iter().filter(|&&other| other == address).count();
    (0..oldest_first.len())
        .min_by_key(|&index| std::cmp::Reverse(count(oldest_first[index]).max(CONNECTIONS_OF_A_BROWSER)))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_browser_outlasts_a_crowd_from_one_address_or_from_many() {
        let host = |number: u8| IpAddr::from([192, 0, 2, number]);
        let browser = [host(200); 6];
        assert_eq!(first_to_go(&[&browser[..], &[host(1); 100]].concat()), Some(6));
        assert_eq!(first_to_go(&Vec::from_iter((0..100).map(host).chain(browser))), Some(0));
    }
}
