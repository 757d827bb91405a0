//! What all requests to buckets and web servers share: a tokio runtime, and an HTTP client that makes one
//! attempt at a request.

use std::collections::HashSet;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use object_store::client::{HttpError, HttpRequest, HttpResponse, HttpService};
use reqwest::Method;
use reqwest::header::HeaderMap;
use reqwest::redirect::Policy;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio::runtime::{Builder, Runtime};
use tokio::time::timeout;

use super::failure::Failure;
use super::refusal::Refusal;
use super::retry::{RetryTimeout, STALL_TIMEOUT};
use super::{Address, AllowedPrefixes};

/// This is less than [`STALL_TIMEOUT`], so that a server that cannot be reached is told from a silent one.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(14);

/// A request gets a second more for each of this many bytes that it sends. Its progress cannot be watched,
/// since the system's buffers take megabytes at once. A link that is dead is noticed much sooner, by the TCP
/// keep-alive and user timeout that reqwest sets.
const SLOWEST_UPLOAD: usize = 4 << 10;

/// How long a server may take over a POST, with which it joins the parts of an upload.
const POST_TIMEOUT: Duration = Duration::from_secs(120);

const MAX_REDIRECTS: usize = 10;

/// How much of an error reply is searched for the error's code.
const ERROR_BYTES: usize = 16 << 10;

pub(super) type Body = BoxStream<'static, Result<Bytes, HttpError>>;

pub(super) fn changed() -> io::Error {
    io::Error::other("it has changed since it was first read")
}

/// A lazily made value that is made again in a child process, since its threads and sockets do not survive a
/// fork. It is stored with the id of the process that made it.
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
        // The parent's value is leaked, because dropping it would wait for threads that this process lacks.
        Ok(own(&kept).unwrap_or_else(|| {
            std::mem::forget(kept.replace((process, value.clone())));
            value
        }))
    }
}

/// Blocks on `work`, using this module's own runtime. The calling thread must not be driving another runtime.
pub(super) fn run<T>(work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    static RUNTIME: PerProcess<Runtime> = PerProcess::new();
    RUNTIME
        .get(|| Builder::new_multi_thread().worker_threads(2).thread_name("objects").enable_all().build())?
        .block_on(work)
}

/// Like [`run`], for a request.
pub(super) fn wait<T>(request: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    run(async { Ok(request.await) })?
}

/// A header's value. It is empty if the header is missing or is not ASCII.
pub(super) fn header<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().trim()
}

/// The next bytes of a reply's body, or `None` at its end.
pub(super) async fn receive(body: &mut Body) -> Result<Option<Bytes>, Failure> {
    timeout(STALL_TIMEOUT, body.try_next())
        .await
        .map_err(|_| Failure::silent())?
        .map_err(|_| Failure::cut_short())
}

/// Reads `body` until it ends or has given more than `limit` bytes.
pub(super) async fn receive_all(mut body: Body, limit: usize) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    while bytes.len() <= limit
        && let Some(part) = receive(&mut body).await?
    {
        bytes.extend_from_slice(&part);
    }
    Ok(bytes)
}

/// Follows redirects, but only to what is `allowed`.
pub(super) fn redirects(allowed: &AllowedPrefixes) -> Policy {
    let allowed = allowed.clone();
    Policy::custom(move |attempt| {
        if !allowed.is_all
            && Address::of_web_url(attempt.url().clone()).and_then(|address| allowed.admit(&address)).is_err()
        {
            attempt.error("it redirects to what is not under the coordinator's --inputs")
        } else if attempt.previous().len() < MAX_REDIRECTS {
            attempt.follow()
        } else {
            attempt.error("it redirects too often")
        }
    })
}

/// An HTTP client, and how long its callers should keep trying.
#[derive(Clone, Debug)]
pub(super) struct Http {
    client: reqwest::Client,
    pub(super) retry_timeout: RetryTimeout,
}

impl Http {
    /// The client trusts the usual certificate authorities, and any in the PEM text `authorities`.
    pub(super) fn new(redirects: Policy, authorities: &[u8]) -> io::Result<Self> {
        static ROOTS: PerProcess<rustls::RootCertStore> = PerProcess::new();
        let mut roots = ROOTS.get(|| {
            // The built-in roots are included because a minimal container image has no system certificates.
            let mut roots = rustls::RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.into() };
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            Ok(roots)
        })?;
        if !authorities.is_empty() {
            Arc::make_mut(&mut roots)
                .add_parsable_certificates(CertificateDer::pem_slice_iter(authorities).flatten());
        }
        #[allow(deprecated, reason = "tonic uses ring too; the other provider takes a long build of C")]
        let tls =
            rustls::ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let tls = tls.with_safe_default_protocol_versions().map_err(io::Error::other)?;
        // reqwest's `read_timeout` is not used, since it also counts the time in which a request is sent.
        let client = reqwest::Client::builder()
            .use_preconfigured_tls(tls.with_root_certificates(roots).with_no_client_auth())
            .user_agent(concat!("histone/", env!("CARGO_PKG_VERSION")))
            .redirect(redirects)
            .referer(false)
            .connect_timeout(CONNECT_TIMEOUT);
        Ok(Self {
            client: client.build().map_err(io::Error::other)?,
            retry_timeout: RetryTimeout::from_env()?,
        })
    }

    /// Makes one attempt at `request`, and returns once the head of a successful reply has arrived. A GET has
    /// succeeded only if its reply has content.
    pub(super) async fn send(&self, request: HttpRequest) -> Result<HttpResponse, Failure> {
        static ANSWERED: PerProcess<parking_lot::Mutex<HashSet<String>>> = PerProcess::new();
        let (answered, uri) = (ANSWERED.get(|| Ok(Default::default()))?, request.uri().clone());
        let server = uri.authority().map(ToString::to_string).unwrap_or_default();
        let is_to_write = request.method() != Method::GET;
        let sending = Duration::from_secs((request.body().content_length() / SLOWEST_UPLOAD) as u64);
        let answering = if request.method() == Method::POST { POST_TIMEOUT } else { STALL_TIMEOUT };
        let reply = timeout(sending + answering, self.client.call(request))
            .await
            .map_err(|_| Failure::silent())?
            .map_err(|error| Failure::of_request(&error, answered.lock().contains(&server)))?;
        answered.lock().insert(server);
        if matches!(reply.status().as_u16(), 200 | 203 | 206) || (is_to_write && reply.status().is_success())
        {
            return Ok(reply);
        }
        let (head, body) = reply.into_parts();
        let body = receive_all(body.bytes_stream(), ERROR_BYTES).await.unwrap_or_default();
        let mut refusal =
            Refusal::new(head.status, &head.headers, &String::from_utf8_lossy(&body), is_to_write);
        // A server may echo a part of the query, which may be a secret.
        if uri.query().is_some_and(|query| query.contains(&refusal.code)) {
            refusal.code.clear();
        }
        Err(refusal.into())
    }
}
