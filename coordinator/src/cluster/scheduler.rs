//! Decides which worker runs which batch.
//!
//! - A *batch* is a unit of work: one chunk to code, many tiny ones, some inputs to split, or a partition.
//! - A *lease* is one assignment of a batch to a worker. A late batch can have several at once.
//! - A worker runs one lease in each of its *slots*, and *prefetches* the input of a few more meanwhile.
//! - A partition keeps several threads busy, so it also takes one or more of the worker's *shares*.
//!
//! The [`Scheduler`] is plain state, with no socket and no clock. Its owner reports what has happened, then
//! calls [`Scheduler::decide`] and carries out the [`Action`]s that it returns.

mod queue;
#[cfg(test)]
mod simulation;
mod stragglers;
#[cfg(test)]
mod tests;
mod worker;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use histone_pipeline::Budget;

use self::queue::{Batch, Queue};
pub(crate) use self::worker::Capacity;
use self::worker::Worker;

/// How long a worker may send nothing before it is dropped and its batches go to others. Shorter would drop
/// workers that are only slow. Longer would stall a job behind a frozen worker, as results are written in
/// order.
pub(crate) const SILENCE_TIMEOUT: Duration = Duration::from_secs(10);

/// How many times a batch may fail before its job fails, provided that every worker has tried it.
const MAX_FAILURES: usize = 4;

/// How many times a batch may fail even if some workers have not tried it, which in a large cluster would
/// take too long.
const MAX_FAILURES_UNTRIED: usize = 16;

/// How many workers may be lost while running a batch before its job fails. This is generous, since a
/// pre-empted machine is not the batch's fault, but a batch that crashes its workers must not be retried for
/// ever.
const MAX_LOSSES: u32 = 10;

/// Names a queue of batches: a job's coding, or its splitting. The queues get equal shares of the workers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JobId(pub(crate) u64);

/// One connection of a worker. A worker that reconnects gets a new id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WorkerId(u64);

/// One assignment of a batch to a worker. A batch that is assigned again gets a new lease.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LeaseId(pub(crate) u64);

/// What the scheduler knows of a batch's content. It uses this to prefer a worker that has the sources
/// cached. Chunks are named by the 128-bit keys under which workers cache them.
#[derive(Debug, Default)]
pub(crate) struct Footprint {
    /// The key of each source, and how many of its bases the batch needs.
    pub(crate) sources: Vec<(u128, u64)>,
    /// The keys of the batch's own chunks, which the worker will have cached afterwards.
    pub(crate) chunks: Vec<u128>,
    /// Whether the batch splits inputs. That reads whole files, so it can take very long with nothing wrong.
    pub(crate) is_split: bool,
    /// Whether the batch is a whole partition. Its base is then its one source.
    pub(crate) is_partition: bool,
}

/// Something for the scheduler's owner to do.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Action<T> {
    /// Send the lease to the worker.
    Assign(WorkerId, LeaseId),
    /// Tell the worker that the lease has ended.
    Revoke(WorkerId, LeaseId),
    /// Close the connection of a worker that has been silent for too long.
    Dismiss(WorkerId),
    /// Stop retrying the batch with this payload, and fail its job with this reason.
    GiveUp(T, String),
}

/// A snapshot of the scheduler's counts, for metrics.
pub(crate) struct SchedulerStats {
    pub(crate) workers: usize,
    /// Batches that are not assigned to any worker.
    pub(crate) waiting: usize,
    /// How many times any batch has been queued again, after a failure or the loss of its worker.
    pub(crate) retries: u64,
}

struct Lease {
    worker: WorkerId,
    /// The [`Batch::number`] of the leased batch.
    batch: u64,
    /// When the lease got one of the worker's slots. `None` while it is only prefetched.
    started: Option<Duration>,
    /// How many of the worker's shares it has. Only a partition has any.
    shares: usize,
}

/// A batch that workers have, with its leases, oldest first. There are several only if the batch was late and
/// copies of it were started.
struct Assigned<T> {
    batch: Batch<T>,
    leases: Vec<LeaseId>,
}

/// Assigns batches to workers. Each batch carries a payload `T` that the scheduler does not look into.
///
/// A batch is either waiting in `queue` or in `assigned`, never both. Every lease is listed in `leases`, by
/// its worker, and by its batch. Times are measured from any fixed moment that the owner chooses.
pub(crate) struct Scheduler<T> {
    queue: Queue<T>,
    workers: BTreeMap<WorkerId, Worker>,
    leases: BTreeMap<LeaseId, Lease>,
    /// The batches that have a lease, by batch number.
    assigned: BTreeMap<u64, Assigned<T>>,
    /// Each job's *pace*: how long its slower batches have recently taken. It decides when a batch is late.
    paces: BTreeMap<JobId, Duration>,
    /// The latest time that the owner has passed in.
    now: Duration,
    /// The actions that the next call of [`decide`](Self::decide) will return.
    actions: Vec<Action<T>>,
    next_worker: u64,
    next_lease: u64,
    retries: u64,
}

impl<T> Scheduler<T> {
    /// A scheduler that numbers its leases from `first_lease`.
    pub(crate) fn new(first_lease: u64) -> Self {
        Self {
            queue: Queue::default(),
            workers: BTreeMap::new(),
            leases: BTreeMap::new(),
            assigned: BTreeMap::new(),
            paces: BTreeMap::new(),
            now: Duration::ZERO,
            actions: Vec::new(),
            next_worker: 0,
            next_lease: first_lease,
            retries: 0,
        }
    }

    /// Queues a batch behind the job's others.
    pub(crate) fn submit(&mut self, job: JobId, footprint: Footprint, payload: T) {
        self.queue.submit(job, footprint, payload);
    }

    /// Drops all of the job's batches, and revokes the leases of those that are assigned.
    pub(crate) fn withdraw(&mut self, job: JobId) {
        let assigned = self.assigned.values().filter(|assigned| assigned.batch.job == job);
        for lease in assigned.flat_map(|assigned| assigned.leases.clone()).collect::<Vec<_>>() {
            self.revoke(lease);
        }
        self.queue.remove(job);
        self.paces.remove(&job);
    }

    pub(crate) fn join(&mut self, capacity: Capacity, now: Duration) -> WorkerId {
        self.next_worker += 1;
        let id = WorkerId(self.next_worker);
        self.workers.insert(id, Worker::new(capacity, now));
        id
    }

    /// Notes that a message came from the worker, which keeps it and all of its leases alive.
    pub(crate) fn note_message(&mut self, worker: WorkerId, now: Duration) {
        self.now = now;
        if let Some(worker) = self.workers.get_mut(&worker) {
            worker.last_heard = now;
        }
    }

    /// Changes a worker's capacity, and takes back the prefetched leases that no longer fit. A worker with no
    /// slots *drains*: it finishes the leases that it is running, and gets no more.
    pub(crate) fn resize(&mut self, worker: WorkerId, capacity: Capacity) {
        let Some(worker) = self.workers.get_mut(&worker) else { return };
        let keep = capacity.total().max(worker.capacity.slots);
        let surplus: Vec<_> = worker.leases.iter().skip(keep).copied().collect();
        if std::mem::replace(&mut worker.capacity, capacity) != capacity {
            surplus.into_iter().for_each(|lease| self.recall(lease));
        }
    }

    /// Forgets a worker, and queues its batches again.
    pub(crate) fn leave(&mut self, worker: WorkerId) {
        let Some(worker) = self.workers.remove(&worker) else { return };
        for (position, &lease) in worker.leases.iter().enumerate() {
            let Some(mut batch) = self.end(lease) else { continue };
            batch.losses += u32::from(position < worker.capacity.slots);
            if batch.losses < MAX_LOSSES {
                self.retries += 1;
                self.queue.put_back(batch);
            } else {
                let reason = format!("{MAX_LOSSES} workers were lost while they ran the same task");
                self.actions.push(Action::GiveUp(batch.payload, reason));
            }
        }
    }

    /// The worker that has a lease, and the payload of its batch. `None` if the lease has ended.
    pub(crate) fn lease(&self, lease: LeaseId) -> Option<(WorkerId, &T)> {
        self.leases.get(&lease).map(|lease| (lease.worker, &self.assigned[&lease.batch].batch.payload))
    }

    /// How many of its worker's shares a lease has.
    pub(crate) fn shares(&self, lease: LeaseId) -> usize {
        self.leases.get(&lease).map_or(0, |lease| lease.shares)
    }

    /// Ends a lease that has a good result, revokes any copies, and returns the batch's payload. Returns
    /// `None` if the lease had already ended, so a batch completes only once.
    pub(crate) fn complete(&mut self, lease: LeaseId) -> Option<T> {
        let &Lease { batch, started, .. } = self.leases.get(&lease)?;
        self.note_pace(self.assigned[&batch].batch.job, started);
        while let Some(&copy) = self.assigned[&batch].leases.iter().find(|&&other| other != lease) {
            self.revoke(copy);
        }
        self.end(lease).map(|batch| batch.payload)
    }

    /// Ends a lease that failed or gave a bad result. Its batch is tried again, on another worker if
    /// possible, until it has failed too often.
    pub(crate) fn fail(&mut self, lease: LeaseId, reason: &str) {
        let Some(&Lease { worker, batch, .. }) = self.leases.get(&lease) else { return };
        self.assigned.entry(batch).and_modify(|assigned| assigned.batch.failed_on.push(worker));
        let Some(batch) = self.end(lease).or_else(|| self.take_from_stuck(batch)) else { return };
        let untried = self
            .workers
            .iter()
            .any(|(id, worker)| worker.capacity.slots > 0 && !batch.failed_on.contains(id));
        let failures = batch.failed_on.len();
        if failures < if untried { MAX_FAILURES_UNTRIED } else { MAX_FAILURES } {
            self.retries += 1;
            self.queue.put_back(batch);
        } else {
            let reason = format!("a task failed {failures} times, the last time because {reason}");
            self.actions.push(Action::GiveUp(batch.payload, reason));
        }
    }

    /// Whether a worker has no slots and no leases left, so that it can be disconnected.
    pub(crate) fn is_drained(&self, worker: WorkerId) -> bool {
        self.workers.get(&worker).is_some_and(|worker| worker.capacity.slots == 0 && worker.leases.is_empty())
    }

    /// Whether the job has batches while no worker has any capacity.
    pub(crate) fn is_stalled(&self, job: JobId) -> bool {
        self.total_capacity() == 0 && self.queue.loads().any(|(busy, _)| busy == job)
    }

    /// How many batches the job should have queued or assigned. That is its equal share of the workers'
    /// capacity, or all that the other jobs leave unused if that is more, plus one so that a free worker
    /// never waits for the planner.
    pub(crate) fn window(&self, job: JobId) -> usize {
        let others = self.queue.loads().filter(|&(other, _)| other != job);
        let (jobs, taken) = others.fold((1, 0), |(jobs, taken), (_, batches)| (jobs + 1, taken + batches));
        let capacity = self.total_capacity();
        capacity.div_ceil(jobs).max(capacity.saturating_sub(taken)) + 1
    }

    /// How many partitions a job should have queued or assigned: one for each share, and a few more to start
    /// while results are being committed. Any more would get ahead of larger ones that become ready later.
    pub(crate) fn partition_window(&self) -> usize {
        let shares: usize = self.workers.values().map(|worker| worker.capacity.shares).sum();
        // With no worker, queue enough that the first to join does not give all its shares to one.
        if shares == 0 { Budget::MAX_TASK_SHARES } else { shares + shares.min(32) }
    }

    /// How many workers have a lease on a batch of these queues.
    pub(crate) fn workers_of(&self, jobs: &[JobId]) -> usize {
        let assigned = self.assigned.values().filter(|assigned| jobs.contains(&assigned.batch.job));
        let leases = assigned.flat_map(|assigned| &assigned.leases);
        leases.map(|lease| self.leases[lease].worker).collect::<BTreeSet<_>>().len()
    }

    /// How many [`JobId`]s have batches, waiting or assigned.
    pub(crate) fn active_queues(&self) -> usize {
        self.queue.loads().count()
    }

    pub(crate) fn stats(&self) -> SchedulerStats {
        SchedulerStats { workers: self.workers.len(), waiting: self.queue.waiting(), retries: self.retries }
    }

    fn total_capacity(&self) -> usize {
        self.workers.values().map(|worker| worker.capacity.total()).sum()
    }

    /// Drops silent workers, assigns all that can be assigned, and returns the actions since the last call.
    ///
    /// Idle slots are filled first: with waiting batches, then with batches that other workers have only
    /// prefetched, and then with copies of late batches. What still waits is handed out for prefetching.
    pub(crate) fn decide(&mut self, now: Duration) -> Vec<Action<T>> {
        self.now = now;
        let silent =
            self.workers.iter().filter(|(_, worker)| now.saturating_sub(worker.last_heard) > SILENCE_TIMEOUT);
        for worker in silent.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.leave(worker);
            self.actions.push(Action::Dismiss(worker));
        }
        while self.assign_queued(Worker::is_idle) || self.move_prefetched() {}
        while self.copy_straggler() {}
        while self.assign_queued(Worker::has_capacity) {}
        self.note_starts();
        std::mem::take(&mut self.actions)
    }

    /// Assigns the next waiting batch that a worker for which `free` is true can take. Returns whether there
    /// was one.
    fn assign_queued(&mut self, free: fn(&Worker) -> bool) -> bool {
        if !self.workers.values().any(free) {
            return false;
        }
        let found = self.queue.take_first(|batch| choose(&self.workers, batch, free));
        found.map(|(batch, worker)| self.assign(batch, worker)).is_some()
    }

    /// Moves the oldest lease that is only prefetched on a busy worker to an idle worker. Returns whether it
    /// did.
    fn move_prefetched(&mut self) -> bool {
        if !self.workers.values().any(Worker::is_idle) {
            return false;
        }
        let found = (self.workers.values().flat_map(Worker::prefetched))
            .filter_map(|id| {
                Some((
                    id,
                    choose(&self.workers, &self.assigned[&self.leases[&id].batch].batch, Worker::is_idle)?,
                ))
            })
            .min();
        found.and_then(|(lease, worker)| self.revoke(lease).map(|batch| self.assign(batch, worker))).is_some()
    }

    fn assign(&mut self, batch: Batch<T>, worker: WorkerId) {
        let number = batch.number;
        self.queue.note_assigned(batch.job);
        self.assigned.insert(number, Assigned { batch, leases: Vec::new() });
        self.grant(number, worker);
    }

    /// Gives `worker` a new lease on a batch that is already in `assigned`.
    fn grant(&mut self, batch: u64, worker: WorkerId) {
        let id = LeaseId(self.next_lease);
        self.next_lease = self.next_lease.wrapping_add(1);
        let is_partition = self.assigned[&batch].batch.footprint.is_partition;
        let shares = if is_partition { self.shares_for_partition(worker) } else { 0 };
        let assigned = self.assigned.get_mut(&batch).expect("only an assigned batch gets a lease");
        assigned.leases.push(id);
        let chosen = self.workers.get_mut(&worker).expect("a chosen worker has joined");
        chosen.take(id, &assigned.batch.footprint);
        chosen.used_shares += shares;
        self.leases.insert(id, Lease { worker, batch, started: None, shares });
        self.actions.push(Action::Assign(worker, id));
    }

    /// The shares for a partition that `worker` is about to get. All the free shares are divided between it and
    /// the partitions that wait, so a job with few partitions gives each more threads.
    fn shares_for_partition(&self, worker: WorkerId) -> usize {
        let free: usize = self.workers.values().map(Worker::free_shares).sum();
        let most = self.workers[&worker].free_shares().min(Budget::MAX_TASK_SHARES);
        (free / (self.queue.waiting_partitions() + 1)).min(most).max(1)
    }

    /// Revokes a lease, and queues its batch again with no failure counted.
    fn recall(&mut self, lease: LeaseId) {
        if let Some(batch) = self.revoke(lease) {
            self.queue.put_back(batch);
        }
    }

    /// Like [`end`](Self::end), and also tells the worker.
    fn revoke(&mut self, id: LeaseId) -> Option<Batch<T>> {
        self.actions.push(Action::Revoke(self.leases.get(&id)?.worker, id));
        self.end(id)
    }

    /// Ends a lease. If that was the batch's last lease, returns the batch, which is then neither queued nor
    /// assigned.
    fn end(&mut self, id: LeaseId) -> Option<Batch<T>> {
        let lease = self.leases.remove(&id)?;
        if let Some(worker) = self.workers.get_mut(&lease.worker) {
            worker.leases.retain(|&other| other != id);
            worker.used_shares -= lease.shares;
        }
        let leases = &mut self.assigned.get_mut(&lease.batch)?.leases;
        leases.retain(|&other| other != id);
        if !leases.is_empty() {
            return None;
        }
        let batch = self.assigned.remove(&lease.batch)?.batch;
        self.queue.note_returned(batch.job);
        Some(batch)
    }
}

/// Chooses a worker for `batch` among those for which `free` is true. Any of them would start it about as
/// soon, so the one that has most of its sources cached is preferred, and then the least loaded.
fn choose<T>(
    workers: &BTreeMap<WorkerId, Worker>,
    batch: &Batch<T>,
    free: fn(&Worker) -> bool,
) -> Option<WorkerId> {
    // Only the workers that have failed this batch least often qualify, even if they are all busy. A broken
    // worker fails quickly and so is always free, and it would otherwise use up the batch's attempts.
    let failures = |id: &WorkerId| batch.failures_on(*id);
    let serving = || workers.iter().filter(|(_, worker)| worker.capacity.slots > 0);
    let fewest = serving().map(|(id, _)| failures(id)).min()?;
    serving()
        .filter(|(id, worker)| {
            free(worker) && worker.has_share_for(&batch.footprint) && failures(id) == fewest
        })
        .min_by_key(|(_, worker)| (Reverse(worker.cached_bases(&batch.footprint)), worker.leases.len()))
        .map(|(&id, _)| id)
}
