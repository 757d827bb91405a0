//! The bytes of a coded chunk: a header that lists the sections, then the sections, each with a checksum.
//!
//! From version 2 on, short sections lie in the header and share its checksum.

use std::{borrow::Cow, ops::Range};

use histone_sequence::{Format, MAX_PIECE_BYTES, StreamKind, Summary, varint};

use super::{
    ChunkBytes, MAX_BASES,
    dictionary::{self, Coding},
    script::{self, Extent},
};
use crate::{
    Codec, Error, Result,
    bits::{BitReader, BitWriter},
    members,
};

/// The most earlier chunks that one may copy from.
pub(super) const MAX_SOURCES: usize = 1 << 12;
/// The most bytes in a stream for each byte of the text, and the most beyond those. No text comes near either.
const STREAM_BYTES_PER_BYTE: usize = 32;
const STREAM_SLACK: usize = 4096;
/// Every block of a script but the last is full, and so spells more bases than this.
const LEAST_BLOCK_BASES: usize = 1024;
const CHECKSUM: usize = 4;
const OUT_OF_RANGE: Error = Error::Damaged("a length in a chunk's header is out of range");

/// The first byte of a chunk of version 2. One of version 1 starts with its header's length, which is never 0.
const VERSION_2: u8 = 0;

/// Sections shorter than this lie in the header. Longer saves checksums, and makes every read fetch and hash more.
const INLINE: usize = 4096;

/// With more sections than this, only the very short ones lie in the header.
const FEW_SECTIONS: usize = 12;
const INLINE_AMONG_MANY: usize = 128;

/// Sections shorter than this lie in the header of a chunk of version 2 that has so many.
fn inline_limit(sections: usize) -> usize {
    if sections <= FEW_SECTIONS { INLINE } else { INLINE_AMONG_MANY }
}

/// Where a block or a stream lies.
#[derive(Debug, Clone)]
pub(super) enum Section {
    /// In the header.
    Inline(Range<usize>),
    /// In the chunk, before its checksum.
    Apart(Range<usize>),
}

impl Section {
    pub(super) fn len(&self) -> usize {
        let (Self::Inline(range) | Self::Apart(range)) = self;
        range.len()
    }
}

/// A range of a chunk, if it matches the checksum that follows it.
fn checked(chunk: &impl ChunkBytes, range: Range<usize>) -> Result<Cow<'_, [u8]>> {
    let mut fetched = chunk.fetch(range.start..range.end + CHECKSUM)?;
    let (bytes, stored) = fetched.split_at(range.len());
    // A fuzzer cannot forge a checksum, as the author of a hostile archive can.
    if !cfg!(fuzzing) && stored != checksum(bytes) {
        return Err(Error::Damaged("a checksum does not match"));
    }
    match &mut fetched {
        Cow::Borrowed(bytes) => *bytes = &bytes[..range.len()],
        Cow::Owned(bytes) => bytes.truncate(range.len()),
    }
    Ok(fetched)
}

fn checksum(bytes: &[u8]) -> [u8; CHECKSUM] {
    (xxhash_rust::xxh3::xxh3_64(bytes) as u32).to_le_bytes()
}

pub(super) struct ScriptEntry {
    /// The extent of all the blocks before.
    pub(super) start: Extent,
    pub(super) extent: Extent,
    pub(super) section: Section,
}

pub(super) struct StreamEntry {
    pub(super) kind: StreamKind,
    pub(super) codec: Codec,
    pub(super) len: usize,
    pub(super) section: Section,
}

/// A chunk's header, with every length checked.
pub(super) struct Layout {
    pub(super) summary: Summary,
    pub(super) bases: usize,
    pub(super) dictionary_bases: usize,
    pub(super) sources: u32,
    pub(super) coding: Coding,
    pub(super) dictionary: Vec<Section>,
    pub(super) script_coding: script::Coding,
    pub(super) script: Vec<ScriptEntry>,
    pub(super) streams: Vec<StreamEntry>,
    pub(super) version: u32,
    /// The inline sections, end to end.
    inline: Vec<u8>,
}

/// A coded stream.
pub(super) struct CodedStream {
    pub(super) kind: StreamKind,
    pub(super) codec: Codec,
    pub(super) len: usize,
    pub(super) coded: Vec<u8>,
}

/// Coded bases.
pub(super) struct CodedBases {
    pub(super) len: usize,
    pub(super) sources: usize,
    pub(super) dictionary: dictionary::Coded,
    pub(super) script: script::Coded,
}

/// Lays out a chunk.
pub(super) fn write(summary: &Summary, bases: &CodedBases, streams: &[CodedStream]) -> Vec<u8> {
    let mut bits = BitWriter::new();
    bases.dictionary.coding.write(&mut bits);
    let mut numbers = vec![bases.len, bases.sources, bases.script.blocks.len()];
    numbers.extend(
        bases.script.blocks.iter().flat_map(|(extent, coded)| [extent.bases, extent.new, coded.len()]),
    );
    numbers.extend(bases.dictionary.blocks.iter().map(Vec::len));
    numbers.push(streams.len());
    numbers.into_iter().for_each(|number| write_number(&mut bits, number));
    for stream in streams {
        bits.write(u64::from(stream.kind.id()) << 5 | u64::from(stream.codec.id()), 10);
        write_number(&mut bits, stream.len);
        write_number(&mut bits, stream.coded.len());
    }
    match &bases.script.coding {
        script::Coding::Enumerated => bits.write(0, 2),
        script::Coding::Adaptive => bits.write(2, 2),
        script::Coding::Tables(model) => {
            bits.write(1, 2);
            model.write(&mut bits);
        }
    }

    let script = bases.script.blocks.iter().map(|(_, coded)| coded);
    let sections: Vec<_> =
        script.chain(&bases.dictionary.blocks).chain(streams.iter().map(|stream| &stream.coded)).collect();
    let (inline, apart): (Vec<_>, Vec<_>) =
        sections.iter().partition(|section| section.len() < inline_limit(sections.len()));
    let mut header = Vec::new();
    summary.write(&mut header);
    header.extend(bits.finish());
    inline.into_iter().for_each(|section: &&Vec<u8>| header.extend_from_slice(section));
    let mut chunk = vec![VERSION_2];
    varint::write(&mut chunk, header.len() as u64);
    for section in [&header].into_iter().chain(apart.into_iter().copied()) {
        chunk.extend_from_slice(section);
        chunk.extend(checksum(section));
    }
    chunk
}

/// The width of `number + 1` in five bits, then its bits below the highest.
fn write_number(bits: &mut BitWriter, number: usize) {
    let width = (number + 1).ilog2();
    bits.write(width.into(), 5);
    bits.write(number as u64 + 1, width);
}

/// Reads a header's numbers.
struct Fields<'a> {
    bits: BitReader<'a>,
    chunk_len: usize,
}

impl Fields<'_> {
    fn number(&mut self, most: usize) -> Result<usize> {
        let width = self.bits.read(5)? as u32;
        let number = (1 << width | self.bits.read(width)?) as usize - 1;
        if number <= most { Ok(number) } else { Err(OUT_OF_RANGE) }
    }

    /// A section's length. Its place follows from the lengths of all.
    fn section(&mut self) -> Result<Section> {
        Ok(Section::Apart(0..self.number(self.chunk_len)?))
    }

    fn stream(&mut self, summary: &Summary) -> Result<StreamEntry> {
        let most =
            (summary.input_bytes as usize).saturating_mul(STREAM_BYTES_PER_BYTE).saturating_add(STREAM_SLACK);
        let (codec, kind) = (self.bits.read(5)? as u8, self.bits.read(5)? as u8);
        Ok(StreamEntry {
            codec: Codec::from_id(codec).ok_or(Error::UnknownCodec(codec))?,
            kind: StreamKind::from_id(kind).ok_or(Error::Damaged("a stream is of an unknown kind"))?,
            len: self.number(most.min(if summary.format == Format::Bundle {
                members::MAX_STREAM_BYTES
            } else {
                MAX_PIECE_BYTES
            }))?,
            section: self.section()?,
        })
    }
}

impl Layout {
    pub(super) fn read(chunk: &impl ChunkBytes) -> Result<Self> {
        let start = chunk.fetch(0..chunk.size().min(11))?;
        let (version, mut rest) = start.strip_prefix(&[VERSION_2]).map_or((1, &start[..]), |rest| (2, rest));
        let len =
            varint::read(&mut rest).filter(|&len| len < chunk.size() as u64).ok_or(OUT_OF_RANGE)? as usize;
        let end = start.len() - rest.len() + len;
        if end + CHECKSUM > chunk.size() {
            return Err(OUT_OF_RANGE);
        }
        let header = checked(chunk, end - len..end)?;
        let mut header = &header[..];
        let summary = Summary::read(&mut header).map_err(|_| OUT_OF_RANGE)?;
        let mut fields = Fields { bits: BitReader::new(header), chunk_len: chunk.size() };

        let coding = Coding::read(&mut fields.bits)?;
        let bases = fields.number(MAX_BASES.min(summary.residues as usize))?;
        let sources = fields.number(MAX_SOURCES)? as u32;
        let (mut script, mut start) = (Vec::new(), Extent::default());
        for _ in 0..fields.number(bases.div_ceil(LEAST_BLOCK_BASES))? {
            let covered = fields.number(bases - start.bases)?;
            let extent = Extent { bases: covered, new: fields.number(covered)? };
            script.push(ScriptEntry { start, extent, section: fields.section()? });
            start = Extent { bases: start.bases + extent.bases, new: start.new + extent.new };
        }
        // What follows the last pointer is new.
        let dictionary_bases = start.new + (bases - start.bases);
        let blocks = dictionary_bases.div_ceil(coding.block_bases());
        let dictionary = (0..blocks).map(|_| fields.section()).collect::<Result<_>>()?;
        let mut streams = Vec::<StreamEntry>::new();
        for _ in 0..fields.number(StreamKind::ALL.len())? {
            let stream = fields.stream(&summary)?;
            if streams.iter().any(|other| other.kind == stream.kind) {
                return Err(Error::Damaged("two streams are of one kind"));
            }
            streams.push(stream);
        }
        let script_coding = match fields.bits.read(version)? {
            0 if script.len() <= 1 => script::Coding::Enumerated,
            1 => script::Coding::Tables(script::Model::read(&mut fields.bits)?),
            2 => script::Coding::Adaptive,
            _ => return Err(OUT_OF_RANGE),
        };
        let inline = Vec::new();
        let mut layout = Self {
            summary,
            bases,
            dictionary_bases,
            sources,
            coding,
            dictionary,
            script_coding,
            script,
            streams,
            version,
            inline,
        };
        layout.place_sections(header, end + CHECKSUM..chunk.size())?;
        Ok(layout)
    }

    /// Gives the sections their places: at the end of the `header`, or filling the `rest` of the chunk.
    fn place_sections(&mut self, header: &[u8], rest: Range<usize>) -> Result<()> {
        let limit = if self.version == 1 { 0 } else { inline_limit(self.sections().count()) };
        let (mut inline, mut apart) = (0, rest.start);
        let script = self.script.iter_mut().map(|block| &mut block.section);
        for section in script
            .chain(&mut self.dictionary)
            .chain(self.streams.iter_mut().map(|stream| &mut stream.section))
        {
            let len = section.len();
            if len < limit {
                (*section, inline) = (Section::Inline(inline..inline + len), inline + len);
            } else {
                (*section, apart) = (Section::Apart(apart..apart + len), apart + len + CHECKSUM);
            }
        }
        let start = header.len().checked_sub(inline).filter(|_| apart == rest.end).ok_or(OUT_OF_RANGE)?;
        self.inline = header[start..].into();
        Ok(())
    }

    /// The bytes of a section, checked.
    pub(super) fn fetch<'a>(
        &'a self,
        section: &Section,
        chunk: &'a impl ChunkBytes,
    ) -> Result<Cow<'a, [u8]>> {
        match section {
            Section::Inline(range) => Ok(self.inline[range.clone()].into()),
            Section::Apart(range) => checked(chunk, range.clone()),
        }
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.inline.len() + size_of_val(&self.script[..]) + size_of_val(&self.dictionary[..])
    }

    pub(super) fn sections(&self) -> impl Iterator<Item = &Section> {
        let script = self.script.iter().map(|block| &block.section);
        script.chain(&self.dictionary).chain(self.streams.iter().map(|stream| &stream.section))
    }

    /// The range of the dictionary that a block holds.
    pub(super) fn dictionary_block(&self, index: usize) -> Range<usize> {
        let size = self.coding.block_bases();
        index * size..self.dictionary_bases.min((index + 1) * size)
    }
}
