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

/// Where a chunk's coded bytes lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    #[doc(hidden)]
    pub pack: u32,
    #[doc(hidden)]
    pub offset: u64,
    #[doc(hidden)]
    pub len: u32,
}

impl Location {
    /// How many bytes the chunk takes.
    pub fn stored_bytes(self) -> u64 {
        self.len.into()
    }

    #[doc(hidden)]
    pub fn end(self) -> u64 {
        self.offset.saturating_add(self.stored_bytes())
    }
}

/// What a reader needs to decode a chunk.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChunkEntry {
    /// Where its bytes are.
    pub location: Location,
    /// A bound on its chains of copies of copies.
    pub depth: u8,
    /// The chunks that it copies from, as its bytes number them.
    pub sources: Vec<ChunkId>,
}

impl ChunkEntry {
    #[doc(hidden)]
    pub fn new(location: Location, depth: u8, sources: Vec<ChunkId>) -> Self {
        Self { location, depth, sources }
    }
}
