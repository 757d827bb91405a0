//! Finds the length of the reads from their qualities alone, where they all have one length.

use histone_sequence::cpu::vectorized;

/// The longest period. Instruments whose reads have one length stay below it.
pub(super) const LONGEST: usize = 512;
/// A shorter period shows as one of its multiples.
const SHORTEST: usize = 16;
/// The qualities that are looked at. More show a fainter period, in time that grows with them.
const SAMPLE: usize = 1 << 15;
/// A period must explain this many times the variance that it would by chance, which also rules out its multiples.
const CHANCE: i64 = 3;

/// The period whose places best explain the level of `symbols`, or 1 if none does.
pub(super) fn find(symbols: &[u8]) -> usize {
    let sample = &symbols[symbols.len().saturating_sub(SAMPLE) / 2..][..symbols.len().min(SAMPLE)];
    let variance = spread(sample.iter().map(|&symbol| symbol.into())) / sample.len() as i64;
    let score = |period: usize| {
        let sums = &mut [0u32; LONGEST][..period];
        vectorized(
            #[inline(always)]
            || {
                for read in sample.chunks_exact(period) {
                    sums.iter_mut().zip(read).for_each(|(sum, &symbol)| *sum += u32::from(symbol));
                }
            },
        );
        let explained = spread(sums.iter().map(|&sum| sum.into())) / (sample.len() / period) as i64;
        (explained - CHANCE * period as i64 * variance, period)
    };
    let best = (SHORTEST..=LONGEST.min(sample.len() / 8)).map(score).max();
    best.filter(|&(score, _)| score > CHANCE * SHORTEST as i64 * variance).map_or(1, |(_, period)| period)
}

/// The sum of the squared distances of `values` from their mean, in 256ths.
fn spread(values: impl Iterator<Item = i64>) -> i64 {
    let (count, sum, squares) = values
        .fold((0, 0, 0), |(count, sum, squares), value| (count + 1, sum + value, squares + value * value));
    256 * squares - 256 * sum * sum / count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slight_fall_along_the_read_shows_its_length() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [36, 100, 151, 301] {
            let symbols: Vec<_> =
                (0..100_000).map(|at| rng.u8(20..40) - (8 * (at % len) / len) as u8).collect();
            assert_eq!(find(&symbols), len);
        }
    }

    #[test]
    fn noise_and_a_constant_have_no_period() {
        let mut rng = fastrand::Rng::with_seed(2);
        assert_eq!(find(&(0..100_000).map(|_| rng.u8(..)).collect::<Vec<_>>()), 1);
        assert_eq!([find(&[255; 100_000]), find(&[0])], [1, 1]);
    }
}
