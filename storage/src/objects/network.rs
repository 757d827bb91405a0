//! Reaches buckets and web servers, with retries, on a runtime of its own.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::client::{HttpClient, HttpConnector};
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::http::HttpBuilder;
use object_store::path::Path;
use object_store::{BackoffConfig, ClientOptions, ObjectStore, RetryConfig};
use parking_lot::Mutex;
use reqwest::Url;
use reqwest::redirect::Policy;
use tokio::runtime::{Builder, Runtime};

use super::{Address, Allowed};

/// How long a request may go without a byte before it is made again.
const STALL: Duration = Duration::from_secs(15);

/// A request is made again this often, after waits that double up to [`LONGEST_BACKOFF`]: for about a minute in all.
pub(super) const RETRIES: u32 = 12;
pub(super) const FIRST_BACKOFF: Duration = Duration::from_millis(100);
pub(super) const LONGEST_BACKOFF: Duration = Duration::from_secs(10);

const MOST_REDIRECTS: usize = 10;

pub(super) type Store = Arc<dyn ObjectStore>;

pub(super) fn changed() -> io::Error {
    io::Error::other("it has changed since the job began to read it")
}

/// Waits for a request. The thread must not be one that drives another runtime.
pub(super) fn wait<T>(request: impl Future<Output = object_store::Result<T>>) -> io::Result<T> {
    static RUNTIME: LazyLock<io::Result<Runtime>> = LazyLock::new(|| {
        Builder::new_multi_thread().worker_threads(2).thread_name("objects").enable_all().build()
    });
    RUNTIME.as_ref().map_err(|cause| io::Error::other(cause.to_string()))?.block_on(request).map_err(plain)
}

/// The innermost cause, on one line and without any query, since that may be a signature.
fn plain(error: object_store::Error) -> io::Error {
    use object_store::Error::{NotFound, PermissionDenied, Precondition, Unauthenticated};
    let mut cause: &dyn std::error::Error = &error;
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
    match error {
        NotFound { .. } => io::Error::new(ErrorKind::NotFound, "there is no such object"),
        Precondition { .. } => changed(),
        PermissionDenied { .. } | Unauthenticated { .. } => {
            io::Error::new(ErrorKind::PermissionDenied, "access is denied; check the credentials")
        }
        _ => io::Error::other(crate::printable(text.trim_end_matches(':').as_bytes())),
    }
}

/// Makes clients that follow a redirect only to what is allowed.
#[derive(Debug)]
struct Connector(Allowed);

impl HttpConnector for Connector {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        // An image with no system has no authorities of its own.
        static ROOTS: LazyLock<Arc<rustls::RootCertStore>> = LazyLock::new(|| {
            let mut roots = rustls::RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.into() };
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            roots.into()
        });
        let failed = |source| object_store::Error::Generic { store: "HTTP", source };
        #[allow(deprecated, reason = "tonic uses ring too; the other provider takes a long build of C")]
        let tls =
            rustls::ClientConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let tls = tls.with_safe_default_protocol_versions().map_err(|error| failed(error.into()))?;
        let allowed = self.0.clone();
        let redirects = Policy::custom(move |attempt| {
            match Address::of_url(attempt.url().clone()).and_then(|address| allowed.admit(&address)) {
                Ok(_) if attempt.previous().len() < MOST_REDIRECTS => attempt.follow(),
                Ok(_) => attempt.error("it redirects too often"),
                Err(_) => attempt.error("it redirects to what is not under the coordinator's --inputs"),
            }
        });
        let client = reqwest::Client::builder()
            .use_preconfigured_tls(tls.with_root_certificates(ROOTS.clone()).with_no_client_auth())
            .redirect(redirects)
            .referer(false)
            .connect_timeout(STALL)
            .read_timeout(STALL);
        client.build().map(HttpClient::new).map_err(|error| failed(error.into()))
    }
}

/// The store of a URL, and the object's path in it. A web server may redirect to what is `allowed`.
pub(super) fn reach(url: &Url, allowed: &Allowed) -> io::Result<(Store, Path)> {
    /// A bucket's client is kept for its connections and its credentials.
    static BUCKETS: LazyLock<Mutex<HashMap<String, Store>>> = LazyLock::new(Mutex::default);
    let backoff = BackoffConfig { init_backoff: FIRST_BACKOFF, max_backoff: LONGEST_BACKOFF, base: 2.0 };
    let retry =
        RetryConfig { backoff, max_retries: RETRIES as usize, retry_timeout: Duration::from_secs(180) };
    if url.scheme().starts_with("http") {
        let store = HttpBuilder::new()
            .with_url(url.as_str())
            .with_retry(retry)
            .with_http_connector(Connector(allowed.clone()));
        return Ok((Arc::new(store.build().map_err(plain)?), Path::default()));
    }
    let bucket = format!("{}://{}", url.scheme(), url.host_str().unwrap_or_default());
    let path =
        Path::from_url_path(url.path()).map_err(|_| io::Error::other("its path cannot name an object"))?;
    let mut buckets = BUCKETS.lock();
    if let Some(store) = buckets.get(&bucket) {
        return Ok((store.clone(), path));
    }
    let connector = Connector(Allowed::default());
    let store = match url.scheme() {
        "s3" => AmazonS3Builder::from_env()
            .with_url(&bucket)
            .with_retry(retry)
            .with_http_connector(connector)
            .build()
            .map(|store| Arc::new(store) as Store),
        "gs" => GoogleCloudStorageBuilder::from_env()
            .with_url(&bucket)
            .with_retry(retry)
            .with_http_connector(connector)
            .build()
            .map(|store| Arc::new(store) as Store),
        _ => MicrosoftAzureBuilder::from_env()
            .with_url(&bucket)
            .with_retry(retry)
            .with_http_connector(connector)
            .build()
            .map(|store| Arc::new(store) as Store),
    };
    Ok((buckets.entry(bucket).or_insert(store.map_err(plain)?).clone(), path))
}
