//! Keeps track of a partitioned job: which tasks may start, what each starts from, and which are committed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use histone_archive::internal::PartitionCommit;
use histone_archive::{Destination, Note, Reader};
use histone_reader::internal::{PartitionId, Partitions};
use rustc_hash::{FxHashMap, FxHashSet};
use xxhash_rust::xxh3::xxh3_128;

use super::{BaseChunk, BaseList, CodedPartition, JobPlan};
use crate::{Error, Event, Observer, Result};

/// A task may start once the tasks of its partition's ancestors are committed. Of those that may, the one with
/// the most work in it and after it goes first, so that the job does not end with one long task running alone.
pub struct Schedule {
    destination: Arc<dyn Destination>,
    archive: Reader,
    plan: JobPlan,
    replace: bool,
    /// The archive as it was before any of the remaining tasks, with all the job's partitions declared.
    before: Partitions,
    /// The hashes of the names that the remaining tasks may replace. No base has those samples, so that a base
    /// does not depend on whether another task has replaced one yet.
    replaced: FxHashSet<u128>,
    /// The chunks of the partitions that have been part of a base, by their indexes in `before`.
    chunks: FxHashMap<usize, Vec<BaseChunk>>,
    /// For each task, the tasks that may start when it is committed.
    dependents: Vec<Vec<usize>>,
    /// For each task, its cost plus that of the costliest chain of tasks that waits for it.
    priorities: Vec<u64>,
    ready: BinaryHeap<(u64, Reverse<usize>)>,
    done: usize,
}

impl Schedule {
    /// Declares the plan's partitions in `destination`. `names` are those of the job's inputs, and `is_done` tells
    /// the tasks that an earlier run of the job has committed.
    pub fn new(
        destination: Arc<dyn Destination>,
        plan: JobPlan,
        names: &[&[u8]],
        replace: bool,
        is_done: impl Fn(usize) -> bool,
    ) -> Result<Self> {
        let count = plan.tasks.len();
        if count > 0 {
            destination.declare_partitions(
                &plan.tasks.iter().map(|task| task.partition.clone()).collect::<Vec<_>>(),
            )?;
        }
        let archive = destination.reader();
        let remaining: Vec<_> =
            (0..count).filter(|&task| !plan.tasks[task].inputs.is_empty() && !is_done(task)).collect();
        let inputs = remaining.iter().filter(|_| replace).flat_map(|&task| &plan.tasks[task].inputs);
        let mut schedule = Self {
            replaced: inputs.map(|&input| xxh3_128(names[input as usize])).collect(),
            before: archive.partitions()?,
            chunks: FxHashMap::default(),
            dependents: vec![Vec::new(); count],
            priorities: plan.tasks.iter().map(|task| task.cost).collect(),
            ready: BinaryHeap::new(),
            done: count - remaining.len(),
            destination,
            archive,
            plan,
            replace,
        };
        let tasks: FxHashMap<_, _> = remaining.iter().map(|&task| (schedule.partition(task), task)).collect();
        // Later tasks go first here, so that a task's priority is final before it is added to its ancestor's.
        for &task in remaining.iter().rev() {
            let ancestors = schedule.lineage(task)?.into_iter().rev().skip(1);
            let priority = schedule.priorities[task];
            match ancestors.filter_map(|index| tasks.get(&schedule.before.all()[index].partition.id)).next() {
                Some(&ancestor) => {
                    schedule.dependents[ancestor].push(task);
                    let chain = schedule.plan.tasks[ancestor].cost.saturating_add(priority);
                    schedule.priorities[ancestor] = schedule.priorities[ancestor].max(chain);
                }
                None => schedule.ready.push((priority, Reverse(task))),
            }
        }
        Ok(schedule)
    }

    /// The whole plan, with the tasks that are committed.
    pub fn plan(&self) -> &JobPlan {
        &self.plan
    }

    /// How many tasks are committed.
    pub fn done(&self) -> usize {
        self.done
    }

    /// Whether every task is committed.
    pub fn is_finished(&self) -> bool {
        self.done == self.plan.tasks.len()
    }

    /// How many tasks could be [started](Self::start_next) now.
    pub fn ready(&self) -> usize {
        self.ready.len()
    }

    /// The next task to run, and its base. `None` means that the others wait for tasks that have been started.
    pub fn start_next(&mut self) -> Result<Option<(usize, BaseList)>> {
        let Some((_, Reverse(task))) = self.ready.pop() else { return Ok(None) };
        let mut chunks = Vec::new();
        for index in self.lineage(task)? {
            chunks.extend_from_slice(self.chunks_of(index)?);
        }
        Ok(Some((task, BaseList { archive: self.archive.clone(), chunks: chunks.into() })))
    }

    /// Commits the result of a task that was started with `base`, and the `notes` with it.
    pub fn commit(
        &mut self,
        task: usize,
        base: &BaseList,
        coded: CodedPartition,
        notes: Vec<Note>,
        observer: &Observer,
    ) -> Result<()> {
        let mut commit =
            PartitionCommit { partition: self.partition(task), notes, ..PartitionCommit::default() };
        coded.transfer(&mut base.chunk_map(), &*self.destination, &mut commit)?;
        commit.samples.iter_mut().for_each(|sample| sample.replace = self.replace);
        let names: Vec<_> = commit.samples.iter().map(|sample| sample.name.clone()).collect();
        let (index, dependents) = (self.index(task)?, std::mem::take(&mut self.dependents[task]));
        let mut chunks = self.chunks.remove(&index).unwrap_or_default();
        if !dependents.is_empty() {
            chunks.extend(BaseChunk::of_commit(&commit.samples));
            self.chunks.insert(index, chunks);
        }
        self.destination.commit_to_partition(commit)?;
        self.ready.extend(dependents.into_iter().map(|task| (self.priorities[task], Reverse(task))));
        self.done += 1;
        names.into_iter().for_each(|name| observer(Event::Committed { name }));
        observer(Event::Partitions { done: self.done as u64, total: self.plan.tasks.len() as u64 });
        Ok(())
    }

    fn partition(&self, task: usize) -> PartitionId {
        self.plan.tasks[task].partition.id
    }

    /// Where a task's partition is in `before`.
    fn index(&self, task: usize) -> Result<usize> {
        let lost = || Error::Task(format!("the archive has lost {}", self.plan.name(task)));
        self.before.index(self.partition(task)).ok_or_else(lost)
    }

    fn lineage(&self, task: usize) -> Result<Vec<usize>> {
        Ok(self.before.lineage(self.index(task)?))
    }

    /// The chunks of the partition at `index`, which are read from the catalog the first time.
    fn chunks_of(&mut self, index: usize) -> Result<&[BaseChunk]> {
        if !self.chunks.contains_key(&index) {
            let mut chunks = Vec::new();
            for sample in self.before.samples(index) {
                let sample = sample?;
                if !self.replaced.contains(&xxh3_128(&sample.name)) {
                    BaseChunk::extend(&mut chunks, &self.archive, &sample)?;
                }
            }
            self.chunks.insert(index, chunks);
        }
        Ok(&self.chunks[&index])
    }
}
