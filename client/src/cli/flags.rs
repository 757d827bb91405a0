//! The flags and arguments that several verbs share, and the code that acts on them.

pub(super) mod access;
pub(super) mod archive;
pub(super) mod common;
pub(super) mod hits;
pub(super) mod inputs;
pub(super) mod naming;
pub(super) mod output;
pub(super) mod parity;
pub(super) mod partition;
pub(super) mod selection;
pub(super) mod stdin;
