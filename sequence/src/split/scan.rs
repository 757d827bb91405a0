//! Classifies each byte of the text as part of a header, a residue, a quality or layout, and passes it to the
//! piece's [`Builder`].
//!
//! *Layout* is everything that is none of the other three, and is stored so that it can be written back
//! exactly. A *title* is any text before the file's first record. An *entry* is a record of GenBank or EMBL.
//!
//! This file decides what each line is. The modules below it take the lines of each kind, and [`record`]
//! checks that each record is complete.

mod entries;
mod reads;
mod record;
mod segments;
mod sequence;

use self::record::{Kind, OpenRecord};
use super::ahead::{Ahead, NeedsText};
use super::annotated::{self, Entry};
use super::builder::Builder;
use super::foreign::{self, LineTail};
use super::line::{BYTE_ORDER_MARK, HEADER_REACH, TextLine, starts_comment};
use super::sniff::{self, Start};
use super::warnings::{Warning, Warnings, excerpt};
use crate::input::Compression;
use crate::layout::Sink;
use crate::{Format, headers};

/// The part of a record that the scanner is in.
#[derive(Clone, Copy, Default, PartialEq)]
enum RecordPart {
    #[default]
    Residues,
    Qualities,
    /// After a read's last quality, and before the next header.
    AfterQualities,
    /// The lines of an entry other than its residues, or GFF annotation that follows FASTA records.
    Annotation,
    /// Anywhere in a GFA file.
    Graph,
    /// In compressed data that follows plain text, until the next record.
    Compressed,
}

/// Where the scanner is within a line. A line may take several steps, if it is longer than the window or a
/// piece closes in the middle of it.
#[derive(Clone, Copy, Default, PartialEq)]
enum LineState {
    #[default]
    Start,
    /// In a sequence line, before its first residue.
    Indent,
    /// In a sequence line after a residue, or in a line of qualities.
    AfterResidue,
    /// In a line whose remainder is stored as layout: a comment, annotation, or the excess of a header that
    /// is longer than the window.
    Literal,
    /// In the middle of a line, where a header or the first line of an entry has been found to start.
    BeforeRecord,
}

/// The state that carries over from line to line, and so from piece to piece.
#[derive(Default)]
pub(super) struct Scanner {
    pub(super) warnings: Warnings,
    lines_ended: u64,
    /// The length of the title, until the title has been taken; then 0.
    title_bytes: usize,
    part: RecordPart,
    line_state: LineState,
    record: OpenRecord,
    /// Whether the file has been found to have both reads and FASTA records.
    is_mixed: bool,
    /// Whether the end of the text has been reached.
    has_ended: bool,
    /// The format of the file, once its start has been seen. For FASTA, protein is still detected piece by
    /// piece.
    pub(super) format: Option<Format>,
    /// Whether an entry, or GFF annotation after a record, has been seen. From then on `//` ends a record's
    /// residues, and protein is no longer guessed from the letters, since annotation would look like protein.
    has_entries: bool,
    /// Whether the scanner is in the annotation that starts a GFF file, which FASTA may follow.
    pub(super) awaits_fasta: bool,
}

impl Scanner {
    /// The format of the piece that starts with `text`.
    pub(super) fn format_of(&mut self, text: &[u8]) -> Format {
        let mut format = self.format.unwrap_or_else(|| self.start(text));
        if self.has_reached_fasta(text) {
            (format, self.awaits_fasta) = (Format::Fasta, false);
        }
        self.format = Some(format);
        let has_other_text =
            self.has_entries || self.part == RecordPart::Graph || self.record.kind == Kind::Read;
        if format == Format::Fasta && !has_other_text && sniff::is_protein(text) {
            Format::Protein
        } else {
            format
        }
    }

    /// Detects the format from the start of the file, and warns if it is not a sequence file.
    fn start(&mut self, text: &[u8]) -> Format {
        let start = sniff::start(text);
        self.has_entries = matches!(start, Start::Entries(..));
        match start {
            Start::Records(format, title) | Start::Entries(format, title) => {
                if let Some(warning) = foreign::in_title(&text[..title], self.has_entries) {
                    self.warnings.push(warning);
                }
                (self.title_bytes, self.record.tail) = (title, LineTail::of_bases());
                return format;
            }
            Start::Graph(title) => {
                (self.title_bytes, self.part) = (title, RecordPart::Graph);
                return Format::Fasta;
            }
            Start::Annotation => self.awaits_fasta = true,
            Start::Container => self.warnings.push(Warning::Container),
            Start::Other => self.warnings.push(Warning::NotSequence),
        }
        Format::Opaque
    }

    /// Whether `text` starts the FASTA part of a GFF file, which ends the opaque piece that has the
    /// annotation.
    pub(super) fn has_reached_fasta(&self, text: &[u8]) -> bool {
        self.awaits_fasta && self.line_state == LineState::Start && text.starts_with(b">")
    }

    /// Prepares a new piece. If the last one closed among a read's qualities, the new layout must start with
    /// qualities.
    pub(super) fn resume(&self, builder: &mut Builder) {
        if self.part == RecordPart::Qualities && builder.format == Format::Fastq {
            builder.layout.qualities(false);
        }
    }

    pub(super) fn line_number(&self) -> u64 {
        self.lines_ended + 1
    }

    /// Takes a prefix of `text` that can be handled in bulk: opaque bytes, the title, or regular sequence
    /// lines. Returns its length, which is 0 if the caller must use [`Scanner::take_line`].
    pub(super) fn take_many(&mut self, text: &[u8], builder: &mut Builder) -> usize {
        if builder.format == Format::Opaque {
            let mut text = text;
            if self.awaits_fasta && !text.is_empty() {
                text = &text[..annotated::first_header(text, self.line_state == LineState::Start)
                    .unwrap_or(text.len())];
                self.lines_ended += memchr::memchr_iter(b'\n', text).count() as u64;
                self.line_state = if matches!(text.last(), Some(b'\n' | b'\r')) {
                    LineState::Start
                } else {
                    LineState::Literal
                };
            }
            builder.verbatim.extend_from_slice(text);
            return text.len();
        }
        if self.title_bytes > 0 {
            let title = &text[..std::mem::take(&mut self.title_bytes)];
            self.lines_ended += TextLine::all(title).filter(|line| !line.ending.is_empty()).count() as u64;
            builder.layout.text(title);
            builder.layout.end_line();
            return title.len();
        }
        match (self.part, self.line_state) {
            (RecordPart::Residues, LineState::Start) => self.take_full_lines(text, builder),
            _ => 0,
        }
    }

    /// Takes the first line of `text`, and returns how many of its bytes were used. That is fewer than all if
    /// the piece fills up, or if a record starts in the middle of the line. `can_grow` says whether a refill
    /// could show more text; nothing has changed if one is needed.
    pub(super) fn take_line(
        &mut self,
        text: &[u8],
        can_grow: bool,
        builder: &mut Builder,
    ) -> Result<usize, NeedsText> {
        let mut line = TextLine::first(text);
        if can_grow && line.may_continue(text) {
            return Err(NeedsText);
        }
        if self.part == RecordPart::Qualities
            && self.line_state == LineState::Start
            && self.record.missing_qualities() == 0
        {
            self.part = RecordPart::AfterQualities;
        }
        if line.is_header_before_return() && self.part != RecordPart::Qualities {
            if can_grow && text.len() <= line.len() + HEADER_REACH {
                return Err(NeedsText);
            }
            line = line.whole_header(text);
        }
        if foreign::has_nul_run(line.content)
            && self.part != RecordPart::Compressed
            && foreign::compressed_in(line.content).is_none()
        {
            self.warn_once(Warning::NulBytes { line: self.line_number() });
        }
        if self.is_header(line.content, builder.format) {
            return Ok(self.take_header(line, builder));
        }
        let taken = self.take_content(line, Ahead { text: &text[line.len()..], can_grow }, builder)?;
        if taken < line.content.len() {
            return Ok(taken);
        }
        builder.layout.text(line.ending);
        if !line.ending.is_empty() {
            builder.layout.end_line();
            self.end_line();
        }
        Ok(line.len())
    }

    /// Whether `content`, the rest of the current line, is a header whatever follows it.
    fn is_header(&self, content: &[u8], format: Format) -> bool {
        let is_read = self.record.kind == Kind::Read;
        match (self.part, self.line_state, content.first()) {
            (_, LineState::BeforeRecord, first) => matches!(first, Some(b'>' | b'@')),
            (RecordPart::Qualities | RecordPart::Graph | RecordPart::Compressed, ..)
            | (_, LineState::Literal, _) => false,
            (_, LineState::Start, Some(b'@')) => is_read || format == Format::Fastq,
            (_, _, first) => first == Some(&b'>') && !is_read,
        }
    }

    /// Takes a line that is not a header, without its line end, and returns how many bytes were used.
    fn take_content(
        &mut self,
        line: TextLine,
        ahead: Ahead,
        builder: &mut Builder,
    ) -> Result<usize, NeedsText> {
        let content = line.content;
        let is_read = self.record.kind == Kind::Read;
        Ok(match (self.part, self.line_state, content) {
            (_, LineState::BeforeRecord, _) => self.take_entry(content, builder),
            (RecordPart::Compressed, ..) => self.take_outside(content, ahead, builder)?,
            (_, LineState::Literal, _) => self.take_literal(content, builder),
            (RecordPart::Qualities, ..) => self.take_qualities(line, ahead, builder)?,
            (RecordPart::Graph, ..) => self.take_graph_line(content, builder),
            (RecordPart::Residues, LineState::Start, [b'+', ..]) if is_read => {
                self.take_separator(content, builder)
            }
            // `cat` leaves the mark of each file, and the line starts after it.
            (_, LineState::Start, _) if content.starts_with(BYTE_ORDER_MARK) => {
                builder.layout.text(BYTE_ORDER_MARK);
                BYTE_ORDER_MARK.len()
            }
            (_, LineState::Start, _) if Entry::of(content).is_some() => self.take_entry(content, builder),
            (_, LineState::Start, _) if !is_read && content.starts_with(annotated::GFF_START) => {
                (self.part, self.has_entries) = (RecordPart::Annotation, true);
                self.take_literal(content, builder)
            }
            (RecordPart::AfterQualities, ..) => self.take_outside(content, ahead, builder)?,
            (_, LineState::Start, [b'/', b'/', ..]) if self.has_entries => {
                self.take_entry_end(content, ahead, builder)?
            }
            (RecordPart::Annotation, ..) => self.take_annotation(content, ahead, builder)?,
            (_, LineState::Start, [first, ..]) if starts_comment(*first) => {
                self.take_literal(content, builder)
            }
            _ => self.take_sequence_line(content, ahead, builder)?,
        })
    }

    fn end_line(&mut self) {
        self.lines_ended += 1;
        self.line_state = LineState::Start;
    }

    /// Takes a line that starts with `>` or `@`, and returns its length.
    fn take_header(&mut self, line: TextLine, builder: &mut Builder) -> usize {
        let (is_read, header) = (line.content[0] == b'@', &line.content[1..]);
        if self.line_state == LineState::AfterResidue {
            self.warnings.push(Warning::GluedHeader { line: self.line_number() });
        }
        self.start_record(if is_read { Kind::Read } else { Kind::Fasta }, header, builder);
        if memchr::memchr2(0, 0x1b, header).is_some()
            && !foreign::has_nul_run(line.content)
            && let Some(warning) = foreign::known_cause(header, self.line_number())
        {
            self.warn_once(warning);
        }
        // In interleaved FASTQ both reads of every pair may have the same name, so warn only once.
        if !(is_read && self.warnings.has_doubled_name()) {
            self.warnings.check_name(headers::name(header), self.line_number());
        }
        if is_read == (builder.format == Format::Fastq) {
            builder.layout.header(line.ending);
        } else {
            // A piece writes one kind of header, so a header of the other kind is stored as layout.
            if !std::mem::replace(&mut self.is_mixed, true) {
                self.warnings.push(Warning::MixedFormats { line: self.line_number() });
            }
            builder.layout.unwritten_header();
            builder.layout.text(line.content);
            builder.layout.text(line.ending);
            builder.layout.end_line();
        }
        (self.part, self.line_state) = (RecordPart::Residues, LineState::Literal);
        if !line.ending.is_empty() {
            self.end_line();
        }
        line.len()
    }

    /// Stores `content`, and whatever else its line has, as layout. Returns its length.
    fn take_literal(&mut self, content: &[u8], builder: &mut Builder) -> usize {
        builder.layout.text(content);
        self.line_state = LineState::Literal;
        content.len()
    }

    /// Takes a line that is in no record, up to any record that starts in it.
    #[cold]
    fn take_outside(
        &mut self,
        content: &[u8],
        ahead: Ahead,
        builder: &mut Builder,
    ) -> Result<usize, NeedsText> {
        let is_compressed = self.part == RecordPart::Compressed;
        if !is_compressed && content.first().is_none_or(|&first| starts_comment(first)) {
            return Ok(self.take_literal(content, builder));
        }
        let record = ahead.record_in(content)?;
        let (text, line) = (&content[..record.unwrap_or(content.len())], self.line_number());
        if !is_compressed && !foreign::is_blank(text) {
            match foreign::compressed_in(text) {
                Some(at) => self.start_compressed(&text[at..], builder),
                None => self.warn_once(
                    foreign::known_cause(text, line)
                        .unwrap_or_else(|| Warning::TextBetweenRecords { line, text: excerpt(text) }),
                ),
            }
        }
        self.take_literal(text, builder);
        if record.is_some() {
            self.line_state = LineState::BeforeRecord;
        }
        Ok(text.len())
    }

    /// Notes that compressed `data` comes next. It is stored as layout.
    fn start_compressed(&mut self, data: &[u8], builder: &mut Builder) {
        let format = Compression::detect(data).map_or("zip".into(), |format| format.to_string());
        self.warnings.push_urgent(Warning::CompressedData { line: self.line_number(), format });
        builder.layout.end_line();
        self.part = RecordPart::Compressed;
    }
}
