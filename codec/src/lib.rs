//! Histone's compression methods, and the parse and coding of one chunk.

pub mod autocorrelation;
mod bits;
mod codecs;
mod error;
mod level;
pub mod stream;

pub use codecs::Codec;
pub use error::{Error, Result};
pub use level::Level;
