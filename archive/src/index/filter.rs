//! A Bloom filter of a fixed size, which spares new sequence most reads of the disk.

use histone_codec::fingerprint::Fingerprint;

/// Each fingerprint sets three bits of one word. One with no words holds nothing.
#[derive(Default)]
pub(super) struct Filter(Vec<u64>);

impl Filter {
    pub(super) fn new(words: usize) -> Self {
        Self(vec![0; words])
    }

    pub(super) fn insert(&mut self, fingerprint: Fingerprint) {
        let (word, bits) = self.place(fingerprint);
        self.0[word] |= bits;
    }

    pub(super) fn may_hold(&self, fingerprint: Fingerprint) -> bool {
        let (word, bits) = self.place(fingerprint);
        self.0.get(word).is_some_and(|word| word & bits == bits)
    }

    fn place(&self, Fingerprint(fingerprint): Fingerprint) -> (usize, u64) {
        let word = (u128::from(fingerprint) * self.0.len() as u128) >> 64;
        (
            word as usize,
            1 << (fingerprint >> 12 & 63) | 1 << (fingerprint >> 18 & 63) | 1 << (fingerprint >> 24 & 63),
        )
    }
}
