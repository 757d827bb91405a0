//! What the reader of any chunk must know of bundles: their limits, and where their members end.

use histone_sequence::{Format, Stream, StreamKind, Summary};

use crate::recurring::decode_recurring;
use crate::{Error, Result};

/// The most members of a bundle.
pub const MAX_MEMBERS: usize = 1024;

/// The most bytes in a stream of a bundle. No sample's size bounds those.
pub(crate) const MAX_STREAM_BYTES: usize = 64 << 20;

pub(crate) const MALFORMED: Error = Error::Damaged("a bundle's members do not add up");

pub(crate) fn stream(streams: &[Stream], kind: StreamKind) -> &[u8] {
    streams.iter().find(|stream| stream.kind == kind).map_or(&[], |stream| &stream.bytes)
}

/// Where each member's bases end in the bundle's.
pub(crate) fn member_ends(summary: &Summary, streams: &[Stream]) -> Result<Vec<u32>> {
    if summary.format != Format::Bundle || !(1..=MAX_MEMBERS as u64).contains(&summary.records) {
        return Err(MALFORMED);
    }
    let lengths = decode_recurring(stream(streams, StreamKind::MemberBases), summary.records as usize);
    if lengths.iter().map(|&len| u64::from(len)).sum::<u64>() != summary.residues {
        return Err(MALFORMED);
    }
    Ok(lengths.iter().scan(0, |end, len| Some(*end + len).inspect(|next| *end = *next)).collect())
}
