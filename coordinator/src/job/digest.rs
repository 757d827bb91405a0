//! How a sample's size and hash are written in a job's files: 8 bytes and then 16, both little-endian.

use histone_sequence::ContentDigest;

pub(super) const BYTES: usize = 8 + 16;

pub(super) fn to_bytes(content: &ContentDigest) -> Vec<u8> {
    [&content.bytes.to_le_bytes()[..], &content.hash.to_le_bytes()].concat()
}

/// `None` unless `bytes` has the length [`BYTES`].
pub(super) fn from_bytes(bytes: &[u8]) -> Option<ContentDigest> {
    let (size, hash) = bytes.split_first_chunk()?;
    Some(ContentDigest { bytes: u64::from_le_bytes(*size), hash: u128::from_le_bytes(hash.try_into().ok()?) })
}
