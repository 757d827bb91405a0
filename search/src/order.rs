//! Passes on the samples' hits in the order of the samples, though they are searched side by side.
//!
//! Hits that must wait go to a [`Backlog`], which is a temporary file once it is large.

use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use histone_reader::Sample;
use histone_sequence::varint;
use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use crate::hit::{Finding, Hit};
use crate::outcome::Formats;

type Each<'a> = dyn FnMut(Finding) -> io::Result<()> + 'a;

/// A sample's hits go to the backlog in blocks of about this size.
const BLOCK_BYTES: usize = 256 << 10;

const BACKLOG_MEMORY: usize = 16 << 20;

/// The blocks of hits that wait for an earlier sample.
pub(crate) struct Backlog(Mutex<BacklogState>);

struct BacklogState {
    file: SpooledTempFile,
    len: u64,
    /// How many blocks have yet to be taken. When none has, the space is used again.
    blocks: usize,
}

impl Backlog {
    pub(crate) fn new(folder: &Path) -> Self {
        Self(BacklogState { file: SpooledTempFile::new_in(BACKLOG_MEMORY, folder), len: 0, blocks: 0 }.into())
    }

    fn put(&self, block: &[u8]) -> io::Result<Range<u64>> {
        let BacklogState { file, len, blocks } = &mut *self.0.lock();
        let start = file.seek(SeekFrom::Start(*len))?;
        file.write_all(block)?;
        (*len, *blocks) = (start + block.len() as u64, *blocks + 1);
        Ok(start..*len)
    }

    fn take(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let BacklogState { file, len, blocks } = &mut *self.0.lock();
        let mut block = vec![0; (range.end - range.start) as usize];
        file.seek(SeekFrom::Start(range.start))?;
        file.read_exact(&mut block)?;
        *blocks -= 1;
        *len = if *blocks == 0 { 0 } else { *len };
        Ok(block)
    }
}

/// The hits of one sample.
#[derive(Default)]
pub(crate) struct Hits {
    /// Where its full blocks are in the [`Backlog`].
    backlogged: Vec<Range<u64>>,
    /// The hits since the last block, as bytes. Before each is the position in the sample at which its record starts.
    latest: Vec<u8>,
    /// The lengths of the records that span chunks, by their starts. They are not known until after some of their hits.
    lengths: BTreeMap<u64, u64>,
    pub(crate) formats: Formats,
    /// Whether the sample's name has been passed on.
    is_named: bool,
}

impl Hits {
    /// Returns whether that filled a block.
    pub(crate) fn push(&mut self, hit: &Hit, record_start: u64, backlog: &Backlog) -> io::Result<bool> {
        varint::write(&mut self.latest, record_start);
        hit.write(&mut self.latest);
        if self.latest.len() < BLOCK_BYTES { Ok(false) } else { self.move_to_backlog(backlog).map(|()| true) }
    }

    pub(crate) fn note_length(&mut self, record: &Range<u64>) {
        self.lengths.insert(record.start, record.end - record.start);
    }

    fn move_to_backlog(&mut self, backlog: &Backlog) -> io::Result<()> {
        if !self.latest.is_empty() {
            self.backlogged.push(backlog.put(&std::mem::take(&mut self.latest))?);
        }
        Ok(())
    }

    /// Passes on the hits so far, after the sample's name if they are its first.
    fn pass_on(&mut self, sample: &[u8], backlog: &Backlog, each: &mut Each) -> io::Result<()> {
        if !std::mem::replace(&mut self.is_named, true) {
            each(Finding::Sample(sample))?;
        }
        let (mut hit, latest) = (Hit::default(), std::mem::take(&mut self.latest));
        for block in self.backlogged.drain(..).map(|range| backlog.take(range)).chain([Ok(latest)]) {
            let mut rest = &block?[..];
            while let Some(record_start) = varint::read(&mut rest) {
                hit.read(&mut rest).ok_or(io::ErrorKind::InvalidData)?;
                hit.record_len = self.lengths.get(&record_start).copied().unwrap_or(hit.record_len);
                each(Finding::Hit(&hit))?;
            }
        }
        Ok(())
    }
}

/// The samples that are finished, but whose turn has not come.
#[derive(Default)]
pub(crate) struct Queue {
    next: usize,
    /// A damaged sample has `None`.
    waiting: BTreeMap<usize, Option<Hits>>,
}

impl Queue {
    /// Passes on the hits so far of the sample with this `number`, if it is its turn. It must be wholly decoded.
    pub(crate) fn pass_early(
        &self,
        (number, hits): (usize, &mut Hits),
        samples: &[Sample],
        backlog: &Backlog,
        each: &mut Each,
    ) -> io::Result<()> {
        if number == self.next { hits.pass_on(&samples[number].name, backlog, each) } else { Ok(()) }
    }

    /// Takes the last hits of the sample with this `number`, and passes on all whose turn has come.
    pub(crate) fn finish(
        &mut self,
        (number, mut hits): (usize, Option<Hits>),
        samples: &[Sample],
        backlog: &Backlog,
        each: &mut Each,
    ) -> io::Result<()> {
        hits.iter_mut().filter(|_| number != self.next).try_for_each(|hits| hits.move_to_backlog(backlog))?;
        self.waiting.insert(number, hits);
        while let Some(hits) = self.waiting.remove(&self.next) {
            hits.map_or(Ok(()), |mut hits| hits.pass_on(&samples[self.next].name, backlog, each))?;
            self.next += 1;
        }
        Ok(())
    }
}
