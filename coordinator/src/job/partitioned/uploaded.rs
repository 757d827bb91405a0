//! Runs a partitioned job whose samples are uploaded.
//!
//! A spool can be read only in order, and tasks read their inputs in another. So the pieces are copied to a temporary
//! file as they are sketched. The spool stays whole until the job ends, and a restart copies it again.

use std::sync::Arc;

use histone_jobs::notes;
use histone_pipeline::internal::{PieceFile, Sketched, Step, TaskContext, run_tasks, sketch_input};
use histone_pipeline::{self as pipeline, Observer, SampleInput};
use histone_proto::RESUME_TIMEOUT;

use super::{POLL, Run};
use crate::job::runner::{Feed, Next};
use crate::job::{Job, JobError, Jobs};

/// Sketches the samples of `steps` as they arrive. Then plans each partition here, and has workers code the chunks.
pub(in crate::job) fn run_uploaded(jobs: &Jobs, job: &Job, steps: impl Feed) -> Result<(), JobError> {
    let run = Run::new(jobs, job);
    let (inputs, sketched) = run.receive(steps)?;
    let names: Vec<_> = inputs.iter().map(|input| &input.header.name[..]).collect();
    let (schedule, _) = run.schedule(&names, || Ok(sketched))?;
    let context = TaskContext {
        budget: jobs.current.lock().pipeline.budget(),
        temp_dir: jobs.spool_dir.clone(),
        executor: Some(jobs.cluster.executor(job.id, None)),
        is_cancelled: job.halt_flag(),
        observer: run.progress.observer(),
    };
    Ok(run_tasks(schedule, inputs, &context, |task| vec![notes::done_mark(job.id.0, task, true)])?)
}

impl Run<'_> {
    /// Reads the whole upload. Returns its samples and, unless the job has a plan already, their sketches.
    fn receive(&self, mut steps: impl Feed) -> Result<(Vec<SampleInput>, Vec<Sketched>), JobError> {
        let (job, pieces) = (self.job, PieceFile::new(&self.jobs.spool_dir)?);
        let (has_plan, silent) = (job.plan_path().exists(), Arc::new(drop) as Observer);
        let (mut inputs, mut sketched, mut open) = (Vec::new(), Vec::new(), None);
        loop {
            job.check_halt()?;
            match (steps.next(job, POLL)?, &mut open) {
                (Next::Step(Step::Begin(spec)), None) => open = Some((spec, Vec::new())),
                (Next::Step(Step::Piece(piece)), Some((_, ranges))) => {
                    ranges.push(pieces.append(piece.piece())?)
                }
                (Next::Step(Step::End(content)), Some((spec, ranges))) => {
                    let input =
                        || SampleInput::from_pieces(spec.clone(), pieces.clone(), ranges.clone(), content);
                    if !has_plan {
                        sketched.push(sketch_input(input(), &silent, |_| job.check_halt())?);
                        self.progress.add_sketch();
                    }
                    inputs.push(input());
                    open = None;
                }
                (Next::Idle, _) => job.expire_parked_upload(RESUME_TIMEOUT),
                (Next::End, _) => break,
                _ => return Err(pipeline::Error::Malformed("its steps are out of order").into()),
            }
        }
        // Other samples would give another plan, so an upload that failed stores nothing.
        match job.status.job() {
            status if !status.failure.is_empty() => Err(JobError::Upload(status.failure)),
            status if status.samples_received != inputs.len() as u64 => {
                Err(JobError::Upload("its spool has lost samples".into()))
            }
            _ => Ok((inputs, sketched)),
        }
    }
}
