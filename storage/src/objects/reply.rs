//! What the head of a reply to a GET says: which bytes of the object follow, and of which version.

use std::time::SystemTime;

use object_store::client::HttpResponse;
use reqwest::StatusCode;
use reqwest::header::{ETAG, HeaderMap, LAST_MODIFIED};

use super::failure::Failure;
use super::network::{Body, header};

/// An object's ETag and its time of last modification, as far as the server gives them.
#[derive(Clone, Default)]
pub(super) struct Validators {
    tag: Option<Vec<u8>>,
    /// The time, in whichever form it was written, or else the header as it is.
    modified: Option<Result<SystemTime, Vec<u8>>>,
}

impl Validators {
    fn of(headers: &HeaderMap) -> Self {
        let date = || httpdate::parse_http_date(header(headers, "last-modified"));
        Self {
            // A cache may mark the server's tag as weak.
            tag: headers
                .get(ETAG)
                .map(|tag| tag.as_bytes().strip_prefix(b"W/").unwrap_or(tag.as_bytes()).into()),
            modified: headers.get(LAST_MODIFIED).map(|text| date().map_err(|_| text.as_bytes().into())),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.tag.is_none() && self.modified.is_none()
    }
}

/// A cache may leave out one of the two, so only those that both replies have are compared. There must be one
/// such, unless neither reply has any.
impl PartialEq for Validators {
    fn eq(&self, other: &Self) -> bool {
        let same = [
            self.tag.as_ref().zip(other.tag.as_ref()).map(|(own, other)| own == other),
            self.modified.as_ref().zip(other.modified.as_ref()).map(|(own, other)| own == other),
        ];
        !same.contains(&Some(false)) && (same.contains(&Some(true)) || (self.is_empty() && other.is_empty()))
    }
}

/// The part of the object that a reply's body has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BodyRange {
    /// A range of the object, which ends at this offset.
    Until(u64),
    /// The whole object. Its length is stated or its last chunk is marked, so a cut would be noticed.
    Whole,
    /// The whole object, which ends when the connection does. That looks just like a cut.
    UntilClosed,
}

#[derive(Clone)]
pub(super) struct Head {
    pub(super) range: BodyRange,
    /// The size of the whole object, if it is stated.
    pub(super) size: Option<u64>,
    pub(super) validators: Validators,
    pub(super) is_html: bool,
}

pub(super) struct Reply {
    pub(super) head: Head,
    pub(super) body: Body,
    /// The offset in the object of the body's next byte.
    pub(super) offset: u64,
}

pub(super) fn other_bytes() -> Failure {
    Failure::permanent("its server sends other bytes than were asked for")
}

/// Parses `bytes FIRST-LAST/SIZE`, where the size may be `*`, into the start, the end and the size.
fn content_range(text: &str) -> Option<(u64, u64, Option<u64>)> {
    let (bounds, size) = text.strip_prefix("bytes")?.trim_start_matches([' ', '=']).split_once('/')?;
    let (first, last) = bounds.split_once('-')?;
    let (start, end) = (first.parse().ok()?, last.parse::<u64>().ok()?.checked_add(1)?);
    let size = if size == "*" { None } else { Some(size.parse().ok()?) };
    (start < end && size.is_none_or(|size| end <= size)).then_some((start, end, size))
}

impl Reply {
    pub(super) fn new(reply: HttpResponse) -> Result<Self, Failure> {
        let (headers, is_partial) = (reply.headers(), reply.status() == StatusCode::PARTIAL_CONTENT);
        let length = header(headers, "content-length").parse().ok();
        let (offset, range, size) = match content_range(header(headers, "content-range")) {
            // Some servers send a range with the status 200.
            Some((start, end, size)) if is_partial || length.is_none_or(|length| length == end - start) => {
                (start, BodyRange::Until(end), size)
            }
            None if is_partial => return Err(other_bytes()),
            _ if header(headers, "transfer-encoding").to_ascii_lowercase().ends_with("chunked") => {
                (0, BodyRange::Whole, None)
            }
            _ => (0, if length.is_some() { BodyRange::Whole } else { BodyRange::UntilClosed }, length),
        };
        let is_html = header(headers, "content-type").starts_with("text/html");
        let head = Head { range, size, validators: Validators::of(headers), is_html };
        Ok(Self { head, offset, body: reply.into_body().bytes_stream() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_must_make_sense() {
        assert_eq!(content_range("bytes 2-4/5"), Some((2, 5, Some(5))));
        assert_eq!(content_range("bytes 2-4/*"), Some((2, 5, None)));
        for bad in ["", "bytes */5", "bytes 4-2/5", "bytes 2-5/5", "bytes 0-18446744073709551615/*"] {
            assert_eq!(content_range(bad), None, "{bad}");
        }
    }

    #[test]
    fn versions_agree_if_all_that_both_state_does() {
        let of = |headers: &[(&str, &str)]| {
            let headers = headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()));
            Validators::of(&headers.collect())
        };
        let (tag, date) = (("etag", "\"a\""), ("last-modified", "Sun, 06 Nov 1994 08:49:37 GMT"));
        let first = of(&[tag, date]);
        assert!(first == of(&[("etag", "W/\"a\"")]) && of(&[]) == of(&[]));
        assert!(first == of(&[("last-modified", "Sunday, 06-Nov-94 08:49:37 GMT")]));
        assert!(first != of(&[("etag", "\"b\""), date]) && first != of(&[tag, ("last-modified", "today")]));
        assert!(first != of(&[]));
    }
}
