//! A bucket on S3, Google Cloud Storage or Azure, and the choice of the credentials and the region with which
//! to sign its requests.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::client::HttpResponse;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::multipart::MultipartStore;
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectStore, RetryConfig};
use parking_lot::Mutex;
use reqwest::redirect::Policy;

use super::failure::{Failure, find};
use super::key::{Key, unescaped};
use super::network::{Http, PerProcess};
use super::retry::{Retries, RetryTimeout};
use super::transport::{OnlySign, Signed, Transport};
use super::variables::Variables;

/// How often one request may lead to other [`Settings`]: once for each of their fields.
const MAX_ADJUSTMENTS: usize = 3;

/// What `object_store` offers for all three clouds.
pub(super) trait BucketApi: ObjectStore + MultipartStore {}

impl<T: ObjectStore + MultipartStore> BucketApi for T {}

/// How the requests to a bucket are made.
#[derive(Clone, PartialEq, Eq)]
struct Settings {
    variables: Variables,
    is_signed: bool,
    /// The region that the bucket has said it is in, which overrides the variables.
    region: Option<String>,
}

struct Client {
    settings: Settings,
    store: Box<dyn BucketApi>,
    http: Http,
}

impl Client {
    /// The client for `key`'s bucket. Clients are cached, to reuse their connections, credentials and region.
    fn cached(key: &Key, settings: Settings) -> Result<Arc<Self>, Failure> {
        type Clients = HashMap<(String, bool), Arc<Client>>;
        static CLIENTS: PerProcess<Mutex<Clients>> = PerProcess::new();
        let (clients, name) =
            (CLIENTS.get(|| Ok(Mutex::default()))?, (key.bucket_url().into(), settings.is_signed));
        let mut clients = clients.lock();
        if let Some(client) = clients.get(&name)
            && client.settings.variables == settings.variables
            && (settings.region.is_none() || client.settings.region == settings.region)
        {
            return Ok(client.clone());
        }
        let client = Arc::new(Self::new(key, settings)?);
        clients.insert(name, client.clone());
        Ok(client)
    }

    fn new(key: &Key, settings: Settings) -> Result<Self, Failure> {
        // A signature is valid for one host only, so a redirect cannot be followed.
        let (http, variables) = (Http::new(Policy::none(), &[])?, &settings.variables);
        let for_credentials = Transport::Credentials {
            http: http.clone(),
            exists: Arc::new(variables.has_credentials().into()),
            may_fall_back: variables.has("AWS_IMDSV1_FALLBACK"),
        };
        // This is a macro because the three builders have the same methods but share no trait. It builds
        // twice, so that the requests for credentials get a transport of their own.
        macro_rules! build {
            ($builder:ty, $finish:expr) => {{
                let builder = variables
                    .options()
                    .fold(<$builder>::new(), |builder, (option, value)| builder.with_config(option, value))
                    .with_url(key.bucket_url())
                    .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() });
                let builder: $builder =
                    $finish(if settings.is_signed { builder } else { builder.with_skip_signature(true) });
                let credentials =
                    builder.clone().with_http_connector(for_credentials).build()?.credentials().clone();
                let builder = builder
                    .with_credentials(credentials)
                    .with_http_connector(Transport::Bucket(http.clone()));
                Box::new(builder.build()?) as Box<dyn BucketApi>
            }};
        }
        let in_region = |builder| settings.region.iter().fold(builder, AmazonS3Builder::with_region);
        let store = match key.scheme() {
            "s3" => build!(AmazonS3Builder, in_region),
            "gs" => build!(GoogleCloudStorageBuilder, std::convert::identity),
            _ => build!(MicrosoftAzureBuilder, std::convert::identity),
        };
        Ok(Self { settings, store, http })
    }

    /// Makes one attempt at a GET. `object_store` only signs it, since it would refuse many a usable reply.
    async fn get(&self, path: &Path, range: Option<GetRange>) -> Result<HttpResponse, Failure> {
        let mut options = GetOptions { range, ..GetOptions::default() };
        options.extensions.insert(OnlySign);
        let Err(error) = self.store.get_opts(path, options).await else {
            return Err(Failure::permanent("its request cannot be signed"));
        };
        let request = find::<Signed>(&error).map(|signed| signed.0.clone());
        self.http.send(request.ok_or(error)?).await
    }
}

pub(super) struct Bucket {
    /// Any key in the bucket.
    key: Key,
    client: Mutex<Arc<Client>>,
}

impl Bucket {
    /// If the environment has no credentials, objects are first read unsigned, as public ones. The machine's
    /// own credentials are used only if that is denied.
    pub(super) fn to_read(key: &Key) -> io::Result<Arc<Self>> {
        Self::new(key, false)
    }

    pub(super) fn to_write(key: &Key) -> io::Result<Arc<Self>> {
        Self::new(key, true)
    }

    fn new(key: &Key, must_sign: bool) -> io::Result<Arc<Self>> {
        let variables = Variables::from_env(key.scheme())?;
        let settings =
            Settings { is_signed: must_sign || variables.has_credentials(), variables, region: None };
        Ok(Arc::new(Self { key: key.clone(), client: Client::cached(key, settings)?.into() }))
    }

    fn client(&self) -> Arc<Client> {
        self.client.lock().clone()
    }

    pub(super) fn retry_timeout(&self) -> RetryTimeout {
        self.client().http.retry_timeout
    }

    /// Changes the client if a request that the `failed` one made could succeed with other settings, and
    /// returns whether it did.
    fn adjust(&self, failed: &Client, failure: &Failure) -> Result<bool, Failure> {
        let (mut settings, refusal) = (failed.settings.clone(), failure.refusal());
        let is_misdirected =
            refusal.is_some_and(|refusal| matches!(refusal.status.as_u16(), 301 | 307 | 400));
        let hint = refusal.and_then(|refusal| refusal.region.clone()).filter(|_| is_misdirected);
        if hint.is_some() && hint != settings.region {
            settings.region = hint;
        } else if failure.kind() == ErrorKind::PermissionDenied {
            // A program that runs for long may have renewed the credentials in its environment.
            (settings.variables, settings.is_signed) = (Variables::from_env(self.key.scheme())?, true);
        }
        if settings == failed.settings {
            return Ok(false);
        }
        *self.client.lock() = Client::cached(&self.key, settings)?;
        Ok(true)
    }

    /// Makes one attempt to get an object or a `range` of it. If there is no such object, its key is tried [`unescaped`].
    pub(super) async fn get(&self, path: &Path, range: Option<GetRange>) -> Result<HttpResponse, Failure> {
        // S3 says that access is denied, and not that an object is missing, to those who may not list the bucket.
        let is_missing =
            |failure: &Failure| matches!(failure.kind(), ErrorKind::NotFound | ErrorKind::PermissionDenied);
        match (self.get_exactly(path, range.clone()).await, unescaped(path)) {
            (Err(failure), Some(other)) if is_missing(&failure) => self
                .get_exactly(&other, range)
                .await
                .map_err(|later| if is_missing(&later) { failure } else { later }),
            (reply, _) => reply,
        }
    }

    async fn get_exactly(&self, path: &Path, range: Option<GetRange>) -> Result<HttpResponse, Failure> {
        let mut adjustments = 0..MAX_ADJUSTMENTS;
        loop {
            let client = self.client();
            match client.get(path, range.clone()).await {
                Err(failure) if adjustments.next().is_some() && self.adjust(&client, &failure)? => {}
                reply => return reply,
            }
        }
    }

    /// Makes a request by way of `object_store`, and retries it. Each attempt is signed anew.
    pub(super) async fn call<T>(
        &self,
        request: impl AsyncFn(&dyn BucketApi) -> object_store::Result<T>,
    ) -> Result<T, Failure> {
        let (mut retries, mut adjustments) = (Retries::new(self.retry_timeout()), 0);
        loop {
            let client = self.client();
            match request(&*client.store).await.map_err(Failure::from) {
                Ok(value) => return Ok(value),
                Err(failure) if adjustments < MAX_ADJUSTMENTS && self.adjust(&client, &failure)? => {
                    adjustments += 1
                }
                Err(failure) => retries.pause(failure).await?,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_is_reused_until_the_variables_change() {
        let client = |secret, region: Option<&str>| {
            let set = [
                ("AWS_ENDPOINT", "http://127.0.0.1:1"),
                ("AWS_ACCESS_KEY_ID", "a"),
                ("AWS_SECRET_ACCESS_KEY", secret),
            ];
            let variables =
                Variables::new("s3", set.into_iter().map(|(name, value)| (name.into(), value.into())));
            let settings =
                Settings { variables: variables.unwrap(), is_signed: true, region: region.map(String::from) };
            Client::cached(&Key::new("s3", "lab/a").unwrap(), settings).unwrap()
        };
        let first = client("old", Some("eu-west-2"));
        assert!(Arc::ptr_eq(&first, &client("old", None)));
        assert!(client("new", None).settings.variables != first.settings.variables);
    }
}
