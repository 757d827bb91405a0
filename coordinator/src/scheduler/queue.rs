//! Batches that wait for a worker, and whose turn it is.

use std::collections::BTreeMap;

use super::{Footprint, JobId, WorkerId};

pub(super) struct Batch<T> {
    pub(super) job: JobId,
    /// Its place in line. The merge goes in this order, so a batch that comes back goes first.
    pub(super) number: u64,
    pub(super) footprint: Footprint,
    pub(super) failed_on: Vec<WorkerId>,
    pub(super) losses: u32,
    pub(super) payload: T,
}

impl<T> Batch<T> {
    pub(super) fn failures_on(&self, worker: WorkerId) -> u32 {
        self.failed_on.iter().filter(|&&failed| failed == worker).count() as u32
    }
}

/// One job's share of the queue.
struct Line<T> {
    waiting: BTreeMap<u64, Batch<T>>,
    lent: usize,
    last_turn: u64,
}

pub(super) struct Queue<T> {
    lines: BTreeMap<JobId, Line<T>>,
    submitted: u64,
    turns: u64,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { lines: BTreeMap::new(), submitted: 0, turns: 0 }
    }
}

impl<T> Queue<T> {
    pub(super) fn submit(&mut self, job: JobId, footprint: Footprint, payload: T) {
        self.submitted += 1;
        self.put_back(Batch {
            job,
            number: self.submitted,
            footprint,
            failed_on: Vec::new(),
            losses: 0,
            payload,
        });
    }

    pub(super) fn put_back(&mut self, batch: Batch<T>) {
        self.line(batch.job).waiting.insert(batch.number, batch);
    }

    pub(super) fn remove(&mut self, job: JobId) {
        self.lines.remove(&job);
    }

    /// Takes the first batch that `place` finds a worker for. The job with the fewest leases goes first, and
    /// of equals the one that has waited longest.
    pub(super) fn take_first(
        &mut self,
        place: impl Fn(&Batch<T>) -> Option<WorkerId>,
    ) -> Option<(Batch<T>, WorkerId)> {
        let mut lines: Vec<_> = self.lines.values_mut().collect();
        lines.sort_by_key(|line| (line.lent, line.last_turn));
        lines.into_iter().find_map(|line| {
            let (number, worker) =
                line.waiting.values().find_map(|batch| Some((batch.number, place(batch)?)))?;
            Some((line.waiting.remove(&number)?, worker))
        })
    }

    /// The jobs that have batches, queued or lent, and how many.
    pub(super) fn loads(&self) -> impl Iterator<Item = (JobId, usize)> {
        self.lines
            .iter()
            .map(|(&job, line)| (job, line.waiting.len() + line.lent))
            .filter(|&(_, batches)| batches > 0)
    }

    pub(super) fn waiting(&self) -> usize {
        self.lines.values().map(|line| line.waiting.len()).sum()
    }

    pub(super) fn note_lent(&mut self, job: JobId) {
        self.turns += 1;
        self.line(job).last_turn = self.turns;
        self.line(job).lent += 1;
    }

    pub(super) fn note_returned(&mut self, job: JobId) {
        self.line(job).lent -= 1;
    }

    fn line(&mut self, job: JobId) -> &mut Line<T> {
        self.lines.entry(job).or_insert_with(|| Line { waiting: BTreeMap::new(), lent: 0, last_turn: 0 })
    }
}
