//! Downloads an object or a range of it, in as many requests as that takes.
//!
//! A reply may be cut off, give less than was asked for, or ignore the range and start again from the
//! object's first byte. In each case the download goes on from where it was, and fails only if the object has
//! changed.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use object_store::GetRange;
use object_store::client::{HttpRequestBody, HttpResponse};
use object_store::path::Path;
use reqwest::header::{ACCEPT_ENCODING, RANGE};
use reqwest::{StatusCode, Url};
use xxhash_rust::xxh3::Xxh3;

use super::bucket::Bucket;
use super::failure::Failure;
use super::network::{Http, changed, receive, redirects};
use super::reply::{BodyRange, Head, Reply, other_bytes};
use super::retry::{Retries, RetryTimeout};
use super::{Address, AllowedPrefixes};

/// An object, and the client with which to read it.
#[derive(Clone)]
pub(super) enum Object {
    OnWeb(Http, Url),
    InBucket(Arc<Bucket>, Path),
}

impl Object {
    /// A web server may redirect only to what is `allowed`, and may have a certificate from one of the
    /// `authorities`.
    pub(super) fn new(address: &Address, allowed: &AllowedPrefixes, authorities: &[u8]) -> io::Result<Self> {
        match address {
            Address::Path(_) => Err(io::Error::other("it is not a URL")),
            Address::Web(url) => Ok(Self::OnWeb(Http::new(redirects(allowed), authorities)?, url.clone())),
            Address::Key(key) => {
                key.object().and_then(|path| Ok(Self::InBucket(Bucket::to_read(key)?, path)))
            }
        }
    }

    fn retry_timeout(&self) -> RetryTimeout {
        match self {
            Self::OnWeb(http, _) => http.retry_timeout,
            Self::InBucket(bucket, _) => bucket.retry_timeout(),
        }
    }

    async fn get(&self, range: Option<GetRange>) -> Result<HttpResponse, Failure> {
        match self {
            Self::InBucket(bucket, path) => bucket.get(path, range).await,
            Self::OnWeb(http, url) => {
                let mut request = hyper::Request::get(url.as_str()).header(ACCEPT_ENCODING, "identity");
                if let Some(range) = range {
                    request = request.header(RANGE, range.to_string());
                }
                let request = request.body(HttpRequestBody::empty());
                http.send(request.map_err(|_| Failure::permanent("it is not a URL"))?).await
            }
        }
    }
}

pub(super) struct Download {
    object: Object,
    start: u64,
    /// The offset in the object of the next byte to give.
    position: u64,
    /// Where to stop, if the object does not end before. [`u64::MAX`] asks for no range.
    end: u64,
    /// The head of the reply that gave the first bytes.
    first: Option<Head>,
    reply: Option<Reply>,
    /// Set if the server sends the whole object and does not say which version it is or where it ends.
    replay: Option<Box<Replay>>,
    /// Where the latest reply ended that did not mark its end.
    closed_at: Option<u64>,
    /// How many bytes the server has sent that lie before those asked for.
    pub(super) skipped: u64,
}

/// The check that an object without validators is still the same: it is read again from its start, and what
/// is skipped must have the hash of what was given.
#[derive(Default)]
struct Replay {
    given: Xxh3,
    skipped: Xxh3,
}

impl Download {
    pub(super) fn whole(object: Object) -> Self {
        Self::range(object, 0..u64::MAX)
    }

    /// Downloads `range`, or less if the object ends before it does.
    pub(super) fn range(object: Object, Range { start, end }: Range<u64>) -> Self {
        Self {
            object,
            start,
            position: start,
            end,
            first: None,
            reply: None,
            replay: None,
            closed_at: None,
            skipped: 0,
        }
    }

    /// The head of the first reply. `None` until there is one, and if the object ends before the range
    /// starts.
    pub(super) fn head(&self) -> Option<&Head> {
        self.first.as_ref()
    }

    pub(super) fn is_html(&self) -> bool {
        self.head().is_some_and(|head| head.is_html)
    }

    /// Makes the download go on past its range, to the object's end.
    pub(super) fn extend_to_end(&mut self) {
        // The last part of the range may have been trimmed, and then its reply cannot be continued.
        self.reply.take_if(|reply| reply.offset != self.position);
        self.end = u64::MAX;
    }

    /// The next bytes, of which there is at least one, or `None` at the end. Each call has its own retries,
    /// so a long download can survive any number of separate interruptions.
    pub(super) async fn next(&mut self) -> Result<Option<Bytes>, Failure> {
        let mut retries = Retries::new(self.object.retry_timeout());
        loop {
            match self.advance().await {
                Ok(bytes) => return Ok(bytes),
                Err(failure) => retries.pause(failure).await?,
            }
        }
    }

    /// All the remaining bytes.
    pub(super) async fn bytes(&mut self) -> Result<Bytes, Failure> {
        let mut bytes = Vec::new();
        while let Some(part) = self.next().await? {
            bytes.extend_from_slice(&part);
        }
        Ok(bytes.into())
    }

    /// Writes `start` and all the remaining bytes to a temporary file.
    pub(super) async fn save(&mut self, start: &[u8]) -> Result<File, Failure> {
        let mut file = tempfile::tempfile_in(crate::temp_dir())?;
        file.write_all(start)?;
        while let Some(part) = self.next().await? {
            file.write_all(&part)?;
        }
        Ok(file)
    }

    fn size(&self) -> Option<u64> {
        self.head().and_then(|head| head.size)
    }

    /// Makes one attempt at [`next`](Self::next). After a failure, no reply is left open.
    async fn advance(&mut self) -> Result<Option<Bytes>, Failure> {
        while self.position < self.end.min(self.size().unwrap_or(u64::MAX)) {
            let is_new = self.reply.is_none();
            if is_new {
                self.reply = self.request().await?;
            }
            let Some(mut reply) = self.reply.take() else {
                self.end = self.position;
                break;
            };
            while let Some(part) = receive(&mut reply.body).await? {
                let wanted = self.wanted(&mut reply, part)?;
                if !wanted.is_empty() {
                    self.reply = Some(reply);
                    return Ok(Some(wanted));
                }
            }
            self.reply_ended(&reply, is_new)?;
        }
        Ok(None)
    }

    /// Asks for what is still missing. `None` if the object ends before that.
    async fn request(&mut self) -> Result<Option<Reply>, Failure> {
        let has_given = self.position > self.start;
        let range = match (self.position, self.end) {
            _ if has_given && self.replay.is_some() => None,
            (0, u64::MAX) => None,
            (position, u64::MAX) => Some(GetRange::Offset(position)),
            (position, end) => Some(GetRange::Bounded(position..end)),
        };
        let is_ranged = range.is_some();
        let reply = match self.object.get(range).await {
            Err(Failure::Refused(refusal))
                if is_ranged && refusal.status == StatusCode::RANGE_NOT_SATISFIABLE =>
            {
                let has_shrunk =
                    self.size().is_some() || refusal.size.is_some_and(|size| size != self.position);
                return if has_given && has_shrunk { Err(changed().into()) } else { Ok(None) };
            }
            reply => Reply::new(reply?)?,
        };
        let head = &reply.head;
        if reply.offset > self.position || matches!(head.range, BodyRange::Until(end) if end <= self.position)
        {
            return Err(other_bytes());
        }
        match self.first.as_ref().filter(|_| has_given) {
            None => {
                let needs_replay = match head.range {
                    BodyRange::Until(_) => false,
                    BodyRange::Whole => head.validators.is_empty(),
                    BodyRange::UntilClosed => true,
                };
                self.replay = (self.start == 0 && needs_replay).then(Box::default);
                self.first = Some(head.clone());
            }
            Some(first) => {
                let is_resized = first.size.zip(head.size).is_some_and(|(first, now)| first != now);
                if is_resized || (self.replay.is_none() && first.validators != head.validators) {
                    return Err(changed().into());
                }
            }
        }
        if let Some(replay) = &mut self.replay {
            replay.skipped.reset();
        }
        Ok(Some(reply))
    }

    /// Takes the bytes to give out of the next `part` of a reply.
    fn wanted(&mut self, reply: &mut Reply, mut part: Bytes) -> Result<Bytes, Failure> {
        let early = (self.position - reply.offset).min(part.len() as u64);
        reply.offset += part.len() as u64;
        if matches!(reply.head.range, BodyRange::Until(end) if reply.offset > end) {
            return Err(other_bytes());
        }
        let skipped = part.split_to(early as usize);
        part.truncate((self.end - self.position).min(part.len() as u64) as usize);
        if let Some(replay) = &mut self.replay {
            replay.skipped.update(&skipped);
            if early > 0
                && reply.offset >= self.position
                && replay.skipped.digest128() != replay.given.digest128()
            {
                return Err(changed().into());
            }
            replay.given.update(&part);
        }
        (self.position, self.skipped) = (self.position + part.len() as u64, self.skipped + early);
        Ok(part)
    }

    /// Decides what the orderly end of a reply means. `gave_nothing` is set if the reply gave nothing new.
    fn reply_ended(&mut self, reply: &Reply, gave_nothing: bool) -> Result<(), Failure> {
        let is_end_of_object = match reply.head.range {
            BodyRange::Until(_) => false,
            BodyRange::Whole => true,
            // The end is believed once a second reply has ended at the same place.
            BodyRange::UntilClosed => self.closed_at.replace(reply.offset) == Some(reply.offset),
        };
        let is_early = self.size().is_some_and(|size| reply.offset < size)
            || (self.position > self.start && reply.offset < self.position);
        match (is_end_of_object, is_early) {
            (true, false) => self.end = self.position,
            (true, true) if reply.head.range == BodyRange::Whole => return Err(changed().into()),
            _ if gave_nothing => return Err(Failure::cut_short()),
            _ => {}
        }
        Ok(())
    }
}
