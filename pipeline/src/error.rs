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
    /// The archive already has a sample of this name, with different content.
    #[error(
        "the archive holds a different sample named '{0}'; add this one with --name to keep both, or pass --replace to \
         `add` to drop the stored one"
    )]
    Held(String),
    /// Two archives that are merged have different samples of one name.
    #[error("{} and {} hold different samples named '{name}'; rename it in one of them, or remove it", archives[0], archives[1])]
    #[doc(hidden)]
    Clash { name: String, archives: [String; 2] },
    /// The archive could not be read or written.
    #[error(transparent)]
    Archive(#[from] histone_archive::Error),
    /// A chunk could not be coded.
    #[error(transparent)]
    Codec(#[from] histone_codec::Error),
    /// A temporary file for bases that do not fit in memory could not be written or read.
    #[error("cannot use a temporary file in {}: {cause}", folder.display())]
    Spill {
        /// The folder of the temporary file.
        folder: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// A chunk's coding failed, in this process or on workers, and will not be tried again.
    #[error("{0}")]
    Task(String),
    /// A sample did not arrive as its beginning, its pieces and its end, or its pieces do not add up to its
    /// length.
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
    /// Converts an error from the spill files, so that an I/O failure is not blamed on the archive.
    pub(crate) fn in_spill(error: histone_archive::Error) -> Self {
        match error {
            histone_archive::Error::Io { path, source, .. } => Self::Spill { folder: path, cause: source },
            other => other.into(),
        }
    }
}

/// The result of a step of the pipeline.
pub type Result<T, E = Error> = std::result::Result<T, E>;
