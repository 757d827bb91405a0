//! The unit of work, and what runs it.

use std::ops::Range;
use std::sync::Arc;

use histone_archive::ChunkId;
use histone_codec::chunk::{Encoded, Settings, Source};
use histone_sequence::{Bases, Piece};

use crate::cache::Cache;
use crate::{Error, Result};

/// Takes the outcome of a batch: one result for each task, in order. Dropping it uncalled fails the job.
pub type Done = Box<dyn FnOnce(Result<Vec<Encoded>>) + Send>;

/// Runs tasks, in this process or on workers.
pub trait Executor: Send + Sync {
    /// How many batches it is worth having in flight now. Zero counts as one.
    fn window(&self) -> usize;

    /// Starts on a batch, which is one large task or many tiny ones, and returns at once.
    fn submit(&self, batch: Vec<Task>, done: Done);
}

/// One chunk to be coded. Running it anywhere, any number of times, gives the same bytes.
pub struct Task {
    /// What the chunk holds.
    pub piece: Piece,
    /// How to code it.
    pub settings: Settings,
    /// What it may copy from. A source's index is its slot.
    pub sources: Vec<SourceChunk>,
    /// What [`SourceChunk::key`] will give when this chunk is a source.
    pub key: u128,
}

impl Task {
    /// Fetches the sources and codes the chunk.
    pub fn run(&self) -> Result<Encoded> {
        let mut sources = Vec::new();
        for (slot, source) in (0..).zip(&self.sources) {
            let slices = source.ranges.iter().zip(source.slices(&source.ranges)?);
            sources.extend(slices.map(|(range, bases)| Source { slot, start: range.start, bases }));
        }
        crate::code(&self.piece, &sources, self.settings).map_err(|error| Error::Task(error.to_string()))
    }
}

/// A handle to ranges of an earlier chunk. It holds no bases, so that a waiting task stays small.
#[derive(Clone)]
pub struct SourceChunk {
    /// The ranges that the task may copy from, ascending.
    pub ranges: Vec<Range<usize>>,
    pub(crate) id: ChunkId,
    pub(crate) cache: Arc<Cache>,
}

impl SourceChunk {
    /// Copies of any ranges of the chunk, each cut off at its end. This may read the disk and decode.
    pub fn slices(&self, ranges: &[Range<usize>]) -> Result<Vec<Bases>> {
        self.cache.slices(self.id, ranges)
    }

    /// What workers cache the chunk's bases under. No other bases ever have it.
    pub fn key(&self) -> u128 {
        self.cache.key(self.id)
    }
}
