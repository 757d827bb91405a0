//! Searches one sample as its chunks arrive, in memory that grows with neither the sample nor its hits.
//!
//! Marks that lie close together make a *stretch*. A stretch waits until enough text has arrived after it, and a
//! match waits until no later stretch can find one that comes before it or competes with it.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;

use histone_reader::internal::{Decoded, Marks};
use histone_sequence::Format;
use histone_sequence::region::reverse_complement;

use crate::choose::{best, products};
use crate::gapped::Aligned;
use crate::hit::{Hit, Match};
use crate::order::{Backlog, Hits};
use crate::query::Method;
use crate::search::{Finder, Search};
use crate::text::{SampleText, within};

/// Marked windows with at most this many residues between them are one stretch.
const MAX_GAP: u64 = 32;

/// A longer stretch is searched in parts, which overlap by a window.
const MAX_STRETCH: u64 = 4096;

/// How many more matches may gather before those that are due are reported.
const MATCHES_BETWEEN_REPORTS: usize = 4096;

pub(crate) struct SampleSearch<'a> {
    search: &'a Search,
    backlog: &'a Backlog,
    text: SampleText,
    /// In order, and not yet searched.
    stretches: VecDeque<Range<u64>>,
    aligned: Aligned,
    matches: Vec<Match>,
    /// The matches that start before this are decided. Some are still kept, as context for others.
    decided: u64,
    hits: Hits,
    /// Once all chunks have arrived, it is offered the hits whenever they fill a block.
    pass_early: Option<&'a PassEarly<'a>>,
}

type PassEarly<'a> = dyn Fn(&mut Hits) -> io::Result<()> + Sync + 'a;

impl<'a> SampleSearch<'a> {
    pub(crate) fn new(search: &'a Search, backlog: &'a Backlog) -> Self {
        let (text, stretches, aligned, matches, hits) = Default::default();
        Self { search, backlog, text, stretches, aligned, matches, decided: 0, hits, pass_early: None }
    }

    /// Takes the next chunk, and notes its stretches.
    pub(crate) fn push(&mut self, chunk: &Decoded) -> histone_sequence::Result<()> {
        self.hits.formats.note(chunk.summary.format);
        if chunk.summary.format == Format::Opaque {
            return Ok(());
        }
        let (window, finder) = (self.search.screen.window(), &self.search.finder);
        let added = self.text.push(chunk)?;
        let Range { start, end } = added.range;
        let position = |base: usize| end.min(start + added.residues.position_of(base) as u64);
        let around = |at: u64| at.saturating_sub(window as u64)..at + window as u64;
        let mut stretches = Vec::from(std::mem::take(&mut self.stretches));
        let marks = chunk.marks.as_deref().into_iter().flat_map(Marks::runs);
        let last_base = |starts: &Range<usize>| (starts.end - 1) + (window - 1);
        stretches.extend(marks.map(|run| position(run.start)..position(last_base(&run)) + 1));

        // Marks say nothing of windows that cross a chunk's ends, or of a probe that is too near to them for a whole
        // window. Nor do they know what lies behind a stand-in base. So those places are always searched.
        if chunk.summary.format != Format::Protein {
            if chunk.summary.continues || matches!(finder, Finder::Probes(_)) {
                stretches.push(around(start).start..position(window));
            }
            if let Finder::Probes(probes) = finder {
                stretches.push(position(chunk.bases.len().saturating_sub(window))..end);
                let runs = added.residues.symbol_runs().filter(|_| probes.allows_mismatches());
                stretches
                    .extend(runs.flat_map(|run| [run.start, run.end]).map(|at| around(start + at as u64)));
            }
        }
        stretches.sort_by_key(|stretch| stretch.start);
        stretches.dedup_by(|next, last| {
            let is_close = next.start <= last.end + MAX_GAP;
            last.end = if is_close { last.end.max(next.end) } else { last.end };
            is_close
        });
        self.stretches = stretches.into();
        if chunk.summary.continues {
            let record = &self.text.record(start).range;
            self.hits.note_length(record);
        }
        Ok(())
    }

    /// Searches the stretches that no later chunk can bear on, and frees the text that is done with.
    pub(crate) fn advance(&mut self) -> io::Result<()> {
        let Search { reach, context, flank, .. } = *self.search;
        let limit = self.text.len().saturating_sub(MAX_STRETCH + 2 * reach + flank);
        self.search_before(limit)?;
        self.report_before(limit.saturating_sub(reach + context))?;
        self.text.forget_before(self.decided.saturating_sub(flank));
        Ok(())
    }

    pub(crate) fn finish(mut self, pass_early: &'a PassEarly) -> io::Result<Hits> {
        self.pass_early = Some(pass_early);
        self.search_before(u64::MAX)?;
        self.report_before(u64::MAX)?;
        Ok(self.hits)
    }

    /// Searches the stretches, and the parts of stretches, that start before `limit`.
    fn search_before(&mut self, limit: u64) -> io::Result<()> {
        let mut kept = self.matches.len();
        while let Some(next) = self.stretches.front_mut().filter(|next| next.start < limit) {
            let stretch = next.start..next.end.min(next.start + MAX_STRETCH);
            if stretch.end == next.end {
                self.stretches.pop_front();
            } else {
                next.start = stretch.end - self.search.screen.window() as u64;
            }
            for record in self.text.records(stretch.clone()) {
                let place = (within(stretch.clone(), &record.range), &record.range);
                match &self.search.finder {
                    Finder::Gapped(gapped) => {
                        gapped.search(&self.text, place, &mut self.aligned, &mut self.matches)
                    }
                    Finder::Probes(probes) => probes.search(&self.text, place, &mut self.matches),
                }
            }
            if self.matches.len() > 2 * kept + MATCHES_BETWEEN_REPORTS {
                self.report_before(stretch.start.saturating_sub(self.search.reach + self.search.context))?;
                kept = self.matches.len();
            }
        }
        Ok(())
    }

    /// Decides about the matches that start before `limit`.
    fn report_before(&mut self, limit: u64) -> io::Result<()> {
        let (mut matches, limit) = (std::mem::take(&mut self.matches), limit.max(self.decided));
        matches.sort_unstable();
        matches.dedup();
        let count_before = |position: u64| matches.partition_point(|found| found.start < position);
        let due = count_before(self.decided)..count_before(limit);
        if let Method::Pcr { max_length, .. } = self.search.method {
            let mut next = due.start;
            for starting in matches[due].chunk_by(|a, b| a.start == b.start) {
                let start = starting[0].start;
                let end = self.text.record(start).range.end.min(start + u64::from(max_length));
                next += starting.len();
                products(starting, &matches[next..], end)
                    .into_iter()
                    .try_for_each(|found| self.report(found))?;
            }
        } else if self.search.only_best {
            best(&matches, due).try_for_each(|found| self.report(found))?;
        } else {
            matches[due].iter().try_for_each(|&found| self.report(found))?;
        }
        let context = if self.search.only_best { self.search.context } else { 0 };
        matches.drain(..count_before(limit.saturating_sub(context)));
        (self.matches, self.decided) = (matches, limit);
        Ok(())
    }

    fn report(&mut self, found: Match) -> io::Result<()> {
        let Match { pattern_start, pattern_end, pattern_len: query_len, matches, mismatches, gaps, .. } =
            found;
        let (record, is_reverse, mut sequence) =
            (self.text.record(found.start), found.pattern % 2 == 1, Vec::new());
        if self.search.wants_sequence {
            let range = found.start.saturating_sub(self.search.flank)..found.end + self.search.flank;
            self.text.read(within(range, &record.range), &mut sequence);
            if is_reverse {
                reverse_complement(&mut sequence);
            }
        }
        let hit = Hit {
            query: found.query(),
            record: record.name.clone(),
            record_len: record.range.end - record.range.start,
            start: found.start - record.range.start,
            end: found.end - record.range.start,
            is_reverse,
            query_start: if is_reverse { query_len - pattern_end } else { pattern_start },
            query_end: if is_reverse { query_len - pattern_start } else { pattern_end },
            query_len,
            matches,
            mismatches,
            gaps,
            sequence,
        };
        let is_full = self.hits.push(&hit, record.range.start, self.backlog)?;
        self.pass_early.filter(|_| is_full).map_or(Ok(()), |pass_early| pass_early(&mut self.hits))
    }
}
