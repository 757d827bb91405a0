//! Chooses the relatives that become sources in their whole length, and not only in ranges around hits.

use histone_codec::Level;

use super::fingerprints::BASES_PER_FINGERPRINT;
use super::relatives::Relative;
use super::{Fingerprints, ranges};

/// A relative is *near* if it lacks fewer than one in this many of the target's fingerprints. Only about one
/// mutation in eight changes a fingerprint, so a near relative can supply many variants that no hit reveals.
const NEAR: usize = 4;

/// A relative is *very near* if it lacks fewer than one in this many. Once there is such a relative, further
/// ones cost time and find little.
const VERY_NEAR: usize = 32;

/// How many bases of relatives to allow for each base of the target's distinct sequence. More find more
/// copies, and each megabase takes about 0.2 ms.
fn allowance(level: Level, has_very_near: bool) -> usize {
    match (level, has_very_near) {
        (Level::Max, _) => 12,
        (Level::Fast, true) => 1,
        (Level::Fast, false) | (_, true) => 2,
        (_, false) => 6,
    }
}

/// Returns the relatives to take whole, and for each of the target's fingerprints whether all of them lack
/// it.
///
/// The choice is a greedy set cover. The nearest relative that fits the allowance comes first, and then each
/// time the one that has most of the fingerprints still missing. A chunk that mostly repeats itself, as a
/// bundle does, has little distinct sequence and so takes none: ranges of a few kilobases supply all that it
/// needs.
pub(super) fn choose<'a>(
    fingerprints: &Fingerprints,
    relatives: &'a [Relative],
    level: Level,
) -> (Vec<&'a Relative>, Vec<bool>) {
    let lacks_under =
        |share: usize, relative: &Relative| share * relative.difference.missing.len() < fingerprints.len();
    let has_very_near = relatives.first().is_some_and(|nearest| lacks_under(VERY_NEAR, nearest));
    let mut remaining = fingerprints.bases().min(2 * BASES_PER_FINGERPRINT * fingerprints.len())
        * allowance(level, has_very_near);
    let (mut rest, mut whole): (Vec<_>, Vec<&Relative>) = (relatives.iter().collect(), Vec::new());
    let (mut missing, mut missing_count) = (vec![true; fingerprints.len()], fingerprints.len());
    loop {
        let still_missing = |relative: &'a Relative| {
            relative.difference.missing.iter().filter(|&&index| missing[index as usize])
        };
        let gain = |relative| missing_count - still_missing(relative).count();
        // A relative that is not near is worth taking whole if the ranges around its hits would cover it anyway.
        let is_worth_it = |relative: &'a Relative| {
            let bases = relative.profile.bases as usize;
            remaining >= bases / 2
                && (whole.is_empty()
                    || lacks_under(NEAR, relative)
                    || gain(relative) * ranges::MAX_RADIUS >= bases)
        };
        let worth = |index: usize| if whole.is_empty() { 0 } else { gain(rest[index]) };
        let best =
            (0..rest.len()).rev().filter(|&index| is_worth_it(rest[index])).max_by_key(|&index| worth(index));
        let Some(relative) = best.map(|index| rest.remove(index)) else { return (whole, missing) };
        let still: Vec<_> = still_missing(relative).collect();
        missing.fill(false);
        missing_count = still.len();
        still.into_iter().for_each(|&index| missing[index as usize] = true);
        remaining = remaining.saturating_sub(relative.profile.bases as usize);
        whole.push(relative);
    }
}
