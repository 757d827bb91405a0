//! Finds the partitions that hold a sample's relatives, from their landmarks.
//!
//! A partition that has a species' landmark is a *home* of that species. If the species is cut into several
//! partitions, its *parts* are those at or below the home that have landmarks of lineages.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::Sketch;
use crate::landmark::{Landmarks, fold};
use crate::sketch::distance;

/// A partition that a sample may belong to. The likelier of two sorts first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// The sample's share of the landmark of the partition's species, in 32nds.
    share: Reverse<usize>,
    /// The distance to the nearest of the partition's lineage landmarks.
    nearest: Option<u32>,
    partition: usize,
}

/// An index of the landmarks of an archive's partitions.
pub struct Router {
    landmarks: Vec<Landmarks>,
    /// For each hash, the species landmarks that have it, as indexes into `species`.
    species_of_hash: FxHashMap<u32, Vec<u32>>,
    /// For each species landmark, its partition and its count of hashes.
    species: Vec<(usize, usize)>,
    /// For each partition, the parts of the species whose home it is.
    parts: Vec<Vec<usize>>,
}

impl Router {
    /// Takes each partition as the index of its parent, which comes before it, and its landmarks end to end.
    pub fn new(partitions: impl Iterator<Item = (Option<usize>, impl AsRef<[u8]>)>) -> Self {
        let (parents, landmarks): (Vec<_>, Vec<_>) =
            partitions.map(|(parent, bytes)| (parent, Landmarks::read(bytes.as_ref()))).unzip();
        let (mut species_of_hash, mut species) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
        // For each partition, the nearest of itself and its ancestors that is home to a species.
        let (mut homes, mut parts) = (Vec::new(), vec![Vec::new(); parents.len()]);
        for (index, (parent, landmarks)) in parents.into_iter().zip(&landmarks).enumerate() {
            for hashes in &landmarks.species {
                hashes
                    .iter()
                    .for_each(|&hash| species_of_hash.entry(hash).or_default().push(species.len() as u32));
                species.push((index, hashes.len()));
            }
            let inherited = parent.and_then(|parent| *homes.get(parent)?);
            let home: Option<usize> = (!landmarks.species.is_empty()).then_some(index).or(inherited);
            if let (Some(home), [_, ..]) = (home, &landmarks.lineages[..]) {
                parts[home].push(index);
            }
            homes.push(home);
        }
        Self { landmarks, species_of_hash, species, parts }
    }

    /// The partitions that hold relatives of a sample, even distant ones. The likeliest to have its nearest comes first.
    pub fn rank(&self, sketch: &Sketch) -> Vec<usize> {
        let mut candidates = self.candidates(sketch);
        candidates.sort_unstable();
        candidates.into_iter().map(|candidate| candidate.partition).collect()
    }

    /// The first in [rank](Self::rank) that is not full, or the very first if all are.
    pub(crate) fn route(&self, sketch: &Sketch, is_full: &[bool]) -> Option<usize> {
        let candidates = self.candidates(sketch).into_iter();
        candidates
            .map(|candidate| (is_full[candidate.partition], candidate))
            .min()
            .map(|best| best.1.partition)
    }

    fn candidates(&self, sketch: &Sketch) -> Vec<Candidate> {
        let voters = sketch.signature.iter().filter_map(|hash| self.species_of_hash.get(hash));
        let mut votes: Vec<_> = voters.flatten().copied().collect();
        votes.sort_unstable();
        // Each home, with the sample's share of its landmark in 32nds. One hash of many may be chance or a plasmid.
        let shares = votes.chunk_by(|a, b| a == b).filter_map(|run| {
            let (home, hashes) = self.species[run[0] as usize];
            (run.len() >= 2 || hashes < 8).then_some((home, 32 * run.len() / hashes))
        });
        let shares: Vec<_> = shares.collect();
        let best = shares.iter().map(|&(_, share)| share).max().unwrap_or(0);
        // A species has several homes once it has outgrown its first.
        let homes = shares.into_iter().filter(|&(_, share)| 2 * share >= best);
        let folded = fold(&sketch.odd);
        let candidates = homes.flat_map(|(home, share)| {
            let parts = &self.parts[home];
            parts
                .iter()
                .copied()
                .chain(parts.is_empty().then_some(home))
                .map(move |partition| (partition, share))
        });
        let describe = |(partition, share): (usize, usize)| {
            let nearest =
                self.landmarks[partition].lineages.iter().map(|other| distance(other, &folded)).min();
            Candidate { share: Reverse(share), nearest, partition }
        };
        candidates.map(describe).collect()
    }
}
