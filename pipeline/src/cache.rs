//! The bases and fingerprints of earlier chunks: in memory if they fit, else spilled, else decoded from the archive.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use histone_archive::{ChunkId, Reader};
use histone_reader::internal::{Spill, SpilledBases};
use histone_sequence::Bases;
use histone_storage::ByteCache;
use lru::LruCache;
use parking_lot::Mutex;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::plan::{Fingerprints, ShortFingerprints};
use crate::{Error, Result};

/// How many spill files keep committed chunks. Reading one back is much quicker than decoding it, but a
/// large job must not need a quarter of its input in temporary files.
const KEPT_SEGMENTS: u64 = 8;

/// What an entry takes beside its payload, which matters when chunks are tiny.
const ENTRY_BYTES: usize = 192;

/// How many content hashes are remembered, at some 60 bytes each.
const HASHES: usize = 1 << 16;

struct Holdings {
    memory: ByteCache<ChunkId, Arc<Bases>>,
    spilled: FxHashMap<ChunkId, SpilledBases>,
    newest_segment: u64,
    /// Chunks that the archive cannot give back yet, and that must therefore stay in memory or spilled.
    uncommitted: FxHashSet<ChunkId>,
}

pub(crate) struct Cache {
    reader: Reader,
    spill: Spill,
    holdings: Mutex<Holdings>,
    fingerprints: Mutex<ByteCache<ChunkId, ShortFingerprints>>,
    hashes: Mutex<LruCache<ChunkId, u128, FxBuildHasher>>,
}

impl Cache {
    pub(crate) fn new(reader: Reader, limit: usize, spill_dir: PathBuf) -> Self {
        // Fingerprints are smaller than their bases and cost far more to make again, so they get more than their share.
        let for_fingerprints = limit / 2;
        // What the reader decodes is kept here whole, so its own cache of blocks can be small.
        reader.set_cache_bytes(limit / 2);
        let holdings = Holdings {
            memory: ByteCache::new(limit - for_fingerprints),
            spilled: FxHashMap::default(),
            newest_segment: 0,
            uncommitted: FxHashSet::default(),
        };
        Self {
            reader,
            spill: Spill::new(spill_dir),
            holdings: Mutex::new(holdings),
            fingerprints: Mutex::new(ByteCache::new(for_fingerprints)),
            hashes: Mutex::new(LruCache::unbounded_with_hasher(FxBuildHasher)),
        }
    }

    /// Takes in a chunk that is not committed yet.
    pub(crate) fn insert(
        &self,
        id: ChunkId,
        bases: Arc<Bases>,
        fingerprints: ShortFingerprints,
    ) -> Result<()> {
        self.holdings.lock().uncommitted.insert(id);
        self.keep_fingerprints(id, fingerprints);
        self.keep_bases(id, bases)
    }

    /// Notes that the archive holds these chunks now.
    pub(crate) fn committed(&self, ids: impl IntoIterator<Item = ChunkId>) {
        let mut holdings = self.holdings.lock();
        for id in ids {
            holdings.uncommitted.remove(&id);
        }
    }

    /// Forgets chunks that will never be committed.
    pub(crate) fn abandon(&self, ids: impl IntoIterator<Item = ChunkId>) {
        let mut holdings = self.holdings.lock();
        for id in ids {
            holdings.uncommitted.remove(&id);
            holdings.spilled.remove(&id);
            holdings.memory.remove(&id);
        }
    }

    /// No lock is held while a chunk is fetched: decoding may run other jobs of the pool on this thread.
    fn bases(&self, id: ChunkId) -> Result<Arc<Bases>> {
        if let Some(bases) = self.holdings.lock().memory.get(&id) {
            return Ok(bases);
        }
        let bases = Arc::new(match self.place(id) {
            Some(place) => place.read(0..place.bases()).map_err(Error::in_spill)?,
            None => self.reader.chunk_bases_given(id, &|source| self.holdings.lock().memory.get(&source))?,
        });
        self.keep_bases(id, bases.clone())?;
        Ok(bases)
    }

    /// Copies of these ranges of a chunk, each cut off at its end. Of a spilled chunk, only they are read.
    pub(crate) fn slices(&self, id: ChunkId, ranges: &[Range<usize>]) -> Result<Vec<Bases>> {
        let within = |len: usize| ranges.iter().map(move |range| range.start.min(len)..range.end.min(len));
        let is_in_memory = self.holdings.lock().memory.get(&id).is_some();
        match self.place(id).filter(|_| !is_in_memory) {
            Some(place) => {
                within(place.bases()).map(|range| place.read(range).map_err(Error::in_spill)).collect()
            }
            None => self.bases(id).map(|bases| within(bases.len()).map(|range| bases.slice(range)).collect()),
        }
    }

    fn place(&self, id: ChunkId) -> Option<SpilledBases> {
        self.holdings.lock().spilled.get(&id).cloned()
    }

    pub(crate) fn fingerprints(&self, id: ChunkId) -> Result<ShortFingerprints> {
        if let Some(fingerprints) = self.fingerprints.lock().get(&id) {
            return Ok(fingerprints);
        }
        let fingerprints = Fingerprints::of(&*self.bases(id)?).short;
        self.keep_fingerprints(id, fingerprints.clone());
        Ok(fingerprints)
    }

    pub(crate) fn hash(&self, id: ChunkId) -> Result<u128> {
        if let Some(&hash) = self.hashes.lock().get(&id) {
            return Ok(hash);
        }
        let hash = content_hash(&*self.bases(id)?);
        let mut hashes = self.hashes.lock();
        if hashes.len() == HASHES {
            hashes.pop_lru();
        }
        hashes.put(id, hash);
        Ok(hash)
    }

    fn keep_fingerprints(&self, id: ChunkId, fingerprints: ShortFingerprints) {
        let (mut cache, bytes) = (self.fingerprints.lock(), size_of_val(&*fingerprints));
        cache.put(id, fingerprints, bytes + ENTRY_BYTES);
        cache.make_room(0);
    }

    fn keep_bases(&self, id: ChunkId, bases: Arc<Bases>) -> Result<()> {
        let (holdings, bytes) = (&mut *self.holdings.lock(), bases.as_packed().len());
        holdings.memory.put(id, bases, bytes + ENTRY_BYTES);
        while let Some((id, bases)) = holdings.memory.surplus(0).map(|(&id, bases)| (id, bases.clone())) {
            if !holdings.spilled.contains_key(&id) {
                let place = self.spill.write(&bases).map_err(Error::in_spill)?;
                if place.segment() > holdings.newest_segment {
                    holdings.newest_segment = place.segment();
                    holdings.spilled.retain(|id, old| {
                        old.segment() + KEPT_SEGMENTS > place.segment() || holdings.uncommitted.contains(id)
                    });
                }
                holdings.spilled.insert(id, place);
            }
            holdings.memory.remove(&id);
        }
        Ok(())
    }
}

/// The length is the seed, since the packed bytes do not tell a last few A's from padding.
pub(crate) fn content_hash(bases: &Bases) -> u128 {
    xxh3_128_with_seed(bases.as_packed(), bases.len() as u64)
}
