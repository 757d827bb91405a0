//! The layout stream: a little program that sets residues and headers out as the file had them.
//!
//! Each line is predicted to have the [`Shape`] of the one before, and each record to have the operations
//! of the one before, so a regular file takes a few bytes however odd its form.

mod shape;
mod write;

pub(crate) use self::shape::{Shape, Sink};
pub(crate) use self::write::LayoutWriter;
use crate::varint;

/// The line ends that can follow a header, by number.
pub(crate) const ENDINGS: [&[u8]; 4] = [b"\n", b"\r\n", b"\r", b""];

/// In place of the number of a line end: the header is not written, since the text that follows has its name.
pub(crate) const UNWRITTEN: u32 = 4;

/// The most bytes that a piece's layout may give past its end, as the line end that its last line lacks.
pub(crate) const MAX_OVERRUN: usize = 64;

/// An operation, stored as one varint: its value times eight, plus this.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Op {
    /// That many lines in the current shape; 0 for all that the record has left.
    Lines,
    /// That many literal bytes, which follow.
    Text,
    /// Sets the width of a shape that is one run and a tail; 0 for no limit.
    Width,
    /// Sets the shape to that many parts, which follow.
    Shape,
    /// Ends the record, and starts the next with its header and that one of [`ENDINGS`], or with neither.
    Header,
    /// Does everything since the start of the last header that many times more.
    Repeat,
    /// Makes lines of qualities: one fewer than the value, or as many as the record has residues if it is 0.
    Qualities,
    /// The record's header once more, as FASTQ may have after its `+`.
    Echo,
}

impl Op {
    fn write(self, value: u64, out: &mut Vec<u8>) {
        varint::write(out, value << 3 | self as u64);
    }

    pub(crate) fn read(input: &mut &[u8]) -> Option<(Self, u32)> {
        use Op::*;
        let number = varint::read(input)?;
        let op = [Lines, Text, Width, Shape, Header, Repeat, Qualities, Echo][number as usize & 7];
        Some((op, u32::try_from(number >> 3).ok()?))
    }
}
