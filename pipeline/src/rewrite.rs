//! Makes a new archive from the samples of an existing one, leaving out all trace of removed samples.
//!
//! [`copy`] does the work. [`export()`] uses it to write a sealed file, and [`compact`] to rewrite a store.
//! [`partitions`] copies an archive that has partitions, and [`merge()`] joins several archives.
//! [`landmarks`] replaces the landmarks that a partition loses with its removed samples.

mod compaction;
mod copy;
mod export;
mod landmarks;
mod merge;
mod partitions;

pub use compaction::{Compaction, compact, compact_as, rebuild};
pub use copy::{Recoding, Rewrite};
pub use export::{export, export_for};
pub use merge::{kept_metadata_warning, merge};
