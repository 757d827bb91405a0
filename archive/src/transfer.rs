//! Moves coded samples from one archive to another without decoding them.
//!
//! A coded chunk holds no chunk ids: its catalog entry lists its sources. So a chunk can be copied as it is,
//! under a new id, as long as its sources are in the destination too.

use std::io::{BufReader, Read, Write};
use std::iter::Peekable;

use histone_codec::chunk::Chunk;
use histone_reader::internal::{During, Fields, NameFilter, RecordTable, write_numbers};
use histone_sequence::varint;
use histone_storage::frame::FrameLayout;
use histone_storage::{OpenFile, RandomAccess};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::commit::{catalog_rows, file_name_to_copy, groups};
use crate::destination::PartitionCommit;
use crate::rows::{read_chunk, write_chunk};
use crate::{
    ChunkEntry, ChunkId, Destination, Error, Location, NewChunk, NewSample, Profile, Reader, Result, Sample,
};

/// Whole samples whose chunks are coded, with the ids and locations that those have where they lie now.
#[derive(Default)]
pub struct CodedSamples {
    /// As a commit takes them, so a bundle's first member lists the bundle before its own chunk.
    pub samples: Vec<NewSample>,
    /// For each sample, its filter of record names and its table of records.
    pub filters: Vec<(NameFilter, RecordTable)>,
}

impl CodedSamples {
    /// Makes the filters of `samples`, whose chunks have been appended to the archive that `reader` reads.
    pub fn with_filters(samples: Vec<NewSample>, reader: &Reader) -> Self {
        let rows = |group| catalog_rows(group, Some(reader.catalog()));
        let rows: Vec<_> = groups(&samples).collect::<Vec<_>>().into_par_iter().map(rows).collect();
        let filters = rows.into_iter().flatten().map(|row| (row.sample.filter, row.sample.table)).collect();
        Self { samples, filters }
    }

    /// The chunks that have bytes of their own, which a member's chunk has not.
    pub fn stored_chunks(&self) -> impl Iterator<Item = &NewChunk> {
        self.samples.iter().flat_map(|sample| &sample.chunks).filter(|chunk| chunk.is_stored())
    }

    /// Writes the samples for another process: one frame that describes them, and then their chunks from `pack`.
    pub fn write_to(&self, pack: &dyn RandomAccess, out: &mut dyn Write) -> Result<()> {
        let mut table = Vec::new();
        write_numbers(&mut table, [self.samples.len() as u64]);
        for (new, (filter, records)) in self.samples.iter().zip(&self.filters) {
            Sample::new(new.name.clone(), new.file_name.clone(), new.content, new.settings)
                .write_head(&mut table);
            [&filter.0, &records.0].into_iter().for_each(|bytes| varint::write_bytes(&mut table, bytes));
            write_numbers(&mut table, [new.chunks.len() as u64]);
            for chunk in &new.chunks {
                // A member's bundle is written apart from its row. A row that had the bundle as its source would
                // also need the member's name.
                let is_member = !chunk.is_stored();
                let sources = if is_member { Vec::new() } else { chunk.sources.clone() };
                let bundle = chunk.sources.first().filter(|_| is_member).map_or(0, |bundle| bundle.get());
                write_numbers(&mut table, [chunk.id.get(), bundle].map(u64::from));
                write_chunk(
                    &mut table,
                    &ChunkEntry::new(chunk.location, chunk.profile.depth, sources),
                    &Profile::default(),
                );
            }
        }
        write_with_chunks(&table, self.stored_chunks().map(|chunk| read_from(pack, chunk.location)), out)
    }

    /// Reads what [`write_to`](Self::write_to) wrote. The chunks' locations are in `file`.
    pub fn read(file: &OpenFile) -> Result<Self> {
        let (table, mut offset) = read_table(file)?;
        let mut chunk = |fields: &mut Fields| {
            let [id, bundle] = [fields.number()?, fields.number()?].map(ChunkId::new);
            let mut chunk = NewChunk::copied(id, read_chunk(fields)?.0);
            if chunk.is_stored() {
                chunk.location = Location { pack: 0, offset, len: chunk.location.len };
                offset = chunk.location.end();
            } else {
                chunk.sources = vec![bundle];
            }
            Some(chunk)
        };
        let sample = |fields: &mut Fields| {
            let Sample { name, file_name, content, settings, .. } = Sample::read_head(fields)?;
            let filters =
                (NameFilter(fields.bytes()?.to_vec().into()), RecordTable(fields.bytes()?.to_vec().into()));
            let chunks = fields.list(&mut chunk)?;
            Some((NewSample { name, file_name, content, settings, chunks, replace: false }, filters))
        };
        let all = Fields::parse(&table, |fields| fields.list(sample)).ok_or_else(|| malformed(file))?;
        let (samples, filters) = all.into_iter().unzip();
        if offset == file.size()? { Ok(Self { samples, filters }) } else { Err(malformed(file)) }
    }
}

/// The bytes at `location` in `pack`, with the chunk's checksums verified.
pub fn read_from(pack: &dyn RandomAccess, location: Location) -> Result<Vec<u8>> {
    let mut coded = vec![0; location.len as usize];
    pack.read_at(location.offset, &mut coded)?;
    let checked = Chunk::parse(&coded).and_then(|chunk| chunk.check());
    checked.map_err(|error| Error::damaged(pack.path(), error.to_string())).map(|()| coded)
}

/// Writes a frame with `table`, and then the `chunks` end to end.
pub(crate) fn write_with_chunks(
    table: &[u8],
    chunks: impl Iterator<Item = Result<Vec<u8>>>,
    out: &mut dyn Write,
) -> Result<()> {
    out.write_all(&FrameLayout::LengthThenChecksum.encode(table, 0)).map_err(Error::Write)?;
    for coded in chunks {
        out.write_all(&coded?).map_err(Error::Write)?;
    }
    out.flush().map_err(Error::Write)
}

/// The table that [`write_with_chunks`] wrote at the start of `file`, and the offset of the first chunk.
pub(crate) fn read_table(file: &OpenFile) -> Result<(Vec<u8>, u64)> {
    let (layout, size) = (FrameLayout::LengthThenChecksum, file.size()?);
    std::io::Seek::rewind(&mut &file.file).during("read", &file.path)?;
    let table =
        layout.read(&mut BufReader::new(&file.file).take(size), 0, size).during("read", &file.path)?;
    let table = table.ok_or_else(|| malformed(file))?;
    let offset = layout.header_bytes() + table.len() as u64;
    Ok((table, offset))
}

pub(crate) fn malformed(file: &OpenFile) -> Error {
    Error::invalid(&file.path, "the chunks that were sent are cut short or malformed")
}

impl Reader {
    /// Takes the next sample of `samples`, or all the next ones that are members of one bundle. The flag is false
    /// if that bundle has lost members, which keeps it from being copied.
    #[doc(hidden)]
    pub fn next_coded(
        &self,
        samples: &mut Peekable<impl Iterator<Item = Result<Sample>>>,
    ) -> Result<Option<(CodedSamples, bool)>> {
        let Some(first) = samples.next().transpose()? else { return Ok(None) };
        let name = first.name.clone();
        let read = || {
            let (bundle, mut group) = (self.bundle_of(&first)?, vec![first]);
            let is_member = |next: &Result<Sample>| {
                bundle.is_some()
                    && next.as_ref().is_ok_and(|next| self.bundle_of(next).is_ok_and(|other| other == bundle))
            };
            while let Some(member) = samples.next_if(is_member) {
                group.push(member?);
            }
            let is_whole = bundle.is_none() || self.whole_bundle(&group)?.is_some();
            let mut coded = CodedSamples::default();
            for (index, sample) in group.into_iter().enumerate() {
                let file_name = file_name_to_copy(&sample);
                let Sample { name, content, settings, chunks, filter, table, .. } = sample;
                let chunk = |id| Ok(NewChunk::copied(id, self.chunk(id)?));
                let chunks = bundle
                    .filter(|_| index == 0)
                    .into_iter()
                    .chain(chunks)
                    .map(chunk)
                    .collect::<Result<_>>()?;
                coded.samples.push(NewSample { name, file_name, content, settings, chunks, replace: false });
                coded.filters.push((filter, table));
            }
            Ok(Some((coded, is_whole)))
        };
        read().map_err(|error: Error| error.affecting(&name))
    }
}

/// For each chunk that a destination has, by its id where it came from: its id and its depth in the destination.
#[derive(Default)]
pub struct ChunkMap(pub FxHashMap<ChunkId, (ChunkId, u8)>);

impl ChunkMap {
    /// Appends the chunks of `coded` to `destination`, and adds its samples to `commit` with their new ids and
    /// locations. `read` gives a stored chunk's bytes. Every source must be in the map, or come earlier in `coded`.
    pub fn transfer(
        &mut self,
        coded: CodedSamples,
        read: impl Fn(&NewChunk) -> Result<Vec<u8>>,
        destination: &dyn Destination,
        commit: &mut PartitionCommit,
    ) -> Result<()> {
        for mut sample in coded.samples {
            for chunk in &mut sample.chunks {
                let is_stored = chunk.is_stored();
                if is_stored {
                    chunk.location =
                        destination.append(&read(chunk).map_err(|error| error.affecting(&sample.name))?)?;
                }
                for source in &mut chunk.sources {
                    let unknown =
                        || Error::invalid(destination.reader().path(), "a chunk came without its source");
                    let (id, depth) = *self.0.get(source).ok_or_else(unknown)?;
                    (*source, chunk.profile.depth) = (id, chunk.profile.depth.max(depth.saturating_add(1)));
                }
                let old_id = std::mem::replace(&mut chunk.id, destination.reserve()?);
                // The planner's knowledge of a chunk is in terms of the old ids.
                chunk.profile = Profile::of_depth(chunk.profile.depth);
                if is_stored {
                    self.0.insert(old_id, (chunk.id, chunk.profile.depth));
                }
            }
            commit.samples.push(sample);
        }
        commit.filters.extend(coded.filters);
        Ok(())
    }
}
