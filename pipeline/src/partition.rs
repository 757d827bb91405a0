//! Runs a job as many independent tasks, each with a planner of its own.
//!
//! One planner takes chunks in order, so it can feed only a few threads. A partitioned job first groups its
//! samples by similarity, and then runs the whole pipeline once for each group:
//!
//! 1. [`sketch`] reads every input once, and summarises it.
//! 2. [`plan`] turns the sketches into a [`JobPlan`]: a list of tasks, one for each partition.
//! 3. [`schedule`] says which task may start, and gives it its [`base`], the chunks that it may copy from.
//! 4. [`task`] codes a partition. It needs no archive, so it can run in any process.
//! 5. [`schedule`] commits the task's result to the archive, without decoding it.
//!
//! [`run`] drives those steps on this process's threads. A coordinator drives the same steps on its workers,
//! and a workflow engine runs them as separate commands. A task's result depends only on its base and its
//! inputs, so all three give the same bytes.

mod base;
mod plan;
mod run;
mod schedule;
mod sketch;
mod task;
#[cfg(test)]
mod tests;

pub(crate) use base::BaseChunk;
pub use base::{Base, BaseCache, BaseList};
pub use plan::{JobPlan, PlannedTask};
pub use run::{Grouping, JobOptions, PLAN_FILE, UNPARTITIONED_WARNING, run_tasks};
pub use schedule::Schedule;
pub use sketch::{Sketched, sketch_all, sketch_input};
pub use task::{CodedPartition, TaskContext, code_partition};
