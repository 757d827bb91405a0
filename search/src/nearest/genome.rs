//! Sketches the genome whose neighbours are sought, and estimates a sample's identity to it.

use std::io::Read;

use histone_partition::Sketcher;
use histone_sequence::{Format, Splitter, reverse_complement};

use crate::query::{BadQuery, each_record, unreadable};
use crate::window::{is_gap, mask_of, normalize, windows};

pub(super) const K: usize = 21;

/// A sketch takes one 21-mer in this many, within the two bounds. The upper one tells apart bacteria that differ in
/// about one base in 100,000.
pub(super) const BASES_PER_KMER: usize = 16;
const MIN_KMERS: usize = 1024;
pub(super) const MAX_KMERS: usize = 16_384;

/// A genome to find neighbours for.
#[derive(Clone)]
pub struct Genome {
    /// The number of its bases.
    pub bases: u64,
    /// Its sketch: 21-mers at two bits a base, each on the strand that gives the smaller number.
    pub kmers: Vec<u64>,
    /// The sketch by which partitions are found, as bytes.
    pub grouping_sketch: Vec<u8>,
}

pub(super) fn other_strand(kmer: u64) -> u64 {
    reverse_complement(kmer) >> (64 - 2 * K)
}

/// Mixes a 21-mer, so that no two have the same hash and the high bits are even.
#[inline(always)]
pub(super) fn hash(kmer: u64) -> u64 {
    kmer.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Genome {
    /// Sketches a sequence file.
    pub fn read(file: impl Read) -> Result<Self, BadQuery> {
        let (mut grouping, mut bases, mut smallest, mut limit) =
            (Sketcher::default(), 0, Vec::new(), u64::MAX);
        let keep = |smallest: &mut Vec<(u64, u64)>, count: usize| {
            smallest.sort_unstable();
            smallest.dedup();
            smallest.truncate(count);
        };
        for piece in Splitter::new(file, 8 << 20) {
            let piece = piece.map_err(unreadable)?;
            if piece.summary.format == Format::Protein {
                return Err(BadQuery("it looks like protein; give the genome's DNA or RNA".into()));
            }
            grouping.add(&piece);
            bases += piece.bases.len();
            each_record(&piece, |_, text| {
                let mut text = Vec::from_iter(text.iter().copied().filter(|&symbol| !is_gap(symbol)));
                normalize(&mut text, b'N');
                for window in windows(&text, K, 0).filter(|window| window.unknown == 0) {
                    let kmer = window.bases.min(other_strand(window.bases));
                    // The constant keeps a run of A from being in every sketch.
                    let order = hash(hash(kmer ^ 0x2545_f491_4f6c_dd1d).rotate_left(32));
                    smallest.extend((order <= limit).then_some((order, kmer)));
                    if smallest.len() == 4 * MAX_KMERS {
                        keep(&mut smallest, MAX_KMERS);
                        limit = smallest.get(MAX_KMERS - 1).map_or(limit, |last| last.0);
                    }
                }
            })?;
        }
        keep(&mut smallest, (bases / BASES_PER_KMER).clamp(MIN_KMERS, MAX_KMERS));
        if smallest.is_empty() {
            return Err(BadQuery(format!(
                "it has no {K} bases in a row; give a genome, or use `histone search --mismatches K` for a short sequence"
            )));
        }
        let kmers = smallest.into_iter().map(|(_, kmer)| kmer).collect();
        Ok(Self { bases: bases as u64, kmers, grouping_sketch: grouping.finish().to_bytes() })
    }

    /// Whether [`read`](Self::read) could have made it.
    pub fn is_valid(&self) -> bool {
        self.bases > 0
            && (1..=MAX_KMERS).contains(&self.kmers.len())
            && self.kmers.iter().all(|&kmer| kmer <= mask_of(K))
    }

    /// Mash's estimate, for a sample of `bases` that has the share `shared` of the sketch.
    pub(super) fn identity(&self, shared: f64, bases: u64) -> f64 {
        let dice = 2.0 * shared * self.bases as f64 / (self.bases as f64 + bases as f64);
        (100.0 + 100.0 * dice.ln() / K as f64).clamp(0.0, 100.0)
    }
}
