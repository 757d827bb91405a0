//! What can go wrong in using an archive.

use std::io;

use histone_coordinator::pipeline;

/// A failure. Its text names the file, the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A sealed file or a store could not be read or written.
    #[error(transparent)]
    Archive(histone_archive::Error),
    /// An input could not be read or added.
    #[error(transparent)]
    Pipeline(pipeline::Error),
    /// A coordinator could not be reached, or refused.
    #[error(transparent)]
    Remote(Box<dyn std::error::Error + Send + Sync>),
    /// The caller's writer failed.
    #[error("cannot write the output: {0}{advice}", advice = advice(.0))]
    Write(io::Error),
    /// Another file could not be used.
    #[error("cannot {action} {file}: {cause}{}", advice(cause))]
    File {
        /// What was tried.
        action: &'static str,
        /// The file's path, fit to print.
        file: String,
        /// What went wrong.
        cause: io::Error,
    },
    /// The output would take the place of an input.
    #[error("{0} is both an input and the output; choose another output")]
    OutputIsInput(String),
    /// The coordinator has no sample of this name.
    #[error("the archive has no sample named '{0}'; `histone list` shows the names")]
    UnknownSample(String),
    /// Jobs were asked of a sealed file or a store.
    #[error("only a coordinator has jobs; give its URL, such as http://localhost:50051")]
    NoCoordinator,
    /// What came back for a sample is not what was stored.
    #[error("sample '{0}' does not match its checksum; run `histone verify` on the archive")]
    Mismatch(String),
}

impl Error {
    pub(crate) fn file(action: &'static str, path: &std::path::Path, cause: io::Error) -> Self {
        Self::File { action, file: histone_archive::printable(path.as_os_str().as_encoded_bytes()), cause }
    }
}

fn advice(cause: &io::Error) -> &'static str {
    let is_full = matches!(cause.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded);
    if is_full { "; free some room and try again" } else { "" }
}

impl From<histone_archive::Error> for Error {
    fn from(error: histone_archive::Error) -> Self {
        match error {
            histone_archive::Error::Write(cause) => Self::Write(cause),
            error => Self::Archive(error),
        }
    }
}

impl From<pipeline::Error> for Error {
    fn from(error: pipeline::Error) -> Self {
        match error {
            pipeline::Error::Archive(error) => error.into(),
            error => Self::Pipeline(error),
        }
    }
}

/// The result of this crate's operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;
