//! What region reads keep between them: samples, where their chunks start, and each chunk's records and symbols.

use std::any::{Any, TypeId};
use std::ops::Range;
use std::sync::Arc;

use histone_sequence::Residues;
use histone_storage::ByteCache;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::catalog::Revision;
use crate::fetched::records_of;
use crate::{ChunkId, Reader, Result, Sample};

/// What a table takes beside its catalog.
const OVERHEAD: usize = 256;

/// A chunk's place in its sample.
pub(super) struct Extent {
    pub(super) id: ChunkId,
    /// Counted through the whole sample.
    pub(super) residues: Range<u64>,
    pub(super) has_headers: bool,
}

/// The records that start in a chunk.
#[derive(Default)]
pub(super) struct Names {
    /// The residues before the first header.
    pub(super) lead: u64,
    /// Where the first record of each name starts and ends. The last has no end, as it may go on in later chunks.
    pub(super) records: FxHashMap<Box<[u8]>, (u32, Option<u32>)>,
}

/// One of the tables of a chunk, which its type tells apart from the others.
type Table = Arc<dyn Any + Send + Sync>;

/// The samples that have been read from one revision of the catalog.
#[derive(Default)]
struct Known {
    revision: Revision,
    all: Option<Arc<[Arc<Sample>]>>,
    named: FxHashMap<Vec<u8>, Arc<Sample>>,
}

pub(super) struct Tables {
    cache: Mutex<ByteCache<(TypeId, ChunkId), Table>>,
    known: Mutex<Known>,
}

impl Tables {
    pub(super) fn new(budget: usize) -> Self {
        Self { cache: ByteCache::new(budget).into(), known: Mutex::default() }
    }

    pub(super) fn budget(&self) -> usize {
        self.cache.lock().budget
    }

    pub(super) fn set_budget(&self, bytes: usize) {
        self.cache.lock().budget = bytes;
    }

    /// The chunk's table of this type, if it is kept.
    pub(super) fn kept<T: Any + Send + Sync>(&self, id: ChunkId) -> Option<Arc<T>> {
        self.cache.lock().get(&(TypeId::of::<T>(), id))?.downcast().ok()
    }

    /// The chunk's table of this type, which `make` gives with its size if it is not kept.
    pub(super) fn get<T: Any + Send + Sync>(
        &self,
        id: ChunkId,
        make: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        if let Some(table) = self.kept(id) {
            return Ok(table);
        }
        let (table, size) = make().map(|(table, size)| (Arc::new(table), size + OVERHEAD))?;
        let cache = &mut *self.cache.lock();
        cache.make_room(size);
        cache.put((TypeId::of::<T>(), id), table.clone(), size);
        Ok(table)
    }
}

impl Reader {
    fn with_known<T>(&self, read: impl FnOnce(&mut Known) -> Result<T>) -> Result<T> {
        let known = &mut *self.tables.known.lock();
        let revision = self.catalog.revision();
        if known.revision != revision {
            *known = Known { revision, ..Known::default() };
        }
        read(known)
    }

    pub(super) fn known_samples(&self) -> Result<Arc<[Arc<Sample>]>> {
        let (revision, all) = self.with_known(|known| Ok((known.revision, known.all.clone())))?;
        if let Some(all) = all {
            return Ok(all);
        }
        // Listing may run other jobs of rayon's pool on this thread, so no lock is held meanwhile.
        let all: Arc<[_]> = self.unhashed().samples()?.into_iter().map(Arc::new).collect();
        self.with_known(|known| {
            known.all = (known.revision == revision).then(|| all.clone());
            Ok(all)
        })
    }

    pub(super) fn known_sample(&self, name: &[u8]) -> Result<Option<Arc<Sample>>> {
        self.with_known(|known| {
            if !known.named.contains_key(name) {
                known
                    .named
                    .extend(self.unhashed().sample(name)?.map(|sample| (name.into(), Arc::new(sample))));
            }
            Ok(known.named.get(name).cloned())
        })
    }

    pub(super) fn extents(&self, sample: &Sample) -> Result<Arc<Vec<Extent>>> {
        let Some(&first) = sample.chunks.first() else { return Ok(Arc::default()) };
        self.tables.get(first, || {
            let (mut extents, mut end) = (Vec::new(), 0);
            for &id in &sample.chunks {
                let summary = self.parsed(id)?.chunk.summary();
                self.check_fits(id, &summary, sample)?;
                extents.push(Extent {
                    id,
                    residues: end..end + summary.residues,
                    has_headers: summary.records > 0,
                });
                end += summary.residues;
            }
            Ok((extents, sample.chunks.len() * size_of::<Extent>()))
        })
    }

    pub(super) fn names(&self, id: ChunkId) -> Result<Arc<Names>> {
        self.tables.get(id, || {
            let records = records_of(&self.parsed(id)?.chunk).map_err(|why| self.damaged_chunk(id, why))?;
            let (mut names, count) = (Names::default(), records.iter().len());
            names.records.reserve(count);
            for (number, record) in (1..).zip(records.iter()) {
                if record.continues {
                    names.lead = record.residues.end;
                    continue;
                }
                let place =
                    (record.residues.start as u32, (number < count).then_some(record.residues.end as u32));
                let first = names.records.entry(record.name.into()).or_insert(place);
                // samtools passes over an empty record.
                if Some(first.0) == first.1 {
                    *first = place;
                }
            }
            Ok((names, records.heap_bytes() + 64 * count))
        })
    }

    pub(super) fn symbols(&self, id: ChunkId) -> Result<Arc<Residues>> {
        self.tables.get(id, || {
            let chunk = &self.parsed(id)?.chunk;
            let streams = chunk.streams_of(Residues::STREAMS).map_err(|why| self.damaged_chunk(id, why))?;
            let residues =
                Residues::new(&chunk.summary(), &streams).map_err(|why| self.damaged_chunk(id, why))?;
            let size = residues.heap_bytes();
            Ok((residues, size))
        })
    }
}
