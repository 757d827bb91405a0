//! Histone's worker: runs tasks for a coordinator.
//!
//! This crate is a part of `histone`, which is the one for programs to use.
//!
//! [`serve`] connects to the coordinator that its [`Options`] name, and receives *leases*: assignments of one
//! task, or of a batch of tiny ones. It fetches each lease's input, codes it with [`histone_pipeline::code`]
//! on rayon's threads, and sends back the result, until a [`Drain`] stops it. In a *job in place* the workers
//! also read and split the inputs, and pass pieces to each other through a scratch location. If such a job is
//! partitioned, they sketch its inputs instead, and each later lease is a whole partition.
//!
//! A worker keeps nothing but caches and temporary files, so it can be started and stopped at any time.

mod base_store;
mod cache;
mod drain;
mod error;
mod fetch;
mod input;
mod lease;
mod objects;
mod partition;
mod released;
mod serve;
mod session;
mod sketch;
mod slots;
mod split;
mod watchdog;
mod work;

pub use drain::Drain;
#[doc(hidden)]
pub use released::*;
pub use serve::{Error, Options, serve};
