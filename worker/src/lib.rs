//! Histone's worker: turns tasks into results for a coordinator.
//!
//! This crate is a part of `histone`, which is the one for programs to use.
//!
//! [`code`] does one task. A run in one process calls it directly; in a cluster, [`serve`] dials a
//! coordinator as its [`Options`] say, takes tasks as it has room, and calls it on rayon's threads until a
//! [`Drain`] stops it. A worker keeps nothing but a cache of source ranges, so it can be started and stopped
//! at any time.
//!
//! ```
//! use histone_codec::chunk::{Chunk, Settings};
//! use histone_sequence::Splitter;
//!
//! let piece = Splitter::new(&b">one\nGATTACA\n"[..], 1 << 20).next().unwrap()?;
//! let encoded = histone_worker::code(&piece, &[], Settings::default())?;
//! assert_eq!(Chunk::parse(encoded.bytes)?.bases_len(), 7);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cache;
mod drain;
mod lease;
mod probe;
mod serve;
mod session;
mod task;

pub use drain::Drain;
pub use probe::coding_hash;
pub use serve::{Error, Options, serve};
pub use task::{TaskError, code};
