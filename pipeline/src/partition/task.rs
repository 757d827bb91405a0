//! Codes one partition's inputs against its base.
//!
//! This is the pipeline of an ordinary job, except that nothing is committed. The result is kept apart until
//! it is whole, so a task that is cut short, or run twice, does no harm.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use histone_archive::internal::{ChunkMap, CodedSamples, PartitionCommit, read_from};
use histone_archive::{Destination, NewSample};
use histone_storage::{OpenFile, RandomAccess};

use super::Base;
use crate::execute::{Executor, LocalExecutor};
use crate::ingest::Ingest;
use crate::{Budget, Observer, Pipeline, Result, SampleInput};

/// What a task runs with. None of it changes the result.
#[derive(Clone)]
pub struct TaskContext {
    /// The task's own threads and memory.
    pub budget: Budget,
    /// The folder for temporary files. They take up to a quarter of a byte for each base of the task and its base.
    pub temp_dir: PathBuf,
    /// What codes the chunks, or `None` for this process's threads.
    pub executor: Option<Arc<dyn Executor>>,
    /// Setting this stops the task, with [`Error::Cancelled`](crate::Error::Cancelled).
    pub is_cancelled: Arc<AtomicBool>,
    /// Receives the events of the task's progress.
    pub observer: Observer,
}

impl TaskContext {
    /// The context for a task that runs on this process's threads.
    pub fn local(budget: Budget, temp_dir: PathBuf, observer: Observer) -> Self {
        Self { budget, temp_dir, executor: None, is_cancelled: Arc::default(), observer }
    }

    /// Starts the job of a task that has this `base`.
    pub(crate) fn start(&self, base: &Base) -> Result<Ingest> {
        let executor = self.executor.clone().unwrap_or_else(|| Arc::new(LocalExecutor::new(self.budget)));
        let pipeline = Pipeline::for_task(Some(base), self.budget, &self.temp_dir)?;
        let mut ingest = pipeline.ingest(executor, false, self.observer.clone());
        ingest.cancel_when(self.is_cancelled.clone());
        Ok(ingest)
    }
}

/// Codes `inputs`, whose names must differ. Call it from outside rayon's pool.
pub fn code_partition(
    base: &Base,
    inputs: Vec<SampleInput>,
    context: &TaskContext,
) -> Result<CodedPartition> {
    let mut ingest = context.start(base)?;
    ingest.plan_inputs(inputs)?;
    CodedPartition::finish(ingest)
}

/// A task's result: its own samples, and nothing of its base.
pub struct CodedPartition {
    coded: CodedSamples,
    /// The file that has the chunks.
    pack: Arc<dyn RandomAccess>,
}

impl CodedPartition {
    /// Waits for the chunks of a task's job.
    pub(crate) fn finish(ingest: Ingest) -> Result<Self> {
        let (samples, reader) = ingest.finish_task()?;
        Ok(Self { coded: CodedSamples::with_filters(samples, &reader), pack: reader.catalog().pack_file(0)? })
    }

    /// In the order of the task's inputs.
    pub fn samples(&self) -> &[NewSample] {
        &self.coded.samples
    }

    /// Writes the result for a coordinator, which opens it with [`read`](Self::read).
    pub fn write_to(&self, out: &mut dyn Write) -> Result<()> {
        Ok(self.coded.write_to(&*self.pack, out)?)
    }

    /// Opens a file with what [`write_to`](Self::write_to) wrote. The chunks' checksums are verified later, as
    /// they are committed, or by [`verify`](Self::verify).
    pub fn read(file: OpenFile) -> Result<Self> {
        Ok(Self { coded: CodedSamples::read(&file)?, pack: Arc::new(file) })
    }

    /// Verifies the checksums of every chunk.
    pub fn verify(&self) -> Result<()> {
        Ok(self
            .coded
            .stored_chunks()
            .try_for_each(|chunk| read_from(&*self.pack, chunk.location).map(drop))?)
    }

    /// Appends the chunks to `destination`, and adds the samples to `commit`. `map` must have the base's chunks by
    /// their numbers, and gains the new ones.
    pub(crate) fn transfer(
        self,
        map: &mut ChunkMap,
        destination: &dyn Destination,
        commit: &mut PartitionCommit,
    ) -> Result<()> {
        Ok(map.transfer(self.coded, |chunk| read_from(&*self.pack, chunk.location), destination, commit)?)
    }
}
