//! Keeps chains of sources among bundles short.
//!
//! When the genomes of an epidemic are stored in order of time, each virus copies from one in a recent
//! bundle, so reading one would visit a fixed share of all the bundles. A long chain is therefore cut: the
//! next bundle copies from nothing earlier. That costs one tiny genome, and the variants then in circulation,
//! stored again. In any other order chains stay short, and none is cut.

use histone_archive::ChunkId;

use super::Fingerprints;
use super::graph_node::{Chain, GraphNode};
use super::matches::Candidate;

/// A chain is cut after this many steps. Fewer make reads faster and the archive larger. A step goes back to
/// the newest chunk that introduced one of the genome's fingerprints, and about one mutation in eight makes a
/// new fingerprint.
const MAX_STEPS: u32 = 10;

/// A step counts only if it goes back by at most this many chunk ids. Longer steps are too few to slow a
/// read.
const SHORT_STEP: u32 = 1 << 14;

impl Chain {
    /// The chain of the bundle `id`. It is judged by the bundle's first member, which has about
    /// `first_bases` bases. The `candidates` must be oldest first.
    pub(super) fn of(
        id: ChunkId,
        fingerprints: &Fingerprints,
        first_bases: u32,
        candidates: &[Candidate],
    ) -> Self {
        let chain = |candidate: &Candidate| GraphNode::of(&candidate.profile).chain;
        let start = candidates.iter().map(|candidate| chain(candidate).start).max().unwrap_or(0);
        let matches_first_member = |candidate: &&Candidate| {
            candidate.hits.iter().any(|hit| fingerprints.get(hit.fingerprint).1 < first_bases)
        };
        let newest =
            candidates.iter().rfind(matches_first_member).filter(|candidate| candidate.chunk.get() >= start);
        match newest.map_or(0, |candidate| {
            chain(candidate).steps + u32::from(id.get().abs_diff(candidate.chunk.get()) <= SHORT_STEP)
        }) {
            MAX_STEPS.. => Self { steps: 0, start: id.get() },
            steps => Self { steps, start },
        }
    }
}
