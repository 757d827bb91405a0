//! The qualities of each read of a piece, found without joining it.

use crate::layout::{Op, Shape};
use crate::stream::Streams;
use crate::{Error, Records, Result, Stream, StreamKind, Summary};

/// The qualities of a piece, by record.
pub struct Qualities {
    bytes: Vec<u8>,
    /// Where those before the first header end, and then those of each record.
    ends: Vec<usize>,
}

impl Qualities {
    /// Reads all the `streams` of a piece.
    pub fn new(summary: &Summary, streams: &[Stream]) -> Result<Self> {
        let (records, streams) = (Records::new(summary, streams)?, Streams::new(streams)?);
        let (bytes, mut ends) = (streams.get(StreamKind::Qualities).to_vec(), vec![0]);
        count(streams.get(StreamKind::Layout), &records, &mut ends)
            .filter(|()| ends.last() == Some(&bytes.len()))
            .ok_or(Error::Damaged("its layout does not fit its qualities"))?;
        Ok(Self { bytes, ends })
    }

    /// Those that follow the piece's header `number`, counted from 1. Those of 0 go on from the piece before.
    pub fn of(&self, number: usize) -> &[u8] {
        let start = number.checked_sub(1).map_or(Some(&0), |before| self.ends.get(before));
        start.zip(self.ends.get(number)).map_or(&[], |(&start, &end)| &self.bytes[start..end])
    }

    /// The bytes that it takes in memory.
    pub fn heap_bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.ends[..])
    }
}

fn count(mut layout: &[u8], records: &Records, ends: &mut Vec<usize>) -> Option<()> {
    let record = |ends: &mut Vec<usize>| records.get(ends.len() - 1).map(|_| ends.push(ends[ends.len() - 1]));
    let add = |ends: &mut Vec<usize>, value: u32| {
        let residues =
            ends.len().checked_sub(2).map_or(Some(records.lead()), |index| Some(records.get(index)?.1))?;
        ends.last_mut().map(|end| *end += value.checked_sub(1).unwrap_or(residues) as usize)
    };
    let mut last = None;
    while !layout.is_empty() {
        match Op::read(&mut layout)? {
            (Op::Text, len) => layout = layout.get(len as usize..)?,
            (Op::Shape, parts) => _ = Shape::read(parts as usize, &mut layout)?,
            (Op::Header, _) => last = record(ends).map(|()| None)?,
            (Op::Qualities, value) => last = add(ends, value).map(|()| Some(value))?,
            (Op::Repeat, times) => {
                (0..times).try_for_each(|_| {
                    record(ends).and_then(|()| last.map_or(Some(()), |value| add(ends, value)))
                })?;
            }
            (Op::Lines | Op::Width | Op::Echo, _) => {}
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Splitter;

    #[test]
    fn each_read_has_its_own_wherever_the_pieces_are_cut() {
        let text = b"@a\nACGT\n+\n1234\n@b\nAC\n+\n56\n@c\nAC\n+\n78\n@d\nAC\nG\n+d\nab\nc\n@e\nACG\n+\nxy";
        for chunk_bases in 1..20 {
            let mut reads = vec![Vec::new()];
            for piece in Splitter::new(&text[..], chunk_bases).map(Result::unwrap) {
                let qualities = Qualities::new(&piece.summary, &piece.streams).unwrap();
                reads.last_mut().unwrap().extend_from_slice(qualities.of(0));
                reads
                    .extend((1..=piece.summary.records as usize).map(|number| qualities.of(number).to_vec()));
            }
            assert_eq!(reads.join(&b' '), b" 1234 56 78 abc xy", "{chunk_bases}");
        }
    }
}
