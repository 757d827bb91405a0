//! Splits sequence files into bases and side streams, and joins them back exactly.

mod bases;
pub mod cpu;
mod draft;
mod error;
mod piece;
#[allow(dead_code)]
mod stream;
mod summary;
pub mod varint;

pub use bases::{Bases, reverse_complement};
pub use draft::*;
pub use error::{Error, Result};
pub use piece::{Content, MAX_PIECE_BASES, Piece};
pub use stream::{Stream, StreamClass, StreamKind};
pub use summary::{Encoding, Format, MAX_PIECE_BYTES, Summary};
