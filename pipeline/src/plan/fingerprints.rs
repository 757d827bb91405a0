//! A chunk's fingerprints, as a sorted set.

use std::sync::Arc;

use histone_archive::internal::shortened;
use histone_codec::fingerprint::{Fingerprint, fingerprints};
use histone_sequence::{Bases, cpu::vectorized};

/// There is a fingerprint for about this many bases.
pub(super) const BASES_EACH: usize = 256;

/// The low bits that shortening clears in a position.
const POSITION_SHIFT: u32 = 8;

/// The top halves of a chunk's fingerprints, ascending. They are enough to compare it with another.
pub(crate) type ShortFingerprints = Arc<[u32]>;

/// The distinct fingerprints of a chunk, each with its first position, shortened as the index keeps them.
pub struct Fingerprints {
    values: Vec<Fingerprint>,
    positions: Vec<u32>,
    pub(crate) short: ShortFingerprints,
    bases: usize,
}

/// How one chunk's fingerprints differ from another's.
pub(super) struct Difference {
    /// The indexes of those that the other lacks.
    pub(super) missing: Vec<u32>,
    /// How many only the other has.
    pub(super) extra: usize,
}

impl Fingerprints {
    /// Those of a chunk with these bases.
    pub fn of(bases: &Bases) -> Self {
        let mut fingerprints = sorted(fingerprints(bases).into_iter().map(shortened).collect());
        fingerprints.dedup_by_key(|&mut (fingerprint, _)| fingerprint);
        Self::new(fingerprints.into_iter(), bases.len())
    }

    /// Eight bytes for each: its key, and in the bits that shortening has cleared, its position.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.values
            .iter()
            .zip(&self.positions)
            .flat_map(|(key, &at)| (key.0 | u64::from(at >> POSITION_SHIFT)).to_le_bytes())
            .collect()
    }

    /// Those of a chunk of `bases`, unless they cannot be.
    pub fn from_bytes(bytes: &[u8], bases: usize) -> Option<Self> {
        let (words, []) = bytes.as_chunks() else { return None };
        let split = |word: u64| {
            let (key, _) = shortened((Fingerprint(word), 0));
            (key, ((word ^ key.0) as u32) << POSITION_SHIFT)
        };
        let all = Self::new(words.iter().map(|&word| split(u64::from_le_bytes(word))), bases);
        let is_sound =
            all.values.is_sorted_by(|a, b| a < b) && all.positions.iter().all(|&at| (at as usize) < bases);
        (is_sound && bases <= histone_sequence::MAX_PIECE_BASES).then_some(all)
    }

    fn new(fingerprints: impl Iterator<Item = (Fingerprint, u32)>, bases: usize) -> Self {
        let (values, positions): (Vec<_>, _) = fingerprints.unzip();
        Self { short: values.iter().map(|value| (value.0 >> 32) as u32).collect(), values, positions, bases }
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    /// The length of the chunk.
    pub(super) fn bases(&self) -> usize {
        self.bases
    }

    pub(super) fn values(&self) -> &[Fingerprint] {
        &self.values
    }

    pub(super) fn get(&self, index: u32) -> (Fingerprint, u32) {
        (self.values[index as usize], self.positions[index as usize])
    }

    /// Whether much of the chunk with this sketch is in this one. A third of the 31-mers survive 3% of divergence.
    pub(super) fn resemble(&self, sketch: &[u32]) -> bool {
        5 * sketch.iter().filter(|short| self.short.binary_search(short).is_ok()).count() >= 2 * sketch.len()
    }

    pub(super) fn compare(&self, other: &[u32]) -> Difference {
        let (own, mut missing, mut at, mut other_at) =
            (&self.short[..], Vec::with_capacity(self.len() / 16), 0, 0);
        // Near relatives agree in long runs. Eight are compared at once, with no branch on where they first differ.
        vectorized(
            #[inline(always)]
            || {
                while let (Some(a), Some(b)) =
                    (own[at..].first_chunk::<8>(), other[other_at..].first_chunk::<8>())
                {
                    let differ =
                        (0..8).fold(0u32, |differ, lane| differ | u32::from(a[lane] != b[lane]) << lane);
                    if differ == 0 {
                        (at, other_at) = (at + 8, other_at + 8);
                        continue;
                    }
                    let equal = differ.trailing_zeros() as usize % 8;
                    let is_missing = usize::from(a[equal] < b[equal]);
                    missing.push((at + equal) as u32);
                    missing.truncate(missing.len() - 1 + is_missing);
                    (at, other_at) = (at + equal + is_missing, other_at + equal + 1 - is_missing);
                }
            },
        );
        while let (Some(a), Some(b)) = (own.get(at), other.get(other_at)) {
            missing.extend((a < b).then_some(at as u32));
            (at, other_at) = (at + usize::from(a <= b), other_at + usize::from(b <= a));
        }
        missing.extend(at as u32..own.len() as u32);
        Difference { extra: other.len() + missing.len() - own.len(), missing }
    }
}

/// Fingerprints are spread evenly, so dealing them by their top bits leaves little to sort.
fn sorted(fingerprints: Vec<(Fingerprint, u32)>) -> Vec<(Fingerprint, u32)> {
    let bits = (fingerprints.len() + 2).ilog2();
    let bucket = |(fingerprint, _): &(Fingerprint, u32)| (fingerprint.0 >> (64 - bits)) as usize;
    let (mut ends, mut sorted) = (vec![0u32; 1 << bits], fingerprints.clone());
    fingerprints.iter().for_each(|entry| ends[bucket(entry)] += 1);
    ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    for entry in fingerprints {
        sorted[ends[bucket(&entry)] as usize] = entry;
        ends[bucket(&entry)] += 1;
    }
    sorted.chunk_by_mut(|a, b| bucket(a) == bucket(b)).for_each(<[_]>::sort_unstable);
    sorted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_travel_whole_and_out_of_order_are_refused() {
        let mut rng = fastrand::Rng::with_seed(1);
        let own = Fingerprints::of(&(0..60_000).map(|_| rng.u8(..4)).collect());
        let mut bytes = own.to_bytes();
        let read = Fingerprints::from_bytes(&bytes, 60_000).unwrap();
        assert_eq!((read.values, read.positions, read.short), (own.values, own.positions, own.short));
        assert!(Fingerprints::from_bytes(&bytes, 30_000).is_none());
        bytes.rotate_left(8);
        assert!(Fingerprints::from_bytes(&bytes, 60_000).is_none());
    }

    #[test]
    fn comparing_agrees_with_a_search_for_each() {
        let mut rng = fastrand::Rng::with_seed(1);
        let codes: Vec<_> = (0..60_000).map(|_| rng.u8(..4)).collect();
        for rate in [20, 300, 1 << 30] {
            let changed = codes[rng.usize(..9000)..]
                .iter()
                .map(|&code| code ^ u8::from(rng.u32(..rate) == 0))
                .collect();
            let [own, other] =
                [codes.iter().copied().collect(), changed].map(|bases| Fingerprints::of(&bases));
            let Difference { missing, extra } = own.compare(&other.short);
            assert_eq!(
                missing,
                (0..own.len() as u32)
                    .filter(|&at| !other.short.contains(&own.short[at as usize]))
                    .collect::<Vec<_>>()
            );
            assert_eq!(extra, other.short.iter().filter(|short| !own.short.contains(short)).count());
        }
    }
}
