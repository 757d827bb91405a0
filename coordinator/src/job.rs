//! Jobs: their records in the store, their uploads, and the threads that run them.
//!
//! An [`upload`] is split as it arrives and written to a [`spool`]. The job's [`runner`] feeds the pipeline
//! from that spool at the same time. A job's record says how many of its samples are committed, which with
//! the spool is all that it takes to carry on after a restart.

mod record;
mod runner;
mod spool;
mod status;
mod upkeep;
mod upload;

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use histone_archive::{Note, Store};
use histone_proto::v1::upload_request::Step as UploadStep;
use histone_proto::v1::{self, JobState, WatchJobResponse};
use parking_lot::Mutex;
use prost::Message;
use tonic::Status;

use self::spool::Spool;
pub(crate) use self::status::JobStatus;
use self::upkeep::Current;
pub(crate) use self::upkeep::erase_ended_jobs;
use crate::cluster::Cluster;
use crate::meter::Meter;
use crate::pipeline::Pipeline;
use crate::scheduler::JobId;

/// A job's record is kept under this and its id. It is an encoded [`WatchJobResponse`].
const KEY_PREFIX: &[u8] = b"job/";

/// The folder, in the store's, that holds the spools.
pub(crate) const SPOOL_FOLDER: &str = "spool";

/// Each job takes three threads and a few pieces of memory.
const MAX_LIVE_JOBS: usize = 128;

/// Why a job failed, or could not start.
#[derive(Debug, thiserror::Error)]
pub(crate) enum JobError {
    #[error("there is no job {0}")]
    Unknown(u64),
    #[error("the coordinator has {MAX_LIVE_JOBS} jobs in hand; try again when some have ended")]
    TooMany,
    #[error("job {0} is not waiting for an upload")]
    NotWaiting(u64),
    #[error("{0}")]
    Upload(String),
    #[error("the coordinator cannot use its spool {}: {cause}", folder.display())]
    Spool { folder: PathBuf, cause: io::Error },
    #[error("the coordinator cannot start a thread: {0}")]
    Thread(io::Error),
    #[error(transparent)]
    Archive(#[from] histone_archive::Error),
    #[error(transparent)]
    Pipeline(#[from] crate::pipeline::Error),
}

impl From<JobError> for Status {
    fn from(error: JobError) -> Self {
        let code = match error {
            JobError::Unknown(_) | JobError::Archive(histone_archive::Error::UnknownSample { .. }) => {
                tonic::Code::NotFound
            }
            JobError::TooMany => tonic::Code::ResourceExhausted,
            JobError::NotWaiting(_) | JobError::Pipeline(crate::pipeline::Error::Unfinished(_)) => {
                tonic::Code::FailedPrecondition
            }
            JobError::Upload(_) => tonic::Code::InvalidArgument,
            _ => tonic::Code::Internal,
        };
        Status::new(code, error.to_string())
    }
}

/// A job that has not ended.
struct Job {
    id: JobId,
    status: Arc<JobStatus>,
    spool: Arc<Spool>,
    /// Whether an upload, or the lack of one, has taken charge of it.
    claimed: AtomicBool,
    /// Held from reading the status to writing it, so that an older record never replaces a newer.
    saving: Mutex<()>,
}

impl Job {
    fn spool_error(&self, cause: io::Error) -> JobError {
        JobError::Spool { folder: self.spool.folder().into(), cause }
    }
}

#[derive(Default)]
struct Live {
    jobs: BTreeMap<u64, Arc<Job>>,
    last_id: u64,
}

/// All the jobs of a store. Every method may wait for the disk.
pub(crate) struct Jobs {
    current: Mutex<Current>,
    /// Held to create a job, to remove and to compact, so that a compaction misses no change.
    turn: Mutex<()>,
    cluster: Arc<Cluster>,
    spool_dir: PathBuf,
    spooled: Meter,
    spool_limit: u64,
    live: Mutex<Live>,
}

impl Jobs {
    /// Takes over the store's jobs, and carries on with those that had not ended.
    pub(crate) fn open(
        store: Store,
        pipeline: Pipeline,
        cluster: Arc<Cluster>,
        spool_dir: PathBuf,
        spool_limit: u64,
    ) -> Result<Arc<Self>, histone_archive::Error> {
        let records = store.notes(KEY_PREFIX)?;
        let (spooled, live) = (Meter::default(), Mutex::default());
        let (current, turn) = (Mutex::new(Current::new(store, pipeline)), Mutex::default());
        let jobs = Arc::new(Self { current, turn, cluster, spool_dir, spooled, spool_limit, live });
        for (key, record) in records {
            let Some(id) = key.last_chunk().map(|id| u64::from_be_bytes(*id)) else { continue };
            jobs.live.lock().last_id = id;
            jobs.recover(jobs.job(id, JobStatus::from_record(id, &record)));
        }
        Ok(jobs)
    }

    fn recover(self: &Arc<Self>, job: Arc<Job>) {
        let stood = job.status.job();
        match stood.state() {
            JobState::Uploading => {
                job.status.end_upload(Some("the coordinator stopped during the upload".into()))
            }
            JobState::Running => {}
            _ => return drop(job.spool.delete()),
        }
        tracing::info!(job = stood.id, from_sample = stood.samples_stored, "carrying on with a job");
        job.claimed.store(true, Ordering::Relaxed);
        job.status.update(|job| (job.coded_bytes, job.coded_bases, job.stored_bytes) = (0, 0, 0));
        self.live.lock().jobs.insert(stood.id, job.clone());
        let reader = job.spool.reopen(stood.samples_stored).map_err(|cause| job.spool_error(cause));
        if let Err(error) = reader.and_then(|reader| runner::spawn(self, &job, reader)) {
            self.end(&job, Some(error.to_string()));
        }
    }

    /// Records a new job, which waits for its upload.
    pub(crate) fn create(&self, replace: bool) -> Result<u64, JobError> {
        let _turn = self.turn.lock();
        let mut live = self.live.lock();
        if live.jobs.len() >= MAX_LIVE_JOBS {
            return Err(JobError::TooMany);
        }
        live.last_id += 1;
        let (id, state) = (live.last_id, JobState::Uploading.into());
        let created_unix_seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let job = v1::Job { id, state, replace, created_unix_seconds, ..Default::default() };
        let job = self.job(id, JobStatus::new(job, Vec::new()));
        self.save(&job, job.status.record())?;
        live.jobs.insert(id, job);
        Ok(id)
    }

    /// Fails a job unless its upload has begun.
    pub(crate) fn expire(&self, id: u64) {
        if let Ok(job) = self.claim(id) {
            self.end(&job, Some("its upload never began".into()));
        }
    }

    /// Runs a job while it receives its upload, and returns when that is safe on disk.
    pub(crate) fn upload(
        self: &Arc<Self>,
        id: u64,
        steps: impl FnMut() -> Option<UploadStep>,
    ) -> Result<v1::Job, JobError> {
        let job = self.claim(id)?;
        let ends = job.spool.create().map_err(|cause| job.spool_error(cause));
        let started = ends.and_then(|(writer, reader)| runner::spawn(self, &job, reader).map(|()| writer));
        let mut writer = started.inspect_err(|error| self.end(&job, Some(error.to_string())))?;
        let received = upload::receive(&job, steps, &mut writer);
        // The runner learns that the upload is over when the writer is dropped, and must find the reason then.
        job.status.end_upload(received.as_ref().err().map(JobError::to_string));
        let saved = self.checkpoint(&job);
        received.and(saved).map(|_| job.status.job())
    }

    /// How a job stands, whether or not it has ended.
    pub(crate) fn status(&self, id: u64) -> Result<Arc<JobStatus>, JobError> {
        if let Some(job) = self.live.lock().jobs.get(&id) {
            return Ok(job.status.clone());
        }
        let record = self.store().note(&key(id))?.ok_or(JobError::Unknown(id))?;
        Ok(Arc::new(JobStatus::from_record(id, &record)))
    }

    fn job(&self, id: u64, status: JobStatus) -> Arc<Job> {
        let spool = Spool::new(self.spool_dir.join(format!("job-{id}")), &self.spooled, self.spool_limit);
        let (claimed, saving) = Default::default();
        Arc::new(Job { id: JobId(id), status: Arc::new(status), spool, claimed, saving })
    }

    fn claim(&self, id: u64) -> Result<Arc<Job>, JobError> {
        let job = self.live.lock().jobs.get(&id).cloned();
        job.filter(|job| !job.claimed.swap(true, Ordering::Relaxed)).ok_or(JobError::NotWaiting(id))
    }

    /// Records how the job stands, and gives the number of samples that the record calls stored.
    fn checkpoint(&self, job: &Job) -> Result<u64, JobError> {
        let _saving = job.saving.lock();
        let record = job.status.record();
        let stored = record.job.as_ref().map_or(0, |job| job.samples_stored);
        self.save(job, record).map(|()| stored)
    }

    fn save(&self, job: &Job, record: WatchJobResponse) -> Result<(), JobError> {
        Ok(self
            .store()
            .write_notes(vec![Note { key: key(job.id.0), value: Some(record.encode_to_vec()) }])?)
    }

    /// Ends a job, which has failed if there is a `failure` or if its upload did.
    fn end(&self, job: &Job, failure: Option<String>) {
        let (id, ended) = (job.id.0, job.status.end(failure));
        job.spool.abandon();
        // If the disk is full, the record fits only once the spool has gone.
        let saved = self.checkpoint(job);
        let deleted = job.spool.delete().map_err(|cause| job.spool_error(cause));
        if let Err(error) = saved.or_else(|_| self.checkpoint(job)).and(deleted) {
            tracing::warn!(job = id, %error, "cannot clear up after a job");
        }
        self.live.lock().jobs.remove(&id);
        match ended.state() {
            JobState::Succeeded => {
                tracing::info!(job = id, samples = ended.samples_stored, "a job succeeded")
            }
            _ => tracing::warn!(job = id, reason = ?ended.failure, "a job failed"),
        }
    }
}

fn key(id: u64) -> Vec<u8> {
    [KEY_PREFIX, &id.to_be_bytes()].concat()
}
