//! Picks positions by their content, so that every copy of a sequence, on either strand, gets the same ones.

use std::ops::Range;

use histone_sequence::{Bases, cpu::tuned};

/// The low bit of each base in a word: set for the pyrimidines, C and T.
pub(crate) const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// Bit `j` says whether the `j`th bases from the two ends of a sampled k-mer differ in kind. The first
/// pair must differ, which keeps runs of one base out of every sample.
const PATTERN: u32 = 0b0100_1101;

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
        let kinds = |at: usize| bases.word(at.min(bases.len())) & LOW_BITS;
        let mut first = kinds(starts.start);
        for at in starts.clone().step_by(64) {
            let (second, third) = (kinds(at + 32), kinds(at + 64));
            // Even bits stand for the first 32 positions, odd bits for the next 32.
            let window = u128::from(first | second << 1) | u128::from(second | third << 1) << 64;
            let shifted = |by: usize| (window >> ((2 * by) & 63)) as u64;
            let sampled = (0..self.rarity).fold(u64::MAX, |sampled, j| {
                let same_wanted = u64::from(PATTERN >> j & 1).wrapping_sub(1);
                sampled & (shifted(j) ^ shifted(self.k - 1 - j) ^ same_wanted)
            });
            first = third;
            if sampled == 0 {
                continue;
            }
            let mut sampled = gather(sampled) | gather(sampled >> 1) << 32;
            if starts.end - at < 64 {
                sampled &= (1 << (starts.end - at)) - 1;
            }
            while sampled != 0 {
                visit(at + sampled.trailing_zeros() as usize);
                sampled &= sampled - 1;
            }
        }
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
