//! Weighs the models' log-odds by how well each has done.

use wide::{i16x8, i32x8};

use crate::entropy::squash;

/// Log-odds from the counts, and from the copies.
pub(super) type Inputs = [i16x8; 2];

/// One set of weights, of which 65,536 is one, for each value of a small context.
pub(super) struct Network<const SETS: usize> {
    weights: [[i32x8; 2]; SETS],
}

impl<const SETS: usize> Network<SETS> {
    pub(super) fn new() -> Self {
        Self { weights: [[i32x8::splat(1 << 13); 2]; SETS] }
    }

    #[inline(always)]
    pub(super) fn odds(&self, set: usize, inputs: Inputs) -> i32 {
        let weigh = |half: usize| i16x8::from_i32x8_saturate(self.weights[set][half] >> 4).dot(inputs[half]);
        (weigh(0) + weigh(1)).reduce_add() >> 12
    }

    /// Learns that `odds` were followed by `bit`. Each step of `slowness` halves the rate.
    #[inline(always)]
    pub(super) fn learn(&mut self, set: usize, inputs: Inputs, odds: i32, bit: bool, slowness: u32) {
        let error = i16x8::splat((((i32::from(bit) << 16) - squash(odds) as i32) >> 1) as i16);
        for (weights, inputs) in self.weights[set].iter_mut().zip(inputs) {
            *weights += (error.widening_mul(inputs) + i32x8::splat(1 << (slowness - 1))) >> slowness;
        }
    }
}
