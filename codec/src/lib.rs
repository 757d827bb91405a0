//! Histone's compression methods, and the parse and coding of one chunk.

pub mod autocorrelation;
mod bits;
pub mod bwt;
pub mod chunk;
mod codecs;
mod entropy;
pub mod enumerative;
mod error;
pub mod fingerprint;
pub mod grammar;
mod level;
mod parts;
mod sampling;
pub mod stream;

pub use codecs::Codec;
pub use error::{Error, Result};
pub use level::Level;
