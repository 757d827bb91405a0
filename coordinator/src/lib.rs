//! Histone's coordinator: shards, plans, schedules and merges.
//!
//! This crate is a part of `histone`, which is the one for programs to use.
//!
//! The [pipeline](histone_pipeline) turns samples into tasks, and their results into an archive. In one process it runs its
//! tasks on rayon. A [`Coordinator`] drives the same pipeline for the jobs that clients upload over gRPC,
//! lends the tasks to the workers that dial it, and serves reads of the store meanwhile. Either way the
//! archive has the same bytes.
//!
//! ```
//! use histone_coordinator::{Coordinator, Options, pipeline::Budget};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let mut options = Options::new(folder.path().join("genomes"), Budget::new(2, None));
//! options.listen.set_port(0);
//! let coordinator = Coordinator::bind(options).await?;
//! println!("workers and clients dial {}", coordinator.url());
//! tokio::spawn(coordinator.serve());
//! # Ok(())
//! # }
//! ```

mod access;
mod batch;
mod cluster;
mod job;
mod listener;
mod meter;
mod metrics;
mod monitor;
mod released;
mod scheduler;
mod server;
mod service;
mod site;
mod splitting;

pub use access::{Identity, Tokens};
pub use job::{compact, compact_with};
#[doc(hidden)]
pub use listener::bind;
pub use monitor::Monitor;
#[doc(hidden)]
pub use released::*;
pub use server::{Coordinator, Options, ServeError};
