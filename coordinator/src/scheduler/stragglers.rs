//! Running late tasks twice, on workers that have nothing else to do.

use std::time::Duration;

use super::{JobId, Lent, Scheduler, WorkerId};

/// A task is late after this many times its job's pace. Fewer would double tasks that are merely large.
const LATE_PACES: u32 = 3;

/// No task is late sooner than this, since doubling it could save little.
pub(super) const LEAST_LATE: Duration = Duration::from_secs(3);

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

    /// The pace rises at once and falls slowly, so a few tiny tasks do not make the full ones look late.
    pub(super) fn note_pace(&mut self, job: JobId, started: Option<Duration>) {
        let pace = self.paces.entry(job).or_default();
        *pace = (*pace * 7 / 8).max(self.now.saturating_sub(started.unwrap_or(self.now)));
    }

    /// Gives the oldest late task a second lease, if a worker is idle. The first result wins.
    pub(super) fn double_straggler(&mut self) -> bool {
        let found = self.lent.iter().find_map(|(&number, lent)| Some((number, self.stand_in(lent)?)));
        found.map(|(task, worker)| self.grant(task, worker)).is_some()
    }

    fn stand_in(&self, Lent { task, leases }: &Lent<T>) -> Option<WorkerId> {
        let [only] = leases[..] else { return None };
        let (lease, pace) = (&self.leases[&only], self.paces.get(&task.job).unwrap_or(&FIRST_PACE));
        if self.now.saturating_sub(lease.started?) <= LEAST_LATE.max(*pace * LATE_PACES) {
            return None;
        }
        let idle = self
            .workers
            .iter()
            .filter(|(id, worker)| worker.is_idle() && **id != lease.worker && !task.failed_on.contains(id));
        // The one heard last is the least likely to have frozen.
        idle.max_by_key(|(_, worker)| worker.heard).map(|(&id, _)| id)
    }
}
