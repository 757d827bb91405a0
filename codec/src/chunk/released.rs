//! Names that a release offered, for items that are called something else.

pub use super::DecodedBlocks as Unfolded;
use super::{Chunk, ChunkBytes};
use crate::Result;

impl<B: ChunkBytes> Chunk<B> {
    #[doc(hidden)]
    pub fn unfold(&self) -> Result<Unfolded> {
        self.decode_blocks()
    }
}
