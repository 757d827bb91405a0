//! Spends the depth of copies of copies, which is bounded, where it buys the most.

use histone_codec::chunk::MAX_DEPTH;

use super::Holder;

/// A chunk no deeper than this leaves room for many generations after it.
const SHALLOW: u8 = MAX_DEPTH / 2;

/// A chunk starts over once one in this many of its deep hits lies at the limit. Sooner stores more sequence twice;
/// later leaves more that cannot be copied.
const START_OVER_SHARE: usize = 4;

/// What giving up one hit costs, against one new fingerprint times the square of its depth. More copies from deep
/// sources more readily, and leaves less depth for later chunks.
const HIT_WORTH: usize = 1024;

/// The greatest depth of a source that a chunk should use, if any. It has `unheld` new fingerprints.
pub(super) fn deepest_source(holders: &[&Holder], unheld: usize) -> Option<u8> {
    let hits_from = |depth: u8| -> usize {
        holders.iter().filter(|holder| holder.profile.depth >= depth).map(|holder| holder.hits.len()).sum()
    };
    // Once much of what it shares lies too deep to copy, a chunk stores that again near the surface, and takes
    // over its fingerprints. A line of descent can so go on for ever.
    let starts_over = START_OVER_SHARE * hits_from(MAX_DEPTH) >= hits_from(SHALLOW).max(1);
    // Depth makes a chunk's own new sequence harder to reuse, so a source that offers little is not worth it.
    // Otherwise the chunks of one large genome would chain through their repeats, and leave no depth for others.
    let loss = |&depth: &u8| HIT_WORTH * hits_from(depth) + unheld * usize::from(depth).pow(2);
    (0..=if starts_over { SHALLOW } else { MAX_DEPTH }).min_by_key(loss)?.checked_sub(1)
}

/// Whether a chunk at `depth` becomes the holder of fingerprints that one at `holder` has.
pub(super) fn takes_over(depth: u8, holder: u8) -> bool {
    depth <= SHALLOW && holder > SHALLOW
}
