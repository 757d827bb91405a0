//! Follows several earlier copies of the present sequence, on both strands, and lets each predict the next base.

mod lanes;

use histone_sequence::Bases;
use lanes::{Lanes, MOST};
use wide::i16x8;

use super::{Node, root, seeds::Seeds};
use crate::entropy::{Counter, stretch};

/// A copy's grade, last misses, base and neighbour, and what is being asked of it.
const CONTEXTS: usize = 16 * 8 * 8 * 4;
/// Two kinds of tally for each node, in room for a power of two.
const TALLIES: usize = 8 * 256;
/// The input that is always the same.
const BIAS: i16 = 64;

pub(super) struct Copies {
    seeds: Seeds,
    lanes: Lanes,
    /// The chance that a copy is right, by its record and by the bases around it, and that chance as log-odds.
    hits: [Counter; CONTEXTS],
    sureness: [i16; CONTEXTS],
    /// The chance of a set bit, by the weight of the copies for and against, and by the first four's votes.
    tallies: [Counter; TALLIES],
    /// Each copy's grade and first context for this base.
    grades: i16x8,
    contexts: i16x8,
    /// What the last decision used: each copy's context, a bit for each that predicted a set bit, and two tallies.
    used: i16x8,
    predicted: u32,
    used_tallies: [usize; 2],
}

impl Copies {
    pub(super) const STATES: usize = 1 + 8 * 3;

    pub(super) fn new(len: usize) -> Self {
        Self {
            seeds: Seeds::new(len),
            lanes: Lanes::default(),
            hits: [Counter::NEW; _],
            sureness: [0; _],
            tallies: [Counter::NEW; _],
            grades: i16x8::ZERO,
            contexts: i16x8::ZERO,
            used: i16x8::ZERO,
            predicted: 0,
            used_tallies: [0; 2],
        }
    }

    /// Prepares for the base after `forward`. Gives how good the best copy is, and how many there are.
    #[inline(always)]
    pub(super) fn predict(&mut self, forward: u64) -> usize {
        let (Lanes { count, ahead, beyond, misses, doubt, .. }, all) = (self.lanes, i16x8::splat);
        if count == 0 {
            return 0;
        }
        // A scale of 16 that is finer where misses are rare.
        self.grades = (doubt >> 8_u32).min((doubt >> 10) + all(4)).min((doubt >> 11) + all(7)).min(all(15));
        // CG decays quickly to TG or CA, so it matters whether a base is, or could once have been, part of one.
        let (before_g, after_c) = ((beyond & all(3)).simd_eq(all(2)), all(i16::from(forward & 3 == 1)));
        let beside = (ahead & before_g | !ahead & after_c) & all(1);
        let record = self.grades << 3 | misses & all(3) | misses.simd_gt(all(3)) & all(4);
        self.contexts = record << 5 | (ahead & all(3)) << 3 | beside << 2;
        1 + 3 * (self.grades.as_array()[0] as usize / 2) + usize::from(count > 1) + usize::from(count > 4)
    }

    /// What the best four say, each alone; then all by weight, the two tallies, and the bias.
    #[inline(always)]
    pub(super) fn odds(&mut self, node: Node) -> i16x8 {
        if self.lanes.count == 0 {
            return i16x8::from_array([0, 0, 0, 0, 0, 0, 0, BIAS]);
        }
        let (ahead, in_use, all) = (self.lanes.ahead, self.lanes.in_use(), i16x8::splat);
        let is_refuted = (ahead & all(1)).simd_eq(all(2 - node.0 as i16));
        let is_clear = (ahead & all(if node.0 == 0 { 1 } else { 2 })).simd_eq(i16x8::ZERO);
        self.used = self.contexts + all(i16::from(node.0 > 0)) - is_refuted;
        self.predicted = (!is_clear).to_bitmask();
        let used = self.used.to_array();
        let sureness = in_use
            & i16x8::from_array(std::array::from_fn(|lane| self.sureness[used[lane] as usize % CONTEXTS]));

        let weights = sureness.max(i16x8::ZERO);
        let (against, with) = ((weights & is_clear).reduce_add(), (weights & !is_clear).reduce_add());
        let voters = (in_use & !is_refuted).to_bitmask() & 15;
        self.used_tallies = [
            256 * node.0 + 16 * root(against as usize / 32) + root(with as usize / 32),
            256 * (3 + node.0) + (16 * voters + (voters & self.predicted)) as usize,
        ];
        let tally = |index: usize| stretch(self.tallies[self.used_tallies[index] % TALLIES].chance()) as i16;
        let [first, second, third, fourth, ..] = ((sureness ^ is_clear) - is_clear).to_array();
        i16x8::from_array([
            first,
            second,
            third,
            fourth,
            ((with - against) >> 2).clamp(-2047, 2047),
            tally(0),
            tally(1),
            BIAS,
        ])
    }

    /// Learns from the decision at `at`. The copies take turns, since what their counters learn hardly changes.
    #[inline(always)]
    pub(super) fn learn(&mut self, at: usize, bit: bool) {
        if self.lanes.count > 0 {
            let lane = if at % MOST < self.lanes.count { at % MOST } else { 0 };
            let context = self.used.as_array()[lane] as usize % CONTEXTS;
            self.hits[context].update(u32::from(bit) == self.predicted >> lane & 1, u8::MAX);
            self.sureness[context] = stretch(self.hits[context].chance()) as i16;
            self.used_tallies.iter().for_each(|&tally| self.tallies[tally % TALLIES].update(bit, u8::MAX));
        }
    }

    /// Moves every copy past the base before `end`, and takes up new ones.
    #[inline(always)]
    pub(super) fn follow(&mut self, text: &Bases, end: usize, forward: u64, reverse: u64) {
        if self.lanes.count > 0 {
            self.lanes.advance(text, end, forward as u8 & 3);
        }
        self.seeds.step(
            end,
            forward,
            reverse,
            #[inline(always)]
            |place, differences| self.lanes.offer(text, end, place, 4750 + 1300 * differences as i16),
        );
    }
}
