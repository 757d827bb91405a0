//! Follows a near copy, and then searches again, with denser samples, around the new text that this leaves.

use super::{
    Match, TILE,
    effort::Pass,
    follow::{self, Guide},
    suffixes, tandem,
};

/// New text of fewer bases is not searched again: a pointer would save little.
const LEAST_GAP: usize = 32;

/// The matches of a chunk that is nearly all copies.
pub(super) fn search(guide: Guide, passes: &[Pass]) -> Vec<Match> {
    let (text, target, mut anchors) = (guide.text, guide.text.target(), Vec::new());
    let mut matches = follow::search(guide, target.clone(), &[]);
    for pass in passes {
        // Each gap, with the index of the match after it.
        let gap = |index: usize| {
            let start = index.checked_sub(1).map_or(target.start, |before| matches[before].end);
            (start..matches.get(index).map_or(target.end, |after| after.start), index)
        };
        let gaps: Vec<_> = (0..=matches.len()).map(gap).filter(|(gap, _)| gap.len() >= LEAST_GAP).collect();
        if gaps.iter().map(|(gap, _)| gap.len()).sum::<usize>() / 4 <= target.end / pass.bases_per_byte {
            continue;
        }
        let mut wanted = vec![false; target.len().div_ceil(TILE)];
        for (gap, _) in &gaps {
            wanted[(gap.start - target.start) / TILE..(gap.end - target.start).div_ceil(TILE)].fill(true);
        }
        anchors.extend(suffixes::anchors(text, &wanted, pass).into_iter().flatten());
        if pass.tandem {
            tandem::add_anchors(text, target.clone(), &wanted, &mut anchors);
        }
        anchors.sort_unstable();

        // A gap is searched again with the match on each side, which may end elsewhere now.
        let (mut better, mut taken) = (Vec::with_capacity(matches.len()), 0);
        for run in gaps.chunk_by(|a, b| b.1 - a.1 < 2) {
            let ((first_gap, first), (last_gap, last)) = (&run[0], &run[run.len() - 1]);
            let (first, end) = (first.saturating_sub(1), matches.len().min(last + 1));
            let start = matches.get(first).map_or(first_gap.start, |copy| copy.start.min(first_gap.start));
            let stop = matches[..end].last().map_or(last_gap.end, |copy| copy.end.max(last_gap.end));
            better.extend_from_slice(&matches[taken..first]);
            better.extend(follow::search(
                Guide { anchors: &anchors, ..guide },
                start..stop,
                &matches[..end.min(first + 2)],
            ));
            taken = end;
        }
        better.extend_from_slice(&matches[taken..]);
        matches = better;
    }
    matches
}
