//! The scheduler with a clock and with lines to its workers, and the [`Executor`] that jobs see of it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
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
use crate::scheduler::{Census, Footprint, JobId, LeaseId, Order, Room, Scheduler, WorkerId};
use crate::site::Site;
use crate::splitting::{Splits, Splitting};

/// The way to a worker. It carries no bulk, and no more leases than the worker has room for.
pub(crate) type Link = UnboundedSender<Result<WorkResponse, Status>>;

/// What a lease is for.
#[derive(Clone)]
pub(crate) enum Purpose {
    Coding(Arc<Batch>),
    Splitting(Arc<Splitting>),
}

/// A worker's result, once it has been checked.
pub(crate) enum Answer {
    Coded(Vec<Encoded>),
    Split(Splits),
}

type Outcome = Box<dyn FnOnce(pipeline::Result<Answer>) + Send>;

impl Purpose {
    pub(crate) fn accept(&self, payload: Vec<u8>) -> Result<Answer, String> {
        match self {
            Self::Coding(batch) => batch.accept(payload).map(Answer::Coded),
            Self::Splitting(splitting) => splitting.accept(payload).map(Answer::Split),
        }
    }
}

/// A job's splits queue as a job of their own, since they take another time than its chunks do.
fn splits_of(job: JobId) -> JobId {
    JobId(!job.0)
}

struct Work {
    purpose: Purpose,
    done: Outcome,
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
    pub(crate) fn executor(self: &Arc<Self>, job: JobId, site: Option<Arc<Site>>) -> Arc<dyn Executor> {
        Arc::new(JobExecutor { cluster: self.clone(), job, site })
    }

    /// Has a worker split inputs, for as long as the job has its executor.
    pub(crate) fn split(&self, job: JobId, splitting: Splitting) -> Receiver<pipeline::Result<Splits>> {
        let (sender, receiver) = crossbeam_channel::bounded(1);
        let done = Box::new(move |outcome| match outcome {
            Ok(Answer::Split(splits)) => drop(sender.send(Ok(splits))),
            Ok(Answer::Coded(_)) => unreachable!("a lease accepts only its own kind of answer"),
            Err(error) => drop(sender.send(Err(error))),
        });
        let work = Work { purpose: Purpose::Splitting(splitting.into()), done, _charge: self.held.charge(0) };
        self.change(|state, _| {
            state.scheduler.submit(splits_of(job), Footprint { is_split: true, ..Footprint::default() }, work)
        });
        receiver
    }

    /// How many leases of splits a job should have under way or done, if each result may take `bytes`.
    pub(crate) fn splits_ahead(&self, job: JobId, bytes: usize) -> usize {
        let scheduler = &self.state.lock().scheduler;
        // A job in place has two lines in the queue.
        let memory = self.memory as usize / 2 / scheduler.lines().div_ceil(2).max(1);
        (2 * scheduler.window(splits_of(job))).min(memory / bytes.max(1)).max(1)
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
    pub(crate) fn lease(&self, lease: LeaseId) -> Option<(WorkerId, Purpose)> {
        self.state.lock().scheduler.lease(lease).map(|(worker, work)| (worker, work.purpose.clone()))
    }

    pub(crate) fn complete(&self, lease: LeaseId, answer: Answer) {
        if let Some(work) = self.change(|state, _| state.scheduler.complete(lease)) {
            (work.done)(Ok(answer));
        }
    }

    pub(crate) fn fail(&self, lease: LeaseId, reason: &str) {
        self.change(|state, _| state.scheduler.fail(lease, reason));
    }

    pub(crate) fn is_drained(&self, worker: WorkerId) -> bool {
        self.state.lock().scheduler.is_drained(worker)
    }

    pub(crate) fn is_stalled(&self, job: JobId) -> bool {
        let scheduler = &self.state.lock().scheduler;
        scheduler.is_stalled(job) || scheduler.is_stalled(splits_of(job))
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
                let tasks = match &work.purpose {
                    Purpose::Coding(batch) if batch.site.is_none() => batch.describe(),
                    _ => Vec::new(),
                };
                (worker, Ok(Kind::Lease(Lease { id: lease.0, tasks })))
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
    site: Option<Arc<Site>>,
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
        let (batch, footprint) = Batch::new(tasks, self.site.clone());
        let done = Box::new(move |outcome| match outcome {
            Ok(Answer::Coded(results)) => done(Ok(results)),
            Ok(Answer::Split(_)) => unreachable!("a lease accepts only its own kind of answer"),
            Err(error) => done(Err(error)),
        });
        let _charge = self.cluster.held.charge(batch.heap_bytes() as u64);
        let work = Work { purpose: Purpose::Coding(batch.into()), done, _charge };
        self.cluster.change(|state, _| state.scheduler.submit(self.job, footprint, work));
    }
}

impl Drop for JobExecutor {
    fn drop(&mut self) {
        self.cluster
            .change(|state, _| [self.job, splits_of(self.job)].map(|job| state.scheduler.withdraw(job)));
    }
}
