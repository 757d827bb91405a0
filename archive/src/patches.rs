//! [`Patches`]: a damaged archive, read with other chunks in place of its damaged ones. A repair verifies that
//! before it changes anything. An export for an older release takes its converted chunks in the same way.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use histone_parity::Mender;
use histone_reader::internal::metadata::{StoredMetadata, Wanted};
use histone_reader::internal::{Catalog, Listing, Revision};
use histone_storage::{OpenFile, RandomAccess};
use parking_lot::Mutex;

use crate::{ChunkEntry, ChunkId, Location, Reader, Result, Sample};

/// The number by which a location names the temporary file of the patches. No real pack file has it.
const PATCH_FILE: u32 = u32::MAX - 1;

struct Patch {
    /// The chunk's entry, with its place in the temporary file.
    entry: ChunkEntry,
    /// Where the damaged bytes are, if these are the very bytes that were written there. `None` for a stand-in.
    overwrites: Option<Location>,
}

/// An archive, and the chunks that take the place of its damaged ones.
pub struct Patches {
    archive: Arc<dyn Catalog>,
    file: Arc<OpenFile>,
    patches: Mutex<BTreeMap<ChunkId, Patch>>,
}

impl Patches {
    /// No patches yet. They will be kept in `temp_dir`.
    pub fn new(archive: &Reader, temp_dir: &Path) -> Result<Arc<Self>> {
        let file = OpenFile::temporary(temp_dir)?.into();
        Ok(Arc::new(Self { archive: archive.shared_catalog(), file, patches: Mutex::default() }))
    }

    /// Takes the bytes that a chunk had before it was damaged.
    pub fn mend(&self, id: ChunkId, coded: &[u8]) -> Result<()> {
        let entry = self.archive.chunk(id)?;
        self.insert(id, Some(entry.location), entry, coded)
    }

    /// Takes a *stand-in* for a chunk: its piece, coded with no sources. It has the same bases, so the chunks that
    /// copy from the damaged one can be decoded again.
    pub fn stand_in(&self, id: ChunkId, coded: &[u8]) -> Result<()> {
        self.insert(
            id,
            None,
            ChunkEntry::new(Location::NOWHERE, self.archive.chunk(id)?.depth, Vec::new()),
            coded,
        )
    }

    fn insert(
        &self,
        id: ChunkId,
        overwrites: Option<Location>,
        mut entry: ChunkEntry,
        coded: &[u8],
    ) -> Result<()> {
        let patches = &mut *self.patches.lock();
        entry.location = crate::pack::append(&self.file, PATCH_FILE, self.file.size()?, coded)?;
        patches.insert(id, Patch { entry, overwrites });
        Ok(())
    }

    /// Whether no chunk has needed a patch.
    pub fn is_empty(&self) -> bool {
        self.patches.lock().is_empty()
    }

    /// Whether there are stand-ins. They do not fit where the damaged chunks are, so the archive must be rewritten.
    pub fn has_stand_ins(&self) -> bool {
        self.patches.lock().values().any(|patch| patch.overwrites.is_none())
    }

    /// Calls `each` with every mended chunk and its place in the archive.
    pub fn each_mended(&self, mut each: impl FnMut(Location, &[u8]) -> Result<()>) -> Result<()> {
        for Patch { entry, overwrites } in self.patches.lock().values() {
            if let Some(location) = overwrites {
                each(*location, &crate::transfer::read_from(&*self.file, entry.location)?)?;
            }
        }
        Ok(())
    }

    /// A reader of the archive with its patches.
    pub fn reader(self: &Arc<Self>) -> Reader {
        Reader::new(self.clone())
    }
}

impl Catalog for Patches {
    fn chunk(&self, id: ChunkId) -> Result<ChunkEntry> {
        let patched = self.patches.lock().get(&id).map(|patch| patch.entry.clone());
        patched.map_or_else(|| self.archive.chunk(id), Ok)
    }

    fn pack_file(&self, number: u32) -> Result<Arc<dyn RandomAccess>> {
        if number == PATCH_FILE { Ok(self.file.clone()) } else { self.archive.pack_file(number) }
    }

    fn mender(&self, pack: u32) -> Option<Arc<Mender>> {
        (pack != PATCH_FILE).then(|| self.archive.mender(pack))?
    }

    fn is_stand_in(&self, id: ChunkId) -> bool {
        self.patches.lock().get(&id).is_some_and(|patch| patch.overwrites.is_none())
    }

    fn path(&self) -> &Path {
        self.archive.path()
    }

    fn listing(self: Arc<Self>) -> Result<Arc<dyn Listing>> {
        self.archive.clone().listing()
    }

    fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        self.archive.sample(name)
    }

    fn metadata(&self, wanted: Wanted) -> Result<StoredMetadata> {
        self.archive.metadata(wanted)
    }

    fn revision(&self) -> Revision {
        self.archive.revision()
    }

    fn chunk_ids(&self) -> Result<Vec<ChunkId>> {
        self.archive.chunk_ids()
    }

    fn stored_bytes(&self) -> Result<u64> {
        self.archive.stored_bytes()
    }

    fn check(&self) -> Result<()> {
        self.archive.check()
    }
}
