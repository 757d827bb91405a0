//! Caches what reads derive from the catalog and the chunks, so that the next read can use it again.
//!
//! A *table* here is any value that is derived from one chunk, such as the names of its records, its symbols
//! or its text. Tables are cached by their chunk and their Rust type, so each kind of table needs a type of
//! its own.

use std::any::{Any, TypeId};
use std::sync::Arc;

use histone_storage::ByteCache;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::catalog::Revision;
use crate::region::RecordFinder;
use crate::{ChunkId, Reader, Result, Sample};

/// About how many bytes a cached table takes besides its contents.
const OVERHEAD: usize = 256;

/// How many samples are cached by name. When there are this many, the cache is emptied.
const CACHED_SAMPLES: usize = 1 << 15;

/// A table of any kind.
type Table = Arc<dyn Any + Send + Sync>;

/// The look-ups that have been cached for one revision of the catalog. They are dropped when it changes.
#[derive(Default)]
struct Lookups {
    revision: Revision,
    /// `None` until a search first needs it.
    finder: Option<Arc<RecordFinder>>,
    samples_by_name: FxHashMap<Vec<u8>, Arc<Sample>>,
}

/// The cached tables, up to a budget in bytes, and the cached look-ups in the catalog.
pub(crate) struct TableCache {
    cache: Mutex<ByteCache<(TypeId, ChunkId), Table>>,
    /// The table of each type that was made last. It is kept whatever the budget, so that the tables of the
    /// chunk that is being read do not evict each other.
    newest: Mutex<FxHashMap<TypeId, (ChunkId, Table)>>,
    lookups: Mutex<Lookups>,
}

impl TableCache {
    pub(crate) fn new(budget: usize) -> Self {
        Self { cache: ByteCache::new(budget).into(), newest: Mutex::default(), lookups: Mutex::default() }
    }

    pub(crate) fn budget(&self) -> usize {
        self.cache.lock().budget
    }

    pub(crate) fn set_budget(&self, bytes: usize) {
        self.cache.lock().budget = bytes;
    }

    /// The chunk's table of type `T`, if it is cached.
    pub(crate) fn cached<T: Any + Send + Sync>(&self, id: ChunkId) -> Option<Arc<T>> {
        let cached = self.cache.lock().get(&(TypeId::of::<T>(), id));
        let newest = || self.newest.lock().get(&TypeId::of::<T>()).filter(|newest| newest.0 == id).cloned();
        cached.or_else(|| Some(newest()?.1))?.downcast().ok()
    }

    /// The chunk's table of type `T`. If it is not cached, `make` returns it with its size in bytes. No lock
    /// is held while `make` runs, so two threads may both make the same table.
    pub(crate) fn get<T: Any + Send + Sync>(
        &self,
        id: ChunkId,
        make: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        if let Some(table) = self.cached(id) {
            return Ok(table);
        }
        let (table, size) = make().map(|(table, size)| (Arc::new(table), size + OVERHEAD))?;
        self.newest.lock().insert(TypeId::of::<T>(), (id, table.clone()));
        self.cache.lock().put_evicting((TypeId::of::<T>(), id), table.clone(), size);
        Ok(table)
    }
}

impl Reader {
    /// Runs `read` on the cached look-ups, after dropping them if the catalog has changed.
    fn with_lookups<T>(&self, read: impl FnOnce(&mut Lookups) -> Result<T>) -> Result<T> {
        let lookups = &mut *self.tables.lookups.lock();
        let revision = self.catalog.revision();
        if lookups.revision != revision {
            *lookups = Lookups { revision, ..Lookups::default() };
        }
        read(lookups)
    }

    pub(crate) fn finder(&self) -> Result<Arc<RecordFinder>> {
        self.with_lookups(|lookups| {
            let new = || Ok(Arc::new(RecordFinder::new(self.catalog.clone().listing()?)));
            lookups
                .finder
                .clone()
                .map_or_else(new, Ok)
                .inspect(|finder| lookups.finder = Some(finder.clone()))
        })
    }

    /// The sample of this name, [unhashed](Self::unhashed), through the cache. `None` if there is no such
    /// sample.
    pub(crate) fn cached_sample(&self, name: &[u8]) -> Result<Option<Arc<Sample>>> {
        self.with_lookups(|lookups| {
            if !lookups.samples_by_name.contains_key(name) {
                if lookups.samples_by_name.len() == CACHED_SAMPLES {
                    lookups.samples_by_name.clear();
                }
                lookups
                    .samples_by_name
                    .extend(self.unhashed().sample(name)?.map(|sample| (name.into(), Arc::new(sample))));
            }
            Ok(lookups.samples_by_name.get(name).cloned())
        })
    }
}
