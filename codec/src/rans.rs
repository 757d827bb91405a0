//! Range asymmetric numeral systems (Duda) with static tables: the coder of dictionaries, scripts and long streams.
//!
//! A state is 32 bits and is renewed 16 bits at a time. Symbols are coded last first and come back in order.

pub(crate) mod lanes;

use crate::{Error, Result};

/// Frequencies sum to `1 << PRECISION`.
pub(crate) const PRECISION: u32 = 12;
pub(crate) const TOTAL: usize = 1 << PRECISION;
/// The state before the first symbol is coded, and so after the last is decoded.
pub(crate) const START: u32 = 1 << 16;

/// 2⁴⁴ over each length of a share, rounded up. Multiplying by one divides any state exactly, and more quickly.
static RECIPROCALS: [u64; TOTAL + 1] = {
    let (mut reciprocals, mut len) = ([0; TOTAL + 1], 1);
    while len <= TOTAL {
        reciprocals[len] = (1u64 << 44).div_ceil(len as u64);
        len += 1;
    }
    reciprocals
};

/// A symbol's share of the slots.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Share {
    pub(crate) start: u16,
    pub(crate) len: u16,
}

impl Share {
    /// What its symbol costs, which is never quite nothing. For reports only: it decides no stored byte.
    pub(crate) fn bits(self) -> f32 {
        ((TOTAL + 1) as f32 / f32::from(self.len.max(1))).log2()
    }
}

/// Divides [`TOTAL`] slots in proportion to `weights`, of which at least one is positive. Each positive weight
/// gets a slot, and a weight of zero gets none.
pub(crate) fn divide(weights: &[u64], shares: &mut [Share]) {
    let total: u64 = weights.iter().sum();
    // Weights too small for a slot of their own are served first, and the others share what is left.
    let is_small = |weight: u64| weight * (TOTAL as u64) < 2 * total;
    let (mut slots, mut rest) = (TOTAL as u64, total);
    for &weight in weights.iter().filter(|&&weight| weight > 0 && is_small(weight)) {
        (slots, rest) = (slots - 1, rest - weight);
    }
    let (mut start, mut passed, mut given) = (0, 0, 0);
    for (&weight, share) in weights.iter().zip(shares) {
        let len = if is_small(weight) {
            u64::from(weight > 0)
        } else {
            passed += weight;
            let reach = (passed * slots + rest / 2) / rest;
            reach - std::mem::replace(&mut given, reach)
        };
        *share = Share { start, len: len as u16 };
        start += len as u16;
    }
}

/// Fills `slots` with the symbol that owns each.
pub(crate) fn assign_slots(shares: &[Share], slots: &mut [u8; TOTAL]) {
    for (symbol, share) in shares.iter().enumerate() {
        slots[usize::from(share.start)..][..usize::from(share.len)].fill(symbol as u8);
    }
}

/// Collects the words that one or several states shed.
pub(crate) struct Writer {
    /// Filled from the end, so that they stand in reading order from `start`.
    words: Vec<[u8; 2]>,
    start: usize,
}

impl Writer {
    /// A writer for at most this many `symbols` and groups of bits.
    pub(crate) fn new(symbols: usize) -> Self {
        Self { words: vec![[0; 2]; symbols], start: symbols }
    }

    /// Codes the symbol with this `share`.
    #[inline(always)]
    pub(crate) fn put(&mut self, state: &mut u32, share: Share) {
        let len = u32::from(share.len);
        let kept = self.shed(*state, *state >> (32 - PRECISION) >= len);
        let quotient = ((u64::from(kept) * RECIPROCALS[len as usize]) >> 44) as u32;
        *state = kept + quotient * (TOTAL as u32 - len) + u32::from(share.start);
    }

    /// Codes the low `count` bits of `value`, from 1 to 16, with equal odds.
    #[inline(always)]
    pub(crate) fn put_bits(&mut self, state: &mut u32, value: u32, count: u32) {
        *state = self.shed(*state, *state >> (32 - count) != 0) << count | value & ((1 << count) - 1);
    }

    #[inline(always)]
    fn shed(&mut self, state: u32, is_full: bool) -> u32 {
        self.words[self.start - 1] = (state as u16).to_le_bytes();
        self.start -= usize::from(is_full);
        std::hint::select_unpredictable(is_full, state >> 16, state)
    }

    /// The final `states`, then the words.
    pub(crate) fn finish(self, states: &[u32]) -> Vec<u8> {
        let states: Vec<_> = states.iter().flat_map(|state| state.to_le_bytes()).collect();
        [&states, self.words[self.start..].as_flattened()].concat()
    }
}

/// Feeds one or several states. Past the end it feeds zeros, which [`Reader::finish`] then reports.
pub(crate) struct Reader<'a> {
    words: &'a [[u8; 2]],
    at: usize,
}

impl<'a> Reader<'a> {
    pub(crate) fn new<const N: usize>(bytes: &'a [u8]) -> (Self, [u32; N]) {
        let reader = Self { words: bytes.as_chunks().0, at: 2 * N };
        let states = std::array::from_fn(|lane| reader.word(2 * lane) | reader.word(2 * lane + 1) << 16);
        (reader, states)
    }

    #[inline(always)]
    fn word(&self, at: usize) -> u32 {
        self.words.get(at).map_or(0, |&word| u16::from_le_bytes(word).into())
    }

    /// Moves past the symbol with this `share`, which owns the slot in the state's low bits.
    #[inline(always)]
    pub(crate) fn advance(&mut self, state: &mut u32, share: Share) {
        let within = (*state % TOTAL as u32).wrapping_sub(share.start.into());
        *state = self.renewed((u32::from(share.len) * (*state >> PRECISION)).wrapping_add(within));
    }

    /// Takes up to 16 bits that were coded with equal odds.
    #[inline(always)]
    pub(crate) fn bits(&mut self, state: &mut u32, count: u32) -> u32 {
        let value = *state & ((1 << count) - 1);
        *state = self.renewed(*state >> count);
        value
    }

    #[inline(always)]
    fn renewed(&mut self, state: u32) -> u32 {
        let (low, renewed) = (state < START, state << 16 | self.word(self.at));
        self.at += usize::from(low);
        std::hint::select_unpredictable(low, renewed, state)
    }

    /// Checks that decoding ended where encoding began.
    pub(crate) fn finish(self, states: &[u32]) -> Result<()> {
        let whole = self.at == self.words.len() && states.iter().all(|&state| state == START);
        whole.then_some(()).ok_or(Error::Damaged("a block does not end where it should"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn multiplying_divides_the_largest_states_exactly() {
        for len in 1..=TOTAL as u64 {
            for state in (len << 20) - 2 * len..len << 20 {
                assert_eq!((state * RECIPROCALS[len as usize]) >> 44, state / len);
            }
        }
    }

    #[test]
    fn every_positive_weight_gets_slots_and_all_slots_are_given() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let mut weights: Vec<u64> =
                (0..rng.usize(1..=256)).map(|_| rng.u64(..1 << 30) >> rng.u32(..36)).collect();
            weights[0] += 1;
            let mut shares = vec![Share::default(); weights.len()];
            divide(&weights, &mut shares);
            assert!(weights.iter().zip(&shares).all(|(&weight, share)| (weight > 0) == (share.len > 0)));
            assert_eq!(shares.iter().map(|share| usize::from(share.len)).sum::<usize>(), TOTAL);
        }
    }
}
