//! The keys and values of a store's catalog.

use histone_reader::internal::{Fields, Member, NameFilter, write_list, write_numbers};
use histone_sequence::varint;
use xxhash_rust::xxh3::xxh3_128;

use super::database::{CHUNKS, Changes, Database, NAMES, SAMPLES};
use super::index::StoredIndex;
use super::packs::End;
use crate::{ChunkEntry, ChunkId, Location, Profile, Result, Sample};

const STATE: &[u8] = b"@";

/// What each commit records of the whole.
#[derive(Clone, Default)]
pub(super) struct State {
    /// How many samples were ever committed, which is the number of the next.
    pub(super) next_sample: u64,
    pub(super) next_chunk: u32,
    pub(super) samples: u64,
    pub(super) chunks: u64,
    pub(super) end: End,
    pub(super) index: StoredIndex,
}

impl State {
    pub(super) fn put(&self, changes: &mut Changes) {
        let mut value = Vec::new();
        write_numbers(&mut value, [self.next_sample, self.next_chunk.into(), self.samples, self.chunks]);
        write_numbers(&mut value, [self.end.0.into(), self.end.1]);
        self.index.write(&mut value);
        changes.insert(STATE.into(), Some(value));
    }

    pub(super) fn get(database: &Database) -> Result<Option<Self>> {
        database.parse(STATE, |fields| {
            Some(Self {
                next_sample: fields.number()?,
                next_chunk: fields.number()?,
                samples: fields.number()?,
                chunks: fields.number()?,
                end: (fields.number()?, fields.number()?),
                index: StoredIndex::read(fields)?,
            })
        })
    }
}

fn sample_key(number: u64) -> Vec<u8> {
    [SAMPLES, &number.to_be_bytes()].concat()
}

/// A name is hashed so that a long one makes no long key.
fn name_key(name: &[u8]) -> Vec<u8> {
    [NAMES, &xxh3_128(name).to_be_bytes()].concat()
}

fn chunk_key(id: ChunkId) -> Vec<u8> {
    [CHUNKS, &id.get().to_be_bytes()].concat()
}

pub(super) fn chunk_id(key: &[u8]) -> Option<ChunkId> {
    Some(ChunkId::new(u32::from_be_bytes(key.strip_prefix(CHUNKS)?.try_into().ok()?)))
}

fn read_ids(fields: &mut Fields) -> Option<Vec<ChunkId>> {
    fields.list(|fields| fields.number().map(ChunkId::new))
}

pub(super) fn put_sample(changes: &mut Changes, number: u64, sample: &Sample) {
    let mut value = Vec::new();
    sample.write_head(&mut value);
    write_numbers(&mut value, [sample.stored_bytes]);
    write_list(&mut value, sample.chunks.iter().map(|id| id.get()));
    value.extend_from_slice(&sample.filter.0);
    changes.insert(sample_key(number), Some(value));
    changes.insert(name_key(&sample.name), Some(number.to_le_bytes().into()));
}

pub(super) fn delete_sample(changes: &mut Changes, number: u64, name: &[u8]) {
    changes.extend([(sample_key(number), None), (name_key(name), None)]);
}

pub(super) fn sample_at(database: &Database, key: &[u8]) -> Result<Sample> {
    let sample = database.parse(key, |fields| {
        let mut sample = Sample::read_head(fields)?;
        (sample.stored_bytes, sample.chunks) = (fields.number()?, read_ids(fields)?);
        sample.filter = NameFilter::take(fields);
        Some(sample)
    })?;
    sample.ok_or_else(|| database.damaged("a sample's entry is missing"))
}

/// The sample of this name, and its number.
pub(super) fn sample_named(database: &Database, name: &[u8]) -> Result<Option<(u64, Sample)>> {
    let Some(number) = database.parse(&name_key(name), |fields| fields.array().map(u64::from_le_bytes))?
    else {
        return Ok(None);
    };
    match sample_at(database, &sample_key(number)) {
        Ok(sample) if sample.name == name => Ok(Some((number, sample))),
        Ok(_) => Err(database.damaged("a name leads to another sample").affecting(name)),
        Err(error) => Err(error.affecting(name)),
    }
}

pub(super) fn put_chunk(changes: &mut Changes, id: ChunkId, entry: &ChunkEntry, profile: &Profile) {
    let (Location { pack, offset, len }, mut value) = (entry.location, Vec::new());
    write_numbers(&mut value, [pack.into(), offset, len.into(), entry.depth.into(), profile.bases.into()]);
    write_list(&mut value, entry.sources.iter().map(|id| id.get()));
    write_list(&mut value, profile.sketch.iter().copied());
    if let Some(Member { index, name, input_bytes }) = &entry.member {
        write_numbers(&mut value, [*index as u64, *input_bytes]);
        varint::write_bytes(&mut value, name);
    }
    changes.insert(chunk_key(id), Some(value));
}

pub(super) fn chunk(database: &Database, id: ChunkId) -> Result<Option<(ChunkEntry, Profile)>> {
    database.parse(&chunk_key(id), |fields| {
        let location = Location { pack: fields.number()?, offset: fields.number()?, len: fields.number()? };
        let (depth, bases) = (fields.number()?, fields.number()?);
        let mut entry = ChunkEntry::new(location, depth, read_ids(fields)?);
        let profile = Profile { bases, depth, sketch: fields.list(Fields::number)? };
        if location == Location::NOWHERE && entry.sources.len() == 1 {
            entry.member = Some(Member {
                index: fields.number()?,
                input_bytes: fields.number()?,
                name: fields.bytes()?.into(),
            });
        }
        Some((entry, profile))
    })
}
