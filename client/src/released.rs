//! Names that a release offered, for items that are called something else.

pub use crate::Method as Codec;
