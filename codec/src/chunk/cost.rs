//! Code lengths in integers, so that every processor makes the same choices.

/// One bit, in the units of [`log2`].
pub(super) const BIT: u64 = 1 << 16;

/// The logarithm of `value`, which is at least 1, in 65,536ths of a bit.
pub(super) const fn log2(value: u64) -> u64 {
    let whole = value.ilog2();
    // Squaring a number in [1, 2) doubles its logarithm, which yields one binary digit a round.
    let mut mantissa = (value << (63 - whole)) >> 32;
    let (mut log, mut digits) = (whole as u64, 0);
    while digits < 16 {
        mantissa = (mantissa * mantissa) >> 31;
        let carry = mantissa >> 32;
        log = log << 1 | carry;
        mantissa >>= carry;
        digits += 1;
    }
    log
}

/// What symbols with these counts cost under their own frequencies, in the units of [`log2`].
pub(super) fn entropy(counts: &[u32]) -> u64 {
    let weighed = |count: u64| if count > 1 { count * log2(count) } else { 0 };
    let total = counts.iter().map(|&count| u64::from(count)).sum();
    weighed(total) - counts.iter().map(|&count| weighed(count.into())).sum::<u64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_floating_point() {
        for value in [1, 2, 3, 10, 255, 4097, 123_456_789, u64::MAX] {
            let error = log2(value) as f64 - (value as f64).log2() * BIT as f64;
            assert!(error.abs() <= 1.5, "{value}: {error}");
        }
        assert_eq!(entropy(&[2, 0, 1, 1]), 6 * BIT);
    }
}
