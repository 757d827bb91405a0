//! Single ranges of an object, each checked to be of the version that was first seen.

use std::io;
use std::ops::Range;

use bytes::Bytes;
use object_store::GetOptions;
use object_store::path::Path;
use reqwest::header::{CONTENT_RANGE, CONTENT_TYPE, ETAG, LAST_MODIFIED};
use reqwest::{Response, StatusCode, Url};

use super::network::{Store, plain};
use super::request::{Failure, ask, check_not_page, cut, header, retried};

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
