//! How both ends set up their connections. Every channel and server is made here.

use std::error::Error;
use std::time::Duration;

use tokio::net::TcpListener;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server, Uri};

/// What a call may have in flight. It fills 10 Gbit/s at a round trip of 3 ms, and it is what a call that
/// is held back keeps in the receiver's memory.
const STREAM_WINDOW: u32 = 4 << 20;

/// Several calls' worth, so that an upload that is held back does not hold back the calls beside it.
const CONNECTION_WINDOW: u32 = 8 * STREAM_WINDOW;

/// HTTP/2's default of 16 KiB would cost a system call for each.
const HTTP2_FRAME_BYTES: u32 = 512 << 10;

/// How long a connection may be quiet before it is pinged.
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(5);

/// How long a ping may go unanswered. It queues behind a window of data, so slow links need this long.
const KEEPALIVE_TIMEOUT: Duration = Duration::from_secs(20);

/// How long an attempt to connect may take.
pub const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A URL that cannot name a coordinator.
#[derive(Debug, thiserror::Error)]
#[error("{url:?} is not a coordinator's URL: {reason}")]
pub struct UrlError {
    url: String,
    reason: &'static str,
}

/// The way to dial the coordinator at `url`.
pub fn endpoint(url: &str) -> Result<Endpoint, UrlError> {
    const FORM: &str = "write it as http://HOST:PORT";
    let error = |reason| UrlError { url: url.to_owned(), reason };
    let uri: Uri = url.parse().map_err(|_| error(FORM))?;
    match uri.scheme_str() {
        Some("http") if uri.host().is_some_and(|host| !host.is_empty()) => {}
        Some("https") => return Err(error("this version has no TLS, so use http://")),
        _ => return Err(error(FORM)),
    }
    Ok(Endpoint::from(uri)
        .connect_timeout(CONNECT_TIMEOUT)
        .tcp_nodelay(true)
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .http2_keep_alive_interval(KEEPALIVE_INTERVAL)
        .keep_alive_timeout(KEEPALIVE_TIMEOUT))
}

/// A server that matches [`endpoint`], and the connections for it to serve.
pub fn server(listener: TcpListener) -> (Server, TcpIncoming) {
    let server = Server::builder()
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(HTTP2_FRAME_BYTES)
        .http2_keepalive_interval(Some(KEEPALIVE_INTERVAL))
        .http2_keepalive_timeout(Some(KEEPALIVE_TIMEOUT));
    // tonic ignores the builder's TCP options when it is handed a listener.
    (server, TcpIncoming::from(listener).with_nodelay(Some(true)))
}

/// The innermost cause of `error`. tonic's outer layers say no more than "transport error".
pub fn root_cause(mut error: &dyn Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

/// What `status` has to tell a person.
pub fn explain(status: &tonic::Status) -> String {
    status.source().map_or_else(|| status.message().to_owned(), root_cause)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_needs_a_scheme_and_a_host() {
        assert!(endpoint("http://localhost:50051").is_ok());
        for url in ["localhost:50051", "http://", "http://:1", "ftp://localhost", "http://a b"] {
            assert!(endpoint(url).unwrap_err().to_string().contains("http://HOST:PORT"), "{url}");
        }
    }
}
