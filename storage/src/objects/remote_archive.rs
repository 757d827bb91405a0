//! Opens a sealed file at a URL. The reply to the first request shows whether the server supports ranges.

use std::fs::File;
use std::io;

use super::download::{Download, Object};
use super::failure::Failure;
use super::network::wait;
use super::ranges::{Server, Version};
use super::remote_file::{FIRST_FETCH_BYTES, RemoteFile};
use super::reply::{BodyRange, Head};
use super::{Address, AllowedPrefixes};

/// A sealed file at a URL, opened in the way that its server allows.
#[allow(clippy::large_enum_variant, reason = "there is one, and it is taken apart at once")]
pub enum RemoteArchive {
    /// The server supports range requests, so the file is read as it is needed.
    Ranged(RemoteFile),
    /// The server ignores ranges, so the whole file was downloaded to this temporary file.
    Downloaded(File),
}

impl RemoteArchive {
    /// Fetches the start of the object at a URL. `authorities` is PEM text with any extra certificate
    /// authorities to trust for a web server.
    pub fn new(address: &Address, authorities: &[u8]) -> io::Result<Self> {
        let object = Object::new(address, &AllowedPrefixes::all(), authorities)?;
        let mut download = Download::range(object.clone(), 0..FIRST_FETCH_BYTES);
        let start = wait(download.next())?.ok_or_else(|| io::Error::other("it is empty"))?;
        // The content type alone does not decide, since a sealed file may be served under any type. Its first
        // byte is 0x89.
        if start.trim_ascii_start().starts_with(b"<") || (download.is_html() && !start.starts_with(b"\x89")) {
            return Err(Failure::web_page().into());
        }
        let Some(Head { range: BodyRange::Until(_), size: Some(size), validators, .. }) =
            download.head().cloned()
        else {
            download.extend_to_end();
            return Ok(Self::Downloaded(wait(download.save(&start))?));
        };
        let start = [start, wait(download.bytes())?].concat().into();
        let (server, version) = (Server::new(object, size), Version { size, validators });
        Ok(Self::Ranged(RemoteFile::new(address.to_string().into(), server, version, start)))
    }
}
