//! The pipeline that turns input files into an archive.
//!
//! This crate is a part of `histone`, which is the one for programs to use.
//!
//! A [`Pipeline`] stands for an archive that is being written. [`Pipeline::run`] adds samples to the archive
//! in this process, and [`compress`] does the same for a new sealed file. Each such *job* is driven by an
//! `Ingest`, which passes the samples through four stages. Each stage has a folder:
//!
//! 1. `input` reads the files, splits them into pieces and computes each piece's fingerprints.
//! 2. `plan` chooses each chunk's *sources*, the earlier chunks that it may copy from.
//! 3. `execute` codes the chunks, on this process's threads or on a coordinator's workers.
//! 4. `commit` writes the coded chunks in the order in which they were planned, and commits whole samples.
//!
//! `rewrite` feeds the same stages from an existing archive, for [`export`] and [`compact`]. `resources`
//! divides the threads and the memory of a [`Budget`] among the stages. `partition` runs the
//! stages many times side by side, each time for a group of similar samples. `repair` finds what can take the
//! place of damaged chunks.
//!
//! Chunks are planned one after another, and the planner never looks at a coded result. So the stored bytes
//! depend only on the input and on what the archive contained, and not on threads, workers, timing or memory.

mod commit;
mod error;
mod event;
mod execute;
mod ingest;
mod input;
mod partition;
mod plan;
mod released;
mod repair;
mod resources;
mod rewrite;

pub use self::error::{Error, Result};
pub use self::event::{Event, Observer};
pub use self::execute::{TaskError, code};
pub use self::ingest::{Pipeline, compress};
pub use self::input::{SampleInput, SampleSpec};
#[doc(hidden)]
pub use self::released::*;
pub use self::resources::Budget;
pub use self::rewrite::{Compaction, Recoding, compact, export};

/// What Histone's own crates use to drive the pipeline. These items may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::execute::{
        BasesLocation, Cancel, CommittedChunks, Done, Executor, LocalExecutor, SourceChunk, Task, TaskPiece,
        coding_hash, contain, peak_bytes,
    };
    pub use crate::ingest::{Ingest, compress_with};
    pub use crate::input::{
        FingerprintedPiece, PieceFile, ReadAhead, Reopen, ScratchPiece, Step, StepReader,
    };
    pub use crate::partition::{
        Base, BaseCache, BaseList, CodedPartition, Grouping, JobOptions, JobPlan, PLAN_FILE, PlannedTask,
        Schedule, Sketched, TaskContext, UNPARTITIONED_WARNING, code_partition, run_tasks, sketch_all,
        sketch_input,
    };
    pub use crate::plan::Fingerprints;
    pub use crate::repair::{Mending, Original, Supplies, mend};
    pub use crate::resources::allowed_memory;
    pub use crate::rewrite::{Rewrite, compact_as, export_for, kept_metadata_warning, merge, rebuild};
    pub use histone_partition::Sketch;
}
