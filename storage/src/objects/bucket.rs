//! Buckets: whether to sign requests, and how an object is written.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek};
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::path::Path;
use object_store::{ObjectStoreExt, PutMode};
use parking_lot::Mutex;
use reqwest::Url;

use super::network::{Connector, PerProcess, Store, denied, plain, retries, run, wait};
use super::{Address, Allowed};

/// How long a machine is given to offer credentials of its own. Outside a cloud nothing answers.
const OWN_CREDENTIALS: Duration = Duration::from_secs(5);

/// The least part of an upload, how many parts it may have, and how many are sent at once.
const PART_BYTES: u64 = 8 << 20;
const MOST_PARTS: u64 = 10_000;
const PARTS_AT_ONCE: usize = 4;

/// Whether the environment says how to sign for a cloud.
fn has_credentials(scheme: &str) -> bool {
    let prefixes: &[&str] = match scheme {
        "s3" => &["AWS_ACCESS_KEY_ID", "AWS_WEB_IDENTITY_", "AWS_CONTAINER_"],
        "gs" => &["GOOGLE_SERVICE_ACCOUNT", "GOOGLE_APPLICATION_CREDENTIALS"],
        _ => &[
            "AZURE_CLIENT_ID",
            "AZURE_STORAGE_ACCOUNT_KEY",
            "AZURE_STORAGE_ACCESS_KEY",
            "AZURE_STORAGE_SAS",
            "AZURE_STORAGE_TOKEN",
        ],
    };
    std::env::vars_os()
        .any(|(name, _)| prefixes.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes())))
}

/// A bucket's client is kept for its connections and its credentials.
fn client(url: &Url, is_signed: bool) -> io::Result<(Store, Path)> {
    static CLIENTS: PerProcess<Mutex<HashMap<(String, bool), Store>>> = PerProcess::new();
    let bucket = format!("{}://{}", url.scheme(), url.host_str().unwrap_or_default());
    let path =
        Path::from_url_path(url.path()).map_err(|_| io::Error::other("its path cannot name an object"))?;
    let clients = CLIENTS.get(|| Ok(Mutex::default()))?;
    if let Some(store) = clients.lock().get(&(bucket.clone(), is_signed)) {
        return Ok((store.clone(), path));
    }
    // The three builders have the same methods and no trait.
    macro_rules! build {
        ($builder:ty) => {{
            let builder = <$builder>::from_env().with_url(&bucket).with_retry(retries());
            let builder = if is_signed { builder } else { builder.with_skip_signature(true) };
            builder
                .with_http_connector(Connector(Allowed::default()))
                .build()
                .map(|store| Arc::new(store) as Store)
        }};
    }
    let store = match url.scheme() {
        "s3" => build!(AmazonS3Builder),
        "gs" => build!(GoogleCloudStorageBuilder),
        _ => build!(MicrosoftAzureBuilder),
    };
    Ok((clients.lock().entry((bucket, is_signed)).or_insert(store.map_err(plain)?).clone(), path))
}

pub(super) fn signed(url: &Url) -> io::Result<(Store, Path)> {
    client(url, true)
}

fn check_object(url: &Url) -> io::Result<()> {
    if url.path().is_empty() || url.path().ends_with('/') {
        return Err(io::Error::new(
            ErrorKind::InvalidInput,
            "it names a bucket or a prefix, and not one object",
        ));
    }
    Ok(())
}

/// With no credentials in the environment, an object is first taken for public. Only then is the machine asked for its own.
pub(super) fn to_read(url: &Url) -> io::Result<(Store, Path)> {
    check_object(url)?;
    if has_credentials(url.scheme()) {
        return signed(url);
    }
    let (public, path) = client(url, false)?;
    match wait(public.head(&path)) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {}
        answered => return answered.map(|_| (public, path)),
    }
    let (own, path) = signed(url)?;
    match run(async { Ok(tokio::time::timeout(OWN_CREDENTIALS, own.head(&path)).await) })? {
        Ok(Ok(_) | Err(object_store::Error::NotFound { .. })) => Ok((own, path)),
        _ => Err(denied()),
    }
}

/// An object that is to be written, and appears only when it is whole.
pub struct Upload {
    store: Store,
    path: Path,
    overwrite: bool,
    is_known_free: bool,
}

impl Upload {
    /// Fails with [`ErrorKind::AlreadyExists`] if it is there and may not be replaced.
    pub fn new(address: &Address, overwrite: bool) -> io::Result<Self> {
        let (store, path) = match address {
            Address::Url(url) if !url.scheme().starts_with("http") => {
                check_object(url).and_then(|()| signed(url))?
            }
            _ => return Err(io::Error::other("a web server cannot be written to; name a file or a bucket")),
        };
        let upload = Self { store, path, overwrite, is_known_free: false };
        Ok(Self { is_known_free: upload.check_free()?, ..upload })
    }

    /// Whether it can be sent in parts, going by the first look.
    pub fn takes_any_size(&self) -> bool {
        self.is_known_free
    }

    /// Gives whether it is known that nothing would be lost. Whoever may only write is refused a look.
    fn check_free(&self) -> io::Result<bool> {
        match wait(self.store.head(&self.path)) {
            Ok(_) if !self.overwrite => Err(ErrorKind::AlreadyExists.into()),
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(self.overwrite),
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Ok(true),
        }
    }

    /// An upload in parts replaces whatever is there.
    fn check_known_free(&self) -> io::Result<()> {
        let why = "the credentials may not look whether it exists; pass -f to write it in any case";
        self.check_free()?.then_some(()).ok_or_else(|| io::Error::new(ErrorKind::PermissionDenied, why))
    }

    /// Sends all of `file`.
    pub fn send(self, file: &mut File) -> io::Result<()> {
        let size = file.metadata()?.len();
        let part_bytes = PART_BYTES.max(size.div_ceil(MOST_PARTS));
        file.rewind()?;
        let mut next = || {
            let mut part = Vec::new();
            file.by_ref().take(part_bytes).read_to_end(&mut part).map(|_| part)
        };
        if size <= part_bytes {
            let mode = if self.overwrite { PutMode::Overwrite } else { PutMode::Create };
            return wait(self.store.put_opts(&self.path, next()?.into(), mode.into())).map(drop);
        }
        self.check_known_free()?;
        let mut upload = wait(self.store.put_multipart(&self.path))?;
        let mut send_all = || {
            for _ in (0..size).step_by(PARTS_AT_ONCE * part_bytes as usize) {
                let parts: Vec<_> = (0..PARTS_AT_ONCE).map(|_| next()).collect::<io::Result<_>>()?;
                let parts = parts
                    .into_iter()
                    .filter(|part| !part.is_empty())
                    .map(|part| upload.put_part(part.into()));
                wait(futures_util::future::try_join_all(parts))?;
            }
            self.check_known_free().and_then(|()| wait(upload.complete()))
        };
        send_all().map(drop).inspect_err(|_| drop(wait(upload.abort())))
    }
}
