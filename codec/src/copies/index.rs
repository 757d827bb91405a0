//! Proposes earlier places that a text may be a copy of.

use std::ops::Range;

use histone_sequence::cpu::prefetch;

use super::{WINDOW, word};

/// The positions whose seeds are looked up together, so that the waits for memory overlap.
pub(super) const BATCH: usize = 2048;
/// The index keeps a position in this many bits, beside a check. No part is longer.
const POSITION_BITS: u32 = 24;

/// Where each sampled seed last started, under a check.
pub(super) struct Index {
    entries: Vec<u32>,
    seed: usize,
    rarity: u32,
}

impl Index {
    pub(super) fn new(len: usize, seed: usize, rarity: u32) -> Self {
        Self { entries: vec![0; (len >> rarity).next_power_of_two().min(1 << 22) / 2 + 1], seed, rarity }
    }

    /// Enters the seeds that start in `range`, and gives those that were seen before, each with where that was.
    #[inline(always)]
    pub(super) fn look_up<'a>(
        &mut self,
        text: &[u8],
        range: Range<usize>,
        hits: &'a mut [(u32, u32); BATCH],
    ) -> &'a [(u32, u32)] {
        let (factor, mut sampled) = (0x9e37_79b9_7f4a_7c15_u64 << (64 - 8 * self.seed), 0);
        for (at, seed) in (range.start as u32..).zip(text[range.start..range.end + 7].windows(8)) {
            let hash = (word(seed, 0).wrapping_mul(factor) >> 32) as u32;
            hits[sampled % BATCH] = (at, hash);
            sampled += usize::from(hash <= u32::MAX >> self.rarity);
        }
        let slot = |hash: u32| ((u64::from(hash << self.rarity) * self.entries.len() as u64) >> 32) as usize;
        let slots: Vec<_> = hits[..sampled].iter().map(|&(_, hash)| slot(hash)).collect();
        slots.iter().for_each(|&slot| prefetch(&self.entries[slot]));
        let mut found = 0;
        for (index, slot) in slots.into_iter().enumerate() {
            let (at, hash) = hits[index % BATCH];
            let check = hash << POSITION_BITS;
            // A wrong check leaves a position that is too large.
            let from = std::mem::replace(&mut self.entries[slot], check | at) ^ check;
            hits[found % BATCH] = (at, from);
            found += usize::from((from >= WINDOW as u32) & (from.saturating_add(WINDOW as u32) <= at));
        }
        hits[..found].iter().for_each(|&(_, from)| prefetch(&text[from as usize]));
        &hits[..found]
    }
}
