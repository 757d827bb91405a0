//! Recognises *foreign* text: what has got into a sequence file and is no part of its format, such as a
//! program's log, a terminal's colour codes, NUL bytes or compressed data.

use super::line::{
    BYTE_ORDER_MARK, TextLine, could_be_sequence, is_nucleotide, is_other_letter, is_position, is_residue,
    words,
};
use super::warnings::{Warning, excerpt};
use super::{annotated, graph};
use crate::input::Compression;
use crate::kernels::leading;

/// A crash or a download leaves NUL bytes in whole blocks of at least twice this size. Looking at one byte in
/// this many finds those at almost no cost.
const NUL_RUN_STEP: usize = 256;
/// A line of a title with at least this many bases, and little else, is sequence that no record has.
const LINE_OF_BASES: usize = 32;
/// How many bytes at the end of a sequence line are kept, to judge the next line by.
const TAIL: usize = 32;

/// Whether `line` has a long run of NUL bytes.
#[inline]
pub(super) fn has_nul_run(line: &[u8]) -> bool {
    line.len() >= NUL_RUN_STEP && line.iter().step_by(NUL_RUN_STEP).any(|&byte| byte == 0)
}

/// Whether compressed data starts with `text`.
pub(super) fn is_compressed(text: &[u8]) -> bool {
    Compression::detect(text).is_some() || text.starts_with(b"PK\x03\x04")
}

/// The offset in `line` at which compressed data starts.
pub(super) fn compressed_in(line: &[u8]) -> Option<usize> {
    (0..line.len()).find(|&at| is_compressed(&line[at..]))
}

/// The warning about `text`, on line number `line`, if the cause of what is foreign in it can be named.
pub(super) fn known_cause(text: &[u8], line: u64) -> Option<Warning> {
    if text.contains(&0) {
        Some(Warning::NulBytes { line })
    } else if text.windows(2).any(|pair| pair == b"\x1b[") {
        Some(Warning::ColourCodes { line })
    } else {
        text.starts_with(b"{\\rtf").then_some(Warning::RichText { line })
    }
}

/// How many bytes at the start of a sequence line are sure to need no closer look. The letter O ends them,
/// since `LOCUS` has one and hardly any sequence does.
#[inline]
pub(super) fn ordinary_len(line: &[u8]) -> usize {
    leading(line, |byte| (is_residue(byte) & (byte != b'O')) | byte.is_ascii_digit() | (byte == b' '))
}

/// The warning about the sequence line `text`, whose number is `line`, if it has more than residues, position
/// numbers and white space.
pub(super) fn in_sequence(text: &[u8], line: u64) -> Option<Warning> {
    // MACSE marks a frameshift with `!`.
    let is_sequence = |byte: &u8| is_residue(*byte) || byte.is_ascii_digit() || *byte == b'!';
    let is_text = |word: &[u8]| {
        !is_position(word) && word.iter().any(|byte| byte.is_ascii_graphic() && !is_sequence(byte))
    };
    known_cause(text, line)
        .or_else(|| words(text).any(is_text).then(|| Warning::TextInSequence { line, text: excerpt(text) }))
        .or_else(|| (!text.utf8_chunks().all(is_plain)).then_some(Warning::BytesInSequence { line }))
}

/// Whether `line`, among nucleotides, has spaces or tabs and reads as words or as a line of GFA.
pub(super) fn has_words(line: &[u8]) -> bool {
    let is_of_a_word = |byte: &&u8| byte.is_ascii_lowercase() && is_other_letter(**byte);
    line.trim_ascii().iter().any(u8::is_ascii_whitespace)
        && (line.iter().filter(is_of_a_word).count() >= 2 || graph::segment(line).is_some())
}

/// Whether `chunk` is all printable ASCII and characters that show as nothing or as a space.
fn is_plain(chunk: std::str::Utf8Chunk) -> bool {
    // These are DOS's end-of-file mark, the zero-width space and the byte order mark.
    let is_invisible = |character| matches!(character, '\x1a' | '\u{200b}' | '\u{feff}');
    // 0xa0 is the no-break space of Latin-1.
    matches!(chunk.invalid(), [] | [0xa0])
        && chunk.valid().chars().all(|one| one.is_ascii_graphic() || one.is_whitespace() || is_invisible(one))
}

/// Whether `text` shows as nothing.
pub(super) fn is_blank(text: &[u8]) -> bool {
    !text.iter().any(u8::is_ascii_graphic) && text.utf8_chunks().all(is_plain)
}

/// The warning about the title of a file, if a record seems to be lost in it. `has_entries` says whether the
/// file is GenBank or EMBL.
pub(super) fn in_title(title: &[u8], has_entries: bool) -> Option<Warning> {
    let title = title.strip_prefix(BYTE_ORDER_MARK).unwrap_or(title);
    let mut follows_marker = false;
    (1..).zip(TextLine::all(title)).find_map(|(line, TextLine { content, .. })| {
        let count = |test: fn(u8) -> bool| content.iter().filter(|&&byte| test(byte)).count();
        let (bases, letters) = (count(is_nucleotide), count(|byte| byte.is_ascii_alphabetic()));
        let is_bases = bases > 8 * (letters - bases);
        let is_sequence = could_be_sequence(content)
            && (is_bases || (letters > 0 && letters == count(|byte| byte.is_ascii_uppercase())));
        let has_marker = content.iter().any(|byte| matches!(byte, b'>' | b'@'));
        let is_lost = (std::mem::replace(&mut follows_marker, has_marker) && is_sequence)
            || (is_sequence && is_bases && bases >= LINE_OF_BASES)
            || content == b"+"
            || (has_entries && annotated::starts_residues(content));
        known_cause(content, line).or(is_lost.then_some(Warning::SequenceInTitle { line }))
    })
}

/// The end of a record's latest sequence line. Words such as `Killed` are all letters, so they can be told
/// from protein only because bases came before them.
#[derive(Default)]
pub(super) struct LineTail([u8; TAIL]);

impl LineTail {
    /// The tail to assume at the start of a file of bare bases.
    pub(super) fn of_bases() -> Self {
        Self([b'C'; TAIL])
    }

    #[inline]
    pub(super) fn set(&mut self, text: &[u8]) {
        if let Some(tail) = text.last_chunk() {
            self.0 = *tail;
        } else if !text.is_empty() {
            self.0 = [b' '; TAIL];
            self.0[..text.len()].copy_from_slice(text);
        }
    }

    /// Whether `line`, which comes next, is words after bases. `is_protein` says whether the piece has been
    /// taken for protein.
    #[inline]
    pub(super) fn is_before_words(&self, line: &[u8], is_protein: bool) -> bool {
        let start = &line[..line.len().min(8)];
        // Proteins can have long stretches of A, G, T and N, but not with C among them.
        start.iter().any(|&byte| is_other_letter(byte))
            && self.0.iter().all(|&byte| is_nucleotide(byte) || byte.is_ascii_whitespace())
            && self.0.iter().any(|byte| byte.eq_ignore_ascii_case(&b'C'))
            && (!is_protein || start.iter().any(u8::is_ascii_lowercase))
    }
}
