//! Small adaptive models that learn from a few hundred values, for what is too short to pay for tables.

use super::Coder;

/// The chance of a set bit, of 65536, and how many bits that rests on.
#[derive(Clone, Copy)]
struct Chance {
    chance: u16,
    seen: u16,
}

/// The most bits that the past weighs as. More is better on steady data, and follows change later.
const MEMORY: usize = 120;

/// A context that is new starts from the chance of all its kind, with the weight of this many bits.
const INHERITED: u16 = 3;

/// 65536 / (n + 2).
static STEPS: [u16; MEMORY + 1] = {
    let (mut steps, mut seen) = ([0; MEMORY + 1], 0);
    while seen <= MEMORY {
        steps[seen] = (65536 / (seen + 2)) as u16;
        seen += 1;
    }
    steps
};

impl Chance {
    #[inline(always)]
    fn learn(&mut self, bit: bool) {
        let (target, chance) = (if bit { 65535 } else { 0 }, i32::from(self.chance));
        self.chance =
            (chance + (((target - chance) * i32::from(STEPS[usize::from(self.seen)] >> 1)) >> 15)) as u16;
        self.seen += u16::from(usize::from(self.seen) < MEMORY);
    }
}

/// The chances of `NODES` questions, each in some contexts and in all of them together.
pub(crate) struct Questions<const NODES: usize> {
    overall: [Chance; NODES],
    by_context: Vec<[Chance; NODES]>,
}

impl<const NODES: usize> Questions<NODES> {
    pub(crate) fn new(contexts: usize) -> Self {
        let even = [Chance { chance: 1 << 15, seen: 0 }; NODES];
        Self { overall: even, by_context: vec![even; contexts] }
    }

    #[inline(always)]
    pub(crate) fn bit(&mut self, coder: &mut impl Coder, context: usize, node: usize, bit: bool) -> bool {
        let (own, overall) = (&mut self.by_context[context][node], &mut self.overall[node]);
        if own.seen == 0 {
            *own = Chance { seen: overall.seen.min(INHERITED), ..*overall };
        }
        let bit = coder.bit(u32::from(own.chance).clamp(32, 65504), bit);
        own.learn(bit);
        overall.learn(bit);
        bit
    }
}

/// Numbers below 2³¹: the width of one more than the number, by halving, and then its lower bits.
pub(crate) type Numbers = Questions<64>;

impl Numbers {
    /// Codes a number from 0 to `most`.
    #[inline(always)]
    pub(crate) fn number(
        &mut self,
        coder: &mut impl Coder,
        context: usize,
        most: usize,
        value: usize,
    ) -> usize {
        let (value, most) = (value.min(most) + 1, most + 1);
        let (wanted, widest) = (value.ilog2() as usize, most.ilog2() as usize);
        let mut width = 0;
        for step in [16, 8, 4, 2, 1] {
            if width + step <= widest && self.bit(coder, context, width + step, wanted >= width + step) {
                width += step;
            }
        }
        let (mut low, mut number) = (width, 1);
        if width < widest || width <= 4 {
            // The leading bits of a small number are learnt too.
            while low > 0 && width <= 4 {
                low -= 1;
                let fits = (2 * number + 1) << low <= most;
                let bit = fits && self.bit(coder, context, 31 + (1 << width) + number, value >> low & 1 == 1);
                number = 2 * number + usize::from(bit);
            }
            return (number << low | coder.raw(low as u32, value as u64) as usize) - 1;
        }
        // The widest numbers stop at `most`. Only their top 16 bits take that into account.
        let (rest, value) = (width.saturating_sub(16), value.saturating_sub(1 << width));
        let top = coder.uniform(((most - (1 << width)) >> rest) + 1, value >> rest);
        ((1 << width) + (top << rest | coder.raw(rest as u32, value as u64) as usize)).min(most) - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entropy::{Decoder, Encoder};

    #[test]
    fn numbers_come_back_under_any_limit() {
        let mut random = fastrand::Rng::with_seed(1);
        let case = |_| {
            let most = random.usize(..1 << 30) >> random.u32(..31);
            (most, [0, most, random.usize(..=most)][random.usize(..3)])
        };
        let cases: Vec<_> = (0..20_000).map(case).collect();
        let (mut encoder, mut model) = (Encoder::new(), Numbers::new(1));
        cases.iter().for_each(|&(most, value)| assert_eq!(model.number(&mut encoder, 0, most, value), value));
        let coded = encoder.finish();
        let (mut decoder, mut model) = (Decoder::new(&coded), Numbers::new(1));
        cases.iter().for_each(|&(most, value)| assert_eq!(model.number(&mut decoder, 0, most, 0), value));
    }
}
