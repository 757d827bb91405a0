//! What the verbs print: data on standard output or in a file, and progress on standard error.

pub(super) mod aligned;
mod alleles;
pub(super) mod compressed;
pub(super) mod escape;
pub(super) mod hits;
pub(super) mod meter;
pub(super) mod stdout;
pub(super) mod table;
