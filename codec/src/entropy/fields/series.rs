//! The numbers of one column, as steps from the number above or as they are, whichever has lately been shorter.

use super::field::{MAX_MARK, Number};
use crate::entropy::{Coder, Questions};

/// Sizes of steps, half a bit apart. A column that moves with another, as a read's place does with its serial
/// number, is learnt apart for each size of that one's step.
const STRIDES: usize = 32;
/// The bits after a number's first that are learnt. More fit the edges of a range better, and learn more slowly.
const LEARNT_BITS: u32 = 3;
/// Numbers of more bits than this share what is learnt of their leading bits.
const WIDEST: u32 = 20;
/// The questions that lead to a width, and then those for each width's leading bits.
const NODES: usize = 64 + ((WIDEST as usize + 1) << LEARNT_BITS);
/// Steps are coded while they are this much shorter than the numbers, in 256ths of a bit. Those between random
/// numbers are a bit shorter, and still cost more.
const STEP_MARGIN: i32 = 512;

/// What the numbers so far in a line tell of its later ones.
#[derive(Clone, Copy, Default)]
pub(super) struct Line {
    /// The first that has changed. A serial number often comes twice.
    first: Option<u64>,
    /// The size of the last step.
    stride: usize,
}

pub(super) struct Series {
    /// A running mean of how many bits shorter the steps are than the numbers, in 256ths.
    saving: i32,
    was_mark: bool,
    was_repeat: bool,
    flags: Questions<4>,
    sizes: Questions<NODES>,
}

fn width(number: u64) -> u32 {
    u64::BITS - number.leading_zeros()
}

impl Series {
    pub(super) fn new() -> Self {
        let (flags, sizes) = (Questions::new(STRIDES), Questions::new(STRIDES + 2));
        Self { saving: 2 * STEP_MARGIN, was_mark: false, was_repeat: false, flags, sizes }
    }

    /// Codes the number under one that stands for `above`.
    #[inline(always)]
    pub(super) fn code(
        &mut self,
        coder: &mut impl Coder,
        above: u64,
        line: &mut Line,
        wanted: Number,
    ) -> Number {
        let (mark, value) = match wanted {
            Number::Mark(mark) => (mark, 0),
            Number::Value(value) => (0, value),
        };
        self.was_mark = self.flags.bit(coder, self.was_mark.into(), 0, mark > 0);
        if self.was_mark {
            let mut coded = 1;
            while coded < MAX_MARK && self.flags.bit(coder, coded.into(), 1, mark > coded) {
                coded += 1;
            }
            return Number::Mark(coded);
        }
        let repeated =
            line.first.filter(|&first| self.flags.bit(coder, self.was_repeat.into(), 3, value == first));
        self.was_repeat = repeated.is_some();
        let value = if let Some(first) = repeated {
            first
        } else if self.saving < STEP_MARGIN {
            self.code_size(coder, STRIDES, value)
        } else {
            let falls = self.flags.bit(coder, line.stride, 2, value < above);
            let step =
                self.code_size(coder, if falls { STRIDES + 1 } else { line.stride }, value.abs_diff(above));
            line.stride = (2 * width(step) as usize + (step >> width(step).saturating_sub(2) & 1) as usize)
                .min(STRIDES - 1);
            if falls { above.wrapping_sub(step) } else { above.wrapping_add(step) }
        };
        let saving = 256 * (width(value) as i32 - width(value.abs_diff(above)) as i32);
        self.saving += (saving - self.saving) >> 5;
        line.first.get_or_insert(value);
        Number::Value(value)
    }

    /// Codes a number below 2⁶³: its width by halving, its leading bits, and the rest as they are.
    #[inline(always)]
    fn code_size(&mut self, coder: &mut impl Coder, context: usize, wanted: u64) -> u64 {
        let (wanted_width, mut width) = (width(wanted), 0);
        // Few numbers are wide, and one question spares the others two.
        let is_wide = self.sizes.bit(coder, context, 0, wanted_width >= 16);
        for step in &[32, 16, 8, 4, 2, 1][if is_wide { 0 } else { 2 }..] {
            let node = width + step;
            let context = if is_wide { STRIDES + 1 } else { context };
            width += step * u32::from(self.sizes.bit(coder, context, node as usize, wanted_width >= node));
        }
        let Some(mut left) = width.checked_sub(1) else { return 0 };
        let (first, mut number) = (64 + ((width.min(WIDEST) as usize) << LEARNT_BITS), 1);
        for _ in 0..left.min(LEARNT_BITS) {
            left -= 1;
            number = 2 * number
                + usize::from(self.sizes.bit(coder, context, first + number, wanted >> left & 1 == 1));
        }
        (number as u64) << left | coder.raw(left, wanted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entropy::{Decoder, Encoder};

    #[test]
    fn numbers_of_every_width_come_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let values: Vec<_> = (0..5000).map(|_| rng.u64(..1 << 60) >> rng.u32(..61)).collect();
        let (mut encoder, mut series) = (Encoder::new(), Series::new());
        for pair in values.windows(2) {
            series.code(&mut encoder, pair[0], &mut Line::default(), Number::Value(pair[1]));
        }
        let coded = encoder.finish();
        let (mut decoder, mut series) = (Decoder::new(&coded), Series::new());
        for pair in values.windows(2) {
            let number = series.code(&mut decoder, pair[0], &mut Line::default(), Number::Value(0));
            assert!(matches!(number, Number::Value(value) if value == pair[1]));
        }
    }
}
