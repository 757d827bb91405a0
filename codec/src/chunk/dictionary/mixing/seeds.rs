//! Remembers where short words occurred on either strand, each with the 16 bases before it.

use histone_sequence::cpu::prefetch;

use super::MARGIN;

/// The latest places kept for one word, which fill a cache line.
const WAYS: usize = 8;

/// Where a copy reads next.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Place {
    pub(super) at: u32,
    pub(super) reversed: bool,
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bucket {
    places: [u32; WAYS],
    before: [u32; WAYS],
}

#[derive(Clone, Copy)]
struct Seed {
    bucket: usize,
    place: u32,
    before: u32,
}

pub(super) struct Seeds {
    buckets: Vec<Bucket>,
    k: usize,
    /// One word in `2^rarity` is a seed.
    rarity: u32,
    /// The last step's seeds on each strand, handled one step late so that their memory has time to arrive.
    pending: [Option<Seed>; 2],
}

impl Seeds {
    pub(super) fn new(len: usize) -> Self {
        let (k, rarity) = if len < 1 << 20 { (10, 0) } else { (11, 1) };
        let buckets = (len >> rarity >> 1).next_power_of_two().min(1 << 22);
        Self { buckets: vec![Bucket::default(); buckets], k, rarity, pending: [None; 2] }
    }

    /// Notes the text up to `at`. Calls `found` with each earlier place that had the same seed a step ago, and with
    /// the bases before it that differed, latest lowest.
    #[inline(always)]
    pub(super) fn step(&mut self, at: usize, forward: u64, reverse: u64, mut found: impl FnMut(Place, u32)) {
        if let Some(seed) = self.pending[0] {
            let bucket = &self.buckets[seed.bucket];
            for (&place, &before) in
                bucket.places.iter().zip(&bucket.before).take_while(|&(&place, _)| place != 0)
            {
                let (reversed, differ) = (place & 1 == 1, before ^ seed.before);
                let at = if reversed { (place >> 1) - 1 } else { (place >> 1) + 1 };
                found(Place { at, reversed }, (differ | differ >> 1) & 0x5555_5555);
            }
        }
        for seed in self.pending.into_iter().flatten() {
            let Bucket { places, before } = &mut self.buckets[seed.bucket];
            *places = std::array::from_fn(|way| if way == 0 { seed.place } else { places[way - 1] });
            *before = std::array::from_fn(|way| if way == 0 { seed.before } else { before[way - 1] });
        }
        let span = self.k + 16;
        if at > MARGIN + span {
            let behind = ((at - span - 1) as u32) << 1 | 1;
            self.pending =
                [self.seed(forward, (at as u32) << 1), self.seed(reverse >> (64 - 2 * span), behind)];
        }
    }

    #[inline(always)]
    fn seed(&self, bases: u64, place: u32) -> Option<Seed> {
        let hash = (bases & ((1 << (2 * self.k)) - 1)).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = (hash ^ hash >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
        let bucket = (hash >> 32) as usize & (self.buckets.len() - 1);
        (hash.leading_zeros() >= self.rarity).then(|| {
            prefetch(&self.buckets[bucket]);
            Seed { bucket, place, before: (bases >> (2 * self.k)) as u32 }
        })
    }
}
