//! Bases at two bits each.

use std::ops::Range;

/// Zero bytes kept after the last base, so that a whole word can be read or written at any position.
const PADDING: usize = 16;

/// A string of bases, coded A = 0, C = 1, G = 2, T = 3, four to a byte, first base in the low bits.
///
/// The complement of a code is its bitwise negation. Most work is done on *words*: 32 bases in a `u64`.
#[derive(Clone, PartialEq, Eq)]
pub struct Bases {
    /// Always `len.div_ceil(4) + PADDING` long, and zero past the last base.
    bytes: Vec<u8>,
    len: usize,
}

impl Bases {
    /// An empty string.
    pub fn new() -> Self {
        Self::with_capacity(0)
    }

    /// An empty string with room for `capacity` bases.
    pub fn with_capacity(capacity: usize) -> Self {
        let mut bytes = Vec::with_capacity(capacity.div_ceil(4) + PADDING);
        bytes.resize(PADDING, 0);
        Self { bytes, len: 0 }
    }

    /// Takes the first `len` bases of `bytes`, or gives `None` if there are fewer.
    pub fn from_packed(mut bytes: Vec<u8>, len: usize) -> Option<Self> {
        if bytes.len() < len.div_ceil(4) {
            return None;
        }
        if !len.is_multiple_of(4) {
            bytes[len / 4] &= (1 << (len % 4 * 2)) - 1;
        }
        bytes.truncate(len.div_ceil(4));
        bytes.reserve_exact(PADDING);
        bytes.resize(len.div_ceil(4) + PADDING, 0);
        Some(Self { bytes, len })
    }

    /// The packed bytes. Bits past the last base are zero.
    pub fn as_packed(&self) -> &[u8] {
        &self.bytes[..self.len.div_ceil(4)]
    }

    /// The number of bases.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there is no base.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The code of the base at `at`.
    #[inline]
    pub fn get(&self, at: usize) -> u8 {
        (self.bytes[at / 4] >> (at % 4 * 2)) & 3
    }

    /// The codes in order.
    pub fn codes(&self) -> impl ExactSizeIterator<Item = u8> + '_ {
        (0..self.len).map(|at| self.get(at))
    }

    /// The 32 bases from `at`, which is at most `len`. Those past the end read as A.
    #[inline]
    pub fn word(&self, at: usize) -> u64 {
        word_at(&self.bytes, at)
    }

    /// Replaces the base at `at` with its code XOR `change`.
    #[inline]
    pub fn flip(&mut self, at: usize, change: u8) {
        debug_assert!(at < self.len);
        self.bytes[at / 4] ^= (change & 3) << (at % 4 * 2);
    }

    /// Appends one base.
    #[inline]
    pub fn push(&mut self, code: u8) {
        self.push_word(u64::from(code), 1);
    }

    /// Appends the first `count` bases of `word`, at most 32.
    #[inline]
    pub fn push_word(&mut self, word: u64, count: usize) {
        let at = self.len;
        self.grow(count);
        let bits = (u128::from(word) & ((1 << (2 * count)) - 1)) << (at % 4 * 2);
        let bits = bits | u128::from(self.bytes[at / 4]);
        self.bytes[at / 4..][..16].copy_from_slice(&bits.to_le_bytes());
    }

    /// Appends a range of `other`.
    pub fn extend_from(&mut self, other: &Bases, range: Range<usize>) {
        assert!(range.start <= range.end && range.end <= other.len, "range outside the bases");
        self.extend_words(range.len(), |done, _| other.word(range.start + done));
    }

    /// Appends the reverse complement of a range of `other`.
    pub fn extend_reverse_complement(&mut self, other: &Bases, range: Range<usize>) {
        assert!(range.start <= range.end && range.end <= other.len, "range outside the bases");
        self.extend_words(range.len(), |done, count| {
            reverse_complement(other.word(range.end - done - count)) >> (64 - 2 * count)
        });
    }

    /// A copy of a range.
    pub fn slice(&self, range: Range<usize>) -> Bases {
        let mut slice = Bases::with_capacity(range.len());
        slice.extend_from(self, range);
        slice
    }

    /// Forgets every base and keeps the room.
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.bytes.resize(PADDING, 0);
        self.len = 0;
    }

    /// Appends `len` bases, asking `next(done, count)` for `count` of them (1 to 32) at a time.
    #[inline]
    fn extend_words(&mut self, len: usize, next: impl Fn(usize, usize) -> u64) {
        let head = (self.len.wrapping_neg() % 4).min(len);
        if head > 0 {
            self.push_word(next(0, head), head);
        }
        let (start, words) = (self.len / 4, (len - head) / 32);
        self.grow(words * 32);
        for (index, target) in self.bytes[start..start + words * 8].chunks_exact_mut(8).enumerate() {
            target.copy_from_slice(&next(head + index * 32, 32).to_le_bytes());
        }
        let done = head + words * 32;
        if done < len {
            self.push_word(next(done, len - done), len - done);
        }
    }

    #[inline]
    fn grow(&mut self, count: usize) {
        self.len += count;
        self.bytes.resize(self.len.div_ceil(4) + PADDING, 0);
    }
}

#[inline]
fn word_at(bytes: &[u8], at: usize) -> u64 {
    let window: [u8; 16] = bytes[at / 4..at / 4 + 16].try_into().expect("a slice of 16 bytes");
    (u128::from_le_bytes(window) >> (at % 4 * 2)) as u64
}

/// The reverse complement of a word of 32 bases.
#[inline]
pub fn reverse_complement(word: u64) -> u64 {
    let word = (!word).swap_bytes();
    let word = ((word >> 4) & 0x0f0f_0f0f_0f0f_0f0f) | ((word & 0x0f0f_0f0f_0f0f_0f0f) << 4);
    ((word >> 2) & 0x3333_3333_3333_3333) | ((word & 0x3333_3333_3333_3333) << 2)
}

impl Default for Bases {
    fn default() -> Self {
        Self::new()
    }
}

impl FromIterator<u8> for Bases {
    /// Collects codes from 0 to 3.
    fn from_iter<I: IntoIterator<Item = u8>>(codes: I) -> Self {
        let (mut bytes, mut len) = (Vec::new(), 0);
        for code in codes {
            if len % 4 == 0 {
                bytes.push(0);
            }
            bytes[len / 4] |= (code & 3) << (len % 4 * 2);
            len += 1;
        }
        bytes.resize(bytes.len() + PADDING, 0);
        Self { bytes, len }
    }
}

impl std::fmt::Debug for Bases {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let head: String = self.codes().take(64).map(|code| char::from(b"ACGT"[usize::from(code)])).collect();
        write!(f, "Bases({} from {head})", self.len)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn extending_agrees_with_one_code_a_byte(
            start in prop::collection::vec(0u8..4, 0..9),
            other in prop::collection::vec(0u8..4, 0..200),
            cuts: (usize, usize),
        ) {
            let (a, b) = (cuts.0 % (other.len() + 1), cuts.1 % (other.len() + 1));
            let range = a.min(b)..a.max(b);
            let source: Bases = other.iter().copied().collect();
            let mut bases: Bases = start.iter().copied().collect();
            bases.extend_from(&source, range.clone());
            bases.extend_reverse_complement(&source, range.clone());

            let part = &other[range];
            let expected = start.iter().chain(part).copied().chain(part.iter().rev().map(|code| 3 - code));
            prop_assert_eq!(bases, expected.collect::<Bases>());
        }
    }
}
