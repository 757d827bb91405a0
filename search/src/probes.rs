//! A search with only mismatches, which misses nothing.
//!
//! A *q-gram* is q bases in a row. The search uses the pigeonhole principle twice, as the q-gram lemma does. A long pattern is cut into n
//! *probes* that each fit a window, and if the pattern has K mismatches, one probe has at most K / n. A probe with k
//! mismatches has one of its first k + 1 q-grams exact, so a table of those q-grams leads to it.
//!
//! A probe of a forward pattern lies at the start of a window, and its reverse complement at the end. So a window
//! and its reverse complement get the same answer.

use std::ops::Range;

use histone_reader::internal::{Marks, Screen};
use histone_sequence::Bases;
use histone_sequence::cpu::vectorized;

use crate::hit::Match;
use crate::tables::{Bitmap, Buckets};
use crate::text::SampleText;
use crate::window::{LOW_BITS, Window, code, mask_of, windows};

const MAX_WINDOW: usize = 29;
const MAX_GRAM: usize = 9;

/// A probe with a q-gram that stands for more sequences than this is not indexed, but tried in every window.
const MAX_VARIANTS: usize = 256;

/// The bases that an IUPAC code stands for, with a bit for each of A, C, G and T.
fn bases_of(letter: u8) -> u8 {
    b"-ACMGRSVTWYHKDBN".iter().position(|&code| code == letter).unwrap_or(0) as u8
}

struct Probe {
    pattern: u32,
    /// Where the pattern starts, counted from the start of the window. It may be negative.
    offset: isize,
    /// For each of A, C, G and T, the low bits of the window's bases that may be it.
    allowed: [u64; 4],
    min_matches: u32,
}

impl Probe {
    #[inline(always)]
    fn matches(&self, window: u64) -> bool {
        let ([a, c, g, t], low, high) = (self.allowed, window, window >> 1);
        (!high & (!low & a | low & c) | high & (!low & g | low & t)).count_ones() >= self.min_matches
    }

    /// Every q-gram that it allows at `at` in the window, or `None` if they are too many.
    fn grams(&self, at: usize, len: usize) -> Option<Vec<usize>> {
        (0..len).try_fold(vec![0], |grams, index| {
            let codes = (0..4).filter(|&code| self.allowed[code] >> (2 * (at + index)) & 1 == 1);
            let longer = Vec::from_iter(
                codes.flat_map(|code| grams.iter().map(move |gram| gram | code << (2 * index))),
            );
            (longer.len() <= MAX_VARIANTS).then_some(longer)
        })
    }
}

pub(crate) struct Probes {
    /// Each letter is given as its [bases](bases_of).
    patterns: Vec<Vec<u8>>,
    mismatches: u32,
    window: usize,
    gram: usize,
    probes: Vec<Probe>,
    /// The places in a window at which some probe has a q-gram.
    places: Vec<usize>,
    /// The probes by the index of a place and the q-gram there, and which of those keys have any.
    index: Buckets<u32>,
    present: Bitmap,
    unindexed: Vec<u32>,
}

impl Probes {
    /// Each pattern must be longer than twice `mismatches`.
    pub(crate) fn new(patterns: &[Vec<u8>], mismatches: u32) -> Self {
        let patterns: Vec<Vec<_>> =
            patterns.iter().map(|pattern| pattern.iter().copied().map(bases_of).collect()).collect();
        let window = patterns.iter().map(Vec::len).max().unwrap_or(1).min(MAX_WINDOW);
        // Each probe comes with the range of the window that it takes, and its most mismatches.
        let mut cut = Vec::new();
        for (number, pattern) in (0..).zip(&patterns).step_by(2) {
            let (len, whole) = (pattern.len().min(window), pattern.len());
            let mut starts: Vec<_> = (0..whole / len).map(|index| index * len).collect();
            starts.sort_by_key(|&start| {
                pattern[start..start + len].iter().map(|bases| bases.count_ones()).sum::<u32>()
            });
            starts.truncate(mismatches as usize + 1);
            let most = mismatches as usize / starts.len();
            for start in starts {
                for (number, start, at) in
                    [(number, start, 0), (number + 1, whole - start - len, window - len)]
                {
                    let letters = (at..).zip(&patterns[number as usize][start..start + len]);
                    let allowed = std::array::from_fn(|code| {
                        letters
                            .clone()
                            .map(|(at, &bases)| u64::from(bases >> code & 1) << (2 * at))
                            .sum::<u64>()
                            & LOW_BITS
                    });
                    let (offset, min_matches) = (at as isize - start as isize, (len - most) as u32);
                    cut.push((Probe { pattern: number, offset, allowed, min_matches }, len, most));
                }
            }
        }
        let gram = cut.iter().map(|&(_, len, most)| len / (most + 1)).min().unwrap_or(1).min(MAX_GRAM);
        let (mut places, mut keys, mut unindexed) = (Vec::new(), Vec::new(), Vec::new());
        for (number, (probe, _, most)) in (0..).zip(&cut) {
            let place = |index: usize| {
                if probe.pattern % 2 == 0 { index * gram } else { window - (index + 1) * gram }
            };
            let all: Option<Vec<_>> =
                (0..=*most).map(|index| Some((place(index), probe.grams(place(index), gram)?))).collect();
            unindexed.extend(all.is_none().then_some(number));
            for (at, grams) in all.into_iter().flatten() {
                places.extend((!places.contains(&at)).then_some(at));
                let place = places.iter().position(|&place| place == at).expect("it is there");
                keys.extend(grams.into_iter().map(|bases| (place << (2 * gram) | bases, number)));
            }
        }
        let mut present = Bitmap::new(places.len() << (2 * gram));
        keys.iter().for_each(|&(key, _)| present.insert(key));
        let index = Buckets::new(places.len() << (2 * gram), |add| {
            keys.iter().for_each(|&(key, probe)| add(key, probe))
        });
        let probes = cut.into_iter().map(|(probe, ..)| probe).collect();
        Self { patterns, mismatches, window, gram, probes, places, index, present, unindexed }
    }

    pub(crate) fn allows_mismatches(&self) -> bool {
        self.mismatches > 0
    }

    /// Calls `each` with the probes that match a window, perhaps more than once.
    #[inline(always)]
    fn find(&self, window: u64, mut each: impl FnMut(&Probe)) {
        let mut test = |numbers: &[u32]| {
            for probe in numbers.iter().map(|&number| &self.probes[number as usize]) {
                if probe.matches(window) {
                    each(probe);
                }
            }
        };
        for (place, at) in self.places.iter().enumerate() {
            let key = place << (2 * self.gram) | (window >> (2 * at) & mask_of(self.gram)) as usize;
            if self.present.contains(key) {
                test(self.index.get(key));
            }
        }
        test(&self.unindexed);
    }

    /// Adds to `found` the matches that have a probe in `stretch`, which lies in `record`.
    pub(crate) fn search(
        &self,
        sample: &SampleText,
        (stretch, record): (Range<u64>, &Range<u64>),
        found: &mut Vec<Match>,
    ) {
        let (mut text, mut places) = (Vec::new(), Vec::new());
        sample.read_bases(stretch.clone(), &mut text);
        // An unknown base reads as A here, which can only add candidates.
        for Window { start, bases, .. } in windows(&text, self.window, self.window - 1) {
            self.find(bases, |probe| {
                let start = stretch.start.checked_add_signed((start + probe.offset) as i64);
                places.extend(start.map(|start| (start, probe.pattern)));
            });
        }
        places.sort_unstable();
        places.dedup();
        for (start, number) in places {
            let pattern = &self.patterns[number as usize];
            let (len, end) = (pattern.len() as u32, start + pattern.len() as u64);
            if start < record.start || end > record.end {
                continue;
            }
            sample.read_bases(start..end, &mut text);
            let differs =
                |&(&bases, &symbol): &(&u8, &u8)| code(symbol).is_none_or(|code| bases >> code & 1 == 0);
            let mismatches =
                pattern.iter().zip(&text).filter(differs).take(self.mismatches as usize + 1).count() as u32;
            let whole =
                Match { start, end, pattern: number, pattern_end: len, pattern_len: len, ..Match::default() };
            found.extend((mismatches <= self.mismatches).then(|| Match {
                matches: len - mismatches,
                mismatches,
                ..whole
            }));
        }
    }
}

impl Screen for Probes {
    fn window(&self) -> usize {
        self.window
    }

    fn mark(&self, bases: &Bases, starts: Range<usize>, marks: &mut Marks) {
        vectorized(
            #[inline(always)]
            || {
                for start in starts {
                    let mut passes = false;
                    self.find(bases.short_word(start), |_| passes = true);
                    if passes {
                        marks.push(start);
                    }
                }
            },
        );
    }
}
