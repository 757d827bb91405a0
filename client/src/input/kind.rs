//! Tells what kind of sequence a file has, from its start.

use histone_sequence::{Format, Splitter, Summary};

/// How much of a file's start is read to tell its kind.
pub(crate) const ENOUGH_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An empty file, one with only headers, or one that is no sequence file, such as a web page.
    NoSequence,
    Reads,
    /// An assembly, genes or proteins.
    Sequences,
}

impl Kind {
    /// The kind of a file whose first piece with residues has this summary.
    pub(crate) fn of(first: Option<Summary>) -> Self {
        match first.filter(|summary| summary.residues > 0).map(|summary| summary.format) {
            None | Some(Format::Opaque) => Self::NoSequence,
            Some(Format::Fastq) => Self::Reads,
            Some(_) => Self::Sequences,
        }
    }

    /// The kind of a file that begins with `text`, which is all of it or at least [`ENOUGH_BYTES`].
    pub(crate) fn of_text(text: &[u8]) -> Self {
        let mut summaries =
            Splitter::new(text, ENOUGH_BYTES as usize).map_while(Result::ok).map(|piece| piece.summary);
        match Self::of(summaries.find(|summary| summary.residues > 0)) {
            // A GFF file has its sequence after its annotation, which may be longer than `text`.
            Self::NoSequence if text.starts_with(b"##gff-version") && text.len() as u64 >= ENOUGH_BYTES => {
                Self::Sequences
            }
            kind => kind,
        }
    }
}

/// Whether `text` starts a file of aligned sequences in a format that Histone stores without records.
pub(crate) fn is_alignment(text: &[u8]) -> bool {
    ["# STOCKHOLM", "CLUSTAL", "##maf", "#NEXUS"].iter().any(|magic| text.starts_with(magic.as_bytes()))
}
