//! Jobs: their records in the store, their uploads, and the threads that run them.
//!
//! An [`upload`] is split as it arrives and written to a [`spool`]. The job's [`runner`] feeds the pipeline
//! from that spool at the same time. A job's stored count says how many of its samples are committed, which with
//! the spool is all that it takes to carry on after a restart.

mod control;
mod error;
mod in_place;
mod list;
mod notes;
mod record;
mod runner;
mod splits;
mod spool;
mod status;
mod upkeep;
mod upload;

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

use histone_archive::Store;
use histone_pipeline::Pipeline;
use histone_proto::v1::upload_request::Step as UploadStep;
use histone_proto::v1::{self, JobState, WatchJobResponse};
use parking_lot::Mutex;

use self::control::Control;
pub(crate) use self::error::JobError;
use self::spool::{Spool, Writer};
pub(crate) use self::status::JobStatus;
use self::upkeep::Current;
pub use self::upkeep::{compact, compact_with};
use crate::cluster::Cluster;
use crate::meter::Meter;
use crate::scheduler::JobId;
use crate::site::Sharing;

/// How many ended jobs keep their records. It exceeds [`MAX_LIVE_JOBS`], so the highest id is always kept.
const KEPT_JOBS: usize = if cfg!(test) { 3 } else { 1000 };

/// The folder, in the store's, that holds the spools.
pub(crate) const SPOOL_FOLDER: &str = "spool";

/// Each job takes a few threads and a few pieces of memory, however many there are.
const MAX_LIVE_JOBS: usize = 128;

/// How long after a job in place has ended its objects are deleted once more.
const LATE_WRITES: Duration = Duration::from_secs(5);

/// A job that has not ended.
struct Job {
    id: JobId,
    status: Arc<JobStatus>,
    spool: Arc<Spool>,
    /// Whether an upload, or the lack of one, has taken charge of it.
    claimed: AtomicBool,
    is_in_place: AtomicBool,
    /// Held from reading the status to writing it, so that an older record never replaces a newer.
    saving: Mutex<()>,
    /// The spool's writer while the job waits for its client to come back, and since when.
    parked: Mutex<Option<(Writer, Instant)>>,
    control: Mutex<Control>,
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
    /// The jobs that have records and have ended, in the order that they did.
    ended: VecDeque<u64>,
}

/// All the jobs of a store. Every method may wait for the disk.
pub(crate) struct Jobs {
    current: Mutex<Current>,
    /// That of the store when its user was last told.
    format_version: std::sync::atomic::AtomicU32,
    /// Held to create a job, to remove and to compact, so that a compaction misses no change.
    turn: Mutex<()>,
    cluster: Arc<Cluster>,
    spool_dir: PathBuf,
    spooled: Meter,
    spool_kept: Meter,
    /// Counts the threads that run jobs.
    runners: Meter,
    spool_limit: u64,
    sharing: Option<Arc<Sharing>>,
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
        sharing: Option<Sharing>,
    ) -> Result<Arc<Self>, histone_archive::Error> {
        let records = notes::read_records(&store)?;
        let (spooled, spool_kept, runners, live) = Default::default();
        let format_version = histone_archive::Destination::reader(&store).catalog().format_version().into();
        let (current, turn) = (Mutex::new(Current::new(store, pipeline)), Mutex::default());
        let jobs = Arc::new(Self {
            current,
            format_version,
            turn,
            cluster,
            spool_dir,
            spooled,
            spool_kept,
            runners,
            spool_limit,
            sharing: sharing.map(Arc::new),
            live,
        });
        for (id, record) in records {
            jobs.live.lock().last_id = id;
            jobs.recover(jobs.job(id, JobStatus::from_record(id, &record)));
        }
        jobs.sweep_scratch(None);
        Ok(jobs)
    }

    fn recover(self: &Arc<Self>, job: Arc<Job>) {
        let stood = job.status.job();
        match stood.state() {
            JobState::Uploading if stood.resumable => {}
            JobState::Uploading => {
                job.status.end_upload(Some("the coordinator stopped during the upload".into()))
            }
            JobState::Running => {}
            _ => {
                self.live.lock().ended.push_back(stood.id);
                return drop(job.spool.delete());
            }
        }
        job.claimed.store(true, Ordering::Relaxed);
        job.status.update(|job| (job.coded_bytes, job.coded_bases, job.stored_bytes) = (0, 0, 0));
        self.live.lock().jobs.insert(stood.id, job.clone());
        if let Err(error) = self.carry_on(&job) {
            self.end(&job, Some(error.to_string()));
        }
    }

    fn carry_on(self: &Arc<Self>, job: &Arc<Job>) -> Result<(), JobError> {
        let stood = job.status.job();
        let first = stood.samples_stored.max(notes::read_stored_count(&self.store(), stood.id)?);
        tracing::info!(job = stood.id, from_sample = first, "carrying on with a job");
        job.status.update(|job| job.samples_stored = first);
        if job.list_path().exists() {
            // One that was cut off before it was recorded has no input that its client counts on.
            return if stood.failure.is_empty() { self.run_in_place(job) } else { Err(JobError::CutOff) };
        }
        let reader = if stood.state() == JobState::Uploading {
            job.spool.resume(first).map(|(writer, reader)| {
                job.status.update(|job| job.samples_received = writer.samples());
                job.park(writer);
                reader
            })
        } else {
            job.spool.reopen(first)
        };
        runner::spawn_on_spool(self, job, reader.map_err(|cause| job.spool_error(cause))?)
    }

    /// Records a new job, which waits for its upload.
    pub(crate) fn create(&self, replace: bool, resumable: bool) -> Result<u64, JobError> {
        let _turn = self.turn.lock();
        let mut live = self.live.lock();
        if live.jobs.len() >= MAX_LIVE_JOBS {
            return Err(JobError::TooMany);
        }
        live.last_id += 1;
        let (id, state) = (live.last_id, JobState::Uploading.into());
        let created_unix_seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let job = v1::Job { id, state, replace, resumable, created_unix_seconds, ..Default::default() };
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
        first_sample: u64,
        steps: impl FnMut() -> Option<UploadStep> + Send + 'static,
    ) -> Result<v1::Job, JobError> {
        let (job, mut writer) = self.admit(id, first_sample)?;
        let memory = self.current.lock().pipeline.budget().memory() as usize / 4;
        let memory = memory / self.live.lock().jobs.len().max(1);
        let received = upload::receive(&job, steps, &mut writer, memory);
        if matches!(received, Err(JobError::CutOff)) && job.status.job().resumable {
            tracing::info!(job = id, "an upload was cut off; waiting for its client");
            job.park(writer);
            return Err(JobError::CutOff);
        }
        // The runner learns that the upload is over when the writer is dropped, and must find the reason then.
        job.status.end_upload(received.as_ref().err().map(JobError::to_string));
        let saved = self.checkpoint(&job);
        received.and(saved).map(|_| job.status.job())
    }

    /// Starts a job for its first upload, or takes up where an earlier one was cut off.
    fn admit(self: &Arc<Self>, id: u64, first_sample: u64) -> Result<(Arc<Job>, Writer), JobError> {
        let job = self.live.lock().jobs.get(&id).cloned();
        let job = job
            .filter(|job| job.status.job().state() == JobState::Uploading)
            .ok_or(JobError::NotWaiting(id))?;
        if first_sample > 0 || self.claim(id).is_err() {
            let parked = job.parked.lock().take_if(|(writer, _)| writer.samples() == first_sample);
            let (writer, _) = parked.ok_or(JobError::OutOfStep(id))?;
            tracing::info!(job = id, from_sample = first_sample, "an upload resumes");
            return Ok((job, writer));
        }
        let ends = job.spool.create().map_err(|cause| job.spool_error(cause));
        let started =
            ends.and_then(|(writer, reader)| runner::spawn_on_spool(self, &job, reader).map(|()| writer));
        let writer = started.inspect_err(|error| self.end(&job, Some(error.to_string())))?;
        Ok((job, writer))
    }

    /// How a job stands, whether or not it has ended.
    pub(crate) fn status(&self, id: u64) -> Result<Arc<JobStatus>, JobError> {
        if let Some(job) = self.live.lock().jobs.get(&id) {
            return Ok(job.status.clone());
        }
        let record = notes::read_record(&self.store(), id)?.ok_or(JobError::Unknown(id))?;
        Ok(Arc::new(JobStatus::from_record(id, &record)))
    }

    /// How many jobs have not ended, and how many bytes of their spools are not yet planned.
    pub(crate) fn backlog(&self) -> (usize, u64) {
        (self.live.lock().jobs.len(), self.spooled.bytes())
    }

    /// How many inputs of jobs in place are not stored yet.
    pub(crate) fn inputs_left(&self) -> u64 {
        let live: Vec<_> = self.live.lock().jobs.values().cloned().collect();
        let in_place =
            live.iter().filter(|job| job.is_in_place.load(Ordering::Relaxed)).map(|job| job.status.job());
        in_place.map(|job| job.samples_received.saturating_sub(job.samples_stored)).sum()
    }

    fn job(&self, id: u64, status: JobStatus) -> Arc<Job> {
        let spool = Spool::new(
            self.spool_dir.join(format!("job-{id}")),
            &self.spooled,
            &self.spool_kept,
            self.spool_limit,
        );
        let (claimed, is_in_place, saving, parked, control) = Default::default();
        Arc::new(Job {
            id: JobId(id),
            status: Arc::new(status),
            spool,
            claimed,
            is_in_place,
            saving,
            parked,
            control,
        })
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
        Ok(self.store().write_notes(vec![notes::record(job.id.0, Some(&record))])?)
    }

    /// Deletes the objects of the jobs that have ended, and of one that is `ending`.
    fn sweep_scratch(&self, ending: Option<u64>) {
        if let Some(sharing) = &self.sharing {
            sharing.sweep(|id| Some(id) != ending && self.live.lock().jobs.contains_key(&id));
        }
    }

    /// Ends a job, which has failed if there is a `failure` or if its upload did.
    fn end(&self, job: &Job, failure: Option<String>) {
        if job.is_in_place.load(Ordering::Relaxed) {
            self.sweep_scratch(Some(job.id.0));
            // A worker may have been writing when its lease was revoked.
            let (sharing, id) = (self.sharing.clone(), job.id.0);
            let _ = std::thread::Builder::new().spawn(move || {
                std::thread::sleep(LATE_WRITES);
                sharing.inspect(|sharing| sharing.sweep(|other| other != id));
            });
        }
        let is_cancelled = failure.is_some() && job.is_cancelled();
        let (id, ended) =
            (job.id.0, if is_cancelled { job.status.cancel() } else { job.status.end(failure) });
        job.spool.abandon();
        // If the disk is full, the record fits only once the spool has gone.
        let saved = self.checkpoint(job);
        let deleted = job.spool.delete().map_err(|cause| job.spool_error(cause));
        if let Err(error) = saved.or_else(|_| self.checkpoint(job)).and_then(|_| self.forget(id)).and(deleted)
        {
            tracing::warn!(job = id, %error, "cannot clear up after a job");
        }
        self.live.lock().jobs.remove(&id);
        match ended.state() {
            JobState::Succeeded => {
                tracing::info!(job = id, samples = ended.samples_stored, "a job succeeded")
            }
            JobState::Cancelled => tracing::info!(job = id, "a job was cancelled"),
            _ => tracing::warn!(job = id, reason = ?ended.failure, "a job failed"),
        }
    }
}
