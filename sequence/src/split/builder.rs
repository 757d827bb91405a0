//! A piece while it is being filled, and when it is full.

use crate::layout::LayoutWriter;
use crate::records::RecordWriter;
use crate::residues::ResidueWriter;
use crate::{Format, Piece, Stream, StreamKind, stream};

/// A piece closes when it has this many bytes of text for each base asked for. It leaves room for
/// numbered lines and qualities, and keeps a long run of N from being joined all at once.
const TEXT_PER_BASE: usize = 4;
/// Likewise for the memory that its headers, layout and runs take.
const WEIGHT_PER_BASE: usize = 2;
/// Likewise for protein residues. No piece copies them from another, so larger pieces code smaller.
const PROTEIN_PER_BASE: usize = 2;
/// The least of the first two limits, so that tiny pieces still close by their bases.
const LEAST_LIMIT: usize = 1024;

pub(super) struct Builder {
    pub(super) format: Format,
    pub(super) residues: ResidueWriter,
    pub(super) records: RecordWriter,
    pub(super) layout: LayoutWriter,
    /// The qualities, or the whole text if it is opaque.
    pub(super) verbatim: Vec<u8>,
    pub(super) text_bytes: usize,
    chunk_bases: usize,
}

impl Builder {
    pub(super) fn new(format: Format, chunk_bases: usize) -> Self {
        let limit = chunk_bases * if format == Format::Protein { PROTEIN_PER_BASE } else { 1 };
        Self {
            format,
            residues: ResidueWriter::new(format, limit),
            records: RecordWriter::default(),
            layout: LayoutWriter::default(),
            verbatim: Vec::new(),
            text_bytes: 0,
            chunk_bases,
        }
    }

    pub(super) fn is_full(&mut self) -> bool {
        if self.format == Format::Opaque {
            return self.text_bytes >= self.chunk_bases;
        }
        let weight = self.residues.weight() + self.records.weight() + self.layout.weight();
        self.residues.is_full()
            || self.text_bytes >= LEAST_LIMIT.max(self.chunk_bases * TEXT_PER_BASE)
            || weight >= LEAST_LIMIT.max(self.chunk_bases * WEIGHT_PER_BASE)
    }

    /// The piece, but for what its summary says of the file's own bytes.
    pub(super) fn finish(self) -> Piece {
        let mut piece = Piece::default();
        piece.summary.format = self.format;
        self.residues.finish(&mut piece);
        self.records.finish(&mut piece);
        let kind = if self.format == Format::Opaque { StreamKind::Opaque } else { StreamKind::Qualities };
        piece.streams.push(Stream { kind, bytes: self.verbatim });
        piece.streams.push(Stream { kind: StreamKind::Layout, bytes: self.layout.finish() });
        piece.streams = stream::stored_form(piece.streams);
        piece
    }
}
