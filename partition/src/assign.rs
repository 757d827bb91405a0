//! Sends new samples to the partitions that hold their relatives, and makes new partitions of the rest.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::tree::{Builder, Size};
use crate::{Assignment, Router, Sketch, Target};

/// A partition that an archive has.
pub struct Existing {
    /// The index of its parent, which comes before it.
    pub parent: Option<usize>,
    /// How many samples it has.
    pub samples: usize,
    /// The sum of their sizes.
    pub bases: u64,
    /// The landmarks of its [`Assignment`], end to end.
    pub landmarks: Vec<u8>,
    /// Whether it must take no sample. Those that would go to it go to a new child.
    pub is_closed: bool,
}

/// Assigns every sample to one of the `existing` partitions or to a new one, which aims for `size` bases.
///
/// The result depends on the arguments alone, and not on the number of threads.
pub fn assign(sketches: &[Sketch], existing: &[Existing], size: Option<u64>) -> Vec<Assignment> {
    let sizes =
        sketches.iter().map(|sketch| sketch.bases).chain(existing.iter().map(|partition| partition.bases));
    let size = Size::new(size, sizes.fold(0, u64::saturating_add));
    let router = Router::new(existing.iter().map(|partition| (partition.parent, &partition.landmarks)));
    let is_full = |partition: &Existing| {
        let average = partition.bases / partition.samples.max(1) as u64;
        is_overfull(size, partition.samples + 1, partition.bases.saturating_add(average))
    };
    let is_full: Vec<_> = existing.iter().map(is_full).collect();
    let routes: Vec<_> = sketches.par_iter().map(|sketch| router.route(sketch, &is_full)).collect();
    let mut routed = BTreeMap::<_, Vec<u32>>::new();
    (0..).zip(routes).for_each(|(sample, partition)| routed.entry(partition).or_default().push(sample));

    let mut builder = Builder { sketches, size, assignments: Vec::new() };
    for (index, samples) in routed {
        let Some(index) = index else {
            builder.group(&samples, None);
            continue;
        };
        let partition = &existing[index];
        if partition.is_closed {
            builder.group(&samples, Some(Target::Existing(index)));
        } else if is_overfull(
            size,
            partition.samples + samples.len(),
            partition.bases.saturating_add(builder.bases(&samples)),
        ) {
            // They make new children of the full partition's parent, or of that partition if it has no parent.
            builder.group(&samples, Some(Target::Existing(partition.parent.unwrap_or(index))));
        } else {
            builder.extend(index, samples);
        }
    }
    builder.assignments
}

/// A partition may grow to over twice its size. Past that, decoding it for each addition would take too long.
fn is_overfull(size: Size, samples: usize, bases: u64) -> bool {
    size.partitions(samples, bases) > 2
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::collection;
    use crate::sketch::distance;

    /// The species that the simulation gave the samples of a partition.
    fn species_of(assignment: &Assignment, truth: &[usize]) -> Vec<usize> {
        let mut species: Vec<_> = assignment.samples.iter().map(|&sample| truth[sample as usize]).collect();
        species.sort_unstable();
        species.dedup();
        species
    }

    fn root(assignments: &[Assignment], mut index: usize) -> usize {
        while let Some(Target::New(parent)) = assignments[index].parent {
            assert!(parent < index);
            index = parent;
        }
        index
    }

    #[test]
    fn every_sample_is_assigned_once_and_no_species_is_cut_without_a_common_parent() {
        let (sketches, truth) = collection(6000, 40, 1);
        for size in [None, Some(1), Some(20 << 20), Some(u64::MAX)] {
            let assignments = assign(&sketches, &[], size);
            let mut all: Vec<_> =
                assignments.iter().flat_map(|assignment| assignment.samples.clone()).collect();
            all.sort_unstable();
            assert!(all.into_iter().eq(0..6000));
            let mut roots = BTreeMap::new();
            for (index, assignment) in assignments.iter().enumerate() {
                assert!(!assignment.samples.is_empty());
                for species in species_of(assignment, &truth) {
                    assert_eq!(
                        *roots.entry(species).or_insert(root(&assignments, index)),
                        root(&assignments, index)
                    );
                }
            }
        }
    }

    #[test]
    fn ordering_brings_relatives_together() {
        let (sketches, _) = collection(3000, 1, 2);
        let path = |order: &[u32]| -> u32 {
            let step =
                |pair: &[u32]| distance(&sketches[pair[0] as usize].odd, &sketches[pair[1] as usize].odd);
            order.windows(2).map(step).sum()
        };
        let ordered = path(&assign(&sketches, &[], Some(u64::MAX))[0].samples);
        assert!(2 * ordered < path(&Vec::from_iter(0..3000)), "{ordered}");
    }

    #[test]
    fn identical_samples_and_empty_ones_get_partitions_of_bounded_size() {
        let empty = crate::Sketcher::default().finish();
        for sketch in [collection(1, 1, 3).0.remove(0), empty] {
            let assignments = assign(&vec![sketch; 100_000], &[], Some(u64::MAX));
            assert_eq!(assignments.iter().map(|assignment| assignment.samples.len()).sum::<usize>(), 100_000);
            assert!(assignments.iter().all(|assignment| assignment.samples.len() < 50_000));
        }
    }

    #[test]
    fn a_new_sample_goes_to_a_partition_of_its_species() {
        let (sketches, truth) = collection(2100, 12, 4);
        let (old, new) = sketches.split_at(2000);
        let first = assign(old, &[], Some(200 << 20));
        let existing = first.iter().map(|made| Existing {
            parent: made.parent.map(|(Target::New(parent) | Target::Existing(parent))| parent),
            samples: made.samples.len(),
            bases: made.bases,
            landmarks: made.landmarks.iter().flat_map(|(_, bytes)| bytes.clone()).collect(),
            is_closed: false,
        });
        let existing: Vec<_> = existing.collect();
        for assignment in assign(new, &existing, Some(200 << 20)) {
            let Target::Existing(partition) = assignment.target else { panic!("{assignment:?}") };
            let stored = species_of(&first[partition], &truth);
            assert!(species_of(&assignment, &truth[2000..]).iter().all(|species| stored.contains(species)));
        }
        let stranger = assign(&collection(1, 1, 5).0, &existing, None);
        assert_eq!((stranger[0].target, stranger[0].parent), (Target::New(0), None));
    }
}
