//! All that a chunk may copy from, in one string.

use std::ops::Range;

use histone_sequence::Bases;

use super::TILE;
use crate::{
    chunk::{
        Source,
        script::{Origin, Strand},
    },
    sampling::LOW_BITS,
};

/// Filler before and after the real bases, so that words around any of them can be read.
const MARGIN: usize = 128;

/// The sources, then the chunk, then the reverse complement of both. A copy on either strand is thus a plain
/// forward match, named by one offset.
pub(super) struct Text {
    bases: Bases,
    /// The sources in order, then the chunk.
    spans: Vec<Span>,
}

/// A range of one origin, and where it lies in the first half of the text.
pub(super) struct Span {
    pub(super) range: Range<usize>,
    /// A source's number here is its slot.
    pub(super) origin: Origin,
    /// Where the range starts in its origin.
    pub(super) from: usize,
}

impl Text {
    pub(super) fn new(sources: &[Source], chunk: &Bases) -> Self {
        let len: usize = sources.iter().map(|source| source.bases.len()).sum();
        let mut bases = Bases::with_capacity(2 * (len + chunk.len() + 2 * MARGIN + 2 * TILE));
        let pad = |bases: &mut Bases, least: usize| {
            let end = (bases.len() + least).next_multiple_of(32);
            while bases.len() < end {
                bases.push_word(0, (end - bases.len()).min(32));
            }
        };
        let mut spans = Vec::with_capacity(sources.len() + 1);
        let mut add = |bases: &mut Bases, part: &Bases, origin, from| {
            spans.push(Span { range: bases.len()..bases.len() + part.len(), origin, from });
            bases.extend_from(part, 0..part.len());
        };
        pad(&mut bases, MARGIN);
        for source in sources {
            add(&mut bases, &source.bases, Origin::Source(source.slot), source.start);
        }
        pad(&mut bases, 0);
        add(&mut bases, chunk, Origin::Own, 0);
        pad(&mut bases, MARGIN);
        bases.extend_reverse_complement_within(0..bases.len());
        Self { bases, spans }
    }

    pub(super) fn bases(&self) -> &Bases {
        &self.bases
    }

    /// Where the sources lie.
    pub(super) fn sources(&self) -> Range<usize> {
        MARGIN..self.target().start
    }

    /// Where the chunk lies. It starts at a multiple of 32.
    pub(super) fn target(&self) -> Range<usize> {
        self.spans[self.spans.len() - 1].range.clone()
    }

    pub(super) fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// Where the reverse complement of the `len` bases at `at` starts.
    #[inline(always)]
    pub(super) fn mirror(&self, at: usize, len: usize) -> usize {
        self.bases.len() - at - len
    }

    #[inline(always)]
    pub(super) fn strand(&self, at: usize) -> Strand {
        if at < self.bases.len() / 2 { Strand::Forward } else { Strand::Reverse }
    }

    /// The positions that may be copied from `offset` further on: those whose original is real and earlier.
    #[inline(always)]
    pub(super) fn reach(&self, offset: isize) -> Range<usize> {
        let len = self.bases.len();
        match offset {
            ..0 => MARGIN + offset.unsigned_abs()..len / 2,
            0 => 0..0,
            _ => {
                len.saturating_sub(offset as usize).div_ceil(2)
                    ..(len - MARGIN).saturating_sub(offset as usize)
            }
        }
    }

    /// The 32 bases at `at` against those `offset` further on, as [`differences`].
    #[inline(always)]
    pub(super) fn compare(&self, at: usize, offset: isize) -> u64 {
        differences(self.bases.word(at), self.bases.word(at.wrapping_add_signed(offset)))
    }

    /// Whether the base at `at` differs from the one `offset` further on.
    #[inline(always)]
    pub(super) fn differs(&self, at: usize, offset: isize) -> bool {
        self.bases.get(at) != self.bases.get(at.wrapping_add_signed(offset))
    }

    /// At least the 28 bases at `at`, more quickly than a whole word.
    #[inline(always)]
    pub(super) fn short_word(&self, at: usize) -> u64 {
        self.bases.short_word(at)
    }

    /// The first position in `range` that differs from the one `offset` further on, or the range's end.
    pub(super) fn first_difference(&self, range: Range<usize>, offset: isize) -> usize {
        range.start
            + self.bases.common_prefix(range.start, range.start.wrapping_add_signed(offset), range.len())
    }

    /// Just past the last position in `range` that differs from the one `offset` further on, or the range's start.
    pub(super) fn last_difference(&self, range: Range<usize>, offset: isize) -> usize {
        let [own, other] = [range.end, range.end.wrapping_add_signed(offset)].map(|end| self.mirror(end, 0));
        range.end - self.bases.common_prefix(own, other, range.len())
    }
}

/// The low bit of each base in which two words differ.
#[inline(always)]
pub(super) fn differences(a: u64, b: u64) -> u64 {
    ((a ^ b) | (a ^ b) >> 1) & LOW_BITS
}
