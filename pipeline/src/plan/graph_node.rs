//! A chunk's node in the nearest-neighbour graph that [`relatives`](super::relatives) searches.
//!
//! The node is stored as a list of numbers in the chunk's profile, in the field [`Profile::sketch`]: the
//! signature, the count of rare fingerprints, the two numbers of the chain, and then the relatives.

use histone_archive::Profile;

/// A chunk's *signature* is this many of its smallest fingerprints. Fingerprints are hashes, so these are a
/// random subsample, from which the chunk's likeness to another is estimated.
pub(super) const SIGNATURE_LEN: usize = 32;

/// Where a bundle stands in a chain of bundles that copy from one another. See [`chain`](super::chain).
#[derive(Clone, Copy, Default)]
pub(super) struct Chain {
    /// How many links of the chain have been counted since its start.
    pub(super) steps: u32,
    /// The id of the chunk that started the chain. The bundle copies from no earlier chunk.
    pub(super) start: u32,
}

/// What later plans need to know of a chunk. A node from version 1 of the format has only the signature.
pub(super) struct GraphNode<'a> {
    pub(super) signature: &'a [u32],
    /// How many of the chunk's fingerprints were new to the index, or are its markers. `None` if the node has
    /// only a signature.
    pub(super) rare_count: Option<u32>,
    pub(super) chain: Chain,
    /// The ids of its nearest earlier relatives, nearest first. These are the graph's edges.
    pub(super) relatives: &'a [u32],
}

impl<'a> GraphNode<'a> {
    pub(super) fn of(profile: &'a Profile) -> Self {
        let (signature, rest) = profile.sketch.split_at(SIGNATURE_LEN.min(profile.sketch.len()));
        match *rest {
            [rare_count, steps, start, ref relatives @ ..] => Self {
                signature,
                rare_count: Some(rare_count),
                chain: Chain { steps: steps.min(u32::MAX - 1), start },
                relatives,
            },
            _ => Self { signature, rare_count: None, chain: Chain::default(), relatives: &[] },
        }
    }

    /// The node as it is stored. A signature that is short is stored alone, unless the chunk is in a chain.
    /// Then the signature is repeated to its full length, so that the other fields are in their usual places.
    pub(super) fn to_numbers(&self) -> Vec<u32> {
        let Self { signature, rare_count, chain: Chain { steps, start }, relatives } = *self;
        if signature.is_empty() || (signature.len() < SIGNATURE_LEN && steps == 0 && start == 0) {
            return signature.into();
        }
        signature
            .iter()
            .cycle()
            .take(SIGNATURE_LEN)
            .chain(&[rare_count.unwrap_or(0), steps, start])
            .chain(relatives)
            .copied()
            .collect()
    }
}
