//! The third stage: codes the planned chunks.
//!
//! A [`Task`] is one piece to code, with the ranges of its sources. A job's [`Window`] groups tasks into
//! batches, hands the batches to an [`Executor`], and gives the results back in plan order. [`LocalExecutor`]
//! runs tasks in this process; a coordinator has an executor that sends them to workers. Either way, the
//! sources' bases come from the [`SourceCache`], unless a worker finds them in a scratch location.

mod coding;
mod coding_hash;
mod local;
mod source_cache;
mod task;
mod window;

pub use coding::{TaskError, code, contain};
pub use coding_hash::coding_hash;
pub use local::{LocalExecutor, peak_bytes};
pub use source_cache::BasesLocation;
pub(crate) use source_cache::{SourceCache, put_and_evict};
pub use task::{CommittedChunks, Done, Executor, SourceChunk, Task, TaskPiece};
pub use window::Cancel;
pub(crate) use window::Window;
