//! The scheduler with a clock and with lines to its workers, and the [`Executor`] that jobs see of it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use histone_codec::chunk::Encoded;
use histone_pipeline::internal::{Done, Executor, Task};
use histone_pipeline::{self as pipeline};
use histone_proto::v1::work_response::Kind;
use histone_proto::v1::{Lease, Revocation, WorkResponse};
use parking_lot::Mutex;
use tokio::sync::mpsc::UnboundedSender;
use tonic::Status;

use crate::batch::Batch;
use crate::meter::{Charge, Meter};
use crate::metrics::Metrics;
use crate::scheduler::{Census, JobId, LeaseId, Order, Room, Scheduler, WorkerId};

/// The way to a worker. It carries no bulk, and no more leases than the worker has room for.
pub(crate) type Link = UnboundedSender<Result<WorkResponse, Status>>;

struct Work {
    batch: Arc<Batch>,
    done: Done,
    /// Counts the batch's memory for as long as the scheduler holds it.
    _charge: Charge,
}

struct State {
    scheduler: Scheduler<Work>,
    links: BTreeMap<WorkerId, Link>,
}

/// The workers of a coordinator, and the tasks that its jobs have for them.
pub(crate) struct Cluster {
    state: Mutex<State>,
    started: Instant,
    /// The pieces of the tasks that are queued or lent, and how many bytes of them are wanted at most.
    held: Meter,
    memory: u64,
    pub(crate) metrics: Metrics,
}

impl Cluster {
    pub(crate) fn new(memory: u64) -> Self {
        // A random start keeps a lease of the process before a restart from passing for one of these.
        let state = State { scheduler: Scheduler::new(fastrand::u64(..1 << 63)), links: BTreeMap::new() };
        Self {
            state: Mutex::new(state),
            started: Instant::now(),
            held: Meter::default(),
            memory,
            metrics: Metrics::default(),
        }
    }

    /// The executor for one job. Dropping it withdraws the job's tasks.
    pub(crate) fn executor(self: &Arc<Self>, job: JobId) -> Arc<dyn Executor> {
        Arc::new(JobExecutor { cluster: self.clone(), job })
    }

    pub(crate) fn join(&self, room: Room, link: Link) -> WorkerId {
        self.change(|state, now| {
            let worker = state.scheduler.join(room, now);
            state.links.insert(worker, link);
            worker
        })
    }

    pub(crate) fn leave(&self, worker: WorkerId) {
        self.change(|state, _| {
            state.links.remove(&worker);
            state.scheduler.leave(worker);
        });
    }

    pub(crate) fn hear(&self, worker: WorkerId) {
        self.state.lock().scheduler.hear(worker, self.started.elapsed());
    }

    pub(crate) fn resize(&self, worker: WorkerId, room: Room) {
        self.change(|state, _| state.scheduler.resize(worker, room));
    }

    /// The holder of a lease and its tasks, unless it has ended.
    pub(crate) fn lease(&self, lease: LeaseId) -> Option<(WorkerId, Arc<Batch>)> {
        self.state.lock().scheduler.lease(lease).map(|(worker, work)| (worker, work.batch.clone()))
    }

    pub(crate) fn complete(&self, lease: LeaseId, results: Vec<Encoded>) {
        if let Some(work) = self.change(|state, _| state.scheduler.complete(lease)) {
            (work.done)(Ok(results));
        }
    }

    pub(crate) fn fail(&self, lease: LeaseId, reason: &str) {
        self.change(|state, _| state.scheduler.fail(lease, reason));
    }

    pub(crate) fn is_drained(&self, worker: WorkerId) -> bool {
        self.state.lock().scheduler.is_drained(worker)
    }

    pub(crate) fn is_stalled(&self, job: JobId) -> bool {
        self.state.lock().scheduler.is_stalled(job)
    }

    pub(crate) fn census(&self) -> Census {
        self.state.lock().scheduler.census()
    }

    /// Lets time pass, so that silent workers are noticed.
    pub(crate) fn tick(&self) {
        self.change(|_, _| ());
    }

    /// Applies a change, and carries out what the scheduler then decides.
    fn change<R>(&self, change: impl FnOnce(&mut State, Duration) -> R) -> R {
        let state = &mut *self.state.lock();
        let now = self.started.elapsed();
        let outcome = change(state, now);
        state.scheduler.decide(now).into_iter().for_each(|order| state.obey(order));
        outcome
    }
}

impl State {
    fn obey(&mut self, order: Order<Work>) {
        let (worker, message) = match order {
            Order::Lend(worker, lease) => {
                let Some((_, work)) = self.scheduler.lease(lease) else { return };
                (worker, Ok(Kind::Lease(Lease { id: lease.0, tasks: work.batch.describe() })))
            }
            Order::Revoke(worker, lease) => (worker, Ok(Kind::Revocation(Revocation { lease_id: lease.0 }))),
            Order::Dismiss(worker) => {
                (worker, Err(Status::unavailable("this worker was silent for too long")))
            }
            Order::GiveUp(work, reason) => return (work.done)(Err(pipeline::Error::Task(reason))),
        };
        if let Some(link) = self.links.get(&worker) {
            // A link that has closed belongs to a worker that is about to leave.
            let _ = link.send(message.map(|kind| WorkResponse { kind: Some(kind) }));
        }
    }
}

struct JobExecutor {
    cluster: Arc<Cluster>,
    job: JobId,
}

impl Executor for JobExecutor {
    fn window(&self) -> usize {
        let cluster = &self.cluster;
        if cluster.held.bytes() > cluster.memory {
            1
        } else {
            cluster.state.lock().scheduler.window(self.job)
        }
    }

    fn submit(&self, tasks: Vec<Task>, done: Done) {
        let done = self.cluster.metrics.follow(done);
        let (batch, footprint) = Batch::new(tasks);
        let _charge = self.cluster.held.charge(batch.heap_bytes() as u64);
        let work = Work { batch: Arc::new(batch), done, _charge };
        self.cluster.change(|state, _| state.scheduler.submit(self.job, footprint, work));
    }
}

impl Drop for JobExecutor {
    fn drop(&mut self) {
        self.cluster.change(|state, _| state.scheduler.withdraw(self.job));
    }
}
