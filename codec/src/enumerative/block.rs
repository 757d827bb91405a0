//! One block: the rank of its frequency vector, then its rank as a permutation.

use std::sync::LazyLock;

use super::ranks;
use crate::{
    Result,
    cost::log2,
    entropy::{Decoder, Encoder, histogram},
};

/// The longest block. The time for each symbol grows with the length of its block.
pub(super) const LONGEST: usize = 4096;
/// Parameters are chosen on this many symbols.
pub(super) const SAMPLE: usize = 1 << 18;

/// A symbol whose count both sides know, and that count. The vector leaves it out.
pub(super) type Known = Option<(u8, usize)>;

/// Writes a block of symbols below `size`.
pub(super) fn write(encoder: &mut Encoder, block: &[u8], size: usize, known: Known) {
    let counts = &histogram(block)[..size];
    let mut unknown = counts.to_vec();
    if let Some((symbol, _)) = known {
        unknown.remove(symbol.into());
    }
    ranks::write_vector(encoder, &unknown);
    ranks::write_permutation(encoder, block.iter().map(|&symbol| symbol.into()), counts);
}

/// Appends a block of `len` symbols.
pub(super) fn read(
    decoder: &mut Decoder,
    len: usize,
    size: usize,
    known: Known,
    symbols: &mut Vec<u8>,
) -> Result<()> {
    let (dimension, sum) = known.map_or((size, len), |(_, count)| (size - 1, len - count));
    let mut counts = ranks::read_vector(decoder, dimension, sum)?;
    if let Some((symbol, count)) = known {
        counts.insert(symbol.into(), count);
    }
    ranks::read_permutation(decoder, &counts, symbols)
}

/// What [`write`] would spend, in units of 2⁻¹⁶ bits.
pub(super) fn cost(block: &[u8], size: usize, known: Known) -> u64 {
    static LOG_FACTORIALS: LazyLock<Vec<u64>> = LazyLock::new(|| {
        let mut sum = 0;
        let next = |factor: usize| {
            sum += log2(factor.max(1) as u64);
            sum
        };
        (0..=LONGEST + 256).map(next).collect()
    });
    let arrangements = |counts: &[usize]| {
        let alike: u64 = counts.iter().map(|&count| LOG_FACTORIALS[count]).sum();
        LOG_FACTORIALS[counts.iter().sum::<usize>()] - alike
    };
    let (dimension, sum) = known.map_or((size, block.len()), |(_, count)| (size - 1, block.len() - count));
    arrangements(&[dimension.saturating_sub(1), sum]) + arrangements(&histogram(block)[..size])
}
