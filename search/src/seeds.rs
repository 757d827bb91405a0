//! The index of a search with gaps.
//!
//! A *seed* is 11 bases that a pattern and a sample share, as in BLAST (Altschul et al., "Basic local alignment
//! search tool"). A seed counts only if the ten bases on each side of it mostly match too, which few do by chance.

use std::ops::Range;

use histone_reader::internal::{Marks, Screen};
use histone_sequence::Bases;
use histone_sequence::cpu::vectorized;

use crate::tables::{Bitmap, Buckets};
use crate::window::{LOW_BITS, Window, mask_of, nonzero, windows};

const SEED: usize = 11;
const FLANK: usize = 10;
const WINDOW: usize = SEED + 2 * FLANK;

/// The most places in one pattern that are indexed for one seed. It bounds the work for a query of low complexity.
const MAX_REPEATS: u8 = 8;

fn seed_of(window: u64) -> usize {
    (window >> (2 * FLANK) & mask_of(SEED)) as usize
}

/// A window of a pattern, with the two flanks where the window has them. The seed's bits are not needed, so they say
/// instead which of the flanks' bases are known: the even bits for the first flank, and the odd bits for the second.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Flanks(u64);

impl Flanks {
    const LOW: u64 = LOW_BITS & mask_of(FLANK);
    const HIGH_SHIFT: usize = 2 * (FLANK + SEED);

    fn of(window: Window) -> Self {
        let known = (!window.unknown & Self::LOW) | (!window.unknown >> Self::HIGH_SHIFT & Self::LOW) << 1;
        Self(window.bases & !(mask_of(SEED) << (2 * FLANK)) | known << (2 * FLANK))
    }

    /// Whether they match those of a sample's window. Of 20 known bases 6 may differ, and of 10 only 1.
    #[inline(always)]
    fn matches(self, bases: u64, unknown: u64) -> bool {
        let known = self.0 >> (2 * FLANK);
        let known = known & Self::LOW | (known >> 1 & Self::LOW) << Self::HIGH_SHIFT;
        2 * ((nonzero(self.0 ^ bases) | unknown) & known).count_ones() + 8 <= known.count_ones()
    }
}

/// A window of a pattern.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Entry {
    flanks: Flanks,
    /// Where the seed starts, counted through all the patterns.
    position: u32,
}

pub(crate) struct Seeds {
    /// The seeds that any pattern has. It fits the processor's cache, and rules out most windows.
    present: Bitmap,
    /// For each seed, its distinct flanks. The alleles of a gene share most of them.
    flanks: Buckets<Flanks>,
    entries: Buckets<Entry>,
    /// Where each pattern starts, in the count of [`Entry::position`].
    starts: Vec<u32>,
}

impl Seeds {
    /// `patterns` must be normalized.
    pub(crate) fn new(patterns: &[Vec<u8>]) -> Self {
        let starts =
            patterns.iter().scan(0, |end, pattern| Some(std::mem::replace(end, *end + pattern.len() as u32)));
        let starts: Vec<_> = starts.collect();
        let entries = Buckets::new(1 << (2 * SEED), |add| {
            let mut repeats = vec![0u8; 1 << (2 * SEED)];
            for (pattern, &start) in patterns.iter().zip(&starts) {
                let seeded = || windows(pattern, WINDOW, FLANK).filter(|window| seed_of(window.unknown) == 0);
                for window in seeded() {
                    let (seed, position) =
                        (seed_of(window.bases), start + (window.start + FLANK as isize) as u32);
                    if repeats[seed] < MAX_REPEATS {
                        repeats[seed] += 1;
                        add(seed, Entry { flanks: Flanks::of(window), position });
                    }
                }
                seeded().for_each(|window| repeats[seed_of(window.bases)] = 0);
            }
        });
        let mut present = Bitmap::new(1 << (2 * SEED));
        let seeds: Vec<_> = (0..1 << (2 * SEED)).filter(|&seed| !entries.get(seed).is_empty()).collect();
        seeds.iter().for_each(|&seed| present.insert(seed));
        let flanks = Buckets::new(1 << (2 * SEED), |add| {
            let mut distinct = Vec::new();
            for &seed in &seeds {
                distinct.extend(entries.get(seed).iter().map(|entry| entry.flanks));
                distinct.sort_unstable();
                distinct.dedup();
                distinct.drain(..).for_each(|flanks| add(seed, flanks));
            }
        });
        Self { present, flanks, entries, starts }
    }

    /// Calls `each` for every seed that counts in a normalized `text`, with its start there and its
    /// [position](Self::locate) in the patterns.
    pub(crate) fn find(&self, text: &[u8], mut each: impl FnMut(u32, u32)) {
        vectorized(
            #[inline(always)]
            || {
                for Window { start, bases, unknown } in windows(text, WINDOW, 0) {
                    if self.present.contains(seed_of(bases)) && seed_of(unknown) == 0 {
                        for &Entry { flanks, position } in self.entries.get(seed_of(bases)) {
                            if flanks.matches(bases, unknown) {
                                each(start as u32 + FLANK as u32, position);
                            }
                        }
                    }
                }
            },
        );
    }

    /// The pattern that a position lies in, and the position within it.
    pub(crate) fn locate(&self, position: u32) -> (u32, u32) {
        let pattern = self.starts.partition_point(|&start| start <= position) - 1;
        (pattern as u32, position - self.starts[pattern])
    }
}

impl Screen for Seeds {
    fn window(&self) -> usize {
        WINDOW
    }

    fn mark(&self, bases: &Bases, starts: Range<usize>, marks: &mut Marks) {
        const BATCH: usize = 64;
        vectorized(
            #[inline(always)]
            || {
                // A batch goes through one table after another, so that the waits for memory overlap.
                let mut found: [(usize, &[Flanks]); BATCH] = [(0, &[]); BATCH];
                for batch in starts.clone().step_by(BATCH) {
                    let (seed_at, mut count) =
                        (|start| (bases.short_word(start + FLANK) & mask_of(SEED)) as usize, 0);
                    for start in batch..starts.end.min(batch + BATCH) {
                        found[count % BATCH].0 = start;
                        count += usize::from(self.present.contains(seed_at(start)));
                    }
                    for (start, flanks) in &mut found[..count] {
                        *flanks = self.flanks.get(seed_at(*start));
                        flanks.first().inspect(|&flanks| histone_sequence::cpu::prefetch(flanks));
                    }
                    for &(start, flanks) in &found[..count] {
                        let window = bases.word(start);
                        if flanks.iter().any(|flanks| flanks.matches(window, 0)) {
                            marks.push(start);
                        }
                    }
                }
            },
        );
    }
}
