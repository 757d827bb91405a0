//! A static distribution over 256 symbols, sent ahead of them.

use super::{Coder, Decoder, Encoder, Mixer};
use crate::{Error, Result, cost::log2};

/// The most bits of precision: more helps very skewed streams, and makes the decoder's table outgrow the cache.
const MAX_BITS: u32 = 15;
/// The square root of a count larger than any part holds.
const MAX_ROOT: usize = 1 << 14;

/// Each symbol's shares of 2^`bits`.
pub(super) struct Frequencies {
    bits: u32,
    /// Start and size.
    shares: [(u32, u32); 256],
    /// The holder of each share; the decoder alone fills it.
    holders: Vec<u8>,
}

impl Frequencies {
    /// Writes a distribution close to `counts`.
    pub(super) fn write(encoder: &mut Encoder, counts: &[usize; 256]) -> Self {
        Self::from_weights(&write_weights(encoder, counts))
    }

    pub(super) fn read(decoder: &mut Decoder) -> Result<Self> {
        let mut table = Self::from_weights(&read_weights(decoder)?);
        for (symbol, (_, size)) in (0..=255).zip(table.shares) {
            table.holders.extend(std::iter::repeat_n(symbol, size as usize));
        }
        Ok(table)
    }

    fn from_weights(weights: &[u64; 256]) -> Self {
        let total: u64 = weights.iter().sum();
        let bits = (total.ilog2() + 3).min(MAX_BITS);
        // Every symbol in use gets one share, and the rest go by weight.
        let spare = (1 << bits) - weights.iter().filter(|&&weight| weight > 0).count() as u64;
        let (mut used, mut sum, mut end) = (0, 0, 0);
        let shares = weights.map(|weight| {
            let start = end;
            if weight > 0 {
                (used, sum) = (used + 1, sum + weight);
                end = (used + sum * spare / total) as u32;
            }
            (start, end - start)
        });
        Self { bits, shares, holders: Vec::new() }
    }

    /// About how many bits the table and the symbols would take.
    pub(super) fn cost(counts: &[usize; 256]) -> u64 {
        let weighted = |count: usize| count as u64 * log2(count.max(1) as u64);
        let used = || counts.iter().copied().filter(|&count| count > 0);
        ((weighted(used().sum()) - used().map(weighted).sum::<u64>()) >> 16) + 5 * used().count() as u64
    }

    #[inline]
    pub(super) fn encode(&self, encoder: &mut Encoder, symbol: u8) {
        let (start, size) = self.shares[usize::from(symbol)];
        encoder.share(self.bits, start, size);
    }

    #[inline]
    pub(super) fn decode(&self, decoder: &mut Decoder) -> u8 {
        let symbol = self.holders[decoder.peek(self.bits)];
        let (start, size) = self.shares[usize::from(symbol)];
        decoder.share(self.bits, start, size);
        symbol
    }
}

/// Writes weights close to `counts`, and gives them. A count is only known to about its square root, so that is
/// what is sent.
pub(super) fn write_weights(encoder: &mut Encoder, counts: &[usize; 256]) -> [u64; 256] {
    let mut roots = counts.map(|count| (4 * count).isqrt().div_ceil(2));
    roots[0] += usize::from(roots == [0; 256]);
    code_roots(encoder, &mut roots);
    roots.map(|root| (root * root) as u64)
}

pub(super) fn read_weights(decoder: &mut Decoder) -> Result<[u64; 256]> {
    let mut roots = [0; 256];
    code_roots(decoder, &mut roots);
    if roots == [0; 256] || roots.iter().any(|&root| root > MAX_ROOT) {
        return Err(Error::Damaged("a table of frequencies is out of range"));
    }
    Ok(roots.map(|root| (root * root) as u64))
}

/// Codes the roots up to the last that is not 0, each as its difference from the one before.
fn code_roots(coder: &mut impl Coder, roots: &mut [usize; 256]) {
    let last = coder.uniform(256, roots.iter().rposition(|&root| root > 0).unwrap_or(0));
    let (mut model, mut previous) = (Mixer::for_numbers(), 0);
    for root in &mut roots[..=last] {
        // Differences alternate in sign while both signs are possible.
        let folded = match *root {
            far if far > 2 * previous => far,
            above if above > previous => 2 * (above - previous) - 1,
            below => 2 * (previous - below),
        };
        *root = match model.next(coder, folded) {
            far if far > 2 * previous => far,
            odd if odd % 2 == 1 => previous + odd.div_ceil(2),
            even => previous - even / 2,
        };
        previous = (*root).min(MAX_ROOT);
    }
}
