//! An archive as it would be with other names or other metadata. Sealing that is how a sealed file is changed, and it
//! copies every chunk as it is.

use std::path::Path;
use std::sync::Arc;

use histone_parity::Mender;
use histone_reader::internal::metadata::{Change, Editor, Metadata, Rename, StoredMetadata, Wanted};
use histone_reader::internal::{Catalog, ListedPartition, Listing, Revision};
use histone_storage::RandomAccess;
use rustc_hash::FxHashMap;

use crate::rename::{move_landmarks, renamed_samples};
use crate::{ChunkEntry, ChunkId, Reader, Result, Sample};

struct Edited {
    archive: Arc<dyn Catalog>,
    metadata: Metadata,
    renames: Vec<Rename>,
    /// The new entries of the renamed samples, by their old names.
    entries: FxHashMap<Vec<u8>, Sample>,
    /// Their old names, by their new ones.
    old_names: FxHashMap<Vec<u8>, Vec<u8>>,
}

#[doc(hidden)]
impl Reader {
    /// A reader of the whole archive as it is after `change`.
    pub fn edited(&self, change: &Change) -> Result<Self> {
        let mut editor = Editor::from(self.metadata(Wanted::All)?);
        editor.apply(change);
        let renames = if let Change::Rename(renames) = change { renames.clone() } else { Vec::new() };
        let old_names = renames.iter().map(|rename| rename.old.clone());
        let entries = old_names.zip(renamed_samples(self, &renames)?).collect();
        let old_names = renames.iter().map(|Rename { old, new }| (new.clone(), old.clone())).collect();
        let (archive, metadata) = (self.shared_catalog(), editor.finish());
        Ok(Self::new(Arc::new(Edited { archive, metadata, renames, entries, old_names })))
    }

    /// A reader of the whole archive with no metadata.
    pub fn without_metadata(&self) -> Self {
        let (metadata, renames, entries, old_names) = Default::default();
        Self::new(Arc::new(Edited { archive: self.shared_catalog(), metadata, renames, entries, old_names }))
    }
}

struct EditedListing {
    edited: Arc<Edited>,
    original: Arc<dyn Listing>,
}

impl Listing for EditedListing {
    fn page_count(&self) -> usize {
        self.original.page_count()
    }

    fn page_samples(&self, number: usize) -> Vec<Result<Sample>> {
        let edit = |sample: Sample| self.edited.entries.get(&sample.name).cloned().unwrap_or(sample);
        self.original.page_samples(number).into_iter().map(|sample| sample.map(edit)).collect()
    }

    fn partitions(&self) -> Result<Vec<ListedPartition>> {
        let mut all = self.original.partitions()?;
        move_landmarks(all.iter_mut().map(|listed| &mut listed.partition), &self.edited.renames);
        Ok(all)
    }
}

impl Catalog for Edited {
    fn listing(self: Arc<Self>) -> Result<Arc<dyn Listing>> {
        let original = self.archive.clone().listing()?;
        Ok(Arc::new(EditedListing { edited: self, original }))
    }

    fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        match self.old_names.get(name) {
            Some(old) => Ok(self.entries.get(old).cloned()),
            None if self.entries.contains_key(name) => Ok(None),
            None => self.archive.sample(name),
        }
    }

    fn metadata(&self, _: Wanted) -> Result<StoredMetadata> {
        Ok(StoredMetadata::ByName(self.metadata.clone()))
    }

    fn path(&self) -> &Path {
        self.archive.path()
    }

    fn revision(&self) -> Revision {
        self.archive.revision()
    }

    fn chunk(&self, id: ChunkId) -> Result<ChunkEntry> {
        self.archive.chunk(id)
    }

    fn chunk_ids(&self) -> Result<Vec<ChunkId>> {
        self.archive.chunk_ids()
    }

    fn pack_file(&self, number: u32) -> Result<Arc<dyn RandomAccess>> {
        self.archive.pack_file(number)
    }

    fn mender(&self, pack: u32) -> Option<Arc<Mender>> {
        self.archive.mender(pack)
    }

    fn stored_bytes(&self) -> Result<u64> {
        self.archive.stored_bytes()
    }

    fn check(&self) -> Result<()> {
        self.archive.check()
    }
}
