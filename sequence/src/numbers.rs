//! Lists of lengths, each kept as a token byte for its magnitude and its low bits apart.
//!
//! The tokens carry all that is predictable, so an order-0 coder brings them near the entropy of the
//! lengths. The low bits are nearly random, and are packed already.

use crate::stream::Streams;
use crate::{Error, Result, Stream, StreamKind};

/// The kinds of one list's two streams: the tokens, then the low bits.
pub(crate) type List = [StreamKind; 2];

pub(crate) const LENGTHS: List = [StreamKind::Lengths, StreamKind::LengthBits];
pub(crate) const UPPER: List = [StreamKind::Upper, StreamKind::UpperBits];
pub(crate) const LOWER: List = [StreamKind::Lower, StreamKind::LowerBits];
pub(crate) const URACIL: List = [StreamKind::Uracil, StreamKind::UracilBits];
pub(crate) const SYMBOL_GAPS: List = [StreamKind::SymbolGaps, StreamKind::SymbolGapBits];
pub(crate) const SYMBOL_RUNS: List = [StreamKind::SymbolRuns, StreamKind::SymbolRunBits];

/// Appends the streams of a list.
pub(crate) fn write(list: List, values: impl IntoIterator<Item = u32>, out: &mut Vec<Stream>) {
    let (mut tokens, mut bits) = (Vec::new(), Vec::new());
    let (mut held, mut held_count) = (0u64, 0);
    for value in values {
        // Eight tokens an octave: more would follow a peak better, and cost more in the coder's table.
        let count = (value | 8).ilog2() - 3;
        tokens.push((8 * count + (value >> count)) as u8);
        held |= u64::from(value & ((1 << count) - 1)) << held_count;
        held_count += count;
        while held_count >= 8 {
            bits.push(held as u8);
            (held, held_count) = (held >> 8, held_count - 8);
        }
    }
    if held_count > 0 {
        bits.push(held as u8);
    }
    out.extend([Stream { kind: list[0], bytes: tokens }, Stream { kind: list[1], bytes: bits }]);
}

/// The values of a list.
pub(crate) fn read(list: List, streams: &Streams) -> Result<Vec<u32>> {
    let (tokens, mut bits) = (streams.get(list[0]), streams.get(list[1]).iter());
    let (mut held, mut held_count) = (0u64, 0);
    let mut values = Vec::with_capacity(tokens.len());
    for &token in tokens {
        let count = u32::from(token / 8).saturating_sub(1);
        while held_count < count {
            held |= u64::from(*bits.next().ok_or(Error::Damaged("a list is cut short"))?) << held_count;
            held_count += 8;
        }
        let value = u64::from(u32::from(token) - 8 * count) << count | held & ((1 << count) - 1);
        values.push(u32::try_from(value).map_err(|_| Error::Damaged("a length overflows"))?);
        (held, held_count) = (held >> count, held_count - count);
    }
    Ok(values)
}

/// Turns lengths into the positions where they end, none of which may pass `limit`.
pub(crate) fn ends(lengths: impl IntoIterator<Item = u32>, limit: u64) -> Result<Vec<u32>> {
    let mut end = 0;
    let ends = lengths.into_iter().map(|length| {
        end += u64::from(length);
        end as u32
    });
    let ends = ends.collect();
    if end <= limit { Ok(ends) } else { Err(Error::Damaged("lengths run past the last residue")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_keeps_the_top_four_bits() {
        let mut streams = Vec::new();
        write(UPPER, [0, 15, 17, 300], &mut streams);
        assert_eq!(streams[0].bytes, [0, 15, 16, 49]);
        assert_eq!(streams[1].bytes, [1 | (300 % 32) << 1].map(|bits: u32| bits as u8));
    }

    #[test]
    fn values_of_every_size_come_back() {
        let values: Vec<u32> = (0..32).flat_map(|bit| [1 << bit, u32::MAX >> bit, 0]).collect();
        let mut streams = Vec::new();
        write(UPPER, values.iter().copied(), &mut streams);
        assert_eq!(read(UPPER, &Streams::new(&streams).unwrap()).unwrap(), values);
    }
}
