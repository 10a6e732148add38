//! One TCP connection, from its socket options to a close that loses no reply.

use std::io;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use axum::body::HttpBody;
use axum::extract::Request;
use axum::http::HeaderValue;
use axum::http::header::CONNECTION;
use axum::middleware::Next;
use axum::response::Response;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;

use super::settings::Timeouts;

const MAX_HEADER_BYTES: usize = 64 << 10;
/// A client that has been silent this long after its last reply is not uploading any more.
const LINGER_SILENCE: Duration = Duration::from_secs(5);
/// Probes find a client that vanished without closing, and keep a long solve's connection alive through NAT.
const KEEPALIVE: Duration = Duration::from_secs(30);

/// Serves requests until the client is done or `stop` changes. The server waits for `stop` to be dropped.
pub(super) async fn serve(mut stream: TcpStream, router: Router, timeouts: Timeouts, stop: watch::Receiver<()>) {
    if let Err(cause) = set_options(&stream, timeouts) {
        tracing::debug!(%cause, "could not set socket options");
    }
    match converse(&mut stream, router, timeouts, stop).await {
        Err(cause) if cause.is_timeout() => return tracing::debug!("no request within --header-timeout-seconds"),
        Err(cause) => tracing::debug!(%cause, "connection broke"),
        Ok(()) => {}
    }
    let _ = timeout(timeouts.body, linger(stream)).await;
}

async fn converse(
    stream: &mut TcpStream,
    router: Router,
    timeouts: Timeouts,
    mut stop: watch::Receiver<()>,
) -> hyper::Result<()> {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(timeouts.header).max_header_size(MAX_HEADER_BYTES);
    let mut connection = pin!(http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router)));
    tokio::select! {
        outcome = &mut connection => return outcome,
        _ = stop.changed() => connection.as_mut().graceful_shutdown(),
    }
    connection.await
}

fn set_options(stream: &TcpStream, timeouts: Timeouts) -> io::Result<()> {
    let socket = SockRef::from(stream);
    socket.set_tcp_nodelay(true)?;
    // Ends a connection whose client has stopped reading, and with it the reply's hold on the memory budget.
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(timeouts.body))?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE.min(timeouts.body.max(Duration::from_secs(1)))))
}

/// Discards whatever the client still sends. Closing a socket with unread data resets it, and a client that was
/// refused in the middle of an upload would see a broken pipe in place of the refusal.
async fn linger(mut stream: TcpStream) -> io::Result<()> {
    let _ = stream.shutdown().await;
    let mut discarded = Vec::with_capacity(64 << 10);
    while timeout(LINGER_SILENCE, stream.read_buf(&mut discarded)).await?? > 0 {
        discarded.clear();
    }
    Ok(())
}

/// Tells the client not to reuse a connection on which a refused body may be left unread.
pub(super) async fn close_after_early_refusal(request: Request, next: Next) -> Response {
    let has_body = !request.body().is_end_stream();
    let mut response = next.run(request).await;
    if has_body && matches!(response.status().as_u16(), 401 | 403 | 404 | 405 | 408 | 413 | 415 | 429 | 503) {
        response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}
