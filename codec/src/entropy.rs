//! One range coder, and the models that drive it.
//!
//! An adaptive model is written once, against [`Coder`]: the encoder is given each value and returns it, and the
//! decoder ignores what it is given and returns what it reads. So the two sides cannot drift apart.

mod alphabet;
mod frequencies;
mod mixer;
pub(crate) mod numbers;
pub(crate) mod order0;
pub(crate) mod qualities;
mod range;
pub(crate) mod residues;
pub(crate) mod text;
mod tree;

pub(crate) use alphabet::{Alphabet, histogram};
pub(crate) use mixer::{Counter, Mixer, Tuning, slot, squash, stretch};
pub(crate) use range::{Coder, Decoder, Encoder};
pub(crate) use tree::{Model, Tree};

/// log2 of `value`, which must be at least 1, in units of 2⁻¹⁶ bits.
pub(crate) fn log2(value: u64) -> u64 {
    let whole = value.ilog2();
    let mut mantissa = value << (63 - whole) >> 32;
    let mut log = u64::from(whole);
    // Squaring doubles the logarithm, which moves its next binary digit in front of the point.
    for _ in 0..16 {
        mantissa = (mantissa * mantissa) >> 31;
        let digit = mantissa >> 32;
        log = log << 1 | digit;
        mantissa >>= digit;
    }
    log
}

#[cfg(test)]
mod tests {
    #[test]
    fn log2_agrees_with_floating_point() {
        for value in (1..5000).chain([1 << 40, u64::MAX]) {
            assert!((super::log2(value) as f64 - (value as f64).log2() * 65536.0).abs() < 1.5, "{value}");
        }
    }
}
