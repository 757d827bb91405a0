//! Which bytes of a piece's text are which residues, found from its layout alone.

use std::ops::Range;

use super::{Surface, lay_out};
use crate::layout::{MAX_OVERRUN, Sink};
use crate::stream::Streams;
use crate::{Encoding, Format, Records, Stream, Summary};

/// A map has at most this many segments, or one for each so many bytes of text. Past that the text itself is no larger.
const FEW_SEGMENTS: usize = 256;
const BYTES_PER_SEGMENT: usize = 64;

/// Lines of `width` residues, with `tail` after each. Other text is one line with no residues.
#[doc(hidden)]
pub struct Segment {
    start: usize,
    first_residue: usize,
    pub lines: usize,
    pub width: usize,
    pub tail: Vec<u8>,
}

impl Segment {
    fn stride(&self) -> usize {
        self.width + self.tail.len()
    }

    fn end(&self) -> usize {
        self.start + self.lines * self.stride()
    }

    /// The residues of the piece before one of its bytes, or before its end.
    fn residues_before(&self, at: usize) -> usize {
        let (line, column) = ((at - self.start) / self.stride(), (at - self.start) % self.stride());
        self.first_residue + line * self.width + column.min(self.width)
    }
}

/// The text of a piece of FASTA, but for its residues.
pub struct TextMap {
    segments: Vec<Segment>,
    len: usize,
}

impl TextMap {
    /// Gives `None` for any other piece, one whose lines are too irregular, and one that is damaged.
    pub fn new(summary: &Summary, streams: &[Stream]) -> Option<Self> {
        (matches!(summary.format, Format::Fasta | Format::Protein) && summary.encoding == Encoding::Bytes)
            .then_some(())?;
        let map = Self { segments: Vec::new(), len: summary.input_bytes as usize };
        let map = lay_out(summary, &Records::new(summary, streams).ok()?, &Streams::new(streams).ok()?, map)?;
        (map.segments.last()?.end() >= map.len).then_some(map)
    }

    /// All its segments. The last may go on past the end of the text, by a line end.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    fn within(&self, range: &Range<usize>) -> &[Segment] {
        let rest = &self.segments[self.segments.partition_point(|segment| segment.end() <= range.start)..];
        &rest[..rest.partition_point(|segment| segment.start < range.end)]
    }

    /// The residues that a range of the text has.
    pub fn residues_for(&self, range: Range<usize>) -> Range<u64> {
        let (Some(first), Some(last)) = (self.within(&range).first(), self.within(&range).last()) else {
            return 0..0;
        };
        first.residues_before(range.start) as u64..last.residues_before(range.end.min(last.end())) as u64
    }

    /// Appends a range of the text, given the residues that [`residues_for`](Self::residues_for) names.
    pub fn write(&self, range: Range<usize>, mut residues: &[u8], out: &mut Vec<u8>) {
        for segment in self.within(&range) {
            let (mut at, end) = (range.start.max(segment.start), range.end.min(segment.end()));
            while at < end {
                let column = (at - segment.start) % segment.stride();
                let part = match column.checked_sub(segment.width) {
                    Some(in_tail) => &segment.tail[in_tail..segment.tail.len().min(in_tail + end - at)],
                    None => residues
                        .split_off(..(segment.width - column).min(end - at))
                        .expect("the residues are those named"),
                };
                out.extend_from_slice(part);
                at += part.len();
            }
        }
    }

    /// The bytes that it takes in memory.
    pub fn heap_bytes(&self) -> usize {
        self.segments.iter().map(|segment| size_of::<Segment>() + segment.tail.capacity()).sum()
    }

    fn push(&mut self, lines: usize, width: usize, tail: &[u8]) {
        let (start, first_residue) =
            self.segments.last().map_or((0, 0), |last| (last.end(), last.residues_before(last.end())));
        if lines * (width + tail.len()) > 0 {
            self.segments.push(Segment { start, first_residue, lines, width, tail: tail.into() });
        }
    }
}

impl Sink for TextMap {
    fn run(&mut self, residues: u32) {
        self.push(1, residues as usize, &[]);
    }

    fn text(&mut self, text: &[u8]) {
        match self.segments.last_mut() {
            Some(last) if last.lines == 1 => last.tail.extend_from_slice(text),
            _ => self.push(1, 0, text),
        }
    }
}

impl Surface for TextMap {
    fn begin(&mut self, qualities: Option<u32>) -> Option<()> {
        qualities.is_none().then_some(())
    }

    fn full_lines(&mut self, most: u32, width: u32, ending: &[u8]) -> u32 {
        self.push((most / width) as usize, width as usize, ending);
        most / width * width
    }

    fn pass_on(&mut self) -> Option<()> {
        let fits = self.segments.last().is_none_or(|last| last.end() <= self.len + MAX_OVERRUN);
        (fits && self.segments.len() <= FEW_SEGMENTS.max(self.len / BYTES_PER_SEGMENT)).then_some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Splitter, join};

    #[test]
    fn every_range_is_that_of_the_joined_text() {
        let file = b"title\n>a 1\r\nACG\r\nTAC\r\nGTA\r\nG\r\n\n>b\n>c\nACGTACGT\n 1 AC GT\nAAAA\nCCCC\nGGGG";
        for piece in
            [3, 7, 100].into_iter().flat_map(|bases| Splitter::new(&file[..], bases)).map(Result::unwrap)
        {
            let (map, mut text, mut residues) =
                (TextMap::new(&piece.summary, &piece.streams).unwrap(), Vec::new(), Vec::new());
            join(&piece, &mut text).unwrap();
            let symbols = crate::Residues::new(&piece.summary, &piece.streams).unwrap();
            symbols.text(0..piece.summary.residues, &piece.bases, &mut residues).unwrap();
            for range in (0..=text.len()).flat_map(|end| (0..end).map(move |start| start..end)) {
                let (needed, mut out) = (map.residues_for(range.clone()), Vec::new());
                map.write(range.clone(), &residues[needed.start as usize..needed.end as usize], &mut out);
                assert_eq!(out, text[range]);
            }
        }
    }
}
