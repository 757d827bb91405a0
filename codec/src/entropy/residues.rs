//! Protein residues, predicted from the two earlier stretches that best align with the latest ones.
//!
//! An alignment is followed through substitutions. What it predicts serves as a context, so the model learns which
//! residues stand in for which.

use super::{Coder, Counter, Mixer, Model, Tuning, slot, tree::Tree};

/// Residues that must agree to propose an alignment. Fewer find more distant relatives, among more chance hits.
const SEED: usize = 6;
/// The index keeps a position in this many bits, beside a check. No part is longer.
const POSITION_BITS: u32 = 24;
/// Seeds are looked up this many at a time, so that the waits for memory overlap. More finds alignments later.
const BATCH: usize = 4;
/// An alignment that scores less is no better than chance, and mixing it in would only take time.
const CHANCE: u32 = 13;
/// The grades of [`Alignment::grade`].
const GRADES: usize = 64;

#[derive(Clone, Copy, Default)]
struct Alignment {
    /// The position of the residue that it predicts; 0 if there is no alignment.
    at: usize,
    /// Which of the last 32 residues agreed, the latest in the lowest bit.
    hits: u32,
}

impl Alignment {
    /// Aligns the end of `past` with what precedes `at`.
    fn new(past: &[u8], at: usize) -> Self {
        let pairs = past[at.saturating_sub(32)..at].iter().zip(&past[past.len() - at.min(32)..]);
        Self { at, hits: pairs.fold(0, |hits, (earlier, later)| hits << 1 | u32::from(earlier == later)) }
    }

    /// Hits, with the latest counted twice.
    fn score(self) -> u32 {
        self.hits.count_ones() + (self.hits & 0xfff).count_ones()
    }

    fn grade(self) -> usize {
        (self.score() as usize / 3) * 4 + (self.hits & 3) as usize
    }
}

/// Where each seed last ended, under a check.
struct Index(Vec<u32>);

impl Index {
    /// Enters the seeds that end at the last [`BATCH`] positions up to `at`, and gives for each where the residue
    /// after `at` would align, or 0. `recent` holds the last residues, the latest lowest.
    #[inline(always)]
    fn propose(&mut self, recent: u128, at: usize) -> [usize; BATCH] {
        let (mask, mut proposals) = (self.0.len() - 1, [0; BATCH]);
        for (back, proposal) in proposals.iter_mut().enumerate() {
            let hash = slot(0, (recent >> (8 * back)) as u64 & ((1 << (8 * SEED)) - 1));
            let check = (hash >> 23 << POSITION_BITS) as u32;
            let entry = std::mem::replace(&mut self.0[hash & mask], check | (at - back) as u32);
            // A wrong check leaves a position that is too large.
            let earlier = (entry ^ check) as usize;
            *proposal = (earlier + back + 1) * usize::from((earlier != 0) & (earlier + back < at));
        }
        proposals
    }
}

pub(crate) struct Residues;

impl Model for Residues {
    #[inline(always)]
    fn code(coder: &mut impl Coder, tree: &Tree, size: usize, symbols: &mut [u8]) {
        let kind = (GRADES.max(size) * size * 4).next_power_of_two();
        let tuning = Tuning { sets: GRADES * 4, weight: 18_000, rate: 2, memory: 255 };
        let mut mixer = Mixer::new((4 * kind * size).min(symbols.len() * 16), tuning);
        let mut index = Index(vec![0; symbols.len().next_power_of_two().min(1 << 23)]);
        let mut unaligned = vec![Counter::NEW; size * size];
        let mut repeats = [Counter::NEW; 4 * 33];
        let [mut best, mut other] = [Alignment::default(); 2];
        let mut recent = 0u128;
        for at in 0..symbols.len() {
            let predict = |alignment: Alignment| if alignment.at == 0 { 0 } else { symbols[alignment.at] };
            let (first, second) = (predict(best), predict(other));
            let support = usize::from(first == second) + 2 * usize::from(other.score() > 20);
            // In a near copy, one question settles most residues.
            let misses = best.hits.count_zeros() as usize;
            let symbol = if misses <= 2 && repeats[misses * 4 + support].code(coder, symbols[at] == first) {
                first
            } else if best.score() < CHANCE {
                let counters = &mut unaligned[usize::from(recent as u8) * size..];
                tree.walk(|node| counters[usize::from(node)].code(coder, symbols[at] >= node))
            } else {
                let (first, second) = (usize::from(first), usize::from(second));
                let grade = if misses <= 2 { GRADES - 1 } else { best.grade() };
                let contexts = [
                    (grade * 4 + support) * size + first,
                    kind + other.grade() * size + second,
                    2 * kind + (first * size + second) * 4 + support,
                    3 * kind + usize::from(recent as u8) * size + usize::from((recent >> 8) as u8),
                ];
                let slots = contexts.map(|context| context * size);
                tree.walk(|node| {
                    mixer.bit(coder, &slots, node.into(), grade * 4 + support, symbols[at] >= node)
                })
            };
            symbols[at] = symbol;
            recent = recent << 8 | u128::from(symbol);
            for (alignment, predicted) in [(&mut best, first), (&mut other, second)] {
                if alignment.at != 0 {
                    alignment.at += 1;
                    alignment.hits = alignment.hits << 1 | u32::from(predicted == symbol);
                }
            }

            if (at + 1) % BATCH == 0 {
                for proposed in index.propose(recent, at) {
                    if proposed != 0 && proposed != best.at && proposed != other.at {
                        let alignment = Alignment::new(&symbols[..=at], proposed);
                        if alignment.score() > best.score() {
                            (best, other) = (alignment, best);
                        } else if alignment.score() > other.score() {
                            other = alignment;
                        }
                    }
                }
            }
            if other.score() > best.score() {
                (best, other) = (other, best);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_distant_relative_costs_little_more_than_its_substitutions() {
        let mut rng = fastrand::Rng::with_seed(7);
        let protein: Vec<_> = (0..40_000).map(|_| rng.u8(b'A'..b'U')).collect();
        let relative =
            protein.iter().map(|&residue| if rng.u8(..10) == 0 { rng.u8(b'A'..b'U') } else { residue });
        let both: Vec<_> = protein.iter().copied().chain(relative).collect();
        // The substitutions hold 0.86 bits a residue, or 4,300 bytes.
        assert!(Residues::encode(&both).len() < Residues::encode(&protein).len() + 5500);
    }
}
