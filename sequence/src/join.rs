//! Turns a piece back into its bytes, by running its layout.

mod map;
mod page;

pub use self::map::{Segment, TextMap};
use self::page::{Output, Page};
use crate::layout::{ENDINGS, MAX_OVERRUN, Op, Shape, Sink, UNWRITTEN};
use crate::stream::Streams;
use crate::{Bases, Error, Format, Piece, Records, Residues, Result, Stream, StreamKind, Summary};

/// The most bytes of layout that are repeated for each byte of text. Without a limit, a repeat of
/// operations that write nothing could take quadratic time.
const MAX_LAYOUT_PER_BYTE: usize = 32;

/// Appends the bytes of `piece` to `out`, or leaves `out` as it was if any length or the checksum is wrong.
pub fn join(piece: &Piece, out: &mut Vec<u8>) -> Result<()> {
    join_parts(&piece.summary, &piece.bases, &piece.streams, out)
}

/// Does [`join`] for a piece whose parts are held apart.
pub fn join_parts(summary: &Summary, bases: &Bases, streams: &[Stream], out: &mut Vec<u8>) -> Result<()> {
    summary.check()?;
    out.try_reserve(summary.input_bytes as usize).map_err(|error| Error::Io(error.into()))?;
    let start = out.len();
    write(summary, bases, streams, Output::new(summary, Some(out))).inspect_err(|_| out.truncate(start))
}

/// Makes every check that [`join`] makes, without keeping the bytes.
pub fn check(piece: &Piece) -> Result<()> {
    check_parts(&piece.summary, &piece.bases, &piece.streams)
}

/// Does [`check`] for a piece whose parts are held apart.
pub fn check_parts(summary: &Summary, bases: &Bases, streams: &[Stream]) -> Result<()> {
    write(summary, bases, streams, Output::new(summary, None))
}

fn write(summary: &Summary, bases: &Bases, streams: &[Stream], mut output: Output) -> Result<()> {
    let (records, residues) = (Records::new(summary, streams)?, Residues::new(summary, streams)?);
    let streams = Streams::new(streams)?;
    if residues.bases_before(summary.residues as usize) != bases.len() {
        return Err(Error::Damaged("the number of bases is wrong"));
    }
    if summary.format == Format::Opaque {
        output.write(streams.get(StreamKind::Opaque));
        return output.finish();
    }
    let page = Page::new(output, &residues, bases, streams.get(StreamKind::Qualities));
    lay_out(summary, &records, &streams, page)
        .ok_or(Error::Damaged("its layout does not fit its records"))?
        .finish()
}

/// What a layout writes to. Where a method gives `None`, the layout stops.
trait Surface: Sink {
    /// Runs are from now on of residues, or of so many qualities.
    fn begin(&mut self, qualities: Option<u32>) -> Option<()>;

    /// Writes any number of the full lines among the next `most` residues at once, and says how many residues they held.
    fn full_lines(&mut self, most: u32, width: u32, ending: &[u8]) -> u32;

    /// Called after each line.
    fn pass_on(&mut self) -> Option<()>;
}

fn lay_out<S: Surface>(summary: &Summary, records: &Records, streams: &Streams, page: S) -> Option<S> {
    let mut joiner = Joiner {
        records,
        marker: if summary.format == Format::Fastq { b'@' } else { b'>' },
        next_record: 0,
        record: (&[], records.lead()),
        position: 0,
        left: records.lead(),
        shape: Shape::default(),
        fuel: (summary.most_text() + MAX_OVERRUN).saturating_mul(MAX_LAYOUT_PER_BYTE),
        page,
    };
    joiner.run(streams.get(StreamKind::Layout)).map(|()| joiner.page)
}

/// The state of a layout as it runs. Its methods give `None` for a layout that is damaged.
struct Joiner<'a, S> {
    records: &'a Records,
    marker: u8,
    next_record: usize,
    /// The current record's header and length.
    record: (&'a [u8], u32),
    /// How many of its residues, or of its qualities, are written and are left.
    position: u32,
    left: u32,
    shape: Shape,
    fuel: usize,
    page: S,
}

impl<S: Surface> Joiner<'_, S> {
    fn run(&mut self, mut layout: &[u8]) -> Option<()> {
        let mut from_header = None;
        while !layout.is_empty() {
            let before = layout;
            match Op::read(&mut layout)? {
                (Op::Repeat, count) => {
                    let from_header: &[u8] = from_header.take()?;
                    self.repeat(&from_header[..from_header.len() - before.len()], count)?;
                }
                (op, value) => {
                    from_header = if op == Op::Header { Some(before) } else { from_header };
                    self.execute(op, value, &mut layout)?;
                }
            }
        }
        while self.records.get(self.next_record).is_some() {
            self.execute(Op::Header, 0, &mut layout)?;
        }
        self.lines(0)
    }

    fn repeat(&mut self, program: &[u8], count: u32) -> Option<()> {
        self.fuel = self.fuel.checked_sub(program.len().checked_mul(count as usize)?)?;
        for _ in 0..count {
            let mut program = program;
            while let Some((op, value)) = Op::read(&mut program) {
                self.execute(op, value, &mut program)?;
            }
        }
        Some(())
    }

    fn execute(&mut self, op: Op, value: u32, operands: &mut &[u8]) -> Option<()> {
        match op {
            Op::Lines => self.lines(value)?,
            Op::Text => self.page.text(operands.split_off(..value as usize)?),
            Op::Width => self.shape.set_width(value)?,
            Op::Shape => self.shape = Shape::read(value as usize, operands)?,
            Op::Header => {
                self.lines(0)?;
                self.record = self.records.get(self.next_record)?;
                self.next_record += 1;
                if value != UNWRITTEN {
                    self.page.text(&[self.marker]);
                    self.page.text(self.record.0);
                    self.page.text(ENDINGS.get(value as usize)?);
                }
                self.page.begin(None)?;
                (self.position, self.left) = (0, self.record.1);
            }
            Op::Qualities => {
                self.lines(0)?;
                let count = value.checked_sub(1).unwrap_or(self.record.1);
                self.page.begin(Some(count))?;
                (self.position, self.left) = (0, count);
            }
            Op::Echo => self.page.text(self.record.0),
            Op::Repeat => return None,
        }
        self.page.pass_on()
    }

    /// Writes `count` lines, or all that are left if it is 0.
    fn lines(&mut self, count: u32) -> Option<()> {
        let (width, ending) = (self.shape.width(), self.shape.plain_ending());
        let wanted = if count == 0 { self.left } else { self.left.min(count.saturating_mul(width)) };
        let end = self.position + wanted;
        self.left -= wanted;
        while self.position < end {
            if let Some(ending) = ending {
                self.position += self.page.full_lines(end - self.position, width, ending);
            }
            let residues = width.min(end - self.position);
            if residues > 0 {
                self.shape.render(self.position, residues, &mut self.page);
                self.position += residues;
            }
            self.page.pass_on()?;
        }
        Some(())
    }
}
