//! A chunk's fingerprints, as a sorted set.

use std::sync::Arc;

use histone_codec::fingerprint::{Fingerprint, fingerprints};
use histone_sequence::Bases;

/// There is a fingerprint for about this many bases.
pub(super) const BASES_EACH: usize = 256;

/// The top halves of a chunk's fingerprints, ascending. They are enough to compare it with another.
pub(crate) type ShortFingerprints = Arc<[u32]>;

/// The distinct fingerprints of a chunk, each with its first position.
pub(crate) struct Fingerprints {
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
    pub(crate) fn of(bases: &Bases) -> Self {
        let mut fingerprints = sorted(fingerprints(bases));
        fingerprints.dedup_by_key(|&mut (fingerprint, _)| fingerprint);
        let (values, positions): (Vec<_>, _) = fingerprints.into_iter().unzip();
        Self {
            short: values.iter().map(|value| (value.0 >> 32) as u32).collect(),
            values,
            positions,
            bases: bases.len(),
        }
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
        let (own, mut missing, mut at, mut other_at) = (&self.short[..], Vec::new(), 0, 0);
        while at < own.len() && other_at < other.len() {
            // Near relatives agree in long runs, which go quicker eight at a time.
            let eights = own[at..].as_chunks::<8>().0.iter().zip(other[other_at..].as_chunks::<8>().0);
            let equal = 8 * eights.take_while(|(a, b)| a == b).count();
            let equal = equal
                + own[at + equal..]
                    .iter()
                    .zip(&other[other_at + equal..])
                    .take_while(|(a, b)| a == b)
                    .count();
            (at, other_at) = (at + equal, other_at + equal);
            match (own.get(at), other.get(other_at)) {
                (Some(a), Some(b)) if a < b => {
                    missing.push(at as u32);
                    at += 1;
                }
                _ => other_at += 1,
            }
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
