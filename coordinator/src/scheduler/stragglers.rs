//! Running copies of late batches, on workers that have nothing else to do.

use std::cmp::Reverse;
use std::time::Duration;

use super::{Batch, JobId, Lent, MAX_FAILURES, Scheduler, WorkerId};

/// A batch is late after this many times its job's pace. Fewer would copy batches that are merely large.
const LATE_PACES: u32 = 3;

/// No batch is late sooner than this, since a copy could save little.
pub(super) const LEAST_LATE: Duration = Duration::from_secs(3);

/// A worker waits this many times as long for a copy, for each time that it has failed the batch. Less would let
/// a broken worker use up the attempts of a batch that is only slow.
const FAILURE_BACKOFF: u32 = 4;

/// A worker that has held a batch this long, while it fails on all the others, is stuck and not just slow.
const STUCK: Duration = Duration::from_secs(600);

/// The pace of a job that has no result yet.
const FIRST_PACE: Duration = Duration::from_secs(10);

impl<T> Scheduler<T> {
    /// Starts the clocks of the leases that have got a slot.
    pub(super) fn note_starts(&mut self) {
        for id in self.workers.values().flat_map(|worker| worker.leases.iter().take(worker.room.slots)) {
            if let Some(lease) = self.leases.get_mut(id) {
                lease.started.get_or_insert(self.now);
            }
        }
    }

    /// The pace rises at once and falls slowly, so a few tiny batches do not make the full ones look late.
    pub(super) fn note_pace(&mut self, job: JobId, started: Option<Duration>) {
        let pace = self.paces.entry(job).or_default();
        *pace = (*pace * 7 / 8).max(self.now.saturating_sub(started.unwrap_or(self.now)));
    }

    /// Gives the oldest late batch another lease, if a worker is idle. The first result wins.
    pub(super) fn copy_straggler(&mut self) -> bool {
        let found = self.lent.iter().find_map(|(&number, lent)| Some((number, self.stand_in(lent)?)));
        found.map(|(batch, worker)| self.grant(batch, worker)).is_some()
    }

    /// Takes a batch from the workers that still hold it, once it has failed often enough on all the others. That counts
    /// as a failure on each, so that a stuck worker cannot keep a job from hearing of it.
    pub(super) fn take_from_stuck(&mut self, number: u64) -> Option<Batch<T>> {
        let Lent { batch, leases } = self.lent.get_mut(&number)?;
        let holders: Vec<_> = leases.iter().map(|lease| self.leases[lease].worker).collect();
        let has_tried = |id: &WorkerId| holders.contains(id) || batch.failed_on.contains(id);
        let is_untried = self.workers.iter().any(|(id, worker)| worker.room.slots > 0 && !has_tried(id));
        let is_stuck = |lease| {
            self.leases[lease].started.is_some_and(|started| self.now.saturating_sub(started) >= STUCK)
        };
        if is_untried || !leases.iter().all(is_stuck) || batch.failed_on.len() + holders.len() < MAX_FAILURES
        {
            return None;
        }
        batch.failed_on.extend(holders);
        leases.clone().into_iter().filter_map(|lease| self.revoke(lease)).last()
    }

    /// Heartbeats do not show that a worker will ever answer, so neither the number of copies nor an earlier
    /// failure rules a stand-in out. Each only makes the wait longer.
    fn stand_in(&self, Lent { batch, leases }: &Lent<T>) -> Option<WorkerId> {
        let waited = self.now.saturating_sub(self.leases[leases.last()?].started?);
        let pace = *self.paces.get(&batch.job).unwrap_or(&FIRST_PACE);
        // Copies of a long download would only take its link from it.
        let least = if batch.footprint.is_split && leases.len() > 1 { STUCK } else { LEAST_LATE };
        let patience = least.max(pace * LATE_PACES) * leases.len() as u32;
        if waited <= patience {
            return None;
        }
        let is_due =
            |id| waited > patience.saturating_mul(FAILURE_BACKOFF.saturating_pow(batch.failures_on(id)));
        let has_copy = |id| leases.iter().any(|lease| self.leases[lease].worker == id);
        let idle =
            self.workers.iter().filter(|&(&id, worker)| worker.is_idle() && !has_copy(id) && is_due(id));
        // The one heard last is the least likely to have frozen.
        idle.max_by_key(|&(&id, worker)| (Reverse(batch.failures_on(id)), worker.heard)).map(|(&id, _)| id)
    }
}
