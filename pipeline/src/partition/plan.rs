//! The plan of a partitioned job: which inputs go to which partition.

use std::collections::hash_map::Entry;

use histone_archive::Reader;
use histone_partition::{Assignment, Existing, Target, assign};
use histone_reader::internal::{Fields, Landmark, Partition, PartitionId, Partitions, write_numbers};
use histone_storage::frame::FrameLayout;
use histone_storage::printable;
use rustc_hash::{FxHashMap, FxHashSet};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use super::Sketched;
use crate::{Error, Event, Observer, Result};

/// The inputs that go to one partition, which the archive may or may not have already.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PlannedTask {
    /// Its id, parent and landmarks.
    pub partition: Partition,
    /// Indexes among the job's inputs, in the order in which they are coded.
    pub inputs: Vec<u32>,
    /// The sum of their sizes.
    pub bases: u64,
    /// A guess at the time that the task takes, in no unit.
    pub cost: u64,
}

/// A job's tasks. A task comes after those of its partition's ancestors, and no two have the same partition.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct JobPlan {
    /// A task is known by its index here.
    pub tasks: Vec<PlannedTask>,
}

impl JobPlan {
    /// Plans how to add inputs with these `names` and sketches to `archive`. New partitions aim for `size` bases.
    ///
    /// An input is left out, and reported as unchanged, if the archive or an earlier input has its name with the
    /// same content. Other content under its name is an error, unless it is in the archive and the job may
    /// `replace` it.
    pub fn new(
        archive: &Reader,
        names: &[&[u8]],
        sketched: Vec<Sketched>,
        replace: bool,
        size: Option<u64>,
        observer: &Observer,
    ) -> Result<Self> {
        let (mut seen, mut kept, is_empty) =
            (FxHashMap::default(), Vec::new(), archive.catalog().revision().1 == 0);
        let mut sketches = Vec::with_capacity(sketched.len());
        for ((index, &name), Sketched { sketch, content }) in (0..).zip(names).zip(sketched) {
            let existing = match seen.entry(name) {
                Entry::Occupied(earlier) => Some(*earlier.get()),
                Entry::Vacant(slot) => {
                    slot.insert(content);
                    let stored = if is_empty { None } else { archive.sample(name)? };
                    stored.map(|sample| sample.content).filter(|&stored| !replace || stored == content)
                }
            };
            match existing {
                Some(existing) if existing == content => observer(Event::Unchanged { name: name.into() }),
                Some(_) => return Err(Error::Held(printable(name))),
                None => {
                    kept.push(index);
                    sketches.push(sketch);
                }
            }
        }
        drop(seen);
        let partitions = archive.partitions()?;
        let mut plan = Self::default();
        let mut taken: FxHashSet<_> = partitions.all().iter().map(|listed| listed.partition.id).collect();
        for Assignment { target, parent, samples, landmarks, bases, cost } in
            assign_among(&partitions, &sketches, kept.iter().map(|&input| names[input as usize]), size)
        {
            let inputs: Vec<u32> = samples.iter().map(|&sample| kept[sample as usize]).collect();
            let partition = |target| match target {
                Target::Existing(index) => &partitions.all()[index].partition,
                Target::New(index) => &plan.tasks[index].partition,
            };
            let partition = match target {
                Target::Existing(_) => partition(target).clone(),
                Target::New(_) => {
                    let mut landmarks: FxHashMap<_, _> = landmarks.into_iter().collect();
                    let named = samples.iter().zip(&inputs).map(|(sample, &input)| {
                        (names[input as usize], landmarks.remove(sample).unwrap_or_default())
                    });
                    new_partition(named, parent.map(|parent| partition(parent).id), &mut taken)
                }
            };
            plan.tasks.push(PlannedTask { partition, inputs, bases, cost });
        }
        Ok(plan)
    }

    /// The plan of one task of a larger plan that was made elsewhere. `samples` are the inputs' names, each with
    /// its landmark or with no bytes. The partition's parent is the last one that `archive` has.
    pub(super) fn of_one_task(archive: &Reader, samples: Vec<(&[u8], Vec<u8>)>) -> Result<Self> {
        let (partitions, inputs) = (archive.partitions()?, (0..samples.len() as u32).collect());
        let ids = partitions.all().iter().map(|listed| listed.partition.id);
        let parent = ids.clone().next_back().filter(|_| archive.catalog().revision().1 > 0);
        let partition = new_partition(samples.into_iter(), parent, &mut ids.collect());
        Ok(Self { tasks: vec![PlannedTask { partition, inputs, bases: 0, cost: 0 }] })
    }

    /// What messages and plan files call a task's partition.
    pub fn name(&self, task: usize) -> String {
        format!("partition-{:01$}", task + 1, self.tasks.len().to_string().len().max(3))
    }

    /// The form in which a plan is kept until its job has ended, so that an interrupted job goes on in the same
    /// way. It has the hashes of the inputs' `names` in place of their indexes.
    pub fn to_bytes(&self, names: &[&[u8]]) -> Vec<u8> {
        let mut body = Vec::new();
        write_numbers(&mut body, [self.tasks.len() as u64]);
        for PlannedTask { partition, inputs, bases, cost } in &self.tasks {
            partition.write(&mut body);
            write_numbers(&mut body, [*bases, *cost, inputs.len() as u64]);
            body.extend(inputs.iter().flat_map(|&input| xxh3_128(names[input as usize]).to_le_bytes()));
        }
        FrameLayout::LengthThenChecksum.encode(&body, 0)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, for inputs with these `names`. A task loses the inputs that
    /// are no longer among them. `None` means that the bytes are damaged.
    pub fn from_bytes(bytes: &[u8], names: &[&[u8]]) -> Option<Self> {
        let body = FrameLayout::LengthThenChecksum.read(&mut &bytes[..], 0, bytes.len() as u64).ok()??;
        let indexes = names.iter().enumerate().rev().map(|(index, name)| (xxh3_128(name), index as u32));
        let mut indexes: FxHashMap<_, _> = indexes.collect();
        let task = |fields: &mut Fields| {
            let (partition, bases, cost) = (Partition::read(fields)?, fields.number()?, fields.number()?);
            let inputs = fields.list(|fields| Some(indexes.remove(&u128::from_le_bytes(fields.array()?))))?;
            Some(PlannedTask { partition, inputs: inputs.into_iter().flatten().collect(), bases, cost })
        };
        Fields::parse(&body, |fields| fields.list(task)).map(|tasks| Self { tasks })
    }

    /// The indexes of the inputs that any task has, ascending.
    pub(super) fn inputs(&self) -> Vec<u32> {
        let mut inputs: Vec<_> = self.tasks.iter().flat_map(|task| &task.inputs).copied().collect();
        inputs.sort_unstable();
        inputs
    }
}

/// Groups the sketches of samples with these `names`. [`Target::Existing`] is then an index into `partitions`.
fn assign_among<'a>(
    partitions: &Partitions,
    sketches: &[histone_partition::Sketch],
    names: impl Iterator<Item = &'a [u8]>,
    size: Option<u64>,
) -> Vec<Assignment> {
    // A partition with no samples in it or below it was declared by a job that did not finish, or has lost them all.
    let mut is_used: Vec<_> = partitions.all().iter().map(|listed| listed.samples > 0).collect();
    for index in (0..is_used.len()).rev() {
        if let Some(parent) = partitions.parent(index) {
            is_used[parent] |= is_used[index];
        }
    }
    // A landmark is erased once its partition has no sample of its name. So a sample that takes the name of a
    // removed or replaced one must go elsewhere, or the old sample's landmark would stay for ever.
    let names: FxHashSet<_> = names.map(Landmark::hash).collect();
    let existing =
        partitions.all().iter().zip(is_used).enumerate().map(|(index, (listed, is_used))| Existing {
            parent: partitions.parent(index),
            samples: listed.samples,
            bases: listed.input_bytes,
            landmarks: if is_used { listed.partition.landmark_sketches() } else { Vec::new() },
            is_closed: listed.partition.landmarks.iter().any(|landmark| names.contains(&landmark.sample)),
        });
    assign(sketches, &existing.collect::<Vec<_>>(), size)
}

/// A partition of `samples`, each a sample's name with its landmark or with no bytes. Its id is added to `taken`.
fn new_partition<'a>(
    samples: impl Iterator<Item = (&'a [u8], Vec<u8>)>,
    parent: Option<PartitionId>,
    taken: &mut FxHashSet<PartitionId>,
) -> Partition {
    let (mut hasher, mut landmarks) = (Xxh3::new(), Vec::new());
    for (name, sketch) in samples {
        hasher.update(&xxh3_128(name).to_le_bytes());
        landmarks.extend((!sketch.is_empty()).then(|| Landmark { sample: Landmark::hash(name), sketch }));
    }
    // The id is taken if the same samples were in a partition before, and have been removed or are being replaced.
    let mut id = PartitionId(hasher.digest());
    while !taken.insert(id) {
        id.0 = id.0.wrapping_add(1);
    }
    Partition { id, parent, landmarks }
}
