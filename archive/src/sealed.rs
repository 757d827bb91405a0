//! The sealed file: a header, two tables, an entry for each sample, and then the chunks.

mod layout;
mod read;
mod write;

pub(crate) use read::Sealed;
