//! The second stage: chooses which earlier chunks a new chunk may copy from.
//!
//! Histone codes a chunk by relative Lempel-Ziv with edits: as copies from earlier sequence (Kuruppu, Puglisi
//! and Zobel, "Relative Lempel-Ziv compression of genomes for large-scale storage and retrieval"). No chunk
//! can be compared with a whole archive, so the planner picks a few *sources* for it. The chunk that is being
//! planned is the *target*.
//!
//! 1. [`matches`](mod@matches) looks up the target's fingerprints. The index gives each one's *occurrence*,
//!    the place where it was first stored. A fingerprint that is found is a *hit*, and a chunk with hits is a
//!    *candidate*.
//! 2. [`relatives`] searches for the earlier chunks that are most like the target.
//! 3. [`sources`] takes the nearest relatives whole, and then [`distant_relatives`], and adds ranges around
//!    the hits that those lack.
//!
//! The planner is a plain function of the target's fingerprints and of a [`History`]. Before it, [`bundling`]
//! decides which tiny samples share a chunk.

mod bundling;
mod cache;
mod chain;
mod depth;
mod distant_relatives;
mod fingerprints;
mod graph_node;
mod history;
mod lookup_cache;
mod matches;
mod memory_history;
mod ranges;
mod relatives;
mod sources;
mod whole_relatives;

use std::ops::Range;

pub(crate) use bundling::{PendingBundle, TinyPiece};
pub(crate) use cache::PlanCache;
pub use fingerprints::Fingerprints;
pub(crate) use fingerprints::ShortFingerprints;
use histone_archive::{ChunkId, ChunkPosition, Profile};
use histone_codec::{Level, chunk::Settings, fingerprint::Fingerprint};
pub(crate) use history::JobHistory;
use matches::Matches;
pub(crate) use memory_history::MemoryHistory;

/// What the planner may ask about earlier chunks. A job uses [`JobHistory`], and tests a [`MemoryHistory`].
pub(crate) trait History {
    type Error;

    /// The index's entry for each of these keys, or `None` where it has none.
    fn occurrences(&self, fingerprints: &[Fingerprint]) -> Result<Vec<Option<ChunkPosition>>, Self::Error>;
    /// Like [`occurrences`](Self::occurrences), for keys that the next chunks are likely to look up too.
    fn cached_occurrences(
        &self,
        fingerprints: &[Fingerprint],
    ) -> Result<Vec<Option<ChunkPosition>>, Self::Error>;
    fn profile(&self, chunk: ChunkId) -> Result<Profile, Self::Error>;
    /// The fingerprints of each of these chunks.
    fn fingerprints(&self, chunks: &[ChunkId]) -> Result<Vec<ShortFingerprints>, Self::Error>;
}

/// Entries for the index.
type Entries = Vec<(Fingerprint, ChunkPosition)>;

/// How to code a chunk, and what later chunks need to know of it.
pub(crate) struct Plan {
    /// The chunks that it may copy from, oldest first, each with ascending ranges of bases.
    pub(crate) sources: Vec<(ChunkId, Vec<Range<usize>>)>,
    pub(crate) profile: Profile,
    /// The entries that the chunk adds to the index.
    pub(crate) entries: Entries,
}

/// A chunk that is being planned.
#[derive(Clone, Copy)]
pub(crate) struct Target {
    pub(crate) id: ChunkId,
    pub(crate) role: Role,
}

/// What a chunk is to its sample or samples.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    /// A part of one sample. The number is how many chunks of the sample come before it.
    Part(usize),
    /// A bundle of tiny samples. The number is the size in bytes of its first member's file.
    Bundle(u32),
}

impl Target {
    /// A chunk must come after its sources in the order of (depth, id). Depth stops growing at 255, so a
    /// source of that depth must have a smaller id than the target. A chunk that another job committed may
    /// not have.
    fn may_copy_from(self, chunk: ChunkId, profile: &Profile) -> bool {
        profile.depth < u8::MAX || chunk < self.id
    }

    /// The id of the first chunk of the target's sample, if the target is one of its first few. It may be too
    /// high if another job runs at the same time, which does no harm.
    fn sample_start(self) -> Option<u32> {
        match self.role {
            Role::Part(before) if self.role.seeks_relatives() => {
                Some(self.id.get().saturating_sub(before as u32))
            }
            _ => None,
        }
    }
}

impl Role {
    /// Bundles and a sample's first few chunks search for relatives. Later chunks use only ranges around
    /// hits.
    fn seeks_relatives(self) -> bool {
        !matches!(self, Self::Part(relatives::FIRST_CHUNKS..))
    }
}

/// Plans a chunk that is to be coded.
pub(crate) fn plan<H: History>(
    target: Target,
    fingerprints: &Fingerprints,
    settings: Settings,
    history: &H,
) -> Result<Plan, H::Error> {
    let matches = Matches::find(target, fingerprints, settings.level, history)?;
    let (graph_node, entries) = relatives::node_and_entries(target.id, fingerprints, &matches);
    let sources = match settings.method.uses_sources() {
        true => sources::choose(target, fingerprints, matches, settings.level),
        false => Vec::new(),
    };
    let depth = sources.iter().map(|source| source.depth.saturating_add(1)).max().unwrap_or(0);
    Ok(Plan {
        sources: sources.into_iter().map(|source| (source.chunk, source.ranges)).collect(),
        profile: Profile { bases: fingerprints.bases() as u32, depth, sketch: graph_node },
        entries,
    })
}

/// Plans a chunk that is coded already, at `depth`. The profile and the index entries are made as [`plan`]
/// makes them at the default level, and no sources are chosen.
pub(crate) fn replay<H: History>(
    target: Target,
    fingerprints: &Fingerprints,
    depth: u8,
    history: &H,
) -> Result<Plan, H::Error> {
    let matches = Matches::find(target, fingerprints, Level::Default, history)?;
    let (graph_node, entries) = relatives::node_and_entries(target.id, fingerprints, &matches);
    let profile = Profile { bases: fingerprints.bases() as u32, depth, sketch: graph_node };
    Ok(Plan { sources: Vec::new(), profile, entries })
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    impl MemoryHistory {
        fn add(&mut self, codes: &[u8]) -> Plan {
            self.add_as(Role::Part(0), codes)
        }

        fn add_as(&mut self, role: Role, codes: &[u8]) -> Plan {
            let (id, fingerprints) = (self.next_id(), Fingerprints::of(&codes.iter().copied().collect()));
            let target = Target { id, role };
            let Ok(plan) = plan(target, &fingerprints, Settings::default(), self);
            let Ok(replayed) = replay(target, &fingerprints, plan.profile.depth, self);
            assert_eq!(replayed.entries, plan.entries);
            self.push(&plan, fingerprints.short);
            plan
        }
    }

    fn random(rng: &mut Rng, len: usize) -> Vec<u8> {
        (0..len).map(|_| rng.u8(..4)).collect()
    }

    fn child(rng: &mut Rng, parent: &[u8]) -> Vec<u8> {
        parent.iter().map(|&code| code ^ u8::from(rng.u32(..500) == 0)).collect()
    }

    fn source_ids(plan: &Plan) -> Vec<u32> {
        plan.sources.iter().map(|(chunk, _)| chunk.get()).collect()
    }

    #[test]
    fn the_parent_is_taken_whole_and_a_stranger_has_no_source() {
        let (rng, mut stored) = (&mut Rng::with_seed(1), MemoryHistory::default());
        let founder = random(rng, 300_000);
        let parent = child(rng, &founder);
        // The cousin's substitutions are of another kind, so that none recurs by chance in the parent or its
        // child.
        let cousin = founder.iter().map(|&code| code ^ (2 * u8::from(rng.u32(..500) == 0))).collect();
        for genome in [&founder, &parent, &cousin] {
            stored.add(genome);
        }
        let plan = stored.add(&child(rng, &parent));
        let (_, ranges) = plan.sources.iter().find(|(chunk, _)| chunk.get() == 1).unwrap();
        assert_eq!((ranges.len(), ranges[0].clone()), (1, 0..300_000));
        assert!(stored.add(&random(rng, 100_000)).sources.is_empty());
    }

    #[test]
    fn a_shared_stretch_names_a_range_around_it() {
        let (rng, mut stored) = (&mut Rng::with_seed(1), MemoryHistory::default());
        let first = random(rng, 2_000_000);
        stored.add(&first);
        let plan = stored.add(&[&random(rng, 100_000), &first[900_000..950_000]].concat());
        let [(_, ranges)] = &plan.sources[..] else { panic!("one source") };
        assert_eq!(ranges.len(), 1);
        assert!(ranges[0].start <= 900_000 && ranges[0].end >= 950_000 && ranges[0].len() < 200_000);
    }

    #[test]
    fn another_species_with_one_conserved_gene_is_taken_whole_but_not_the_own_sample() {
        let rng = &mut Rng::with_seed(1);
        let first = random(rng, 1_000_000);
        // A fifth of the bases differ, except in one gene of 2 kb.
        let changes = |at: usize| !(500_000..502_000).contains(&at) && rng.u32(..5) == 0;
        let second: Vec<_> =
            first.iter().zip((0..).map(changes)).map(|(code, is)| code ^ u8::from(is)).collect();
        let offered = |role| {
            let mut stored = MemoryHistory::default();
            stored.add(&first);
            let plan = stored.add_as(role, &second);
            plan.sources.iter().flat_map(|(_, ranges)| ranges).map(Range::len).sum::<usize>()
        };
        assert_eq!(offered(Role::Part(0)), 1_000_000);
        assert!((2_000..500_000).contains(&offered(Role::Part(1))));
    }

    #[test]
    fn a_long_chain_of_sources_is_never_cut() {
        let (rng, mut stored) = (&mut Rng::with_seed(1), MemoryHistory::default());
        let mut genome = random(rng, 100_000);
        stored.add(&genome);
        for parent in 0..300 {
            genome = child(rng, &genome);
            assert!(source_ids(&stored.add(&genome)).contains(&parent), "{parent}");
        }
    }

    #[test]
    fn a_later_chunk_takes_its_parent_between_hits_that_lie_far_apart() {
        let (rng, mut stored) = (&mut Rng::with_seed(1), MemoryHistory::default());
        let founder = random(rng, 3_000_000);
        let parent: Vec<_> = founder.iter().map(|&code| code ^ u8::from(rng.u32(..25_000) == 0)).collect();
        for genome in [&founder, &parent] {
            stored.add(genome);
        }
        let plan = stored.add_as(Role::Part(100), &parent);
        assert_eq!(source_ids(&plan), [0, 1]);
        assert!(plan.sources[1].1.iter().map(Range::len).sum::<usize>() > 2_000_000);
    }

    #[test]
    fn a_chain_of_bundles_is_cut_only_when_genomes_come_in_order_of_descent() {
        let rng = &mut Rng::with_seed(1);
        let mut genomes = vec![random(rng, 20_000)];
        (0..120).for_each(|parent| genomes.push(child(rng, &genomes[parent])));
        let depths = |genomes: &[Vec<u8>]| {
            let mut stored = MemoryHistory::default();
            genomes
                .iter()
                .map(|genome| stored.add_as(Role::Bundle(20_000), genome).profile.depth)
                .collect::<Vec<_>>()
        };
        assert!(depths(&genomes).iter().all(|&depth| depth < 20));
        let star: Vec<_> = (0..120).map(|_| child(rng, &genomes[0])).collect();
        assert!(!depths(&star)[1..].contains(&0));
    }

    #[test]
    fn in_any_order_it_mostly_finds_the_relative_that_comparing_with_all_finds() {
        let (rng, mut stored) = (&mut Rng::with_seed(2), MemoryHistory::default());
        let mut genomes = vec![random(rng, 100_000)];
        while genomes.len() < 300 {
            let parent = genomes[rng.usize(..genomes.len())].clone();
            genomes.push(child(rng, &parent));
        }
        rng.shuffle(&mut genomes);
        let mut found = 0;
        for genome in &genomes {
            let own = Fingerprints::of(&genome.iter().copied().collect());
            let distance = |id: &u32| {
                let difference = own.compare(&stored.chunks[*id as usize].1);
                2 * difference.missing.len() + difference.extra
            };
            let nearest = (0..stored.chunks.len() as u32).min_by_key(distance);
            let sources = source_ids(&stored.add(genome));
            found += usize::from(nearest.is_some_and(|nearest| sources.contains(&nearest)));
        }
        assert!(found >= 255, "{found}");
    }

    #[test]
    fn a_later_chunk_of_the_greatest_depth_is_no_source() {
        let (mut stored, mut random) = (MemoryHistory::default(), Rng::with_seed(9));
        let [other, codes] = [(); 2].map(|()| (0..50_000).map(|_| random.u8(..4)).collect::<Vec<_>>());
        stored.add(&other);
        stored.add(&codes);
        stored.chunks[1].0.depth = u8::MAX;
        let sources = |id| {
            let target = Target { id: ChunkId::new(id), role: Role::Part(0) };
            let Ok(plan) = plan(
                target,
                &Fingerprints::of(&codes.iter().copied().collect()),
                Settings::default(),
                &stored,
            );
            plan.sources.len()
        };
        assert_eq!([0, 2].map(sources), [0, 1]);
    }
}
