//! Pair replacement in linear time, as in Larsson and Moffat's Re-Pair.
//!
//! Every new pair holds the newest rule, so all its occurrences appear in one round, and after that its count only
//! falls. Pairs therefore wait in buckets by a count that may be stale, and move down when their turn comes. Runs of
//! one symbol only shrink at their ends, so their lengths keep the counts exact without a second look.
//!
//! Of equally frequent pairs, the one that first occurs latest wins. A bucket is put in that order once, when it
//! becomes the top one: a new pair can only join it where the last winner first occurred, after all the others.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{FIRST_RULE, Grammar, Rule, Symbol};

const NONE: u32 = u32::MAX;
/// A pair that occurs less often never becomes a rule.
const LEAST: u32 = 2;

/// A place in the sequence.
#[derive(Clone, Copy)]
struct Cell {
    symbol: Symbol,
    previous: u32,
    next: u32,
    /// The pair that starts here.
    pair: u32,
    /// The run that holds that pair, if its two symbols are the same.
    run: u32,
}

struct Pair {
    /// Occurrences that do not overlap.
    count: u32,
    /// Its entries in `occurrences`.
    entries: Range<u32>,
    /// The next pair in its bucket.
    waiting: u32,
}

#[derive(Default)]
struct Sequence {
    cells: Vec<Cell>,
    pairs: Vec<Pair>,
    /// For each pair in turn, the places where it once started, ascending.
    occurrences: Vec<u32>,
    /// The first pair waiting at each count.
    buckets: Vec<u32>,
    /// The length of each run of one symbol.
    runs: Vec<u32>,
    /// The [`run_measure`](super::run_measure) of the sequence.
    measure: usize,
}

impl Sequence {
    /// Notes the pairs that start at `places`, ascending, which are all of kinds not seen before.
    fn note(&mut self, mut places: Vec<u32>) {
        let (first_new, mut new) = (self.pairs.len(), FxHashMap::default());
        places.retain(|&at| {
            let Some(cell) = self.cells.get(at as usize).filter(|cell| cell.pair == NONE) else {
                return false;
            };
            let Some(next) = self.cells.get(cell.next as usize) else { return false };
            let id = *new.entry(u64::from(cell.symbol) << 32 | u64::from(next.symbol)).or_insert_with(|| {
                self.pairs.push(Pair { count: 0, entries: 0..0, waiting: NONE });
                self.pairs.len() as u32 - 1
            });
            let counts = cell.symbol != next.symbol || self.lengthen_run(at, id);
            self.pairs[id as usize].count += u32::from(counts);
            self.pairs[id as usize].entries.end += 1;
            self.cells[at as usize].pair = id;
            true
        });
        let mut end = self.occurrences.len() as u32;
        for id in first_new..self.pairs.len() {
            let pair = &mut self.pairs[id];
            if pair.count >= LEAST {
                end += std::mem::replace(&mut pair.entries, end..end).end;
                self.wait(id as u32);
            }
        }
        self.occurrences.resize(end as usize, NONE);
        for at in places {
            let pair = &mut self.pairs[self.cells[at as usize].pair as usize];
            if pair.count >= LEAST {
                self.occurrences[pair.entries.end as usize] = at;
                pair.entries.end += 1;
            }
        }
    }

    /// Adds the pair of equal symbols at `at` to its run, and tells whether one more such pair now fits in it.
    fn lengthen_run(&mut self, at: u32, id: u32) -> bool {
        let before = self.cells.get(self.cells[at as usize].previous as usize).filter(|cell| cell.pair == id);
        let run = before.map(|cell| cell.run).unwrap_or_else(|| {
            self.runs.push(1);
            self.runs.len() as u32 - 1
        });
        self.cells[at as usize].run = run;
        let len = &mut self.runs[run as usize];
        *len += 1;
        self.measure -= usize::from(!len.is_power_of_two());
        len.is_multiple_of(2)
    }

    /// Removes the pair that starts at `at`, if one does.
    fn forget(&mut self, at: u32) {
        let Some(cell) = self.cells.get_mut(at as usize) else { return };
        let Some(pair) = self.pairs.get_mut(std::mem::replace(&mut cell.pair, NONE) as usize) else { return };
        if let Some(len) = self.runs.get_mut(std::mem::replace(&mut cell.run, NONE) as usize) {
            pair.count -= u32::from(len.is_multiple_of(2));
            self.measure += usize::from(!len.is_power_of_two());
            *len -= 1;
        } else {
            pair.count -= 1;
        }
    }

    fn wait(&mut self, id: u32) {
        let pair = &mut self.pairs[id as usize];
        if self.buckets.len() <= pair.count as usize {
            self.buckets.resize(pair.count as usize + 1, NONE);
        }
        pair.waiting = std::mem::replace(&mut self.buckets[pair.count as usize], id);
    }

    /// Takes the next pair that still occurs `count` times from that bucket, and moves the stale ones down.
    fn take(&mut self, count: usize) -> Option<u32> {
        loop {
            let id = self.buckets[count];
            let pair = self.pairs.get(id as usize)?;
            self.buckets[count] = pair.waiting;
            if pair.count as usize == count {
                return Some(id);
            }
            self.wait(id);
        }
    }

    /// Orders a bucket so that the pair that first occurs latest is taken first.
    fn order(&mut self, count: usize) {
        let mut firsts = Vec::new();
        while let Some(id) = self.take(count) {
            let entries = &mut self.pairs[id as usize].entries;
            while self.cells[self.occurrences[entries.start as usize] as usize].pair != id {
                entries.start += 1;
            }
            firsts.push(self.occurrences[entries.start as usize]);
        }
        for at in sorted(firsts) {
            self.wait(self.cells[at as usize].pair);
        }
    }

    /// Replaces a pair from left to right, and returns its two symbols.
    fn substitute(&mut self, id: u32, symbol: Symbol) -> [Symbol; 2] {
        let Pair { count, entries, .. } = &self.pairs[id as usize];
        let (mut changed, mut replaced) = (Vec::with_capacity(2 * *count as usize), [NONE; 2]);
        for entry in entries.clone() {
            let at = self.occurrences[entry as usize];
            let Cell { symbol: left, previous, next: second, pair, .. } = self.cells[at as usize];
            if pair != id {
                continue;
            }
            for start in [previous, at, second] {
                self.forget(start);
            }
            let Cell { symbol: right, next, .. } = self.cells[second as usize];
            self.cells[at as usize] = Cell { symbol, previous, next, pair: NONE, run: NONE };
            if let Some(cell) = self.cells.get_mut(next as usize) {
                cell.previous = at;
            }
            self.measure -= 1;
            replaced = [left, right];
            changed.extend([previous, at]);
        }
        self.note(changed);
        replaced
    }
}

/// Sorts in linear time: by bytes, unless the places are so few that comparing them is quicker.
fn sorted(mut places: Vec<u32>) -> Vec<u32> {
    if places.len() <= 256 {
        places.sort_unstable();
        return places;
    }
    let mut piles = vec![Vec::new(); 256];
    for byte in 0..4 {
        places.drain(..).for_each(|at| piles[usize::from(at.to_le_bytes()[byte])].push(at));
        piles.iter_mut().for_each(|pile| places.append(pile));
    }
    places
}

pub(super) fn replace(text: &[u8], threshold: usize) -> Grammar {
    let cell = |(&byte, at): (&u8, u32)| Cell {
        symbol: byte.into(),
        previous: at.wrapping_sub(1),
        next: at + 1,
        pair: NONE,
        run: NONE,
    };
    let cells = text.iter().zip(0..).map(cell).collect();
    let mut sequence = Sequence { cells, measure: text.len(), ..Sequence::default() };
    sequence.note((0..text.len() as u32).collect());

    let mut rules = Vec::new();
    for count in (threshold..sequence.buckets.len()).rev() {
        sequence.order(count);
        while let Some(id) = sequence.take(count) {
            let pair = sequence.substitute(id, FIRST_RULE + rules.len() as Symbol);
            rules.push(Rule { pair, replacements: count, measure: sequence.measure });
        }
    }
    let left = std::iter::successors(sequence.cells.first(), |cell| sequence.cells.get(cell.next as usize));
    Grammar { rules, sequence: left.map(|cell| cell.symbol).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grammar::run_measure;

    fn substituted(mut symbols: &[Symbol], pair: &[Symbol], rule: Symbol) -> Vec<Symbol> {
        let mut result = Vec::new();
        while let Some(&first) = symbols.first() {
            let found = symbols.starts_with(pair);
            result.push(if found { rule } else { first });
            symbols = &symbols[1 + usize::from(found)..];
        }
        result
    }

    /// The highest count, and the last pair to appear of those that have it.
    fn winner(symbols: &[Symbol]) -> (usize, &[Symbol]) {
        let mut seen = std::collections::HashSet::new();
        let pairs = symbols.windows(2).filter(|&pair| seen.insert(pair));
        let counted = pairs.map(|pair| (symbols.len() - substituted(symbols, pair, NONE).len(), pair));
        counted.max_by_key(|&(count, _)| count).unwrap_or_default()
    }

    #[test]
    fn every_rule_replaces_the_latest_of_the_most_frequent_pairs() {
        let mut rng = fastrand::Rng::with_seed(11);
        for round in 0..600 {
            let run = |_| vec![rng.u8(..=round as u8 % 5) / 2; rng.usize(1..=1 + round % 3 * 2)];
            let text: Vec<_> = (0..round / 6).flat_map(run).collect();
            let threshold = rng.usize(2..5);
            let grammar = replace(&text, threshold);
            let mut symbols: Vec<Symbol> = text.iter().map(|&byte| byte.into()).collect();
            for (rule, symbol) in grammar.rules.iter().zip(FIRST_RULE..) {
                assert_eq!((rule.replacements, &rule.pair[..]), winner(&symbols));
                assert!(rule.replacements >= threshold);
                symbols = substituted(&symbols, &rule.pair, symbol);
                assert_eq!(rule.measure, run_measure(&symbols));
            }
            assert!(winner(&symbols).0 < threshold);
            assert_eq!(grammar.expand(&symbols), Ok(text));
            assert_eq!(grammar.sequence, symbols);
        }
    }

    #[test]
    fn many_places_are_sorted_by_bytes() {
        let mut rng = fastrand::Rng::with_seed(12);
        let mut places: Vec<_> = (0..1000).map(|_| rng.u32(..)).collect();
        let by_bytes = sorted(places.clone());
        places.sort_unstable();
        assert_eq!(by_bytes, places);
    }
}
