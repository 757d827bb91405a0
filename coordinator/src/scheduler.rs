//! Which worker does which task.
//!
//! The [`Scheduler`] is plain state, with no socket and no clock. Its owner reports what happened, and then
//! calls [`Scheduler::decide`] and carries out the [`Order`]s. A task here is whatever travels under one
//! lease: one chunk, or a batch of tiny ones.

mod queue;
#[cfg(test)]
mod tests;
mod worker;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use self::queue::{Queue, Task};
pub(crate) use self::worker::Room;
use self::worker::Worker;

/// How long a worker may say nothing before its tasks go to others. Shorter would drop workers that are
/// only slow, and the merge waits this long for a frozen one.
pub(crate) const SILENCE: Duration = Duration::from_secs(10);

/// How often a task may come back failed before its job is told.
const MAX_FAILURES: usize = 4;

/// How many workers may vanish while running a task. Pre-emption is no fault of the task's, so this is
/// generous; but a task that kills its workers must not go round for ever.
const MAX_LOSSES: u32 = 10;

/// A job. Jobs share the workers equally.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JobId(pub(crate) u64);

/// One connection of a worker. A worker that reconnects is a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WorkerId(u64);

/// One loan of a task to a worker. A task that is lent again gets a new lease.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct LeaseId(pub(crate) u64);

/// What a task reads and what it leaves in a worker's cache, as content hashes.
#[derive(Debug, Default)]
pub(crate) struct Footprint {
    /// Each source, and how many of its bases are needed.
    pub(crate) sources: Vec<(u128, u64)>,
    pub(crate) chunks: Vec<u128>,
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
    /// Fail the task's job with this reason.
    GiveUp(T, String),
}

struct Lease<T> {
    worker: WorkerId,
    task: Task<T>,
}

/// Lends tasks, each carrying a `T`, to workers. Times count from any fixed moment.
pub(crate) struct Scheduler<T> {
    queue: Queue<T>,
    workers: BTreeMap<WorkerId, Worker>,
    leases: BTreeMap<LeaseId, Lease<T>>,
    orders: Vec<Order<T>>,
    next_worker: u64,
    next_lease: u64,
}

impl<T> Scheduler<T> {
    /// A scheduler that numbers its leases from `first_lease`.
    pub(crate) fn new(first_lease: u64) -> Self {
        Self {
            queue: Queue::default(),
            workers: BTreeMap::new(),
            leases: BTreeMap::new(),
            orders: Vec::new(),
            next_worker: 0,
            next_lease: first_lease,
        }
    }

    /// Queues a task behind the job's others.
    pub(crate) fn submit(&mut self, job: JobId, footprint: Footprint, payload: T) {
        self.queue.submit(job, footprint, payload);
    }

    /// Drops the job's tasks, and takes back those that are lent.
    pub(crate) fn withdraw(&mut self, job: JobId) {
        let lent = self.leases.iter().filter(|(_, lease)| lease.task.job == job);
        for lease in lent.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.revoke(lease);
        }
        self.queue.remove(job);
    }

    pub(crate) fn join(&mut self, room: Room, now: Duration) -> WorkerId {
        self.next_worker += 1;
        let id = WorkerId(self.next_worker);
        self.workers.insert(id, Worker::new(room, now));
        id
    }

    /// Notes a sign of life, which renews all of the worker's leases.
    pub(crate) fn hear(&mut self, worker: WorkerId, now: Duration) {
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

    /// Forgets a worker, and queues its tasks again.
    pub(crate) fn leave(&mut self, worker: WorkerId) {
        let Some(worker) = self.workers.remove(&worker) else { return };
        for (position, &lease) in worker.leases.iter().enumerate() {
            let Some(Lease { mut task, .. }) = self.end(lease) else { continue };
            task.losses += u32::from(position < worker.room.slots);
            if task.losses < MAX_LOSSES {
                self.queue.put_back(task);
            } else {
                let reason = format!("{MAX_LOSSES} workers were lost while they coded the same chunk");
                self.orders.push(Order::GiveUp(task.payload, reason));
            }
        }
    }

    /// The holder of a lease and what its task carries, unless the lease has ended.
    pub(crate) fn lease(&self, lease: LeaseId) -> Option<(WorkerId, &T)> {
        self.leases.get(&lease).map(|lease| (lease.worker, &lease.task.payload))
    }

    /// Ends a lease that has a good result. Gives `None` if it had ended, so a task completes only once.
    pub(crate) fn complete(&mut self, lease: LeaseId) -> Option<T> {
        self.end(lease).map(|lease| lease.task.payload)
    }

    /// Ends a lease that has failed or has a bad result. Its task is tried again, elsewhere if possible.
    pub(crate) fn fail(&mut self, lease: LeaseId, reason: &str) {
        let Some(Lease { worker, mut task }) = self.end(lease) else { return };
        task.failed_on.push(worker);
        if task.failed_on.len() < MAX_FAILURES {
            self.queue.put_back(task);
        } else {
            let reason = format!("a chunk failed {MAX_FAILURES} times, the last time because {reason}");
            self.orders.push(Order::GiveUp(task.payload, reason));
        }
    }

    /// Whether the job has tasks and no worker takes any.
    pub(crate) fn is_stalled(&self, job: JobId) -> bool {
        self.capacity() == 0 && self.queue.loads().any(|(busy, _)| busy == job)
    }

    /// How many tasks the job should have queued or lent: its share of the workers' room, or all that the
    /// others leave, and one more so that a free worker never waits for the planner.
    pub(crate) fn window(&self, job: JobId) -> usize {
        let others = self.queue.loads().filter(|&(other, _)| other != job);
        let (jobs, taken) = others.fold((1, 0), |(jobs, taken), (_, tasks)| (jobs + 1, taken + tasks));
        let capacity = self.capacity();
        capacity.div_ceil(jobs).max(capacity.saturating_sub(taken)) + 1
    }

    fn capacity(&self) -> usize {
        self.workers.values().map(|worker| worker.room.total()).sum()
    }

    /// Drops silent workers, lends what can be lent, and gives all the orders since the last call.
    pub(crate) fn decide(&mut self, now: Duration) -> Vec<Order<T>> {
        let silent = self.workers.iter().filter(|(_, worker)| now.saturating_sub(worker.heard) > SILENCE);
        for worker in silent.map(|(&id, _)| id).collect::<Vec<_>>() {
            self.leave(worker);
            self.orders.push(Order::Dismiss(worker));
        }
        while self.lend_queued(Worker::is_idle) || self.move_prefetched() {}
        while self.lend_queued(Worker::has_room) {}
        std::mem::take(&mut self.orders)
    }

    /// Lends the most deserving task that one of the `free` workers can take.
    fn lend_queued(&mut self, free: fn(&Worker) -> bool) -> bool {
        if !self.workers.values().any(free) {
            return false;
        }
        let found = self.queue.take_first(|task| choose(&self.workers, task, free));
        found.map(|(task, worker)| self.lend(task, worker)).is_some()
    }

    /// Moves the oldest task that waits on a busy worker to an idle one.
    fn move_prefetched(&mut self) -> bool {
        if !self.workers.values().any(Worker::is_idle) {
            return false;
        }
        let found = (self.workers.values().flat_map(Worker::prefetched))
            .filter_map(|id| Some((id, choose(&self.workers, &self.leases[&id].task, Worker::is_idle)?)))
            .min();
        found.and_then(|(lease, worker)| self.revoke(lease).map(|task| self.lend(task, worker))).is_some()
    }

    fn lend(&mut self, task: Task<T>, worker: WorkerId) {
        let id = LeaseId(self.next_lease);
        self.next_lease = self.next_lease.wrapping_add(1);
        self.workers.get_mut(&worker).expect("a chosen worker has joined").take(id, &task.footprint);
        self.queue.note_lent(task.job);
        self.leases.insert(id, Lease { worker, task });
        self.orders.push(Order::Lend(worker, id));
    }

    fn recall(&mut self, lease: LeaseId) {
        if let Some(task) = self.revoke(lease) {
            self.queue.put_back(task);
        }
    }

    fn revoke(&mut self, id: LeaseId) -> Option<Task<T>> {
        let lease = self.end(id)?;
        self.orders.push(Order::Revoke(lease.worker, id));
        Some(lease.task)
    }

    fn end(&mut self, id: LeaseId) -> Option<Lease<T>> {
        let lease = self.leases.remove(&id)?;
        if let Some(worker) = self.workers.get_mut(&lease.worker) {
            worker.leases.retain(|&held| held != id);
        }
        self.queue.note_returned(lease.task.job);
        Some(lease)
    }
}

/// The best of the `free` workers for a task. They would all start it as soon, so preferring the one that
/// has its sources costs nothing.
fn choose<T>(
    workers: &BTreeMap<WorkerId, Worker>,
    task: &Task<T>,
    free: fn(&Worker) -> bool,
) -> Option<WorkerId> {
    // A broken worker fails quickly and so is always free: it must not use up the task's attempts.
    let failures = |id: &WorkerId| task.failed_on.iter().filter(|&failed| failed == id).count();
    let serving = || workers.iter().filter(|(_, worker)| worker.room.slots > 0);
    let fewest = serving().map(|(id, _)| failures(id)).min()?;
    serving()
        .filter(|(id, worker)| free(worker) && failures(id) == fewest)
        .min_by_key(|(_, worker)| (Reverse(worker.cached_bases(&task.footprint)), worker.leases.len()))
        .map(|(&id, _)| id)
}
