//! Judges a replacement for a damaged bundle by what is left of the bundle's own checksum.
//!
//! Any other sample has a hash in the catalog, which shows whether its replacement is right. The members of a bundle
//! have only their names and sizes, and a genome with one base changed has those too.

use histone_codec::chunk::Chunk;
use histone_sequence::Summary;

/// The offsets at which a chunk's summary may start, after the version and the length of the chunk header.
const SUMMARY_OFFSETS: std::ops::RangeInclusive<usize> = 2..=5;

/// A checksum that has this many of its eight bytes right is the right one, with some damage.
const ENOUGH_BYTES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Evidence {
    Confirms,
    Refutes,
    /// The checksum is too damaged to tell.
    None,
}

/// What the `damaged` bytes of a chunk say of a replacement that has this summary.
pub(super) fn of(damaged: &[u8], replacement: Summary) -> Evidence {
    if let Ok(chunk) = Chunk::parse(damaged) {
        return if chunk.summary().checksum == replacement.checksum {
            Evidence::Confirms
        } else {
            Evidence::Refutes
        };
    }
    let judge = |offset: usize| {
        let found = Summary::read(&mut damaged.get(offset..)?).ok()?;
        let [theirs, ours] = [found, replacement].map(|summary| summary.checksum.to_le_bytes());
        if theirs.iter().zip(ours).filter(|&(a, b)| *a == b).count() >= ENOUGH_BYTES {
            return Some(Evidence::Confirms);
        }
        // The sizes come just before the checksum. Damage that began within the checksum would have left its start.
        let sizes = |summary: Summary| (summary.format, summary.input_bytes, summary.records);
        let is_filled = theirs.iter().all(|&byte| byte == theirs[0]);
        (sizes(found) == sizes(replacement) && theirs[..2] != ours[..2] && !is_filled)
            .then_some(Evidence::Refutes)
    };
    SUMMARY_OFFSETS.into_iter().find_map(judge).unwrap_or(Evidence::None)
}
