//! Starts tracks: at anchors, looking back for where the repeat began, and after indels.

use histone_sequence::cpu::vectorized;

use super::{
    Search, WINDOW,
    track::{Copy, FULL_HEALTH, NONE, Track, Way},
};
use crate::chunk::parse::{
    prices::{BIT, RETURN},
    text::differences,
};

/// The longest indel that is looked for. A longer one needs an anchor on each side.
const MAX_SHIFT: usize = 12;
/// A look back ends when it has become this much dearer than its best start, or has gone this far.
const GIVE_UP: u32 = 16 * BIT;
const LOOK_BACK: usize = 4096;

impl Search<'_> {
    /// Starts a track where `parent`, as it stood at `at`, may go on after an indel in that window.
    #[inline(always)]
    pub(super) fn follow_indel(&mut self, at: usize, parent: Track, differences: u64) {
        let first = differences.trailing_zeros() as usize / 2;
        let Some(shift) = self.best_shift(at + first + 4, parent.offset()) else { return };
        let offset = parent.offset() + shift;
        if !self.text.reach(offset).contains(&at) {
            return;
        }
        let mut track =
            Track { limit: self.text.reach(offset).end as u32, health: FULL_HEALTH / 2, ..parent };
        // Inserted bases are new text, not edits.
        let inserted = shift.min(0).unsigned_abs();
        let price = parent.total
            + self.prices.shift(shift.unsigned_abs())
            + 2 * BIT * inserted.min(WINDOW - first) as u32;
        track.copy.offset = offset as i32;
        track.branch(at, Way { copy: parent.index, end: at as u32 }, price, self.prices);
        track.cross(at, self.text.compare(at, offset) & u64::MAX << (2 * (first + inserted)), self.prices);
        (track.is_recent, track.entry) = (false, self.entry(offset));
        match self.tracks.iter_mut().find(|known| known.offset() == offset) {
            Some(known) if track.total < known.total => *known = track,
            Some(_) => {}
            None => self.admit(track),
        }
    }

    /// The shift under which the 24 bases at `at` match best, if they match too well for chance.
    fn best_shift(&self, at: usize, offset: isize) -> Option<isize> {
        let (window, from) = (self.text.short_word(at), at.wrapping_add_signed(offset) - MAX_SHIFT);
        let bases = self.text.bases();
        let around = u128::from(bases.word(from)) | u128::from(bases.word(from + 32)) << 64;
        let score = |step: usize| {
            let count = (differences(window, (around >> (2 * step)) as u64) << 16).count_ones() as usize;
            (4 * count + step.abs_diff(MAX_SHIFT).min(6)) << 8 | step
        };
        let best = vectorized(
            #[inline(always)]
            || {
                let mut best = usize::MAX;
                for step in 0..=2 * MAX_SHIFT {
                    best = best.min(score(step));
                }
                best
            },
        );
        let shift = (best & 255) as isize - MAX_SHIFT as isize;
        (shift != 0 && best >> 8 <= 42).then_some(shift)
    }

    /// What a pointer with this offset costs.
    #[inline(always)]
    fn entry(&self, offset: isize) -> u32 {
        let shift =
            self.recent.iter().map(|&recent| recent.abs_diff(offset as i32)).min().unwrap_or(u32::MAX);
        let fresh = self.prices.fresh(offset);
        if shift < 1 << 12 { fresh.min(RETURN + self.prices.shift(shift as usize)) } else { fresh }
    }

    #[inline(always)]
    pub(super) fn start_track(&mut self, at: usize, offset: isize) {
        if self.tracks.iter().any(|track| track.offset() == offset) || !self.text.reach(offset).contains(&at)
        {
            return;
        }
        let track = self.look_back(at, offset, self.entry(offset), 6);
        self.admit(track);
    }

    /// A track at `at` that began where that was cheapest, up to `indels` indels before.
    fn look_back(&mut self, at: usize, offset: isize, entry: u32, indels: usize) -> Track {
        let (text, prices, reach) = (self.text, self.prices, self.text.reach(offset));
        let floor = reach.start.max(self.range.start).max(at.saturating_sub(LOOK_BACK));
        // The price of the edits passed, but for the gap before the earliest, which is at `edit`.
        let (mut passed, mut edit, mut clean_from, mut open_gap) = (0, at, None, 0);
        let (mut start, mut least, mut chosen) = (at, self.best_way(at).price + prices.gap(0), (at, None, 0));
        let mut noise = (0, 0);
        while start >= floor + WINDOW {
            start -= WINDOW;
            let pattern = prices.pattern(differences(
                text.short_word(start),
                text.short_word(start.wrapping_add_signed(offset)),
            ));
            if pattern.count > 0 {
                let gap = prices.gap(edit - start - usize::from(pattern.end));
                if clean_from.is_none() {
                    (clean_from, open_gap) = (Some(start + usize::from(pattern.end)), gap);
                }
                (passed, edit) =
                    (passed + gap + u32::from(pattern.price), start + usize::from(pattern.first));
            }
            if at - start <= 8 * WINDOW {
                noise = (noise.0 + u16::from(pattern.count), noise.1 + 1);
            }
            let total = self.best_way(start).price + passed + prices.gap(edit - start);
            if total <= least {
                (least, chosen) = (total, (start, clean_from, open_gap));
            } else if total > least + GIVE_UP {
                break;
            }
        }

        let (start, clean_from, open_gap) = chosen;
        let (mut before, mut total) = (self.best_way(start).way, least + entry);
        let follows_new_text = before.end as usize + 2 * WINDOW <= start;
        if indels > 0
            && follows_new_text
            && start >= floor + 4 * WINDOW
            && let Some(shift) = self.best_shift(start - 24, offset)
            && text.reach(offset + shift).contains(&start)
        {
            let mut earlier = self.look_back(start, offset + shift, entry, indels - 1);
            let joined =
                least - self.best_way(start).price + earlier.total + prices.shift(shift.unsigned_abs());
            if joined < total {
                (before, total) = (earlier.way(start, &mut self.copies), joined);
            }
        }
        Track {
            copy: Copy { start: start as u32, offset: offset as i32, before },
            index: NONE,
            price: total - if clean_from.is_some() { open_gap } else { prices.gap(at - start) },
            clean_from: clean_from.unwrap_or(start) as u32,
            total,
            entry,
            limit: reach.end as u32,
            noise: (u32::from(noise.0) * 1024 / (noise.1 + 2)) as u16,
            health: FULL_HEALTH / 2,
            is_recent: false,
        }
    }

    /// Adds a track, in place of the least promising if the beam is full.
    #[inline(always)]
    fn admit(&mut self, track: Track) {
        if self.tracks.len() < self.width {
            return self.tracks.push(track);
        }
        let least = self.tracks.iter().map(|track| track.total).min().unwrap_or(0);
        let outlook = |track: &Track| track.total.saturating_sub(least) + u32::from(track.noise) / 2;
        if let Some(worst) =
            self.tracks.iter_mut().filter(|track| track.total > least).max_by_key(|track| outlook(track))
        {
            *worst = track;
        }
    }
}
