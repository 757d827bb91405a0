//! The archive that a sealed file is made from.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;

use histone_codec::fingerprint::Fingerprint;
use histone_reader::internal::{Catalog, Revision, missing_chunk};
use histone_storage::{ByteSource, OpenFile};
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::destination::{Listed, check_commit, listed, next_id};
use crate::index::through;
use crate::{
    ChunkEntry, ChunkId, Destination, FingerprintIndex, Location, NewSample, Note, Place, Profile, Reader,
    Result, Sample,
};

/// An archive that lasts as long as the process: its catalog is in memory, and its chunks and most of a large
/// index in files with no name. Fill it, then call [`Reader::seal_to`].
#[derive(Clone)]
pub struct Draft(Arc<Shared>);

struct Shared {
    pack: Arc<OpenFile>,
    end: Mutex<u64>,
    next_chunk: AtomicU32,
    catalog: RwLock<Committed>,
    index: RwLock<FingerprintIndex>,
}

#[derive(Default)]
struct Committed {
    /// `None` where a sample was removed.
    samples: Vec<Option<Sample>>,
    names: BTreeMap<Vec<u8>, usize>,
    chunks: FxHashMap<ChunkId, (ChunkEntry, Profile)>,
}

impl Committed {
    fn sample(&self, name: &[u8]) -> Option<&Sample> {
        self.samples[*self.names.get(name)?].as_ref()
    }

    fn remove(&mut self, name: &[u8]) {
        if let Some(number) = self.names.remove(name) {
            self.samples[number] = None;
        }
    }
}

impl Draft {
    /// An empty draft whose chunks take room on the disk of `folder`.
    pub fn new(folder: &Path) -> Result<Self> {
        let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
        let pack = Arc::new(OpenFile::temporary(folder)?);
        let index = FingerprintIndex::new(folder, usize::MAX).into();
        Ok(Self(Arc::new(Shared {
            pack,
            index,
            end: 0.into(),
            next_chunk: 0.into(),
            catalog: RwLock::default(),
        })))
    }
}

impl Destination for Draft {
    fn reserve(&self) -> Result<ChunkId> {
        next_id(self.0.path(), &self.0.next_chunk)
    }

    fn append(&self, coded: &[u8]) -> Result<Location> {
        let mut end = self.0.end.lock();
        let location = crate::pack::append(&self.0.pack, 0, *end, coded)?;
        *end = location.end();
        Ok(location)
    }

    fn commit_spooled(
        &self,
        samples: Vec<NewSample>,
        _: Vec<Note>,
        entries: &FingerprintIndex,
        last: Option<ChunkId>,
    ) -> Result<()> {
        let catalog = &mut *self.0.catalog.write();
        check_commit(
            self.0.path(),
            &samples,
            |name| Ok(catalog.sample(name).map(|sample| sample.content)),
            |id| Ok(catalog.chunks.get(&id).map(|(entry, _)| entry.depth)),
        )?;
        for Listed { sample, chunks } in listed(&samples, None) {
            catalog.remove(&sample.name);
            catalog.names.insert(sample.name.clone(), catalog.samples.len());
            catalog.samples.push(Some(sample));
            catalog.chunks.extend(chunks.into_iter().map(|(id, entry, profile)| (id, (entry, profile))));
        }
        // Last, so that a failure leaves no entry that names a missing chunk.
        let mut index = self.0.index.write();
        through(last, entries.by_age()).try_for_each(|entry| index.push(entry?))
    }

    fn limit_index(&self, memory: usize) {
        self.0.index.write().limit(memory);
    }

    fn remove(&self, names: &[Vec<u8>]) -> Result<()> {
        let reader = self.reader();
        names.iter().try_for_each(|name| reader.find(name).map(drop))?;
        let mut catalog = self.0.catalog.write();
        names.iter().for_each(|name| catalog.remove(name));
        Ok(())
    }

    fn holders(&self, fingerprints: &[Fingerprint]) -> Result<Vec<Option<Place>>> {
        self.0.index.read().holders(fingerprints)
    }

    fn profile(&self, chunk: ChunkId) -> Result<Profile> {
        let profile = self.0.catalog.read().chunks.get(&chunk).map(|(_, profile)| profile.clone());
        profile.ok_or_else(|| missing_chunk(self.0.path(), chunk))
    }

    fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        self.0.sample(name)
    }

    fn reader(&self) -> Reader {
        Reader::new(self.0.clone())
    }
}

impl Catalog for Shared {
    fn path(&self) -> &Path {
        &self.pack.path
    }

    fn samples(&self) -> Result<Vec<Result<Sample>>> {
        Ok(self.catalog.read().samples.iter().flatten().cloned().map(Ok).collect())
    }

    fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        Ok(self.catalog.read().sample(name).cloned())
    }

    fn revision(&self) -> Revision {
        let catalog = self.catalog.read();
        (catalog.samples.len() as u64, catalog.names.len() as u64)
    }

    fn chunk(&self, id: ChunkId) -> Result<ChunkEntry> {
        let entry = self.catalog.read().chunks.get(&id).map(|(entry, _)| entry.clone());
        entry.ok_or_else(|| missing_chunk(self.path(), id))
    }

    fn chunk_ids(&self) -> Result<Vec<ChunkId>> {
        Ok(self.catalog.read().chunks.keys().copied().collect())
    }

    fn pack(&self, _: u32) -> Result<Arc<dyn ByteSource>> {
        Ok(self.pack.clone())
    }

    fn stored_bytes(&self) -> Result<u64> {
        Ok(*self.end.lock())
    }

    fn check(&self) -> Result<()> {
        Ok(())
    }
}
