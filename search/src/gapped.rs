//! The second step of a search with gaps: finds the seeds in a marked stretch, and aligns from them.
//!
//! Most genomes have the same alleles. So both results are remembered under a hash of the text that they depend on,
//! and each distinct stretch is worked on once.

use std::cmp::Reverse;
use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_128;

use crate::align::{UNKNOWN, extend, ungapped_score};
use crate::hit::Match;
use crate::seeds::Seeds;
use crate::text::{Degapped, SampleText, within};
use crate::window::normalize;

/// A pattern longer than this is first aligned only near the seed, since most seeds lead no further.
const LONG_PATTERN: usize = 4096;
const NEAR_SEED: u32 = 256;

/// A seed is aligned with gaps only if it reaches this score without them, or half the pattern's length if that is less.
/// It is that of 24 matches, and stops nearly all the seeds that arose by chance.
const MIN_UNGAPPED_SCORE: usize = 48;

/// In a row of an alignment, a hit may span this many times as many residues as it has bases.
pub(crate) const MAX_SPREAD: u64 = 4;

/// The most alignments that are remembered. Each takes under 100 bytes, as do four anchors, which count as one.
const REMEMBERED: usize = 400_000;

/// The seed from which to align: the first on its diagonal.
#[derive(Clone, Copy)]
struct Anchor {
    pattern: u32,
    in_pattern: u32,
    in_text: u32,
}

/// Results that are kept until their weights add up to [`REMEMBERED`], and are then all dropped.
struct Memo<K, V>(Mutex<(FxHashMap<K, V>, usize)>);

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    /// `compute` returns the value and its weight.
    fn get(&self, key: K, compute: impl FnOnce() -> (V, usize)) -> V {
        if let Some(value) = self.0.lock().0.get(&key) {
            return value.clone();
        }
        let (value, weight) = compute();
        let (values, total) = &mut *self.0.lock();
        *total += weight;
        if *total > REMEMBERED {
            values.clear();
            *total = weight;
        }
        values.insert(key, value.clone());
        value
    }
}

pub(crate) struct Gapped {
    patterns: Vec<Vec<u8>>,
    pub(crate) seeds: Arc<Seeds>,
    min_identity: f64,
    min_coverage: f64,
    anchors: Memo<u128, Arc<[Anchor]>>,
    /// By the hash of the text, the pattern, and the anchor's place in each.
    alignments: Memo<(u128, [u32; 3]), Option<Match>>,
}

/// What one sample's earlier stretches have found, so that a later seed on the same alignment is passed over. For
/// each pattern it has alignments, and whether each met the thresholds.
#[derive(Default)]
pub(crate) struct Aligned(FxHashMap<u32, Vec<(Match, bool)>>);

/// How much text the alignment of this many bases of a pattern may take, gaps included.
pub(crate) fn reach(bases: u32) -> u64 {
    u64::from(bases + bases / 4 + 64)
}

impl Gapped {
    pub(crate) fn new(mut patterns: Vec<Vec<u8>>, min_identity: f64, min_coverage: f64) -> Self {
        patterns.iter_mut().for_each(|pattern| normalize(pattern, UNKNOWN));
        let (anchors, alignments) = (Memo(Mutex::default()), Memo(Mutex::default()));
        Self {
            seeds: Seeds::new(&patterns).into(),
            patterns,
            min_identity,
            min_coverage,
            anchors,
            alignments,
        }
    }

    /// Adds to `found` the matches that have a seed in `stretch`, which lies in `record`.
    pub(crate) fn search(
        &self,
        sample: &SampleText,
        (stretch, record): (Range<u64>, &Range<u64>),
        aligned: &mut Aligned,
        found: &mut Vec<Match>,
    ) {
        let (mut seeded, mut text) = (Degapped::default(), Degapped::default());
        seeded.read(sample, stretch.clone());
        let anchors = self.anchors.get(xxh3_128(&seeded.bases), || {
            let anchors = self.anchors_in(&seeded.bases);
            let weight = 1 + anchors.len() / 4;
            (anchors, weight)
        });
        for &Anchor { pattern, in_pattern, in_text } in anchors.iter() {
            let (at, earlier) = (seeded.position(in_text.into()), aligned.0.entry(pattern).or_default());
            earlier.retain(|(alignment, _)| alignment.end > stretch.start);
            if earlier.iter().any(|&(alignment, is_hit)| has_seed(&alignment, is_hit, at, in_pattern)) {
                continue;
            }
            let mut align = |before: u32, after: u32| {
                let range = |spread: u64| {
                    within(at.saturating_sub(spread * reach(before))..at + spread * reach(after), record)
                };
                if text.read(sample, range(1)) {
                    text.read(sample, range(MAX_SPREAD));
                }
                let in_text = text.index(at);
                let relative =
                    self.alignments.get((xxh3_128(&text.bases), [pattern, in_pattern, in_text]), || {
                        (self.align(&text.bases, Anchor { pattern, in_pattern, in_text }), 1)
                    })?;
                Some(Match {
                    start: text.position(relative.start),
                    end: text.position(relative.end - 1) + 1,
                    ..relative
                })
            };
            let len = self.patterns[pattern as usize].len();
            let is_short = |near: &Option<Match>| {
                near.is_none_or(|near| (at - near.start).max(near.end - at) < u64::from(NEAR_SEED))
            };
            let near = (len > LONG_PATTERN).then(|| align(NEAR_SEED, NEAR_SEED)).filter(is_short);
            let Some(alignment) = near.unwrap_or_else(|| align(in_pattern, len as u32 - in_pattern)) else {
                continue;
            };
            let is_hit =
                alignment.identity() >= self.min_identity && alignment.coverage() >= self.min_coverage;
            // A seed that lies outside a hit can still lead to much the same alignment.
            let is_known = |&(other, was_hit): &(Match, bool)| was_hit && other.is_same_locus(&alignment);
            found.extend((is_hit && !earlier.iter().any(is_known)).then_some(alignment));
            earlier.push((alignment, is_hit));
        }
    }

    /// An anchor for each diagonal that has a seed. Those with the most seeds come first.
    fn anchors_in(&self, text: &[u8]) -> Arc<[Anchor]> {
        // Each diagonal has its count of seeds, and its first. Positions count through all the patterns, so the end
        // of one pattern and the start of the next may share a diagonal; `end` tells them apart.
        let (mut diagonals, mut latest) =
            (Vec::<(u32, Anchor, u32)>::new(), FxHashMap::<u32, usize>::default());
        let mut previous = (0, usize::MAX);
        self.seeds.find(text, |in_text, position| {
            let diagonal = position.wrapping_sub(in_text);
            if previous.0 != diagonal || previous.1 == usize::MAX {
                previous = (diagonal, latest.get(&diagonal).copied().unwrap_or(usize::MAX));
            }
            match diagonals.get_mut(previous.1) {
                Some((count, _, end)) if position < *end => *count += 1,
                _ => {
                    let (pattern, in_pattern) = self.seeds.locate(position);
                    let end = position - in_pattern + self.patterns[pattern as usize].len() as u32;
                    previous.1 = diagonals.len();
                    latest.insert(diagonal, previous.1);
                    diagonals.push((1, Anchor { pattern, in_pattern, in_text }, end));
                }
            }
        });
        diagonals.sort_by_key(|&(count, ..)| Reverse(count));
        diagonals.into_iter().map(|(_, anchor, _)| anchor).collect()
    }

    /// Aligns outwards from an anchor. The positions of the result count from the start of `text`.
    fn align(&self, text: &[u8], anchor: Anchor) -> Option<Match> {
        let pattern = &self.patterns[anchor.pattern as usize];
        let (in_pattern, in_text) = (anchor.in_pattern as usize, anchor.in_text as usize);
        let enough = MIN_UNGAPPED_SCORE.min(pattern.len() / 2) as i32;
        let before =
            ungapped_score(pattern[..in_pattern].iter().rev().zip(text[..in_text].iter().rev()), enough);
        if before + ungapped_score(pattern[in_pattern..].iter().zip(&text[in_text..]), enough) < enough {
            return None;
        }
        let backwards = |bases: &[u8]| Vec::from_iter(bases.iter().rev().copied());
        let usable = &pattern[in_pattern.saturating_sub(reach(anchor.in_text) as usize)..in_pattern];
        let left = extend(&backwards(usable), &backwards(&text[..in_text]));
        let right = extend(&pattern[in_pattern..], &text[in_text..]);
        Some(Match {
            start: (in_text - left.text) as u64,
            end: (in_text + right.text) as u64,
            pattern: anchor.pattern,
            pattern_start: (in_pattern - left.pattern) as u32,
            pattern_end: (in_pattern + right.pattern) as u32,
            pattern_len: pattern.len() as u32,
            matches: (left.matches() + right.matches()) as u32,
            mismatches: (left.mismatches + right.mismatches) as u32,
            gaps: (left.gaps + right.gaps) as u32,
        })
    }
}

/// Whether a seed at `at` belongs to an alignment. Any seed within a hit does. An alignment that fell short may be a
/// repeat within the gene, so it has only the seeds near its own diagonal.
fn has_seed(alignment: &Match, is_hit: bool, at: u64, in_pattern: u32) -> bool {
    alignment.range().contains(&at)
        && (alignment.pattern_start..alignment.pattern_end).contains(&in_pattern)
        && (is_hit
            || (at - alignment.start).abs_diff((in_pattern - alignment.pattern_start).into())
                <= u64::from(alignment.gaps))
}
