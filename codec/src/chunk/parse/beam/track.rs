//! One alignment that the search follows, and the ways that lead to it.

use super::WINDOW;
use crate::chunk::parse::prices::Prices;

/// A track gains health in a window with under three differences, loses it above, and ends at none.
pub(super) const FULL_HEALTH: i8 = 10;
/// The index of no copy.
pub(super) const NONE: u32 = u32::MAX;

/// A way through the text: its last copy, and where that copy ends. New text follows.
#[derive(Clone, Copy)]
pub(super) struct Way {
    pub(super) copy: u32,
    pub(super) end: u32,
}

/// A copy on some way. It ends where the way that names it says.
#[derive(Clone, Copy)]
pub(super) struct Copy {
    pub(super) start: u32,
    pub(super) offset: i32,
    pub(super) before: Way,
}

#[derive(Clone, Copy)]
pub(super) struct BestWay {
    pub(super) price: u32,
    pub(super) way: Way,
}

#[derive(Clone, Copy)]
pub(super) struct Track {
    pub(super) copy: Copy,
    /// The index of `copy`, once a way has named it.
    pub(super) index: u32,
    /// Up to its last edit.
    pub(super) price: u32,
    /// Just past its last edit.
    pub(super) clean_from: u32,
    /// With the gap that is still open.
    pub(super) total: u32,
    /// What branching onto it costs.
    pub(super) entry: u32,
    /// Where its original runs out.
    pub(super) limit: u32,
    /// A running count of differences, by which the worst track makes room.
    pub(super) noise: u16,
    pub(super) health: i8,
    pub(super) is_recent: bool,
}

impl Track {
    #[inline(always)]
    pub(super) fn offset(&self) -> isize {
        self.copy.offset as isize
    }

    #[inline(always)]
    pub(super) fn branch(&mut self, at: usize, before: Way, price: u32, prices: &Prices) {
        self.copy = Copy { start: at as u32, before, ..self.copy };
        (self.index, self.price, self.clean_from, self.total) =
            (NONE, price, at as u32, price + prices.gap(0));
    }

    #[inline(always)]
    pub(super) fn way(&mut self, end: usize, copies: &mut Vec<Copy>) -> Way {
        if self.index == NONE {
            self.index = copies.len() as u32;
            copies.push(self.copy);
        }
        Way { copy: self.index, end: end as u32 }
    }

    /// Crosses the window at `at`.
    #[inline(always)]
    pub(super) fn cross(&mut self, at: usize, differences: u64, prices: &Prices) {
        let pattern = prices.pattern(differences);
        let edited = self.price
            + prices.gap(at + usize::from(pattern.first) - self.clean_from as usize)
            + u32::from(pattern.price);
        (self.price, self.clean_from) = std::hint::select_unpredictable(
            pattern.count > 0,
            (edited, at as u32 + u32::from(pattern.end)),
            (self.price, self.clean_from),
        );
        self.total = self.price + prices.gap(at + WINDOW - self.clean_from as usize);
        self.noise = self.noise - self.noise / 16 + 64 * u16::from(pattern.count);
        self.health = (self.health + 3 - pattern.count as i8).min(FULL_HEALTH);
    }
}
