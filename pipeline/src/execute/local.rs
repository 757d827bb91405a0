//! The executor that runs tasks on this process's rayon pool.

use std::collections::VecDeque;
use std::sync::Arc;

use histone_codec::chunk::{Encoded, Method, Settings};
use histone_sequence::Piece;
use parking_lot::Mutex;

use super::{Done, Executor, Task};
use crate::{Budget, Result};

/// The most bytes of memory that coding takes for each base, and for each byte of a stream.
const BYTES_PER_SYMBOL: usize = 18;

/// A method other than `Auto` codes a megabase at a time on each thread, and takes this many more bytes for
/// each base that it is working on.
const BYTES_PER_PART_SYMBOL: usize = 70;

/// Runs batches in the order given, as many at once as the budget's memory allows.
#[derive(Clone)]
pub struct LocalExecutor {
    budget: Budget,
    queue: Arc<Mutex<Queue>>,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Batch>,
    /// The total peak memory of the batches that are running.
    running_bytes: usize,
}

struct Batch {
    tasks: Vec<Task>,
    done: Done,
    /// The most memory that running it takes.
    bytes: usize,
}

impl LocalExecutor {
    /// An executor that keeps to `budget`.
    pub fn new(budget: Budget) -> Self {
        Self { budget, queue: Arc::default() }
    }

    /// Starts waiting batches, in order, while they fit in memory. One batch may always run, however large.
    fn start_what_fits(&self, queue: &mut Queue) {
        while let Some(batch) = queue.waiting.pop_front() {
            let level = batch.tasks.iter().map(|task| task.settings.level).max().unwrap_or_default();
            if queue.running_bytes > 0 && queue.running_bytes + batch.bytes > self.budget.coding(level) {
                return queue.waiting.push_front(batch);
            }
            queue.running_bytes += batch.bytes;
            let this = self.clone();
            rayon::spawn_fifo(move || {
                let results: Result<Vec<Encoded>> = batch.tasks.into_iter().map(|task| task.run()).collect();
                (batch.done)(results);
                let mut queue = this.queue.lock();
                queue.running_bytes -= batch.bytes;
                this.start_what_fits(&mut queue);
            });
        }
    }
}

impl Executor for LocalExecutor {
    fn window(&self) -> usize {
        // One batch running on each thread, and enough behind them to last while the planner has its turn.
        2 * self.budget.threads() + 1
    }

    fn submit(&self, tasks: Vec<Task>, done: Done) {
        // A batch's tasks run one after another, so the largest sets the peak.
        let bytes = tasks
            .iter()
            .filter_map(|task| {
                Some(peak_bytes(task.piece.in_memory()?, task.settings, self.budget.threads()))
            })
            .max()
            .unwrap_or(0);
        let mut queue = self.queue.lock();
        queue.waiting.push_back(Batch { tasks, done, bytes });
        self.start_what_fits(&mut queue);
    }
}

/// The most memory that coding `piece` takes on `threads` threads.
pub fn peak_bytes(piece: &Piece, settings: Settings, threads: usize) -> usize {
    let stream_bytes: usize = piece.streams.iter().map(|stream| stream.bytes.len()).sum();
    let in_parts = if settings.method == Method::Auto { 0 } else { piece.bases.len().min(threads << 20) };
    (piece.bases.len() + stream_bytes) * BYTES_PER_SYMBOL + in_parts * BYTES_PER_PART_SYMBOL
}
