//! The URL of an object or a prefix in a bucket. Its key is taken literally, as the clouds' own tools take
//! it: `%`, `?`, `#` and spaces stand for themselves.

use std::io;

use object_store::path::{Path, PathPart};
use percent_encoding::percent_decode_str;

use super::address::{BAD_START, HAS_PASSWORD, refused};

/// `scheme://bucket/key`, where the scheme has two letters and the key may be empty.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(String);

const BUCKET_START: usize = "s3://".len();

pub(super) fn is_scheme(scheme: &str) -> bool {
    ["s3", "gs", "az"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
}

/// Whether `key` ends in a query that a cloud defines. It was then pasted from a web URL, and may be a
/// secret.
fn has_query(key: &str) -> bool {
    let query = key.split_once('?').unwrap_or_default().1.to_ascii_lowercase();
    query.split('&').filter_map(|pair| pair.split_once('=')).any(|(name, _)| {
        ["sig", "signature", "versionid"].contains(&name)
            || ["x-amz-", "x-goog-"].iter().any(|prefix| name.starts_with(prefix))
    })
}

/// `object_store`'s own parsers would escape some characters of a key, or refuse `//`.
fn path_of(key: &str) -> io::Result<Path> {
    let parts: Option<Vec<_>> = key.split('/').map(|part| PathPart::parse(part).ok()).collect();
    let parts = parts.filter(|_| !key.starts_with('/')).ok_or_else(|| {
        refused("a key cannot start with a slash, have a control character, or have . or .. as a part")
    })?;
    Ok(parts.into_iter().fold(Path::ROOT, |path, part| path.join(part)))
}

/// The path that 0.1.0 took `path` for, if that is another. It read `%23` as `#`, and told its users to write that.
pub(super) fn unescaped(path: &Path) -> Option<Path> {
    let key = percent_decode_str(path.as_ref()).decode_utf8().ok()?;
    path_of(&key).ok().filter(|other| other != path)
}

impl Key {
    /// `rest` is what follows `://`.
    pub(super) fn new(scheme: &str, rest: &str) -> io::Result<Self> {
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        let is_name = bucket.starts_with(|letter: char| letter.is_ascii_alphanumeric())
            && bucket.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte));
        if bucket.contains('@') {
            Err(refused(HAS_PASSWORD))
        } else if !is_name {
            Err(refused(BAD_START))
        } else if has_query(key) {
            Err(refused("a bucket's URL takes no signature or version; write a signed one as https://"))
        } else {
            path_of(key).map(|_| Self(format!("{}://{rest}", scheme.to_ascii_lowercase())))
        }
    }

    pub(super) fn as_str(&self) -> &str {
        &self.0
    }

    pub(super) fn scheme(&self) -> &str {
        &self.0[..2]
    }

    pub(super) fn bucket(&self) -> &str {
        self.0[BUCKET_START..].split('/').next().unwrap_or_default()
    }

    /// `scheme://bucket`.
    pub(super) fn bucket_url(&self) -> &str {
        &self.0[..BUCKET_START + self.bucket().len()]
    }

    pub(super) fn key(&self) -> &str {
        self.0[BUCKET_START..].split_once('/').unwrap_or_default().1
    }

    /// The path of the one object that this names.
    pub(super) fn object(&self) -> io::Result<Path> {
        if self.key().is_empty() || self.key().ends_with('/') {
            return Err(refused("it names a bucket or a prefix, and not one object"));
        }
        path_of(self.key())
    }

    /// The path of the prefix that this names. It may not have `//`, since `object_store` cannot list such
    /// keys.
    pub(super) fn prefix(&self) -> io::Result<Path> {
        Path::parse(self.key()).map_err(|_| refused("it has two slashes in a row"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unescaping_cannot_leave_a_prefix() {
        let of = |key| unescaped(&path_of(key).unwrap()).map(|path| path.to_string());
        assert_eq!(of("in/run%231").unwrap(), "in/run#1");
        assert_eq!(["in/50%", "in/%2E%2E/x", "in/..%2Fx"].map(of), [None, None, None]);
    }

    #[test]
    fn a_key_is_taken_literally_or_refused() {
        for key in
            ["a%20b.fa", "50%", "a%2Fb", "run#1/why?.fa", "a?b=c", "a b+c ", "a//b", "é\\[1]~", "..a/..."]
        {
            assert_eq!(Key::new("S3", &format!("lab/{key}")).unwrap().object().unwrap().as_ref(), key);
        }
        for rest in
            ["lab//a", "lab/a/../b", "lab/./a", "lab/a\n", "lab/a?sv=1&sig=x", "me@lab/a", "/a", "../a"]
        {
            assert!(Key::new("s3", rest).is_err(), "{rest}");
        }
    }
}
