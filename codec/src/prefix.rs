//! Where to end a copy.

/// How many of these to take for the greatest sum.
pub(crate) fn best_prefix(worth: impl Iterator<Item = i32>) -> usize {
    let (mut sum, mut best) = (0, (0, 0));
    for (count, worth) in (1..).zip(worth) {
        sum += worth;
        best = best.max((sum, count));
    }
    best.1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_of_the_best_prefixes_is_taken() {
        assert_eq!(best_prefix([3, -6, 3, 3, -1].into_iter()), 4);
        assert_eq!(best_prefix([-1, -1].into_iter()), 0);
    }
}
