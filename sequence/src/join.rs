//! Turns a piece back into its bytes, by running its layout.

use xxhash_rust::xxh3::xxh3_64;

use crate::layout::{ENDINGS, MAX_OVERRUN, Op, Shape, Sink};
use crate::stream::Streams;
use crate::{
    Bases, Encoding, Error, Format, Piece, Records, Residues, Result, Stream, StreamKind, Summary, utf16,
};

/// How many residues are unpacked at a time: few enough to stay in the first-level cache.
const STAGE: usize = 16 << 10;

/// The most bytes of layout that are run for each byte of text. Without a limit, a repeat of
/// operations that write nothing could take quadratic time.
const MAX_LAYOUT_PER_BYTE: usize = 32;

/// Appends the bytes of `piece` to `out`, or leaves `out` as it was if any length or the checksum is wrong.
pub fn join(piece: &Piece, out: &mut Vec<u8>) -> Result<()> {
    join_parts(&piece.summary, &piece.bases, &piece.streams, out)
}

/// Does [`join`] for a piece whose parts are held apart.
pub fn join_parts(summary: &Summary, bases: &Bases, streams: &[Stream], out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    write_bytes(summary, bases, streams, out).inspect_err(|_| out.truncate(start))
}

fn write_bytes(summary: &Summary, bases: &Bases, streams: &[Stream], out: &mut Vec<u8>) -> Result<()> {
    summary.check()?;
    let (start, len) = (out.len(), summary.input_bytes as usize);
    out.try_reserve(len + 2 * MAX_OVERRUN).map_err(|error| Error::Io(error.into()))?;
    if summary.encoding == Encoding::Bytes {
        write_text(summary, bases, streams, out)?;
    } else {
        let mut text = Vec::new();
        write_text(summary, bases, streams, &mut text)?;
        utf16::widen(&text, summary.encoding, out).ok_or(Error::Damaged("its text is not Unicode"))?;
    }
    out.truncate(start + len);
    if out.len() < start + len || xxh3_64(&out[start..]) != summary.checksum {
        return Err(Error::Damaged("its bytes do not match their checksum"));
    }
    Ok(())
}

fn write_text(summary: &Summary, bases: &Bases, streams: &[Stream], out: &mut Vec<u8>) -> Result<()> {
    let (records, residues) = (Records::new(summary, streams)?, Residues::new(summary, streams)?);
    let (streams, len) = (Streams::new(streams)?, summary.residues as usize);
    if residues.bases_before(len) != bases.len() {
        return Err(Error::Damaged("the number of bases is wrong"));
    }
    if summary.format == Format::Opaque {
        out.extend_from_slice(streams.get(StreamKind::Opaque));
        return Ok(());
    }
    let most_text = summary.most_text() + MAX_OVERRUN;
    let joiner = Joiner {
        records: &records,
        marker: if summary.format == Format::Fastq { b'@' } else { b'>' },
        next_record: 0,
        record: (&[], records.lead()),
        position: 0,
        left: records.lead(),
        shape: Shape::default(),
        fuel: most_text.saturating_mul(MAX_LAYOUT_PER_BYTE),
        limit: out.len() + most_text,
        page: Page {
            out,
            feed: Feed { residues: &residues, bases, unpacked: 0, len, stage: Vec::new(), at: 0 },
            qualities: streams.get(StreamKind::Qualities),
            in_qualities: false,
        },
    };
    joiner.run(streams.get(StreamKind::Layout)).ok_or(Error::Damaged("its layout does not fit its records"))
}

/// The state of a layout as it runs. Its methods give `None` for a layout that is damaged.
struct Joiner<'a> {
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
    /// The length that the output may not pass.
    limit: usize,
    page: Page<'a>,
}

impl Joiner<'_> {
    fn run(mut self, mut layout: &[u8]) -> Option<()> {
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
                self.page.out.push(self.marker);
                self.page.text(self.record.0);
                self.page.text(ENDINGS.get(value as usize)?);
                (self.position, self.left, self.page.in_qualities) = (0, self.record.1, false);
            }
            Op::Qualities => {
                self.lines(0)?;
                let count = value.checked_sub(1).unwrap_or(self.record.1);
                self.page.qualities.get(..count as usize)?;
                (self.position, self.left, self.page.in_qualities) = (0, count, true);
            }
            Op::Echo => self.page.text(self.record.0),
            Op::Repeat => return None,
        }
        (self.page.out.len() <= self.limit).then_some(())
    }

    /// Writes `count` lines, or all that are left if it is 0.
    fn lines(&mut self, count: u32) -> Option<()> {
        let (width, ending) = (self.shape.width(), self.shape.plain_ending());
        let wanted = if count == 0 { self.left } else { self.left.min(count.saturating_mul(width)) };
        let end = self.position + wanted;
        self.left -= wanted;
        while self.position < end {
            if let Some(ending) = ending.filter(|_| !self.page.in_qualities) {
                self.position += self.page.staged_lines(end - self.position, width, ending);
            }
            let residues = width.min(end - self.position);
            if residues > 0 {
                self.shape.render(self.position, residues, &mut self.page);
                self.position += residues;
            }
            if self.page.out.len() > self.limit {
                return None;
            }
        }
        Some(())
    }
}

/// The output, and what its runs are filled from.
struct Page<'a> {
    out: &'a mut Vec<u8>,
    feed: Feed<'a>,
    qualities: &'a [u8],
    in_qualities: bool,
}

impl Page<'_> {
    /// The fast path: writes the full lines among the next `most` residues that are unpacked already, and
    /// says how many residues they held.
    fn staged_lines(&mut self, most: u32, width: u32, ending: &[u8]) -> u32 {
        // A long ending could take the output far past its limit between two checks.
        if ending.len() > MAX_OVERRUN || most < width {
            return 0;
        }
        let (staged, width) = (&self.feed.stage[self.feed.at..], width as usize);
        let len = staged.len().min(most as usize) / width * width;
        for line in staged[..len].chunks_exact(width) {
            self.out.extend_from_slice(line);
            match *ending {
                [byte] => self.out.push(byte),
                _ => self.out.extend_from_slice(ending),
            }
        }
        self.feed.at += len;
        len as u32
    }
}

impl Sink for Page<'_> {
    fn run(&mut self, residues: u32) {
        if self.in_qualities {
            let (run, rest) = self.qualities.split_at(residues as usize);
            self.out.extend_from_slice(run);
            self.qualities = rest;
        } else {
            self.feed.copy(residues as usize, self.out);
        }
    }

    fn text(&mut self, text: &[u8]) {
        self.out.extend_from_slice(text);
    }
}

/// The piece's residues in order, unpacked a stage at a time.
struct Feed<'a> {
    residues: &'a Residues,
    bases: &'a Bases,
    unpacked: usize,
    len: usize,
    stage: Vec<u8>,
    at: usize,
}

impl Feed<'_> {
    /// The records' lengths add up to `len`, so no more is asked for than there is.
    fn copy(&mut self, mut count: usize, out: &mut Vec<u8>) {
        while count > self.stage.len() - self.at {
            out.extend_from_slice(&self.stage[self.at..]);
            count -= self.stage.len() - self.at;
            let range = self.unpacked..self.len.min(self.unpacked + STAGE);
            (self.at, self.unpacked) = (0, range.end);
            self.stage.clear();
            let base = self.residues.bases_before(range.start);
            self.residues.write_text(range, self.bases, base, &mut self.stage);
        }
        out.extend_from_slice(&self.stage[self.at..][..count]);
        self.at += count;
    }
}
