//! What a catalog knows of a chunk.

use std::fmt;

/// A chunk's number in one archive. Larger is newer, and there may be gaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChunkId(u32);

impl ChunkId {
    /// The id with this number.
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// The number.
    pub const fn get(self) -> u32 {
        self.0
    }
}

impl fmt::Display for ChunkId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A position in the bases of a chunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    /// The chunk.
    pub chunk: ChunkId,
    /// How many of its bases come before.
    pub at: u32,
}

/// What the planner knows of a chunk.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Profile {
    /// How many bases it has.
    pub bases: u32,
    /// A bound on its chains of copies of copies: more than the depth of each of its sources.
    pub depth: u8,
    /// A few hashes by which the planner tells relatives.
    pub sketch: Vec<u32>,
}

/// Where a chunk's coded bytes lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    pub(crate) pack: u32,
    pub(crate) offset: u64,
    pub(crate) len: u32,
}

impl Location {
    /// How many bytes the chunk takes.
    pub fn stored_bytes(self) -> u64 {
        self.len.into()
    }

    pub(crate) fn end(self) -> u64 {
        self.offset.saturating_add(self.stored_bytes())
    }
}

/// What a reader needs to decode a chunk.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChunkEntry {
    /// Where its bytes are.
    pub location: Location,
    /// See [`Profile::depth`].
    pub depth: u8,
    /// The chunks that it copies from, as its bytes number them.
    pub sources: Vec<ChunkId>,
}
