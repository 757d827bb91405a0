//! The sealed file: a header, two tables, an entry for each sample, and then the chunks.

pub(crate) mod layout;
mod read;

pub(crate) use read::Sealed;
