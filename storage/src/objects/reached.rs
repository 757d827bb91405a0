//! The first request for a sealed file at a URL, which shows how it can be read.

use std::fs::File;
use std::io::{self, Write};

use reqwest::header::CONTENT_TYPE;
use reqwest::{Response, StatusCode};

use super::pages::{RemoteFile, START};
use super::ranges::{Server, web_range};
use super::request::{Failure, ask, check_not_page, cut, header, retried};
use super::{Address, Allowed, bucket, network};

/// What a URL turned out to be.
#[allow(clippy::large_enum_variant, reason = "there is one, and it is taken apart at once")]
pub enum Reached {
    Ranged(RemoteFile),
    /// A temporary copy, since its server ignores ranges.
    Downloaded(File),
}

impl Reached {
    /// Fetches the start of the object at a URL. A web server's certificate may also be signed by the `authorities` in that PEM.
    pub fn new(address: &Address, authorities: &[u8]) -> io::Result<Self> {
        let (Address::Url(url), start) = (address, 0..START) else {
            return Err(io::Error::other("it is not a URL"));
        };
        let ranged = |server, (version, bytes)| {
            Self::Ranged(RemoteFile::new(address.to_string().into(), server, version, bytes))
        };
        if !url.scheme().starts_with("http") {
            let server = bucket::to_read(url).map(|(store, path)| Server::Bucket(store, path))?;
            let first = network::run(server.fetch(start))?;
            return Ok(ranged(server, first));
        }
        let client = network::client(&Allowed::all(), authorities)?;
        network::run(retried(async || {
            let reply = ask(&client, url, &start).await?;
            if reply.status() == StatusCode::OK {
                return download(reply).await.map(Self::Downloaded);
            }
            let first = web_range(reply, &start).await?;
            check_not_page("", &first.1).map(|()| ranged(Server::Web(client.clone(), url.clone()), first))
        }))
    }
}

async fn download(mut reply: Response) -> Result<File, Failure> {
    let (mut file, mut is_first) =
        (tempfile::tempfile_in(crate::temp_dir()).map_err(Failure::Lasting)?, true);
    while let Some(part) = reply.chunk().await.map_err(cut)? {
        if std::mem::take(&mut is_first) {
            check_not_page(header(&reply, CONTENT_TYPE), &part)?;
        }
        file.write_all(&part).map_err(Failure::Lasting)?;
    }
    Ok(file)
}
