//! Picks positions by their content, so that every copy of a sequence, on either strand, gets the same ones.

use std::ops::Range;

use histone_sequence::{Bases, cpu::tuned};

/// The low bit of each base in a word: set for the pyrimidines, C and T.
pub(crate) const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// The tests of a k-mer, in the order that they are added: how far two bases lie on each side of its middle, a bit
/// of their codes, and whether they must differ in it. The first keeps runs of one base out of every sample.
const TESTS: [(usize, u32, bool); 8] = [
    (2, 0, true),
    (4, 0, false),
    (6, 0, true),
    (2, 1, true),
    (4, 1, false),
    (6, 1, false),
    (8, 0, true),
    (8, 1, false),
];

/// The words of 32 positions that are tested together, in a loop that compiles to vector instructions.
const BATCH: usize = 64;
/// The bytes before and after a batch that its tests read.
const MARGIN: usize = 2;

/// A rule that holds for one k-mer in `2^rarity`, and for the reverse complement of each.
///
/// It compares bases at equal distances from the middle of the k-mer: purine or pyrimidine, and amino or keto. Those
/// are equally common whatever the GC content. The two lie whole bytes apart, so 128 positions take a few instructions.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sampling {
    /// Odd, and long enough to hold the bases that are tested.
    pub(crate) k: usize,
    /// At most 8.
    pub(crate) rarity: usize,
}

impl Sampling {
    /// Visits in order each sampled k-mer that starts in `starts`. They must all end within `bases`.
    #[inline(always)]
    pub(crate) fn for_each(self, bases: &Bases, starts: Range<usize>, mut visit: impl FnMut(usize)) {
        // By half the distance, less one: the bits that are tested, and those that must be set.
        let (mut tested, mut wanted) = ([0; 4], [0; 4]);
        for &(distance, bit, differs) in &TESTS[..self.rarity] {
            tested[distance / 2 - 1] |= LOW_BITS << bit;
            wanted[distance / 2 - 1] |= (LOW_BITS << bit) * u64::from(differs);
        }
        let middles = starts.start + self.k / 2..starts.end + self.k / 2;
        let mut found = [0; 32 * BATCH + 8];
        tuned(
            #[inline(always)]
            || {
                for first in (middles.start / 4 * 4..middles.end).step_by(32 * BATCH) {
                    let words = test(bases.as_packed(), first / 4, tested, wanted);
                    let count = match self.rarity {
                        ..5 => list::<8>(&words, &mut found),
                        _ => list::<2>(&words, &mut found),
                    };
                    for middle in found[..count].iter().map(|&middle| first + usize::from(middle)) {
                        if middles.contains(&middle) {
                            visit(middle - self.k / 2);
                        }
                    }
                }
            },
        );
    }
}

/// Sets the low bit of each base in the batch from byte `first` that passes as a middle.
#[inline(always)]
fn test(packed: &[u8], first: usize, tested: [u64; 4], wanted: [u64; 4]) -> [u64; BATCH] {
    let padded: [u8; _];
    let bytes: &[u8; 8 * BATCH + 2 * MARGIN] =
        match first.checked_sub(MARGIN).and_then(|start| packed.get(start..)?.first_chunk()) {
            Some(bytes) => bytes,
            None => {
                padded =
                    std::array::from_fn(|at| *packed.get((first + at).wrapping_sub(MARGIN)).unwrap_or(&0));
                &padded
            }
        };
    let mut passed = [0; BATCH];
    for (index, passed) in passed.iter_mut().enumerate() {
        // The word of this index is the third.
        let word =
            |byte: usize| u64::from_le_bytes(bytes[8 * index + byte..][..8].try_into().expect("a word"));
        let failed =
            |pair: usize, byte: usize| (word(byte) ^ word(byte + pair + 1) ^ wanted[pair]) & tested[pair];
        let (early, late) = (failed(0, 1) | failed(2, 0), failed(0, 2) | failed(2, 1));
        let failed = failed(1, 1) | failed(3, 0) | early >> 4 | late << 4;
        *passed = !(failed | failed >> 1) & LOW_BITS;
    }
    passed
}

/// Lists the bases that are set, and counts them. It takes `STEP` from a word at a time whether they are there or
/// not, which is quicker than the wrong guesses at how many there are.
#[inline(always)]
fn list<const STEP: usize>(words: &[u64; BATCH], found: &mut [u16; 32 * BATCH + 8]) -> usize {
    let mut filled = (0..BATCH).fold(0, |filled, index| filled | u64::from(words[index] != 0) << index);
    let mut count = 0;
    while filled != 0 {
        let index = filled.trailing_zeros() as usize % BATCH;
        let mut word = words[index];
        while word != 0 {
            let taken = STEP.min(word.count_ones() as usize);
            for place in &mut found[count..count + STEP] {
                *place = (32 * index as u32 + word.trailing_zeros() / 2) as u16;
                word &= word.wrapping_sub(1);
            }
            count += taken;
        }
        filled &= filled - 1;
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_rule_applied_base_by_base() {
        let mut rng = fastrand::Rng::with_seed(1);
        let bases: Bases = (0..20_000).map(|_| rng.u8(..4)).collect();
        for (k, rarity) in [(9, 0), (11, 2), (13, 6), (23, 7), (31, 8)] {
            let starts = k % 3..bases.len() - k + 1;
            let holds = |&at: &usize| {
                let differ = |distance| bases.get(at + k / 2 - distance) ^ bases.get(at + k / 2 + distance);
                TESTS[..rarity]
                    .iter()
                    .all(|&(distance, bit, differs)| (differ(distance) >> bit & 1 == 1) == differs)
            };
            let mut found = Vec::new();
            Sampling { k, rarity }.for_each(&bases, starts.clone(), |at| found.push(at));
            assert!(!found.is_empty());
            assert_eq!(found, starts.filter(holds).collect::<Vec<_>>());
        }
    }
}
