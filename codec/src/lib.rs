//! Histone's compression methods, and the parse and coding of one chunk.
//!
//! [`chunk`] codes one piece of a file: it parses the bases into copies and new text, and hands each side stream to
//! [`stream::smallest`], which tries the [`Codec`]s that suit the stream at the chosen [`Level`]. The methods behind
//! the codecs can be used alone: [`enumerative`], [`grammar`], [`bwt`] and [`autocorrelation`]. Nothing here does
//! I/O, and the same input gives the same bytes on any processor and any number of threads.
//!
//! ```
//! use histone_codec::Codec;
//!
//! let headers = b"chr1 Homo sapiens\nchr2 Homo sapiens\nchr3 Homo sapiens\n";
//! let coded = Codec::Text.encode(headers);
//! assert!(coded.len() < headers.len() / 2);
//! assert_eq!(Codec::Text.decode(&coded, headers.len())?, headers);
//! # Ok::<(), histone_codec::Error>(())
//! ```

pub mod autocorrelation;
mod bits;
pub mod bwt;
pub mod chunk;
mod codecs;
mod copies;
mod cost;
mod entropy;
pub mod enumerative;
mod error;
pub mod fingerprint;
pub mod grammar;
mod level;
mod parts;
mod rans;
pub mod repeats;
mod sampling;
pub mod stream;
pub mod universal;
mod vps;

pub use codecs::Codec;
pub use error::{Error, Result};
pub use level::Level;
