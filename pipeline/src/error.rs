//! What can go wrong between an input and a commit.

use std::io;
use std::path::PathBuf;

/// Why a job stopped. Samples that were committed before it stopped stay in the archive.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An input could not be read.
    #[error("{input}: {cause}")]
    Input {
        /// What the user calls the input.
        input: String,
        /// What went wrong.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
    /// The archive holds this name with other content.
    #[error(
        "the archive holds a different sample named '{0}'; add this one with --name to keep both, or pass --replace to \
         drop the stored one"
    )]
    Held(String),
    /// The archive could not be read or written.
    #[error(transparent)]
    Archive(#[from] histone_archive::Error),
    /// A chunk could not be coded.
    #[error(transparent)]
    Codec(#[from] histone_codec::Error),
    /// The file that takes what does not fit in memory could not be used.
    #[error("cannot use a temporary file in {}: {cause}", folder.display())]
    Spill {
        /// Where the file lies.
        folder: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// An executor gave up on a task.
    #[error("{0}")]
    Task(String),
    /// The steps of a sample did not come as begin, pieces, end, or do not add up.
    #[error("malformed sample: {0}")]
    Malformed(&'static str),
    /// A store cannot be compacted while a job may still add to it.
    #[error(
        "cannot compact while job {0} has not ended; let the store's coordinator finish it, and try again"
    )]
    Unfinished(u64),
    /// The job was cancelled.
    #[error("the job was cancelled")]
    Cancelled,
}

impl Error {
    /// Says of a failure that it was a spill file's.
    pub(crate) fn in_spill(error: histone_archive::Error) -> Self {
        match error {
            histone_archive::Error::Io { path, source, .. } => Self::Spill { folder: path, cause: source },
            other => other.into(),
        }
    }
}

/// The result of a step of the pipeline.
pub type Result<T, E = Error> = std::result::Result<T, E>;
