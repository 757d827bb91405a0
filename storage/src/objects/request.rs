//! One request for a range: sending it, telling why it failed, and making it again.

use std::io;
use std::ops::Range;

use reqwest::header::{ACCEPT_ENCODING, RANGE};
use reqwest::{Response, Url};

use super::network::{self, backoff, changed, denied, innermost, missing};

/// Someone waits for these, so a request is made again only this often: for about six seconds in all.
const RETRIES: u32 = 6;

/// Why a request failed, and whether to make it again.
pub(super) enum Failure {
    Passing(io::Error),
    Lasting(io::Error),
}

pub(super) async fn retried<T>(attempt: impl AsyncFn() -> Result<T, Failure>) -> io::Result<T> {
    for tried in 0.. {
        match attempt().await {
            Err(Failure::Passing(_)) if tried < RETRIES => tokio::time::sleep(backoff(tried)).await,
            Err(Failure::Passing(error) | Failure::Lasting(error)) => return Err(error),
            Ok(value) => return Ok(value),
        }
    }
    unreachable!("the count of retries ends the loop")
}

pub(super) fn cut<E>(_: E) -> Failure {
    Failure::Passing(io::Error::other("its server keeps cutting the reply short"))
}

pub(super) fn header(reply: &Response, name: reqwest::header::HeaderName) -> &str {
    reply.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

pub(super) async fn ask(
    client: &reqwest::Client,
    url: &Url,
    range: &Range<u64>,
) -> Result<Response, Failure> {
    let request = client.get(url.clone()).header(RANGE, format!("bytes={}-{}", range.start, range.end - 1));
    let reply = request.header(ACCEPT_ENCODING, "identity").send().await.map_err(|error| {
        let cause = innermost(&error);
        if error.is_redirect() || cause.to_string().contains("certificate") {
            Failure::Lasting(cause)
        } else {
            Failure::Passing(cause)
        }
    })?;
    let status = reply.status();
    let answers =
        |error: io::Error| io::Error::new(error.kind(), format!("its server answers {status}: {error}"));
    Err(match status.as_u16() {
        200 | 206 => return Ok(reply),
        401 | 403 | 407 => Failure::Lasting(answers(denied())),
        404 | 410 => Failure::Lasting(answers(missing())),
        416 if range.start == 0 => Failure::Lasting(io::Error::other("it is empty")),
        416 => Failure::Lasting(changed()),
        408 | 429 | 500.. => Failure::Passing(answers(io::Error::other("try again later"))),
        _ => Failure::Lasting(io::Error::other(format!("its server answers {status}"))),
    })
}

/// A sealed file may be served under any type, but does not start as a web page does.
pub(super) fn check_not_page(content_type: &str, start: &[u8]) -> Result<(), Failure> {
    if start.trim_ascii_start().starts_with(b"<")
        || (content_type.starts_with("text/html") && !start.starts_with(b"\x89"))
    {
        return Err(Failure::Lasting(network::web_page()));
    }
    Ok(())
}
