//! Histone's gRPC protocol.
//!
//! This crate is a part of `histone`, which is the one for programs to use. The file `tests/v1.txt` lists
//! what the protocol's clients can depend on.
//!
//! [`v1`] is generated from the `.proto` files in this crate's `histone/v1` folder. A coordinator serves these
//! services:
//!
//! - `JobService` adds and removes samples.
//! - `InPlaceService` adds samples whose files the workers read themselves.
//! - `ArchiveService` lists and reads samples.
//! - `RegionService` reads regions, with more options than `ArchiveService` has.
//! - `SearchService` finds genes, primers and the nearest genomes.
//! - `TableService` reads and sets metadata, renames samples, and gives their statistics.
//! - `HistoryService` lists what has happened to the samples, and brings removed ones back.
//! - `UpkeepService` codes every sample again, and sets the parity.
//! - `WorkerService` assigns tasks to workers.
//!
//! [`transport`] sets up the connections. A piece or a chunk can be larger than a gRPC message, so it is cut
//! into [`frames`], which an [`Assembler`] joins and checks.
//!
//! ```
//! let payload = vec![7; 5 << 20];
//! let mut assembler = histone_proto::Assembler::default();
//! let mut whole = None;
//! for frame in histone_proto::frames(payload.clone().into()) {
//!     whole = assembler.push(frame)?;
//! }
//! assert_eq!(whole, Some(payload));
//! # Ok::<(), histone_proto::FrameError>(())
//! ```

mod credentials;
mod frame;
mod partitioning;
mod ranges;
mod released;
pub mod transport;

pub use credentials::{Bearer, Credentials, Token, TokenError};
pub use frame::{Assembler, FRAME_BYTES, FrameError, frames};
pub use ranges::{hash_from_bytes, hash_to_bytes};
#[doc(hidden)]
pub use released::*;

/// The version that a worker and its coordinator must share. Raise it whenever the workers' messages change
/// their meaning or a task codes to different bytes, since a cluster must make the same archive as a local
/// run.
pub const PROTOCOL_VERSION: u32 = 3;

/// How long a client keeps trying to reconnect after its connection is lost, and how long its job waits for
/// it.
pub const RESUME_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(600);

/// The `.proto` files as an encoded `FileDescriptorSet`, for reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The messages and services of the package `histone.v1`, which the `.proto` files describe.
///
/// These types never gain a field or a method, since that would break code that uses them. So they lack what
/// concerns partitions. For that, generate your own from the `.proto` files or from [`DESCRIPTORS`].
#[allow(missing_docs, reason = "the `.proto` files have the comments")]
pub mod v1 {
    tonic::include_proto!("histone.v1");
}

/// What Histone's own crates use. These items may change in any release.
#[doc(hidden)]
pub mod internal {
    /// The whole of the package `histone.v1`.
    pub mod v1 {
        pub use crate::v1::{Frame, SourceRanges};
        include!(concat!(env!("OUT_DIR"), "/internal/histone.v1.rs"));
    }
}
