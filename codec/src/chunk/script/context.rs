//! What the script's encoder and decoder both remember, and the contexts that they derive from it.
//!
//! A pointer is a *head* (how its origin is named), the count of new bases before it, and its position. Then
//! come *gaps* of unchanged bases, each followed by an *event*: an edit, or the pointer's end.

use super::{Origin, Pointer, Strand, symbols::NUMBERS};

/// Heads below this name a recent diagonal by its age.
pub(super) const RECENT: usize = 12;
/// The heads that name an origin afresh.
pub(super) const OWN_FORWARD: usize = RECENT;
pub(super) const OWN_REVERSE: usize = RECENT + 1;
pub(super) const SOURCE_FORWARD: usize = RECENT + 2;
pub(super) const SOURCE_REVERSE: usize = RECENT + 3;
/// The event that ends a pointer. The others are an edit's change.
pub(super) const END: usize = 0;

/// Levels of edit density, half a bit of mean gap apart. Neighbours share a table where that is smaller.
const LEVELS: usize = 20;

// The first context of each family.
const GAP: usize = 0;
const GAP_AFTER_NEIGHBOUR: usize = GAP + LEVELS;
const FIRST_GAP: usize = GAP_AFTER_NEIGHBOUR + LEVELS / 4;
pub(super) const EVENT: usize = FIRST_GAP + 2 * (LEVELS / 4) + 1;
const HEAD: usize = EVENT + 3 * (LEVELS / 4);
const NEW_BASES: usize = HEAD + LEVELS / 4;
const SHIFT: usize = NEW_BASES + 3;
pub(super) const DISTANCE: usize = SHIFT + 6;
pub(super) const SOURCE: usize = DISTANCE + 2;
pub(super) const POSITION: usize = SOURCE + 1;
pub(super) const CONTEXTS: usize = POSITION + 1;

/// A copy's alignment with the chunk, which stays the same through substitutions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Diagonal {
    pub(super) origin: Origin,
    pub(super) strand: Strand,
    /// The position copied less the position filled, with positions on the reverse strand counted negative.
    pub(super) offset: i64,
}

impl Diagonal {
    pub(super) fn of(pointer: &Pointer) -> Self {
        let first = match pointer.strand {
            Strand::Forward => i64::from(pointer.from),
            Strand::Reverse => -i64::from(pointer.from + pointer.len),
        };
        Self { origin: pointer.origin, strand: pointer.strand, offset: first - i64::from(pointer.at) }
    }

    /// The lowest position that a pointer on this diagonal copies.
    pub(super) fn from(self, at: usize, len: usize) -> i64 {
        match self.strand {
            Strand::Forward => self.offset + at as i64,
            Strand::Reverse => -(self.offset + (at + len) as i64),
        }
    }
}

/// The state of coding within a block.
pub(super) struct Memory {
    /// Latest first.
    pub(super) recent: Vec<Diagonal>,
    /// A running mean of the gaps' logarithms, in 256ths of a bit.
    mean_gap: u32,
    /// The gaps seen since an origin was named afresh, which sets how quickly the mean moves.
    gaps_seen: usize,
    /// The context of the next gap.
    pub(super) gap: usize,
}

impl Memory {
    pub(super) fn new() -> Self {
        Self { recent: Vec::with_capacity(RECENT + 1), mean_gap: 0, gaps_seen: 0, gap: GAP }
    }

    #[inline(always)]
    fn level(&self) -> usize {
        (self.mean_gap as usize / 128).min(LEVELS - 1)
    }

    pub(super) fn head(&self) -> usize {
        HEAD + self.level() / 4
    }

    pub(super) fn new_bases(head: usize) -> usize {
        NEW_BASES + usize::from(head > 0) + usize::from(head >= RECENT)
    }

    pub(super) fn shift(head: usize, new_bases: usize) -> usize {
        SHIFT + 3 * usize::from(head > 0) + usize::from(new_bases > 0) + usize::from(new_bases > 8)
    }

    /// Notes the start of a pointer.
    pub(super) fn enter(&mut self, head: usize, diagonal: Diagonal) {
        if head < RECENT {
            // After a long jump the old diagonal is still worth keeping: the copy may return to it.
            if self.recent[head].offset.abs_diff(diagonal.offset) < 256 {
                self.recent.remove(head);
            }
            self.gap = FIRST_GAP + 1 + usize::from(head > 0) * (LEVELS / 4) + self.level() / 4;
        } else {
            (self.gap, self.gaps_seen) = (FIRST_GAP, 0);
        }
        self.recent.insert(0, diagonal);
        self.recent.truncate(RECENT);
    }

    /// Notes a gap by its symbol, and gives the context of the event after it.
    #[inline(always)]
    pub(super) fn pass(&mut self, gap: usize) -> usize {
        /// The weight of a new gap in the mean, in 256ths, by the number seen before.
        const WEIGHTS: [u32; 8] = [256, 128, 85, 64, 51, 43, 37, 32];
        let (value, weight) = (NUMBERS[gap].0 + 1, WEIGHTS[self.gaps_seen.min(7)]);
        let log = value.ilog2() * 256 + ((value << (31 - value.ilog2())) >> 23 & 255);
        self.mean_gap = (self.mean_gap * (256 - weight) + log * weight) / 256;
        self.gaps_seen += 1;
        let level = self.level();
        // Changes cluster, so the gap after two neighbouring edits has tables of its own.
        self.gap = std::hint::select_unpredictable(gap == 0, GAP_AFTER_NEIGHBOUR + level / 4, GAP + level);
        EVENT + (usize::from(gap > 0) + usize::from(gap > 2)) * (LEVELS / 4) + level / 4
    }
}

/// Numbers the shifts from a recent diagonal: none, an insertion of just the new bases, then by size.
pub(super) fn number_shift(shift: i64, new_bases: usize) -> usize {
    match shift {
        0 => 0,
        _ if shift == -(new_bases as i64) => 1,
        _ => 2 * shift.unsigned_abs() as usize + usize::from(shift < 0),
    }
}

/// The inverse of [`number_shift`].
pub(super) fn shift_numbered(number: usize, new_bases: usize) -> i64 {
    match number {
        1 => -(new_bases as i64),
        _ if number % 2 == 1 => -(number as i64 / 2),
        _ => number as i64 / 2,
    }
}
