//! Runs a partitioned job in this process, several tasks at a time.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use histone_archive::Note;
use histone_archive::internal::metadata::Change;
use histone_reader::internal::During;
use histone_storage::AtomicFile;

use super::{Base, BaseCache, JobPlan, Schedule, TaskContext, code_partition, sketch_all};
use crate::execute::contain;
use crate::{Error, Event, Observer, Pipeline, Result, SampleInput};

/// The file, in a store's folder, that has the plan of an `add` that has not ended.
pub const PLAN_FILE: &str = "partition-plan";

/// The warning for a partitioned job on an archive that has samples in no partition.
pub const UNPARTITIONED_WARNING: &str = "the new samples will share no sequence with those that are in no partition; \
     `histone compact --recode --partition` groups them all together";

/// How a job's samples are divided into partitions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Grouping {
    /// By similarity if the archive has partitions, and otherwise not at all.
    #[default]
    AsArchive,
    /// By similarity, in partitions of about this many bases or of the default size.
    BySimilarity(Option<u64>),
    /// They are one task of a plan that was made elsewhere, and the archive has its parent. For each input, this
    /// has its landmark, or no bytes.
    OneTask(Vec<Vec<u8>>),
}

/// How a job adds its inputs.
#[derive(Clone, Default)]
pub struct JobOptions {
    /// Whether its samples may take the place of those with the same names.
    pub replace: bool,
    /// Whether and how the job is partitioned.
    pub grouping: Grouping,
    /// Where to keep the plan, so that the same job can go on after an interruption.
    pub plan_file: Option<PathBuf>,
    /// A change to the metadata. It is made first, so that a sample has its row as soon as it is committed.
    pub metadata: Option<Change>,
}

impl Pipeline {
    /// Whether a job with this `grouping` would be partitioned.
    #[doc(hidden)]
    pub fn is_partitioned(&self, grouping: &Grouping) -> Result<bool> {
        Ok(*grouping != Grouping::AsArchive || self.destination.reader().partitions()?.is_partitioned())
    }

    /// Adds `inputs` partition by partition. If one cannot be read, that is found before anything is committed.
    pub(crate) fn run_partitioned(
        &self,
        mut inputs: Vec<SampleInput>,
        options: JobOptions,
        observer: Observer,
    ) -> Result<()> {
        let (archive, JobOptions { replace, grouping, plan_file, .. }) = (self.destination.reader(), options);
        let sketched = match grouping {
            Grouping::OneTask(_) => Vec::new(),
            _ => sketch_all(&mut inputs, self.budget, &self.spill_dir, &observer)?,
        };
        let names: Vec<_> = inputs.iter().map(|input| &input.header.name[..]).collect();
        let contents: Vec<_> = sketched.iter().map(|sketched| sketched.content).collect();
        let mut plan = match grouping {
            Grouping::AsArchive => JobPlan::new(&archive, &names, sketched, replace, None, &observer)?,
            Grouping::BySimilarity(size) => {
                JobPlan::new(&archive, &names, sketched, replace, size, &observer)?
            }
            Grouping::OneTask(landmarks) => {
                JobPlan::of_one_task(&archive, names.iter().copied().zip(landmarks).collect())?
            }
        };
        if let Some(path) = &plan_file {
            // The saved plan identifies each input by its name and its hash, so a file that has changed since is
            // planned anew.
            let keys = names
                .iter()
                .zip(&contents)
                .map(|(name, content)| [name, &content.hash.to_le_bytes()[..]].concat());
            let keys: Vec<_> = keys.collect();
            plan = resume_or_save(path, plan, &keys.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        }
        let is_sketched = !contents.is_empty();
        if is_sketched {
            let input_bytes = plan.inputs().into_iter().map(|input| contents[input as usize].bytes).sum();
            observer(Event::Planned { partitions: plan.tasks.len() as u64, input_bytes });
        }
        let schedule = Schedule::new(self.destination.clone(), plan, &names, replace, |_| false)?;
        // The inputs' bytes and warnings have been reported once, if they were sketched.
        let without_repeats = move |event| match event {
            Event::Read { .. } | Event::Split { .. } | Event::Warning { .. } if is_sketched => {}
            event => observer(event),
        };
        let context = TaskContext::local(self.budget, self.spill_dir.clone(), Arc::new(without_repeats));
        run_tasks(schedule, inputs, &context, |_| Vec::new())?;
        Ok(plan_file.map_or(Ok(()), |path| std::fs::remove_file(&path).during("delete", &path))?)
    }
}

/// The plan that an interrupted job left at `path`, if it has all the inputs that `new` has. Otherwise saves `new`.
fn resume_or_save(path: &Path, new: JobPlan, names: &[&[u8]]) -> Result<JobPlan> {
    if let Some(mut saved) = std::fs::read(path).ok().and_then(|bytes| JobPlan::from_bytes(&bytes, names)) {
        let wanted = new.inputs();
        saved
            .tasks
            .iter_mut()
            .for_each(|task| task.inputs.retain(|input| wanted.binary_search(input).is_ok()));
        if saved.inputs() == wanted {
            return Ok(saved);
        }
    }
    let save = || {
        AtomicFile::sweep(path)?;
        let mut file = AtomicFile::create(path, true)?;
        file.write_all(&new.to_bytes(names)).during("write", path)?;
        Ok::<_, histone_archive::Error>(file.finish()?)
    };
    Ok(save().map(|()| new)?)
}

/// Runs and commits the remaining tasks of `schedule`. `notes` gives what to commit with each task.
///
/// The context's budget is divided into equal *shares*, and each running task has some. Each task has a thread that
/// mostly waits, since the work is done on rayon's pool. The calling thread, which must not be the pool's, commits.
pub fn run_tasks(
    mut schedule: Schedule,
    inputs: Vec<SampleInput>,
    context: &TaskContext,
    notes: impl Fn(usize) -> Vec<Note>,
) -> Result<()> {
    let mut inputs: Vec<_> = inputs.into_iter().map(Some).collect();
    let (bases, all_shares, (sender, results)) =
        (BaseCache::default(), context.budget.shares(), crossbeam_channel::unbounded());
    std::thread::scope(|scope| {
        let mut free_shares = all_shares;
        let mut run = || {
            while !schedule.is_finished() {
                while free_shares > 0 && schedule.ready() > 0 {
                    let shares = (free_shares / schedule.ready()).clamp(1, crate::Budget::MAX_TASK_SHARES);
                    let (task, list) = schedule.start_next()?.expect("one is ready");
                    let own = schedule.plan().tasks[task].inputs.iter();
                    let own: Vec<_> = own.filter_map(|&input| inputs[input as usize].take()).collect();
                    let context = TaskContext { budget: context.budget.share(shares), ..context.clone() };
                    let (bases, sender) = (&bases, sender.clone());
                    let code = move || {
                        let coded = contain(|| {
                            let base = bases
                                .get(list.key(), || Base::new(&list, context.budget, &context.temp_dir))?;
                            code_partition(&base, own, &context)
                        });
                        // The receiver outlives this thread.
                        let _ = sender.send((
                            task,
                            list,
                            shares,
                            coded.unwrap_or_else(|panic| Err(Error::Task(panic.to_string()))),
                        ));
                    };
                    let started =
                        std::thread::Builder::new().name("partition".into()).spawn_scoped(scope, code);
                    started.map_err(|cause| Error::Task(format!("cannot start a thread: {cause}")))?;
                    free_shares -= shares;
                }
                let (task, list, shares, coded) = results.recv().expect("this thread has a sender");
                let coded = coded.map_err(|error| match error {
                    Error::Task(reason) => Error::Task(format!("{}: {reason}", schedule.plan().name(task))),
                    other => other,
                })?;
                schedule.commit(task, &list, coded, notes(task), &context.observer)?;
                free_shares += shares;
            }
            Ok(())
        };
        run().inspect_err(|_| context.is_cancelled.store(true, Relaxed))
    })
}
