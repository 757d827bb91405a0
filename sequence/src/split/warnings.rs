//! Warnings about a file whose records may not be what the user expects. The file is stored exactly in every
//! case.

use rustc_hash::FxHashSet;
use xxhash_rust::xxh3::xxh3_64;

/// The most warnings that are kept for a file. Later ones are only counted.
const MAX_WARNINGS: usize = 10;
/// How many record names are remembered in order to detect duplicates. Later names are compared only with
/// these. Remembering this many takes about 18 MB.
const MAX_NAMES: usize = 1_500_000;
/// How many bytes of a name or a line a warning shows.
const MAX_SHOWN: usize = 100;

/// Something odd in a file. The file still comes back byte for byte.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// The file is in no known sequence format. It is stored as opaque bytes, with no records.
    #[error("not a sequence file; it is stored exactly, but has no records to list or get")]
    NotSequence,
    /// The file is a tar or a zip. It is stored as opaque bytes, with no records.
    #[error(
        "a tar or a zip; it is stored exactly, but has no records: pass --unpack to store its members as samples"
    )]
    Container,
    /// A `>` follows residues on one line.
    #[error("line {line}: a header is stuck to the end of a sequence line; it is read as a new record")]
    GluedHeader {
        /// The line, counted from 1.
        line: u64,
    },
    /// A record has the same name as an earlier one.
    #[error(
        "line {line}: the name {name:?} is used twice; `get` returns the first such record, or any by its whole header"
    )]
    DoubledName {
        /// The line of the later header, counted from 1.
        line: u64,
        /// The name, or its start if it is long.
        name: String,
    },
    /// A file starts as UTF-16, but has invalid UTF-16 further on.
    #[error("line {line}: the text stops being UTF-16; the rest is stored exactly, but has no records")]
    NotUtf16 {
        /// The line, counted from 1.
        line: u64,
    },
    /// The file has no bytes.
    #[doc(hidden)]
    #[error("it is empty, and may have been cut short")]
    Empty,
    /// The file ends before its last record does.
    #[doc(hidden)]
    #[error("line {line}: the last record is not complete, so the file looks cut short")]
    CutShort { line: u64 },
    /// A header follows the qualities of a read, or the `//` of an entry, on one line.
    #[doc(hidden)]
    #[error("line {line}: a header is stuck to the end of the record before it; it is read as a new record")]
    GluedRecord { line: u64 },
    /// A read has more or fewer qualities than residues.
    #[doc(hidden)]
    #[error("line {line}: the read has {residues} residues, but its count of qualities is {qualities}")]
    QualityCount { line: u64, residues: u64, qualities: u64 },
    /// A file has both reads and FASTA records.
    #[doc(hidden)]
    #[error(
        "line {line}: FASTA and FASTQ are mixed; all records are listed, but only a file that starts as FASTQ has qualities to get"
    )]
    MixedFormats { line: u64 },
    /// An entry has fewer residues than it states.
    #[doc(hidden)]
    #[error(
        "line {line}: the entry {name:?} states {stated} residues but has {found}; it looks cut short, or was saved without its sequence"
    )]
    ShortEntry { line: u64, name: String, stated: u64, found: u64 },
    /// An entry has more residues than it states.
    #[doc(hidden)]
    #[error(
        "line {line}: the entry {name:?} states {stated} residues but has {found}; another entry may have run into it"
    )]
    LongEntry { line: u64, name: String, stated: u64, found: u64 },
    /// An entry's name and length cannot be parted.
    #[doc(hidden)]
    #[error(
        "line {line}: the name {name:?} runs into the length, and is listed with it; the entry may be cut short"
    )]
    LengthInName { line: u64, name: String },
    /// A sequence line has printable text that is not sequence.
    #[doc(hidden)]
    #[error(
        "line {line}: {text:?} is not sequence, and may be a program's log; it is counted among the record's residues"
    )]
    TextInSequence { line: u64, text: String },
    /// A sequence line has bytes that are not printable ASCII.
    #[doc(hidden)]
    #[error(
        "line {line}: the sequence has control characters or characters that are not ASCII; they are not counted as residues"
    )]
    BytesInSequence { line: u64 },
    /// Text lies between records.
    #[doc(hidden)]
    #[error("line {line}: {text:?} is part of no record, so a record may be missing there")]
    TextBetweenRecords { line: u64, text: String },
    /// The text above the first header has sequence in it.
    #[doc(hidden)]
    #[error(
        "line {line}: sequence comes before the first header that starts a line, so its record is not listed"
    )]
    SequenceInTitle { line: u64 },
    /// The text has NUL bytes.
    #[doc(hidden)]
    #[error(
        "line {line}: the text has NUL bytes, as a crash or a broken download leaves; sequence may be missing there"
    )]
    NulBytes { line: u64 },
    /// Compressed data follows plain text.
    #[doc(hidden)]
    #[error(
        "line {line}: compressed data ({format}) follows plain text, as when `cat` joins the two; its records are not listed"
    )]
    CompressedData { line: u64, format: String },
    /// The text has a terminal's escape sequences.
    #[doc(hidden)]
    #[error(
        "line {line}: the text has a terminal's colour codes, so records may be wrong or missing; write the file without colour"
    )]
    ColourCodes { line: u64 },
    /// The file is in Rich Text Format.
    #[doc(hidden)]
    #[error("line {line}: the file is RTF, so records may be wrong or missing; save it as plain text")]
    RichText { line: u64 },
    /// The number of warnings that are left out.
    #[error("and {0} more such warnings")]
    More(u64),
}

/// The start of `text`, for a warning to show.
pub(super) fn excerpt(text: &[u8]) -> String {
    String::from_utf8_lossy(&text[..text.len().min(MAX_SHOWN)]).into_owned()
}

/// Collects the warnings about one file.
#[derive(Default)]
pub(super) struct Warnings {
    first: Vec<Warning>,
    more: u64,
    has_doubled_name: bool,
    /// The hashes of the names so far.
    names: FxHashSet<u64>,
}

impl Warnings {
    pub(super) fn push(&mut self, warning: Warning) {
        if self.first.len() < MAX_WARNINGS {
            self.first.push(warning);
        } else {
            self.more += 1;
        }
    }

    /// Adds a warning that must be shown. If the list is full, it takes the place of the latest.
    pub(super) fn push_urgent(&mut self, warning: Warning) {
        if self.first.len() == MAX_WARNINGS {
            self.first.pop();
            self.more += 1;
        }
        self.first.push(warning);
    }

    /// Remembers a record's name, and warns if it has been seen before.
    pub(super) fn check_name(&mut self, name: &[u8], line: u64) {
        let hash = xxh3_64(name);
        let has_capacity = self.names.len() < MAX_NAMES;
        let is_doubled = if has_capacity { !self.names.insert(hash) } else { self.names.contains(&hash) };
        if is_doubled {
            self.has_doubled_name = true;
            self.push(Warning::DoubledName { line, name: excerpt(name) });
        }
    }

    pub(super) fn has_doubled_name(&self) -> bool {
        self.has_doubled_name
    }

    pub(super) fn list(&self) -> Vec<Warning> {
        self.first.iter().cloned().chain((self.more > 0).then_some(Warning::More(self.more))).collect()
    }
}
