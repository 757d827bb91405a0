//! Finds the cheapest way through a segment, following a few alignments side by side.
//!
//! Each *track* is one alignment, with the price of the cheapest way to the present window that ends on it. At
//! every window a track may instead branch off the best way overall, which is how a copy moves to another
//! source at a mismatch. Anchors start tracks, which first look back for where their repeat began.

use std::ops::Range;

use histone_sequence::cpu::tuned;

use super::{
    Anchor, Match, Segment, TILE,
    prices::{BIT, Prices, RETURN},
    text::{Text, differences},
};

/// The bases in a step of the search.
const WINDOW: usize = 8;
/// The longest indel that is looked for. A longer one needs an anchor on each side.
const MAX_SHIFT: usize = 12;
/// A look back ends when it has become this much dearer than its best start, or has gone this far.
const GIVE_UP: u32 = 16 * BIT;
const LOOK_BACK: usize = 4096;
/// An exact match at least this long is crossed in one step.
const LEAP: usize = 64;
/// A track gains health in a window with under three differences, loses it above, and ends at none.
const FULL_HEALTH: i8 = 10;
/// The offsets remembered as cheap to return to.
const RECENT: usize = 12;
const NONE: u32 = u32::MAX;

/// A way through the text: its last copy, and where that copy ends. New text follows.
#[derive(Clone, Copy)]
struct Way {
    copy: u32,
    end: u32,
}

/// A copy on some way. It ends where the way that names it says.
#[derive(Clone, Copy)]
struct Copy {
    start: u32,
    offset: i32,
    before: Way,
}

#[derive(Clone, Copy)]
struct Step {
    price: u32,
    way: Way,
}

#[derive(Clone, Copy)]
struct Track {
    copy: Copy,
    /// The index of `copy`, once a way has named it.
    index: u32,
    /// Up to its last edit.
    price: u32,
    /// Just past its last edit.
    clean_from: u32,
    /// With the gap that is still open.
    total: u32,
    /// What branching onto it costs.
    entry: u32,
    /// Where its original runs out.
    limit: u32,
    /// A running count of differences, by which the worst track makes room.
    noise: u16,
    health: i8,
    is_recent: bool,
}

impl Track {
    #[inline(always)]
    fn offset(&self) -> isize {
        self.copy.offset as isize
    }

    #[inline(always)]
    fn branch(&mut self, at: usize, before: Way, price: u32, prices: &Prices) {
        self.copy = Copy { start: at as u32, before, ..self.copy };
        (self.index, self.price, self.clean_from, self.total) =
            (NONE, price, at as u32, price + prices.gap(0));
    }

    #[inline(always)]
    fn way(&mut self, end: usize, copies: &mut Vec<Copy>) -> Way {
        if self.index == NONE {
            self.index = copies.len() as u32;
            copies.push(self.copy);
        }
        Way { copy: self.index, end: end as u32 }
    }

    /// Crosses the window at `at`, and gives its count of differences.
    #[inline(always)]
    fn cross(&mut self, at: usize, differences: u64, prices: &Prices) -> u8 {
        let pattern = prices.pattern(differences);
        let edited = self.price
            + prices.gap(at + usize::from(pattern.first) - self.clean_from as usize)
            + u32::from(pattern.price);
        (self.price, self.clean_from) = std::hint::select_unpredictable(
            pattern.count > 0,
            (edited, at as u32 + u32::from(pattern.end)),
            (self.price, self.clean_from),
        );
        self.total = self.price + prices.gap(at + WINDOW - self.clean_from as usize);
        self.noise = self.noise - self.noise / 16 + 64 * u16::from(pattern.count);
        self.health = (self.health + 3 - pattern.count as i8).min(FULL_HEALTH);
        pattern.count
    }
}

struct Search<'a> {
    text: &'a Text,
    prices: &'a Prices,
    range: Range<usize>,
    /// The best way to the start of each window so far.
    steps: Vec<Step>,
    copies: Vec<Copy>,
    tracks: Vec<Track>,
    width: usize,
    /// Offsets that the best way has used, latest first.
    recent: [i32; RECENT],
}

/// Replaces the segment's matches and prices with the best that its anchors lead to.
pub(super) fn search(text: &Text, prices: &Prices, width: usize, segment: &mut Segment) {
    let range = segment.range.clone();
    order_by_window(&mut segment.anchors, range.start);
    let mut steps = Vec::with_capacity(range.len() / WINDOW + 2);
    steps.push(Step { price: 0, way: Way { copy: NONE, end: range.start as u32 } });
    let (copies, tracks) = (Vec::new(), Vec::with_capacity(width));
    let mut search = Search { text, prices, range, steps, copies, tracks, width, recent: [0; RECENT] };
    tuned(
        #[inline(always)]
        || search.run(&segment.anchors),
    );

    let Search { steps, copies, range, .. } = search;
    let tile_price = |tile: usize| {
        let (first, last) = (tile * TILE / WINDOW, (steps.len() - 1).min((tile + 1) * TILE / WINDOW));
        steps[last].price.saturating_sub(steps[first].price).min(u16::MAX.into()) as u16
    };
    segment.prices = (0..segment.prices.len()).map(tile_price).collect();
    segment.matches.clear();
    let mut way = steps[steps.len() - 1].way;
    while let Some(copy) = copies.get(way.copy as usize) {
        let (start, end) = (copy.start as usize, range.end.min(way.end as usize));
        segment.matches.push(Match { start, end, offset: copy.offset as isize });
        way = copy.before;
    }
    segment.matches.reverse();
}

/// A stable radix sort, in two passes, of the anchors of the segment from `start`.
fn order_by_window(anchors: &mut Vec<Anchor>, start: usize) {
    const { assert!(super::SEGMENT / WINDOW <= 1 << 16) };
    let mut other = anchors.clone();
    for shift in [0, 8] {
        let digit = |anchor: &Anchor| ((anchor.at as usize - start) / WINDOW) >> shift & 255;
        let mut ends = [0; 256];
        anchors.iter().for_each(|anchor| ends[digit(anchor)] += 1);
        ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
        for anchor in anchors.iter() {
            other[ends[digit(anchor)]] = *anchor;
            ends[digit(anchor)] += 1;
        }
        std::mem::swap(anchors, &mut other);
    }
}

impl Search<'_> {
    #[inline(always)]
    fn run(&mut self, mut anchors: &[Anchor]) {
        let mut at = self.range.start;
        while at < self.range.end {
            while let Some(anchor) = anchors.first().filter(|anchor| (anchor.at as usize) < at + WINDOW) {
                if let Some(coming) = anchors.get(12) {
                    self.text.bases().prefetch(coming.from as usize);
                }
                if anchor.at as usize + LEAP >= at {
                    self.start_track(at, anchor.from as isize - anchor.at as isize);
                }
                anchors = &anchors[1..];
            }
            if self.tracks.is_empty() {
                let next =
                    anchors.first().map_or(self.range.end, |anchor| anchor.at as usize / WINDOW * WINDOW);
                let mut step = self.step(at);
                while at < next {
                    step.price += self.prices.new_text(self.text.glimpse(at));
                    self.steps.push(step);
                    at += WINDOW;
                }
            } else {
                at = self.advance(at);
            }
        }
    }

    #[inline(always)]
    fn step(&self, at: usize) -> Step {
        let Step { price, way } = self.steps[(at - self.range.start) / WINDOW];
        // The windows of a leap all hold its last step.
        Step { price, way: Way { end: way.end.min(at as u32), ..way } }
    }

    /// Moves every track across the window at `at`, and further if the best one matches on. Gives the new place.
    #[inline(always)]
    fn advance(&mut self, at: usize) -> usize {
        let (text, prices, last) = (self.text, self.prices, self.step(at));
        let (window, fresh_gap) = (text.glimpse(at), prices.gap(0));
        let (mut best, mut leader) = (last.price + prices.new_text(window), usize::MAX);
        let (mut index, mut troubled) = (0, None);
        while index < self.tracks.len() {
            let track = &mut self.tracks[index];
            if track.health < 0 || at >= track.limit as usize {
                self.tracks.swap_remove(index);
                continue;
            }
            if track.total > last.price + track.entry + fresh_gap {
                track.branch(at, last.way, last.price + track.entry, prices);
            }
            let differences = differences(window, text.glimpse(at.wrapping_add_signed(track.offset())));
            // An indel shows as a first difference with many more close behind it.
            if track.total <= last.price + 10 * BIT
                && differences as u16 != 0
                && ((differences >> differences.trailing_zeros()) as u32).count_ones() >= 8
                && troubled.is_none_or(|(other, _): (Track, u64)| track.total < other.total)
            {
                track.way(at, &mut self.copies);
                troubled = Some((*track, differences));
            }
            track.cross(at, differences, prices);
            (best, leader) =
                std::hint::select_unpredictable(track.total < best, (track.total, index), (best, leader));
            index += 1;
        }

        let way = match self.tracks.get_mut(leader) {
            Some(track) => {
                if !track.is_recent || self.recent[0] != track.copy.offset {
                    (track.is_recent, track.entry) = (true, track.entry.min(RETURN));
                    let known =
                        self.recent.iter().position(|&offset| offset.abs_diff(track.copy.offset) < 64);
                    self.recent.copy_within(..known.unwrap_or(RECENT - 1), 1);
                    self.recent[0] = track.copy.offset;
                }
                track.way(at + WINDOW, &mut self.copies)
            }
            None => last.way,
        };
        self.steps.push(Step { price: best, way });
        if let Some((track, differences)) = troubled {
            self.follow_indel(at, track, differences);
        } else if self.tracks.get(leader).is_some_and(|track| track.clean_from as usize + 16 <= at) {
            return self.leap(at + WINDOW, leader);
        }
        at + WINDOW
    }

    /// Crosses at once what the leader matches exactly, if that is long.
    fn leap(&mut self, at: usize, leader: usize) -> usize {
        let (text, prices, leader) = (self.text, self.prices, self.tracks[leader]);
        let ahead = at..self.range.end.min(leader.limit as usize).max(at);
        let end = text.first_difference(ahead, leader.offset()) / WINDOW * WINDOW;
        if end < at + LEAP {
            return at;
        }
        let price = leader.price + prices.gap(end - leader.clean_from as usize);
        let last = Step { price, way: Way { copy: leader.index, end: end as u32 } };
        self.steps.resize(self.steps.len() + (end - at) / WINDOW, last);
        self.tracks.retain(|track| end <= track.limit as usize);
        for track in &mut self.tracks {
            // A rival that has paid its way and matches as far keeps its lead over one that must branch.
            let is_rival = track.total < leader.total + track.entry;
            if track.copy.offset == leader.copy.offset
                || is_rival && text.first_difference(at..end, track.offset()) == end
            {
                track.total = track.price + prices.gap(end - track.clean_from as usize);
            } else {
                track.branch(end, last.way, last.price + track.entry, prices);
            }
        }
        end
    }

    /// Starts a track where `parent`, as it stood at `at`, may go on after an indel in that window.
    #[inline(always)]
    fn follow_indel(&mut self, at: usize, parent: Track, differences: u64) {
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
        let (window, from) = (self.text.glimpse(at), at.wrapping_add_signed(offset) - MAX_SHIFT);
        let bases = self.text.bases();
        let around = u128::from(bases.word(from)) | u128::from(bases.word(from + 32)) << 64;
        let score = |step: usize| {
            let count = (differences(window, (around >> (2 * step)) as u64) << 16).count_ones() as usize;
            (4 * count + step.abs_diff(MAX_SHIFT).min(6)) << 8 | step
        };
        let best = tuned(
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
    fn start_track(&mut self, at: usize, offset: isize) {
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
        let (mut start, mut least, mut chosen) = (at, self.step(at).price + prices.gap(0), (at, None, 0));
        let mut noise = (0, 0);
        while start >= floor + WINDOW {
            start -= WINDOW;
            let pattern = prices
                .pattern(differences(text.glimpse(start), text.glimpse(start.wrapping_add_signed(offset))));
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
            let total = self.step(start).price + passed + prices.gap(edit - start);
            if total <= least {
                (least, chosen) = (total, (start, clean_from, open_gap));
            } else if total > least + GIVE_UP {
                break;
            }
        }

        let (start, clean_from, open_gap) = chosen;
        let (mut before, mut total) = (self.step(start).way, least + entry);
        let follows_new_text = before.end as usize + 2 * WINDOW <= start;
        if indels > 0
            && follows_new_text
            && start >= floor + 4 * WINDOW
            && let Some(shift) = self.best_shift(start - 24, offset)
            && text.reach(offset + shift).contains(&start)
        {
            let mut earlier = self.look_back(start, offset + shift, entry, indels - 1);
            let joined = least - self.step(start).price + earlier.total + prices.shift(shift.unsigned_abs());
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
