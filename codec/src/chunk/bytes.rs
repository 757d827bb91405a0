//! Where a coded chunk's bytes come from.

use std::{borrow::Cow, ops::Range};

use crate::Result;

/// The bytes of a coded chunk, which need not all be in memory.
#[doc(hidden)]
pub trait ChunkBytes: Sync {
    fn size(&self) -> usize;

    /// A range that lies within the size.
    fn fetch(&self, range: Range<usize>) -> Result<Cow<'_, [u8]>>;
}

impl<B: AsRef<[u8]> + Sync> ChunkBytes for B {
    fn size(&self) -> usize {
        self.as_ref().len()
    }

    fn fetch(&self, range: Range<usize>) -> Result<Cow<'_, [u8]>> {
        Ok(self.as_ref()[range].into())
    }
}
