//! Single ranges of an object, each checked to be of the version that was first seen.

use std::io;
use std::ops::Range;

use bytes::Bytes;
use object_store::GetOptions;
use object_store::path::Path;
use reqwest::header::{ACCEPT_ENCODING, CONTENT_RANGE, CONTENT_TYPE, ETAG, LAST_MODIFIED, RANGE};
use reqwest::{Response, StatusCode, Url};

use super::network::{
    self, FIRST_BACKOFF, LONGEST_BACKOFF, Store, changed, denied, innermost, missing, plain,
};

/// Someone waits for these, so a request is made again only this often: for about six seconds in all.
const RETRIES: u32 = 6;

/// An object's size, and whatever else its server tells its versions by.
#[derive(PartialEq, Eq)]
pub(super) struct Version {
    pub(super) size: u64,
    marks: [String; 2],
}

pub(super) enum Server {
    Web(reqwest::Client, Url),
    Bucket(Store, Path),
}

/// Why a request failed, and whether to make it again.
pub(super) enum Failure {
    Passing(io::Error),
    Lasting(io::Error),
}

pub(super) async fn retried<T>(attempt: impl AsyncFn() -> Result<T, Failure>) -> io::Result<T> {
    for tried in 0.. {
        match attempt().await {
            Err(Failure::Passing(_)) if tried < RETRIES => {
                tokio::time::sleep(LONGEST_BACKOFF.min(FIRST_BACKOFF * (1 << tried))).await
            }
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

pub(super) async fn web_range(reply: Response, range: &Range<u64>) -> Result<(Version, Bytes), Failure> {
    let given = || {
        let (bounds, size) = header(&reply, CONTENT_RANGE).strip_prefix("bytes ")?.split_once('/')?;
        let ((first, last), size) = (bounds.split_once('-')?, size.parse::<u64>().ok()?);
        let end = range.end.min(size);
        (first.parse() == Ok(range.start) && last.parse::<u64>().ok()?.checked_add(1) == Some(end))
            .then_some(size)
    };
    let Some(size) = given().filter(|_| reply.status() == StatusCode::PARTIAL_CONTENT) else {
        check_not_page(header(&reply, CONTENT_TYPE), b"")?;
        return Err(Failure::Lasting(io::Error::other("its server sends other bytes than were asked for")));
    };
    let (marks, mut reply, mut bytes) =
        ([ETAG, LAST_MODIFIED].map(|name| header(&reply, name).to_owned()), reply, Vec::new());
    let len = range.end.min(size).saturating_sub(range.start) as usize;
    while bytes.len() <= len
        && let Some(part) = reply.chunk().await.map_err(cut)?
    {
        bytes.extend_from_slice(&part);
    }
    if bytes.len() == len { Ok((Version { size, marks }, bytes.into())) } else { Err(cut(())) }
}

impl Server {
    /// As much of a range as the object has.
    pub(super) async fn fetch(&self, range: Range<u64>) -> io::Result<(Version, Bytes)> {
        retried(async || match self {
            Self::Web(client, url) => web_range(ask(client, url, &range).await?, &range).await,
            Self::Bucket(store, path) => {
                let options = GetOptions { range: Some(range.clone().into()), ..GetOptions::default() };
                let reply =
                    store.get_opts(path, options).await.map_err(|error| Failure::Lasting(plain(error)))?;
                let (meta, len) = (reply.meta.clone(), reply.range.end - reply.range.start);
                let bytes = reply
                    .bytes()
                    .await
                    .ok()
                    .filter(|bytes| bytes.len() as u64 == len)
                    .ok_or_else(|| cut(()))?;
                Ok((
                    Version {
                        size: meta.size,
                        marks: [meta.e_tag.unwrap_or_default(), meta.last_modified.to_string()],
                    },
                    bytes,
                ))
            }
        })
        .await
    }
}
