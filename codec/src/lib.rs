//! Histone's compression methods, and the parse and coding of one chunk.

mod error;

pub use error::{Error, Result};
