//! Regions as FASTA or as bare residues.

use std::io::{self, Write};
use std::num::NonZero;
use std::ops::Range;

use histone_sequence::region;
use histone_storage::printable;

use crate::{Archive, Error, ErrorKind, Options, Result};

/// A stretch of a record. It is checked when it is looked up.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region(pub(crate) region::Region);

impl Region {
    /// `name`, `name:from` or `name:from-to`, counted from 1 with both ends included, as samtools takes them. The
    /// name may be in braces, and `@sample` may follow it.
    pub fn new(text: impl AsRef<[u8]>) -> Self {
        Self(region::Region::new(text))
    }

    /// A `range` of the record `name`, which `@sample` may follow, counted from 0.
    pub fn interval(name: impl AsRef<[u8]>, range: Range<u64>) -> Self {
        Self(region::Region::Interval { name: name.as_ref().into(), range })
    }

    /// Reads the first three columns of a line of BED. Blank lines, comments and headers have no region.
    pub fn from_bed(line: &[u8]) -> Result<Option<Self>> {
        let region =
            region::Region::from_bed(line).map_err(|why| Error::new(ErrorKind::InvalidInput, why))?;
        Ok(region.map(Self))
    }
}

/// Where regions are sought, and how they are written.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Query {
    /// The sample of the regions that name none. Without it, each record must be in just one sample.
    pub sample: Option<Vec<u8>>,
    /// Whether to give the other strand, and end each header with `/rc`.
    pub reverse_complement: bool,
    /// The residues in a line. The default is 60.
    pub width: NonZero<usize>,
    /// Whether control characters in headers are escaped, as they should be on a terminal.
    pub escape_names: bool,
}

impl Default for Query {
    fn default() -> Self {
        Self {
            sample: None,
            reverse_complement: false,
            width: const { NonZero::new(60).unwrap() },
            escape_names: false,
        }
    }
}

/// What a backend gives for each region: its start, then its residues in any number of parts.
pub(crate) enum Found<'a> {
    Start { label: &'a [u8], warning: Option<&'a str> },
    Residues(&'a [u8]),
}

pub(crate) type EachFound<'a> = dyn FnMut(Found) -> Result<()> + 'a;

impl Archive {
    /// The residues of a region such as `chr1:1,001-2,000` or `chr1@isolate7:1001-2000`, counted from 1 with
    /// both ends included. A region that runs past the end of its record is cut there.
    pub fn region(&self, region: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        self.collect(Region::new(region), &Query::default())
    }

    /// The residues in `range` of a sample's record, counted from 0. The range is cut at the record's end.
    pub fn residues(
        &self,
        sample: impl AsRef<[u8]>,
        record: impl AsRef<[u8]>,
        range: Range<u64>,
    ) -> Result<Vec<u8>> {
        let query = Query { sample: Some(sample.as_ref().into()), ..Query::default() };
        self.collect(Region::interval(record, range), &query)
    }

    /// Writes `regions` to `out` as `samtools faidx` does, and stops at the first that is not found.
    ///
    /// What it decodes is kept for later calls, within [`Options::memory`].
    pub fn get(&self, regions: &[Region], query: &Query, out: impl Write, options: &Options) -> Result<()> {
        if let Some(reader) = self.backend.reader() {
            // Tables take half as much again, and the rest is for the chunks being decoded.
            let memory = options.memory.unwrap_or(DEFAULT_MEMORY);
            reader.set_cache_bytes(usize::try_from(memory / 5 * 2).unwrap_or(usize::MAX));
        }
        let mut fasta = Fasta { out, width: query.width.get(), column: 0, lines: Vec::new() };
        let found = self.backend.regions(regions, query, &mut |found| {
            let written = match found {
                Found::Start { label, warning } => {
                    warning.inspect(|warning| options.warn(warning));
                    let escaped = query.escape_names.then(|| printable(label));
                    let label = escaped.as_ref().map_or(label, String::as_bytes);
                    fasta.header(label, if query.reverse_complement { b"/rc\n" } else { b"\n" })
                }
                Found::Residues(residues) => fasta.residues(residues),
            };
            written.map_err(Error::output)
        });
        found.and(fasta.end_line().and_then(|()| fasta.out.flush()).map_err(Error::output))
    }

    fn collect(&self, region: Region, query: &Query) -> Result<Vec<u8>> {
        let mut all = Vec::new();
        self.backend.regions(&[region], query, &mut |found| {
            if let Found::Residues(residues) = found {
                all.extend_from_slice(residues);
            }
            Ok(())
        })?;
        Ok(all)
    }
}

/// That of two threads. Asking for the true number would start them, which a short read does not need.
const DEFAULT_MEMORY: u64 = 560 << 20;

/// Writes records in lines of one width.
struct Fasta<W> {
    out: W,
    width: usize,
    column: usize,
    lines: Vec<u8>,
}

impl<W: Write> Fasta<W> {
    fn header(&mut self, label: &[u8], end: &[u8]) -> io::Result<()> {
        self.end_line()?;
        self.out.write_all(&[b">", label, end].concat())
    }

    fn residues(&mut self, mut residues: &[u8]) -> io::Result<()> {
        self.lines.clear();
        while let Some(line) = residues.split_off(..self.width - self.column) {
            self.lines.extend_from_slice(line);
            self.lines.push(b'\n');
            self.column = 0;
        }
        self.lines.extend_from_slice(residues);
        self.column += residues.len();
        self.out.write_all(&self.lines)
    }

    fn end_line(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.column) > 0 { self.out.write_all(b"\n") } else { Ok(()) }
    }
}
