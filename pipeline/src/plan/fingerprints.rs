//! A chunk's fingerprints, as a sorted set.

use histone_archive::Profile;
use histone_codec::fingerprint::{Fingerprint, fingerprints};
use histone_sequence::Bases;

/// The least fingerprints of a chunk are a fair sample of it, by which its likeness to another is estimated.
const SKETCH: usize = 32;

/// The distinct fingerprints of a chunk, each with its first position.
pub(crate) struct Fingerprints {
    values: Vec<Fingerprint>,
    positions: Vec<u32>,
    bases: usize,
}

impl Fingerprints {
    pub(crate) fn of(bases: &Bases) -> Self {
        let mut fingerprints = fingerprints(bases);
        fingerprints
            .sort_unstable_by_key(|&(fingerprint, at)| u128::from(fingerprint.0) << 32 | u128::from(at));
        fingerprints.dedup_by_key(|&mut (fingerprint, _)| fingerprint);
        let (values, positions) = fingerprints.into_iter().unzip();
        Self { values, positions, bases: bases.len() }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&self.values[..]) + size_of_val(&self.positions[..])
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

    pub(super) fn profile(&self, depth: u8) -> Profile {
        Profile {
            bases: self.bases as u32,
            depth,
            sketch: self.values.iter().take(SKETCH).map(shortened).collect(),
        }
    }

    /// Whether much of the chunk with this sketch is in this one. A third of the 31-mers survive 3% of divergence.
    pub(super) fn resemble(&self, sketch: &[u32]) -> bool {
        let shared = sketch
            .iter()
            .filter(|fingerprint| self.values.binary_search_by_key(*fingerprint, shortened).is_ok());
        5 * shared.count() >= 2 * sketch.len()
    }

    /// Sets the flag of each fingerprint that `other` has too.
    pub(super) fn mark_shared(&self, other: &Self, flags: &mut [bool]) {
        let mut others = other.values.iter().peekable();
        for (fingerprint, flag) in self.values.iter().zip(flags) {
            while others.next_if(|&other| other < fingerprint).is_some() {}
            *flag |= others.next_if_eq(&fingerprint).is_some();
        }
    }
}

fn shortened(fingerprint: &Fingerprint) -> u32 {
    (fingerprint.0 >> 32) as u32
}
