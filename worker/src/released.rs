//! Paths that a release offered, for items that live elsewhere.

pub use histone_pipeline::{TaskError, code};
