//! A task's *base*: the stored chunks that it may copy from. They are those of its partition's *lineage*, which is
//! the partition itself, its parent, that one's parent, and so on.
//!
//! An archive keeps no index for its partitions. So a base is decoded, fingerprinted and indexed when a task
//! first needs it, and is then shared, read-only, by all the tasks of a process that have the same base.
//!
//! Within a task, the base's chunks are numbered from 0 and the new chunks follow them. The task's result
//! therefore does not depend on the ids that the chunks have in any archive.

use std::io::Write;
use std::path::Path;
use std::sync::{Arc, Weak};

use histone_archive::internal::ChunkMap;
use histone_archive::{ChunkId, Location, NewSample, Reader, Sample};
use histone_reader::internal::{Fields, write_numbers};
use histone_sequence::ContentDigest;
use histone_storage::OpenFile;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::plan::{self, Fingerprints, JobHistory, Role, Target};
use crate::{Budget, Error, Pipeline, Result};

/// One chunk of a base.
#[derive(Clone, Copy)]
pub(crate) struct BaseChunk {
    /// In the archive that the base is read from.
    pub(crate) id: ChunkId,
    pub(crate) depth: u8,
    role: Role,
}

impl BaseChunk {
    /// Appends the stored chunks of a sample to `chunks`. A bundle is appended once, for the first of its members.
    pub(crate) fn extend(chunks: &mut Vec<Self>, archive: &Reader, sample: &Sample) -> Result<()> {
        let chunk = |id, role| Ok::<_, Error>(Self { id, depth: archive.chunk(id)?.depth, role });
        match archive.bundle_of(sample)? {
            Some(bundle) if chunks.last().is_some_and(|last| last.id == bundle) => {}
            Some(bundle) => chunks.push(chunk(bundle, Role::Bundle(sample.content.bytes as u32))?),
            None => {
                for (position, &id) in sample.chunks.iter().enumerate() {
                    chunks.push(chunk(id, Role::Part(position))?);
                }
            }
        }
        Ok(())
    }

    /// What [`extend`](Self::extend) would give for these samples once they are committed.
    pub(super) fn of_commit(samples: &[NewSample]) -> impl Iterator<Item = Self> {
        samples.iter().flat_map(|sample| {
            let is_member = sample.chunks.last().is_some_and(|chunk| chunk.location == Location::NOWHERE);
            let stored = sample.chunks.iter().filter(|chunk| chunk.location != Location::NOWHERE);
            stored.enumerate().map(move |(position, chunk)| {
                let role =
                    if is_member { Role::Bundle(sample.content.bytes as u32) } else { Role::Part(position) };
                Self { id: chunk.id, depth: chunk.profile.depth, role }
            })
        })
    }
}

/// Which chunks a base has, and where they can be read.
#[derive(Clone)]
pub struct BaseList {
    pub(crate) archive: Reader,
    pub(crate) chunks: Arc<[BaseChunk]>,
}

impl BaseList {
    /// Tells this base from the others of the same job.
    pub fn key(&self) -> u128 {
        xxhash_rust::xxh3::xxh3_128(&self.to_bytes())
    }

    /// Writes the chunks and their ancestors for a worker, which opens them with [`read`](Self::read).
    pub fn write_to(&self, out: &mut dyn Write) -> Result<()> {
        let ids: Vec<_> = self.chunks.iter().map(|chunk| chunk.id).collect();
        Ok(self.archive.write_chunk_file(&ids, &self.to_bytes(), out)?)
    }

    /// Opens a file with what [`write_to`](Self::write_to) wrote.
    pub fn read(file: OpenFile) -> Result<Self> {
        let (archive, list) = Reader::from_chunk_file(file)?;
        let chunk = |fields: &mut Fields| {
            let (id, depth) = (ChunkId::new(fields.number()?), fields.number()?);
            let role = if fields.number::<u8>()? == 1 {
                Role::Bundle(fields.number()?)
            } else {
                Role::Part(fields.number()?)
            };
            Some(BaseChunk { id, depth, role })
        };
        let chunks = Fields::parse(&list, |fields| fields.list(chunk));
        Ok(Self {
            archive,
            chunks: chunks.ok_or_else(|| Error::Task("a partition's base is malformed".into()))?.into(),
        })
    }

    fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        write_numbers(&mut bytes, [self.chunks.len() as u64]);
        for &BaseChunk { id, depth, role } in &*self.chunks {
            let (is_bundle, number) = match role {
                Role::Part(position) => (0, position as u64),
                Role::Bundle(first_bytes) => (1, first_bytes.into()),
            };
            write_numbers(&mut bytes, [id.get().into(), depth.into(), is_bundle, number]);
        }
        bytes
    }

    /// The chunks, each with its number within a task.
    pub(crate) fn numbered(&self) -> impl Iterator<Item = (ChunkId, &BaseChunk)> {
        (0..).map(ChunkId::new).zip(&*self.chunks)
    }

    /// Maps each number to the chunk in the archive that the base is read from.
    pub(crate) fn chunk_map(&self) -> ChunkMap {
        ChunkMap(self.numbered().map(|(number, chunk)| (number, (chunk.id, chunk.depth))).collect())
    }
}

/// A base as the planner needs it: the chunks' bases, fingerprints and index entries.
pub struct Base {
    pub(crate) history: Arc<JobHistory>,
    pub(crate) chunks: u32,
}

impl Base {
    /// Decodes and indexes the chunks of `list`. What does not fit in the budget goes to files in `temp_dir`.
    pub fn new(list: &BaseList, budget: Budget, temp_dir: &Path) -> Result<Self> {
        // The reader decodes samples, so each chunk is wrapped in a placeholder sample.
        let placeholder = |chunk: &BaseChunk| {
            let content = ContentDigest { bytes: list.archive.summary(chunk.id)?.input_bytes, hash: 0 };
            let mut sample = Sample::new(Vec::new(), Vec::new(), content, Default::default());
            sample.chunks.push(chunk.id);
            Ok::<_, Error>(sample)
        };
        let placeholders: Vec<_> = list.chunks.iter().map(placeholder).collect::<Result<_>>()?;
        let pipeline = Pipeline::for_task(None, budget, temp_dir)?;
        let mut history = JobHistory::new(&pipeline);
        let decoded = list.archive.bases(&placeholders, &budget.decoding(temp_dir.into()), |part| {
            let (_, bases) = part.chunk.expect("each placeholder has a chunk");
            let (id, BaseChunk { depth, role, .. }) =
                (ChunkId::new(part.sample as u32), list.chunks[part.sample]);
            let fingerprints = Fingerprints::of(&bases);
            let plan = plan::replay(Target { id, role }, &fingerprints, depth, &history)?;
            history.add(id, plan.profile, &plan.entries)?;
            pipeline.plan_cache.insert(id, fingerprints.short);
            pipeline.source_cache.insert(id, bases)
        });
        decoded.map_err(|mut error| {
            if let Error::Archive(histone_archive::Error::Damaged { samples, .. }) = &mut error {
                samples.clear();
            }
            error
        })?;
        Ok(Self { history: history.into(), chunks: list.chunks.len() as u32 })
    }
}

/// The bases that a process's tasks are using, and the one that was last asked for.
#[derive(Default)]
pub struct BaseCache {
    /// A slot is locked while its base is being made, so that other tasks wait for it and do not make it too.
    slots: Mutex<FxHashMap<u128, Arc<Mutex<Weak<Base>>>>>,
    latest: Mutex<Option<Arc<Base>>>,
}

impl BaseCache {
    /// The base with this `key`, which `make` makes unless it is in memory.
    pub fn get<E>(&self, key: u128, make: impl FnOnce() -> Result<Base, E>) -> Result<Arc<Base>, E> {
        let slot = {
            let mut slots = self.slots.lock();
            slots.retain(|_, slot| Arc::strong_count(slot) > 1 || slot.lock().strong_count() > 0);
            slots.entry(key).or_default().clone()
        };
        let mut slot = slot.lock();
        let base = match slot.upgrade() {
            Some(base) => base,
            None => {
                *self.latest.lock() = None;
                Arc::new(make()?)
            }
        };
        *slot = Arc::downgrade(&base);
        *self.latest.lock() = Some(base.clone());
        Ok(base)
    }

    /// Frees the base that is kept for the next task.
    pub fn clear(&self) {
        *self.latest.lock() = None;
    }
}
