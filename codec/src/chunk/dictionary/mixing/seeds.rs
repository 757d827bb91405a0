//! Remembers where short words occurred on either strand, each with the 16 bases before it.

use histone_sequence::cpu::prefetch;

use super::MARGIN;

/// The latest places kept for one word, which fill a cache line.
const WAYS: usize = 8;
/// The most of the 16 bases before a seed that may differ. More finds fainter copies, and more false ones.
const DIFFERENCES: u32 = 6;

/// Where a copy reads next: twice the position, plus one on the reverse strand.
#[derive(Clone, Copy)]
pub(super) struct Place(pub(super) u32);

impl Place {
    #[inline(always)]
    pub(super) fn at(self) -> usize {
        (self.0 >> 1) as usize
    }

    #[inline(always)]
    pub(super) fn is_reversed(self) -> bool {
        self.0 & 1 == 1
    }

    /// The place `steps` further along its strand.
    #[inline(always)]
    pub(super) fn moved(self, steps: i32) -> Self {
        Self(self.0.wrapping_add_signed(steps * (2 - 4 * (self.0 & 1) as i32)))
    }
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
        let buckets = (len >> rarity >> 1).next_power_of_two().min(1 << (2 * k as u32 - rarity));
        Self { buckets: vec![Bucket::default(); buckets], k, rarity, pending: [None; 2] }
    }

    /// Notes the text up to `at`. Calls `found` with each earlier place that had the same seed a step ago, latest
    /// first, and with how many of the bases before it differed.
    #[inline(always)]
    pub(super) fn step(&mut self, at: usize, forward: u64, reverse: u64, mut found: impl FnMut(Place, u32)) {
        if let Some(seed) = self.pending[0] {
            let bucket = &self.buckets[seed.bucket];
            let differences = |way: usize| {
                let differ = bucket.before[way] ^ seed.before;
                ((differ | differ >> 1) & 0x5555_5555).count_ones()
            };
            let is_like = |way: usize| (bucket.places[way] != 0) & (differences(way) <= DIFFERENCES);
            let mut like = (0..WAYS).fold(0, |like, way| like | u32::from(is_like(way)) << way);
            while like != 0 {
                let way = like.trailing_zeros() as usize % WAYS;
                found(Place(bucket.places[way]).moved(1), differences(way));
                like &= like - 1;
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
        // No two words have the same hash, so in the largest table each seed has a bucket of its own.
        let hash = (bases.wrapping_add(1).wrapping_mul(0x9e37_79b1) & ((1 << (2 * self.k)) - 1)) as usize;
        let bucket = (hash ^ hash >> self.k) & (self.buckets.len() - 1);
        (hash >> (2 * self.k as u32 - self.rarity) == 0).then(|| {
            prefetch(&self.buckets[bucket]);
            Seed { bucket, place, before: (bases >> (2 * self.k)) as u32 }
        })
    }
}
