//! Codes symbols as paths in a binary tree that keeps their order and gives frequent ones short paths.

use histone_sequence::cpu::tuned;

use super::{Alphabet, Coder, Decoder, Encoder, histogram};
use crate::Result;

/// Node `n` asks whether the symbol is at least `n`. As a child, 0 stands for a leaf.
pub(crate) struct Tree {
    root: u8,
    children: [[u8; 2]; 256],
}

impl Tree {
    /// Codes the tree over symbols that occur `counts` times, which only the encoder knows.
    fn code(coder: &mut impl Coder, counts: &[usize]) -> Self {
        let mut tree = Self { root: 0, children: [[0; 2]; 256] };
        tree.root = tree.grow(coder, counts, 0);
        tree
    }

    fn grow(&mut self, coder: &mut impl Coder, counts: &[usize], first: usize) -> u8 {
        if counts.len() == 1 {
            return 0;
        }
        let total: usize = counts.iter().sum();
        let imbalance = |&split: &usize| total.abs_diff(2 * counts[..split].iter().sum::<usize>());
        let even = (1..counts.len()).min_by_key(imbalance).unwrap_or(1);
        let split = coder.uniform(counts.len() - 1, even - 1) + 1;
        let node = first + split;
        self.children[node] =
            [self.grow(coder, &counts[..split], first), self.grow(coder, &counts[split..], node)];
        node as u8
    }

    /// The tree over all bytes for these weights, which both sides know.
    pub(super) fn fixed(weights: &[usize; 256]) -> Self {
        Self::code(&mut Encoder::new(), weights)
    }

    /// Finds a symbol by asking, at each node on the way, whether it is at least that node.
    #[inline(always)]
    pub(crate) fn walk(&self, mut is_at_least: impl FnMut(u8) -> bool) -> u8 {
        let (mut node, mut least) = (self.root, 0);
        while node != 0 {
            let above = is_at_least(node);
            least = if above { node } else { least };
            node = self.children[usize::from(node)][usize::from(above)];
        }
        least
    }
}

/// A model of a stream with a small alphabet.
pub(crate) trait Model {
    /// Codes `symbols`, each below `size`, writing each back as it goes.
    fn code(coder: &mut impl Coder, tree: &Tree, size: usize, symbols: &mut [u8]);

    fn encode(bytes: &[u8]) -> Vec<u8> {
        let mut encoder = Encoder::new();
        let (alphabet, mut symbols) = Alphabet::write(&mut encoder, bytes);
        let tree = Tree::code(&mut encoder, &histogram(&symbols)[..alphabet.size()]);
        tuned(
            #[inline(always)]
            || Self::code(&mut encoder, &tree, alphabet.size(), &mut symbols),
        );
        encoder.finish()
    }

    fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut decoder = Decoder::new(coded);
        let alphabet = Alphabet::read(&mut decoder)?;
        let tree = Tree::code(&mut decoder, &[0; 256][..alphabet.size()]);
        let mut symbols = vec![0; len];
        tuned(
            #[inline(always)]
            || Self::code(&mut decoder, &tree, alphabet.size(), &mut symbols),
        );
        Ok(alphabet.spell(symbols))
    }
}
