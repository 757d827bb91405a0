//! The copies that are being followed, laid out side by side so that one vector instruction moves them all.

use histone_sequence::{Bases, reverse_complement};
use wide::{i16x8, u32x8};

use crate::chunk::dictionary::mixing::{MARGIN, seeds::Place};

/// The most copies followed at once, which fill a vector.
pub(super) const MOST: usize = 8;
/// A copy's doubt is its recent share of misses, of 32,768. Above this it is dropped.
const HOPELESS: i16 = 17_000;
/// The bases between the times when copies are dropped, ranked and read ahead.
const ROUND: usize = 8;
/// The shifts that an indel may explain, in the order that they are tried.
const SHIFTS: [i32; 16] = [1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 7, -7, 8, -8];
const INDEXES: i16x8 = i16x8::from_array([0, 1, 2, 3, 4, 5, 6, 7]);

/// The first `count` lanes are in use, roughly best first.
#[derive(Clone, Copy, Default)]
pub(super) struct Lanes {
    pub(super) count: usize,
    /// Where each would have read for position 0, which does not change as it moves.
    origins: [u32; MOST],
    /// The next bases of each, the first lowest, and the same from one base further on.
    pub(super) ahead: i16x8,
    pub(super) beyond: i16x8,
    /// A bit for each of the last eight bases that it missed, latest lowest.
    pub(super) misses: i16x8,
    pub(super) doubt: i16x8,
    /// A bit for each that is so close behind that what it read ahead was not all there yet.
    near: u32,
}

impl Lanes {
    /// All bits set in the lanes that are in use.
    #[inline(always)]
    pub(super) fn in_use(&self) -> i16x8 {
        INDEXES.simd_lt(i16x8::splat(self.count as i16))
    }

    /// Moves every copy past `code`, the base before `end`.
    #[inline(always)]
    pub(super) fn advance(&mut self, text: &Bases, end: usize, code: u8) {
        let all = i16x8::splat;
        let missed = !(self.ahead & all(3)).simd_eq(all(code.into()));
        let earlier: i16x8 = (self.misses << 1) & all(0xff);
        self.misses = earlier - missed;
        self.doubt = self.doubt - (self.doubt >> 5) + (missed & all(1023));
        (self.ahead, self.beyond) = (self.ahead >> 2, self.beyond >> 2);

        // Four misses in the last eight, the latest among them.
        let third = (0..2).fold(earlier, |rest, _| rest & (rest - all(1)));
        let lost = (missed & third.simd_gt(all(0))).to_bitmask();
        let mut wanting = (lost | self.near) & ((1 << self.count) - 1);
        while wanting != 0 {
            let lane = wanting.trailing_zeros() as usize % MOST;
            if (lost >> lane & 1 == 1 && self.recover(lane, text, end)) || self.near >> lane & 1 == 1 {
                self.read_ahead(lane, text, end);
            }
            wanting &= wanting - 1;
        }
        if end.is_multiple_of(ROUND) {
            self.tidy(text, end);
        }
    }

    /// Takes up a copy that reads at `place` for position `end`. With no room, it replaces the last if that is worse.
    #[inline(always)]
    pub(super) fn offer(&mut self, text: &Bases, end: usize, place: Place, doubt: i16) {
        let origin = place.moved(-(end as i32));
        if self.holds(origin) || (self.count == MOST && doubt >= self.doubt.as_array()[MOST - 1]) {
            return;
        }
        let lane = self.count.min(MOST - 1);
        (self.origins[lane], self.count) = (origin.0, lane + 1);
        set(&mut self.misses, lane, 0);
        set(&mut self.doubt, lane, doubt);
        self.read_ahead(lane, text, end);
    }

    #[inline(always)]
    fn place(&self, lane: usize, end: usize) -> Place {
        Place(self.origins[lane]).moved(end as i32)
    }

    #[inline(always)]
    fn holds(&self, origin: Place) -> bool {
        u32x8::from_array(self.origins).simd_eq(u32x8::splat(origin.0)).to_bitmask() & ((1 << self.count) - 1)
            != 0
    }

    #[inline(always)]
    fn read_ahead(&mut self, lane: usize, text: &Bases, end: usize) {
        let place = self.place(lane, end);
        let bases = read(text, place);
        set(&mut self.ahead, lane, bases as i16);
        set(&mut self.beyond, lane, (bases >> 2) as i16);
        self.near = self.near & !(1 << lane) | u32::from(place.at() + ROUND >= end) << lane;
    }

    /// Moves a copy to where the last eight bases match again, if an indel explains its misses, and says so.
    #[inline(always)]
    fn recover(&mut self, lane: usize, text: &Bases, end: usize) -> bool {
        let (latest, around) =
            (text.short_word(end - 8) as u16, read(text, self.place(lane, end).moved(-16)));
        let fits = |shift: &&i32| (around >> (16 + 2 * *shift)) as u16 == latest;
        let Some(&shift) = SHIFTS.iter().find(fits) else { return false };
        let origin = Place(self.origins[lane]).moved(shift);
        let is_moved = (MARGIN..end).contains(&origin.moved(end as i32).at()) && !self.holds(origin);
        if is_moved {
            let doubt = self.doubt.as_array()[lane];
            self.origins[lane] = origin.0;
            set(&mut self.misses, lane, 0);
            set(&mut self.doubt, lane, doubt - doubt / 4);
        }
        is_moved
    }

    /// Drops the copies that have gone astray, ranks the others by doubt, and reads ahead.
    #[inline(always)]
    fn tidy(&mut self, text: &Bases, end: usize) {
        let is_inside =
            i16x8::from_array(std::array::from_fn(|lane| -i16::from(self.place(lane, end).at() >= MARGIN)));
        let is_kept = self.in_use() & is_inside & self.doubt.simd_le(i16x8::splat(HOPELESS));
        let ranks = is_kept.select(self.doubt, i16x8::splat(i16::MAX)) & i16x8::splat(!7) | INDEXES;
        let (origins, misses, doubt) = (self.origins, self.misses.to_array(), self.doubt.to_array());
        for (from, rank) in ranks.to_array().into_iter().enumerate() {
            let lane = ranks.simd_lt(i16x8::splat(rank)).to_bitmask().count_ones() as usize % MOST;
            self.origins[lane] = origins[from];
            (self.misses.as_mut_array()[lane], self.doubt.as_mut_array()[lane]) = (misses[from], doubt[from]);
        }
        self.count = is_kept.to_bitmask().count_ones() as usize;
        for lane in 0..self.count {
            self.read_ahead(lane % MOST, text, end);
        }
    }
}

/// Sets one lane. A store of two bytes would hold up the next load of the whole vector.
#[inline(always)]
fn set(vector: &mut i16x8, lane: usize, value: i16) {
    *vector = INDEXES.simd_eq(i16x8::splat(lane as i16)).select(i16x8::splat(value), *vector);
}

/// The 32 bases that a copy gives from `place` on.
#[inline(always)]
fn read(text: &Bases, place: Place) -> u64 {
    let word = text.word(place.at() - 31 * usize::from(place.is_reversed()));
    std::hint::select_unpredictable(place.is_reversed(), reverse_complement(word), word)
}
