//! What each request gets. The page's files hold no secret; all that does goes through the WebSocket.

use std::sync::Arc;

use axum::extract::ws::WebSocketUpgrade;
use axum::extract::{Request, State};
use axum::http::header::{self, HeaderName};
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};

use super::Shared;
use super::listener::Peer;
use super::visit::{self, Closing};

/// The page offers two subprotocols: this one, and one that is the token after `TOKEN_PREFIX`. That header is
/// the only one that a page can set, and unlike the address, proxies do not log it.
const SUBPROTOCOL: &str = "scrmux";
const TOKEN_PREFIX: &str = "token.";
const MAX_MESSAGE: usize = 1 << 20;
/// What a browser sends is mostly a few bytes.
const READ_BUFFER: usize = 4 << 10;

macro_rules! page_files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("page/", $name)))),*] };
}

const FILES: &[(&str, &str)] = page_files![
    "index.html",
    "page.css",
    "icon.svg",
    "main.js",
    "connection.js",
    "dom.js",
    "grid.js",
    "history.js",
    "keyboard.js",
    "mouse.js",
    "overview.js",
    "pane.js",
    "pictures.js",
    "stage.js"
];

pub(super) fn router(shared: Arc<Shared>) -> Router {
    Router::new()
        .route("/socket", get(socket))
        .fallback(get(file))
        .layer(middleware::from_fn_with_state(Arc::clone(&shared), guard))
        .with_state(shared)
}

/// The value of a header that is there just once.
fn only(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    let mut values = headers.get_all(name).iter();
    values.next().filter(|_| values.next().is_none())?.to_str().ok()
}

/// Checks the host of every request, and gives every response its policy.
async fn guard(State(shared): State<Arc<Shared>>, request: Request, next: Next) -> Response {
    let mut response = if only(request.headers(), header::HOST).is_some_and(|host| shared.site.is_host(host))
    {
        next.run(request).await
    } else {
        let advice = "scrmux web does not answer to this host name or port. Behind a proxy or a tunnel, start it with --public-url.\n";
        (StatusCode::FORBIDDEN, advice).into_response()
    };
    let is_upgrade = response.status() == StatusCode::SWITCHING_PROTOCOLS;
    let policy = format!(
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'{}; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
        shared.site.socket_sources()
    );
    let Ok(policy) = HeaderValue::try_from(policy) else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_SECURITY_POLICY, policy);
    for (name, value) in [
        ("x-frame-options", "DENY"),
        ("x-content-type-options", "nosniff"),
        ("referrer-policy", "no-referrer"),
        ("cross-origin-opener-policy", "same-origin"),
        ("cross-origin-resource-policy", "same-origin"),
        ("cache-control", "no-store"),
    ] {
        headers.insert(name, HeaderValue::from_static(value));
    }
    if !is_upgrade {
        headers.insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

async fn file(uri: Uri) -> Response {
    let wanted = uri.path().strip_prefix('/').filter(|name| !name.is_empty()).unwrap_or("index.html");
    let Some(&(name, content)) = FILES.iter().find(|(name, _)| *name == wanted) else {
        return (StatusCode::NOT_FOUND, "There is no such page.\n").into_response();
    };
    let kind = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    ([(header::CONTENT_TYPE, kind)], content).into_response()
}

/// A page cannot see why a handshake has failed. So one that is turned away gets its WebSocket all the same,
/// which is closed with the reason before anything is read from it.
async fn socket(
    State(shared): State<Arc<Shared>>,
    Extension(Peer(peer)): Extension<Peer>,
    uri: Uri,
    headers: HeaderMap,
    upgrade: WebSocketUpgrade,
) -> Response {
    if !only(&headers, header::ORIGIN).is_some_and(|origin| shared.site.is_origin(origin)) {
        return (StatusCode::FORBIDDEN, "Only scrmux's own page may connect.\n").into_response();
    }
    let protocols = only(&headers, header::SEC_WEBSOCKET_PROTOCOL).unwrap_or_default();
    let offered = protocols.split(',').find_map(|protocol| protocol.trim().strip_prefix(TOKEN_PREFIX));
    let admission = if offered.is_some_and(|offered| shared.token.matches(offered)) && !shared.has_expired() {
        Arc::clone(&shared.admissions).try_acquire_owned().map_err(|_| Closing::Full)
    } else {
        Err(Closing::WrongToken)
    };
    let session = uri.query().and_then(|query| query.strip_prefix("session=")).map(String::from);
    let upgrade = upgrade
        .protocols([SUBPROTOCOL])
        .read_buffer_size(READ_BUFFER)
        .max_message_size(MAX_MESSAGE)
        .max_frame_size(MAX_MESSAGE);
    upgrade.on_upgrade(async move |socket| match admission {
        Ok(_admission) => visit::serve(socket, &shared, peer, session).await,
        Err(refusal) => visit::close(socket, refusal).await,
    })
}
