//! Range asymmetric numeral systems (Duda) with static tables: the coder of dictionaries and scripts.
//!
//! A state is 32 bits and is renewed 16 bits at a time. Symbols are coded last first and come back in order.

use crate::{Error, Result};

/// Frequencies sum to `1 << PRECISION`.
pub(super) const PRECISION: u32 = 12;
pub(super) const TOTAL: usize = 1 << PRECISION;
/// The state before the first symbol is coded, and so after the last is decoded.
pub(super) const START: u32 = 1 << 16;

/// A symbol's share of the slots.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Share {
    pub(super) start: u16,
    pub(super) len: u16,
}

impl Share {
    /// What its symbol costs, which is never quite nothing. For reports only: it decides no stored byte.
    pub(super) fn bits(self) -> f32 {
        ((TOTAL + 1) as f32 / f32::from(self.len.max(1))).log2()
    }
}

/// Divides [`TOTAL`] slots in proportion to `weights`, of which at least one is positive. Each positive weight
/// gets a slot, and a weight of zero gets none.
pub(super) fn divide(weights: &[u64], shares: &mut [Share]) {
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
pub(super) fn assign_slots(shares: &[Share], slots: &mut [u8; TOTAL]) {
    for (symbol, share) in shares.iter().enumerate() {
        slots[usize::from(share.start)..][..usize::from(share.len)].fill(symbol as u8);
    }
}

/// Collects the words that one or several states shed.
pub(super) struct Writer {
    /// Filled from the end, so that they stand in reading order from `start`.
    words: Vec<[u8; 2]>,
    start: usize,
}

impl Writer {
    /// A writer for at most `symbols` calls of [`Writer::put`].
    pub(super) fn new(symbols: usize) -> Self {
        Self { words: vec![[0; 2]; symbols], start: symbols }
    }

    /// Codes `share` out of `1 << bits` slots.
    #[inline(always)]
    pub(super) fn put(&mut self, state: &mut u32, share: Share, bits: u32) {
        let len = u32::from(share.len);
        let sheds = *state >> (32 - bits) >= len;
        self.words[self.start - 1] = (*state as u16).to_le_bytes();
        self.start -= usize::from(sheds);
        let kept = std::hint::select_unpredictable(sheds, *state >> 16, *state);
        *state = ((kept / len) << bits) + kept % len + u32::from(share.start);
    }

    /// The final `states`, then the words.
    pub(super) fn finish(self, states: &[u32]) -> Vec<u8> {
        let states: Vec<_> = states.iter().flat_map(|state| state.to_le_bytes()).collect();
        [&states, self.words[self.start..].as_flattened()].concat()
    }
}

/// Feeds one or several states. Past the end it feeds zeros, which [`Reader::finish`] then reports.
pub(super) struct Reader<'a> {
    words: &'a [[u8; 2]],
    at: usize,
}

impl<'a> Reader<'a> {
    pub(super) fn new<const N: usize>(bytes: &'a [u8]) -> (Self, [u32; N]) {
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
    pub(super) fn advance(&mut self, state: &mut u32, share: Share) {
        let within = (*state % TOTAL as u32).wrapping_sub(share.start.into());
        *state = self.renewed((u32::from(share.len) * (*state >> PRECISION)).wrapping_add(within));
    }

    /// Takes up to 16 bits that were coded with equal odds.
    #[inline(always)]
    pub(super) fn bits(&mut self, state: &mut u32, count: u32) -> u32 {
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
    pub(super) fn finish(self, states: &[u32]) -> Result<()> {
        let whole = self.at == self.words.len() && states.iter().all(|&state| state == START);
        whole.then_some(()).ok_or(Error::Damaged("a block does not end where it should"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
