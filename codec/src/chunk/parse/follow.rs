//! Finds the cheapest way through a chunk that is nearly all copies, going from one difference to the next.
//!
//! A *track* is one alignment. It crosses what it matches exactly in one step, so the time follows the number of
//! differences and not the length. Wherever a track meets a difference or the end of a record it offers an *exit*,
//! at which any other track can take over. At the exits of the cheapest track, the seeds ahead name new tracks.

mod start;

use std::{cell::Cell, ops::Range};

use histone_sequence::cpu::vectorized;

use super::{
    Anchor, Match,
    prices::{BIT, Prices},
    seeds::Seeds,
    text::Text,
};

/// What is chosen by level.
#[derive(Clone, Copy)]
pub(super) struct Breadth {
    /// The most alignments followed side by side.
    pub(super) tracks: usize,
    /// About the most occurrences of seeds that are tried at one place.
    pub(super) occurrences: usize,
}

// The prices below are close to what the adaptive script takes on real collections.

/// A base that is stored as new text, and the count of those before a pointer.
const NEW_BASE: u32 = 31;
const NEW_COUNT: u32 = 6 * BIT;
/// Saying which base an edit gives.
const CHANGE: u32 = BIT;
/// Ending a pointer at the end of a record, or taking it past.
const RECORD_END: u32 = BIT;
/// A return to an offset that was used lately.
const RETURN: u32 = 4 * BIT;

/// Each difference costs a track this much health, and each equal base gives one back, up to the full health. So a
/// track ends where more than a third of the bases differ.
const WOUND: i32 = 2;
const FULL_HEALTH: i32 = 24;

/// New tracks are sought where a track stops that costs at most this much more than the cheapest.
const LEAD_MARGIN: u32 = 2 * BIT;

/// New tracks are sought only at a difference that follows this many equal bases. Fewer finds a little more, slowly.
const QUIET: usize = 6;

/// A track ends where this many of the next 32 bases differ. Unrelated ones differ in 24.
const LOST: u32 = 17;

/// The offsets remembered as cheap to return to.
const RECENT: usize = 16;

/// The index of no link.
const NONE: u32 = u32::MAX;

/// A copy on some way through the chunk, and the index of the one before it.
struct Link {
    copy: Match,
    before: u32,
}

/// A way that ends at `at` with the end of a pointer.
#[derive(Clone, Copy)]
struct Exit {
    at: usize,
    price: u32,
    link: u32,
}

/// How a track's present copy began.
#[derive(Clone, Copy)]
struct Entry {
    start: usize,
    price: u32,
    before: u32,
}

#[derive(Clone, Copy)]
struct Track {
    offset: isize,
    /// Its price is that up to `clean_from`.
    entry: Entry,
    /// Just past its last edit.
    clean_from: usize,
    /// Its next difference, or where it must stop anyway.
    next: usize,
    /// What a pointer to it costs.
    naming: u32,
    health: i32,
    /// Where it was last the cheapest, or began.
    useful_at: usize,
}

struct Search<'a> {
    text: &'a Text,
    prices: &'a Prices,
    seeds: &'a Seeds,
    anchors: &'a [Anchor],
    bounds: &'a [usize],
    breadth: Breadth,
    /// Where the search stops.
    end: usize,
    /// The start and end of the record that was last asked for.
    record: Cell<(usize, usize)>,
    tracks: Vec<Track>,
    /// Ascending in both place and price: a later exit that is no dearer replaces those before it.
    exits: Vec<Exit>,
    links: Vec<Link>,
    /// Offsets that the cheapest way has used, latest first.
    recent: Vec<isize>,
}

/// What a search goes by.
#[derive(Clone, Copy)]
pub(super) struct Guide<'a> {
    pub(super) text: &'a Text,
    pub(super) prices: &'a Prices,
    pub(super) seeds: &'a Seeds,
    /// Sorted.
    pub(super) anchors: &'a [Anchor],
    /// Where records start in the text, from the chunk's start to its end.
    pub(super) bounds: &'a [usize],
    pub(super) breadth: Breadth,
}

/// The copies on the cheapest way through `range`. The offsets of the copies `around` it are cheap to use.
pub(super) fn search(guide: Guide, range: Range<usize>, around: &[Match]) -> Vec<Match> {
    let Guide { text, prices, seeds, anchors, bounds, breadth } = guide;
    let (exits, end) = (vec![Exit { at: range.start, price: 0, link: NONE }], range.end);
    let recent = around.iter().rev().take(RECENT).map(|copy| copy.offset).collect();
    let (tracks, links, record) = (Vec::new(), Vec::new(), (0, 0).into());
    let mut search =
        Search { text, prices, seeds, anchors, bounds, breadth, end, record, tracks, exits, links, recent };
    vectorized(
        #[inline(always)]
        || search.run(range.start),
    );
    let (mut link, mut copies) = (search.enter(end, end).before, Vec::new());
    while let Some(Link { copy, before }) = search.links.get(link as usize) {
        copies.push(*copy);
        link = *before;
    }
    copies.reverse();
    copies
}

impl Search<'_> {
    #[inline(always)]
    fn run(&mut self, mut at: usize) {
        let mut sought_to = 0;
        self.seek_at(at);
        loop {
            let Some(index) = (0..self.tracks.len()).min_by_key(|&index| self.tracks[index].next) else {
                match self.start_after(at) {
                    Some(seed) => at = seed + 1,
                    None => return,
                }
                continue;
            };
            let track = self.tracks[index];
            at = at.max(track.next);
            let (track, price) = self.stop(track);
            let rivals = self.tracks.iter().filter(|other| other.offset != track.offset);
            let leads =
                rivals.into_iter().all(|other| price <= self.price_at(other, track.next) + LEAD_MARGIN);
            match self.cross(track, price, leads) {
                Some(crossed) => self.tracks[index] = crossed,
                None => _ = self.tracks.swap_remove(index),
            }
            let is_bound = self.record(track.next).start == track.next;
            // The differences that follow an indel closely are its effects.
            let is_cause =
                leads && (track.next >= track.clean_from + QUIET || track.clean_from == track.entry.start);
            if is_cause && track.next < self.end {
                self.follow_indel(track.next, track.offset);
            }
            if (is_cause || is_bound) && (sought_to..self.end).contains(&track.next) {
                self.seek_at(track.next);
                sought_to = track.next + 1;
            }
        }
    }

    /// The record that has the base at `at`, up to where the search stops.
    #[inline(always)]
    fn record(&self, at: usize) -> Range<usize> {
        let (start, end) = self.record.get();
        if (start..end).contains(&at) {
            return start..end;
        }
        let index = self.bounds.partition_point(|&bound| bound <= at);
        let (start, end) =
            (self.bounds[index - 1], self.bounds.get(index).map_or(at, |&end| end.min(self.end)));
        self.record.set((start, end));
        start..end
    }

    /// The cheapest way onto a track that matches from `from` to `to`, without the price of naming it.
    #[inline(always)]
    fn enter(&self, from: usize, to: usize) -> Entry {
        // Most calls are about the last few exits.
        let near = self.exits.len().saturating_sub(16);
        let skipped = if self.exits[near].at < from { near } else { 0 };
        let index = skipped + self.exits[skipped..].partition_point(|exit| exit.at < from);
        let direct = self.exits.get(index).filter(|exit| exit.at <= to);
        let direct = direct.map(|exit| Entry { start: exit.at, price: exit.price, before: exit.link });
        let after_new = index.checked_sub(1).map(|index| self.exits[index]).map(|exit| {
            let price = exit.price + NEW_COUNT + NEW_BASE * (from - exit.at) as u32;
            Entry { start: from, price, before: exit.link }
        });
        let never = Entry { start: from, price: u32::MAX / 2, before: NONE };
        direct.into_iter().chain(after_new).min_by_key(|entry| entry.price).unwrap_or(never)
    }

    /// The track, or the same alignment entered afresh since its last edit if that is cheaper.
    #[inline(always)]
    fn at_its_best(&self, track: &Track, to: usize) -> Track {
        let mut entry = self.enter(track.clean_from, to);
        entry.price += track.naming;
        if entry.price < track.entry.price {
            Track { entry, clean_from: entry.start, ..*track }
        } else {
            *track
        }
    }

    /// What it would cost to end a track at `at`, which it matches up to.
    #[inline(always)]
    fn price_at(&self, track: &Track, at: usize) -> u32 {
        if track.clean_from > at {
            return u32::MAX / 2;
        }
        track.entry.price + self.gap(at - track.clean_from)
    }

    /// A gap and the event that ends it.
    #[inline(always)]
    fn gap(&self, gap: usize) -> u32 {
        self.prices.gap(gap) + (gap >> 12 | 1).ilog2() * BIT
    }

    /// Takes a track to its next stop, offers an exit there, and gives the price of that.
    #[inline(always)]
    fn stop(&mut self, track: Track) -> (Track, u32) {
        let (at, track) = (track.next, self.at_its_best(&track, track.next));
        let is_bound = self.record(at).start == at && at > track.clean_from;
        let price = if is_bound { track.entry.price + RECORD_END } else { self.price_at(&track, at) };
        let last = self.exits[self.exits.len() - 1];
        let is_better = at >= last.at && price < last.price + NEW_BASE * (at - last.at) as u32;
        if is_better && at > track.entry.start {
            while self.exits.len() > 1 && self.exits[self.exits.len() - 1].price >= price {
                self.exits.pop();
            }
            self.exits.push(Exit { at, price, link: self.links.len() as u32 });
            let copy = Match { start: track.entry.start, end: at, offset: track.offset };
            self.links.push(Link { copy, before: track.entry.before });
        }
        (track, price)
    }

    /// Takes a track past the stop that it reached at `price`, unless it ends there.
    #[inline(always)]
    fn cross(&mut self, mut track: Track, price: u32, leads: bool) -> Option<Track> {
        let at = track.next;
        if leads && at >= track.entry.start + 24 {
            (track.useful_at, track.naming) = (at, RETURN);
            let known = self.recent.iter().position(|&offset| offset.abs_diff(track.offset) < 64);
            if let Some(old) = known.or((self.recent.len() == RECENT).then_some(RECENT - 1)) {
                self.recent.remove(old);
            }
            self.recent.insert(0, track.offset);
        }
        if at >= self.end.min(self.text.reach(track.offset).end) {
            return None;
        }
        let differences = self.text.compare(at, track.offset);
        // An alignment seldom holds past the end of a record.
        if differences.count_ones() >= if self.record(at).start == at { 10 } else { LOST } {
            return None;
        }
        let is_edit = differences & 1 == 1;
        let equal = (at - track.clean_from).min(FULL_HEALTH as usize) as i32;
        track.health = (track.health + equal).min(FULL_HEALTH) - WOUND * i32::from(is_edit);
        track.entry.price = price + if is_edit { CHANGE } else { 0 };
        track.clean_from = at + usize::from(is_edit);
        track.next = self.next_stop(track.clean_from, track.offset, at);
        (track.health >= 0).then_some(track)
    }

    /// The first difference from `from` on, or the end of the record of `within`, or the end of what can be copied.
    #[inline(always)]
    fn next_stop(&self, from: usize, offset: isize, within: usize) -> usize {
        let end = self.record(within).end.min(self.text.reach(offset).end);
        self.text.first_difference(from..end.max(from), offset)
    }
}
