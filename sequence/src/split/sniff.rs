//! Guesses what a file is from its start. A wrong guess costs room, and never a byte.

use super::annotated;
use super::line::{TextLine, is_residue, starts_comment};
use crate::Format;
use crate::container::Container;

/// How many bytes of sequence lines a guess rests on. Most files are settled by far fewer.
const SAMPLE: usize = 4 << 10;
/// Up to this many bases above the first header are a title, such as "CAT", and not a record with no name.
const LONGEST_TITLE_OF_BASES: usize = 32;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Counts of the bytes on the lines that would hold residues.
#[derive(Default)]
struct Census {
    nucleotides: usize,
    other_letters: usize,
    upper_case: usize,
    gaps: usize,
    digits: usize,
    /// All else but white space.
    strange: usize,
}

impl Census {
    fn of(text: &[u8], most: usize) -> Self {
        let mut census = Self::default();
        let is_sequence =
            |line: &&[u8]| line.first().is_some_and(|&byte| byte != b'>' && !starts_comment(byte));
        let (mut counts, mut left) = ([[0usize; 256]; 2], most);
        for line in TextLine::all(text).map(|line| line.content).filter(is_sequence) {
            let line = &line[..line.len().min(left)];
            // Two tables, so that a count need not wait for the one before.
            line.iter().enumerate().for_each(|(at, &byte)| counts[at % 2][usize::from(byte)] += 1);
            left -= line.len();
            if left == 0 {
                break;
            }
        }
        for (byte, count) in (0..=u8::MAX)
            .zip(counts[0].iter().zip(&counts[1]).map(|(even, odd)| even + odd))
            .filter(|&(_, count)| count > 0)
        {
            census.upper_case += if byte.is_ascii_uppercase() { count } else { 0 };
            match byte.to_ascii_uppercase() {
                // Some tools mask with X.
                b'A' | b'C' | b'G' | b'T' | b'U' | b'N' | b'X' => census.nucleotides += count,
                b'A'..=b'Z' => census.other_letters += count,
                b'0'..=b'9' => census.digits += count,
                b' ' | b'\t' => {}
                _ if is_residue(byte) => census.gaps += count,
                _ => census.strange += count,
            }
        }
        census
    }

    fn letters(&self) -> usize {
        self.nucleotides + self.other_letters
    }

    fn is_nucleotides(&self) -> bool {
        self.nucleotides > 8 * (self.other_letters + self.strange) && self.nucleotides > self.digits
    }

    fn is_sequence(&self) -> bool {
        self.is_nucleotides() || self.upper_case > 4 * (self.letters() - self.upper_case + self.strange)
    }

    /// About 70% of a protein's letters are not those of nucleotides.
    fn is_protein(&self) -> bool {
        self.other_letters > self.nucleotides / 2
    }
}

/// What a file is, by its start.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Start {
    /// With the bytes before its first record. FASTA stands for proteins too, which are told apart piece by piece.
    Records(Format, usize),
    /// Likewise for GenBank or EMBL, which say what they hold.
    Entries(Format, usize),
    /// GFF, which FASTA may follow.
    Annotation,
    Container,
    Other,
}

pub(super) fn start(text: &[u8]) -> Start {
    if Container::detect(text).is_some() {
        return Start::Container;
    }
    let body = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
    if annotated::is_gff(body) {
        return Start::Annotation;
    }
    let (start, title) = match (annotated::first_entry(body), records(text, body)) {
        (Some((entry, before)), _) => {
            let title = text.len() - body.len() + before;
            (Start::Entries(if entry.is_protein { Format::Protein } else { Format::Fasta }, title), title)
        }
        (None, (Format::Opaque, _)) => return Start::Other,
        (None, (format, title)) => (Start::Records(format, title), title),
    };
    // Other programs' containers, such as cpio and ar, have their members' text after a header of their own.
    if text[..title].contains(&0) || text.starts_with(b"!<arch>\n") || is_cpio(text) {
        Start::Other
    } else {
        start
    }
}

fn is_cpio(text: &[u8]) -> bool {
    text.starts_with(b"07070") && text[..text.len().min(512)].contains(&0)
}

fn records(text: &[u8], body: &[u8]) -> (Format, usize) {
    let place = |rest: &[u8]| text.len() - rest.len();
    let first = body.trim_ascii_start();
    if first.starts_with(b">") {
        let census = Census::of(first, SAMPLE);
        let is_binary = census.strange > SAMPLE / 16 && census.strange > census.letters() + census.gaps;
        return if is_binary { (Format::Opaque, 0) } else { (Format::Fasta, place(first)) };
    }
    if is_fastq(first) {
        return (Format::Fastq, place(first));
    }
    let starts_record = |line: &TextLine| matches!(line.content.first(), Some(b'>' | b'@'));
    let (above, below) = body
        .split_at(TextLine::all(body).take_while(|line| !starts_record(line)).map(|line| line.len()).sum());
    let census = Census::of(above, SAMPLE);
    if census.is_nucleotides() && (below.is_empty() || census.nucleotides > LONGEST_TITLE_OF_BASES) {
        (Format::Fasta, place(body))
    } else if below.starts_with(b">") && Census::of(below, SAMPLE).is_sequence() {
        (Format::Fasta, place(below))
    } else if is_fastq(below) {
        (Format::Fastq, place(below))
    } else {
        (Format::Opaque, 0)
    }
}

/// Whether the FASTA lines in `text` are mostly protein.
pub(super) fn is_protein(text: &[u8]) -> bool {
    // Bases that are taken for protein miss the search for repeats, so that verdict gets a second look.
    Census::of(text, SAMPLE).is_protein() && Census::of(text, usize::MAX).is_protein()
}

fn is_fastq(text: &[u8]) -> bool {
    let mut lines = TextLine::all(text).map(|line| line.content);
    if !lines.next().is_some_and(|header| header.starts_with(b"@")) {
        return false;
    }
    match lines.find(|line| !line.trim_ascii().iter().all(|&byte| is_residue(byte))) {
        Some(line) => line.starts_with(b"+"),
        // The first read may reach out of sight.
        None => Census::of(&text[TextLine::first(text).len()..], SAMPLE).is_nucleotides(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_are_known_by_their_start() {
        for (text, expected) in [
            ("\u{feff}\n>a\nMKV\n", (Format::Fasta, 4)),
            ("Exported\n\n>a\nacgt\n", (Format::Fasta, 10)),
            ("CAT\n>a\nACGT\n", (Format::Fasta, 4)),
            ("acgtnacgt", (Format::Fasta, 0)),
            ("@r\nACGT\n+\nIIII\n", (Format::Fastq, 0)),
            ("# run 1\n@r\n\n+\n\n", (Format::Fastq, 8)),
            ("@HD\tVN:1.6\n@SQ\tSN:chr1\n", (Format::Opaque, 0)),
            ("You wrote:\n> hello\nand I agree.\n", (Format::Opaque, 0)),
            ("name\0\0\n>a\nACGT\n", (Format::Opaque, 0)),
            ("0110100110010110", (Format::Opaque, 0)),
        ] {
            let expected = if expected.0 == Format::Opaque {
                Start::Other
            } else {
                Start::Records(expected.0, expected.1)
            };
            assert_eq!(start(text.as_bytes()), expected, "{text:?}");
        }
    }
}
