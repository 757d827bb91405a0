//! Bases of single chunks, read through their sources and a cache of decoded blocks.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use histone_codec::chunk::{Chunk, Sources};
use histone_sequence::Bases;
use histone_storage::ByteCache;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::{Fault, NOT_DEEPER};
use crate::fetched::Fetched;
use crate::{ChunkEntry, ChunkId, Reader, Result};

/// The default size of the cache: about 250 Mb of distinct sequence, coded and decoded.
pub(super) const CACHE_BYTES: usize = 128 << 20;

/// What a chunk in the cache takes beside its bytes and blocks.
const OVERHEAD: usize = 1024;

/// How many chunks one read holds before it settles with the cache: less locking, against a tighter bound.
const HELD_BY_A_READ: usize = 24;

pub(super) struct Parsed {
    id: ChunkId,
    entry: ChunkEntry,
    pub(super) chunk: Chunk<Fetched>,
}

/// The chunks last used.
pub(super) struct Cache(Mutex<ByteCache<ChunkId, Arc<Parsed>>>);

impl Default for Cache {
    fn default() -> Self {
        Self(Mutex::new(ByteCache::new(CACHE_BYTES)))
    }
}

impl Cache {
    /// Takes in chunks, or counts them again, as they grow with each block that is decoded.
    fn keep(&self, used: impl IntoIterator<Item = Arc<Parsed>>) {
        let cache = &mut *self.0.lock();
        for parsed in used {
            let size = OVERHEAD + Fetched::heap_bytes(parsed.entry.location) + parsed.chunk.cached_bytes();
            cache.put(parsed.id, parsed, size);
        }
        cache.make_room(0);
    }
}

/// One call's walk down the sources.
struct Walk<'a> {
    reader: &'a Reader,
    held: RefCell<FxHashMap<ChunkId, Arc<Parsed>>>,
}

impl Walk<'_> {
    fn parsed(&self, id: ChunkId) -> Result<Arc<Parsed>> {
        let (reader, mut held) = (self.reader, self.held.borrow_mut());
        if let Some(parsed) = held.get(&id) {
            return Ok(parsed.clone());
        }
        if held.len() == HELD_BY_A_READ {
            reader.cache.keep(held.drain().map(|(_, parsed)| parsed));
        }
        let cached = reader.cache.0.lock().get(&id);
        let parsed = match cached {
            Some(parsed) => parsed,
            None => {
                let entry = reader.chunk(id)?;
                Arc::new(Parsed { id, chunk: reader.peek(id, &entry)?, entry })
            }
        };
        held.insert(id, parsed.clone());
        Ok(parsed)
    }

    fn read(&self, parsed: &Arc<Parsed>, range: Range<usize>, out: &mut Bases) -> Result<()> {
        let read = parsed.chunk.read(range, &SourcesOf { parsed, walk: self }, out);
        // If it was settled meanwhile, it may have grown since.
        if !self.held.borrow().contains_key(&parsed.id) {
            self.reader.cache.keep([parsed.clone()]);
        }
        read.map_err(|fault| self.reader.blame(parsed.id, fault))
    }
}

impl Drop for Walk<'_> {
    fn drop(&mut self) {
        self.reader.cache.keep(self.held.take().into_values());
    }
}

struct SourcesOf<'a> {
    parsed: &'a Parsed,
    walk: &'a Walk<'a>,
}

impl Sources for SourcesOf<'_> {
    type Error = Fault;

    fn append(&self, number: u32, range: Range<usize>, out: &mut Bases) -> Result<(), Fault> {
        let entry = &self.parsed.entry;
        let id = *entry.sources.get(number as usize).ok_or(Fault::OUTSIDE)?;
        let source = self.walk.parsed(id).map_err(Fault::Source)?;
        if source.entry.depth >= entry.depth {
            return Err(histone_codec::Error::Damaged(NOT_DEEPER).into());
        }
        self.walk.read(&source, range, out).map_err(Fault::Source)
    }
}

impl Reader {
    /// Bounds the memory of the cache that [`read_bases`](Self::read_bases) fills. It is 128 MiB at first.
    /// Region reads keep tables of half that size beside it.
    pub fn set_cache_bytes(&self, bytes: usize) {
        self.cache.0.lock().budget = bytes;
        self.cache.keep([]);
        self.tables.set_budget(bytes / 2);
    }

    /// A chunk with its header read, by way of the cache.
    pub(super) fn parsed(&self, id: ChunkId) -> Result<Arc<Parsed>> {
        Walk { reader: self, held: RefCell::default() }.parsed(id)
    }

    /// Appends a range of a chunk's bases to `out`, decoding only the blocks that it needs.
    pub fn read_bases(&self, id: ChunkId, range: Range<usize>, out: &mut Bases) -> Result<()> {
        let walk = Walk { reader: self, held: RefCell::default() };
        let parsed = walk.parsed(id)?;
        if range.start > range.end || range.end > parsed.chunk.bases_len() {
            return Err(crate::Error::invalid(self.path(), format!("chunk {id} has no bases {range:?}")));
        }
        walk.read(&parsed, range, out)
    }

    /// All the bases of a chunk.
    pub fn chunk_bases(&self, id: ChunkId) -> Result<Bases> {
        let walk = Walk { reader: self, held: RefCell::default() };
        let parsed = &*walk.parsed(id)?;
        let decode = || parsed.chunk.decode_blocks()?.assemble(&SourcesOf { parsed, walk: &walk });
        decode().map_err(|fault| self.blame(id, fault))
    }
}
