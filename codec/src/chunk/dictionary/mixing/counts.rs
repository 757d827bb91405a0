//! How often each base has followed a context.

use histone_sequence::cpu::prefetch;

use super::Node;
use crate::cost;

/// Counts are halved here, which lets them follow a genome's changing composition.
const LIMIT: u16 = 1023;

/// ln(n + 2) in 256ths. So large a prior suits bases, whose contexts seldom say much.
static LOGS: [i16; 4096] = {
    let (mut logs, mut count) = ([0; 4096], 0);
    while count < 4096 {
        logs[count] = ((cost::log2(count as u64 + 2) * 45_426) >> 24) as i16;
        count += 1;
    }
    logs
};

#[inline(always)]
fn log(count: u16) -> i32 {
    LOGS[usize::from(count) % 4096].into()
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts([u16; 4]);

impl Counts {
    #[inline(always)]
    pub(super) fn odds(self, node: Node) -> i32 {
        let [a, c, g, t] = self.0;
        let (clear, set) = match node.0 {
            0 => (a + g, c + t),
            low => std::hint::select_unpredictable(low == 1, (a, g), (c, t)),
        };
        log(set) - log(clear)
    }

    /// What `code` would cost, in 256ths of a natural unit.
    #[inline(always)]
    pub(super) fn cost(self, code: u8) -> i32 {
        log(self.0.iter().sum::<u16>() + 6) - log(self.0[usize::from(code & 3)])
    }

    #[inline(always)]
    pub(super) fn add(&mut self, code: u8) {
        self.0[usize::from(code & 3)] += 1;
        if self.0[usize::from(code & 3)] == LIMIT {
            self.0 = self.0.map(|count| count / 2);
        }
    }
}

/// A long order, which learns from both strands.
pub(super) struct Inverted {
    counts: Vec<Counts>,
    order: u32,
    /// The other strand's context and base, added one step late so that its memory has time to arrive.
    pending: usize,
}

impl Inverted {
    pub(super) fn new(order: u32) -> Self {
        Self { counts: vec![Counts::default(); 1 << (2 * order)], order, pending: 0 }
    }

    #[inline(always)]
    pub(super) fn odds(&self, forward: u64, node: Node) -> i32 {
        self.counts[forward as usize & (self.counts.len() - 1)].odds(node)
    }

    /// `forward` does not hold `code` yet, and `reverse` does.
    #[inline(always)]
    pub(super) fn learn(&mut self, forward: u64, reverse: u64, code: u8) {
        let mask = self.counts.len() - 1;
        self.counts[forward as usize & mask].add(code);
        self.counts[self.pending >> 2].add(self.pending as u8);
        self.pending = (reverse >> (62 - 2 * self.order)) as usize;
        prefetch(&self.counts[self.pending >> 2]);
        let after_next = (forward << 4 | u64::from(code) << 2) as usize & mask;
        prefetch(&self.counts[after_next]);
        prefetch(&self.counts[after_next + 3]);
    }
}
