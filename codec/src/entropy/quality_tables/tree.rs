//! The tree that sorts contexts into those that share a table. Each branch asks whether a feature is below a bound.

use std::ops::{Index, Range};

use super::contexts::{CONTEXTS, Context, FEATURE_BITS};
use crate::{
    Error, Result,
    cost::{BIT, log2},
    entropy::{Coder, Decoder, Encoder},
};

/// The most leaves. Each has a table of 5 KB, and decoding slows as they outgrow the cache.
const MAX_LEAVES: usize = 256;
/// About what a table takes to store, in bits for each symbol in it.
const TABLE_BITS: u64 = 8;

/// For each feature, the values that lead to a node.
type Region = [Range<usize>; FEATURE_BITS.len()];

/// The leaf of each context.
pub(super) struct Map(Box<[u8; CONTEXTS]>);

impl Index<Context> for Map {
    type Output = u8;

    #[inline(always)]
    fn index(&self, context: Context) -> &u8 {
        &self.0[context.index()]
    }
}

#[derive(Clone, Copy, Default)]
struct Question {
    feature: usize,
    bound: usize,
}

/// For each node, nothing if it is a leaf, or else its question and the first of its two children.
pub(super) struct Tree(Vec<Option<(Question, usize)>>);

/// A leaf that is worth dividing.
struct Bud {
    node: usize,
    /// Its stretch of the sample.
    range: Range<usize>,
    question: Question,
    gain: u64,
}

impl Tree {
    /// Grows a tree on one in `thinning` of a part's symbols, always at the leaf where that saves most.
    pub(super) fn grow(mut sample: Vec<(Context, u8)>, size: usize, thinning: usize) -> Self {
        let bud = |node, range: Range<usize>, sample: &[_]| {
            let (gain, question) = best_question(&sample[range.clone()], size, thinning as u64)?;
            Some(Bud { node, range, question, gain })
        };
        let (mut tree, mut buds) = (Self(vec![None]), Vec::from_iter(bud(0, 0..sample.len(), &sample)));
        while tree.leaves() < MAX_LEAVES
            && let Some(best) = (0..buds.len()).max_by_key(|&index| buds[index].gain)
        {
            let Bud { node, range, question, .. } = buds.swap_remove(best);
            let mut middle = range.start;
            for at in range.clone() {
                let is_below = sample[at].0.feature(question.feature) < question.bound;
                sample.swap(at, middle);
                middle += usize::from(is_below);
            }
            let child = tree.0.len();
            tree.0[node] = Some((question, child));
            tree.0.extend([None, None]);
            buds.extend(bud(child, range.start..middle, &sample));
            buds.extend(bud(child + 1, middle..range.end, &sample));
        }
        tree
    }

    pub(super) fn leaves(&self) -> usize {
        self.0.len().div_ceil(2)
    }

    pub(super) fn write(&self, encoder: &mut Encoder) -> Map {
        self.code(encoder).expect("a grown tree is not too large").0
    }

    /// Codes the nodes depth first. Gives the map, in which leaves are numbered in that order, and their count.
    fn code(&self, coder: &mut impl Coder) -> Result<(Map, usize)> {
        let mut map = Map(vec![0; CONTEXTS].try_into().expect("a leaf for each context"));
        let (mut open, mut leaves) = (vec![(0, FEATURE_BITS.map(|bits| 0..1 << bits))], 0);
        while let Some((node, region)) = open.pop() {
            let branch = self.0.get(node).copied().flatten();
            if !coder.bit(1 << 15, branch.is_some()) {
                map.fill(region, leaves as u8);
                leaves += 1;
                continue;
            }
            let (wanted, child) = branch.unwrap_or_default();
            let feature = coder.uniform(region.len(), wanted.feature);
            let Range { start, end } = region[feature];
            if end - start < 2 || leaves + open.len() + 2 > MAX_LEAVES {
                return Err(Error::Damaged("a tree of contexts has too many leaves"));
            }
            let bound = start + 1 + coder.uniform(end - start - 1, wanted.bound.saturating_sub(start + 1));
            let (mut below, mut above) = (region.clone(), region);
            (below[feature].end, above[feature].start) = (bound, bound);
            open.extend([(child + 1, above), (child, below)]);
        }
        Ok((map, leaves))
    }
}

/// Reads a tree, and gives its map and the count of its leaves.
pub(super) fn read(decoder: &mut Decoder) -> Result<(Map, usize)> {
    Tree(Vec::new()).code(decoder)
}

impl Map {
    fn fill(&mut self, [places, lasts, trends, unrests]: Region, leaf: u8) {
        let [_, last_bits, trend_bits, unrest_bits] = FEATURE_BITS;
        for place in places {
            for last in lasts.clone() {
                for trend in trends.clone() {
                    let first = ((place << last_bits | last) << trend_bits | trend) << unrest_bits;
                    self.0[first..][unrests.clone()].fill(leaf);
                }
            }
        }
    }
}

/// The question that saves most on `sample`, and what it saves, if that pays for a table.
fn best_question(sample: &[(Context, u8)], size: usize, thinning: u64) -> Option<(u64, Question)> {
    let (mut counts, mut all) = (FEATURE_BITS.map(|bits| vec![0u32; size << bits]), vec![0; size]);
    for &(context, symbol) in sample {
        for (feature, counts) in counts.iter_mut().enumerate() {
            counts[context.feature(feature) * size + usize::from(symbol)] += 1;
        }
    }
    counts[0].chunks(size).for_each(|row| all.iter_mut().zip(row).for_each(|(all, count)| *all += count));
    let weighed = |count: u32| u64::from(count) * log2(count.max(1).into());
    let (total, whole) = (sample.len() as u32, all.iter().map(|&count| weighed(count)).sum::<u64>());
    let cost = weighed(total).saturating_sub(whole);

    let (mut least, mut best) = (cost, None);
    for (feature, counts) in counts.iter().enumerate() {
        // The count of each symbol below the bound, and its terms of the entropies of the two sides.
        let mut below: Vec<_> = all.iter().map(|&count| (0, weighed(count))).collect();
        let (mut passed, mut terms) = (0, whole);
        for (value, row) in counts.chunks(size).enumerate() {
            for (symbol, &count) in row.iter().enumerate().filter(|&(_, &count)| count > 0) {
                let (sum, term) = below[symbol];
                below[symbol] = (sum + count, weighed(sum + count) + weighed(all[symbol] - sum - count));
                (passed, terms) = (passed + count, terms + below[symbol].1 - term);
            }
            let cost = (weighed(passed) + weighed(total - passed)).saturating_sub(terms);
            if cost < least && (1..total).contains(&passed) {
                (least, best) = (cost, Some(Question { feature, bound: value + 1 }));
            }
        }
    }
    // Any question seems to save about a bit for each symbol, by chance.
    let used = all.iter().filter(|&&count| count > 0).count() as u64;
    let price = (used + 4) * TABLE_BITS * BIT / thinning + used * BIT;
    Some((cost - least).checked_sub(price)?).zip(best)
}

#[cfg(test)]
mod tests {
    use super::{super::contexts::Contexts, *};

    #[test]
    fn a_tree_is_read_as_it_was_written_and_parts_what_differs() {
        let mut sample = Vec::new();
        let rows: Vec<_> = (0..300).map(|row| [row as u8 % 3; _]).collect();
        Contexts::new(3, 1, rows.len()).visit(&rows, |context, symbol| sample.push((context, symbol)));
        let (tree, mut encoder) = (Tree::grow(sample, 3, 1), Encoder::new());
        let written = tree.write(&mut encoder);
        let (map, leaves) = read(&mut Decoder::new(&encoder.finish())).unwrap();
        assert!(map.0 == written.0);
        assert_eq!(leaves, tree.leaves());
        assert!((3..=4).contains(&leaves));
    }

    #[test]
    fn a_tree_that_never_ends_is_refused() {
        assert!(read(&mut Decoder::new(&[])).is_err());
    }
}
