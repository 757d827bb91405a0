//! Finds the cheapest way through a segment, following a few alignments side by side.
//!
//! Each *track* is one alignment, with the price of the cheapest way to the present window that ends on it. At
//! every window a track may instead branch off the best way overall, which is how a copy moves to another
//! source at a mismatch. Anchors start tracks, which first look back for where their repeat began.

mod start;
mod track;

use std::ops::Range;

use histone_sequence::cpu::vectorized;
use track::{BestWay, Copy, NONE, Track, Way};

use super::{
    Anchor, Match, Segment, TILE,
    prices::{BIT, Prices, RETURN},
    text::{Text, differences},
};

/// The bases in a step of the search.
const WINDOW: usize = 8;
/// An exact match at least this long is crossed in one step.
const LEAP: usize = 64;
/// The offsets remembered as cheap to return to.
const RECENT: usize = 12;

/// How many anchors ahead the source is fetched into the cache: enough to hide a trip to memory, and few enough
/// that it is still there.
const PREFETCH_AHEAD: usize = 12;

/// An indel is sought only on a track that costs at most this much more than the best way. More finds indels in
/// fainter copies, at the price of a search for each.
const INDEL_MARGIN: u32 = 10 * BIT;

/// How many of the 16 bases from a first difference must differ to suggest an indel. Unrelated bases differ in 12.
/// Fewer misses fewer indels, and searches after more clusters of substitutions.
const INDEL_DIFFERENCES: u32 = 8;

/// Offsets closer than this are one alignment that indels have moved, and share a place among the recent ones.
const SAME_ALIGNMENT: u32 = 64;

/// A leap is tried after this many bases without an edit. Fewer tries it in vain on faint copies.
const CLEAN_BEFORE_LEAP: usize = 16;

struct Search<'a> {
    text: &'a Text,
    prices: &'a Prices,
    range: Range<usize>,
    /// The best way to the start of each window so far.
    best_ways: Vec<BestWay>,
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
    let mut best_ways = Vec::with_capacity(range.len() / WINDOW + 2);
    best_ways.push(BestWay { price: 0, way: Way { copy: NONE, end: range.start as u32 } });
    let (copies, tracks) = (Vec::new(), Vec::with_capacity(width));
    let mut search = Search { text, prices, range, best_ways, copies, tracks, width, recent: [0; RECENT] };
    vectorized(
        #[inline(always)]
        || search.run(&segment.anchors),
    );

    let Search { best_ways, copies, range, .. } = search;
    let tile_price = |tile: usize| {
        let (first, last) = (tile * TILE / WINDOW, (best_ways.len() - 1).min((tile + 1) * TILE / WINDOW));
        best_ways[last].price.saturating_sub(best_ways[first].price).min(u16::MAX.into()) as u16
    };
    segment.prices = (0..segment.prices.len()).map(tile_price).collect();
    segment.matches.clear();
    let mut way = best_ways[best_ways.len() - 1].way;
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
                if let Some(coming) = anchors.get(PREFETCH_AHEAD) {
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
                let mut step = self.best_way(at);
                while at < next {
                    step.price += self.prices.new_text(self.text.short_word(at));
                    self.best_ways.push(step);
                    at += WINDOW;
                }
            } else {
                at = self.advance(at);
            }
        }
    }

    #[inline(always)]
    fn best_way(&self, at: usize) -> BestWay {
        let BestWay { price, way } = self.best_ways[(at - self.range.start) / WINDOW];
        // The windows of a leap all hold its last step.
        BestWay { price, way: Way { end: way.end.min(at as u32), ..way } }
    }

    /// Moves every track across the window at `at`, and further if the best one matches on. Gives the new place.
    #[inline(always)]
    fn advance(&mut self, at: usize) -> usize {
        let (text, prices, last) = (self.text, self.prices, self.best_way(at));
        let (window, fresh_gap) = (text.short_word(at), prices.gap(0));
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
            let differences = differences(window, text.short_word(at.wrapping_add_signed(track.offset())));
            // An indel shows as a first difference with many more close behind it.
            if track.total <= last.price + INDEL_MARGIN
                && differences as u16 != 0
                && ((differences >> differences.trailing_zeros()) as u32).count_ones() >= INDEL_DIFFERENCES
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
                    let known = self
                        .recent
                        .iter()
                        .position(|&offset| offset.abs_diff(track.copy.offset) < SAME_ALIGNMENT);
                    self.recent.copy_within(..known.unwrap_or(RECENT - 1), 1);
                    self.recent[0] = track.copy.offset;
                }
                track.way(at + WINDOW, &mut self.copies)
            }
            None => last.way,
        };
        self.best_ways.push(BestWay { price: best, way });
        if let Some((track, differences)) = troubled {
            self.follow_indel(at, track, differences);
        } else if self
            .tracks
            .get(leader)
            .is_some_and(|track| track.clean_from as usize + CLEAN_BEFORE_LEAP <= at)
        {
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
        let last = BestWay { price, way: Way { copy: leader.index, end: end as u32 } };
        self.best_ways.resize(self.best_ways.len() + (end - at) / WINDOW, last);
        self.tracks.retain(|track| end <= track.limit as usize);
        for track in &mut self.tracks {
            // A track that is cheaper than branching off the leader, and matches as far, stays as it is.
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
}
