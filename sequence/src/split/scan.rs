//! Decides what each byte of the text is: a header, a residue, a quality, or layout.

use super::annotated::{self, Entry};
use super::builder::Builder;
use super::line::{TextLine, is_residue, starts_comment};
use super::sniff::{self, Start};
use super::warnings::{Warning, Warnings};
use crate::kernels::{copy_line, leading};
use crate::layout::Sink;
use crate::{Format, cpu, headers};

/// Whether `word`, which stands beside a blank, is a position such as `61`, `1,201` or `61:`.
fn is_position(word: &[u8]) -> bool {
    word.first().is_some_and(u8::is_ascii_digit)
        && word.iter().all(|byte| matches!(byte, b'0'..=b'9' | b',' | b':' | b'.'))
}

/// The part of a record that lines belong to.
#[derive(Clone, Copy, Default, PartialEq)]
enum Section {
    #[default]
    Residues,
    Qualities,
    /// After a read's last quality.
    Between,
    /// All of an entry of GenBank or EMBL but its residues, or GFF that follows other FASTA.
    Annotation,
}

/// How far into a line the last step got.
#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Start,
    /// In a line of its section, before any residue.
    Indent,
    /// In a line of its section.
    Within,
    /// In a comment, or past the part of a header that is kept as one.
    Literal,
}

/// What is carried from line to line, and so from piece to piece.
#[derive(Default)]
pub(super) struct Scanner {
    pub(super) warnings: Warnings,
    lines_ended: u64,
    /// The bytes still to come before the first record.
    title: usize,
    section: Section,
    place: Place,
    /// The residues of this record, less its qualities so far.
    unscored: u64,
    /// What the file is, once its start has been seen.
    pub(super) format: Option<Format>,
    /// Whether the file has said what its residues are.
    has_entries: bool,
    /// Whether it is GFF whose FASTA has not begun.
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
        if format == Format::Fasta && !self.has_entries && sniff::is_protein(text) {
            Format::Protein
        } else {
            format
        }
    }

    fn start(&mut self, text: &[u8]) -> Format {
        let start = sniff::start(text);
        self.has_entries = matches!(start, Start::Entries(..));
        match start {
            Start::Records(format, title) | Start::Entries(format, title) => {
                self.title = title;
                return format;
            }
            Start::Annotation => self.awaits_fasta = true,
            Start::Container => self.warnings.push(Warning::Container),
            Start::Other => self.warnings.push(Warning::NotSequence),
        }
        Format::Opaque
    }

    /// Whether `text` ends the annotation of GFF, and so its piece.
    pub(super) fn has_reached_fasta(&self, text: &[u8]) -> bool {
        self.awaits_fasta && self.place == Place::Start && text.starts_with(b">")
    }

    /// Carries on in a new piece.
    pub(super) fn resume(&self, builder: &mut Builder) {
        if self.section == Section::Qualities && builder.format == Format::Fastq {
            builder.layout.qualities(false);
        }
    }

    pub(super) fn line_number(&self) -> u64 {
        self.lines_ended + 1
    }

    /// Takes the start of `text` if it needs no decision line by line, and says how many bytes that was.
    pub(super) fn take_many(&mut self, text: &[u8], builder: &mut Builder) -> usize {
        if builder.format == Format::Opaque {
            let mut text = text;
            if self.awaits_fasta && !text.is_empty() {
                text =
                    &text[..annotated::first_header(text, self.place == Place::Start).unwrap_or(text.len())];
                self.lines_ended += memchr::memchr_iter(b'\n', text).count() as u64;
                self.place =
                    if matches!(text.last(), Some(b'\n' | b'\r')) { Place::Start } else { Place::Literal };
            }
            builder.verbatim.extend_from_slice(text);
            return text.len();
        }
        if self.title > 0 {
            let title = &text[..std::mem::take(&mut self.title)];
            self.lines_ended += TextLine::all(title).filter(|line| !line.ending.is_empty()).count() as u64;
            builder.layout.text(title);
            builder.layout.end_line();
            return title.len();
        }
        match (self.section, self.place) {
            (Section::Residues, Place::Start) => self.take_full_lines(text, builder),
            _ => 0,
        }
    }

    /// The fast path: lines of letters that are as wide as the one before and end as it did.
    fn take_full_lines(&mut self, text: &[u8], builder: &mut Builder) -> usize {
        let Some((width, ending)) = builder.layout.expected() else { return 0 };
        if width >= text.len() || !matches!(ending.last(), Some(b'\n' | b'\r')) {
            return 0;
        }
        let space = builder.residues.space(width);
        let count = cpu::vectorized(
            #[inline(always)]
            || gather_lines(text, width, ending, space),
        );
        let stride = width + ending.len();
        if count > 0 {
            builder.residues.commit(count * width);
            builder.layout.full_lines(count);
            self.lines_ended += count as u64;
            self.unscored += (count * width) as u64;
        }
        count * stride
    }

    /// Takes a line, and says how many of its bytes: fewer than all if the piece is full or a header starts.
    pub(super) fn take_line(&mut self, line: TextLine, builder: &mut Builder) -> usize {
        let is_fastq = builder.format == Format::Fastq;
        if self.section == Section::Qualities && self.place == Place::Start && self.unscored == 0 {
            self.section = Section::Between;
        }
        match (self.section, self.place, line.content) {
            (_, Place::Literal, content) => builder.layout.text(content),
            (Section::Qualities, _, content) => self.take_qualities(content, builder),
            (_, _, [b'>', header @ ..]) if !is_fastq => return self.take_header(header, line, builder),
            (_, Place::Start, [b'@', header @ ..]) if is_fastq => {
                return self.take_header(header, line, builder);
            }
            (Section::Residues, Place::Start, [b'+', rest @ ..]) if is_fastq => {
                self.take_separator(rest, builder)
            }
            (_, Place::Start, content) if !is_fastq && Entry::of(content).is_some() => {
                self.take_entry(content, builder)
            }
            (_, Place::Start, content) if !is_fastq && content.starts_with(annotated::GFF_START) => {
                self.take_literal(content, builder);
                (self.section, self.has_entries) = (Section::Annotation, true);
            }
            (Section::Between, _, content) => self.take_literal(content, builder),
            (Section::Annotation, _, content) => {
                self.take_literal(content, builder);
                self.section =
                    if annotated::starts_residues(content) { Section::Residues } else { self.section };
            }
            (_, Place::Start, [b'/', b'/', ..]) if self.has_entries => {
                self.take_literal(line.content, builder);
                self.section = Section::Annotation;
            }
            (_, Place::Start, [first, ..]) if starts_comment(*first) => {
                self.take_literal(line.content, builder)
            }
            (_, _, content) => {
                let taken = self.take_residues(content, builder);
                if taken < content.len() {
                    return taken;
                }
            }
        }
        builder.layout.text(line.ending);
        if !line.ending.is_empty() {
            builder.layout.end_line();
            self.end_line();
        }
        line.len()
    }

    fn end_line(&mut self) {
        self.lines_ended += 1;
        self.place = Place::Start;
    }

    fn take_header(&mut self, header: &[u8], line: TextLine, builder: &mut Builder) -> usize {
        if self.place == Place::Within {
            self.warnings.push(Warning::GluedHeader { line: self.line_number() });
        }
        // The two reads of every pair may share a name, and one warning says that well enough.
        if !(builder.format == Format::Fastq && self.warnings.has_doubled_name()) {
            self.warnings.see_name(headers::name(header), self.line_number());
        }
        builder.records.push(header, builder.residues.len());
        builder.layout.header(line.ending);
        (self.section, self.place, self.unscored) = (Section::Residues, Place::Literal, 0);
        if !line.ending.is_empty() {
            self.end_line();
        }
        line.len()
    }

    /// The line stays in the layout, and the record has only the name from it.
    fn take_entry(&mut self, line: &[u8], builder: &mut Builder) {
        let name = Entry::of(line).map_or(&[][..], |entry| entry.name);
        self.warnings.see_name(name, self.line_number());
        builder.records.push(name, builder.residues.len());
        builder.layout.unwritten_header();
        self.take_literal(line, builder);
        (self.section, self.has_entries) = (Section::Annotation, true);
    }

    fn take_residues(&mut self, content: &[u8], builder: &mut Builder) -> usize {
        let marker = (builder.format != Format::Fastq).then_some(b'>');
        // As in samtools, all that prints is a residue. The positions on numbered lines are the exception.
        let prints = |byte: u8| byte.is_ascii_graphic() & (Some(byte) != marker);
        let mut rest = content;
        while rest.first().is_some_and(|&byte| Some(byte) != marker) {
            let run = leading(rest, prints);
            let stands_apart = rest.len() < content.len()
                || (self.place != Place::Within && rest.get(run).is_some_and(u8::is_ascii_whitespace));
            let position = if stands_apart && is_position(&rest[..run]) { run } else { 0 };
            builder.layout.text(&rest[..position]);
            rest = &rest[position..];
            let run = run - position;
            let taken = builder.residues.push(&rest[..run]);
            builder.layout.run(taken as u32);
            self.unscored += taken as u64;
            self.place = if taken > 0 || self.place == Place::Within { Place::Within } else { Place::Indent };
            rest = &rest[taken..];
            if taken < run {
                break;
            }
            let filler = rest.iter().take_while(|byte| !byte.is_ascii_graphic()).count();
            builder.layout.text(&rest[..filler]);
            rest = &rest[filler..];
        }
        content.len() - rest.len()
    }

    fn take_literal(&mut self, content: &[u8], builder: &mut Builder) {
        builder.layout.text(content);
        self.place = Place::Literal;
    }

    fn take_separator(&mut self, rest: &[u8], builder: &mut Builder) {
        let echo = !rest.is_empty() && builder.records.header() == Some(rest);
        builder.layout.text(b"+");
        builder.layout.qualities(echo);
        self.take_literal(if echo { &[] } else { rest }, builder);
        self.section = Section::Qualities;
    }

    fn take_qualities(&mut self, content: &[u8], builder: &mut Builder) {
        let qualities = content.trim_ascii_end();
        builder.verbatim.extend_from_slice(qualities);
        builder.layout.run(qualities.len() as u32);
        builder.layout.text(&content[qualities.len()..]);
        self.unscored = self.unscored.saturating_sub(qualities.len() as u64);
        self.place = Place::Within;
    }
}

/// Copies the residues of leading lines that have that width and ending to `space`, and counts the lines.
#[inline(always)]
fn gather_lines(text: &[u8], width: usize, ending: &[u8], space: &mut [u8]) -> usize {
    let Some((&last, others)) = ending.split_last() else { return 0 };
    let (stride, mut count) = (width + ending.len(), 0);
    for (line, target) in text.chunks_exact(stride).zip(space.chunks_exact_mut(width)) {
        let (residues, ending) = line.split_at(width);
        let ends_alike = line[stride - 1] == last
            && others.iter().zip(ending).all(|(expected, byte)| expected == byte)
            && (last == b'\n' || text.get((count + 1) * stride).is_some_and(|&next| next != b'\n'));
        if !ends_alike || !(copy_line(residues, target) || all_residues(residues)) {
            break;
        }
        count += 1;
    }
    count
}

/// Kept out of the loop over lines, which it would crowd out of its registers.
#[cold]
#[inline(never)]
fn all_residues(text: &[u8]) -> bool {
    leading(text, is_residue) == text.len()
}
