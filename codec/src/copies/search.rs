//! Finds the cheapest way through a text, as new bytes and as copies with substitutions.
//!
//! Sampled seeds propose distances. Each is followed as a *track*, window by window, with the price of the cheapest
//! way that ends on it. At any window a track may instead branch off the best way overall.

use histone_sequence::cpu::vectorized;

use super::{
    Copy, MAX_SHIFT, WINDOW, differences,
    index::{BATCH, Index},
};
use crate::{Level, prefix::best_prefix};

// Prices are in quarters of a bit, and were fitted to real proteins.
/// A window of new bytes.
const NEW: u32 = 133;
/// A window of a copy, by its count of substitutions.
const COPIED: [u32; WINDOW + 1] = [2, 30, 52, 72, 91, 109, 126, 142, 156];
/// A copy at a fresh distance, and at one near to the last copy's.
const FRESH: u32 = 160;
const NEAR: u32 = 90;
/// A track ends when it has done this much worse than new bytes.
const HEALTH: i32 = 40;

/// A copy on some way, and the one before it.
#[derive(Clone, Copy)]
struct Link {
    start: u32,
    distance: u32,
    before: Way,
}

/// A way through the text: its price, the index of its last link, and where that copy ends.
#[derive(Clone, Copy)]
struct Way {
    price: u32,
    link: u32,
    end: u32,
}

#[derive(Clone, Copy)]
struct Track {
    link: Link,
    /// The index of `link`, once a way has named it.
    index: Option<u32>,
    price: u32,
    /// What branching onto it costs.
    entry: u32,
    health: i32,
}

struct Search<'a> {
    text: &'a [u8],
    /// The best way to the start of each window so far.
    ways: Vec<Way>,
    links: Vec<Link>,
    tracks: Vec<Track>,
    width: usize,
}

/// The copies of `text`, in order. None is nearer than a window to its original.
pub(super) fn copies(text: &[u8], level: Level) -> Vec<Copy> {
    // The bytes in a seed, the logarithm of the positions for each sampled one, and the most tracks.
    let (seed, rarity, width) = match level {
        Level::Fast => (7, 4, 2),
        Level::Default => (6, 1, 4),
        Level::Max => (6, 0, 8),
    };
    let mut index = Index::new(text.len(), seed, rarity);
    let mut ways = Vec::with_capacity(text.len() / WINDOW + 1);
    ways.push(Way { price: 0, link: u32::MAX, end: 0 });
    let mut search = Search { text, ways, links: Vec::new(), tracks: Vec::new(), width };
    vectorized(
        #[inline(always)]
        || {
            let (end, mut hits) = (text.len().saturating_sub(2 * WINDOW), [(0, 0); BATCH]);
            for start in (0..end).step_by(BATCH) {
                let range = start..end.min(start + BATCH);
                let mut hits = index.look_up(text, range.clone(), &mut hits).iter().peekable();
                for at in range.step_by(WINDOW) {
                    while let Some(&(hit, from)) = hits.next_if(|&&(hit, _)| (hit as usize) < at + WINDOW) {
                        search.start_track(at, (hit - from) as usize);
                    }
                    search.advance(at);
                }
            }
        },
    );

    let (mut copies, mut way) = (Vec::new(), search.ways[search.ways.len() - 1]);
    while let Some(link) = search.links.get(way.link as usize) {
        copies.push(Copy {
            start: link.start as usize,
            end: way.end as usize,
            distance: link.distance as usize,
        });
        way = link.before;
    }
    copies.reverse();
    polish(text, &mut copies);
    copies
}

impl Search<'_> {
    #[inline(always)]
    fn price(&self, at: usize, distance: usize) -> u32 {
        COPIED[differences(self.text, at, distance).count_ones() as usize]
    }

    /// Starts a track at `at`, as from where its copy is cheapest to begin.
    #[inline(always)]
    fn start_track(&mut self, at: usize, distance: usize) {
        if self.tracks.iter().any(|track| track.link.distance as usize == distance) {
            return;
        }
        let last = self.ways[at / WINDOW];
        let is_near = self
            .links
            .get(last.link as usize)
            .is_some_and(|link| (link.distance as usize).abs_diff(distance) <= MAX_SHIFT);
        let entry = if is_near { NEAR } else { FRESH };
        let (mut start, mut passed, mut best) = (at, 0, (last.price, at));
        while start >= distance + WINDOW && at - start < 64 * WINDOW {
            start -= WINDOW;
            passed += self.price(start, distance);
            let total = self.ways[start / WINDOW].price + passed;
            best = best.min((total, start));
            if total > best.0 + HEALTH as u32 {
                break;
            }
        }
        let link =
            Link { start: best.1 as u32, distance: distance as u32, before: self.ways[best.1 / WINDOW] };
        let track = Track { link, index: None, price: best.0 + entry, entry, health: HEALTH / 2 };
        if self.tracks.len() < self.width {
            self.tracks.push(track);
        } else if let Some(worst) = self.tracks.iter_mut().max_by_key(|track| track.price)
            && worst.price >= track.price
        {
            *worst = track;
        }
    }

    /// Moves every track across the window at `at`.
    #[inline(always)]
    fn advance(&mut self, at: usize) {
        let last = self.ways[at / WINDOW];
        let (mut best, mut leader, mut index) = (last.price + NEW, usize::MAX, 0);
        while let Some(track) = self.tracks.get(index) {
            if track.health < 0 {
                self.tracks.swap_remove(index);
                continue;
            }
            let price = self.price(at, track.link.distance as usize);
            let track = &mut self.tracks[index];
            if track.price > last.price + track.entry {
                (track.link.start, track.link.before) = (at as u32, last);
                (track.index, track.price) = (None, last.price + track.entry);
            }
            track.price += price;
            track.health = HEALTH.min(track.health + NEW as i32 - 8 - price as i32);
            if track.price < best {
                (best, leader) = (track.price, index);
            }
            index += 1;
        }
        self.ways.push(match self.tracks.get_mut(leader) {
            Some(track) => {
                track.entry = NEAR;
                let link = *track.index.get_or_insert_with(|| {
                    self.links.push(track.link);
                    self.links.len() as u32 - 1
                });
                Way { price: best, link, end: (at + WINDOW) as u32 }
            }
            None => Way { price: best, ..last },
        });
    }
}

/// Moves the ends of copies from the edges of windows to the best byte.
fn polish(text: &[u8], copies: &mut Vec<Copy>) {
    let worth = |at: usize, distance: usize| if text[at] == text[at - distance] { 3 } else { -2 };
    let mut settled = 0;
    for index in 0..copies.len() {
        let Copy { mut start, end, distance } = copies[index];
        if start > settled {
            let range = settled.max(distance).max(start - WINDOW)..end.min(start + WINDOW);
            start = range.end - best_prefix(range.clone().rev().map(|at| worth(at, distance)));
        }
        let first = start.max(end - WINDOW);
        settled = match copies.get_mut(index + 1) {
            Some(next) if next.start == end => {
                let range = first.max(next.distance)..next.end.min(end + WINDOW);
                let gains = range.clone().map(|at| worth(at, distance) - worth(at, next.distance));
                next.start = range.start + best_prefix(gains);
                next.start
            }
            next => {
                let ceiling = next.map_or(text.len() - WINDOW, |next| next.start).min(end + WINDOW);
                first + best_prefix((first..ceiling).map(|at| worth(at, distance)))
            }
        };
        copies[index] = Copy { start, end: settled, distance };
    }
    copies.retain(|copy| copy.start < copy.end);
}
