//! The bytes of a coded chunk: a header that lists the sections, then the sections, each with a checksum.

use std::{borrow::Cow, ops::Range};

use histone_sequence::{MAX_PIECE_BYTES, StreamKind, Summary, varint};

use super::{
    ChunkBytes, MAX_BASES,
    dictionary::{self, Coding},
    script::{self, Extent},
};
use crate::{
    Codec, Error, Result,
    bits::{BitReader, BitWriter},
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

/// Where a block or a stream lies. Its checksum follows it.
#[derive(Debug, Clone)]
pub(super) struct Section(Range<usize>);

impl Section {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn checked<'a>(&self, chunk: &'a impl ChunkBytes) -> Result<Cow<'a, [u8]>> {
        let mut fetched = chunk.fetch(self.0.start..self.0.end + CHECKSUM)?;
        let (bytes, stored) = fetched.split_at(self.len());
        // A fuzzer cannot forge a checksum, as the author of a hostile archive can.
        if !cfg!(fuzzing) && stored != checksum(bytes) {
            return Err(Error::Damaged("a checksum does not match"));
        }
        match &mut fetched {
            Cow::Borrowed(bytes) => *bytes = &bytes[..self.len()],
            Cow::Owned(bytes) => bytes.truncate(self.len()),
        }
        Ok(fetched)
    }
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
    pub(super) model: Option<script::Model>,
    pub(super) script: Vec<ScriptEntry>,
    pub(super) streams: Vec<StreamEntry>,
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
    bits.write(bases.script.model.is_some().into(), 1);
    if let Some(model) = &bases.script.model {
        model.write(&mut bits);
    }
    let mut header = Vec::new();
    summary.write(&mut header);
    header.extend(bits.finish());

    let mut chunk = Vec::new();
    varint::write(&mut chunk, header.len() as u64);
    let script = bases.script.blocks.iter().map(|(_, coded)| coded);
    let streams = streams.iter().map(|stream| &stream.coded);
    for section in [&header].into_iter().chain(script).chain(&bases.dictionary.blocks).chain(streams) {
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

/// Reads a header's numbers, and keeps track of where the next section starts.
struct Fields<'a> {
    bits: BitReader<'a>,
    next_section: usize,
    chunk_len: usize,
}

impl Fields<'_> {
    fn number(&mut self, most: usize) -> Result<usize> {
        let width = self.bits.read(5)? as u32;
        let number = (1 << width | self.bits.read(width)?) as usize - 1;
        if number <= most { Ok(number) } else { Err(OUT_OF_RANGE) }
    }

    fn section(&mut self) -> Result<Section> {
        let start = self.next_section;
        let len = self.number(self.chunk_len.checked_sub(start + CHECKSUM).ok_or(OUT_OF_RANGE)?)?;
        self.next_section += len + CHECKSUM;
        Ok(Section(start..start + len))
    }

    fn stream(&mut self, summary: &Summary) -> Result<StreamEntry> {
        let most =
            (summary.input_bytes as usize).saturating_mul(STREAM_BYTES_PER_BYTE).saturating_add(STREAM_SLACK);
        let (codec, kind) = (self.bits.read(5)? as u8, self.bits.read(5)? as u8);
        Ok(StreamEntry {
            codec: Codec::from_id(codec).ok_or(Error::UnknownCodec(codec))?,
            kind: StreamKind::from_id(kind).ok_or(Error::Damaged("a stream is of an unknown kind"))?,
            len: self.number(most.min(MAX_PIECE_BYTES))?,
            section: self.section()?,
        })
    }
}

impl Layout {
    pub(super) fn read(chunk: &impl ChunkBytes) -> Result<Self> {
        let start = chunk.fetch(0..chunk.size().min(10))?;
        let mut rest = &start[..];
        let len =
            varint::read(&mut rest).filter(|&len| len < chunk.size() as u64).ok_or(OUT_OF_RANGE)? as usize;
        let end = start.len() - rest.len() + len;
        if end + CHECKSUM > chunk.size() {
            return Err(OUT_OF_RANGE);
        }
        let header = Section(end - len..end).checked(chunk)?;
        let mut header = &header[..];
        let summary = Summary::read(&mut header).map_err(|_| OUT_OF_RANGE)?;
        let mut fields =
            Fields { bits: BitReader::new(header), next_section: end + CHECKSUM, chunk_len: chunk.size() };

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
        let streams = (0..fields.number(StreamKind::ALL.len())?)
            .map(|_| fields.stream(&summary))
            .collect::<Result<_>>()?;
        let model =
            if fields.bits.read(1)? == 1 { Some(script::Model::read(&mut fields.bits)?) } else { None };
        if fields.next_section != chunk.size() || model.is_none() && script.len() > 1 {
            return Err(OUT_OF_RANGE);
        }
        Ok(Self { summary, bases, dictionary_bases, sources, coding, dictionary, model, script, streams })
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
