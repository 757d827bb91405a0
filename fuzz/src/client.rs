//! Stands in for the client's errors, in the targets that compile some of its private modules from their
//! source files.

use std::{io, path::Path};

pub type Result<T> = std::result::Result<T, Error>;

pub enum ErrorKind {
    InvalidInput,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    /// Checks that the message is one line.
    pub fn new(_: ErrorKind, message: String) -> Self {
        assert!(!message.contains(char::is_control), "{message:?}");
        Self(message)
    }

    pub fn file(_: &str, _: &Path, cause: io::Error) -> Self {
        Self(cause.to_string())
    }

    pub fn all(errors: Vec<Self>) -> Option<Self> {
        errors.into_iter().next()
    }
}
