//! Looks a new chunk's fingerprints up in the index, to find the earlier chunks that share sequence with it.

use histone_archive::internal::marker_key;
use histone_archive::{ChunkId, ChunkPosition, Profile};
use histone_codec::Level;
use rustc_hash::FxHashMap;

use super::graph_node::Chain;
use super::relatives::{self, Relative};
use super::{Fingerprints, History, Role, Target};

/// An earlier chunk in which the index places some of the target's fingerprints.
pub(super) struct Candidate {
    pub(super) chunk: ChunkId,
    pub(super) profile: Profile,
    pub(super) hits: Vec<Hit>,
}

/// One fingerprint of the target that occurs in a candidate.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    /// The index of the fingerprint in the target's [`Fingerprints`].
    pub(super) fingerprint: u32,
    /// Its position in the candidate's bases.
    pub(super) at: u32,
}

/// All that the planner learns about a target from earlier chunks.
pub(super) struct Matches {
    /// The chunks with hits, oldest first.
    pub(super) candidates: Vec<Candidate>,
    /// The indexes, ascending, of the target's fingerprints that no candidate has a hit for.
    pub(super) unseen: Vec<u32>,
    /// The target's relatives, nearest first.
    pub(super) relatives: Vec<Relative>,
    pub(super) chain: Chain,
}

impl Matches {
    pub(super) fn find<H: History>(
        target: Target,
        fingerprints: &Fingerprints,
        level: Level,
        history: &H,
    ) -> Result<Self, H::Error> {
        // A fingerprint's key and its marker key are neighbours in the index, so one pass reads both. Only
        // the search for relatives needs the markers.
        let (found, keys_each) = if target.role.seeks_relatives() {
            let keys: Vec<_> = fingerprints.values().iter().map(|&key| [key, marker_key(key)]).collect();
            (history.cached_occurrences(keys.as_flattened())?, 2)
        } else {
            (history.occurrences(fingerprints.values())?, 1)
        };
        let (mut hits, mut unseen, mut marked) =
            (FxHashMap::<ChunkId, Vec<Hit>>::default(), Vec::new(), Vec::new());
        for (fingerprint, found) in (0..).zip(found.chunks(keys_each)) {
            match found[0] {
                Some(ChunkPosition { chunk, at }) => {
                    hits.entry(chunk).or_default().push(Hit { fingerprint, at })
                }
                None => unseen.push(fingerprint),
            }
            marked.extend(found.get(1).copied().flatten().map(|marker| marker.chunk));
        }
        let candidates = hits
            .into_iter()
            .map(|(chunk, hits)| Ok(Candidate { chunk, profile: history.profile(chunk)?, hits }));
        let mut candidates: Vec<_> = candidates.collect::<Result<_, _>>()?;
        candidates.sort_unstable_by_key(|candidate| candidate.chunk);
        let chain = match target.role {
            Role::Bundle(first_bases) => Chain::of(target.id, fingerprints, first_bases, &candidates),
            Role::Part(_) => Chain::default(),
        };
        // A bundle may not copy from chunks before the start of its chain. Fingerprints found in those
        // chunks count as unseen, so that they are indexed again and later bundles find them within the
        // chain.
        let before_start = candidates.partition_point(|candidate| candidate.chunk.get() < chain.start);
        unseen.extend(
            candidates.drain(..before_start).flat_map(|candidate| candidate.hits).map(|hit| hit.fingerprint),
        );
        unseen.sort_unstable();
        let relatives = match target.role.seeks_relatives() {
            true => relatives::find(fingerprints, &candidates, &marked, chain.start, level, history)?,
            false => Vec::new(),
        };
        Ok(Self { candidates, unseen, relatives, chain })
    }
}
