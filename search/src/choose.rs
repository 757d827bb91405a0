//! Decides what is reported of a sample's matches: all, the best at each locus, or the products of pairs of them.
//!
//! Each function takes matches in order, and decides about `matches[due]`. Those around them are the context.

use std::cmp::Reverse;
use std::ops::Range;

use crate::hit::Match;

/// The matches whose [locus](Match::is_same_locus) has no better match of another query.
///
/// The better has the higher product of identity and coverage, then more matching bases, and then the earlier query.
pub(crate) fn best(matches: &[Match], due: Range<usize>) -> impl Iterator<Item = Match> {
    let longest = matches.iter().map(|found| found.end - found.start).max().unwrap_or(0);
    let merit = |found: &Match| (found.identity() * found.coverage(), found.matches, Reverse(found.query()));
    matches[due].iter().copied().filter(move |found| {
        let near = matches[matches.partition_point(|other| other.start + longest <= found.start)..].iter();
        let mut near = near.take_while(|other| other.start < found.end);
        !near.any(|other| {
            other.query() != found.query() && other.is_same_locus(found) && merit(other) > merit(found)
        })
    })
}

/// The products that start at one position, in order. `starting` are the primer sites there, `later` those after them,
/// and no product ends after `limit`.
///
/// A product has one primer on the forward strand and, after it, the other on the reverse strand. Its pattern is
/// numbered as if the pair were one query.
pub(crate) fn products(starting: &[Match], later: &[Match], limit: u64) -> Vec<Match> {
    let mut products = Vec::new();
    for left in starting.iter().filter(|site| site.pattern % 2 == 0) {
        // Of a pair's four patterns, 0 goes with 3, the other primer's reverse complement, and 2 with 1.
        let partner = left.pattern ^ 3;
        for right in later.iter().take_while(|site| site.start < limit) {
            if right.pattern == partner && right.start >= left.end && right.end <= limit {
                let len = left.pattern_len + right.pattern_len;
                products.push(Match {
                    end: right.end,
                    pattern: left.pattern / 2,
                    pattern_end: len,
                    pattern_len: len,
                    matches: left.matches + right.matches,
                    mismatches: left.mismatches + right.mismatches,
                    ..*left
                });
            }
        }
    }
    products.sort_unstable();
    products
}
