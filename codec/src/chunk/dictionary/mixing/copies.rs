//! Follows several earlier copies of the present sequence, on both strands, and lets each predict the next base.

use histone_sequence::{Bases, reverse_complement};

use super::{
    MARGIN, Node, root,
    seeds::{Place, Seeds},
};
use crate::entropy::{Counter, stretch};

/// The most copies followed at once. More predict a family of repeats better, and take time in proportion.
const MOST: usize = 8;
/// The best this many each have an input of their own.
const HEARD: usize = 4;
/// A copy's score is its recent share of hits, of 65,536. Below this it is dropped.
const HOPELESS: u32 = 30_000;
/// The most of the 16 bases before a seed that may differ. More finds fainter copies, and more false ones.
const DIFFERENCES: u32 = 6;

#[derive(Clone, Copy, Default)]
struct Copy {
    place: Place,
    /// A bit for each of the last bases that it missed, latest lowest.
    misses: u32,
    score: u32,
    /// The base that it predicts, and the index of its first counter.
    code: u8,
    context: usize,
}

impl Copy {
    /// The base `ahead` steps on.
    #[inline(always)]
    fn base(&self, text: &Bases, ahead: usize) -> u8 {
        let Place { at, reversed } = self.place;
        let at = std::hint::select_unpredictable(reversed, at as usize - ahead, at as usize + ahead);
        text.get(at) ^ (3 * u8::from(reversed))
    }

    /// After a burst of misses, moves to where the last bases match again, if an indel explains them.
    fn recover(&mut self, text: &Bases, end: usize) {
        let (at, latest) = (self.place.at as usize, text.word(end - 32) >> 48);
        // Its 32 bases up to 8 ahead.
        let around =
            if self.place.reversed { reverse_complement(text.word(at - 7)) } else { text.word(at - 24) };
        for shift in [1isize, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 7, -7, 8, -8] {
            let moved = at.wrapping_add_signed(if self.place.reversed { -shift } else { shift });
            if (around >> (32 + 2 * shift)) & 0xffff == latest && moved < end {
                (self.place.at, self.misses, self.score) =
                    (moved as u32, self.misses << 8, self.score + (65_535 - self.score) / 4);
                return;
            }
        }
    }
}

pub(super) struct Copies {
    seeds: Seeds,
    /// Roughly best first.
    copies: Vec<Copy>,
    /// The chance that a copy is right, by its record and by the bases around it.
    hits: Vec<Counter>,
    /// The chance of a set bit, by the weight of the copies for and against, and by the first three's votes.
    votes: Vec<Counter>,
    /// What the last decision used: each copy's counter and predicted bit, and the two counters of votes.
    used: [(usize, bool); MOST],
    used_votes: [usize; 2],
}

impl Copies {
    pub(super) const STATES: usize = 1 + 8 * 3;

    pub(super) fn new(len: usize) -> Self {
        Self {
            seeds: Seeds::new(len),
            copies: Vec::with_capacity(MOST),
            hits: vec![Counter::NEW; 16 * 8 * 8 * 3],
            votes: vec![Counter::NEW; 2 * 3 * 256],
            used: [(0, false); MOST],
            used_votes: [0; 2],
        }
    }

    /// How good the best copy is, and how many there are.
    #[inline(always)]
    pub(super) fn state(&self) -> usize {
        let company = usize::from(self.copies.len() > 1) + usize::from(self.copies.len() > 4);
        self.copies.first().map_or(0, |best| 1 + 3 * (grade(best.score) / 2) + company)
    }

    #[inline(always)]
    pub(super) fn predict(&mut self, text: &Bases, forward: u64) {
        for copy in &mut self.copies {
            copy.code = copy.base(text, 0);
            // CG decays quickly to TG or CA, so it matters whether a base is, or could once have been, part of one.
            let beside = if copy.code & 1 == 1 { copy.base(text, 1) == 2 } else { forward & 3 == 1 };
            let record =
                8 * grade(copy.score) + (copy.misses & 3) as usize + 4 * usize::from(copy.misses & 0xfc != 0);
            copy.context = 3 * (8 * record + 2 * usize::from(copy.code) + usize::from(beside));
        }
    }

    #[inline(always)]
    pub(super) fn odds(&mut self, node: Node) -> [i32; HEARD + 3] {
        let mut odds = [0; HEARD + 3];
        if self.copies.is_empty() {
            return odds;
        }
        let (mut weights, mut ballots) = ([0; 2], 0);
        for (index, (copy, used)) in self.copies.iter().zip(&mut self.used).enumerate() {
            let is_refuted = node.0 == 2 - usize::from(copy.code & 1);
            *used =
                (copy.context + usize::from(node.0 > 0) + usize::from(is_refuted), node.bit_of(copy.code));
            let sureness = stretch(self.hits[used.0].chance());
            weights[usize::from(used.1)] += sureness.max(0);
            if index < HEARD {
                odds[index] = if used.1 { sureness } else { -sureness };
                ballots |= (if is_refuted { 1 } else { 2 + usize::from(used.1) }) << (2 * index);
            }
        }
        let [against, with] = weights.map(|weight| root(weight as usize / 32));
        self.used_votes = [256 * node.0 + 16 * against + with, 256 * (3 + node.0) + ballots];
        odds[HEARD] = ((weights[1] - weights[0]) / 4).clamp(-2047, 2047);
        odds[HEARD + 1] = stretch(self.votes[self.used_votes[0]].chance());
        odds[HEARD + 2] = stretch(self.votes[self.used_votes[1]].chance());
        odds
    }

    #[inline(always)]
    pub(super) fn learn(&mut self, bit: bool) {
        if !self.copies.is_empty() {
            for &(counter, predicted) in &self.used[..self.copies.len()] {
                self.hits[counter].update(bit == predicted, u8::MAX);
            }
            self.used_votes.iter().for_each(|&counter| self.votes[counter].update(bit, u8::MAX));
        }
    }

    /// Moves every copy past the base before `end`, drops those that have gone astray, and takes up new ones.
    #[inline(always)]
    pub(super) fn follow(&mut self, text: &Bases, end: usize, forward: u64, reverse: u64) {
        let mut kept = 0;
        for index in 0..self.copies.len() {
            let mut copy = self.copies[index];
            let missed = copy.code != forward as u8 & 3;
            copy.misses = copy.misses << 1 | u32::from(missed);
            copy.score = copy.score - copy.score / 32 + 2047 * u32::from(!missed);
            copy.place.at = copy.place.at + 1 - 2 * u32::from(copy.place.reversed);
            if (copy.misses & 0xff).count_ones() >= 4 {
                copy.recover(text, end);
                if self.copies[..kept].iter().any(|other| other.place == copy.place) {
                    continue;
                }
            }
            if copy.score >= HOPELESS && copy.place.at as usize >= MARGIN {
                self.copies[kept] = copy;
                if kept > 0 && copy.score > self.copies[kept - 1].score {
                    self.copies.swap(kept - 1, kept);
                }
                kept += 1;
            }
        }
        self.copies.truncate(kept);

        let copies = &mut self.copies;
        self.seeds.step(
            end,
            forward,
            reverse,
            #[inline(always)]
            |place, differences| {
                if differences.count_ones() <= DIFFERENCES && copies.iter().all(|copy| copy.place != place) {
                    let copy =
                        Copy { place, score: 56_000 - 2600 * differences.count_ones(), ..Copy::default() };
                    if copies.len() < MOST {
                        copies.push(copy);
                    } else if copy.score > copies[MOST - 1].score {
                        copies[MOST - 1] = copy;
                    }
                }
            },
        );
    }
}

/// A score on a scale of 16 that is finer where misses are rare.
#[inline(always)]
fn grade(score: u32) -> usize {
    root((65_535 - score) as usize / 140)
}
