//! Histone's compression methods, and the parse and coding of one chunk.

pub mod autocorrelation;
mod bits;
pub mod chunk;
pub mod bwt;
mod codecs;
mod entropy;
pub mod enumerative;
mod error;
pub mod fingerprint;
mod level;
mod sampling;
pub mod grammar;
mod level;
mod parts;
pub mod stream;

pub use codecs::Codec;
pub use error::{Error, Result};
pub use level::Level;
