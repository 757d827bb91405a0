//! What an archive keeps about each chunk for the planner, which chooses the sources of later chunks.

use crate::ChunkId;

/// A position in the bases of a chunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChunkPosition {
    /// The chunk.
    pub chunk: ChunkId,
    /// The offset in the chunk's bases, from 0.
    pub at: u32,
}

/// What the planner knows of a chunk.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Profile {
    /// How many bases it has.
    pub bases: u32,
    /// See [`ChunkEntry::depth`](crate::ChunkEntry::depth).
    pub depth: u8,
    /// The chunk's node in the planner's nearest-neighbour graph, such as its smallest fingerprints and its
    /// nearest relatives. The archive stores these numbers without interpreting them.
    pub sketch: Vec<u32>,
}

impl Profile {
    /// A profile with only a depth, for a chunk that has no node in this archive's graph.
    pub(crate) fn of_depth(depth: u8) -> Self {
        Self { depth, ..Self::default() }
    }
}
