//! The errors of reading and writing archives.

use std::io;
use std::path::{Path, PathBuf};

use histone_storage::{advice, printable, printable_path};

use crate::FORMAT_VERSION;

/// The result of work on an archive.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure to read or write an archive. Its message can be shown as it is: it names the file, the cause and
/// what to do next.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message shows what its fields are")]
pub enum Error {
    /// The system refused an operation on a file.
    #[error("cannot {action} {}: {source}{}", printable_path(path), advice(source))]
    Io { path: PathBuf, action: &'static str, source: io::Error },
    /// The caller's writer failed.
    #[error("cannot write the output: {0}{advice}", advice = advice(.0))]
    Write(io::Error),
    /// The path names something that is not an archive.
    #[error("{} is not a Histone archive: {reason}", printable_path(path))]
    NotAnArchive { path: PathBuf, reason: &'static str },
    /// A later release wrote the archive.
    #[error(
        "{} has format version {version}, which is newer than this program's ({FORMAT_VERSION}); \
         upgrade Histone to read it",
        printable_path(path)
    )]
    NewerVersion { path: PathBuf, version: u32 },
    /// The archive is cut short, or its bytes have changed.
    #[error("{} is damaged: {reason}; try `histone repair`, or {}", printable_path(path), affected(samples))]
    Damaged { path: PathBuf, reason: String, samples: Vec<String> },
    /// The archive is damaged, but only in a part that it can do without or can rebuild. No sample is lost.
    #[error("{} is damaged: {reason}; no sample is lost to that, and {remedy}", printable_path(path))]
    Repairable { path: PathBuf, reason: String, remedy: &'static str },
    /// Another process has the store open.
    #[error(
        "{} is in use by {holder}; wait for it to end or, if it is a coordinator, use its URL in place of the folder",
        printable_path(path)
    )]
    Locked { path: PathBuf, holder: String },
    /// An output would replace a file.
    #[error("{} already exists; use -f to overwrite it", printable_path(path))]
    OutputExists { path: PathBuf },
    /// The archive already has a sample of this name, with different content.
    #[error(
        "{} already holds a different sample named {name}; use --name to keep both, or --replace to drop the stored one",
        printable_path(path)
    )]
    SampleExists { path: PathBuf, name: String },
    /// The archive has no sample of this name.
    #[error("{} has no sample named {name}; {}", printable_path(path), suggestion(nearest))]
    UnknownSample { path: PathBuf, name: String, nearest: Vec<String> },
    /// No sample that was searched has a record of this name.
    #[error(
        "{} has no record named {name}{}; {}",
        printable_path(path),
        sample.as_ref().map(|sample| format!(" in sample {sample}")).unwrap_or_default(),
        if nearest.is_empty() { "it has no records".into() } else { suggestion(nearest) }
    )]
    UnknownRecord { path: PathBuf, sample: Option<String>, name: String, nearest: Vec<String> },
    /// Several samples have a record of this name.
    #[error(
        "{} has a record named {name} in {} samples; choose one with -s SAMPLE or {name}@SAMPLE: {}",
        printable_path(path),
        samples.len(),
        first_few(samples)
    )]
    AmbiguousRecord { path: PathBuf, name: String, samples: Vec<String> },
    /// A region is malformed, or can be read in two ways.
    #[error("cannot read the region {region}: {reason}")]
    Region { region: String, reason: String },
    /// A stored file name cannot be written safely.
    #[error("will not write {name}: {reason}; use -c to read this sample")]
    UnsafeName { name: String, reason: &'static str },
    /// The archive cannot be sealed as it is, because the named sample depends on a removed sample's chunks.
    #[error(
        "{}: {name} copies from a sample that was removed; compact the archive first",
        printable_path(path)
    )]
    HoldsRemoved { path: PathBuf, name: String },
    /// The request is not valid for this archive.
    #[error("{}: {reason}", printable_path(path))]
    Invalid { path: PathBuf, reason: String },
}

impl Error {
    #[doc(hidden)]
    pub fn damaged(path: &Path, reason: impl Into<String>) -> Self {
        Self::Damaged { path: path.into(), reason: reason.into(), samples: Vec::new() }
    }

    /// Damage to a store that a repair or a compaction mends.
    #[doc(hidden)]
    pub fn repairable(path: &Path, reason: &str) -> Self {
        Self::Repairable {
            path: path.into(),
            reason: reason.into(),
            remedy: "`histone repair` will mend it, as will `histone compact`",
        }
    }

    /// Damage to parity, or to the bytes that it covers, which only a repair mends.
    #[doc(hidden)]
    pub fn parity_mismatch(path: &Path, reason: &str) -> Self {
        Self::Repairable { path: path.into(), reason: reason.into(), remedy: "`histone repair` will mend it" }
    }

    /// Damage to a sealed file's header or catalog, which loses no sample.
    pub(crate) fn repairable_catalog(path: &Path, reason: &str) -> Self {
        Self::Repairable {
            path: path.into(),
            reason: reason.into(),
            remedy: "`histone repair` will mend it, or `histone export` writes a whole copy",
        }
    }

    #[doc(hidden)]
    pub fn cut_short(path: &Path) -> Self {
        Self::damaged(path, "the file is cut short")
    }

    #[doc(hidden)]
    pub fn invalid(path: &Path, reason: impl Into<String>) -> Self {
        Self::Invalid { path: path.into(), reason: reason.into() }
    }

    /// If this is damage, adds a sample to the list of samples that it affects. Other errors are unchanged.
    #[doc(hidden)]
    pub fn affecting(mut self, name: &[u8]) -> Self {
        if let Self::Damaged { samples, .. } = &mut self {
            samples.push(printable(name));
        }
        self
    }

    /// Returns the reason if this is damage, and any other error as `Err`. With `?`, that lets a caller carry
    /// on past damage and stop at anything else.
    #[doc(hidden)]
    pub fn into_damage(self) -> Result<String> {
        match self {
            Self::Damaged { reason, .. } => Ok(reason),
            other => Err(other),
        }
    }
}

#[doc(hidden)]
impl From<histone_storage::Error> for Error {
    fn from(error: histone_storage::Error) -> Self {
        match error {
            histone_storage::Error::Io { path, action, source } => Self::Io { path, action, source },
            histone_storage::Error::CutShort { path } => Self::cut_short(&path),
            histone_storage::Error::OutputExists { path } => Self::OutputExists { path },
            other => Self::Write(io::Error::other(other)),
        }
    }
}

/// Collects damage into one error, which has the first reason and names every affected sample. `None` means
/// that there has been no damage.
#[derive(Default)]
pub(crate) struct DamageReport(pub(crate) Option<Error>);

impl DamageReport {
    /// Returns the value of `result`, or notes its damage and returns `None`. Other errors pass through.
    pub(crate) fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match (result, &mut self.0) {
            (Ok(value), _) => return Ok(Some(value)),
            (Err(Error::Damaged { samples: more, .. }), Some(Error::Damaged { samples, .. })) => {
                samples.extend(more);
            }
            (Err(error @ Error::Damaged { .. }), first) => *first = Some(error),
            (Err(error), _) => return Err(error),
        }
        Ok(None)
    }

    /// Fails with the collected damage, if there is any.
    pub(crate) fn finish(self) -> Result<()> {
        self.0.map_or(Ok(()), Err)
    }
}

/// Turns a system error into an [`Error::Io`] that names the action and the file.
#[doc(hidden)]
pub trait During<T> {
    fn during(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> During<T> for Result<T, E> {
    fn during(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|source| Error::Io { path: path.into(), action, source: source.into() })
    }
}

fn affected(samples: &[String]) -> String {
    match samples {
        [] => "restore it from a copy".into(),
        [name] => format!("restore this sample from a copy: {name}"),
        _ => format!("restore these {} samples from a copy: {}", samples.len(), samples.join(", ")),
    }
}

fn first_few(names: &[String]) -> String {
    const SHOWN: usize = 20;
    names[..names.len().min(SHOWN)].join(", ") + if names.len() > SHOWN { " and others" } else { "" }
}

fn suggestion(nearest: &[String]) -> String {
    if nearest.is_empty() { "it is empty".into() } else { format!("nearest names: {}", nearest.join(", ")) }
}
