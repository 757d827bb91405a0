//! Logistic mixing of adaptive bit counters, in integers.

use std::hint::select_unpredictable;

use super::Coder;

/// Log-odds are natural logarithms in units of 1/256, kept within this bound.
const MAX_ODDS: i32 = 2047;

/// The chance, of 65536, for each log-odds from −2048 up.
static SQUASH: [u16; 4096] = {
    const ONE: u64 = 1 << 32;
    /// e^(−1/256)
    const DECAY: u64 = 4_278_222_805;
    let mut table = [22; 4096];
    let (mut odds, mut power) = (0, ONE);
    while odds < 2048 {
        let chance = (ONE << 16) / (ONE + power);
        table[2048 + odds] = chance as u16;
        table[2048 - odds] = (65536 - chance) as u16;
        power = (power * DECAY) >> 32;
        odds += 1;
    }
    table
};

/// The log-odds for each chance, of 4096.
static STRETCH: [i16; 4096] = {
    let mut table = [0; 4096];
    let (mut chance, mut odds) = (0, 1);
    while chance < 4096 {
        while odds < 4095 && (SQUASH[odds] as usize) < chance * 16 + 8 {
            odds += 1;
        }
        table[chance] = odds as i16 - 2048;
        chance += 1;
    }
    table
};

/// The chance, of 65536, for these log-odds.
#[inline(always)]
pub(crate) fn squash(odds: i32) -> u32 {
    SQUASH[(odds.clamp(-MAX_ODDS, MAX_ODDS) + 2048) as usize].into()
}

/// The log-odds for this chance, of 65536.
#[inline(always)]
pub(crate) fn stretch(chance: u16) -> i32 {
    STRETCH[usize::from(chance >> 4)].into()
}

/// For a counter that has seen n bits: its step, 65536 / (n + 1.5), with its grade of confidence in the low two bits.
static EXPERIENCE: [u16; 256] = {
    let mut table = [0; 256];
    let mut seen = 0;
    while seen < 256 {
        let grade = (seen > 1) as u16 + (seen > 3) as u16 + (seen > 14) as u16;
        // The last states slow down sooner than they count, so that steady data get a long memory.
        let weight = if seen < 192 { seen } else { 192 + (seen - 192) * 10 };
        table[seen] = (131_072 / (2 * weight + 3)) as u16 & !3 | grade;
        seen += 1;
    }
    table
};

/// The chance that the next bit in some context is set.
///
/// From the top: 16 bits of chance, a check that tells apart the contexts that share a place in a table, and the
/// number of bits seen. One word moves through the processor much faster than three fields.
#[derive(Clone, Copy)]
pub(crate) struct Counter(u32);

impl Counter {
    pub(crate) const NEW: Self = Self(1 << 31);

    #[inline(always)]
    pub(crate) fn chance(self) -> u16 {
        (self.0 >> 16) as u16
    }

    #[inline(always)]
    fn experience(self) -> u32 {
        EXPERIENCE[usize::from(self.0 as u8)].into()
    }

    /// This counter if it has this check, and otherwise a new one that has.
    #[inline(always)]
    fn claim(self, check: usize) -> Self {
        let check = (check as u32) << 8 & 0xff00;
        Self(select_unpredictable(self.0 & 0xff00 == check, self.0, Self::NEW.0 | check))
    }

    /// Learns from `bit`, giving the past the weight of at most `memory` bits.
    #[inline(always)]
    pub(crate) fn update(&mut self, bit: bool, memory: u8) {
        let flip = u32::from(bit).wrapping_neg() << 16;
        let error = self.0 ^ flip;
        let step = ((error >> 16) * self.experience() + 0xffff) & !0xffff;
        self.0 = ((error - step) ^ flip) + u32::from((self.0 as u8) < memory);
    }

    /// Codes `bit` by this counter alone.
    #[inline]
    pub(crate) fn code(&mut self, coder: &mut impl Coder, bit: bool) -> bool {
        let bit = coder.bit(u32::from(self.chance()).clamp(16, 65520), bit);
        self.update(bit, u8::MAX);
        bit
    }
}

/// The slot of a context, by hashing. `kind` keeps a model's kinds of context apart.
#[inline]
pub(crate) fn slot(kind: u8, context: u64) -> usize {
    const GOLDEN: u128 = 0x9e37_79b9_7f4a_7c15;
    let product = u128::from(context ^ (u64::from(kind) + 1).wrapping_mul(0x2545_f491_4f6c_dd1d)) * GOLDEN;
    ((product as u64 ^ (product >> 40) as u64) >> 33) as usize
}

/// How a model's mixer learns.
#[derive(Clone, Copy)]
pub(crate) struct Tuning {
    /// How many sets of weights the model chooses among.
    pub(crate) sets: usize,
    /// Each weight's first value, of 65536.
    pub(crate) weight: i32,
    /// Higher follows change sooner, and is noisier on steady data.
    pub(crate) rate: i32,
    /// The same trade for the counters, the other way round.
    pub(crate) memory: u8,
}

/// Predicts each bit from the counters of `N` contexts.
///
/// A context is named by a *slot*, and has a counter for each *node* (question) asked in it, at slot + node.
pub(crate) struct Mixer<const N: usize> {
    counters: Vec<Counter>,
    bits: u32,
    /// By set, input, and the confidence of that input's counter.
    weights: Vec<[[i32; 4]; N]>,
    tuning: Tuning,
}

impl<const N: usize> Mixer<N> {
    /// A mixer with room for about `counters` counters; small streams ask for few, so that set-up is cheap.
    pub(crate) fn new(counters: usize, tuning: Tuning) -> Self {
        let len = counters.clamp(1 << 8, 1 << 22).next_power_of_two();
        let weights = vec![[[tuning.weight; 4]; N]; tuning.sets];
        Self { counters: vec![Counter::NEW; len], bits: len.ilog2(), weights, tuning }
    }

    /// The counter at `place`, started afresh if another context had it.
    #[inline]
    pub(crate) fn counter(&mut self, place: usize) -> &mut Counter {
        let mask = self.counters.len() - 1;
        let counter = &mut self.counters[place & mask];
        *counter = counter.claim(place >> self.bits);
        counter
    }

    /// Codes the answer to question `node`, under the weights of `set`.
    #[inline(always)]
    pub(crate) fn bit(
        &mut self,
        coder: &mut impl Coder,
        slots: &[usize; N],
        node: usize,
        set: usize,
        bit: bool,
    ) -> bool {
        let (table, weights) = (&mut self.counters[..], &mut self.weights[set]);
        let Some(mask) = table.len().checked_sub(1) else { unreachable!("the table is never empty") };
        let (table, Tuning { rate, memory, .. }) = (&mut table[..=mask], self.tuning);
        let (mut counters, mut odds, mut sum) = ([Counter::NEW; N], [0; N], 0);
        let grade = |counter: Counter| counter.experience() as usize & 3;
        for input in 0..N {
            let place = slots[input] + node;
            counters[input] = table[place & mask].claim(place >> self.bits);
            odds[input] = stretch(counters[input].chance());
            sum += i64::from(odds[input]) * i64::from(weights[input][grade(counters[input])]);
        }
        let chance = squash((sum >> 16) as i32);
        let bit = coder.bit(chance, bit);
        let error = (((i32::from(bit) << 16) - chance as i32) * rate) >> 4;
        for input in 0..N {
            let weight = &mut weights[input][grade(counters[input])];
            *weight = weight.wrapping_add((odds[input] * error + (1 << 13)) >> 14);
            counters[input].update(bit, memory);
            table[(slots[input] + node) & mask] = counters[input];
        }
        bit
    }

    /// Codes a number in 1..2³² as Elias's gamma code, with its width and three leading digits modelled.
    /// Uses nodes below 192, and sets `set` and `set + 1`.
    pub(crate) fn number(
        &mut self,
        coder: &mut impl Coder,
        slots: &[usize; N],
        set: usize,
        value: usize,
    ) -> usize {
        let mut width = 0;
        while width < 31 && self.bit(coder, slots, width, set, value >> width > 1) {
            width += 1;
        }
        let (first, rest) = (32 + width.min(19) * 8, width.saturating_sub(3));
        let mut leading = 1;
        for digit in (rest..width).rev() {
            leading = leading << 1
                | usize::from(self.bit(coder, slots, first + leading, set + 1, value >> digit & 1 == 1));
        }
        leading << rest | coder.raw(rest as u32, value as u64) as usize
    }
}

impl Mixer<1> {
    /// A model for one short series of numbers.
    pub(crate) fn for_numbers() -> Self {
        Self::new(192, Tuning { sets: 2, weight: 45_000, rate: 8, memory: 255 })
    }

    /// Codes the next number of the series, from 0 up.
    pub(crate) fn next(&mut self, coder: &mut impl Coder, value: usize) -> usize {
        self.number(coder, &[0], 0, value + 1) - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entropy::Encoder;

    #[test]
    fn the_tables_follow_the_logistic_curve() {
        for odds in -2047..=2047 {
            let exact = 65536.0 / (1.0 + (f64::from(-odds) / 256.0).exp());
            assert!((f64::from(SQUASH[(odds + 2048) as usize]) - exact).abs() < 1.1);
        }
        assert!(STRETCH.is_sorted() && STRETCH[2048].abs() <= 1);
    }

    #[test]
    fn the_mixer_finds_the_context_that_matters() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut mixer = Mixer::new(256, Tuning { sets: 1, weight: 20_000, rate: 4, memory: 255 });
        let mut encoder = Encoder::new();
        for _ in 0..80_000 {
            let clue = rng.bool();
            mixer.bit(&mut encoder, &[usize::from(clue), rng.usize(2..9)], 0, 0, clue != (rng.u8(..10) == 0));
        }
        // One flip in ten leaves 0.469 bits a bit.
        assert!((4600..4800).contains(&encoder.finish().len()));
    }
}
