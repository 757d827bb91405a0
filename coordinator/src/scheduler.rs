//! Which worker does which batch.
//!
//! The [`Scheduler`] is plain state, with no socket and no clock. Its owner reports what happened, and then
//! calls [`Scheduler::decide`] and carries out the [`Order`]s. A batch here is whatever travels under one
//! lease: one chunk, or a batch of tiny ones.

mod queue;
#[cfg(test)]
mod simulation;
mod stragglers;
#[cfg(test)]
mod tests;
mod worker;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use self::queue::{Batch, Queue};
pub(crate) use self::worker::Room;
use self::worker::Worker;

/// How long a worker may say nothing before its batches go to others. Shorter would drop workers that are
/// only slow, and the merge waits this long for a frozen one.
pub(crate) const SILENCE: Duration = Duration::from_secs(10);

/// How often a batch may come back failed before its job is told, once every worker has tried it.
const MAX_FAILURES: usize = 4;

/// How often it may fail in a cluster so large that trying every worker would take too long.
const MAX_FAILURES_UNTRIED: usize = 16;

/// How many workers may vanish while running a batch. Pre-emption is no fault of the batch's, so this is
/// generous; but a batch that kills its workers must not go round for ever.
const MAX_LOSSES: u32 = 10;

/// A line in the queue: a job's chunks, or its splits. Lines share the workers equally.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JobId(pub(crate) u64);

/// One connection of a worker. A worker that reconnects is a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WorkerId(u64);

/// One loan of a batch to a worker. A batch that is lent again gets a new lease.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LeaseId(pub(crate) u64);

/// What a batch reads and what it leaves in a worker's cache, as the keys of chunks.
#[derive(Debug, Default)]
pub(crate) struct Footprint {
    /// Each source, and how many of its bases are needed.
    pub(crate) sources: Vec<(u128, u64)>,
    pub(crate) chunks: Vec<u128>,
    /// It reads whole inputs, so it may rightly take any time.
    pub(crate) is_split: bool,
}

/// Something for the scheduler's owner to do.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Order<T> {
    /// Send the lease to the worker.
    Lend(WorkerId, LeaseId),
    /// Tell the worker that the lease has ended.
    Revoke(WorkerId, LeaseId),
    /// Hang up on a silent worker.
    Dismiss(WorkerId),
    /// Fail the batch's job with this reason.
    GiveUp(T, String),
}

/// The scheduler's numbers, for metrics.
pub(crate) struct Census {
    pub(crate) workers: usize,
    /// Batches that no worker has.
    pub(crate) waiting: usize,
    /// How often a batch has been queued again, after a failure or the loss of its worker.
    pub(crate) retries: u64,
}

struct Lease {
    worker: WorkerId,
    /// The number of its batch.
    batch: u64,
    /// When it got one of the worker's slots.
    started: Option<Duration>,
}

/// A batch that has a lease, or several if it is a straggler. They are oldest first.
struct Lent<T> {
    batch: Batch<T>,
    leases: Vec<LeaseId>,
}

/// Lends batches, each carrying a `T`, to workers. Times count from any fixed moment.
pub(crate) struct Scheduler<T> {
    queue: Queue<T>,
    workers: BTreeMap<WorkerId, Worker>,
    leases: BTreeMap<LeaseId, Lease>,
    lent: BTreeMap<u64, Lent<T>>,
    /// How long each job's slower batches have taken of late.
    paces: BTreeMap<JobId, Duration>,
    /// The latest time that it was told.
    now: Duration,
    orders: Vec<Order<T>>,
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
            lent: BTreeMap::new(),
            paces: BTreeMap::new(),
            now: Duration::ZERO,
            orders: Vec::new(),
            next_worker: 0,
            next_lease: first_lease,
            retries: 0,
        }
    }

    /// Queues a batch behind the job's others.
    pub(crate) fn submit(&mut self, job: JobId, footprint: Footprint, payload: T) {
        self.queue.submit(job, footprint, payload);
    }

    /// Drops the job's batches, and takes back those that are lent.
    pub(crate) fn withdraw(&mut self, job: JobId) {
        let lent = self.lent.values().filter(|lent| lent.batch.job == job);
        for lease in lent.flat_map(|lent| lent.leases.clone()).collect::<Vec<_>>() {
            self.revoke(lease);
        }
        self.queue.remove(job);
        self.paces.remove(&job);
    }

    pub(crate) fn join(&mut self, room: Room, now: Duration) -> WorkerId {
        self.next_worker += 1;
        let id = WorkerId(self.next_worker);
        self.workers.insert(id, Worker::new(room, now));
        id
    }

    /// Notes a sign of life, which renews all of the worker's leases.
    pub(crate) fn hear(&mut self, worker: WorkerId, now: Duration) {
        self.now = now;
        if let Some(worker) = self.workers.get_mut(&worker) {
            worker.heard = now;
        }
    }

    /// Changes a worker's room. With none it drains: it finishes what it runs and gets no more.
    pub(crate) fn resize(&mut self, worker: WorkerId, room: Room) {
        let Some(worker) = self.workers.get_mut(&worker) else { return };
        let keep = room.total().max(worker.room.slots);
        let surplus: Vec<_> = worker.leases.iter().skip(keep).copied().collect();
        if std::mem::replace(&mut worker.room, room) != room {
            surplus.into_iter().for_each(|lease| self.recall(lease));
        }
    }

    /// Forgets a worker, and queues its batches again.
    pub(crate) fn leave(&mut self, worker: WorkerId) {
        let Some(worker) = self.workers.remove(&worker) else { return };
        for (position, &lease) in worker.leases.iter().enumerate() {
            let Some(mut batch) = self.end(lease) else { continue };
            batch.losses += u32::from(position < worker.room.slots);
            if batch.losses < MAX_LOSSES {
                self.retries += 1;
                self.queue.put_back(batch);
            } else {
                let reason = format!("{MAX_LOSSES} workers were lost while they ran the same task");
                self.orders.push(Order::GiveUp(batch.payload, reason));
            }
        }
    }

    /// The holder of a lease and what its batch carries, unless the lease has ended.
    pub(crate) fn lease(&self, lease: LeaseId) -> Option<(WorkerId, &T)> {
        self.leases.get(&lease).map(|lease| (lease.worker, &self.lent[&lease.batch].batch.payload))
    }

    /// Ends a lease that has a good result. Gives `None` if it had ended, so a batch completes only once.
    pub(crate) fn complete(&mut self, lease: LeaseId) -> Option<T> {
        let &Lease { batch, started, .. } = self.leases.get(&lease)?;
        self.note_pace(self.lent[&batch].batch.job, started);
        while let Some(&copy) = self.lent[&batch].leases.iter().find(|&&other| other != lease) {
            self.revoke(copy);
        }
        self.end(lease).map(|batch| batch.payload)
    }

    /// Ends a lease that has failed or has a bad result. Its batch is tried again, elsewhere if possible.
    pub(crate) fn fail(&mut self, lease: LeaseId, reason: &str) {
        let Some(&Lease { worker, batch, .. }) = self.leases.get(&lease) else { return };
        self.lent.entry(batch).and_modify(|lent| lent.batch.failed_on.push(worker));
        let Some(batch) = self.end(lease).or_else(|| self.take_from_stuck(batch)) else { return };
        let untried =
            self.workers.iter().any(|(id, worker)| worker.room.slots > 0 && !batch.failed_on.contains(id));
        let failures = batch.failed_on.len();
        if failures < if untried { MAX_FAILURES_UNTRIED } else { MAX_FAILURES } {
            self.retries += 1;
            self.queue.put_back(batch);
        } else {
            let reason = format!("a task failed {failures} times, the last time because {reason}");
            self.orders.push(Order::GiveUp(batch.payload, reason));
        }
    }

    /// Whether a worker takes no more and has answered for all that it took.
    pub(crate) fn is_drained(&self, worker: WorkerId) -> bool {
        self.workers.get(&worker).is_some_and(|worker| worker.room.slots == 0 && worker.leases.is_empty())
    }

    /// Whether the job has batches and no worker takes any.
    pub(crate) fn is_stalled(&self, job: JobId) -> bool {
        self.capacity() == 0 && self.queue.loads().any(|(busy, _)| busy == job)
    }

    /// How many batches the job should have queued or lent: its share of the workers' room, or all that the
    /// others leave, and one more so that a free worker never waits for the planner.
    pub(crate) fn window(&self, job: JobId) -> usize {
        let others = self.queue.loads().filter(|&(other, _)| other != job);
        let (jobs, taken) = others.fold((1, 0), |(jobs, taken), (_, batches)| (jobs + 1, taken + batches));
        let capacity = self.capacity();
        capacity.div_ceil(jobs).max(capacity.saturating_sub(taken)) + 1
    }

    /// How many lines of the queue have batches.
    pub(crate) fn lines(&self) -> usize {
        self.queue.loads().count()
    }

    pub(crate) fn census(&self) -> Census {
        Census { workers: self.workers.len(), waiting: self.queue.waiting(), retries: self.retries }
    }

    fn capacity(&self) -> usize {
        self.workers.values().map(|worker| worker.room.total()).sum()
    }

    /// Drops silent workers, lends what can be lent, and gives all the orders since the last call.
    pub(crate) fn decide(&mut self, now: Duration) -> Vec<Order<T>> {
        self.now = now;
        let silent = self.workers.iter().filter(|(_, worker)| now.saturating_sub(worker.heard) > SILENCE);
        for worker in silent.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.leave(worker);
            self.orders.push(Order::Dismiss(worker));
        }
        while self.lend_queued(Worker::is_idle) || self.move_prefetched() {}
        while self.copy_straggler() {}
        while self.lend_queued(Worker::has_room) {}
        self.note_starts();
        std::mem::take(&mut self.orders)
    }

    /// Lends the most deserving batch that one of the `free` workers can take.
    fn lend_queued(&mut self, free: fn(&Worker) -> bool) -> bool {
        if !self.workers.values().any(free) {
            return false;
        }
        let found = self.queue.take_first(|batch| choose(&self.workers, batch, free));
        found.map(|(batch, worker)| self.lend(batch, worker)).is_some()
    }

    /// Moves the oldest batch that waits on a busy worker to an idle one.
    fn move_prefetched(&mut self) -> bool {
        if !self.workers.values().any(Worker::is_idle) {
            return false;
        }
        let found = (self.workers.values().flat_map(Worker::prefetched))
            .filter_map(|id| {
                Some((id, choose(&self.workers, &self.lent[&self.leases[&id].batch].batch, Worker::is_idle)?))
            })
            .min();
        found.and_then(|(lease, worker)| self.revoke(lease).map(|batch| self.lend(batch, worker))).is_some()
    }

    fn lend(&mut self, batch: Batch<T>, worker: WorkerId) {
        let number = batch.number;
        self.queue.note_lent(batch.job);
        self.lent.insert(number, Lent { batch, leases: Vec::new() });
        self.grant(number, worker);
    }

    fn grant(&mut self, batch: u64, worker: WorkerId) {
        let id = LeaseId(self.next_lease);
        self.next_lease = self.next_lease.wrapping_add(1);
        let lent = self.lent.get_mut(&batch).expect("only a lent task gets a lease");
        lent.leases.push(id);
        self.workers.get_mut(&worker).expect("a chosen worker has joined").take(id, &lent.batch.footprint);
        self.leases.insert(id, Lease { worker, batch, started: None });
        self.orders.push(Order::Lend(worker, id));
    }

    fn recall(&mut self, lease: LeaseId) {
        if let Some(batch) = self.revoke(lease) {
            self.queue.put_back(batch);
        }
    }

    fn revoke(&mut self, id: LeaseId) -> Option<Batch<T>> {
        self.orders.push(Order::Revoke(self.leases.get(&id)?.worker, id));
        self.end(id)
    }

    /// Ends a lease, and gives its batch unless another lease has that too.
    fn end(&mut self, id: LeaseId) -> Option<Batch<T>> {
        let lease = self.leases.remove(&id)?;
        if let Some(worker) = self.workers.get_mut(&lease.worker) {
            worker.leases.retain(|&held| held != id);
        }
        let leases = &mut self.lent.get_mut(&lease.batch)?.leases;
        leases.retain(|&held| held != id);
        if !leases.is_empty() {
            return None;
        }
        let batch = self.lent.remove(&lease.batch)?.batch;
        self.queue.note_returned(batch.job);
        Some(batch)
    }
}

/// The best of the `free` workers for a batch. They would all start it as soon, so preferring the one that
/// has its sources costs nothing.
fn choose<T>(
    workers: &BTreeMap<WorkerId, Worker>,
    batch: &Batch<T>,
    free: fn(&Worker) -> bool,
) -> Option<WorkerId> {
    // A broken worker fails quickly and so is always free: it must not use up the batch's attempts.
    let failures = |id: &WorkerId| batch.failures_on(*id);
    let serving = || workers.iter().filter(|(_, worker)| worker.room.slots > 0);
    let fewest = serving().map(|(id, _)| failures(id)).min()?;
    serving()
        .filter(|(id, worker)| free(worker) && failures(id) == fewest)
        .min_by_key(|(_, worker)| (Reverse(worker.cached_bases(&batch.footprint)), worker.leases.len()))
        .map(|(&id, _)| id)
}
