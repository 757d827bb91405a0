//! Runs a *partitioned* job: one whose samples are grouped by similarity, and coded as one task for each group.
//!
//! Every input is sketched first. The sketches give a plan, which is saved in the job's folder. Each task is then
//! committed with a *done mark*, so after a restart the job goes on with the same plan and repeats no task.
//!
//! - For a job in place, workers do the [`sketching`], and each task is one of the [`leases`].
//! - For an [`uploaded`] job the coordinator has the sequence, so it sketches and plans, and workers code chunks.
//!
//! A plan depends on what the archive has. So partitioned jobs take turns, from their grouping to their end.

mod leases;
mod plan_file;
mod progress;
mod sketching;
mod uploaded;

use std::fs::File;
use std::io::{self, BufReader};
use std::sync::Arc;
use std::time::Duration;

use histone_jobs::notes;
use histone_pipeline::internal::{JobPlan, Schedule, Sketched, UNPARTITIONED_WARNING};
use histone_proto::internal::v1::{JobStage, NoticeKind};
use histone_sequence::ContentDigest;

use self::plan_file::SavedPlan;
use self::progress::Progress;
pub(super) use self::uploaded::run_uploaded;
use super::input_list::read_input;
use super::{Job, JobError, Jobs};
use crate::cluster::shared_storage::JobScratch;

/// How often a waiting job checks whether it must stop, has its turn, or has more workers. A result wakes it at once,
/// so a shorter time would only cost more CPU.
const POLL: Duration = Duration::from_millis(100);

/// One run of a partitioned job, which lasts until the job ends or the coordinator stops.
struct Run<'a> {
    jobs: &'a Jobs,
    job: &'a Job,
    progress: Arc<Progress>,
}

/// Runs a partitioned job in place, whose inputs are in `list`.
pub(super) fn run_in_place(
    jobs: &Jobs,
    job: &Job,
    mut list: BufReader<File>,
    job_scratch: Arc<JobScratch>,
) -> Result<(), JobError> {
    let inputs = std::iter::from_fn(|| read_input(&mut list).transpose());
    let inputs: Vec<_> = inputs.collect::<io::Result<_>>().map_err(|cause| job.spool_error(cause))?;
    // Dropping this withdraws the job's leases, however the run ends.
    let _executor = jobs.cluster.executor(job.id, None);
    let run = Run::new(jobs, job);
    let names: Vec<_> = inputs.iter().map(|input| &input.spec.name[..]).collect();
    let (schedule, contents) = run.schedule(&names, || run.sketch_on_workers(&inputs, &job_scratch))?;
    run.lease_partitions(schedule, &inputs, &contents, &job_scratch)
}

impl<'a> Run<'a> {
    fn new(jobs: &'a Jobs, job: &'a Job) -> Self {
        Self { jobs, job, progress: Progress::start(job.status.clone()).into() }
    }

    /// The job's remaining tasks, and the content of each input. `sketch` is called unless the job has a plan.
    fn schedule(
        &self,
        names: &[&[u8]],
        sketch: impl FnOnce() -> Result<Vec<Sketched>, JobError>,
    ) -> Result<(Schedule, Vec<ContentDigest>), JobError> {
        let Self { jobs, job, progress } = self;
        let SavedPlan { plan, contents } = match SavedPlan::read(job, names)? {
            Some(saved) => saved,
            None => self.plan(names, sketch()?)?,
        };
        let (store, replace) = (jobs.store(), job.status.job().replace);
        let done = notes::read_done_marks(&store, job.id.0)?;
        let is_done = |task| done.contains(&task);
        progress.start_coding(&plan, &contents, is_done);
        let schedule = Schedule::new(Arc::new(store), plan, names, replace, is_done)?;
        // This keeps the inputs' warnings, which a later run would not see again.
        jobs.checkpoint(job)?;
        Ok((schedule, contents))
    }

    /// Waits for the job's turn, groups its samples, and saves the plan.
    fn plan(&self, names: &[&[u8]], sketched: Vec<Sketched>) -> Result<SavedPlan, JobError> {
        self.progress.enter(JobStage::Queued);
        while !self.take_turn() {
            self.job.check_halt()?;
            std::thread::sleep(POLL);
        }
        self.progress.enter(JobStage::Grouping);
        let (status, observer) = (self.job.status.job(), self.progress.observer());
        let size = status.partitioning.and_then(|asked| asked.size());
        let contents = sketched.iter().map(|sketched| sketched.content).collect();
        let archive = self.jobs.reader();
        if archive.partitions()?.samples(0).next().is_some() {
            self.job.status.notify(NoticeKind::Warning, b"the store".into(), UNPARTITIONED_WARNING.into());
        }
        let plan = JobPlan::new(&archive, names, sketched, status.replace, size, &observer)?;
        let saved = SavedPlan { plan, contents };
        saved.write(self.job, names).map(|()| saved)
    }

    /// Takes the turn, unless another job has it or an older one is waiting for it. A job that replaces samples also
    /// lets an older such job finish sketching, so that the newer content is what stays.
    fn take_turn(&self) -> bool {
        let replaces = self.job.status.job().replace;
        let (mut live, id) = (self.jobs.live.lock(), self.job.id.0);
        let is_first =
            live.jobs.range(..id).map(|(_, older)| older.status.job()).all(|older| match older.stage() {
                JobStage::Queued => false,
                JobStage::Sketching => !(replaces && older.replace),
                _ => true,
            });
        is_first && *live.turn.get_or_insert(id) == id
    }
}
