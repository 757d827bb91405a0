//! Starts tracks: from the seeds ahead of a difference, after indels, and after new text.

use super::{BIT, CHANGE, Entry, FULL_HEALTH, RETURN, Search, Track};

/// The longest indel that is looked for. A longer one needs a seed behind it.
const MAX_SHIFT: isize = 24;

/// A new track must match this many bases where it starts. Fewer lets chance matches into the beam.
const LEAST_MATCH: usize = 14;

/// How many seeds ahead of a difference are asked, and within how many bases.
const SEEDS_AHEAD: usize = 2;
const SIGHT: usize = 2048;

/// How many of the tracks that they name are started: those that match furthest.
const STARTED: usize = 2;

/// A look back ends when it has become this much dearer than its best start, or has passed this many differences.
const GIVE_UP: u32 = 24 * BIT;
const LOOK_BACK: usize = 256;

/// A pointer to anywhere, beyond the logarithm of the bases in reach.
const FAR: u32 = 5 * BIT;

/// A pointer to about the same place in an earlier record, beyond the logarithm of how many records back.
const ALIGNED: u32 = 7 * BIT;

impl Search<'_> {
    /// Starts the tracks that match furthest from `at`, of those that the seeds and anchors near it name.
    pub(super) fn seek_at(&mut self, at: usize) {
        let (text, seeds, record) = (self.text, self.seeds, self.record(at));
        let (first, sight) = (seeds.seeds.partition_point(|seed| seed.at() < at), record.end.min(at + SIGHT));
        let ahead = seeds.seeds[first..].iter().take(SEEDS_AHEAD).take_while(|seed| seed.at() < sight);
        let behind = seeds.seeds[..first].last().filter(|seed| seed.at() >= record.start);
        let anchors = &self.anchors[self.anchors.partition_point(|anchor| (anchor.at as usize) < at)..];
        let anchors = anchors.iter().take(8).take_while(|anchor| (anchor.at as usize) < sight);

        let mut best = [(record.end.min(at + LEAST_MATCH) - 1, 0); STARTED];
        let mut consider = |offset: isize| {
            let (reach, beaten) = (text.reach(offset), best[STARTED - 1].0);
            // Most fail at the base where the best so far did, which spares comparing all before it.
            if at < reach.start || beaten >= reach.end.min(record.end) || text.differs(beaten, offset) {
                return;
            }
            if text.differs(at, offset) || self.is_tracked(offset) || best.iter().any(|best| best.1 == offset)
            {
                return;
            }
            let mut found = (text.first_difference(at..record.end.min(reach.end), offset), offset);
            for best in best.iter_mut() {
                if found.0 > best.0 {
                    std::mem::swap(best, &mut found);
                }
            }
        };
        self.recent.iter().for_each(|&offset| consider(offset));
        let mut room = self.breadth.occurrences;
        for &seed in ahead.clone().chain(behind) {
            // Where a seed has many occurrences, the next has mostly the same.
            for offset in seeds.offsets(seed, text).take(room.max(self.breadth.occurrences / 8)) {
                room = room.saturating_sub(1);
                consider(offset);
            }
        }
        anchors.for_each(|anchor| consider(anchor.from as isize - anchor.at as isize));

        for (_, offset) in best.into_iter().filter(|best| best.1 != 0) {
            self.start(at, offset, self.naming(at, offset));
        }
        // An indel may lie between here and the seed.
        if best[0].1 == 0
            && at == record.start
            && let Some(&seed) = ahead.into_iter().next()
        {
            seeds.offsets(seed, text).take(2).for_each(|offset| self.follow_indel(at, offset));
        }
    }

    /// Starts tracks at the first seed or anchor from `at` on, and gives its place.
    pub(super) fn start_after(&mut self, at: usize) -> Option<usize> {
        let seeds = &self.seeds.seeds;
        let seed = seeds.get(seeds.partition_point(|seed| seed.at() < at)).map(|seed| seed.at());
        let anchor = self.anchors.get(self.anchors.partition_point(|anchor| (anchor.at as usize) < at));
        let first = seed
            .into_iter()
            .chain(anchor.map(|anchor| anchor.at as usize))
            .min()
            .filter(|&first| first < self.end)?;
        self.seek_at(first);
        if let Some(anchor) = anchor.filter(|anchor| self.tracks.is_empty() && anchor.at as usize == first) {
            let offset = anchor.from as isize - first as isize;
            self.start(first, offset, self.naming(first, offset));
        }
        Some(first)
    }

    /// Starts the track that goes on after an indel at `at`, if the differences from `offset` there suggest one.
    #[inline(always)]
    pub(super) fn follow_indel(&mut self, at: usize, offset: isize) {
        let (text, end) = (self.text, self.record(at).end);
        if !text.reach(offset).contains(&at) || text.compare(at, offset).count_ones() < 4 {
            return;
        }
        let mut best = (0, 0, 0);
        for step in 2..2 * MAX_SHIFT + 2 {
            let shift = if step % 2 == 0 { step / 2 } else { -(step / 2) };
            // Inserted bases are new text. The few bases after those may differ too.
            let from = at + shift.min(0).unsigned_abs();
            let differences = text.compare(from, offset + shift);
            let equal = 32 - differences.count_ones() as usize;
            if (equal >= 26 || differences.trailing_zeros() >= 24) && from < end {
                let clean = if equal == 32 {
                    text.first_difference(
                        from..end.min(from + 256).min(text.reach(offset + shift).end.max(from)),
                        offset + shift,
                    ) - from
                } else {
                    0
                };
                if equal + clean > best.0 {
                    best = (equal + clean, from, shift);
                }
            }
        }
        let (score, from, shift) = best;
        if score > 0 {
            let near =
                RETURN + self.prices.shift(shift.unsigned_abs()) - if shift < 0 { 5 * BIT } else { 2 * BIT };
            let is_used = self.recent.contains(&offset);
            self.start(from, offset + shift, if is_used { near } else { self.naming(from, offset + shift) });
        }
    }

    fn is_tracked(&self, offset: isize) -> bool {
        self.tracks.iter().any(|track| track.offset == offset)
    }

    /// What a pointer at `at` with this offset costs.
    fn naming(&self, at: usize, offset: isize) -> u32 {
        let mut price = self.text.target().end.ilog2() * BIT + FAR;
        let shift = self.recent.iter().map(|recent| recent.abs_diff(offset)).min().unwrap_or(usize::MAX);
        if shift < 1 << 13 {
            price = price.min(RETURN + self.prices.shift(shift));
        }
        let from = at.wrapping_add_signed(offset);
        if offset < 0 && from >= self.bounds[0] {
            let [own, other] = [at, from].map(|at| self.bounds.partition_point(|&bound| bound <= at) - 1);
            let shift = (at - self.bounds[own]).abs_diff(from - self.bounds[other]);
            price = price.min(offset.unsigned_abs().ilog2() * BIT + 8 * BIT);
            if other < own && shift < 1 << 10 {
                price = price.min(ALIGNED + (own - other).ilog2() * BIT + self.prices.shift(shift) / 2);
            }
        }
        price
    }

    /// Adds a track at `at` that began where that was cheapest, in place of the least useful if the beam is full.
    fn start(&mut self, at: usize, offset: isize, naming: u32) {
        let (text, reach) = (self.text, self.text.reach(offset));
        if !reach.contains(&at) || at >= self.end || self.is_tracked(offset) {
            return;
        }
        let floor = reach.start.max(self.record(at).start).max(self.exits[0].at.min(at));
        let clean_before = |end: usize| text.last_difference(floor..end, offset);
        let clean_from = clean_before(at);
        let mut entry = self.enter(clean_from, at);
        let (mut from, mut passed, mut track_clean_from) = (clean_from, 0, entry.start);
        for _ in 0..LOOK_BACK {
            if from == floor {
                break;
            }
            let (edit, start) = (from - 1, clean_before(from - 1));
            let earlier = self.enter(start, edit);
            let price = earlier.price + self.gap(edit - earlier.start) + CHANGE + passed;
            if price < entry.price {
                (entry, track_clean_from) = (Entry { price, ..earlier }, clean_from);
            } else if price > entry.price + GIVE_UP {
                break;
            }
            (from, passed) = (start, passed + self.gap(edit - start) + CHANGE);
        }
        entry.price += naming;
        let next = self.next_stop(at, offset, at);
        let track = Track {
            offset,
            entry,
            clean_from: track_clean_from,
            next,
            naming,
            health: FULL_HEALTH / 2,
            useful_at: at,
        };
        if self.tracks.len() < self.breadth.tracks {
            return self.tracks.push(track);
        }
        let cheapest = self.tracks.iter().map(|track| track.entry.price).min();
        let others = self.tracks.iter_mut().filter(|track| Some(track.entry.price) != cheapest);
        if let Some(worst) = others.min_by_key(|track| track.useful_at.max(track.next)) {
            *worst = track;
        }
    }
}
