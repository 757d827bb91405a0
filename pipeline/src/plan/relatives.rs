//! Finds the earlier chunks that are most like a new one, with about the same number of comparisons however
//! many chunks there are. The method is greedy search in a nearest-neighbour graph, started from marker
//! k-mers.
//!
//! A fingerprint that a chunk has and its nearest relatives lack usually comes from a mutation, so it marks
//! that lineage. The index records the latest chunk for which each fingerprint was such a *marker*. The
//! search starts at the chunks whose markers and new fingerprints the target shares most.
//!
//! The graph has two kinds of edge. Each chunk's [`GraphNode`] lists its nearest earlier relatives. The index
//! also keeps a few *back links* from each chunk to later chunks that listed it. The search repeatedly takes
//! the nearest chunk that it has not yet expanded, and compares the target with that chunk's neighbours.

use std::collections::BTreeSet;

use histone_archive::internal::{marker_key, truncated};
use histone_archive::{ChunkId, ChunkPosition, Profile};
use histone_codec::{Level, fingerprint::Fingerprint};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::fingerprints::Difference;
use super::graph_node::{GraphNode, SIGNATURE_LEN};
use super::matches::{Candidate, Matches};
use super::{Entries, Fingerprints, History, ShortFingerprints};

/// The search stops once it has tried this many chunks. More miss the nearest relative less often, but each
/// comparison takes about 5 µs a megabase, in the stage that is serial.
fn max_compared(level: Level) -> usize {
    if level == Level::Fast { 8 } else { 40 }
}

/// The most chunks that the search starts from.
const MAX_STARTS: usize = 12;

/// With this many threads or more, the planner is the bottleneck, so its comparisons run in parallel.
const PARALLEL_FROM_THREADS: usize = 8;

/// Only this many chunks at the start of a sample search for relatives. Further into a large genome, no
/// earlier chunk has the same contigs. Ranges around the hits then cover all that is shared, and a comparison
/// would decode a whole chunk for nothing.
pub(super) const FIRST_CHUNKS: usize = 4;

/// The most relatives that a chunk's node lists. The chunk's markers are the fingerprints that all of those
/// lack.
const RECORDED_RELATIVES: usize = 4;

/// How many slots for back links the index has for each chunk. A new link overwrites the old one in its slot.
const BACK_LINKS: u32 = 4;

/// An earlier chunk, much of whose sequence is in the target.
pub(super) struct Relative {
    pub(super) chunk: ChunkId,
    pub(super) profile: Profile,
    /// How the target's fingerprints differ from this chunk's.
    pub(super) difference: Difference,
}

impl Relative {
    /// A fingerprint that the relative lacks counts double. One that only the relative has costs at most an
    /// edit, and often nothing.
    fn distance(&self) -> usize {
        2 * self.difference.missing.len() + self.difference.extra
    }
}

/// The key under which the index keeps one of a chunk's back links. It is a hash, made to look like a
/// fingerprint.
fn back_link_key(chunk: ChunkId, slot: u32) -> Fingerprint {
    truncated((Fingerprint(xxhash_rust::xxh3::xxh3_64_with_seed(&chunk.get().to_le_bytes(), slot.into())), 0))
        .0
}

/// The relatives of the chunk with these `fingerprints`, nearest first. Chunks with ids below `start` are
/// skipped.
///
/// `marked` has one element for each of the fingerprints that is a marker: the chunk that it marks.
pub(super) fn find<H: History>(
    fingerprints: &Fingerprints,
    candidates: &[Candidate],
    marked: &[ChunkId],
    start: u32,
    level: Level,
    history: &H,
) -> Result<Vec<Relative>, H::Error> {
    let mut votes: FxHashMap<_, _> =
        candidates.iter().map(|candidate| (candidate.chunk, candidate.hits.len())).collect();
    marked.iter().for_each(|&chunk| *votes.entry(chunk).or_default() += 1);
    let mut voted = Vec::new();
    for (chunk, votes) in votes {
        let profile = history.profile(chunk)?;
        // Rank by the share of the chunk's rare fingerprints that the target has. Four more are counted as
        // missing, so that a single vote cannot make a perfect score.
        let rare_count =
            GraphNode::of(&profile).rare_count.map_or(2 * votes, |rare_count| votes.max(rare_count as usize));
        voted.push((1024 * votes / (rare_count + 4), chunk, profile));
    }
    voted.sort_unstable_by_key(|&(share, chunk, _)| std::cmp::Reverse((share, chunk)));
    let resembling =
        voted.iter().filter(|(_, _, profile)| fingerprints.resemble(GraphNode::of(profile).signature));
    let mut next: Vec<_> = resembling.take(MAX_STARTS).map(|&(_, chunk, _)| chunk).collect();

    let (mut found, mut tried, mut expanded) = (Vec::<Relative>::new(), BTreeSet::new(), BTreeSet::new());
    loop {
        let mut alike = Vec::new();
        for chunk in next.drain(..).filter(|&chunk| chunk.get() >= start && tried.insert(chunk)) {
            let profile = history.profile(chunk)?;
            if fingerprints.resemble(GraphNode::of(&profile).signature) {
                alike.push((chunk, profile));
            }
        }
        let others = history.fingerprints(&alike.iter().map(|&(chunk, _)| chunk).collect::<Vec<_>>())?;
        let relative = |((chunk, profile), other): (_, ShortFingerprints)| Relative {
            chunk,
            profile,
            difference: fingerprints.compare(&other),
        };
        if rayon::current_num_threads() >= PARALLEL_FROM_THREADS {
            found.par_extend(alike.into_par_iter().zip(others).map(relative));
        } else {
            found.extend(alike.into_iter().zip(others).map(relative));
        }
        // Among equally near chunks the oldest comes first, so that copies of one genome do not form a chain.
        found.sort_unstable_by_key(|relative| (relative.distance(), relative.chunk));
        let Some(nearest) = found
            .iter()
            .find(|relative| expanded.insert(relative.chunk))
            .filter(|_| tried.len() < max_compared(level))
        else {
            return Ok(found);
        };
        let keys: Vec<_> = (0..BACK_LINKS).map(|slot| back_link_key(nearest.chunk, slot)).collect();
        next.extend(history.cached_occurrences(&keys)?.into_iter().flatten().map(|position| position.chunk));
        next.extend(GraphNode::of(&nearest.profile).relatives.iter().copied().map(ChunkId::new));
    }
}

/// The stored form of the graph node of the chunk `id`, and the chunk's entries for the index: its new
/// fingerprints, its markers, and the back links to it from its relatives.
pub(super) fn node_and_entries(
    id: ChunkId,
    fingerprints: &Fingerprints,
    &Matches { ref unseen, ref relatives, chain, .. }: &Matches,
) -> (Vec<u32>, Entries) {
    let entry = |&index: &u32| {
        (fingerprints.get(index).0, ChunkPosition { chunk: id, at: fingerprints.get(index).1 })
    };
    let mut entries: Entries = unseen.iter().map(entry).collect();
    // Only relatives that lack under an eighth of the fingerprints count. Against more distant ones, markers
    // would say little and would swell the index.
    let near = relatives
        .iter()
        .take(RECORDED_RELATIVES)
        .take_while(|relative| 8 * relative.difference.missing.len() < fingerprints.len());
    let near: Vec<_> = near.collect();
    if let Some((nearest, others)) = near.split_first() {
        let is_marker = |index: &&u32| {
            unseen.binary_search(index).is_err()
                && others.iter().all(|other| other.difference.missing.binary_search(index).is_ok())
        };
        let markers = nearest.difference.missing.iter().filter(is_marker).map(entry);
        entries.extend(markers.map(|(fingerprint, position)| (marker_key(fingerprint), position)));
    }
    let (signature, rare_count) =
        (&fingerprints.short[..SIGNATURE_LEN.min(fingerprints.len())], Some(entries.len() as u32));
    let recorded: Vec<_> = near.iter().map(|relative| relative.chunk.get()).collect();
    let node = GraphNode { signature, rare_count, chain, relatives: &recorded }.to_numbers();
    // Half of a chunk's slots are for links to chunks whose very nearest relative it is, so that weaker links
    // cannot overwrite those.
    let slot = |rank: usize| id.get() % (BACK_LINKS / 2) + BACK_LINKS / 2 * u32::from(rank > 0);
    let back_links =
        near.iter().enumerate().map(|(rank, relative)| back_link_key(relative.chunk, slot(rank)));
    entries.extend(back_links.map(|key| (key, ChunkPosition { chunk: id, at: 0 })));
    (node, entries)
}
