//! Guesses the bases that a member's runs of N and other letters hide, from a *donor*: the member before, or
//! else the one that hides least.
//!
//! Any guess gives the file back. A right one lets a single pointer pass through the run.

use std::ops::Range;

use histone_sequence::{Bases, internal::Run};
use rayon::prelude::*;

/// The bases beside a run by which its place in a donor is found.
const FLANK: usize = 20;

/// How far from where it is expected a flank is sought. Further finds more in unaligned files, slowly.
const REACH: usize = 600;

/// A member with its runs at their full length.
struct Opened {
    bases: Bases,
    /// Where its runs lie. Those that nearly touch count as one for finding their place.
    hidden: Vec<Range<usize>>,
}

impl Opened {
    fn new(packed: &Bases, runs: &[Run]) -> Self {
        let (mut bases, mut hidden, mut from, mut residues) =
            (Bases::with_capacity(packed.len()), Vec::new(), 0, 0);
        for run in runs {
            let gap = (run.start - residues) as usize;
            bases.extend_from(packed, from..from + gap);
            (from, residues) = (from + gap, run.end());
            if run.stand_in().is_some() {
                let range = bases.len()..bases.len() + run.len as usize;
                range.clone().step_by(32).for_each(|at| bases.push_word(0, (range.end - at).min(32)));
                hidden.push(range);
                from += 1;
            }
        }
        bases.extend_from(packed, from..packed.len());
        Self { bases, hidden }
    }

    fn hidden_bases(&self) -> usize {
        self.hidden.iter().map(Range::len).sum()
    }
}

fn flank(bases: &Bases, at: usize) -> u64 {
    bases.word(at) << (64 - 2 * FLANK)
}

/// How far ahead of `at` the donor has the flank that starts there, sought outward from `expected`.
fn shift(own: &Bases, at: usize, donor: &Bases, expected: isize) -> Option<isize> {
    let (wanted, last) = (flank(own, at), donor.len().checked_sub(FLANK)?);
    let shifts = (0..=REACH as isize).flat_map(|step| [expected + step, expected - step - 1]);
    shifts.into_iter().find(|&shift| {
        at.checked_add_signed(shift).is_some_and(|at| at <= last && flank(donor, at) == wanted)
    })
}

/// The bases of `own`, with what it hides taken from the first donor that has a flank of it.
fn filled(own: &Opened, donors: &[&Bases]) -> Bases {
    let (mut out, mut expected) = (Bases::with_capacity(own.bases.len()), 0);
    let ends = || own.hidden.iter().map(|range| range.end);
    for (index, range) in own.hidden.iter().enumerate() {
        out.extend_from(&own.bases, out.len()..range.start);
        // The flank before may be a guess itself, and the one after is the first that is all known.
        let before = range.start.checked_sub(FLANK);
        let starts = own.hidden[index + 1..].iter().map(|next| next.start).chain([own.bases.len()]);
        let after = ends()
            .skip(index)
            .zip(starts)
            .take(8)
            .find(|(end, start)| start - end >= FLANK)
            .map(|(end, _)| end);
        let place = |donor: &Bases| {
            let found = before.and_then(|at| shift(&out, at, donor, expected));
            found.or_else(|| shift(&own.bases, after?, donor, expected))
        };
        let found = donors.iter().find_map(|&donor| Some((donor, place(donor)?)));
        let (donor, shift) =
            found.or(donors.first().map(|&donor| (donor, expected))).unwrap_or((&own.bases, 0));
        expected = shift;
        let [start, end] =
            [range.start, range.end].map(|at| at.saturating_add_signed(shift).min(donor.len()));
        let lead = (-shift - range.start as isize).clamp(0, range.len() as isize) as usize;
        out.extend_from(&own.bases, range.start..range.start + lead);
        out.extend_from(donor, start..end);
        out.extend_from(&own.bases, out.len()..range.end);
    }
    out.extend_from(&own.bases, out.len()..own.bases.len());
    out
}

/// The bases of each member, with its runs of letters filled.
pub(super) fn fill(members: &[(&Bases, &[Run])]) -> Vec<Bases> {
    let opened: Vec<_> = members.par_iter().map(|(bases, runs)| Opened::new(bases, runs)).collect();
    if opened.iter().all(|member| member.hidden.is_empty()) {
        return opened.into_iter().map(|member| member.bases).collect();
    }
    let clearest = opened.iter().min_by_key(|member| member.hidden_bases()).map(|member| &member.bases);
    let mut done: Vec<Bases> = Vec::with_capacity(members.len());
    for own in &opened {
        let donors: Vec<_> = done.last().into_iter().chain(clearest).collect();
        done.push(filled(own, &donors));
    }
    done
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hidden_bases_are_found_in_a_relative_that_is_out_of_step() {
        let mut rng = fastrand::Rng::with_seed(1);
        let whole: Bases = (0..3000).map(|_| rng.u8(..4)).collect();
        // It lacks the first 7 bases, hides the next 50, and hides 300 more after 1000.
        let mut masked = Bases::new();
        for known in [57..1007, 1307..3000] {
            masked.push(0);
            masked.extend_from(&whole, known);
        }
        let runs = [Run { start: 0, len: 50, symbol: b'N' }, Run { start: 1000, len: 300, symbol: b'N' }];
        assert_eq!(fill(&[(&masked, &runs), (&whole, &[])]), [whole.slice(7..3000), whole]);
    }
}
