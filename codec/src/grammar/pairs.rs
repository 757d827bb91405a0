//! Pair replacement that touches only the neighbours of what it replaces, as in Larsson and Moffat's Re-Pair.
//!
//! Every new pair holds the newest rule, so all its occurrences appear in one round, and after that its count only
//! falls. Pairs therefore wait in buckets by a count that may be stale, and move down when their turn comes.

use rustc_hash::FxHashMap;

use super::{FIRST_RULE, Grammar, Rule, Symbol};

const NONE: u32 = u32::MAX;

/// A place in the sequence.
#[derive(Clone, Copy)]
struct Cell {
    symbol: Symbol,
    previous: u32,
    next: u32,
    /// The pair that starts here.
    pair: u32,
}

struct Pair {
    symbols: [Symbol; 2],
    /// Occurrences, overlapping ones included.
    count: u32,
    /// The latest of its entries in `occurrences`.
    latest: u32,
    /// The next pair in its bucket.
    waiting: u32,
}

struct Sequence {
    cells: Vec<Cell>,
    pairs: Vec<Pair>,
    /// A place where a pair once started, and the entry before it for that pair.
    occurrences: Vec<(u32, u32)>,
    /// The first pair waiting at each count.
    buckets: Vec<u32>,
}

impl Sequence {
    /// Notes the pairs that start at `places`, ascending, which are all of kinds not seen before.
    fn note(&mut self, places: impl Iterator<Item = u32>) {
        let (first_new, mut new) = (self.pairs.len(), FxHashMap::default());
        for at in places {
            let Some(cell) = self.cells.get(at as usize).filter(|cell| cell.pair == NONE) else { continue };
            let Some(next) = self.cells.get(cell.next as usize) else { continue };
            let symbols = [cell.symbol, next.symbol];
            let id = *new.entry(u64::from(cell.symbol) << 32 | u64::from(next.symbol)).or_insert_with(|| {
                self.pairs.push(Pair { symbols, count: 0, latest: NONE, waiting: NONE });
                self.pairs.len() as u32 - 1
            });
            let pair = &mut self.pairs[id as usize];
            self.occurrences.push((at, pair.latest));
            pair.latest = self.occurrences.len() as u32 - 1;
            pair.count += 1;
            self.cells[at as usize].pair = id;
        }
        for id in (first_new..self.pairs.len()).rev() {
            self.wait(id as u32, self.pairs[id].count as usize);
        }
    }

    fn wait(&mut self, id: u32, count: usize) {
        if self.buckets.len() <= count {
            self.buckets.resize(count + 1, NONE);
        }
        self.pairs[id as usize].waiting = std::mem::replace(&mut self.buckets[count], id);
    }

    /// Where the pair still occurs, ascending and without overlap.
    fn find(&self, id: u32, places: &mut Vec<u32>) {
        let entry = |index: u32| self.occurrences.get(index as usize);
        let entries =
            std::iter::successors(entry(self.pairs[id as usize].latest), |&&(_, before)| entry(before));
        places.clear();
        places.extend(entries.map(|&(at, _)| at).filter(|&at| self.cells[at as usize].pair == id));
        places.reverse();
        places.dedup_by(|later, kept| self.cells[*kept as usize].next == *later);
    }

    /// Removes the pair that starts at `at`, if one does.
    fn forget(&mut self, at: u32) {
        if let Some(cell) = self.cells.get_mut(at as usize)
            && let Some(pair) = self.pairs.get_mut(std::mem::replace(&mut cell.pair, NONE) as usize)
        {
            pair.count -= 1;
        }
    }

    fn substitute(&mut self, places: &[u32], symbol: Symbol) {
        let mut changed = Vec::with_capacity(2 * places.len());
        for &at in places {
            let Cell { previous, next: second, .. } = self.cells[at as usize];
            for start in [previous, at, second] {
                self.forget(start);
            }
            let next = self.cells[second as usize].next;
            self.cells[at as usize] = Cell { symbol, previous, next, pair: NONE };
            if let Some(cell) = self.cells.get_mut(next as usize) {
                cell.previous = at;
            }
            changed.extend([previous, at]);
        }
        self.note(changed.into_iter());
    }
}

pub(super) fn replace(text: &[u8], threshold: usize) -> Grammar {
    let cell = |(&byte, at): (&u8, u32)| Cell {
        symbol: byte.into(),
        previous: at.wrapping_sub(1),
        next: at + 1,
        pair: NONE,
    };
    let cells = text.iter().zip(0..).map(cell).collect();
    let mut sequence = Sequence { cells, pairs: Vec::new(), occurrences: Vec::new(), buckets: Vec::new() };
    sequence.note(0..text.len() as u32);

    let (mut rules, mut places) = (Vec::new(), Vec::new());
    while sequence.buckets.len() > threshold {
        let top = sequence.buckets.len() - 1;
        let id = sequence.buckets[top];
        let Some(&Pair { symbols, count, waiting, .. }) = sequence.pairs.get(id as usize) else {
            sequence.buckets.pop();
            continue;
        };
        sequence.buckets[top] = waiting;
        if (count as usize) < top {
            sequence.wait(id, count as usize);
            continue;
        }
        // Only a run of one symbol has fewer occurrences than were counted, and at least half as many.
        sequence.find(id, &mut places);
        if places.len() < top {
            sequence.wait(id, places.len());
            continue;
        }
        sequence.substitute(&places, FIRST_RULE + rules.len() as Symbol);
        rules.push(Rule { pair: symbols, replacements: places.len() });
    }
    let left = std::iter::successors(sequence.cells.first(), |cell| sequence.cells.get(cell.next as usize));
    Grammar { rules, sequence: left.map(|cell| cell.symbol).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn substituted(mut symbols: &[Symbol], pair: &[Symbol], rule: Symbol) -> Vec<Symbol> {
        let mut result = Vec::new();
        while let Some(&first) = symbols.first() {
            let found = symbols.starts_with(pair);
            result.push(if found { rule } else { first });
            symbols = &symbols[1 + usize::from(found)..];
        }
        result
    }

    fn highest_count(symbols: &[Symbol]) -> usize {
        symbols
            .windows(2)
            .map(|pair| symbols.len() - substituted(symbols, pair, NONE).len())
            .max()
            .unwrap_or(0)
    }

    #[test]
    fn every_rule_replaces_a_most_frequent_pair() {
        let mut rng = fastrand::Rng::with_seed(11);
        for len in 0..150 {
            let text: Vec<_> = (0..len).map(|_| rng.u8(..=len % 5) / 2).collect();
            let threshold = rng.usize(2..5);
            let grammar = replace(&text, threshold);
            let mut symbols: Vec<Symbol> = text.iter().map(|&byte| byte.into()).collect();
            for (rule, symbol) in grammar.rules.iter().zip(FIRST_RULE..) {
                let shorter = substituted(&symbols, &rule.pair, symbol);
                assert_eq!(rule.replacements, highest_count(&symbols));
                assert_eq!(rule.replacements, symbols.len() - shorter.len());
                assert!(rule.replacements >= threshold);
                symbols = shorter;
            }
            assert!(highest_count(&symbols) < threshold);
            assert_eq!(grammar.expand(&symbols), Ok(text));
            assert_eq!(grammar.sequence, symbols);
        }
    }
}
