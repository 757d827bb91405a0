//! The members' runs of N and other symbols, and the numbers of their forms.
//!
//! A sequencing method fails at the same places again and again, so most runs were seen in an earlier member. Each
//! *known* run is asked for in turn. Indels move all that follows them, so a known run comes with a *shift*, which
//! is mostly that of the one before. The runs at a member's two ends, and the new ones, are spelled out.

use histone_sequence::internal::Run;
use histone_sequence::varint::{fold, unfold};

use super::{MAX_MEMBER_BYTES, MAX_RUNS};
use crate::entropy::{Coder, Decoder, Encoder, Numbers, Questions};
use crate::recurring::Trie;

/// The most known runs. Each takes a question for every member.
const KNOWN: usize = 160;

/// The most that a shift changes from one run to the next. A short run may be moved less, as its length says little.
const MOST_CHANGE: i64 = 60;

struct Known {
    /// Where it starts without a shift.
    start: i64,
    len: u32,
    symbol: u8,
    /// A running mean of how often it is there, of 65536, and how many members ago it last was.
    share: u32,
    absence: u32,
    /// The change of shift that it last came with, if that was not 0.
    change: i64,
}

struct Model {
    known: Vec<Known>,
    forms: Trie,
    last_form: u32,
    /// The lengths of the runs of N at the start and at the end, and the last of each.
    edges: [(Trie, u32); 2],
    presence: Questions<1>,
    flags: Questions<6>,
    changes: Trie,
    counts: Numbers,
    gaps: Numbers,
    starts: Trie,
    lengths: Trie,
    symbols: Trie,
}

impl Model {
    fn new() -> Self {
        Self {
            known: Vec::new(),
            forms: Trie::new(),
            last_form: 0,
            edges: [(Trie::new(), 0), (Trie::new(), 0)],
            presence: Questions::new(12 * 3 * 6),
            flags: Questions::new(8),
            changes: Trie::new(),
            counts: Numbers::new(8),
            gaps: Numbers::new(1),
            starts: Trie::new(),
            lengths: Trie::new(),
            symbols: Trie::new(),
        }
    }

    /// The encoder's choice: for each known run its shift if it is there, and the runs that are left.
    fn matched(&self, runs: &[Run]) -> (Vec<Option<i64>>, Vec<Run>) {
        let (mut shifts, mut new, mut shift, mut next) = (vec![None; self.known.len()], Vec::new(), 0, 0);
        for &run in runs {
            let change = |known: &Known| i64::from(run.start) - known.start - shift;
            let most = if run.len > 1 { MOST_CHANGE } else { MOST_CHANGE / 4 };
            let is_like = |known: &Known| {
                (known.len, known.symbol) == (run.len, run.symbol) && change(known).abs() <= most
            };
            let like = self.known.iter().enumerate().skip(next).filter(|(_, known)| is_like(known));
            match like.min_by_key(|(_, known)| (change(known) != 0, std::cmp::Reverse(known.share))) {
                Some((index, known)) => {
                    shift += change(known);
                    (shifts[index], next) = (Some(shift), index + 1);
                }
                None => new.push(run),
            }
        }
        (shifts, new)
    }

    /// Codes which known runs are there, and gives them, each with its shift.
    fn known_runs(&mut self, coder: &mut impl Coder, wanted: &[Option<i64>]) -> Vec<(i64, Run)> {
        // How many runs the member has had so far, and how many an average member has, of 65536.
        let (mut found, mut shift, mut had, mut expected) = (Vec::new(), 0, 65536, 65536);
        for (known, &wanted) in self.known.iter_mut().zip(wanted) {
            let share = (known.share | 32).ilog2() as usize - 5 + usize::from(known.share > 52_000);
            let surplus = [3, 6, 10, 16, 30].iter().filter(|&&eighths| 8 * had > eighths * expected).count();
            let context =
                (share * 3 + usize::from(known.absence > 0) + usize::from(known.absence > 5)) * 6 + surplus;
            let is_there = self.presence.bit(coder, context, 0, wanted.is_some());
            expected += u64::from(known.share);
            known.share = known.share - known.share / 16 + if is_there { 4095 } else { 0 };
            known.absence = if is_there { 0 } else { known.absence + 1 };
            if !is_there {
                continue;
            }
            had += 65536;
            let (change, context) = (
                wanted.unwrap_or(shift) - shift,
                2 * usize::from(found.is_empty()) + usize::from(known.change != 0),
            );
            if self.flags.bit(coder, context, 2, change != 0) {
                if known.change == 0 || !self.flags.bit(coder, 0, 3, change == known.change) {
                    known.change = unfold(self.changes.bits(coder, 0, 7, fold(change) as u32).into());
                }
                shift += known.change;
            }
            found.push((
                shift,
                Run { start: (known.start + shift) as u32, len: known.len, symbol: known.symbol },
            ));
        }
        found
    }

    /// Codes the runs that are not known, in a member of about `bases` residues.
    fn new_runs(
        &mut self,
        coder: &mut impl Coder,
        wanted: &[Run],
        known: usize,
        bases: u32,
    ) -> Option<Vec<Run>> {
        let (mut runs, mut end) = (Vec::new(), 0);
        for index in 0..self.counts.number(coder, (known + 1).ilog2().min(7) as usize, MAX_RUNS, wanted.len())
        {
            let wanted = wanted.get(index).copied().unwrap_or_default();
            let gap = wanted.start.saturating_sub(end);
            let is_near =
                self.flags.bit(coder, usize::from(index > 0), 4, gap < 128 || wanted.start >= bases);
            let start = match is_near {
                true => end + self.gaps.number(coder, 0, MAX_MEMBER_BYTES as usize, gap as usize) as u32,
                false => self.starts.bits(coder, 0, 32 - bases.leading_zeros(), wanted.start),
            };
            let is_n = self.flags.bit(coder, usize::from(is_near), 5, wanted.symbol == b'N');
            let symbol = if is_n { b'N' } else { self.symbols.bits(coder, 0, 8, wanted.symbol.into()) as u8 };
            let len = self.lengths.number(coder, wanted.len);
            end = start.checked_add(len).filter(|&end| u64::from(end) <= MAX_MEMBER_BYTES)?;
            runs.push(Run { start, len, symbol });
        }
        Some(runs)
    }

    fn learn(&mut self, new: &[Run], found: &[(i64, Run)]) {
        for run in new.iter().take(KNOWN / 4) {
            let before = found.iter().rfind(|(_, known)| known.start < run.start).or(found.first());
            let start = i64::from(run.start) - before.map_or(0, |&(shift, _)| shift);
            if self.known.len() == KNOWN {
                let rarest = (0..KNOWN).min_by_key(|&index| self.known[index].share).expect("there are some");
                self.known.remove(rarest);
            }
            let known = Known { start, len: run.len, symbol: run.symbol, share: 4095, absence: 0, change: 0 };
            self.known.insert(self.known.partition_point(|known| known.start <= start), known);
        }
    }

    /// Codes the form and the runs of a member that has so many `bases` in its bundle.
    fn member(
        &mut self,
        coder: &mut impl Coder,
        bases: u32,
        form: u32,
        mut wanted: &[Run],
    ) -> Option<(u32, Vec<Run>)> {
        if !self.flags.bit(coder, 0, 0, form == self.last_form) {
            self.last_form = self.forms.number(coder, form);
        }
        let mut wanted_edges = [0; 2];
        if let [first @ Run { start: 0, symbol: b'N', .. }, rest @ ..] = wanted {
            (wanted_edges[0], wanted) = (first.len, rest);
        }
        if let [rest @ .., last @ Run { symbol: b'N', .. }] = wanted
            && last.end() == bases
        {
            (wanted_edges[1], wanted) = (last.len, rest);
        }
        for (side, (trie, last)) in self.edges.iter_mut().enumerate() {
            if !self.flags.bit(coder, side, 1, wanted_edges[side] == *last) {
                *last = trie.number(coder, wanted_edges[side]);
            }
        }
        let [lead, tail] = self.edges.each_ref().map(|&(_, len)| len);
        let edges = [(0, lead), (bases.checked_sub(tail)?, tail)].map(|(start, len)| Run {
            start,
            len,
            symbol: b'N',
        });

        let (shifts, new) = self.matched(wanted);
        let found = self.known_runs(coder, &shifts);
        let new = self.new_runs(coder, &new, found.len(), bases)?;
        self.learn(&new, &found);
        let mut runs: Vec<_> = edges
            .into_iter()
            .filter(|run| run.len > 0)
            .chain(found.into_iter().map(|(_, run)| run))
            .chain(new)
            .collect();
        runs.sort_unstable_by_key(|run| run.start);
        let is_within =
            |run: &Run| run.len > 0 && u64::from(run.start) + u64::from(run.len) <= MAX_MEMBER_BYTES;
        let is_sound =
            runs.iter().all(is_within) && runs.windows(2).all(|pair| pair[0].end() <= pair[1].start);
        is_sound.then_some((self.last_form, runs))
    }
}

/// Codes the number of each member's form, and its runs. The members have so many `bases` in their bundle.
pub(super) fn encode(bases: &[u32], forms: &[u32], runs: &[&[Run]]) -> Vec<u8> {
    let (mut model, mut encoder) = (Model::new(), Encoder::new());
    bases
        .iter()
        .zip(forms)
        .zip(runs)
        .for_each(|((&bases, &form), runs)| _ = model.member(&mut encoder, bases, form, runs));
    encoder.finish()
}

pub(super) fn decode(coded: &[u8], bases: impl Iterator<Item = u32>) -> Option<Vec<(u32, Vec<Run>)>> {
    let (mut model, mut decoder) = (Model::new(), Decoder::new(coded));
    bases.map(|bases| model.member(&mut decoder, bases, 0, &[])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn coded_len(members: &[(u32, Vec<Run>)]) -> usize {
        let (bases, runs): (Vec<_>, Vec<_>) = members.iter().map(|(bases, runs)| (*bases, &runs[..])).unzip();
        let coded = encode(&bases, &bases, &runs);
        assert_eq!(decode(&coded, bases.iter().copied()).unwrap(), members);
        coded.len()
    }

    #[test]
    fn runs_that_recur_out_of_step_cost_a_bit_each() {
        let mut rng = fastrand::Rng::with_seed(1);
        let member = |_| {
            let shift = 3 * rng.u32(..2);
            let runs = (1..=16).filter(|_| rng.bool()).map(|at| Run {
                start: 1000 * at + shift,
                len: 10 + at,
                symbol: b'N',
            });
            (30_000, runs.collect())
        };
        let len = coded_len(&(0..1000).map(member).collect::<Vec<_>>());
        assert!(len < 2600, "{len} bytes for 2,125 of information");
    }

    #[test]
    fn any_runs_come_back() {
        let mut rng = fastrand::Rng::with_seed(2);
        let member = |_| {
            let (mut end, widest) = (0, 1 << rng.u32(1..9));
            let run = |_| {
                let run = Run {
                    start: end + rng.u32(..widest),
                    len: rng.u32(1..4),
                    symbol: b"NNR-"[rng.usize(..4)],
                };
                end = run.end();
                run
            };
            let runs: Vec<_> = (0..widest % 61).map(run).collect();
            ([end, end + 5, end / 2].map(|bases| bases.max(4))[rng.usize(..3)], runs)
        };
        assert!(coded_len(&(0..2000).map(member).collect::<Vec<_>>()) > 0);
    }
}
