//! The part of one sample that a search may still need, across the borders of its chunks.
//!
//! Positions count through the residues of the whole sample.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use histone_reader::internal::Decoded;
use histone_sequence::{Bases, Error, Records, Residues, Result};

use crate::window::{is_gap, normalize};

pub(crate) struct Chunk {
    pub(crate) range: Range<u64>,
    pub(crate) bases: Arc<Bases>,
    pub(crate) residues: Residues,
}

pub(crate) struct Record {
    pub(crate) name: Vec<u8>,
    /// The last record may grow with the next chunk.
    pub(crate) range: Range<u64>,
}

#[derive(Default)]
pub(crate) struct SampleText {
    chunks: VecDeque<Chunk>,
    records: VecDeque<Record>,
    len: u64,
}

impl SampleText {
    /// The number of residues that have arrived.
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    pub(crate) fn push(&mut self, Decoded { summary, bases, streams, .. }: &Decoded) -> Result<&Chunk> {
        let (start, residues) = (self.len, Residues::new(summary, streams)?);
        if residues.bases_for(0..summary.residues)?.len() != bases.len() {
            return Err(Error::Damaged("the number of bases is wrong"));
        }
        for record in Records::new(summary, streams)?.iter() {
            let range = start + record.residues.start..start + record.residues.end;
            match self.records.back_mut() {
                Some(last) if record.continues => last.range.end = range.end,
                _ => self.records.push_back(Record { name: record.name.into(), range }),
            }
        }
        self.len += summary.residues;
        self.chunks.push_back(Chunk { range: start..self.len, bases: bases.clone(), residues });
        Ok(self.chunks.back().expect("there is one"))
    }

    /// Frees what lies wholly before `position`.
    pub(crate) fn forget_before(&mut self, position: u64) {
        self.chunks.drain(..self.chunks.partition_point(|chunk| chunk.range.end < position));
        self.records.drain(..self.records.partition_point(|record| record.range.end < position));
    }

    /// The records that have a residue in `range`.
    pub(crate) fn records(&self, range: Range<u64>) -> impl Iterator<Item = &Record> {
        let later =
            self.records.range(self.records.partition_point(|record| record.range.end <= range.start)..);
        later
            .take_while(move |record| record.range.start < range.end)
            .filter(|record| !record.range.is_empty())
    }

    /// The record that has the residue at `position`.
    pub(crate) fn record(&self, position: u64) -> &Record {
        self.records(position..position + 1).next().expect("every residue is in a record")
    }

    /// Sets `out` to the text of `range`, as the file has it.
    pub(crate) fn read(&self, range: Range<u64>, out: &mut Vec<u8>) {
        out.clear();
        let later = self.chunks.range(self.chunks.partition_point(|chunk| chunk.range.end <= range.start)..);
        for Chunk { range: whole, bases, residues } in later.take_while(|chunk| chunk.range.start < range.end)
        {
            let part = range.start.saturating_sub(whole.start)..range.end.min(whole.end) - whole.start;
            let needed = residues.bases_for(part.clone()).expect("the part is in the chunk");
            residues.text(part, &bases.slice(needed), out).expect("the bases were counted");
        }
    }

    /// Sets `out` to the text of `range` in upper case, with N for whatever is not a base.
    pub(crate) fn read_bases(&self, range: Range<u64>, out: &mut Vec<u8>) {
        self.read(range, out);
        normalize(out, b'N');
    }
}

/// A range of a sample as [`SampleText::read_bases`] gives it, but without the gaps that a row of an alignment has.
#[derive(Default)]
pub(crate) struct Degapped {
    pub(crate) bases: Vec<u8>,
    start: u64,
    /// How far from `start` each base lies. It is empty if there is no gap.
    offsets: Vec<u32>,
}

impl Degapped {
    /// Returns whether the range has any gap.
    pub(crate) fn read(&mut self, sample: &SampleText, range: Range<u64>) -> bool {
        self.start = range.start;
        self.offsets.clear();
        sample.read(range, &mut self.bases);
        let has_gaps = self.bases.iter().fold(false, |any, &symbol| any | is_gap(symbol));
        if has_gaps {
            self.offsets
                .extend((0..).zip(&self.bases).filter(|&(_, &symbol)| !is_gap(symbol)).map(|(at, _)| at));
            self.bases.retain(|&symbol| !is_gap(symbol));
        }
        normalize(&mut self.bases, b'N');
        has_gaps
    }

    /// The position in the sample of the base with this index.
    pub(crate) fn position(&self, index: u64) -> u64 {
        self.start + self.offsets.get(index as usize).map_or(index, |&offset| offset.into())
    }

    /// The index of the base at this position.
    pub(crate) fn index(&self, position: u64) -> u32 {
        let offset = (position - self.start) as u32;
        if self.offsets.is_empty() {
            offset
        } else {
            self.offsets.partition_point(|&other| other < offset) as u32
        }
    }
}

/// The part of `range` that lies in `bounds`.
pub(crate) fn within(range: Range<u64>, bounds: &Range<u64>) -> Range<u64> {
    range.start.max(bounds.start)..range.end.min(bounds.end)
}
