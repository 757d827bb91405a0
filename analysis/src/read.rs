//! Reads any file as records of symbols.

use std::io::{BufRead, BufReader, Read};

use histone_sequence::{Format, Records, Residues, Splitter, Warning};

use crate::Result;
use crate::report::Alphabet;

/// The bytes that settle what a file is.
const HEAD: usize = 128 << 10;
/// The most symbols that are handled at once.
const PART: usize = 1 << 20;
/// The most bytes of a header that are kept where the splitter does not read it.
const LONGEST_HEADER: u64 = 1 << 10;

/// What a file holds, in order.
pub(crate) enum Event<'a> {
    /// A record with this name starts. Bare symbols have no such event.
    Record(&'a [u8]),
    Symbols(&'a [u8]),
}

/// An unpacked file whose alphabet is known.
pub(crate) struct Source<R> {
    pub(crate) alphabet: Alphabet,
    head: Vec<u8>,
    rest: R,
}

impl<R: Read> Source<R> {
    pub(crate) fn new(mut rest: R) -> Result<Self> {
        let mut head = Vec::new();
        rest.by_ref().take(HEAD as u64).read_to_end(&mut head)?;
        let summary = Splitter::new(&head[..], PART).next().transpose()?.unwrap_or_default().summary;
        // Digits are numbering or stray residues, but with next to no letters they are the alphabet.
        let lines = head.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.starts_with(b">"));
        let count = |is_kind: fn(&u8) -> bool| lines.clone().flatten().filter(|byte| is_kind(byte)).count();
        let alphabet = match summary.format {
            Format::Fastq => Alphabet::Nucleotides,
            _ if head.starts_with(b">") && count(u8::is_ascii_digit) > 4 * count(u8::is_ascii_alphabetic) => {
                Alphabet::Symbols
            }
            Format::Fasta => Alphabet::Nucleotides,
            Format::Protein => Alphabet::Protein,
            _ => Alphabet::Symbols,
        };
        Ok(Self { alphabet, head, rest })
    }

    /// Tells `visit` of everything in the file, and gives what was odd about it.
    pub(crate) fn read(self, visit: impl FnMut(Event)) -> Result<Vec<Warning>> {
        let all = self.head.as_slice().chain(self.rest);
        match self.alphabet {
            Alphabet::Symbols => symbols(all, self.head.starts_with(b">"), visit).map(|()| Vec::new()),
            _ => residues(all, visit),
        }
    }
}

fn residues(reader: impl Read, mut visit: impl FnMut(Event)) -> Result<Vec<Warning>> {
    let (mut splitter, mut text) = (Splitter::new(reader, PART), Vec::new());
    for piece in splitter.by_ref() {
        let piece = piece?;
        let residues = Residues::new(&piece.summary, &piece.streams)?;
        for record in Records::new(&piece.summary, &piece.streams)?.iter() {
            if !record.continues {
                visit(Event::Record(record.name));
            }
            for start in record.residues.clone().step_by(PART) {
                let part = start..record.residues.end.min(start + PART as u64);
                text.clear();
                residues.text(part.clone(), &piece.bases.slice(residues.bases_for(part)?), &mut text)?;
                visit(Event::Symbols(&text));
            }
        }
    }
    Ok(splitter.warnings())
}

/// Every byte but white space and headers is a symbol.
fn symbols(reader: impl Read, has_headers: bool, mut visit: impl FnMut(Event)) -> Result<()> {
    let (mut reader, mut line, mut starts_line) = (BufReader::new(reader), Vec::new(), true);
    while let Some(&first) = reader.fill_buf()?.first() {
        let is_header = has_headers && starts_line && first == b'>';
        line.clear();
        reader
            .by_ref()
            .take(if is_header { LONGEST_HEADER } else { PART as u64 })
            .read_until(b'\n', &mut line)?;
        starts_line = line.ends_with(b"\n");
        if is_header {
            if !std::mem::replace(&mut starts_line, true) {
                reader.skip_until(b'\n')?;
            }
            visit(Event::Record(line[1..].split(u8::is_ascii_whitespace).next().unwrap_or_default()));
        } else {
            line.retain(|byte| !byte.is_ascii_whitespace());
            visit(Event::Symbols(&line));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_file_gives_its_names_and_symbols() {
        let cases = [
            ("", Alphabet::Nucleotides, ""),
            ("acgt\nNN\n", Alphabet::Nucleotides, "acgtNN"),
            (">a b\r\n1 ACGU\r\n>c\n", Alphabet::Nucleotides, "[a]ACGU[c]"),
            ("@r 1\nACGT\n+\n1111\n", Alphabet::Nucleotides, "[r]ACGT"),
            (">p\nMKVLE\n", Alphabet::Protein, "[p]MKVLE"),
            ("0101\n11 0\n", Alphabet::Symbols, "0101110"),
            (">a b\n0101\n>c\n1", Alphabet::Symbols, "[a]0101[c]1"),
        ];
        for (file, alphabet, expected) in cases {
            let (source, mut seen) = (Source::new(file.as_bytes()).unwrap(), Vec::new());
            assert_eq!(source.alphabet, alphabet, "{file:?}");
            let note = |event: Event| match event {
                Event::Record(name) => seen.extend([b"[", name, b"]"].concat()),
                Event::Symbols(symbols) => seen.extend(symbols),
            };
            source.read(note).unwrap();
            assert_eq!(String::from_utf8(seen).unwrap(), expected);
        }
    }
}
