//! Appends chunks to a file.

use histone_storage::OpenFile;

use crate::{Error, Location, Result};

/// Writes a chunk at `offset`, the end of the pack with this `number`.
pub(crate) fn append(pack: &OpenFile, number: u32, offset: u64, coded: &[u8]) -> Result<Location> {
    let len = coded.len().try_into().map_err(|_| Error::invalid(&pack.path, "a chunk is over 4 GiB"))?;
    pack.append(offset, coded)?;
    Ok(Location { pack: number, offset, len })
}
