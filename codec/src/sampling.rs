//! Picks positions by their content, so that every copy of a sequence, on either strand, gets the same ones.

use std::ops::Range;

use histone_sequence::{Bases, cpu::tuned};

/// The low bit of each base in a word: set for the pyrimidines, C and T.
pub(crate) const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// Bit `j` says whether the `j`th bases from the two ends of a sampled k-mer differ in kind. The first
/// pair must differ, which keeps runs of one base out of every sample.
const PATTERN: u32 = 0b0100_1101;

/// The groups of 64 positions that are tested together, in loops that compile to vector instructions.
const BATCH: usize = 32;

/// A rule that holds for one k-mer in `2^rarity`, and for the reverse complement of each.
///
/// It compares the bases at equal distances from the two ends of the k-mer: purine or pyrimidine. Those
/// are equally common whatever the GC content, and the test covers 64 positions in a few instructions.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sampling {
    /// At most 32.
    pub(crate) k: usize,
    /// At most 8, and at most half of `k`.
    pub(crate) rarity: usize,
}

impl Sampling {
    /// Visits in order each sampled k-mer that starts in `starts`. They must all end within `bases`.
    #[inline(always)]
    pub(crate) fn for_each(self, bases: &Bases, starts: Range<usize>, visit: impl FnMut(usize)) {
        tuned(
            #[inline(always)]
            || self.scan(bases, starts, visit),
        );
    }

    #[inline(always)]
    fn scan(self, bases: &Bases, starts: Range<usize>, mut visit: impl FnMut(usize)) {
        for first in (starts.start / 4 * 4..starts.end).step_by(64 * BATCH) {
            let sampled = self.test(&bases.as_packed()[first / 4..]);
            let mut groups =
                (0..BATCH).fold(0u64, |groups, group| groups | u64::from(sampled[group] != 0) << group);
            while groups != 0 {
                let group = groups.trailing_zeros() as usize;
                let mut sampled = gather(sampled[group]) | gather(sampled[group] >> 1) << 32;
                while sampled != 0 {
                    let at = first + 64 * group + sampled.trailing_zeros() as usize;
                    if starts.contains(&at) {
                        visit(at);
                    }
                    sampled &= sampled - 1;
                }
                groups &= groups - 1;
            }
        }
    }

    /// Applies the rule to a batch of groups of 64 positions: the first 32 in even bits, the rest in odd bits.
    #[inline(always)]
    fn test(self, packed: &[u8]) -> [u64; BATCH] {
        let mut padded;
        let packed: &[u8; 16 * BATCH + 8] = match packed.first_chunk() {
            Some(packed) => packed,
            None => {
                padded = [0; 16 * BATCH + 8];
                padded[..packed.len()].copy_from_slice(packed);
                &padded
            }
        };
        let kinds =
            |word: usize| u64::from_le_bytes(packed[8 * word..][..8].try_into().expect("a word")) & LOW_BITS;
        let (mut low, mut high, mut sampled) = ([0; BATCH], [0; BATCH], [u64::MAX; BATCH]);
        for group in 0..BATCH {
            low[group] = kinds(2 * group) | kinds(2 * group + 1) << 1;
            high[group] = (kinds(2 * group + 1) | kinds(2 * group + 2) << 1) << 1;
        }
        for j in 0..self.rarity {
            let same_wanted = u64::from(PATTERN >> j & 1).wrapping_sub(1);
            let (near, far) = (2 * j % 64, 2 * (self.k - 1 - j) % 64);
            for group in 0..BATCH {
                let shifted = |by: usize| low[group] >> by ^ high[group] << (63 - by);
                sampled[group] &= shifted(near) ^ shifted(far) ^ same_wanted;
            }
        }
        sampled
    }
}

/// The even bits of `word`, side by side.
#[inline(always)]
fn gather(word: u64) -> u64 {
    let word = word & LOW_BITS;
    let word = (word | word >> 1) & 0x3333_3333_3333_3333;
    let word = (word | word >> 2) & 0x0f0f_0f0f_0f0f_0f0f;
    let word = (word | word >> 4) & 0x00ff_00ff_00ff_00ff;
    let word = (word | word >> 8) & 0x0000_ffff_0000_ffff;
    (word | word >> 16) & 0xffff_ffff
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_rule_applied_base_by_base() {
        let mut rng = fastrand::Rng::with_seed(1);
        let bases: Bases = (0..20_000).map(|_| rng.u8(..4)).collect();
        for (k, rarity) in [(9, 0), (11, 2), (23, 7), (32, 8)] {
            let starts = 5..bases.len() - k + 1;
            let holds = |&at: &usize| {
                let differ = |j| u32::from(bases.get(at + j) ^ bases.get(at + k - 1 - j)) & 1;
                (0..rarity).all(|j| differ(j) == PATTERN >> j & 1)
            };
            let mut found = Vec::new();
            Sampling { k, rarity }.for_each(&bases, starts.clone(), |at| found.push(at));
            assert!(!found.is_empty());
            assert_eq!(found, starts.filter(holds).collect::<Vec<_>>());
        }
    }
}
