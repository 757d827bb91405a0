//! Histone's compression methods, and the parse and coding of one chunk.

pub mod autocorrelation;
mod bits;
pub mod chunk;
mod codecs;
mod error;
pub mod fingerprint;
mod level;
mod sampling;
pub mod stream;

pub use codecs::Codec;
pub use error::{Error, Result};
pub use level::Level;
