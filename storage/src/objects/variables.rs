//! The environment variables that configure a cloud's client.

use std::collections::BTreeMap;
use std::io;

use reqwest::Url;

use super::retry::RetryTimeout;

/// The variables that matter to one cloud, as they were at some moment. An empty one counts as not set.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Variables(BTreeMap<String, String>);

/// A variable that starts with one of these gives credentials, or says where to get them.
const CREDENTIALS: [&str; 14] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_",
    "AWS_CONTAINER_",
    "GOOGLE_SERVICE_ACCOUNT",
    "GOOGLE_APPLICATION_CREDENTIALS",
    "GOOGLE_BEARER_TOKEN",
    "AZURE_CLIENT_ID",
    "AZURE_STORAGE_CLIENT_ID",
    "AZURE_STORAGE_ACCOUNT_KEY",
    "AZURE_STORAGE_ACCESS_KEY",
    "AZURE_STORAGE_SAS",
    "AZURE_STORAGE_TOKEN",
    "AZURE_STORAGE_USE_EMULATOR",
    "AZURE_USE_AZURE_CLI",
];

/// The variables that have a server's URL.
const ENDPOINTS: [&str; 8] = [
    "AWS_ENDPOINT",
    "AWS_ENDPOINT_URL",
    "AWS_ENDPOINT_URL_S3",
    "AWS_ENDPOINT_URL_STS",
    "AWS_METADATA_ENDPOINT",
    "GOOGLE_BASE_URL",
    "AZURE_ENDPOINT",
    ENDPOINT,
];

// Azure's variables that a connection string can stand for.
const ACCOUNT: &str = "AZURE_STORAGE_ACCOUNT_NAME";
const KEY: &str = "AZURE_STORAGE_ACCOUNT_KEY";
const SAS: &str = "AZURE_STORAGE_SAS_TOKEN";
const ENDPOINT: &str = "AZURE_STORAGE_ENDPOINT";

/// Names that other programs use, each with the name that `object_store` knows. The latter wins.
const ALIASES: [(&str, &str); 5] = [
    ("SERVICE_ACCOUNT", "GOOGLE_SERVICE_ACCOUNT"),
    ("IDENTITY_ENDPOINT", "AZURE_IDENTITY_ENDPOINT"),
    ("AZURE_STORAGE_ACCOUNT", ACCOUNT),
    ("AZURE_STORAGE_KEY", "AZURE_STORAGE_ACCESS_KEY"),
    ("AZURE_STORAGE_SERVICE_ENDPOINT", ENDPOINT),
];

impl Variables {
    /// Reads the variables of the cloud with this URL scheme.
    pub(super) fn from_env(scheme: &str) -> io::Result<Self> {
        let all = std::env::vars_os();
        Self::new(
            scheme,
            all.filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok())),
        )
    }

    pub(super) fn new(scheme: &str, all: impl Iterator<Item = (String, String)>) -> io::Result<Self> {
        let all = all.map(|(name, value)| (name, value.trim().to_owned()));
        let mut all: BTreeMap<_, _> = all.filter(|(_, value)| !value.is_empty()).collect();
        if let Some(text) = all.remove("AZURE_STORAGE_CONNECTION_STRING")
            && !all.contains_key(ACCOUNT)
        {
            // As with Azure's own command, the account and the key that are set beside it are ignored.
            all.retain(|name, _| name != "AZURE_STORAGE_ACCOUNT" && name != "AZURE_STORAGE_KEY");
            all.extend(connection_string(&text));
        }
        for (alias, name) in ALIASES {
            if let Some(value) = all.remove(alias) {
                all.entry(name.into()).or_insert(value);
            }
        }
        let prefix = match scheme {
            "s3" => "AWS_",
            "gs" => "GOOGLE_",
            _ => "AZURE_",
        };
        all.retain(|name, _| {
            name.starts_with(prefix)
                || name == RetryTimeout::VARIABLE
                || name.to_ascii_lowercase().ends_with("_proxy")
        });
        for (name, value) in all.iter_mut().filter(|(name, _)| ENDPOINTS.contains(&name.as_str())) {
            let url = Url::parse(value).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
            let url =
                url.ok_or_else(|| io::Error::other(format!("{name} must start with https:// or http://")))?;
            *value = url.as_str().trim_end_matches('/').into();
        }
        if scheme == "az" && !all.contains_key(ACCOUNT) && !all.contains_key("AZURE_STORAGE_USE_EMULATOR") {
            return Err(io::Error::other("set AZURE_STORAGE_ACCOUNT or AZURE_STORAGE_CONNECTION_STRING"));
        }
        Ok(Self(all))
    }

    pub(super) fn has_credentials(&self) -> bool {
        self.0.keys().any(|name| CREDENTIALS.iter().any(|prefix| name.starts_with(prefix)))
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    /// The variables that name one of a builder's options, each as that option and its value.
    pub(super) fn options<Key: std::str::FromStr>(&self) -> impl Iterator<Item = (Key, &str)> {
        self.0.iter().filter_map(|(name, value)| Some((name.to_ascii_lowercase().parse().ok()?, &value[..])))
    }
}

/// The variables that an Azure connection string stands for.
fn connection_string(text: &str) -> impl Iterator<Item = (String, String)> {
    let field = |wanted: &str| {
        let mut fields = text.split(';').filter_map(|field| field.split_once('='));
        fields.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted)).map(|(_, value)| value.trim())
    };
    let account =
        field("AccountName").or_else(|| field("BlobEndpoint")?.split_once("://")?.1.split('.').next());
    let endpoint = field("BlobEndpoint").map(String::from).or_else(|| {
        let scheme = field("DefaultEndpointsProtocol").unwrap_or("https");
        Some(format!(
            "{scheme}://{}.blob.{}",
            account?,
            field("EndpointSuffix").unwrap_or("core.windows.net")
        ))
    });
    [
        (ACCOUNT, account.map(String::from)),
        (ENDPOINT, endpoint),
        (KEY, field("AccountKey").map(String::from)),
        (SAS, field("SharedAccessSignature").map(String::from)),
        ("AZURE_STORAGE_USE_EMULATOR", field("UseDevelopmentStorage").map(String::from)),
    ]
    .into_iter()
    .filter_map(|(name, value)| Some((name.into(), value?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(scheme: &str, set: &[(&str, &str)]) -> io::Result<Variables> {
        Variables::new(scheme, set.iter().map(|&(name, value)| (name.into(), value.into())))
    }

    #[test]
    fn azure_is_configured_as_its_own_command_is() {
        let values = |set: &[(&str, &str)]| read("az", set).unwrap().0.into_values().collect::<Vec<_>>();
        let plain = [("AZURE_STORAGE_ACCOUNT", "lab"), ("AZURE_STORAGE_KEY", "a2V5")];
        assert!(read("az", &plain).unwrap().has_credentials());
        assert_eq!(values(&plain), ["a2V5", "lab"]);
        let with = |text| values(&[plain[0], plain[1], ("AZURE_STORAGE_CONNECTION_STRING", text)]);
        assert_eq!(
            with("DefaultEndpointsProtocol=https;AccountName=x;AccountKey=aw==;EndpointSuffix=core.invalid"),
            ["aw==", "x", "https://x.blob.core.invalid"]
        );
        assert_eq!(
            with("BlobEndpoint=https://y.blob.invalid/; SharedAccessSignature=sv=1&sig=s;"),
            ["y", "https://y.blob.invalid", "sv=1&sig=s"]
        );
        assert!(read("az", &[]).err().unwrap().to_string().contains("AZURE_STORAGE_ACCOUNT"));
    }

    #[test]
    fn empty_variables_and_those_of_other_clouds_are_not_credentials() {
        let set = [("AWS_ACCESS_KEY_ID", ""), ("AWS_ENDPOINT", ""), ("AZURE_STORAGE_KEY", "a2V5")];
        assert!(!read("s3", &set).unwrap().has_credentials());
        let error = read("s3", &[("AWS_ENDPOINT_URL", "minio.invalid:9000")]).err().unwrap();
        assert_eq!(error.to_string(), "AWS_ENDPOINT_URL must start with https:// or http://");
    }
}
