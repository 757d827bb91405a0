//! Finds the reading frame, in which a base's place in its codon says much about it.
//!
//! There are six guesses: three frames on each strand. The one that has lately predicted best is believed, and only
//! its tables learn. The tables so come to stand for codon positions without being told of any gene.

use super::{
    counts::{Counts, Order},
    root,
};

const SHORT: usize = 1 << 4;
const LONG: usize = 1 << 10;

/// A guess is judged on about the last `2^FADE` bases. Longer is surer, and slower to notice the next gene.
const FADE: u32 = 6;

pub(super) struct Frames {
    /// By place in a codon, the second strand's after the first's, then by context.
    short: [[Counts; SHORT]; 6],
    long: [Order<LONG>; 6],
    /// What each guess has cost lately, by the place that it gives the next base.
    costs: [i32; 6],
    best: usize,
    second: usize,
}

impl Frames {
    pub(super) const STATES: usize = 8;

    pub(super) fn new() -> Self {
        Self {
            short: Default::default(),
            long: std::array::from_fn(|_| Order::new()),
            costs: [0; 6],
            best: 0,
            second: 1,
        }
    }

    /// How sure the best guess is.
    #[inline(always)]
    pub(super) fn state(&self) -> usize {
        root((self.costs[self.second] - self.costs[self.best]) as usize >> 7).min(Self::STATES - 1)
    }

    #[inline(always)]
    pub(super) fn counts(&self, forward: u64) -> [Counts; 3] {
        let short = |place: usize| self.short[place][forward as usize % SHORT];
        [short(self.best), short(self.second), self.long[self.best].after(forward)]
    }

    #[inline(always)]
    pub(super) fn learn(&mut self, forward: u64, code: u8) {
        let (costs, mut ranks) = (self.costs, [i32::MAX; 2]);
        for (place, next) in [1, 2, 0, 4, 5, 3].into_iter().enumerate() {
            let cost = self.short[place][forward as usize % SHORT].cost(code);
            self.costs[next] = costs[place] - (costs[place] >> FADE) + cost;
            let rank = self.costs[next] << 3 | next as i32;
            ranks = [ranks[0].min(rank), ranks[1].min(ranks[0].max(rank))];
        }
        self.short[self.best][forward as usize % SHORT].add(code);
        self.long[self.best].learn(forward, code);
        [self.best, self.second] = ranks.map(|rank| rank as usize & 7);
    }
}
