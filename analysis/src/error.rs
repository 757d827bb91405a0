//! What can go wrong in an analysis.

/// A failure to read, measure or draw. The caller adds the file's name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input could not be read.
    #[error(transparent)]
    Input(#[from] histone_sequence::Error),
    /// A method refused its input, or a chunk is damaged.
    #[error(transparent)]
    Codec(#[from] histone_codec::Error),
    /// The plot could not be drawn.
    #[error("cannot draw the plot: {0}")]
    Plot(String),
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Input(error.into())
    }
}

/// The result of this crate's operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;
