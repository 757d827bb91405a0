//! What a search finds.

use std::ops::Range;

use histone_sequence::varint;

/// A search reports each sample that it could read, in order, and then that sample's hits.
#[derive(Clone, Copy)]
pub enum Finding<'a> {
    Sample(&'a [u8]),
    Hit(&'a Hit),
}

/// A place where a query lies, or a product of PCR. Positions count from 0, and an end is not included.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Hit {
    /// An index into the request's queries.
    pub query: u32,
    pub record: Vec<u8>,
    pub record_len: u64,
    pub start: u64,
    pub end: u64,
    pub is_reverse: bool,
    /// The part of the query that is aligned, counted along the query as it was given.
    pub query_start: u32,
    pub query_end: u32,
    /// For PCR, this and the counts below are those of the two primers together.
    pub query_len: u32,
    pub matches: u32,
    pub mismatches: u32,
    /// How many bases, of the query or of the record, face a gap.
    pub gaps: u32,
    /// The record's text in the query's direction, if it was asked for.
    pub sequence: Vec<u8>,
}

impl Hit {
    /// The length of the alignment.
    pub fn columns(&self) -> u64 {
        u64::from(self.matches) + u64::from(self.mismatches) + u64::from(self.gaps)
    }

    /// The percentage of the alignment's columns that match.
    pub fn identity(&self) -> f64 {
        percent(self.matches.into(), self.columns())
    }

    /// The percentage of the query that is aligned.
    pub fn coverage(&self) -> f64 {
        percent(self.query_end.saturating_sub(self.query_start).into(), self.query_len.into())
    }

    /// Appends the form in which a hit waits for its turn.
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let counts = [self.query, self.is_reverse.into(), self.query_start, self.query_end, self.query_len];
        let counts = counts.into_iter().chain([self.matches, self.mismatches, self.gaps]).map(u64::from);
        counts.chain([self.record_len, self.start, self.end]).for_each(|number| varint::write(out, number));
        varint::write_bytes(out, &self.record);
        varint::write_bytes(out, &self.sequence);
    }

    /// Becomes the hit that [`write`](Self::write) put at the start of `input`.
    pub(crate) fn read(&mut self, input: &mut &[u8]) -> Option<()> {
        let mut count = || varint::read(input).map(|number| number as u32);
        (self.query, self.is_reverse) = (count()?, count()? == 1);
        (self.query_start, self.query_end, self.query_len) = (count()?, count()?, count()?);
        (self.matches, self.mismatches, self.gaps) = (count()?, count()?, count()?);
        (self.record_len, self.start, self.end) =
            (varint::read(input)?, varint::read(input)?, varint::read(input)?);
        varint::read_bytes(input)?.clone_into(&mut self.record);
        varint::read_bytes(input)?.clone_into(&mut self.sequence);
        Some(())
    }
}

fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

/// An alignment of a pattern with a sample, before it is known whether it will be reported. Its positions count
/// through all the sample's residues, and along the pattern.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Match {
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// An odd pattern is the reverse complement of the one before it.
    pub(crate) pattern: u32,
    pub(crate) pattern_start: u32,
    pub(crate) pattern_end: u32,
    pub(crate) pattern_len: u32,
    pub(crate) matches: u32,
    pub(crate) mismatches: u32,
    pub(crate) gaps: u32,
}

impl Match {
    pub(crate) fn range(&self) -> Range<u64> {
        self.start..self.end
    }

    /// Whether the two share more than half of the shorter.
    pub(crate) fn is_same_locus(&self, other: &Self) -> bool {
        let shared = self.end.min(other.end).saturating_sub(self.start.max(other.start));
        2 * shared > (self.end - self.start).min(other.end - other.start)
    }

    pub(crate) fn query(&self) -> u32 {
        self.pattern / 2
    }

    pub(crate) fn identity(&self) -> f64 {
        percent(self.matches.into(), (self.matches + self.mismatches + self.gaps).into())
    }

    pub(crate) fn coverage(&self) -> f64 {
        percent((self.pattern_end - self.pattern_start).into(), self.pattern_len.into())
    }
}
