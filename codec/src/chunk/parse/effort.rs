//! How hard each level searches.

use super::{follow::Breadth, prices::BIT};
use crate::{Level, sampling::Sampling};

/// From this many bases of chunk and sources on, the search is thinner. On a mammal that saves a third of the time
/// for 1% of the size.
const LONG: usize = 8_000_000;

pub(super) struct Effort {
    /// From the thinnest sample to the densest.
    pub(super) passes: Vec<Pass>,
    /// The most alignments followed side by side.
    pub(super) tracks: usize,
    /// How a near copy is followed, and the passes over the new text that this leaves.
    pub(super) breadth: Breadth,
    pub(super) gap_passes: Vec<Pass>,
}

/// One round of sorting suffixes and following what they show.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    /// Suffixes are sampled by, and must agree in, their first `k` bases. An odd `k` tells the strands apart.
    pub(super) sampling: Sampling,
    /// Whether tandem repeats are sought too.
    pub(super) tandem: bool,
    /// Only tiles that still cost this much are searched.
    pub(super) above_price: u16,
    /// The pass reads the whole text. It is left out unless those tiles cost a byte for this many of its bases.
    pub(super) bases_per_byte: usize,
    /// How many suffixes on each side of one are compared with it.
    pub(super) neighbours: usize,
    /// How many of those become anchors.
    pub(super) anchors: usize,
    /// The most of the 48 bases around a seed that may differ. More finds fainter repeats and more false ones.
    pub(super) differences: u32,
    /// The most suffixes of sources that are sorted, at 16 bytes each. The latest sources come first.
    pub(super) source_suffixes: usize,
}

impl Effort {
    pub(super) fn new(level: Level, chunk_bases: usize, source_bases: usize) -> Self {
        let relatives = Pass {
            sampling: Sampling { k: 23, rarity: 8 },
            tandem: false,
            above_price: 0,
            bases_per_byte: 1 << 20,
            neighbours: 8,
            anchors: 4,
            differences: 12,
            source_suffixes: 1 << 21,
        };
        let variants = Pass {
            sampling: Sampling { k: 17, rarity: 6 },
            above_price: 12 * BIT as u16,
            bases_per_byte: 1500,
            anchors: 2,
            ..relatives
        };
        // A short text has few chance matches and takes little time, so shorter seeds are affordable.
        let bases = chunk_bases + source_bases;
        let (k, rarity) = match bases {
            ..400_000 => (9, 0),
            400_000..2_000_000 => (11, 1),
            2_000_000..LONG => (13, 3),
            _ => (13, 4),
        };
        let repeats = Pass {
            sampling: Sampling { k, rarity },
            tandem: true,
            above_price: 128 * BIT as u16,
            bases_per_byte: 500,
            neighbours: 3,
            anchors: 2,
            differences: if bases < LONG { 17 } else { 15 },
            source_suffixes: 1 << 22,
        };
        let (mut passes, tracks) = match level {
            Level::Fast => {
                let sampling = Sampling { k: 19, rarity: if bases < LONG { 7 } else { 8 } };
                (vec![Pass { sampling, neighbours: 2, anchors: 2, differences: 8, ..relatives }], 2)
            }
            Level::Default => (vec![relatives, variants, repeats], if bases < LONG { 6 } else { 4 }),
            Level::Max => {
                let thorough = |pass: Pass, k, rarity| Pass {
                    sampling: Sampling { k, rarity },
                    neighbours: 8,
                    bases_per_byte: 16 * pass.bases_per_byte,
                    anchors: 4,
                    source_suffixes: 4 * pass.source_suffixes,
                    ..pass
                };
                // Without sources, mixing takes over all the faint repeats that a thorough pass would find.
                let repeats = if source_bases == 0 {
                    repeats
                } else {
                    thorough(Pass { differences: 17, ..repeats }, k.min(11), rarity.min(2))
                };
                (vec![relatives, thorough(variants, 17, 4), repeats], 16)
            }
        };
        if source_bases == 0 {
            passes.drain(..passes.len() - 1);
        }
        // What a near copy leaves is mostly a repeat, which the chunk itself or its nearest sources have.
        let sampling = Sampling { k: 17, rarity: 6 };
        let quick = Pass {
            sampling,
            source_suffixes: chunk_bases >> sampling.rarity,
            bases_per_byte: 20_000,
            ..variants
        };
        // Where much is left even then, as with short contigs, all the sources are searched.
        let dense = Pass { sampling: Sampling { k: 15, rarity: 4 }, bases_per_byte: 5_000, ..variants };
        let faint = Pass { bases_per_byte: 1_000, ..repeats };
        let (breadth, gap_passes) = match level {
            Level::Fast => (Breadth { tracks: 3, occurrences: 16 }, vec![]),
            Level::Default => (Breadth { tracks: 5, occurrences: 32 }, vec![quick, dense, faint]),
            Level::Max => {
                let eager =
                    |pass: Pass| Pass { bases_per_byte: 16 * pass.bases_per_byte, anchors: 4, ..pass };
                (Breadth { tracks: 16, occurrences: 1200 }, vec![eager(dense), eager(faint)])
            }
        };
        Self { passes, tracks, breadth, gap_passes }
    }
}
