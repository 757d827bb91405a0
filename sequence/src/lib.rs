//! Splits sequence files into bases and side streams, and joins them back exactly.

mod bases;

pub use bases::{Bases, reverse_complement};
