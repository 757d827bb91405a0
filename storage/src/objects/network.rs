//! Reaches buckets and web servers, with retries, on a runtime of its own.

use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use object_store::client::{HttpClient, HttpConnector};
use object_store::{BackoffConfig, ClientOptions, ObjectStore, RetryConfig};
use reqwest::redirect::Policy;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio::runtime::{Builder, Runtime};

use super::{Address, Allowed};

/// How long a request may go without a byte before it is made again.
const STALL: Duration = Duration::from_secs(15);

/// A request is made again this often, after waits that double up to [`LONGEST_BACKOFF`]: for about a minute in all.
pub(super) const RETRIES: u32 = 12;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(10);

const MOST_REDIRECTS: usize = 10;

pub(super) type Store = Arc<dyn ObjectStore>;

/// How long to wait after a request that had been made again this often has failed.
pub(super) fn backoff(tried: u32) -> Duration {
    LONGEST_BACKOFF.min(FIRST_BACKOFF * (1 << tried))
}

pub(super) fn changed() -> io::Error {
    io::Error::other("it has changed since it was first read")
}

/// A value that is made when it is first needed, and again after a fork, which its threads and sockets do not survive.
pub(super) struct PerProcess<T>(Mutex<Option<(u32, Arc<T>)>>);

impl<T> PerProcess<T> {
    pub(super) const fn new() -> Self {
        Self(Mutex::new(None))
    }

    pub(super) fn get(&self, make: impl FnOnce() -> io::Result<T>) -> io::Result<Arc<T>> {
        let (process, lock) = (std::process::id(), || self.0.lock().unwrap_or_else(PoisonError::into_inner));
        let own = |kept: &Option<(u32, Arc<T>)>| {
            kept.as_ref().filter(|kept| kept.0 == process).map(|kept| kept.1.clone())
        };
        if let Some(value) = own(&lock()) {
            return Ok(value);
        }
        let (value, mut kept) = (Arc::new(make()?), lock());
        // Dropping the parent's would wait for its threads.
        Ok(own(&kept).unwrap_or_else(|| {
            std::mem::forget(kept.replace((process, value.clone())));
            value
        }))
    }
}

/// Runs `work` to its end. The thread must not be one that drives another runtime.
pub(super) fn run<T>(work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    static RUNTIME: PerProcess<Runtime> = PerProcess::new();
    RUNTIME
        .get(|| Builder::new_multi_thread().worker_threads(2).thread_name("objects").enable_all().build())?
        .block_on(work)
}

/// Waits for a request.
pub(super) fn wait<T>(request: impl Future<Output = object_store::Result<T>>) -> io::Result<T> {
    run(async { request.await.map_err(plain) })
}

pub(super) fn missing() -> io::Error {
    io::Error::new(ErrorKind::NotFound, "there is no such object")
}

pub(super) fn web_page() -> io::Error {
    io::Error::other("its server sends a web page in its place, perhaps to log in")
}

pub(super) fn denied() -> io::Error {
    io::Error::new(ErrorKind::PermissionDenied, "access is denied; check the credentials")
}

/// The innermost cause, on one line and without any query, since that may be a signature.
pub(super) fn plain(error: object_store::Error) -> io::Error {
    use object_store::Error::{NotFound, PermissionDenied, Precondition, Unauthenticated};
    match error {
        NotFound { .. } => missing(),
        Precondition { .. } => changed(),
        PermissionDenied { .. } | Unauthenticated { .. } => denied(),
        object_store::Error::AlreadyExists { .. } => ErrorKind::AlreadyExists.into(),
        _ => innermost(&error),
    }
}

pub(super) fn innermost(mut cause: &dyn std::error::Error) -> io::Error {
    while let Some(source) = cause.source() {
        cause = source;
    }
    // A server's own words may repeat what it was sent.
    let mut text = cause.to_string();
    if let Some((_, status)) = text.split_once("status code: ") {
        text = format!("its server answers {}", status.split(':').next().unwrap_or_default());
    } else if text.starts_with("Server returned") {
        text = "its server answers with an error".into();
    }
    let words = text.split('<').next().unwrap_or_default().split_whitespace().take(12);
    let text = words.map(|word| word.split('?').next().unwrap_or_default()).collect::<Vec<_>>().join(" ");
    io::Error::other(crate::printable(text.trim_end_matches(':').as_bytes()))
}

/// A client that follows a redirect only to what is `allowed`, and also trusts the `authorities` in that PEM.
pub(super) fn client(allowed: &Allowed, authorities: &[u8]) -> io::Result<reqwest::Client> {
    static ROOTS: PerProcess<rustls::RootCertStore> = PerProcess::new();
    let mut roots = ROOTS.get(|| {
        // An image with no system has no authorities of its own.
        let mut roots = rustls::RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.into() };
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        Ok(roots)
    })?;
    if !authorities.is_empty() {
        Arc::make_mut(&mut roots)
            .add_parsable_certificates(CertificateDer::pem_slice_iter(authorities).flatten());
    }
    #[allow(deprecated, reason = "tonic uses ring too; the other provider takes a long build of C")]
    let tls = rustls::ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let (tls, allowed) =
        (tls.with_safe_default_protocol_versions().map_err(io::Error::other)?, allowed.clone());
    let redirects = Policy::custom(move |attempt| {
        if !allowed.is_all
            && Address::of_url(attempt.url().clone()).and_then(|address| allowed.admit(&address)).is_err()
        {
            attempt.error("it redirects to what is not under the coordinator's --inputs")
        } else if attempt.previous().len() < MOST_REDIRECTS {
            attempt.follow()
        } else {
            attempt.error("it redirects too often")
        }
    });
    let client = reqwest::Client::builder()
        .use_preconfigured_tls(tls.with_root_certificates(roots).with_no_client_auth())
        .user_agent(concat!("histone/", env!("CARGO_PKG_VERSION")))
        .redirect(redirects)
        .referer(false)
        .connect_timeout(STALL)
        .read_timeout(STALL);
    client.build().map_err(io::Error::other)
}

#[derive(Debug)]
pub(super) struct Connector(pub(super) Allowed);

impl HttpConnector for Connector {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        let failed = |cause: io::Error| object_store::Error::Generic { store: "HTTP", source: cause.into() };
        client(&self.0, &[]).map(HttpClient::new).map_err(failed)
    }
}

pub(super) fn retries() -> RetryConfig {
    let backoff = BackoffConfig { init_backoff: FIRST_BACKOFF, max_backoff: LONGEST_BACKOFF, base: 2.0 };
    RetryConfig { backoff, max_retries: RETRIES as usize, retry_timeout: Duration::from_secs(180) }
}
