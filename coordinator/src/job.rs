//! The life of a job, which is one request to add samples: creating it, running it, resuming it and ending
//! it.
//!
//! A job gets its samples in one of two ways:
//!
//! - An [`upload`] is split into pieces as it arrives, and queued on disk in a [`spool`].
//! - A job [`in_place`] has only a list of inputs, which the workers read and split themselves.
//!
//! Either way a [`runner`] thread feeds the pieces to the pipeline as they come. A [`partitioned`] job of
//! either kind is run in another way, since it must sketch all its samples before it codes any.
//!
//! The store keeps two notes for each job. Its *saved state* is its status as of the last checkpoint. Its
//! *stored count* is the number of its samples that are committed, and is written in the same commit as they
//! are. With the spool or the list, these are enough to resume the job after a restart.

mod control;
mod digest;
mod error;
mod in_place;
mod input_list;
mod partitioned;
mod runner;
mod split_feed;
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
use histone_archive::internal::Provenances;
use histone_jobs::{SPOOL_PREFIX, has_ended, notes};
use histone_pipeline::Pipeline;
use histone_proto::internal::v1::upload_request::Step as UploadStep;
use histone_proto::internal::v1::{self, CreateJobRequest, JobStage, JobState, WatchJobResponse};
use parking_lot::Mutex;

use self::control::Control;
pub(crate) use self::error::JobError;
use self::spool::{Spool, Writer};
pub(crate) use self::status::JobStatus;
use self::upkeep::OpenStore;
use crate::cluster::Cluster;
use crate::cluster::scheduler::JobId;
use crate::cluster::shared_storage::SharedStorage;
use crate::usage::UsageCounter;

/// How many ended jobs keep their saved state. It exceeds [`MAX_LIVE_JOBS`], so the job with the highest id
/// is always among those kept, and no id is used again after a restart.
const KEPT_JOBS: usize = if cfg!(test) { 3 } else { 1000 };

/// How many jobs may be live (not yet ended) at once. The limit bounds threads and memory, since each job
/// takes a few threads and a few pieces however small its share of the budget is.
const MAX_LIVE_JOBS: usize = 128;

/// How long after a job in place has ended its scratch objects are deleted a second time, to catch any that a
/// worker was still writing.
const SECOND_SWEEP_DELAY: Duration = Duration::from_secs(5);

/// A job that has not ended.
struct Job {
    id: JobId,
    status: Arc<JobStatus>,
    spool: Arc<Spool>,
    /// Set once by whichever comes first: the job's first upload, its start in place, its recovery after a
    /// restart, a cancellation or the upload timeout. That party must then run the job or end it.
    claimed: AtomicBool,
    is_in_place: AtomicBool,
    /// Locked from reading the status until it is written, so that an older state never replaces a newer one.
    saving: Mutex<()>,
    /// Set while an upload is cut off and the job waits for its client to reconnect: the spool's writer, and
    /// the time of the cut.
    parked: Mutex<Option<(Writer, Instant)>>,
    control: Mutex<Control>,
    /// Where its samples come from. It is not saved, so a restart loses it for those that were uploaded.
    provenances: Arc<Provenances>,
}

impl Job {
    fn spool_error(&self, cause: io::Error) -> JobError {
        JobError::Spool { folder: self.spool.folder().into(), cause }
    }
}

/// The jobs that have not ended, by id, and what is needed to number new jobs and forget old ones.
#[derive(Default)]
struct LiveJobs {
    jobs: BTreeMap<u64, Arc<Job>>,
    last_id: u64,
    /// The ids of the ended jobs that still have a saved state, in the order in which they ended.
    ended: VecDeque<u64>,
    /// The one partitioned job that may group and code its samples now.
    turn: Option<u64>,
    /// The `request_id` of each job that has one and is still listed, by the job's id.
    request_ids: BTreeMap<u64, u64>,
}

impl LiveJobs {
    /// The job that an earlier request with this `request_id` created.
    fn created_by(&self, request_id: u64) -> Option<u64> {
        self.request_ids.iter().find(|&(_, &other)| other == request_id).map(|(&id, _)| id)
    }

    fn note_request(&mut self, job: &v1::Job) {
        self.request_ids.extend((job.request_id != 0).then_some((job.id, job.request_id)));
    }
}

/// All the jobs of one store. Any method may block on the disk.
pub(crate) struct Jobs {
    current: Mutex<OpenStore>,
    /// The store's format version when it was last checked, so that an upgrade is reported only once.
    format_version: std::sync::atomic::AtomicU32,
    /// Locked to create a job, to remove samples and to compact, so that nothing changes during a compaction.
    upkeep_lock: Mutex<()>,
    /// Locked while a job in place is created and started, so that a repeated request waits for the first.
    submit_lock: Mutex<()>,
    cluster: Arc<Cluster>,
    spool_dir: PathBuf,
    /// The bytes in all spools that the runners have not read yet.
    spool_unread: UsageCounter,
    /// The bytes that all spools have on disk. Uploads are slowed when this passes `spool_limit`.
    spool_on_disk: UsageCounter,
    /// Counts the threads that run jobs.
    runners: UsageCounter,
    spool_limit: u64,
    /// `None` if the coordinator has no scratch location, and so takes no jobs in place.
    shared_storage: Option<Arc<SharedStorage>>,
    live: Mutex<LiveJobs>,
}

impl Jobs {
    /// Loads the store's jobs, and resumes those that had not ended.
    pub(crate) fn open(
        store: Store,
        pipeline: Pipeline,
        cluster: Arc<Cluster>,
        spool_dir: PathBuf,
        spool_limit: u64,
        shared_storage: Option<SharedStorage>,
    ) -> Result<Arc<Self>, histone_archive::Error> {
        let saved_states = notes::read_saved_states(&store)?;
        let (spool_unread, spool_on_disk, runners, live) = Default::default();
        let format_version = histone_archive::Destination::reader(&store).catalog().format_version().into();
        let (current, upkeep_lock) = (Mutex::new(OpenStore::new(store, pipeline)), Mutex::default());
        let jobs = Arc::new(Self {
            current,
            format_version,
            upkeep_lock,
            submit_lock: Mutex::default(),
            cluster,
            spool_dir,
            spool_unread,
            spool_on_disk,
            runners,
            spool_limit,
            shared_storage: shared_storage.map(Arc::new),
            live,
        });
        let saved: Vec<_> = saved_states
            .iter()
            .map(|(id, state)| jobs.job(*id, JobStatus::from_saved_state(*id, state)))
            .collect();
        // A job that has a plan keeps its turn, so this is settled before any runner starts.
        let planned = saved.iter().find(|job| !has_ended(&job.status.job()) && job.plan_path().exists());
        jobs.live.lock().turn = planned.map(|job| job.id.0);
        for job in saved {
            jobs.live.lock().last_id = job.id.0;
            jobs.recover(job);
        }
        jobs.sweep_scratch(None);
        Ok(jobs)
    }

    /// Takes over a job from an earlier process: resumes it, or deletes its spool if it had ended.
    fn recover(self: &Arc<Self>, job: Arc<Job>) {
        let saved = job.status.job();
        self.live.lock().note_request(&saved);
        match saved.state() {
            JobState::Uploading if saved.resumable => {}
            JobState::Uploading => {
                job.status.end_upload(Some("the coordinator stopped during the upload".into()))
            }
            JobState::Running => {}
            _ => {
                self.live.lock().ended.push_back(saved.id);
                return drop(job.spool.delete());
            }
        }
        job.claimed.store(true, Ordering::Relaxed);
        job.status.update(|job| (job.coded_bytes, job.coded_bases, job.stored_bytes) = (0, 0, 0));
        self.live.lock().jobs.insert(saved.id, job.clone());
        if let Err(error) = self.resume(&job) {
            self.end(&job, Some(error.to_string()));
        }
    }

    /// Starts the runner of a recovered job at its first sample that is not committed.
    fn resume(self: &Arc<Self>, job: &Arc<Job>) -> Result<(), JobError> {
        let saved = job.status.job();
        // A partitioned job stores its samples out of order, and works out which from its plan.
        let first = match saved.partitioning {
            Some(_) => 0,
            None => saved.samples_stored.max(notes::read_stored_count(&self.store(), saved.id)?),
        };
        tracing::info!(job = saved.id, from_sample = first, "carrying on with a job");
        job.status.update(|job| job.samples_stored = first);
        if job.list_path().exists() {
            // A failure here means that the coordinator stopped before it confirmed the list of inputs. The
            // client never got the job's id, so the job is not run.
            return if saved.failure.is_empty() { self.run_in_place(job) } else { Err(JobError::CutOff) };
        }
        let reader = if saved.state() == JobState::Uploading {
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

    /// Creates and saves a job that waits for its upload, and returns its id. A repeated request gets the id
    /// of the job that it created before.
    pub(crate) fn create(&self, request: CreateJobRequest) -> Result<u64, JobError> {
        let (_upkeep, CreateJobRequest { replace, resumable, mut partitioning, request_id }) =
            (self.upkeep_lock.lock(), request);
        if partitioning.is_none() && self.reader().partitions()?.is_partitioned() {
            partitioning = Some(Default::default());
        }
        let stage = if partitioning.is_some() { JobStage::Sketching } else { JobStage::Unspecified }.into();
        let mut live = self.live.lock();
        if let Some(id) = live.created_by(request_id) {
            return Ok(id);
        }
        if live.jobs.len() >= MAX_LIVE_JOBS {
            return Err(JobError::TooMany);
        }
        live.last_id += 1;
        let (id, state) = (live.last_id, JobState::Uploading.into());
        let created_unix_seconds = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let job = v1::Job {
            id,
            state,
            replace,
            resumable,
            created_unix_seconds,
            partitioning,
            stage,
            request_id,
            ..Default::default()
        };
        let job = self.job(id, JobStatus::new(job, Vec::new()));
        self.save(&job, job.status.saved_state())?;
        live.note_request(&job.status.job());
        live.jobs.insert(id, job);
        Ok(id)
    }

    /// Fails a job whose upload has not begun. Any other job is left alone.
    pub(crate) fn expire(&self, id: u64) {
        if let Ok(job) = self.claim(id) {
            self.end(&job, Some("its upload never began".into()));
        }
    }

    /// Receives a job's upload while the job runs, and returns once the upload is safe on disk.
    ///
    /// `first_sample` is 0, or the number of whole samples already received if this resumes an upload.
    /// `steps` gives the upload's messages, and `None` if the connection is lost.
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
        // The runner learns that the upload is over when `writer` is dropped, so any failure must be in the
        // status before then.
        job.status.end_upload(received.as_ref().err().map(JobError::to_string));
        let saved = self.checkpoint(&job);
        received.and(saved).map(|_| job.status.job())
    }

    /// Returns the job and its spool's writer. A first upload creates the spool and starts the runner. A
    /// resumed upload takes the parked writer, provided that it starts at the sample that the writer expects.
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

    /// The status of a job, whether or not it has ended.
    pub(crate) fn status(&self, id: u64) -> Result<Arc<JobStatus>, JobError> {
        if let Some(job) = self.live.lock().jobs.get(&id) {
            return Ok(job.status.clone());
        }
        let saved_state = notes::read_saved_state(&self.store(), id)?.ok_or(JobError::Unknown(id))?;
        Ok(Arc::new(JobStatus::from_saved_state(id, &saved_state)))
    }

    /// How many jobs have not ended, and how many bytes of their spools are not yet planned.
    pub(crate) fn backlog(&self) -> (usize, u64) {
        (self.live.lock().jobs.len(), self.spool_unread.total())
    }

    /// How many inputs of all the jobs in place are not stored yet.
    pub(crate) fn inputs_left(&self) -> u64 {
        let live: Vec<_> = self.live.lock().jobs.values().cloned().collect();
        let in_place =
            live.iter().filter(|job| job.is_in_place.load(Ordering::Relaxed)).map(|job| job.status.job());
        in_place.map(|job| job.samples_received.saturating_sub(job.samples_stored)).sum()
    }

    fn job(&self, id: u64, status: JobStatus) -> Arc<Job> {
        let spool = Spool::new(
            self.spool_dir.join(format!("{SPOOL_PREFIX}{id}")),
            &self.spool_unread,
            &self.spool_on_disk,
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
            provenances: self.store().provenances(),
        })
    }

    /// Takes responsibility for running or ending a job. Fails if it is claimed already, or has ended.
    fn claim(&self, id: u64) -> Result<Arc<Job>, JobError> {
        let job = self.live.lock().jobs.get(&id).cloned();
        job.filter(|job| !job.claimed.swap(true, Ordering::Relaxed)).ok_or(JobError::NotWaiting(id))
    }

    /// Saves the job's current state, and returns how many samples that state counts as stored.
    fn checkpoint(&self, job: &Job) -> Result<u64, JobError> {
        let _saving = job.saving.lock();
        let saved_state = job.status.saved_state();
        let stored = saved_state.job.as_ref().map_or(0, |job| job.samples_stored);
        self.save(job, saved_state).map(|()| stored)
    }

    fn save(&self, job: &Job, saved_state: WatchJobResponse) -> Result<(), JobError> {
        Ok(self.store().write_notes(vec![notes::saved_state(job.id.0, Some(&saved_state))])?)
    }

    /// Deletes the scratch objects of the jobs that have ended, and of the job that is `ending` now.
    fn sweep_scratch(&self, ending: Option<u64>) {
        if let Some(shared_storage) = &self.shared_storage {
            shared_storage.sweep(|id| Some(id) != ending && self.live.lock().jobs.contains_key(&id));
        }
    }

    /// Ends a job, saves its final state and deletes its spool. The job has failed if `failure` gives a
    /// reason, or if its upload failed.
    fn end(&self, job: &Job, failure: Option<String>) {
        if job.is_in_place.load(Ordering::Relaxed) {
            self.sweep_scratch(Some(job.id.0));
            // A worker may have been writing when its lease was revoked.
            let (shared_storage, id) = (self.shared_storage.clone(), job.id.0);
            let _ = std::thread::Builder::new().spawn(move || {
                std::thread::sleep(SECOND_SWEEP_DELAY);
                shared_storage.inspect(|shared_storage| shared_storage.sweep(|other| other != id));
            });
        }
        let is_cancelled = failure.is_some() && job.is_cancelled();
        let (id, ended) =
            (job.id.0, if is_cancelled { job.status.cancel() } else { job.status.end(failure) });
        job.spool.abandon();
        // On a full disk the state may fit only once the spool is deleted, so a failed save is tried again
        // then.
        let saved = self.checkpoint(job);
        let deleted = job.spool.delete().map_err(|cause| job.spool_error(cause));
        if let Err(error) = saved.or_else(|_| self.checkpoint(job)).and_then(|_| self.forget(id)).and(deleted)
        {
            tracing::warn!(job = id, %error, "cannot clear up after a job");
        }
        let mut live = self.live.lock();
        live.jobs.remove(&id);
        live.turn.take_if(|&mut turn| turn == id);
        drop(live);
        match ended.state() {
            JobState::Succeeded => {
                tracing::info!(job = id, samples = ended.samples_stored, "a job succeeded")
            }
            JobState::Cancelled => tracing::info!(job = id, "a job was cancelled"),
            _ => tracing::warn!(job = id, reason = ?ended.failure, "a job failed"),
        }
    }
}
