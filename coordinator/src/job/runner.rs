//! Feeds the pipeline from a job's spool, and keeps the job's record up with what is committed.

use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};
use histone_pipeline::internal::{Shard, Step};
use histone_pipeline::{self as pipeline, Event};
use histone_proto::v1::NoticeKind;
use parking_lot::Mutex;

use super::spool::Reader;
use super::{Job, JobError, JobStatus, Jobs, notes};

/// Steps that are read and fingerprinted ahead of the planner. Each may hold two copies of a chunk's bases.
const STEPS_AHEAD: usize = 2;

/// How long the upload may be idle before a part-filled batch is sent and results are merged.
const IDLE: Duration = Duration::from_millis(20);

/// The least time between two writes of a job's record. A record that lags loses nothing, since the job's
/// bookmark is committed with its samples.
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(1);

/// Starts the threads that run `job` to its end.
pub(super) fn spawn(jobs: &Arc<Jobs>, job: &Arc<Job>, mut spool: Reader) -> Result<(), JobError> {
    let (sender, steps) = crossbeam_channel::bounded(STEPS_AHEAD);
    let read_ahead = move || {
        let mut steps = std::iter::from_fn(|| spool.read().map(|step| step.map(shard)).transpose());
        steps.try_for_each(|step| sender.send(step).ok())
    };
    let named = |role| thread::Builder::new().name(format!("{role}-{}", job.id.0));
    let (run, (jobs, job)) = (named("job"), (jobs.clone(), job.clone()));
    named("spool").spawn(read_ahead).map_err(JobError::Thread)?;
    let running = jobs.runners.charge(1);
    let run_to_end = move || {
        let _running = running;
        let failure = match catch_unwind(AssertUnwindSafe(|| feed(&jobs, &job, &steps))) {
            Ok(Err(JobError::Pipeline(pipeline::Error::Cancelled))) if !job.is_cancelled() => {
                // The coordinator is stopping, and the next one carries on.
                return drop(jobs.checkpoint(&job));
            }
            Ok(outcome) => outcome.err().map(|error| error.to_string()),
            Err(_) => Some("the job panicked, which is a bug in Histone; see the coordinator's log".into()),
        };
        jobs.end(&job, failure);
    };
    run.spawn(run_to_end).map(drop).map_err(JobError::Thread)
}

fn shard(step: Step<histone_sequence::Piece>) -> Step {
    match step {
        Step::Begin(header) => Step::Begin(header),
        Step::Piece(piece) => Step::Piece(Shard::new(piece)),
        Step::End(content) => Step::End(content),
    }
}

fn feed(jobs: &Jobs, job: &Job, steps: &Receiver<io::Result<Step>>) -> Result<(), JobError> {
    let progress = Arc::new(Progress { status: job.status.clone(), pending: Mutex::default() });
    let observer = progress.clone();
    let observer = Arc::new(move |event| observer.observe(event));
    let pipeline = jobs.current.lock().pipeline.clone();
    let mut ingest = pipeline.ingest(jobs.cluster.executor(job.id), job.status.job().replace, observer);
    let (id, first) = (job.id.0, job.status.job().samples_stored);
    ingest.keep_bookmark(move |samples| notes::bookmark(id, Some(first + samples)));
    job.attach(ingest.cancel_handle());
    let (mut recorded, mut checked) = (0, Instant::now());
    // As in one process, a sample that cannot be read or added does not take the ones before it along.
    let stopped = loop {
        match steps.recv_timeout(IDLE) {
            Ok(Ok(step)) => {
                if let Step::Begin(header) = &step {
                    progress.pending.lock().push_back(Some(header.name.clone()));
                }
                match ingest.push(step) {
                    Err(error @ pipeline::Error::Held(_)) => break Err(error.into()),
                    pushed => pushed?,
                }
            }
            Ok(Err(cause)) => break Err(job.spool_error(cause)),
            Err(RecvTimeoutError::Timeout) => {
                job.expire_parked_upload();
                ingest.poll()?;
            }
            Err(RecvTimeoutError::Disconnected) => break Ok(()),
        }
        if checked.elapsed() >= CHECKPOINT_INTERVAL && job.status.job().samples_stored > recorded {
            (recorded, checked) = (jobs.checkpoint(job)?, Instant::now());
            job.spool.trim(recorded).map_err(|cause| job.spool_error(cause))?;
        }
    };
    stopped.and(ingest.finish().map_err(JobError::from))
}

/// Turns the pipeline's events into the job's status.
struct Progress {
    status: Arc<JobStatus>,
    /// The samples from the first that is not stored. An unchanged one is done before those ahead of it
    /// are committed, and is then `None`.
    pending: Mutex<VecDeque<Option<Vec<u8>>>>,
}

impl Progress {
    fn observe(&self, event: Event) {
        match event {
            Event::Merged { input_bytes, bases, stored_bytes } => self.status.update(|job| {
                job.coded_bytes += input_bytes;
                job.coded_bases += bases;
                job.stored_bytes += stored_bytes;
            }),
            Event::Committed { name } => self.store(NoticeKind::Committed, name),
            Event::Unchanged { name } => self.store(NoticeKind::Unchanged, name),
            _ => {}
        }
    }

    fn store(&self, kind: NoticeKind, name: Vec<u8>) {
        let mut pending = self.pending.lock();
        // Of two samples with one name, the first is the one committed and the last the one unchanged.
        let mut named = pending.iter_mut().filter(|pending| pending.as_ref() == Some(&name));
        if let Some(done) = if kind == NoticeKind::Committed { named.next() } else { named.next_back() } {
            *done = None;
        }
        let stored = pending.iter().take_while(|pending| pending.is_none()).count();
        pending.drain(..stored);
        self.status.update(|job| job.samples_stored += stored as u64);
        self.status.notify(kind, name, String::new());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_counts_as_stored_only_with_all_before_it() {
        let status = Arc::new(JobStatus::new(Default::default(), Vec::new()));
        let pending = Mutex::new([b"a", b"a"].map(|name| Some(name.to_vec())).into());
        let progress = Progress { status: status.clone(), pending };
        progress.observe(Event::Unchanged { name: b"a".to_vec() });
        assert_eq!(status.job().samples_stored, 0);
        progress.observe(Event::Committed { name: b"a".to_vec() });
        assert_eq!(status.job().samples_stored, 2);
    }
}
