//! Finds the copies in a chunk of short reads, a read at a time.
//!
//! A copy here ends with the read that it is taken from, so following alignments gains little. What counts is to find
//! the earlier read that overlaps most. A table therefore keeps, for each seed on each strand, the occurrence that has
//! the most of its read ahead of it.

use std::ops::Range;

use histone_sequence::cpu::prefetch;

use super::{Match, polish, text::Text};
use crate::{Level, chunk::script::Script, sampling::Sampling};

/// The longest read. Longer records are more often genes, whose copies are faint and have indels.
const LONGEST: usize = 320;
/// With fewer records the other searches take little time, and find fainter copies.
const FEWEST: usize = 1000;
/// With an edit in fewer bases than this, the records are relatives more than reads, and the beam search does better.
const BASES_PER_EDIT: usize = 100;
/// One in eight. Twice as many save 3% of what the bases take, for twice the look-ups.
const SAMPLING: Sampling = Sampling { k: 15, rarity: 3 };
/// The bases at each end of a read that are a seed too. They find the reads that start or end where it does.
const END: usize = 20;
/// The most bases of sources that are indexed, the latest first. More find little, since reads repeat each other.
const SOURCE_BASES: usize = 1 << 23;

// Prices in bits, fitted to real reads. A bit either way changes their size very little.
const NEW_BASE: i32 = 2;
const EDIT: i32 = 8;
/// A pointer, beyond the logarithm of its distance.
const POINTER: i32 = 6;
/// An end of a pointer that is not an end of its read.
const LOOSE_END: i32 = 6;
/// A copy is not extended past where it has lost this much.
const GIVE_UP: i32 = 20;

/// The script of a chunk whose records lie between these `bounds`, if they are short reads.
pub(super) fn script(text: &Text, bounds: &[usize], level: Level) -> Option<Script> {
    if bounds.len() <= FEWEST || bounds.windows(2).any(|pair| pair[1] - pair[0] > LONGEST) {
        return None;
    }
    let script = polish::exact_script(text, search(text, bounds));
    (level == Level::Fast || script.edits.len() * BASES_PER_EDIT <= text.target().len()).then_some(script)
}

fn search(text: &Text, bounds: &[usize]) -> Vec<Match> {
    let sources = text.sources();
    let sources = sources.start.max(sources.end.saturating_sub(SOURCE_BASES))..sources.end;
    let mut table = Table::new(((sources.len() + text.target().len()) >> SAMPLING.rarity) + 4 * bounds.len());
    // Where the reads of sources end is not known, so any occurrence in the chunk takes their place.
    SAMPLING.for_each(text.bases(), sources, |at| _ = table.swap(Seed::new(text, at, SAMPLING.k, 0)));
    let mut sampled = Vec::new();
    SAMPLING.for_each(text.bases(), text.target(), |at| sampled.push(at as u32));

    let mut sampled = sampled.into_iter().map(|at| at as usize).peekable();
    let (mut seeds, mut matches) = (Vec::new(), Vec::new());
    let mut read = Read { text, range: 0..0, copies: Vec::new() };
    for pair in bounds.windows(2).filter(|pair| pair[1] - pair[0] >= END) {
        let (start, end) = (pair[0], pair[1]);
        read.range = start..end;
        read.copies.clear();
        read.look_up(&read.seeds(start, end - start), &mut table);
        // A duplicate needs no search, and has nothing new to offer.
        if read.copies.is_empty() {
            seeds.clear();
            seeds.extend([start, end - END].into_iter().flat_map(|at| read.seeds(at, END)));
            while let Some(at) = sampled.next_if(|&at| at + SAMPLING.k <= end) {
                if at >= start {
                    seeds.extend(read.seeds(at, SAMPLING.k));
                }
            }
            read.look_up(&seeds, &mut table);
        }
        read.cover(start..end, &mut matches);
    }
    matches
}

/// A stretch of either half of the text.
#[derive(Clone, Copy)]
struct Seed {
    hash: u64,
    at: usize,
    len: usize,
    /// The bases of its read from its start on.
    ahead: usize,
}

impl Seed {
    #[inline(always)]
    fn new(text: &Text, at: usize, len: usize, ahead: usize) -> Self {
        const STEP: usize = 28;
        let hash = (0..len).step_by(STEP).fold(len as u64, |hash, done| {
            let bases = text.short_word(at + done) & ((1 << (2 * STEP.min(len - done))) - 1);
            (hash.rotate_left(32) ^ bases).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        });
        Self { hash, at, len, ahead }
    }
}

#[derive(Clone, Copy, Default)]
struct Occurrence {
    at: u32,
    /// Tells apart most seeds that share a slot. It is 0 in an empty one.
    check: u16,
    ahead: u16,
}

/// One occurrence of each seed. A seed pushes out any other in its slot.
struct Table(Vec<Occurrence>);

impl Table {
    fn new(seeds: usize) -> Self {
        Self(vec![Occurrence::default(); seeds])
    }

    #[inline(always)]
    fn slot(&self, seed: Seed) -> usize {
        (((seed.hash >> 32) * self.0.len() as u64) >> 32) as usize
    }

    /// Gives where `seed` has likely occurred, and keeps this occurrence unless that has more ahead of it.
    #[inline(always)]
    fn swap(&mut self, seed: Seed) -> Option<usize> {
        let new =
            Occurrence { at: seed.at as u32, check: (seed.hash >> 16) as u16 | 1, ahead: seed.ahead as u16 };
        let slot = self.slot(seed);
        let old = self.0[slot];
        if old.check != new.check || old.ahead <= new.ahead {
            self.0[slot] = new;
        }
        (old.check == new.check).then_some(old.at as usize)
    }
}

/// The read that is being searched, and the copies found for it, which may overlap.
struct Read<'a> {
    text: &'a Text,
    range: Range<usize>,
    copies: Vec<Match>,
}

impl Read<'_> {
    /// The `len` bases at `at`, on both strands.
    #[inline(always)]
    fn seeds(&self, at: usize, len: usize) -> [Seed; 2] {
        [(at, self.range.end - at), (self.text.mirror(at, len), at + len - self.range.start)]
            .map(|(at, ahead)| Seed::new(self.text, at, len, ahead))
    }

    /// Adds the copies that `seeds` lead to, and offers them to the table.
    fn look_up(&mut self, seeds: &[Seed], table: &mut Table) {
        seeds.iter().for_each(|&seed| prefetch(&table.0[table.slot(seed)]));
        for &seed in seeds {
            let Some(from) = table.swap(seed) else { continue };
            let (at, offset) = match from as isize - seed.at as isize {
                offset if self.range.contains(&seed.at) => (seed.at, offset),
                offset => (self.text.mirror(seed.at, seed.len), -offset),
            };
            if self.copies.iter().all(|copy| copy.offset != offset) && self.text.reach(offset).contains(&at) {
                self.copies.push(self.extend(at, offset));
            }
        }
    }

    /// The copy around `at` that saves most.
    fn extend(&self, at: usize, offset: isize) -> Match {
        let (text, reach) = (self.text, self.text.reach(offset));
        let (floor, ceiling) = (self.range.start.max(reach.start), self.range.end.min(reach.end));
        let ahead = best_len(ceiling - at, |done| text.first_difference(at + done..ceiling, offset) - at);
        let behind = best_len(at - floor, |done| at - text.last_difference(floor..at - done, offset));
        Match { start: at - behind, end: at + ahead, offset }
    }

    /// The bits that `copy` saves against new text.
    fn saving(&self, Match { start, end, offset }: Match) -> i32 {
        let edits = |at: usize| (self.text.compare(at, offset) << (64 - 2 * (end - at).min(32))).count_ones();
        let edits = (start..end).step_by(32).map(edits).sum::<u32>() as i32;
        let loose_ends = i32::from(start > self.range.start) + i32::from(end < self.range.end);
        let from = start.wrapping_add_signed(offset);
        let distance = start.abs_diff(from.min(self.text.mirror(from, 0)));
        let pointer = POINTER + (distance | 1).ilog2() as i32 + LOOSE_END * loose_ends;
        NEW_BASE * ((end - start) as i32 - edits) - EDIT * edits - pointer
    }

    /// Adds to `matches` the copy that saves most within `gap`, and does the same on each side of it.
    fn cover(&self, gap: Range<usize>, matches: &mut Vec<Match>) {
        let clipped =
            |copy: &Match| Match { start: copy.start.max(gap.start), end: copy.end.min(gap.end), ..*copy };
        let copies = self.copies.iter().map(clipped).filter(|copy| copy.start < copy.end);
        if let Some((1.., best)) =
            copies.map(|copy| (self.saving(copy), copy)).max_by_key(|&(saving, _)| saving)
        {
            self.cover(gap.start..best.start, matches);
            matches.push(best);
            self.cover(best.end..gap.end, matches);
        }
    }
}

/// How many of `most` bases are best copied, given the `next_difference` from each count of them on, or else `most`.
#[inline(always)]
fn best_len(most: usize, next_difference: impl Fn(usize) -> usize) -> usize {
    let (mut best, mut done, mut gain) = (0, 0, 0);
    while done <= most && gain > -GIVE_UP {
        let len = next_difference(done);
        gain += NEW_BASE * (len - done) as i32 + if len == most { LOOSE_END } else { 0 };
        if gain > 0 {
            (best, gain) = (len, 0);
        }
        (done, gain) = (len + 1, gain - EDIT);
    }
    best
}

#[cfg(test)]
mod tests {
    use histone_sequence::Bases;

    use super::*;
    use crate::chunk::{Source, script::Origin};

    fn packed(codes: &[u8]) -> Bases {
        let mut bases = Bases::new();
        codes.iter().for_each(|&code| bases.push_word(code.into(), 1));
        bases
    }

    fn random(rng: &mut fastrand::Rng, len: usize) -> Vec<u8> {
        (0..len).map(|_| rng.u8(..4)).collect()
    }

    /// Reads of either strand of `genome`, with a base drawn anew once in `bases_per_error`.
    fn reads_of(genome: &[u8], lens: Range<usize>, bases_per_error: u32) -> Vec<Vec<u8>> {
        let mut rng = fastrand::Rng::with_seed(2);
        let read = |_| {
            let len = rng.usize(lens.clone());
            let mut read = genome[rng.usize(..=genome.len() - len)..][..len].to_vec();
            if rng.bool() {
                read = read.iter().rev().map(|code| 3 - code).collect();
            }
            read.iter()
                .map(|&code| if rng.u32(..bases_per_error) == 0 { rng.u8(..4) } else { code })
                .collect()
        };
        (0..2 * FEWEST).map(read).collect()
    }

    fn script_of(reads: &[Vec<u8>], sources: &[Source], level: Level) -> Option<Script> {
        let text = Text::new(sources, &packed(&reads.concat()));
        let mut bounds = vec![text.target().start];
        reads.iter().for_each(|read| bounds.push(bounds[bounds.len() - 1] + read.len()));
        script(&text, &bounds, level)
    }

    fn new_bases(reads: &[Vec<u8>], script: &Script) -> usize {
        reads.concat().len() - script.pointers.iter().map(|pointer| pointer.len as usize).sum::<usize>()
    }

    #[test]
    fn deep_reads_leave_little_more_than_their_genome_as_new_text() {
        let genome = random(&mut fastrand::Rng::with_seed(1), 5000);
        let reads = reads_of(&genome, 100..101, 500);
        let script = script_of(&reads, &[], Level::Default).unwrap();
        assert!(new_bases(&reads, &script) < 3 * genome.len());
        assert!(script.pointers.len() < reads.len() * 5 / 4);
    }

    #[test]
    fn reads_are_copied_from_a_source() {
        let genome = random(&mut fastrand::Rng::with_seed(1), 1_000_000);
        let reads = reads_of(&genome, 100..101, 500);
        let sources = [Source { slot: 7, start: 0, bases: packed(&genome) }];
        let script = script_of(&reads, &sources, Level::Default).unwrap();
        assert!(new_bases(&reads, &script) < 4000);
        assert!(script.pointers.iter().any(|pointer| pointer.origin == Origin::Source(7)));
    }

    #[test]
    fn pointers_stay_in_order_and_copy_earlier_bases_in_reads_of_any_length() {
        let mut rng = fastrand::Rng::with_seed(3);
        let genome = [random(&mut rng, 400), vec![0; 200], [0, 3].repeat(100), [1, 2, 2].repeat(70)].concat();
        let script = script_of(&reads_of(&genome, 0..LONGEST + 1, 30), &[], Level::Fast).unwrap();
        assert!(script.pointers.windows(2).all(|pair| pair[0].target().end <= pair[1].target().start));
        assert!(script.pointers.iter().all(|pointer| pointer.from < pointer.at));
    }

    #[test]
    fn few_long_or_faint_records_are_left_to_the_other_searches() {
        let genome = random(&mut fastrand::Rng::with_seed(1), 2000);
        let is_left = |reads: &[Vec<u8>]| script_of(reads, &[], Level::Default).is_none();
        assert!(is_left(&reads_of(&genome, 100..101, 500)[..FEWEST - 1]));
        assert!(is_left(&reads_of(&genome, 100..LONGEST + 9, 500)));
        assert!(is_left(&reads_of(&genome, 200..201, 30)));
    }
}
